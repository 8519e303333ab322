"""A formula with classes gives one answer by hand, by frame, from JSON, and in two databases."""

import contextlib
import json
import math
import pickle
import sqlite3

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from classes import draw, table, trained
from formulas import spelling_of
from scipy.special import softmax
from seeds import over_seeds

from river_sparse import Derived, Formula, SABOAClassifier, Term
from river_sparse._linear.formula.formula import freeze_classes
from river_sparse._linear.selection.frozen import SupportFit

ODD = "l'autre\"; DROP TABLE t; -- <b>{}\n"
LILLE, HINGE = Derived("city", "category", "Lille"), Term(("x", "above", 1.0))
SCORES = [(0.5, {"x": 1.0, LILLE: 2.0}), (0.0, {"x": -1.0, HINGE: 5.0}), (1.0, {})]
ROWS = pd.DataFrame(
    {"x": [0.0, 1.0, 3.0, None, -2.0, 1e4, -1e4], "city": ["Pau", "Lille", None, *["Lille"] * 4]}
)


def make(classes, scores=SCORES):
    fits = {
        label: SupportFit(
            intercept=intercept,
            intercept_error=0.25,
            weights=weights,
            errors=dict.fromkeys(weights, math.nan),
            fills={"x": 0.25},
        )
        for label, (intercept, weights) in zip(classes, scores, strict=True)
    }
    return freeze_classes(fits, spelling_of(()), {})


def query(engine, frame, sql):
    with contextlib.closing(engine.connect(":memory:")) as database:
        if engine is duckdb:
            database.register("t", frame)
        else:
            frame.to_sql("t", database)
        return [value for (value,) in database.execute(f"SELECT {sql} FROM t").fetchall()]


every_database = pytest.mark.parametrize(
    "engine, dialect", [(sqlite3, None), (sqlite3, "sqlite"), (duckdb, None), (duckdb, "duckdb")]
)


def test_by_hand():
    formula = make("abc")
    expected = dict(zip("abc", softmax([0.5 + 3 + 2, -3 + 5 * 2, 1]), strict=True))
    assert formula.predict_proba_one({"x": "3", "city": "Lille"}) == pytest.approx(expected)
    assert formula.predict_proba_one({"x": 1e308}) == formula.predict_proba_one({})
    assert formula.intercept == {"a": 0.5, "b": 0, "c": 1} and formula.weights["c"] == {}
    rows = ROWS.to_dict("records")
    for frame in ROWS, pl.from_pandas(ROWS):
        assert list(formula.predict_many(frame)) == [formula.predict_one(x) for x in rows]
        found = formula.predict_proba_many(frame).to_numpy()
        assert found == pytest.approx(
            np.array([[*formula.predict_proba_one(x).values()] for x in rows])
        )


@every_database
@pytest.mark.parametrize("classes", [["a", ODD, "1"], [3, -1, 0], [0.5, 2, 1e-9]], ids=str)
def test_sql(engine, dialect, classes):
    formula = make(classes)
    assert query(engine, ROWS, formula.to_sql(dialect)) == formula.predict_many(ROWS).tolist()
    for label, column in formula.predict_proba_many(ROWS).items():
        assert query(engine, ROWS, formula.to_sql(dialect, label)) == pytest.approx(list(column))


@every_database
def test_sql_with_one_class_mixed_classes_and_ties(engine, dialect):
    lone, mixed = make(["a"], SCORES[:1]), make([1, "1", ("a", 2)], [(0.0, {})] * 3)
    assert set(query(engine, ROWS, lone.to_sql(dialect))) == {"a"}
    assert set(query(engine, ROWS, lone.to_sql(dialect, "a"))) == {1}
    assert set(query(engine, ROWS, mixed.to_sql(dialect))) == {"1"}


def test_more_classes_than_a_function_of_sqlite_takes_arguments():
    formula = make(range(150), [(-k * k / 2, {"x": float(k)}) for k in range(150)])
    frame = pd.DataFrame({"x": [0.0, 70.0, 149.0]})
    assert query(sqlite3, frame, formula.to_sql("sqlite")) == [0, 70, 149]


def raw_table():
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=900)
    frame = pd.DataFrame(
        {
            "at": dates.astype(str),
            "zip": rng.choice([59000, 6000, 64000], 900),
            "x": rng.normal(size=900),
        }
    )
    y = draw(rng, 3 * np.c_[dates.day_of_week == 6, frame.zip == 6000, frame.x])
    return frame, trained(frame.to_dict("records"), y, categories=["zip"]).formula()


def test_each_class_gets_its_own_term_of_a_raw_table_and_seldom_another():
    def others():
        terms = {
            (c, str(name)) for c, weights in raw_table()[1].weights.items() for name in weights
        }
        assert terms >= {("a", "at: Sunday"), ("b", "zip=6000"), ("c", "x")}
        return len(terms) - 3

    assert over_seeds(others).mean() <= 0.25


@pytest.mark.parametrize("engine", [sqlite3, duckdb])
def test_from_a_raw_table_to_sql(engine):
    frame, formula = raw_table()
    sql = formula.to_sql(engine.__name__.rstrip("3"))
    assert query(engine, frame, sql) == formula.predict_many(frame).tolist()


def test_a_label_must_be_a_class():
    with pytest.raises(ValueError, match=r"one of the classes \['a', 'b', 'c'\]"):
        make("abc").to_sql(label="d")
    binary = SABOAClassifier()
    binary.learn_many(ROWS, [True] * 6 + [False])
    no, yes = (query(sqlite3, ROWS, binary.formula().to_sql(label=c))[0] for c in (False, True))
    assert yes > 0.5 and no == pytest.approx(1 - yes)


def test_json_is_strict_and_keeps_the_classes_and_unknown_errors():
    formula = make(["1", 1, ("a", (2.5, True))])
    text = formula.to_json()
    json.loads(text, parse_constant=pytest.fail)
    for twin in Formula.from_json(text), pickle.loads(pickle.dumps(formula)):
        assert twin == formula != make("abc") and twin.to_json() == text
        assert math.isnan(twin.standard_errors["1"]["x"])
    with pytest.raises(TypeError, match="JSON cannot hold the name b'a'"):
        make([b"a", 1, 2]).to_json()


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda classes: None, "'classes' must be of type list"),
        (lambda classes: classes * 2, "twice"),
        (lambda classes: [{"name": "a"}], "'weights' is missing"),
    ],
)
def test_bad_json(change, message):
    document = json.loads(make("abc").to_json())
    with pytest.raises(ValueError, match=message):
        Formula.from_json(json.dumps(document | {"classes": change(document["classes"])}))


def test_it_prints_by_class_and_stays_small():
    formula = make(["a", ODD, "c"])
    assert [line.split()[:2] for line in repr(formula).splitlines()[2:6]] == [
        ["Class", "a"],
        ["(intercept)", "0.5"],
        ["x", "1"],
        ["city=Lille", "2"],
    ]
    assert "<b>" not in formula._repr_html_() and "&lt;b&gt;" in formula._repr_html_()
    assert len(pickle.dumps(trained(*table(0, 500, 10)).formula())) < 1000
