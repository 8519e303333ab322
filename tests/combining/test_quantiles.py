"""Quantile bands: their coverage, their shape, late labels, and River's contract."""

import copy
import datetime
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import base, checks, compose, conf, datasets, feature_extraction, linear_model
from river import preprocessing as prep
from river.optim import losses
from scipy import stats
from seeds import over_seeds

from river_sparse import BOAAggregator, BOAEnsemble, BOAQuantiles, SABOALinear
from river_sparse._base.arrays import Doubles
from river_sparse._combining.quantiles import errors as kernels
from river_sparse._combining.quantiles.calibration import Window
from river_sparse._combining.quantiles.errors import Regression

LEVELS = np.array([0.05, 0.5, 0.95])


class Constant(base.Regressor):
    """With a forecast of 0, the labels are the errors."""

    def __init__(self, value=0.0):
        self.value = value

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return self.value


class LastLabel(Constant):
    def learn_one(self, x, y):
        self.value = y


def run(model, rows, y, late=1):
    """The quantiles served for each row. Row t is learnt just before row t + late is predicted."""
    served = []
    for t, x in enumerate(rows):
        if t >= late:
            model.learn_one(rows[t - late], y[t - late])
        served.append(list(model.predict_quantiles_one(x).values()))
    served = np.array(served)
    assert np.isfinite(served).all()
    assert (served[:, 1:] >= served[:, :-1]).all()
    return served


def inside(served, y):
    return (served[:, 0] <= y) & (y <= served[:, -1])


def pinball(served, y, levels=LEVELS):
    gaps = y[:, None] - served
    return np.maximum(gaps * levels, gaps * (levels - 1)).mean()


