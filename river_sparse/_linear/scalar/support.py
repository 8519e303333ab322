"""The support, and the fit on its features alone, as a statistician would report it.

It starts from the strict leader, whose test takes the rows to be independent. Residuals that run
in spells hold fewer independent rows, so features that fail with that allowed for are dropped.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.scalar.fits.ball import least_squares_in_ball
from river_sparse._linear.scalar.fits.lasting import MEAN, STRICT, Lasting, penalty
from river_sparse._linear.spells import batch_means
from river_sparse._rows.features import Features

Floats = NDArray[np.float64]
LAGS = (1, 8)  # the longer one sees a wandering level under white noise


class SupportFit(NamedTuple):
    """In the user's units, largest effect first. `fills` stand in for missing values.

    A feature that has not varied since the last change keeps its weight, and its error is NaN.
    """

    intercept: float
    intercept_error: float
    weights: dict[Hashable, float]
    errors: dict[Hashable, float]
    fills: dict[Hashable, float]


class GramFit:
    """Least squares on some `slots` of the lasting leader's Gram matrix."""

    def __init__(self, lasting: Lasting, covariance: Floats, slots: Any) -> None:
        label = len(covariance) - 2
        self.slots, self.squares = slots, covariance[slots, slots]
        units = self.squares**-0.5
        columns = np.append(slots, label)
        matrix = covariance[np.ix_(columns, columns)] * np.outer(*[np.append(units, 1)] * 2)
        inverse = np.linalg.pinv(matrix[:-1, :-1], hermitian=True)
        beta = inverse @ matrix[:-1, -1]
        if np.abs(beta) @ units > lasting.radius:
            beta = least_squares_in_ball(matrix, units, lasting.radius)
        rss = matrix[-1, -1] + beta @ (matrix[:-1, :-1] @ beta - 2 * matrix[:-1, -1])
        self.noise = max(rss, 1e-14 * matrix[-1, -1], 1e-300) / max(
            lasting.rows - len(slots) - 1, 1
        )
        self.noise = lasting.newton.least_noise() or self.noise
        self.weights, self.variances = beta * units, self.noise * inverse * np.outer(units, units)


def support_fit(memory: Memory, lasting: Lasting) -> SupportFit:
    features = memory.features
    ids, strict = lasting.points.members.array, lasting.points.weights.array[:, STRICT]
    if not lasting.rows:
        return SupportFit(float(lasting.points.levels.array[MEAN]), np.nan, {}, {}, {})
    covariance = lasting.gram.covariance(lasting.unit()).array
    moving = np.diag(covariance)[: len(ids)] > 0
    fit = GramFit(lasting, covariance, np.flatnonzero((strict != 0) & moving))
    inflation = np.ones(len(fit.slots) + 1)
    if features.ordered:
        fit, inflation = _allow_for_spells(memory, lasting, covariance, fit)

    weights, errors = np.where(moving, 0, strict), np.full(len(ids), np.nan)
    weights[fit.slots] = fit.weights
    errors[fit.slots] = np.sqrt(np.diag(fit.variances) * inflation[:-1])
    means = np.array([lasting.gram.mean(i) for i in range(len(ids) + 1)])
    spreads = means[fit.slots] * np.sqrt(inflation[:-1])
    total = lasting.gram.total() * lasting.unit()
    variance = inflation[-1] * fit.noise / max(total, 1e-300) + spreads @ fit.variances @ spreads

    order = np.argsort(-np.abs(weights) * _deviations(features, ids), kind="stable")
    order = order[weights[order] != 0]
    names = [features.names.names[j] for j in ids[order]]
    columns = (weights[order], errors[order], features.column("centre")[ids[order]])
    return SupportFit(
        float(means[-1] - weights @ means[:-1]),
        float(np.sqrt(variance)),
        *[dict(zip(names, column.tolist(), strict=True)) for column in columns],
    )


def _deviations(features: Features, ids: Any) -> Floats:
    """The standard deviations over all rows, where an absent value stands at the centre."""
    count, squares, mean, centre = (
        features.column(name)[ids] for name in ("count", "squares", "mean", "centre")
    )
    given = count / features.rows
    return np.sqrt(squares / features.rows + given * (1 - given) * (mean - centre) ** 2)


def _allow_for_spells(
    memory: Memory, lasting: Lasting, covariance: Floats, fit: GramFit
) -> tuple[GramFit, Floats]:
    """Drop features, weakest first. Return the fit, and what inflates each variance.

    A feature stays if it passes with Bartlett's inflation, or on the differences between rows.
    """
    slots = fit.slots
    table, labels = _latest_rows(memory, lasting.start, lasting.points.members.array[slots])
    if len(labels) <= 2 * max(LAGS):
        return fit, np.ones(len(slots) + 1)
    scores = lasting.points.levels.array[STRICT] + table @ fit.weights
    residuals, curvatures = lasting.newton.working(labels, scores)
    targets, roots = scores + residuals, np.sqrt(curvatures / curvatures.mean())
    bar = penalty(STRICT, memory.features)
    while True:
        X = table[:, np.searchsorted(slots, fit.slots)]
        left = targets - X @ fit.weights
        left = roots * (left - np.average(left, weights=roots**2))
        span = max(1.0, lasting.rows / len(left))
        inflation = batch_means(X.T, roots * left, np.ones(len(left)), span)
        inflation = np.roll(inflation, -1)  # the intercept comes last
        for lag in LAGS:
            own = np.append(_autocorrelation(X, fit.squares / lasting.rows, lag), 1)
            noise = None if lasting.newton.linked or not lasting.newton.exact else fit.noise
            both = np.minimum(own * _autocorrelation(left, noise, lag), 1 - 1 / lasting.rows)
            inflation = np.maximum(inflation, 1 + 2 * lag * both / (1 - both))
        gains = fit.weights**2 / (np.diag(fit.variances) * inflation[:-1] + 1e-300)
        gains = np.maximum(gains, _gains(np.diff(X, axis=0), np.diff(targets)))
        gains[inflation[:-1] < 2] = np.inf  # the strict leader's own test was about right
        if (gains >= bar).all():
            return fit, inflation
        fit = GramFit(lasting, covariance, np.delete(fit.slots, gains.argmin()))


def _latest_rows(memory: Memory, start: int, ids: Any) -> tuple[Floats, Floats]:
    """These features' centred values and the labels, on the history since the last change."""
    history, table = memory.history, memory.design(ids).toarray()
    used = history.column("weights") > 0
    used[: max(0, start - history.first)] = False
    return table[used], history.column("labels")[used]


def _autocorrelation(series: Floats, variance: Any, lag: int) -> Floats:
    """By von Neumann's ratio, whose `variance` may come from more rows than are at hand."""
    variance = series.var(axis=0) if variance is None else variance
    steps = np.mean((series[lag:] - series[:-lag]) ** 2, axis=0)
    return np.clip(1 - steps / (2 * variance + 1e-300), 0, 1)


def _gains(X: Floats, y: Floats) -> Floats:
    """The squared t statistics of a regression through 0, with White's robust errors."""
    solver = np.linalg.pinv(X / (np.abs(X).max(axis=0) + 1e-300))
    beta = solver @ y
    residuals = y - X / (np.abs(X).max(axis=0) + 1e-300) @ beta
    variances = np.maximum(solver**2 @ residuals**2, (solver**2).sum(axis=1) * residuals.var())
    return beta**2 / (variances + 1e-14 * beta**2 + 1e-300)
