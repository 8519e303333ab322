"""A row's forecasts: which of them have diverged, and their quantiles on common levels."""

import functools
from collections.abc import Hashable
from statistics import NormalDist

import cython
from cython.cimports.libc.math import INFINITY, NAN, fabs, isfinite
from cython.cimports.libc.stdlib import qsort
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.cells import read_value

POINT = None  # the key of a model's point forecast, in the dict of its quantiles
# The fence's radius over the labels'. Less shuts out biased experts; more admits diverging ones.
MARGIN = cython.declare(cython.const[cython.double], 6.0)
# The labels' radius is at least this part of their level, so that steady labels leave some room.
LEVEL = cython.declare(cython.const[cython.double], 0.1)
# A few labels say little of their range: after n, the margin is 1 + this / (n + 1)³ times wider.
SMALL_SAMPLE = cython.declare(cython.const[cython.double], 1000.0)
# A majority moves the fence by at most this factor. Further out, it has diverged as one.
MAX_JUMP = cython.declare(cython.const[cython.double], 1000.0)

normal_score = functools.lru_cache(1024)(NormalDist().inv_cdf)


def ascending(a: cython.p_void, b: cython.p_void) -> int:
    first, second = cython.cast(cython.p_double, a)[0], cython.cast(cython.p_double, b)[0]
    return (fabs(first) > fabs(second)) - (fabs(first) < fabs(second))


class Fence(Kernel):
    """The fence around the labels' range, outside which a forecast counts as diverged.

    A forecast of 1e9 ruins a weighted mean of hundreds even at a tiny weight, so no rule for
    weights can stand in for this. The fence moves out to wherever the experts go together.
    """

    saved_as = "Fence"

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

    saved_as = "NoFence"

    def limit(self, forecasts: cython.p_double, n: int) -> float:
        return INFINITY


def read_quantiles(forecast: dict, name: Hashable) -> dict:
    """The finite quantiles by level, in rising order of both. Quantiles that cross are sorted."""
    if is_tidy(forecast):
        return forecast
    found = {}
    for key, value in forecast.items():
        if key is not POINT:
            level = read_value(key, name, "a level of expert")
            if not 0 < level < 1 or level in found:
                raise ValueError(
                    f"expert {name!r} has the level {key!r}: a forecast is a number, or a dict of "
                    "quantiles by distinct levels strictly between 0 and 1"
                )
            found[level] = read_value(value, name, "a quantile of expert")
    levels = sorted([level for level in found if isfinite(found[level])])
    return dict(zip(levels, sorted([found[level] for level in levels]), strict=True))


def is_tidy(forecast: dict) -> bool:
    level, quantile = 0.0, -INFINITY
    for key, value in forecast.items():
        if type(key) is not float or type(value) is not float:
            return False
        next_level, next_quantile = (
            cython.cast(cython.double, key),
            cython.cast(cython.double, value),
        )
        if not (level < next_level < 1 and quantile <= next_quantile and isfinite(next_quantile)):
            return False
        level, quantile = next_level, next_quantile
    return True


def quantile_at(quantiles: dict, level: float) -> float:
    """Between two levels, the quantile is linear in the normal score. Beyond them it is flat."""
    below, low = 0.0, NAN
    for key, value in quantiles.items():
        above, high = cython.cast(cython.double, key), cython.cast(cython.double, value)
        if above == level or (above > level and below == 0):
            return high
        if above > level:
            start = normal_score(below)
            share = (normal_score(level) - start) / (normal_score(above) - start)
            return max(low, min(high, (1 - share) * low + share * high))
        below, low = above, high
    return low


def point_of(forecast: dict, name: Hashable) -> float:
    """The point that comes with these quantiles, or else their median, or else NaN."""
    point = read_value(forecast.get(POINT), name, "the forecast of expert")
    return point if isfinite(point) else quantile_at(read_quantiles(forecast, name), 0.5)


class Tangent(Loss):
    """The loss of forecasts that `QuantileTable.linearise` has already turned into losses."""

    saved_as = "Tangent"

    def value(self, y: float, p: float) -> float:
        return p - y

    def slope(self, y: float, p: float) -> float:
        return 1.0


