"""Time and memory of a step of the paper's algorithms, from 1,000 to 100,000 coordinates.

The peer is River's SGD on the same dense gradients, whose step is linear in d. Run with
`python benchmarks/optim_scaling.py`. It exits with 1 if a cost grows faster than d^1.25.
"""

import sys
import time
import tracemalloc
from dataclasses import dataclass

import numpy as np
from river.optim import SGD

from river_sparse import optim

DIMENSIONS = [1_000, 3_000, 10_000, 30_000, 100_000]
# Whole sessions, so that the mean step holds its share of the restarts. Tracing memory is slow.
ROUNDS, TRACED_ROUNDS = 63, 7
# A d × d matrix would give 2. Logarithms and cache misses add a little to 1.
STEEPEST = 1.25


@dataclass
class Distance:
    """The loss Σ ‖θ − centre‖², up to a constant. Sums of these take the room of one."""

    total: np.ndarray
    count: int = 1

    def __add__(self, other):
        return Distance(self.total + other.total, self.count + other.count)

    def __call__(self, point):
        theta = np.array([point.get(j, 0.0) for j in range(len(self.total))])
        half = self.count * theta - self.total
        return theta @ (half - self.total), dict(enumerate((2 * half).tolist()))


class Peer:
    def __init__(self):
        self.sgd, self.point = SGD(0.01), {}

    def update(self, gradient):
        self.point = self.point or dict.fromkeys(gradient, 0.0)
        self.sgd.step(self.point, gradient)


def run(kind, d, rounds=ROUNDS):
    """Mean seconds to read the point and update. Calls that `update` makes to the loss count."""
    rng, model, seconds = np.random.default_rng(0), kind(), 0.0
    target = np.r_[0.3, -0.3, 0.2, np.zeros(d - 3)]
    needs_loss = kind in (optim.BOAPlus, optim.Mixture)
    point = model.point
    for _ in range(rounds):
        loss = Distance(target + rng.uniform(-0.1, 0.1, d))
        gradient = loss(point)[1]
        start = time.process_time()
        model.update(gradient, *[loss] * needs_loss)
        point = model.point
        seconds += time.process_time() - start
    return seconds / rounds


def peak_bytes(kind, d):
    tracemalloc.start()
    run(kind, d, TRACED_ROUNDS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def table(title, measure, unit, dimensions):
    """Print one row for each algorithm, and return the steepest log-log slope."""
    print(f"\n| {title} | {' | '.join(f'd = {d:,}' for d in dimensions)} | Slope |")
    print("| --- " * (len(dimensions) + 2) + "|")
    peer, slopes = None, []
    for kind in (Peer, optim.Squint, optim.SABOA, optim.BOAPlus, optim.Mixture):
        costs = np.array([measure(kind, d) for d in dimensions])
        slope = np.polyfit(np.log(dimensions), np.log(costs), 1)[0]
        if peer is None:
            name, peer, cells = "River's `SGD`", costs, [f"{c / unit:.3g}" for c in costs]
        else:
            name = f"`{kind.__name__}`"
            cells = [f"{c / unit:.3g} ({c / p:.1f}×)" for c, p in zip(costs, peer, strict=True)]
            slopes.append(slope)
        print(f"| {name} | {' | '.join(cells)} | {slope:.2f} |", flush=True)
    return max(slopes)


if __name__ == "__main__":
    slopes = [
        table("Milliseconds a step", run, 1e-3, DIMENSIONS),
        table("Peak megabytes", peak_bytes, 1e6, DIMENSIONS[::2]),
    ]
    sys.exit(int(max(slopes) > STEEPEST))
