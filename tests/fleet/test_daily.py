"""A job that calls the fleet each day gets what one backtest gets."""

import datetime as dt
import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import base, compose

from river_sparse import BOAQuantiles, SABOALinear, fleet

COLUMNS = {"key": "meter", "time": "time", "target": "y", "features": ["x"], "npartitions": 2}
KINDS = [pd.DataFrame, pl.DataFrame, lambda frame: dd.from_pandas(frame, 2)]
HOURS, DAYS = 6, 8


def readings():
    rng, n = np.random.default_rng(0), HOURS * DAYS
    return pd.concat(
        pd.DataFrame({"meter": meter, "x": rng.integers(9, size=n), "day": np.arange(n) // HOURS})
        .assign(time=pd.date_range("2025", periods=n, freq="4h"))
        .assign(y=lambda f: f.x + rng.normal(size=n).cumsum())
        for meter in "ab"
    ).reset_index(drop=True)


def bands():
    return BOAQuantiles(SABOALinear(delay="auto"), levels=(0.1, 0.9), delay="auto")


def answers(table):
    table = table.compute() if isinstance(table, dd.DataFrame) else table
    table = table.to_pandas() if isinstance(table, pl.DataFrame) else table
    return table.sort_values(["time", "meter"]).iloc[:, 3:].to_numpy().tolist()


def backtest(frame, model, days_late):
    wait = frame.time.dt.floor("D") + pd.Timedelta(days=days_late) - frame.time
    return answers(fleet.run(frame.assign(wait=wait), model, **COLUMNS, delay="wait").predictions)


@pytest.mark.parametrize(
    ("kind", "model"), [*((kind, bands()) for kind in KINDS), (pd.DataFrame, SABOALinear(delay=1))]
)
def test_rows_sent_again_with_their_labels_keep_their_answers(kind, model):
    frame, models, first, second = readings().query("day < 4"), {}, [], []
    for _, today in frame.groupby("day"):
        table, models = fleet.run(kind(today.assign(y=np.nan)), model, **COLUMNS, models=models)
        first += answers(table)
        models = pickle.loads(pickle.dumps(dict(models)))
        again = kind(today.astype({"x": float}).iloc[::-1])
        table, models = fleet.run(again, model, **COLUMNS, models=models)
        second += answers(table)
    assert first == second == backtest(frame, model, 1)


@pytest.mark.parametrize("days_late", [1, 3])
def test_one_call_a_day_brings_old_labels_and_new_rows(days_late):
    frame, models, served = readings(), {}, []
    for day in range(DAYS):
        rows = [frame[frame.day == day - days_late], frame[frame.day == day].assign(y=np.nan)]
        table, models = fleet.run(pd.concat(rows), bands(), **COLUMNS, models=models)
        served += answers(table[table.y.isna()])
    assert served == backtest(frame, bands(), days_late)


class Diary(base.Regressor):
    def __init__(self):
        self.calls = []

    def predict_one(self, x):
        self.calls.append(("asked", x["x"]))
        return float(len(self.calls))

    def learn_one(self, x, y):
        self.calls.append(("learnt", x["x"]))


def calls(*frames):
    models = {}
    for time, x, y in frames:
        frame = pd.DataFrame({"meter": "a", "time": time, "x": x, "y": y})
        models = fleet.run(frame, Diary(), **COLUMNS, models=models).models
    return models["a"].calls


def test_rows_whose_features_were_revised_are_all_asked_before_any_is_learnt():
    found = calls(([1, 2], [1, 2], np.nan), ([1, 2], [10, 20], 0.0))
    assert found[2:] == [("asked", 10), ("asked", 20), ("learnt", 10), ("learnt", 20)]


def test_rows_of_one_time_get_their_labels_apart():
    found = calls((1, [1, 2, 2], np.nan), (1, [2], 0.0), (1, [2, 1, 2], 0.0))
    assert found[3:] == [("learnt", 2), ("learnt", 2), ("learnt", 1), ("asked", 2), ("learnt", 2)]


def test_a_row_that_still_has_no_label_is_predicted_afresh():
    found = calls(([1], 1, np.nan), ([1], 1, np.nan), ([1], 1, 0.0))
    assert found == [("asked", 1), ("asked", 1), ("learnt", 1)]


@pytest.mark.parametrize(
    ("delay", "warns"), [(2, 1), (dt.timedelta(hours=5), 1), (1, 0), (dt.timedelta(hours=4), 0)]
)
def test_a_backtest_cut_inside_its_delay_warns_once(delay, warns):
    frame = readings()
    models = fleet.run(frame[frame.day < 2], Diary(), **COLUMNS, delay=delay).models
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        fleet.run(frame[frame.day == 2], Diary(), **COLUMNS, delay=delay, models=models)
    assert ["in one call" in str(w.message) and w.filename == __file__ for w in warned] == [
        1
    ] * warns


class Uncopied(Diary):
    def __reduce_ex__(self, protocol):
        raise AssertionError("copied")


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_with_no_row_is_not_copied(kind):
    idle = Uncopied()
    models = {"idle": idle}
    for _ in range(2):
        models = fleet.run(kind(readings()), Diary(), **COLUMNS, models=models).models
    assert models["idle"] is idle and sorted(models) == ["a", "b", "idle"]


def test_a_model_that_cannot_be_pickled_resumes_and_is_not_changed():
    model = compose.FuncTransformer(lambda x: x) | Diary()
    before = fleet.run(readings(), model, **COLUMNS).models
    after = fleet.run(readings(), model, **COLUMNS, models=before).models
    assert len(after["a"][-1].calls) == 2 * len(before["a"][-1].calls) == 4 * HOURS * DAYS
