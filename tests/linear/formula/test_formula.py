"""A formula gives one answer by hand, by row, by frame, from JSON, and in two databases."""

import datetime as dt
import json
import math
import pickle
import sqlite3

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from formulas import spelling_of
from river.optim import losses
from seeds import over_seeds

from river_sparse import Derived, Formula, SABOAClassifier, SABOALinear, SABOAMulticlass
from river_sparse._linear.formula.formula import freeze
from river_sparse._linear.selection.frozen import SupportFit

ODD = 'a"b`; DROP TABLE t; --.c{}'
TOWN = "l'Isle\"; --<b>\n\\"
WEIGHTS = {
    "price": -0.5,
    ODD: 0.25,
    "promo": 0.75,
    Derived("city", "category", TOWN): 1.5,
    Derived("zip", "category", "1200"): -1.25,
    Derived("zip", "category", "0"): 0.3,
    Derived("zip", "category", "2A"): 0.4,
}
DATES = {
    Derived("at", "trend"): 1e-4,
    Derived("at", "weekday", "Sunday"): 0.6,
    Derived("at", "weekday", "Monday"): 0.05,
    Derived("at", "month", "March"): 0.7,
    Derived("at", "hour", 23): 0.8,
    Derived("at", "hour", 0): 0.11,
}
FILLS = {"price": 3.0, ODD: -2.0, "promo": 0.5, Derived("at", "trend"): 20_000.0}
TYPED = {
    "price": [2.0, None, -1e-7, 4.0],
    ODD: [1, 2, None, 4],
    "promo": [True, False, None, True],
    "city": [TOWN, "Nice", None, f" {TOWN}"],
    "zip": [1200, 0, None, 7],
    "at": [dt.datetime(2025, 3, 2, 23, 30, 1, 500_000), dt.datetime(1969, 12, 29), None, None],
}
TEXT = {
    "price": [" 2e0", "NA", "", "inf", "5more"],
    ODD: ["1", "null", "-.5", "+4", None],
    "promo": ["TRUE", "false", "n/a", "1", "0"],
    "city": [TOWN, "", "NaN", TOWN.upper(), "Pau"],
    "zip": ["01200", "2A", "", "1200.0", "00"],
    "at": ["2025-03-02T23:30-05:00", "2025-03-03", "", "2025-03", "2025-03-02 23:00:30.25Z"],
}


def make(weights, link="identity", fills=FILLS):
    errors = dict.fromkeys(weights, 0.125)
    support = SupportFit(
        intercept=-1.0, intercept_error=math.nan, weights=weights, errors=errors, fills=fills
    )
    return freeze(support, link, spelling_of(["zip", "unused"]), {})


def query(engine, columns, sql):
    if engine == "duckdb":
        database = duckdb.connect()
        database.register("t", pa.table(columns))
    else:
        database = sqlite3.connect(":memory:")
        names = ", ".join('"' + name.replace('"', '""') + '"' for name in columns)
        database.execute(f"CREATE TABLE t ({names})")
        for row in zip(*columns.values(), strict=True):
            cells = [str(cell) if isinstance(cell, dt.date | dt.time) else cell for cell in row]
            database.execute(f"INSERT INTO t VALUES ({', '.join('?' * len(row))})", cells)
    try:
        return [value for (value,) in database.execute(f"SELECT {sql} FROM t").fetchall()]
    finally:
        database.close()


def test_predictions_by_hand():
    x = {"price": "2", ODD: None, "city": TOWN, "zip": 1200.0, "at": "2025-03-02", "other": [1]}
    days = (dt.date(2025, 3, 2) - dt.date(1970, 1, 1)).days
    score = -1 - 0.5 * 2 + 0.25 * -2 + 0.75 * 0.5 + 1.5 - 1.25 + 1e-4 * days + 0.6 + 0.7 + 0.11
    assert make(WEIGHTS | DATES).predict_one(x) == pytest.approx(score)
    assert make(WEIGHTS | DATES, "log").predict_one(x) == pytest.approx(math.exp(score))
    classifier, p = make(WEIGHTS | DATES, "logistic"), 1 / (1 + math.exp(-score))
    assert classifier.predict_proba_one(x) == pytest.approx({False: 1 - p, True: p})
    assert classifier.predict_one(x) is True
    with pytest.raises(ValueError, match="'price' is '2,500'"):
        classifier.predict_one({"price": "2,500"})
    with pytest.raises(TypeError, match="no probabilities"):
        make(WEIGHTS).predict_proba_one(x)
    assert make({"a": 9.0}).predict_one({"a": 1e308}) == -1


@pytest.mark.parametrize("columns", [TYPED, TEXT], ids=["typed", "text"])
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("weights", [WEIGHTS | DATES, {}, {"absent": 2.0}], ids=len)
def test_frames_give_what_rows_give(weights, frame, columns):
    formula, classifier, rows = (
        make(weights),
        make(weights, "logistic"),
        pl.DataFrame(columns).to_dicts(),
    )
    found = np.asarray(formula.predict_many(frame(columns)))
    assert found == pytest.approx([formula.predict_one(x) for x in rows])
    found = np.asarray(classifier.predict_proba_many(frame(columns)))[:, 1]
    assert found == pytest.approx([classifier.predict_proba_one(x)[True] for x in rows])


