"""Rolling forecasts ask for each row many times, and its label scores the latest answer."""

import numpy as np
import pandas as pd
import pytest

from river_sparse import SABOALinear
from river_sparse._mixing.late import Notes


@pytest.mark.parametrize("row", [lambda t: {"t": t + 1}, lambda t: {"month": t % 24 + 1}])
@pytest.mark.parametrize("first, last, stride", [(0, 12, 1), (0, 2, 1), (3, 15, 1), (0, 12, 4)])
def test_a_label_takes_the_latest_note_and_clears_the_rest(row, first, last, stride):
    notes, ages = Notes(), []
    for t in range(0, 400, stride):
        for step in range(first, last):
            notes.leave(row(t + step), t + step)
        for k in range(stride):
            ages.append((notes.claim(row(t + k)), notes.age - k))
    assert ages[40:] == [(t, first) for t in range(40, 400)] and len(notes) < 200


@pytest.mark.parametrize("by_name", [False, True])
def test_rolling_forecasts_keep_the_season(by_name):
    rng, dates = np.random.default_rng(0), pd.date_range("2000-01", periods=200, freq="MS")
    y = 500 + np.cumsum(rng.normal(0, 8, 200)) + 80 * np.sin(np.arange(200) * np.pi / 6)
    rows = [{"date": date.month_name() if by_name else date} for date in dates]

    def error(delay):
        model, errors = SABOALinear(delay=delay), []
        for t in range(len(y) - 11):
            errors.append([model.predict_one(x) for x in rows[t : t + 12]] - y[t : t + 12])
            model.learn_one(rows[t], y[t])
        return np.abs(errors[100:]).mean()

    assert error("auto") < 1.25 * error(1)
