"""Any convex loss as weighted least squares.

Near a score p with slope g and curvature h, the loss is h/2·(q − p − r)² in q, with the working
residual r = −g/h. A loss with a link (log, Poisson) has a curvature on each row. Any other may have
none (absolute, quantile), and takes the mean curvature of the rows observed.
"""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.river_sparse._core.arrays import Kernel
from cython.cimports.river_sparse._core.losses import Logistic, Loss, Squared

# The secant's half-width, in mean residuals. Narrower is noisier, and wider blurs a skewed noise.
WIDTH = cython.declare(cython.const[cython.double], 0.2)
LINK_WIDTH = cython.declare(cython.const[cython.double], 0.01)
LONGEST_STEP = cython.declare(cython.const[cython.double], 4.0)  # under a link, where h vanishes


class Newton(Kernel):
    """Keeps means, over about `memory` rows, of |y − p|, |g|, g and the bend in the slope."""

    def __init__(self, loss: Loss, memory: float) -> None:
        self.loss, self.memory = loss, memory
        self.exact, self.binary = isinstance(loss, Squared), isinstance(loss, Logistic)
        self.linked = loss.mean(-1.0) != -1.0
        self.count = self.distance = self.slope = self.tilt = self.bend = 0.0

    def first_level(self, y: float) -> float:
        """The score to start from. Under a link it goes half way, since y may be out of reach."""
        if not self.linked:
            return y
        target, level, step = (y + self.loss.mean(0.0)) / 2, 0.0, 128.0
        while step > LINK_WIDTH:
            level += step if self.loss.mean(level) < target else -step
            step /= 2
        return level

    def observe(self, y: float, p: float, w: float) -> None:
        if self.exact:
            return
        self.count = min(self.count, self.memory) + w
        rate, slope = w / self.count, self.loss.slope(y, p)
        if self.linked:
            self.bend += rate * (self.curvature(y, p, slope) - self.bend)
            return
        self.distance += rate * (fabs(y - p) - self.distance)
        self.slope += rate * (fabs(slope) - self.slope)
        self.tilt += rate * (slope - self.tilt)
        width = WIDTH * self.distance
        bend = (self.loss.slope(y, p + width) - self.loss.slope(y, p - width)) / (2 * WIDTH)
        self.bend += rate * (bend - self.bend)

    def curvature(self, y: float, p: float, slope: float) -> float:
        secant = (self.loss.slope(y, p + LINK_WIDTH) - slope) / LINK_WIDTH
        return max(secant, fabs(slope) / LONGEST_STEP)

    def residual(self, y: float, p: float) -> float:
        """The working residual. `weight` is then the row's curvature, 1 for a usual row."""
        self.weight = 1.0
        if self.exact:
            return y - p
        slope = self.loss.slope(y, p)
        if self.linked:
            curvature = self.curvature(y, p, slope)
            usual = 0.25 if self.binary else self.bend
            self.weight = curvature / usual if usual > 0 else 0.0
            return -slope / curvature if curvature > 0 else 0.0
        # Few rows near the kink must not mean a leap past the labels.
        bend = max(self.bend, self.slope / 2, fabs(self.tilt))
        return -slope / bend * self.distance if bend > 0 else 0.0

    def least_noise(self) -> float:
        """A floor for the variance of the working noise: separable classes are no perfect fit."""
        return 4.0 if self.binary else 0.0
