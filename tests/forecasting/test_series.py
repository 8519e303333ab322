"""What the forecaster makes of series whose truth is known."""

import datetime as dt
import math
import pickle

import numpy as np
import pytest
from river.optim import losses
from scipy import signal, stats
from seeds import over_seeds

from river_sparse import BOAForecaster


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


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_does_not_matter(unit):
    ys = 20 + np.arange(60) % 4 + np.random.default_rng(0).normal(size=60)
    plain, scaled = (quantiles(train(BOAForecaster(4, 4), ys * u)) for u in (1, unit))
    assert scaled / unit == pytest.approx(plain)


@pytest.mark.parametrize("missing", [None, math.nan, "", "NA"])
def test_the_season_keeps_its_phase_over_missing_labels(missing):
    ys = [missing if t < 2 or t % 11 == 0 or t > 56 else 10 * (t % 4) for t in range(60)]
    assert train(BOAForecaster(4, 4), ys).forecast(4) == pytest.approx([0, 10, 20, 30], abs=2)


def test_bands_hold_widen_and_never_cross_on_a_random_walk():
    def measure():
        ys = np.random.default_rng(0).normal(size=700).cumsum()
        model, inside, totals = train(BOAForecaster(8), ys[:200]), [], []
        for t in range(200, 690, 8):
            (low, middle, high), total = quantiles(model).T, model.forecast_total(8)
            assert (low < middle).all() and (middle < high).all()
            inside.append((low <= ys[t : t + 8]) & (ys[t : t + 8] <= high))
            totals.append(total[0.1] <= ys[t : t + 8].sum() <= total[0.9])
            train(model, ys[t : t + 8])
        return *np.mean(inside, axis=0)[[0, -1]], np.mean(totals), *(high - low)[[0, -1]]

    *coverages, first, last = over_seeds(measure, 6).mean(axis=0)
    assert coverages == pytest.approx([0.8] * 3, abs=0.08) and last > 2 * first


@pytest.mark.parametrize("n", [2, 4, 8])
def test_bands_are_sane_from_the_first_rows(n):
    inside, widths = [], []
    for ys in np.random.default_rng(0).normal(100, 1, size=(300, n + 1)):
        low, _, high = quantiles(train(BOAForecaster(1), ys[:n]))[0]
        inside.append(low <= ys[n] <= high)
        widths.append(high - low)
    assert np.mean(inside) > 0.65 and np.median(widths) < 9 * 2.56


def test_bands_allow_for_a_season_that_has_not_been_seen():
    rng, inside = np.random.default_rng(0), []
    for start in range(120):
        ys = rng.normal(100 + 25 * np.sin((start + np.arange(14)) * np.pi / 6), 6)
        low, _, high = quantiles(train(BOAForecaster(6, 12), ys[:8])).T
        inside.append((low <= ys[8:]) & (ys[8:] <= high))
    assert np.mean(inside) > 0.65


def test_sales_that_have_never_been_negative_get_no_negative_forecast():
    rng, model = np.random.default_rng(0), BOAForecaster(7, 7)
    for y in [*range(90, 0, -9), *rng.poisson(0.5, 100)]:
        model.learn_one(y)
        assert min(quantiles(model).min(), *model.forecast(7), model.forecast_total(7)[0.1]) >= 0
    assert quantiles(model)[:, -1].mean() > 0.25


@pytest.mark.parametrize(("chance", "size"), [(0.3, 1), (0.05, 1), (0.15, 8)])
def test_forecasts_of_a_slow_item_are_steady_and_add_up(chance, size):
    rng = np.random.default_rng(0)
    sales = (rng.random((100, 300)) < chance) * rng.geometric(1 / size, (100, 300))
    model = BOAForecaster(300, 7)  # no origin is ever scored, which is quicker
    ratios = [np.mean(train(model.clone(), ys).forecast(14)) / ys.mean() for ys in sales]
    assert np.mean(ratios) == pytest.approx(1, abs=0.15) and np.std(ratios) < 0.35


def test_the_total_of_independent_counts_has_their_law():
    """Each quantile is judged by the true chance of a total below it, with half of a tie."""
    rng, law = np.random.default_rng(0), stats.poisson(28)
    totals = [train(BOAForecaster(14), ys).forecast_total(14) for ys in rng.poisson(2, (60, 150))]
    found = np.array([[*total.values()] for total in totals])
    low, middle, high = (law.cdf(found) - law.pmf(found) / 2).mean(axis=0)
    assert (low, high) == pytest.approx((0.1, 0.9), abs=0.06)
    assert middle == pytest.approx(0.5, abs=0.13)


