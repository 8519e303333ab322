"""The cost of a row, beside River's linear regression and Vowpal Wabbit, in one run.

python benchmarks/speed.py [rows] [late] [predictions] [batches] [tables] [stalls] [growth] [memory]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import gc
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
import synthetic
import vowpalwabbit
from river import linear_model, optim, preprocessing
from river.stream import iter_frame
from sklearn.linear_model import LogisticRegression, RidgeCV

from river_sparse import SABOAClassifier, SABOALinear

ROWS = 20_000
CHUNK = 500  # the models take turns this often, so that the machine's moods hit them alike


class VowpalWabbit:
    """One example serves both calls. It is made from a line of text, or straight from the dict."""

    def __init__(self, text):
        self.workspace, self.text = vowpalwabbit.Workspace("--quiet -b 22"), text

    def predict_one(self, x):
        """It needs the label to make the example, so it predicts in `learn_one`."""

    def learn_one(self, x, y):
        workspace = self.workspace
        if self.text:
            example = workspace.parse(f"{y} | " + " ".join(f"{k}:{v}" for k, v in x.items()))
        else:
            example = workspace.example()
            example.set_label_string(repr(y))
            example.push_feature_dict(workspace, {"x": x})
            example.setup_example()
        workspace.predict(example)
        example.get_simplelabel_prediction()
        workspace.learn(example)
        workspace.finish_example(example)


def bare():
    return linear_model.LinearRegression(optim.SGD(1e-4))  # the default rate diverges on wide rows


def pipeline():
    return preprocessing.StandardScaler() | bare()


def shapes(rows=ROWS):
    for d in (10, 100, 1000):
        yield f"{d:,} dense", synthetic.dense(rows, d)
    yield "30 of 200,000 tokens", synthetic.tokens(rows, 200_000)
    yield "25 of 300,000 tokens", synthetic.tokens(rows, 300_000, per_row=25)


def both(model, rows):
    for x, y, _ in rows:
        model.predict_one(x)
        model.learn_one(x, y)


def predict(model, rows):
    for x, _, _ in rows:
        model.predict_one(x)


def learn(model, rows):
    for x, y, _ in rows:
        model.learn_one(x, y)


def batch(model, frame):
    model.learn_many(*frame)


def unbatched(model, frame):
    for x, y in iter_frame(*frame):
        model.learn_one(x, y)


def seconds(task, model, rows):
    start = time.process_time()
    task(model, rows)
    return time.process_time() - start


def race(task, models, stream):
    """Each model's microseconds a row."""
    times = np.zeros(len(models))
    for turn, start in enumerate(range(0, len(stream), CHUNK)):
        # Whoever goes first pays to bring the rows into the cache.
        for k in np.roll(range(len(models)), turn):
            times[k] += seconds(task, models[k], stream[start : start + CHUNK])
    return times / len(stream) * 1e6


def line(name, times):
    cells = [f"{t:.1f} ({t / times[0]:.1f}×)" for t in times[1:]]
    print(f"| {name} | {times[0]:.1f} | {' | '.join(cells)} |", flush=True)


def rows():
    print("µs for predict_one + learn_one: ours, pipeline, bare, Vowpal Wabbit by text, by dict")
    for name, stream in shapes():
        models = [SABOALinear(), pipeline(), bare(), VowpalWabbit(True), VowpalWabbit(False)]
        line(name, race(both, models, stream))


def late():
    print("µs for predict_one + learn_one: delay=1, the default")
    for name, stream in shapes():
        line(name, race(both, [SABOALinear(delay=1), SABOALinear()], stream))


def predictions():
    print("µs for predict_one, after 5,000 rows: ours, pipeline")
    for name, stream in shapes():
        models = [SABOALinear(), pipeline()]
        race(learn, models, stream[:5000])
        line(name, race(predict, models, stream))


