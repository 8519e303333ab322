"""What the forecaster makes of series whose truth is known."""

import datetime as dt
import math
import pickle

import numpy as np
import pytest
from river.optim import losses
from seeds import on_most_seeds

from river_sparse import BOAForecaster
from river_sparse._forecasting.seasons import indices
from river_sparse._forecasting.smoothers import Smoothers, settings


def train(model, ys, xs=None):
    for t, y in enumerate(ys):
        model.learn_one(y, xs and xs[t])
    return model


def quantiles(model, xs=None):
    return np.array([[*band.values()] for band in model.forecast_quantiles(model.horizon, xs)])


def daily_error(model, ys, truth):
    """Each day is forecast and then learnt."""
    errors = []
    for day, true in zip(*(np.reshape(v, (-1, model.horizon)) for v in (ys, truth)), strict=True):
        errors.append(np.abs(model.forecast(model.horizon) - true))
        train(model, day)
    return np.mean(errors)


@pytest.mark.parametrize(
    ("period", "truth", "within"),
    [
        (None, lambda t: 7.5 + 0 * t, 1e-9),
        (1, lambda t: 50 - 2.0 * t, 1e-3),
        (4, lambda t: t + 9.0 * (t % 4 == 1), 1e-3),
        (6, lambda t: (20 + t) * (1 + 0.1 * (t % 6)), 1),
        ((3, 5), lambda t: 9.0 * (t % 3) + 4 * (t % 5), 1),
        (7.5, lambda t: 9 * np.sin(2 * np.pi * t / 7.5), 2.5),
    ],
)
def test_a_clean_pattern_goes_on(period, truth, within):
    model = train(BOAForecaster(8, period), truth(np.arange(90)))
    assert model.forecast(8) == pytest.approx(truth(np.arange(90, 98)), abs=within)


def test_each_smoother_is_holt_winters():
    ys, smoothers = 50 + np.random.default_rng(0).normal(size=30), Smoothers((4,))
    for y in ys[:20]:
        smoothers.learn(y)
    parts = smoothers.level, smoothers.slope, smoothers.seasons[0].T
    states, found = zip(*(part.tolist() for part in parts), strict=True), []
    smoothers.due = math.inf
    for y in ys[20:]:
        found.append(smoothers.next)
        smoothers.learn(y)
    for (level, slope, season), alpha, beta, phi, _, gamma, relative, _, ours in zip(
        states, *settings(1), np.transpose(found), strict=True
    ):
        for t, y in enumerate(ys[20:]):
            s = season[t % 4]
            error = y - (level * (1 + s) if relative else level + s)
            assert y - error == pytest.approx(ours[t])
            move = alpha * error / (1 + s * relative)
            season[t % 4] += gamma * error / (level + move if relative else 1)
            slope = phi * (slope + beta * move)
            level += move + slope


def test_seasonal_indices_are_exact_on_a_pattern_and_shrunk_on_noise():
    t, known = np.arange(3, 51), np.ones(48, bool)
    [table], _ = indices(2.0 * t + t % 4, known, 3, (4,), False)
    assert table == pytest.approx([-1.5, -0.5, 0.5, 1.5])
    noises = np.random.default_rng(0).normal(size=(50, 48))
    assert np.mean([indices(y, known, 0, (12,), False)[0][0].var() for y in noises]) < 0.1


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_does_not_matter(unit):
    ys = 20 + np.arange(60) % 4 + np.random.default_rng(0).normal(size=60)
    plain, scaled = (quantiles(train(BOAForecaster(4, 4), ys * u)) for u in (1, unit))
    assert scaled / unit == pytest.approx(plain)


@pytest.mark.parametrize("missing", [None, math.nan, "", "NA"])
def test_the_season_keeps_its_phase_over_missing_labels(missing):
    ys = [missing if t < 2 or t % 11 == 0 or t > 56 else 10 * (t % 4) for t in range(60)]
    assert train(BOAForecaster(4, 4), ys).forecast(4) == pytest.approx([0, 10, 20, 30], abs=2)


@on_most_seeds
def test_bands_hold_widen_and_never_cross_on_a_random_walk():
    ys = np.random.default_rng(0).normal(size=1600).cumsum()
    model, inside = train(BOAForecaster(8), ys[:200]), []
    for t in range(200, 1590, 4):
        low, middle, high = quantiles(model).T
        assert (low < middle).all() and (middle < high).all()
        inside.append((low <= ys[t : t + 8]) & (ys[t : t + 8] <= high))
        train(model, ys[t : t + 4])
    assert np.mean(inside, axis=0)[[0, -1]] == pytest.approx(0.8, abs=0.08)
    assert (high - low)[-1] > 2 * (high - low)[0] and (np.diff(high - low) > -1e-9).all()


@pytest.mark.parametrize("n", [2, 4, 8])
@on_most_seeds
def test_bands_are_sane_from_the_first_rows(n):
    inside, widths = [], []
    for ys in np.random.default_rng(0).normal(100, 1, size=(100, n + 1)):
        low, _, high = quantiles(train(BOAForecaster(1), ys[:n]))[0]
        inside.append(low <= ys[n] <= high)
        widths.append(high - low)
    assert np.mean(inside) > 0.65 and np.median(widths) < 9 * 2.56


