"""A cell that is not an ordinary number is a category, with an indicator of its own.

One indicator is 1 where a feature is not given. A far value that keeps coming, such as −999, has
another, unless it is all that the first one stands for. They are stored only where they are 1.
"""

import datetime
import math
from collections.abc import Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isnan
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.indicators import Indicator
from cython.cimports.river_sparse._linear.memory.outliers import CODES, YOUNG
from cython.cimports.river_sparse._rows.features import Features, feature, has_gaps, is_binary
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._linear.terms.term import Term
from river_sparse._rows.cells import read_code
from river_sparse._rows.names import Derived, is_trend

MOST = 256  # indicators; each costs a little on every row
# With more features than this that are mostly absent, the rows are sparse, and absence means 0.
SPARSE = cython.declare(cython.const[cython.int], 64)
FEW = 2  # a word comes at most so often in some text that holds it
# A feature that is given on a smaller part of the rows is a word or an id, and no column.
RAREST = cython.declare(cython.const[cython.double], 0.005)


class Indicators(Kernel):
    """`table` has a line for each, in the order of the features that they are about."""

    def __init__(self) -> None:
        self.table = Doubles(0, 3)

    def append(self, row: Row, fenced: Row) -> None:
        """Add those that are 1 to a sorted row, from which the `fenced` values were taken."""
        lines, size, i = cython.cast(cython.pointer[Indicator], self.table.data), row.size, 0
        for k in range(self.table.rows):
            while i < size and row.ids[i] < lines[k].source:
                i += 1
            if i < size and row.ids[i] == lines[k].source:
                continue
            holds = cython.declare(cython.bint, isnan(lines[k].code))
            for m in range(0 if holds else fenced.size):
                holds |= fenced.ids[m] == lines[k].source and fenced.raw[m] == lines[k].code
            if holds:
                push(row, cython.cast(cython.int, lines[k].id), 1.0)

    def ids(self) -> list[int]:
        return self.table.array[:, 1].astype(int).tolist()

    def of(self, source: int) -> dict[int, float]:
        """The code of each of a feature's indicators, by coordinate."""
        lines = cython.cast(cython.pointer[Indicator], self.table.data)
        found = {}
        for k in range(self.table.rows):
            if lines[k].source == cython.cast(cython.int, source):
                found[int(lines[k].id)] = lines[k].code
        return found

    def add(self, lines: list[tuple[int, int, float]]) -> None:
        table = np.vstack([self.table.array, np.reshape(lines, (-1, 3))])
        self.table.adopt(table[np.argsort(table[:, 0], kind="stable")])

    def remove(self, ids: list[int]) -> None:
        self.table.adopt(self.table.array[~np.isin(self.table.array[:, :2], ids).any(axis=1)])

    def candidates(self, features: Features) -> list[int]:
        """The columns of numbers that some rows have left out, and that have no indicator yet."""
        if self.table.rows >= MOST:
            return []
        found = []
        uncentred = cython.declare(cython.int, 0)
        words = cython.declare(cython.int, 0)
        for j in range(len(features.names.names)):
            f = feature(features, j)
            if 0 < f.low <= 1 and not f.centred and words <= SPARSE:
                words += not isinstance(features.names.names[j], Derived)
            if f.count == 0 or (f.low == 1 and f.mean < 2 and not f.centred):  # a word's counts
                continue
            uncentred += not f.centred
            # A one-hot encoder adds a column when its category first comes.
            late = cython.declare(cython.bint, f.born and not (features.ordered or is_binary(f)))
            frequent = cython.declare(cython.bint, f.count >= max(YOUNG, RAREST * features.rows))
            if frequent and f.low < f.high and (late or has_gaps(f, features.rows)):
                found.append(j)
        if words > SPARSE:  # in a text, even a common word is absent because its count is 0
            found = [j for j in found if not 0 < feature(features, j).low <= FEW]
        known = set(self.table.array[:, 0].tolist()) if found else set()
        return [
            j
            for j in found
            if j not in known and (uncentred <= SPARSE or features.is_measurement(j))
        ]

    def wanted(self, source: int, gaps: int, fenced: Any) -> list[float]:
        """The codes that a feature lacks an indicator for. It is not given on `gaps` rows."""
        have, codes = list(self.of(source).values()), [math.nan]
        if len(fenced) > 1 and (len(fenced) < gaps or (fenced != fenced[0]).any()):
            values, counts = np.unique(fenced, return_counts=True)
            order = np.argsort(-counts, kind="stable")[:CODES]
            codes += values[order][(counts[order] > 1) & (counts[order] < gaps)].tolist()
        return [code for code in codes[bool(have) :] if code not in have][: 1 + CODES - len(have)]


def name_of(source: Hashable, code: float) -> Hashable:
    if math.isnan(code):
        return Term((source, "missing"))
    column, cell = source, cython.cast(object, code)
    if isinstance(source, Derived) and is_trend(source):
        column = source.column
        cell = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=round(code * 86_400))
    return Derived(column, "category", read_code(cell, column))
