"""Each kind of cell is read by its rule, in a dict as in a frame."""

import copy
import datetime as dt
import enum
import io
import pickle
import uuid
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.csv
import pytest
from river import stream

from river_sparse import BOAAggregator, Derived, SABOAClassifier, SABOALinear, SABOAMulticlass


class Size(enum.IntEnum):
    SMALL = 1
    LARGE = 2


class Colour(enum.StrEnum):
    RED = "red"


def read(value, **options):
    """What a model takes from one cell, by printed name."""
    model = SABOALinear(**options)._model
    return {str(k): v for k, v in model.memory.values({"c": value}).items()}


@pytest.mark.parametrize(
    "value, number",
    [
        *[("2.5", 2.5), (" 3e4", 3e4), ("-.5E-1\n", -0.05), ("+7.", 7)],
        *[("TRUE", 1), ("false", 0), (np.str_("4"), 4), (Decimal("1.5"), 1.5)],
        *[(dt.timedelta(minutes=2), 120), (pd.Timedelta("1.5s"), 1.5)],
        (np.timedelta64(3, "h"), 10_800),
    ],
)
def test_numbers(value, number):
    assert read(value) == {"c": number}


@pytest.mark.parametrize("categories", [None, ["c"]])
@pytest.mark.parametrize(
    "value",
    ["", " ", "NA", "n/a", "NaN", "NULL", "none", "NaT", "#N/A", "-inf", "1e999", None, pd.NA]
    + [pd.NaT, np.datetime64("NaT", "s"), np.timedelta64("NaT", "s")],
    ids=repr,
)
def test_not_given(value, categories):
    is_code = categories and isinstance(value, str) and value.strip()
    assert read(value, categories=categories) == ({f"c={value}": 1} if is_code else {})


@pytest.mark.parametrize(
    "value",
    ["2025-03-02T18:00", "2025-03-02 18:00:00.000", "2025-03-02T18:00:00+05:00"]
    + [dt.datetime(2025, 3, 2, 18), np.datetime64("2025-03-02T18", "ns")]
    + [pd.Timestamp("2025-03-02 18:00", tz="Europe/Paris"), pd.Period("2025-03-02 18:00", "h")],
    ids=repr,
)
def test_dates(value):
    days = (dt.date(2025, 3, 2) - dt.date(1970, 1, 1)).days + 0.75
    assert read(value) == {"c: trend": days, "c: Sunday": 1, "c: March": 1, "c: hour 18": 1}


def test_midnight_is_an_hour_only_among_other_hours():
    model = SABOALinear()
    for day in dt.date(2025, 3, 2), "2025-03-02", pd.Timestamp("2025-03-02"), "2025-03":
        model.learn_one({"c": day}, 1)
    assert [name for name in model.weights if name.kind == "hour"] == []
    for time in "07:30", dt.time(0, 5):
        model.learn_one({"c": time}, 1)
    assert [name.value for name in model.weights if name.kind == "hour"] == [7, 0]


@pytest.mark.parametrize(
    "value",
    ["Lille", "yes", "1-9", "10-24", "3rd", "1_000", "e5", "1e", "-", ".", "10.0.0.1", "1.2.3"]
    + ["A-12", "New York", "May", "5 stars", "é", "1" * 9000 + "x", uuid.UUID(int=1)],
    ids=lambda value: str(value)[:20],
)
def test_categories(value):
    assert read(value) == read(f" {value} ") == {f"c={value}": 1}


def test_enums_are_categories_unless_the_model_has_learnt_numbers():
    assert read(Size.LARGE) == {"c=LARGE": 1}
    assert read(Colour.RED) == read("red")
    model = SABOALinear()
    for t in range(50):
        model.learn_one({"c": t % 3}, t % 3)
    expected = model.predict_one({"c": 2})
    assert model.predict_one({"c": Size.LARGE}) == expected
    assert model.predict_many(pd.DataFrame({"c": [2]}, dtype="category"))[0] == expected


