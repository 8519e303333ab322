"""Grows hinges and products. Each class searches its own residuals, and all share what it finds."""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.multiclass.slopes import RIDGE
from river_sparse._linear.multiclass.softmax import Point
from river_sparse._linear.terms import backfill, growth
from river_sparse._linear.terms.search import Search
from river_sparse._linear.terms.stepwise import Target
from river_sparse._linear.terms.term import Term

SEARCHED = 8  # classes in one search, those with most to explain; more take more time
FLATTEST = 0.01  # the least curvature of a row, so that no working residual is huge


class Grown(Kernel):
    """`found` holds the terms that each class has earned."""

    def __init__(self) -> None:
        self.found: dict[int, list[Term]] = {}

    def revise(self, model: Any, ridge: Point) -> bool:
        """Do the search that is due, around this fit. Say if the history has new terms."""
        basis, features, history = model.basis, model.features, model.history
        if features.rows < basis.due or len(model.classes) < 2:
            return False
        seen = min(features.rows, history.most) if model.drift else features.rows
        basis.due, basis.turn = features.rows + growth.GROWTH * seen, basis.turn + 1
        self.search(model, ridge)
        terms = list(dict.fromkeys(term for terms in self.found.values() for term in terms))
        if not terms and not basis.terms:
            return False
        # A feature has one fill in all terms.
        centres, find = model.scales.column("centre"), features.names.find
        terms = [t._filled({f: float(centres[find(f)]) for f in t.features}) for t in terms]
        growth.enrol(model, terms[: growth.room(model)])
        self.found = {k: [t for t in own if t in basis.terms] for k, own in self.found.items()}
        values = backfill.rewrite(history, features, basis)
        for j, column in zip(basis.ids.array.tolist(), values, strict=True):
            features.column("born")[j], features.column("count")[j] = 0, features.rows
            features.restate(j, column)
        return True

    def search(self, model: Any, ridge: Point) -> None:
        features, scales, basis = model.features, model.scales, model.basis
        rows, weights = sample(ridge.design.w, basis.turn)
        ids = plain_features(model, len(rows))
        if len(rows) < growth.FEWEST_ROWS or not len(ids):
            return
        columns = backfill.dense(model.history, features, ids, rows)
        for line, j in zip(columns, ids.tolist(), strict=True):
            low, high = model.audit.usual.get(j, (-np.inf, np.inf))
            line[(line < low) | (line > high)] = np.nan
        names = [features.names.names[j] for j in ids]
        table = Search(names, columns, scales.column("centre")[ids], basis.turn)
        lines = np.cumsum(scales.column("gain") > 0)
        curvatures = np.maximum(ridge.p * (1 - ridge.p), FLATTEST)[:, rows]
        residuals = ridge.residuals[:, rows]
        classes = np.argsort(-(residuals**2 @ weights), kind="stable")[:SEARCHED].tolist()
        if len(model.classes) == 2:  # their residuals are the same
            classes = [0]
        for k in classes:
            held = self.found.pop(k, [])
            own = [j for j in map(features.names.find, held) if scales.column("gain")[j]]
            # The search refits this class's terms, and holds the rest of its score as it is.
            slopes = model.slopes.view()[own, RIDGE]
            slopes = slopes[:, k] - (slopes[:, 1] if len(model.classes) == 2 else 0)
            values = (slopes @ ridge.design.X[lines[own]])[rows] + residuals[k] / curvatures[k]
            noise = growth.SEPARABLE / curvatures[k].mean()
            target = Target(values, weights * curvatures[k], noise, model.drift)
            left = growth.room(model) - len(set().union(*self.found.values()))
            share = 2 * growth.room(model) // len(classes)
            self.found[k] = table.run(target, held, max(0, min(left, share)))


def sample(weights: Any, turn: int) -> tuple[Any, Any]:
    """The rows to search, and their weights. A row of many observations comes that often."""
    if len(weights) <= growth.ROWS and weights.sum() < 1.5 * len(weights):
        return np.arange(len(weights)), weights
    size = int(min(growth.ROWS, weights.sum()))
    places = (np.arange(size) + np.random.default_rng(turn).random(size)) * weights.sum() / size
    return np.minimum(np.cumsum(weights).searchsorted(places), len(weights) - 1), np.ones(size)


def plain_features(model: Any, rows: int) -> Any:
    """Those that terms read, then the proven ones, then the frequent ones, which take turns."""
    basis, counts = model.basis, model.features.column("count")
    ranks = counts / counts.max(initial=1)
    ranks *= np.random.default_rng(basis.turn).uniform(0.5, 1, len(counts))
    ranks[model.fits.proven] += 1
    ranks[basis.sources.array] += 2
    ranks[basis.ids.array] = 0
    most = max(len(basis.sources.array), min(rows // growth.ROWS_A_FEATURE, growth.CAPACITY))
    return np.argsort(-ranks, kind="stable")[: min(most, np.count_nonzero(ranks))]
