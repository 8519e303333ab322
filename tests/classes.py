"""Streams of three classes whose true probabilities are known."""

import numpy as np
from scipy.special import softmax

from river_sparse import SABOAMulticlass

NAMES = np.array(["a", "b", "c"])
TRUTH = np.array([[2.0, 0.0], [0.0, -1.5], [0.0, 0.0]])  # a line for each class


def draw(rng, scores):
    """A label for each line of scores."""
    return NAMES[(scores + rng.gumbel(size=scores.shape)).argmax(axis=1)].tolist()


def table(seed, n, d=5):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return X, draw(rng, X[:, :2] @ TRUTH.T)


def dicts(X):
    return [dict(enumerate(x)) for x in X.tolist()]


def trained(X, y, w=None, **params):
    model = SABOAMulticlass(**params)
    for t, x in enumerate(dicts(X) if isinstance(X, np.ndarray) else X):
        model.learn_one(x, y[t], 1.0 if w is None else w[t])
    return model


def chances(model, X):
    return np.array([[p[c] for c in NAMES] for p in map(model.predict_proba_one, dicts(X))])


def excess(model, d=5, truth=lambda X: X[:, :2] @ TRUTH.T):
    """The log loss on new rows beyond that of the true scores."""
    X = np.random.default_rng(99).normal(size=(1000, d))
    p = softmax(truth(X), axis=1)
    return np.mean(np.sum(p * np.log(p / chances(model, X)), axis=1))


def losses(model, rows, y, delay=1):
    """Each row's log loss, when its label comes `delay` rows later."""
    found = []
    for t, x in enumerate(rows):
        if t >= delay:
            model.learn_one(rows[t - delay], y[t - delay])
        found.append(-np.log(model.predict_proba_one(x).get(y[t], 1e-4)))
    return np.array(found)


def selected(model):
    return {label: set(weights) for label, weights in model.support.items()}


def wrongly_selected(model, truth):
    """The number of false and missed features, over all the classes."""
    return sum(len(selected(model)[label] ^ names) for label, names in truth.items())
