"""The steps that a fleet finds, against pandas' own, and the seasons that come with them."""

import datetime as dt
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from river_sparse import BOAForecaster, fleet

COLUMNS = {"key": "shop", "time": "day", "target": "y", "npartitions": 2}
KINDS = [pd.DataFrame, lambda frame: dd.from_pandas(frame, 2)]
GULF = pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2025-01-08", "2025-02-14", "2025-02-17"])


def dates(start, freq, n=36, **options):
    return pd.date_range(start, periods=n, freq=freq, **options)


def series(times, shop="a", y=1.0):
    return pd.DataFrame({"shop": shop, "day": times, "y": y})


def forecast(frame, model=None, kind=pd.DataFrame, **options):
    table, models = fleet.forecast(kind(frame), model or BOAForecaster(6), **COLUMNS, **options)
    table = table.compute() if isinstance(table, dd.DataFrame) else table
    return table, pickle.loads(pickle.dumps(dict(models)))


def on_the(day):
    return pd.DatetimeIndex(
        [pd.Timestamp(2022, 8, day) + pd.DateOffset(months=k) for k in range(36)]
    )


def chilean(start):
    """Chile's clocks skip the midnight of 8 September."""
    return dates(start, "D").tz_localize("America/Santiago", nonexistent="shift_forward")


CALENDARS = [
    (np.arange(36) * 3600 + 1_700_000_000, None, 1),
    (1990 + np.arange(36) / 4, None, 1),
    (dates("2024-01-01", "MS"), None, (12,)),
    (dates("2022-08-31", "ME"), None, (12,)),
    (dates("2022-08-31", "BME"), None, (12,)),
    (on_the(30), None, (12,)),
    (on_the(29), pd.DateOffset(months=1), (12,)),
    (dates("2024-01-01", "QS"), None, (4,)),
    (dates("2024-03-31", "QE"), "QE", (4,)),
    (dates("1980-01-01", "YS"), None, 1),
    (dates("2025-01-05", "W"), None, (52.18,)),
    (dates("2025-01-01", "2D"), None, (182.62,)),
    (dates("2025-01-01", "15min"), None, (96, 672)),
    (dates("2025-01-01", "2h"), pd.Timedelta(hours=2), (12, 84)),
    (dates("2025-02-26", "D", tz="Europe/Paris"), None, (7, 365.25)),
    (dates("2025-03-02", "D", tz="Europe/Paris"), dt.timedelta(1), (7, 365.25)),
    (chilean("2024-08-07"), None, (7, 365.25)),
    (chilean("2024-08-20"), None, (7, 365.25)),
    (dates("2025-03-28 19:00", "h", tz="Europe/Paris"), None, (24, 168)),
    (dates("2025-10-24 19:00", "h", tz="Europe/Paris"), None, (24, 168)),
    (dates("2025-10-25 19:45", "15min", tz="Europe/Paris"), None, (96, 672)),
    (dates("2025-03-26", "6h", tz="Europe/Paris"), None, (4, 28)),
    (dates("2025-01-01", "B"), None, (5, 260.89)),
    (dates("2025-01-01", "B"), "B", (5, 260.89)),
    (dates("2025-01-01", GULF), None, (5, 260.89)),
    (dates("2025-01-01", pd.offsets.CustomBusinessDay(weekmask="Mon Wed Fri")), None, (3, 156.54)),
    (dates("2025-01-01", HOLIDAYS), HOLIDAYS, (5, 260.89)),
]


