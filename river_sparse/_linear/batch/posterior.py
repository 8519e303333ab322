"""A fit as it is served, and the Kalman filter that adds the rows that came after it."""

from collections.abc import Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, exp, fabs, log
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, add_rows, clip, within
from cython.cimports.river_sparse._linear.batch.posterior import scale
from cython.cimports.river_sparse._linear.holdback import HoldBack
from cython.cimports.river_sparse._linear.memory.history import is_given
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._rows.features import feature
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._linear.glm import family
from river_sparse._linear.memory.tables import Columns
from river_sparse._linear.terms.search import MOST_TERMS
from river_sparse._rows.names import Derived

LONGEST_STEP = cython.declare(cython.double, family.LONGEST_STEP)
WIDEST = cython.declare(cython.const[cython.double], 30.0)  # gap in scores: no class is ruled out


def source(name: Hashable) -> Hashable:
    """What the names have in common whose weights are alike: a column's levels, or all words."""
    return (name.column, name.kind) if isinstance(name, Derived) else None


def softmax(scores: cython.p_double, out: cython.p_double, classes: int) -> float:
    """Write the probabilities, and return ln Σ exp(score)."""
    top, total = -1e300, 0.0
    for k in range(classes):
        top = max(top, scores[k])
    for k in range(classes):
        out[k] = exp(max(scores[k] - top, -WIDEST))
        total += out[k]
    for k in range(classes):
        out[k] /= total
    return top + log(total)


