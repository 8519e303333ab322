"""The leader on every row since the last lasting change, and the sparse points made from it."""

import math

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._linear.fits.history import History
from cython.cimports.river_sparse._linear.fits.lasting import (
    DILATED,
    HEAVY_RIDGE,
    LASTING_POINTS,
    LIGHT_RIDGE,
    LOOSE,
    MEDIUM,
    STRICT,
    TRUNCATED,
)
from cython.cimports.river_sparse._linear.fits.leader import Leader, chance
from cython.cimports.river_sparse._linear.fits.screen import Screen
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features, feature

from river_sparse import geometry

# The size of the working set. A dense row costs its square.
CAPACITY = cython.declare(cython.const[cython.int], 256)
# What a feature must gain in n·ln(RSS). Noise passes the strict penalty once in 1,000 fits or less.
STRICT_MARGIN = cython.declare(cython.const[cython.double], 12.0)
MEDIUM_MARGIN = cython.declare(cython.const[cython.double], 2.0)
LOOSE_PENALTY = cython.declare(cython.const[cython.double], 4.0)
LOOSE_EXTRA = cython.declare(cython.const[cython.int], 32)  # features; ridge serves for more
# The ridge penalties, in rows' worth of doubt in each weight.
LIGHT = cython.declare(cython.const[cython.double], 0.3)
HEAVY = cython.declare(cython.const[cython.double], 30.0)
# The working set is chosen again when an outsider beats chance by this χ², or the rows have grown
# by this factor. Sooner finds weak features earlier, and sums the history more often.
ADMIT = cython.declare(cython.const[cython.double], 8.0)
REDO = cython.declare(cython.const[cython.double], 1.5)
# Past this many rows, a screen waits until this part of the history is new. Sooner costs time.
EAGER = cython.declare(cython.const[cython.int], 1024)
RESCREEN = cython.declare(cython.const[cython.int], 3)
PLENTY = cython.declare(cython.const[cython.int], 16)  # rows a member, before ridge is trusted


class Lasting(Leader):
    """Its Gram matrix outlives the history, for as long as the working set stays the same."""

    def __init__(self, loss: Loss, radius: float) -> None:
        Leader.__init__(self, LASTING_POINTS, loss, radius)
        self.start = self.chosen = self.screened = 0
        self.broken, self.noise = True, 0.0
        self.successors: list[int] | None = None

    def review(self, history: History, features: Features, screen: Screen) -> None:
        """Screen the history, and put a better working set, if there is one, in `successors`."""
        points, now, start = self.points, history.end, max(self.start, history.first)
        self.broken = self.broken or not self.gram.suits(points, features)
        stale = now - self.screened >= max(2, (now - start - EAGER) // RESCREEN)
        if not (self.broken or (stale and points.size < features.names.count())):
            return
        rows = self.linearise(history, self.fitted(start, history, features), True)
        missed = screen.score(points, history, features, rows) > chance(features) + ADMIT
        aged = now - self.start >= REDO * (self.chosen - self.start)
        if self.broken or missed or (aged and self.gram.start >= history.first):
            for k in range(LOOSE + 1):
                screen.favour(points, k, features)
            self.successors, self.chosen, self.broken = screen.choose(CAPACITY).tolist(), now, False
        screen.clear()
        self.screened = now

    def refit(
        self, history: History, features: Features, screen: Screen, average: dict[int, float]
    ) -> None:
        points, gram, exact = self.points, self.gram, self.newton.exact
        if self.successors is None:
            self.review(history, features, screen)
        start = max(self.start, history.first)
        # Other losses weigh the rows again around the latest fit, for as long as all are at hand.
        afresh = self.successors is not None or (gram.start >= history.first and not exact)
        gram.end = start if afresh else max(gram.end, start)
        n = history.end - gram.end
        fitted = Doubles(n) if exact else self.fitted(gram.end, history, features)
        rows = self.linearise(history, fitted, afresh)
        if self.successors is not None:
            points.enrol(self.successors)
            self.successors = None
        if afresh:
            gram.reset(points, features, start, at(rows, n - 1)[0])
        gram.absorb(points, features, history, rows)

        self.open()
        self.select(features)
        self.fit_ridge(LIGHT_RIDGE, max(LIGHT, self.newton.least_noise()), features)
        self.fit_ridge(HEAVY_RIDGE, HEAVY, features)
        self.sparsify(average, features)
        self.close()

    def fitted(self, start: int, history: History, features: Features) -> Doubles:
        """The present fit on the rows from `start` on."""
        out = Doubles(history.end - start)
        # Ridge is the better fit where rows abound, which matters to Newton's method.
        plenty = out.rows >= PLENTY * self.points.size and not self.newton.exact
        self.points.replay(LIGHT_RIDGE if plenty else MEDIUM, history, start, features, out.data)
        return out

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
            path.most = path.count + LOOSE_EXTRA if k == LOOSE else path.active.rows
            criterion = path.fit(penalties[k], self.solution.data)
            if criterion < best[k] - 1e-3:
                best[k] = criterion
                self.write(k, 0, features)
        self.noise = path.rss / path.rows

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
