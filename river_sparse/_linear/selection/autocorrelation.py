"""How much less the rows tell when their residuals are correlated in time."""

import numpy as np

from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.inference import LAGS, Estimate, bartlett
from river_sparse._linear.glm.likelihood import Likelihood

MOST_VALUES = 4_000_000  # of the latest rows that are read; more cost memory
MILD = 2.0  # a smaller factor on a variance is left to the margin in a weight's price
BLOCKS = 16  # of rows, whose sums show a slow correlation
CALM = 1.5  # the variance of those sums may be this many times too large by chance
WANDERING = 20.0  # rows of memory; more selects unrelated series, and less loses slow features


class Autocorrelation:
    """Reads a fit's residuals on the `latest` rows, which are in order.

    Unless they are `steady`, they span changes. A flag's run is then a group, and is not tested.
    """

    def __init__(self, latest: Likelihood, steady: bool) -> None:
        self.latest, self.steady = latest, steady

    def factors(self, fit: Estimate, spreads: Floats, price: float) -> tuple[Floats, Floats]:
        """The factors on each weight's variance: for its standard error, and for its test.

        `spreads` are the columns' on all rows. A weight that gains its `price` on the differences
        between rows is not put to that test.
        """
        latest, ones = self.latest.only(fit.ids), np.ones(len(fit.ids))
        family, rows = latest.family, slice(-MOST_VALUES // latest.design.width, None)
        at, w = family.expand(latest.scores(fit.weights)), family.weights[rows]
        if len(w) <= 2 * max(LAGS):
            return ones, ones
        X, slopes = latest.design.some(rows).toarray()[1:], at.slopes[:, rows] / w
        slopes -= (slopes @ w / w.sum())[:, None]
        span = max(1.0, fit.family.count / family.rows.observations[rows].sum())
        factors = batch_means(X, slopes, w / w.mean(), span)[latest.places]
        if len(slopes) > 1:
            return factors, factors
        # Under the squared loss, the slopes' variance is known on all rows.
        noise = 4 * fit.deviance / fit.hessian[0, 0] if family.quadratic else None
        for lag in LAGS:
            own = np.append(1, correlation(X, spreads[latest.columns[1:]] ** 2, lag))
            residuals = correlation(slopes[0], noise, lag)
            factors = np.maximum(factors, bartlett(own, residuals, lag, fit.family.count))
        tested = factors >= MILD
        if not self.steady:
            tested[1:] &= ((X.min(axis=1) < X.T) & (X.max(axis=1) > X.T)).any(axis=0)
        if tested[1:].any():
            curvature = at.curvatures.sum() / family.weights.sum()
            targets = at.scores[0, rows] - slopes[0] / (curvature + 1e-300)
            tested[1:] &= robust_gains(np.diff(X).T, np.diff(targets)) < price
        return factors, np.where(tested, factors, 1)


def batch_means(X: Floats, residuals: Floats, w: Floats, span: float = 1.0) -> Floats:
    """The factor on the variance of the intercept, then of each weight. X has a row a feature.

    It is the excess variance of the residuals' sums over blocks of rows, times the part of the
    feature's own variance that lies between those blocks. The fit rests on `span` times as many
    rows as these, and a feature that wanders has wandered over them all.
    """
    if len(w) < 4 * BLOCKS:
        return np.ones(len(X) + 1)
    X = np.vstack([np.ones(len(w)), X - (X @ w / w.sum())[:, None]])
    starts = np.unique(np.cumsum(w).searchsorted(np.arange(BLOCKS) / BLOCKS * w.sum()))
    pulls, sums, sizes = (np.add.reduceat(a, starts, -1) for a in (residuals * w, X * w, w))
    ratio = np.sum(pulls**2) / (np.sum((residuals * w) ** 2) + 1e-300)
    between = (sums**2 / sizes).sum(axis=1) / (X**2 @ w + 1e-300)
    # A feature that wanders hides the correlation that it fits. Von Neumann's ratio finds it.
    memory = 2 * X.var(axis=1) / (np.mean(np.diff(X) ** 2, axis=1) + 1e-300)
    between *= np.clip(memory / WANDERING, 1, BLOCKS) * np.where(memory > WANDERING, span, 1)
    return 1 + between * max(ratio - CALM, 0)


def correlation(series: Floats, variance: Floats | float | None, lag: int) -> Floats:
    """By von Neumann's ratio, whose `variance` may come from more rows than are at hand."""
    variance = series.var(axis=-1) if variance is None else variance
    steps = np.mean((series[..., lag:] - series[..., :-lag]) ** 2, axis=-1)
    return np.clip(1 - steps / (2 * variance + 1e-300), 0, 1)


def robust_gains(X: Floats, y: Floats) -> Floats:
    """The squared t statistics of a regression through 0, with White's robust errors."""
    solver = np.linalg.pinv(X)
    beta = solver @ y
    residuals = y - X @ beta
    variances = np.maximum(solver**2 @ residuals**2, (solver**2).sum(axis=1) * residuals.var())
    return beta**2 / (variances + 1e-14 * beta**2 + 1e-300)
