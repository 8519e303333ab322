"""A fleet reads a table by its values, whichever library holds it and however it is stored."""

import datetime as dt

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import base, dummy, stats

from river_sparse import SABOALinear, SABOAMulticlass, fleet

COLUMNS = {"key": "shop", "time": "day", "target": "y", "npartitions": 2}
LAST = dummy.StatisticRegressor(stats.EWMean(1.0))
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


class Spy(base.Regressor):
    def __init__(self):
        self.rows = []

    def predict_one(self, x):
        return float(len(self.rows))

    def learn_one(self, x, y):
        self.rows.append((x, y))


def spread(frame):
    return dd.from_pandas(frame, npartitions=2, sort=False)


def gather(table):
    if isinstance(table, dd.DataFrame):
        return table.compute(scheduler="sync").sort_index()
    return table if isinstance(table, pd.DataFrame) else table.to_pandas()


def sales(n=90):
    rng = np.random.default_rng(0)
    a = rng.standard_normal(n)
    shop, item = rng.choice(["Nice", "Metz"], n), rng.integers(3, size=n)
    return pd.DataFrame(
        {"shop": shop, "item": item, "day": rng.permutation(n), "a": a, "y": item * a}
    )


@pytest.mark.parametrize("kind", [pl.DataFrame, pa.table])
@pytest.mark.parametrize("n", [0, 90])
def test_polars_and_arrow_come_back_as_they_came(kind, n):
    frame = sales()[:n]
    expected = fleet.run(frame, SABOALinear(), **COLUMNS)
    found = fleet.run(kind(frame), SABOALinear(), **COLUMNS)
    assert type(found.predictions) is type(kind(frame))
    pd.testing.assert_frame_equal(gather(found.predictions), expected.predictions, check_exact=True)
    assert {k: m.weights for k, m in found.models.items()} == {
        k: m.weights for k, m in expected.models.items()
    }


def test_polars_cells_arrive_as_plain_values():
    x = {"big": 2**60 + 1, "real": 0.5, "flag": True, "text": "a", "date": dt.date(2020, 1, 2)}
    x |= {"when": dt.datetime(2020, 1, 2, 3), "span": dt.timedelta(hours=1), "kind": "b"}
    frame = pl.DataFrame({name: [value, None] for name, value in x.items()}).with_columns(
        pl.col("real").fill_null(np.nan), pl.col("kind").cast(pl.Categorical), shop=1, day=1, y=2
    )
    assert fleet.run(frame, Spy(), **COLUMNS).models[1].rows == [(x, 2), ({}, 2)]


@pytest.mark.parametrize("kind", [pd.DataFrame, spread, pl.DataFrame])
def test_text_dates_and_categoricals_give_the_model_of_learn_many(kind):
    frame = sales().sort_values("day").assign(shop="Nice")
    frame = frame.assign(
        day=pd.to_datetime(frame.day, unit="D"),
        sky=np.where(frame.a > 0, "sun", None),
        item=frame.item.astype(str).astype("category"),
    )
    features, expected = ["day", "sky", "item", "a"], SABOALinear()
    expected.learn_many(frame[features], frame.y)
    found = fleet.run(kind(frame), SABOALinear(), **COLUMNS, features=features).models["Nice"]
    assert found.weights == pytest.approx(expected.weights)
    assert {"day: Sunday", "sky=sun", "item=2"} <= set(map(str, found.weights))


def test_the_multiclass_model_reads_categoricals_as_codes_too():
    frame = sales().assign(shop="Nice", y=lambda f: f.item % 3).astype({"item": "category"})
    model = fleet.run(frame, SABOAMulticlass(), **COLUMNS).models["Nice"]
    assert "item=2" in map(str, model.weights[2])


def test_a_lazy_polars_frame_is_refused_with_the_cure():
    with pytest.raises(TypeError, match=r"collect\(\)"):
        fleet.run(pl.DataFrame(sales()).lazy(), LAST, **COLUMNS)


@pytest.mark.parametrize("kind", [pd.DataFrame, spread, pl.DataFrame])
@pytest.mark.parametrize("key", [["shop", "item"], ("shop", "item")])
def test_a_key_of_several_columns(kind, key):
    frame, models, found = sales(), None, []
    joined = frame.assign(shop=frame.shop + frame.item.astype(str)).drop(columns="item")
    expected = fleet.run(joined, SABOALinear(), **COLUMNS).predictions.set_index("day").prediction
    for rows in frame[frame.day < 40], frame[frame.day >= 40]:
        table, models = fleet.run(
            kind(rows), SABOALinear(), **COLUMNS | {"key": key}, models=models
        )
        found.append(gather(table))
    assert list(found[0]) == ["shop", "item", "day", "y", "prediction"]
    assert pd.concat(found).set_index("day").prediction.to_dict() == expected.to_dict()
    assert set(models) == {(shop, item) for shop in ("Nice", "Metz") for item in range(3)}


def test_an_error_names_each_column_of_the_key():
    frame = pd.DataFrame({"shop": ["Nice"], "item": 7, "day": 3, "y": np.inf})
    with pytest.raises(ValueError, match="shop='Nice', item=7, day=3: "):
        fleet.run(frame, SABOALinear(), **COLUMNS | {"key": ["shop", "item"]})


