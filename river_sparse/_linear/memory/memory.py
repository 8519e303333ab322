"""The memory: each name's coordinate and statistics, and the rows that the fits are made on."""

from collections.abc import Hashable, Iterable
from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import within
from cython.cimports.river_sparse._linear.memory.basis import Basis
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.memory.indicators import Indicators
from cython.cimports.river_sparse._linear.memory.outliers import YOUNG, Fences, Trimming
from cython.cimports.river_sparse._linear.memory.repeats import FRESH, Repeats, fingerprint
from cython.cimports.river_sparse._rows.cells import read_mapping
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.reader import Reader
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._linear.memory import eviction, tables
from river_sparse._linear.memory.basis import Leverage
from river_sparse._linear.terms.search import MOST_TERMS

SOON = 64  # a review of a new gap waits until one row in SOON is new, so that reviews stay few
SHARE = 4  # in a full feature map, terms may take one place in SHARE


class Memory(Kernel):
    """It holds at most `capacity` names, and counts those `evicted`. It knows no head.

    Weights are taken in units of the first, `unit`, unless they are counts. There is a `basis`
    only if the model grows terms. Odd cells and labels are next reviewed at row `review_due`.
    """

    def __init__(
        self,
        reader: Reader,
        history: History,
        capacity: int,
        drift: bool,
        expand: bool,
        classes: bool,
        linked: bool,
    ) -> None:
        self.reader, self.history, self.capacity = reader, history, capacity
        self.features, self.repeats = Features(drift), Repeats()
        self.basis: Any = Basis() if expand else None
        self.unit, self.mean_weight, self.evicted = float(history.counts), 0.0, 0
        self.fences, self.indicators = Fences(linked), Indicators()
        self.trimming, self.review_due = Trimming(classes, drift), YOUNG
        self.prepare()

    def prepare(self) -> None:
        self.whole = Row()

    # A row's way in

    def blank_row(self) -> Row:
        row = Row()
        row.extra = self.indicators.table.rows + (0 if self.basis is None else MOST_TERMS)
        row.clear(0)
        return row

    def read(self, x: dict[Any, Any], row: Row, learning: bool) -> list[Any] | None:
        """Put x in `row`. When learning, return its names that have no coordinate yet."""
        return self.reader.read(self.features, x, row, learning)

    def complete(self, row: Row, learning: bool) -> None:
        """Sort a row, take out the values that are no numbers, and add the indicators."""
        row.sort()
        self.fences.screen(row, self.features, learning)
        self.indicators.append(row, self.fences.fenced)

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

    def judge(self, row: Row, y: float, error: float) -> int:
        """Whether the row is fresh evidence, as a verdict of `repeats`."""
        if self.history.counts:
            return FRESH
        return self.repeats.judge(fingerprint(row), y, error, self.history)

    def relative(self, w: float) -> float:
        """Count the next row's weight, and return it over the mean weight."""
        self.mean_weight += (w - self.mean_weight) / (self.history.end + 1)
        return w / self.mean_weight

    def keep(self, row: Row, y: float, w: float, far: bool) -> None:
        """Learn a row's statistics, append its terms, and store it. A `far` label is trimmed."""
        number, times = self.features.rows, w if self.history.counts else 1.0
        if self.basis is not None:
            self.basis.learn(row, self.features, times)
        self.features.update(row, times)
        fenced, history = self.fences.fenced, self.history
        if fenced.size:  # the history stays raw
            self.whole.clear(fenced.size + row.size)
            for i in range(fenced.size):
                push(self.whole, fenced.ids[i], fenced.raw[i])
            for i in range(row.size):
                push(self.whole, row.ids[i], row.raw[i])
        history.append(self.whole if fenced.size else row, y, w, number)
        if far:
            self.trimming.trim(history)
        # A run of different fenced values in a stream suggests a feature that has moved for good.
        moved = cython.declare(cython.bint, self.fences.run == YOUNG and self.features.ordered)
        if far or moved or (fenced.size and self.trimming.unusual):
            self.review_due = 0
        elif self.features.gaps or self.fences.run:
            soon = self.row_after(max(4 * YOUNG, history.end // SOON))
            self.review_due = min(self.review_due, soon)

    def row_after(self, rows: int) -> float:
        """The history's end after this many more rows, or sooner if those at hand would leave."""
        return self.history.end + min(rows, self.history.most // 2)

    # The feature map

    def excess(self, arrivals: int) -> int:
        """How many names must leave to make room for these."""
        return self.features.names.count() + arrivals - self.capacity

    def evict(self, excess: int, kept: Iterable[int], favoured: Any) -> list[int]:
        """Free the rarest coordinates, but none of those `kept`. The `favoured` go last."""
        kept = [*kept, *self.fences.holders()]
        if self.basis is not None:
            kept = [*kept, *self.basis.ids.array, *self.basis.sources.array]
        ids = eviction.rarest(self.features, favoured, kept, excess)
        self.evicted += max(len(ids), excess)
        self.remove(ids)
        return ids

    def remove(self, ids: list[int]) -> None:
        if ids:
            self.features.remove(ids)
            self.fences.remove(ids)
            self.indicators.remove(ids)

    def admit(self, entries: list[Any], row: Row) -> None:
        """Give coordinates to as many new names as fit, and put them in `row`."""
        self.features.admit(entries, -self.excess(0), row)
        self.history.size_for(self.features.names.count())

    def enrol(self, names: list[Hashable]) -> list[int]:
        """Give coordinates to names that come with no row. There must be room for them."""
        self.whole.clear(len(names))
        self.admit([(name, 0.0) for name in names], self.whole)
        return [self.features.names.find(name) for name in names]

    def measure_leverage(self, values: Any) -> None:
        """The history has new terms, with these values."""
        basis, weights = self.basis, self.history.column("weights")
        basis.stale, basis.leverage = False, None
        if basis.terms:
            ids = basis.sources.array
            sources = tables.dense(self.history, self.features, ids, np.arange(len(weights)))
            counts = weights if self.history.counts else np.sign(weights)
            basis.leverage = Leverage(sources, self.features.column("centre")[ids], values, counts)

    def room_for_terms(self) -> int:
        plain = len(self.live()) - len(self.basis.terms)
        return min(MOST_TERMS, max(self.capacity - plain, self.capacity // SHARE))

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

    def seen(self, x: Any) -> dict[Hashable, float]:
        """`values` as a head sees them: without the fenced, and with the indicators and terms."""
        row, given = self.blank_row(), self.values(x)
        self.read(read_mapping(x), row, False)
        self.complete(row, False)
        for name in self.named(self.fences.holders()):
            given.pop(name, None)
        self.append_terms(row)
        return given | {self.features.names.names[row.ids[i]]: row.raw[i] for i in range(row.size)}

    def bounds(self) -> dict[Hashable, tuple[float, float]]:
        """The bounds of each feature outside which it is not given, if it has any."""
        floors, ceilings = self.features.column("floor"), self.features.column("ceiling")
        ids = [j for j in self.fences.codes if np.isfinite([floors[j], ceilings[j]]).any()]
        ends = [(float(floors[j]), float(ceilings[j])) for j in ids]
        return dict(zip(self.named(ids), ends, strict=True))
