"""The printed SABOA as a player on named features, and its mix with the adaptive model."""

import copy
import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.guarantee.referee import Referee
from river_sparse._mixing.losses import Loss
from river_sparse._mixing.squint import Vector
from river_sparse.optim import SABOA
from river_sparse.optim._base import Gradient, in_order

Values = Mapping[Hashable, float]
Point = dict[Hashable, float]

OPENING = 32  # rows that fix SABOA's origin. More place it better, and leave it out for longer.
TRIMMED = 8  # their means leave out one value in TRIMMED at each end, against wild values
LEVER = 2.0  # the constant, in a row's largest values. More frees the intercept, and slows SABOA.
# The first reach under a link, and for labels that were all equal. Less takes more doublings.
LINKED_REACH, LEAST_REACH = 4.0, 1e-9
FADE = 0.9  # of the overshoot at each row. Less makes the reported weights jump more.
LISTED = 256  # of SABOA's points. The truncations alone would hold d²/2 weights.
LARGEST = 1e100  # of a value, a slope or a weight, so that their product is finite


class PrintedMix(Kernel):
    """SABOA's score is `level` + θ·(`constant`, x − `centres`), so θ₀ moves the intercept.

    Those three come from the `opening` rows, and never change: the losses that SABOA sees are then
    as independent as the rows. Weights are taken in units of the first, `unit`.

    The mix clips that score within `reach` of the level, or a loose radius would swamp it. `debt`
    bounds what clipping has cost, and once it is above 0 the reach doubles. The latest scores went
    up to `overshoot` times as far, so the weights that are reported shrink by as much.
    """

    saved_as = "PrintedMix"

    def __init__(self, loss: Loss, radius: float, capacity: int) -> None:
        self.loss, self.capacity = loss, capacity
        self.saboa = SABOA(radius)
        self.referee = Referee()
        self.opening: list[Any] | None = []
        self.centres: Point = {}
        self.level = self.constant = self.reach = self.debt = self.unit = 0.0
        self.overshoot = 1.0

    def prepare(self) -> None:
        self.saboa = copy.copy(self.saboa)  # or a shallow copy of the model would share it

    @property
    def share(self) -> float:
        """SABOA's part in the mix."""
        return self.referee.share if self.opening is None else 0.0

    def score(self, values: Values, score: float) -> float:
        """The score to serve, given the adaptive model's."""
        if self.opening is not None:
            return score
        return score + self.share * (self._clipped(self._own_score(self._inputs(values))) - score)

    def learn(self, values: Values, score: float, y: float, w: float) -> None:
        """Learn a row on which the adaptive model had this score."""
        self.unit = self.unit or w
        if self.opening is not None:
            self.opening.append((dict(values), y))
            if len(self.opening) == OPENING:
                self._begin(*zip(*self.opening, strict=True))
            return
        self._admit(values)
        inputs, w = self._inputs(values), min(w / self.unit, LARGEST)
        own = self._own_score(inputs)
        gap = (held := self._clipped(own)) - score

        def slope(p: float) -> float:
            return _clip(w * self.loss.slope(y, p), LARGEST)

        self.saboa._learn(Gradient(slope(own) * inputs, []))
        self.referee.learn(-slope(score + self.share * gap) * gap)
        self.overshoot = max(1.0, FADE * self.overshoot, abs(own - self.level) / self.reach)
        if held != own:
            self.debt += slope(held) * (held - own)
            if self.debt > 0:
                self.reach, self.debt = 2 * self.reach, 0.0

    def _clipped(self, own: float) -> float:
        return max(self.level - self.reach, min(self.level + self.reach, own))

    def _inputs(self, values: Values) -> Vector:
        """A feature that is not given stands at its centre."""
        centres = self.centres
        inputs = np.array([self.constant, *map(values.get, centres, centres.values())])
        inputs[1:] -= np.fromiter(centres.values(), float, len(centres))
        return np.minimum(np.maximum(inputs, -LARGEST), LARGEST)

    def _own_score(self, inputs: Vector) -> float:
        return self.level + float(self.saboa._theta @ inputs)

    def _admit(self, values: Values) -> None:
        """New names join, with a centre of 0, until there are `capacity`."""
        centres = self.centres
        if not values.keys() <= centres.keys():
            new = in_order(values.keys() - centres.keys())[: self.capacity - len(centres)]
            centres.update(dict.fromkeys(new, 0.0))
        if (known := len(self.saboa._theta)) <= len(centres):
            self.saboa._add([*range(known, 1 + len(centres))])

    def _begin(self, rows: Sequence[Values], labels: Sequence[float]) -> None:
        columns = defaultdict(list)
        for row in rows:
            self._admit(row)
            for name in row.keys() & self.centres.keys():
                columns[name].append(_clip(row[name], LARGEST))
        for name, column in columns.items():
            if 2 * len(column) > OPENING and set(column) != {1}:  # an absent word or category is 0
                self.centres[name] = _trimmed_mean(column)
        if self.loss.has_link():  # one more label keeps the mean within the link's reach
            self.level = self.loss.score(statistics.fmean([*labels, self.loss.mean(0.0)]))
            self.reach = LINKED_REACH
        else:
            self.level = _trimmed_mean(labels)
            self.reach = 2 * max(abs(y - self.level) for y in labels) or LEAST_REACH
        sizes = [float(abs(self._inputs(row)).max()) for row in rows]
        self.constant = LEVER * statistics.median(sizes) or 1.0
        self.opening = None

    # Reading

    def weights(self) -> Point:
        """SABOA's own."""
        return self._named(self.saboa._theta / self.overshoot)

    def intercept(self, names: Sequence[Hashable]) -> float:
        """SABOA's score on a row in which these features are 0."""
        if self.opening is not None:
            return 0.0
        own = self._own_score(self._inputs(dict.fromkeys(names, 0.0)))
        return self.level + (own - self.level) / self.overshoot

    def points(self) -> Iterator[tuple[str, float, Point]]:
        """SABOA's points by name, with their shares of the mix. The lesser ones come as one."""
        if self.opening is not None:
            return
        shares, grid, d = self.saboa._weights(), self.saboa._grid, len(self.saboa._theta)
        names = ["the intercept", *map(str, self.centres)]
        for k in np.argsort(-shares, kind="stable")[:LISTED].tolist():
            point = grid.mean(np.eye(1, len(shares), k)[0], d)
            yield (
                f"SABOA: {grid.describe(k, names)}",
                self.share * shares[k].item(),
                self._named(point),
            )
            shares[k] = 0
        if rest := shares.sum().item():
            yield (
                "SABOA: the other points",
                self.share * rest,
                self._named(grid.mean(shares / rest, d)),
            )

    def _named(self, theta: Vector) -> Point:
        pairs = zip(self.centres, theta[1:].tolist(), strict=False)
        return {name: weight for name, weight in pairs if weight}


def _trimmed_mean(values: Sequence[float]) -> float:
    cut = len(values) // TRIMMED
    return statistics.fmean(sorted(values)[cut : len(values) - cut])


def _clip(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))
