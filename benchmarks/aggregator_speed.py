"""Rows per second of BOAAggregator, over those of EWARegressor on the same forecasts.

    python benchmarks/aggregator_speed.py

EWARegressor's experts only look their forecast up. A row is one predict_one and one learn_one.
"""

import time

import numpy as np
from river import base, ensemble

from river_sparse import BOAAggregator, BOAEnsemble

REPEATS = 7


class Lookup(base.Regressor):
    def __init__(self, name):
        self.name = name

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x[self.name]


def seconds_per_row(model, rows):
    start = time.process_time()
    for x, y in rows:
        model.predict_one(x)
        model.learn_one(x, y)
    return (time.process_time() - start) / len(rows)


def compare(n_experts, n_rows):
    rng = np.random.default_rng(0)
    names = [f"expert_{k}" for k in range(n_experts)]
    y = 50 + 10 * np.sin(np.arange(n_rows) / 40)
    noise = rng.uniform(0.5, 4, n_experts) * rng.standard_normal((n_rows, n_experts))
    forecasts = (dict(zip(names, row, strict=True)) for row in (y[:, None] + noise).tolist())
    rows = list(zip(forecasts, y.tolist(), strict=True))
    makers = {
        "EWARegressor": lambda: ensemble.EWARegressor([*map(Lookup, names)], learning_rate=0.005),
        "BOAAggregator": BOAAggregator,
        'BOAAggregator(rule="squint")': lambda: BOAAggregator(rule="squint"),
        "BOAEnsemble": lambda: BOAEnsemble(map(Lookup, names)),
    }
    # Taking turns, and the best of each, keeps other work on the machine out of the ratios.
    runs = [[seconds_per_row(make(), rows) for make in makers.values()] for _ in range(REPEATS)]
    best = np.min(runs, axis=0)
    for name, seconds in zip(makers, best, strict=True):
        print(f"{n_experts:7}  {name:30}{seconds * 1e6:8.1f}{best[0] / seconds:8.2f}")


if __name__ == "__main__":
    print(f"{'experts':7}  {'':30}{'µs/row':>8}{'speed':>8}")
    compare(10, 10_000)
    compare(200, 1_000)
