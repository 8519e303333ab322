"""What a head does: it forecasts a row, adapts to its label, and refits on the memory."""

from typing import Any

import numpy as np
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear.growth import Growth
from river_sparse._linear.memory import tables
from river_sparse._linear.memory.review import Revision
from river_sparse._linear.terms.term import Term


class Head(Kernel):
    """It has one score under a `loss`, or else one for each class.

    Labels come about `lag` rows late. `growth` searches for terms, if the model grows any.
    """

    def __init__(self, memory: Memory, loss: Any, radius: float) -> None:
        self.loss, self.radius, self.lag = loss, radius, 0.0
        self.growth: Any = None if memory.basis is None else Growth()

    # Predicting

    def forecast(self, memory: Memory, row: Row) -> None:
        """Work out the scores of a sorted row."""
        raise NotImplementedError

    def prediction(self) -> Any:
        """The latest forecast in the label's unit: a number, or a list of probabilities."""
        raise NotImplementedError

    def steady(self) -> Any:
        """The latest `prediction` as a fit with a long memory would have made it."""
        return self.prediction()

    def receipt(self, number: int) -> list[Any]:
        """What each layer served for the latest row, to be judged by when its label is late.

        `adapt` gets it back, or None if the label is on time, or an empty list if nobody knows.
        The `number` differs from row to row, for a head that judges only a sample.
        """
        raise NotImplementedError

    # Learning, in the order of the calls

    def check(self, y: Any) -> Any:
        """Read the user's label, or refuse it while nothing has changed yet."""
        raise NotImplementedError

    def encode(self, memory: Memory, label: Any) -> float:
        """A checked label as the history holds it."""
        raise NotImplementedError

    def preview(self, memory: Memory, row: Row) -> None:
        """See a row that was not just predicted, before its new names are admitted."""

    def expected(self, memory: Memory) -> float:
        """The label that was forecast for the row, as far as the head knows while it learns."""
        return memory.trimming.labels.mean

    def squared_error(self, y: float) -> float:
        """That of the row's forecast, if the head makes one while it learns."""
        return 0.0

    def adapt(
        self, memory: Memory, row: Row, y: float, w: float, fresh: bool, receipt: list[Any] | None
    ) -> None:
        """Learn from the forecast's error, if it is a `fresh` test. A far label comes pulled in."""
        raise NotImplementedError

    def repeat(self, memory: Memory, w: float) -> None:
        """The history's last row has gained this weight."""

    def revise(self, memory: Memory, revision: Revision) -> None:
        """The memory has reviewed its odd cells and labels."""

    def refit(self, memory: Memory, row: Row) -> None:
        """The memory has kept the row. Do the fits that are due."""
        raise NotImplementedError

    def catch_up(self, memory: Memory) -> None:
        """Learn from a memory that already holds rows, as when a saved model is rebuilt."""
        raise NotImplementedError

    # Following the feature map

    def admit(self, memory: Memory, entries: list[Any], row: Row, kept: list[int]) -> None:
        """Give coordinates to new names. Neither the row's nor those `kept` are evicted."""
        excess = memory.excess(len(entries))
        if excess > 0:
            kept = [*kept, *[row.ids[i] for i in range(row.size)], *self.proven(memory)]
            if ids := memory.evict(excess, kept, self.selected(memory)):
                self.remove(memory, ids)
        memory.admit(entries, row)
        self.grow(memory)

    def hold_terms(self, memory: Memory, terms: list[Term], known: set[Term]) -> bool:
        """Write these terms into the history, as if they had always been there. Say if it changed.

        Those that are not `known` take their statistics from it.
        """
        basis, names, own = memory.basis, memory.features.names, set(memory.basis.terms)
        if set(terms) == own and not basis.stale:
            basis.widen(terms, names)
            return False
        terms = [term for term in terms if term in own or names.find(term) < 0]  # not a user's
        basis.hold([], names)
        if gone := sorted([names.find(term) for term in own.difference(terms)]):
            memory.remove(gone)
            self.remove(memory, gone)
        needed = {names.find(name) for term in terms for name in (term, *term.features)} - {-1}
        row, entries = Row(), [(term, 0.0) for term in terms if names.find(term) < 0]
        row.clear(len(entries))
        self.admit(memory, entries, row, sorted(needed))
        basis.hold([term for term in terms if names.find(term) >= 0], names)

        values = tables.rewrite(memory.history, memory.features, basis)
        memory.features.clear_moves()
        for term, j, column in zip(basis.terms, basis.ids.array.tolist(), values, strict=True):
            if term not in known:
                memory.features.backdate(j, column, memory.features.rows)
        self.recentre(memory)
        memory.measure_leverage(values)
        return True

    def proven(self, memory: Memory) -> list[int]:
        """The features that stand clear of chance."""
        raise NotImplementedError

    def selected(self, memory: Memory) -> list[int]:
        """Those that a sparse fit uses."""
        return self.proven(memory)

    def grow(self, memory: Memory) -> None:
        """Make room for the coordinates that have been added."""
        raise NotImplementedError

    def remove(self, memory: Memory, ids: list[int]) -> None:
        """Forget the coordinates that have been freed."""
        raise NotImplementedError

    def recentre(self, memory: Memory) -> None:
        """Keep the forecasts as they were, now that some centres have moved."""

    # Reading, in the user's units, with a row for each score

    def scores(self) -> list[float]:
        """Those of the latest forecast."""
        raise NotImplementedError

    def weights(self, memory: Memory, ids: Any) -> Any:
        raise NotImplementedError

    def centres(self, memory: Memory) -> Any:
        """Where each feature stands when it is not given."""
        raise NotImplementedError

    def centre_scores(self, memory: Memory) -> Any:
        """The scores of a row that stands at the centres, with nothing held back."""
        raise NotImplementedError

    # For a formula

    def family_loss(self) -> Any:
        """The loss, or the number of classes."""
        return self.loss

    def first_row(self, memory: Memory) -> int:
        """The number of the first row that a formula rests on: that of the last lasting change."""
        return 0

    def fitted_since(self) -> int:
        """The number of the first row that the head's own weights rest on."""
        return 0

    def rows_since_change(self, memory: Memory) -> int:
        return memory.history.end - self.first_row(memory)

    def former_weights(self, memory: Memory, ids: Any) -> Any:
        """The weights that stood clear of chance before that change, or since."""
        return np.zeros(len(ids))

    def all_rows(self, memory: Memory, needed: list[int], first: int) -> Any:
        """The `Columns` and the `Likelihood` that also cover the rows that have left, or None.

        They begin at row `first`. It is None too if they would lack a `needed` feature.
        """
        raise NotImplementedError