@pytest.mark.parametrize(
    ("times", "freq", "period"), CALENDARS, ids=[f"{c[0][0]} {c[0][1]}" for c in CALENDARS]
)
def test_the_times_go_on_in_step_however_the_rows_come(times, freq, period):
    frame = series(times[:30], y=np.random.default_rng(0).normal(9, 1, 30))
    whole, models = forecast(frame, freq=freq)
    assert whole.day.tolist() == list(times[30:]) and whole.day.dtype == frame.day.dtype
    assert whole.origin.tolist() == [times[29]] * 6
    assert np.array_equal(np.ravel(models["a"].period), np.ravel(period))
    models = forecast(frame[:1], freq=freq)[1]
    for rows in frame[1:2], frame[2:4], frame[4:27], frame[27:29], frame[29:]:
        table, models = forecast(rows, models=models)
    pd.testing.assert_frame_equal(table, whole, check_exact=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("times", [on_the(30), dates("2025-01-03", "B"), np.arange(36) * 7])
@pytest.mark.parametrize("young", [[30], [25, 30]])
def test_a_new_key_takes_the_step_of_the_others(kind, times, young):
    old, new = series(times[:31]), series(times[young], "new")
    together, _ = forecast(pd.concat([old, new]), BOAForecaster(5), kind)
    later, _ = forecast(new, BOAForecaster(5), kind, models=forecast(old)[1])
    for table in together, later:
        assert table.day[table.shop == "new"].tolist() == list(times[31:])


@pytest.mark.parametrize("kind", KINDS)
def test_keys_that_clearly_differ_keep_their_steps(kind):
    steps = {"a": "D", "b": "D", "c": "W-TUE", "d": "MS", "e": "h", "f": "B"}
    times = {shop: dates("2025-01-01", freq, 26) for shop, freq in steps.items()}
    table, _ = forecast(pd.concat(series(t[:20], shop) for shop, t in times.items()), kind=kind)
    assert table.groupby("shop").day.agg(list).to_dict() == {
        k: list(t[20:]) for k, t in times.items()
    }


def test_a_weekday_that_comes_at_last_becomes_a_step():
    frame = series(dates("2025-01-06", "B", 50).append(pd.DatetimeIndex(["2025-03-15"])))
    table, _ = forecast(frame[50:], models=forecast(frame[:50])[1])
    assert table.equals(forecast(frame)[0]) and table.day.dt.day.tolist() == [
        17,
        18,
        19,
        20,
        21,
        22,
    ]


@pytest.mark.parametrize(("step", "period"), [("B", 5), ("B", 7), ("B", None), (HOLIDAYS, 5)])
def test_each_working_day_keeps_its_level(step, period):
    days, levels = dates("2024-08-05", step, 144), np.array([150.0, 100, 90, 100, 60])
    y = levels[days.day_of_week] + np.random.default_rng(0).normal(0, 2, 144)
    freq = None if step == "B" else step
    table, _ = forecast(series(days, y=y)[:134], BOAForecaster(10, period), freq=freq)
    assert table.day.tolist() == list(days[134:])
    assert np.abs(table.forecast - levels[days.day_of_week[134:]]).max() < 8


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("end", ["2024-03-31", "2024-04-01", "2024-10-27", "2024-10-28"])
def test_an_hourly_season_follows_the_local_clock(end, as_text):
    times = pd.date_range(end=f"{end} 23:00", periods=24 * 21, freq="h", tz="Europe/Paris")
    y = np.random.default_rng(0).normal(100 + 40 * ((times.hour >= 8) & (times.hour < 18)))
    cut = -20 if as_text else -24  # text cannot tell of a change that is still to come
    frame = series([t.isoformat() for t in times] if as_text else times, y=y)
    table, _ = forecast(frame[:cut], BOAForecaster(-cut, 24))
    assert table.day.tolist() == list(times[cut:]) and np.abs(table.forecast - y[cut:]).max() < 10


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_text_with_offsets_goes_by_its_clock(kind, freq):
    times = dates("2024-02-01", freq, 76, tz="Europe/Paris")[: 70 if freq == "D" else 18]
    table, _ = forecast(series([t.isoformat() for t in times[:-3]]), BOAForecaster(3), kind)
    assert table.day.tolist() == list(times[-3:])


def test_a_period_of_1_is_no_season():
    frame = series(dates("2025-01-01", "D", 70), y=[10.0, 10, 10, 10, 10, 50, 10] * 10)
    table, models = forecast(frame)
    assert table.forecast.round().tolist() == table.seasonal_naive.tolist() == [10] * 5 + [50]
    assert forecast(frame, BOAForecaster(6, 1))[1]["a"].period == 1


def test_a_fleet_that_leaves_out_most_steps_must_say_what_they_are():
    days = dates("2024-01-01", "D", 900)[np.random.default_rng(0).random(900) < 0.25]
    with pytest.raises(ValueError, match="label was 0.*freq="):
        forecast(series(days))
    assert forecast(series(days), freq="D")[0].day[0] == days[-1] + pd.Timedelta(days=1)


def test_a_step_that_is_too_short_for_the_whole_fleet_is_refused():
    frame = pd.concat(series(dates("2025-01-01", "D", 2), shop) for shop in range(500))
    with pytest.raises(ValueError, match="1,000,000 steps are missing in all"):
        forecast(frame, freq="s")
