"""A few sparse linear models that share one set of features."""

from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.history import History, is_given
from cython.cimports.river_sparse._rows.features import Features, feature

WIDTH = cython.declare(cython.const[cython.int], 8)  # room for points; fixed, so that loops unroll


class Points(Kernel):
    """Point k forecasts `levels`[k] + Σ_i `weights`[i, k]·(x_j − centre_j), j = `members`[i].

    `slots`[j] is i + 1, or 0 for a feature that is no member.
    """

    def __init__(self, n_points: int) -> None:
        self.members, self.slots, self.size = Ints(0), Ints(0), 0
        self.weights, self.levels = Doubles(0, WIDTH), Doubles(n_points)

    def add(self, ids: cython.p_int, values: cython.p_double, n: int, out: cython.p_double) -> None:
        sums = cython.declare(cython.double[8], [0, 0, 0, 0, 0, 0, 0, 0])
        for i in range(n):
            slot = self.slots.data[ids[i]]
            if slot:
                weights = self.weights.data + WIDTH * (slot - 1)
                for k in range(WIDTH):
                    sums[k] += weights[k] * values[i]
        for k in range(self.levels.rows):
            out[k] += sums[k]

    def recentre(self, features: Features) -> None:
        """Keep each point's forecasts as they were, now that some centres have moved."""
        moved = features.moved
        for i in range(moved.size):
            slot = self.slots.data[moved.ids[i]]
            # Its absence now means 0, which a weight fitted near its mean knows nothing of.
            if slot and not feature(features, moved.ids[i]).centred:
                for k in range(WIDTH):
                    at(self.weights, slot - 1)[k] = 0
        self.add(moved.ids, moved.raw, moved.size, self.levels.data)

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
        weights = Doubles(self.size + 1)  # by slot
        for i in range(self.size):
            weights.data[i + 1] = at(self.weights, i)[k]
        starts = history.starts.data + (start - history.first)
        slots, ids, values = self.slots.data, history.ids.data, history.values.data
        for t in range(history.end - start):
            total, now = 0.0, history.numbers.data[start - history.first + t]
            for i in range(starts[t], starts[t + 1]):
                weight = weights.data[slots[ids[i]]]
                if weight != 0:
                    f = feature(features, ids[i])
                    total += weight * (values[i] - f.centre) if is_given(f, now, values[i]) else 0.0
            out[t] = self.levels.data[k] + total

    def enrol(self, ids: Any) -> Any:
        """Take new members, who keep any weights they had. Return each one's former slot."""
        former = self.slots.array[ids]
        self.weights.adopt(np.vstack([np.zeros(WIDTH), self.weights.array[: self.size]])[former])
        for i in range(self.size):
            self.slots.data[self.members.data[i]] = 0
        self.members.adopt(ids)
        self.size = self.members.rows
        for i in range(self.size):
            self.slots.data[self.members.data[i]] = i + 1
        return former

    def dismiss(self, ids: list[int]) -> Any:
        """Let these features go. Return the former slots of those who stay."""
        return self.enrol(self.members.array[np.isin(self.members.array, ids, invert=True)])

    def weight(self, j: int, shares: cython.p_double) -> float:
        """Feature j's weight in a mix of the points."""
        slot, weight = self.slots.data[j], 0.0
        for k in range(self.levels.rows if slot else 0):
            weight += shares[k] * at(self.weights, slot - 1)[k]
        return weight

    def weight_in(self, k: int, j: int) -> float:
        """Feature j's weight in point k."""
        slot = self.slots.data[j]
        return at(self.weights, slot - 1)[k] if slot else 0.0

    def count(self, k: int) -> int:
        """How many features point k uses."""
        count = cython.declare(cython.int, 0)
        for i in range(self.size):
            count += at(self.weights, i)[k] != 0
        return count

    def used(self, k: int) -> list[int]:
        """Those features."""
        return self.members.array[self.weights.array[: self.size, k] != 0].tolist()

    def listed(self) -> list[dict[int, float]]:
        """Each point's weights that are not 0, by coordinate."""
        members, lines = self.members.array.tolist(), self.weights.array.T[: self.levels.rows]
        return [{j: w for j, w in zip(members, line.tolist(), strict=True) if w} for line in lines]
