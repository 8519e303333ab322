"""Our error on synthetic streams with a few true features, over that of River's best setting.

    python benchmarks/sparsity.py [stream ...]

The error is the excess over the true model's: the mean squared one past 100 rows, or the log loss.
"""

import sys
from statistics import geometric_mean

import numpy as np
import synthetic
from river import linear_model, optim, preprocessing
from scipy import special

from river_sparse import SABOAClassifier, SABOALinear

WARM_UP = 100


def coin_tosses():
    rng = np.random.default_rng(1)
    for x, _, score in synthetic.dense(5000, 1000):
        chance = special.expit(score)
        yield x, bool(rng.random() < chance), chance


REGRESSION = {
    "5 of 1,000": lambda: synthetic.dense(5000, 1000),
    "correlated": lambda: synthetic.dense(5000, 300, active=10, rho=0.9),
    "mixed units": lambda: synthetic.dense(5000, 200, active=8, messy=True),
    "tokens": lambda: ((dict.fromkeys(x, 1), *ys) for x, *ys in synthetic.tokens(30_000, 200_000)),
    "changing": lambda: (row for seed in range(4) for row in synthetic.dense(2000, 200, seed=seed)),
}
CLASSES = {"5 of 1,000, classes": coin_tosses}


def peers(kind):
    for rate in (0.1, 0.03, 0.01, 0.003, 0.001, 0.0003):
        yield kind(optim.SGD(rate))
        yield kind(optim.SGD(rate), l1=0.01)
    for rate in (1, 0.3, 0.1, 0.03):
        yield kind(optim.AdaGrad(rate))
    for alpha in (0.3, 0.1, 0.03):
        for l1 in (1, 10, 40):
            yield kind(optim.FTRLProximal(alpha, l1=l1))


def standardised(stream):
    """Floats are scaled, once for all the peers. Counts and indicators are left as they are."""
    scaler = preprocessing.StandardScaler()
    for x, *ys in stream:
        floats = {name: value for name, value in x.items() if type(value) is float}
        scaler.learn_one(floats)
        yield x | scaler.transform_one(floats), *ys


def squared_error(model, stream):
    errors = []
    for x, y, truth in stream:
        errors.append(model.predict_one(x) - truth)
        model.learn_one(x, y)
    return np.mean(np.square(errors[WARM_UP:]))


def log_loss(model, stream):
    losses = []
    for x, y, chance in stream:
        p = model.predict_proba_one(x)
        losses.append(sum(special.rel_entr([1 - chance, chance], [p[False], p[True]])))
        model.learn_one(x, y)
    return np.mean(losses)


def best(score, models, stream):
    scores = []
    for model in models:
        try:
            with np.errstate(all="ignore"):
                scores.append(score(model, stream))
        except OverflowError:
            continue
    return np.nanmin(scores)


def ratio(stream, classes):
    scaled = list(standardised(stream))
    if classes:
        models = peers(linear_model.LogisticRegression)
        return log_loss(SABOAClassifier(), stream) / best(log_loss, models, scaled)
    models = map(preprocessing.TargetStandardScaler, peers(linear_model.LinearRegression))
    return squared_error(SABOALinear(), stream) / best(squared_error, models, scaled)


if __name__ == "__main__":
    for group in (REGRESSION, CLASSES):
        ratios = []
        for name, load in group.items():
            if name in (sys.argv[1:] or group):
                stream = list(load())
                ratios.append(ratio(stream, classes=group is CLASSES))
                print(f"| {name} | {len(stream):,} | {ratios[-1]:.3f} |", flush=True)
        if ratios:
            print(f"geometric mean {geometric_mean(ratios):.3f}")
