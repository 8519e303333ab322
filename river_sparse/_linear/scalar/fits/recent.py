"""The leader on the latest rows, for a stream that changes."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.scalar.fits.lasting import (
    MEDIUM,
    STRICT,
    Lasting,
    penalty,
)
from cython.cimports.river_sparse._linear.scalar.fits.leader import Leader
from cython.cimports.river_sparse._linear.scalar.fits.recent import (
    CORRECTION,
    FRESH,
    RECENT_POINTS,
    RECENT_RIDGE,
)
from cython.cimports.river_sparse._linear.scalar.fits.screen import Screen
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features

# As in the lasting leader, for few rows.
CAPACITY = cython.declare(cython.const[cython.int], 64)
RIDGE = cython.declare(cython.const[cython.double], 3.0)


class Recent(Leader):
    """Fits what the lasting leader leaves over, and the labels anew to see if that is better.

    The sum of two points could leave a ball, so with a radius it only fits anew.
    """

    def __init__(self, loss: Loss, radius: float) -> None:
        Leader.__init__(self, RECENT_POINTS, loss, radius)
        self.corrects = True

    def replaces(self) -> bool:
        """Whether the fresh fit stands in for the lasting leader plus its correction."""
        return not self.corrects and self.radius == INFINITY

    def fitted(self, lasting: Doubles, history: History, features: Features) -> Doubles:
        """The better point's forecasts on the latest rows, given the lasting leader's."""
        start = history.end - lasting.rows
        fitted = self.replay(CORRECTION if self.corrects else FRESH, start, history, features)
        for t in range(fitted.rows if self.corrects and self.radius == INFINITY else 0):
            fitted.data[t] += lasting.data[t]
        return fitted

    def refit(
        self,
        start: int,
        noise: float,
        base: Lasting,
        history: History,
        features: Features,
        screen: Screen,
    ) -> float:
        """Return how much better than `base` the new points fit, in n·ln(RSS + n·`noise`)."""
        points, gram, n = self.points, self.gram, history.end - start
        lasting = base.replay(MEDIUM, start, history, features)
        rows = self.linearise(history, self.fitted(lasting, history, features), True)
        if points.size < features.names.count():
            screen.score(points, history, features, rows)
            screen.favour(points, FRESH, features)
            screen.favour(points, CORRECTION, features)
            if 2 * base.points.count(STRICT) <= CAPACITY:
                screen.favour(base.points, STRICT, features)
            points.enrol(screen.choose(CAPACITY + history.grown))
            screen.clear()
        for t in range(n):
            at(rows, t)[1] = at(rows, t)[0] - lasting.data[t]
        gram.reset(points, features, start, rows)
        gram.absorb(points, features, history, rows)
        self.count_evidence(FRESH, history, features)
        points.weights.array.fill(0)

        self.open()
        cost, target = penalty(MEDIUM, features), 1 if self.radius == INFINITY else 0
        fresh, correction = self.stepwise(0, features), self.stepwise(1, features)
        unchanged = correction.rss + self.unit() * gram.total() * gram.mean(points.size + 1) ** 2
        anew, corrected = fresh.fit(cost, self.solution.data), INFINITY
        self.write(FRESH, 0, features)
        if target:
            corrected = correction.fit(cost, self.solution.data)
        else:  # the ball may have moved the point
            fresh.rss = self.rss()
        self.write(CORRECTION, target, features)
        self.solve_ridge(target, RIDGE, features)
        self.write(RECENT_RIDGE, target, features)
        self.close()
        self.corrects = corrected < anew + 1e-3
        best, floor = correction if self.corrects else fresh, noise * fresh.rows
        after = best.criterion(best.rss + floor, best.count, cost)
        return best.criterion(unchanged + floor, 0, cost) - after
