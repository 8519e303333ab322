"""Widens the bands of a group that is missed too often, and narrows those of one that is not.

This is group-conditional adaptive conformal inference: online gradient descent on the pinball loss
of what was served. A group is a category, or a bin of a number that the size depends on.
"""

import cython
from cython.cimports.libc.math import exp, floor
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._combining.quantiles.regression import Regression
from cython.cimports.river_sparse._combining.quantiles.terms import Terms

# With this step, an error of coverage fades in about 150 of the group's rows. More is noisier.
STEP = cython.declare(cython.const[cython.double], 0.02)
BIN = cython.declare(cython.const[cython.double], 0.5)  # the width of a bin, in a term's unit


def groups(terms: Terms, sizes: Regression) -> tuple[list, list]:
    """The row's groups as (slot, bin): those of the terms in use, and its other categories."""
    used, others = [], []
    for i in range(terms.n):
        slot, value = terms.slots.data[i], terms.values.data[i]
        if slot < sizes.places.rows and sizes.places.data[slot]:
            used.append((slot, floor(value / BIN)))
        elif value == 1:
            others.append((slot, floor(value / BIN)))
    return used, others


class GroupStretch(Kernel):
    """`logs` has the logarithm of each group's factor, and `runs` the length of its current run."""

    def __init__(self) -> None:
        self.logs: dict[tuple, float] = {}
        self.runs: dict[tuple, int] = {}

    def factor(self, terms: Terms, sizes: Regression) -> float:
        """For the row that `terms` has just read."""
        total = 0.0
        for part in groups(terms, sizes):
            for group in part:
                total += cython.cast(cython.double, self.logs.get(group, 0.0))
        return exp(clip(total, 1))

    def learn(self, terms: Terms, sizes: Regression, push: float, lateness: int) -> None:
        """Each kind of group shares one step, so that idle categories cannot slow the others."""
        before, self.runs = self.runs, {}
        for part in groups(terms, sizes):
            for group in part:
                self.runs[group] = run = before.get(group, 0) + 1
                # Rows of one group that wait together tend to be missed together.
                step = STEP / len(part) / min(run, lateness)
                self.logs[group] = clip(self.logs.get(group, 0.0) + step * push, 1)