def test_the_total_of_one_step_is_that_step():
    model = train(BOAForecaster(4), np.random.default_rng(0).normal(size=50))
    assert model.forecast_total(1) == model.forecast_quantiles(1)[0]


@pytest.mark.parametrize(("period", "rows", "zeros"), [(12, 96, 7), (52.18, 160, 15), (7, 90, 12)])
@pytest.mark.parametrize("growth", [0, 5])
def test_a_discontinued_item_stays_down(period, rows, zeros, growth):
    t = np.arange(rows)
    sales = np.random.default_rng(0).normal(
        400 + growth * t + 150 * np.sin(2 * np.pi * t / period), 15
    )
    model = train(BOAForecaster(12, period), [*sales, *[0] * zeros])
    assert np.mean(model.forecast(12)) < 0.05 * sales.mean()


def test_a_short_season_that_dwarfs_the_rest_of_the_year_is_no_glitch():
    year = np.r_[[2] * 48, 100, 300, 400, 100]
    sales = np.random.default_rng(0).poisson(np.tile(year, 3))
    forecast = train(BOAForecaster(4, 52), sales[:-4]).forecast(4)
    assert sum(forecast) == pytest.approx(900, rel=0.5)


def test_one_rare_sale_does_not_become_the_rate():
    assert np.mean(train(BOAForecaster(7, 7), [0] * 100 + [10]).forecast(7)) < 1


def test_a_negative_glitch_does_not_lift_the_floor():
    sales = np.r_[np.random.default_rng(0).normal(100, 5, 100), [0] * 14]
    sales[50] = -999
    assert quantiles(train(BOAForecaster(7, 7), sales)).min() == 0


@pytest.mark.parametrize("glitch", [0, 2_000, 999_999])
def test_a_glitch_does_not_hide_the_effect_of_an_input(glitch):
    rng = np.random.default_rng(0)
    prices = rng.uniform(2, 4, 130)
    ys = rng.normal(50 - 8 * prices)
    ys[[40, 110]] = glitch
    model = train(BOAForecaster(2, 7), ys, [{"price": price} for price in prices])
    assert model.forecast(2, [{"price": 2.2}, {"price": 3.8}]) == pytest.approx([32.4, 19.6], abs=2)


def test_a_season_of_zeros_is_no_discontinuation():
    sales = np.random.default_rng(0).poisson(np.tile([0] * 5 + [200] * 7, 5))
    model = train(BOAForecaster(12, 12), sales[:-7])
    assert model.forecast(12) == pytest.approx([200] * 7 + [0] * 5, abs=35)


@pytest.mark.parametrize("before", [[], [40] * 20])
def test_zeros_before_a_launch_leave_a_sane_band(before):
    sales = [*before, *[0] * 40, *np.random.default_rng(0).poisson(50, 4)]
    model = train(BOAForecaster(6, 12), sales)
    assert model.forecast(1) == pytest.approx([50], abs=20) and quantiles(model).max() < 250


def test_a_few_promotions_give_their_uplift_and_widen_no_other_band():
    def measure():
        rng = np.random.default_rng(0)
        flags = rng.permutation([1] * 5 + [0] * 31)
        xs = [{"promo": flag, "idle": rng.normal()} for flag in flags]
        model = train(BOAForecaster(1, 12), rng.poisson(50 + 100 * flags), xs)
        on, off = ([{"promo": flag, "idle": 0}] for flag in (1, 0))
        assert "promo" in model.support and "promo" in model.debug_one()
        return model.forecast(1, on)[0] - model.forecast(1, off)[0], np.ptp(quantiles(model, off))

    uplift, width = over_seeds(measure).mean(axis=0)
    assert uplift == pytest.approx(100, abs=12) and width < 1.6 * 18  # Poisson's band is 18 wide


def test_a_flag_that_is_only_given_when_it_is_on_is_learnt_from_its_first_run():
    xs = [{}] * 60 + [{"promo": True}] * 5
    ys = np.random.default_rng(0).normal([100 + 80 * len(x) for x in xs], 2)
    model = train(BOAForecaster(2, 7), ys, xs)
    assert model.forecast(2, [xs[-1], {}]) == pytest.approx([180, 100], abs=12)


