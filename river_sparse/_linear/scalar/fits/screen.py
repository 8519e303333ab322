"""Finds the features that best explain what a fit leaves over."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._linear.memory.history import History, is_given
from cython.cimports.river_sparse._linear.scalar.fits.points import Points
from cython.cimports.river_sparse._linear.scalar.fits.screen import Entry, entry
from cython.cimports.river_sparse._rows.features import Features, feature, is_replicated

# Rows' worth of doubt in a score, so that a name seen once on an odd row does not come first.
DOUBT = cython.declare(cython.const[cython.double], 3.0)
FAVOURED = cython.declare(cython.const[cython.int], 512)  # more than both leaders can hold


class Screen:
    """Scratch space. The `size` features `met` have `entries`, close together for the cache."""

    def __init__(self) -> None:
        self.slots, self.size = Ints(0), 0

    def score(self, points: Points, history: History, features: Features, rows: Doubles) -> float:
        """Score by χ² on the latest rows. Return the best score of a feature outside `points`.

        `rows` holds a residual and a weight for each, in its last two columns.
        """
        self.clear()
        n, start = rows.rows, history.end - rows.rows
        starts, names = history.starts.data + (start - history.first), len(features.names.names)
        self.slots.reserve(names)
        self.met = Ints(min(names, starts[n] - starts[0] + FAVOURED))
        self.entries = Doubles(self.met.rows, cython.sizeof(Entry) // cython.sizeof(cython.double))
        total = mean = square = best = 0.0
        for t in range(n):
            total += at(rows, t)[2]
            mean += at(rows, t)[2] * at(rows, t)[1]
        unit = n / history.weight_since(start) if total > 0 else 0.0
        slots, ids, values = self.slots.data, history.ids.data, history.values.data
        for t in range(n if total > 0 else 0):
            residual, weight = at(rows, t)[1] - mean / total, at(rows, t)[2] * unit
            square += weight * residual * residual
            pull, now = weight * residual, history.numbers.data[start - history.first + t]
            for i in range(starts[t], starts[t + 1]):
                e = entry(self, slots[ids[i]] or self.meet(ids[i], features))
                f = cython.address(e.feature)
                z = (values[i] - f.centre) * f.gain if is_given(f, now, values[i]) else 0.0
                e.score += pull * z
                e.exposure += weight * z * z
        for i in range(self.size):
            e = entry(self, i + 1)
            e.score = e.score / e.exposure * e.score / square * n if square > 0 else 0.0
            if not is_replicated(feature(features, self.met.data[i])):
                e.score = -1
            elif e.score > best and not points.slots.data[self.met.data[i]]:
                best = e.score
        return best

    def meet(self, j: int, features: Features) -> int:
        self.met.data[self.size] = j
        self.size += 1
        self.slots.data[j] = self.size
        e = entry(self, self.size)
        e.feature, e.exposure = feature(features, j)[0], DOUBT
        return self.size

    def favour(self, points: Points, k: int, features: Features) -> None:
        """Put the features of point k first."""
        for i in range(points.size):
            j = points.members.data[i]
            if at(points.weights, i)[k] != 0:
                entry(self, self.slots.data[j] or self.meet(j, features)).score = INFINITY

    def choose(self, most: int) -> Any:
        """The best features, by rising coordinate."""
        scores = self.entries.array[: self.size, 0]
        ids, scores = self.met.array[: self.size][scores >= 0], scores[scores >= 0]
        if len(ids) > most:
            # Scores that differ by rounding alone become ties, which the coordinate breaks.
            ranks = (scores.astype(np.float32).view(np.int32) >> 8).astype(np.int64)
            ids = ids[np.argpartition(ids - (ranks << 32), most)[:most]]
        return np.sort(ids)

    def clear(self) -> None:
        for i in range(self.size):
            self.slots.data[self.met.data[i]] = 0
        self.met = self.entries = None
        self.size = 0
