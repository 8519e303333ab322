"""More models of format 3: long runs, thinned tables, fleets between two calls, and formulas.

Run under the release 7ca317c, this wrote `format3-more.pickle.gz`, `fleets3.pickle.gz` and
`formulas3.pickle.gz`, which never change.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from river.optim import losses

from river_sparse import BOAForecaster, SABOAClassifier, SABOALinear, SABOAMulticlass, fleet

sys.path.insert(0, str(Path(__file__).parents[1]))
from saved.make import entry  # noqa: E402
from saved.more2 import BENT, ROWS, Y, classes, dirty, formulas, with_ids  # noqa: E402
from streams import as_rows, gaussian  # noqa: E402


def thinned(model):
    """A short history is thinned as a full one is, and keeps the file small."""
    model._limit_history(3000)
    return model


def cases():
    X, y, _ = gaussian(4000, 4)
    rows, counts = as_rows(X.round(2)), np.random.default_rng(0).poisson(np.exp(y / 4))
    yield "linear, thinned table", thinned(SABOALinear(drift=False)), rows, y
    yield "classifier, thinned table", thinned(SABOAClassifier(drift=False)), rows, y > 0
    yield "multiclass, thinned table", thinned(SABOAMulticlass(drift=False)), rows, classes(y)
    yield "multiclass, thinned", thinned(SABOAMulticlass()), rows, classes(y)
    yield "linear, long", SABOALinear(), rows, y
    yield "linear, long, counts", SABOALinear(losses.Poisson()), rows, 1.0 * counts
    yield "linear, long, quantile", SABOALinear(losses.Quantile(0.8)), rows, y
    yield "classifier, long", SABOAClassifier(), rows, y > 0
    yield "linear, long, changed", SABOALinear(), rows, y + 5 * X[:, 0] * (np.arange(len(y)) > 3000)
    yield "linear, table, radius", SABOALinear(drift=False, radius=2), ROWS, Y
    yield "multiclass, radius", SABOAMulticlass(radius=2), ROWS, classes(Y)
    yield "multiclass, terms", SABOAMulticlass(expand=True), ROWS, classes(BENT)
    yield "multiclass, glitches", SABOAMulticlass(), dirty(), classes(Y)
    rows, y = with_ids()
    yield "linear, ids", SABOALinear(), rows, y
    yield "linear, ids, capped", SABOALinear(max_features=100), rows, y
    yield "multiclass, ids", SABOAMulticlass(), rows, classes(y)


def fleets():
    """Each fleet's models after a first call, with the rows and the answer of a second one."""
    rng, days = np.random.default_rng(0), pd.date_range("2025-01-01", periods=120)
    frame = pd.DataFrame({"shop": np.repeat(["a", "b"], len(days)), "day": np.tile(days, 2)})
    frame["sold"] = 50 + 10 * (frame.day.dt.day_of_week == 5) + rng.normal(size=len(frame)).round(1)
    priced = frame.assign(price=rng.random(len(frame)).round(2))
    priced["sold"] -= 8 * priced.price
    priced.loc[priced.day.isin(days[97:100]), "sold"] = np.nan  # these labels have yet to come
    roles = {"key": "shop", "time": "day", "target": "sold"}
    for name, call, model, table in [
        ("forecast", fleet.forecast, BOAForecaster(3, 7), frame),
        ("run", fleet.run, SABOALinear(delay="auto"), priced),
    ]:
        first, second = table[table.day < days[100]], table[table.day >= days[100]]
        models = call(first, model, **roles).models
        yield (
            name,
            {
                "models": pickle.dumps(models, protocol=5),
                "rows": second.assign(day=second.day.astype(str)).to_dict("list"),
                "answer": call(second, model, models=models, **roles)
                .predictions.select_dtypes("number")
                .to_dict("list"),
            },
        )


if __name__ == "__main__":
    models = {name: entry(*case) for name, *case in cases()}
    files = {"format3-more": models, "fleets3": dict(fleets()), "formulas3": dict(formulas())}
    for name, entries in files.items():
        with Path(__file__).with_name(f"{name}.pickle.gz").open("xb") as file:
            file.write(gzip.compress(pickle.dumps(entries, protocol=5), mtime=0))
