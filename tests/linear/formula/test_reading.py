"""Far values that have a weight, one prediction explained, and formulas of many terms."""

import datetime as dt
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from formulas import category, formula_of, softmax_of

from river_sparse import Derived, Formula, Term

TREND = Derived("end", "trend")
FAR = formula_of(
    {
        "age": 1.0,
        category("age", "-999"): 100.0,
        Term(("age", "missing")): 1000.0,
        TREND: 1.0,
        category("end", "9999-12-31"): 1e4,
        Derived("end", "month", "December"): 1e5,
    },
    fills={"age": 40.0, TREND: 3.0},
    usual={"age": (-400.0, math.inf), TREND: (-math.inf, 1e6)},
)


def lines(table):
    """The name and the contribution on each line of `debug_one`."""
    rows = [line.rsplit(maxsplit=3) for line in table.splitlines()[1:]]
    return [(row[0].strip(), float(row[3].replace(",", ""))) for row in rows]


@pytest.mark.parametrize(
    "column, cells, expected",
    [
        ("age", [30, -999, -998, None], [33, 1143, 1043, 1043]),
        ("age", ["30", "-999.0", "NA", "old"], [33, 1143, 1043, 1043]),
        ("end", ["1970-01-06", "9999-12-31", "9999-12-30"], [1045, 111_043, 101_043]),
        ("end", [dt.date(1970, 1, 6), dt.date(9999, 12, 31), None], [1045, 111_043, 1043]),
    ],
)
def test_a_far_value_has_its_indicator_and_its_number_is_not_given(column, cells, expected):
    blank = dict.fromkeys(["age", "end"], [None] * len(cells))
    for formula in FAR, Formula.from_json(FAR.to_json()), pickle.loads(pickle.dumps(FAR)):
        assert [formula.predict_one({column: cell}) for cell in cells] == expected
        for frame in pd.DataFrame, pl.DataFrame:
            assert list(formula.predict_many(frame(blank | {column: cells}))) == expected
    assert [sum(dict(lines(FAR.debug_one({column: c}))).values()) for c in cells] == expected


def test_a_far_value_is_printed():
    assert "age=-999" in repr(FAR) and "age counts as missing below -400" in repr(FAR)


def test_a_category_that_is_now_read_as_a_date_keeps_its_weight():
    formula = formula_of({category("c", "9:30"): 1.0, category("c", "03/2025"): 2.0})
    assert formula.predict_many(pd.DataFrame({"c": ["9:30", "03/2025", "9:31"]})).tolist() == [
        1,
        2,
        0,
    ]


def test_debug_one_gives_the_largest_first_and_leaves_out_other_categories():
    weights = {"a": 2.0, "b": -3.0, category("c", "x"): 0.5, category("c", "y"): 9.0, "d": 1.0}
    formula = formula_of(weights, "log", {"d": 0.25}, intercept=1.0)
    assert lines(formula.debug_one({"a": 2, "b": "2", "c": "x", "other": 1})) == [
        ("b", -6),
        ("a", 4),
        ("Intercept", 1),
        ("c=x", 0.5),
        ("d (not given)", 0.25),
    ]
    assert lines(formula.debug_one({"a": 1e308})) == lines(formula.debug_one({}))
    tables = softmax_of({"p": {}, "q": {"a": 1.0}}).debug_one({"a": math.log(3)}, 2).split("\n\n")
    assert [table.splitlines()[0] for table in tables] == [
        "Class q: probability 0.75",
        "Class p: probability 0.25",
    ]


@pytest.mark.parametrize("link, noun", [("log", "prediction"), ("logistic", "odds")])
def test_a_weight_is_also_a_factor_under_a_link(link, noun):
    formula = formula_of({"young": math.log(1.5), "huge": 1e4}, link, intercept=math.log(0.1))
    _, header, base, young, _, note = repr(formula).splitlines()
    assert header.split()[4] == "Factor" and base.split()[3] == "0.1" and young.split()[3] == "1.5"
    assert f"multiplies the {noun}" in note and ">1.5<" in formula._repr_html_()


def test_a_large_formula_prints_its_largest_terms_and_predicts_by_hand():
    rng = np.random.default_rng(0)
    ids, words = rng.normal(size=(2, 5000))
    ids[4321] = 99.0
    weights = {category("id", str(j)): w for j, w in enumerate(ids)}
    formula = formula_of(weights | {f"w{j}": w for j, w in enumerate(words)}, codes=["id"])
    text = repr(formula)
    assert len(text.splitlines()) == 54 and len(formula._repr_html_()) < 20_000
    assert "id=0 " in text and "id=4321 " in text and "and 9,950 more terms" in text
    assert Formula.from_json(formula.to_json()) == formula
    assert formula.predict_one({"id": 7, "w3": 2, "new": 1}) == pytest.approx(ids[7] + 2 * words[3])
    counts = rng.poisson(0.1, (200, 50))
    X = pd.DataFrame(counts).add_prefix("w").astype(pd.SparseDtype(int, 0)).assign(id=range(200))
    assert formula.predict_many(X).tolist() == pytest.approx(ids[:200] + counts @ words[:50])
    assert formula.predict_many(X[:0]).tolist() == []


def test_many_classes_are_counted():
    text = repr(softmax_of({k: {f"x{j}": 1.0 for j in range(20)} for k in range(100)}))
    assert text.count("and 15 more terms") == 30 and "and 70 more classes" in text