def test_a_new_kind_of_promotion_is_learnt_at_once():
    kinds = ["none"] * 596 + ["poster", "none", "poster", "none"]
    ys = np.random.default_rng(0).normal([100 + 50 * (kind != "none") for kind in kinds], 2)
    model = train(BOAForecaster(1, 7), ys, [{"promo": kind} for kind in kinds])
    assert model.forecast(1, [{"promo": "poster"}]) == pytest.approx([150], abs=10)


def test_a_bare_series_gets_a_linear_expert_only_if_that_earns_its_place():
    noise = np.random.default_rng(0).normal(size=1000)
    idle, swings = (
        train(BOAForecaster(2), ys) for ys in (noise, signal.lfilter([1], [1, 0.8], noise))
    )
    assert idle.weights[0]["linear"] == 0 and swings.weights[0]["linear"] > 0.5


def test_each_hour_learns_its_own_effect():
    rng, t = np.random.default_rng(0), np.arange(24 * 41)
    heat = rng.normal(size=len(t))
    truth = 50 + 10 * np.sin(t * np.pi / 12) * heat
    xs = [{"heat": value} for value in heat]
    model = train(BOAForecaster(24, 24), (truth + rng.normal(size=len(t)))[:-24], xs)
    assert np.abs(model.forecast(24, xs[-24:]) - truth[-24:]).mean() < 1.5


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
@pytest.mark.parametrize(("rows", "within"), [(5, 0.2), (21, 0.05)])
def test_a_lasting_change_is_followed(level, noise, rows, within):
    rng = np.random.default_rng(0)
    model = train(BOAForecaster(7, 7), [*rng.normal(100, 1, 140), *rng.normal(level, noise, rows)])
    assert model.forecast(7) == pytest.approx([level] * 7, abs=within * abs(level - 100))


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


def test_a_quantile_loss_forecasts_that_quantile():
    def measure():
        model = BOAForecaster(2, loss=losses.Quantile(0.9))
        train(model, np.random.default_rng(0).normal(size=150))
        assert model.forecast(2) == quantiles(model)[:, -1].tolist()
        return model.forecast(2)

    assert over_seeds(measure, 5).mean(axis=0) == pytest.approx([1.28] * 2, abs=0.4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("ids", "most"), [(False, 40_000), (True, 100_000)])
def test_a_saved_model_is_small_and_stops_growing(ids, most):
    def size(n):
        xs = [{"id": f"n{rng.random()}"} if ids else None for _ in range(n)]
        return len(pickle.dumps(train(model, rng.normal(size=n), xs)))

    rng, model = np.random.default_rng(0), BOAForecaster(20, 3)
    assert most > size(3_000) * 1.02 > size(500)


def test_a_season_is_used_before_it_has_come_twice():
    ys = 100 + 20 * np.sin(np.arange(30) * np.pi / 6) + np.random.default_rng(0).normal(size=30)
    assert np.abs(train(BOAForecaster(12, 12), ys[:18]).forecast(12) - ys[18:]).mean() < 5


@pytest.mark.parametrize("at", [3, 50, 245, 249])
@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("glitch", [1e9, -999_999])
def test_a_gross_error_is_ignored_wherever_it_comes(at, rows, glitch):
    ys = np.random.default_rng(0).normal(50, 1, 250)
    ys[at : at + rows] = glitch
    model = train(BOAForecaster(7, 7), ys)
    assert quantiles(model) == pytest.approx(np.full((7, 3), 50), abs=5)
    assert [*model.forecast_total(7).values()] == pytest.approx([350] * 3, abs=20)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sizes", [[1e-12, 1, 1e12], [0, 1e-300, -1e99], [0, 0, 1e99, math.nan]])
def test_forecasts_are_finite_whatever_the_labels(sizes):
    rng, model = np.random.default_rng(0), BOAForecaster(3, 4)
    xs = [{"a": 1.0}] * 3
    for y in np.abs(rng.normal(size=130)) * rng.choice(sizes, 130):
        model.learn_one(y, {"a": rng.normal()})
        assert np.isfinite(np.concatenate([*map(np.ravel, model._outlook(3, xs))])).all()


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
