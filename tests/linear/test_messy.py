"""Bad input, and streams that misbehave."""

import collections
import decimal
import fractions
import pickle
import types

import numpy as np
import pandas as pd
import pytest
from river.optim import losses
from seeds import over_seeds
from streams import as_rows, gaussian, mixed, mse, run

from river_sparse import SABOAClassifier, SABOALinear


@pytest.mark.parametrize(
    "kind", [int, np.int8, np.uint64, np.float32, np.float64, decimal.Decimal, fractions.Fraction]
)
@pytest.mark.parametrize("mapping", [collections.OrderedDict, types.MappingProxyType])
def test_kinds_of_number_and_mapping(kind, mapping):
    floats, others = SABOALinear(), SABOALinear()
    for a, b, y in np.random.default_rng(0).integers(0, 9, (50, 3)).tolist():
        floats.learn_one({"a": float(a), "b": float(b > 4)}, float(y), 2.0)
        others.learn_one(mapping({"a": kind(a), "b": b > 4}), kind(y), kind(2))
    assert others.weights == floats.weights


@pytest.mark.parametrize("hole", [None, np.nan, pd.NA, np.inf, -np.inf])
def test_a_sensor_that_drops_out_stands_at_its_mean(hole):
    def measure():
        X, y, _ = gaussian(300, 2, active=2, noise=0.1)
        rows = as_rows(X + 290)
        absent = [{"x1": x["x1"]} if t % 10 == 9 else x for t, x in enumerate(rows)]
        predictions = run(SABOALinear(), [{"x0": hole} | x for x in absent], y)
        np.testing.assert_allclose(predictions, run(SABOALinear(), absent, y), atol=1e-6)
        return np.abs(predictions - y)[20:].max()

    assert over_seeds(measure, 5).mean() < 7


@pytest.mark.parametrize(
    "x, y, w, error, message",
    [
        ({"new": 1, "price": "2,500"}, 1, 1, ValueError, "'price' is '2,500'"),
        ({"new": 1, "lags": [1, 2]}, 1, 1, TypeError, "'lags' is a list.*name of its own"),
        ([1, 2], 1, 1, TypeError, "x must be a mapping"),
        ({"new": 1}, np.nan, 1, ValueError, "label"),
        ({"new": 1}, np.inf, 1, ValueError, "label"),
        ({"new": 1}, None, 1, ValueError, "label"),
        ({"new": 1}, "one", 1, ValueError, "label"),
        ({"new": 1}, 1, -1, ValueError, "weight"),
        ({"new": 1}, 1, np.nan, ValueError, "weight"),
    ],
)
@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier])
@pytest.mark.parametrize("n", [3, 40])
def test_a_refusal_changes_nothing(n, kind, x, y, w, error, message):
    rows, labels = mixed(n)
    model = kind()
    run(model, rows, labels > 42)
    before = pickle.dumps(model)
    with pytest.raises(error, match=message):
        model.learn_one(x, y, w)
    model.learn_one({"new": 5.0, "a": 1e9}, 1, w=0)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    "name, value",
    [
        *[("radius", value) for value in (0, -1, np.nan, "1", True)],
        *[("max_features", value) for value in (0, 2.5, None, True)],
        *[("loss", value) for value in ("squared", losses.Squared, losses.Log())],
    ],
)
def test_bad_arguments_are_refused_by_name(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        SABOALinear(**{name: value})


def test_the_callers_dict_is_neither_changed_nor_kept():
    rows, labels = mixed(60)
    reused, model = {}, SABOALinear()
    for x, y in zip(rows, labels, strict=True):
        reused.clear()
        reused.update(x, hole=None)
        model.predict_one(reused)
        model.learn_one(reused, y)
        assert reused == x | {"hole": None}
    fresh = SABOALinear()
    run(fresh, rows, labels)
    assert model.weights == fresh.weights


def test_a_raw_timestamp_does_no_harm():
    rng = np.random.default_rng(0)
    x = rng.random(5000)
    y = 3 * x + 0.1 * rng.standard_normal(5000)
    timed = run(SABOALinear(), as_rows(np.column_stack([x, 1.7e9 + 60 * np.arange(5000)])), y)
    plain = run(SABOALinear(), as_rows(x[:, None]), y)
    assert mse(timed[50:], y[50:]) < 1.02 * mse(plain[50:], y[50:])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "model",
    [
        SABOALinear(),
        SABOALinear(radius=1),
        SABOALinear(losses.Quantile(0.9)),
        SABOALinear(losses.Huber()),
        SABOALinear(losses.Poisson()),
        SABOAClassifier(),
    ],
    ids=["squared", "radius", "quantile", "huber", "poisson", "log"],
)
def test_extreme_values_stay_finite(model, seed):
    rng = np.random.default_rng(seed)
    powers = rng.uniform(-100, 100, (600, 6) if seed % 2 else (1, 6))
    table = rng.standard_normal((600, 6)) * 10**powers
    y = table[:, 0] > 0 if isinstance(model, SABOAClassifier) else np.abs(table[:, 0])
    model = model.clone()
    assert np.isfinite(run(model, as_rows(table[:, 1:]), y)).all()
    assert np.isfinite([model.intercept, *model.weights.values()]).all()


@pytest.mark.parametrize("before", [None, 0.0, 5.0], ids=["absent", "zero", "constant"])
def test_a_late_feature_is_learnt_as_by_a_new_model(before):
    old, new = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        a, noise, late = rng.standard_normal((3, 20_500))
        late = (late > 0.5) * 1.0 if before is None else late
        late[:20_000] = 0
        rows = as_rows(np.column_stack([a, late + (before or 0)]))
        if before is None:
            rows = [{name: value for name, value in x.items() if value} for x in rows]
        signal, y = (a + 3 * late)[20_000:], a + 3 * late + noise
        old.append(run(SABOALinear(), rows, y)[20_000:] - signal)
        new.append(run(SABOALinear(), rows[20_000:], y[20_000:]) - signal)
    assert mse(old, 0) < 2 * mse(new, 0)
    assert mse(np.array(old)[:, 100:], 0) < 0.05


