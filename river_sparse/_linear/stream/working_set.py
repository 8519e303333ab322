"""The features that a leader fits: how they are chosen, their Gram matrix and their weights."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.libc.string import memset
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import add_products, add_rows
from cython.cimports.river_sparse._linear.memory.history import History, is_given
from cython.cimports.river_sparse._linear.stream.working_set import Entry, entry
from cython.cimports.river_sparse._rows.features import (
    Features,
    feature,
    is_replicated,
)
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._base import tolerances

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
        slots, table = self.slots.data, self.weights.data
        for i in range(n):
            slot = slots[ids[i]]
            if slot:
                weights = table + WIDTH * (slot - 1)
                for k in range(WIDTH):
                    sums[k] += weights[k] * values[i]
        for k in range(self.levels.rows):
            out[k] += sums[k]

    def recentre(self, features: Features) -> None:
        """Keep each point's forecasts as they were, now that some centres have moved."""
        moved = features.moved
        if not moved.size:
            return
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
        weights, used = Doubles(self.size + 1), Ints(self.size)  # the weights by slot
        count = cython.declare(cython.int, 0)
        for i in range(self.size):
            weights.data[i + 1], used.data[count] = at(self.weights, i)[k], self.members.data[i]
            count += weights.data[i + 1] != 0
        table, slots, by_slot = feature(features, 0), self.slots.data, weights.data
        for t in range(start - history.first, history.end - history.first):
            first, total, now = history.starts.data[t], 0.0, history.numbers.data[t]
            ids, values = history.ids.data + first, history.values.data + first
            # In a full row each coordinate has its own place, so the other cells need no look.
            size, found = history.starts.data[t + 1] - first, cython.cast(cython.int, 0)
            while found < count and used.data[found] < size:
                if ids[used.data[found]] != used.data[found]:
                    break
                found += 1
            for m in range(count if found == count else size):
                cell = cython.cast(cython.Py_ssize_t, used.data[m] if found == count else m)
                f, weight = table + ids[cell], by_slot[slots[ids[cell]]]
                if weight != 0 and is_given(f, now, values[cell]):
                    total += weight * (values[cell] - f.centre)
            out[t - start + history.first] = self.levels.data[k] + total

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


BLOCK = cython.declare(cython.const[cython.int], 16)  # dense rows summed in one pass, from cache
SPARSE = cython.declare(cython.const[cython.int], 4)  # a row is sparse below 1/4 of the columns
CANCELLED = cython.declare(cython.double, tolerances.CANCELLED)


