"""When to fit again. A refit reads the whole history, so it waits until enough is new."""

import cython
import numpy as np
from cython.cimports.libc.math import log
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel

# A refit is due when the new rows hold this part of the weight, or twice this part of the loss.
# Less keeps the fits fresher, and takes more time.
STALE = cython.declare(cython.const[cython.double], 0.33)
PATIENCE = cython.declare(cython.const[cython.double], 128.0)  # at least one row in so many is new
FEWEST = cython.declare(cython.const[cython.double], 8.0)  # new rows


class Schedule(Kernel):
    """The last fit had so many `rows`, and that `weight` and `loss`.

    `totals` holds each class's weight.
    """

    def __init__(self) -> None:
        self.totals = Doubles(0)
        self.rows = self.weight = self.loss = self.new_rows = self.new_weight = self.new_loss = 0.0

    def add_class(self) -> None:
        self.totals.adopt(np.append(self.totals.array, 0))

    def reset(self, rows: int, totals: np.ndarray, mean_loss: float) -> None:
        self.totals.array[:] = totals
        self.rows, self.weight = rows, totals.sum()
        self.loss = self.weight * mean_loss
        self.new_rows = self.new_weight = self.new_loss = 0.0

    def observe(self, y: int, w: float, chances: cython.p_double) -> None:
        self.totals.data[y] += w
        self.new_rows += 1
        self.new_weight += w
        self.new_loss -= w * log(chances[y])

    def is_due(self) -> bool:
        if self.new_rows < max(self.rows / PATIENCE, FEWEST):
            return False
        return self.new_weight > STALE * self.weight or self.new_loss > 2 * STALE * self.loss
