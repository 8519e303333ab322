"""Write this format's saved models: `python tests/saved/make.py`. A released file never changes."""

import datetime
import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
from river import base, linear_model, multiclass, naive_bayes, preprocessing, time_series
from river.optim import losses

from river_sparse import (
    BOAAggregator,
    BOAClassifier,
    BOAEnsemble,
    BOAForecaster,
    BOAQuantiles,
    SABOAClassifier,
    SABOALinear,
    SABOAMulticlass,
    optim,
)
from river_sparse._base.saving import FORMAT
from river_sparse.losses import Tweedie

sys.path.insert(0, str(Path(__file__).parents[1]))
from streams import as_rows, gaussian, mixed, run  # noqa: E402

LEARNT = 120


def cases():
    rows, y = mixed(LEARNT + 100)
    X, labels, _ = gaussian(LEARNT + 100, 3)
    forecasts = as_rows(labels[:, None] + X * [0.3, 1, 3])
    yield "linear", SABOALinear(), rows, y
    yield "linear, first rows", SABOALinear(), rows[LEARNT - 5 :], y[LEARNT - 5 :]
    yield "linear, quantile", SABOALinear(losses.Quantile(0.7), radius=5, max_features=20), rows, y
    yield "linear, huber", SABOALinear(losses.Huber(1), max_features=20), rows, y
    yield "linear, poisson", SABOALinear(losses.Poisson(), max_features=20), rows, abs(y) // 10
    yield "classifier", SABOAClassifier(max_features=40), rows, y > 42
    yield "classifier, two classes", SABOAClassifier(), rows, y > y.mean()
    yield "linear, counts", SABOALinear(losses.Poisson()), rows, abs(y).round()
    yield "linear, squint", SABOALinear(radius=5, rule="squint"), rows, y
    yield "linear, late", SABOALinear(delay=10), rows, y
    yield "linear, auto", SABOALinear(delay="auto"), rows, y
    yield "linear, table", SABOALinear(drift=False, counts=True), rows, y
    yield "linear, restarted", SABOALinear(), as_rows(X), labels + 500 * (np.arange(len(X)) > 30)
    yield "linear, terms", SABOALinear(expand=True), as_rows(X), labels + 9 * X[:, 0] * abs(X[:, 1])
    start = datetime.date(2025, 1, 1)
    cells = [
        {
            "a": str(x["a"]),
            "town": "abc"[t % 3],
            "code": t % 4,
            "day": start + datetime.timedelta(t),
        }
        for t, x in enumerate(rows)
    ]
    yield "linear, cells", SABOALinear(categories=["code"]), cells, y
    odd = [x | {"x0": [-999, None, x["x0"]][min(t % 9, 2)]} for t, x in enumerate(as_rows(X))]
    classes = np.digitize(labels, [-1, 1])
    yield "linear, odd cells", SABOALinear(), odd, labels + 1e4 * (np.arange(len(X)) == 50)
    yield "linear, table, odd cells, terms", SABOALinear(drift=False, expand=True), odd, labels
    yield "linear, tweedie", SABOALinear(Tweedie(1.5)), as_rows(X), np.maximum(labels, 0)
    yield "classifier, table", SABOAClassifier(drift=False), cells, y > y.mean()
    yield "multiclass, table", SABOAMulticlass(drift=False), odd, classes
    yield "multiclass, late, terms", SABOAMulticlass(delay=5, expand=True), odd, classes
    yield "pipeline", preprocessing.StandardScaler() | SABOALinear(), as_rows(X), labels
    yield "multiclass", SABOAMulticlass(), as_rows(X), classes
    yield "quantiles", BOAQuantiles(SABOALinear(delay="auto"), delay="auto"), as_rows(X), labels
    days, counts = [{"day": t % 7} for t in range(len(X))], abs(labels).round()
    counts[::7] = 0
    yield "quantiles, closed days", BOAQuantiles(SABOALinear()), days, counts
    members = [SABOAClassifier(), naive_bayes.GaussianNB()]
    yield "classifiers", BOAClassifier(members), as_rows(X), labels > 0
    voters = [multiclass.OutputCodeClassifier(linear_model.PAClassifier(), 4, seed=0)]
    yield "classifiers that vote", BOAClassifier(voters), as_rows(X), labels > 0
    yield "aggregator, auto", BOAAggregator(delay="auto"), forecasts, labels
    yield "aggregator", BOAAggregator(prior={"x0": 2}), forecasts, labels
    yield "aggregator, squint", BOAAggregator(rule="squint"), forecasts, labels
    yield "aggregator, late", BOAAggregator(delay=10), forecasts, labels
    experts = {"sparse": SABOALinear(), "plain": linear_model.LinearRegression()}
    yield "ensemble", BOAEnsemble(experts), as_rows(X), labels
    pending = BOAEnsemble([SABOALinear(), linear_model.LinearRegression()], row_id="id")
    numbered = [x | {"id": t} for t, x in enumerate(as_rows(X))]
    for x in numbered[-5:]:
        pending.predict_one(x)
    yield "ensemble, rows pending", pending, numbered, labels
    yield "forecaster", BOAForecaster(3, 7), cells, y
    holt = time_series.HoltWinters(0.3, 0.1, 0.3, 7)
    yield "forecaster, models", BOAForecaster(3, models=[holt]), as_rows(X), labels
    for optimizer in (optim.SABOA(radius=4), optim.Squint(radius=4)):
        yield type(optimizer).__name__, linear_model.LinearRegression(optimizer), as_rows(X), labels


def asker(model):
    if isinstance(model, BOAForecaster):
        return lambda x: model.forecast(1, [x])[0]
    return model.predict_proba_one if isinstance(model, base.Classifier) else model.predict_one


def read_weights(model):
    """One flat dict, whatever the kind of model."""
    if isinstance(model, SABOAMulticlass):
        return {(c, k): w for c, weights in model.weights.items() for k, w in weights.items()}
    if isinstance(model, BOAForecaster):
        return {(h, k): w for h, step in enumerate(model.weights) for k, w in step.items()}
    return getattr(model, "weights", {}).copy()


def entry(model, rows, labels):
    """The saved model, what it said then, and the rows that come next."""
    run(model, rows[:-100], labels[:-100])
    rows, labels = rows[-100:], labels[-100:].tolist()
    ask = asker(model)
    return {
        "model": pickle.dumps(model, protocol=5),
        "weights": read_weights(model),
        "answers": [ask(x) for x in rows],
        "rows": rows,
        "labels": labels,
        "predictions": run(model, rows, labels).tolist(),
    }


if __name__ == "__main__":
    entries = {name: entry(*case) for name, *case in cases()}
    with Path(__file__).with_name(f"format{FORMAT}.pickle.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(entries, protocol=5), mtime=0))
