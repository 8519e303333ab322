"""The scikit-learn twins: its own checks, and raw frames, arrays and sparse matrices."""

import importlib
import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, special
from sklearn.feature_selection import RFECV, SelectFromModel
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import river_sparse
from river_sparse import Derived, SABOALinear, losses
from river_sparse.sklearn import SABOAClassifier, SABOARegressor

EXPECTED_FAILURES = dict.fromkeys(
    [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")],
    "A weight is a row's importance, and no number of copies: ten rows of weight 3 are less "
    "evidence than thirty rows, so the model shrinks them more.",
)


@parametrize_with_checks(
    [SABOARegressor(), SABOAClassifier()], expected_failed_checks=lambda _: EXPECTED_FAILURES
)
def test_estimator_checks(estimator, check):
    check(estimator)


def raw_table(n=600):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "city": rng.choice(["Lille", "Nice", "Pau", None], n),
            "zip": rng.choice([59000, 6000, 64000], n),
            "x": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
            "day": pd.date_range("2024-01-01", periods=n),
        }
    )
    return X, 2 * (X.city == "Nice") + 3 * (X.zip == 59000) + X.x.fillna(0) + rng.normal(0, 0.3, n)


@pytest.mark.parametrize("frame", [lambda X: X, pl.from_pandas], ids=["pandas", "polars"])
def test_the_regressor_is_the_river_model_on_a_raw_frame(frame):
    (X, y), w = raw_table(), np.arange(600) % 3
    options = {"loss": losses.Tweedie(1.3), "categories": ["zip"]}
    model, y = SABOALinear(drift=False, **options), np.exp(y / 4)
    model.learn_many(X, y, w)
    twin = SABOARegressor(**options).fit(frame(X[:50]), 1 + y[:50]).fit(frame(X), y, w)
    assert twin.predict(frame(X)) == pytest.approx(model.predict_many(X).to_numpy())
    assert Derived("zip", "category", "59000") in twin.formula().weights
    parts = SABOARegressor(**options).partial_fit(X[:200], y[:200], w[:200])
    parts = pickle.loads(pickle.dumps(parts)).partial_fit(X[200:], y[200:], w[200:])
    assert parts.predict(X) == pytest.approx(twin.predict(frame(X)))


@pytest.mark.parametrize("names", [["low", "high"], ["b", "c", "a"]], ids=len)
def test_the_classifier_in_cross_validation(names):
    X, y = raw_table()
    labels = pd.qcut(y, len(names), names).astype(str)
    twin = SABOAClassifier(categories=["zip"])
    assert cross_val_score(twin, X, labels, cv=2).mean() > 0.8
    chances = twin.fit(X, labels).predict_proba(X)
    assert chances.mean(axis=0) == pytest.approx(1 / len(names), abs=0.03)
    frozen = twin.formula().predict_many(X)
    frozen = twin.classes_[frozen.astype(int)] if len(names) == 2 else frozen
    assert np.mean(frozen == twin.predict(X)) > 0.9


def test_partial_fit_keeps_a_column_for_a_class_that_has_not_come():
    X, twin = np.arange(40.0).reshape(-1, 1), SABOAClassifier()
    with pytest.raises(ValueError, match="first call"):
        twin.partial_fit(X, [3] * 40)
    twin.partial_fit(X, [3] * 20 + [1] * 20, classes=[1, 2, 3])
    assert twin.predict_proba([[0.0], [39.0]]).round().tolist() == [[0, 0, 1], [1, 0, 0]]
    with pytest.raises(ValueError, match="not among the classes"):
        twin.partial_fit(X, [4] * 40)