def stream(n, d=2, seed=0):
    """Rows of d normal features, the first of those, and noise."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return [{f"x{j}": v for j, v in enumerate(x)} for x in X.tolist()], X[:, 0], rng.normal(size=n)


def linear():
    return prep.StandardScaler() | linear_model.LinearRegression()


# Coverage and shape


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.expon(), stats.t(2)], ids=lambda d: d.dist.name
)
def test_the_quantiles_are_nearly_as_good_as_the_true_ones(law):
    def measure():
        rows, _, _ = stream(4000, d=10)
        y = law.rvs(4000, random_state=np.random.default_rng(1))
        served, y = run(BOAQuantiles(Constant()), rows, y)[500:], y[500:]
        return [
            pinball(served, y) / pinball(law.ppf(LEVELS), y),
            *(y[:, None] < served).mean(axis=0),
            *np.median(served, axis=0),
        ]

    found = over_seeds(measure, 4).mean(axis=0)
    assert found[0] < 1.02
    assert found[1:4] == pytest.approx(LEVELS, abs=0.02)
    assert found[4:] == pytest.approx(law.ppf(LEVELS), rel=0.15, abs=0.06)


MONDAY = datetime.datetime(2024, 1, 1)
GROUPS = {
    "flag": lambda g: {"g": g},
    "text": lambda g: {"g": "Lille" if g else "Paris"},
    "sparse": lambda g: {"g": 1} if g else {},
    "scaled": lambda g: {"g": 2.3 * g - 7.1},
    "date": lambda g: {"g": MONDAY + datetime.timedelta(days=5 * g)},
}


@pytest.mark.parametrize(("kind", "late"), [*((kind, 1) for kind in GROUPS), ("text", 100)])
def test_each_group_is_covered_when_one_is_noisier(kind, late):
    def measure():
        rows, _, noise = stream(6000, d=10)
        noisy = np.random.default_rng(1).random(6000) < 0.3
        rows = [x | GROUPS[kind](g) for x, g in zip(rows, noisy.tolist(), strict=True)]
        y = noise * np.where(noisy, 5, 1)
        covered = inside(run(BOAQuantiles(Constant()), rows, y, late), y)[1000:]
        return covered[noisy[1000:]].mean(), covered[~noisy[1000:]].mean()

    assert over_seeds(measure, 4).mean(axis=0) == pytest.approx([0.9, 0.9], abs=0.03)


def coverage_by_group(kind, seed):
    rng, t = np.random.default_rng(seed), np.arange(6000)
    u = rng.random(6000)
    noisy = {"rare": u < 0.1, "hours": abs(t % 24 - 14) < 6}.get(kind, u < 0.5)
    cells = {"swapped": noisy ^ (t < 3000), "hours": t % 24, "threshold": u}.get(kind, noisy)
    noise = rng.exponential(size=6000) - 1 if kind == "skewed" else rng.normal(size=6000)
    rows, y = [{"g": cell} for cell in cells.tolist()], noise * np.where(noisy, 5, 1)
    covered = inside(run(BOAQuantiles(Constant()), rows, y), y)
    settled = t >= (3300 if kind == "swapped" else 1000)
    return [covered[settled & group].mean() for group in (noisy, ~noisy)]


@pytest.mark.parametrize("kind", ["rare", "skewed", "swapped", "hours", "threshold"])
def test_groups_are_covered_where_the_size_alone_falls_short(kind):
    found = over_seeds(lambda: coverage_by_group(kind, 0)).mean(axis=0)
    assert found == pytest.approx([0.9, 0.9], abs=0.025)


@pytest.mark.parametrize("size", [np.exp, lambda x: 0.2 + abs(x)], ids=["one end", "both ends"])
def test_the_width_follows_a_number(size):
    def measure():
        rows, x, noise = stream(3000)
        served = run(BOAQuantiles(Constant()), rows, size(x) * noise)[1000:]
        ideal = np.outer(size(x), stats.norm.ppf(LEVELS))[1000:]
        y = (size(x) * noise)[1000:]
        return pinball(served, y) / pinball(ideal, y)

    assert over_seeds(measure, 6).mean() < 1.03


def test_the_width_follows_the_recent_errors():
    def measure():
        rows, _, noise = stream(4000)
        stormy = np.arange(4000) // 250 % 2 == 1
        served = run(BOAQuantiles(Constant()), rows, noise * np.where(stormy, 5, 1))
        width = served[:, -1] - served[:, 0]
        return np.median(width[stormy]) / np.median(width[~stormy])

    assert over_seeds(measure, 4).mean() > 3.5


@pytest.mark.parametrize("front", [[], [compose.Discard("id")]], ids=["alone", "in a pipeline"])
def test_the_width_follows_the_disagreement_of_experts(front):
    _, x, noise = stream(3000)
    level, size = 100 * np.random.default_rng(1).normal(size=3000), np.exp(x / 2)
    rows = [{"low": m - s / 10, "high": m + s / 10} for m, s in zip(level, size, strict=True)]
    model = compose.Pipeline(*front, BOAAggregator()) if front else BOAAggregator()
    served = run(BOAQuantiles(model), rows, level + size * noise)[1000:]
    assert stats.spearmanr(served[:, -1] - served[:, 0], size[1000:]).statistic > 0.95


def test_the_quantiles_take_out_a_bias_but_the_forecast_is_the_models():
    rows, x, noise = stream(2000)
    model = BOAQuantiles(Constant())
    served = run(model, rows, 50 + 3 * x + noise)
    assert np.abs(served[:, 1] - 50 - 3 * x)[1000:].mean() < 0.3
    assert model.predict_one(rows[0]) == 0


@pytest.mark.parametrize("late", [1, 50])
@pytest.mark.parametrize("drift", ["up", "down", "shift", "growth", "skew"])
def test_the_coverage_holds_under_drift(drift, late):
    def measure():
        rows, _, noise = stream(5000)
        after = np.arange(5000) >= 1500
        y = {
            "up": noise * np.where(after, 10, 1),
            "down": noise * np.where(after, 0.1, 1),
            "shift": noise + 20 * after,
            "growth": noise * np.exp(np.arange(5000) / 500),
            "skew": np.where(after, np.exp(noise), noise),
        }[drift]
        served = run(BOAQuantiles(Constant()), rows, y, late)
        return inside(served, y)[1500 + late :].mean()

    assert over_seeds(measure, 4).mean() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("dataset", [datasets.TrumpApproval(), datasets.ChickWeights()], ids=type)
def test_the_pinball_loss_is_below_the_jackknifes(dataset):
    found, levels = [], np.array([0.05, 0.95])
    for model in BOAQuantiles(SABOALinear()), conf.RegressionJackknife(SABOALinear(), 0.9):
        ends, labels = [], []
        for x, y in dataset:
            interval = model.predict_one(x, with_interval=True)
            ends.append([interval.lower, interval.upper])
            labels.append(y)
            model.learn_one(x, y)
        found.append(pinball(np.array(ends[100:]), np.array(labels[100:]), levels))
    assert found[0] < found[1]


@pytest.mark.parametrize(("unit", "origin"), [(1e-150, 0), (1e150, 0), (3, 1000)])
def test_the_labels_unit_does_not_matter(unit, origin):
    rows, x, noise = stream(1000)
    y = x + np.exp(x) * noise
    served = run(BOAQuantiles(LastLabel()), rows, y)
    moved = run(BOAQuantiles(LastLabel(origin)), rows, unit * y + origin)
    assert ((moved - origin) / unit) == pytest.approx(served, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(("row", "glitch"), [(0, 1e6), (0, 1e30), (700, 1e6), (700, -1.7e308)])
def test_a_wild_label_is_forgotten(glitch, row):
    rows, _, y = stream(4000)
    y[row] = glitch
    served = run(BOAQuantiles(Constant()), rows, y)[3000:]
    assert np.median(served[:, -1] - served[:, 0]) == pytest.approx(3.29, rel=0.25)


def test_exact_forecasts_give_no_width_and_noise_then_does():
    rows, _, y = stream(3000)
    y[:500] = 0
    served = run(BOAQuantiles(Constant()), rows, y)
    assert (served[:500] == 0).all()
    assert inside(served, y)[600:].mean() == pytest.approx(0.9, abs=0.02)


def test_mostly_exact_forecasts_leave_the_upper_level_right():
    rows, x, noise = stream(4000)
    y = np.where(np.random.default_rng(1).random(4000) < 0.7, 0, np.exp(noise))
    served = run(BOAQuantiles(Constant()), rows, y)
    assert (y <= served[:, -1])[500:].mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("nothing", [None, math.nan, math.inf])
def test_a_model_with_no_forecast_still_has_bands(nothing):
    rows, _, noise = stream(1500)
    served = run(BOAQuantiles(Constant(nothing)), rows, 100 + noise)
    assert inside(served, 100 + noise)[300:].mean() == pytest.approx(0.9, abs=0.03)


def test_close_and_extreme_levels_do_not_cross():
    rows, _, noise = stream(600)
    served = run(BOAQuantiles(linear(), [1e-9, 0.4999, 0.5, 0.5001, 1 - 1e-9]), rows, noise**3)
    assert inside(served, noise**3)[50:].mean() > 0.99


def test_the_quantiles_are_those_of_the_weighted_labels():
    def measure():
        rows, _, noise = stream(4000)
        models = [BOAQuantiles(Constant(), [0.5]) for _ in range(2)]
        for x, y in zip(rows, noise, strict=True):
            for model, unit in zip(models, [1, 2.0**-40], strict=True):
                model.learn_one(x, y, unit * (3 if y > 0 else 1))
        first, second = (model.predict_quantiles_one(rows[0])[0.5] for model in models)
        return first, second

    first, second = over_seeds(measure, 4).T
    assert (first == second).all()
    assert first.mean() == pytest.approx(stats.norm.ppf(2 / 3), abs=0.15)


# The parts


def window_quantiles(values, weights, levels):
    window, logits, found = Window(), Doubles(0), Doubles(len(levels))
    for value, w in zip(values, weights, strict=True):
        window.add(value, w)
    logits.adopt(stats.logistic.ppf(levels))
    window.quantiles(logits, 1.0, found)
    return found.array


def test_equal_weights_give_the_conformal_quantiles():
    values = np.random.default_rng(0).normal(size=99)
    found = window_quantiles(values, np.full(99, 7.0), [0.01, 0.3, 0.95])
    assert found == pytest.approx(np.sort(values)[[0, 29, 94]])


@pytest.mark.parametrize("n", [1, 2, 50, 5000])
def test_the_window_has_the_weighted_quantiles_of_its_last_values(n):
    rng, levels = np.random.default_rng(0), np.array([1e-6, 0.03, 0.5, 0.51, 0.9, 1 - 1e-6])
    values, weights = rng.normal(size=n).round(2), rng.integers(1, 4, n)
    found = window_quantiles(values, weights, levels)
    values, weights, logits = values[-2048:], weights[-2048:], stats.logistic.ppf(levels)
    order = np.lexsort((weights, values))
    shares = weights[order] / weights.mean()
    known = stats.logistic.ppf((np.cumsum(shares) + (1 - shares) / 2) / (len(values) + 1))
    beyond = logits - np.clip(logits, known[0], known[-1])
    assert found == pytest.approx(np.interp(logits, known, values[order]) + beyond)


def test_the_regression_finds_the_least_squares_fit_on_the_terms_that_matter():
    rows, x, noise = stream(1500, d=30)
    flags = np.arange(1500) % 3 == 0
    y = 5 + x + 2 * flags + noise
    reader, regression, found = kernels.Terms(), Regression(1.0), []
    for row, flag, target in zip(rows, flags.tolist(), y, strict=True):
        reader.read(row | {"twin": row["x0"], "flag": flag}, (), True)
        found.append(regression.predict(reader))
        regression.learn(reader, target, 1.0, 1.0, 0.0)
    design = np.column_stack([np.ones(1500), x, flags])
    fit = design @ np.linalg.lstsq(design, y, rcond=None)[0]
    assert np.mean((found - fit)[750:] ** 2) < 0.03
    assert regression.n <= 6


# Late labels


def test_late_labels_are_judged_on_what_was_served():
    rows, _, noise = stream(4000)
    y = np.cumsum(noise)
    served = run(BOAQuantiles(LastLabel(), delay="auto"), rows, y, late=10)
    assert inside(served, y)[500:].mean() == pytest.approx(0.9, abs=0.02)
    assert (run(BOAQuantiles(LastLabel(), delay=10), rows, y, late=10) == served).all()
    assert inside(run(BOAQuantiles(LastLabel(), delay=1), rows, y, late=10), y).mean() < 0.7


def test_auto_on_time_is_the_default():
    rows, x, noise = stream(400)
    found = [run(BOAQuantiles(linear(), delay=delay), rows, x + noise) for delay in (0, "auto")]
    assert (found[0] == found[1]).all()


def test_auto_takes_labels_out_of_order_and_rows_asked_in_any_way():
    rows, x, noise = stream(600)
    models = [BOAQuantiles(linear(), delay="auto") for _ in range(2)]
    for start in range(0, 600, 20):
        for row in rows[start : start + 20]:
            models[0].predict_one(row)
            models[1].predict_one(row, with_interval=True)
            models[1].predict_quantiles_one(row)
        for t in start + np.random.default_rng(start).permutation(20)[:18]:
            for model in models:
                model.learn_one(rows[t], x[t] + noise[t])
    assert models[0].predict_quantiles_one(rows[0]) == models[1].predict_quantiles_one(rows[0])


# Rows, batches and refusals


def test_any_row_that_the_model_takes_is_taken():
    odd = {"list": [1], "none": None, "nan": math.nan, "huge": 10**400, "nat": pd.NaT, 3: object()}
    _, _, y = stream(50)
    text = feature_extraction.BagOfWords() | linear_model.LinearRegression()
    for delay in 0, 3, "auto":
        for model, x in (Constant(), odd), (Constant(), (1.0, 2.0)), (text.clone(), "a few words"):
            served = run(BOAQuantiles(model, delay=delay), [x] * 50, y)
            assert served[-1, 0] < 0 < served[-1, -1]


@pytest.mark.parametrize("delay", [0, 5, "auto"])
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.Table.from_pylist])
def test_a_batch_is_its_rows(frame, delay):
    rows, x, noise = stream(300)
    rows = [row | {"city": "Lille" if row["x0"] > 0 else "Paris"} for row in rows]
    y = noise * np.where(x > 0, 5, 1)
    one, many = (BOAQuantiles(compose.Discard("city") | linear(), delay=delay) for _ in range(2))
    for row, label in zip(rows, y, strict=True):
        one.learn_one(row, label)
    many.learn_many(frame(rows), y)
    table = many.predict_quantiles_many(frame(rows[:9]))
    assert type(table) is type(frame(rows))
    for level in many.levels:
        column = np.asarray(table[level if frame is pd.DataFrame else str(level)])
        assert column.tolist() == [one.predict_quantiles_one(row)[level] for row in rows[:9]]
    upper = many.predict_many(frame(rows[:9]), with_interval=True)["upper"]
    assert np.asarray(upper).tolist() == column.tolist()
    forecasts = np.asarray(many.predict_many(frame(rows[:9])))
    assert forecasts.tolist() == [one.predict_one(row) for row in rows[:9]]


def test_a_pandas_batch_keeps_its_index():
    X = pd.DataFrame({"a": [1.0, 2.0]}, index=["p", "q"])
    model = BOAQuantiles(linear())
    assert model.predict_quantiles_many(X).index.tolist() == ["p", "q"]
    assert model.predict_quantiles_many(X[:0]).shape == (0, 3)


@pytest.mark.parametrize("delay", [0, 5, "auto"])
def test_a_refusal_leaves_the_model_as_it_was(delay):
    rows, x, _ = stream(30)
    model = BOAQuantiles(BOAAggregator(losses.Poisson(), delay=delay), delay=delay)
    run(model, rows, np.exp(x))
    before = pickle.dumps(model)
    for y, w in (math.nan, 1), (1, -1), (-1, 1):
        with pytest.raises(ValueError, match="label|weight"):
            model.learn_one(rows[-1], y, w)
    with pytest.raises(TypeError, match="'x0'"):
        model.learn_one({"x0": [1]}, 1)
    with pytest.raises(ValueError, match="row 2"):
        model.learn_many(pd.DataFrame(rows[:3]), [1, 1, -1])
    model.learn_one(rows[0], 1, w=0)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    "params",
    [{"levels": v} for v in [(), (0, 0.5), (1,), (0.5, 0.5), (math.nan,), 0.5, "0.5", ["a"]]]
    + [{"delay": v} for v in [-1, 1.5, "soon"]]
    + [{"model": v} for v in [linear_model.LogisticRegression(), SABOALinear, None]],
    ids=str,
)
def test_bad_parameters_are_refused_by_name(params):
    with pytest.raises((TypeError, ValueError), match=next(iter(params))):
        BOAQuantiles(**{"model": linear()} | params)


def test_a_parameter_set_later_takes_effect_or_is_refused():
    model = BOAQuantiles(linear())
    model.levels = [0.9, 0.1]
    model.learn_one({"a": 1}, 2)
    quantiles, interval = model.predict_quantiles_one({}), model.predict_one({}, with_interval=True)
    assert list(quantiles.items()) == [(0.1, interval.lower), (0.9, interval.upper)]
    for name, value in ("levels", [0.5]), ("delay", 5), ("model", Constant()):
        with pytest.raises(ValueError, match=name):
            setattr(model, name, value)
    assert list(model.clone({"levels": [0.5]}).predict_quantiles_one({})) == [0.5]


# Saving, memory and River's checks


@pytest.mark.parametrize("delay", [1, 7, "auto"])
def test_a_copy_goes_on_exactly(delay):
    rows, x, noise = stream(600)
    y = x + np.exp(x) * noise
    model = BOAQuantiles(BOAEnsemble([linear(), LastLabel()], delay="auto"), delay=delay)
    run(model, rows[:300], y[:300], late=7)
    copies = [pickle.loads(pickle.dumps(model)), copy.copy(model), model.clone(None, True)]
    assert b"river_sparse._" not in pickle.dumps(model)
    served = run(model, rows[293:], y[293:], late=7)
    for twin in copies:
        assert (run(twin, rows[293:], y[293:], late=7) == served).all()


def test_memory_is_flat_and_a_group_outlasts_a_flood_of_names(monkeypatch):
    monkeypatch.setattr(kernels, "CAPACITY", 64)
    _, x, noise = stream(4000)
    model, sizes = BOAQuantiles(Constant()), []
    for t in range(4000):
        noisy = t < 3000 and x[t] > 0
        row = {"id": f"order {t}", "city": "Lille" if noisy else "Paris"}
        model.learn_one(row, noise[t] * (5 if noisy else 1))
        if t % 1000 == 999:
            sizes.append(len(pickle.dumps(model)))
    assert sizes[3] < sizes[2] + 5000
    wide, narrow = (model.predict_one({"city": city}, True).width for city in ("Lille", "Paris"))
    assert wide > 3 * narrow


@pytest.mark.parametrize("delay", [0, 3, "auto"])
def test_rivers_checks(delay):
    [params] = BOAQuantiles._unit_test_params()
    checks.check_estimator(BOAQuantiles(**params, delay=delay))
