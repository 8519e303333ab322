"""The terms that a model has grown, and their values on one row."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._linear.fits.grid import Grid
from cython.cimports.river_sparse._linear.fits.table import Table
from cython.cimports.river_sparse._linear.terms.basis import Part
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._linear.terms.term import Factor, Term

FIRST_SEARCH = 64  # rows
AFTER_ALARM = cython.declare(cython.const[cython.int], 256)  # rows, before they are searched
# A table is refitted sooner when its new rows fit badly, as when it is sorted. So many refits
# bring a search forward.
REFITS = cython.declare(cython.const[cython.int], 20)
ONE = (0, 0, 0, 1, 1, 1)  # the second part of a lone factor


class Basis(Kernel):
    """`terms` have the coordinates `ids`, and read the features at `sources`, in rising order.

    Search number `turn` is `due` at that many rows. The last alarm that was searched had its
    `onset` at that row. A table has had `refits` since the last search. The history's terms are
    `stale` once a source's values have been revised.
    """

    def __init__(self) -> None:
        self.due, self.turn, self.onset, self.stale = FIRST_SEARCH, 0, 0, False
        self.refits = 0
        self.leverage: Any = None
        self.hold([], None)

    def prepare(self) -> None:
        self.inputs, self.grown = (
            Doubles(self.sources.rows),
            Ints(self.ids.array.max(initial=0) + 1),
        )
        self.grown.array[self.ids.array] = 1

    def settle(self, grid: Grid) -> None:
        """The grid is about to be refitted."""
        if self.leverage is not None:
            self.leverage.settle()
        self.refits += isinstance(grid, Table)
        if self.refits >= REFITS:
            self.due = 0

    def is_due(self, rows: float, grid: Grid) -> bool:
        """Whether there is a search to do, or the history to mend."""
        changed = grid.onset > self.onset and grid.history.end >= grid.onset + AFTER_ALARM
        return self.stale or rows >= self.due or changed

    def hold(self, terms: list[Term], names: Any) -> None:
        """Take these terms, which have their coordinates in `names`."""
        sources = sorted({names.find(name) for term in terms for name in term.features})
        parts = []
        for term in terms:
            parts += [(sources.index(names.find(f.feature)), *as_part(f)) for f in term.factors]
            parts += [ONE] * (2 - len(term.factors))
            names.names[names.find(term)] = term  # an equal name, with today's fills and bounds
        self.terms, self.ids, self.sources, self.parts = terms, Ints(0), Ints(0), Doubles(0)
        self.ids.adopt([names.find(term) for term in terms])
        self.sources.adopt(sources)
        self.parts.adopt(parts)
        self.prepare()

    def read(self, row: Row, features: Features, held: bool) -> bool:
        """Take the sources' values from a row: as given, or as `held` back. Say if they differ."""
        sources, count, differ = self.sources.data, self.sources.rows, False
        for k in range(count):
            self.inputs.data[k] = NAN
        k = 0
        for i in range(row.size if count else 0):
            j, value = row.ids[i], row.raw[i]
            if j < self.grown.rows and self.grown.data[j]:
                name = features.names.names[j]
                raise ValueError(f"x gives the Term {name}, which the model computes itself")
            while k > 0 and sources[k] > j:  # only new names are out of order
                k -= 1
            while k + 1 < count and sources[k] < j:
                k += 1
            if sources[k] == j:
                centre = feature(features, j).centre
                if held and row.centred[i] != value - centre:
                    value, differ = centre + row.centred[i], True
                self.inputs.data[k] = clip(value, LARGEST)
        return differ

    def append(self, row: Row) -> None:
        """Add each term's value on the row that was `read`, zeros included."""
        parts, inputs = cython.cast(cython.pointer[Part], self.parts.data), self.inputs.data
        for k in range(self.ids.rows):
            value = evaluate(parts + 2 * k, inputs) * evaluate(parts + 2 * k + 1, inputs)
            push(row, self.ids.data[k], clip(value, LARGEST))

    def limit(self, row: Row) -> None:
        """Hold back the terms just appended, if the rows seen say little about such a row."""
        if self.leverage is not None:
            self.leverage.limit(self.inputs.data, row.raw + row.size - self.ids.rows)

    def learn(self, row: Row, features: Features, times: float) -> None:
        """Append the terms in full to the row that `limit` had last, and count it as seen."""
        self.read(row, features, False)
        self.append(row)
        if self.leverage is not None:
            self.leverage.absorb(times)


def evaluate(part: cython.pointer[Part], inputs: cython.p_double) -> float:
    x = inputs[cython.cast(cython.int, part.source)]
    return part.absent if isnan(x) else min(part.high, max(part.low, part.sign * (x - part.knot)))


def as_part(factor: Factor) -> tuple[float, ...]:
    """The fields of a `Part`, after its source."""
    if factor.kind == "missing":
        return 0, 0, 0, 0, 1
    sign = -1 if factor.kind == "below" else 1
    low, high = factor.ends()
    return sign, factor.knot, low, high, min(high, max(low, sign * (factor.fill - factor.knot)))
