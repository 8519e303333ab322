"""When the labels come: on time, a fixed number of rows late, or as the calls show.

A model learns a late label with a receipt of what it served for that row, and is judged by it.
"""

import copy
from typing import Any

from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.model import Model
from cython.cimports.river_sparse._linear.scalar.newton import MEMORY
from cython.cimports.river_sparse._mixing.late import Notes
from cython.cimports.river_sparse._mixing.lateness import LateWatcher
from cython.cimports.river_sparse._rows.cells import read_weight

from river_sparse._rows.reader import Reader


def timing_for(delay: Any, model: Model) -> "Timing":
    """With no drift nothing adapts, so it does not matter when the labels come."""
    if not model.memory.features.ordered or delay == 1:
        return Timing()
    return Noted() if delay == "auto" else Trailed(delay, model) if delay else Watched()


class Timing(Kernel):
    """Labels on time."""

    def is_late(self) -> bool:
        return False

    def predict(self, model: Model, x: Any) -> Any:
        return model.predict(x)

    def learn(self, model: Model, x: Any, y: Any, w: Any) -> None:
        model.learn(x, y, w)


class Watched(Timing):
    """Labels that are taken to be on time, with a warning if they are not."""

    def __init__(self) -> None:
        self.prepare()

    def prepare(self) -> None:
        self.watcher = LateWatcher()

    def predict(self, model: Model, x: Any) -> Any:
        prediction = model.predict(x)
        self.watcher.predicted(x)
        return prediction

    def learn(self, model: Model, x: Any, y: Any, w: Any) -> None:
        self.watcher.learnt(x)
        model.learn(x, y, w)


class Noted(Timing):
    """Each prediction leaves its receipt in `notes`, for its label to claim."""

    def __init__(self) -> None:
        self.notes = Notes()

    def is_late(self) -> bool:
        return True

    def predict(self, model: Model, x: Any) -> Any:
        prediction = model.predict(x)
        self.notes.leave(x, model.head.receipt())
        return prediction

    def learn(self, model: Model, x: Any, y: Any, w: Any) -> None:
        label, weight = model.head.check(y), read_weight(w)
        unknown = model.read(x)
        receipt = self.notes.claim(x)
        if weight > 0:
            model.head.lag += (self.notes.age - model.head.lag) / min(self.notes.learnt, MEMORY)
            model.take(unknown, label, weight, receipt if self.notes.age else None)


class Trailed(Timing):
    """A `twin` learns each row `delay` − 1 rows after the model, and so serves what it would have.

    `waiting` holds the rows in between, with their receipts.
    """

    def __init__(self, delay: int, model: Model) -> None:
        model.head.lag = delay - 1
        self.twin = copy.copy(model)
        self.waiting: list[Any] = []
        self.twin.memory.reader = Reader(None)

    def is_late(self) -> bool:
        return True

    def learn(self, model: Model, x: Any, y: Any, w: Any) -> None:
        label, weight = model.head.check(y), read_weight(w)
        unknown = model.read(x)
        if weight == 0:
            return
        values = model.memory.values(x)
        self.twin.predict(values)
        receipt = self.twin.head.receipt()
        model.take(unknown, label, weight, receipt)
        self.waiting.append([values, label, weight, receipt])
        if len(self.waiting) > model.head.lag:
            values, label, weight, receipt = self.waiting.pop(0)
            self.twin.learn(values, label, weight, receipt)
