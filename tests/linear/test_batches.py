"""Frames give what the row loop gives."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import feature_extraction, preprocessing
from scipy import sparse
from streams import mixed, run

from river_sparse import SABOAClassifier, SABOALinear


@pytest.fixture(scope="module")
def table():
    rows, y = mixed(300)
    rows = [{str(name): value for name, value in x.items()} for x in rows]
    rows[3]["a"] = 1e7  # the opening's audit starts the model again in the middle of a batch
    return rows, pd.DataFrame(rows, index=range(1000, 700, -1)), y


@pytest.mark.parametrize("backend", ["pandas", "polars"])
@pytest.mark.parametrize("size", [1, 37, 300])
@pytest.mark.parametrize("cap", [30, 10_000])
def test_any_cut_and_column_order(table, cap, size, backend):
    rows, frame, y = table
    rng = np.random.default_rng(size)
    w = rng.integers(0, 3, len(y))
    looped, batched = SABOALinear(max_features=cap), SABOALinear(max_features=cap)
    for x, label, weight in zip(rows, y, w, strict=True):
        looped.learn_one(x, label, weight)
    for start in range(0, len(y), size):
        cut = slice(start, start + size)
        X = frame.iloc[cut].dropna(axis=1, how="all").sample(frac=1, axis=1, random_state=rng)
        if backend == "polars":
            batched.learn_many(pl.DataFrame(X.to_dict("list")), pl.Series(y[cut]), w[cut])
        else:
            batched.learn_many(X, pd.Series(y[cut]), w[cut])
    assert batched.weights == pytest.approx(looped.weights, abs=1e-6)
    assert batched.intercept == pytest.approx(looped.intercept, abs=1e-5)


def test_predictions_keep_the_index_and_the_backend(table):
    rows, frame, y = table
    regressor, classifier = SABOALinear(), SABOAClassifier()
    run(regressor, rows, y)
    classifier.learn_many(frame, pd.Series(y > 42))
    expected = pd.Series([regressor.predict_one(x) for x in rows], frame.index)
    pd.testing.assert_series_equal(regressor.predict_many(frame), expected)
    expected = pd.DataFrame([classifier.predict_proba_one(x) for x in rows], frame.index)
    pd.testing.assert_frame_equal(classifier.predict_proba_many(frame), expected)
    assert classifier.predict_many(frame).tolist() == [classifier.predict_one(x) for x in rows]
    assert isinstance(regressor.predict_many(pl.DataFrame(frame[:2].to_dict("list"))), pl.Series)
    assert len(regressor.predict_many(frame.iloc[:0])) == 0


def test_bag_of_words_batches():
    rng = np.random.default_rng(0)
    texts = [" ".join(f"w{j}" for j in rng.integers(50, size=5)) for _ in range(300)]
    y = np.array([text.count("w1") + 0.1 * rng.standard_normal() for text in texts])
    words, looped, batched = feature_extraction.BagOfWords(), SABOALinear(), SABOALinear()
    run(looped, map(words.transform_one, texts), y)
    batched.learn_many(words.transform_many(pd.Series(texts)), pd.Series(y))
    assert batched.weights == pytest.approx(looped.weights, abs=1e-6)


def test_one_hot_rows_and_one_hot_frames_agree():
    model = preprocessing.OneHotEncoder() | SABOALinear()
    shops = np.random.default_rng(0).choice(list("abc"), 300).tolist()
    run(model, [{"shop": shop} for shop in shops], [10 * (shop == "a") for shop in shops])
    frame = pd.DataFrame({"shop": list("abc")})
    assert model.predict_many(frame).tolist() == pytest.approx([10, 0, 0], abs=0.01)


def test_sparse_columns_are_never_made_dense():
    n, d = 20_000, 1000
    cells = (np.ones(n, "uint8"), (np.arange(n), np.arange(n) % d))
    X = pd.DataFrame.sparse.from_spmatrix(sparse.csr_array(cells))
    model = SABOALinear()
    tracemalloc.start()
    model.learn_many(X, np.arange(n) % 2)
    predictions = model.predict_many(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * d  # less than one byte a cell
    assert predictions[1::2].mean() > predictions[::2].mean() + 0.5


@pytest.mark.parametrize(
    "a, y, w, error",
    [
        ([1, 2, "3,500"], [1, 0, 1], 1, ValueError),
        ([1, 2, 3], [1, 0, np.nan], 1, ValueError),
        ([1, 2, 3], [1, 0, 2], 1, ValueError),
        ([1, 2, 3], [1, 0], 1, ValueError),
        ([1, 2, 3], [1, 0, 1], [1, 1, -1], ValueError),
    ],
)
def test_a_refused_batch_changes_nothing(a, y, w, error):
    model = SABOAClassifier()
    before = pickle.dumps(model)
    with pytest.raises(error):
        model.learn_many(pd.DataFrame({"a": a}), pd.Series(y), w)
    assert pickle.dumps(model) == before


def odd_columns(n):
    """Cells that repeat, with gaps, and objects that are equal but do not mean the same."""
    rng = np.random.default_rng(3)
    moments = pd.to_datetime(rng.integers(0, 40, n) * 101, unit="h").where(rng.random(n) < 0.9)
    towns = rng.choice(np.array(["Lille", "Metz", "Nice", None]), n)
    noon = pd.Timestamp("2024-03-01 12:00", tz="UTC")
    return {
        "naive": pd.Series(moments),
        "zoned": pd.Series(moments.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        "day": pd.Series([None if pd.isna(m) else m.date() for m in moments]),
        "text": pd.Series(towns, dtype="string"),
        "coded": pd.Series(towns, dtype="category"),
        "mixed": pd.Series(rng.choice(np.array([1, True, 2.5, "Nice", None, noon]), n)),
    }


@pytest.mark.parametrize("backend", ["pandas", "polars", "arrow"])
def test_repeated_cells_give_what_each_row_gives(backend):
    frame = pd.DataFrame(odd_columns(200))
    X = frame
    if backend != "pandas":
        frame = frame.drop(columns="mixed")
        X = pl.from_pandas(frame) if backend == "polars" else pl.from_pandas(frame).to_arrow()
    rows = [{k: v for k, v in x.items() if not pd.isna(v)} for x in frame.to_dict("records")]
    y = [(x.get("text") == "Metz") + (x["day"].month if "day" in x else 0) for x in rows]
    looped, batched = SABOALinear(drift=False), SABOALinear(drift=False)
    for x, label in zip(rows, y, strict=True):
        looped.learn_one(x, label)
    batched.learn_many(X, np.array(y))
    assert batched.weights == pytest.approx(looped.weights)
    for model in batched, batched.formula():
        expected = [model.predict_one(x) for x in rows]
        assert np.asarray(model.predict_many(X)) == pytest.approx(expected)
        assert np.corrcoef(expected, y)[0, 1] > 0.9


def test_a_refusal_among_repeated_cells_names_their_first_row():
    X = pd.DataFrame({"day": ["2024-01-05"] * 3 + ["2024-01-06", "2024-02-31"] * 2})
    with pytest.raises(ValueError, match="row 4: .*2024-02-31"):
        SABOALinear().learn_many(X, np.arange(7))
