"""The feature map: a coordinate for each name, with its running centre and scale.

A feature that varies, and was given on more than half of the rows since it first came, is centred
and scaled. Any other is only scaled, so that its presence counts and rows stay sparse. A feature
that a row does not give stands at its centre.
"""

from collections.abc import Hashable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, isfinite, sqrt
from cython.cimports.river_sparse._core.arrays import Doubles, Ints, Kernel
from cython.cimports.river_sparse._core.features import Feature, feature
from cython.cimports.river_sparse._core.inputs import read_value
from cython.cimports.river_sparse._core.names import Names
from cython.cimports.river_sparse._core.row import Row, push
from cython.cimports.river_sparse._core.simd import clip

from river_sparse._core.names import canonical

FIELDS = ("centre", "gain", "born", "count", "mean", "squares", "reach", "centred")
LARGEST = cython.declare(cython.const[cython.double], 1e120)  # sums of squares stay finite
ROUNDING = cython.declare(cython.const[cython.double], 1e-26)  # variance ÷ mean² of a constant
# A value this many times further out than any before is a glitch. Lower drops real extremes.
WILD = cython.declare(cython.const[cython.double], 4.0)
YOUNG = cython.declare(cython.const[cython.int], 8)  # sightings before a scale can be relied on
# No value so far lies more than this many scales out. Higher lets rare categories swing a fit.
RARE = cython.declare(cython.const[cython.double], 4.0)


def by_name(entry: tuple[Hashable, float]) -> str:
    return canonical(entry[0])


class Features(Kernel):
    def __init__(self) -> None:
        self.names = Names()
        self.table = Doubles(0, cython.sizeof(Feature) // cython.sizeof(cython.double))
        self.centred, self.n_centred = Ints(0), 0
        self.rows = self.values = 0.0
        self.prepare()

    def prepare(self) -> None:
        self.moved = Row()

    def column(self, field: str) -> Any:
        """One field of every feature, as an array."""
        return self.table.array[: len(self.names.names), FIELDS.index(field)]

    def per_row(self) -> float:
        return max(1.0, self.values / max(1.0, self.rows))

    def read(self, x: dict[Any, Any], row: Row, learning: bool) -> list[Any] | None:
        """Put the known features of x in `row`. When learning, return the others."""
        unknown = None
        row.clear(len(x))
        for name, item in x.items():
            value = read_value(item, name, "feature")
            if isfinite(value):
                j = self.names.find(name)
                if j >= 0:
                    push(row, j, value)
                elif learning:
                    unknown = unknown or []
                    unknown.append((name, value))
        return unknown

    def admit(self, entries: list[Any], room: int, row: Row) -> None:
        """Give coordinates to new names, in an order that owes nothing to the row's."""
        if len(entries) > 1:
            entries.sort(key=by_name)
        del entries[room:]
        self.table.reserve(len(self.names.names) + max(0, len(entries) - len(self.names.vacant)))
        for name, value in entries:
            j = self.names.add(name)
            feature(self, j).born = self.rows
            push(row, j, value)

    def drop_wild(self, row: Row) -> None:
        """Treat a glitch as not given, and widen the reach, so that a real shift soon passes."""
        size, row.size = row.size, 0
        for i in range(size):
            f, value = feature(self, row.ids[i]), clip(row.raw[i], LARGEST)
            distance = fabs(value - f.centre)
            if distance > WILD * f.reach and f.reach > 0 and f.count >= YOUNG:
                bound = WILD * f.reach * (1 + YOUNG * YOUNG / f.count)
                if distance > bound:
                    f.reach = bound
                    continue
            push(row, row.ids[i], value)

    def standardise(self, row: Row) -> None:
        for i in range(row.size):
            f = feature(self, row.ids[i])
            row.centred[i] = row.raw[i] - f.centre
            row.scaled[i] = row.centred[i] * f.gain

    def update(self, row: Row) -> None:
        """Learn a row. `moved` then lists the centres that moved, and by how much."""
        self.rows += 1
        self.values += row.size
        self.moved.clear(row.size + self.n_centred)
        self.centred.reserve(row.size + self.n_centred)
        absent = self.n_centred
        for i in range(row.size):
            f, value = feature(self, row.ids[i]), row.raw[i]
            absent -= f.centred > 0
            f.reach = max(f.reach, fabs(value - f.centre))
            f.count += 1
            step = value - f.mean
            f.mean += step / f.count
            f.squares += step * (value - f.mean)
            self.rescale(row.ids[i])
        if absent:
            self.uncentre_rare()

    def rescale(self, j: int) -> None:
        f = feature(self, j)
        varies = f.squares > ROUNDING * f.count * f.mean * f.mean
        if not f.centred and varies and 2 * f.count > self.rows - f.born:
            f.centred = 1
            f.reach = sqrt(f.squares)
            self.centred.data[self.n_centred] = j
            self.n_centred += 1
        centre = f.mean if f.centred else 0.0
        if centre != f.centre:
            push(self.moved, j, centre - f.centre)
            f.centre = centre
        square = variance(f)
        f.gain = 1 / sqrt(square) if square > 0 else 0.0

    def uncentre_rare(self) -> None:
        listed, self.n_centred = self.n_centred, 0
        for i in range(listed):
            j = self.centred.data[i]
            f = feature(self, j)
            if 2 * f.count > self.rows - f.born and f.count > 0:
                self.centred.data[self.n_centred] = j
                self.n_centred += 1
            elif f.count > 0:
                f.centred = 0
                f.reach += fabs(f.centre)
                self.rescale(j)

    def remove(self, ids: list[int]) -> None:
        self.names.remove(ids)
        self.table.array[ids] = 0
        for j in ids:
            feature(self, j).born = INFINITY
        self.moved.clear(self.n_centred)
        self.uncentre_rare()


def variance(f: cython.pointer[Feature]) -> float:
    """The squared scale: the mean square of the given values around the centre."""
    if not f.centred:
        return f.squares / f.count + f.mean * f.mean
    # A rare category among explicit zeros has a tiny spread, which would give it a huge step.
    return max(f.squares / f.count, f.reach * f.reach / (RARE * RARE))
