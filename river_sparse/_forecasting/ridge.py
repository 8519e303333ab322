"""A robust ridge regression in which each feature earns its own penalty, or is left out."""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._base.threads import one_thread
from river_sparse._base.tolerances import CANCELLED, CONSTANT_SPREAD
from river_sparse._forecasting.seasons import DAY

HUBER = 3.0  # a residual counts in full up to this many times their mean size
WILD = 5.0  # past this many times that again, its pull fades, so that a glitch has none
ROUNDS = 4  # of reweighing the rows: more resist a larger outlier, and are slower
STEPS = 8  # of updating the penalties: more leave fewer features, and are slower
DROPPED = 0.02  # a feature leaves once its penalty lets it keep less than this share of its weight
CLEAR = 3.0  # standard errors, for a weight to be in the support
AWAKE = 14  # rows of each hour, before it has weights of its own
FREE = 80  # the most features that an hour may reweigh: the time grows as their square
NEIGHBOURS = 0.3  # the weight, in an hour's fit, of the rows of the hours on either side
PULL, RIDGE = 5.0, 0.5  # rows' worth of pull towards the common weights, and towards no change


class SparseRidge(Kernel):
    """`weights` has a row for all hours, and may have one more for each hour.

    Its columns are the features in `names`, and then the intercept. `clear` has the features that
    stand clear of chance, the clearest first.
    """

    saved_as = "SparseRidge"

    def __init__(self) -> None:
        self.names: list[Any] = []
        self.clear: list[Any] = []
        self.weights = np.zeros((1, 1))

    def fit(self, features: dict[Any, Any], y: Any, recency: Any, hours: Any, price: Any) -> None:
        """Automatic relevance determination, with `recency` and Huber's weights on the rows.

        A feature stays if its squared t-statistic passes its `price`, and is shrunk less the more
        it does. `hours` has the hour of each row, or is None.
        """
        if len(y) < 2:
            return
        X = np.array([*features.values(), y], float)
        centres = X @ recency / recency.sum()
        X -= centres[:, None]
        spreads = np.abs(X).max(axis=1)
        used = np.flatnonzero(spreads[:-1] > CONSTANT_SPREAD * np.abs(centres[:-1]))
        unit, price = spreads[-1] or 1.0, np.broadcast_to(price, len(features))[used]
        Z = np.vstack([X[used] / spreads[used, None], np.ones(len(y)), X[-1] / unit])
        with one_thread():
            gram, trust = robust_gram(Z, recency)
            w, scores = relevance(gram, price)
            order = np.argsort(-np.abs(scores), kind="stable")
            if hours is not None and len(y) >= AWAKE * DAY:
                free, residuals = [*order[:FREE], -1], Z[-1] - w @ Z[:-1]
                w = np.tile(w, (1 + DAY, 1))
                w[1:, free] += by_hour(Z[:-1][free], residuals, trust, hours)
        weights = np.atleast_2d(w) * unit / np.append(spreads[used], 1)
        weights[:, -1] += centres[-1] - weights[:, :-1] @ centres[used]
        names, kept = [*features], np.flatnonzero(weights[:, :-1].any(axis=0))
        self.names, self.weights = [names[j] for j in used[kept]], weights[:, [*kept, -1]]
        self.clear = [names[used[j]] for j in order if abs(scores[j]) > CLEAR]

    def predict(self, features: dict[Any, Any], rows: int, hours: Any) -> Any:
        """By row: the prediction of the common weights, and that of its hour's, if it has any."""
        X = self._design(features, rows, 1.0)
        own = (X * self.weights[1 + hours]).sum(axis=1) if len(self.weights) > 1 else np.nan
        return np.column_stack(np.broadcast_arrays(X @ self.weights[0], own))

    def effects(self, features: dict[Any, Any], rows: int, hours: Any) -> Any:
        """What the features add to each row, without the intercept."""
        weights = self.weights[1 + hours if len(self.weights) > 1 else 0]
        return (self._design(features, rows, 0.0) * weights).sum(axis=1)

    def support(self) -> dict[Any, float]:
        return {name: float(self.weights[0, self.names.index(name)]) for name in self.clear}

    def _design(self, features: dict[Any, Any], rows: int, intercept: float) -> Any:
        absent = np.zeros(rows)
        return np.array(
            [*(features.get(name, absent) for name in self.names), absent + intercept]
        ).T


def robust_gram(Z: Any, recency: Any) -> tuple[Any, Any]:
    """The weighted Gram matrix of the features, the constant and the label, and the weights."""
    trust = recency
    for _ in range(ROUNDS):
        rooted = Z * np.sqrt(trust)
        gram = rooted @ rooted.T
        w = np.linalg.solve(gram[:-1, :-1] + np.diag(first_penalties(gram)), gram[:-1, -1])
        sizes = np.abs(Z[-1] - w @ Z[:-1]) + CANCELLED
        shares = HUBER * (trust @ sizes) / trust.sum() / sizes
        trust = recency * np.minimum(shares, 1) * np.minimum(WILD * shares, 1)
    return gram, trust


def first_penalties(gram: Any) -> Any:
    """As if the features explained ten times the noise between them. The constant has none."""
    squares, n = gram.diagonal()[:-2], gram[-2, -2]
    return np.append(squares * len(squares) / n / 10 + CANCELLED * n, 0)


def relevance(gram: Any, price: Any) -> tuple[Any, Any]:
    """The weights, by MacKay's updates of the penalties, and each feature's t-statistic."""
    n, penalties, price = gram[-2, -2], first_penalties(gram), np.append(price, 0)
    found, kept = np.zeros((2, len(penalties))), np.arange(len(penalties))
    for _ in range(STEPS):
        inner, cross = gram[kept][:, kept], gram[kept, -1]
        inverse = np.linalg.inv(inner + np.diag(penalties))
        w, variances = inverse @ cross, inverse.diagonal()
        freedom = 1 - penalties * variances
        left = max(gram[-1, -1] - w @ (2 * cross - inner @ w), CANCELLED**2)
        noise = left / max(n - freedom.sum(), 0.5)
        penalties = price[kept] * freedom * noise / (w**2 + CANCELLED**2) + CANCELLED * n
        useful = (freedom > DROPPED) & (penalties * DROPPED < inner.diagonal())
        kept, penalties = kept[useful], penalties[useful]
    found[:, kept] = w[useful], w[useful] / np.sqrt(noise * variances[useful])
    return found[0], found[1, :-1]


def by_hour(Z: Any, residuals: Any, trust: Any, hours: Any) -> Any:
    """For each hour, a regression of the residuals on its own rows, under Zellner's prior."""
    rooted = (np.vstack([Z, residuals]) * np.sqrt(trust)).T
    grams = np.array([(own := rooted[hours == hour]).T @ own for hour in range(DAY)])
    mean = grams[:, :-1, :-1].sum(axis=0) / trust.sum()
    grams += NEIGHBOURS * (np.roll(grams, 1, axis=0) + np.roll(grams, -1, axis=0))
    prior = PULL * mean + RIDGE * np.diag(mean.diagonal())
    return np.linalg.solve(grams[:, :-1, :-1] + prior, grams[:, :-1, -1:])[..., 0]
