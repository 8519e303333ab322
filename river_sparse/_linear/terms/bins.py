"""Screens every hinge of every feature, times one parent factor, in a single pass over the rows.

As in Friedman's MARS, a few sums for each bin between two knots give the fit at all the knots.
"""

from typing import Any

import cython
from cython.cimports.libc.string import memset
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at, view
from cython.cimports.river_sparse._linear.terms.bins import Curve, Powers, Sums

from river_sparse._base import tolerances

CANCELLED = cython.declare(cython.double, tolerances.CANCELLED_IN_BINS)


class Bins:
    """Takes the `chosen` rows of `columns`, one for each feature, and sorted knots for each.

    Values are moved to between 0 and 1. A zero adds nothing to a sum of x or of a hinge, so only
    the `size` other values are kept, row by row.
    """

    def __init__(
        self, columns: Any, chosen: Any, lows: Any, highs: Any, knots: Any, size: int
    ) -> None:
        table, origins, ranges = view(columns), view(lows[chosen]), view((highs - lows)[chosen])
        places = Ints(0)
        places.adopt(chosen)
        self.knots = view((knots - origins.array[:, None]) / ranges.array[:, None])
        width = self.knots.width
        self.values, self.cells, self.starts = Doubles(size), Ints(size), Ints(table.width + 1)
        self.sums = Doubles(places.rows * (width + 1), cython.sizeof(Sums) // 8)
        end = cython.declare(cython.int, 0)
        for i in range(table.width):
            for j in range(places.rows):
                x = at(table, places.data[j])[i]
                if x > origins.data[j]:
                    x = (x - origins.data[j]) / ranges.data[j]
                    self.values.data[end] = x
                    self.cells.data[end] = j * (width + 1) + rank(x, at(self.knots, j), width)
                    end += 1
            self.starts.data[i + 1] = end

    def screen(self, parent: Any, residuals: Any, weights: Any) -> tuple[Any, Any]:
        """For each feature, the gain of parent × (a line and a hinge), and the best knot's index.

        A gain is the fall in Σ w·r², after a fit of the parent alone. The mean of w·r² must be 1.
        """
        total = cython.declare(Sums)
        p, r, w = view(parent), view(residuals), view(weights)
        gains, choices = Doubles(self.knots.rows), Ints(self.knots.rows)
        self.gather(p.data, r.data, w.data, cython.address(total))
        if total.size.one > 0:
            for j in range(self.knots.rows):
                gains.data[j] = self.best(j, cython.address(total), choices.data + j)
        return gains.array, choices.array

    def gather(
        self,
        parent: cython.p_double,
        residuals: cython.p_double,
        weights: cython.p_double,
        total: cython.pointer[Sums],
    ) -> None:
        sums = cython.cast(cython.pointer[Sums], self.sums.data)
        memset(sums, 0, self.sums.rows * cython.sizeof(Sums))
        memset(total, 0, cython.sizeof(Sums))
        values, cells, starts = self.values.data, self.cells.data, self.starts.data
        for i in range(self.starts.rows - 1):
            if parent[i] == 0:
                continue
            score, size = weights[i] * parent[i] * residuals[i], weights[i] * parent[i] * parent[i]
            total.score.one += score
            total.size.one += size
            total.noise.one += score * score
            for entry in range(starts[i], starts[i + 1]):
                cell, x = sums + cells[entry], values[entry]
                add(cython.address(cell.score), score, x)
                add(cython.address(cell.size), size, x)
                add(cython.address(cell.noise), score * score, x)

    def best(self, j: int, total: cython.pointer[Sums], choice: cython.p_int) -> float:
        width, curve, whole = self.knots.width, cython.declare(Curve), cython.declare(Sums)
        upper = cython.cast(cython.pointer[Sums], self.sums.data) + j * (width + 1)
        for k in range(width - 1, -1, -1):  # each bin takes in those above it
            merge(cython.address(upper[k].score), cython.address(upper[k + 1].score))
            merge(cython.address(upper[k].size), cython.address(upper[k + 1].size))
            merge(cython.address(upper[k].noise), cython.address(upper[k + 1].noise))
        whole = upper[0]
        whole.score.one, whole.size.one = total.score.one, total.size.one
        whole.noise.one = total.noise.one
        mean, floor = whole.size.x / whole.size.one, CANCELLED * whole.size.xx
        spread = whole.size.xx - mean * whole.size.x
        if not spread > floor:
            return 0.0
        curve.one, curve.x, curve.hinge, curve.knot = -mean, 1.0, 0.0, 0.0
        line, most = gain(cython.address(curve), cython.address(whole), upper, floor), 0.0
        for k in range(width):
            # The part of the hinge that no line explains.
            knot, above = at(self.knots, j)[k], upper + k + 1
            level = (above.size.x - knot * above.size.one) / whole.size.one
            slope = (above.size.xx - knot * above.size.x - level * whole.size.x) / spread
            curve.one, curve.x, curve.hinge, curve.knot = slope * mean - level, -slope, 1.0, knot
            found = gain(cython.address(curve), cython.address(whole), above, floor)
            if found > most:
                most, choice[0] = found, k
        return line + most


def rank(x: float, knots: cython.p_double, count: int) -> int:
    """How many of the sorted knots are below x, by a bisection with no branch to mispredict."""
    below = cython.declare(cython.Py_ssize_t, 0)
    while count > 1:
        below += (count // 2) * (knots[below + count // 2 - 1] < x)
        count -= count // 2
    return below + (knots[below] < x)


def add(sums: cython.pointer[Powers], weight: float, x: float) -> None:
    sums.one += weight
    sums.x += weight * x
    sums.xx += weight * (x * x)


def merge(sums: cython.pointer[Powers], other: cython.pointer[Powers]) -> None:
    sums.one += other.one
    sums.x += other.x
    sums.xx += other.xx


def inner(
    curve: cython.pointer[Curve], total: cython.pointer[Powers], upper: cython.pointer[Powers]
) -> float:
    """The weighted sum of the curve, from the sums over all rows and over those above its knot."""
    hinge = upper.x - curve.knot * upper.one
    return curve.one * total.one + curve.x * total.x + curve.hinge * hinge


def square(
    curve: cython.pointer[Curve], total: cython.pointer[Powers], upper: cython.pointer[Powers]
) -> float:
    """The same for the curve's square. It is a + b·x below the knot, and c + d·x above."""
    a, b = curve.one, curve.x
    c, d = a - curve.hinge * curve.knot, b + curve.hinge
    below = a * a * (total.one - upper.one) + b * b * (total.xx - upper.xx)
    below += 2 * a * b * (total.x - upper.x)
    return below + c * c * upper.one + 2 * c * d * upper.x + d * d * upper.xx


def gain(
    curve: cython.pointer[Curve],
    total: cython.pointer[Sums],
    upper: cython.pointer[Sums],
    floor: float,
) -> float:
    """The score test, with the larger of the plain variance and the sandwich one."""
    size = square(curve, cython.address(total.size), cython.address(upper.size))
    if not size > floor:
        return 0.0
    score = inner(curve, cython.address(total.score), cython.address(upper.score))
    noise = square(curve, cython.address(total.noise), cython.address(upper.noise))
    return score * score / max(size, noise)
