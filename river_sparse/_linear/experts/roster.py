"""The experts that the mixture weighs. Each is an offset plus one or two linear parts."""

import cython
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._linear.experts.roster import CORNERS, NOTHING, RECENT, TAIL
from cython.cimports.river_sparse._linear.fits.lasting import (
    DILATED,
    HEAVY_RIDGE,
    LIGHT_RIDGE,
    LOOSE,
    MEDIUM,
    STRICT,
    TRUNCATED,
)
from cython.cimports.river_sparse._linear.fits.newton import Newton
from cython.cimports.river_sparse._linear.fits.recent import CORRECTION, FRESH, RECENT_RIDGE

SLOW = 0.001  # an offset that is only an intercept
# The name, the parts, and the share of each residual that moves the offset. The online learners
# come first, in the order of their parts. A fitted point has its own level, and needs no offset.
RECIPES = [
    ("corners", CORNERS, NOTHING, SLOW),
    ("steady tail", TAIL, NOTHING, SLOW),
    ("bold tail", TAIL + 1, NOTHING, SLOW),
    ("damped tail", TAIL + 2, NOTHING, SLOW),
    ("medium leader and tail", TAIL + 3, MEDIUM, SLOW),
    ("strict leader", STRICT, NOTHING, 0),
    ("medium leader", MEDIUM, NOTHING, 0),
    ("loose leader", LOOSE, NOTHING, 0),
    ("light ridge", LIGHT_RIDGE, NOTHING, 0),
    ("heavy ridge", HEAVY_RIDGE, NOTHING, 0),
    ("truncated average", TRUNCATED, NOTHING, 0),
    ("dilated average", DILATED, NOTHING, 0),
    ("recent leader", RECENT + FRESH, NOTHING, 0),
    ("corrected leader", RECENT + CORRECTION, MEDIUM, 0),
    ("recent ridge", RECENT + RECENT_RIDGE, NOTHING, 0),
    ("medium leader, last level", MEDIUM, NOTHING, 1),
    ("light ridge, moving level", LIGHT_RIDGE, NOTHING, 0.1),
    ("recent ridge, last level", RECENT + RECENT_RIDGE, NOTHING, 1),
    ("steady tail, moving level", TAIL, NOTHING, 0.1),
    ("corners, last level", CORNERS, NOTHING, 1),
    ("last level", NOTHING, NOTHING, 1),
]
# For this many rows after a change every offset follows the level, until the refits have.
PROBATION = cython.declare(cython.const[cython.double], 64.0)
# In spreads of the labels. Nearer hides real errors from the mixture.
FENCE = cython.declare(cython.const[cython.double], 8.0)
MOST_CURVATURE = cython.declare(cython.const[cython.double], 16.0)  # exp makes it explode
MEMORY = cython.declare(cython.const[cython.double], 256.0)


class Experts(Kernel):
    """The model writes each row's `parts`. `age` counts the rows since the last change."""

    def __init__(self) -> None:
        self.offsets = Doubles(len(RECIPES))
        self.rows = self.centre = self.variance = 0.0
        self.age = PROBATION
        self.prepare()

    def prepare(self) -> None:
        self.recipes, self.rates, self.parts = Ints(0), Doubles(0), Doubles(NOTHING + 1)
        self.recipes.adopt([recipe[1:3] for recipe in RECIPES])
        self.rates.adopt([recipe[3] for recipe in RECIPES])
        columns = [Doubles(len(RECIPES)) for _ in range(4)]
        self.forecasts, self.excess, self.residuals, self.curvatures = columns

    def combine(self, shares: cython.p_double) -> float:
        """Write `forecasts`, and return their weighted mean."""
        parts, recipes, out, mean = self.parts.data, self.recipes.data, self.forecasts.data, 0.0
        for k in range(self.offsets.rows):
            out[k] = self.offsets.data[k] + (parts[recipes[2 * k]] + parts[recipes[2 * k + 1]])
            mean += shares[k] * (out[k] - out[0])
        return out[0] + mean

    def share_out(self, shares: cython.p_double, out: cython.p_double) -> None:
        """Add each expert's share to its parts."""
        for i in range(2 * self.offsets.rows):
            out[self.recipes.data[i]] += shares[i // 2]

    def begin(self, level: float) -> None:
        self.rows, self.centre = 1, level
        for k in range(self.offsets.rows):
            self.offsets.data[k] = 0 if self.fitted(k) else level

    def fence(self, target: float, margin: float) -> float:
        """Pull wild forecasts in before they are learnt from, and return the distance allowed.

        One wild extrapolation would otherwise fill the sums of squares for good. `excess` keeps
        what was cut off.
        """
        step = target - self.centre
        bound = FENCE * sqrt(self.variance) + 2 * fabs(step) + margin
        for k in range(self.offsets.rows):
            forecast = self.forecasts.data[k]
            if not fabs(forecast - self.centre) <= bound:
                self.forecasts.data[k] = self.centre + clip(forecast - self.centre, bound)
            self.excess.data[k] = forecast - self.forecasts.data[k]
        rate = 1 / min(self.rows + 1, MEMORY)
        self.centre += rate * step
        self.variance += rate * (step * (target - self.centre) - self.variance)
        return bound

    def update(self, y: float, w: float, newton: Newton, bound: float) -> None:
        """Write `residuals` and `curvatures`, and move the offsets."""
        self.rows += 1
        self.age += 1
        young = 1 / min(self.rows, self.age)
        for k in range(self.offsets.rows):
            residual = self.residuals.data[k] = newton.residual(y, self.forecasts.data[k])
            curvature = self.curvatures.data[k] = w * min(newton.weight, MOST_CURVATURE)
            if self.rates.data[k] > 0 or self.age <= PROBATION:
                rate = max(self.rates.data[k] * newton.trust, young)
                # Beyond the fence the residual no longer pulls back.
                self.offsets.data[k] -= rate * clip(self.excess.data[k], bound)
                self.offsets.data[k] += min(1.0, rate * curvature) * residual

    def restart(self) -> None:
        """The leaders were just fitted on new rows, so what they used to leave over is void."""
        for k in range(self.offsets.rows):
            if self.fitted(k):
                self.offsets.data[k] = 0

    def fitted(self, k: int) -> bool:
        return min(self.recipes.data[2 * k], self.recipes.data[2 * k + 1]) < CORNERS

    def settle(self, first: int, end: int) -> None:
        """The points `first` to `end` − 1 were just fitted, level included."""
        for k in range(self.offsets.rows):
            if first <= self.recipes.data[2 * k] < end and self.rates.data[k] == 0:
                self.offsets.data[k] = 0
