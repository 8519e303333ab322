"""A small online regression, in which a term has no weight until it stands clear of chance.

It gives one forecast for each memory: Σ weight × term, plus the running mean of what that leaves.

Each term keeps its own least-squares slope b on what the others leave, which is backfitting. Its
weight is the non-negative garrote b·max(0, 1 − THRESHOLD / t²), where t is b over its sandwich
standard error.
"""

from typing import Any

import cython
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._combining.quantiles.terms import Terms

MEMORIES = (1024, 128, 16, 1)  # of the running means, in rows
# The slopes are fitted to what this mean leaves. A slower one lets a drift pass for an effect.
BASE = cython.declare(cython.const[cython.int], 1)
KEEP = cython.declare(cython.const[cython.double], 1 - 1 / 2048.0)  # by a term, at each of its rows
# Three standard errors. Less finds weak effects sooner, and more false ones.
THRESHOLD = cython.declare(cython.const[cython.double], 9.0)


class Regression(Kernel):
    """By slot: b = products / squares, and t² = products² / variances."""

    def __init__(self) -> None:
        self.squares, self.products = Doubles(0), Doubles(0)
        self.variances, self.weights = Doubles(0), Doubles(0)
        self.means, self.masses = Doubles(len(MEMORIES)), Doubles(len(MEMORIES))

    def effect(self, terms: Terms) -> float:
        total = 0.0
        for i in range(terms.n):
            slot = terms.slots.data[i]
            if slot < self.weights.rows:
                total += self.weights.data[slot] * terms.values.data[i]
        return total

    def forecasts(self, terms: Terms) -> dict:
        """By memory, for the row that `terms` has just read."""
        effect, forecasts = self.effect(terms), {}
        for k in range(self.means.rows):
            forecasts[MEMORIES[k]] = effect + self.means.data[k]
        return forecasts

    def learn(self, terms: Terms, target: float, w: float) -> None:
        self.reserve(len(terms.index))
        squares, products, variances = self.squares.data, self.products.data, self.variances.data
        weights, values, centred = self.weights.data, terms.values.data, terms.centred.data
        rest, leverage = target - self.effect(terms), 0.0
        for i in range(terms.n):
            slot, square = terms.slots.data[i], w * values[i] * centred[i]
            squares[slot] = KEEP * squares[slot] + square
            if weights[slot] != 0:
                leverage += square / squares[slot]
        residual = rest - self.means.data[BASE] if self.masses.data[BASE] > 0 else 0.0
        for i in range(terms.n):
            slot, score = terms.slots.data[i], w * values[i] * residual
            # All the terms step at once, so together they must not step past the target.
            step = score / max(leverage, 1.0) + w * values[i] * centred[i] * weights[slot]
            products[slot] = KEEP * products[slot] + step
            variances[slot] = KEEP * KEEP * variances[slot] + score * score
            excess = products[slot] * products[slot] - THRESHOLD * variances[slot]
            weights[slot] = excess / products[slot] / squares[slot] if excess > 0 else 0.0
        for k in range(self.means.rows):
            memory = cython.cast(cython.double, MEMORIES[k])
            self.masses.data[k] = (1 - 1 / memory) * self.masses.data[k] + w
            self.means.data[k] += w / self.masses.data[k] * (rest - self.means.data[k])

    def columns(self) -> list:
        return [self.squares, self.products, self.variances, self.weights]

    def reserve(self, n: int) -> None:
        if n > self.weights.rows:
            for column in self.columns():
                cython.cast(Doubles, column).reserve(n)

    def in_use(self, n: int) -> Any:
        """Whether each of the `n` terms has a weight."""
        self.reserve(n)
        return self.weights.array[:n] != 0

    def keep(self, slots: Any) -> None:
        """Follow `Terms.evict`."""
        for column in self.columns():
            column.adopt(column.array[slots])
