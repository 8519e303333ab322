"""One table gives one model, in whatever form it comes, directly or behind River's encoders."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import base, compose, feature_extraction, linear_model, preprocessing

import river_sparse as rs

ESTIMATORS = {
    "SABOALinear": rs.SABOALinear,
    "SABOAClassifier": rs.SABOAClassifier,
    "SABOAMulticlass": rs.SABOAMulticlass,
    "BOAAggregator": rs.BOAAggregator,
    "BOAEnsemble": lambda: rs.BOAEnsemble([linear_model.LinearRegression(), rs.SABOALinear()]),
    "BOAClassifier": lambda: rs.BOAClassifier(
        [linear_model.LogisticRegression(), rs.SABOAClassifier()]
    ),
    "BOAQuantiles": lambda: rs.BOAQuantiles(rs.SABOALinear()),
}


def sparse_frame(columns):
    frame = pd.DataFrame(columns)
    return frame.astype({k: pd.SparseDtype(float) for k in frame if frame[k].dtype.kind in "if"})


FORMS = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas on Arrow": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "sparse": sparse_frame,
    "polars": pl.DataFrame,
    "Arrow": pa.table,
}
N = 120


def numbers(rng):
    values = rng.normal(size=(3, N))
    columns = {
        "real": values[0].tolist(),
        "gaps": [None if rng.random() < 0.2 else v for v in values[1].tolist()],
        "nan": np.where(rng.random(N) < 0.2, np.nan, values[2]).tolist(),
        "count": [None if rng.random() < 0.1 else int(v) for v in rng.poisson(1, N)],
        "rare": rng.poisson(0.2, N).tolist(),
        "flag": [None if rng.random() < 0.1 else bool(v) for v in rng.integers(2, size=N)],
    }
    return columns, values.sum(axis=0)


def documents(rng):
    # "the" is in most documents, and is therefore centred, which is where a zero matters.
    words = [
        [f"w{j}" for j in rng.integers(12, size=3)] + ["the"] * rng.poisson(2) for _ in range(N)
    ]
    y = [doc.count("w1") - 0.5 * doc.count("the") + 0.8 for doc in words]
    return {"text": [" ".join(doc) for doc in words]}, np.array(y)


def categories(rng):
    shop, day = rng.choice(list("abcd"), N), rng.choice(["mon", "sun"], N)
    return {"shop": shop.tolist(), "day": day.tolist()}, 2.0 * (shop == "a") - (day == "sun")


ENCODERS = {
    "direct": (numbers, None),
    "words": (documents, lambda: feature_extraction.BagOfWords(on="text")),
    "n-grams": (documents, lambda: feature_extraction.BagOfWords(on="text", ngram_range=(1, 2))),
    "TF-IDF": (documents, lambda: feature_extraction.TFIDF(on="text")),
    "one-hot": (categories, lambda: preprocessing.OneHotEncoder(drop_zeros=True)),
}


def answers(model, rows):
    if isinstance(model, base.Classifier):
        return [model.predict_proba_one(x).get(True) for x in rows]
    return [model.predict_one(x) for x in rows]


def batch_answers(model, X):
    if not isinstance(model, base.Classifier):
        return np.asarray(model.predict_many(X))
    table = model.predict_proba_many(X)
    return np.asarray(table[True if isinstance(table, pd.DataFrame) else "True"])


def learnt(name, rows, y):
    model = ESTIMATORS[name]()
    for x, label in zip(rows, y.tolist(), strict=True):
        model.learn_one(x, label)
    return model


def as_dicts(columns):
    rows = (zip(columns, cells, strict=True) for cells in zip(*columns.values(), strict=True))
    return [{k: v for k, v in row if v is not None and v == v} for row in rows]


def labels(name, y):
    return y > 0 if isinstance(ESTIMATORS[name](), base.Classifier) else y


def test_every_estimator_is_tried():
    exported = {name for name in rs.__all__ if hasattr(getattr(rs, name), "learn_many")}
    assert exported == set(ESTIMATORS)


@pytest.mark.parametrize(
    "name, encoding",
    # The aggregator's columns are forecasts, which no encoder writes.
    [(n, e) for n in ESTIMATORS for e in ENCODERS if n != "BOAAggregator" or e == "direct"],
)
def test_every_form_gives_the_same_model(name, encoding):
    rng = np.random.default_rng(list((name + encoding).encode()))
    table, make_encoder = ENCODERS[encoding]
    columns, y = table(rng)
    y, rows = labels(name, y + 0.1 * rng.normal(size=N)), as_dicts(columns)
    if make_encoder:
        encoder = make_encoder()
        for x in rows:
            encoder.learn_one(x)
        rows = [encoder.transform_one(x) for x in rows]
    looped = learnt(name, rows, y)
    expected = answers(looped, rows)
    for form, make_frame in FORMS.items():
        batched, cut = ESTIMATORS[name](), rng.integers(20, 60)
        for part in slice(cut), slice(cut, N):
            X = make_frame({key: cells[part] for key, cells in columns.items()})
            X = encoder.transform_many(X) if make_encoder else X
            batched.learn_many(X, y[part])
        assert answers(batched, rows) == pytest.approx(expected, abs=1e-6), form
        assert batch_answers(looped, X) == pytest.approx(expected[part], abs=1e-6), form


@pytest.mark.parametrize("drop_zeros", [False, True])
@pytest.mark.parametrize("form", ["pandas", "polars", "Arrow"])
@pytest.mark.parametrize("name", ["SABOALinear", "BOAEnsemble", "BOAQuantiles"])
def test_one_hot_batches_and_rows_can_be_mixed(name, form, drop_zeros):
    """A frame does not say whether the encoder's dicts hold zeros, so both must work."""
    rows, y = [{"c": c} for c in "abc" * 100], [0.0, 10.0, 20.0] * 100
    X = FORMS[form]({"c": list("abc" * 100)})
    looped, batched = (
        preprocessing.OneHotEncoder(drop_zeros=drop_zeros) | ESTIMATORS[name]() for _ in "ab"
    )
    for x, label in zip(rows, y, strict=True):
        looped.learn_one(x, label)
    batched.learn_many(X, np.array(y))
    for model in looped, batched:
        assert answers(model, rows[:3]) == pytest.approx(y[:3], abs=0.2)
        assert batch_answers(model, X)[:3] == pytest.approx(y[:3], abs=0.2)


