"""A job that calls the fleet each day gets what one backtest gets."""

import datetime as dt
import gzip
import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import base, compose
from seeds import over_seeds

from river_sparse import BOAForecaster, BOAQuantiles, SABOAClassifier, SABOALinear, fleet

COLUMNS = {"key": "meter", "time": "time", "target": "y", "features": ["x"], "npartitions": 2}
KINDS = [pd.DataFrame, pl.DataFrame, lambda frame: dd.from_pandas(frame, 2)]
HOURS, DAYS = 6, 8
SAVED = Path(__file__).parents[1] / "saved"


def readings():
    rng, n = np.random.default_rng(0), HOURS * DAYS
    return pd.concat(
        pd.DataFrame({"meter": meter, "x": rng.integers(9, size=n), "day": np.arange(n) // HOURS})
        .assign(time=pd.date_range("2025", periods=n, freq="4h"))
        .assign(y=lambda f: f.x + rng.normal(size=n).cumsum())
        for meter in "ab"
    ).reset_index(drop=True)


def bands():
    return BOAQuantiles(SABOALinear(), levels=(0.1, 0.9))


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
    np.testing.assert_allclose(served, backtest(frame, bands(), days_late), 1e-12)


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
    assert found[3:] == [("learnt", 2), ("learnt", 1), ("learnt", 2)]


def test_a_row_that_still_has_no_label_is_predicted_afresh_after_a_new_label():
    found = calls(([1, 2], [1, 2], np.nan), ([2], 2, np.nan), ([1, 2], [1, 2], [0.0, np.nan]))
    assert found == [("asked", 1), ("asked", 2), ("learnt", 1), ("asked", 2)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("delay", [None, 9, dt.timedelta(hours=30)])
@pytest.mark.parametrize("overlap", [0, 2])
def test_calls_that_overlap_or_are_run_again_equal_one_call(kind, delay, overlap):
    frame, options, models = readings(), COLUMNS | {"delay": delay}, {}
    whole, trained = fleet.run(frame, Diary(), **options)
    for first, last in (0, 1), (0, 1), (2, 2), (3, 7), (3, 7):
        rows = frame[frame.day.between(first - overlap, last)]
        table, models = fleet.run(kind(rows), Diary(), **options, models=models)
        models = pickle.loads(pickle.dumps(dict(models)))
        assert answers(table) == answers(whole.loc[rows.index])
    assert all(models[key].calls == trained[key].calls for key in "ab")


@pytest.mark.parametrize("model", [SABOALinear(), SABOAClassifier(), bands()], ids=str)
def test_a_file_that_is_sent_again_gets_its_first_answers(model, tmp_path):
    frame = readings().assign(x=lambda f: f.x / 7)
    frame["y"] = frame.y > 4 if isinstance(model, SABOAClassifier) else frame.y
    first, models = fleet.run(frame, model, **COLUMNS)
    frame.to_csv(tmp_path / "rows.csv", float_format="%.15g")
    again, after = fleet.run(pd.read_csv(tmp_path / "rows.csv"), model, **COLUMNS, models=models)
    assert answers(again) == answers(first)
    assert after["a"].predict_one({"x": 1}) == models["a"].predict_one({"x": 1})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("columns", [["y"], ["x", "y"]])
def test_a_label_that_differs_is_refused(kind, columns):
    frame = readings()
    models = fleet.run(frame, Diary(), **COLUMNS).models
    frame.loc[50, columns] += 1
    with pytest.raises(ValueError, match="meter='b', time=2025-01-01 08:00:00: .*another label"):
        fleet.run(kind(frame), Diary(), **COLUMNS, models=models)


def wandering(n):
    rng = np.random.default_rng(0)
    y = 100 + rng.normal(size=n).cumsum()
    return pd.DataFrame({"meter": "a", "time": range(n), "x": y + rng.normal(0, 2, n), "y": y})


def test_a_model_needs_no_delay_of_its_own():
    def measure():
        frame = wandering(1000)
        told = BOAQuantiles(SABOALinear(delay=24), levels=(0.1, 0.9), delay=24)
        ours, best = (fleet.run(frame, m, **COLUMNS, delay=24)[0][200:] for m in (bands(), told))
        errors = [((table.prediction - table.y) ** 2).mean() for table in (ours, best)]
        return errors[0] / errors[1], ours.y.between(*ours.iloc[:, -2:].T.to_numpy()).mean()

    ratio, coverage = over_seeds(measure, 4).mean(axis=0)
    assert ratio < 1.1 and 0.72 < coverage < 0.86


@pytest.mark.parametrize("model", [SABOALinear(), bands()], ids=str)
def test_a_late_backtest_of_our_models_is_the_same_in_two_calls(model):
    frame, options = wandering(330), COLUMNS | {"delay": 30}
    models = pickle.loads(pickle.dumps(fleet.run(frame[:300], model, **options).models))
    rest = fleet.run(frame[300:], model, **options, models=models).predictions
    assert rest.equals(fleet.run(frame, model, **options).predictions[300:])


def test_a_row_too_old_to_be_known_is_refused_and_a_late_one_is_learnt():
    frame, models = pd.DataFrame({"meter": "a", "time": range(1000), "x": 1, "y": 1.0}), None
    for rows in frame[:990], frame[991:], frame[990:991]:
        models = fleet.run(rows, Diary(), **COLUMNS, models=models).models
    assert len(models["a"].calls) == 2000
    with pytest.raises(ValueError, match="time=0: .*this old"):
        fleet.run(frame, Diary(), **COLUMNS, models=models)


@pytest.mark.parametrize("kind", KINDS)
def test_one_key_or_an_earlier_call_shows_the_spelling_for_all(kind):
    frame = pd.DataFrame({"meter": list("aabb"), "x": ["1,5", "2", "1,500", "2"]})
    frame["time"], frame["y"] = ["13/01/2025", "14/01/2025", "02/01/2025", "01/02/2025"], frame.x
    later = frame[2:].assign(meter="c")
    models = fleet.run(kind(frame), SABOALinear(), **COLUMNS).models
    models = fleet.run(kind(later), SABOALinear(), **COLUMNS, models=models).models
    clean = frame[:2].assign(x=[1.5, 2], y=[1.5, 2])
    expected = fleet.run(clean, SABOALinear(), **COLUMNS).models["a"].predict_one({"x": 3})
    assert [models[key].predict_one({"x": 3}) for key in "abc"] == [expected] * 3


@pytest.mark.parametrize("name", ["run", "forecast"])
def test_the_fleets_of_release_3_resume(name):
    saved = pickle.loads(gzip.decompress((SAVED / "fleets3.pickle.gz").read_bytes()))[name]
    call, model = getattr(fleet, name), SABOALinear() if name == "run" else BOAForecaster(3, 7)
    options = {"key": "shop", "time": "day", "target": "sold"}
    rows, expected = pd.DataFrame(saved["rows"]), pd.DataFrame(saved["answer"])
    table, models = call(rows, model, **options, models=pickle.loads(saved["models"]))
    np.testing.assert_allclose(table[expected.columns], expected, atol=2)  # the noise's size is 1
    assert call(rows, model, **options, models=models).predictions.equals(table)


def test_a_row_that_waited_under_release_3_is_not_asked_again():
    saved = pickle.loads(gzip.decompress((SAVED / "fleets3.pickle.gz").read_bytes()))["run"]
    models = pickle.loads(saved["models"])
    stamp, _, _, answer = models["a"]._fleet_ledger["rows"][0]
    rng = np.random.Generator(np.random.PCG64(0))  # the saved rows' own, which no --seed shifts
    rng.normal(size=240)
    row = {
        "shop": "a",
        "day": pd.Timestamp(stamp, unit="us"),
        "price": rng.random(240).round(2)[97],
    }
    options = {"key": "shop", "time": "day", "target": "sold", "models": models}
    table, _ = fleet.run(pd.DataFrame([row | {"sold": 45.0}]), SABOALinear(), **options)
    assert table.prediction[0] == answer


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
    before = fleet.run(readings().query("day < 4"), model, **COLUMNS).models
    after = fleet.run(readings(), model, **COLUMNS, models=before).models
    assert len(after["a"][-1].calls) == 2 * len(before["a"][-1].calls) == 2 * HOURS * DAYS
