"""Grows hinges and products. Each class searches its own residuals, and all share what it finds."""

import numpy as np

from river_sparse._linear.growth import FEWEST_ROWS, GROWTH, ROWS, SEPARABLE, Growth, as_counted
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.softmax.scales import Scales
from river_sparse._linear.softmax.slopes import RIDGE, Slopes
from river_sparse._linear.softmax.solver import Point
from river_sparse._linear.terms.search import Search
from river_sparse._linear.terms.stepwise import Target
from river_sparse._linear.terms.term import Term

STREAM_TERMS = 64  # for all classes; more take time on every row
SEARCHED = 8  # classes in one search, those with most to explain; more take more time
HEAVY = 1.5  # rows that hold this many observations on average are sampled as counts
FLATTEST = 0.01  # the least curvature of a row, so that no working residual is huge


class SoftmaxGrowth(Growth):
    """`found` holds the terms that each class has earned."""

    def __init__(self) -> None:
        super().__init__()
        self.found: dict[int, list[Term]] = {}

    def terms(
        self, memory: Memory, ridge: Point, scales: Scales, slopes: Slopes, proven: list[int]
    ) -> list[Term] | None:
        """Do the search that is due, around this fit. Return the terms to hold, if any change."""
        features = memory.features
        if features.rows < self.due or len(ridge.B) < 2:
            return None
        seen = min(features.rows, memory.history.most)
        self.due, self.turn = features.rows + GROWTH * seen, self.turn + 1
        self.search(memory, ridge, scales, slopes, proven)
        terms = list(dict.fromkeys(term for terms in self.found.values() for term in terms))
        if not terms and not memory.basis.terms:
            return None
        # A feature has one fill in all terms.
        centres, find = scales.column("centre"), features.names.find
        terms = [t._filled({f: float(centres[find(f)]) for f in t.features}) for t in terms]
        return terms[: min(memory.room_for_terms(), STREAM_TERMS)]

    def retain(self, held: list[Term]) -> None:
        self.found = {k: [t for t in own if t in held] for k, own in self.found.items()}

    def search(
        self, memory: Memory, ridge: Point, scales: Scales, slopes: Slopes, proven: list[int]
    ) -> None:
        features, room = memory.features, min(memory.room_for_terms(), STREAM_TERMS)
        rows = np.flatnonzero(ridge.design.w)
        weights = ridge.design.w[rows]
        if len(weights) > ROWS or weights.sum() >= HEAVY * len(weights):
            rows = rows[as_counted(weights, np.random.default_rng(self.turn))]
            weights = np.ones(len(rows))
        ids, columns = self.columns(memory, rows, proven)
        if len(rows) < FEWEST_ROWS or not len(ids):
            return
        table = Search(memory.named(ids), columns, scales.column("centre")[ids], self.turn)
        lines, two = np.cumsum(scales.column("gain") > 0), len(ridge.B) == 2
        curvatures = np.maximum(ridge.p * (1 - ridge.p), FLATTEST)[:, rows]
        residuals = ridge.residuals[:, rows]
        classes = np.argsort(-(residuals**2 @ weights), kind="stable")[:SEARCHED].tolist()
        if two:  # their residuals are the same
            classes = [0]
        for k in classes:
            held = self.found.pop(k, [])
            own = [j for j in map(features.names.find, held) if scales.column("gain")[j]]
            # The search refits this class's terms, and holds the rest of its score as it is.
            B = slopes.view()[own, RIDGE]
            values = ((B[:, k] - (B[:, 1] if two else 0)) @ ridge.design.X[lines[own]])[rows]
            values += residuals[k] / curvatures[k]
            noise = SEPARABLE / curvatures[k].mean()
            target = Target(values, weights * curvatures[k], noise, ordered=True)
            left = room - len(set().union(*self.found.values()))
            most = max(0, min(left, 2 * room // len(classes)))
            self.found[k] = self.own(memory, table.run(target, held, most))
