"""Seeded streams, and the predict-then-learn loop, for the tests of the linear models."""

import numpy as np
from river import base


def as_rows(X):
    names = [f"x{j}" for j in range(X.shape[1])]
    return [dict(zip(names, row, strict=True)) for row in X.tolist()]


def gaussian(n, d, active=3, seed=0, noise=1.0, rho=0.0):
    """The matrix, the labels and the true weights. Neighbouring columns correlate by rho."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d))
    for j in range(1, d):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    theta = np.zeros(d)
    chosen = rng.choice(d, active, replace=False)
    theta[chosen] = rng.choice([-1, 1], active) * rng.uniform(0.5, 2, active)
    return X, X @ theta + noise * rng.standard_normal(n), theta


def mixed(n, seed=0):
    """Dense numbers with holes, a category and rare words: every path of the feature map."""
    rng = np.random.default_rng(seed)
    rows, labels = [], []
    for _ in range(n):
        a, b, c = rng.standard_normal(3).tolist()
        shop = int(rng.integers(4))
        x = {"a": 3 * a + 20, "b": b, ("lag", 1): c, f"shop={shop}": 1.0}
        x |= {int(word): 1.0 for word in rng.zipf(1.3, 3)}
        if rng.random() < 0.1:
            del x["b"]
        rows.append(x)
        labels.append(2 * a - b + shop + (2 in x) + 0.5 * rng.standard_normal())
    return rows, np.array(labels)


def run(model, rows, labels):
    """Each row's prediction, or probability of True, made before its label is learnt."""
    predictions, proba = [], isinstance(model, base.Classifier)
    for x, y in zip(rows, np.asarray(labels).tolist(), strict=True):
        if hasattr(model, "forecast") and not hasattr(model, "predict_one"):
            predictions += model.forecast(1, [x])
            model.learn_one(y, x)
            continue
        predictions.append(
            model.predict_proba_one(x).get(True, 0) if proba else model.predict_one(x)
        )
        model.learn_one(x, y)
    return np.array(predictions)


def learnt_rate(events, chances):
    """Each row's chance, for one who knows them up to a factor and learns that from earlier rows.

    It shares a model's luck with the first few events, which the true chances do not.
    """
    return chances * (np.cumsum(events) - events) / np.cumsum(chances)


def mse(a, b):
    return np.mean((np.asarray(a) - b) ** 2)
