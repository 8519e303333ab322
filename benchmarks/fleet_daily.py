"""A resumed daily call of `fleet.forecast`, beside refitting one LightGBM for all the keys.

    python benchmarks/fleet_daily.py [keys ...]

Each key has about a year of daily counts, and is forecast 14 days ahead. Our CPU time includes
loading and saving the models. LightGBM's includes making its lags, and 14 recursive predictions.
"""

import pickle
import sys

import lightgbm
import numpy as np
import pandas as pd
from clock import seconds

from river_sparse import BOAForecaster, fleet

DAYS, HORIZON, LAGS = 365, 14, (1, 2, 3, 7)
COLUMNS = {"key": "item", "time": "day", "target": "sold"}
TRAINED = 100  # keys that learn their year. The others are copies of those, to save time.


def sales(keys):
    rng = np.random.default_rng(0)
    means = rng.lognormal(1, 1, (keys, 1)) * rng.uniform(0.5, 1.5, (keys, 7))
    return rng.poisson(means[:, np.arange(DAYS + 1) % 7]).astype(float)


def as_frame(counts, first):
    item, day = np.indices(counts.shape).reshape(2, -1)
    days = pd.to_datetime(first + day, unit="D")
    return pd.DataFrame({"item": item, "day": days, "sold": counts.ravel()})


def features(counts, t):
    lags = [counts[:, t - lag] for lag in LAGS]
    means = counts[:, t - 7 : t].mean(axis=1), counts[:, :t].mean(axis=1)
    return np.column_stack([*lags, *means, np.full(len(counts), t % 7)])


def refit(counts):
    counts = counts / (counts.mean(axis=1, keepdims=True) + 0.1)
    X = np.vstack([features(counts, t) for t in range(7, counts.shape[1])])
    options = {"objective": "regression", "learning_rate": 0.05, "num_threads": 1, "verbose": -1}
    model = lightgbm.train(options, lightgbm.Dataset(X, counts[:, 7:].T.ravel()), 100)
    for _ in range(HORIZON):
        counts = np.column_stack([counts, model.predict(features(counts, counts.shape[1]))])


def daily(saved, today):
    models = pickle.loads(saved)
    _, models = fleet.forecast(today, BOAForecaster(HORIZON), **COLUMNS, models=models)
    return pickle.dumps(models)


if __name__ == "__main__":
    print("  keys  ms/key  LightGBM  ratio  kB/key")
    for keys in [int(word) for word in sys.argv[1:]] or [1_000, 10_000]:
        counts = sales(keys)
        year = as_frame(counts[:TRAINED, :DAYS], 0)
        # A model scores itself on some days only. Keys of different ages make this day a usual one.
        year = year[year.day >= pd.to_datetime(year.item % 25, unit="D")]
        trained = fleet.forecast(year, BOAForecaster(HORIZON), **COLUMNS).models
        copies = {key: pickle.loads(pickle.dumps(trained[key % TRAINED])) for key in range(keys)}
        saved, today = (
            pickle.dumps(copies),
            as_frame(counts[np.arange(keys) % TRAINED, DAYS:], DAYS),
        )
        del copies
        ours, theirs = (
            1e3 * s / keys for s in (seconds(daily, saved, today), seconds(refit, counts))
        )
        size = len(saved) / keys / 1e3
        print(f"{keys:6} {ours:7.2f} {theirs:9.2f} {ours / theirs:6.2f} {size:7.0f}")
