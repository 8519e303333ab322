import copy
import datetime
import decimal
import fractions
import math
import os
import pickle
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from river import checks
from river.optim import losses
from scipy.signal import lfilter
from seeds import over_seeds

from river_sparse import BOAAggregator, oracles

both_rules = pytest.mark.parametrize("rule", ["adaptive", "squint"])


def panel(n, spreads=(0.3, 1, 2), noise=0.3, seed=0):
    rng = np.random.default_rng(seed)
    signal = 100 + 10 * np.sin(np.arange(n) / 40)
    forecasts = signal[:, None] + rng.standard_normal((n, len(spreads))) * spreads
    return forecasts, signal + noise * rng.standard_normal(n)


def run(model, forecasts, y):
    predictions = []
    for row, label in zip(np.asarray(forecasts).tolist(), np.asarray(y).tolist(), strict=True):
        predictions.append(model.predict_one(dict(enumerate(row))))
        model.learn_one(dict(enumerate(row)), label)
    return np.array(predictions)


def trained(n=200, **params):
    model = BOAAggregator(**params)
    run(model, *panel(n))
    return model


def mse(predictions, y):
    return np.mean((predictions - y) ** 2)


def leader(model):
    return max(model.weights, key=model.weights.get)


class Quartic(losses.RegressionLoss):
    def __call__(self, y_true, y_pred):
        return (y_pred - y_true) ** 4

    def gradient(self, y_true, y_pred):
        return 4 * (y_pred - y_true) ** 3


@both_rules
def test_river_checks(rule):
    assert not BOAAggregator()._unit_test_skips()
    checks.check_estimator(BOAAggregator(rule=rule))


# Weights and losses


@both_rules
def test_prior_sets_the_first_weights(rule):
    model = BOAAggregator(prior={"a": 3, "b": 1}, rule=rule)
    assert model.predict_one({"a": 10, "b": 20}) == 12.5
    assert model.predict_one({"a": 10, "unnamed": 20}) == 12.5
    assert model.weights == {"a": 0.75, "b": 0.25}
    for y in range(100):
        model.learn_one({"a": y + 1, "b": y + 1}, y)
    assert model.weights == pytest.approx({"a": 0.75, "b": 0.25})


@both_rules
def test_nears_the_best_convex_mix(rule):
    forecasts, y = panel(5000, spreads=(1, 1, 1, 3))
    error = mse(run(BOAAggregator(rule=rule), forecasts, y)[2500:], y[2500:])
    assert error < 1.05 * oracles.best_convex(forecasts[2500:], y[2500:]).loss
    assert error < 0.6 * oracles.uniform(forecasts, y).loss


def test_follows_a_change_of_leader():
    forecasts, y = panel(3000, spreads=(0.2, 3, 3))
    forecasts[1500:] = forecasts[1500:, ::-1]
    error = mse(run(BOAAggregator(), forecasts, y), y)
    assert error < 2 * oracles.best_switching(forecasts, y, switches=1).loss
    assert error < 0.2 * oracles.best_convex(forecasts, y).loss


@both_rules
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9])
def test_quantile(rule, alpha):
    y = np.random.default_rng(0).random(5000)
    model = BOAAggregator(losses.Quantile(alpha), rule=rule)
    assert run(model, [[0, 1]] * len(y), y).mean() == pytest.approx(alpha, abs=0.03)
    assert model.explain_one({})[0].mean_loss == pytest.approx(alpha * y.mean())


@pytest.mark.parametrize("loss", [losses.Absolute(), losses.Huber(), losses.Poisson(), Quartic()])
def test_each_loss_finds_the_good_expert(loss):
    assert trained(500, loss=loss).weights[0] > 0.7


def test_poisson_takes_means_also_at_zero():
    y = np.random.default_rng(0).poisson(2, 5000)
    model = BOAAggregator(losses.Poisson())
    assert run(model, [[0, 5]] * len(y), y)[100:].mean() == pytest.approx(2, abs=0.15)
    with pytest.raises(ValueError, match="0 or more"):
        model.learn_one({0: 1}, -1)


