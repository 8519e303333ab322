"""A forecast goes as far as the evidence does, and no further."""

import numpy as np
import pytest
from river.optim import losses
from scipy import special
from seeds import over_seeds
from streams import as_rows, mse, run

from river_sparse import SABOAClassifier, SABOALinear

LOSSES = [None, losses.Absolute(), losses.Huber(1), losses.Quantile(0.8)]


@pytest.mark.parametrize("loss", [*LOSSES, losses.Poisson()])
@pytest.mark.parametrize("rows", [2, 3, 5])
def test_a_few_rows_cannot_throw_a_forecast_far(rows, loss):
    for seed in range(10):
        rng, model = np.random.default_rng(seed), SABOALinear(loss)
        run(model, as_rows(7 + rng.normal(size=(rows, 2)) / 1000), rng.integers(200, 210, rows))
        assert 50 < model.predict_one({"x0": 9, "x1": 4}) < 400


def test_a_few_rows_cannot_make_a_classifier_sure():
    model = SABOAClassifier()
    run(model, [{"x": 1 + t / 1000} for t in range(4)], [False, False, True, True])
    assert 0.01 < model.predict_proba_one({"x": 50})[True] < 0.99


@pytest.mark.parametrize("loss", LOSSES)
def test_a_feature_that_only_jittered_has_no_say_when_it_moves(loss):
    rng, model = np.random.default_rng(3), SABOALinear(loss)
    X = np.c_[rng.normal(size=800), 20 + 1e-7 * rng.integers(2, size=800)]
    run(model, as_rows(X), 3 * X[:, 0] + rng.normal(size=800) / 10)
    assert model.predict_one({"x0": 1, "x1": 21}) == pytest.approx(3, abs=1.5)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("far", [30, -30, 100])
def test_a_line_that_has_held_extrapolates(far, loss):
    def measure():
        rng, model = np.random.default_rng(0), SABOALinear(loss)
        X = rng.random((400, 3))
        run(model, as_rows(X), 5 * X[:, 0] + rng.normal(size=400) / 5)
        return abs(model.predict_one({"x0": far, "x1": 0.5, "x2": 0.5}) / (5 * far) - 1)

    assert over_seeds(measure, 5).mean() < 0.03


def test_a_classifier_extrapolates_its_log_odds():
    rng, model = np.random.default_rng(0), SABOAClassifier()
    X = rng.uniform(-1, 1, (1500, 1))
    run(model, as_rows(X), rng.random(1500) < special.expit(X[:, 0]))
    assert special.logit(model.predict_proba_one({"x0": 15})[True]) == pytest.approx(15, rel=0.45)


def test_a_trend_is_carried_on():
    days, model = 20_000 + np.arange(1000.0), SABOALinear()
    run(model, as_rows(days[:, None]), days / 2 + np.random.default_rng(0).normal(size=1000))
    assert model.support["x0"] == pytest.approx(0.5, abs=1e-3)
    assert model.predict_one({"x0": 22_000}) == pytest.approx(11_000, abs=15)  # of a rise of 500


def test_the_first_row_of_a_new_group_is_not_extrapolated():
    """Within a group the label is a difference of two large features, which a new base upsets."""
    rng, rows, y = np.random.default_rng(0), [], 2 * np.random.default_rng(1).normal(size=300)
    for t, label in enumerate(y):
        group, year = divmod(t, 100)
        total = 900 - 400 * group + 0.7 * year + label + rng.normal() / 3
        rows.append({"group": group, "year": year, "total": total})
    assert np.abs(run(SABOALinear(), rows, y) - y).max() < 4 * np.ptp(y)


def test_debug_one_shows_what_is_held_back():
    model = SABOALinear()
    run(model, [{"x": 1 + t / 100} for t in range(6)], [10, 11, 12, 13, 14, 15.5])
    lines = {line[:11].strip(): line for line in model.debug_one({"x": 500}, 8).splitlines()}
    held = float(lines["Held back"].split()[-1].replace(",", ""))
    plain = model.intercept + 500 * model.weights["x"]
    assert plain + held == pytest.approx(model.predict_one({"x": 500}), abs=1e-6)
    assert held < -1000 and "Held back" not in model.debug_one({"x": 1.02})


def test_short_wide_tables_do_no_harm():
    def measure():
        rng = np.random.default_rng(0)
        X, y = rng.lognormal(0, 2, (25, 12)), rng.normal(size=25)
        running = np.cumsum(y)[:-1] / np.arange(1, 25)
        return mse(run(SABOALinear(), as_rows(X), y)[1:], y[1:]) / mse(running, y[1:])

    assert over_seeds(measure, 40).mean() < 1.5
