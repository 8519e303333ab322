"""A column has one spelling: it gives the clean column's result, or an error that names it."""

import copy
import datetime as dt
import gzip
import io
import pickle
import unicodedata
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
import spelt
from river import compose, evaluate, linear_model, metrics

import river_sparse as rs
from river_sparse import Formula, SABOAClassifier, SABOALinear, SABOAMulticlass

pytestmark = pytest.mark.filterwarnings("error")


def learnt(cells, y=None, **options):
    model = SABOALinear(drift=False, **options)
    for t, cell in enumerate(cells):
        model.learn_one({"c": cell}, t if y is None else y[t])
    return model


def read(model, cell):
    return {str(k): v for k, v in model._model.memory.values({"c": cell}).items()}


def shipped(model):
    """The model and its formula, after a journey."""
    return pickle.loads(pickle.dumps(model)), Formula.from_json(model.formula("all").to_json())


def assert_like_the_clean_column(cells, clean, y):
    """The frame starts with a cell that may not tell, and the stream with one that does."""
    expected, whole = learnt(clean, y), SABOALinear(drift=False)
    whole.learn_many(pl.DataFrame({"c": cells[::-1]}), y[::-1])
    assert learnt(cells, y).weights == pytest.approx(expected.weights)
    for predictor, other in zip(shipped(whole), shipped(expected), strict=True):
        answers = [other.predict_one({"c": cell}) for cell in clean]
        assert np.corrcoef(answers, y)[0, 1] > 0.9
        assert [predictor.predict_one({"c": c}) for c in cells] == pytest.approx(answers, abs=0.5)


@pytest.mark.parametrize("style", spelt.AMOUNTS)
def test_amounts(style):
    values = [*np.random.default_rng(0).normal(0, 2e5, 30).round(2).tolist(), 0.0, -7.0, 1234.0]
    cells, y = list(map(spelt.AMOUNTS[style], values)), np.array(values) / 1e4
    assert_like_the_clean_column(cells, values, y)
    by_rows, by_frame = SABOALinear(drift=False), SABOALinear(drift=False)
    for value, label in zip(values, cells, strict=True):
        by_rows.learn_one({"v": value}, label)
    by_frame.learn_many(pd.DataFrame({"v": values}), cells)
    assert by_rows.weights == by_frame.weights == pytest.approx({"v": 1}, abs=0.01)


@pytest.mark.parametrize(
    "write, step",
    [
        pytest.param(write, step, id=name)
        for forms, step in [(spelt.DAYS, "D"), (spelt.MOMENTS, "7h"), (spelt.MONTHS, "MS")]
        + [(spelt.QUARTERS, "QS")]
        for name, write in forms.items()
    ],
)
def test_dates(write, step):
    times = pd.date_range(end="2025-03-31 20:00", periods=29, freq=step, normalize=step != "7h")
    times = times[::-1].to_pydatetime().tolist()
    assert_like_the_clean_column(list(map(write, times)), times, np.arange(29.0))


@pytest.mark.parametrize(
    "first, then, meaning",
    [
        *[("2.5", "1,234", 1234), ("2,5", "1,234", 1.234), ("2,5", "1.234", 1234)],
        *[("7", "1.234", 1.234), ("$7", "$1,234", 1234), ("$7", "8", 8), ("7 kg", "8", 8)],
        *[("7%", "0", 0), ("7", "25-", -25), ("7", "08", 8), ("0.5", "0008", 8), (7, "0008", 8)],
        *[("1.5 furlongs", "1 furlong", 1), ("1,5", "1.000.000.000", 1e9), ("7 KG", "8kg", 8)],
        ("13/01/2025", "01/02/2025", dt.date(2025, 2, 1)),
        ("01/13/2025", "01/02/2025", dt.date(2025, 1, 2)),
        ("31.01.25", "01.02.25", dt.date(2025, 2, 1)),
        *[
            ("9:00", text, dt.datetime(2025, 3, 2, 18))
            for text in ("2025-03-02T18", "20250302T1800")
        ],
        ("2025-W08", "2025-W09", dt.date(2025, 2, 24)),
    ],
)
def test_a_cell_is_read_by_what_its_column_has_shown(first, then, meaning):
    model = learnt([first])
    assert read(model, then) == read(model, meaning) != {}


