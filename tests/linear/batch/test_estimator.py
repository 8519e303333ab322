"""The public face: labels, readouts, batches, pickles, and River's other parts."""

import enum
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from classes import chances, dicts, losses, table, trained
from river import checks, naive_bayes
from scipy.special import softmax
from seeds import over_seeds

from river_sparse import BOAClassifier, Derived, Formula, SABOAMulticlass, fleet

Colour = enum.Enum("Colour", "RED")
LABELS = ["1", 1, "1.0", "NA", 2.5, ("a", 2), ("b",), Colour.RED, frozenset([3]), b"x"]
OPTIONS = [
    {},
    {"radius": 1.0},
    {"max_features": 3},
    {"delay": 7},
    {"delay": "auto"},
    {"drift": False},
    {"counts": True},
    {"expand": True},
]


def test_rivers_checks():
    model = SABOAMulticlass()
    assert not model._unit_test_skips()
    checks.check_estimator(model)


def test_before_two_classes():
    model, X = SABOAMulticlass(), pd.DataFrame({"x": [1.0, 2.0]})
    for blank in model, Formula.from_json(model.formula().to_json()):
        assert (blank.predict_one({"x": 1}), blank.predict_proba_one({"x": 1})) == (None, {})
        assert blank.weights == blank.intercept == model.support == {}
        assert blank.predict_proba_many(X).shape == (2, 0)
        assert blank.predict_many(X).tolist() == blank.predict_many(pl.from_pandas(X)).to_list()
    assert "No class" in model.debug_one({"x": 1}) and model.formula().to_sql() == "NULL"
    for t in range(50):
        model.learn_one({"x": t}, "only")
    assert model.predict_proba_one({"x": 3}) == model.formula().predict_proba_one({}) == {"only": 1}
    assert model.support == {"only": {}}


def test_any_hashable_is_a_label():
    noise = np.random.default_rng(0).random(20 * len(LABELS))
    rows = [{"key": f"k{t % len(LABELS)}", "z": z} for t, z in enumerate(noise)]
    model = trained(rows, LABELS * 20)
    columns = {"key": [x["key"] for x in rows[: len(LABELS)]]}
    for predictor in model, model.formula():
        assert [predictor.predict_one(x) for x in rows[: len(LABELS)]] == LABELS
        assert predictor.predict_many(pd.DataFrame(columns)).tolist() == LABELS
        assert predictor.predict_many(pl.DataFrame(columns)).to_list() == LABELS
        assert list(predictor.predict_proba_many(pd.DataFrame(columns))) == LABELS
        assert predictor.predict_proba_many(pl.DataFrame(columns)).columns[:2] == ["'1'", "1"]


@pytest.mark.parametrize("options", [{}, {"delay": "auto"}, {"delay": 3}], ids=str)
def test_a_refusal_changes_nothing(options):
    model = trained(*table(0, 30), **options)
    before = pickle.dumps(model)
    for label in None, float("nan"), pd.NA, pd.NaT, [1], ([],), np.zeros(2):
        with pytest.raises(ValueError, match="label y must be a class"):
            model.learn_one({"new": 1.0}, label)
    with pytest.raises(ValueError, match="'price' is '3,500'"):
        model.learn_one({"new": 1.0, "price": "3,500"}, "new class")
    with pytest.raises(ValueError, match="weight"):
        model.learn_one({"new": 1.0}, "new class", -1)
    assert pickle.dumps(model) == before
    model.learn_one({"new": 1.0}, "new class", 0)
    assert "new class" not in model.weights


def test_numbers_as_labels_get_one_warning():
    with pytest.warns(UserWarning, match="use SABOALinear") as caught:
        trained([{"x": t} for t in range(210)], np.sqrt(np.arange(210)).tolist())
    assert len(caught) == 1