@pytest.mark.parametrize("kind", [pd.DataFrame, spread, pl.DataFrame])
@pytest.mark.parametrize(
    "days",
    [
        pd.Categorical(range(1, 13), sorted(range(1, 13), key=str)),
        pd.Categorical(map(str, range(1, 13))),
        [str(day / 4) for day in range(-6, 6)],
        [f"2024-1-{day}" for day in range(1, 13)],
        [f"2024-01-01T{12 - hour // 2:02}:00-{hour:02}:{hour:02}" for hour in range(0, 24, 2)],
        [f"week {week}" for week in range(1, 13)],
        [dt.date(2024, month, 1) for month in range(1, 13)],
    ],
    ids=lambda days: repr(days[0]),
)
def test_time_is_ordered_by_value(kind, days):
    frame = pd.DataFrame({"shop": "a", "day": days, "y": range(1, 13)}).sample(12, random_state=0)
    table = gather(fleet.run(kind(frame), LAST, **COLUMNS).predictions)
    assert table.sort_values("y").prediction.tolist() == list(range(12))


def test_an_ordered_categorical_keeps_its_own_order():
    columns = {"shop": ["a"] * 12, "y": range(12, 0, -1)}
    for frame in (
        pd.DataFrame(columns | {"day": pd.Categorical(MONTHS[::-1], MONTHS, ordered=True)}),
        pl.DataFrame(columns | {"day": pl.Series(MONTHS[::-1], dtype=pl.Enum(MONTHS))}),
    ):
        table = fleet.run(frame, LAST, **COLUMNS).predictions
        assert list(table["prediction"]) == list(range(11, -1, -1))


@pytest.mark.parametrize("read", [pd.read_parquet, dd.read_parquet])
def test_a_folder_of_parquet_files_for_each_day(read, tmp_path):
    frame = pd.DataFrame({"shop": "a", "day": range(1, 13), "y": range(1, 13)})
    frame.to_parquet(tmp_path, partition_cols=["day"])
    table = gather(fleet.run(read(tmp_path), LAST, **COLUMNS).predictions)
    assert table.sort_values("y").prediction.tolist() == list(range(12))


def test_an_ambiguous_date_is_refused_as_the_time():
    frame = pd.DataFrame({"shop": "a", "day": ["01/02/2025", "02/01/2025"], "y": 1.0})
    with pytest.raises(ValueError, match="'day' is '01/02/2025'.*to_datetime"):
        fleet.run(frame, LAST, **COLUMNS)


@pytest.mark.parametrize(
    "gappy",
    [
        pd.arrays.ArrowExtensionArray(pa.array([1.0, np.nan, None])),
        pd.arrays.ArrowExtensionArray(pa.array([1.0, np.nan, None]).dictionary_encode()),
        pd.arrays.FloatingArray(np.array([1.0, np.nan, 0.0]), np.array([False, False, True])),
        pd.arrays.SparseArray([1.0, np.nan, np.nan]),
        np.array([1.0, pd.NA, pd.NaT], object),
    ],
    ids=lambda column: str(column.dtype),
)
def test_a_missing_cell_is_missing_in_every_role(gappy):
    frame = pd.DataFrame({"shop": "a", "day": [1, 2, 3], "x": 1.0, "y": 1.0})
    rows = fleet.run(frame.assign(x=gappy), Spy(), **COLUMNS).models["a"].rows
    assert rows == [({"x": 1.0}, 1.0), ({}, 1.0), ({}, 1.0)]
    assert fleet.run(frame.assign(y=gappy), Spy(), **COLUMNS).models["a"].rows == rows[:1]
    with pytest.raises(ValueError, match="'shop' has a missing cell"):
        fleet.run(frame.assign(shop=gappy)[:2], Spy(), **COLUMNS)
    with pytest.raises(ValueError, match="no 'day'"):
        fleet.run(frame.assign(day=gappy)[:2], Spy(), **COLUMNS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [pd.DataFrame, spread])
@pytest.mark.parametrize(
    "columns",
    [
        pd.MultiIndex.from_tuples([("shop", ""), ("day", ""), ("a", "max"), ("y", "sum")]),
        pd.Index([("shop", 1), ("day", 1), "a", ("y",)], tupleize_cols=False),
        pd.RangeIndex(4),
        pd.Index(["order", "column 0", "index", "column 1"]),
    ],
    ids=lambda columns: repr(columns[0]),
)
def test_columns_may_have_any_names(kind, columns):
    frame = sales().drop(columns="item")
    expected = fleet.run(frame, SABOALinear(), **COLUMNS).predictions.prediction
    key, time, feature, target = frame.columns = columns
    table, models = fleet.run(
        kind(frame), SABOALinear(), key=key, time=time, target=target, npartitions=2
    )
    assert list(table.columns[:3]) == [key, time, target]
    assert gather(table)["prediction"].tolist() == expected.tolist()
    assert list(models["Nice"].weights) == [feature]
