"""The linear models among River's own tools."""

import numpy as np
import pytest
from river import (
    checks,
    compat,
    compose,
    conf,
    datasets,
    evaluate,
    feature_extraction,
    linear_model,
    metrics,
    model_selection,
    preprocessing,
    time_series,
)
from river.optim import losses
from seeds import over_seeds
from streams import as_rows, gaussian, mse, run

from river_sparse import SABOAClassifier, SABOALinear


@pytest.mark.parametrize(
    "model",
    [SABOALinear(), SABOALinear(radius=2), SABOALinear(losses.Quantile(0.8)), SABOAClassifier()],
    ids=["default", "radius", "quantile", "classifier"],
)
def test_rivers_checks(model):
    assert not model._unit_test_skips()
    checks.check_estimator(model)


@pytest.mark.parametrize("delay", [None, 5])
def test_progressive_validation_beats_the_usual_pipeline(delay):
    def score(model):
        stream = datasets.TrumpApproval()
        return evaluate.progressive_val_score(stream, model, metrics.MAE(), delay=delay).get()

    peer = preprocessing.StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1)
    assert score(SABOALinear()) < score(peer)


def test_a_union_of_numbers_categories_and_text():
    rng = np.random.default_rng(0)
    rows = [
        {"size": rng.random(), "shop": rng.choice(list("abc")), "note": rng.choice(["ok", "late"])}
        for _ in range(500)
    ]
    y = np.array([3 * x["size"] + (x["shop"] == "b") - 2 * (x["note"] == "late") for x in rows])
    shops = compose.Select("shop") | preprocessing.OneHotEncoder()
    model = compose.Select("size") + shops + feature_extraction.BagOfWords(on="note")
    model |= SABOALinear()
    assert mse(run(model, rows, y)[100:], y[100:]) < 1e-3
    assert "Contribution" in model.debug_one(rows[0])


def test_snarimax():
    model = time_series.SNARIMAX(p=2, d=0, q=0, regressor=SABOALinear())
    wave = 100 + 10 * np.sin(0.3 * np.arange(310))  # exactly autoregressive, of order 2
    for y in wave[:300]:
        model.learn_one(y)
    np.testing.assert_allclose(model.forecast(10), wave[300:], atol=1)


def test_jackknife_intervals_cover():
    def measure():
        X, y, _ = gaussian(2000, 5)
        model, inside = conf.RegressionJackknife(SABOALinear(), confidence_level=0.9), []
        for x, label in zip(as_rows(X), y, strict=True):
            inside.append(label in model.predict_one(x, with_interval=True))
            model.learn_one(x, label)
        return np.mean(inside[500:])

    assert over_seeds(measure, 5).mean() == pytest.approx(0.9, abs=0.03)


def test_model_selection_prefers_the_roomy_ball():
    X, y, _ = gaussian(500, 5)
    candidates = [SABOALinear().clone({"radius": radius}) for radius in (0.1, 10, 0.5)]
    model = model_selection.GreedyRegressor(candidates, metrics.MAE())
    run(model, as_rows(X), y)
    assert model.best_model.radius == 10


def test_scikit_learn():
    X, y, theta = gaussian(1000, 5)
    regressor = compat.convert_river_to_sklearn(SABOALinear()).fit(X, y)
    assert mse(regressor.predict(X), X @ theta) < 0.03
    classifier = compat.convert_river_to_sklearn(SABOAClassifier()).fit(X, X @ theta > 0)
    assert classifier.score(X, X @ theta > 0) > 0.95
