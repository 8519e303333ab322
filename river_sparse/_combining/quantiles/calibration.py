"""The quantiles of recent errors and labels, each read at the rank that makes its level cover.

This is adaptive conformal inference, on the logit of the rank. After each label, level α's logit
moves by a step × (α − 1[label < the quantile that was served]).
"""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._combining.quantiles.window import Window, logit

# The quantiles are taken again once 1/REFRESH of the window is new.
REFRESH = cython.declare(cython.const[cython.int], 64)
# More restores the coverage sooner; less keeps the quantiles steadier.
STEP = cython.declare(cython.const[cython.double], 0.0025)
# Labels later than this take a smaller step, or the ranks would swing.
PATIENCE = cython.declare(cython.const[cython.double], 100.0)


def sort(values: cython.p_double, n: int) -> None:
    """By insertion, for a few values that are nearly in order."""
    for k in range(1, n):
        j = k
        while j > 0 and values[j] < values[j - 1]:
            values[j], values[j - 1] = values[j - 1], values[j]
            j -= 1


class Calibration(Kernel):
    """`of_errors` has the quantiles of the standardised `errors`, and `of_labels` of `labels`."""

    def __init__(self, levels: tuple[float, ...]) -> None:
        self.levels, self.logits = Doubles(len(levels)), Doubles(len(levels))
        self.of_errors, self.of_labels = Doubles(len(levels)), Doubles(len(levels))
        self.errors, self.labels, self.due = Window(), Window(), 0
        for k in range(self.levels.rows):
            self.levels.data[k] = levels[k]
            self.of_errors.data[k] = self.logits.data[k] = logit(levels[k])
        self.prepare()

    def prepare(self) -> None:
        self.ranks = Doubles(self.levels.rows)

    def track(self, k: int, below: bool, w: float, lateness: float) -> float:
        """Move level k's rank. Return its push for a wider band: 0 on average if it covers."""
        level = self.levels.data[k]
        miss = w * PATIENCE / max(lateness, PATIENCE) * (level - below)
        self.logits.data[k] += STEP * miss / sqrt(level * (1 - level))
        return (2 * level - 1) * miss

    def add(self, error: float, y: float, w: float) -> None:
        self.errors.add(error, w)
        self.labels.add(y, w)
        if self.errors.count >= self.due:
            for k in range(self.ranks.rows):
                self.ranks.data[k] = self.logits.data[k]
            sort(self.ranks.data, self.ranks.rows)
            self.errors.quantiles(self.ranks, 1.0, self.of_errors)
            self.labels.quantiles(self.ranks, self.labels.spread(), self.of_labels)
            self.due = self.errors.count + self.errors.n // REFRESH
