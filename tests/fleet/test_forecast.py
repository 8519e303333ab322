"""`fleet.forecast` gives what each key's own loop gives, however the rows are cut and stored."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client
from river import time_series

from river_sparse import BOAForecaster, fleet, plot

COLUMNS = {"key": "shop", "time": "day", "target": "y", "npartitions": 2}
MODEL = BOAForecaster(3, 4, levels=(0.2, 0.8))
KINDS = [pd.DataFrame, pl.DataFrame, lambda frame: dd.from_pandas(frame, 3)]


def sales(n=30):
    rng = np.random.default_rng(0)
    days = pd.date_range("2025", periods=n)
    return pd.concat(
        pd.DataFrame({"shop": shop, "day": days, "y": np.arange(n) % 4 + rng.normal(size=n)})
        for shop in "ab"
    ).reset_index(drop=True)


def plain(table):
    table = table.compute() if isinstance(table, dd.DataFrame) else table
    table = table.to_pandas() if isinstance(table, pl.DataFrame) else table
    return table.sort_values(["shop", "origin", "step"]).reset_index(drop=True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_backtest_is_the_serial_loop_and_a_gap_is_a_missing_label(kind):
    frame = sales().assign(price=np.arange(60) % 5 / 2)
    sent = frame.drop([5, 6, 40]).sample(frac=1, random_state=0)
    found = fleet.forecast(kind(sent), MODEL, **COLUMNS, every=4, after=12).predictions
    assert type(found) is type(kind(sent))
    expected = []
    for shop, rows in frame.groupby("shop"):
        model, gaps = MODEL.clone(), ~rows.index.isin(sent.index)
        ys, days = rows.y.mask(gaps).tolist(), rows.day.tolist()
        xs = [{"price": price} for price in rows.price.mask(gaps)]
        for t in range(30):
            if t >= 12 and t % 4 == 0:
                ahead = xs[t : t + 3]
                both = (
                    model.forecast(len(ahead), ahead),
                    model.forecast_quantiles(len(ahead), ahead),
                )
                for h, (point, band) in enumerate(zip(*both, strict=True)):
                    naive = ys[t + h - 4] if ys[t + h - 4] == ys[t + h - 4] else ys[t + h - 8]
                    row = [shop, days[t - 1], h + 1, days[t + h], ys[t + h], point]
                    expected.append([*row, *band.values(), naive])
            model.learn_one(ys[t], xs[t])
    titles = ["shop", "origin", "step", "day", "y", "forecast"]
    titles += ["quantile_0.2", "quantile_0.8", "seasonal_naive"]
    expected = pd.DataFrame(expected, columns=titles)
    pd.testing.assert_frame_equal(plain(found), expected, check_dtype=False, check_exact=True)


@pytest.mark.parametrize("kind", KINDS)
def test_daily_calls_give_the_backtest(kind):
    frame = sales(14).drop([10, 11, 24, 25])
    models, tables = fleet.forecast(frame[frame.day < "2025-01-09"], MODEL, **COLUMNS).models, []
    for _, today in frame[frame.day >= "2025-01-09"].groupby("day"):
        table, models = fleet.forecast(kind(today), MODEL, **COLUMNS, models=models)
        models = pickle.loads(pickle.dumps(models))
        tables.append(plain(table))
    daily = plain(pd.concat(tables)).drop(columns="y")
    whole = fleet.forecast(frame, MODEL, **COLUMNS, every=1).predictions.drop(columns="y")
    whole = plain(whole[whole.origin.isin(daily.origin)])
    assert len(daily) == 24
    pd.testing.assert_frame_equal(daily, whole, check_dtype=False, check_exact=True)


def test_a_cluster_gives_the_same():
    with Client(n_workers=1, processes=False, dashboard_address=None) as client:
        lazy = fleet.forecast(dd.from_pandas(sales(), 2), MODEL, **COLUMNS, client=client)
        found = plain(lazy.predictions)
    expected = plain(fleet.forecast(sales(), MODEL, **COLUMNS).predictions)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_future_rows_give_the_inputs_and_come_again_with_their_labels():
    frame = sales(60).query("shop == 'a'").assign(price=np.random.default_rng(1).random(60))
    frame["y"] = 50 - 30 * frame.price
    table, models = fleet.forecast(frame.assign(y=frame.y[:58]), MODEL, **COLUMNS)
    assert table.forecast.tolist() == pytest.approx(frame.y[58:].tolist(), abs=2)
    again = fleet.forecast(frame[58:].assign(y=np.nan), MODEL, **COLUMNS, models=models)
    assert again.predictions.equals(table)
    with pytest.warns(UserWarning, match="features are not known"):
        table, models = fleet.forecast(frame[58:], MODEL, **COLUMNS, models=models)
    assert table.empty
    with pytest.raises(ValueError, match="shop='a'.*already learnt the rows up to 2025-03-01"):
        fleet.forecast(frame[59:], MODEL, **COLUMNS, models=models)


def dates(start, freq, **options):
    return pd.date_range(start, periods=9, freq=freq, **options)


@pytest.mark.parametrize(
    ("times", "freq"),
    [
        (np.arange(9) * 5, None),
        (1990 + np.arange(9) / 4, None),
        (dates("2024-01-01", "MS"), None),
        (dates("2023-08-31", "ME"), None),
        (dates("2024-01-01", "QS"), None),
        (dates("2020-01-01", "YS"), None),
        (dates("2025-01-05", "W"), None),
        (dates("2025-01-01", "15min"), None),
        (dates("2025-03-26", "D", tz="Europe/Paris"), None),
        (dates("2025-10-25 23:00", "h", tz="Europe/Paris"), None),
        (dates("2025-01-01", "B"), "B"),
        (dates("2025-01-01", "2h"), pd.Timedelta(hours=2)),
    ],
    ids=lambda value: str(np.asarray(value).ravel()[:2]),
)
def test_the_times_go_on_in_step(times, freq):
    frame = pd.DataFrame({"shop": "a", "day": times[:6], "y": 1.0}).drop(2)
    models = fleet.forecast(frame[:4], MODEL, **COLUMNS, freq=freq).models
    table, models = fleet.forecast(frame[4:], MODEL, **COLUMNS, models=models)
    assert table.day.tolist() == list(times[6:]) and table.day.dtype == frame.day.dtype
    assert table.origin.tolist() == [times[5]] * 3 and models["a"]._model.history.rows == 6


@pytest.mark.parametrize("kind", KINDS)
def test_dates_as_text_come_back_as_dates(kind):
    frame = pd.DataFrame({"shop": "a", "day": ["30 Jan 2025", "31 Jan 2025"], "y": 1.0})
    table = fleet.forecast(kind(frame), MODEL, **COLUMNS, features=["day"]).predictions
    assert plain(table).day.tolist() == list(pd.date_range("2025-02-01", periods=3))


def test_polars_dates_and_compound_keys_keep_their_types():
    frame = pl.DataFrame(sales(5)).with_columns(pl.col("day").cast(pl.Date), item=7)
    table, models = fleet.forecast(frame, MODEL, **COLUMNS | {"key": ["shop", "item"]})
    assert table.schema["origin"] == table.schema["day"] == pl.Date and ("a", 7) in models


def test_a_new_key_with_one_date_gets_forecasts_with_no_times():
    table = fleet.forecast(sales(1), MODEL, **COLUMNS).predictions
    assert table.day.isna().all() and np.allclose(table.forecast, sales(1).y.repeat(3))


def test_months_written_as_numbers_warn():
    months = [100 * year + month for year in (2024, 2025) for month in range(1, 13)]
    with pytest.warns(UserWarning, match="such as 202501"):
        fleet.forecast(pd.DataFrame({"shop": "a", "day": months, "y": 1.0}), MODEL, **COLUMNS)


@pytest.mark.parametrize(
    ("days", "options", "error", "message"),
    [
        ([1, 2, 2], {}, ValueError, "day=2.*one row for each time"),
        ([0, 2, 5], {}, ValueError, "5 is not a whole number of steps.*freq="),
        (["2025-01-01", "2025-01-03", "2025-01-06"], {}, ValueError, "not a whole number of steps"),
        (["2025-01-01", "2025-01-02", "2925-01-03"], {}, ValueError, "steps are missing"),
        (["w1", "w2", "w3"], {}, TypeError, "numbers or dates"),
        ([1, 2, 3], {"freq": "D"}, ValueError, "does not suit"),
        ([1, 2, 3], {"freq": "daily"}, ValueError, "freq must be"),
        ([1, 2, 3], {"every": 0}, ValueError, "every must be at least 1"),
        ([1, 2, 3], {"model": time_series.HoltWinters(0.5)}, TypeError, r"models=\[model\]"),
        ([1, 2, 3], {"models": {"a": BOAForecaster(3)}}, ValueError, "model's levels"),
        ([1, 2, 3], {"time": "step"}, ValueError, "needs the column name 'step'"),
    ],
)
def test_bad_input_is_explained(days, options, error, message):
    frame = pd.DataFrame({"shop": "a", options.get("time", "day"): days, "y": 1.0})
    with pytest.raises(error, match=message):
        fleet.forecast(frame, **{"model": MODEL} | COLUMNS | options)


@pytest.mark.parametrize("kind", KINDS)
def test_the_errors_by_step_and_their_picture(kind):
    table = pd.DataFrame(
        {
            "step": [1, 2, 1, 2],
            "y": [10, 10, 20, np.nan],
            "forecast": [11, 14, 17, 0],
            "quantile_0.1": [9, 11, 10, 0],
            "quantile_0.9": [12, 15, 19, 0],
            "seasonal_naive": [6, 8, 24, 0],
        }
    )
    errors = fleet.errors_by_step(kind(table), target="y")
    assert list(errors.columns) == ["step", "count", "error", "seasonal_naive", "ratio", "coverage"]
    assert errors.to_numpy().tolist() == [[1, 2, 2, 4, 0.5, 0.5], [2, 1, 4, 2, 2, 0]]
    ax = plot.errors_by_step(errors)
    assert [line.get_ydata().tolist() for line in ax.lines] == [[2, 4], [4, 2]]
    ax.figure.clear()
    with pytest.raises(ValueError, match="every="):
        fleet.errors_by_step(kind(table[3:]), target="y")
