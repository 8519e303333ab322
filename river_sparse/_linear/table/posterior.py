"""A table's fit as it is served, and the Kalman filter that adds the rows that came after it."""

from collections.abc import Hashable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import add_rows, clip, within
from cython.cimports.river_sparse._linear.memory.history import is_given
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.softmax.blend import softmax
from cython.cimports.river_sparse._linear.table.posterior import scale
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import feature
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._rows.names import Derived

NUDGE = 0.01  # the step of a finite difference, under a link
LONGEST_STEP = 4.0  # of a score on one row, under a link, where the curvature vanishes
NEWCOMER = cython.declare(cython.const[cython.double], 8.0)  # its bound, in first values


def source(name: Hashable) -> Hashable:
    """What the names have in common whose weights are alike: a column's levels, or all words."""
    return (name.column, name.kind) if isinstance(name, Derived) else None


def slopes(loss: Loss, labels: Any, scores: Any) -> Any:
    """The loss's slope on each row."""
    y, out = Doubles(0), Doubles(0)
    y.adopt(labels)
    out.adopt(scores)
    for t in range(out.rows):
        out.data[t] = loss.slope(y.data[t], out.data[t])
    return out.array


class Posterior(Kernel):
    """A normal law of the weights on the scaled features, given the rows before number `end`.

    Without a `loss` the scores are a softmax's. The intercepts and the features of the `head` have
    a `covariance` for each score, in which feature j has the place `slots`[j]. Each other weight
    has its own variance, which starts at what is `unseen` for its source. The loss's `curvature`
    is 0 if it differs by row. A score lies between `low` and `high`.
    """

    def __init__(self, loss: Any, levels: Any, size: int, end: int) -> None:
        """A constant, which no row moves. There is room for `size` coordinates."""
        self.loss, self.levels, self.end = loss, Doubles(0), end
        self.levels.adopt(levels)
        self.weights, self.variances = Doubles(size, len(levels)), Doubles(size, len(levels))
        self.scales, self.slots = Doubles(size, 4), Ints(size)
        self.head, self.covariance = Ints(1), Doubles(len(levels), 1)
        self.unseen: dict[Hashable, float] = {None: 0.0}
        self.proven: list[int] = []
        self.selected: list[int] = []
        self.dispersion, self.curvature, self.low, self.high = INFINITY, 0.0, -INFINITY, INFINITY
        self.prepare()

    def prepare(self) -> None:
        self.scores, self.chances = Doubles(self.levels.rows), Doubles(self.levels.rows)
        self.pull, self.row = Doubles(self.head.rows), Row()

    def standardise(self, row: Row, first: int) -> None:
        """Scale a row's values, and pull the far ones in, in `raw` too."""
        for i in range(first, row.size):
            s = scale(self, row.ids[i])
            row.scaled[i] = (row.raw[i] - s.centre) * s.gain
            if fabs(row.scaled[i]) > s.bound:
                z = row.scaled[i]
                row.scaled[i] = clip(z, s.bound) if s.proven else s.bound * (s.bound / z)
                row.raw[i] = s.centre + row.scaled[i] / s.gain

    def forecast(self, row: Row) -> None:
        """Set the `scores` of a standardised row, and for a softmax its `chances`."""
        count, scores = self.levels.rows, self.scores.data
        for k in range(count):
            scores[k] = self.levels.data[k]
        for i in range(row.size):
            weights = at(self.weights, row.ids[i])
            for k in range(count):
                scores[k] += weights[k] * row.scaled[i]
        if self.loss is None:
            softmax(scores, self.chances.data, count)
        else:
            scores[0] = within(scores[0], self.low, self.high)

    def absorb(self, memory: Memory) -> None:
        """Learn the history's rows from `end` on."""
        history, features, row = memory.history, memory.features, self.row
        size = cython.declare(cython.Py_ssize_t, len(features.names.names))
        self.weights.reserve(size)
        self.variances.reserve(size)
        self.slots.reserve(size)
        self.scales.reserve(size)
        while self.end < history.end:
            t = self.end - history.first
            row.clear(history.starts.data[t + 1] - history.starts.data[t])
            for i in range(history.starts.data[t], history.starts.data[t + 1]):
                j, value = history.ids.data[i], history.values.data[i]
                if is_given(feature(features, j), history.numbers.data[t], value):
                    if not scale(self, j).gain and fabs(value) > 1e-100:
                        self.meet(j, value, features.names.names[j])
                    push(row, j, value)
            self.standardise(row, 0)
            self.update(row, history.labels.data[t], history.weights.data[t] / self.dispersion)
            self.end += 1

    def meet(self, j: int, value: float, name: Hashable) -> None:
        """A name that the fit did not have is scaled by its first value."""
        variance = cython.declare(cython.double, self.unseen.get(source(name), self.unseen[None]))
        for k in range(self.levels.rows):
            at(self.variances, j)[k] = variance
        s = scale(self, j)
        s.gain, s.bound = 1 / fabs(value), NEWCOMER

    def update(self, row: Row, y: float, w: float) -> None:
        if w == 0:
            return
        self.forecast(row)
        count, score = self.levels.rows, self.scores.data[0]
        for k in range(count):
            if self.loss is None:
                p = self.chances.data[k]
                slope, curvature = p - (k == y), p * (1 - p) * count / (count - 1)
            else:
                slope, curvature = self.loss.slope(y, score), self.curvature
                if not curvature:
                    curvature = (self.loss.slope(y, score + NUDGE) - slope) / NUDGE
            self.step(row, k, w * slope, w * curvature)

    def step(self, row: Row, k: int, slope: float, curvature: float) -> None:
        """Move score k's weights, by the weighted loss's derivatives on one row."""
        size, pull = self.head.rows, self.pull.data
        matrix = at(self.covariance, k * size)
        for a in range(size):
            pull[a] = matrix[a]
        for i in range(row.size):
            if self.slots.data[row.ids[i]]:
                line = matrix + size * self.slots.data[row.ids[i]]
                add_rows(pull, line, 0, row.scaled + i, 1, size)
        doubt = pull[0]
        for i in range(row.size):
            j, z = row.ids[i], row.scaled[i]
            doubt += z * (
                pull[self.slots.data[j]] if self.slots.data[j] else z * at(self.variances, j)[k]
            )
        if not doubt > 0:
            return
        move, shrink = -slope / (1 + curvature * doubt), -curvature / (1 + curvature * doubt)
        if not self.curvature:
            move = clip(move, LONGEST_STEP / doubt)
        for i in range(row.size):
            if not self.slots.data[row.ids[i]]:
                variance = at(self.variances, row.ids[i]) + k
                own = variance[0] * row.scaled[i]
                at(self.weights, row.ids[i])[k] += move * own
                variance[0] = max(0, variance[0] + shrink * own * own)
        self.levels.data[k] += move * pull[0]
        for a in range(size):
            if a and self.slots.data[self.head.data[a]] == a:
                at(self.weights, self.head.data[a])[k] += move * pull[a]
            factor = shrink * pull[a]
            add_rows(matrix + size * a, pull, 0, cython.address(factor), 1, size)

    def remove(self, ids: list[int]) -> None:
        for table in (self.scales, self.weights, self.variances, self.slots):
            table.array[ids] = 0
        self.proven = sorted(set(self.proven).difference(ids))
        self.selected = sorted(set(self.selected).difference(ids))

    def in_units(self, ids: Any) -> Any:
        """These features' weights in the user's units, with a line for each score."""
        return self.weights.array[ids].T * self.scales.array[ids, 1]
