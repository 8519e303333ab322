"""`formula(terms, keep, drop, signs)`, as a user calls it."""

import functools
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from river.optim import losses
from scipy import optimize, special
from seeds import over_seeds

from river_sparse import Derived, Formula, SABOAClassifier, SABOALinear, SABOAMulticlass, Term
from river_sparse._linear import support
from river_sparse._linear.glm import limits

CITIES = [Derived("city", "category", name) for name in "ABCD"]
KINDS = {
    "squared": SABOALinear,
    "absolute": functools.partial(SABOALinear, losses.Absolute()),
    "counts": functools.partial(SABOALinear, losses.Poisson()),
    "two": SABOAClassifier,
    "many": SABOAMulticlass,
}


def labels(kind, rng, score):
    if kind == "many":
        return np.argmax(np.outer(score, [1, 0, -1]) + rng.gumbel(size=(len(score), 3)), axis=1)
    if kind == "two":
        return rng.random(len(score)) < special.expit(2 * score)
    return rng.poisson(np.exp(score / 2)) if kind == "counts" else rng.normal(score)


@functools.cache
def trained(kind="squared", drift=False):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(2500, 6)), columns=[*"abcxyz"])
    X["b"] += 0.5 * X.a
    X["city"] = rng.choice([*"ABCD"], 2500, p=[0.4, 0.2, 0.2, 0.2])
    y = labels(kind, rng, 1.5 * X.a - 0.8 * X.b + 0.4 * X.c + 0.7 * (X.city == "B"))
    model = KINDS[kind](drift=drift)
    model.learn_many(X, pd.Series(y))
    return model, X, np.asarray(y)


def names(formula):
    if formula.link == "softmax":
        return set().union(*formula.weights.values())
    return set(formula.weights)


def columns(X, chosen):
    found = [X.city == name.value if name in CITIES else X[name] for name in chosen]
    return np.array([*found, np.ones(len(X))], float).T


every_model = pytest.mark.parametrize("kind, drift", [*itertools.product(KINDS, [False, True])])


@every_model
def test_sizes(kind, drift):
    model = trained(kind, drift)[0]
    assert [names(model.formula(n)) for n in range(3)] == [set(), {"a"}, {"a", "b"}]
    assert names(model.formula(np.int64(4))) == {"a", "b", "c", CITIES[1]}
    assert names(model.formula(10**6)) >= {"a", "b", "c", CITIES[1]}


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_a_size_gives_the_best_subset_refitted(size):
    model, X, y = trained()
    subsets = itertools.combinations([*"abcxyz", *CITIES[1:]], size)
    best = min(subsets, key=lambda chosen: np.linalg.lstsq(columns(X, chosen), y)[1][0])
    expected = dict(zip(best, np.linalg.lstsq(columns(X, best), y)[0], strict=False))
    assert model.formula(size).weights == pytest.approx(expected)


def test_a_size_takes_weak_terms_that_the_support_leaves_out():
    rng, model = np.random.default_rng(0), SABOALinear(drift=False)
    X = pd.DataFrame(rng.normal(size=(500, 30)))
    model.learn_many(X, 0.12 * X.sum(axis=1) + rng.normal(size=500))
    assert len(model.support) < 12 == len(model.formula(12).weights)


@pytest.mark.parametrize("terms", [None, 9, "all"])
@every_model
def test_keep_and_drop(kind, drift, terms):
    model = trained(kind, drift)[0]
    found = names(model.formula(terms, keep=["x", "city"], drop="b"))
    assert {"a", "x", *CITIES} <= found and "b" not in found
    assert names(model.formula(terms, drop=["city"])).isdisjoint(CITIES)


def test_a_kept_factor_is_least_squares_against_its_commonest_category():
    model, X, y = trained()
    formula, chosen = model.formula(keep="city"), [*"abc", *CITIES[1:]]
    expected = dict(zip(chosen, np.linalg.lstsq(columns(X, chosen), y)[0], strict=False))
    assert formula.weights == pytest.approx(expected | {CITIES[0]: 0})
    assert formula.standard_errors[CITIES[0]] == 0 < formula.standard_errors[CITIES[2]] < 0.1
    assert model.formula(2, keep=["city=C"]) == model.formula(2, keep=CITIES[2])
    assert names(model.formula(2, keep=["city=C"])) == {"a", CITIES[2]}


