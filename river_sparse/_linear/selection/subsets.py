"""The best subset of the weights of a quadratic deviance, by stepwise search."""

import math
from typing import Any, NamedTuple

import numpy as np

from river_sparse._linear.selection.estimate import inverse
from river_sparse._linear.selection.families import Floats
from river_sparse._linear.terms.stepwise import sweep

ALIASED = 1e-11  # a column of which the others leave less unexplained adds nothing
LOOSE = 4.0  # the χ² down to which columns enter on trial, since some help only together
TIE = 1 + 1e-6  # closer gains go to the first column
HOPELESS = 4.0  # a backward search ends so many bars above the best subset so far


class Noise(NamedTuple):
    """Turns a deviance into a χ². The dispersion is its part for one of `rows`, or `least` if more.

    For least squares that gives n·ln(RSS).
    """

    rows: float
    least: float

    def chi_square(self, deviance: Any) -> Any:
        if self.rows == math.inf:
            return deviance / self.least
        ratio = deviance / (self.rows * self.least)
        return self.rows * np.where(ratio > 1, np.log(np.maximum(ratio, 1)), ratio - 1)


class Price(NamedTuple):
    """What a feature's `first` weight must gain, and any `further` one in another class.

    At `most` so many features are held. As in the corrected AIC, the price rises as the `rows`
    run out.
    """

    first: float
    further: float
    most: float
    rows: float

    def total(self, lines: Any, costs: Floats) -> float:
        """Of the weights on these lines, each with its own factor on the price."""
        _, owners = np.unique(lines, return_inverse=True)
        highest = np.zeros(owners.max(initial=-1) + 1)
        np.maximum.at(highest, owners, costs)
        spare = self.rows - len(lines) - 1
        if len(lines) and (spare < 0.5 or len(highest) > self.most):
            return math.inf
        price = self.further * costs.sum() + (self.first - self.further) * highest.sum()
        return price * self.rows / max(spare, 0.5)

    def each(self, lines: Any, inside: Any, costs: Floats) -> Floats:
        """The price of each weight, given the others that are `inside`."""
        others = np.bincount(lines, inside)[lines] - inside
        rise = (self.rows / max(self.rows - inside.sum() - 1, 0.5)) ** 2
        return rise * costs * np.where(others > 0, self.further, self.first)


class Subset:
    """`matrix` holds the normal equations, and the deviance without any weight in its last corner.

    It is swept on the `fixed` columns, which then stay, and on those `inside`. Of fixed columns
    that are aliased, the last are left out.
    """

    def __init__(self, matrix: Floats, fixed: Any) -> None:
        diagonal = matrix.diagonal()[:-1]
        self.units = np.r_[1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf)), 1]
        self.swept = np.asfortranarray(matrix * self.units * self.units[:, None])
        self.inside = np.zeros(len(diagonal), bool)
        self.enter(fixed)
        self.free = ~np.isin(np.arange(len(diagonal)), fixed)

    def toggle(self, i: int) -> None:
        self.swept = sweep(self.swept, i)
        self.inside[i] ^= True

    def enter(self, columns: Any) -> None:
        for i in columns:
            if not self.inside[i] and self.swept[i, i] > ALIASED:
                self.toggle(i)

    def outside(self) -> Any:
        """The columns that could enter."""
        return self.free & ~self.inside & (self.swept.diagonal()[:-1] > ALIASED)

    def weights(self) -> Floats:
        return np.where(self.inside, self.swept[:-1, -1] * self.units[:-1], 0)

    def deviance(self) -> float:
        return float(self.swept[-1, -1])

    def changes(self) -> Floats:
        """The change in the deviance, were each column toggled."""
        pivots = self.swept.diagonal()[:-1]
        return -(self.swept[:-1, -1] ** 2) / np.where(
            self.inside | (pivots > ALIASED), pivots, np.inf
        )


