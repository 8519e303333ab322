"""When to fit again. A refit reads the whole history, so it waits until enough is new."""

import cython
import numpy as np
from cython.cimports.libc.math import log
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel

# A refit is due when the new rows hold this part of the weight, or twice this part of the loss.
# Less keeps the fits fresher, and takes more time. A table has no learners to bridge the gap.
STREAM = cython.declare(cython.const[cython.double], 0.33)
TABLE = cython.declare(cython.const[cython.double], 0.1)
SMALL = cython.declare(cython.const[cython.double], 1000.0)  # rows; a smaller table is cheap to fit
BIAS = cython.declare(cython.const[cython.double], 0.002)  # of the loss, that stale levels may cost
PATIENCE = cython.declare(cython.const[cython.double], 128.0)  # at least one row in so many is new
FEWEST = cython.declare(cython.const[cython.double], 8.0)  # new rows of a stream


class Schedule(Kernel):
    """The last fit had so many `rows`, and that `weight` and `loss`.

    `totals` holds each class's weight, and `excess` the sum of its residuals on the new rows.
    """

    def __init__(self, drift: bool) -> None:
        self.drift, self.totals, self.excess = drift, Doubles(0), Doubles(0)
        self.rows = self.weight = self.loss = self.new_rows = self.new_weight = self.new_loss = 0.0

    def add_class(self) -> None:
        self.totals.adopt(np.append(self.totals.array, 0))
        self.excess.adopt(np.append(self.excess.array, 0))

    def reset(self, rows: int, totals: np.ndarray, mean_loss: float) -> None:
        self.totals.array[:], self.excess.array[:] = totals, 0
        self.rows, self.weight = rows, totals.sum()
        self.loss = self.weight * mean_loss
        self.new_rows = self.new_weight = self.new_loss = 0.0

    def observe(self, y: int, w: float, chances: cython.p_double) -> None:
        self.totals.data[y] += w
        self.new_rows += 1
        self.new_weight += w
        self.new_loss -= w * log(chances[y])
        for k in range(self.excess.rows):
            self.excess.data[k] += w * ((k == y) - chances[k])

    def is_due(self) -> bool:
        if self.new_rows < max(self.rows / PATIENCE, FEWEST if self.drift else 1):
            return False
        part = STREAM if self.drift else TABLE * self.rows / (self.rows + SMALL)
        if self.new_weight > part * self.weight or self.new_loss > 2 * part * self.loss:
            return True
        # In a sorted table the new rows are all alike, and a few of them move the fit.
        gain = 0.0
        for k in range(0 if self.drift else self.excess.rows):
            gain += self.excess.data[k] * self.excess.data[k] / (2 * self.totals.data[k] + 1e-300)
        return gain > BIAS * self.loss
