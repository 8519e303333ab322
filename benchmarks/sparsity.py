"""Our error on synthetic streams with few true features, over each rival's at its best setting.

    python benchmarks/sparsity.py [--no-river] [stream ...]

The error is the excess over the true model's: the mean squared one past 100 rows, or the log loss.
River's 25 settings take most of the time, and `--no-river` leaves them out.
"""

import sys

import numpy as np
import retrained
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


def regression(stream, river, changing):
    """Our error, and those of River, the lasso and the best subset."""
    models = map(preprocessing.TargetStandardScaler, peers(linear_model.LinearRegression))
    rivals = [best(squared_error, models, list(standardised(stream))) if river else np.nan]
    truth = np.array([[signal] for *_, signal in stream])
    for forecasts in retrained.regressions(stream, (0, retrained.WINDOW) if changing else (0,)):
        rivals.append(np.square(forecasts - truth)[WARM_UP:].mean(axis=0).min())
    return squared_error(SABOALinear(), stream), rivals


def classification(stream, river):
    models = peers(linear_model.LogisticRegression)
    of_river = best(log_loss, models, list(standardised(stream))) if river else np.nan
    truth, p = np.array([[chance] for *_, chance in stream]), retrained.logistic_lasso(stream)
    losses = special.rel_entr(truth, p) + special.rel_entr(1 - truth, 1 - p)
    return log_loss(SABOAClassifier(), stream), [of_river, losses.mean(axis=0).min(), np.nan]


def show(name, error, ratios):
    cells = ["" if np.isnan(value) else f"{value:.3g}" for value in (error, *ratios)]
    print("|", " | ".join([name, *cells]), "|", flush=True)


def main(names, river):
    print("| Stream | Our error | Over River | Over the lasso | Over the best subset |")
    lines = []
    for name in filter(names.__contains__, REGRESSION):
        ours, rivals = regression(list(REGRESSION[name]()), river, name == "changing")
        lines.append(ours / np.array(rivals))
        show(name, ours, lines[-1])
    if lines:
        show("Geometric mean", np.nan, np.exp(np.log(lines).mean(axis=0)))
    for name in filter(names.__contains__, CLASSES):
        ours, rivals = classification(list(CLASSES[name]()), river)
        show(name, ours, ours / np.array(rivals))


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word != "--no-river"]
    main(chosen or [*REGRESSION, *CLASSES], "--no-river" not in sys.argv)
