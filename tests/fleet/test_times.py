"""Times and keys as files hold them."""

import datetime as dt
import uuid
import zoneinfo

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import dummy, stats

from river_sparse import BOAForecaster, SABOALinear, fleet

COLUMNS = {"key": "k", "time": "t", "target": "y"}
MEAN = dummy.StatisticRegressor(stats.Mean())


def running_means(times):
    """The rows go in newest first. In the right order, this is [0, 1, 1.5]."""
    frame = pd.DataFrame({"k": "a", "t": times, "y": [1.0, 2.0, 4.0]}).iloc[::-1]
    return fleet.run(frame, MEAN, **COLUMNS).predictions.prediction.tolist()[::-1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "times",
    [
        ["30 Jan 2025", "31 Jan 2025", "1 Feb 2025"],
        ["Dec 31, 2024", "Jan 1, 2025", "Feb 1, 2025"],
        ["9:30", "11:00 AM", "6:40 PM"],
        ["11/2024", "12/2024", "01/2025"],
        ["2013/1/9", "2013/01/10", "2013-02-01"],
        ["11.2024", "12.2024", "01.2025"],
        ["30/01/2025", "01/02/2025", "02/02/2025"],
        [f"2025-01-01T00:00:00.00000000{k}" for k in range(3)],
        ["−3", "-2", "10"],
        ["Q3 2024", "Q4 2024", "Q1 2025"],
        ["week 9 2024", "week 52 2024", "week 1 2025"],
        ["2024-09", "2024-52", "2025-01"],
        pd.Categorical(["Jan", "Feb", "Mar"], ["Jan", "Feb", "Mar"], ordered=True),
    ],
    ids=lambda times: times[0],
)
def test_text_is_ordered_by_what_it_says(times):
    assert running_means(times) == [0, 1, 1.5]


@pytest.mark.parametrize("blank", ["", " ", "NA", "null"])
@pytest.mark.parametrize("times", [["2025-01-01", "2025-01-02"], ["1", "2"], ["week 1", "week 2"]])
def test_a_blank_time_is_refused(times, blank):
    with pytest.raises(ValueError, match="'t' has a row with no time"):
        running_means([*times, blank])


@pytest.mark.parametrize(
    "times",
    [
        ["spring", "summer", "autumn"],
        ["11/23", "12/23", "01/24"],
        ["11.23", "12.23", "01.24"],
        ["Q3 23", "Q4 23", "Q1 24"],
        ["01/02/2025", "02/02/2025", "01/03/2025"],
    ],
    ids=lambda times: times[0],
)
def test_text_of_no_known_order_is_refused(times):
    with pytest.raises(ValueError, match="time column 't'.*ordered categorical"):
        running_means(times)


def test_the_hour_that_comes_twice_is_in_order():
    start = dt.datetime(2025, 10, 26, 0, 30, tzinfo=dt.UTC)
    zones = map(zoneinfo.ZoneInfo, ["Europe/Paris", "Europe/Paris", "Asia/Tokyo"])
    times = [(start + dt.timedelta(hours=i)).astimezone(zone) for i, zone in enumerate(zones)]
    assert running_means(times) == [0, 1, 1.5]


@pytest.mark.parametrize("keys", [pd.date_range("2025", periods=6), pd.to_timedelta(range(6), "D")])
def test_a_key_stays_whole_over_files_of_two_units(keys, tmp_path):
    for t, unit in enumerate(["ns", "us"]):
        pd.DataFrame({"k": keys.as_unit(unit), "t": t, "y": 1.0}).to_parquet(
            tmp_path / f"{t}.parquet"
        )
    table = fleet.run(dd.read_parquet(tmp_path), MEAN, **COLUMNS, npartitions=4).predictions
    assert table.compute().query("t == 1").prediction.tolist() == [1] * 6


def test_polars_integers_of_128_bits_keep_their_digits():
    frame = pl.DataFrame(
        {"k": [2**100, 2**100 + 1] * 2, "t": [1, 1, 2, 2], "c": [1, None, 2, 3], "y": [5, 7, 5, 7]},
        dict.fromkeys("ktcy", pl.Int128),
    )
    table, models = fleet.run(frame, SABOALinear(), **COLUMNS)
    assert sorted(models) == [2**100, 2**100 + 1]
    assert table["prediction"].to_list() == pytest.approx([0, 0, 5, 7])


UUIDS = pa.array([uuid.UUID(int=i % 2).bytes for i in range(6)], pa.uuid())
VIEWS = pa.array([*"ababab"], pa.string_view())


@pytest.mark.parametrize(
    ("cells", "library"),  # Dask itself can hold no string view
    [(UUIDS, "arrow"), (UUIDS, "pandas"), (UUIDS, "dask"), (VIEWS, "arrow"), (VIEWS, "pandas")],
)
def test_uuids_and_string_views_are_keys_and_features(library, cells):
    frame = pa.table({"k": cells, "one": [1] * 6, "t": [0, 0, 1, 1, 2, 2], "y": [1.0, 5] * 3})
    if library != "arrow":
        frame = frame.to_pandas(types_mapper=pd.ArrowDtype)
    if library == "dask":
        parts = [dask.delayed(frame, traverse=False)]
        with dask.config.set({"dataframe.convert-string": False}):
            frame = dd.from_delayed(parts, meta=frame[:0], verify_meta=False)
    table, models = fleet.run(frame, MEAN, **COLUMNS)
    assert [models[key].predict_one({}) for key in cells[:2].to_pylist()] == [1, 5]
    table, models = fleet.forecast(frame, BOAForecaster(1), **COLUMNS)
    found = table.to_pydict() if library == "arrow" else dask.compute(table)[0].to_dict("list")
    assert dict(zip(found["k"], np.round(found["forecast"]), strict=True)) == dict(
        zip(cells[:2].to_pylist(), [1, 5], strict=True)
    )
    model = fleet.run(frame, SABOALinear(), **COLUMNS | {"key": "one"}).models[1]
    assert f"k={cells[1].as_py()}" in map(str, model.weights)