@pytest.mark.parametrize(
    "first, then, cause",
    [
        *[
            ("7", "1,234", "ambiguous"),
            ("7 €", "1.234 €", "ambiguous"),
            ("2,5", "2.5", "mark is ','"),
        ],
        *[
            ("1.234", "2,5", "mark is '.'"),
            ("7 kg", "500 g", "unit is 'kg'"),
            ("$7", "€7", r"'\$'"),
        ],
        *[
            ("7%", "8", "scale is '%'"),
            ("950", "1.2K", "in full"),
            ("59000", "06010", "leading zero"),
        ],
        ("01/01/2025", "02/01/2025", "ambiguous"),
        *[("Mar-25", text, "ambiguous") for text in ("Mar 25", "25-Mar", "31 janvier 2025")],
        ("13/01/2025", "01/13/2025", "day comes first"),
        ("13/01/2025", "13/01/55", "ambiguous"),
        ("2025-01-01 09:00", "2025-01-01 09:00Z", "no time zone"),
    ],
)
def test_an_ambiguous_or_clashing_cell_is_refused_and_changes_nothing(first, then, cause):
    model = learnt([first])
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=f"'c' is .*{cause}"):
        model.learn_one({"other": "3,5", "c": then}, "4,5")
    with pytest.raises(ValueError, match=f"row 0: .*'c' is .*{cause}"):
        model.learn_many(pd.DataFrame({"other": ["3,5"], "c": [then]}), ["4,5"])
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    "text",
    [
        "2A",
        "5G",
        "1990s",
        "3rd",
        "2 door",
        "5 stars",
        "10+ years",
        "65-",
        "1.5-10",
        "192.168.100.200",
    ]
    + ["$0-$50", "12 Main St", "4x4", "1 24,651,812", "24'24,201"],
)
def test_a_category_with_digits_stays_one(text):
    assert read(SABOALinear(), text) == {f"c={text}": 1}


def test_a_leading_zero_anywhere_in_a_frame_makes_a_column_of_codes():
    model = SABOALinear(drift=False)
    model.learn_many(pd.DataFrame({"c": ["59000", "06010", "75001"] * 40}), [0, 10, 0] * 40)
    for predictor in shipped(model):
        found = [predictor.predict_one({"c": code}) for code in (59000, 6010, "06010")]
        assert found == pytest.approx([0, 10, 10], abs=0.2)


def test_categories_and_classes_that_look_the_same_are_the_same():
    forms = ["St Liège", unicodedata.normalize("NFD", "St Liège"), "\tSt\xa0Liège\u200b\xa0"]
    assert list(map(str, learnt(forms).weights)) == ["c=St Liège"]
    model = SABOAMulticlass()
    model.learn_many(pd.DataFrame({"a": [1, 2]}), pa.array(forms[1:]))
    model.learn_one({"a": 1}, forms[0])
    assert list(model.predict_proba_one({})) == [forms[1]]


@pytest.mark.parametrize("label", ["", " ", "\xa0", np.str_(""), pa.scalar(None, pa.string())])
def test_a_blank_label_is_refused(label):
    for model in SABOAMulticlass(), SABOAMulticlass(drift=False):
        with pytest.raises(ValueError, match="label"):
            model.learn_one({"a": 1}, label)


@pytest.mark.parametrize("no, yes", [("0", "1"), ("FALSE", "TRUE"), ("0.0", "1.0"), (False, True)])
def test_a_classifier_answers_as_its_labels_are_spelt(no, yes):
    rows, model = [({"a": t % 2}, [yes, no][t % 2]) for t in range(100)], SABOAClassifier()
    assert evaluate.progressive_val_score(rows, model, metrics.Accuracy()).get() > 0.9
    X = pd.DataFrame({"a": [1, 0]})
    for predictor in shipped(model):
        assert predictor.predict_many(X).tolist() == [no, yes]
        assert list(predictor.predict_proba_many(X)) == [no, yes]
    model = SABOAClassifier()
    model.learn_many(X, [yes, yes])
    assert list(model.predict_proba_one({})) == [no, yes]


def by_arrow(text):
    return pyarrow.csv.read_csv(io.BytesIO(text))


def by_duckdb(text):
    cells = pd.read_csv(io.BytesIO(text))
    return duckdb.from_df(cells).project("CAST(c AS TIMESTAMPTZ) AS c").to_arrow_table()


@pytest.mark.parametrize(
    "zone", ["America/New_York", "Europe/London", "Australia/Sydney", "Asia/Kolkata"]
)
@pytest.mark.parametrize("as_text", [True, False])
def test_one_moment_gives_one_answer_in_any_zone(zone, as_text):
    """The clocks change while the model learns, and again before it is asked."""
    times = pd.date_range("2025-02-01", "2025-05-01", freq="5h", tz=zone)
    model = learnt(map(str, times) if as_text else times, 100 + 50 * (times.hour == 18))
    later = [dt.datetime(2025, month, 15, 18, tzinfo=ZoneInfo(zone)) for month in (2, 7, 12)]
    text = "\n".join(["c", *map(str, later)]).encode()
    frames = [pd.read_csv(io.BytesIO(text)), pl.read_csv(text, try_parse_dates=True)]
    for predictor in shipped(model):
        for X in [*frames, by_arrow(text), by_duckdb(text)]:
            assert np.asarray(predictor.predict_many(X)) == pytest.approx([150] * 3, abs=3)
        for other in "UTC", "Asia/Tokyo", "America/Chicago":
            moment = later[0].astimezone(ZoneInfo(other))
            answers = {predictor.predict_one({"c": c}) for c in (later[0], moment, str(moment))}
            assert len(answers) == 1


def test_summer_time_is_followed_the_first_time_that_it_comes():
    model = learnt(["2025-01-15 18:00-05:00"])
    assert "c: hour 18" in read(model, "2025-07-15 18:00-04:00")
    assert "c: hour 17" in read(model, "2025-01-15 18:00-04:00")


