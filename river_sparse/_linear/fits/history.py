"""The latest rows, as given, in compressed sparse row form."""

import cython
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
    """Holds the rows numbered `first` to `end` − 1."""

    def __init__(self) -> None:
        self.ids, self.starts = Ints(0), Ints(1)
        self.values, self.labels, self.weights = Doubles(0), Doubles(0), Doubles(0)
        self.first = self.end = 0

    def append(self, row: Row, y: float, w: float, features: int) -> None:
        n = self.end - self.first
        most = min(MOST_ROWS, max(FEWEST_ROWS, ROWS_PER_FEATURE * features))
        if n >= most or (self.starts.data[n] + row.size > MOST_VALUES and n >= 16):
            self.drop(n // 4)
            n = self.end - self.first
        start = self.starts.data[n]
        self.ids.reserve(start + row.size)
        self.values.reserve(start + row.size)
        self.starts.reserve(n + 2)
        self.labels.reserve(n + 1)
        self.weights.reserve(n + 1)
        memmove(self.ids.data + start, row.ids, row.size * cython.sizeof(cython.int))
        memmove(self.values.data + start, row.raw, row.size * cython.sizeof(cython.double))
        self.starts.data[n + 1] = start + row.size
        self.labels.data[n], self.weights.data[n] = y, w
        self.end += 1

    def drop(self, rows: int) -> None:
        self.first += rows
        n, starts = self.end - self.first, self.starts.data
        gone, kept = starts[rows], starts[rows + n] - starts[rows]
        memmove(self.ids.data, self.ids.data + gone, kept * cython.sizeof(cython.int))
        memmove(self.values.data, self.values.data + gone, kept * cython.sizeof(cython.double))
        for t in range(n):
            self.labels.data[t] = self.labels.data[t + rows]
            self.weights.data[t] = self.weights.data[t + rows]
        for t in range(n + 1):
            starts[t] = starts[t + rows] - gone
