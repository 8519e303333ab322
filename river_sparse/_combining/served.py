"""Remembers what was served for a row, so that its late label scores that and nothing newer.

`Pending` finds it by the row's id. `Replay` is the ensemble's twin for `_mixing/timing.py`.
"""

import copy
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any, TypedDict

from river_sparse._base.kernel import Kernel
from river_sparse._combining.members import Forecasts, Members
from river_sparse._combining.panel import Panel


class Served(TypedDict):
    """The models' forecasts for a row, and the panel's receipt for mixing them."""

    forecasts: Forecasts
    receipt: Any


class Lesson(TypedDict):
    """The arguments of a panel's `learn`."""

    kind: int
    x: Any
    y: float
    w: float
    receipt: Any


class Pending(Kernel):
    """What was first served for each id. `overflowed` says that some row has been dropped."""

    saved_as = "Pending"

    def __init__(self) -> None:
        self.rows: OrderedDict[Hashable, Served] = OrderedDict()
        self.overflowed = False

    def keep(self, row: Hashable, served: Served, capacity: int) -> None:
        self.rows.setdefault(row, served)
        while len(self.rows) > capacity:
            self.rows.popitem(last=False)
            self.overflowed = True


class Replay(Kernel):
    """Copies of the panel and of the models, which stand in for them as they were some rows ago."""

    saved_as = "Replay"

    def __init__(self, panel: Panel, members: Members) -> None:
        self.panel, self.members = copy.copy(panel), Members()
        self.follow(members)

    def follow(self, members: Members) -> None:
        """Copy the models that have joined, and drop those that have left."""
        for key in self.members.mirror(members):
            self.panel.drop(key)

    def learn(self, lesson: Lesson, example: dict[str, Any]) -> None:
        """`example` has the models' `x` and `y`."""
        self.panel.learn(**lesson)
        self.members.train(**example, w=lesson["w"], handle=_skip, only=lesson["x"])


def _skip(error: Exception, key: int, method: str) -> None:
    """The original met this error first, and it was reported then."""
