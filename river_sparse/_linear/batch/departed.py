"""What stands for the rows that have left a table's history."""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.family import family_of
from river_sparse._linear.memory.history import History
from river_sparse._linear.memory.tables import Columns
from river_sparse._linear.selection.summed import Summed
from river_sparse._mixing.losses import Squared


class Departed(Kernel):
    """A `summary` of them on some `columns`, if any were summed.

    The history's weights make its rows stand for all that have left. Beside the summary, its first
    rows count for those `shares` of their weights.
    """

    __slots__ = ("summary", "columns", "shares")

    def __init__(self) -> None:
        self.summary: Any = None
        self.columns: Any = None
        self.shares = np.zeros(0)

    def weights(self, history: History) -> Floats:
        """Of the history's rows, for a fit that has the summary too."""
        weights = history.column("weights").copy()
        weights[: len(self.shares)] *= self.shares
        return weights

    def on(self, columns: Columns) -> Any:
        """The summary on these columns, or None."""
        if self.summary is None:
            return None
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
            self.summary, self.columns = self.on(columns), columns
            places, weights = columns.places(np.array(ids, int)), history.column("weights")
            self.summary.impute(places[places > 0], columns.design(history), weights)

    def exactly(self, history: History, columns: Columns, loss: Any, rows: Any) -> Any:
        """The summary with these rows added on every column, under the squared loss."""
        given = history.rows()._replace(weights=self.weights(history))
        summary, family = self.on(columns), family_of(given.some(rows), loss)
        design, B = columns.design(history, rows), summary.point
        summary.add(design, family, family.expand(design.scores(B)), B, np.arange(design.width))
        return summary

    def summed(self, history: History, columns: Columns, loss: Any) -> Summed | None:
        """The likelihood of all rows, if the summary is exact.

        That takes the squared loss, and products of their own for nearly all the features.
        """
        summary, rows = self.on(columns), history.rows()
        is_narrow = len(columns.ids) < 2 * len(summary.block)
        if not (isinstance(loss, Squared) and is_narrow) or summary.diagonal.any():
            return None
        counted = np.flatnonzero(rows.weights)
        summary, own = self.exactly(history, columns, loss, counted), self.weights(history)
        observations = rows.observations[counted] * rows.weights[counted] / own[counted]
        observations *= summary.totals[-1] / observations.sum()
        sample = family_of(rows.some(counted)._replace(observations=observations), loss)
        return Summed(columns.design(history, counted), sample, summary, None)
