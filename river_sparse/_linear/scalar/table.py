"""The head for rows whose order means nothing (`drift=False`).

Only the lasting leader is fitted. Its points are weighed by generalised cross-validation, since
a record of forecasts made row by row would depend on the order.
"""

import math
from statistics import NormalDist
from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.simd import within
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.scalar.fits.lasting import (
    HEAVY_RIDGE,
    LASTING_POINTS,
    LIGHT_RIDGE,
    LOOSE,
    MEAN,
    MEDIUM,
    STRICT,
    penalty,
)
from cython.cimports.river_sparse._linear.scalar.fits.screen import Screen
from cython.cimports.river_sparse._linear.scalar.head import ScalarHead
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear.chance import search
from river_sparse._linear.memory.thinning import thin

# A refit is due when the rows since the last hold this part of the weight, or of the errors.
STALE = cython.declare(cython.const[cython.double], 0.02)
STEPS = cython.declare(cython.const[cython.int], 5)
POINTS = {
    STRICT: "strict leader",
    MEDIUM: "medium leader",
    LOOSE: "loose leader",
    LIGHT_RIDGE: "light ridge",
    HEAVY_RIDGE: "heavy ridge",
    MEAN: "mean",
}


class TableHead(ScalarHead):
    """`shares` weighs the points. A refit is due at once if the history has been `revised`.

    `slack` is the weight, and `scatter` the squared slope of the loss, that new rows may bring
    before the next refit.
    """

    def __init__(self, memory: Memory, loss: Loss, radius: float) -> None:
        ScalarHead.__init__(self, memory, loss, radius)
        self.shares, self.slack, self.scatter = Doubles(LASTING_POINTS), 0.0, 0.0
        self.shares.data[MEAN] = 1.0
        self.prepare()

    def prepare(self) -> None:
        self.points, self.screen = Doubles(LASTING_POINTS), Screen()

    def combine(self, memory: Memory, row: Row, extension: float) -> None:
        holdback, lasting, out = self.holdback, self.lasting, self.points.data
        lasting.points.forecast(row.ids, row.centred, row.size, out)
        extension = holdback.set_bounds(row, out[STRICT], out[LIGHT_RIDGE], extension, lasting)
        self.score = within(self.mix() + extension, holdback.low, holdback.high)

    def mix(self) -> float:
        points, total = self.points.data, 0.0
        for k in range(LASTING_POINTS):
            total += self.shares.data[k] * (points[k] - points[MEAN])
        return points[MEAN] + total

    def adapt(
        self, memory: Memory, row: Row, y: float, w: float, fresh: bool, receipt: list[Any] | None
    ) -> float:
        if not memory.history.end:
            self.begin(y)
        self.holdback.scores.cover(self.newton.target(y, self.score))
        self.slope = self.loss.slope(y, self.score)
        self.spend(w)
        return w

    def repeat(self, memory: Memory, w: float) -> None:
        ScalarHead.repeat(self, memory, w)
        self.spend(w)

    def spend(self, w: float) -> None:
        self.slack -= w
        self.scatter -= w * self.slope * self.slope

    def is_due(self, memory: Memory) -> bool:
        return self.slack < 0 or self.scatter < 0 or memory.history.is_full(0) or self.revised

    def refit_soon(self) -> None:
        self.revised = True

    def refit(self, memory: Memory, row: Row) -> None:
        self.maintain(memory, 0)
        if self.is_due(memory):
            self.fit(memory)

    def fit(self, memory: Memory) -> None:
        history, features, lasting = memory.history, memory.features, self.lasting
        # A sum that is linearised around a fit on the first rows is of no use for the last.
        # One step of Newton's method is enough, unless the new rows hold much of the weight.
        heavy = -self.slack > 2 * STALE * history.weight_since(history.first)
        for _ in range(STEPS if heavy and not lasting.newton.exact else 1):
            lasting.reconsider()
            lasting.refit(history, features, self.screen)
        self.weigh(memory)
        if history.is_full(0):
            thin(history, lasting.newton.binary)
        fitted, self.scatter = lasting.fitted(history.first, history, features), 0.0
        for t in range(fitted.rows):
            slope = lasting.newton.loss.slope(history.labels.data[t], fitted.data[t])
            self.scatter += STALE * history.weights.data[t] * slope * slope
        self.slack = STALE * history.weight_since(history.first)
        # An exact fit has no error to speak of, and must not be refitted for its rounding.
        self.scatter += 1e-20 * lasting.errors.data[MEAN] / max(lasting.unit(), 1e-300)
        self.slope, self.revised = 0, False

    def weigh(self, memory: Memory) -> None:
        """Akaike weights, in which a search among d features costs degrees of freedom too."""
        lasting, features, names = self.lasting, memory.features, memory.features.names.count()
        rows, scores = max(lasting.rows, 2.0), np.full(LASTING_POINTS, np.inf)
        for k in POINTS:
            freedom = 1 + lasting.freedoms.data[k]
            if k <= LOOSE:
                freedom += search(names - lasting.freedoms.data[k], math.sqrt(penalty(k, features)))
            elif k != MEAN and 0 < lasting.points.size < names:
                bar = NormalDist().inv_cdf(1 - lasting.points.size / (2.0 * names))
                freedom += search(names, bar) * freedom / lasting.points.size
            if freedom < rows:
                error = lasting.errors.data[k] + 1e-12 * lasting.errors.data[MEAN] + 1e-300
                scores[k] = rows * (math.log(error) - 2 * math.log(1 - freedom / rows))
        shares = np.exp((scores.min() - scores) / 2)
        self.shares.adopt(shares / shares.sum())

    def weights(self, memory: Memory, ids: Any) -> Any:
        return np.array([[self.lasting.points.weight(j, self.shares.data) for j in ids.tolist()]])

    def centre_scores(self, memory: Memory) -> Any:
        self.combine(memory, memory.blank_row(), 0)
        return [self.mix()]

    def grid(self) -> list[tuple[str, float, dict[int, float]]]:
        """The points, each with its name and its share."""
        points = self.lasting.points.listed()
        return [(name, self.shares.data[k], points[k]) for k, name in POINTS.items()]
