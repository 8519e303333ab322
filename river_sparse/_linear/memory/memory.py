"""The memory: each name's coordinate and statistics, and the rows that the fits are made on."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import within
from cython.cimports.river_sparse._linear.memory.basis import Basis
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.memory.repeats import FRESH, Repeats, fingerprint
from cython.cimports.river_sparse._rows.cells import read_mapping
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.reader import Reader
from cython.cimports.river_sparse._rows.row import Row
from scipy import sparse

from river_sparse._linear.memory import backfill, eviction
from river_sparse._linear.memory.leverage import Leverage
from river_sparse._linear.terms.search import MOST_TERMS

SHARE = 4  # in a full feature map, terms may take one place in this many


class Memory(Kernel):
    """It holds at most `capacity` names, and so many were `evicted`. It knows no head.

    Weights are taken in units of the first, `unit`, unless they are counts. There is a `basis`
    only if the model grows terms.
    """

    def __init__(
        self, reader: Reader, history: History, capacity: int, drift: bool, expand: bool
    ) -> None:
        self.reader, self.history, self.capacity = reader, history, capacity
        self.features, self.repeats = Features(drift), Repeats()
        self.basis: Any = Basis() if expand else None
        self.unit, self.mean_weight, self.evicted = float(history.counts), 0.0, 0

    # A row's way in

    def blank_row(self) -> Row:
        row = Row()
        row.extra = 0 if self.basis is None else MOST_TERMS
        row.clear(0)
        return row

    def read(self, x: Any, row: Row, learning: bool) -> list[Any] | None:
        """Put x in `row`. When learning, return its names that have no coordinate yet."""
        return self.reader.read(self.features, read_mapping(x), row, learning)

    def append_terms(self, row: Row) -> int:
        """Add the terms in full, and return the size that the row had."""
        plain = row.size
        if self.basis is not None:
            self.basis.read(row, self.features, False)
            self.basis.append(row)
        return plain

    def weigh(self, w: float) -> float:
        """The user's weight as the history holds it."""
        self.unit = self.unit or w
        return within(w / self.unit, 1e-30, 1e30)

    def judge(self, row: Row, y: float) -> int:
        """Whether the row is fresh evidence, as a verdict of `repeats`."""
        if self.history.counts:
            return FRESH
        return self.repeats.judge(fingerprint(row), y, self.history)

    def relative(self, w: float) -> float:
        """Count the next row's weight, and return it over the mean weight."""
        self.mean_weight += (w - self.mean_weight) / (self.history.end + 1)
        return w / self.mean_weight

    def keep(self, row: Row, y: float, w: float, kept: float) -> None:
        """Learn a row's statistics, append its terms, and store it with the weight `kept`."""
        number, times = self.features.rows, w if self.history.counts else 1.0
        if self.basis is not None:
            self.basis.learn(row, self.features, times)
        self.features.update(row, times)
        self.history.append(row, y, kept, number)

    # The feature map

    def excess(self, arrivals: int) -> int:
        """How many names must leave for so many to come."""
        return self.features.names.count() + arrivals - self.capacity

    def evict(self, excess: int, kept: Iterable[int], favoured: Any) -> list[int]:
        """Free the rarest coordinates, but none of those `kept`. The `favoured` go last."""
        if self.basis is not None:
            kept = [*kept, *self.basis.ids.array, *self.basis.sources.array]
        ids = eviction.rarest(self.features, favoured, kept, excess)
        self.evicted += max(len(ids), excess)
        self.remove(ids)
        return ids

    def remove(self, ids: list[int]) -> None:
        if ids:
            self.features.remove(ids)

    def admit(self, entries: list[Any], row: Row) -> None:
        """Give coordinates to as many new names as fit, and put them in `row`."""
        self.features.admit(entries, -self.excess(0), row)
        self.history.size_for(self.features.names.count())

    def restate(self, j: int, values: Any) -> None:
        """Feature j's values in the history have changed to these."""
        self.features.restate(j, values)
        if self.basis is not None and j in self.basis.sources.array:
            self.basis.stale = True

    def measure_leverage(self, values: Any) -> None:
        """The history has new terms, with these values."""
        basis, weights = self.basis, self.history.column("weights")
        basis.stale, basis.leverage = False, None
        if basis.terms:
            ids = basis.sources.array
            sources = backfill.dense(self.history, self.features, ids, np.arange(len(weights)))
            counts = weights if self.history.counts else np.sign(weights)
            basis.leverage = Leverage(sources, self.features.column("centre")[ids], values, counts)

    def room_for_terms(self) -> int:
        plain = np.count_nonzero(self.features.column("count")) - len(self.basis.terms)
        return int(min(MOST_TERMS, max(self.capacity - plain, self.capacity // SHARE)))

    # Reading

    def live(self) -> Any:
        """The coordinates that are in use."""
        return np.flatnonzero(self.features.column("count"))

    def named(self, ids: Iterable[int]) -> list[Hashable]:
        names = self.features.names.names
        return [names[j] for j in ids]

    def values(self, x: Any) -> dict[Hashable, float]:
        """The plain features that x gives, by name, whether they have a coordinate or not."""
        return self.reader.values(self.features, x)

    def entries(self, ids: Any) -> dict[int, tuple[Any, Any]]:
        """For each of these features, the rows that give it, and where its values are stored."""
        return self.history.entries(ids, self.features)

    def design(self, ids: Any) -> sparse.csr_array:
        """The history's rows, with a column for each of `ids`, taken from the centres.

        A value that is not given stands at the centre, and so is not stored.
        """
        rows, owners, places = self.history.given(ids, self.features)
        columns = np.zeros(self.features.table.rows, np.intc)
        columns[ids] = np.arange(len(ids))
        values = self.history.values.array[places] - self.features.column("centre")[owners]
        n = self.history.end - self.history.first
        starts = np.searchsorted(rows, np.arange(n + 1))
        return sparse.csr_array((values, columns[owners], starts), shape=(n, len(ids)))
