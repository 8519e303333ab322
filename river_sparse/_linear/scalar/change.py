"""Detects a lasting change, by a cumulative sum (CUSUM) of the squared errors."""

import cython
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.scalar.newton import MEMORY

# In units of the errors' mean square. It takes four bad rows to raise the alarm.
ALLOWANCE = cython.declare(cython.const[cython.double], 3.0)
CAP = cython.declare(cython.const[cython.double], 12.0)
THRESHOLD = cython.declare(cython.const[cython.double], 30.0)
RIPPLE = cython.declare(cython.const[cython.double], 1e-3)  # after a spike, less is only its echo


class Detector(Kernel):
    """`noise` is the mean squared error since the last alarm, and counts as at least `floor`.

    A change is `abrupt` if one of its errors dwarfs the usual ones.
    """

    def __init__(self, floor: float) -> None:
        self.floor, self.onset, self.abrupt = floor, 0, False
        self.noise = self.calm_rows = self.calm_noise = self.evidence = 0.0

    def is_rising(self) -> bool:
        return self.evidence > THRESHOLD / 3

    def alarm(self, error: float, size: float, now: int) -> bool:
        """Whether the errors have grown for good. `onset` is then the row where they began to.

        `size` is that of the labels, against which a tiny error is only rounding.
        """
        if self.evidence == 0:
            self.onset, self.calm_noise, self.abrupt = now, max(self.noise, self.floor), False
        surprise = min(error * error / (self.calm_noise + 1e-12 * size * size + 1e-300), CAP)
        if RIPPLE * error * error > self.calm_noise:  # this row dwarfs those since the onset
            self.onset, self.calm_noise, self.abrupt = now, RIPPLE * error * error, True
        self.calm_rows += 1
        self.noise += max(3 / (self.calm_rows + 2), 1.0 / MEMORY) * (error * error - self.noise)
        self.evidence = max(0.0, self.evidence + surprise - ALLOWANCE) if self.calm_rows > 4 else 0
        if self.evidence < THRESHOLD:
            return False
        self.evidence = self.calm_rows = 0
        return True
