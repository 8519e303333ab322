"""Each estimator's default, under each way of calling it, beside the best `delay` in hindsight.

    python benchmarks/calls.py [ESTIMATOR ...] [WAY ...]

A figure is the default's loss over the least loss of three settings: labels on time, labels half a
batch late, and one table. It is the geometric mean over the tables, and then the worst. The table
is `drift=False` for a linear model. For the others it is the default on shuffled rows, and only
enters the way `sorted`.
"""

import copy
import math
import random
import sys
import warnings
from functools import partial
from statistics import fmean, geometric_mean

import combining
import tables
from river import dummy, stats

import river_sparse as rs

ROWS, BATCH = 3000, 200


def squared_error(model, x, y):
    return (model.predict_one(x) - y) ** 2


def log_loss(model, x, y):
    return -math.log(max(model.predict_proba_one(x).get(y, 0), tables.LEAST_PROBABILITY))


def pinball_loss(model, x, y):
    quantiles = model.predict_quantiles_one(x).items()
    return sum((y - q) * (level - (y < q)) for level, q in quantiles)


# A way makes the calls, and gives the loss of each row that it scores.


def in_turn(model, rows, loss, delay):
    losses = []
    for t, row in enumerate(rows):
        if t >= delay:
            model.learn_one(*rows[t - delay])
        losses.append(loss(model, *row))
    return losses[2 * BATCH :] or losses


def warm(model, rows, loss):
    half = len(rows) // 2
    for row in rows[:half]:
        model.learn_one(*row)
    return in_turn(model, rows[half : half + BATCH], loss, 1)


def in_batches(model, rows, loss, joined=False, copies=False, uneven=False):
    """`joined` sorts each batch's labels. With `uneven` the highest 30% of all come at once."""
    losses, high = [], sorted(y for _, y in rows)[int(0.7 * len(rows))]
    for start in range(0, len(rows), BATCH):
        server, waiting = copy.deepcopy(model) if copies else model, []
        for x, y in rows[start : start + BATCH]:
            losses.append(loss(server, x, y))
            if uneven and y > high:
                model.learn_one(x, y)
            else:
                waiting.append((x, y))
        for row in sorted(waiting, key=lambda row: row[1]) if joined else waiting:
            model.learn_one(*row)
    return losses[2 * BATCH :]


def as_table(model, rows, loss, order):
    rows, cut = random.Random(0).sample(rows, len(rows)), int(tables.TRAINING_SHARE * len(rows))
    for row in order(rows[:cut]):
        model.learn_one(*row)
    return [loss(model, *row) for row in rows[cut:]]


WAYS = {
    "on_time": partial(in_turn, delay=1),
    "warm": warm,
    "late": partial(in_turn, delay=BATCH // 2),
    "blocks": in_batches,
    "joined": partial(in_batches, joined=True),
    "uneven": partial(in_batches, uneven=True),
    "copies": partial(in_batches, copies=True),
    "copies_joined": partial(in_batches, copies=True, joined=True),
    "sorted": partial(as_table, order=partial(sorted, key=lambda row: row[1])),
}


def regressors(**timing):
    last, mean = (dummy.StatisticRegressor(s) for s in (stats.EWMean(1.0), stats.Mean()))
    return rs.BOAEnsemble([last, mean, rs.SABOALinear(**timing)], **timing)


def classifiers(**timing):
    models = [dummy.NoChangeClassifier(), dummy.PriorClassifier(), rs.SABOAMulticlass(**timing)]
    return rs.BOAClassifier(models, **timing)


def bands(**timing):
    return rs.BOAQuantiles(rs.SABOALinear(**timing), **timing)


def panel(load):
    X, y = load()
    return [(dict(enumerate(x)), label) for x, label in zip(X.tolist(), y.tolist(), strict=True)]


NUMBERS = [tables.ALL[name] for name in ("births", "computers", "rain", "storms", "food_share")]
CLASSES = list(tables.MULTICLASS.values())
PANELS = [partial(panel, load) for load in (combining.pollsters, combining.demand)]
PANELS.append(partial(panel, partial(combining.synthetic, 0, ROWS, 20, spells=3)))
ESTIMATORS = {
    "linear": (rs.SABOALinear, squared_error, NUMBERS),
    "multiclass": (rs.SABOAMulticlass, log_loss, CLASSES),
    "aggregator": (rs.BOAAggregator, squared_error, PANELS),
    "ensemble": (regressors, squared_error, NUMBERS),
    "classifiers": (classifiers, log_loss, CLASSES),
    "bands": (bands, pinball_loss, NUMBERS),
}


def ratio(make, loss, rows, way):
    def run(**settings):
        return fmean(WAYS[way](make(**settings), rows, loss))

    is_linear = make in (rs.SABOALinear, rs.SABOAMulticlass)
    rivals = [run(delay=1), run(delay=BATCH // 2), *([run(drift=False)] if is_linear else [])]
    if way == "sorted" and not is_linear:
        rivals.append(fmean(as_table(make(), rows, loss, list)))
    return run() / min(rivals)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in [name for name in ESTIMATORS if name in sys.argv] or ESTIMATORS:
        make, loss, loaders = ESTIMATORS[name]
        loaded = [load()[:ROWS] for load in loaders]
        for way in [way for way in WAYS if way in sys.argv] or WAYS:
            ratios = [ratio(make, loss, rows, way) for rows in loaded]
            print(f"{name:12}{way:14}{geometric_mean(ratios):.2f} ({max(ratios):.2f})", flush=True)