@both_rules
@pytest.mark.parametrize("loss", [None, losses.Quantile(0.7), losses.Poisson()])
@pytest.mark.parametrize("unit", [1e-100, 1e-5, 1e5, 1e100])
def test_no_unit(rule, loss, unit):
    forecasts, y = panel(300)
    forecasts[:100, 0], forecasts[200:, 1] = np.nan, 1e9
    expected = run(BOAAggregator(loss, rule=rule), forecasts, y)
    scaled = run(BOAAggregator(loss, rule=rule), forecasts * unit, y * unit)
    assert scaled / unit == pytest.approx(expected, rel=1e-8)


@both_rules
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_sample_weights(rule, unit):
    model, x, predictions = BOAAggregator(rule=rule), {"low": 0, "high": 1}, []
    for y in np.random.default_rng(0).integers(2, size=4000).tolist():
        predictions.append(model.predict_one(x))
        model.learn_one(x, y, w=unit * (4 if y else 1))
    assert np.mean(predictions[1000:]) == pytest.approx(0.8, abs=0.03)


def test_reports():
    model = BOAAggregator()
    model.learn_one({"a": 11, "b": 13, "gone": 10}, 10, w=3)
    model.learn_one({"a": 13, "b": 15}, 10)
    x = {"a": 10, "b": 20, "new": None}
    before, votes = pickle.dumps(model), model.explain_one(x)
    assert {name: (vote.forecast, vote.mean_loss) for name, vote in votes.items()} == {
        "a": (10, 3),
        "b": (20, 13),
        "new": (None, None),
        "gone": (None, 0),
    }
    line = model.debug_one(x).splitlines()[1]
    assert line.split() == ["a", "10.00000", f"{votes['a'].weight:.5f}", "3.00000"]
    assert all(type(weight) is float for weight in model.weights.values())
    assert pickle.dumps(model) == before
    assert model.predict_one(x) == pytest.approx(10 * votes["a"].weight + 20 * votes["b"].weight)


# Experts that sleep, join, leave and diverge


@both_rules
@pytest.mark.parametrize("missing", [None, math.nan, math.inf, -math.inf, pd.NA, 10**400])
def test_a_missing_forecast_is_an_absent_one(rule, missing):
    one, other = trained(rule=rule), trained(rule=rule)
    for _ in range(50):
        assert one.predict_one({0: missing, 1: 99, 2: 103}) == other.predict_one({1: 99, 2: 103})
        one.learn_one({0: missing, 1: 99, 2: 103, "never": missing}, 100)
        other.learn_one({1: 99, 2: 103}, 100)
    assert pickle.dumps(one) == pickle.dumps(other)
    assert one.weights[0] == 0
    assert one.explain_one({0: 100, 1: 99, 2: 103})[0].weight > 0.4


def test_nobody_awake_gives_the_mean_label():
    model = BOAAggregator()
    assert (model.predict_one({}), model.weights) == (0, {})
    model.learn_one({}, 2)
    model.learn_one({"a": 1}, 6, w=3)
    assert model.predict_one({"a": None}) == 5


@pytest.mark.parametrize("spreads", [(1,), (0.5, 5), (1, 2, 3), (2,) * 20])
def test_a_good_newcomer_leads_within_50_rows(spreads):
    forecasts, y = panel(10_050, spreads=(*spreads, 0.05), noise=0.1)
    forecasts[:10_000, -1] = np.nan
    model = BOAAggregator()
    run(model, forecasts, y)
    assert leader(model) == len(spreads)


@pytest.mark.parametrize("away", [100, 3000])
@pytest.mark.parametrize("then", [0.05, 1, 8])
@pytest.mark.parametrize("spreads", [(1,), (0.5, 5), (2,) * 20])
def test_a_good_expert_that_returns_leads_within_50_rows(spreads, then, away):
    forecasts, y = panel(3050 + away, spreads=(*spreads, 0.05), noise=0.1)
    forecasts[:3000, -1] += then * np.random.default_rng(1).standard_normal(3000)
    forecasts[3000:-50, -1] = np.nan
    model = BOAAggregator()
    run(model, forecasts, y)
    assert leader(model) == len(spreads)


def test_an_expert_that_is_regularly_away_keeps_its_record():
    forecasts, y = panel(168 * 10, spreads=(1, 1, 1, 8))
    forecasts[np.arange(len(y)) % 168 >= 48, -1] = np.nan
    model = BOAAggregator()
    run(model, forecasts, y)
    assert model.explain_one(dict.fromkeys(range(4), 100))[3].weight < 0.05