@on_most_seeds
def test_a_series_that_sits_on_zero_gets_no_negative_forecast():
    rng, model = np.random.default_rng(0), BOAForecaster(7, 7)
    for y in [*range(30, 0, -3), *rng.poisson(0.3, 250)]:
        model.learn_one(y)
        assert model._model.lowest > 0 or min(quantiles(model).min(), *model.forecast(7)) >= 0
    assert quantiles(model)[:, -1].mean() > 0.25


@pytest.mark.parametrize(("day", "period", "days"), [(24, (24, 168), 42), (1, 7, 250)])
def test_a_day_of_zeros_costs_the_next_week_little(day, period, days):
    t = np.arange((days + 8) * day)
    ys = 100 + 20 * np.sin(t * np.pi / 12) * (day > 1) + 9 * (t // day % 7 > 4)
    ys = ys + np.random.default_rng(0).normal(0, 2, len(t))
    model = train(BOAForecaster(day, period), ys[: -8 * day])
    clean = train(pickle.loads(pickle.dumps(model)), ys[-8 * day : -7 * day])
    week = ys[-7 * day :]
    assert daily_error(train(model, [0] * day), week, week) < 1.5 * daily_error(clean, week, week)


@pytest.mark.parametrize(("level", "noise"), [(300, 1), (30, 1), (0, 0)])
@on_most_seeds
def test_a_lasting_change_is_followed(level, noise):
    rng = np.random.default_rng(0)
    model = train(BOAForecaster(7, 7), rng.normal(100, 1, 280))
    train(model, rng.normal(level, noise, 21))
    assert model.forecast(7) == pytest.approx([level] * 7, abs=0.1 * abs(level - 100))


def test_a_holiday_is_learnt_from_its_flag_even_if_nothing_is_sold():
    rng = np.random.default_rng(0)
    xs = [{"closed": bool(rng.random() < 0.05)} for _ in range(400)]
    model = train(BOAForecaster(2, 7), [rng.normal(100, 3) * (not x["closed"]) for x in xs], xs)
    assert model.forecast(2, [{"closed": True}, {"closed": False}]) == pytest.approx(
        [0, 100], abs=15
    )


def test_a_holiday_is_learnt_from_the_date_alone():
    rng, days = (
        np.random.default_rng(0),
        [dt.date(2021, 1, 1) + dt.timedelta(t) for t in range(1462)],
    )
    ys, xs = (
        [rng.normal(100, 2) - 50 * (d.day == 1 == d.month % 3) for d in days],
        [{"d": d} for d in days],
    )
    eve, holiday = train(BOAForecaster(2, 7), ys[:-2], xs).forecast(2, xs[-2:])
    assert eve > 90 and holiday < 75


@on_most_seeds
def test_a_quantile_loss_forecasts_that_quantile():
    model = BOAForecaster(2, loss=losses.Quantile(0.9))
    train(model, np.random.default_rng(0).normal(size=400))
    assert (
        model.forecast(2) == quantiles(model)[:, -1].tolist() == pytest.approx([1.28] * 2, abs=0.6)
    )


@pytest.mark.filterwarnings("error")
def test_nothing_but_the_linear_models_grows():
    """Their own memory is bounded, and is tested with them."""

    def size(n):
        train(model, rng.normal(size=n), [{"id": f"n{rng.random()}"} for _ in range(n)])
        state = pickle.loads(pickle.dumps(model))
        state._model.experts.current = state._model.experts.trailing = None
        return len(pickle.dumps(state))

    rng, model = np.random.default_rng(0), BOAForecaster(4, 5)
    assert size(1100) * 1.02 > size(500)


def test_a_season_is_used_before_it_has_come_twice():
    ys = 100 + 20 * np.sin(np.arange(30) * np.pi / 6) + np.random.default_rng(0).normal(size=30)
    assert np.abs(train(BOAForecaster(12, 12), ys[:18]).forecast(12) - ys[18:]).mean() < 5


@pytest.mark.parametrize("at", [3, 50, 245])
def test_a_gross_error_is_ignored_wherever_it_comes(at):
    ys = np.random.default_rng(0).normal(50, 1, 250)
    ys[at] = 1e9
    assert quantiles(train(BOAForecaster(3, 7), ys)) == pytest.approx(np.full((3, 3), 50), abs=5)


def test_bands_widen_through_a_gap_longer_than_the_history():
    model = train(BOAForecaster(1), np.random.default_rng(0).normal(size=60).cumsum())
    before = np.ptp(quantiles(model))
    assert np.ptp(quantiles(train(model, [None] * 450))) > 5 * before


def test_a_category_of_many_values_does_not_silence_the_smoothers():
    xs = [{"month": f"month {t % 12}"} for t in range(60)]
    model = train(BOAForecaster(1, 12), [t + t % 12 for t in range(59)], xs)
    assert model.forecast(1, xs[59:]) == pytest.approx([70], abs=0.5)


@pytest.mark.filterwarnings("error")
def test_odd_cells_do_no_harm():
    odd = [1e300, -1e300, 1e-300, math.inf, "n/a", "text", dt.date(9999, 12, 31), dt.time(3), True]
    rng = np.random.default_rng(0)
    xs = [{"a": rng.normal(), ("b", 1): rng.normal(), 7: t % 2} for t in range(200)]
    for t, cell in enumerate(odd):
        xs[10 + 20 * t]["a"] = cell
    model = train(BOAForecaster(2, 7), rng.normal(50, 1, 200), xs)
    for cell in odd:
        assert model.forecast(1, [xs[0] | {"a": cell}]) == pytest.approx([50], abs=10)
    assert "Step" in model.debug_one()
