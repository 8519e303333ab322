"""More models of format 2, and frozen formulas.

Run under the release 245fae0, this wrote `format2-more.pickle.gz` and `formulas2.pickle.gz`, which
never change.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
from river import linear_model
from river.optim import losses

from river_sparse import BOAQuantiles, SABOAClassifier, SABOALinear, SABOAMulticlass

sys.path.insert(0, str(Path(__file__).parents[1]))
from saved.make import entry  # noqa: E402
from streams import as_rows, gaussian, run  # noqa: E402

X, Y, _ = gaussian(500, 3)
X, ROWS = X.round(2), as_rows(X.round(2))
BENT = Y + 9 * X[:, 0] * abs(X[:, 1])


def classes(labels):
    return np.digitize(labels, np.quantile(labels, [1 / 3, 2 / 3]))


def dirty():
    """A code of -999 in one column, holes in another, and one extreme value in the third."""
    rows = [dict(x) for x in ROWS]
    for x in rows[60::23]:
        x["x0"] = -999
    for x in rows[3::7]:
        x["x1"] = None
    rows[150]["x2"] = 1e7
    return rows


def with_ids():
    rng = np.random.default_rng(0)
    ids, effects = rng.integers(300, size=1500), rng.normal(size=300)
    x = rng.normal(size=1500).round(2)
    rows = [{"id": f"u{i}", "x": value} for i, value in zip(ids, x.tolist(), strict=True)]
    return rows, effects[ids] + 2 * x + 0.5 * rng.normal(size=1500)


def cases():
    yield "multiclass, late", SABOAMulticlass(delay=10), ROWS, classes(Y)
    yield "multiclass, auto", SABOAMulticlass(delay="auto"), ROWS, classes(Y)
    yield "multiclass, terms", SABOAMulticlass(expand=True), ROWS, classes(BENT)
    yield "multiclass, table", SABOAMulticlass(drift=False), ROWS, classes(Y)
    yield "multiclass, table, terms", SABOAMulticlass(drift=False, expand=True), ROWS, classes(BENT)
    yield "multiclass, radius", SABOAMulticlass(radius=2), ROWS, classes(Y)
    yield "multiclass, glitches", SABOAMulticlass(), dirty(), classes(Y)
    yield "quantiles, late", BOAQuantiles(SABOALinear(delay=5), delay=5), ROWS, Y
    yield "quantiles, late, plain", BOAQuantiles(linear_model.LinearRegression(), delay=5), ROWS, Y
    yield "quantiles, on time", BOAQuantiles(SABOALinear()), ROWS, Y
    wild = Y + 1e6 * np.isin(np.arange(len(Y)), [200, 398])
    yield "linear, glitches", SABOALinear(), dirty(), wild
    yield "linear, table, glitches", SABOALinear(drift=False), dirty(), wild
    yield "classifier, glitches", SABOAClassifier(), dirty(), Y > 0
    yield "linear, table, terms", SABOALinear(drift=False, expand=True), ROWS, BENT
    rows, y = with_ids()
    yield "linear, table, ids", SABOALinear(drift=False), rows, y
    yield "classifier, table, ids", SABOAClassifier(drift=False), rows, y > 0
    yield "multiclass, table, ids", SABOAMulticlass(drift=False), rows, classes(y)
    for name, model, labels in [
        ("linear", SABOALinear(delay="auto"), Y),
        ("multiclass", SABOAMulticlass(delay="auto"), classes(Y)),
        ("quantiles", BOAQuantiles(SABOALinear(delay="auto"), delay="auto"), Y),
    ]:
        run(model, ROWS[:200], labels[:200])
        for x in ROWS[400:405]:
            model.predict_one(x)
        yield f"{name}, rows pending", model, ROWS[200:], labels[200:]


def formulas():
    """Each formula as a pickle and as JSON, with some rows and its answers."""
    towns = [x | {"town": "abc"[t % 3], "code": t % 4} for t, x in enumerate(ROWS)]
    by_town = Y + 3 * (np.arange(len(Y)) % 3 == 1) + 2 * (np.arange(len(Y)) % 4 == 2)
    for name, model, rows, labels in [
        ("cells", SABOALinear(categories=["code"]), towns, by_town),
        ("glitches", SABOALinear(), dirty(), Y),
        ("terms", SABOALinear(expand=True), ROWS, BENT),
        ("counts", SABOALinear(losses.Poisson()), ROWS, np.exp(Y / 3).round()),
        ("classifier", SABOAClassifier(), ROWS, Y > 0),
        ("multiclass", SABOAMulticlass(), dirty(), classes(Y)),
    ]:
        run(model, rows, labels)
        formula, rows = model.formula(), rows[-50:]
        ask = formula.predict_one if isinstance(model, SABOALinear) else formula.predict_proba_one
        saved = {"pickle": pickle.dumps(formula, protocol=5), "json": formula.to_json()}
        yield name, saved | {"rows": rows, "answers": [ask(x) for x in rows]}


def with_quantiles(saved):
    model = pickle.loads(saved["model"])
    if isinstance(model, BOAQuantiles):
        saved["quantiles"] = [model.predict_quantiles_one(x) for x in saved["rows"]]
    return saved


if __name__ == "__main__":
    models = {name: with_quantiles(entry(*case)) for name, *case in cases()}
    for name, entries in [("format2-more", models), ("formulas2", dict(formulas()))]:
        with Path(__file__).with_name(f"{name}.pickle.gz").open("xb") as file:
            file.write(gzip.compress(pickle.dumps(entries, protocol=5), mtime=0))
