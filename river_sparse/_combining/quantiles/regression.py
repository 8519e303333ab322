"""A small sparse regression that follows drift: a Kalman filter on the few terms that matter.

A term joins once a score test shows that it explains the residuals, and leaves by backward
elimination. There are several forecasts, for a mixture to choose from: the filter's, the filter's
plus a running mean of its residuals, and plain running means of the targets.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._combining.quantiles.regression import Test
from cython.cimports.river_sparse._combining.quantiles.terms import Terms

MEMORIES = (16, 1)  # of the residuals' running means, in rows
PLAIN = (128, 8)  # of the targets' own, on which a mixture can fall back if the terms mislead
PLACES = cython.declare(cython.const[cython.int], 48)  # the intercept's, then those of the terms
# In rows. The intercept and the weights are random walks, at the pace that gives these memories.
INTERCEPT_MEMORY = cython.declare(cython.const[cython.double], 128.0)
WEIGHT_MEMORY = cython.declare(cython.const[cython.double], 1024.0)
# A test remembers so many rows, and so many lags more. More find a weaker effect, and a stale one.
TEST_ROWS = cython.declare(cython.const[cython.double], 2048.0)
TEST_LAGS = cython.declare(cython.const[cython.double], 64.0)
# Squared t statistics. Lower ones find weak effects sooner, and keep more false ones.
ENTER = cython.declare(cython.const[cython.double], 14.0)
LEAVE = cython.declare(cython.const[cython.double], 2.0)
ROUND = cython.declare(cython.const[cython.int], 256)  # rows between eliminations


class RunningMeans(Kernel):
    """A weighted mean for each memory, in rows."""

    def __init__(self, memories: tuple[int, ...]) -> None:
        self.memories = memories
        self.means, self.masses = Doubles(len(memories)), Doubles(len(memories))

    def add(self, value: float, w: float) -> None:
        for k in range(self.means.rows):
            memory = cython.cast(cython.double, self.memories[k])
            self.masses.data[k] = (1 - 1 / memory) * self.masses.data[k] + w
            self.means.data[k] += w / self.masses.data[k] * (value - self.means.data[k])


class Regression(Kernel):
    """`places` has each slot's place in `weights`, or 0 for a term that has none.

    Such a term has a `Test` in `tests` instead.
    A weight starts at 0, with `prior` times the variance of the noise.
    """

    def __init__(self, prior: float) -> None:
        self.n, self.prior = 1, prior
        self.places = Ints(0)
        self.tests = Doubles(0, cython.sizeof(Test) // cython.sizeof(cython.double))
        self.weights, self.covariance = Doubles(PLACES), Doubles(PLACES, PLACES)
        self.residuals, self.targets = RunningMeans(MEMORIES), RunningMeans(PLAIN)
        self.prepare()

    def prepare(self) -> None:
        self.row, self.gains = Doubles(PLACES), Doubles(PLACES)

    def predict(self, terms: Terms) -> float:
        """The filter's forecast for the row that `terms` has just read, which it puts in `row`."""
        row, total = self.row.data, 0.0
        for j in range(self.n):
            row[j] = 0.0
        for i in range(terms.row.size):
            if terms.row.ids[i] < self.places.rows:
                row[self.places.data[terms.row.ids[i]]] = terms.row.raw[i]
        row[0] = 1.0
        for j in range(self.n):
            total += self.weights.data[j] * row[j]
        return total

    def forecasts(self, terms: Terms, out: cython.p_double) -> None:
        """Write five: the filter's, the same plus each mean of residuals, and the plain means."""
        out[0] = self.predict(terms)
        for k in range(2):
            out[1 + k] = out[0] + self.residuals.means.data[k]
            out[3 + k] = self.targets.means.data[k]

    def latest(self, terms: Terms) -> float:
        """The forecast that has taken in the last few rows."""
        return self.predict(terms) + self.residuals.means.data[0]

    def learn(self, terms: Terms, target: float, noise: float, w: float, lag: float) -> None:
        """`noise` is the variance of the target around its forecast. Labels are `lag` rows late."""
        self.reserve(terms.size)
        self.targets.add(target, w / noise)
        self.count += 1
        if self.count == 1:
            self.weights.data[0], self.covariance.data[0] = target, noise
            return
        residual = target - self.predict(terms)
        drift = noise / (1 + lag)  # what lasts less than the lag is over before it can be served
        self.covariance.data[0] += drift / (INTERCEPT_MEMORY * INTERCEPT_MEMORY)
        for j in range(1, self.n):
            if self.row.data[j] != 0:
                at(self.covariance, j)[j] += drift / (WEIGHT_MEMORY * WEIGHT_MEMORY)
        self.observe(residual, noise / w)
        self.screen(terms, w / noise * residual, noise, lag)
        self.residuals.add(residual, w / noise)
        if self.count % ROUND == 0:
            self.eliminate()

    def observe(self, residual: float, noise: float) -> None:
        """Kalman's update, for an observation of weights · `row`."""
        row, gains, variance = self.row.data, self.gains.data, 0.0
        for j in range(self.n):
            gains[j] = 0.0
        for i in range(self.n):
            if row[i] != 0:
                for j in range(self.n):
                    gains[j] += at(self.covariance, i)[j] * row[i]
        for j in range(self.n):
            variance += gains[j] * row[j]
        if not variance > 0:
            return
        precision = 1 / (variance + noise)
        for i in range(self.n):
            self.weights.data[i] += gains[i] * precision * residual
            for j in range(self.n):
                at(self.covariance, i)[j] -= gains[i] * gains[j] * precision

    def screen(self, terms: Terms, score: float, noise: float, lag: float) -> None:
        """Test the row's other terms, and admit the best if it passes.

        Rows that wait together err together, so the variance is Newey and West's, over the lag.
        """
        best, highest, fading = -1, ENTER, lag / (1 + lag)
        keep = 1 - 1 / (TEST_ROWS + TEST_LAGS * lag)
        for i in range(terms.row.size):
            slot, part = terms.row.ids[i], score * terms.row.raw[i]
            if self.places.data[slot] == 0:
                test = cython.cast("Test*", at(self.tests, slot))
                test.count, test.score = keep * test.count + 1, keep * test.score + part
                if test.trace and test.seen < self.count - 1:  # it fades on the other rows too
                    test.trace *= fading ** (self.count - 1 - test.seen)
                test.seen = self.count
                gap = part - test.score / test.count
                test.variance = keep * keep * test.variance + part * part + 2 * gap * test.trace
                test.trace = fading * (test.trace + gap)
                if test.score * test.score > highest * test.variance > 0:
                    best, highest = slot, test.score * test.score / test.variance
        if best >= 0 and self.n < PLACES:
            self.places.data[best], self.tests.array[best] = self.n, 0.0
            at(self.covariance, self.n)[self.n] = noise * self.prior
            self.covariance.data[0] += noise * self.prior  # the intercept had stood in for the term
            self.n += 1

    def eliminate(self) -> None:
        """Drop the weakest terms in turn. The others take over what each of them explained."""
        while self.n > 1:
            spreads = np.maximum(self.covariance.array.diagonal()[1 : self.n], 1e-300)
            strengths = np.abs(self.weights.array[1 : self.n]) / np.sqrt(spreads)
            if strengths.min() >= LEAVE**0.5:
                return
            self.drop(1 + int(strengths.argmin()))

    def drop(self, place: int) -> None:
        """Observe that this weight is exactly 0, and free its place."""
        self.row.array[:] = np.arange(PLACES) == place
        self.observe(-self.weights.data[place], 0.0)
        self.weights.adopt(np.pad(np.delete(self.weights.array, place), (0, 1)))
        rest = np.delete(np.delete(self.covariance.array, place, 0), place, 1)
        self.covariance.adopt(np.pad(rest, (0, 1)))
        places = self.places.array
        places[places == place] = 0
        places[places > place] -= 1
        self.n -= 1

    def reserve(self, n: int) -> None:
        self.places.reserve(n)
        self.tests.reserve(n)

    def uses(self, slot: int) -> bool:
        return 0 <= slot < self.places.rows and self.places.data[slot] != 0

    def in_use(self, n: int) -> Any:
        """Whether each of the `n` terms has a weight."""
        self.reserve(n)
        return self.places.array[:n] != 0

    def keep(self, slots: Any) -> None:
        """Follow `Terms.evict`, which has kept all the terms in use."""
        self.places.adopt(self.places.array[slots])
        self.tests.adopt(self.tests.array[slots])
