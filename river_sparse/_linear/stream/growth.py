"""When a stream with one score searches for terms, and on which rows."""

from typing import Any

import numpy as np

from river_sparse._linear.growth import FEWEST_ROWS, GROWTH, ROWS, SEPARABLE, Growth, as_counted
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.stream.lasting import MEDIUM, STRICT, Lasting
from river_sparse._linear.terms.search import Search
from river_sparse._linear.terms.stepwise import Target
from river_sparse._linear.terms.term import Term

STREAM_TERMS = 40  # more take time, and do not forecast a stream's next row better
AFTER_ALARM = 256  # rows, before they are searched


class ScalarGrowth(Growth):
    """The last alarm that was searched had its `onset` at that row."""

    def __init__(self) -> None:
        super().__init__()
        self.onset = 0

    def terms(self, memory: Memory, lasting: Lasting, scores: Any, onset: int) -> list[Term]:
        """Do the search that is due, around the fit `scores`. The errors last grew at `onset`."""
        if memory.features.rows >= self.due:
            return self.search_all(memory, lasting, scores)[: self.room(memory)]
        held, history = memory.basis.terms, memory.history
        if memory.basis.stale:
            return held
        # Among all rows, those since the errors grew would be too few to call for a term.
        self.onset, rows = onset, np.flatnonzero(history.column("weights"))
        if len(held) >= self.room(memory):
            return held
        found = self.search(memory, lasting, scores, rows[rows >= onset - history.first][-ROWS:])
        return [*held, *(term for term in found if term not in held)][: self.room(memory)]

    def search_all(self, memory: Memory, lasting: Lasting, scores: Any) -> list[Term]:
        """Search the latest rows, and set the next such search."""
        basis, history, now = memory.basis, memory.history, memory.features.rows
        rows = np.flatnonzero(history.column("weights"))
        rows = rows if history.counts else rows[-ROWS:]
        first = history.numbers.array[rows[0]] if len(rows) else 0
        # More terms make a search slower. Meanwhile a stream's level makes up for those it lacks.
        pause = GROWTH * (1 + len(basis.terms) / STREAM_TERMS)
        self.due = float(now + pause * max(FEWEST_ROWS, now - first))
        terms = self.search(memory, lasting, scores, rows)
        if lasting.start > history.first:
            # The rows before a change say nothing against a term that has been needed since.
            pairs = zip(basis.terms, basis.ids.array.tolist(), strict=True)
            needed = [term for term, j in pairs if lasting.points.weight_in(STRICT, j)]
            terms += [term for term in needed if term not in terms]
        return terms

    def search(self, memory: Memory, lasting: Lasting, scores: Any, rows: Any) -> list[Term]:
        """The terms that earn a place on these rows of the history."""
        history, newton, noise = memory.history, lasting.newton, 0.0
        self.turn += 1
        weights = history.column("weights")[rows]
        if history.counts:
            rows = rows[as_counted(weights)]
            weights = np.ones(len(rows))
        labels = history.column("labels")[rows]
        ids, columns = self.columns(memory, rows, lasting.points.used(MEDIUM))
        if len(rows) < FEWEST_ROWS or not len(ids) or labels.min() == labels.max():
            return list(memory.basis.terms)
        if not newton.exact:
            residuals, curvatures = newton.working(labels, scores[rows])
            labels, weights = scores[rows] + residuals, weights * (curvatures + 1e-9)
            noise = SEPARABLE * newton.least_noise() / np.mean(curvatures + 1e-9)
        target = Target(labels, weights, noise, ordered=not history.counts)
        table = Search(memory.named(ids), columns, memory.features.column("centre")[ids], self.turn)
        return self.own(memory, table.run(target, memory.basis.terms, self.room(memory)))

    def room(self, memory: Memory) -> int:
        return min(memory.room_for_terms(), STREAM_TERMS)
