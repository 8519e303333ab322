"""The support of each class, and the joint fit on those weights alone.

Adding one number to a feature's weights in all classes changes no probability. The support settles
that by leaving out as many weights as it can. It is found when it is asked for: candidates join the
fit, and backward elimination removes those that fail a likelihood ratio test.
"""

import copy
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.scalar.support import SupportFit
from river_sparse._linear.softmax.ball import minimise_in_ball
from river_sparse._linear.softmax.fits import measure
from river_sparse._linear.softmax.head import SoftmaxHead
from river_sparse._linear.softmax.solver import (
    Curvature,
    Design,
    Floats,
    Point,
    minimise,
    ridges,
)
from river_sparse._linear.spells import batch_means

PENALTY = 0.1  # keeps separable classes finite, and hardly moves any other weight
MARGIN = 12.0  # on the χ² of a feature's first weight: noise passes about once in 1,000 fits
FURTHER = 8.0  # the χ² that its weight in any other class needs
ROUNDS, OFFERED = 6, 160  # more of each find a larger support, and take more time
ROWS_A_WEIGHT = 8  # with fewer, the candidates would fit any labels


class Selection:
    """The fit on the `chosen` weights, from the best of some guesses.

    Its point holds only the `lines` of the design that they use.
    """

    def __init__(self, design: Design, chosen: Any, *guesses: Floats, gain: float = 0.25) -> None:
        chosen[:, 0] = True
        self.chosen, self.lines = chosen, np.flatnonzero(chosen.any(axis=0))
        design, self.ridge = design.only(self.lines), ridges(chosen[:, self.lines], PENALTY)
        starts = [(B * chosen)[:, self.lines] for B in guesses] + [np.zeros(self.ridge.shape)]
        self.point = min((Point(design, B) for B in starts), key=lambda point: point.loss)
        for _ in range(20):
            before = self.deviance()
            self.point = minimise(self.point, Curvature(self.point, self.ridge), 3, gain)
            if before - self.deviance() < 8 * gain:
                break

    @functools.cached_property
    def covariance(self) -> Floats:
        return Curvature(self.point, self.ridge, self.ridge.size).inverse

    def weights(self) -> Floats:
        B = np.zeros(self.chosen.shape)
        B[:, self.lines] = self.point.B
        return B

    def deviance(self) -> float:
        return 2 * self.point.loss + PENALTY * float(np.sum(self.point.B[:, 1:] ** 2))


def support_fits(memory: Memory, head: SoftmaxHead) -> dict[Any, SupportFit]:
    if not head.classes:
        return {}
    scales = copy.copy(head.scales)
    problem = measure(memory, scales, head.audit, len(head.classes), head.slopes, head.scales)
    ids, tests = problem.ids, Tests(problem.ridge.design, problem.effects, head.drift)
    fit = tests.select(problem.ridge.B)
    errors = np.sqrt(tests.inflation(fit))
    used = ids[fit.lines[1:] - 1]
    gains, centres = scales.column("gain")[used], scales.column("centre")[used]
    chosen, B = fit.chosen[:, fit.lines], fit.point.B
    if (np.abs(B[:, 1:]) @ gains).max() > head.radius:
        B = minimise_in_ball(fit.point, ridges(chosen, PENALTY), gains, head.radius, 500).B

    # From the fitted weights to the intercepts, which are made to sum to 0.
    classes, lines = np.nonzero(chosen)
    maps = (np.eye(len(B)) - 1 / len(B))[:, classes] * np.r_[1, -gains * centres][lines]
    spread = maps * errors[chosen]
    intercepts, variances = maps @ B[chosen], np.sum(spread @ fit.covariance * spread, axis=1)
    errors[chosen] *= np.sqrt(np.abs(fit.covariance.diagonal()))
    effects = np.abs(B[:, 1:]) * dense(fit.point.design.X[1:]).std(axis=1)
    fits = {}
    for k, label in enumerate(head.classes):
        order = np.argsort(-effects[k], kind="stable")[: np.count_nonzero(effects[k])]
        names = memory.named(used[order])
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
        """A feature must pass the strict bar in one class, and then a lower one in the others."""
        fit = Selection(self.design, np.zeros(ridge.shape, bool))
        if len(ridge) == 1:
            return fit
        # Features that help only together show in the ridge, and not one at a time.
        hints = np.abs(ridge) * np.sqrt(Point(self.design, ridge).diagonal)
        strict = 2 * math.log(ridge.size) + MARGIN
        fit = self.pruned(self.widened(fit, self.best(hints, fit)), strict)
        for bar in strict, FURTHER:
            for _ in range(ROUNDS):
                gains = Point(self.design, fit.weights()).gains(PENALTY) / self.effects
                wanted = (gains > FURTHER / 4) & (fit.chosen.any(axis=0) == (bar == FURTHER))
                wider = self.pruned(self.widened(fit, self.best(gains * wanted, fit)), bar)
                cost = bar * (wider.chosen.sum() - fit.chosen.sum())
                gain = fit.deviance() - wider.deviance() - cost
                fit = wider if gain > 0 else fit
                if gain < bar:
                    break
        return Selection(self.design, fit.chosen, fit.weights(), gain=1e-4)

    def widened(self, fit: Selection, offered: Any) -> Selection:
        return Selection(self.design, fit.chosen | offered, fit.weights()) if offered.any() else fit

    def best(self, gains: Floats, fit: Selection) -> Any:
        """Mark the best of the weights that are not in the fit."""
        most = int(min(OFFERED, self.design.w.sum() / ROWS_A_WEIGHT + 2))
        gains, marks = gains * ~fit.chosen, np.zeros(gains.shape, bool)
        marks.flat[np.argsort(-gains, axis=None, kind="stable")[:most]] = True
        return marks & (gains > 0)

    def pruned(self, fit: Selection, bar: float) -> Selection:
        """Wald's test proposes the weights to drop, and a refit checks it.

        Where classes are nearly separable, it takes a strong weight for a weak one.
        """
        needed, batch = np.zeros(fit.chosen.shape, bool), OFFERED
        needed[:, 0] = True
        while True:
            bars = bar * self.inflation(fit)[fit.chosen[:, fit.lines]]
            weights, places = fit.weights(), np.flatnonzero(fit.chosen)
            path = weakest(weights[fit.chosen], fit.covariance, bars, needed[fit.chosen])
            if not (steps := list(itertools.islice(path, batch))):
                return fit
            drops, rises, guesses = map(list, zip(*steps, strict=True))
            chosen, weights[fit.chosen] = fit.chosen.copy(), guesses[-1]
            chosen.flat[places[drops]] = False
            trial = Selection(self.design, chosen, weights, fit.weights())
            if trial.deviance() - fit.deviance() < sum(rises[:-1]) + bars[drops[-1]]:
                fit, batch = trial, 2 * batch
            else:
                needed.flat[places[drops[0]]], batch = len(drops) == 1, max(1, len(drops) // 2)

    def inflation(self, fit: Selection) -> Floats:
        """The factor on each weight's variance."""
        point, factors = fit.point, np.ones(fit.point.B.shape)
        if self.ordered:
            factors *= batch_means(dense(point.design.X)[1:], point.residuals, point.design.w)
        return self.effects * factors


def weakest(weights: Floats, covariance: Floats, bars: Floats, needed: Any) -> Iterator[Any]:
    """Each weight to drop in turn, with the rise in deviance and the fit that this should bring."""
    covariance, free = covariance.copy(), ~needed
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
        yield i, gains[i], weights


def dense(X: Any) -> Floats:
    return X.toarray() if sparse.issparse(X) else X
