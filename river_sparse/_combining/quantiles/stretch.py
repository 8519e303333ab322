"""Widens the bands of a group that is missed too often, and narrows those of one that is not.

This is group-conditional adaptive conformal inference: online gradient descent on the pinball loss
of what was served. It is for the categories, and for the bins of numbers that the size depends on.
"""

import cython
from cython.cimports.libc.math import exp
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._combining.quantiles.regression import Regression
from cython.cimports.river_sparse._combining.quantiles.stretch import Correction
from cython.cimports.river_sparse._combining.quantiles.terms import Terms

# With this step, an error of coverage fades in about 150 of the group's rows. More is noisier.
STEP = cython.declare(cython.const[cython.double], 0.02)
LIMIT = cython.declare(cython.const[cython.double], 1.0)  # of a factor's logarithm


def kind(terms: Terms, sizes: Regression, i: int) -> int:
    """Of the row's i-th group: 2 if the size depends on it, 1 for another category, or else 0."""
    term = cython.cast(cython.int, terms.groups.raw[i])
    if term == terms.groups.ids[i]:
        return 2 if sizes.uses(term) else 1
    return 2 * (term >= 0 and (sizes.uses(term) or sizes.uses(term + 1) or sizes.uses(term + 2)))


class GroupStretch(Kernel):
    """`table` has a `Correction` for each slot."""

    def __init__(self) -> None:
        self.table = Doubles(0, cython.sizeof(Correction) // cython.sizeof(cython.double))

    def factor(self, terms: Terms, sizes: Regression) -> float:
        """For the row that `terms` has just read."""
        total = 0.0
        for i in range(terms.groups.size):
            if terms.groups.ids[i] < self.table.rows and kind(terms, sizes, i):
                total += cython.cast("Correction*", at(self.table, terms.groups.ids[i])).log
        return exp(clip(total, LIMIT))

    def learn(self, terms: Terms, sizes: Regression, push: float, lateness: float) -> None:
        """Each kind of group shares one step, so that idle categories cannot slow the others."""
        self.table.reserve(terms.size)
        counts = cython.declare(cython.int[3], [0, 0, 0])
        for i in range(terms.groups.size):
            counts[kind(terms, sizes, i)] += 1
        for i in range(terms.groups.size):
            if kind(terms, sizes, i):
                group = cython.cast("Correction*", at(self.table, terms.groups.ids[i]))
                group.run = group.run + 1 if group.seen == terms.clock - 1 else 1
                group.seen = terms.clock
                # Rows of one group that wait together tend to be missed together.
                step = STEP / counts[kind(terms, sizes, i)] / min(group.run, lateness)
                group.log = clip(group.log + step * push, LIMIT)
