"""Quantile bands on labels that are certain, bounded or counts, and on several horizons."""

import datetime
import gzip
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from combining.test_quantiles import LEVELS, Constant, LastLabel, inside, pinball, run, stream
from river import base, compose
from seeds import over_seeds
from streams import as_rows

from river_sparse import BOAAggregator, BOAQuantiles, SABOALinear
from river_sparse._combining.quantiles import errors as kernels

START = datetime.datetime(2025, 3, 1)


class Given(base.Regressor):
    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x["forecast"]


def width(served):
    return served[:, -1] - served[:, 0]


# Certain labels


@pytest.mark.parametrize("late", [1, 24])
@pytest.mark.parametrize("exact", [True, False], ids=["exact at night", "learnt"])
def test_solar_bands_cover_the_day_and_have_no_width_at_night(exact, late):
    rng, t = np.random.default_rng(0), np.arange(24 * 150)
    sun = np.where(abs(t % 24 - 12) < 6, np.sin(np.pi * (t % 24 - 6) / 12), 0)
    mean = 1000 * sun * rng.uniform(0.4, 1, len(t))
    y, vendors = mean * rng.normal(1, 0.15, len(t)), mean * rng.normal(1, 0.05, (2, len(t)))
    rows = [
        {"time": START + datetime.timedelta(hours=hour), "a": a, "b": b}
        for hour, a, b in zip(t.tolist(), *vendors.tolist(), strict=True)
    ]
    model = compose.Select("a", "b") | BOAAggregator(delay="auto")
    bands = BOAQuantiles(model if exact else SABOALinear(delay="auto"), (0.1, 0.9), "auto")
    served, settled = run(bands, rows, y, late), t >= 24 * 30
    assert inside(served, y)[settled & (sun > 0)].mean() == pytest.approx(0.8, abs=0.04)
    assert (served[settled & (sun == 0)] == 0).all()


@pytest.mark.parametrize("value", [0, 97.5, 500], ids=["floor", "inside", "ceiling"])
def test_a_fixed_label_on_sundays_is_served_as_it_is(value):
    def measure():
        _, _, noise = stream(1500)
        rows = [{"day": START + datetime.timedelta(t)} for t in range(1500)]
        closed = np.array([x["day"].weekday() == 6 for x in rows])
        y = np.where(closed, value, 100 + 10 * noise)
        served = run(BOAQuantiles(SABOALinear()), rows, y)[200:]
        return (served[closed[200:]] == value).all(), inside(served, y[200:])[~closed[200:]].mean()

    exact, coverage = over_seeds(measure, 4).T
    assert exact.all() and coverage.mean() == pytest.approx(0.9, abs=0.03)


def test_a_price_that_stands_still_at_weekends_is_certain_to_equal_its_forecast():
    def measure():
        _, _, noise = stream(1500)
        still = np.arange(1500) % 7 > 4
        y = np.cumsum(np.where(still, 0, noise))
        served = run(BOAQuantiles(LastLabel()), [{"weekday": t % 7} for t in range(1500)], y)[200:]
        return (served[still[200:]] == y[200:][still[200:], None]).all(), inside(served, y[200:])[
            ~still[200:]
        ].mean()

    exact, coverage = over_seeds(measure, 4).T
    assert exact.all() and coverage.mean() == pytest.approx(0.9, abs=0.03)


def test_a_label_that_stops_being_certain_gets_its_band_back():
    _, _, noise = stream(2100)
    t = np.arange(2100)
    y = np.where((t % 7 == 6) & (t < 1000), 0, 100 + 10 * noise)
    served = run(BOAQuantiles(SABOALinear()), [{"weekday": k % 7} for k in t.tolist()], y)
    assert (width(served)[1050:] > 0).all()
    assert inside(served, y)[1200:][t[1200:] % 7 == 6].mean() > 0.8


def test_runs_of_zeros_that_come_by_chance_are_not_certain():
    def measure():
        rng = np.random.default_rng(0)
        rows = [{"shop": f"shop {k}"} for k in rng.integers(40, size=4000)]
        y = np.where(rng.random(4000) < 0.8, 0, rng.gamma(2, 5, 4000))
        served = run(BOAQuantiles(SABOALinear()), rows, y)[500:]
        return np.mean(width(served) == 0), (y[500:] <= served[:, -1]).mean()

    certain, below = over_seeds(measure, 4).mean(axis=0)
    assert certain < 0.03 and below == pytest.approx(0.95, abs=0.015)


# Floors and ceilings


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (-1, 100), (0.25, -3)])
def test_no_band_crosses_a_value_on_which_labels_keep_sitting(unit, origin):
    rows, x, _ = stream(1500)
    y = origin + unit * np.random.default_rng(1).poisson(np.exp(0.7 * x))
    y[700] = origin - 5 * unit  # one wrong label does not remove it
    served = run(BOAQuantiles(SABOALinear()), rows, y)[100:]
    assert ((served - origin) / unit).min() == 0
    assert inside(served, y[100:]).mean() > 0.88


def test_a_share_stays_between_its_floor_and_its_ceiling():
    rows, x, noise = stream(2000)
    y = np.clip(50 + 40 * x + 15 * noise, 0, 100)
    served = run(BOAQuantiles(SABOALinear()), rows, y)[200:]
    assert (served.min(), served.max()) == (0, 100)
    ideal = np.clip(50 + 40 * x[200:, None] + 15 * np.array([-1.645, 0, 1.645]), 0, 100)
    assert pinball(served, y[200:]) < 1.2 * pinball(ideal, y[200:])


