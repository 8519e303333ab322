"""The grid for rows whose order means nothing (`drift=False`).

Only the lasting leader is fitted. Its points are weighed by generalised cross-validation, since
a record of forecasts made row by row would depend on the order.
"""

import math
from statistics import NormalDist

import cython
import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._linear.fits.grid import IDLE, REFITTED, Grid
from cython.cimports.river_sparse._linear.fits.lasting import (
    HEAVY_RIDGE,
    LASTING_POINTS,
    LIGHT_RIDGE,
    LOOSE,
    MEAN,
    MEDIUM,
    STRICT,
    penalty,
)
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.row import Row

# A refit is due when the rows since the last hold this part of the weight, or of the errors.
STALE = cython.declare(cython.const[cython.double], 0.02)
STEPS = cython.declare(cython.const[cython.int], 5)
NORMAL = NormalDist()


class Table(Grid):
    """A full history is thinned to a uniform sample, which holds the part `kept` of the rows.

    `shares` weighs the points. `slack` is the weight, and `scatter` the squared slope of the loss,
    that new rows may bring before the next refit.
    """

    def __init__(self, loss: Loss, radius: float, counts: bool) -> None:
        Grid.__init__(self, loss, radius, counts)
        self.history.size_for(2**31)
        self.shares, self.slack, self.scatter = Doubles(LASTING_POINTS), 0.0, 0.0
        self.shares.data[MEAN] = self.kept = 1.0
        self.thinned = 0

    def mix(self, points: cython.p_double) -> float:
        total = 0.0
        for k in range(LASTING_POINTS):
            total += self.shares.data[k] * (points[k] - points[MEAN])
        return points[MEAN] + total

    def append(self, row: Row, y: float, w: float, number: float, slope: float) -> None:
        self.history.append(row, y, w, number)
        self.slope = slope
        self.spend(w)

    def repeat(self, w: float) -> None:
        if self.thinned < self.history.end:
            Grid.repeat(self, w)
            self.spend(w)

    def spend(self, w: float) -> None:
        self.slack -= w
        self.scatter -= w * self.slope * self.slope

    def is_due(self) -> bool:
        history = self.history
        return self.slack < 0 or self.scatter < 0 or history.is_full() or self.lasting_due < 0

    def refit(self, features: Features, may_restart: bool) -> int:
        if not self.is_due():
            return IDLE
        history, lasting = self.history, self.lasting
        # A sum that is linearised around a fit on the first rows is of no use for the last.
        # One step of Newton's method is enough, unless the new rows hold much of the weight.
        heavy = -self.slack > 2 * STALE * history.weight_since(history.first)
        for _ in range(STEPS if heavy and not lasting.newton.exact else 1):
            lasting.broken = lasting.broken or not lasting.newton.exact
            lasting.screened = self.lasting_due = 0
            lasting.refit(history, features, self.screen, self.average)
        self.weigh(features)
        if history.is_full():
            self.thin()
        fitted, self.scatter = lasting.fitted(history.first, history, features), 0.0
        for t in range(fitted.rows):
            slope = lasting.newton.loss.slope(history.labels.data[t], fitted.data[t])
            self.scatter += STALE * history.weights.data[t] * slope * slope
        self.slack = STALE * history.weight_since(history.first)
        # An exact fit has no error to speak of, and must not be refitted for its rounding.
        self.scatter += 1e-20 * lasting.errors.data[MEAN] / max(lasting.unit(), 1e-300)
        self.slope = 0
        return REFITTED

    def weigh(self, features: Features) -> None:
        """Akaike weights, in which a search among d features costs degrees of freedom too."""
        lasting, names = self.lasting, features.names.count()
        rows, scores = max(lasting.rows, 2.0), np.full(LASTING_POINTS, np.inf)
        for k in (STRICT, MEDIUM, LOOSE, LIGHT_RIDGE, HEAVY_RIDGE, MEAN):
            freedom = 1 + lasting.freedoms.data[k]
            if k <= LOOSE:
                freedom += search(names - lasting.freedoms.data[k], math.sqrt(penalty(k, features)))
            elif k != MEAN and 0 < lasting.points.size < names:
                bar = NORMAL.inv_cdf(1 - lasting.points.size / (2.0 * names))
                freedom += search(names, bar) * freedom / lasting.points.size
            if freedom < rows:
                error = lasting.errors.data[k] + 1e-12 * lasting.errors.data[MEAN] + 1e-300
                scores[k] = rows * (math.log(error) - 2 * math.log(1 - freedom / rows))
        shares = np.exp((scores.min() - scores) / 2)
        self.shares.adopt(shares / shares.sum())

    def thin(self) -> None:
        """Keep three quarters of the rows. Each then stands for those like it that left."""
        history = self.history
        numbers, weights = history.column("numbers"), history.column("weights")
        new = np.arange(history.first, history.end) >= self.thinned
        chances = np.where(new, 1.0, self.kept)
        # A row that stayed before has drawn a number below `kept`.
        draws = np.random.default_rng(history.end).random(len(numbers)) * chances
        self.kept = np.quantile(draws, 0.75)
        weights *= chances / self.kept
        history.keep(draws < self.kept)
        self.thinned = history.end


def search(candidates: float, bar: float) -> float:
    """The degrees of freedom spent on keeping those useless features whose |t| passes `bar`."""
    return 2 * candidates * bar * NORMAL.pdf(bar)
