"""A lowest label on which labels keep sitting. A ceiling is a floor of the negated labels."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.kernel import Kernel

# A label below the floor costs the credit of so many on it. Less lets a floor stand that is often
# crossed; more lets one wrong label remove it.
BREACH = cython.declare(cython.const[cython.double], 16.0)
MOST = cython.declare(cython.const[cython.double], 64.0)  # credit. More is slower to give way.
# Rows without a label on it, for each credit, after which a floor lapses. Fewer drop a rare one.
LAPSE = cython.declare(cython.const[cython.double], 128.0)


class Floor(Kernel):
    """`value` earns `credit` from each label that repeats it, and holds once it has `needed`.

    Ties at the edge of a trend look like a floor. So each floor that gives way doubles `needed`.
    """

    def __init__(self) -> None:
        self.value, self.needed, self.credit, self.idle = INFINITY, 1.0, 0.0, 0.0

    def lowest(self) -> float:
        return self.value if self.credit >= self.needed else -INFINITY

    def learn(self, y: float) -> None:
        self.idle += 1
        if y == self.value:
            self.credit, self.idle = min(self.credit + 1, MOST), 0.0
        elif y < self.value and self.credit >= self.needed + BREACH:
            self.credit -= BREACH
        elif y < self.value or self.idle > LAPSE * (1 + self.credit):
            if y < self.value and self.credit >= self.needed:
                self.needed = min(2 * self.needed, MOST / 2)
            self.value, self.credit, self.idle = y, 0.0, 0.0
