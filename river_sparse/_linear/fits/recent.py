"""The leader on the latest rows, for a stream that changes."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._linear.fits.history import History
from cython.cimports.river_sparse._linear.fits.lasting import MEDIUM, STRICT
from cython.cimports.river_sparse._linear.fits.leader import Leader, chance
from cython.cimports.river_sparse._linear.fits.points import Points
from cython.cimports.river_sparse._linear.fits.recent import (
    CORRECTION,
    FRESH,
    RECENT_POINTS,
    RECENT_RIDGE,
)
from cython.cimports.river_sparse._linear.fits.screen import Screen
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features

# As in the lasting leader, for few rows.
CAPACITY = cython.declare(cython.const[cython.int], 64)
MARGIN = cython.declare(cython.const[cython.double], 2.0)
RIDGE = cython.declare(cython.const[cython.double], 3.0)


class Recent(Leader):
    """Fits the labels anew, and also what the lasting leader leaves over."""

    def __init__(self, loss: Loss, radius: float) -> None:
        Leader.__init__(self, RECENT_POINTS, loss, radius)
        self.corrects = True

    def refit(
        self,
        start: int,
        noise: float,
        base: Points,
        history: History,
        features: Features,
        screen: Screen,
    ) -> float:
        """Return how much better than `base` the new points fit, in n·ln(RSS + n·`noise`)."""
        points, gram, n = self.points, self.gram, history.end - start
        lasting, fitted = Doubles(n), Doubles(n)
        base.replay(MEDIUM, history, start, features, lasting.data)
        points.replay(CORRECTION if self.corrects else FRESH, history, start, features, fitted.data)
        for t in range(n if self.corrects else 0):
            fitted.data[t] += lasting.data[t]
        # Under a link, its own fit would sink without end through a spell of zeros.
        calm = self.newton.linked and noise > 0
        rows = self.linearise(history, lasting if calm else fitted, True)
        if points.size < features.names.count():
            screen.score(points, history, features, rows)
            screen.favour(points, FRESH, features)
            screen.favour(points, CORRECTION, features)
            if 2 * base.count(STRICT) <= CAPACITY:
                screen.favour(base, STRICT, features)
            points.enrol(screen.choose(CAPACITY))
            screen.clear()
        for t in range(n):
            at(rows, t)[1] = at(rows, t)[0] - lasting.data[t]
        gram.reset(points, features, start, at(rows, n - 1)[0])
        gram.absorb(points, features, history, rows)

        self.open()
        penalty, fresh, correction = chance(features) + MARGIN, self.stepwise(0), self.stepwise(1)
        unchanged = correction.rss + gram.total() * gram.mean(points.size + 1) ** 2
        anew = fresh.fit(penalty, self.solution.data)
        self.write(FRESH, 0, features)
        if self.radius < INFINITY:  # the ball may have moved the point
            fresh.rss = self.rss()
            anew = fresh.criterion(fresh.rss, fresh.count, penalty)
        # The sum of two points could leave a ball, so there only the level is corrected.
        corrected = correction.fit(1e100 if self.radius < INFINITY else penalty, self.solution.data)
        self.write(CORRECTION, 1, features)
        self.fit_ridge(RECENT_RIDGE, RIDGE, features)
        self.close()
        self.corrects = corrected < anew + 1e-3
        best, floor = correction if self.corrects else fresh, noise * fresh.rows
        after = best.criterion(best.rss + floor, best.count, penalty)
        return best.criterion(unchanged + floor, 0, penalty) - after
