"""Draw the README's picture: `python examples/picture.py`. It needs the `plot` extra."""

from pathlib import Path

import numpy as np

from river_sparse import SABOALinear, plot

ROWS, FEATURES = 2000, 200
BEFORE = {"x0": 3, "x1": -2, "x2": 1}
AFTER = {"x0": 3, "x2": -1, "x3": 2}


def stream():
    """Three features matter, and the truth changes half way."""
    rng = np.random.default_rng(0)
    for t in range(ROWS):
        x = {f"x{j}": value for j, value in enumerate(rng.normal(size=FEATURES).tolist())}
        truth = BEFORE if t < ROWS // 2 else AFTER
        yield x, sum(weight * x[name] for name, weight in truth.items()) + rng.normal()


recorder = plot.Recorder(SABOALinear())
recorder.run(stream())
ax = plot.coefficient_paths(recorder, top=4)
ax.set_title(f"SABOALinear on {FEATURES} features, of which 3 matter at a time")
ax.figure.set_size_inches(8, 3.2)
ax.figure.savefig(Path(__file__).parents[1] / "docs" / "weights.png", dpi=100)
