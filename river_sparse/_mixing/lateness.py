"""Warns the user whose labels come late, and who has not set `delay`.

A row is known here by one number, made from its first few cells. A label counts as late when its
row is not the last one predicted, and either is next in turn among those that wait, or was
predicted and never learnt. The first test also holds behind a scaler, and the second for labels
out of order. Rows that match by chance, as those of a test set may, fail more often than they pass.
"""

import warnings
from contextvars import ContextVar
from typing import Any

import cython
from cython.cimports.libc.math import fabs, isfinite
from cython.cimports.libc.string import memcpy
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._mixing.sketch import scramble

from river_sparse._base import tolerances
from river_sparse._base.callers import caller_level

CELLS = cython.declare(cython.const[cython.int], 4)  # more tell rows apart better, and cost more
WAITING = cython.declare(cython.const[cython.int], 256)  # the lengths of the two tables
MARKS = cython.declare(cython.const[cython.int], 1024)
# The warning takes so many more late labels than others, over so many rounds of predictions.
EVIDENCE = cython.declare(cython.const[cython.int], 48)
ROUNDS = cython.declare(cython.const[cython.int], 3)
RESCALED = cython.declare(cython.double, tolerances.RESCALED)
MESSAGE = (
    "rows keep being learnt after later rows were predicted, so their labels come late. A model "
    "that takes them to be on time can be much less accurate: build it with delay='auto', also if "
    "it is inside an ensemble or a wrapper"
)
# True while a copy of a model replays the rows of the original, which gives the warning.
REPLAYING = ContextVar("replaying", default=False)


def direction(value: Any) -> float:
    """A number between 1 and 2 for a name or a text."""
    return 1 + cython.cast(cython.int, scramble(hash(value)) >> 34) / 1073741824.0


def glance(x: Any) -> float:
    if not isinstance(x, dict):
        return direction(x) if type(x) is str else 0.0
    total, cells = 0.0, 0
    for name, value in cython.cast(dict, x).items():
        if isinstance(value, float) or (isinstance(value, int) and -1e300 < value < 1e300):
            number = cython.cast(cython.double, value)
            total += direction(name) * number if isfinite(number) else 0.0
        elif type(value) is str:
            total += direction(name) * direction(value)
        cells += 1  # noqa: SIM113, as enumerate would stop Cython from walking the dict in C
        if cells == CELLS:
            break
    return total


class LateWatcher(Kernel):
    """It has no public field, so nothing of it is saved, and a copy starts afresh.

    `waiting` holds the rows of the predictions numbered from `start`, and `turn` is the number of
    the prediction whose label is due if labels come in order.
    """

    def __init__(self) -> None:
        self.warned, self.predicting = False, False
        self.start, self.evidence, self.rounds = 0, 0, 0
        self.latest, self.previous, self.opener = 0.0, 0.0, 0.0

    def predicted(self, x: Any) -> None:
        if self.warned:
            return
        row = glance(x)
        if not self.predicting:
            # A set that is scored again opens as it did, and is no new round.
            self.fresh = 4 * fabs(row - self.opener) > fabs(row - self.latest) + RESCALED * fabs(
                row
            )
            self.opener = row
        if self.turn >= self.start + WAITING:
            self.start = self.predictions
        if self.predictions < self.start + WAITING:
            self.waiting[self.predictions - self.start] = row
        self.predictions += 1
        self.predicting, self.latest = True, row
        self.mark(row, False)

    def learnt(self, x: Any) -> None:
        """Call it before the model changes, since the warning may be raised as an error."""
        if self.warned:
            return
        row = glance(x)
        late, known = self.mark(row, True) and row != self.latest, True
        if self.turn < self.predictions:
            known = self.start <= self.turn < self.start + WAITING
            if known:
                gap = fabs(row - self.waiting[self.turn - self.start])
                late |= 2 * gap < min(fabs(row - self.latest), fabs(row - self.previous))
                known = gap > 0  # equal rows tell nothing either way
            self.turn += 1
        self.predicting, self.previous = False, row
        self.evidence = min(max(self.evidence + (1 if late else -1 if known else 0), 0), EVIDENCE)
        self.rounds = self.rounds + (late and self.fresh) if self.evidence else 0
        self.fresh &= not late
        if self.evidence == EVIDENCE and self.rounds >= ROUNDS:
            self.warned = True
            if not REPLAYING.get():
                warnings.warn(MESSAGE, stacklevel=caller_level())

    def mark(self, row: float, learnt: bool) -> bool:
        """Record the row, and say if it was waiting. One that was learnt never waits again."""
        bits = cython.declare(cython.ulonglong, 0)
        memcpy(cython.address(bits), cython.address(row), cython.sizeof(cython.double))
        bits = scramble(bits + 1)
        place, tag = bits % MARKS, cython.cast(cython.uint, (bits >> 33) << 1)
        waited = self.marks[place] == tag
        if self.marks[place] != tag + 1:
            self.marks[place] = tag + learnt
        return waited
