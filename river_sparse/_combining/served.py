"""Remembers what was served for a row, so that its late label scores that and nothing newer.

`Pending` finds it by the row's id, and `Replay` works it out again from a fixed delay. The third
way, by the row's content, is `Notes` in `_mixing/late.py`.
"""

import copy
from collections import OrderedDict, deque
from collections.abc import Hashable
from typing import Any, TypedDict

from river_sparse._base.kernel import Kernel
from river_sparse._combining.members import Forecasts, Members


class Served(TypedDict):
    """The models' forecasts for a row, and the panel's receipt for mixing them."""

    forecasts: Forecasts
    receipt: Any


class Lesson(TypedDict):
    """A row as a panel learns it. `kind` picks the panel's rule."""

    kind: int
    x: Any
    y: float
    w: float
    receipt: Any


def teach(panel: Any, lesson: Lesson) -> None:
    panel.select(lesson["kind"])
    panel.learn(lesson["x"], lesson["y"], lesson["w"], lesson["receipt"])


class Pending(Kernel):
    """What was first served for each id. `overflowed` says that some row has been dropped."""

    def __init__(self) -> None:
        self.rows: OrderedDict[Hashable, Served] = OrderedDict()
        self.overflowed = False

    def keep(self, row: Hashable, served: Served, capacity: int) -> None:
        self.rows.setdefault(row, served)
        while len(self.rows) > capacity:
            self.rows.popitem(last=False)
            self.overflowed = True


class Replay(Kernel):
    """Copies of the panel and of the models that learn each row `delay` rows after the originals.

    When a label comes, the copies are as the originals were when its row was predicted.
    """

    def __init__(self, panel: Any) -> None:
        self.panel, self.members = copy.copy(panel), Members()
        self.backlog: deque[dict[str, Any]] = deque()

    def prepare(self) -> None:
        self.backlog = deque(self.backlog)  # a shallow copy must not share it

    def follow(self, members: Members, panel: Any) -> Members:
        """Copy the models that have joined, and drop those that have left."""
        copies = self.members.models
        if copies.keys() != members.models.keys():
            for key in copies.keys() - members.models.keys():
                self.panel.drop(key)
            self.members.models = {
                key: copies[key] if key in copies else copy.deepcopy(model)
                for key, model in members.models.items()
            }
            self.members.weighted, self.panel.priors = dict(members.weighted), dict(panel.priors)
        return self.members

    def advance(self, delay: int, lesson: Lesson, example: dict[str, Any] | None = None) -> None:
        """Queue a row that the originals have learnt. `example` has the models' `x` and `y`."""
        self.backlog.append({"lesson": lesson, "example": example})
        while len(self.backlog) >= delay:
            due = self.backlog.popleft()
            lesson = due["lesson"]
            teach(self.panel, lesson)
            if due["example"] is not None:
                self.members.train(**due["example"], w=lesson["w"], handle=_skip, only=lesson["x"])


def _skip(error: Exception, key: int, method: str) -> None:
    """The original met this error first, and it was reported then."""
