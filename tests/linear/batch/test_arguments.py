"""Each argument does what it does in the other linear models."""

import inspect
import itertools
import warnings

import numpy as np
import pytest
from classes import (
    NAMES,
    TRUTH,
    chances,
    dicts,
    draw,
    excess,
    losses,
    selected,
    table,
    trained,
    wrongly_selected,
)
from scipy import optimize
from scipy.special import log_softmax
from seeds import over_seeds

from river_sparse import SABOAClassifier, SABOAMulticlass, Term


def test_the_arguments_are_the_classifiers():
    ours, theirs = (inspect.signature(k).parameters for k in (SABOAMulticlass, SABOAClassifier))
    assert [*ours.values(), theirs["rule"]] == list(theirs.values())
    with pytest.raises(ValueError, match="radius"):
        SABOAMulticlass(radius=1, expand=True)


@pytest.mark.parametrize("drift", [True, False])
def test_a_radius_holds_and_the_fit_is_the_best_within_it(drift):
    X, y = table(0, 1500, 3)
    X *= [1, 2, 0.1]
    model, own = SABOAMulticlass(radius=0.5, drift=drift), np.array(y)[:, None] == NAMES
    for t, x in enumerate(dicts(X)):
        model.learn_one(x, y[t])
        if drift or t < 50 or t % 20 == 0:  # a table is fitted when it is asked
            assert all(sum(map(abs, w.values())) <= 0.5 + 1e-9 for w in model.weights.values())
    assert all(sum(map(abs, w.values())) <= 0.5 + 1e-9 for w in model.support.values())

    def loss(v):
        weights = v[:9].reshape(3, 3) - v[9:18].reshape(3, 3)
        return -log_softmax(X @ weights.T + v[18:], axis=1)[own].mean()

    ball = optimize.LinearConstraint(
        np.c_[np.tile(np.eye(3).repeat(3, 1), 2), np.zeros((3, 3))], ub=0.5
    )
    bounds = [(0, None)] * 18 + [(None, None)] * 3
    best = optimize.minimize(loss, np.zeros(21), bounds=bounds, constraints=ball).fun
    assert -np.log(chances(model, X)[own]).mean() == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("options", [{}, {"expand": True}, {"drift": False}], ids=str)
def test_a_column_of_ids_stays_within_max_features(options):
    X, y = table(1, 1200)
    rows = [x | {"id": f"n{t}"} for t, x in enumerate(dicts(X))]
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = trained(rows, y, max_features=40, **options)
    assert sum("Discard" in str(warning.message) for warning in caught) == model.drift
    assert len(model.weights["a"]) <= 40 and model.n_evicted > 1100
    assert excess(model) < 0.03


def spells(n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 3))
    scores = X[:, :2] @ TRUTH.T + 4 * np.eye(3)[rng.integers(3, size=n // 30)].repeat(30, axis=0)
    return dicts(X), draw(rng, scores)


def test_late_labels():
    rows, y = spells(3000)
    unaware, fixed, auto, table = (
        losses(SABOAMulticlass(**options), rows, y, 60)[500:].mean()
        for options in ({"delay": 1}, {"delay": 60}, {}, {"drift": False})
    )
    assert max(fixed, auto) < min(0.85 * unaware, 1.08 * table)


def test_auto_with_labels_on_time_is_the_default():
    rows, y = spells(600)
    assert (
        losses(SABOAMulticlass(delay="auto"), rows, y) == losses(SABOAMulticlass(), rows, y)
    ).all()


@pytest.mark.parametrize("key", ["label", "feature"])
def test_a_sorted_table_gives_the_same_model(key):
    X, y = table(2, 1500)
    order = np.argsort(y if key == "label" else X[:, 0], kind="stable")
    plain, ordered = trained(X, y, drift=False), trained(X[order], np.array(y)[order], drift=False)
    assert np.abs(chances(plain, X) - chances(ordered, X)).mean() < 0.015
    for label, weights in plain.support.items():
        assert ordered.support[label] == pytest.approx(weights, rel=1e-3)


def test_a_sorted_table_ten_times_the_history():
    def measure():
        X, y = table(3, 20_000)
        order, model = np.argsort(y, kind="stable"), SABOAMulticlass(drift=False)
        model._model.memory.history.most = 2000
        for t in order.tolist():
            model.learn_one(dict(enumerate(X[t])), y[t])
        return excess(model), wrongly_selected(model, {"a": {0}, "b": {1}, "c": set()})

    loss, wrong = over_seeds(measure, 3).mean(axis=0)
    assert loss < 0.008 and wrong < 0.5


@pytest.mark.parametrize("repeat", [np.tile, np.repeat], ids=["passes", "bagging"])
def test_a_row_shown_again_is_no_new_evidence(repeat):
    X, y = table(4, 150, 40)
    order = repeat(np.arange(150), 5)
    again = trained(X[order], np.array(y)[order], drift=False)
    assert excess(again, 40) < excess(trained(X, y, drift=False), 40) + 0.02
    assert set().union(*selected(again).values()) <= {0, 1}


def test_counts_give_the_model_of_the_raw_rows():
    rng = np.random.default_rng(0)
    raw = rng.integers(2, size=(8000, 4)).astype(float)
    y = np.array(draw(rng, raw[:, :2] @ TRUTH.T / 3))
    cells = list(itertools.product(itertools.product([0.0, 1.0], repeat=4), NAMES))
    counts = [np.sum((raw == x).all(axis=1) & (y == c)) for x, c in cells]
    X, labels = np.array([x for x, _ in cells]), [c for _, c in cells]
    counted, plain = (
        trained(X, labels, counts, drift=False, counts=True),
        trained(raw, y, drift=False),
    )
    assert chances(counted, X) == pytest.approx(chances(plain, X), abs=0.02)
    for field in "weights", "standard_errors":
        ours, theirs = (getattr(model.formula(), field) for model in (counted, plain))
        assert ours["a"] and all(ours[c] == pytest.approx(theirs[c], rel=0.01) for c in NAMES)
    assert not any(trained(X, labels, counts, drift=False).support.values())


def test_otherwise_only_the_ratios_of_the_weights_matter():
    X, y = table(5, 1000)
    w = np.where(np.array(y) == "c", 4.0, 1.0)
    model = trained(X, y, w)
    assert chances(trained(X, y, w * 1e-9), X) == pytest.approx(chances(model, X), abs=1e-6)
    assert excess(model, truth=lambda X: X[:, :2] @ TRUTH.T + np.log([1, 1, 4])) < 0.02


@pytest.mark.parametrize("options", [{}, {"drift": False}, {"delay": 10}], ids=str)
def test_expand_grows_each_class_its_own_terms(options):
    def truth(X):
        return np.c_[3 * X[:, 0] * X[:, 1], 3 * abs(X[:, 2]) - 2, 0 * X[:, 0]]

    rng = np.random.default_rng(0)
    X = rng.normal(size=(2500, 5))
    y = draw(rng, truth(X))
    model = trained(X, y, expand=True, **options)
    assert excess(model, truth=truth) < 0.05 < 0.3 < excess(trained(X, y), truth=truth)
    read = {c: {t.features for t in s if isinstance(t, Term)} for c, s in model.support.items()}
    assert (0, 1) in read["a"] and (2,) in read["b"]
    assert excess(model.formula(), truth=truth) < 0.05


def test_expand_adds_nothing_to_a_linear_truth():
    model = trained(*table(6, 1500), expand=True)
    assert selected(model) == {"a": {0}, "b": {1}, "c": set()} and excess(model) < 0.015
