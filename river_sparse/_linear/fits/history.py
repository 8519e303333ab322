"""The latest rows, as given, in compressed sparse row form."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.string import memmove
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._rows.row import Row

# More rows find weaker features, and cost memory and time. Few features need few rows.
MOST_VALUES = cython.declare(cython.const[cython.int], 1_000_000)
ROWS_PER_FEATURE = cython.declare(cython.const[cython.int], 32)
FEWEST_ROWS = cython.declare(cython.const[cython.int], 384)
MOST_ROWS = cython.declare(cython.const[cython.int], 65_536)


class History(Kernel):
    """Holds the rows `first` to `end` − 1. `numbers` places each on the feature map's clock.

    If `counts`, a weight is a number of observations. Otherwise it is in units of the first.
    """

    def __init__(self, counts: bool) -> None:
        self.ids, self.starts, self.values = Ints(0), Ints(1), Doubles(0)
        self.labels, self.weights, self.numbers = Doubles(0), Doubles(0), Doubles(0)
        self.first = self.end = 0
        self.counts, self.most = counts, FEWEST_ROWS

    def size_for(self, features: int) -> None:
        self.most = min(MOST_ROWS, max(self.most, ROWS_PER_FEATURE * features))

    def is_full(self) -> bool:
        n = self.end - self.first
        return n >= self.most or (self.starts.data[n] >= MOST_VALUES and n >= 16)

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

    def append(self, row: Row, y: float, w: float, number: float) -> None:
        n = self.end - self.first
        start = self.starts.data[n]
        self.ids.reserve(start + row.size)
        self.values.reserve(start + row.size)
        self.starts.reserve(n + 2)
        self.labels.reserve(n + 1)
        self.weights.reserve(n + 1)
        self.numbers.reserve(n + 1)
        memmove(self.ids.data + start, row.ids, row.size * cython.sizeof(cython.int))
        memmove(self.values.data + start, row.raw, row.size * cython.sizeof(cython.double))
        self.starts.data[n + 1] = start + row.size
        self.labels.data[n], self.weights.data[n], self.numbers.data[n] = y, w, number
        self.end += 1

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
        for t in range(n + 1):
            starts[t] = starts[t + rows] - gone

    def keep(self, stay: Any) -> None:
        """Let the rows go that are not marked."""
        n, kept = len(stay), int(np.count_nonzero(stay))
        sizes = np.diff(self.starts.array[: n + 1])
        entries = np.flatnonzero(np.repeat(stay, sizes))
        for column in (self.ids.array, self.values.array):
            column[: len(entries)] = column[entries]
        for column in (self.labels.array, self.weights.array, self.numbers.array):
            column[:kept] = column[:n][stay]
        self.starts.array[1 : kept + 1] = np.cumsum(sizes[stay])
        self.first += n - kept

    def column(self, field: str) -> Any:
        """The rows' `labels`, `weights` or `numbers`, as a view."""
        return getattr(self, field).array[: self.end - self.first]

    def entries(self, ids: Any, born: Any) -> dict[int, tuple[Any, Any]]:
        """For each of these features, the rows that give it, and where its values are stored."""
        starts = self.starts.array[: self.end - self.first + 1]
        wanted = np.zeros(len(born), bool)
        wanted[ids] = True
        places = np.flatnonzero(wanted[self.ids.array[: starts[-1]]])
        places = places[np.argsort(self.ids.array[places], kind="stable")]
        rows, owners = np.searchsorted(starts, places, "right") - 1, self.ids.array[places]
        # An older entry under a coordinate belongs to a name that has left.
        own = self.numbers.array[rows] >= born[owners]
        rows, places, owners = rows[own], places[own], owners[own]
        bounds = zip(
            ids, *[np.searchsorted(owners, ids, s) for s in ("left", "right")], strict=True
        )
        return {j: (rows[a:b], places[a:b]) for j, a, b in bounds}
