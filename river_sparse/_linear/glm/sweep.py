"""Least squares on a Gram matrix: ridge regression, the sweep operator and stepwise selection.

The matrix has `size` columns of features, and then one or more of targets. The loops are plain
ones and not LAPACK's, whose rounding changes with its number of threads.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, log, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at, view
from cython.cimports.river_sparse._base.simd import add_products, add_rows

from river_sparse._base import tolerances

COLLINEAR = cython.declare(cython.double, tolerances.COLLINEAR)
TIE = cython.declare(cython.const[cython.double], 1e-6)  # closer gains go to the first column
# Of two classes that could hold a weight, it goes to the one that it favours, by this factor.
FAVOUR = cython.declare(cython.const[cython.double], 1.02)
# An exchange must lower the criterion by this much, or two equal columns would take turns.
EXCHANGE_GAIN = cython.declare(cython.const[cython.double], 1e-3)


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


class Sweep:
    """Moves columns into a least squares fit and out of it. It has `room` for that many at once.

    Of the swept matrix it keeps the rows of the `count` columns that are `active`, the diagonal,
    and the target's column `cross`. An active column has a negative diagonal, and its weight in
    `cross`. A column can enter while its diagonal is above its entry in `floors`.
    """

    def __init__(self, matrix: Any, size: int, target: int, room: int) -> None:
        self.matrix, self.size, self.count = view(matrix), size, 0
        self.tableau, self.active, self.vectors = Doubles(room, size), Ints(room), Doubles(5, size)
        self.diagonal, self.cross = at(self.vectors, 0), at(self.vectors, 1)
        self.floors, self.pivot_row = at(self.vectors, 2), at(self.vectors, 3)
        self.factors, targets = at(self.vectors, 4), at(self.matrix, target)
        self.rss = targets[cython.cast(cython.int, target)]
        for j in range(self.size):
            self.diagonal[j], self.cross[j] = at(self.matrix, j)[j], targets[j]
            self.floors[j] = COLLINEAR * self.diagonal[j]

    def can_enter(self, j: int) -> bool:
        return self.diagonal[j] > self.floors[j] and self.count < self.active.rows

    def enter(self, columns: Any) -> None:
        """Add these columns in turn, but for those that the earlier ones explain."""
        for j in columns:
            if self.can_enter(j):
                self.toggle(j)

    def toggle(self, j: int) -> None:
        self.sweep(j)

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

    def fall(self, j: int) -> float:
        """How much the residual sum of squares would fall, were column j toggled."""
        return self.cross[j] * (self.cross[j] / self.diagonal[j])

    def write(self, out: cython.p_double) -> None:
        for j in range(self.size):
            out[j] = self.cross[j] if self.diagonal[j] < 0 else 0.0

    # Reading from Python

    def pivots(self) -> Any:
        return self.vectors.array[0]

    def crosses(self) -> Any:
        return self.vectors.array[1]

    def inside(self) -> Any:
        return self.pivots() < 0

    def outside(self) -> Any:
        """Mark the columns that the active ones do not explain."""
        return self.pivots() > self.vectors.array[2]

    def weights(self) -> Any:
        return np.where(self.inside(), self.crosses(), 0)

    def links(self) -> Any:
        """The swept rows of the active columns, in rising order: the regressions on them."""
        return self.tableau.array[np.argsort(self.active.array[: self.count])]


class Criterion:
    """What a stepwise search lowers: the χ² of the deviance, plus a price for each weight.

    The dispersion is the deviance over `freedom`, or `least` if that is more. For least squares the
    χ² is then n·ln(RSS). As in the corrected AIC, prices rise as the `rows` run out.

    A feature's `first` weight has one price, and each `further` one, in another class, has another.
    At `most` that many features may be in the fit.
    """

    def __init__(self, rows: float, freedom: float, least: float) -> None:
        self.rows, self.freedom, self.least = rows, freedom, least
        self.first, self.further, self.most = 0.0, 0.0, INFINITY

    def chi_square(self, deviance: float) -> float:
        if self.freedom == INFINITY:
            return deviance / self.least
        floor = self.freedom * self.least
        excess = log(deviance) - log(floor) if deviance > floor else max(deviance, 0.0) / floor - 1
        return self.freedom * excess

    def share(self, weights: float) -> float:
        """The price of each weight of a feature that has this many."""
        return self.further + (self.first - self.further) / weights

    def value(self, deviance: float, price: float, weights: int, features: int) -> float:
        spare = self.rows - weights - 1
        if weights and (spare < 0.5 or features > self.most):
            return INFINITY
        return self.chi_square(deviance) + (price * self.rows / spare if weights else 0.0)


class Stepwise(Sweep):
    """Adds, drops and exchanges columns while that lowers a `criterion`.

    Each column belongs to one of the `features`, and has a factor on its price in `costs`. A cost
    of 0 marks a column that is forced into the fit. `held` counts the other active columns by
    feature. In all they are `priced` columns of `used` features.
    """

    def __init__(
        self, matrix: Any, size: int, target: int, room: int, criterion: Criterion
    ) -> None:
        Sweep.__init__(self, matrix, size, target, room)
        self.criterion, self.priced, self.used = criterion, 0, 0
        self.costs, self.features, self.held = Doubles(size), Ints(size), Ints(size)
        for j in range(self.size):
            self.costs.data[j], self.features.data[j] = 1.0, j

    def force(self, columns: Any) -> None:
        """Put these columns in the fit for good. Of those that are collinear, the last stay out."""
        for j in columns:
            self.costs.data[j] = 0
            self.enter([j])
            self.floors[j] = INFINITY

    def toggle(self, j: int) -> None:
        if self.costs.data[j]:
            held, change = self.held.data + self.features.data[j], self.direction(j)
            self.used += change * self.is_alone(j)
            self.priced, held[0] = self.priced + change, held[0] + change
        self.sweep(j)

    def direction(self, j: int) -> int:
        return -1 if self.diagonal[j] < 0 else 1

    def is_alone(self, j: int) -> bool:
        """Whether no other weight of column j's feature is in the fit."""
        return self.held.data[self.features.data[j]] == (self.diagonal[j] < 0)

    def price(self, j: int) -> float:
        criterion = self.criterion
        return self.costs.data[j] * (criterion.first if self.is_alone(j) else criterion.further)

    def total_price(self) -> float:
        total = 0.0
        for s in range(self.count):
            j = self.active.data[s]
            if self.costs.data[j]:
                share = self.criterion.share(self.held.data[self.features.data[j]])
                total += self.costs.data[j] * share
        return total

    def value(self) -> float:
        return self.criterion.value(self.rss, self.total_price(), self.priced, self.used)

    def value_after(self, j: int) -> float:
        """The criterion, were column j toggled."""
        change = self.direction(j)
        price, used = self.total_price() + change * self.price(j), change * self.is_alone(j)
        rss = self.rss - self.fall(j)
        return self.criterion.value(rss, price, self.priced + change, self.used + used)

    def gain(self, j: int) -> float:
        """The χ² that column j brings, or would bring."""
        criterion = self.criterion
        return fabs(criterion.chi_square(self.rss - self.fall(j)) - criterion.chi_square(self.rss))

    def favoured_gain(self, j: int) -> float:
        if self.criterion.first > self.criterion.further and self.cross[j] > 0:
            return self.gain(j) * FAVOUR
        return self.gain(j)

    def strongest(self, priced: bool) -> int:
        """The column outside with the most gain less its price, or else over its cost, or −1."""
        best, most, criterion = -1, -INFINITY, self.criterion
        full = cython.declare(cython.bint, priced and self.used >= criterion.most)
        for j in range(self.size):
            if self.can_enter(j) and not (full and self.is_alone(j)):
                # The χ² is concave, so its tangent rules out most columns with no logarithm.
                fall = self.fall(j)
                bound = FAVOUR * fall / max((self.rss - fall) / criterion.freedom, criterion.least)
                if (bound - self.price(j) if priced else bound / self.costs.data[j]) < most:
                    continue
                gain = self.favoured_gain(j)
                merit = gain - self.price(j) if priced else gain / self.costs.data[j]
                if merit > most + TIE * gain:
                    best, most = j, merit
        return best

    def weakest(self, spared: Any = None) -> int:
        """The column inside with the least gain less its price, unless it is marked, or −1."""
        best, least = -1, INFINITY
        for j in range(self.size):
            if self.diagonal[j] < 0 and self.costs.data[j] and (spared is None or not spared[j]):
                gain = self.favoured_gain(j)
                if gain - self.price(j) < least - TIE * gain:
                    best, least = j, gain - self.price(j)
        return best

    def improve(self, exchanges: bool) -> float:
        """Make moves for as long as one lowers the criterion, and return its value."""
        for _ in range(4 * self.active.rows):
            moved = self.move(self.weakest(None)) or self.move(self.strongest(True))
            if not (moved or (exchanges and self.exchange())):
                break
        return self.value()

    def move(self, j: int) -> bool:
        if j < 0 or not self.value_after(j) < self.value():
            return False
        self.toggle(j)
        return True

    def exchange(self) -> bool:
        """Put one column in the place of another, if the most promising such pair is better."""
        criterion, total = self.criterion, self.total_price()
        enters, leaves, least = -1, -1, self.value() - EXCHANGE_GAIN
        for s in range(self.count):
            i, links = self.active.data[s], at(self.tableau, s)
            for j in range(self.size if self.costs.data[i] else 0):
                if not self.can_enter(j):
                    continue
                shift = links[j] / self.diagonal[j]
                weight = self.cross[i] - shift * self.cross[j]
                rise = weight * (weight / (shift * links[j] - self.diagonal[i])) - self.fall(j)
                price, used = total + self.price(j) - self.price(i), self.used
                if self.features.data[i] == self.features.data[j]:
                    price = total + self.price(i) * (self.costs.data[j] / self.costs.data[i] - 1)
                else:
                    used += self.is_alone(j) - self.is_alone(i)
                if rise < 0 or price < total:
                    value = criterion.value(self.rss + rise, price, self.priced, used)
                    if value < least:
                        enters, leaves, least = j, i, value
        if enters >= 0:
            self.toggle(enters)
            self.toggle(leaves)
        return enters >= 0