@pytest.mark.parametrize("where", ["label", "feature"])
@pytest.mark.parametrize("row", [0, 1, 7, 15, 16, 30, 300, 3000])
def test_one_glitch_is_forgotten(row, where):
    def measure():
        rng = np.random.default_rng(row)
        X = rng.random((row + 400, 3))
        signal = 2 + 4 * X[:, 0] + 3 * X[:, 1]
        y = signal + rng.uniform(-1, 1, len(X))
        clean = run(SABOALinear(), as_rows(X), y)
        (y if where == "label" else X[:, 0])[row] = 1e6
        hit = run(SABOALinear(), as_rows(X), y)
        return np.log(mse(hit[-200:], signal[-200:]) / mse(clean[-200:], signal[-200:]))

    assert over_seeds(measure, 5).mean() < np.log(2)


@pytest.mark.parametrize("where", ["label", "feature"])
def test_rare_glitches_are_never_believed(where):
    X, y, theta = gaussian(100_000, 3)
    signal = (X @ theta)[-4000:]
    (y if where == "label" else X[:, 0])[::5000] = 1e4
    model = SABOALinear()
    assert mse(run(model, as_rows(X), y)[-4000:], signal) < 0.002


def test_a_glitch_in_a_feature_that_was_always_zero():
    rng = np.random.default_rng(0)
    x = (rng.random((1500, 1)) < 0.3) * (np.arange(1500) > 600)[:, None] * 1.0
    signal = 3 * x[:, 0]
    x[500] = 1e6
    predictions = run(SABOALinear(), as_rows(x), signal + 0.3 * rng.standard_normal(1500))
    assert mse(predictions[800:], signal[800:]) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_is_given_half_the_time_or_dies(seed):
    rng = np.random.default_rng(seed)
    t = rng.normal(290, 1, 3000)
    given = rng.random(3000) < 0.5 if seed else np.arange(3000) < 1000
    predictions = run(SABOALinear(), as_rows(np.where(given, t, np.nan)[:, None]), 2 * (t - 290))
    assert np.abs(predictions[20:]).max() < 15


def test_a_name_seen_once_is_not_selected():
    X, y, _ = gaussian(1000, 3)
    y[500] += 20
    model = SABOALinear()
    run(model, [x | {t: 1.0} for t, x in enumerate(as_rows(X))], y)
    assert set(model.support) == {"x0", "x1", "x2"}


@pytest.mark.parametrize("loss", [None, losses.Absolute()])
@pytest.mark.parametrize("row", [50, 5000])
def test_a_lasting_jump_is_followed_within_20_rows(row, loss):
    X, y, _ = gaussian(row + 600, 5)
    y[row:] += 1000 * y.std()
    errors = (run(SABOALinear(loss), as_rows(X), y) - y)[row + 20 :]
    assert np.abs(errors).max() < 15
    assert mse(errors[100:], 0) < 1.5


def test_an_early_jump_never_throws_a_fit_of_the_median():
    for seed in range(30):
        X, y, _ = gaussian(150, 5, seed=seed)
        y[50:] += 1000 * y.std()
        assert np.abs(run(SABOALinear(losses.Absolute()), as_rows(X), y) - y)[70:].max() < 15


def test_a_lasting_jump_in_a_feature_is_learnt():
    X, y, _ = gaussian(2000, 3)
    X[1000:, 0] += 1000
    assert mse(run(SABOALinear(), as_rows(X), y)[1300:], y[1300:]) < 1.3


@pytest.mark.parametrize("uneven", [False, True])
def test_mostly_zero_labels_keep_their_mean(uneven):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(3):
        y = (rng.random(20_000) < 0.01) * (rng.exponential(100, 20_000) if uneven else 100)
        predictions = run(SABOALinear(), as_rows(rng.standard_normal((20_000, 3))), y)
        ratios.append(predictions[2000:].sum() / y[2000:].sum())
    assert 0.93 < np.mean(ratios) < 1.08


@pytest.mark.parametrize("cap", [100, 1000])
def test_throw_away_names_cost_little(cap):
    def measure():
        rng = np.random.default_rng(0)
        theta, rows, y = rng.standard_normal(40), [], []
        for t in range(5000):
            a, shop = rng.standard_normal(), int(rng.integers(40))
            rows.append({"a": a, shop: 1.0, ("id", t): 1.0, ("session", t): 1.0})
            y.append(2 * a + theta[shop] + 0.5 * rng.standard_normal())
        capped, free = SABOALinear(max_features=cap), SABOALinear()
        errors = [mse(run(model, rows, y)[100:], y[100:]) for model in (capped, free)]
        assert len(capped.weights) <= cap
        assert capped.n_evicted >= len(free.weights) - cap
        assert free.n_evicted == 0
        return errors[0] / errors[1]

    assert over_seeds(measure, 3).mean() < 1.1


def test_the_support_outlasts_a_flood_of_names():
    X, y, _ = gaussian(300, 5)
    model = SABOALinear(max_features=8)
    run(model, as_rows(X), y)
    for t in range(200):
        support = set(model.support)
        model.learn_one({(t, i): 1.0 for i in range(t % 20)}, y[t])
        assert support <= set(model.weights) and len(model.weights) <= 8
    assert len(support) == 3