@pytest.mark.parametrize("form", ["pandas", "polars", "Arrow"])
def test_a_river_model_in_an_ensemble_gets_the_zeros_of_a_one_hot_batch(form):
    expert = preprocessing.StandardScaler() | linear_model.LinearRegression()
    model = preprocessing.OneHotEncoder() | rs.BOAEnsemble([expert])
    model.learn_many(FORMS[form]({"c": list("abc" * 200)}), np.array([0, 10, 20] * 200))
    assert answers(model, [{"c": c} for c in "abc"]) == pytest.approx([0, 10, 20], abs=0.2)


@pytest.mark.parametrize("form", ["polars", "Arrow"])
def test_text_in_small_batches_and_beside_numbers(form):
    rng = np.random.default_rng(0)
    columns, y = documents(rng)
    columns["price"] = rng.poisson(1, N).astype(float).tolist()
    encoder = feature_extraction.BagOfWords(on="text") + compose.Select("price")
    rows, batched = [encoder.transform_one(x) for x in as_dicts(columns)], rs.SABOALinear()
    for start, end in zip([0, *range(10, N, 2)], range(10, N + 1, 2), strict=True):
        X = FORMS[form]({key: cells[start:end] for key, cells in columns.items()})
        batched.learn_many(encoder.transform_many(X), y[start:end])
    assert batched.weights == pytest.approx(learnt("SABOALinear", rows, y).weights, abs=1e-6)


def test_two_texts_in_one_frame():
    rng = np.random.default_rng(0)
    (title, y), (body, _) = documents(rng), documents(rng)
    columns = {
        "title": title["text"],
        "body": [text.replace("w", "v").replace("the", "an") for text in body["text"]],
    }
    encoder = feature_extraction.TFIDF(on="title") + feature_extraction.TFIDF(on="body")
    rows, batched = [encoder.transform_one(x) for x in as_dicts(columns)], rs.SABOALinear()
    batched.learn_many(encoder.transform_many(pl.DataFrame(columns)), y)
    assert batched.weights == pytest.approx(learnt("SABOALinear", rows, y).weights, abs=1e-6)


@pytest.mark.parametrize("dtype", [pl.Int8, pl.Int64, pl.Float64], ids=str)
def test_the_zeros_of_a_table_of_counts_are_values_in_the_smallest_batches(dtype):
    counts = np.random.default_rng(0).poisson(1, (300, 6))
    X, y = pl.DataFrame(counts, {f"n_{j}": dtype for j in range(6)}), counts @ np.arange(6)
    model = rs.SABOALinear()
    model.learn_many(X[:30], y[:30])
    for start in range(30, 300, 2):
        model.learn_many(X[start : start + 2], y[start : start + 2])
    assert model.weights == pytest.approx(learnt("SABOALinear", X.to_dicts(), y).weights)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_reordered_index_is_refused(name):
    X = pd.DataFrame({"a": [1.0, 2.0, 3.0]}, pd.Index(["p", "q", "r"], name="shop"))
    y, model = labels(name, X.a - 1), ESTIMATORS[name]()
    with pytest.raises(ValueError, match=r"X and y hold the same index \('shop'\)"):
        model.learn_many(X, y[::-1])
    with pytest.raises(ValueError, match="X and w"):
        model.learn_many(X, y, X.a[::-1])
    with warnings.catch_warnings(action="error"):
        for paired in y, y.reset_index(drop=True), y.tolist(), pl.Series(y.tolist()):
            model.learn_many(X, paired)


@pytest.mark.parametrize("form", ["pandas", "polars", "Arrow"])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_refusal_names_the_row_and_the_column(name, form):
    ours = {"BOAEnsemble": rs.SABOALinear, "BOAClassifier": rs.SABOAClassifier}
    model = getattr(rs, name)([ours[name]()]) if name in ours else ESTIMATORS[name]()
    X, y = FORMS[form]({"a": [1, 2, 3], "price": ["1", "2", "3,500"]}), labels(name, np.arange(3))
    before = pickle.dumps(model)
    for call in model.predict_many, lambda X: model.learn_many(X, y):
        with pytest.raises(ValueError, match="row 2: .*'price' is '3,500'"):
            call(X)
    X = FORMS[form]({"a": [1, 2, 3]})
    with pytest.raises(ValueError, match="row 1: .*label"):
        model.learn_many(X, [y[0], None, y[2]])
    with pytest.raises(ValueError, match="row 1: .*weight"):
        model.learn_many(X, y, [1, -1, 1])
    assert pickle.dumps(model) == before


def test_names_of_different_hashes_are_not_compared():
    # These two share the 31 bits that the map keeps, and NumPy compares them as arrays.
    model = rs.SABOALinear()
    model.learn_one({np.int64(30680): 1.0}, 1.0)
    model.learn_one({(424, 39): 1.0}, 1.0)
    assert len(model.weights) == 2
