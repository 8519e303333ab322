"""Names that do not meet give the right result, or an error that names them."""

import copy
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import feature_extraction, preprocessing, stream

from river_sparse import Derived, SABOAClassifier, SABOALinear, SABOAMulticlass

pytestmark = pytest.mark.filterwarnings("error")


def applicants(n=600):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"Income": rng.normal(50, 10, n), "City": rng.choice(["Pau", "Nice"], n)})
    X["zone"], X["constant"] = rng.integers(1, 5, n), 1.0
    return X, X.Income + 15 * (X.City == "Nice") + rng.normal(0, 3, n)


@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier, SABOAMulticlass])
def test_a_frame_that_lacks_a_column_in_use_is_refused(kind):
    (X, y), model = applicants(), kind()
    model.learn_many(X, y if kind is SABOALinear else y > 58)
    with pytest.raises(ValueError, match="'Income'"):
        model.learn_many(X.rename(columns={"Income": "salary"}), y > 58)
    for predictor in model, model.formula():
        with pytest.raises(ValueError, match=r"'Income' \(nearest: 'incomes'\)"):
            predictor.predict_many(X.rename(columns={"Income": "incomes"}))
        with pytest.raises(ValueError, match="'City'"):
            predictor.predict_many(pl.DataFrame({"Income": [40.0], "zone": [1]}))
        predictor.predict_many(X.drop(columns="constant").assign(Income=np.nan))
        predictor.predict_one({"City": "Pau", "other": 3})


@pytest.mark.parametrize("spell", [str.upper, str.lower, " {}\xa0".format])
def test_a_column_that_differs_by_case_or_outer_spaces_is_matched(spell):
    (X, y), model = applicants(), SABOALinear(categories=["zone"])
    model.learn_many(X[:300], y[:300])
    twin, other = (
        copy.deepcopy(model),
        X.rename(columns={k: spell(k) for k in ("Income", "City", "zone")}),
    )
    twin.learn_many(X[300:], y[300:])
    model.learn_many(other[300:450], y[300:450])
    for x, label in zip(other[450:].to_dict("records"), y[450:], strict=True):
        model.learn_one(x, label)
    assert model.weights == pytest.approx(twin.weights)
    for predictor in model, model.formula():
        expected = predictor.predict_many(X).tolist()
        assert predictor.predict_many(other).tolist() == expected
        assert predictor.predict_one(other.iloc[0].to_dict()) == pytest.approx(expected[0])
        with pytest.raises(ValueError, match="only by case"):
            predictor.predict_one({"CITY": "Pau", "city": "Nice"})


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_batches_that_lack_a_word_or_a_level_are_taken(frame):
    rng = np.random.default_rng(0)
    texts = [" ".join(rng.choice([2 * letter for letter in "abcdefgh"], 4)) for _ in range(300)]
    cities = rng.choice(["Pau", "Nice", "Metz"], 300).tolist()
    for step, cells, key in (
        (feature_extraction.BagOfWords(on="c"), texts, "aa"),
        (preprocessing.OneHotEncoder(), cities, "Nice"),
    ):
        model = step | SABOALinear()
        for cell in cells:
            model.learn_one({"c": cell}, 5 * (key in cell) + rng.normal())
        others = frame({"c": [cell for cell in cells if key not in cell][:3]})
        assert model[-1].support
        for predictor in model[-1], model[-1].formula():
            assert max(predictor.predict_many(step.transform_many(others))) < 4


@pytest.mark.parametrize("header", ["\ufeffprice", '\ufeff"price"', "ï»¿price"])
def test_a_byte_order_mark_is_no_part_of_a_name(header):
    lines = [f"{header},y", *(f"{i % 10},{3 * (i % 10)}" for i in range(100))]
    model = SABOALinear()
    for x, y in stream.iter_csv(io.StringIO("\n".join(lines)), target="y"):
        model.learn_one(x, y)
    assert list(model.weights) == ["price"]
    for predictor in model, model.formula():
        for name in header, "price":
            assert predictor.predict_one({name: 9}) == pytest.approx(27, abs=0.5)
            [found] = predictor.predict_many(pd.DataFrame({name: [9]}))
            assert found == pytest.approx(27, abs=0.5)


def test_a_misspelt_name_in_categories_is_refused():
    X, y = applicants(20)
    with pytest.raises(ValueError, match="categories= names 'district'"):
        SABOALinear(categories=["district"]).learn_many(X, y)
    model = SABOALinear(categories=["zoen"])
    with pytest.raises(ValueError, match=r"'zoen' \(nearest: 'zone'\)"):
        for x in X.to_dict("records"):
            model.learn_one(x, 1)
    model.learn_one(x | {"zoen": None}, 1)


def test_declared_columns_that_are_rare_or_hold_many_ids_are_taken():
    model = SABOALinear(categories=["id", "code2"])
    for t in range(800):
        model.learn_one({"id": t % 700, "code1": 1} | ({"code2": 7} if t % 90 == 89 else {}), t % 2)
    for code in 7, 7.0, "7", "007":
        assert Derived("code2", "category", code) in model.weights


def test_words_that_differ_by_case_stay_apart():
    model = SABOALinear()
    for t in range(60):
        model.learn_one({"the": 1 + t % 2} if t % 3 else {"cat": 1}, t % 3)
    model.learn_one({"The": 1, "THE": 1}, 0)
    assert {"the", "The", "THE"} <= set(model.weights)
