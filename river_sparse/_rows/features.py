"""The feature map: a coordinate for each name, with its running centre and scale.

A feature that varies, and was given on more than half of the rows since it first came, is centred
and scaled. Any other is only scaled, so that its presence counts and rows stay sparse. A feature
that a row does not give stands at its centre.
"""

import operator
from collections.abc import Hashable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, exp, fabs, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._rows.features import Feature, feature
from cython.cimports.river_sparse._rows.names import Names
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._rows.names import canonical

FIRST = operator.itemgetter(0)  # for strings, a faster key that gives the same order
FIELDS = ("centre", "gain", "born", "count", "mean", "squares", "reach", "centred")
LARGEST = cython.declare(cython.const[cython.double], 1e120)  # sums of squares stay finite
SMALLEST = cython.declare(cython.const[cython.double], 1e-260)  # and so do their inverses
ROUNDING = cython.declare(cython.const[cython.double], 1e-26)  # variance ÷ mean² of a constant
# A value this many times further out than any before is a glitch. Lower drops real extremes.
WILD = cython.declare(cython.const[cython.double], 4.0)
GRUDGE = cython.declare(cython.const[cython.double], 1024.0)  # rows; rarer glitches never pass
LONE = cython.declare(cython.const[cython.double], 1.02)  # squares ÷ reach² when one value varies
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
        self.leeway: dict[int, tuple[float, float]] = {}
        self.prepare()

    def prepare(self) -> None:
        self.moved = Row()

    def column(self, field: str) -> Any:
        """One field of every feature, as an array."""
        return self.table.array[: len(self.names.names), FIELDS.index(field)]

    def per_row(self) -> float:
        return max(1.0, self.values / max(1.0, self.rows))

    def admit(self, entries: list[Any], room: int, row: Row) -> None:
        """Give coordinates to new names, in an order that owes nothing to the row's."""
        if len(entries) > 1:
            strings = True
            for name, _ in entries:
                strings = strings and type(name) is str
            entries.sort(key=FIRST if strings else by_name)
        del entries[room:]
        self.table.reserve(len(self.names.names) + max(0, len(entries) - len(self.names.vacant)))
        for name, value in entries:
            j = self.names.add(name)
            feature(self, j).born = self.rows
            push(row, j, value)

    def drop_wild(self, row: Row) -> None:
        """Treat a glitch as not given."""
        size, row.size = row.size, 0
        for i in range(size):
            f, value = feature(self, row.ids[i]), clip(row.raw[i], LARGEST)
            distance = fabs(value - f.centre)
            if (
                distance > WILD * f.reach
                and f.count >= YOUNG
                and self.refuses(row.ids[i], distance)
            ):
                continue
            push(row, row.ids[i], value)

    def refuses(self, j: int, distance: float) -> bool:
        """Each refusal widens the bound for a while, so that a real shift soon passes."""
        f = feature(self, j)
        bound, since = self.leeway.pop(j, (0.0, self.rows))
        if f.reach > 0:
            usual = WILD * f.reach * (1 + YOUNG * YOUNG / evidence(f))
            bound = max(usual, bound * exp((since - self.rows) / GRUDGE))
        if distance <= bound:
            return False
        # After nothing but zeros, the first other value can only serve to judge the second.
        self.leeway[j] = (WILD * (bound or YOUNG * YOUNG * distance), self.rows)
        return True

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
        absent = cython.declare(cython.int, self.n_centred)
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
        """The scale is the root mean square of the given values around the centre."""
        f = feature(self, j)
        varies = cython.declare(cython.bint, f.squares > ROUNDING * f.count * f.mean * f.mean)
        if not f.centred and varies and 2 * f.count > self.rows - f.born:
            f.centred = 1
            f.reach = sqrt(f.squares)
            self.centred.data[self.n_centred] = j
            self.n_centred += 1
        centre = f.mean if f.centred else 0.0
        if centre != f.centre:
            push(self.moved, j, centre - f.centre)
            f.centre = centre
        squares = f.count * f.mean * f.mean + f.squares
        if f.centred:
            # A rare category among explicit zeros has a tiny spread, which would mean a huge step.
            squares = max(f.squares, f.count * f.reach * f.reach * (1 / (RARE * RARE)))
        f.gain = sqrt(f.count / squares) if squares > SMALLEST else 0.0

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
            self.leeway.pop(j, None)
        self.moved.clear(self.n_centred)
        self.uncentre_rare()


def evidence(f: cython.pointer[Feature]) -> float:
    """About how many values the reach rests on: few, if the feature was constant until lately."""
    return min(f.count, YOUNG * f.squares / (f.reach * f.reach)) if f.centred else f.count


def attested(f: cython.pointer[Feature]) -> bool:
    """Whether a weight would rest on more than one row. Any odd label fits a name seen once."""
    if f.centred and f.count >= YOUNG:
        return f.squares > LONE * f.reach * f.reach
    return f.count >= 2 and f.gain > 0


def is_binary(f: cython.pointer[Feature]) -> bool:
    """Whether it is centred, with the variance that only values of 0 and 1 give."""
    return f.centred > 0 and fabs(f.squares - f.count * f.mean * (1 - f.mean)) < 1e-6 * f.squares
