"""SABOAMulticlass beside River's ways to handle many classes, on streams of seven classes.

    python benchmarks/multiclass.py

Each row is predicted and then learnt. The table gives each rival's log loss and CPU time as
multiples of ours. SoftmaxRegression gets scaled features, and has the best of three step sizes.
For the comparison with retrained models on real tables, see accuracy.py.
"""

import time

import numpy as np
import tables
from river import datasets, linear_model, multiclass, optim, preprocessing

from river_sparse import SABOAClassifier, SABOAMulticlass

CLASSES, ROWS = 7, 4000


def labels(rng, scores):
    return [f"class {k}" for k in (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)]


def dense(features):
    """Five of the features matter."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(ROWS, features))
    y = labels(rng, X[:, :5] @ rng.normal(size=(5, CLASSES)))
    return [(dict(enumerate(x)), label) for x, label in zip(X.tolist(), y, strict=True)]


def words():
    """Documents of about 20 words out of 5,000, as frequent as Zipf's law says."""
    rng = np.random.default_rng(0)
    weights = 1.5 * rng.normal(size=(5000, CLASSES)) * (rng.random((5000, 1)) < 0.2)
    documents = [np.unique((5000 ** rng.random(25)).astype(int)).tolist() for _ in range(ROWS)]
    y = labels(rng, np.array([weights[document].sum(axis=0) for document in documents]))
    return [(dict.fromkeys(d, 1.0), label) for d, label in zip(documents, y, strict=True)]


def score(model, rows):
    """The log loss and the CPU time."""
    start = time.process_time()
    return np.array([tables.progressive_error(model, rows), time.process_time() - start])


def softmax_regressions(is_text):
    for step in 0.3, 0.1, 0.03:
        model = linear_model.SoftmaxRegression(optim.AdaGrad(step))
        yield model if is_text else preprocessing.StandardScaler() | model


STREAMS = {
    "ImageSegments": lambda: list(datasets.ImageSegments()),
    "10 features": lambda: dense(10),
    "200 features": lambda: dense(200),
    "words": words,
}

if __name__ == "__main__":
    print("| Stream | One-vs-rest: log loss | time | `SoftmaxRegression`: log loss | time |")
    print("| --- | --- | --- | --- | --- |")
    for name, load in STREAMS.items():
        rows = load()
        ours = score(SABOAMulticlass(), rows)
        apart = score(multiclass.OneVsRestClassifier(SABOAClassifier()), rows)
        joint = min((score(m, rows) for m in softmax_regressions(name == "words")), key=tuple)
        ratios = np.r_[apart / ours, joint / ours]
        print(f"| {name} |", " | ".join(f"{ratio:.2f}" for ratio in ratios), "|", flush=True)
