import copy
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import (
    base,
    checks,
    datasets,
    dummy,
    evaluate,
    linear_model,
    metrics,
    naive_bayes,
    preprocessing,
    tree,
)
from seeds import over_seeds

from river_sparse import BOAClassifier


class Lookup(base.Classifier):
    _multiclass = True

    def __init__(self, name):
        self.name = name

    def learn_one(self, x, y):
        pass

    def predict_proba_one(self, x):
        return x.get(self.name, {})


class Voter(base.Classifier):
    def __init__(self, name):
        self.name = name

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x.get(self.name)


class Persistent(base.Classifier):
    last = None

    def learn_one(self, x, y):
        self.last = y

    def predict_proba_one(self, x):
        return {} if self.last is None else {self.last: 0.98, not self.last: 0.02}


def members(multiclass=False):
    linear = linear_model.SoftmaxRegression() if multiclass else linear_model.LogisticRegression()
    return [
        preprocessing.StandardScaler() | linear,
        tree.HoeffdingTreeClassifier(),
        naive_bayes.GaussianNB(),
    ]


def chances(model, rows):
    """The probability that was given to each row's true class."""
    found = []
    for x, y in rows:
        found.append(model.predict_proba_one(x).get(y, 0.0))
        model.learn_one(x, y)
    return np.array(found)


def log_loss(p):
    return -np.log(np.maximum(p, 1e-15)).mean()


def truthful(n, seed=0):
    """Rows whose field "good" holds the true probabilities of three classes."""
    rng = np.random.default_rng(seed)
    return [
        ({"good": dict(zip("abc", p.tolist(), strict=True))}, "abc"[rng.choice(3, p=p)])
        for p in rng.dirichlet([0.5] * 3, n)
    ]


@pytest.mark.parametrize(
    "params", [*BOAClassifier._unit_test_params()], ids=["binary", "multiclass"]
)
def test_river_checks(params):
    model = BOAClassifier(**params)
    assert not model._unit_test_skips()
    checks.check_estimator(model)


@pytest.mark.parametrize("dataset", [datasets.Phishing, datasets.ImageSegments, datasets.Bananas])
def test_it_beats_its_best_member_and_their_plain_mean(dataset):
    rows, multiclass = list(dataset()), dataset is datasets.ImageSegments
    each = np.array([chances(model, rows)[10:] for model in members(multiclass)])
    ours = log_loss(chances(BOAClassifier(members(multiclass)), rows)[10:])
    assert ours < min(*map(log_loss, each), log_loss(each.mean(axis=0)))


@pytest.mark.parametrize("rule", ["adaptive", "squint"])
def test_it_is_a_weighted_mean_that_starts_from_the_prior(rule):
    def measure():
        model = BOAClassifier(
            {k: Lookup(k) for k in ("good", "flat")}, prior={"good": 3}, rule=rule
        )
        assert model.weights == {"good": 0.75, "flat": 0.25}
        rows = [(x | {"flat": {"a": 2, "b": 1, "c": 1}}, y) for x, y in truthful(1000)]
        chances(model, rows)
        for x, _ in rows[:10]:
            votes = model.explain_one(x).values()
            mean = {c: sum(vote.weight * vote.forecast[c] for vote in votes) for c in "abc"}
            assert model.predict_proba_one(x) == pytest.approx(mean, abs=1e-3)
        expected = log_loss([0.5 if y == "a" else 0.25 for _, y in rows])
        assert model.debug_one(x, decimals=2).splitlines()[2].split()[:3] == ["flat", "a:", "0.50"]
        return model.weights["good"], model.explain_one(x)["flat"].mean_loss / expected

    weight, loss = over_seeds(measure, 4).mean(axis=0)
    assert weight > 0.8 and loss == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    "other",
    [
        lambda y: {"b" if y == "a" else "a": 1.0},
        lambda y: {"a": 0.5, "b": 0.5},
        lambda y: {},
        lambda y: None,
        lambda y: {"a": math.nan, "b": 1.0},
    ],
    ids=["sure and wrong", "lacks a class", "empty", "none", "nan"],
)
def test_a_useless_member_costs_little(other):
    rows = [(x | {"other": other(y)}, y) for x, y in truthful(2000)]
    ours = chances(BOAClassifier([Lookup("good"), Lookup("other")]), rows)
    assert log_loss(ours[200:]) < 1.02 * log_loss([x["good"][y] for x, y in rows[200:]])


def test_a_leader_that_is_once_sure_and_wrong_leads_on():
    rows = [(x | {"flat": dict.fromkeys("abc", 1 / 3)}, y) for x, y in truthful(1500)]
    clean = chances(BOAClassifier([Lookup("good"), Lookup("flat")]), rows)
    rows[700] = ({"good": {"a": 1.0}, "flat": {"a": 0.3, "b": 0.4, "c": 0.3}}, "b")
    dirty = chances(BOAClassifier([Lookup("good"), Lookup("flat")]), rows)
    assert log_loss(dirty[701:]) < 1.03 * log_loss(clean[701:])


