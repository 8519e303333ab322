"""`expand=True`: its error beside boosted trees, and its cost beside the default and a forest.

python benchmarks/expand.py [accuracy] [cost] [growth]

The rivals' errors are read from rivals.csv. Times are CPU times, of predicting and then learning.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import gc
import pickle
import sys
import time
from statistics import geometric_mean

import numpy as np
import tables
from river import forest

from river_sparse import SABOAClassifier, SABOALinear, Term

GROUPS = {
    "Regression": (SABOALinear, tables.REGRESSION),
    "Regression, held out": (SABOALinear, tables.HELD_OUT),
    "Two classes": (SABOAClassifier, tables.BINARY),
}
REPEATS = 3  # the models take turns, and each keeps its best time
FOREST_ROWS = 1500  # the forest is slow, and only gets slower as its trees grow


def show(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def show_group(title, lines):
    """The geometric mean of each column, and its worst."""
    columns = zip(*lines, strict=True)
    show(f"**{title}**", *(f"{geometric_mean(c):.3g} ({max(c):.3g})" for c in columns))


def accuracy():
    known = tables.rival_errors()
    show("Table", "Frozen ÷ trees", "With terms", "Next row ÷ best of all", "With terms", "Terms")
    for title, (kind, group) in GROUPS.items():
        lines = []
        for name, table in group.items():
            rows, trees = table(), known[name, "frozen"]["boosted trees"]
            frozen = [kind(drift=False, expand=expand) for expand in (False, True)]
            line = [tables.frozen_error(model, rows) / trees for model in frozen]
            best = min(known[name, "on time"].values())
            line += [tables.progressive_error(kind(expand=e), rows) / best for e in (False, True)]
            terms = sum(isinstance(name, Term) for name in frozen[1].support)
            show(name, *(f"{ratio:.2f}" for ratio in line), terms)
            lines.append(line)
        show_group(title, lines)


def microseconds(model, rows):
    gc.collect()
    gc.freeze()  # the rows are not the model's garbage
    start = time.process_time()
    for x, y in rows:
        model.predict_one(x)
        model.learn_one(x, y)
    return 1e6 * (time.process_time() - start) / len(rows)


def cost():
    show("Table", "µs a row", "÷ default", "÷ ARFRegressor")
    lines = []
    for name, table in tables.REGRESSION.items():
        rows = table()
        turns = [
            [microseconds(SABOALinear(expand=expand), rows) for expand in (False, True)]
            for _ in range(REPEATS)
        ]
        plain, ours = np.min(turns, axis=0)
        trees = microseconds(forest.ARFRegressor(seed=0), tables.one_hot(rows[:FOREST_ROWS]))
        lines.append([ours, ours / plain, ours / trees])
        show(name, *(f"{figure:.3g}" for figure in lines[-1]))
    show_group("Regression", lines)


def friedman(rows, features):
    """Friedman's first problem, in which five features matter."""
    rng = np.random.default_rng(0)
    X = rng.random((rows, features))
    a, b, c, d, e = X.T[:5]
    y = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e + rng.normal(size=rows)
    return list(zip((dict(enumerate(x)) for x in X.tolist()), y.tolist(), strict=True))


def growth():
    show("Rows", "Features", "µs a row", "Pickle, MB")
    for shape in (5000, 10), (50_000, 10), (500_000, 10), (5000, 100), (5000, 1000):
        model = SABOALinear(expand=True)
        each = microseconds(model, friedman(*shape))
        show(*(f"{n:,}" for n in shape), f"{each:.0f}", f"{len(pickle.dumps(model)) / 1e6:.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, cost, growth)}
    if not parts.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    for word in sys.argv[1:] or parts:
        parts[word]()
        print()
