"""The support of each class, and the joint fit on those weights alone.

Adding one number to a feature's weights in all classes changes no probability. The support settles
that by leaving out as many weights as it can. It is found when it is asked for: candidates join the
fit, and backward elimination removes those that fail a likelihood ratio test.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from river_sparse._linear.multiclass.ball import minimise_in_ball
from river_sparse._linear.multiclass.fits import measure, restated
from river_sparse._linear.multiclass.slopes import RIDGE
from river_sparse._linear.multiclass.softmax import (
    Curvature,
    Design,
    Floats,
    Point,
    minimise,
    ridges,
)
from river_sparse._linear.support import SupportFit

PENALTY = 0.1  # keeps separable classes finite, and hardly moves any other weight
MARGIN = 12.0  # on the χ² of a feature's first weight: noise passes about once in 1,000 fits
FURTHER = 8.0  # the χ² that its weight in any other class needs
ROUNDS, OFFERED = 6, 160  # more of each find a larger support, and take more time
ROWS_A_WEIGHT = 8  # with fewer, the candidates would fit any labels
BLOCKS = 16  # of rows, whose sums show how far the residuals run in spells


class Selection(NamedTuple):
    """The fit on the `chosen` weights, whose design holds only the `lines` that they use."""

    chosen: Any
    lines: Any
    point: Point
    covariance: Floats

    def weights(self) -> Floats:
        B = np.zeros(self.chosen.shape)
        B[:, self.lines] = self.point.B
        return B

    def deviance(self) -> float:
        return 2 * self.point.loss + PENALTY * float(np.sum(self.point.B[:, 1:] ** 2))


def support_fits(model: Any) -> dict[Any, SupportFit]:
    if not model.classes:
        return {}
    scales = copy.copy(model.scales)
    ids, design, inflation = measure(model, scales)
    ridge = restated(model, RIDGE, model.scales, scales, ids)
    tests = Tests(design, inflation, model.drift)
    fit = tests.select(ridge)
    errors = np.sqrt(tests.inflation(fit))
    used = ids[fit.lines[1:] - 1]
    gains, centres = scales.column("gain")[used], scales.column("centre")[used]
    chosen, B = fit.chosen[:, fit.lines], fit.point.B
    if (np.abs(B[:, 1:]) @ gains).max() > model.radius:
        B = minimise_in_ball(fit.point, ridges(chosen, PENALTY), gains, model.radius, 500).B

    # From the fitted weights to the intercepts, which are made to sum to 0.
    classes, lines = np.nonzero(chosen)
    maps = (np.eye(len(B)) - 1 / len(B))[:, classes] * np.r_[1, -gains * centres][lines]
    spread = maps * errors[chosen]
    intercepts, variances = maps @ B[chosen], np.sum(spread @ fit.covariance * spread, axis=1)
    errors[chosen] *= np.sqrt(fit.covariance.diagonal())
    effects = np.abs(B[:, 1:]) * dense(fit.point.design.X[1:]).std(axis=1)
    fits = {}
    for k, label in enumerate(model.classes):
        order = np.argsort(-effects[k], kind="stable")[: np.count_nonzero(effects[k])]
        names = [model.features.names.names[j] for j in used[order]]
        columns = B[k, 1:] * gains, errors[k, 1:] * gains, centres
        fits[label] = SupportFit(
            float(intercepts[k]),
            math.sqrt(max(variances[k], 0)),
            *[dict(zip(names, column[order].tolist(), strict=True)) for column in columns],
        )
    return fits


class Tests:
    """`effects` holds each class's design effect. If the rows are `ordered`, spells add to it."""

    def __init__(self, design: Design, effects: Floats, ordered: bool) -> None:
        self.design, self.effects, self.ordered = design, effects[:, None], ordered

    def select(self, ridge: Floats) -> Selection:
        """Features must first pass the strict bar in one class, and then a lower one in others."""
        bar = 2 * math.log(ridge.size) + MARGIN
        fit = self.fit(np.zeros(ridge.shape, bool), np.zeros(ridge.shape))
        if len(ridge) == 1:
            return fit
        # Features that help only together show in the ridge, and not one at a time.
        hints = np.abs(ridge) * np.sqrt(Point(self.design, ridge).diagonal)
        for turn in range(ROUNDS):
            gains = Point(self.design, fit.weights()).gains(PENALTY) / self.effects
            offered = self.best(gains * (gains > FURTHER / 2), fit) | self.best(hints, fit)
            wider = self.pruned(self.fit(fit.chosen | offered, fit.weights()), bar)
            gain = fit.deviance() - wider.deviance() - bar * (wider.chosen.sum() - fit.chosen.sum())
            if gain > 1:
                fit = wider
            elif turn:
                break
            hints *= 0
        gains = Point(self.design, fit.weights()).gains(PENALTY) * fit.chosen.any(axis=0)
        wider = self.fit(fit.chosen | self.best(gains, fit), fit.weights())
        return self.pruned(wider, FURTHER)

    def best(self, gains: Floats, fit: Selection) -> Any:
        """Mark the best of the weights that are not in the fit."""
        most = int(min(OFFERED, self.design.w.sum() / ROWS_A_WEIGHT + 2))
        gains, marks = gains * ~fit.chosen, np.zeros(gains.shape, bool)
        marks.flat[np.argsort(-gains, axis=None, kind="stable")[:most]] = True
        return marks & (gains > 0)

    def fit(self, chosen: Any, B: Floats) -> Selection:
        chosen[:, 0] = True
        lines = np.flatnonzero(chosen.any(axis=0))
        design, ridge = self.design.only(lines), ridges(chosen[:, lines], PENALTY)
        starts = (B * chosen)[:, lines], np.zeros(ridge.shape)
        point = min((Point(design, start) for start in starts), key=lambda point: point.loss)
        for _ in range(20):
            curvature, before = Curvature(point, ridge, ridge.size), point.loss
            point = minimise(point, curvature, 2, 1e-3)
            if abs(before - point.loss) < 0.05:
                break
        return Selection(chosen, lines, point, curvature.inverse)

    def pruned(self, fit: Selection, bar: float) -> Selection:
        """Wald's test proposes the weights to drop, and a refit checks it.

        Where classes are nearly separable, it takes a strong weight for a weak one.
        """
        needed = np.zeros(fit.chosen.shape, bool)
        needed[:, 0] = True
        while True:
            bars = bar * self.inflation(fit)[fit.chosen[:, fit.lines]]
            weights, places = fit.weights(), np.flatnonzero(fit.chosen)
            drops, rises = weakest(weights[fit.chosen], fit.covariance, bars, needed[fit.chosen])
            if not drops:
                return fit
            while drops:
                chosen = fit.chosen.copy()
                chosen.flat[places[drops]] = False
                trial = self.fit(chosen, weights)
                allowed = sum(rises[: len(drops) - 1]) + bars[drops[-1]]
                if trial.deviance() - fit.deviance() < allowed:
                    fit = trial
                    break
                needed.flat[places[drops[0]]] = len(drops) == 1
                drops = drops[: len(drops) // 2]

    def inflation(self, fit: Selection) -> Floats:
        """The factor on each weight's variance. That for spells is by the method of batch means."""
        design, factors = fit.point.design, np.ones(fit.point.B.shape)
        if self.ordered and len(design.y) >= 4 * BLOCKS:
            X, pulls = dense(design.X), fit.point.residuals * design.w
            X = np.vstack([X[:1], X[1:] - X[1:].mean(axis=1, keepdims=True)])
            blocks = zip(*(np.array_split(a, BLOCKS, axis=1) for a in (pulls, X)), strict=True)
            factors = sum((a @ b.T) ** 2 for a, b in blocks) / (pulls**2 @ X.T**2 + 1e-300)
            factors = np.where(factors > 2, factors, 1)  # less is the noise of so few blocks
        return factors * self.effects


def weakest(weights: Floats, covariance: Floats, bars: Floats, needed: Any) -> tuple[Any, Any]:
    """The weights to drop, in turn, and the rise in deviance that each is expected to bring."""
    covariance, free, drops, rises = covariance.copy(), ~needed, [], []
    while free.any():
        gains = weights**2 / np.maximum(covariance.diagonal(), 1e-300)
        # Of two classes that could hold a weight, it goes to the one that it favours.
        ratios = np.where(free, gains / bars * (1 + 0.01 * np.sign(weights)), np.inf)
        i = int(ratios.argmin())
        if ratios[i] >= 1:
            break
        column = covariance[i] / covariance[i, i]
        weights = weights - column * weights[i]
        covariance -= np.outer(column, covariance[i])
        free[i] = False
        drops.append(i)
        rises.append(gains[i])
    return drops, rises


def dense(X: Any) -> Floats:
    return X.toarray() if sparse.issparse(X) else X
