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
    table, models = fleet.forecast(frame.assign(y=frame.y[:57]), MODEL, **COLUMNS)
    assert table.forecast.tolist() == pytest.approx(frame.y[57:].tolist(), abs=2)
    again = fleet.forecast(frame[57:].assign(y=np.nan), MODEL, **COLUMNS, models=models)
    assert again.predictions.equals(table)
    for rows in (
        frame[57:],
        frame[57:].assign(y=frame.y[57:58]),
        frame[57:].assign(y=None, price=None),
    ):
        with pytest.raises(ValueError, match=r"shop='a'.*\['price'\] are not known"):
            fleet.forecast(rows, MODEL, **COLUMNS, models=models)


@pytest.mark.parametrize("kind", KINDS)
def test_a_column_that_never_changes_needs_no_future_rows(kind):
    frame, models = sales(50).assign(region=lambda f: f.shop + "!", area=7.5), None
    for rows in frame[frame.day < "2025-02-19"], frame[frame.day == "2025-02-19"]:
        table, models = fleet.forecast(kind(rows), MODEL, **COLUMNS, models=models)
    expected = fleet.forecast(sales(50), MODEL, **COLUMNS).predictions
    assert plain(table).forecast.tolist() == pytest.approx(expected.forecast.tolist(), abs=0.1)
    rows = rows.assign(day=pd.Timestamp("2025-02-20"), area=9)
    with pytest.raises(ValueError, match=r"\['area'\] are not known"):
        fleet.forecast(kind(rows), MODEL, **COLUMNS, models=models)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("every", [None, 3])
@pytest.mark.parametrize("start", [10, 430])
def test_a_job_that_overlaps_or_is_run_again_gives_the_same(kind, every, start):
    frame, options = sales(start + 12), COLUMNS | {"every": every, "after": start - 6}
    days, models = frame.day.unique(), None
    for first, last in (0, start), (start - 6, start + 6), (start + 1, -1), (start + 1, -1):
        rows = frame[frame.day.between(days[first], days[last])]
        table, models = fleet.forecast(kind(rows), MODEL, **options, models=models)
    whole = fleet.forecast(frame, MODEL, **options).predictions
    expected = plain(whole[whole.origin >= days[first]])
    pd.testing.assert_frame_equal(plain(table), expected, check_dtype=False, check_exact=True)
    rows = rows.assign(y=rows.y.mask(rows.index == rows.index[-2], 7))
    with pytest.raises(ValueError, match=f"shop='b', day={days[-2]}: .*another label"):
        fleet.forecast(kind(rows), MODEL, **options, models=models)


def test_a_late_label_is_learnt_in_its_place_or_refused():
    frame = sales(40)
    models = fleet.forecast(frame.drop(35), MODEL, **COLUMNS).models
    late = fleet.forecast(frame[35:36], MODEL, **COLUMNS, models=models).predictions
    assert late.equals(fleet.forecast(frame[:40], MODEL, **COLUMNS).predictions)
    frame, models = sales(450)[:450], None
    for rows in frame[:440], frame[441:]:
        models = fleet.forecast(rows, MODEL, **COLUMNS, models=models).models
    with pytest.raises(ValueError, match="passed with no label"):
        fleet.forecast(frame[440:], MODEL, **COLUMNS, models=models)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("after", [10, "2025-01-10", pd.Timestamp("2025-01-09 12:00")])
def test_all_keys_have_the_same_origins(kind, after):
    frame = sales().drop(range(30, 42))
    table = plain(fleet.forecast(kind(frame), MODEL, **COLUMNS, every=7, after=after).predictions)
    found = table.groupby("shop").origin.agg(lambda days: sorted(set(days.dt.day))).to_dict()
    assert found == {"a": [10, 17, 24], "b": [17, 24]}


def test_a_shorter_horizon_is_followed_and_a_longer_one_refused():
    models = fleet.forecast(sales()[:9], MODEL, **COLUMNS).models
    table, _ = fleet.forecast(sales(), MODEL.clone({"horizon": 2}), **COLUMNS, models=models)
    assert table.step.tolist() == [1, 2] * 2
    for change in {"horizon": 4}, {"period": 7}:
        with pytest.raises(ValueError, match=f"its model has the {min(change)}"):
            fleet.forecast(sales(), MODEL.clone(change), **COLUMNS, models=models)


def test_the_total_is_the_forecasters():
    table, models = fleet.forecast(sales(), MODEL, **COLUMNS, total=True)
    found = table[table.shop == "b"][["total_0.2", "total_0.8"]].to_numpy().tolist()
    assert found == [list(models["b"].forecast_total(3).values())] * 3


@pytest.mark.parametrize("kind", KINDS)
def test_dates_as_text_come_back_as_dates(kind):
    frame = pd.DataFrame({"shop": "a", "day": ["30 Jan 2025", "31 Jan 2025"], "y": 1.0})
    table = fleet.forecast(kind(frame), MODEL, **COLUMNS, features=["day"]).predictions
    assert plain(table).day.tolist() == list(pd.date_range("2025-02-01", periods=3))


def test_polars_dates_and_compound_keys_keep_their_types():
    frame = pl.DataFrame(sales(5)).with_columns(pl.col("day").cast(pl.Date), item=7)
    table, models = fleet.forecast(frame, MODEL, **COLUMNS | {"key": ["shop", "item"]})
    assert table.schema["origin"] == table.schema["day"] == pl.Date and ("a", 7) in models


def test_a_key_with_no_label_is_not_dropped_in_silence():
    with pytest.raises(ValueError, match="shop='b'.*no label yet"):
        fleet.forecast(sales().assign(y=lambda f: f.y[:30]), MODEL, **COLUMNS)


def test_a_fleet_with_one_date_gets_forecasts_with_no_times():
    table = fleet.forecast(sales(1), MODEL, **COLUMNS).predictions
    assert table.day.isna().all() and np.allclose(table.forecast, sales(1).y.repeat(3))


@pytest.mark.parametrize(
    ("days", "options", "error", "message"),
    [
        ([1, 2, 2], {}, ValueError, "day=2.*one row for each time"),
        ([0, 2, 5], {}, ValueError, "day=5.*not a whole number of steps.*freq="),
        (["2025-01-06", "2025-01-13", "2025-01-21"], {"freq": "W-MON"}, ValueError, "whole number"),
        (
            ["2025-01-01", "2025-01-02", "2025-01-03"],
            {"freq": "s"},
            ValueError,
            "steps are missing",
        ),
        ([202311, 202312, 202401], {}, ValueError, "look like dates"),
        ([20231130, 20231201, 20231202], {}, ValueError, "look like dates"),
        ([1, 2, 3], {"after": "2025-01-01"}, ValueError, "holds no dates"),
        ([1, 2, 3], {"after": "01/02/2025"}, ValueError, "after must be"),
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
