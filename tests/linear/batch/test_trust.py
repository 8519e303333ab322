"""What it learns, and how it stands up to glitches, rare classes, noise and change."""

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
from river import datasets
from scipy.special import softmax
from seeds import over_seeds
from sklearn.linear_model import LogisticRegression
from streams import learnt_rate

from river_sparse import SABOAMulticlass

TRUE_SUPPORT = {"a": {0}, "b": {1}, "c": set()}


@pytest.mark.parametrize("drift", [True, False])
def test_two_features_among_300(drift):
    def measure():
        model = trained(*table(0, 600, 300), drift=drift)
        return excess(model, 300), wrongly_selected(model, TRUE_SUPPORT)

    loss, wrong = over_seeds(measure, 5).mean(axis=0)
    assert loss < 0.015 and wrong < 0.5


def test_words():
    def measure():
        rng = np.random.default_rng(0)
        words = [set((2000 ** rng.random(12)).astype(int).tolist()) for _ in range(2000)]
        y = draw(rng, np.array([[3 * (5 in doc), 3 * (9 in doc), 0] for doc in words]))
        model = trained([dict.fromkeys(doc, 1) for doc in words], y)
        assert 5 in model.support["a"] and 9 in model.support["b"]
        assert model.predict_proba_one({1: 1, 5: 1})["a"] > 0.8
        return wrongly_selected(model, {"a": {5}, "b": {9}, "c": set()})

    assert over_seeds(measure, 3).mean() < 0.5


def test_a_real_table_beside_a_retrained_softmax_regression():
    rows, y = zip(*datasets.ImageSegments(), strict=True)
    X, theirs = np.array([list(x.values()) for x in rows]), []
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    for start in 300, 450, 700, 1100, 1600:
        fit = LogisticRegression(C=10, max_iter=500).fit(X[:start], y[:start])
        known = 300 + len(theirs)
        part = slice(known, {300: 450, 450: 700, 700: 1100, 1100: 1600}.get(start))
        p = fit.predict_proba(X[part])
        theirs += p[np.array(y[part])[:, None] == fit.classes_].tolist()
    ours = np.minimum(losses(SABOAMulticlass(), rows, y)[300:], np.log(1e4))
    assert ours.mean() < 1.03 * -np.log(np.maximum(theirs, 1e-4)).mean()


@pytest.mark.parametrize("n, d, weight_spread", [(30, 5, 0), (100, 200, 0.5), (1000, 30, 1)])
@pytest.mark.parametrize("drift", [True, False])
def test_noise_has_no_support(n, d, weight_spread, drift):
    def measure():
        rng = np.random.default_rng(0)
        X, y = rng.standard_t(3, size=(n, d)), draw(rng, np.zeros((n, 3)))
        model = trained(X, y, rng.lognormal(0, weight_spread, n), drift=drift)
        return sum(map(len, model.support.values())), excess(model, d, lambda X: 0 * X[:, :3])

    false, loss = over_seeds(measure, 5).mean(axis=0)
    assert false < 0.5 and loss < 8 / n + 0.01


def test_series_that_wander_are_seldom_selected():
    rng, found = np.random.default_rng(0), []
    for _ in range(8):
        walks = rng.normal(size=(2000, 8)).cumsum(axis=0) / 20
        X = np.c_[rng.normal(size=2000), walks[:, 3:]]
        y = draw(rng, walks[:, :3] + X[:, :1] * [2, 0, 0])
        found.append(set().union(*selected(trained(X, y)).values()))
    assert all(0 in support for support in found) and found.count({0}) >= 6


def test_features_that_help_only_as_a_pair():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 10))
    y = draw(rng, X[:, :1] * [2, 0, 0])
    X[:, 0] = X[:, 1] + X[:, 0] / 30
    assert selected(trained(X, y, drift=False))["a"] == {0, 1}


def test_separable_classes_keep_their_support():
    X = np.random.default_rng(0).uniform(0, 3, (150, 4))
    model = trained(X, NAMES[X[:, 0].astype(int)].tolist())
    assert set().union(*selected(model).values()) == {0}
    assert [model.formula().predict_one({0: x}) for x in (0.5, 1.5, 2.5)] == ["a", "b", "c"]


