"""Which kinds of model run in a fleet, and the columns that they give."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import (
    anomaly,
    cluster,
    drift,
    ensemble,
    linear_model,
    multioutput,
    naive_bayes,
    preprocessing,
    reco,
    time_series,
    tree,
)

from river_sparse import BOAClassifier, BOAQuantiles, SABOAClassifier, SABOALinear, fleet

COLUMNS = {"key": "shop", "time": "day", "target": "y", "npartitions": 3}
VOTERS = ensemble.VotingClassifier([naive_bayes.GaussianNB(), tree.HoeffdingTreeClassifier()])
SCALER = preprocessing.StandardScaler()
kinds = pytest.mark.parametrize(
    "kind", [pd.DataFrame, lambda f: dd.from_pandas(f, 2), pl.DataFrame], ids=["pd", "dd", "pl"]
)


def sales(labels=None):
    a = np.random.default_rng(0).standard_normal(60)
    frame = pd.DataFrame({"shop": np.arange(60) % 3, "day": range(60), "a": a, "y": a})
    # Only the last shop meets the last class.
    codes = (a > 0).astype(int) + (a > 0.5) * (frame.shop == 2)
    return frame if labels is None else frame.assign(y=[labels[code] for code in codes])


def serial(frame, model, method):
    models, answers = {shop: model.clone() for shop in range(3)}, []
    for row in frame.itertuples():
        answers.append(method(models[row.shop], {"a": row.a}))
        models[row.shop].learn_one({"a": row.a}, row.y)
    return answers


def through_parquet(table, folder):
    write = table.write_parquet if isinstance(table, pl.DataFrame) else table.to_parquet
    write(folder / "table")
    return pd.read_parquet(folder / "table").sort_values("day")


@kinds
@pytest.mark.parametrize(
    ("model", "labels", "dtype"),
    [
        (SABOAClassifier(), [False, True, True], bool),
        (SCALER | SABOAClassifier(), [0, 1, 1], int),
        (naive_bayes.GaussianNB(), ["low", "mid", "top"], str),
        (BOAClassifier([naive_bayes.GaussianNB(), VOTERS]), ["low", "mid", "top"], str),
        (naive_bayes.GaussianNB(), [2, 10, 30], "category"),
    ],
    ids=str,
)
def test_labels_and_probabilities_go_to_parquet(kind, model, labels, dtype, tmp_path):
    frame = sales(labels).astype({"y": dtype})
    table = through_parquet(fleet.run(kind(frame), model, **COLUMNS).predictions, tmp_path)
    found = [None if pd.isna(label) else label for label in table.prediction]
    assert found == serial(frame, model, lambda m, x: m.predict_one(x))
    answers = serial(frame, model, lambda m, x: m.predict_proba_one(x))
    classes = sorted({label for answer in answers for label in answer})
    assert list(table.columns[4:]) == [f"probability_{label}" for label in classes]
    expected = [[p.get(label, 0.0 if p else np.nan) for label in classes] for p in answers]
    np.testing.assert_array_equal(table.iloc[:, 4:], expected)


@kinds
@pytest.mark.parametrize("method", ["predict_one", "predict_quantiles_one"])
@pytest.mark.parametrize("piped", [False, True])
def test_quantiles_go_to_parquet(kind, method, piped, tmp_path):
    frame, bands = sales().eval("y = a + day % 4"), BOAQuantiles(SABOALinear(), (0.1, 0.975))
    model = SCALER | bands if piped else bands
    table = through_parquet(fleet.run(kind(frame), model, **COLUMNS, method=method)[0], tmp_path)

    def answer(model, x):
        x, model = (model.transform_one(x), model[-1]) if piped else (x, model)
        return [model.predict_one(x), *model.predict_quantiles_one(x).values()]

    assert list(table.columns[3:]) == ["prediction", "quantile_0.1", "quantile_0.975"]
    assert table.iloc[:, 3:].to_numpy().tolist() == serial(frame, model, answer)
    assert (table["quantile_0.1"] < table["quantile_0.975"]).iloc[-20:].all()


@kinds
def test_a_classifier_that_only_votes_gives_labels_alone(kind, tmp_path):
    table = through_parquet(fleet.run(kind(sales("abc")), VOTERS, **COLUMNS)[0], tmp_path)
    assert list(table) == ["shop", "day", "y", "prediction"]
    assert set(table.prediction.dropna()) == {"a", "b", "c"}


@kinds
def test_clusters_go_to_parquet(kind, tmp_path):
    result = fleet.run(kind(sales()), cluster.KMeans(2, seed=0), **COLUMNS | {"target": None})
    assert set(through_parquet(result.predictions, tmp_path).prediction) == {0, 1}


def test_classes_that_print_alike_get_a_column_each():
    table = fleet.run(sales([1, "1", 1]), naive_bayes.GaussianNB(), **COLUMNS).predictions
    assert list(table.columns[4:]) == ["probability_'1'", "probability_1"]


def test_a_column_of_the_user_is_never_overwritten():
    frame = sales([False, True, True]).rename(columns={"y": "probability_True"})
    with pytest.raises(ValueError, match="needs the column name 'probability_True'"):
        fleet.run(frame, SABOAClassifier(), **COLUMNS | {"target": "probability_True"})


def test_several_outputs_from_a_column_of_dicts():
    frame = sales().assign(y=[{"u": 1.0, "v": 2.0}] * 60)
    table = fleet.run(frame, multioutput.RegressorChain(SABOALinear()), **COLUMNS).predictions
    assert table.prediction.iloc[-1] == pytest.approx({"u": 1.0, "v": 2.0})


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (time_series.SNARIMAX(1, 0, 0), {}, "forecasts a horizon"),
        (SCALER | time_series.HoltWinters(0.5), {"method": "forecast"}, "forecasts a horizon"),
        (reco.Baseline(), {}, "needs more in predict_one"),
        (drift.ADWIN(), {}, "no method 'learn_one'"),
        (anomaly.GaussianScorer(), {"method": "score_one"}, "needs more in score_one"),
        (SCALER | anomaly.HalfSpaceTrees(), {"target": None}, "give method='score_one'"),
        (SCALER | preprocessing.MinMaxScaler(), {}, "no method 'predict_one'"),
        (SCALER | SABOALinear(), {"method": "predict_proba_one"}, "no method"),
        (SCALER | SABOALinear(), {"target": None}, "name them with target="),
        (SABOALinear(), {"target": None}, "name them with target="),
        (cluster.DBSTREAM(), {}, "give target=None"),
        (VOTERS, {"method": "predict_proba_one"}, "gives no probabilities"),
        (multioutput.RegressorChain(linear_model.LinearRegression()), {}, "several outputs"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_other_kinds_are_refused_before_any_work(model, arguments, message):
    frame = dd.from_map(lambda _: 1 / 0, [0], meta=sales()[:0])
    with pytest.raises(TypeError, match=message):
        fleet.run(frame, model, **COLUMNS | arguments)