def test_sparse_columns_and_the_index():
    formula = make({"flag": 10.0, "count": 100.0}, fills={"flag": 0.5, "count": 1.5})
    X = pd.DataFrame({"flag": [0, 1], "count": [2, 0]}, ["p", "q"]).astype(pd.SparseDtype(int, 0))
    assert formula.predict_many(X).to_dict() == {"p": 199, "q": 159}


@pytest.mark.parametrize("link", ["identity", "log", "logistic"])
@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
@pytest.mark.parametrize(
    "columns, plain",
    [
        (TYPED, True),
        (TYPED | {"zip": TEXT["zip"][:4]}, True),
        (TYPED | {"zip": [1200.0, 0.0, None, 0.5]}, True),
        (TYPED, False),
        (TEXT, False),
        (TYPED | {"at": [dt.date(2025, 3, 2)] * 4, "price": [math.nan, math.inf, 0.1, 1]}, False),
    ],
)
def test_sql_gives_what_frames_give(columns, plain, engine, link):
    formula = make(WEIGHTS if plain else WEIGHTS | DATES, link)
    X = pa.table(columns)
    expected = (
        formula.predict_proba_many(X)["True"] if link == "logistic" else formula.predict_many(X)
    )
    found = query(engine, columns, formula.to_sql(None if plain else engine))
    assert found == pytest.approx(expected.to_pylist(), rel=1e-11)


@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
def test_sql_at_the_edges(engine):
    wide = make({Derived("c", "category", f"v{j}"): float(j) for j in range(1200)})
    assert query(engine, {"c": ["v1100", "v"]}, f"2 * {wide.to_sql()}") == [2198, -2]
    assert query(engine, {"c": [1]}, make({}).to_sql()) == [-1]
    steep = make({"c": 1.0}, "logistic").to_sql()
    assert query(engine, {"c": [-1e4, 1e4]}, steep) == pytest.approx([0, 1], abs=1e-300)
    hours = make({Derived("c", "hour", 7): 3.0}).to_sql(engine)
    assert query(engine, {"c": [dt.time(7, 30), dt.time(8), None]}, hours) == [2, -1, -1]
    big = make({Derived("zip", "category", str(2**53 + 1)): 3.0}).to_sql(engine)
    assert query(engine, {"zip": [2**53, 2**53 + 1]}, big) == [-1, 2]
    with pytest.raises((sqlite3.Error, duckdb.Error), match="price"):
        query(engine, {"c": [1]}, make({"price": 1.0}).to_sql(engine))


def test_duckdb_reads_an_interval_as_seconds():
    sql = make({"c": 1.0}).to_sql("duckdb")
    assert query("duckdb", {"c": [dt.timedelta(1, 2), None]}, sql) == [86_401, -1]


@pytest.mark.parametrize(
    "weights, dialect, message",
    [
        (DATES, None, "date.*dialect="),
        (WEIGHTS, "oracle", "dialect must be"),
        ({"a": 1, "A": 2}, None, "'a' and 'A' apart"),
        ({"a\0": 1}, None, "NUL"),
    ],
)
def test_sql_refusals(weights, dialect, message):
    with pytest.raises(ValueError, match=message):
        make(weights).to_sql(dialect)


def test_json_and_pickle_round_trip():
    names = {3: 0.1, "3": 0.2, ("a", (1, None)): 1e-300, np.int64(4): 1 / 3}
    formula = make(WEIGHTS | DATES | names, "log")
    for twin in Formula.from_json(formula.to_json()), pickle.loads(pickle.dumps(formula)):
        assert twin == formula != make(WEIGHTS, "log")
        assert (twin.to_json(), repr(twin)) == (formula.to_json(), repr(formula))
    assert b"river_sparse." not in pickle.dumps(formula)
    with pytest.raises(TypeError, match="JSON cannot hold the name"):
        make({frozenset("a"): 1.0}).to_json()


def test_json_of_format_1_stays_readable():
    text = """{"format": 1, "link": "identity", "intercept": 1, "intercept_error": null,
    "weights": [{"name": "a", "weight": 2, "error": 0.5},
        {"name": {"column": "zip", "kind": "category", "value": "7"}, "weight": 10, "error": 1}],
    "fills": [{"name": "a", "fill": 3},
        {"name": {"column": "zip", "kind": "category", "value": "7"}, "fill": 0}],
    "categories": ["zip"]}"""
    assert Formula.from_json(text).predict_one({"zip": 7}) == 17


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"format": 3', '"format": 4', "format 4.*upgrade"),
        ('"format": 3', '"format": true', "'format' must"),
        ('"labels": []', '"labels": ["0", "1"]', "'labels' must"),
        ('"spellings": []', '"spellings": [{"name": "a", "spelling": {"zone": "\'"}}]', "'zone'"),
        ('"spellings": []', '"spellings": [{"name": "a", "spelling": {"decimal": 1}}]', "decimal"),
        ('"format": 3', '"format": 0', "no format 0"),
        ('"identity"', '"probit"', "'link' must"),
        ('"intercept"', '"other"', "'intercept' is missing"),
        ("-0.5", "NaN", "'weight' must be a finite"),
        ("-0.5", '"1; DROP TABLE t"', "'weight' must be a finite"),
        ('"value": 23', '"value": "1 OR 1"', "no feature has"),
        ('"promo"', '"price"', "twice"),
        ('"promo", "fill"', '"other", "fill"', "not in 'fills'"),
    ],
)
def test_bad_json_is_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        Formula.from_json(make(WEIGHTS | DATES).to_json().replace(old, new))


