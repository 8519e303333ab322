"""With a delay, each key's model gets the calls that River's progressive validation would make."""

import datetime as dt

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import base, stream

from river_sparse import fleet

COLUMNS = {"key": "shop", "time": "day", "target": "y", "npartitions": 2}


class Diary(base.Regressor):
    def __init__(self):
        self.calls = []

    def predict_one(self, x):
        self.calls.append((x["id"], None))
        return 0.0

    def learn_one(self, x, y):
        assert "wait" not in x
        self.calls.append((x["id"], y))


def sales(dated):
    rng, n = np.random.default_rng(0), 80
    frame = pd.DataFrame({"shop": rng.integers(3, size=n), "day": rng.integers(20, size=n)})
    frame = frame.assign(id=range(n), y=rng.random(n), wait=rng.integers(6, size=n))
    frame.loc[rng.random(n) < 0.2, ["y", "wait"]] = np.nan
    if dated:
        frame["day"], frame["wait"] = (
            pd.to_datetime(frame.day, unit="D"),
            pd.to_timedelta(frame.wait, unit="D"),
        )
    return frame


def river_calls(rows, delay):
    rows = rows.sort_values("day", kind="stable").fillna({"wait": rows.wait.min()})
    pairs = [(x, x["y"]) for x in rows.to_dict("records")]
    calls = stream.simulate_qa(pairs, None if isinstance(delay, int) else "day", delay)
    return [(x["id"], y) for _, x, y in calls if y == y]


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, lambda f: dd.from_pandas(f, 2)])
@pytest.mark.parametrize(
    ("dated", "delay"),
    [
        (False, 0),
        (False, 1),
        (False, 5),
        (False, 10**30),
        (False, "wait"),
        (True, "wait"),
        (True, dt.timedelta(0)),
        (True, dt.timedelta(days=3)),
        (True, np.timedelta64(1, "s")),
    ],
    ids=str,
)
def test_the_calls_are_rivers(kind, dated, delay):
    frame = sales(dated)
    rows = frame if isinstance(delay, str) else frame.drop(columns="wait")
    models = fleet.run(kind(rows), Diary(), **COLUMNS, delay=delay).models
    for shop, rows in frame.groupby("shop"):
        assert models[shop].calls == river_calls(rows, delay)


@pytest.mark.parametrize(
    "change",
    [
        lambda day: day.dt.date,
        lambda day: day.astype(str),
        lambda day: day.astype(str).astype("category"),
        lambda day: day.dt.tz_localize("Asia/Tokyo"),
        lambda day: day.astype("timestamp[ms][pyarrow]"),
    ],
)
def test_any_column_of_dates_takes_a_timedelta(change):
    frame, delay = sales(True), dt.timedelta(hours=36)
    rows = frame.assign(day=change(frame.day)).drop(columns="wait")
    models = fleet.run(rows, Diary(), **COLUMNS, delay=delay).models
    assert models[0].calls == river_calls(frame[frame.shop == 0], delay)


def test_a_late_label_that_fails_names_its_own_row():
    class Picky(Diary):
        def learn_one(self, x, y):
            1 / y

    frame = pd.DataFrame({"shop": "a", "day": range(9), "id": 0, "y": [1, 1, 0, *[1] * 6]})
    with pytest.raises(ValueError, match="day=2: ZeroDivisionError"):
        fleet.run(frame, Picky(), **COLUMNS, delay=3)


@pytest.mark.parametrize(
    ("change", "delay", "error", "message"),
    [
        ({}, -1, ValueError, "at least 0"),
        ({}, dt.timedelta(-1), ValueError, "at least 0"),
        ({}, np.timedelta64("NaT", "s"), ValueError, "at least 0"),
        ({}, 1.5, ValueError, "whole number of rows"),
        ({}, True, TypeError, "integer"),
        ({}, "auto", ValueError, "name of a column"),
        ({}, dt.timedelta(1), TypeError, "cannot be added to the time column 'day'"),
        ({"day": "spring", "wait": "long"}, "wait", TypeError, "cannot be added"),
        ({"wait": -1}, "wait", ValueError, "0 or more"),
        ({"wait": np.nan}, "wait", ValueError, "each row with a label needs a delay"),
    ],
)
def test_bad_delays(change, delay, error, message):
    with pytest.raises(error, match=message):
        fleet.run(sales(False).assign(**change), Diary(), **COLUMNS, delay=delay)