class Gram(Kernel):
    """Weighted sums of products over the rows `start` to `end` − 1, in the upper triangle.

    The columns are `size` features, two targets and the constant 1. Each is taken from an anchor
    near its centre, so that a large offset costs no digits and an absent feature is a 0.
    """

    def __init__(self) -> None:
        self.matrix, self.anchors, self.centred = Doubles(3, 3), Doubles(3), Doubles(0)
        self.size = self.start = self.end = 0
        self.weight_sum = self.count = 0.0

    def reset(self, points: Points, features: Features, start: int, rows: Doubles) -> None:
        """Begin again at row `start`. The latest of `rows` that counts anchors the label."""
        size = self.size = points.size
        if self.matrix.rows == size + 3:
            memset(self.matrix.data, 0, (size + 3) * (size + 3) * cython.sizeof(cython.double))
        else:
            self.matrix = Doubles(size + 3, size + 3)
            self.anchors, self.centred = Doubles(size + 3), Doubles(size)
        for i in range(size):
            f = feature(features, points.members.data[i])
            self.anchors.data[i], self.centred.data[i] = f.centre, f.centred
        for t in range(rows.rows):
            if at(rows, t)[2] > 0:
                self.anchors.data[size] = at(rows, t)[0]
        self.start = self.end = start
        self.weight_sum = self.count = 0.0

    def rearrange(self, former: Any, points: Points, features: Features) -> None:
        """Follow the members from their `former` slots. A newcomer was absent from every row."""
        old = np.append(former, self.size + np.arange(1, 4))
        self.matrix.adopt(np.pad(self.matrix.array, (1, 0))[np.ix_(old, old)])
        self.anchors.adopt(np.append(0, self.anchors.array)[old])
        self.centred.adopt(np.append(0, self.centred.array)[former])
        self.size = points.size
        for i in np.flatnonzero(former == 0).tolist():
            f = feature(features, points.members.data[i])
            self.anchors.data[i], self.centred.data[i] = f.centre, f.centred

    def suits(self, points: Points, features: Features) -> bool:
        """Whether "absent" still means for each member what it meant on the rows summed."""
        for i in range(self.size):
            f = feature(features, points.members.data[i])
            if (f.centred > 0) != (self.centred.data[i] > 0) and f.count < features.rows:
                return False
        return True

    def recentre(self, points: Points, features: Features) -> None:
        """Move the anchors to the centres, as if the sums had been taken from there."""
        one, shifts = self.size + 2, Doubles(2, self.size + 3)
        sums = at(shifts, 1)
        for i in range(self.size):
            f = feature(features, points.members.data[i])
            shifts.data[i] = f.centre - self.anchors.data[i]
            self.anchors.data[i], self.centred.data[i] = f.centre, f.centred
        for i in range(one + 1):
            sums[i] = at(self.matrix, i)[one]
        for i in range(self.size):
            row, shift = at(self.matrix, i), shifts.data[i]
            moved = sums[i] - shift * sums[one]
            for j in range(i, one + 1):
                row[j] -= shift * sums[j] + moved * shifts.data[j]

    def absorb(self, points: Points, features: Features, history: History, rows: Doubles) -> None:
        """Add the rows from `end` on. `rows` holds two targets and a weight for each."""
        size, width, anchors = self.size, self.size + 3, self.anchors.data
        block, filled = Doubles(BLOCK + 1, width), 0
        values, columns = at(block, BLOCK), Ints(width)
        starts = history.starts.data + (self.end - history.first)
        table, slots, ids, raw = (
            feature(features, 0),
            points.slots.data,
            history.ids.data,
            history.values.data,
        )
        found = columns.data
        for t in range(history.end - self.end):
            targets, n, place = at(rows, t), 0, self.end - history.first + t
            number = history.numbers.data[place]
            for i in range(starts[t], starts[t + 1]):
                column = slots[ids[i]] - 1
                if column >= 0 and is_given(table + ids[i], number, raw[i]):
                    found[n], values[n] = column, raw[i] - anchors[column]
                    n += 1
            for k in range(3):
                found[n], values[n] = size + k, targets[k] - anchors[size + k]
                n += 1
            values[n - 1], weight = 1.0, targets[2]
            self.count += history.weights.data[place] > 0
            self.weight_sum += history.weights.data[place]
            if n * SPARSE < width:
                self.add_sparse(found, values, n, weight)
                continue
            dense, root = at(block, filled), sqrt(weight)
            memset(dense, 0, width * cython.sizeof(cython.double))
            for i in range(n):
                dense[found[i]] = root * values[i]
            filled += 1
            if filled == BLOCK:
                self.add_block(block, filled)
                filled = 0
        self.add_block(block, filled)
        self.end = history.end

    def add_sparse(self, columns: cython.p_int, values: cython.p_double, n: int, w: float) -> None:
        for a in range(n):
            for b in range(a, n):
                i, j = min(columns[a], columns[b]), max(columns[a], columns[b])
                at(self.matrix, i)[j] += w * (values[a] * values[b])

    def add_block(self, block: Doubles, n: int) -> None:
        column, width = cython.declare(cython.double[16]), block.width
        fours = width - width % 4 if n == BLOCK else 0
        for i in range(0, fours, 4):
            add_products(at(self.matrix, i) + i, block.data + i, width, n, width - i, 1)
            for m in range(1, 4):
                memset(at(self.matrix, i + m) + i, 0, m * cython.sizeof(cython.double))
        for i in range(fours, width if n else 0):
            for t in range(n):
                column[t] = at(block, t)[i]
            add_rows(at(self.matrix, i) + i, block.data + i, width, column, n, width - i)

    def total(self) -> float:
        return at(self.matrix, self.size + 2)[self.size + 2]

    def mean(self, i: int) -> float:
        one, total = self.size + 2, self.total()
        return self.anchors.data[i] + (at(self.matrix, i)[one] / total if total > 0 else 0.0)

    def varies(self, i: int) -> bool:
        sums, total = at(self.matrix, i), self.total()
        plain = sums[self.size + 2]
        return total > 0 and sums[i] - plain * (plain / total) > CANCELLED * sums[i]

    def is_foreign(self, row: Row, points: Points) -> bool:
        """Whether the row moves a member that was constant on the rows summed.

        That includes lacking a category which all of them had.
        """
        lacking = cython.declare(cython.int, 0)
        for i in range(self.size):
            lacking += self.is_always_one(i)
        for k in range(row.size):
            i = points.slots.data[row.ids[k]] - 1
            if 0 <= i < self.size and not self.varies(i):
                usual = self.mean(i)
                if fabs(row.raw[k] - usual) > sqrt(CANCELLED) * fabs(usual):
                    return True
                lacking -= self.is_always_one(i)
        return lacking > 0

    def is_always_one(self, i: int) -> bool:
        return not self.varies(i) and fabs(self.mean(i) - 1) < CANCELLED

    def moments(self) -> tuple[Any, float]:
        """The sums for the constant, the features and the first target, and that one's anchor."""
        upper, order = self.matrix.array, np.r_[self.size + 2, : self.size + 1]
        return (np.triu(upper) + np.triu(upper, 1).T)[np.ix_(order, order)], self.anchors.data[
            self.size
        ]

    def covariance(self, unit: float) -> Doubles:
        """The sums around the means times `unit`, in both triangles. A constant has zeros."""
        one = self.size + 2
        out, means = Doubles(one, one), Doubles(2, one)
        total, varies = self.total(), at(means, 1)
        for i in range(one if total > 0 else 0):
            sums = at(self.matrix, i)
            means.data[i] = sums[one] / total
            varies[i] = self.varies(i)
        for i in range(one):
            sums = at(self.matrix, i)
            for j in range(i, one if varies[i] else 0):
                product = (sums[j] - sums[one] * means.data[j]) * varies[j]
                at(out, i)[j] = at(out, j)[i] = product * unit
        return out


