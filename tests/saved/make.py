"""Write this format's saved models: `python tests/saved/make.py`. A released file never changes."""

import gzip
import pickle
import sys
from pathlib import Path

from river import linear_model
from river.optim import losses

from river_sparse import BOAAggregator, BOAEnsemble, SABOAClassifier, SABOALinear, optim
from river_sparse._base.saving import FORMAT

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
    for optimizer in (optim.SABOA(radius=4), optim.Squint(radius=4)):
        yield type(optimizer).__name__, linear_model.LinearRegression(optimizer), as_rows(X), labels


def entry(model, rows, labels):
    """The saved model, what it said then, and the rows that come next."""
    run(model, rows[:-100], labels[:-100])
    rows, labels = rows[-100:], labels[-100:].tolist()
    ask = getattr(model, "predict_proba_one", model.predict_one)
    return {
        "model": pickle.dumps(model, protocol=5),
        "weights": model.weights.copy(),
        "answers": [ask(x) for x in rows],
        "rows": rows,
        "labels": labels,
        "predictions": run(model, rows, labels).tolist(),
    }


if __name__ == "__main__":
    entries = {name: entry(*case) for name, *case in cases()}
    with Path(__file__).with_name(f"format{FORMAT}.pickle.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(entries, protocol=5), mtime=0))
