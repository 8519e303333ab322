"""What a user would pick instead of us. `python benchmarks/accuracy.py --rivals` runs it.

Each family has several members or settings. Its score on a table is that of its best member there.
"""

import csv
import warnings
from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd
import tables
from river import forest, linear_model, optim, preprocessing, stats, tree
from sklearn import ensemble
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LassoCV, LogisticRegression, RidgeCV

LINEAR = ("River linear", "retrained linear")
TREES = ("River trees", "boosted trees")
FIRST_FIT, GROWTH = 150, 1.1  # a batch model is fitted again when the rows have grown by a tenth


def standardised(rows):
    """Each x becomes a pair: what a `StandardScaler` makes of it before learning it, and after.

    That is what a pipeline hands on, computed once for all the settings. Indicators stay 1.
    """
    scaler, pairs = preprocessing.StandardScaler(), []
    for x, y in rows:
        before = scaler.transform_one(x)
        scaler.learn_one(x)
        ones = {name: 1.0 for name, value in x.items() if value == 1 and not scaler.vars[name]}
        pairs.append(((before | ones, scaler.transform_one(x) | ones), y))
    return pairs


class OnPairs:
    """A River regressor on such pairs, with its label standardised too."""

    def __init__(self, model):
        self.model, self.labels = model, stats.Var()

    def predict_one(self, pair):
        return self.labels.mean.get() + self.labels.get() ** 0.5 * self.model.predict_one(pair[0])

    def learn_one(self, pair, y):
        self.labels.update(y)
        spread = self.labels.get() ** 0.5 or 1
        self.model.learn_one(pair[1], (y - self.labels.mean.get()) / spread)


def online_errors(make, rows):
    for protocol, delay in tables.DELAYS.items():
        try:
            yield protocol, tables.progressive_error(make(), rows, delay)
        except (ArithmeticError, ValueError):  # the step size is too large for this table
            yield protocol, np.inf


def matrix(rows, indicators):
    """An absent indicator is 0, and an absent number is NaN."""
    frame = pd.DataFrame([x for x, _ in rows]).fillna(dict.fromkeys(indicators, 0))
    return frame.to_numpy(float), np.array([y for _, y in rows])


def fit(estimator, X, y, window=None, scale=True):
    """A function from a matrix to the answers of this estimator, fitted on the latest rows."""
    if window:
        X, y = X[-window:], y[-window:]
    if is_classifier(estimator) and len(set(y)) == 1:
        return lambda new: [{y[0]: 1.0}] * len(new)
    varying = np.nanstd(X, axis=0) > 0
    X = X[:, varying]
    centre = np.nanmean(X, axis=0)
    spread = np.where(np.isin(X, (0, 1)).all(axis=0), 0.5, np.nanstd(X, axis=0))

    def inputs(raw):
        return np.nan_to_num((raw - centre) / spread) if scale else raw

    model = clone(estimator).fit(inputs(X), y)

    def answers(new):
        new = inputs(new[:, varying])
        if is_classifier(model):
            return [dict(zip(model.classes_, p, strict=True)) for p in model.predict_proba(new)]
        return model.predict(new)

    return answers


def batch_errors(estimator, rows, indicators, **options):
    X, y = matrix(rows, indicators)
    answers, known = defaultdict(dict), FIRST_FIT
    while known < len(rows):
        predict, following = fit(estimator, X[:known], y[:known], **options), int(known * GROWTH)
        for protocol, delay in tables.DELAYS.items():
            if served := range(known + delay - 1, min(following + delay - 1, len(rows))):
                answers[protocol].update(zip(served, predict(X[served]), strict=True))
        known = following
    for protocol, found in answers.items():
        scored = [found[t] for t in range(tables.UNSCORED, len(rows))]
        yield protocol, tables.error(scored, rows[tables.UNSCORED :])
    training, test = tables.split(rows)
    X, y = matrix(training + test, indicators)
    predict = fit(estimator, X[: len(training)], y[: len(training)], **options)
    yield "frozen", tables.error(predict(X[len(training) :]), test)


def members(raw):
    """Each rival's family, and its errors as (protocol, error)."""
    rows = tables.one_hot(raw)
    indicators = {f"{k}={v}": 0.0 for x, _ in raw for k, v in x.items() if isinstance(v, str)}
    pairs = standardised(rows)
    dense = [(indicators | x, y) for (_, x), y in pairs]
    batch = partial(batch_errors, rows=rows, indicators=indicators)
    if tables.has_classes(rows):
        with_bias = [(x | {"bias": 1.0}, y) for (_, x), y in pairs]
        steps = [*map(optim.SGD, (0.1, 0.03, 0.01, 0.003)), *map(optim.AdaGrad, (0.3, 0.1, 0.03))]
        for step in steps:
            yield LINEAR[0], online_errors(linear_model.SoftmaxRegression(step).clone, with_bias)
        for model in tree.HoeffdingTreeClassifier(), forest.ARFClassifier(seed=0):
            yield TREES[0], online_errors(model.clone, dense)
        for strength in 0.01, 0.1, 1, 10:
            yield LINEAR[1], batch(LogisticRegression(C=strength))
        boosted = ensemble.HistGradientBoostingClassifier(
            max_iter=60, max_depth=4, l2_regularization=1, early_stopping=False
        )
    else:
        steps = [
            *map(optim.SGD, (0.03, 0.01, 0.003, 0.001, 0.0003, 0.0001)),
            *map(optim.AdaGrad, (0.3, 0.1, 0.03, 0.01)),
            *(optim.FTRLProximal(alpha, l1=1) for alpha in (0.3, 0.1, 0.03)),
        ]
        for model in map(linear_model.LinearRegression, steps):
            yield LINEAR[0], online_errors(lambda model=model: OnPairs(model.clone()), pairs)
        for model in tree.HoeffdingTreeRegressor(), forest.ARFRegressor(seed=0):
            yield TREES[0], online_errors(preprocessing.TargetStandardScaler(model).clone, dense)
        for window in None, 1000:
            yield LINEAR[1], batch(RidgeCV(np.logspace(-2, 4, 13)), window=window)
        yield LINEAR[1], batch(LassoCV(alphas=12, cv=3, tol=1e-3))
        boosted = ensemble.HistGradientBoostingRegressor()
    yield TREES[1], batch(boosted, scale=False)


def recompute(name, rows):
    """Score every rival on this table, and replace its lines in rivals.csv."""
    best = defaultdict(dict)
    with warnings.catch_warnings(action="ignore"):  # empty columns, and fits that stop early
        for family, errors in members(rows):
            for protocol, error in errors:
                line = best[name, protocol]
                line[family] = min(error, line.get(family, np.inf))
    lines = tables.rival_errors() | best
    with tables.RIVALS.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["table", "protocol", *LINEAR, *TREES], lineterminator="\n")
        writer.writeheader()
        for (table, protocol), errors in sorted(lines.items()):
            rounded = {family: f"{error:.6g}" for family, error in errors.items()}
            writer.writerow({"table": table, "protocol": protocol} | rounded)
