"""Any row, as the terms on which its error may depend, and as the groups that it belongs to.

A number gives its standard score, the root of that score's size and its logarithm, so that a band
can widen at one end of its range, at both, or in proportion. Its group is the bin of its score. A
category, a flag, a part of a date or a small whole number is both a term and a group.
"""

from collections.abc import Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, floor, log, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._combining.quantiles.terms import Source
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.names import Names
from cython.cimports.river_sparse._rows.reader import Reader
from cython.cimports.river_sparse._rows.row import Row, push

MEMORY = cython.declare(cython.const[cython.int], 1024)  # of a number's mean and deviation, in rows
# In mean absolute deviations: the largest score, and the furthest that one value pulls the mean.
REACH = cython.declare(cython.const[cython.double], 4.0)
PULL = cython.declare(cython.const[cython.double], 20.0)
BIN = cython.declare(cython.const[cython.double], 0.5)  # in scores. Narrower bins fill more slowly.
ROOT = cython.declare(cython.const[cython.double], 0.92)  # the mean of √|score| under a normal law
LARGEST = cython.declare(cython.const[cython.double], 1e300)  # a larger number is passed over
# The parts of a source. Whole numbers below CODES may be codes, such as an hour or a horizon.
CODES = cython.declare(cython.const[cython.int], 32)
SCORE = cython.declare(cython.const[cython.int], 32)
DISTANCE = cython.declare(cython.const[cython.int], 33)
LOGARITHM = cython.declare(cython.const[cython.int], 34)
MIDDLE_BIN = cython.declare(cython.const[cython.int], 43)
EVERY_ROW = cython.declare(cython.const[cython.int], 52)  # a group of the first source
PARTS = cython.declare(cython.const[cython.int], 53)
OWN = cython.declare(cython.const[cython.int], 3)  # the first sources are the caller's own numbers
CAPACITY = 4096  # names. Past it, the half that matter least are forgotten.


class QuietReader(Reader):
    def count_category(self, column: Hashable, new: bool) -> None:
        """A column of ids gets no weights here, so it calls for no warning."""


