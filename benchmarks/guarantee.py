"""What `rule="squint"` costs on sparse streams, in excess risk and in time.

    python benchmarks/guarantee.py [features ...]

Five features matter, and the radius is twice their usual norm. The risk is the squared gap to the
label's expectation, or the excess log loss. It is the worst of the seeds, and time their mean.
"""

import sys
import time

import numpy as np
import synthetic
from river import linear_model
from scipy import special

from river_sparse import SABOAClassifier, SABOALinear, optim

ROWS, SEEDS, RADIUS = 2000, range(2), 12.5


def play(model, stream, classes):
    """Each row's excess risk, and the CPU time."""
    start, answers = time.process_time(), []
    for x, y, _ in stream:
        answers.append(model.predict_proba_one(x)[True] if classes else model.predict_one(x))
        model.learn_one(x, y)
    seconds, p, truth = time.process_time() - start, np.array(answers), [s for *_, s in stream]
    if classes:
        chance = special.expit(truth)
        return special.rel_entr(chance, p) + special.rel_entr(1 - chance, 1 - p), seconds
    return (p - truth) ** 2, seconds


def ratios(d, seed, classes):
    stream = synthetic.dense(ROWS, d, seed=seed)
    kind, plain = SABOALinear, linear_model.LinearRegression
    if classes:
        noise = np.random.default_rng(seed + 1000).logistic(size=ROWS).tolist()
        stream = [(x, s + e > 0, s) for (x, _, s), e in zip(stream, noise, strict=True)]
        kind, plain = SABOAClassifier, linear_model.LogisticRegression
    models = kind(radius=RADIUS, rule="squint"), kind(radius=RADIUS), plain(optim.SABOA(RADIUS))
    (mix, default, printed), seconds = zip(*(play(m, stream, classes) for m in models), strict=True)
    late = slice(ROWS // 2, None)
    return [
        mix.mean() / default.mean(),
        mix[late].mean() / default[late].mean(),
        printed[late].mean() / default[late].mean(),
        seconds[0] / (seconds[1] + seconds[2]),
        seconds[0] / seconds[1],
    ]


if __name__ == "__main__":
    print(
        "| Features | Labels | Risk ÷ default's | In the second half | There, SABOA alone", end=""
    )
    print(" | Time ÷ both players' | Time ÷ default's |")
    for d in map(int, sys.argv[1:] or (30, 200, 1000)):
        for classes in False, True:
            runs = np.array([ratios(d, seed, classes) for seed in SEEDS])
            line = [*runs[:, :3].max(axis=0), *runs[:, 3:].mean(axis=0)]
            cells = [f"{d:,}", "classes" if classes else "numbers", *(f"{r:.3f}" for r in line)]
            print("|", " | ".join(cells), "|", flush=True)