def test_a_bad_newcomer_costs_little():
    def measure():
        forecasts, y = panel(5200, spreads=(1, 1, 1, 1, 5))
        forecasts[:5000, -1] = np.nan
        with_it = mse(run(BOAAggregator(), forecasts, y)[5000:], y[5000:])
        return with_it / mse(run(BOAAggregator(), forecasts[:, :-1], y)[5000:], y[5000:])

    assert over_seeds(measure).mean() < 1.2


@both_rules
def test_one_expert_identical_experts_and_a_perfect_one(rule):
    forecasts, y = panel(500)
    for copies in 1, 3:
        same = np.tile(forecasts[:, :1], copies)
        assert run(BOAAggregator(rule=rule), same, y).tolist() == forecasts[:, 0].tolist()
    assert run(BOAAggregator(rule=rule), np.c_[y, y], y).tolist() == y.tolist()

    def error():
        forecasts, y = panel(500)
        return mse(run(BOAAggregator(rule=rule), np.c_[y, forecasts[:, 1:]], y)[-100:], y[-100:])

    assert over_seeds(error, 16).mean() < (1e-6 if rule == "adaptive" else 0.03)


@both_rules
@pytest.mark.parametrize("loss", [None, Quartic()])
@pytest.mark.parametrize("wild", [1e9, -1e9, 1e300])
@pytest.mark.parametrize("diverging", [[0], [0, 1]])
def test_a_diverging_leader_is_as_if_asleep(rule, loss, wild, diverging):
    forecasts, y = panel(600)
    asleep, model = forecasts.copy(), BOAAggregator(loss, rule=rule)
    forecasts[300:400, diverging], asleep[300:400, diverging] = wild, np.nan
    expected = run(twin := model.clone(), asleep, y)
    assert run(model, forecasts[:301], y[:301]).tolist() == expected[:301].tolist()
    assert model.weights[0] == 0
    assert run(model, forecasts[301:], y[301:]).tolist() == expected[301:].tolist()
    assert model.weights == twin.weights and model.weights[0] > 0


def test_a_jump_that_the_experts_agree_on_is_followed():
    model = trained()
    assert 1e4 <= model.predict_one({0: 1e4, 1: 1.1e4, 2: 1.2e4}) <= 1.2e4
    assert 1e9 <= model.predict_one({0: 1e9, 1: 1.1e9, 2: 1.2e9}) <= 1.2e9
    assert 1e4 <= model.predict_one({0: 1e4, 1: 1.1e4, 2: 1e300}) <= 1.1e4
    assert model.predict_one({0: 1e4, 1: 1e4, 2: 100}) > 9e3


def test_a_lasting_jump_that_one_expert_follows():
    forecasts, y = panel(600, spreads=(0.3, 0.3, 1))
    y[500:] += 1e4
    forecasts[501:, 2] += 1e4
    assert np.abs(run(BOAAggregator(), forecasts, y) - y)[520:].max() < 0.01 * 1e4


def test_a_bad_label_does_no_lasting_harm():
    forecasts, y = panel(1000, spreads=(0.3, 2, 3))
    clean = run(BOAAggregator(), forecasts, y)
    dirty = run(BOAAggregator(), forecasts, np.where(np.arange(1000) == 500, 1e6, y))
    assert mse(dirty[501:], y[501:]) < 1.1 * mse(clean[501:], y[501:])


def test_a_cold_start_does_no_lasting_harm():
    forecasts, y = panel(1000, spreads=(3, 2, 1, 0.2))
    cold = np.c_[forecasts * (1 - np.array([0.5, 0.7, 0.8, 0.9]) ** np.c_[:1000]), y * 0 + 1e9]
    errors = [mse(run(BOAAggregator(), f, y)[300:], y[300:]) for f in (cold, forecasts)]
    assert errors[0] < 1.1 * errors[1]


numbers = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-10, 10)
rows = st.tuples(
    st.dictionaries(st.sampled_from(["a", 1, ("b", 2), "c"]), numbers | st.floats() | st.none()),
    numbers,
    st.sampled_from([0, 1e-100, 1, 1, 1e100]),
)


@both_rules
@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(stream=st.lists(rows, max_size=20), loss=st.sampled_from([None, losses.Absolute()]))
def test_always_a_weighted_mean(rule, stream, loss):
    model = BOAAggregator(loss, rule=rule, max_experts=3)
    for x, y, w in stream:
        awake = [f for f in x.values() if f is not None and math.isfinite(f)]
        prediction = model.predict_one(x)
        assert min(awake) <= prediction <= max(awake) if awake else math.isfinite(prediction)
        assert sum(vote.weight for vote in model.explain_one(x).values()) == pytest.approx(
            1 if awake else 0
        )
        model.learn_one(x, y, w)
        assert sum(model.weights.values()) == pytest.approx(1 if model.weights else 0)