@pytest.mark.parametrize("steps", ["smooth", "whole", "stairs"])
def test_a_band_leaves_the_range_seen_where_there_is_no_ceiling(steps):
    def measure():
        rng = np.random.default_rng(0)
        y = np.cumsum(
            {
                "smooth": rng.normal(1, 1, 1500),
                "whole": rng.integers(-1, 3, 1500),
                "stairs": rng.random(1500) < 0.3,
            }[steps]
        ).astype(float)
        served = run(BOAQuantiles(LastLabel()), [{}] * 1500, y)
        return np.mean(served[501:, -1] > np.maximum.accumulate(y)[500:-1]), (
            y <= served[:, -1].round()
        )[500:].mean()

    beyond, below = over_seeds(measure, 4).mean(axis=0)
    assert beyond > 0.7 and below > 0.92


def test_a_floor_that_labels_keep_crossing_gives_way():
    rows, _, noise = stream(2000)
    y = np.where(np.arange(2000) < 1000, np.maximum(noise, 0), noise)
    served = run(BOAQuantiles(Constant()), rows, y)
    assert served[200:1000].min() == 0
    assert 0.02 < (y < served[:, 0])[1200:].mean() < 0.11  # it would be 0.5


# No harm


@pytest.mark.parametrize("zeros", [10, 40, 400])
@pytest.mark.parametrize("lead", [0, 3, 100])
def test_a_band_stays_sane_around_a_run_of_zeros(lead, zeros):
    rng = np.random.default_rng(0)
    y = np.concatenate([rng.integers(3, size=lead), np.zeros(zeros), rng.integers(3, size=100)])
    rows = [{"date": START + datetime.timedelta(30 * t)} for t in range(len(y))]
    served = run(BOAQuantiles(SABOALinear()), rows, y)
    assert np.abs(served).max() < 10
    assert inside(served, y)[-80:].mean() > 0.7


def test_bands_around_a_useless_model_lose_little_to_the_labels_own_quantiles():
    rng = np.random.default_rng(0)
    rows, y = [{"forecast": v} for v in 100 * rng.standard_t(2, 600)], rng.exponential(size=600)
    served = run(BOAQuantiles(Given()), rows, y)
    assert pinball(served[50:], y[50:]) < 1.1 * pinball(np.quantile(y, LEVELS), y[50:])


# Groups


def widths_by_horizon(seed):
    """Over the true width, for a random walk whose next 12 steps are forecast at each step."""
    walk, waiting, widths = np.cumsum(np.random.default_rng(seed).normal(size=513)), {}, []
    model = BOAQuantiles(Given(), (0.05, 0.95), delay="auto")
    for t in range(500):
        for x in waiting.pop(t, []):
            model.learn_one(x, walk[t])
        for horizon in range(1, 13):
            x = {"forecast": walk[t], "horizon": horizon}
            widths.append(model.predict_one(x, True).width / 3.29 / math.sqrt(horizon))
            waiting.setdefault(t + horizon, []).append(x)
    return np.reshape(widths, (-1, 12))[150:].mean(axis=0)


def test_each_horizon_has_its_own_width():
    found = np.median([widths_by_horizon(seed) for seed in range(9)], axis=0)
    assert found[0] == pytest.approx(1, abs=0.35)
    assert found == pytest.approx(np.ones(12), abs=0.45)


def test_evicting_names_leaves_the_groups_corrections(monkeypatch):
    _, x, noise = stream(2000)
    rows = [{"id": f"order {t}", "city": "Lille" if x[t] > 0 else "Paris"} for t in range(2000)]
    y = np.where(x > 0, noise**3, noise)
    roomy = run(BOAQuantiles(Constant()), rows, y)
    monkeypatch.setattr(kernels, "CAPACITY", 64)
    assert run(BOAQuantiles(Constant()), rows, y) == pytest.approx(roomy)


def test_a_cell_means_to_the_bands_what_it_means_to_a_linear_model():
    _, x, noise = stream(600)
    days = [START + datetime.timedelta(t) for t in range(600)]
    y = noise * np.exp(x) * [1 + 3 * (day.weekday() > 4) for day in days]
    parsed = [{"x": v, "day": day} for v, day in zip(x.tolist(), days, strict=True)]
    text = [{"day": row["day"].isoformat(), "x": repr(row["x"]), "list": [1]} for row in parsed]
    first, second = (run(BOAQuantiles(Constant()), rows, y) for rows in (text, parsed))
    assert (first == second).all()


# Saved by a release


@pytest.mark.parametrize(("name", "late"), [("quantiles, on time", 1), ("quantiles, late", 5)])
def test_released_bands_go_on_covering(name, late):
    def measure():
        saved = Path(__file__).parents[1] / "saved" / "format2-more.pickle.gz"
        entry = pickle.loads(gzip.decompress(saved.read_bytes()))[name]
        # New rows of the law that the model has learnt.
        X = np.array([list(x.values()) for x in entry["rows"]])
        weights, [squares], *_ = np.linalg.lstsq(X, entry["labels"], rcond=None)
        rng = np.random.default_rng(0)
        X = rng.normal(size=(600, 3))
        y = X @ weights + np.sqrt(squares / 97) * rng.normal(size=600)
        served = run(pickle.loads(entry["model"]), as_rows(X), y, late)
        return inside(served, y).mean(), width(served)[:20].mean() / width(served).mean()

    coverage, first_width = over_seeds(measure, 4).mean(axis=0)
    assert coverage == pytest.approx(0.9, abs=0.035)
    assert first_width == pytest.approx(1, rel=0.3)
