"""Batch fits that are retrained as a stream goes by: the lasso, and a best subset.

Each function gives several settings' forecasts, so that the best can be picked in hindsight.
"""

import warnings

import numpy as np
from scipy import special
from sklearn.feature_extraction import DictVectorizer
from sklearn.linear_model import LogisticRegression, lars_path_gram, orthogonal_mp_gram

FIRST = 20  # rows before the first fit
GROWTH = 1.1  # all rows are refitted as often as our own leader is
WINDOW, EVERY = 300, 50  # for a stream that changes: the latest rows, and the rows between fits
COLUMNS, STEPS = 2000, 150  # the commonest features that a fit sees, and the most that it takes
# In standard errors of one weight. The theory asks for √(2 ln d), which is 3.3 to 3.9 here.
THRESHOLDS = [1, 1.5, 2, 2.5, 3, 3.5, 4, 5]


def matrix(stream):
    X = DictVectorizer().fit_transform([x for x, *_ in stream])
    return X, np.array([y for _, y, _ in stream], float)


def refits(n, window):
    """The rows to fit on, and those that the fit then serves."""
    end = FIRST
    while end < n:
        step = int(end * (GROWTH - 1))
        following = min(n, end + (min(step, EVERY) if window else step))
        yield slice(max(0, end - window) if window else 0, end), slice(end, following)
        end = following


def standardised(X):
    """The columns that a fit sees, their means and spreads, and their correlations times n."""
    counts, n = X.getnnz(axis=0), X.shape[0]
    columns = np.argsort(-counts, kind="stable")[: min(COLUMNS, (counts > 2).sum())]
    X = X[:, columns]
    X = X.toarray() if X.nnz > 0.1 * np.prod(X.shape) else X
    means, gram = np.asarray(X.mean(axis=0)).ravel(), X.T @ X
    gram = (gram if isinstance(gram, np.ndarray) else gram.toarray()) - n * np.outer(means, means)
    spreads = np.sqrt(np.maximum(gram.diagonal() / n, 1e-300))
    return columns, means, spreads, gram / np.outer(spreads, spreads)


def lasso(gram, cross, n):
    """The noise is known to be 1."""
    alphas = np.array(THRESHOLDS) / np.sqrt(n)
    knots, _, path = lars_path_gram(
        cross, gram, n_samples=n, method="lasso", alpha_min=alphas[0], max_iter=STEPS
    )
    places = np.interp(-alphas, -knots, np.arange(len(knots)))
    low, part = places.astype(int), places % 1
    return path[:, low] * (1 - part) + path[:, np.minimum(low + 1, len(knots) - 1)] * part


def best_subset(gram, cross, n):
    """The least RSS plus a price for each feature, along a forward search: all 2ᵈ are too many."""
    steps = min(STEPS, n // 2, len(cross))
    path = orthogonal_mp_gram(gram, cross, n_nonzero_coefs=steps, return_path=True)
    path = np.c_[np.zeros(len(cross)), path.reshape(len(cross), -1)]
    prices = np.outer(np.square(THRESHOLDS), np.arange(path.shape[1]))
    return path[:, (prices - cross @ path).argmin(axis=1)]


def regressions(stream, windows):
    """For the lasso and the best subset, a column of forecasts for each setting."""
    (X, y), found = matrix(stream), {lasso: [], best_subset: []}
    for window in windows:
        for tables in found.values():
            tables.append(np.zeros((len(y), len(THRESHOLDS))))
        for past, future in refits(len(y), window):
            columns, means, spreads, gram = standardised(X[past])
            level, n = y[past].mean(), len(y[past])
            cross = X[past][:, columns].T @ (y[past] - level) / spreads
            for fit, tables in found.items():
                with warnings.catch_warnings(action="ignore"):  # of paths that end early
                    weights = fit(gram, cross, n) / spreads[:, None]
                tables[-1][future] = level + X[future][:, columns] @ weights - means @ weights
    return [np.hstack(tables) for tables in found.values()]


def logistic_lasso(stream):
    """A column of probabilities for each setting. The features must be on one scale."""
    X, y = matrix(stream)
    X, thresholds = X.toarray(), THRESHOLDS[1:5]
    chances = np.full((len(y), len(thresholds)), 0.5)
    for past, future in refits(len(y), 0):
        for k, threshold in enumerate(thresholds):
            penalty = threshold * np.sqrt(past.stop) / 2
            model = LogisticRegression(
                l1_ratio=1, C=1 / penalty, solver="liblinear", random_state=0
            )
            scores = model.fit(X[past], y[past]).decision_function(X[future])
            chances[future, k] = special.expit(scores)
    return chances