@both_rules
def test_throw_away_names_take_bounded_memory(rule):
    model, sizes = trained(3000, rule=rule, max_experts=40), []
    for t in range(2000):
        model.learn_one({1: 101, 2: 98, f"once {t:4}": 105}, 100)
        sizes.append(len(pickle.dumps(model)) if t % 10 == 0 else 0)
        assert len(model.weights) <= 40
    assert max(sizes[1000:]) < 1.1 * max(sizes[:1000])
    assert model.explain_one({})[0].mean_loss < 0.3  # away all that time, but it served long


def test_a_row_wider_than_max_experts():
    forecasts, y = panel(100)
    capped = run(BOAAggregator(max_experts=1), forecasts, y)
    assert capped.tolist() == run(BOAAggregator(), forecasts, y).tolist()


# Algorithm 1


def test_squint_is_algorithm_1():
    forecasts, y = panel(200)
    prior, bound = np.array([1.0, 2, 3]), 50
    model = BOAAggregator(prior=dict(enumerate(prior)), rule="squint", bound=bound)
    eta, exponents = 1 / (np.exp(np.c_[1:56]) * bound), 0
    for f, label, prediction in zip(forecasts, y, run(model, forecasts, y), strict=True):
        weights = prior * np.sum(eta * np.exp(exponents), axis=0)
        p = weights @ f / weights.sum()
        assert prediction == pytest.approx(p, abs=1e-9)
        r = 2 * (p - label) * (p - f)
        exponents = exponents + eta * (r - eta * r**2)


def test_squint_keeps_its_regret_bound_against_an_adversary():
    rng, f = np.random.default_rng(0), np.array([0, 0.2, 0.9, 1])
    model, (R, V) = BOAAggregator(rule="squint", bound=2), np.zeros((2, 4))
    a = math.log(4 * 55)
    for _ in range(5000):
        awake = np.r_[True, rng.random(3) < 0.7]
        x = {k: f[k] for k in np.flatnonzero(awake).tolist()}
        p = model.predict_one(x)
        y = float(p < 0.1)
        r = awake * 2 * (p - y) * (p - f)
        R, V = R + r, V + r**2
        model.learn_one(x, y)
        assert np.all(4 * np.sqrt(a * V) + 6 * a * 2 >= R)


def test_squint_restarts_when_its_bound_is_exceeded():
    model = trained(rule="squint", bound=50)
    assert model.weights[0] > 0.4
    model.learn_one({0: 90, 1: 100, 2: 110}, 110)
    assert list(model.weights.values()) == pytest.approx([1 / 3] * 3)


# Input


def test_numbers_and_gaps_may_be_text():
    one, other = BOAAggregator(), BOAAggregator()
    one.learn_one({"a": " 1.5", "b": "3e0", "c": "NA", "d": ""}, "2")
    other.learn_one({"a": 1.5, "b": 3.0}, 2.0)
    x = {"a": "1", "b": "2", "c": "n/a"}
    assert one.predict_one(x) == other.predict_one({"a": 1, "b": 2}) < 1.5
    assert one.predict_many(pd.DataFrame([x]))[0] == one.predict_one(x)
    assert [vote.forecast for vote in one.explain_one(x).values()] == [1, 2, None]


def test_any_number_and_any_mapping():
    x = {0: True, 1: np.float32(2), 2: decimal.Decimal(3), 3: fractions.Fraction(4), 4: np.int8(5)}
    one, other = BOAAggregator(), BOAAggregator()
    one.learn_one(types.MappingProxyType(x), decimal.Decimal(2), np.int64(2))
    other.learn_one({k: k + 1.0 for k in range(5)}, 2.0, 2.0)
    assert one.predict_one(pd.Series([1, 2, 3, 4, 5])) == other.predict_one(x) < 3


