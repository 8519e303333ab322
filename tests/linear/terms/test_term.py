"""A term's name, value and identity."""

import pickle

import numpy as np
import pytest

from river_sparse import Term


@pytest.mark.parametrize(
    ("factors", "name", "value"),
    [
        ([("a", "above", 2.0)], "max(0, a − 2)", 3),
        ([("a", "above", -2.5)], "max(0, a + 2.5)", 7.5),
        ([("a", "below", 2.0)], "max(0, 2 − a)", 0),
        ([("b", "below", -1.0)], "max(0, −1 − b)", 2),
        ([("b", "below")], "max(0, −b)", 3),
        ([("b", "line"), ("a", "line")], "a × b", -15),
        ([("a", "line", 2000.0), ("b", "line")], "(a − 2000) × b", 5985),
        ([("c", "missing"), ("a", "above")], "max(0, a) × (c not given)", 5),
        ([("a", "missing")], "(a not given)", 0),
        ([("c", "above", 1.0, 4.0)], "max(0, c − 1)", 3),
        ([("a", "line", 0, 0, -1, 1), ("b", "line", 0, 0, -2, 2)], "a × b", -2),
    ],
)
def test_name_and_value(factors, name, value):
    term = Term(*factors)
    assert f"{term}" == name
    assert term.value({"a": 5, "b": -3}) == value
    assert term != name


def test_values_of_arrays():
    term = Term(("a", "above", 1.0, 3.0), (("b", 1), "line"))
    assert term.value({"a": np.array([0, 2, np.nan]), ("b", 1): 2}).tolist() == [0, 2, 4]
    assert term.features == ("a", ("b", 1))


def test_fills_bounds_and_order_are_no_part_of_the_identity():
    term = Term(("a", "above", 1.0, 3.0, 0.0, 9.0), (7, "line"))
    assert {term: 1}[Term((7, "line"), ("a", "above", 1))] == 1
    assert term != Term(("a", "above", 2.0), (7, "line"))


def test_a_pickle_keeps_the_bounds_and_names_a_public_path():
    term = Term(("a", "above", 1.0, 3.0, 0.0, 9.0))
    assert pickle.loads(pickle.dumps(term)).factors == term.factors
    assert b"_linear" not in pickle.dumps(term)


@pytest.mark.parametrize("factors", [[], [("a", "sine")], [("a", "line")] * 3])
def test_bad_factors_are_refused(factors):
    with pytest.raises(ValueError, match="one or two factors"):
        Term(*factors)