@pytest.mark.parametrize("text", ["", "[]", "{", "null", "[" * 100_000, b"\xff"], ids=len)
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="not a formula's JSON"):
        Formula.from_json(text)


def test_the_table():
    formula = make({"price": -0.51234, Derived("city", "category", "<b>\nx"): 12345.6})
    assert str(formula).splitlines() == [
        "prediction = intercept + sum of weight * feature",
        "Feature       Weight  Std. error  If missing",
        "(intercept)       -1           -",
        "price        -0.5123        0.12           3",
        "city=<b>\\nx   12,346        0.12           0",
    ]
    assert "city=&lt;b&gt;" in formula._repr_html_()
    assert "<b>" not in formula._repr_html_()


def test_it_is_frozen():
    formula = make(WEIGHTS)
    formula.weights.clear()
    assert formula.weights == WEIGHTS
    with pytest.raises(AttributeError):
        formula.intercept = 0


@pytest.mark.parametrize("link", ["identity", "log", "logistic"])
def test_a_model_gives_the_true_formula(link):
    def measure():
        rng, n = np.random.default_rng(0), 4000
        X = pd.DataFrame(rng.normal(5, 1, (n, 20))).add_prefix("x")
        X["zip"] = rng.integers(9, size=n)
        score = 0.5 * X.x0 - 0.8 * X.x1 + 1.5 * (X.zip == 7) + 2
        model, y = {
            "identity": (SABOALinear, score + rng.normal(size=n)),
            "log": (SABOALinear, rng.poisson(np.exp(score))),
            "logistic": (SABOAClassifier, rng.logistic(size=n) < score),
        }[link]
        model = model(categories=["zip"], **{"loss": losses.Poisson()} if link == "log" else {})
        model.learn_many(X, y)
        formula = model.formula()
        truth = {"x0": 0.5, "x1": -0.8, Derived("zip", "category", "7"): 1.5}
        assert formula.link == link
        assert formula.weights.keys() >= truth.keys()
        assert formula.fills["x0"] == pytest.approx(5, abs=0.1)
        before = formula.to_json()
        model.learn_many(X[:100], y[:100])
        assert formula.to_json() == before
        errors = formula.standard_errors
        worst = max(abs(formula.weights[name] - truth[name]) / errors[name] for name in truth)
        false = formula.weights.keys() - truth.keys()
        return len(false), worst, max(errors.values()), abs(formula.intercept - 2)

    false, worst, standard_error, intercept_error = over_seeds(measure, 5).mean(axis=0)
    assert false < 0.5
    assert worst < 3 and standard_error < 0.175
    assert intercept_error < (0.8 if link == "logistic" else 0.35)


def test_ten_features_pickle_small_and_no_row_is_needed():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 10))).add_prefix("feature ")
    model = SABOALinear()
    assert json.loads(model.formula().to_json())["weights"] == []
    assert model.formula().predict_one({"a": 1}) == 0
    model.learn_many(X, X.sum(axis=1))
    assert len(model.formula().weights) == 10
    assert len(pickle.dumps(model.formula())) < 1500


def test_an_unknown_link_is_refused():
    class Doubled(losses.Squared):
        def mean_func(self, y_pred):
            return 2 * y_pred

    with pytest.raises(ValueError, match="mean_func"):
        SABOALinear(Doubled()).formula()


@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier, SABOAMulticlass])
def test_a_glitch_that_the_model_ignores_is_missing_in_the_formula(kind):
    rng, model = np.random.default_rng(0), kind()
    for t, (x, noise) in enumerate(rng.normal(size=(1000, 2)).tolist()):
        y = 2 * x + noise
        model.learn_one({"x": -999 if t % 10 == 9 else x}, y if kind is SABOALinear else y > 0)
    formula, columns = Formula.from_json(model.formula().to_json()), {"x": [-999, None, -4, 999]}
    assert formula == model.formula() and "x counts as missing below -" in repr(formula)
    sql = formula.to_sql(label=None if kind is SABOALinear else True)
    if kind is SABOALinear:
        found = formula.predict_many(pd.DataFrame(columns)).tolist()
        assert formula.predict_one({"x": -999}) == found[1]
    else:
        found = formula.predict_proba_many(pd.DataFrame(columns))[True].tolist()
    assert found[2] < found[0] == found[1] < found[3]
    for engine in "sqlite", "duckdb":
        assert query(engine, columns, sql) == pytest.approx(found)
