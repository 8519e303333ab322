"""When a table is to be fitted again. It goes by the labels alone, so no row needs a forecast."""

import cython
import numpy as np
from cython.cimports.libc.math import log
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel


class TableSchedule(Kernel):
    """A fit is due when the `weight` has grown by a `part`, or the `surprise` by twice that.

    The surprise is the loss of the labels' running `mean`, or of the classes' `totals`. It grows
    quickly where a table is sorted by its labels.
    """

    def __init__(self, part: float) -> None:
        self.part, self.totals = part, Doubles(0)
        self.weight = self.mean = self.surprise = self.weight_due = self.surprise_due = 0.0

    def add_class(self) -> None:
        self.totals.adopt(np.append(self.totals.array, 0))
        self.weight_due = 0

    def observe(self, y: float, w: float) -> None:
        self.weight += w
        if self.totals.rows:
            self.totals.data[cython.cast(cython.int, y)] += w
            self.surprise -= w * log(self.totals.data[cython.cast(cython.int, y)] / self.weight)
        else:
            step = y - self.mean
            self.mean += step * (w / self.weight)
            self.surprise += w * step * (y - self.mean)

    def is_due(self) -> bool:
        return self.weight > self.weight_due or self.surprise > self.surprise_due

    def reset(self) -> None:
        self.weight_due = (1 + self.part) * self.weight
        self.surprise_due = (1 + 2 * self.part) * self.surprise