class Posterior(Kernel):
    """A normal law of the weights on the scaled features, given the rows before number `end`.

    Without a `loss` the scores are a softmax's. The intercepts and the features of the `head` have
    a `covariance` for each score, in which feature j has the place `slots`[j]. Each other weight
    has its own variance, which starts at what is `unseen` for its source. The loss's `curvature`
    is 0 if it differs by row. The best weight has `proved` how far the score may extrapolate.
    `laws` holds the prior that each group of names has learnt, for the next fit to start from.
    """

    def __init__(self, loss: Any, levels: Any, size: int, end: int) -> None:
        """A constant, which no row moves. There is room for `size` coordinates."""
        self.loss, self.levels, self.end = loss, Doubles(0), end
        self.levels.adopt(levels)
        self.weights, self.variances = Doubles(size, len(levels)), Doubles(size, len(levels))
        self.scales, self.slots = Doubles(size, 4), Ints(size)
        self.head, self.covariance = Ints(1), Doubles(len(levels), 1)
        self.unseen: dict[Hashable, float] = {None: 0.0}
        self.laws: dict[Hashable, Any] = {}
        self.proven: list[int] = []
        self.selected: list[int] = []
        self.dispersion, self.curvature = INFINITY, 0.0
        self.holdback, self.proved = HoldBack(), 0.0
        self.holdback.scores.low, self.holdback.scores.high = -LARGEST, LARGEST
        self.prepare()

    def prepare(self) -> None:
        self.scores, self.chances = Doubles(self.levels.rows), Doubles(self.levels.rows)
        self.pull, self.row = Doubles(self.head.rows), Row()
        self.row.extra = MOST_TERMS

    def take_scales(self, columns: Columns) -> None:
        ids = columns.ids
        self.scales.array[ids, :2] = np.c_[columns.field("centre"), columns.field("inverse_scale")]
        counts = columns.field("count").tolist(), columns.field("centred").tolist()
        self.scales.array[ids, 2] = [
            self.holdback.limit(n, c) for n, c in zip(*counts, strict=True)
        ]

    def add_class(self) -> None:
        """Until the next fit, no row moves the new class's weights."""
        for table in (self.weights, self.variances):
            table.adopt(np.pad(table.array, ((0, 0), (0, 1))))
        self.levels.adopt(np.append(self.levels.array, 0))
        self.covariance.adopt(np.pad(self.covariance.array, ((0, self.head.rows), (0, 0))))
        self.prepare()

    def give_share(self, row: Row, share: float) -> None:
        """Make the last class a `share` of the one that is likeliest on a standardised row."""
        self.forecast(row, self.scores.data)
        if self.levels.rows > 1:
            like = self.scores.array[:-1].argmax()
            self.weights.array[:, -1] = self.weights.array[:, like]
            self.levels.array[-1] = self.levels.array[like] + log(share)

    def hold_back(self, given: Row, memory: Memory) -> Row:
        """A standardised copy of a row, with its terms. Its far values are pulled in first."""
        row, plain = self.row, given.size
        row.clear(plain)
        for i in range(plain):
            push(row, given.ids[i], given.raw[i])
        self.standardise(row, 0)
        if memory.basis is not None:
            memory.append_terms(row)
            memory.basis.limit(row)
            self.standardise(row, plain)
        return row

    def standardise(self, row: Row, first: int) -> None:
        """Scale a row's values, and pull the far ones in, in `raw` too."""
        for i in range(first, row.size):
            s = scale(self, row.ids[i])
            row.scaled[i] = (row.raw[i] - s.centre) * s.inverse_scale
            if fabs(row.scaled[i]) > s.bound:
                z = row.scaled[i]
                row.scaled[i] = clip(z, s.bound) if s.proven else s.bound * (s.bound / z)
                row.raw[i] = s.centre + row.scaled[i] / s.inverse_scale

    def forecast(self, row: Row, scores: cython.p_double) -> None:
        """Write the scores of a standardised row."""
        count = self.levels.rows
        for k in range(count):
            scores[k] = self.levels.data[k]
        for i in range(row.size):
            weights = at(self.weights, row.ids[i])
            for k in range(count):
                scores[k] += weights[k] * row.scaled[i]
        if self.loss is not None:
            self.holdback.set_bounds(scores[0], scores[0], 0, self.proved, 0)
            scores[0] = within(scores[0], self.holdback.low, self.holdback.high)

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
                    if not scale(self, j).inverse_scale and fabs(value) > 1e-100:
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
        s.inverse_scale, s.bound = 1 / fabs(value), self.holdback.limit(0, False)

    def update(self, row: Row, y: float, w: float) -> None:
        if w == 0:
            return
        self.forecast(row, self.scores.data)
        count, score = self.levels.rows, self.scores.data[0]
        if self.loss is None:
            softmax(self.scores.data, self.chances.data, count)
        slope = cython.declare(cython.double)
        for k in range(count):
            if self.loss is None:
                p = self.chances.data[k]
                slope, curvature = p - (k == y), p * (1 - p) * count / (count - 1)
            else:
                slope = self.loss.slope(y, score)
                curvature = self.curvature or self.loss.curvature(y, score, slope)
            self.step(row, k, w * slope, w * curvature)

    def step(self, row: Row, k: int, slope: float, curvature: float) -> None:
        """Move score k's weights, by the weighted loss's derivatives on one row."""
        size, pull = self.head.rows, self.pull.data
        matrix = at(self.covariance, k * size)
        for a in range(size):
            pull[a] = matrix[a]
        for i in range(row.size):
            if self.slots.data[row.ids[i]]:
                column = matrix + size * self.slots.data[row.ids[i]]
                add_rows(pull, column, 0, row.scaled + i, 1, size)
        spread = pull[0]
        for i in range(row.size):
            j, z = row.ids[i], row.scaled[i]
            spread += z * (
                pull[self.slots.data[j]] if self.slots.data[j] else z * at(self.variances, j)[k]
            )
        if not spread > 0:
            return
        move, shrink = -slope / (1 + curvature * spread), -curvature / (1 + curvature * spread)
        if not self.curvature:
            move = clip(move, LONGEST_STEP / spread)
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
        """These features' weights in the user's units, with a row for each score."""
        return self.weights.array[ids].T * self.scales.array[ids, 1]

    def restated(self, columns: Columns) -> Any:
        """The same fit as weights on other columns."""
        ids = columns.ids
        weights, shifts = self.in_units(ids), columns.field("centre") - self.scales.array[ids, 0]
        return np.c_[self.levels.array + weights @ shifts, weights / columns.field("inverse_scale")]
