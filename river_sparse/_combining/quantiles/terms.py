"""Any row, as the terms on which its error may depend.

A number gives its standard score and the root of that score's size, so that a band can widen at one
end of its range or at both. A category, a flag or a small whole number gives a term of its own. A
date gives its hour, weekday and month. Other cells are for the wrapped model alone.
"""

import datetime
from collections.abc import Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, floor, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel

from river_sparse._rows.cells import read_feature

MEMORY = cython.declare(cython.const[cython.int], 1024)  # of a number's mean and deviation, in rows
# In mean absolute deviations: the largest score, and the furthest that one value pulls the mean.
REACH = cython.declare(cython.const[cython.double], 4.0)
PULL = cython.declare(cython.const[cython.double], 20.0)
ROOT = cython.declare(cython.const[cython.double], 0.92)  # the mean of √|score| under a normal law
# Whole numbers from 0 to this may be codes, such as an hour or the day of a month.
CODES = cython.declare(cython.const[cython.int], 31)
LONGEST = cython.declare(cython.const[cython.int], 100)  # a longer text is no category
CAPACITY = 8192  # terms. Past it, the half that matter least are forgotten.


class Terms(Kernel):
    """`index` gives each term its slot. `read` leaves a row's `n` terms in `slots` and `values`."""

    def __init__(self) -> None:
        self.index: dict[Hashable, int] = {}
        self.seen, self.counts = Doubles(0), Doubles(0)
        self.means, self.deviations = Doubles(0), Doubles(0)
        self.prepare()

    def prepare(self) -> None:
        self.slots, self.values = Ints(0), Doubles(0)

    def read(self, x: Any, own: dict, learning: bool) -> None:
        """Read a row and the caller's `own` numbers. Nothing is kept unless `learning`."""
        self.n, self.learning = 0, learning
        self.clock += learning
        if hasattr(x, "items"):
            for name, value in x.items():
                self.cell(name, value)
        for name, value in own.items():
            self.number((None, name), value)

    def cell(self, name: Hashable, value: Any) -> None:
        try:
            cell = value if type(value) is float else read_feature(value, name)
        except (TypeError, ValueError):
            cell = value  # the wrapped model may well read it
        if type(cell) is float:
            number = cython.cast(cython.double, cell)
            if 0 <= number <= CODES and number == floor(number):
                self.category(name, cell)
            if number != 0 and number != 1:
                self.number(name, number)
        elif isinstance(cell, str) and len(cell) <= LONGEST:
            self.category(name, str.__str__(cell))
        elif isinstance(cell, (datetime.datetime, datetime.time)):
            self.category(name, ("hour", cell.hour))
            if isinstance(cell, datetime.datetime):
                self.category(name, ("weekday", cell.weekday()))
                self.category(name, ("month", cell.month))

    def number(self, name: Hashable, value: float) -> None:
        if not fabs(value) < 1e300:
            return
        slot, twin = self.find(("score", name)), self.find(("distance", name))
        if slot < 0:
            return
        gap, deviation = value - self.means.data[slot], self.deviations.data[slot]
        if deviation > 0:
            score = min(max(gap / deviation, -REACH), REACH)
            self.add(slot, score)
            self.add(twin, sqrt(fabs(score)) - ROOT)
            gap = min(max(gap, -PULL * deviation), PULL * deviation)
        if self.learning:
            rate = 1 / min(self.counts.data[slot], MEMORY)
            self.means.data[slot] += rate * gap
            if rate < 1:
                self.deviations.data[slot] += rate * (fabs(gap) - deviation)

    def category(self, name: Hashable, value: Hashable) -> None:
        self.add(self.find(("category", name, value)), 1.0)

    def find(self, key: tuple) -> int:
        """The term's slot, or −1. While learning, the term is counted, and made if it is new."""
        known = self.index.get(key)
        slot = cython.declare(cython.Py_ssize_t, -1 if known is None else known)
        if self.learning:
            if slot < 0:
                slot = len(self.index)
                self.index[key] = slot
                for column in self.columns():
                    cython.cast(Doubles, column).reserve(slot + 1)
            self.seen.data[slot] = self.clock
            self.counts.data[slot] += 1
        return slot

    def add(self, slot: int, value: float) -> None:
        if slot >= 0:
            self.slots.reserve(self.n + 1)
            self.values.reserve(self.n + 1)
            self.slots.data[self.n], self.values.data[self.n] = slot, value
            self.n += 1

    def columns(self) -> list:
        return [self.seen, self.counts, self.means, self.deviations]

    def crowded(self) -> bool:
        return len(self.index) > max(CAPACITY, 4 * self.n)

    def evict(self, useful: Any) -> Any:
        """Keep half of the terms: the `useful` ones, then the latest. Give their old slots."""
        keys = list(self.index)
        order = np.lexsort((self.seen.array[: len(keys)], useful))
        kept = np.sort(order[len(keys) // 2 :])
        self.index = {keys[old]: new for new, old in enumerate(kept.tolist())}
        for column in self.columns():
            column.adopt(column.array[kept])
        return kept