@pytest.mark.parametrize("drift", [True, False])
def test_a_class_comes_in_mid_stream(drift):
    def measure():
        X, y = table(1, 2600)
        y = ["new" if t >= 2000 and X[t, 2] > 1 else label for t, label in enumerate(y)]
        model = SABOAMulticlass(drift=drift)
        found = losses(model, dicts(X), y)
        assert 2 in model.support["new"]
        chances = [model.predict_proba_one({2: value})["new"] for value in (2.5, -1)]
        return found[2300:].mean() - found[1000:2000].mean(), *chances

    rise, inside, outside = over_seeds(measure, 4).mean(axis=0)
    assert rise < (0.2 if drift else 0.45)
    assert inside > 0.5 and outside < 0.01


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_weights_give_the_probabilities(options):
    X, y = table(2, 600, 3)
    X = X * [1, 100, 0.01] + [5, -1000, 0]
    model = trained(X, y, **options)
    weights, intercept = model.weights, model.intercept
    for x in dicts(X[:20]):
        values = {n: n.value(x) if hasattr(n, "value") else x[n] for n in weights["a"]}
        scores = [intercept[c] + sum(w * values[n] for n, w in weights[c].items()) for c in weights]
        assert list(model.predict_proba_one(x).values()) == pytest.approx(softmax(scores))
        assert "Held back" not in model.debug_one(x)


def test_debug_one_shows_each_class_and_what_is_held_back():
    model = trained(*table(3, 500, 2))
    tables = model.debug_one({0: 1e6, "city": "Pau"}).split("\n\n")
    assert len(tables) == 3 and tables[0].startswith("Class a: probability 1.0")
    assert all(word in tables[0] for word in ("Held back", "1 (not given)", "city=Pau"))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_a_pickle_resumes_exactly(options):
    X, y = table(4, 400)
    X[:, 0], X[[20, 300], 1] = abs(X[:, 0]), -999
    model = trained(X[:150], y, **options)
    twin = pickle.loads(pickle.dumps(model))
    assert (losses(model, dicts(X[150:]), y[150:]) == losses(twin, dicts(X[150:]), y[150:])).all()
    assert model.formula().to_json() == twin.formula().to_json()


@pytest.mark.parametrize("options", [o for o in OPTIONS if o != {"delay": "auto"}], ids=str)
def test_asking_changes_nothing(options):
    X, y = table(5, 150)
    model = trained(X, y, **{"delay": 1} | options)  # "auto" keeps notes of what it served
    before = pickle.dumps(model)
    chances(model, 1e3 * X), model.predict_many(pd.DataFrame(X)), model.debug_one({"new": "x"})
    _ = model.support, model.weights, model.intercept
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
@pytest.mark.parametrize("options", [{}, {"delay": 5}, {"drift": False}], ids=str)
def test_frames_of_raw_cells_give_what_rows_do(library, options):
    X, y = table(6, 200, 2)
    columns = {
        "x": list(map(str, X[:, 0])),
        "zip": (X[:, 1] > 0) + 59000,
        "at": ["2025-03-02"] * 200,
    }
    rows, frame = pd.DataFrame(columns).to_dict("records"), library.DataFrame(columns)
    looped = trained(rows, y, categories=["zip"], **options)
    batched = looped.clone()
    batched.learn_many(frame, library.Series(y))
    assert batched.weights == looped.weights
    assert Derived("zip", "category", "59001") in batched.weights["a"]
    expected = [list(looped.predict_proba_one(x).values()) for x in rows]
    assert batched.predict_proba_many(frame).to_numpy().tolist() == expected
    assert list(batched.predict_many(frame)) == [looped.predict_one(x) for x in rows]
    assert len(batched.predict_many(frame[:0])) == len(batched.predict_proba_many(frame[:0])) == 0


def test_in_a_fleet():
    X, y = table(7, 400, 2)
    frame = pd.DataFrame(X).assign(shop=np.arange(400) % 2, t=range(400), y=y)
    found = fleet.run(frame, SABOAMulticlass(), key="shop", time="t", target="y").predictions[2::2]
    served = [row[f"probability_{row.y}"] for _, row in found.iterrows()]
    expected = losses(SABOAMulticlass(), dicts(X[::2]), y[::2])[1:]
    assert -np.log(served[20:]) == pytest.approx(expected[20:])


def test_in_an_ensemble():
    X, y = table(8, 800, 30)
    ensemble = BOAClassifier([naive_bayes.GaussianNB(), SABOAMulticlass()])
    ours, alone = (losses(m, dicts(X), y)[300:].mean() for m in (ensemble, SABOAMulticlass()))
    assert ours < 1.02 * alone