class Stepper:
    """Moves a subset so as to lower its χ² plus its price. `lines` gives each column's feature."""

    def __init__(self, subset: Subset, lines: Any, costs: Floats, noise: Noise, price: Price):
        self.subset, self.costs, self.noise, self.price = subset, costs, noise, price
        self.lines = np.unique(lines, return_inverse=True)[1]
        self.best, self.least = subset.inside.copy(), self.criterion()

    def search(self) -> Floats:
        """Forward, backward, and then by exchanges. Return the best subset's weights."""
        subset = self.subset
        self.forward(min(LOOSE, self.price.further))
        if 2 * len(self.lines) <= self.price.rows and self.others_help_together():
            self.forward(0)
        while (held := subset.free & subset.inside).any():
            if math.inf > self.step(self.weakest(held)) > self.least + HOPELESS * self.price.first:
                break
        for i in np.flatnonzero(subset.inside & ~self.best):
            subset.toggle(int(i))
        subset.enter(np.flatnonzero(self.best))
        for _ in range(len(self.lines)):
            if not self.improve():
                break
        return subset.weights()

    def forward(self, bar: float) -> None:
        subset = self.subset
        while subset.free.any() and np.sum(subset.free & subset.inside) <= self.price.rows / 2:
            gains = np.where(subset.free & ~subset.inside, self.gains() / self.costs, 0)
            if not gains.max() > bar:
                break
            self.step(int(np.argmax(gains * TIE >= gains.max())))

    def others_help_together(self) -> bool:
        """Whether the columns outside, all at once, gain more than chance and one price."""
        swept, outside = self.subset.swept, np.flatnonzero(self.subset.outside())
        cross = swept[outside, -1]
        left = swept[-1, -1] - cross @ inverse(swept[np.ix_(outside, outside)]) @ cross
        gain = self.noise.chi_square(swept[-1, -1]) - self.noise.chi_square(left)
        return bool(
            gain
            > len(outside) * self.price.rows / (self.price.rows - len(swept) + 1) + self.price.first
        )

    def criterion(self) -> float:
        held = self.subset.free & self.subset.inside
        price = self.price.total(self.lines[held], self.costs[held])
        return float(self.noise.chi_square(self.subset.deviance())) + price

    def step(self, *columns: int) -> float:
        for i in columns:
            self.subset.toggle(int(i))
        if (criterion := self.criterion()) < self.least - 1e-3:
            self.best, self.least = self.subset.inside.copy(), criterion
        return criterion

    def gains(self) -> Floats:
        """The χ² that each column brings, or would bring."""
        now, chi_square = self.subset.deviance(), self.noise.chi_square
        gains = np.abs(chi_square(now + self.subset.changes()) - chi_square(now))
        # Of two classes that could hold a weight, it goes to the one that it favours.
        return gains * (
            1 + (self.price.first > self.price.further) * 0.01 * np.sign(self.subset.swept[:-1, -1])
        )

    def profits(self) -> Floats:
        held = self.subset.free & self.subset.inside
        return self.gains() - self.price.each(self.lines, held, self.costs)

    def weakest(self, held: Any) -> int:
        return int(np.where(held, self.profits(), np.inf).argmin())

    def improve(self) -> bool:
        """Drop a column, add one or exchange two, if that gives the best subset so far."""
        subset, before = self.subset, self.least
        held, profits = subset.free & subset.inside, self.profits()
        open_ = subset.outside()
        used = np.bincount(self.lines, held) > 0
        fits = open_ & (used[self.lines] | (used.sum() < self.price.most))
        moves = [[self.weakest(held)]] if held.any() else []
        moves += [[int(np.where(fits, profits, -np.inf).argmax())]] if fits.any() else []
        moves += [self.exchange(held, open_)] if held.any() and open_.any() else []
        for move in moves:
            self.step(*move)
            if self.least < before:
                return True
            self.step(*reversed(move))
        return False

    def exchange(self, held: Any, open_: Any) -> list[int]:
        """The column to enter and the one to leave that together lower the criterion most."""
        swept, i, j = self.subset.swept, np.flatnonzero(held), np.flatnonzero(open_)
        links = swept[np.ix_(i, j)]
        shifts = links / swept[j, j]
        rises = (swept[i, -1, None] - shifts * swept[j, -1]) ** 2 / (
            shifts * links - swept[i, i, None]
        )
        after = self.noise.chi_square(swept[-1, -1] + rises + self.subset.changes()[j])
        prices = self.price.each(self.lines, held, self.costs)
        a, b = np.unravel_index(np.argmin(after + prices[j] - prices[i, None]), after.shape)
        return [int(j[b]), int(i[a])]
