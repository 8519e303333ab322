"""The forecaster's parts, each against a slow version or a closed form."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from river_sparse._forecasting import recursions
from river_sparse._forecasting.calendar import Calendar
from river_sparse._forecasting.ridge import SparseRidge
from river_sparse._forecasting.seasons import decompose
from river_sparse._forecasting.smoothers import grid


def slow_smoother(settings, ys, gaps, ratios, odd):
    alpha, beta, phi, gamma, additive, relative, restarts = settings
    level, slope, mass, doubt, loss, drifts, fitted = 50.0, 0.1, 0.0, 0, 0.0, [0.0] * 4, []
    for t, y in enumerate(ys):
        index = drifts[t % 4] + (ratios[t] if relative else additive * gaps[t])
        factor = max(1 + index, 0) if relative else 1
        fitted.append(level * factor if relative else level + index)
        error = y - fitted[-1]
        sign = np.sign(error) if restarts and abs(error) > odd else 0
        if np.isnan(y):
            doubt = 0
        elif sign and sign == doubt:
            level, slope, mass, doubt = level + error / max(factor, 1), 0, factor, 0
        else:
            taken, doubt, mass = sign * odd / 2 if sign else error, sign, mass + factor
            level += (move := taken / max(mass, 1))
            unit = max(level, 55) if relative else 1
            drifts[t % 4] += gamma * (taken - move * factor) / unit
            slope += beta * move * min(alpha * mass, 1)
        loss = loss if np.isnan(y) else 0.9 * loss + abs(error) * min(abs(error), odd)
        level, slope, mass = level + phi * slope, phi * slope, (1 - alpha) * mass
    return *fitted, loss


def test_each_smoother_is_holt_winters_with_restarts():
    rng = np.random.default_rng(0)
    ys, indices = rng.normal(50, 1, 30), rng.normal(0, [[0.5], [0.01]], (2, 30))
    ys[8], ys[12], ys[20:] = np.nan, 80, ys[20:] + 30
    blank, shares, _ = grid(True, True, True)
    bank, n = blank.copy(), len(shares)
    bank[recursions.LEVEL], bank[recursions.SLOPE], fitted = 50, 0.1, np.zeros((30, n))
    recursions.smooth(bank, n, ys, indices, np.arange(30) % 4, np.zeros((4, n)), 6, 55, 0.9, fitted)
    slow = [slow_smoother(settings, ys, *indices, 6) for settings in blank[: recursions.LEVEL].T]
    np.testing.assert_allclose(np.vstack([fitted, bank[recursions.LOSS]]).T, slow)


def test_running_means_start_plain_and_go_on_exponentially():
    values = np.random.default_rng(0).normal(size=(40, 1))
    values[[0, 9]] = np.nan
    plain, fading = recursions.running_means(values, np.array([0.0, 0.5]), 2).T
    for phase in 0, 1:
        series = pd.Series(values[phase::2, 0])
        np.testing.assert_allclose(plain[phase::2], series.expanding().mean())
        expected = series.ewm(alpha=0.5, adjust=False, ignore_na=True).mean()
        np.testing.assert_allclose(fading[phase::2], expected)


def test_seasonal_indices_are_exact_on_a_pattern_and_shrunk_on_noise():
    t = np.arange(48)
    assert decompose(2.0 * t + t % 4, (4,), 4, False)[0][48:] == pytest.approx(t[:4] - 1.5)
    noises = np.random.default_rng(0).normal(size=(50, 48))
    assert np.mean([decompose(y, (12,), 12, False)[0][48:].var() for y in noises]) < 0.05


def test_the_regression_is_least_squares_on_the_features_that_matter():
    rng, ridge = np.random.default_rng(0), SparseRidge()
    X = rng.normal(size=(300, 30)) * np.geomspace(1e-6, 1e6, 30)
    y = 5 + 3e6 * X[:, 0] - 2e-6 * X[:, 29] + rng.normal(size=300)
    design = np.c_[X[:, [0, 29]], np.ones(300)]
    scaled = design / design.max(axis=0)
    expected, features = scaled @ np.linalg.lstsq(scaled, y)[0], dict(enumerate(X.T))
    y[7] = 300
    ridge.fit(features, y, np.ones(300), None, 2 * np.log(30))
    assert ridge.clear[:2] == [0, 29] and len(ridge.names) < 7
    assert np.abs(ridge.predict(features, 300, None)[:, 0] - expected).mean() < 0.25


def test_the_calendar_knows_dates_and_weekdays_and_survives_a_wrong_date():
    rng, calendar = np.random.default_rng(0), Calendar()
    for day in pd.date_range("2015", "2020-12-31"):
        memorial = day.month == 5 and day.day > 24 and day.weekday() == 0
        y = (
            rng.normal(20 * day.weekday())
            - 30 * memorial
            + 50 * (day.day == 25 and day.month == 12)
        )
        calendar.learn(y, 9 if day == pd.Timestamp("2020-03-03") else day.toordinal())
    days = [dt.date(2021, *day).toordinal() for day in [(5, 31), (12, 25), (9, 9)]]
    effects, doubts = calendar.holidays(np.array([*days, np.nan]))
    assert min(doubts[:2]) > 100 > max(doubts[2:])
    assert effects == pytest.approx([-30, 50, 0, 0], abs=3)