@pytest.mark.parametrize("rows", [[0], [3], [500], slice(50, None, 10)], ids=str)
@pytest.mark.parametrize("value", [-999, 1e300])
def test_a_glitch_leaves_no_trace(rows, value):
    X, y = table(1, 1200)
    X[rows, 0] = value
    model = trained(X, y)
    assert excess(model) < 0.02
    assert selected(model) == TRUE_SUPPORT
    if isinstance(rows, slice):  # a lone one may suit its label by chance
        assert model.predict_proba_one({0: value, 1: 1}) == model.predict_proba_one({1: 1})


def test_a_spike_that_the_labels_follow_is_no_glitch():
    X, y = table(2, 1500)
    X[::25, 4], y[::25] = 500, ["c"] * 60
    assert trained(X, y).predict_proba_one({0: 1, 4: 500})["c"] > 0.9


@pytest.mark.parametrize("n", [3, 12, 40, 400])
@pytest.mark.parametrize("drift", [True, False])
def test_a_feature_that_barely_moved_cannot_throw_a_forecast(n, drift):
    X, y = table(3, n, 3)
    X[:, 2] = 1 + 1e-6 * X[:, 2]
    model = trained(X, y, drift=drift)
    usual = model.predict_proba_one({2: 1.0})
    for far in 2.0, -1e9, 1e308:
        assert model.predict_proba_one({2: far}) == pytest.approx(usual, abs=0.1 if n > 12 else 0.3)


def test_a_proven_weight_extrapolates():
    model = trained(*table(4, 500))
    assert 0.999 < chances(model, np.array([[100.0, 0]]))[0, 0] < 1
    assert model.predict_one({1: -100}) == "b"


def test_rare_classes_add_up():
    rng = np.random.default_rng(0)
    X, model, expected = rng.normal(size=(40_000, 2)), SABOAMulticlass(), 0.0
    y = draw(rng, scores := X[:, :1] * [0, 1, 1] + [0, -2, -7.3])
    for t, x in enumerate(dicts(X)):
        expected += model.predict_proba_one(x).get("c", 0) * (t >= 4000)
        model.learn_one(x, y[t])
    best = learnt_rate(np.array(y) == "c", softmax(scores, axis=1)[:, 2])
    assert expected == pytest.approx(best[4000:].sum(), rel=0.15)
    assert len(model._model.memory.history.column("labels")) < 17_000


def test_a_lasting_change_is_followed_and_the_support_too():
    def measure():
        rng = np.random.default_rng(0)
        X = rng.normal(size=(4500, 6))
        y = draw(rng, np.r_[X[:3000, :2], X[3000:, 2:4]] @ TRUTH.T)
        model = SABOAMulticlass()
        found = losses(model, dicts(X), y)
        wrong = wrongly_selected(model, {"a": {2}, "b": {3}, "c": set()})
        return found[3500:].mean() / found[1500:3000].mean(), wrong

    loss_ratio, wrong = over_seeds(measure, 5).mean(axis=0)
    assert loss_ratio < 1.1 and wrong < 0.5


def test_spells_of_one_class_are_followed_and_forget_no_weight():
    def measure():
        rng = np.random.default_rng(0)
        X = rng.normal(size=(3000, 3))
        scores = X[:, :2] @ TRUTH.T + 3 * np.eye(3)[rng.integers(3, size=30)].repeat(100, axis=0)
        y, model = draw(rng, scores), SABOAMulticlass()
        frozen = LogisticRegression().fit(X, y).predict_proba(X)[np.array(y)[:, None] == NAMES]
        loss = losses(model, dicts(X), y)[300:].mean()
        return loss / -np.log(frozen).mean(), wrongly_selected(model, TRUE_SUPPORT)

    loss_ratio, wrong = over_seeds(measure, 5).mean(axis=0)
    assert loss_ratio < 0.7 and wrong < 0.5