@pytest.mark.parametrize("kind", ["squared", "counts", "two", "many"])
def test_the_whole_model_adds_up(kind):
    model, X, y = trained(kind)
    for formula in model.formula("all"), model.formula("all", drop="a"):
        assert Formula.from_json(formula.to_json()) == formula
        if kind in ("two", "many"):
            totals = formula.predict_proba_many(X).sum().sort_index()
            assert totals.tolist() == pytest.approx(np.bincount(y), rel=1e-4)
        else:
            assert formula.predict_many(X).sum() == pytest.approx(y.sum(), rel=1e-4)


def test_the_whole_model_has_the_models_weights_and_makes_up_for_one_dropped():
    model, X, y = trained()
    weights = model.formula("all").weights
    assert weights == pytest.approx({name: model.weights[name] for name in weights})
    assert all(abs(w) < 0.01 for name, w in model.weights.items() if name not in weights)
    alone = np.linalg.lstsq(columns(X, "ac"), y)[0][0]
    assert model.formula("all", drop="b").weights["a"] == pytest.approx(alone, abs=0.03)


def test_thousands_of_ids():
    rng, model = np.random.default_rng(0), SABOALinear(drift=False)
    ids, effects, x = rng.integers(1800, size=9000), rng.normal(size=1800), rng.normal(size=9000)
    X, y = pd.DataFrame({"id": [f"u{i}" for i in ids], "x": x}), effects[ids] + x
    model.learn_many(X, pd.Series(y + rng.normal(0, 0.5, 9000)))
    sizes = 20, 600, "all"
    formulas = [model.formula(size) for size in sizes]
    assert [len(formula.weights) for formula in formulas[:2]] == [20, 600]
    errors = [np.mean((formula.predict_many(X) - y) ** 2) for formula in formulas]
    assert errors[0] > 2 * errors[1] > 3 * errors[2]
    assert "x" not in model.formula("all", signs={"x": -1}).weights
    with pytest.raises(ValueError, match="too many to fit"):
        model.formula(keep="id")


def test_signs_give_the_bounded_least_squares():
    model, X, y = trained()
    formula, chosen = model.formula(keep="b", signs={"a": 1, "b": 1}), ["a", "b", "c", CITIES[1]]
    bounds = [0, 0, -np.inf, -np.inf, -np.inf], np.inf
    best = optimize.lsq_linear(columns(X, chosen), y, bounds, "bvls").x
    assert formula.weights == pytest.approx(dict(zip(chosen, best, strict=False)), abs=1e-9)
    assert names(model.formula(2, signs={"b": 1})) == {"a", "c"}
    assert model.formula(signs={"a": 1, "b": -1}).weights == pytest.approx(model.support)


@functools.cache
def curved(kind):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"debt": rng.uniform(-3, 3, 2000), "age": rng.uniform(-2, 2, 2000)})
    X["city"] = rng.choice([*"AB"], 2000)
    score = np.abs(X.debt + 1.5) + X.debt * (0.5 * X.age - (X.city == "B") / 2) - 2
    X.loc[::10, "age"] = np.nan
    model = KINDS[kind](drift=False, expand=True)
    model.learn_many(X, pd.Series(labels(kind, rng, score)))
    return model, X, score


def steps(formula):
    """How the score moves as debt rises, far beyond the rows too."""
    debts = np.r_[-100, np.linspace(-8, 8, 161), 100]
    grid = itertools.product([np.nan, -50, *np.linspace(-5, 5, 21), 50], "ABZ", debts)
    X = pd.DataFrame(grid, columns=["age", "city", "debt"])
    means = (
        formula.predict_proba_many(X)[True]
        if formula.link == "logistic"
        else formula.predict_many(X)
    )
    return np.diff(np.arcsinh(means.to_numpy()).reshape(-1, len(debts)))


@pytest.mark.parametrize("terms", [None, 3, "all"])
@pytest.mark.parametrize("kind", ["squared", "counts", "two"])
def test_signs_hold_through_hinges_and_products(kind, terms):
    model = curved(kind)[0]
    assert steps(model.formula("all")).min() < -1e-3
    rising, falling = (model.formula(terms, signs={"debt": sign}) for sign in (1, -1))
    assert steps(rising).min() > -1e-9 and steps(falling).max() < 1e-9
    assert steps(rising).max() > 0.01 and (terms != 3 or len(rising.weights) <= 3)


