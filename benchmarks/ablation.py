"""What each family of experts and each safeguard is worth: the error without it, over that with it.

    python benchmarks/ablation.py [part ...]

A cell gives the geometric mean over a group of streams, and the worst stream in brackets. An
expert is muted: it is still fitted, and others may build on it. This reaches into private names,
which users should not.
"""

import sys
from statistics import geometric_mean

import numpy as np
import short_tables
import synthetic
import tables

from river_sparse import SABOALinear
from river_sparse._linear.holdback import HoldBack
from river_sparse._linear.memory.outliers import Fences, Trimming
from river_sparse._linear.stream.lasting import (
    DILATED,
    LOOSE,
    MEDIUM,
    STRICT,
    TRUNCATED,
    Lasting,
)
from river_sparse._linear.stream.layers import RECIPES
from river_sparse._linear.stream.leaders import Leaders

NEVER = 1e-60  # a prior weight from which no record recovers
FAR = 1e6
ON_STEPWISE = STRICT, MEDIUM, LOOSE, TRUNCATED, DILATED  # the last two take their size from one
FAMILIES = {
    "corners": ["corners"],
    "steady tail": ["steady tail"],
    "bold and damped tails": ["bold tail", "damped tail"],
    "cautious tail": ["cautious tail"],
    "recent fits": ["recent leader", "recent ridge"],
    "the stepwise leaders' own votes": ["strict leader", "medium leader", "loose leader"],
    "every expert on a stepwise fit": [r.name for r in RECIPES if r.point in ON_STEPWISE],
    "ridges": ["light ridge", "heavy ridge", "ridge on all rows"],
    "ridge on all rows": ["ridge on all rows"],
    "SABOA's points": ["truncated average", "dilated average"],
}
LEVELS = {"moving level": slice(1, -1), "last label": slice(-1, None)}


class Unheld(HoldBack):
    def limit(self, count, centred):
        return np.inf

    def set_bounds(self, *arguments):
        low, high = self.scores.low, self.scores.high
        self.scores.low, self.scores.high = low - FAR * (high - low), high + FAR * (high - low)
        super().set_bounds(*arguments)
        self.scores.low, self.scores.high = low, high


class AnyValue(Fences):
    def put(self, features, j, middle, value):
        pass

    def review(self, history, features, ids, classes):
        return []


class AnyLabel(Trimming):
    def pull_in(self, y, forecast, stray):
        super().pull_in(y, y, stray)
        return y

    def review(self, history, features, ids, anew):
        pass


class NoRestart(Leaders):
    def refit(self, lasting, memory, lag, may_restart):
        return super().refit(lasting, memory, lag, False)


class OneAtATime(Lasting):
    def consult_full_fit(self, path, features):
        pass


def without(part, delay):
    """A model with one part turned off, or with none."""
    estimator = SABOALinear(delay=delay)
    model = estimator._model.head
    arguments = model.loss, model.radius
    if part == "far values":
        estimator._model.memory.fences = AnyValue(False)
    elif part == "far labels":
        estimator._model.memory.trimming = AnyLabel(False, True)
    elif part == "holding back":
        model.holdback = Unheld()
    elif part == "restart":
        model.leaders = NoRestart(*arguments)
    elif part == "change detector":
        model.detector.floor = np.inf
    elif part == "search for pairs":
        model.lasting = OneAtATime(*arguments)
    off = [recipe.name in FAMILIES.get(part, ()) for recipe in RECIPES]
    model.experts.mixture.priors.array[off] = NEVER
    model.level.mixture.priors.array[LEVELS.get(part, slice(0))] = NEVER
    return estimator


SAFEGUARDS = [
    "holding back",
    "far values",
    "far labels",
    "change detector",
    "restart",
    "search for pairs",
]


def troubled():
    """Streams with a code for no reading, wild labels, a jump, and features that help as a pair."""
    rng, stream = np.random.default_rng(0), synthetic.dense(3000, 10)
    hit = rng.random(len(stream)) < 0.01
    yield [
        (dict.fromkeys(x, -999) if h else x, y, s) for h, (x, y, s) in zip(hit, stream, strict=True)
    ]
    yield [(x, 1e5 if t % 700 == 699 else y, s) for t, (x, y, s) in enumerate(stream)]
    yield [(x, y + 1000 * (t > 50), s + 1000 * (t > 50)) for t, (x, y, s) in enumerate(stream)]
    times = rng.uniform(0, 1e6, len(stream)).tolist()
    yield [({"start": t, "end": t + s}, y, s) for t, (_, y, s) in zip(times, stream, strict=True)]


def sparse():
    yield synthetic.dense(3000, 1000)
    yield synthetic.dense(3000, 300, active=10, rho=0.9)
    yield synthetic.tokens(10_000, 200_000)
    yield synthetic.tokens(10_000, 5000, per_row=10, active=1000)
    yield [row for seed in range(3) for row in synthetic.dense(1500, 200, seed=seed)]


def excess_error(model, stream):
    answers = tables.progressive(model, [(x, y) for x, y, _ in stream])
    return tables.error(answers[100:], [(x, signal) for x, _, signal in stream[100:]])


def main(parts):
    real = [tables.one_hot(table()) for table in tables.REGRESSION.values()]
    groups = {
        "Real": (real, 0, tables.progressive_error),
        "Real, late": (real, "auto", lambda m, rows: tables.progressive_error(m, rows, 100)),
        "Short": ([rows for _, rows in short_tables.load(6)], 0, short_tables.ratio),
        "Sparse": (list(sparse()), 0, excess_error),
        "Troubled": (list(troubled()), 0, excess_error),
    }

    def errors(part):
        return [
            np.array([score(without(part, delay), stream) for stream in streams])
            for streams, delay, score in groups.values()
        ]

    whole = errors(None)
    print("| Without |", " | ".join(groups), "|")
    for part in parts:
        ratios = [ours / full for ours, full in zip(errors(part), whole, strict=True)]
        cells = [f"{geometric_mean(r):.3g} ({r.max():.3g})" for r in ratios]
        print(f"| {part} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or [*FAMILIES, *LEVELS, *SAFEGUARDS])