@both_rules
@pytest.mark.parametrize(
    ("x", "y", "w", "error", "match"),
    [
        ({"new": 1, "late": "high"}, 1, 1, TypeError, "'late'.*number"),
        ({0: 1, "day": datetime.date.min}, 1, 1, TypeError, "'day'"),
        ({0: [1]}, 1, 0, TypeError, "list"),
        ([1, 2], 1, 1, TypeError, "mapping"),
        ({"new": 1}, math.nan, 1, ValueError, "label"),
        ({"new": 1}, None, 1, ValueError, "label"),
        ({"new": 1}, "one", 1, ValueError, "label"),
        ({"new": 1}, 1, -1, ValueError, "weight"),
        ({0: 99, 1: 101, "new": 100}, 1e150, 1, OverflowError, None),
    ],
)
def test_a_refusal_changes_nothing(rule, x, y, w, error, match):
    model = trained(rule=rule, loss=Quartic())
    twin = copy.deepcopy(model)
    before = pickle.dumps(model)
    with pytest.raises(error, match=match):
        model.learn_one(x, y, w)
    model.learn_one({"new": 5}, 1e9, w=0)
    assert pickle.dumps(model) == before
    assert run(model, *panel(20)).tolist() == run(twin, *panel(20)).tolist()


@pytest.mark.parametrize(
    ("params", "error", "match"),
    [
        ({"loss": "squared"}, TypeError, "loss"),
        ({"loss": losses.Cauchy()}, ValueError, "Cauchy"),
        ({"prior": [1, 2]}, TypeError, "prior"),
        ({"prior": {"a": 0}}, ValueError, r"prior\['a'\]"),
        ({"prior": {"a": math.nan}}, ValueError, r"prior\['a'\]"),
        ({"prior": {"a": "1"}}, TypeError, r"prior\['a'\]"),
        ({"rule": "ewa"}, ValueError, "rule"),
        ({"bound": 1}, ValueError, "bound"),
        ({"rule": "squint", "bound": -1}, ValueError, "bound"),
        ({"delay": -1}, ValueError, "delay"),
        ({"delay": datetime.timedelta(days=1)}, TypeError, "delay"),
        ({"max_experts": 0}, ValueError, "max_experts"),
        ({"max_experts": 1.5}, TypeError, "max_experts"),
    ],
)
def test_bad_arguments(params, error, match):
    with pytest.raises(error, match=match):
        BOAAggregator(**params)


def test_the_callers_prior_is_not_kept():
    prior = {"a": 3}
    model = BOAAggregator(prior=prior)
    prior["a"] = 1
    assert model.clone().predict_one({"a": 10, "b": 20}) == model.predict_one({"a": 10, "b": 20})


# Late labels


def run_late(model, forecasts, y, delay):
    rows, predictions = [dict(enumerate(row)) for row in forecasts.tolist()], []
    for t, x in enumerate(rows):
        if t >= delay:
            model.learn_one(rows[t - delay], y[t - delay])
        predictions.append(model.predict_one(x))
    return np.array(predictions)


def slow_noise(n):
    """Unit variance. A value says much about the next, and little about the one 48 rows on."""
    shocks = np.random.default_rng(0).standard_normal(n)
    return lfilter([math.sqrt(1 - 0.9**2)], [1, -0.9], shocks)


def test_delay_keeps_short_memories_from_chasing_old_errors():
    y = slow_noise(6000)
    forecasts = np.tile([-2.0, -1.0, 0.0, 1.0, 2.0], (len(y), 1))
    untold, told = (
        np.mean((run_late(BOAAggregator(delay=delay), forecasts, y, 48) - y) ** 2) / np.mean(y**2)
        for delay in (1, 48)
    )
    assert told < 1.15 and untold > 1.5


def test_delay_keeps_a_quantile_near_its_level():
    y = slow_noise(6000)
    forecasts = np.tile([-1.0, 0.0, 1.0, 2.0, 3.0], (len(y), 1))
    untold, told = (
        np.mean(y < run_late(BOAAggregator(losses.Quantile(0.9), delay=delay), forecasts, y, 48))
        for delay in (1, 48)
    )
    assert 0.8 < told < 0.95 and untold < 0.75


def test_delay_survives_saving_batches_and_refused_rows():
    forecasts, y = panel(200)
    frame = pd.DataFrame(forecasts)
    looped, model = (BOAAggregator(losses.Poisson(), delay=20) for _ in range(2))
    run(looped, forecasts, y)
    model.learn_many(frame[:100], y[:100])
    saved = pickle.dumps(model)
    with pytest.raises(ValueError, match="Poisson"):
        model.learn_many(frame[:50], np.append(y[:49], -1))
    with pytest.raises(TypeError):
        model.learn_one({0: "a"}, 1)
    model.learn_one({0: 1.0, 1: 2.0}, 1, w=0)
    for resumed in model, pickle.loads(saved):
        resumed.learn_many(frame[100:], y[100:])
        assert resumed.weights == looped.weights


