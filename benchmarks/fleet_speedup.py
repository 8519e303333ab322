"""The speed-up of `fleet.run` on 2 worker processes, over a plain loop on the same 1,000 keys.

    OPENBLAS_NUM_THREADS=1 python benchmarks/fleet_speedup.py [rows per key] [repeats]

It needs two idle cores. Both sides start from a shuffled frame and end with the predictions in this
process. The cluster is started beforehand, as it would be in use. The plain loop in two
processes, on half of the keys each, shows the most that this machine can give. The CPU
seconds of this process, which also holds the scheduler, and of the workers show where time goes.
"""

import multiprocessing
import sys
import time
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from river_sparse import SABOALinear, fleet

KEYS, FEATURES = 1000, [f"x{j}" for j in range(10)]


def make_frame(rows_per_key):
    rng = np.random.default_rng(0)
    key, day = np.divmod(rng.permutation(KEYS * rows_per_key), rows_per_key)
    X = rng.standard_normal((len(key), len(FEATURES)))
    y = (X[:, :3] * rng.standard_normal((KEYS, 3))[key]).sum(axis=1) + rng.standard_normal(len(key))
    return pd.DataFrame(X, columns=FEATURES).assign(key=key, day=day, y=y)


def loop(frame):
    frame, models, predictions = frame.sort_values(["key", "day"]), {}, []
    rows = zip(frame.key.tolist(), frame[FEATURES].to_numpy(), frame.y.tolist(), strict=True)
    for key, values, y in rows:
        if key not in models:
            models[key] = SABOALinear()
        x = dict(zip(FEATURES, values.tolist(), strict=True))
        predictions.append(models[key].predict_one(x))
        models[key].learn_one(x, y)
    return pd.Series(predictions, frame.index)


def run(frame, client):
    result = fleet.run(frame, SABOALinear(), key="key", time="day", target="y", client=client)
    column = result.predictions.prediction
    return column if isinstance(column, pd.Series) else column.compute(scheduler=client)


def main(rows_per_key=1000, repeats=2):
    warnings.filterwarnings("ignore", "Sending large graph")  # the frame starts on the client
    frame = make_frame(rows_per_key)
    halves = [frame[frame.key % 2 == i] for i in range(2)]
    with (
        multiprocessing.get_context("spawn").Pool(2) as pool,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        spread = client.persist(dd.from_pandas(frame, npartitions=8))
        run(spread.head(100, compute=False), client)  # the workers import what they need
        ways = {
            "plain loop": lambda: loop(frame),
            "plain loop, 2 processes": lambda: pd.concat(pool.map(loop, halves)),
            "pandas frame, no client": lambda: run(frame, None),
            "pandas frame, 2 workers": lambda: run(frame, client),
            "Dask frame, 2 workers": lambda: run(spread, client),
        }

        def clocks():
            workers = sum(client.run(time.process_time).values())
            return np.array([time.perf_counter(), time.process_time(), workers])

        best, expected = dict.fromkeys(ways, (np.inf,)), None
        # Taking turns, and the best of each, keeps other work on the machine out of the ratios.
        for name, way in [*ways.items()] * repeats:
            start, predictions = clocks(), way()
            best[name] = min(best[name], tuple(clocks() - start))
            predictions = predictions.sort_index().to_numpy()
            expected = predictions if expected is None else expected
            np.testing.assert_array_equal(predictions, expected)
    print(f"{KEYS:,} keys of {rows_per_key:,} rows")
    print(f"{'':26}{'seconds':>8}{'speed-up':>10}{'CPU here':>10}{'CPU of Dask workers':>21}")
    for name, (seconds, here, workers) in best.items():
        ratio = best["plain loop"][0] / seconds
        print(f"{name:26}{seconds:8.1f}{ratio:10.2f}{here:10.1f}{workers:21.1f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
