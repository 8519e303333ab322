"""When the labels come: on time, a fixed number of rows late, or as the calls show.

A late label is learnt with a receipt of what was served for its row, as in the other linear models.
"""

import copy
from collections.abc import Hashable
from typing import Any

from river_sparse._base.kernel import Kernel
from river_sparse._mixing.late import Notes
from river_sparse._mixing.lateness import LateWatcher
from river_sparse._rows.reader import Reader

MEMORY = 256  # labels, over which the lag is averaged


def timing_for(delay: Any, model: Any) -> "Prompt":
    """With no drift nothing adapts, so it does not matter when the labels come."""
    if not model.drift or delay == 1:
        return Prompt(watched=False)
    if delay == "auto":
        return Claimed()
    return Lagged(delay, model) if delay else Prompt(watched=True)


class Prompt(Kernel):
    """Labels on time. If they are `watched`, there is a warning when they are not."""

    def __init__(self, watched: bool) -> None:
        self.watcher = LateWatcher() if watched else None

    def in_batches(self) -> "Prompt":
        """A frame is predicted whole and then learnt, which is no reason for a warning."""
        return Prompt(watched=False) if self.watcher else self

    def predict(self, model: Any, x: Any) -> list[float]:
        chances = model.predict(x)
        if self.watcher:
            self.watcher.predicted(x)
        return chances

    def learn(self, model: Any, x: Any, y: Hashable, w: float) -> None:
        if self.watcher:
            self.watcher.learnt(x)
        unknown = model.read(x)
        if w > 0:
            model.take(unknown, y, w, None)


class Claimed(Prompt):
    """Each prediction leaves its receipt in `notes`, for its label to claim."""

    def __init__(self) -> None:
        super().__init__(watched=False)
        self.notes = Notes()

    def predict(self, model: Any, x: Any) -> list[float]:
        chances = model.predict(x)
        self.notes.leave(x, model.receipt())
        return chances

    def learn(self, model: Any, x: Any, y: Hashable, w: float) -> None:
        unknown = model.read(x)
        receipt = self.notes.claim(x)
        if w > 0:
            model.lag += (self.notes.age - model.lag) / min(self.notes.learnt, MEMORY)
            model.take(unknown, y, w, receipt if self.notes.age else None)


class Lagged(Prompt):
    """A `twin` learns each row `delay` − 1 rows after the model, and so serves what it would have.

    `waiting` holds the rows in between, with their receipts.
    """

    def __init__(self, delay: int, model: Any) -> None:
        super().__init__(watched=False)
        model.lag = delay - 1
        self.twin = copy.copy(model)
        self.twin.reader = Reader(None)
        self.waiting: list[Any] = []

    def learn(self, model: Any, x: Any, y: Hashable, w: float) -> None:
        unknown = model.read(x)
        if w == 0:
            return
        values = model.reader.values(model.features, x)
        self.twin.predict(values)
        receipt = self.twin.receipt()
        model.take(unknown, y, w, receipt)
        self.waiting.append([values, y, w, receipt])
        if len(self.waiting) > model.lag:
            values, y, w, receipt = self.waiting.pop(0)
            self.twin.take(self.twin.read(values), y, w, receipt)
