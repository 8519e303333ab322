"""The latest rows, as given, in compressed sparse row form."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.string import memmove
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.history import is_given
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear.glm.family import Rows

# More rows find weaker features, and cost memory and time. Few features need few rows.
MOST_VALUES = 1_000_000
ROWS_PER_FEATURE = cython.declare(cython.const[cython.int], 32)
FEWEST_ROWS, MOST_ROWS = 384, 65_536


class History(Kernel):
    """Holds the rows `first` to `end` − 1. `numbers` places each on the feature map's clock.

    If `counts`, a weight is a number of observations. Otherwise it is in units of the first. A row
    stands for a number of the user's `observations`.

    It holds at `most` that many rows, and `most_values` cells. If it `slides`, the oldest rows make
    room. Otherwise its head thins it, and the rows before `thinned` also stand for others.
    """

    def __init__(
        self, counts: bool, slides: bool, most: int, most_values: int = MOST_VALUES
    ) -> None:
        self.ids, self.starts, self.values = Ints(0), Ints(1), Doubles(0)
        self.labels, self.weights, self.numbers = Doubles(0), Doubles(0), Doubles(0)
        self.observations, self.first, self.end, self.thinned = Doubles(0), 0, 0, 0
        self.counts, self.slides, self.most, self.most_values = counts, slides, most, most_values

    def size_for(self, features: int) -> None:
        if self.slides and self.most < ROWS_PER_FEATURE * features:
            self.most = min(MOST_ROWS, ROWS_PER_FEATURE * features)

    def is_full(self, scores: int) -> bool:
        """A fit also takes room for each row's `scores`."""
        n = self.end - self.first
        return n >= self.most or (n >= 16 and self.starts.data[n] + n * scores >= self.most_values)

    def weight_since(self, start: int) -> float:
        total = 0.0
        for t in range(start - self.first, self.end - self.first):
            total += self.weights.data[t]
        return total

    def is_even(self, start: int) -> bool:
        """Whether the rows from `start` on that count at all have one weight."""
        last = 0.0
        for t in range(start - self.first, self.end - self.first):
            w = self.weights.data[t]
            if w and last and w != last:
                return False
            last = w or last
        return True

    def has_runs(self, runs: int) -> bool:
        """Whether the labels form at least this many runs of equal ones."""
        for t in range(1, self.end - self.first):
            runs -= self.labels.data[t] != self.labels.data[t - 1]
            if runs <= 1:
                return True
        return False

    def append(self, row: Row, y: float, w: float, number: float) -> None:
        if self.slides and self.is_full(0):
            self.drop_oldest()
        n = self.end - self.first
        start = self.starts.data[n]
        self.ids.reserve(start + row.size)
        self.values.reserve(start + row.size)
        self.starts.reserve(n + 2)
        self.labels.reserve(n + 1)
        self.weights.reserve(n + 1)
        self.numbers.reserve(n + 1)
        self.observations.reserve(n + 1)
        memmove(self.ids.data + start, row.ids, row.size * cython.sizeof(cython.int))
        memmove(self.values.data + start, row.raw, row.size * cython.sizeof(cython.double))
        self.starts.data[n + 1] = start + row.size
        self.labels.data[n], self.weights.data[n], self.numbers.data[n] = y, w, number
        self.observations.data[n] = w if self.counts else 1.0
        self.end += 1

    def repeat(self, w: float) -> bool:
        """The last row came again, so it weighs more. Say if it is still here."""
        last = self.weights.data + (self.end - self.first - 1)
        if self.thinned < self.end and last[0] > 0:
            last[0] += w
        return self.thinned < self.end

    def drop_oldest(self) -> None:
        """Let a quarter of the rows go."""
        rows = (self.end - self.first) // 4
        self.first += rows
        n, starts = self.end - self.first, self.starts.data
        gone, kept = starts[rows], starts[rows + n] - starts[rows]
        memmove(self.ids.data, self.ids.data + gone, kept * cython.sizeof(cython.int))
        memmove(self.values.data, self.values.data + gone, kept * cython.sizeof(cython.double))
        for t in range(n):
            self.labels.data[t] = self.labels.data[t + rows]
            self.weights.data[t] = self.weights.data[t + rows]
            self.numbers.data[t] = self.numbers.data[t + rows]
            self.observations.data[t] = self.observations.data[t + rows]
        for t in range(n + 1):
            starts[t] = starts[t + rows] - gone

    def keep(self, stay: Any, factors: Any) -> None:
        """Let the rows go that are not marked, and multiply the others' weights."""
        n, kept = len(stay), int(np.count_nonzero(stay))
        rows, starts = Ints(0), self.starts.data
        size = cython.declare(cython.int, 0)
        rows.adopt(np.flatnonzero(stay))
        for t in range(rows.rows):
            start, cells = starts[rows.data[t]], starts[rows.data[t] + 1] - starts[rows.data[t]]
            ids, values = self.ids.data, self.values.data
            memmove(ids + size, ids + start, cells * cython.sizeof(cython.int))
            memmove(values + size, values + start, cells * cython.sizeof(cython.double))
            starts[t], size = size, size + cells
        starts[rows.rows] = size
        for field in ("labels", "weights", "numbers", "observations"):
            self.column(field)[:kept] = self.column(field)[rows.array]
        self.weights.array[:kept] *= factors
        self.first, self.thinned = self.first + n - kept, self.end

    def discount(self, onset: int, part: float) -> None:
        """The rows before `onset` come to weigh at most this part of those since."""
        before, since = np.split(self.column("weights"), [onset])
        before *= min(1.0, part * since.sum() / before.sum())
        np.maximum(before, 1e-100, out=before)

    def column(self, field: str) -> Any:
        """The rows' `labels`, `weights`, `numbers` or `observations`, as a view."""
        return getattr(self, field).array[: self.end - self.first]

    def rows(self) -> Rows:
        return Rows(self.column("labels"), self.column("weights"), self.column("observations"))

    def newcomers(self, start: int, features: Features) -> Any:
        """Mark the features that no row before number `start` has given."""
        born = features.column("born")
        return (born >= self.numbers.data[start - self.first]) & np.isfinite(born)

    def classes(self) -> Any:
        return self.column("labels").astype(np.intp)

    def given(self, ids: Any, features: Features) -> tuple[Any, Any, Any]:
        """The row, the coordinate and the place of each value of these features, fenced or not."""
        wanted, n = Ints(features.table.rows), self.end - self.first
        wanted.array[ids] = 1
        rows, places, size = Ints(0), Ints(0), 0
        rows.hold(np.empty(self.starts.data[n], np.intc))  # often too few are used to clear it
        places.hold(np.empty_like(rows.array))
        for t in range(n):
            for i in range(self.starts.data[t], self.starts.data[t + 1]):
                if not wanted.data[self.ids.data[i]]:
                    continue
                f = feature(features, self.ids.data[i])
                if is_given(f, self.numbers.data[t], f.floor):
                    rows.data[size], places.data[size] = t, i
                    size += 1
        return rows.array[:size], self.ids.array[places.array[:size]], places.array[:size]

    def row(self, t: int, features: Features) -> dict[int, float]:
        """The values that row t gives, by coordinate."""
        found = {}
        for i in range(self.starts.data[t], self.starts.data[t + 1]):
            j, value = self.ids.data[i], self.values.data[i]
            if is_given(feature(features, j), self.numbers.data[t], value):
                found[j] = value
        return found

    def mark(self, marked: dict[int, Any]) -> None:
        """Make each of these coordinates an indicator of the rows that it has, and of no others."""
        starts, rows = (
            self.starts.array[: self.end - self.first + 1],
            np.concatenate(list(marked.values())),
        )
        ids = np.repeat(list(marked), [len(own) for own in marked.values()])
        stay = ~np.isin(self.ids.array[: starts[-1]], list(marked))
        before = np.r_[0, np.cumsum(stay)][starts]
        order = np.argsort(rows, kind="stable")  # rows with no plain entry share a place
        places, ids = before[rows[order] + 1] - self.grown, ids[order]
        self.values.adopt(np.insert(self.values.array[: starts[-1]][stay], places, 1.0))
        self.ids.adopt(np.insert(self.ids.array[: starts[-1]][stay], places, ids))
        starts[:] = before + np.r_[0, np.cumsum(np.bincount(rows, minlength=len(starts) - 1))]

    def entries(self, ids: Any, features: Features) -> list[tuple[int, Any, Any, Any]]:
        """Each of these features, the rows that hold it, its values, and which are fenced."""
        if not len(ids):
            return []
        rows, owners, places = self.given(ids, features)
        order = np.argsort(owners, kind="stable")
        rows, owners, values = rows[order], owners[order], self.values.array[places[order]]
        fenced = features.is_fenced(owners, values)
        ends = zip(ids, *[np.searchsorted(owners, ids, s) for s in ("left", "right")], strict=True)
        return [(j, rows[a:b], values[a:b], fenced[a:b]) for j, a, b in ends]
