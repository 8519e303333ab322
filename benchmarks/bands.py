"""BOAQuantiles beside River's conf.RegressionJackknife, on real streams and around the same model.

python benchmarks/bands.py [stream ...]

Both give a 90% band before each label. The score is the pinball loss of its two ends, past 100
rows. The jackknife has the best of three windows, picked in hindsight. Speed is rows per second of
CPU time, as a multiple of the jackknife's with no window.
"""

import sys
import time
from statistics import geometric_mean

import numpy as np
from river import conf, datasets, linear_model, optim, preprocessing
from tables import Table, bundled, demand, one_hot

from river_sparse import BOAQuantiles, SABOALinear

WARM_UP = 100
LEVELS = np.array([0.05, 0.95])
WINDOWS = (None, 100, 1000)
STREAMS = {
    "TrumpApproval": lambda: bundled(datasets.TrumpApproval()),
    "ChickWeights": lambda: bundled(datasets.ChickWeights()),
    "Chicago": lambda: one_hot(Table("modeldata/Chicago", "ridership", ("date",))()),
    "ames": lambda: one_hot(Table("modeldata/ames", "Sale_Price")()),
    "elecdemand": lambda: demand(lags=4),
}
MODELS = {
    "SABOALinear": SABOALinear(),
    "LinearRegression": preprocessing.StandardScaler()
    | preprocessing.TargetStandardScaler(linear_model.LinearRegression(optim.AdaGrad())),
}


def score(model, rows):
    """The pinball loss, the coverage and the CPU time."""
    ends, start = [], time.process_time()
    for x, y in rows:
        band = model.predict_one(x, with_interval=True)
        ends.append((y - band.lower, y - band.upper))
        model.learn_one(x, y)
    seconds, gaps = time.process_time() - start, np.array(ends[WARM_UP:])
    pinball = np.maximum(gaps * LEVELS, gaps * (LEVELS - 1)).mean()
    return pinball, np.mean((gaps[:, 0] >= 0) & (gaps[:, 1] <= 0)), seconds


def cost():
    """The CPU time of predicting and learning with bands, over that without. The best of 5 runs."""
    rng, names = np.random.default_rng(0), [f"x{j}" for j in range(10)]
    X = rng.normal(size=(20_000, 10))
    y = 2 * X[:, 0] + X[:, 1] + np.exp(X[:, 2] / 3) * rng.normal(size=len(X))
    rows = list(
        zip([dict(zip(names, x, strict=True)) for x in X.tolist()], y.tolist(), strict=True)
    )

    def seconds(model, method):
        predict, start = getattr(model, method), time.process_time()
        for x, label in rows:
            predict(x)
            model.learn_one(x, label)
        return time.process_time() - start

    pairs = (SABOALinear(), "predict_one"), (BOAQuantiles(SABOALinear()), "predict_quantiles_one")
    runs = [[seconds(model.clone(), method) for model, method in pairs] for _ in range(5)]
    alone, banded = np.min(runs, axis=0)
    return banded / alone


def main(names):
    print("| Stream | Model | Pinball ÷ jackknife's | Coverage | Jackknife's | Speed |")
    print("| --- | --- | --- | --- | --- | --- |")
    ratios = []
    for name in names:
        rows = STREAMS[name]()
        for kind, model in MODELS.items():
            pinball, coverage, seconds = score(BOAQuantiles(model.clone(), LEVELS), rows)
            peers = [score(conf.RegressionJackknife(model.clone(), 0.9, n), rows) for n in WINDOWS]
            (best, its_coverage, _), (*_, its_seconds) = min(peers), peers[0]
            ratios.append(pinball / best)
            cells = f"{pinball / best:.2f} | {coverage:.3f} | {its_coverage:.3f}"
            print(f"| {name} | {kind} | {cells} | {its_seconds / seconds:.2f} |")
    print(f"\nGeometric mean of the pinball ratios: {geometric_mean(ratios):.3f}")
    print(f"A row with three levels, over SABOALinear's own on 10 features: {cost():.1f}")


if __name__ == "__main__":
    main(sys.argv[1:] or STREAMS)
