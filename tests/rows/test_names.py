"""Names that do not meet give the right result, or a warning that names them."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import evaluate, feature_extraction, metrics, preprocessing, stream

from river_sparse import Derived, SABOAClassifier, SABOALinear, SABOAMulticlass

pytestmark = pytest.mark.filterwarnings("error")


def applicants(n=600):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"Income": rng.normal(50, 10, n), "City": rng.choice(["Pau", "Nice"], n)})
    X["zone"], X["constant"] = rng.integers(1, 5, n), 1.0
    return X, X.Income + 15 * (X.City == "Nice") + rng.normal(0, 3, n)


@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier, SABOAMulticlass])
def test_a_frame_that_lacks_a_column_in_use_gets_a_warning(kind):
    (X, y), model = applicants(), kind()
    model.learn_many(X, y if kind is SABOALinear else y > 58)
    for predictor in model, model.formula():
        with pytest.warns(UserWarning, match=r"'Income' \(nearest: 'income'\)") as caught:
            predictor.predict_many(X.rename(columns={"Income": "income"}))
        assert caught[0].filename == __file__
        with pytest.warns(UserWarning, match="'City'"):
            predictor.predict_many(pl.DataFrame({"Income": [40.0], "zone": [1]}))
        with pytest.warns(UserWarning, match="'Income'"):
            predictor.predict_one({"INCOME": 40, "City": "Pau"})
        predictor.predict_many(X.drop(columns="constant").assign(Income=np.nan))
        predictor.predict_one({"City": "Pau", "other": 3})


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_batches_that_lack_a_word_or_a_level_get_no_warning(frame):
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


@pytest.mark.parametrize("typo, rows", [("Zone", 1), ("zoen", 20), ("district", 200)])
def test_a_misspelt_name_in_categories_warns_once(typo, rows):
    X, y = applicants(300)
    with pytest.warns(UserWarning, match=typo):
        SABOALinear(categories=[typo]).learn_many(X, y)
    model, records = SABOALinear(categories=[typo]), X.to_dict("records")
    with pytest.warns(UserWarning, match=typo):
        for x in records[:rows]:
            model.learn_one(x, 1)
    model.learn_many(X, y)


def test_declared_columns_that_are_rare_or_hold_many_ids_give_no_warning():
    model = SABOALinear(categories=["id", "code2"])
    for t in range(800):
        model.learn_one({"id": t % 700, "code1": 1} | ({"code2": 7} if t % 90 == 89 else {}), t % 2)
    for code in 7, 7.0, "7", "007":
        assert Derived("code2", "category", code) in model.weights


def test_labels_as_text_get_one_warning_where_metrics_would_miss_them():
    rows = [({"a": t % 2}, str(t % 2)) for t in range(20)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evaluate.progressive_val_score(rows, SABOAClassifier(), metrics.Accuracy())
        SABOAClassifier().learn_many(pd.DataFrame({"a": [1]}), pd.Series(["true"]))
    assert ["labels are text" in str(warning.message) for warning in caught] == [True, True]
