"""The CPU time of `fleet.combine`, over that of pandas' median by group on the same frame.

    python benchmarks/fleet_combine.py

The frame is like a forecast hub's: 40 experts give 7 quantiles for 4 weeks ahead, from 80 origins.
"""

import time

import numpy as np
import pandas as pd
from scipy.special import ndtri

from river_sparse import fleet

LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
QUANTILES = [f"quantile_{level}" for level in LEVELS]
COLUMNS = {"key": "place", "origin": "origin", "time": "week"}


def hub(keys, origins=80, horizon=4, experts=40):
    rng = np.random.default_rng(0)
    place, origin, step, model = np.indices((keys, origins, horizon, experts)).reshape(4, -1)
    week, noise = origin + step + 1, rng.uniform(1, 5, experts)[model]
    y = 100 + rng.normal(size=(keys, origins + horizon)).cumsum(axis=1)[place, week]
    quantiles = rng.normal(y, noise)[:, None] + noise[:, None] * ndtri(LEVELS)
    frame = pd.DataFrame(quantiles, columns=QUANTILES)
    return frame.assign(place=place, origin=origin, week=week, model=model, y=y)


if __name__ == "__main__":
    print("keys       rows  µs/row  over the median")
    for keys in 5, 50, 150:
        frame, start = hub(keys), time.process_time()
        frame.groupby(list(COLUMNS.values()))[QUANTILES].median()
        middle = time.process_time()
        fleet.combine(frame, **COLUMNS, target="y", expert="model")
        ours, theirs = time.process_time() - middle, middle - start
        print(f"{keys:4} {len(frame):10,} {1e6 * ours / len(frame):7.1f} {ours / theirs:16.1f}")
