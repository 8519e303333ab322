"""The leader on every row since the last lasting change, and the sparse points made from it."""

import math

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._core.arrays import Doubles, at
from cython.cimports.river_sparse._core.features import Features, feature
from cython.cimports.river_sparse._core.history import History
from cython.cimports.river_sparse._core.lasting import (
    DILATED,
    HEAVY_RIDGE,
    LASTING_POINTS,
    LIGHT_RIDGE,
    LOOSE,
    MEDIUM,
    STRICT,
    TRUNCATED,
)
from cython.cimports.river_sparse._core.leader import Leader, chance
from cython.cimports.river_sparse._core.losses import Loss
from cython.cimports.river_sparse._core.screen import Screen

from river_sparse import geometry
from river_sparse._core.ball import least_squares_in_ball

CAPACITY = cython.declare(
    cython.const[cython.int], 256
)  # of the working set; a row costs its square
# What a feature must gain in n·ln(RSS). Noise passes the strict penalty once in 1,000 fits or less.
STRICT_MARGIN = cython.declare(cython.const[cython.double], 12.0)
MEDIUM_MARGIN = cython.declare(cython.const[cython.double], 2.0)
LOOSE_PENALTY = cython.declare(cython.const[cython.double], 4.0)
# The ridge penalties, in rows' worth of doubt in each weight.
LIGHT = cython.declare(cython.const[cython.double], 1.0)
HEAVY = cython.declare(cython.const[cython.double], 30.0)
# The working set is chosen again when an outsider beats chance by this χ², or the rows have grown
# by this factor. Sooner finds weak features earlier, and sums the history more often.
ADMIT = cython.declare(cython.const[cython.double], 8.0)
REDO = cython.declare(cython.const[cython.double], 1.5)
PLENTY = cython.declare(cython.const[cython.int], 16)  # rows for each member


class Lasting(Leader):
    """Its Gram matrix outlives the history, for as long as the working set stays the same."""

    def __init__(self, loss: Loss, radius: float) -> None:
        Leader.__init__(self, LASTING_POINTS, loss, radius)
        self.start = self.chosen = 0
        self.broken = True

    def refit(
        self, history: History, features: Features, screen: Screen, average: dict[int, float]
    ) -> None:
        points, gram = self.points, self.gram
        start = max(self.start, history.first)
        free = gram.start >= history.first  # starting the sums again would lose no row
        afresh = self.broken or not gram.suits(points, features)
        rows = None
        if afresh or points.size < features.names.count():
            rows = self.rows_from(start, history, features, True)
            missed = screen.score(points, history, features, rows) > chance(features) + ADMIT
            aged = history.end - self.start >= REDO * (self.chosen - self.start)
            if afresh or missed or (free and aged):
                for k in range(LOOSE + 1):
                    screen.favour(points, k)
                points.enrol(screen.choose(CAPACITY))
                self.chosen, self.broken, afresh = history.end, False, True
        # Other losses need the rows weighed again around the latest fit, while they are at hand.
        if afresh or (free and not self.newton.exact):
            if rows is None:
                rows = self.rows_from(start, history, features, True)
            gram.reset(points, features, start, at(rows, rows.rows - 1)[0])
        else:
            gram.end = max(gram.end, start)
            rows = self.rows_from(gram.end, history, features, False)
        gram.absorb(points, features, history, rows)

        self.open()
        self.select(features)
        self.fit_ridge(LIGHT_RIDGE, max(LIGHT, self.newton.least_noise()), features)
        self.fit_ridge(HEAVY_RIDGE, HEAVY, features)
        if self.radius < INFINITY:
            size = points.size
            self.solution.adopt(
                least_squares_in_ball(self.matrix.array, self.norms.array[:size], self.radius)
            )
            self.write(LIGHT_RIDGE, 0, features)
        self.sparsify(average, features)
        self.close()

    def rows_from(self, start: int, history: History, features: Features, afresh: bool) -> Doubles:
        fitted = Doubles(history.end - start)
        # Ridge is the better fit where rows abound. For the squared loss only the screen cares.
        plenty = history.end - start >= PLENTY * self.points.size and not self.newton.exact
        self.points.replay(LIGHT_RIDGE if plenty else MEDIUM, history, start, features, fitted.data)
        return self.linearise(history, fitted, afresh)

    def select(self, features: Features) -> None:
        """Loosen the penalty, then tighten it: some features help only together."""
        path = self.stepwise(0)
        penalties = cython.declare(cython.double[3])
        penalties[STRICT] = chance(features) + STRICT_MARGIN
        penalties[MEDIUM] = max(chance(features) + MEDIUM_MARGIN, LOOSE_PENALTY)
        penalties[LOOSE] = LOOSE_PENALTY
        best = cython.declare(cython.double[3], [INFINITY, INFINITY, INFINITY])
        for step in range(2 * LOOSE + 1):
            k = cython.declare(cython.int, min(step, 2 * LOOSE - step))
            criterion = path.fit(penalties[k], self.solution.data)
            if criterion < best[k] - 1e-3:
                best[k] = criterion
                self.write(k, 0, features)

    def sparsify(self, average: dict[int, float], features: Features) -> None:
        """SABOA's points, from the average iterate on scaled features."""
        points = self.points
        count = points.count(MEDIUM)
        truncated = geometry.truncate(average, count)
        # The largest entry left out stands for the average's error in the sup norm.
        error = max([abs(v) for j, v in average.items() if j not in truncated], default=0.0)
        norm = math.fsum(map(abs, average.values()))
        dilated = geometry.dilated_soft_threshold(average, error, count, norm) if truncated else {}
        for k, point in ((TRUNCATED, truncated), (DILATED, dilated)):
            points.weights.array[:, k] = 0
            for j, value in point.items():
                slot = points.slots.data[j]
                if slot:
                    at(points.weights, slot - 1)[k] = value * feature(features, j).gain
            self.place(k, 0, features)