@pytest.mark.parametrize(
    "value",
    ["1,200", "1.200 €", "01/02/2025", "25/12/25", "1.2.2025", "2025/13/02", "2025-13-01"]
    + ["1/2/2025 3:04 PM", "2-Jan-55", "February 30, 2025", "2025-01-02 9:30 EST"],
)
def test_ambiguous_text_is_refused_unless_it_is_a_code(value):
    model = SABOALinear()
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match="'price' is .* ambiguous.*categories=") as refusal:
        model.learn_one({"a": 1, "city": "Lille", "price": value}, 1)
    assert value in str(refusal.value)
    frame = pd.DataFrame({"city": pd.Categorical(["a", "b"]), "price": ["1", value]}, ["p", "q"])
    with pytest.raises(ValueError, match=r"row 1 \(index 'q'\): feature 'price'"):
        model.learn_many(frame, [1, 2])
    assert pickle.dumps(model) == before
    assert read(value, categories=["c"]) == {f"c={value}": 1}


@pytest.mark.parametrize(
    "text, values",
    [
        ("7", [7, 7.0, "7", "7.0", " 007", np.int8(7), Decimal(7)]),
        ("2.5", [2.5, "2.50"]),
        ("1", [True, "true", 1]),
        ("9007199254740993", [2**53 + 1, "9007199254740993"]),
        ("2025-03-02", ["2025-03-02", dt.date(2025, 3, 2), np.datetime64("2025-03-02")]),
    ],
)
def test_codes(text, values):
    assert [read(value, categories={"c"}) for value in values] == [{f"c={text}": 1}] * len(values)


@pytest.mark.parametrize(
    "categories", ["zip", 3, [["zip"]], [False, True], iter(["zip"])], ids=type
)
def test_bad_categories_are_refused(categories):
    with pytest.raises(TypeError, match="categories"):
        SABOALinear(categories=categories)


@pytest.mark.parametrize("names", [(), ("c",), {"c": 1}.keys(), pd.Index(["c", "d"])], ids=repr)
def test_any_collection_of_categories_can_be_cloned_and_saved(names):
    model = pickle.loads(pickle.dumps(SABOALinear(categories=names).clone()))
    assert list(model.categories) == list(names)


@pytest.mark.parametrize("dtype", ["category", pl.Categorical, pl.Enum(["1", "2", "3"])], ids=str)
def test_a_categorical_column_is_remembered_for_dicts(dtype):
    codes, y = ["1", "2", "3"] * 100, [0, 10, 0] * 100
    if isinstance(dtype, str):
        frame = pd.DataFrame({"c": map(int, codes)}).astype(dtype)
    else:
        frame = pl.DataFrame({"c": codes}, {"c": dtype})
    model = SABOALinear()
    model.learn_many(frame, y)
    found = [copy.deepcopy(model).predict_one({"c": code}) for code in (1, 2.0, "3")]
    assert found == pytest.approx([0, 10, 0], abs=0.1)


def test_derived_names_never_collide():
    rng, model = np.random.default_rng(0), SABOALinear()
    for own, city in zip(
        rng.normal(size=400), rng.choice(["Lille", "Nice", "Pau"], 400), strict=True
    ):
        x = {"city": city, "city=Lille": own, ("city", "category", "Lille"): 0.0}
        model.learn_one(x, 2 * own + 5 * (city == "Lille"))
    lille = Derived("city", "category", "Lille")
    assert model.weights["city=Lille"] == pytest.approx(2, abs=0.05)
    assert model.predict_one({"city": "Lille"}) - model.predict_one({"city": "Pau"}) == (
        pytest.approx(5, abs=0.05)
    )
    assert model.predict_one({"city": "Oslo"}) == model.predict_one({})
    assert model.predict_one({"city": "Lille", lille: 1.0}) == model.predict_one({lille: 1.0})
    assert Derived("a=b", "category", "c") != Derived("a", "category", "b=c")
    assert "city=Lille" in model.debug_one({"city": "Lille"})
    assert b"._" not in pickle.dumps(lille)
    assert pickle.loads(pickle.dumps(model)).weights == model.weights


def test_ids_get_one_warning_and_stay_within_the_cap():
    model = SABOALinear(max_features=400)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for t in range(1500):
            model.learn_one({"id": f"u{t}", "town": f"t{t % 100}", "a": t % 5}, t % 5)
        model = pickle.loads(pickle.dumps(model))
        model.learn_many(pd.DataFrame({"id": [f"v{t}" for t in range(600)], "a": 1}), np.ones(600))
    [message] = [str(warning.message) for warning in caught]
    assert all(word in message for word in ("'id'", "Discard", "BagOfWords"))
    assert len(model.weights) <= 400


@pytest.mark.parametrize("categories", [None, ["c"]])
def test_long_text_and_containers_are_refused(categories):
    assert len(read("a" * 10_000, categories=categories)) == 1
    with pytest.raises(ValueError, match="'c' is a text of 10,001.*BagOfWords"):
        read("a" * 10_001, categories=categories)
    with pytest.raises(TypeError, match="'c' is a list"):
        read([1], categories=categories)


