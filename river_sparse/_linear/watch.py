"""Watches the errors, to tell one wild label from a lasting change."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip

FIRST_ROWS = cython.declare(cython.const[cython.int], 16)  # too few to judge an error by
# A label or an error is wild past this many times the largest lately. Lower biases heavy tails.
WILD = cython.declare(cython.const[cython.double], 3.0)
# The largest error fades as t to this power.
FADE = cython.declare(cython.const[cython.double], 4.0)
# Extremes are remembered for about this many rows: more frequent ones come to be believed.
GRUDGE = cython.declare(cython.const[cython.double], 2048.0)
MEMORY = cython.declare(cython.const[cython.double], 256.0)
# A CUSUM of squared errors, in units of their mean. It takes four bad rows to raise the alarm.
ALLOWANCE = cython.declare(cython.const[cython.double], 3.0)
CAP = cython.declare(cython.const[cython.double], 12.0)
THRESHOLD = cython.declare(cython.const[cython.double], 30.0)
RIPPLE = cython.declare(cython.const[cython.double], 1e-3)  # after a spike, less is only its echo


class Watch(Kernel):
    """`widest` and `reach` are the largest recent distances of a label from its mean and forecast.

    `floor` is the least that the mean squared error is taken to be.
    """

    def __init__(self, floor: float) -> None:
        self.floor = floor
        self.rows = self.onset = self.tamed = 0
        self.mean = self.widest = self.reach = self.last = self.before_last = 0.0
        self.noise = self.calm_rows = self.calm_noise = self.evidence = 0.0

    def tame(self, y: float, forecast: float) -> float:
        """The label to learn. A wild one is pulled in, unless it is the third in a row."""
        error = y - forecast
        reach = max(self.reach, min(self.last, self.before_last))
        self.last, self.before_last = fabs(error), self.last
        bound = WILD * reach * (1 + FIRST_ROWS / (self.rows + 1.0))
        if self.rows < FIRST_ROWS or fabs(error) <= bound or self.widest == 0:
            return y
        # A label like earlier ones is not wild, and neither is one where the forecast is wilder.
        if fabs(y - self.mean) <= max(WILD * self.widest, fabs(forecast - self.mean)):
            return y
        self.tamed = self.rows + 1
        return forecast + clip(error, max(bound, self.widest))

    def uneasy(self) -> bool:
        return self.evidence > THRESHOLD / 3

    def alarm(self, y: float, forecast: float) -> bool:
        """Whether the errors have grown for good. `onset` is then the row where they began to."""
        self.rows += 1
        rate, error = max(1.0 / self.rows, 1 / MEMORY), y - forecast
        self.mean += rate * (y - self.mean)
        self.widest = max(self.widest * (1 - 1 / GRUDGE), fabs(y - self.mean))
        self.reach = max(self.reach * (1 - max(FADE / (self.rows + FADE), 1 / GRUDGE)), fabs(error))

        if self.evidence == 0:
            self.onset, self.calm_noise = self.rows - 1, max(self.noise, self.floor)
        rounding = 1e-12 * self.widest * self.widest + 1e-24 * y * y + 1e-300
        surprise = min(error * error / (self.calm_noise + rounding), CAP)
        self.calm_noise = max(self.calm_noise, RIPPLE * error * error)
        self.calm_rows += 1
        self.noise += max(3 / (self.calm_rows + 2), 1 / MEMORY) * (error * error - self.noise)
        self.evidence = max(0.0, self.evidence + surprise - ALLOWANCE) if self.calm_rows > 4 else 0
        if self.evidence < THRESHOLD:
            return False
        self.evidence = self.calm_rows = 0
        # The labels that were pulled in were true after all, and would spoil a fit.
        self.onset = min(max(self.onset, self.tamed), self.rows - 1)
        return True
