"""The rows that the fits see: all at first, then a weighted sample that favours rare classes."""

from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._linear.fits.history import History
from cython.cimports.river_sparse._rows.row import Row

# More of these three fit weak features better, and cost memory.
STREAM_ROWS, TABLE_ROWS = 16_384, 65_536
MOST_VALUES = cython.declare(cython.const[cython.int], 2_000_000)  # cells, and scores of classes
REMNANT = 0.02  # the weight of the rows before a change, as a part of those since
KEPT = 0.75  # the part of the rows that a thinning keeps


class Sample(History):
    """A label is the place of its class. A row was `observations` rows of the user's.

    The rows before `thinned` also stand for those like them that have left.
    """

    def __init__(self, drift: bool, counts: bool) -> None:
        History.__init__(self, counts)
        self.most = STREAM_ROWS if drift else TABLE_ROWS
        self.observations, self.thinned = Doubles(0), 0

    def add(self, row: Row, y: int, w: float, number: float) -> None:
        n = self.end - self.first
        self.observations.reserve(n + 1)
        self.observations.data[n] = w if self.counts else 1.0
        self.append(row, y, w, number)

    def repeat(self, w: float) -> None:
        """The last row has been shown again."""
        if self.thinned < self.end:
            self.weights.data[self.end - self.first - 1] += w

    def overflows(self, classes: int) -> bool:
        n = self.end - self.first
        return n >= self.most or (n >= 16 and self.starts.data[n] + n * classes >= MOST_VALUES)

    def classes(self) -> Any:
        return self.column("labels").astype(np.intp)

    def evidence(self, count: int) -> tuple[Any, Any]:
        """The weights in units of one observation, and what still inflates each class's variances.

        Both are Rao and Scott's design effects: the variance of a class's total, over what it would
        be if the weights were counts.
        """
        y, w = self.classes(), self.column("weights")
        totals = np.bincount(y, w, count)
        squares = np.bincount(y, w * w / self.column("observations"), count)
        p = (totals + 1e-9 * totals.sum()) / ((1 + 2e-9 * count) * totals.sum())
        actual, nominal = (p * p * (s.sum() - s) + (1 - p) ** 2 * s for s in (squares, totals))
        unit = nominal.sum() / actual.sum()
        return w * unit, actual / nominal * unit

    def discount(self, onset: int) -> None:
        """The rows before a change keep a little weight, for what the new ones do not show."""
        before, since = np.split(self.column("weights"), [onset])
        before *= min(1.0, REMNANT * since.sum() / before.sum())
        np.maximum(before, 1e-100, out=before)

    def thin(self, forget: bool) -> None:
        """Keep each class's rows in proportion to the root of its weight, by systematic sampling.

        With `forget` the rows that stay do not make up for the others, so old rows fade.
        """
        y, weights = self.classes(), self.column("weights")
        sizes = weights / np.sqrt(np.bincount(y, weights)[y])
        # The largest stay for sure, and the others share the places that are left.
        ranked = np.sort(sizes)
        places = KEPT * len(y) - np.arange(len(y))[::-1]
        chances = np.minimum(1, sizes * np.max(places / np.cumsum(ranked)))
        random = np.random.default_rng(self.end)
        order, stay = np.lexsort((random.random(len(y)), y)), np.empty(len(y), bool)
        stay[order] = np.diff(np.floor(np.cumsum(np.r_[random.random(), chances[order]]))) > 0
        weights *= (KEPT if forget else 1.0) / chances
        self.observations.adopt(self.column("observations")[stay])
        self.keep(stay)
        self.thinned = self.end
