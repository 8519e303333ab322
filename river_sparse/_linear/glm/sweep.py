"""Least squares on a correlation matrix whose last columns are targets.

The loops are plain ones and not LAPACK's, whose rounding changes with its number of threads.
"""

import cython
from cython.cimports.libc.math import INFINITY, log, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.simd import add_products, add_rows

from river_sparse._base import tolerances

MOST_ACTIVE = cython.declare(cython.const[cython.int], 128)  # a step costs time in proportion
COLLINEAR = cython.declare(cython.double, tolerances.COLLINEAR)
TIE = cython.declare(cython.const[cython.double], 1 + 1e-6)  # closer gains go to the first column


def normalise(matrix: Doubles, size: int, norms: cython.p_double) -> None:
    """Give the first `size` columns norm 1, and keep the factor that each column took."""
    for i in range(matrix.rows):
        square = at(matrix, i)[i]
        norms[i] = 1.0 if i >= size else 1 / sqrt(square) if square > 0 else 0.0
    for i in range(matrix.rows):
        row = at(matrix, i)
        for j in range(matrix.rows):
            row[j] = row[j] * norms[i] * norms[j]


def ridge(
    matrix: Doubles, size: int, target: int, penalties: Doubles, out: cython.p_double
) -> None:
    """Solve (A + diag(penalties)) out = column `target`, by Cholesky."""
    work = Doubles(size + 4, size + 4)
    for i in range(size):
        row = at(work, i)
        for j in range(i, size):
            row[j] = at(matrix, i)[j]
        row[size] = at(matrix, i)[target]
        row[i] += penalties.data[i]
    for i in range(size):
        row, done = at(work, i), i - i % 4
        if i == done:  # four rows at once take what the earlier ones explain
            add_products(row + i, work.data + i, work.width, i, size + 1 - i, -1)
        for s in range(done, i):
            out[s] = -at(work, s)[i]
        add_rows(row + i, at(work, done) + i, work.width, out + done, i - done, size + 1 - i)
        inverse = 1 / sqrt(row[i]) if row[i] > COLLINEAR else 0.0
        for j in range(i, size + 1):
            row[j] *= inverse
    for i in range(size - 1, -1, -1):
        row, total = at(work, i), 0.0
        for j in range(i + 1, size):
            total += row[j] * out[j]
        out[i] = (row[size] - total) / row[i] if row[i] > 0 else 0.0


class Stepwise:
    """Adds and drops features while n·ln(RSS) + penalty·count falls, by the sweep operator.

    Only the active rows of the swept matrix are kept, with its diagonal (negative where active)
    and its target column `cross` (the coefficient where active).
    """

    def __init__(self, matrix: Doubles, size: int, target: int, rows: float, noise: float) -> None:
        self.matrix, self.size, self.rows, self.count = matrix, size, rows, 0
        self.noise = noise
        most = self.most = min(self.size, MOST_ACTIVE)
        self.tableau, self.active, self.vectors = Doubles(most, size), Ints(most), Doubles(4, size)
        self.diagonal, self.cross = at(self.vectors, 0), at(self.vectors, 1)
        self.pivot_row, self.factors = at(self.vectors, 2), at(self.vectors, 3)
        targets = at(self.matrix, target)
        self.rss = targets[cython.cast(cython.int, target)]
        for j in range(self.size):
            self.diagonal[j], self.cross[j] = at(self.matrix, j)[j], targets[j]

    def criterion(self, rss: float, count: int, penalty: float) -> float:
        spare, floor = self.rows - count - 1, self.rows * self.noise
        if count and spare < 0.5:
            return INFINITY
        fit = log(rss) if rss > floor else log(floor) + max(rss, 0.0) / floor - 1
        # The penalty grows as the spare rows run out, as in the corrected AIC.
        return self.rows * (fit + (penalty * count / spare if count else 0.0))

    def fit(self, penalty: float, out: cython.p_double) -> float:
        """Go on from the present features. Write the coefficients, and return the criterion."""
        for _ in range(4 * MOST_ACTIVE):
            if not self.move(penalty, False) and not self.move(penalty, True):
                break
        for j in range(self.size):
            out[j] = self.cross[j] if self.diagonal[j] < 0 else 0.0
        return self.criterion(self.rss, self.count, penalty)

    def force(self, j: int) -> None:
        """Add a feature whatever it gains, if there is room."""
        room = min(self.active.rows, self.rows / 2)
        if COLLINEAR < self.diagonal[j] < INFINITY and self.count < room:
            self.sweep(j)

    def move(self, penalty: float, adding: bool) -> bool:
        best, gain = -1, -INFINITY
        if adding and self.count >= min(self.most, self.active.rows):
            return False
        for j in range(self.size):
            if self.diagonal[j] > COLLINEAR if adding else self.diagonal[j] < 0:
                fall = self.cross[j] * self.cross[j] / self.diagonal[j]
                if fall > (gain * TIE if adding else gain / TIE):
                    best, gain = j, fall
        after = self.criterion(self.rss - gain, self.count + (1 if adding else -1), penalty)
        if best < 0 or not after < self.criterion(self.rss, self.count, penalty):
            return False
        self.sweep(best)
        return True

    def sweep(self, p: int) -> None:
        size, active, row, pivot = self.size, self.active.data, self.pivot_row, self.diagonal[p]
        if pivot > 0:
            for j in range(size):
                row[j] = at(self.matrix, p)[j]
            for s in range(self.count):
                self.factors[s] = -row[active[s]]
            add_rows(row, self.tableau.data, size, self.factors, self.count, size)
            for s in range(self.count):
                row[active[s]] = at(self.tableau, s)[p]
        else:
            self.count -= 1
            place = 0
            while active[place] != p:
                place += 1
            active[place] = active[self.count]
            for j in range(size):
                row[j] = at(self.tableau, place)[j]
                at(self.tableau, place)[j] = at(self.tableau, self.count)[j]
        sign, coefficient = (1.0 if pivot > 0 else -1.0), self.cross[p] / pivot
        for s in range(self.count):
            factor = -row[active[s]] / pivot
            add_rows(at(self.tableau, s), row, size, cython.address(factor), 1, size)
            at(self.tableau, s)[p] = -sign * factor
        self.rss -= self.cross[p] * coefficient
        for j in range(size):
            self.cross[j] -= row[j] * coefficient
            change = row[j] * row[j] / pivot
            # Rounding must not make an inactive column look active.
            least = 0.0 if self.diagonal[j] >= 0 else -INFINITY
            self.diagonal[j] = max(self.diagonal[j] - change, least)
        self.cross[p], self.diagonal[p] = sign * coefficient, -1 / pivot
        if pivot > 0:
            for j in range(size):
                at(self.tableau, self.count)[j] = row[j] / pivot
            at(self.tableau, self.count)[p] = -1 / pivot
            active[self.count] = p
            self.count += 1
