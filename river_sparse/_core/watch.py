"""Watches the errors, to tell one wild label from a lasting change."""

import cython
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.river_sparse._core.arrays import Kernel
from cython.cimports.river_sparse._core.simd import clip

FIRST_ROWS = cython.declare(cython.const[cython.int], 16)  # too few to judge an error by
# An error counts for at most this many times the largest so far. Lower biases heavy tails.
WILD = cython.declare(cython.const[cython.double], 3.0)
FADE = cython.declare(
    cython.const[cython.double], 4.0
)  # the largest error fades as t to this power
SLIGHT = cython.declare(cython.const[cython.double], 0.01)  # of the labels' spread: never wild
MEMORY = cython.declare(cython.const[cython.double], 256.0)
# A CUSUM of squared errors, in units of their mean. It takes four bad rows to raise the alarm.
ALLOWANCE = cython.declare(cython.const[cython.double], 3.0)
CAP = cython.declare(cython.const[cython.double], 12.0)
THRESHOLD = cython.declare(cython.const[cython.double], 30.0)


class Watch(Kernel):
    def __init__(self) -> None:
        self.rows = self.onset = 0
        self.mean = self.variance = self.reach = self.last = self.before_last = 0.0
        self.noise = self.calm_rows = self.calm_noise = self.evidence = 0.0

    def tame(self, y: float, forecast: float, usual: float) -> float:
        """The label to learn. A wild one is pulled in, unless it is the third in a row."""
        error = y - forecast
        reach = max(self.reach, min(self.last, self.before_last), SLIGHT * sqrt(self.variance))
        self.last, self.before_last = fabs(error), self.last
        if self.rows < FIRST_ROWS or reach == 0:
            return y
        bound = WILD * reach * (1 + FIRST_ROWS / cython.cast(cython.double, self.rows))
        # When the forecast is the wild one, the label stays.
        if fabs(error) <= bound or fabs(y - usual) <= fabs(forecast - usual):
            return y
        return forecast + clip(error, bound)

    def alarm(self, y: float, forecast: float) -> bool:
        """Whether the errors have grown for good. `onset` is then the row where they began to."""
        self.rows += 1
        rate, error = max(1.0 / self.rows, 1 / MEMORY), y - forecast
        step = y - self.mean
        self.mean += rate * step
        self.variance += rate * (step * (y - self.mean) - self.variance)
        self.reach = max(self.reach * (1 - FADE / (self.rows + FADE)), fabs(error))

        if self.evidence == 0:
            self.onset, self.calm_noise = self.rows - 1, self.noise
        rounding = 1e-12 * self.variance + 1e-24 * y * y + 1e-300
        surprise = min(error * error / (self.calm_noise + rounding), CAP)
        self.calm_rows += 1
        self.noise += max(3 / (self.calm_rows + 2), 1 / MEMORY) * (error * error - self.noise)
        self.evidence = max(0.0, self.evidence + surprise - ALLOWANCE) if self.calm_rows > 4 else 0
        if self.evidence < THRESHOLD:
            return False
        self.evidence = self.calm_rows = 0
        return True