@pytest.mark.parametrize("label", ["cat", 2, "2", ("a", 1)])
def test_a_label_that_is_no_boolean_names_the_cure(label):
    with pytest.raises(ValueError, match="SABOAMulticlass"):
        SABOAClassifier().learn_one({"a": 1}, label)
    with pytest.raises(ValueError, match="row 1: .*SABOAMulticlass"):
        SABOAClassifier().learn_many(pd.DataFrame({"a": [1, 2]}), pd.Series([True, label]))


def test_the_aggregator_reads_numeric_text():
    assert BOAAggregator().predict_one({"a": "1", "b": " 3e0", "c": "N/A"}) == 2
    assert BOAAggregator().predict_many(pl.DataFrame({"a": ["1", ""], "b": [3, 5]})).to_list() == [
        2,
        5,
    ]
    with pytest.raises(TypeError, match="row 0: .*'a'"):
        BOAAggregator().predict_many(pl.DataFrame({"a": ["Lille"]}))


def sales_file():
    rng, lines = np.random.default_rng(0), ["day,at,city,zip,price,promo,doors,sales,sold"]
    for t in range(300):
        day = dt.date(2024, 1, 1) + dt.timedelta(t)
        city, price = rng.choice(["Lille", "Nice", "Pau", ""]), rng.integers(40) / 4
        sales = 8 * (city == "Lille") + 5 * (day.weekday() == 6) - price + rng.integers(8) / 8
        cells = [day if t % 17 else "", f"{day}T{t * 7 % 24:02}:30:00", city]
        cells += [rng.choice(["01200", "59000", ""]), price if t % 11 else "NA"]
        cells += [rng.choice(["true", "False"]), rng.choice(["2", "4", "more"]), sales, sales > 0]
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines).encode()


READERS = {
    "pandas": pd.read_csv,
    "pandas, dates": lambda file: pd.read_csv(file, parse_dates=["day", "at"]),
    "pandas, nullable": lambda file: pd.read_csv(file, dtype_backend="numpy_nullable"),
    "pandas, Arrow": lambda file: pd.read_csv(file, engine="pyarrow", dtype_backend="pyarrow"),
    "polars": pl.read_csv,
    "polars, dates": lambda file: pl.read_csv(file, try_parse_dates=True),
    "polars, text": lambda file: pl.read_csv(file, infer_schema=False),
    "Arrow": pyarrow.csv.read_csv,
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("kind, target", [(SABOALinear, "sales"), (SABOAClassifier, "sold")])
def test_every_reader_gives_one_model_from_one_file(reader, kind, target):
    text, looped, batched = sales_file(), kind(categories=["zip"]), kind(categories=["zip"])
    other = {"sales", "sold"} - {target}
    rows = list(stream.iter_csv(io.StringIO(text.decode()), target=target, drop=list(other)))
    for x, y in rows:
        looped.learn_one(x, y)
    table, names = READERS[reader](io.BytesIO(text)), list(rows[0][0])
    X = table.select(names) if reader == "Arrow" else table[names]
    batched.learn_many(X, table[target])
    assert batched.weights == pytest.approx(looped.weights, abs=1e-9)
    found, expected = np.asarray(batched.predict_many(X)), [looped.predict_one(x) for x, _ in rows]
    assert found.astype(str).tolist() == expected or found.tolist() == pytest.approx(expected)
    assert {"city=Lille", "price"} <= set(map(str, looped.support))


@pytest.mark.parametrize("kind", [SABOALinear, SABOAMulticlass])
@pytest.mark.parametrize("numbers", range(1, 8))
def test_new_numbers_beside_a_new_date_all_fit_in_the_row(kind, numbers):
    """A date gives several features. `roomy` has met a wide row, so its buffer has room anyway."""
    model, roomy = kind(), kind()
    roomy.learn_one(dict.fromkeys(range(99)), 0, w=0)
    for t in range(12):
        x = {f"x{j}": (7 * t + j * j) % 5 + 2.5 for j in range(numbers)}
        x["sent"] = dt.datetime(2025, 3, 1, 8) + dt.timedelta(hours=31 * t)
        model.learn_one(x, t % 3)
        roomy.learn_one(x, t % 3)
    assert model.weights == roomy.weights
