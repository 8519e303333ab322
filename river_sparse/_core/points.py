"""A few sparse linear models that share one set of features."""

from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._core.arrays import Doubles, Ints, Kernel, at
from cython.cimports.river_sparse._core.features import Features, feature
from cython.cimports.river_sparse._core.history import History


class Points(Kernel):
    """Point k forecasts `levels`[k] + Σ_i `weights`[i, k]·(x_j − centre_j), j = `members`[i].

    `slots`[j] is i + 1, or 0 for a feature that is no member.
    """

    def __init__(self, n_points: int) -> None:
        self.members, self.slots, self.size = Ints(0), Ints(0), 0
        self.weights, self.levels = Doubles(0, n_points), Doubles(n_points)

    def add(self, ids: cython.p_int, values: cython.p_double, n: int, out: cython.p_double) -> None:
        for i in range(n):
            slot, value = self.slots.data[ids[i]], values[i]
            if slot:
                weights = at(self.weights, slot - 1)
                for k in range(self.levels.rows):
                    out[k] += weights[k] * value

    def forecast(
        self, ids: cython.p_int, centred: cython.p_double, n: int, out: cython.p_double
    ) -> None:
        for k in range(self.levels.rows):
            out[k] = self.levels.data[k]
        self.add(ids, centred, n, out)

    def replay(
        self, k: int, history: History, start: int, features: Features, out: cython.p_double
    ) -> None:
        """Point k's forecast on each row from number `start` on."""
        starts = history.starts.data + (start - history.first)
        for t in range(history.end - start):
            total = 0.0
            for i in range(starts[t], starts[t + 1]):
                j = history.ids.data[i]
                slot = self.slots.data[j]
                if slot:
                    weight, f = at(self.weights, slot - 1)[k], feature(features, j)
                    if weight != 0 and start + t >= f.born:
                        total += weight * (history.values.data[i] - f.centre)
            out[t] = self.levels.data[k] + total

    def enrol(self, ids: Any) -> None:
        """Take new members. The weights are void until the next fit."""
        for i in range(self.size):
            self.slots.data[self.members.data[i]] = 0
        self.members.adopt(ids)
        self.size = self.members.rows
        self.weights.reserve(self.size)
        for i in range(self.size):
            self.slots.data[self.members.data[i]] = i + 1

    def dismiss(self, ids: list[int]) -> Any:
        """Let these features go. Return which of the members stay."""
        stay = np.isin(self.members.array, ids, invert=True)
        self.weights.adopt(self.weights.array[: self.size][stay])
        self.enrol(self.members.array[stay])
        return stay

    def weight(self, j: int, shares: cython.p_double) -> float:
        """Feature j's weight in a mix of the points."""
        slot, weight = self.slots.data[j], 0.0
        for k in range(self.levels.rows if slot else 0):
            weight += shares[k] * at(self.weights, slot - 1)[k]
        return weight

    def count(self, k: int) -> int:
        """How many features point k uses."""
        count = 0
        for i in range(self.size):
            count += at(self.weights, i)[k] != 0
        return count