def test_a_sign_costs_little_more_than_it_must():
    def measure():
        model, X, score = curved.__wrapped__("squared")  # each seed needs its own
        plain = np.mean((np.polyval(np.polyfit(X.debt, score, 1), X.debt) - score) ** 2)
        return np.mean((model.formula(signs={"debt": 1}).predict_many(X) - score) ** 2) / plain

    assert over_seeds(measure, 3).mean() < 0.8


def test_a_dropped_feature_leaves_the_terms_too():
    model = curved("squared")[0]
    term = next(name for name in model.support if "age" in getattr(name, "features", ()))
    for terms in None, "all":
        assert "age" not in model.formula(terms, drop="age").fills
        assert term not in model.formula(terms, drop=[str(term)]).weights
    with pytest.raises(ValueError, match="contradict"):
        model.formula(keep=term, drop="age")
    with pytest.raises(ValueError, match="sign of a feature in it"):
        model.formula(signs={term: 1})


def test_signs_within_a_radius():
    _, X, y = trained()
    model = SABOALinear(radius=1, drift=False)
    model.learn_many(X, pd.Series(y))
    for terms in None, "all":
        weights = model.formula(terms, signs={"b": 1}).weights
        assert sum(map(abs, weights.values())) <= 1 + 1e-9 and weights.get("b", 0) >= 0


@pytest.mark.parametrize(
    "arguments, message",
    [
        *[({"terms": bad}, "terms must be") for bad in (-1, 2.5, "5", "ALL", True, [3], np.nan)],
        ({"keep": ["nope"]}, "keep names 'nope'"),
        ({"keep": "abc"}, "keep names 'abc'"),
        ({"drop": [Term(("a", "above", 1))]}, "drop names"),
        ({"signs": {"nope": 1}}, "signs names 'nope'"),
        ({"keep": ["a"], "drop": ["a"]}, "contradict each other on 'a'"),
        ({"keep": ["city"], "drop": ["city=A"]}, "contradict"),
        ({"keep": ["city"], "terms": 3}, "4 terms"),
        *[({"signs": {"a": bad}}, "must be 1 or -1") for bad in (0, 2, "+", None, True)],
        ({"signs": {"city": 1}}, "column of categories"),
        ({"signs": {"city=A": 1, CITIES[0]: -1}}, "both"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        trained()[0].formula(**arguments)


def test_more_refusals():
    with pytest.raises(TypeError, match="must be a dict"):
        trained()[0].formula(signs=["a"])
    with pytest.raises(ValueError, match="classes have no order"):
        trained("many")[0].formula(signs={"a": 1})


@every_model
def test_nothing_is_worked_out_twice_or_saved(kind, drift, monkeypatch):
    (model, X, y), calls = trained(kind, drift), []
    saved = pickle.dumps(model)
    model, work = pickle.loads(saved), support.frozen_fits
    monkeypatch.setattr(support, "frozen_fits", lambda *a: calls.append(1) or work(*a))
    before = model.formula()
    model.support.clear()
    model.predict_one({"a": 1})
    assert model.formula() == before and model.support == before.weights and len(calls) == 1
    assert len(pickle.dumps(model)) < 1.01 * len(saved)
    model.learn_one(X.iloc[0].to_dict() | {"a": 1.0}, y[0].item())
    assert model.formula() != before and len(calls) == 2


def test_signs_on_a_skewed_feature_take_few_rounds_of_cuts(monkeypatch):
    """Heavy counts make dozens of hinges, whose cuts are met only to within rounding."""
    rng, rounds, broken = np.random.default_rng(0), itertools.count(), limits.broken

    def counted(*arguments):
        assert next(rounds) < 3000
        return broken(*arguments)

    X = pd.DataFrame({"a": np.exp(rng.normal(0, 4, 300)), "b": rng.normal(size=300)})
    X["g"] = rng.choice(list("uvw"), 300)
    y, w = (X.a + rng.normal(size=300)).abs(), rng.choice([1, 1, 1, 1, 1000.0], 300)
    model = SABOALinear(losses.Poisson(), drift=False, counts=True, expand=True)
    model.learn_many(X, y, w)
    monkeypatch.setattr(limits, "broken", counted)
    formula = model.formula(signs={"a": 1, "b": -1})
    rising = X.assign(a=np.sort(X.a), b=-np.sort(-X.b), g="u")[:280]  # the last may be far values
    scores = np.log(formula.predict_many(rising))
    assert np.diff(scores).min() > -1e-6 and np.ptp(scores) > 1