WRAPPERS = {
    "bands": lambda: rs.BOAQuantiles(SABOALinear()),
    "ensemble": lambda: rs.BOAEnsemble([SABOALinear(), SABOALinear(drift=False)]),
    "nested": lambda: rs.BOAQuantiles(rs.BOAEnsemble([compose.Discard("id") | SABOALinear()])),
    "late": lambda: SABOALinear(delay=3),
}


@pytest.mark.parametrize("kind", WRAPPERS)
def test_what_a_frame_shows_reaches_the_models_inside(kind):
    rng, days = np.random.default_rng(0), pd.date_range("2025-01-01", periods=300)
    codes, model = rng.integers(3, size=300), WRAPPERS[kind]()
    X = pd.DataFrame({"zip": pd.Categorical(codes), "day": days.strftime("%d/%m/%Y")})
    model.learn_many(X, 10 * (codes == 1) + 20 * (days.day_of_week == 5) + rng.normal(0, 0.1, 300))
    model = copy.deepcopy(model)
    found = [model.predict_one({"zip": code, "day": "01/11/2025"}) for code in range(3)]
    assert found == pytest.approx([20, 30, 20], abs=1.5)


def test_a_river_model_takes_a_marked_cell_for_a_plain_one():
    X, y = pd.DataFrame({"a": [1, 2, 3] * 5}), np.arange(15.0)
    models = [rs.BOAEnsemble([linear_model.LinearRegression()]) for _ in "ab"]
    models[0].learn_many(X, y)
    models[1].learn_many(X.astype("category"), y)
    assert models[0].predict_one({"a": 2}) == models[1].predict_one({"a": 2}) != 0
    assert b"river_sparse._" not in pickle.dumps(models[1])


def test_too_many_classes_or_names_are_refused():
    model, X = SABOAMulticlass(), pd.DataFrame({"a": np.arange(1201)})
    with pytest.raises(ValueError, match="over 1,200 classes"):
        model.learn_many(X, X.a)
    with pytest.raises(ValueError, match="1,000,001 names"):
        model.learn_one(dict.fromkeys(range(1_000_001), 1.0), "a")
    assert model.predict_proba_one({}) == {}


def test_a_model_of_the_last_release_reads_its_columns_as_it_did():
    """Release 0.3.0 wrote the file, with tests/saved/spellings3.py."""
    saved = Path(__file__).parents[1] / "saved" / "spellings3.pickle.gz"
    entry = pickle.loads(gzip.decompress(saved.read_bytes()))
    model, rows = pickle.loads(entry["model"]), entry["rows"]
    formula = Formula.from_json(entry["json"])
    assert [formula.predict_one(x) for x in rows] == pytest.approx(entry["frozen"])
    assert [model.predict_one(x) for x in rows] == pytest.approx(entry["answers"], abs=0.2)
    names = set(model.weights)
    for x, y in zip(rows, entry["answers"], strict=True):
        model.learn_one(x, y)
    assert set(model.weights) == names


@pytest.mark.parametrize("kind", ["bands", "ensemble", "aggregator"])
def test_every_regressor_remembers_how_its_numbers_are_spelt(kind):
    make = rs.BOAAggregator if kind == "aggregator" else WRAPPERS[kind]
    clean, by_rows, by_frame = make(), make(), make()
    numbers = [1500.5, *range(1000, 3000, 100)]
    cells = [f"{v:,}".translate(str.maketrans(",.", ".,")) for v in numbers]
    for number, cell in zip(numbers, cells, strict=True):
        clean.learn_one({"a": number, "b": 0}, number)
        by_rows.learn_one({"a": cell, "b": 0}, cell)
    by_frame.learn_many(pd.DataFrame({"a": cells, "b": 0}), cells)
    for model in clean, by_rows, by_frame:
        model.learn_one({"a": 1234, "b": 0}, 1234 if model is clean else "1.234")
    expected = clean.predict_one({"a": 2345, "b": 0})
    for model in by_rows, by_frame:
        assert model.predict_one({"a": "2.345", "b": 0}) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("kind", ["bands", "ensemble"])
def test_a_frame_that_lacks_a_column_is_refused_for_the_models_inside(kind):
    X, model = pd.DataFrame({"a": np.arange(99) % 7, "b": np.arange(99) % 5}), WRAPPERS[kind]()
    model.learn_many(X, 3.0 * X.a)
    with pytest.raises(ValueError, match="relies on 'a'"):
        model.predict_many(X[["b"]])


def test_an_ensemble_of_classifiers_reads_its_labels_as_the_others_do():
    model, X = (
        rs.BOAClassifier([linear_model.SoftmaxRegression()]),
        pd.DataFrame({"a": range(1201)}),
    )
    with pytest.raises(ValueError, match="label"):
        model.learn_one({"a": 1}, " ")
    with pytest.raises(ValueError, match="over 1,200 classes"):
        model.learn_many(X, X.a)