class QuantileTable(Kernel):
    """The quantiles of a row's `n` experts. `cells` has them level by level, for the `grid`.

    The grid is the row's `levels` and the median. Where an expert's own levels end, it goes on by
    the other experts' mean steps from one level to the next. So a point gets the others' spread.
    `last` has the combined quantiles of the last row learnt, for the steps that nobody gives.
    """

    saved_as = "QuantileTable"

    def __init__(self) -> None:
        self.last: dict[float, float] = {}
        self.prepare()

    def prepare(self) -> None:
        self.levels: list[float] = []
        self.grid: list[float] = [0.5]
        self.cells, self.ranges, self.mixed = Doubles(0), Doubles(0), Doubles(0)

    def choose_levels(self, given: list) -> None:
        """All the levels of these dicts of quantiles, or else those of the last row."""
        for quantiles in given or [self.last]:
            if list(quantiles) != self.levels:
                self.levels = sorted(set().union(*(given or [self.last])))
                self.grid = sorted({0.5, *self.levels})
                return

    def fill(self, experts: list, weights: cython.p_double) -> None:
        """Take a dict of quantiles for each expert, and write their weighted mean in `mixed`."""
        self.n = n = len(experts)
        size = len(self.grid)
        self.cells.reserve(size * n)
        self.ranges.reserve(2 * n)
        self.mixed.reserve(size)
        for k in range(n):
            own = cython.cast(dict, experts[k])
            self.ranges.data[2 * k], self.ranges.data[2 * k + 1] = min(own), max(own)
            for j in range(size):
                found = own.get(self.grid[j])
                self.level(j)[k] = quantile_at(own, self.grid[j]) if found is None else found
        middle = cython.declare(cython.Py_ssize_t, self.grid.index(0.5))
        for j in range(middle + 1, size):
            self.extend(j - 1, j, weights)
        for j in range(middle - 1, -1, -1):
            self.extend(j + 1, j, weights)
        for j in range(size):
            self.mixed.data[j] = weighted_mean(self.level(j), weights, n)

    def level(self, j: int) -> cython.p_double:
        return self.cells.data + j * self.n

    def covers(self, k: int, level: float) -> bool:
        return self.ranges.data[2 * k] <= level <= self.ranges.data[2 * k + 1]

    def extend(self, inner: int, outer: int, weights: cython.p_double) -> None:
        """Fill the level `outer` from the next one inwards, for the experts whose levels end."""
        start = cython.cast(cython.double, self.grid[inner])
        end = cython.cast(cython.double, self.grid[outer])
        before, after, step, mass = self.level(inner), self.level(outer), 0.0, 0.0
        for k in range(self.n):
            if self.covers(k, start) and self.covers(k, end):
                step, mass = step + weights[k] * (after[k] - before[k]), mass + weights[k]
        if mass > 0:
            step /= mass
        elif self.last:
            step = quantile_at(self.last, end) - quantile_at(self.last, start)
        for k in range(self.n):
            if self.ranges.data[2 * k + 1] < end if end > start else end < self.ranges.data[2 * k]:
                after[k] = before[k] + step

    def combined(self) -> dict:
        found = {self.grid[j]: self.mixed.data[j] for j in range(len(self.grid))}
        if len(found) > len(self.levels):
            del found[0.5]
        return found

    def slope(self, j: int, y: float, quantile: float) -> float:
        """The slope in one quantile of the mean pinball loss over the `levels`."""
        level = cython.cast(cython.double, self.grid[j])
        if y == quantile or (level == 0.5 and len(self.grid) > len(self.levels)):
            return 0.0
        return ((quantile > y) - level) / len(self.levels)

    def pinball(self, k: int, y: float) -> float:
        total = 0.0
        for j in range(len(self.grid)):
            total += self.slope(j, y, self.level(j)[k]) * (self.level(j)[k] - y)
        return total

    def linearise(self, y: float, out: cython.p_double) -> float:
        """Write each expert's loss by the tangent at the combined quantiles, and give their loss.

        The pinball loss is convex, so a rule's regret on these tangents bounds its true regret.
        """
        total = 0.0
        for k in range(self.n):
            out[k] = 0.0
        for j in range(len(self.grid)):
            slope = self.slope(j, y, self.mixed.data[j])
            total += slope * (self.mixed.data[j] - y)
            for k in range(self.n):
                out[k] += slope * (self.level(j)[k] - y)
        return total

    def linearise_served(self, y: float, lanes: list) -> list:
        """The same for what the lanes served at each level, where the last is their mixture."""
        totals = [0.0] * len(lanes[0])
        for j in range(len(lanes)):
            slope = self.slope(j, y, lanes[j][-1])
            for m in range(len(totals)):
                totals[m] += slope * (lanes[j][m] - y)
        return totals


def weighted_mean(values: cython.p_double, weights: cython.p_double, n: int) -> float:
    mean, low, high = 0.0, INFINITY, -INFINITY
    for k in range(n):
        mean += weights[k] * values[k]
        low, high = min(low, values[k]), max(high, values[k])
    return max(low, min(high, mean))  # the weights sum to 1 only up to rounding