def batches():
    print("µs a row, in frames of 2,000: learn_many, iter_frame + learn_one, learn_one on dicts")
    batch(SABOALinear(), (pd.DataFrame({"a": [1]}), [1]))  # the first call imports
    for d in (10, 100, 1000):
        stream, times = synthetic.dense(ROWS, d), 0
        models = [SABOALinear() for _ in range(3)]
        for start in range(0, ROWS, 2000):
            chunk = stream[start : start + 2000]
            frame = pd.DataFrame([x for x, _, _ in chunk]), pd.Series([y for _, y, _ in chunk])
            tasks = zip((batch, unbatched, learn), models, (frame, frame, chunk), strict=True)
            times += np.array([seconds(*task) for task in tasks])
        line(f"{d:,} dense", times / ROWS * 1e6)


def tables():
    """A table's fit is made when it is first asked, so a prediction is timed too."""

    def ours(model, frame):
        model.learn_many(*frame)
        model.predict_many(frame[0][:1])

    def theirs(model, frame):
        model.fit(*frame)

    print("CPU time of drift=False, over that of RidgeCV and of LogisticRegression")
    rng = np.random.default_rng(0)
    for n, d in (500_000, 20), (100_000, 200):
        X = pd.DataFrame(rng.normal(size=(n, d))).add_prefix("x")
        score = X @ (2 * rng.normal(size=d) / d**0.5)
        cells = []
        for kind, rival, y in (
            (SABOALinear, RidgeCV, score + rng.normal(size=n)),
            (SABOAClassifier, LogisticRegression, score > rng.logistic(size=n)),
        ):
            turns = [
                (seconds(ours, kind(drift=False), (X, y)), seconds(theirs, rival(), (X, y)))
                for _ in range(3)
            ]
            own, other = np.min(turns, axis=0)
            cells.append(f"{own:.2f} s ({own / other:.1f}×)")
        print(f"| {n:,} × {d} | {' | '.join(cells)} |", flush=True)


def stalls():
    model, stream = SABOALinear(), synthetic.dense(ROWS, 1000)
    times = np.array([seconds(learn, model, [row]) for row in stream]) * 1e3
    print(f"1,000 dense: learn_one takes {times.mean():.3f} ms, and at most {times.max():.1f} ms")


def growth():
    def ratio(small, large):
        costs = [seconds(both, SABOALinear(), s) / len(s) for _ in range(3) for s in (small, large)]
        return f"{min(costs[1::2]) / min(costs[::2]):.2f}× the cost a row"

    for name, stream in shapes():
        if name.startswith("25"):
            continue
        if name.startswith("30"):
            longer = synthetic.tokens(10 * ROWS, 200_000)
            print("10× the vocabulary:", ratio(stream, synthetic.tokens(ROWS, 2_000_000)))
        else:
            # New noise on each pass, or the model would know the rows again and skip them.
            xs, _, signal = zip(*stream * 10, strict=True)
            longer = synthetic.labelled(xs, np.array(signal), np.random.default_rng(1))
        print(f"10× the rows, {name}:", ratio(stream, longer), flush=True)


def memory():
    def held(stream):
        tracemalloc.start()
        model, sizes = SABOALinear(), []
        for start in range(0, len(stream), 5000):
            both(model, stream[start : start + 5000])
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        return np.array(sizes)

    print(f"10 features, 200,000 rows: {held(synthetic.dense(ROWS, 10) * 10).max() / 1e3:.0f} kB")
    stream = [(dict.fromkeys(range(10 * t, 10 * t + 10), 1.0), t % 3, 0) for t in range(100_000)]
    sizes = held(stream)
    names = 50_000 * np.arange(1, len(sizes) + 1)
    each = (sizes / names)[len(sizes) // 2 :].max()
    print(f"From 0.5 to 1 million names, buffers included: at most {each:.0f} bytes each")


if __name__ == "__main__":
    parts = {
        f.__name__: f for f in (rows, late, predictions, batches, tables, stalls, growth, memory)
    }
    gc.disable()  # a collection would walk the streams, on some model's time
    for part in sys.argv[1:] or parts:
        parts[part]()
