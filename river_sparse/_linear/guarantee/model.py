"""The row loop with the printed SABOA beside it. SABOA takes each row raw, as it was read."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.model import Model
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._linear.guarantee.mix import PrintedMix


def read_rule(rule: str, radius: float, drift: bool, delay: int | str) -> str:
    """Refuse a rule that is unknown, or whose guarantee the other arguments would void."""
    if not isinstance(rule, str) or rule not in ("adaptive", "squint"):
        raise ValueError(f"rule must be 'adaptive' or 'squint', not {rule!r}")
    for void, need in [
        (radius == math.inf, "a radius: its guarantee is against the weights within that radius"),
        (not drift, "drift=True: it learns from each row's forecast, in the order of the rows"),
        (
            delay not in (0, 1, "auto"),
            "labels on time, so no delay: late ones void its guarantee",
        ),
    ]:
        if void and rule == "squint":
            raise ValueError(f"rule='squint' needs {need}")
    return rule


class GuaranteedModel(Model):
    """`score` is the mix's, on the latest row."""

    saved_as = "GuaranteedModel"

    def __init__(self, memory: Memory, head: Any, radius: float) -> None:
        Model.__init__(self, memory, head)
        self.mix = PrintedMix(head.loss, radius, memory.capacity)

    def named(self, row: Row) -> dict[Hashable, float]:
        names = self.memory.features.names.names
        return {names[row.ids[i]]: row.raw[i] for i in range(row.size)}

    def answer(self) -> Any:
        values = self.named(self.asked)
        Model.answer(self)
        self.score = self.mix.score(values, self.head.scores()[0])
        return self.mix.loss.mean(self.score)

    def take(
        self, unknown: list[Any] | None, label: Any, weight: float, receipt: list[Any] | None
    ) -> None:
        row, asked = self.row, self.ask()
        asked.clear(row.size)
        for i in range(row.size):
            push(asked, row.ids[i], row.raw[i])
        Model.answer(self)
        values, y = self.values(unknown), self.head.encode(self.memory, label)
        self.mix.learn(values, self.head.scores()[0], y, weight)
        Model.take(self, unknown, label, weight, receipt)

    # Reading. A name that has been evicted reaches neither player.

    def scores(self) -> list[float]:
        return [self.score]

    def weights(self, ids: Any) -> Any:
        own = self.mix.weights()
        return self.blend(Model.weights(self, ids), [own.get(k, 0) for k in self.memory.named(ids)])

    def intercepts(self) -> list[float]:
        own = self.mix.intercept(self.memory.named(self.memory.live()))
        return self.blend(Model.intercepts(self), own).tolist()

    def blend(self, adaptive: Any, printed: Any) -> Any:
        return adaptive + self.mix.share * np.subtract(printed, adaptive)

    def grid(self) -> list[tuple[str, float, dict[int, float]]]:
        kept, live = 1 - self.mix.share, self.memory.live()
        points = [(name, kept * share, point) for name, share, point in Model.grid(self)]
        ids = dict(zip(self.memory.named(live), live.tolist(), strict=True))
        for name, share, point in self.mix.points():
            points.append((name, share, {ids[k]: w for k, w in point.items() if k in ids}))
        return points