# Rows added to each feature's exposure, so that a name seen once on an odd row does not come first.
PRIOR_ROWS = cython.declare(cython.const[cython.double], 3.0)
FAVOURED = cython.declare(cython.const[cython.int], 512)  # more than both leaders can hold


class Screen:
    """Finds the features that best explain what a fit leaves over.

    It is scratch space. The `size` features `met` have `entries`, close together for the cache.
    """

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
        table, entries = feature(features, 0), entry(self, 1)
        for t in range(n if total > 0 else 0):
            residual, weight = at(rows, t)[1] - mean / total, at(rows, t)[2] * unit
            square += weight * residual * residual
            pull, now = weight * residual, history.numbers.data[start - history.first + t]
            for i in range(starts[t], starts[t + 1]):
                f, slot = table + ids[i], slots[ids[i]]
                if is_given(f, now, values[i]) and (slot or is_replicated(f)):
                    z = (values[i] - f.centre) * f.inverse_scale
                    e = entries + (slot or self.meet(ids[i])) - 1
                    e.score += pull * z
                    e.exposure += weight * z * z
        for i in range(self.size):
            e = entry(self, i + 1)
            e.score = e.score / e.exposure * e.score / square * n if square > 0 else 0.0
            if e.score > best and not points.slots.data[self.met.data[i]]:
                best = e.score
        return best

    def meet(self, j: int) -> int:
        self.met.data[self.size] = j
        self.size += 1
        self.slots.data[j] = self.size
        entry(self, self.size).exposure = PRIOR_ROWS
        return self.size

    def favour(self, points: Points, k: int) -> None:
        """Put the features of point k first."""
        for i in range(points.size):
            j = points.members.data[i]
            if at(points.weights, i)[k] != 0:
                entry(self, self.slots.data[j] or self.meet(j)).score = INFINITY

    def choose(self, most: int) -> Any:
        """The best features, by rising coordinate."""
        ids, scores = self.met.array[: self.size], self.entries.array[: self.size, 0]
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
