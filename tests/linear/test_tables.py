"""Rows in any order, rows that come again, and rows that stand for many."""

import datetime

import numpy as np
import pytest
from river import ensemble, imblearn
from scipy import optimize, special
from seeds import over_seeds
from streams import as_rows, gaussian, mse, run

from river_sparse import SABOAClassifier, SABOALinear


def train(model, X, y, w=None):
    for t, x in enumerate(as_rows(X)):
        model.learn_one(x, y[t].item(), *([] if w is None else [w[t].item()]))
    return model


def coefficients(model, d):
    return np.array([model.weights[f"x{j}"] for j in range(d)])


def logistic_fit(X, y, w):
    def loss(b):
        scores = b[0] + X @ b[1:]
        return w @ (np.logaddexp(0, scores) - y * scores) / w.sum()

    return optimize.minimize(loss, np.zeros(X.shape[1] + 1)).x[1:]


@pytest.mark.parametrize("rows", [200, 3000])
def test_the_order_hardly_matters(rows):
    def measure():
        X, y, theta = gaussian(rows, 10)
        orders = [np.arange(rows), y.argsort(), (-y).argsort(), X[:, 0].argsort()]
        fits = [coefficients(train(SABOALinear(drift=False), X[o], y[o]), 10) for o in orders]
        return np.ptp(fits, axis=0).max(), np.abs(fits - theta).max()

    spread, error = over_seeds(measure, 5).mean(axis=0) * rows**0.5
    assert spread < 0.75 and error < 3


def test_a_table_sorted_by_class():
    X, score, _ = gaussian(3000, 6, noise=0)
    y = np.random.default_rng(1).random(3000) < special.expit(score)
    model = train(SABOAClassifier(drift=False), X[y.argsort()], y[y.argsort()])
    assert coefficients(model, 6) == pytest.approx(logistic_fit(X, y, np.ones(3000)), abs=0.12)


def test_a_sorted_table_ten_times_larger_than_the_history():
    X, y, theta = gaussian(10_000, 5)
    model = SABOALinear(drift=False)
    model._model.memory.history.most = 1000
    train(model, X[y.argsort()], y[y.argsort()])
    assert model._model.memory.history.first > 8000
    assert coefficients(model, 5) == pytest.approx(theta, abs=0.05)


def test_behind_an_oversampler():
    def measure():
        X, score, theta = gaussian(4000, 6, noise=0)
        y = np.random.default_rng(1).random(4000) < special.expit(score / 2 - 3)
        model = SABOAClassifier(drift=False)
        train(imblearn.RandomOverSampler(model, {False: 0.5, True: 0.5}, seed=0), X, y)
        return np.abs(coefficients(model, 6) - theta / 2).max()

    assert over_seeds(measure, 5).mean() < 0.25


@pytest.mark.parametrize("drift", [True, False])
@pytest.mark.parametrize("shuffled", [False, True])
def test_more_passes_are_no_more_evidence(shuffled, drift):
    (X, y, theta), rng = gaussian(90, 40, active=2, seed=3), np.random.default_rng(0)
    order = np.concatenate([rng.permutation(90) if shuffled else np.arange(90) for _ in range(6)])
    once = train(SABOALinear(drift=drift), X[order[:90]], y[order[:90]])
    often = train(SABOALinear(drift=drift), X[order], y[order])
    errors = [np.sum((coefficients(model, 40) - theta) ** 2) for model in (once, often)]
    assert errors[1] < errors[0] + 0.05
    assert set(often.support) <= {f"x{j}" for j in np.flatnonzero(theta)}


def test_bagging_does_not_spoil_the_classifier():
    X, score, _ = gaussian(1000, 8, noise=0)
    y = np.random.default_rng(1).random(1000) < special.expit(score)
    bag = ensemble.LeveragingBaggingClassifier(SABOAClassifier(), n_models=3, seed=1)
    errors = [mse(run(m, as_rows(X), y)[300:], y[300:]) for m in (bag, SABOAClassifier())]
    assert errors[0] < 1.05 * errors[1]


@pytest.mark.parametrize("drift", [True, False])
def test_rows_that_are_equal_by_chance_each_count(drift):
    """Only 8 different rows exist, and all that matters is how often each comes."""
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(5000, 2)).astype(float)
    y = rng.random(5000) < special.expit(1.5 * X[:, 0] - 2)
    model = train(SABOAClassifier(drift=drift), X, y)
    odds = [special.logit(y[X[:, 0] == value].mean()) for value in (0, 1)]
    assert model.support == pytest.approx({"x0": odds[1] - odds[0]}, abs=0.03)


@pytest.mark.parametrize("kind", [SABOAClassifier, SABOALinear])
def test_a_table_of_counts_gives_the_model_of_its_raw_rows(kind):
    rng = np.random.default_rng(0)
    X = rng.integers(3, size=(4000, 3)).astype(float)
    y = rng.random(4000) < special.expit(X @ [0.8, -0.5, 0] - 1)
    cells, counts = np.unique(np.c_[X, y], axis=0, return_counts=True)
    raw = train(kind(drift=False), X, y)
    counted = train(kind(drift=False, counts=True), cells[:, :3], cells[:, 3], counts)
    assert counted.support == pytest.approx(raw.support, rel=0.03)
    assert counted.weights == pytest.approx(raw.weights, abs=0.03)
    assert set(raw.support) == {"x0", "x1"}


def test_collinear_categories_that_fit_exactly_stay_finite():
    rng = np.random.default_rng(0)
    for n in range(150, 250, 5):
        days = [datetime.date(1970, 1, 1) + datetime.timedelta(4 * k) for k in range(40)]
        towns = rng.choice(["Lille", "Metz", "Nice"], n).tolist()
        rows = [{"day": rng.choice(days), "town": town, "copy": town} for town in towns]
        y = [x["day"].month + (x["town"] == "Metz") for x in rows]
        model = SABOALinear(drift=False)
        for x, label in zip(rows, y, strict=True):
            model.learn_one(x, label)
        assert [model.predict_one(x) for x in rows] == pytest.approx(y, abs=1e-3)