class Terms(Kernel):
    """A source is a feature or one of the caller's own numbers, and each of its parts has a slot.

    `keys` has source × PARTS + part for each of the `size` slots, and `slots` is its inverse, plus
    1. `read` leaves a row's terms in `row`. It leaves in `groups` the slot of each group, with that
    of the term it comes from, or −1. The three terms of a number have consecutive slots.
    """

    def __init__(self) -> None:
        self.names = Names()
        self.sources = Doubles(OWN, cython.sizeof(Source) // cython.sizeof(cython.double))
        self.keys, self.size = Ints(0), 0
        self.prepare()

    def prepare(self) -> None:
        # A feature's mean over all time cannot follow drift or forget a glitch: `sources` does.
        self.reader, self.features = QuietReader(None), Features(True)
        self.features.names = self.names
        self.features.table.reserve(self.names.size)
        self.cells, self.previous, self.row, self.groups = Row(), Row(), Row(), Row()
        self.slots = Ints(self.sources.rows * PARTS)
        for slot in range(self.size):
            self.slots.data[self.keys.data[slot]] = slot + 1

    def read(self, x: Any, own: tuple, learning: bool) -> None:
        """Read a row and the caller's `own` numbers. Nothing is kept unless `learning`."""
        self.read_cells(x, learning)
        self.expand(own)

    def expand(self, own: tuple) -> None:
        """Make the terms and groups of the `cells`, and of `own`, whose first may be a code."""
        self.row.clear(4 * (self.cells.size + OWN))
        self.groups.clear(2 * (self.cells.size + OWN) + 1)
        self.join(self.find(0, EVERY_ROW), -1)
        if own:
            self.cell(0, own[0])
        for source in range(1, len(own)):
            self.number(source, own[source])
        for i in range(self.cells.size):
            self.cell(OWN + self.cells.ids[i], self.cells.raw[i])

    def read_cells(self, x: Any, learning: bool) -> None:
        """Put the row's features in `cells`. Those of the row before go to `previous`."""
        self.learning, self.cells, self.previous = learning, self.previous, self.cells
        self.clock += learning
        features, cells = self.features, self.cells
        row = x if type(x) is dict else dict(x.items()) if hasattr(x, "items") else {}
        try:
            unknown = self.reader.read(features, row, cells, self.learning)
        except (TypeError, ValueError):  # the wrapped model may well read such a cell
            row = {name: cell for name, cell in row.items() if self.can_read(name, cell)}
            unknown = self.reader.read(features, row, cells, self.learning)
        if unknown is not None:
            features.admit(unknown, len(unknown), cells)
            self.sources.reserve(OWN + self.names.size)
            self.slots.reserve(self.sources.rows * PARTS)
        cells.sort()

    def can_read(self, name: Hashable, cell: Any) -> bool:
        try:
            self.reader.read(self.features, {name: cell}, self.cells, False)
        except (TypeError, ValueError):
            return False
        return True

    def cell(self, source: int, value: float) -> None:
        stats = cython.cast("Source*", at(self.sources, source))
        if self.learning:
            stats.seen, stats.rows = self.clock, stats.rows + 1
        if 0 <= value < CODES and value == floor(value):
            slot = self.find(source, cython.cast(cython.int, value))
            self.add(slot, 1.0)
            self.join(slot, slot)
        if stats.count > 0 or (value != 0 and value != 1):
            self.number(source, value)

    def number(self, source: int, value: float) -> None:
        if not fabs(value) < LARGEST:
            return
        stats = cython.cast("Source*", at(self.sources, source))
        gap = value - stats.mean
        if stats.deviation > 0:
            score, slot = clip(gap / stats.deviation, REACH), self.find(source, SCORE)
            self.add(slot, score)
            self.add(self.find(source, DISTANCE), sqrt(fabs(score)) - ROOT)
            third = self.find(source, LOGARITHM)
            if value > 0 and stats.mean > 0 and source >= OWN:
                self.add(third, clip(log(value / stats.mean), REACH))
            part = MIDDLE_BIN + cython.cast(cython.int, floor(score / BIN))
            self.join(self.find(source, part), slot)
            gap = clip(gap, PULL * stats.deviation)
        if self.learning:
            stats.count += 1
            rate = 1 / min(stats.count, MEMORY)
            stats.mean += rate * gap
            if rate < 1:
                stats.deviation += rate * (fabs(gap) - stats.deviation)

    def add(self, slot: int, value: float) -> None:
        if slot >= 0:
            push(self.row, slot, value)

    def join(self, slot: int, term: int) -> None:
        if slot >= 0:
            push(self.groups, slot, term)

    def find(self, source: int, part: int) -> int:
        """The part's slot, or −1. While learning, it is made if it is new."""
        key = source * PARTS + part
        if self.learning and not self.slots.data[key]:
            self.keys.reserve(self.size + 1)
            self.keys.data[self.size] = key
            self.size += 1
            self.slots.data[key] = self.size
        return self.slots.data[key] - 1

    def crowded(self) -> bool:
        return self.names.count() > max(CAPACITY, 4 * self.cells.size)

    def evict(self, useful: Any) -> Any:
        """Keep half of the names: those with a `useful` slot, those that came back, the latest.

        The slots that are left move down. Give their old numbers.
        """
        owners, sources = self.keys.array[: self.size] // PARTS, self.sources.array
        live = OWN + np.flatnonzero(sources[OWN:, 1])
        order = np.lexsort((sources[live, 0], sources[live, 1] > 1, np.isin(live, owners[useful])))
        gone = live[order[: len(live) // 2]]
        self.names.remove((gone - OWN).tolist())
        sources[gone] = 0
        kept = np.flatnonzero(~np.isin(owners, gone))
        self.keys.adopt(self.keys.array[kept])
        self.size = len(kept)
        self.prepare()
        return kept
