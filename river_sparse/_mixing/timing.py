"""When the labels come: on time, a fixed number of rows late, or as the calls show.

Serving a row gives a receipt of what was served. Learning takes it, and the model is judged by it,
and not by what it would serve now. Every estimator makes the same three calls:

    timing.served(x, receipt)            # after a prediction
    receipt = timing.recall(x)           # before anything changes. None means "as it is now".
    timing.learnt([x, y, w, receipt])    # once the row has been accepted
"""

import contextvars
import sys
from collections.abc import Callable
from typing import Any

import cython
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._mixing.late import Notes
from cython.cimports.river_sparse._mixing.lateness import LateWatcher

from river_sparse._mixing.lateness import REPLAYING

PENDING = 10_000  # the rows that may wait for their label. More take more memory.
# The labels over which their mean age is taken. Fewer weigh a block's rows unevenly.
AGE_ROWS = cython.declare(cython.const[cython.int], 256)


def timing_for(delay: Any, make_twin: Callable[[], Any], pending: int = PENDING) -> "Timing":
    """The timing for a `delay` that has been read. Only a number above 1 needs the twin."""
    if delay == "auto":
        return AutoDelay(pending)
    return FixedDelay(delay, make_twin()) if delay > 1 else Timing() if delay else AssumedOnTime()


class Timing(Kernel):
    """Labels on time."""

    def __init__(self) -> None:
        self.prepare()

    def keeps_receipts(self) -> bool:
        """Whether `served` needs a receipt."""
        return False

    def trails(self) -> bool:
        """Whether there is a twin, so that `learnt` needs a lesson."""
        return False

    def is_late(self) -> bool:
        return self.keeps_receipts() or self.trails()

    def served(self, x: Any, receipt: Any) -> int:
        """`x` has been predicted. The receipt must not change afterwards."""
        return 0

    def recall(self, x: Any, serve: Callable[[Any, Any], Any] | None = None) -> Any:
        """The receipt for a row that is about to be learnt, or may yet be refused."""
        return None

    def learnt(self, lesson: list[Any] | None) -> int:
        """The row last recalled is learnt. A twin needs the arguments of its `learn`."""
        return 0

    def age(self) -> float:
        """How many rows were learnt since the row last recalled was served."""
        return 0.0

    def mean_age(self, before: float) -> float:
        """The running mean of `age`, from what it was before the row last recalled."""
        return self.age()


class AssumedOnTime(Timing):
    """With a warning if the labels are late after all."""

    def prepare(self) -> None:
        self.watcher = LateWatcher()

    def served(self, x: Any, receipt: Any) -> int:
        self.watcher.predicted(x)
        return 0

    def recall(self, x: Any, serve: Callable[[Any, Any], Any] | None = None) -> Any:
        self.watcher.learnt(x)


class AutoDelay(Timing):
    """Each prediction leaves its receipt in `notes`, for its label to claim."""

    def __init__(self, pending: int) -> None:
        self.notes = Notes(min(pending, sys.maxsize))

    def keeps_receipts(self) -> bool:
        return True

    def limit(self, pending: int) -> None:
        self.notes.limit(min(pending, sys.maxsize))

    def served(self, x: Any, receipt: Any) -> int:
        self.notes.leave(x, receipt)
        return 0

    def recall(self, x: Any, serve: Callable[[Any, Any], Any] | None = None) -> Any:
        self.match = self.notes.find(x)
        return None if self.match.note is None else self.match.note.payload

    def learnt(self, lesson: list[Any] | None) -> int:
        self.notes.take(self.match)
        return 0

    def age(self) -> float:
        return self.match.age

    def mean_age(self, before: float) -> float:
        return before + (self.match.age - before) / min(self.match.number, AGE_ROWS)


class FixedDelay(Timing):
    """A `twin` learns each row `delay` − 1 rows after the model, and so serves what it would have.

    It has `learn(*lesson)`, and `serve(x)` unless `recall` is given a function `serve(twin, x)`.
    `waiting` holds the lessons in between, which must not change afterwards.
    """

    def __init__(self, delay: int, twin: Any) -> None:
        self.delay, self.twin = min(delay, sys.maxsize), twin
        self.waiting: list[Any] = []

    def trails(self) -> bool:
        return True

    def postpone(self, delay: int) -> None:
        self.delay = min(delay, sys.maxsize)

    def recall(self, x: Any, serve: Callable[[Any, Any], Any] | None = None) -> Any:
        return self.twin.serve(x) if serve is None else serve(self.twin, x)

    def learnt(self, lesson: list[Any] | None) -> int:
        self.waiting.append(lesson)
        replay = contextvars.copy_context()
        replay.run(REPLAYING.set, True)
        while len(self.waiting) >= self.delay:
            replay.run(self.twin.learn, *self.waiting.pop(0))
        return 0

    def age(self) -> float:
        return self.delay - 1
