"""The fence around the labels' range, outside which a forecast counts as diverged.

A forecast of 1e9 ruins a weighted mean of hundreds even at a tiny weight, so no rule for weights
can stand in for this. The fence moves out to wherever the experts go together.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.stdlib import qsort
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel

# The fence's radius over the labels'. Less shuts out biased experts; more admits diverging ones.
MARGIN = cython.declare(cython.const[cython.double], 6.0)
# The labels' radius is at least this part of their level, so that steady labels leave some room.
LEVEL = cython.declare(cython.const[cython.double], 0.1)
# A few labels say little of their range: after n, the margin is 1 + this / (n + 1)³ times wider.
SMALL_SAMPLE = cython.declare(cython.const[cython.double], 1000.0)
# A majority moves the fence by at most this factor. Further out, it has diverged as one.
MAX_JUMP = cython.declare(cython.const[cython.double], 1000.0)


def ascending(a: cython.p_void, b: cython.p_void) -> int:
    first, second = cython.cast(cython.p_double, a)[0], cython.cast(cython.p_double, b)[0]
    return (fabs(first) > fabs(second)) - (fabs(first) < fabs(second))


class Fence(Kernel):
    def __init__(self) -> None:
        self.prepare()

    def prepare(self) -> None:
        self.distances = Doubles(0)

    def centre(self) -> float:
        return self.low / 2 + self.high / 2

    def radius(self) -> float:
        return MARGIN * max(self.high / 2 - self.low / 2, LEVEL * fabs(self.centre()))

    def limit(self, forecasts: cython.p_double, n: int) -> float:
        """How far from `centre` a forecast of this row may be. At least one is that near."""
        widening = 1 + SMALL_SAMPLE / ((self.rows + 1) * (self.rows + 1) * (self.rows + 1))
        centre, radius, furthest = self.centre(), widening * self.radius(), 0.0
        for k in range(n):
            furthest = max(furthest, fabs(forecasts[k] - centre))
        if furthest <= radius:
            return radius

        self.distances.reserve(n)
        gaps = self.distances.data
        for k in range(n):
            gaps[k] = forecasts[k] - centre
        qsort(gaps, n, cython.sizeof(cython.double), ascending)
        anchor, median, agreeing = fabs(gaps[0]), gaps[(n - 1) // 2], 0.0
        for k in range(n):
            agreeing += fabs(gaps[k] - median) <= fabs(median) / 2
            if anchor == 0 and radius == 0:  # only the forecasts can tell the unit
                anchor = fabs(gaps[k])
        if agreeing > n / 2.0 and fabs(median) <= MAX_JUMP * max(radius, anchor):
            anchor = max(anchor, fabs(median))
        return max(radius, widening * MARGIN * anchor)

    def learn(self, y: float, forecasts: cython.p_double, n: int) -> None:
        """Take in a label: in full if an expert went as far, else by steps, as it may be wrong."""
        radius = self.radius()
        if self.rows == 0:
            self.low, self.high = y, y
        elif not self.low <= y <= self.high:
            floor, ceiling = self.low - radius, self.high + radius
            for k in range(n):
                floor, ceiling = min(floor, forecasts[k]), max(ceiling, forecasts[k])
            winsorised = max(floor, min(ceiling, y)) if radius > 0 else y
            self.low, self.high = min(self.low, winsorised), max(self.high, winsorised)
        self.rows += 1


class NoFence(Fence):
    """For probabilities, which cannot diverge."""

    def limit(self, forecasts: cython.p_double, n: int) -> float:
        return INFINITY
