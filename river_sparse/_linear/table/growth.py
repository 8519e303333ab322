"""When a table searches for terms, and for what. Each score searches its own residuals."""

from typing import Any

import numpy as np

from river_sparse._linear.growth import (
    FEWEST_ROWS,
    GROWTH,
    MOST_FEATURES,
    ROWS,
    SEPARABLE,
    Growth,
    as_counted,
)
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.table.likelihoods import Bernoulli, Labels, LinkedLabels
from river_sparse._linear.table.posterior import LONGEST_STEP
from river_sparse._linear.terms.search import Search
from river_sparse._linear.terms.stepwise import Target
from river_sparse._linear.terms.term import Term

SEARCHED = 8  # classes in one search, those with most to explain; more take more time
RARE = 0.003  # of many features, those on a smaller part of the rows are not searched: it is slow
FITS = 10  # so many bring a search forward, as when a table is sorted


class TableGrowth(Growth):
    """`found` holds the terms that each score has earned. There were so many `fits` since."""

    def __init__(self) -> None:
        super().__init__()
        self.found: dict[int, list[Term]] = {}
        self.fits = 0

    def count_fit(self, rows: float) -> bool:
        """Say whether a search is due."""
        self.fits += 1
        return rows >= self.due or (self.fits >= FITS and self.turn > 0)

    def terms(self, memory: Memory, likelihood: Labels, scores: Any, posterior: Any) -> list[Term]:
        """Search around these scores of the history's rows. Return the terms to hold."""
        features, weights = memory.features, likelihood.w
        self.due, self.turn, self.fits = features.rows * (1 + GROWTH), self.turn + 1, 0
        if memory.history.counts:
            rows = as_counted(weights)
            weights = np.ones(len(rows))
        else:
            rows = np.random.default_rng(self.turn).permutation(np.flatnonzero(weights))
            rows = np.sort(rows[:ROWS])
            weights = weights[rows]
        ids, columns = self.columns(memory, rows, posterior.selected)
        if len(ids) >= MOST_FEATURES:
            shown = np.count_nonzero(~np.isnan(columns), axis=1) >= RARE * len(rows)
            shown |= np.isin(ids, memory.basis.sources.array)
            ids, columns = ids[shown], columns[shown]
        if len(rows) < FEWEST_ROWS or not len(ids) or np.ptp(likelihood.y[rows]) == 0:
            return list(memory.basis.terms)
        search = Search(memory.named(ids), columns, features.column("centre")[ids], self.turn)
        slopes, curvatures = (part[:, rows] for part in likelihood.at(scores)[:2])
        if isinstance(likelihood, LinkedLabels):
            least = np.abs(slopes) / LONGEST_STEP + 1e-9 * curvatures.mean()
            curvatures = np.maximum(curvatures, least)
        lines = np.argsort(-(slopes**2 @ weights), kind="stable")[:SEARCHED].tolist()
        lines, room = [0] if len(scores) <= 2 else lines, memory.room_for_terms()
        for k in lines:
            held = [term for term in self.found.pop(k, []) if term in memory.basis.terms]
            # The search refits these features and this score's terms. The rest, such as the
            # weights of ids, is held as it is.
            own = np.r_[ids, [features.names.find(term) for term in held]].astype(int)
            values = (memory.design(own) @ posterior.in_units(own)[k])[rows]
            noise = SEPARABLE / curvatures[k].mean() * isinstance(likelihood, Bernoulli)
            target = Target(values - slopes[k] / curvatures[k], weights * curvatures[k], noise)
            left = room - len(set().union(*self.found.values()))
            most = max(0, min(left, 2 * room // len(lines)))
            self.found[k] = self.own(memory, search.run(target, held, most))
        terms = dict.fromkeys(term for terms in self.found.values() for term in terms)
        # A feature has one fill in all terms.
        centres, find = features.column("centre"), features.names.find
        return [t._filled({f: float(centres[find(f)]) for f in t.features}) for t in terms][:room]