@pytest.mark.parametrize("words", [0, 300])
def test_an_unstored_cell_of_a_sparse_matrix_is_zero(words):
    rng, shares = np.random.default_rng(0), np.array([0.95, 0.5, 0.1, 0.03, 0.03])
    X = rng.normal(5, 1, (2000, 5)) * (rng.random((2000, 5)) < shares)
    X[:30, 3] = rng.normal(5, 1, 30)  # a rare column that starts full
    signal = X @ [1, -1, 2, 1, -2]
    X = np.hstack([X, rng.random((2000, words)) * (rng.random((2000, words)) < 0.01)])
    twin = SABOARegressor().fit(sparse.csc_matrix(X), signal + rng.normal(0, 0.1, 2000))
    assert twin.predict(sparse.coo_array(X)) == pytest.approx(twin.predict(X), abs=1e-9)
    assert twin.predict(X) == pytest.approx(signal, abs=0.2)
    frame = pd.DataFrame(X).add_prefix("x")
    assert twin.formula().predict_many(frame).to_numpy() == pytest.approx(signal, abs=0.2)
    assert twin.formula().weights["x4"] == pytest.approx(-2, abs=0.05)


def test_categories_by_position_and_an_unknown_one():
    X, y = raw_table()
    twin = SABOARegressor(categories=[1]).fit(X[["x", "zip"]].to_numpy(), y)
    assert Derived("x1", "category", "59000") in twin.model_.weights
    twin = SABOARegressor(categories=np.array(X.columns == "zip")).fit(X, y)
    assert twin.model_.categories == ["zip"]
    with pytest.raises(ValueError, match="needs 4 booleans"):
        SABOARegressor(categories=[False, True]).fit(X, y)
    with pytest.raises(ValueError, match="same index"):
        SABOARegressor().fit(X, y[::-1])
    with pytest.raises(ValueError, match="'postcode', which is no column"):
        SABOARegressor(categories=["postcode"]).fit(X, y)


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "river_sparse.sklearn")
    with pytest.raises(ImportError, match=r"river_sparse\[sklearn\]"):
        importlib.import_module("river_sparse.sklearn")


def test_it_is_imported_on_first_use(monkeypatch):
    monkeypatch.delattr(river_sparse, "sklearn")
    assert river_sparse.sklearn.SABOARegressor is SABOARegressor


def three_of_eight():
    rng = np.random.default_rng(0)
    X = rng.normal(5, 1, size=(400, 8))
    return X, (X - 5) @ [2, 0, 0, -2, 0, 0, 2, 0] + rng.normal(size=400)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, sparse.csr_array])
def test_coefficients_give_the_predictions(form):
    X, y = three_of_eight()
    model = SABOARegressor().fit(form(X), y)
    assert X @ model.coef_ + model.intercept_ == pytest.approx(model.predict(form(X)))
    model = SABOAClassifier().fit(form(X), np.where(y > 0, "up", "down"))
    chances = special.expit(X @ model.coef_.T + model.intercept_)
    assert chances == pytest.approx(model.predict_proba(form(X))[:, 1:])
    model = SABOAClassifier().partial_fit(form(X), np.digitize(y, [-2, 2]), classes=[0, 1, 2, 3])
    chances = special.softmax(X @ model.coef_.T + model.intercept_, axis=1)
    assert chances == pytest.approx(model.predict_proba(form(X)))


@pytest.mark.parametrize("cuts", [None, [0], [-2, 2]], ids=["number", "two", "three"])
def test_scikit_learn_selects_features(cuts):
    X, y = three_of_eight()
    model, y = (SABOAClassifier(), np.digitize(y, cuts)) if cuts else (SABOARegressor(), y)
    assert SelectFromModel(model).fit(X, y).get_support(True).tolist() == [0, 3, 6]
    ranked = RFECV(model, min_features_to_select=2, step=2, cv=2).fit(X, y)
    assert ranked.support_[[0, 3, 6]].all()


def test_only_columns_of_numbers_have_coefficients():
    X, y = three_of_eight()
    gaps = pd.DataFrame(X).mask(X > 6.2)
    assert SABOARegressor().fit(gaps, y).coef_[[0, 3]] == pytest.approx([2, -2], abs=0.5)
    assert not hasattr(SABOARegressor(), "coef_") and not hasattr(SABOAClassifier(), "intercept_")
    for model in (
        SABOARegressor().fit(pd.DataFrame({"shop": ["a", "b"] * 200}), y),
        SABOARegressor(expand=True).fit(X, np.abs(X[:, 0] - 5)),
    ):
        with pytest.raises(AttributeError, match="one weight for each column"):
            _ = model.coef_
