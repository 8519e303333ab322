"""What stands for the rows that have left a table's history."""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.memory.history import History
from river_sparse._linear.table.columns import Columns
from river_sparse._linear.table.design import Floats
from river_sparse._linear.table.summary import Summary


class Departed(Kernel):
    """A `summary` of them on some `columns`, if any were summed.

    The history's weights make its rows stand for all that have left. Beside the summary, its first
    rows count for those `shares` of their weights.
    """

    def __init__(self) -> None:
        self.summary: Any = None
        self.columns: Any = None
        self.shares = np.zeros(0)

    def weights(self, history: History, rows: int) -> Floats:
        """Of the history's first rows, for a fit that has the summary too."""
        weights = history.column("weights")[:rows].copy()
        weights[: len(self.shares)] *= self.shares
        return weights

    def on(self, columns: Columns, classes: int) -> Summary:
        if self.summary is None:
            return Summary(classes, 1 + len(columns.ids))
        return self.summary.moved(*self.columns.change_to(columns), 1 + len(columns.ids))

    def keep(self, stay: Any, factors: Any) -> None:
        """These rows stay, and their weights grew by factors that a summary has made needless."""
        self.shares = np.r_[self.shares, np.ones(len(stay) - len(self.shares))][stay] / factors

    def remove(self, ids: list[int]) -> None:
        if self.columns is not None:
            self.columns.remove(ids)

    def drop_terms(self, ids: list[int]) -> None:
        """Unlike an evicted name's, the weight of a term that leaves becomes 0 on past rows too."""
        if self.summary is not None:
            places, B = self.columns.places(np.array(ids, int)), self.summary.point.copy()
            B[:, places[places > 0]] = 0
            self.summary.expand_at(B)

    def add_terms(self, ids: list[int], history: History, columns: Columns) -> None:
        """The history has new terms, which the summary must have too."""
        if self.summary is not None:
            self.summary, self.columns = self.on(columns, len(self.summary.point)), columns
            places, weights = columns.places(np.array(ids, int)), history.column("weights")
            self.summary.impute(places[places > 0], columns.design(history, len(weights)), weights)

    def moments(
        self, history: History, columns: Columns
    ) -> tuple[Any, Floats, float, float] | None:
        """Under the squared loss, Σ w·v·vᵀ over all rows, with v = (1, x − centres, y − level).

        It gives the features' coordinates, those sums, the level, and the number of rows. There
        are none if no row was summed, or if some features had no products of their own.
        """
        summary, weights = self.on(columns, 1), self.weights(history, history.end - history.first)
        if self.summary is None or summary.diagonal.any():
            return None
        everything, labels = np.arange(1 + len(columns.ids)), history.column("labels")
        if len(everything) > 2 * len(summary.block):
            return None
        level = float(np.average(labels, weights=history.column("weights")))
        summary.expand_at(level * (everything == 0)[None])
        design, errors = columns.design(history, len(labels)), labels - level
        gram = design.gram(weights[None])[0] + summary.hessian(everything)[0] / 2
        cross = design.sums(weights * errors[None])[0] - summary.gradient[0] / 2
        matrix = np.block([[gram, cross[:, None]], [cross, weights @ errors**2 + summary.value]])
        units = np.r_[1, 1 / columns.field("gain"), 1]
        rows = summary.totals[-1] + history.column("observations") @ (weights > 0)
        return columns.ids, matrix * units * units[:, None], level, float(rows)
