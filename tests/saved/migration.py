"""Linear models saved in format 1, with what that release went on to do.

Run under the release d62496f, this wrote `migration1.pickle.gz`, which never changes.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
from river.optim import losses

from river_sparse import SABOAClassifier, SABOALinear

sys.path.insert(0, str(Path(__file__).parents[1]))
from streams import as_rows, gaussian, mixed, run  # noqa: E402

FILE = Path(__file__).with_name("migration1.pickle.gz")
NEXT = 600


def cases():
    """A name, a model, and a stream whose last `NEXT` rows come after the saving."""
    for saved in (5, 40, 300, 3000):
        n = saved + NEXT
        rows, y = mixed(n, saved)
        X, labels, _ = gaussian(n, 6, seed=saved)
        dense, walk = as_rows(X), np.random.default_rng(saved).normal(size=n).cumsum()
        for name, model, x, target in [
            ("dense", SABOALinear(), dense, labels),
            ("wandering", SABOALinear(), dense, labels + walk),
            ("evicting", SABOALinear(max_features=30), rows, y),
            ("radius", SABOALinear(radius=2), dense, labels),
            ("absolute", SABOALinear(losses.Absolute()), dense, labels),
            ("quantile", SABOALinear(losses.Quantile(0.8)), dense, labels),
            ("poisson", SABOALinear(losses.Poisson()), dense, np.exp(labels / 3).round()),
            ("classifier", SABOAClassifier(), dense, labels > 0),
            *[("words", SABOALinear(), rows, y)] * (saved < 1000),
        ]:
            yield f"{name} at {saved}", model, x, target


def answers(model, rows):
    if isinstance(model, SABOAClassifier):
        return np.array([model.predict_proba_one(x)[True] for x in rows])
    return np.array([model.predict_one(x) for x in rows])


def error(model, predictions, y):
    """The mean of the model's own loss, or the squared error where that can be negative."""
    alpha = {losses.Absolute: 0.5, losses.Quantile: 0.8}.get(type(getattr(model, "loss", None)))
    gaps = y - predictions
    return np.mean(gaps**2 if alpha is None else np.maximum(alpha * gaps, (alpha - 1) * gaps))


def write(path, cases):
    entries = {}
    for name, model, rows, y in cases:
        run(model, rows[:-NEXT], y[:-NEXT])
        saved, said = pickle.dumps(model, protocol=5), answers(model, rows[-NEXT:][:50]).tolist()
        later = float(error(model, run(model, rows[-NEXT:], y[-NEXT:]), y[-NEXT:]))
        entries[name] = {"model": saved, "answers": said, "error": later}
    with path.open("xb") as file:
        file.write(gzip.compress(pickle.dumps(entries, protocol=5), mtime=0))


if __name__ == "__main__":
    write(FILE, cases())
