"""Experts that give quantiles, in the aggregator and the ensemble."""

import copy
import math
import pickle
from statistics import NormalDist

import numpy as np
import pytest
from river import linear_model, preprocessing
from seeds import over_seeds

from river_sparse import BOAAggregator, BOAEnsemble, BOAQuantiles

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def normal(mean, deviation, levels=LEVELS):
    return {level: NormalDist(mean, deviation).inv_cdf(level) for level in levels}


def pinball(quantiles, y):
    return np.mean([max(a * (y - q), (a - 1) * (y - q)) for a, q in quantiles.items()])


def stream(n, unit=1.0):
    """The expert `right` has the labels' law. The others are too wide, and one is also too high."""
    rng = np.random.default_rng(0)
    for mean, noise in zip(rng.normal(50, 5, n).tolist(), rng.normal(size=n).tolist(), strict=True):
        laws = {"right": (mean, 1), "wide": (mean, 6), "high": (mean + 3, 2), "vast": (mean, 12)}
        yield {k: normal(unit * m, unit * s) for k, (m, s) in laws.items()}, unit * (mean + noise)


def regret(model, rows, lag=0):
    """The model's pinball loss over that of `right`, on the second half of the rows."""
    losses = []
    for t, (x, y) in enumerate(rows):
        found = model.predict_quantiles_one(x)
        assert list(found) == list(LEVELS) and list(found.values()) == sorted(found.values())
        losses.append((pinball(found, y), pinball(x["right"], y)))
        if t >= lag:
            model.learn_one(*rows[t - lag])
    ours, best = np.sum(losses[len(rows) // 2 :], axis=0)
    return ours / best


@pytest.mark.parametrize(
    ("options", "lag", "limit"),
    [
        ({}, 0, 1.03),
        ({"delay": "auto"}, 20, 1.06),
        ({"delay": 21}, 20, 1.06),
        ({"rule": "squint"}, 0, 1.5),
    ],
)
def test_the_weights_find_the_right_spread(options, lag, limit):
    def measure():
        model = BOAAggregator(**options)
        return regret(model, list(stream(600)), lag), model.weights["right"]

    ratio, weight = over_seeds(measure, 3).mean(axis=0)
    assert ratio < limit and weight > 0.5


def test_the_quantiles_are_the_weighted_mean_and_the_point_is_their_median():
    model, rows = BOAAggregator(), list(stream(30))
    for x, y in rows:
        model.learn_one(x, y)
    votes = model.explain_one(x)
    expected = {a: sum(votes[k].weight * x[k][a] for k in x) for a in LEVELS}
    assert model.predict_quantiles_one(x) == pytest.approx(expected)
    assert model.predict_one(x) == pytest.approx(expected[0.5])
    assert votes["wide"].mean_loss == pytest.approx(
        np.mean([pinball(x["wide"], y) for x, y in rows])
    )


def test_a_point_or_fewer_levels_take_the_spread_of_the_others():
    x = {"all": normal(0, 2), "point": 9, "few": normal(3, 2, (0.25, 0.75)), "none": {0.5: None}}
    assert BOAAggregator().predict_quantiles_one(x) == pytest.approx(normal(4, 2))


def test_a_row_without_quantiles_takes_the_last_spread():
    model = BOAAggregator()
    assert model.predict_quantiles_one({"point": 1.0}) == {}
    model.learn_one({"band": {0.1: 4, 0.9: 8}, "point": 6}, 5)
    model = pickle.loads(pickle.dumps(model))
    assert model.predict_quantiles_one({"point": 10}) == pytest.approx({0.1: 8, 0.9: 12})
    assert model.predict_quantiles_one({}) == pytest.approx({0.1: 3, 0.9: 7})


def test_crossed_quantiles_are_sorted_and_levels_may_be_text():
    x = {"a": {"0.9": 1, "0.1": 3, 0.5: math.nan}}
    assert BOAAggregator().predict_quantiles_one(x) == {0.1: 1.0, 0.9: 3.0}


def test_any_ragged_row_gives_ordered_quantiles():
    rng, model = np.random.default_rng(0), BOAAggregator(delay="auto")
    for _ in range(500):
        x = {k: {a: rng.normal() for a in rng.choice(LEVELS, rng.integers(4))} for k in "abc"}
        x["point"] = rng.normal() if rng.random() < 0.5 else None
        found = list(model.predict_quantiles_one(x).values())
        assert np.isfinite(found).all() and found == sorted(found)
        model.learn_one(x, rng.normal())


@pytest.mark.parametrize("bad", [{90: 1.0}, {0.0: 1.0}, {0.5: 1, "0.5": 2}, {0.5: [1]}, {"lo": 1}])
def test_a_bad_level_or_quantile_is_refused_by_expert(bad):
    model = BOAAggregator(delay=1)
    model.learn_one({"a": 1.0, "b": 2.0}, 1.0)
    before = pickle.dumps(model)
    with pytest.raises((TypeError, ValueError), match="expert 'b'"):
        model.learn_one({"a": normal(0, 1), "b": bad}, 1.0)
    assert pickle.dumps(model) == before


def test_one_wild_quantile_does_no_harm():
    model = BOAAggregator()
    for x, y in stream(50):
        model.learn_one(x, y)
    wild = x | {"right": x["right"] | {0.95: 1e12}}
    assert model.predict_quantiles_one(wild) == model.predict_quantiles_one(x | {"right": None})


def test_quantiles_that_arrive_late_are_weighed_in_any_unit():
    def measure():
        model, rows = BOAAggregator(), list(stream(900, unit=1e6))
        for x, y in rows[:300]:
            model.learn_one({"wide": x["wide"][0.75], "high": x["high"][0.5]}, y)
        return regret(model, rows[300:])

    assert over_seeds(measure, 3).mean() < 1.03


def test_an_ensemble_equals_an_aggregator_of_what_its_models_say():
    def bands(levels):
        return BOAQuantiles(linear_model.LinearRegression(), levels=levels, delay=1)

    models = [bands((0.1, 0.9)), preprocessing.StandardScaler() | bands((0.1, 0.5, 0.9))]
    models.append(linear_model.PARegressor())
    ensemble, aggregator = BOAEnsemble(copy.deepcopy(models), delay=1), BOAAggregator(delay=1)
    for a, noise in np.random.default_rng(0).normal(size=(200, 2)).tolist():
        x, y = {"a": a}, 2 * a + noise
        said = {
            0: models[0].predict_quantiles_one(x),
            1: models[1][-1].predict_quantiles_one(models[1][0].transform_one(x)),
            2: models[2].predict_one(x),
        }
        expected = aggregator.predict_quantiles_one(said)
        assert ensemble.predict_quantiles_one(x) == pytest.approx(expected)
        for model in ensemble, *models:
            model.learn_one(x, y)
        aggregator.learn_one(said, y)
    points = [model.predict_one(x) for model in models]
    assert ensemble.predict_one(x) == pytest.approx(np.dot(ensemble.weights, points))
