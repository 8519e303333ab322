"""Finds the features that best explain what a fit leaves over."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._core.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._core.features import Features, feature
from cython.cimports.river_sparse._core.history import History
from cython.cimports.river_sparse._core.points import Points

# Rows' worth of doubt in a score, so that a name seen once on an odd row does not come first.
DOUBT = cython.declare(cython.const[cython.double], 3.0)


class Screen:
    """Scratch space. `met` lists the `size` features whose `sums` are in use."""

    def __init__(self) -> None:
        self.sums, self.met, self.size = Doubles(0, 2), Ints(0), 0

    def score(self, points: Points, history: History, features: Features, rows: Doubles) -> float:
        """Score by χ² on the latest rows. Return the best score of a feature outside `points`.

        `rows` holds a residual and a weight for each, in its last two columns.
        """
        self.clear()
        self.sums.reserve(len(features.names.names))
        self.met.reserve(len(features.names.names))
        n, start = rows.rows, history.end - rows.rows
        total = mean = square = best = 0.0
        for t in range(n):
            total += at(rows, t)[2]
            mean += at(rows, t)[2] * at(rows, t)[1]
        starts = history.starts.data + (start - history.first)
        for t in range(n if total > 0 else 0):
            residual, weight = at(rows, t)[1] - mean / total, at(rows, t)[2]
            square += weight * residual * residual
            for i in range(starts[t], starts[t + 1]):
                j = history.ids.data[i]
                f, sums = feature(features, j), at(self.sums, j)
                if start + t >= f.born:
                    if sums[1] == 0:
                        self.met.data[self.size], sums[1] = j, DOUBT
                        self.size += 1
                    z = (history.values.data[i] - f.centre) * f.gain
                    sums[0] += weight * z * residual
                    sums[1] += weight * z * z
        for i in range(self.size):
            sums = at(self.sums, self.met.data[i])
            sums[0] = sums[0] / sums[1] * sums[0] / square * n if square > 0 else 0.0
            if not points.slots.data[self.met.data[i]]:
                best = max(best, sums[0])
        return best

    def favour(self, points: Points, k: int) -> None:
        """Put the features of point k first."""
        for i in range(points.size):
            j = points.members.data[i]
            if at(points.weights, i)[k] != 0:
                if at(self.sums, j)[1] == 0:
                    self.met.data[self.size], at(self.sums, j)[1] = j, DOUBT
                    self.size += 1
                at(self.sums, j)[0] = INFINITY

    def choose(self, most: int) -> Any:
        """The best features, by rising coordinate."""
        ids = self.met.array[: self.size]
        if self.size > most:
            # Scores that differ by rounding alone become ties, which the coordinate breaks.
            scores = self.sums.array[ids, 0].astype(np.float32).view(np.int32) >> 8
            ids = ids[np.argpartition(ids - (scores.astype(np.int64) << 32), most)[:most]]
        return np.sort(ids)

    def clear(self) -> None:
        for i in range(self.size):
            sums = at(self.sums, self.met.data[i])
            sums[0] = sums[1] = 0
        self.size = 0