def test_only_the_ratios_of_sample_weights_matter():
    models = [BOAClassifier([Lookup("good"), Lookup("flat")]) for _ in range(2)]
    for t, (x, y) in enumerate(truthful(100)):
        for model, unit in zip(models, (1, 1e-6), strict=True):
            model.learn_one(x | {"flat": {"a": 0.4, "b": 0.3, "c": 0.3}}, y, w=unit * (1 + t % 3))
    assert models[0].weights == pytest.approx(models[1].weights) and models[0].weights[0] > 0.6


def test_members_without_probabilities_vote():
    model = BOAClassifier([Voter(k) for k in "abc"], prior=[1, 1, 3])
    assert model.predict_one({"a": "x", "b": "x", "c": "y"}) == "y"
    assert model.predict_one({"a": "x", "b": "x"}) == "x"
    rng = np.random.default_rng(0)
    for y in rng.integers(2, size=300).tolist():
        model.learn_one({"a": y, "b": 1 - y, "c": int(rng.integers(2))}, y)
    assert model.weights[0] > 0.9


def test_no_class_that_was_seen_is_ruled_out():
    model = BOAClassifier([Lookup("p")])
    assert (model.predict_one({}), model.predict_proba_one({})) == (None, {})
    for y in ["a", "a", "a", ("b", 1)] * 50:
        model.learn_one({}, y)
    assert model.predict_proba_one({}) == pytest.approx({"a": 0.75, ("b", 1): 0.25}, abs=1e-3)
    assert 0 < model.predict_proba_one({"p": {"a": 1.0}})["b", 1] < 1e-3


@pytest.mark.parametrize("params", [{"delay": 40}, {"delay": "auto"}, {"row_id": "id"}])
def test_late_labels_unmask_a_member_that_is_good_only_on_time(params):
    def measure():
        rng = np.random.default_rng(0)
        labels = (np.cumsum(rng.random(1500) < 0.05) % 2 == 0).tolist()
        hints = [y == (rng.random() < 0.8) for y in labels]
        rows = [({"id": t, "p": {h: 0.8, not h: 0.2}}, labels[t]) for t, h in enumerate(hints)]
        losses = []
        for told in {"delay": 1}, params:
            model = BOAClassifier([Persistent(), Lookup("p")], **told)
            losses.append(
                evaluate.progressive_val_score(rows, model, metrics.LogLoss(), delay=40).get()
            )
        hinted = -np.mean([np.log(x["p"][y]) for x, y in rows])  # about 0.5
        return losses[0], losses[1] - hinted, model.weights[1]

    unaware, excess, weight = over_seeds(measure, 4).mean(axis=0)
    assert excess < 0.05 and unaware > 0.8 and weight > 0.8


@pytest.mark.parametrize("library", [pd, pl])
def test_batches_equal_the_row_loop(library):
    rows, labels = map(list, zip(*datasets.ImageSegments().take(80), strict=True))
    one = BOAClassifier(members(multiclass=True), delay="auto")
    many = one.clone()
    for part in slice(0, 20), slice(20, 80):
        X = library.DataFrame(rows[part])
        expected = [one.predict_proba_one(x) for x in rows[part]]
        table = many.predict_proba_many(X)
        assert list(table.columns) == sorted(expected[0])
        for label in expected[0]:
            assert table[label].to_list() == pytest.approx([p[label] for p in expected])
        many.learn_many(X, library.Series(labels[part]))
        for x, y in zip(rows[part], labels[part], strict=True):
            one.learn_one(x, y)
    assert many.weights == pytest.approx(one.weights)
    assert many.predict_many(X).to_list() == [one.predict_one(x) for x in rows[part]]


@pytest.mark.parametrize("y", [None, math.nan, pd.NA, ["a"]])
def test_a_bad_label_changes_nothing(y):
    model = BOAClassifier([dummy.PriorClassifier()])
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match="label"):
        model.learn_one({}, y)
    with pytest.raises(ValueError, match="row 1.*label"):
        model.learn_many(pd.DataFrame({"a": [1, 2]}), ["a", y])
    assert pickle.dumps(model) == before


def test_a_regressor_is_refused_by_name_and_a_failing_member_may_sleep():
    with pytest.raises(TypeError, match=r"models\['line'\] must be a classifier"):
        BOAClassifier({"line": linear_model.LinearRegression()})
    x = {"a": {"yes": 1.0}, "b": "not a dict"}
    with pytest.raises(AttributeError, match="expert 1.*predict_proba_one"):
        BOAClassifier([Lookup("a"), Lookup("b")]).predict_one(x)
    with pytest.warns(UserWarning, match="expert 1"):
        assert BOAClassifier([Lookup("a"), Lookup("b")], on_error="warn").predict_one(x) == "yes"


@pytest.mark.parametrize("duplicate", [copy.copy, lambda m: pickle.loads(pickle.dumps(m))])
def test_resuming_changes_no_bit(duplicate):
    rows, model = list(datasets.Phishing().take(300)), BOAClassifier(members())
    chances(model, rows[:200])
    del model[1]
    assert chances(duplicate(model), rows[200:]).tolist() == chances(model, rows[200:]).tolist()
