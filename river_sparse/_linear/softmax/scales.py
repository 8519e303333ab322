"""Each feature's centre and scale, as of the last refit, and how far out a value still counts.

They are measured on the history alone, so a value that has been fenced leaves no trace in them.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._linear.memory.history import History, is_given
from cython.cimports.river_sparse._linear.softmax.scales import scale
from cython.cimports.river_sparse._rows.features import Features, feature
from scipy import sparse

from river_sparse._base.tolerances import CONSTANT_SPREAD

FIELDS = ("centre", "gain", "limit", "floor", "ceiling")
# A value counts up to this many times as far out as any before it. More lets a glitch weigh more.
FAR = cython.declare(cython.const[cython.double], 4.0)
RARE = 5.0  # no value lies more scales out than this
FLAG = 1.5  # an indicator's 1, in scales
DENSE = 8  # a table is dense if more than one cell in so many is given


class Scales(Kernel):
    """A feature that the feature map does not centre has its centre at 0."""

    def __init__(self) -> None:
        self.table = Doubles(0, len(FIELDS))

    def column(self, field: str) -> Any:
        return self.table.array[:, FIELDS.index(field)]

    def meet(self, j: int, value: float) -> None:
        """Until the next refit, a feature that has no scale takes it from its first value."""
        s = scale(self, j)
        if s.limit == 0 and s.centre == 0 and fabs(value) > 1e-120:
            s.gain, s.limit, s.floor, s.ceiling = 1 / fabs(value), FAR, -INFINITY, INFINITY

    def standard(self, j: int, value: float) -> float:
        s = scale(self, j)
        return clip((value - s.centre) * s.gain, s.limit) if s.floor <= value <= s.ceiling else 0.0

    def measure(self, history: History, features: Features) -> None:
        """Take the scales from the history."""
        self.table.array[:] = 0, 0, 0, -np.inf, np.inf
        count, mean, squares, low, high = self.moments(history, features).array.T
        ids = np.flatnonzero(count)
        centred = features.column("centred")[ids] > 0
        centre = mean[ids] * centred
        reach = np.maximum(high[ids] - centre, centre - low[ids])
        spread = np.sqrt(np.abs(squares[ids]) / count[ids] + (mean[ids] - centre) ** 2)
        spread = np.maximum(spread, reach / RARE) / np.where(centred, 1, FLAG)
        gain = (spread > CONSTANT_SPREAD * np.abs(centre) + 1e-130) / (spread + 1e-300)
        self.table.array[ids, :3] = np.c_[centre, gain, FAR * reach * gain]

    def doubt(self, ids: Any) -> None:
        """These features have not proved their weights, so a far value of theirs is not given."""
        centre, gain, limit, floor, ceiling = self.table.array[ids].T
        far = limit / (gain + 1e-100)
        ends = np.maximum(floor, centre - far), np.minimum(ceiling, centre + far)
        self.table.array[ids, 2:] = np.c_[limit / 2, *ends]

    def moments(self, history: History, features: Features) -> Doubles:
        """Each feature's weight, mean, squares around the mean, and least and greatest value."""
        table = Doubles(self.table.rows, 5)
        table.array[:, 3:] = np.inf, -np.inf
        for t in range(history.end - history.first):
            w, number = history.weights.data[t], history.numbers.data[t]
            for i in range(history.starts.data[t], history.starts.data[t + 1]):
                j, value = history.ids.data[i], history.values.data[i]
                sums = at(table, j)
                if w > 0 and is_given(feature(features, j), number, value):
                    sums[0] += w
                    gap = value - sums[1]
                    sums[1] += gap * (w / sums[0])
                    sums[2] += w * gap * (value - sums[1])
                    sums[3], sums[4] = min(sums[3], value), max(sums[4], value)
        return table

    def standardise(self, history: History, features: Features) -> Any:
        """The features that vary, and a matrix with a line of ones and then a line for each."""
        ids = np.flatnonzero(self.column("gain"))
        lines, n = Ints(self.table.rows), history.end - history.first
        lines.array[ids] = 1 + np.arange(len(ids))
        size = history.starts.data[n] + n
        places, values, starts, filled = Ints(size), Doubles(size), Ints(n + 1), 0
        for t in range(n):
            values.data[filled] = 1
            filled += 1
            for i in range(history.starts.data[t], history.starts.data[t + 1]):
                j, value = history.ids.data[i], history.values.data[i]
                if lines.data[j] and is_given(feature(features, j), history.numbers.data[t], value):
                    places.data[filled] = lines.data[j]
                    values.data[filled] = self.standard(j, value)
                    filled += 1
            starts.data[t + 1] = filled
        parts = values.array[:filled], places.array[:filled], starts.array
        matrix = sparse.csc_array(parts, shape=(1 + len(ids), n))
        return ids, matrix.toarray("C") if DENSE * filled > (1 + len(ids)) * n else matrix.tocsr()
