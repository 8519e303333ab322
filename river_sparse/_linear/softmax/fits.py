"""A refit: the sparse fit and the ridge, each on all classes at once, from the same history."""

import math
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.chance import search
from river_sparse._linear.memory.history import History
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.softmax.ball import minimise_in_ball
from river_sparse._linear.softmax.scales import Scales
from river_sparse._linear.softmax.slopes import PRIOR, RIDGE, SPARSE, Slopes
from river_sparse._linear.softmax.solver import (
    Curvature,
    Design,
    Floats,
    Point,
    minimise,
    ridges,
)

LIGHTEST, HEAVIEST = 0.01, 1e4  # penalties, in rows' worth of doubt in a weight
PROOF = 8.0  # a weight is proven if its χ² beats chance by this
# A fit stops at so many Newton steps, or at a gain of so many nats. The next goes on from there.
STEPS, TOLERANCE = 4, 1.0
BALL_STEPS = 60  # the same under a radius, where a step is cheaper
# λ is this part of what the evidence calls for. The mixture can shrink a fit, but not stretch it.
BOLDNESS = 0.5


class Problem(NamedTuple):
    """The history's features `ids` in their `units`, and each class's design effect.

    The former `ridge` and `sparse` fits are the starts, on the whole design.
    """

    ids: Any
    units: Floats
    effects: Floats
    ridge: Point
    sparse: Floats


class Fits(Kernel):
    """`penalties` holds the λ of each fit, and `proven` the features that stand clear of chance."""

    def __init__(self) -> None:
        self.penalties = {int(SPARSE): 1.0, int(RIDGE): 1.0}
        self.proven: list[int] = []

    def remove(self, ids: list[int]) -> None:
        self.proven = sorted(set(self.proven).difference(ids))

    def refit(
        self, problem: Problem, totals: Any, slopes: Slopes, radius: float
    ) -> tuple[Point, float]:
        """Write the fits into `slopes`. Return the ridge, and the mean loss to expect."""
        ids, units, effects, point, start = problem
        design, count = point.design, len(totals)
        levels = np.log(totals + 1e-9 * totals.sum())
        prior = Point(design.only([0]), levels[:, None] - levels.mean())
        ridge, spent = self.fit(RIDGE, point, prior, np.ones(point.B.shape, bool), units, radius)

        # One step of the primal-dual active set method: a weight is in if its χ² beats chance.
        bar = 2 * math.log(max(2, len(ids)) * count)
        gains = safe(Point(design, start), prior).gains(1.0) / effects[:, None]
        gains[:, 0] = np.inf
        lines = np.flatnonzero(gains.max(axis=0) > bar)
        allowed = gains[:, lines] > bar
        point = Point(design.only(lines), start[:, lines] * allowed)
        sparse, used = self.fit(SPARSE, point, prior, allowed, units[lines], radius)
        used += search(gains.size - allowed.sum(), math.sqrt(bar))
        self.proven = ids[gains[:, 1:].max(axis=0) > bar + PROOF].tolist()

        slopes.fade()
        slopes.intercepts.array[PRIOR] = levels
        slopes.hold(SPARSE, ids[lines[1:] - 1], sparse.B)
        slopes.hold(RIDGE, ids, ridge.B)
        points, freedoms = (prior, sparse, ridge), np.array([0, used, spent])
        expected = min(freedoms + [point.loss for point in points]) + count
        return ridge, expected / design.w.sum()

    def fit(
        self, e: int, point: Point, prior: Point, allowed: Any, units: Floats, radius: float
    ) -> tuple[Point, float]:
        """Fit e, and its degrees of freedom. Its λ then takes a step of MacKay's evidence rule."""
        ridge, point = ridges(allowed, self.penalties[e]), safe(point, prior)
        curvature = Curvature(point, ridge)
        point = minimise(point, curvature, STEPS, TOLERANCE)
        freedom = curvature.freedom(point.design.w.sum())
        size = np.sum(point.B[:, 1:] ** 2) + BOLDNESS / self.penalties[e]
        self.penalties[e] = float(np.clip(BOLDNESS * (freedom + 1) / size, LIGHTEST, HEAVIEST))
        if (np.abs(point.B) @ units).max() > radius:
            point = minimise_in_ball(point, ridge, units[1:], radius, BALL_STEPS)
            freedom = min(freedom, float(np.count_nonzero(point.B[:, 1:])))
        return point, freedom


def safe(point: Point, prior: Point) -> Point:
    """The point to start a fit from: the classes' frequencies, if the last fit is far worse."""
    if point.loss < 2 * prior.loss:
        return point
    return Point(point.design, np.c_[prior.B, 0 * point.B[:, 1:]])


def measure(
    memory: Memory, scales: Scales, classes: int, slopes: Slopes, former: Scales
) -> Problem:
    """Set `scales` from the history, and restate the `slopes`, which are in the `former` ones."""
    history = memory.history
    scales.measure(history, memory.features)
    ids, X = scales.standardise(history, memory.features)
    weights, effects = evidence(history, classes)
    ridge, sparse = (restated(slopes, e, former, scales, ids) for e in (RIDGE, SPARSE))
    start = Point(Design(X, history.classes(), weights), ridge)
    return Problem(ids, np.r_[0, scales.column("gain")[ids]], effects, start, sparse)


def evidence(history: History, count: int) -> tuple[Floats, Floats]:
    """The weights in units of one observation, and what still inflates each class's variances.

    Both are Rao and Scott's design effects: the variance of a class's total, over what it would
    be if the weights were counts.
    """
    y, w = history.classes(), history.column("weights")
    totals = np.bincount(y, w, count)
    squares = np.bincount(y, w * w / history.column("observations"), count)
    p = (totals + 1e-9 * totals.sum()) / ((1 + 2e-9 * count) * totals.sum())
    actual, nominal = (p * p * (s.sum() - s) + (1 - p) ** 2 * s for s in (squares, totals))
    unit = nominal.sum() / actual.sum()
    return w * unit, actual / nominal * unit


def restated(slopes: Slopes, e: int, former: Scales, scales: Scales, ids: Any) -> Floats:
    """Fit e, which is in the `former` scales, as weights on these features in the new ones.

    It is only a start. Where a scale has moved far, the weight was not fitted out there, and is
    not carried all the way.
    """
    B, gains = slopes.held(e, ids), scales.column("gain")[ids]
    weights = B[:, 1:] * np.minimum(former.column("gain")[ids] / gains, 2)
    shifts = (scales.column("centre")[ids] - former.column("centre")[ids]) * gains
    intercepts = B[:, 0] + weights @ np.clip(shifts, -4, 4)
    return np.c_[intercepts - intercepts.mean(), weights]