# Batches


@both_rules
@pytest.mark.parametrize("library", [pd, pl])
def test_batches_equal_the_row_loop(rule, library):
    rng = np.random.default_rng(0)
    forecasts, y = panel(120)
    forecasts[rng.random(forecasts.shape) < 0.3], w = np.nan, rng.integers(3, size=120)
    rows = [dict(zip("abc", row, strict=True)) for row in forecasts.tolist()]
    one, many = BOAAggregator(rule=rule), BOAAggregator(rule=rule)
    for part in np.split(np.arange(120), [1, 1, 50]):
        X = library.DataFrame({"abc"[k]: forecasts[part, k] for k in rng.permutation(3)})
        assert many.predict_many(X).to_list() == [one.predict_one(rows[i]) for i in part]
        many.learn_many(X, library.Series(y[part]), w[part])
        for i in part:
            one.learn_one(rows[i], y[i], w[i])
    assert many.weights == one.weights


def test_the_index_is_kept_and_a_sparse_zero_is_a_forecast():
    X = pd.DataFrame({"a": [0, 2.0], "b": [np.nan, 4], "c": [6, 6]}, index=["x", "y"])
    X = X.astype({"a": pd.SparseDtype(float, 0), "b": pd.SparseDtype(float)})
    assert BOAAggregator().predict_many(X).to_dict() == pytest.approx({"x": 3, "y": 4})


@pytest.mark.parametrize(
    ("cell", "y", "w"), [("one", 1, 1), (1, np.nan, 1), (1, 1, -1), (1, 1e150, 1)]
)
def test_a_refused_batch_changes_nothing(cell, y, w):
    model, twin = trained(loss=Quartic()), trained(loss=Quartic())
    with pytest.raises((TypeError, ValueError, OverflowError)):
        model.learn_many(pd.DataFrame({0: [99, cell], "new": [101, 2]}), [100, y], [1, w])
    assert model.weights == twin.weights
    assert run(model, *panel(20)).tolist() == run(twin, *panel(20)).tolist()


# Saving

RESUME = """
import pickle, sys
model, rows = pickle.load(sys.stdin.buffer)
predictions = [(model.predict_one(x), model.learn_one(x, y))[0] for x, y in rows]
pickle.dump(predictions, sys.stdout.buffer)
"""


def changing_rows():
    forecasts, y = panel(300, spreads=np.linspace(0.3, 3, 8))
    forecasts[:3] /= 2
    forecasts[100:150][np.random.default_rng(0).random((50, 8)) < 0.3] = np.nan
    names = ([f"e{k + t // 40}" for k in range(8)] for t in range(300))
    rows = (dict(zip(*pair, strict=True)) for pair in zip(names, forecasts.tolist(), strict=True))
    return list(zip(rows, y.tolist(), strict=True))


@both_rules
@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_at_every_row_changes_no_bit(rule, duplicate):
    model, resumed = (BOAAggregator(rule=rule, max_experts=10) for _ in range(2))
    for x, y in changing_rows():
        original, resumed = resumed, duplicate(resumed)
        original.learn_one({"other": 1, "another": 2}, 3)
        assert resumed.predict_one(dict(reversed(x.items()))) == model.predict_one(x)
        model.learn_one(x, y)
        resumed.learn_one(dict(reversed(x.items())), y)


def test_resuming_in_another_process():
    model, rows, predictions = BOAAggregator(max_experts=10), changing_rows(), []
    for t, (x, y) in enumerate(rows):
        if t == 110:
            saved = pickle.dumps((model, rows[t:]))
        predictions.append(model.predict_one(x))
        model.learn_one(x, y)
    env = os.environ | {"PYTHONHASHSEED": "123"}
    output = subprocess.check_output([sys.executable, "-c", RESUME], input=saved, env=env)
    assert pickle.loads(output) == predictions[110:]


def test_a_newer_format_is_refused():
    state = trained().__getstate__()
    with pytest.raises(ValueError, match="newer"):
        BOAAggregator().__setstate__(state | {"format": state["format"] + 1})
