"""Terms in a formula: one answer from a row, a frame, JSON, a pickle and two databases."""

import json
import math
import pickle
import sqlite3

import numpy as np
import pandas as pd
import pytest
from formulas import spelling_of

from river_sparse import Derived, Formula, Term
from river_sparse._linear.formula.formula import freeze
from river_sparse._linear.selection.frozen import SupportFit

CITY = Derived("city", "category", "L'Isle")
WEIGHTS = {
    "a": 1.0,
    Term(("a", "above", -0.5, 9.0)): 2.0,
    Term(("a", "below", 1.0, 9.0, -2, 2), ('b"', "line", 0.5, 0.25, -1, 3)): -3.0,
    Term(('b"', "line", 0, 0.25, -1, 3), (CITY, "line", 0, 0, -0.5, 1.5)): 4.0,
    Term(('b"', "missing", 0, 0.25)): 5.0,
}
ROWS = [
    {"a": a, 'b"': b, "city": city}
    for a in (None, -50.0, -1.0, 0.0, 1.5, 1e6)
    for b in (None, -9.0, 2.0, 1e6)
    for city in (None, "L'Isle", "Pau")
]


def by_hand(x):
    a, b = (fill if x[k] is None else x[k] for k, fill in [("a", 0.1), ('b"', 0.25)])
    bounded = min(3, max(-1, b))
    products = -3 * max(0, 1 - max(-2, a)) * (bounded - 0.5) + 4 * bounded * (x["city"] == "L'Isle")
    return 7 + a + 2 * max(0, a + 0.5) + products + 5 * (x['b"'] is None)


@pytest.fixture
def formula():
    errors = dict.fromkeys(WEIGHTS, 0.1)
    fit = {"intercept": 7, "intercept_error": 1, "errors": errors, "fills": {"a": 0.1}}
    return freeze(SupportFit(weights=WEIGHTS, **fit), "identity", spelling_of(()), {})


def test_rows_frames_and_copies_agree(formula):
    expected = pytest.approx([by_hand(x) for x in ROWS])
    for copy in (
        formula,
        Formula.from_json(formula.to_json()),
        pickle.loads(pickle.dumps(formula)),
    ):
        assert copy == formula
        assert [copy.predict_one(x) for x in ROWS] == expected
        assert copy.predict_many(pd.DataFrame(ROWS)).tolist() == expected
    assert formula.predict_one({'b"': math.inf}) == formula.predict_one({})
    assert "max(0, a + 0.5)" in str(formula)


@pytest.mark.parametrize("dialect", [None, "own"])
@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
def test_sql_agrees(formula, engine, dialect):
    module = sqlite3 if engine == "sqlite" else pytest.importorskip("duckdb")
    database = module.connect(":memory:")
    database.execute('CREATE TABLE t (a DOUBLE, "b""" DOUBLE, city VARCHAR)')
    database.executemany("INSERT INTO t VALUES (?, ?, ?)", [list(x.values()) for x in ROWS])
    found = database.execute(f"SELECT {formula.to_sql(dialect and engine)} FROM t").fetchall()
    database.close()
    assert np.ravel(found) == pytest.approx([by_hand(x) for x in ROWS])


@pytest.mark.parametrize(
    "change", [{"kind": "sine"}, {"knot": "1); --"}, {"low": 9}, {"feature": "other"}]
)
def test_a_bad_factor_in_json_is_refused(formula, change):
    document = json.loads(formula.to_json())
    document["weights"][2]["name"]["factors"][0] |= change
    with pytest.raises(ValueError, match="not a formula's JSON"):
        Formula.from_json(json.dumps(document))
