"""Weighted sums of products of the working set's features and two targets."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.libc.string import memset
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import add_products, add_rows
from cython.cimports.river_sparse._linear.memory.history import History, is_given
from cython.cimports.river_sparse._linear.scalar.fits.points import Points
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._base import tolerances

BLOCK = cython.declare(cython.const[cython.int], 16)  # dense rows summed in one pass, from cache
SPARSE = cython.declare(cython.const[cython.int], 4)  # a row is sparse below 1/4 of the columns
CANCELLED = cython.declare(cython.double, tolerances.CANCELLED)


class Gram(Kernel):
    """Covers the rows `start` to `end` − 1. Only the upper triangle is kept.

    The columns are `size` features, two targets and the constant 1. Each is taken from an anchor
    near its centre, so that a large offset costs no digits and an absent feature is a 0.
    """

    def __init__(self) -> None:
        self.matrix, self.anchors, self.centred = Doubles(3, 3), Doubles(3), Doubles(0)
        self.size = self.start = self.end = 0
        self.weight_sum = self.count = 0.0

    def reset(self, points: Points, features: Features, start: int, rows: Doubles) -> None:
        """Begin again at row `start`. The latest of `rows` that counts anchors the label."""
        size = self.size = points.size
        if self.matrix.rows == size + 3:
            memset(self.matrix.data, 0, (size + 3) * (size + 3) * cython.sizeof(cython.double))
        else:
            self.matrix = Doubles(size + 3, size + 3)
            self.anchors, self.centred = Doubles(size + 3), Doubles(size)
        for i in range(size):
            f = feature(features, points.members.data[i])
            self.anchors.data[i], self.centred.data[i] = f.centre, f.centred
        for t in range(rows.rows):
            if at(rows, t)[2] > 0:
                self.anchors.data[size] = at(rows, t)[0]
        self.start = self.end = start
        self.weight_sum = self.count = 0.0

    def rearrange(self, former: Any, points: Points, features: Features) -> None:
        """Follow the members from their `former` slots. A newcomer was absent from every row."""
        old = np.append(former, self.size + np.arange(1, 4))
        self.matrix.adopt(np.pad(self.matrix.array, (1, 0))[np.ix_(old, old)])
        self.anchors.adopt(np.append(0, self.anchors.array)[old])
        self.centred.adopt(np.append(0, self.centred.array)[former])
        self.size = points.size
        for i in np.flatnonzero(former == 0).tolist():
            f = feature(features, points.members.data[i])
            self.anchors.data[i], self.centred.data[i] = f.centre, f.centred

    def suits(self, points: Points, features: Features) -> bool:
        """Whether "absent" still means for each member what it meant on the rows summed."""
        for i in range(self.size):
            f = feature(features, points.members.data[i])
            if (f.centred > 0) != (self.centred.data[i] > 0) and f.count < features.rows:
                return False
        return True

    def recentre(self, points: Points, features: Features) -> None:
        """Move the anchors to the centres, as if the sums had been taken from there."""
        one, shifts = self.size + 2, Doubles(2, self.size + 3)
        sums = at(shifts, 1)
        for i in range(self.size):
            f = feature(features, points.members.data[i])
            shifts.data[i] = f.centre - self.anchors.data[i]
            self.anchors.data[i], self.centred.data[i] = f.centre, f.centred
        for i in range(one + 1):
            sums[i] = at(self.matrix, i)[one]
        for i in range(self.size):
            row, shift = at(self.matrix, i), shifts.data[i]
            moved = sums[i] - shift * sums[one]
            for j in range(i, one + 1):
                row[j] -= shift * sums[j] + moved * shifts.data[j]

    def absorb(self, points: Points, features: Features, history: History, rows: Doubles) -> None:
        """Add the rows from `end` on. `rows` holds two targets and a weight for each."""
        size, width, anchors = self.size, self.size + 3, self.anchors.data
        block, filled = Doubles(BLOCK + 1, width), 0
        values, columns = at(block, BLOCK), Ints(width)
        starts = history.starts.data + (self.end - history.first)
        for t in range(history.end - self.end):
            targets, n, place = at(rows, t), 0, self.end - history.first + t
            for i in range(starts[t], starts[t + 1]):
                j, value = history.ids.data[i], history.values.data[i]
                column = points.slots.data[j] - 1
                if column >= 0 and is_given(
                    feature(features, j), history.numbers.data[place], value
                ):
                    columns.data[n], values[n] = column, value - anchors[column]
                    n += 1
            for k in range(3):
                columns.data[n], values[n] = size + k, targets[k] - anchors[size + k]
                n += 1
            values[n - 1], weight = 1.0, targets[2]
            self.count += history.weights.data[place] > 0
            self.weight_sum += history.weights.data[place]
            if n * SPARSE < width:
                self.add_sparse(columns.data, values, n, weight)
                continue
            dense, root = at(block, filled), sqrt(weight)
            memset(dense, 0, width * cython.sizeof(cython.double))
            for i in range(n):
                dense[columns.data[i]] = root * values[i]
            filled += 1
            if filled == BLOCK:
                self.add_block(block, filled)
                filled = 0
        self.add_block(block, filled)
        self.end = history.end

    def add_sparse(self, columns: cython.p_int, values: cython.p_double, n: int, w: float) -> None:
        for a in range(n):
            for b in range(a, n):
                i, j = min(columns[a], columns[b]), max(columns[a], columns[b])
                at(self.matrix, i)[j] += w * (values[a] * values[b])

    def add_block(self, block: Doubles, n: int) -> None:
        column, width = cython.declare(cython.double[16]), block.width
        fours = width - width % 4 if n == BLOCK else 0
        for i in range(0, fours, 4):
            add_products(at(self.matrix, i) + i, block.data + i, width, n, width - i, 1)
            for m in range(1, 4):
                memset(at(self.matrix, i + m) + i, 0, m * cython.sizeof(cython.double))
        for i in range(fours, width if n else 0):
            for t in range(n):
                column[t] = at(block, t)[i]
            add_rows(at(self.matrix, i) + i, block.data + i, width, column, n, width - i)

    def total(self) -> float:
        return at(self.matrix, self.size + 2)[self.size + 2]

    def mean(self, i: int) -> float:
        one, total = self.size + 2, self.total()
        return self.anchors.data[i] + (at(self.matrix, i)[one] / total if total > 0 else 0.0)

    def varies(self, i: int) -> bool:
        sums, total = at(self.matrix, i), self.total()
        plain = sums[self.size + 2]
        return total > 0 and sums[i] - plain * (plain / total) > CANCELLED * sums[i]

    def is_foreign(self, row: Row, points: Points) -> bool:
        """Whether the row moves a member that was constant on the rows summed.

        That includes lacking a category which all of them had.
        """
        lacking = cython.declare(cython.int, 0)
        for i in range(self.size):
            lacking += self.is_always_one(i)
        for k in range(row.size):
            i = points.slots.data[row.ids[k]] - 1
            if 0 <= i < self.size and not self.varies(i):
                usual = self.mean(i)
                if fabs(row.raw[k] - usual) > sqrt(CANCELLED) * fabs(usual):
                    return True
                lacking -= self.is_always_one(i)
        return lacking > 0

    def is_always_one(self, i: int) -> bool:
        return not self.varies(i) and fabs(self.mean(i) - 1) < CANCELLED

    def moments(self) -> tuple[Any, float]:
        """The sums for the constant, the features and the first target, and that one's anchor."""
        upper, order = self.matrix.array, np.r_[self.size + 2, : self.size + 1]
        return (np.triu(upper) + np.triu(upper, 1).T)[np.ix_(order, order)], self.anchors.data[
            self.size
        ]

    def covariance(self, unit: float) -> Doubles:
        """The sums around the means times `unit`, in both triangles. A constant has zeros."""
        one = self.size + 2
        out, means = Doubles(one, one), Doubles(2, one)
        total, varies = self.total(), at(means, 1)
        for i in range(one if total > 0 else 0):
            sums = at(self.matrix, i)
            means.data[i] = sums[one] / total
            varies[i] = self.varies(i)
        for i in range(one):
            sums = at(self.matrix, i)
            for j in range(i, one if varies[i] else 0):
                product = (sums[j] - sums[one] * means.data[j]) * varies[j]
                at(out, i)[j] = at(out, j)[i] = product * unit
        return out
