"""The feature map: a coordinate for each name, with its running centre and scale.

A feature that varies, and was given on more than half of the rows since it first came, is centred
and scaled. Any other is only scaled, so that its presence counts and rows stay sparse. A feature
that a row does not give stands at its centre. One whose absence has an indicator may be pinned: it
is then centred however rarely it is given.
"""

import operator
from collections.abc import Hashable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._rows.features import PINNED, Feature, feature, reach
from cython.cimports.river_sparse._rows.names import Names
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._base import tolerances
from river_sparse._rows.names import canonical

FIRST = operator.itemgetter(0)  # for strings, a faster key that gives the same order
FIELDS = ["centre", "inverse_scale", "born", "count", "mean", "squares", "low", "high", "centred"]
FIELDS += ["floor", "ceiling"]
SMALLEST = cython.declare(cython.const[cython.double], 1e-260)  # its inverse stays finite
CONSTANT = cython.declare(cython.double, tolerances.CONSTANT_VARIANCE)
# A value is alone if the others hold less than 2% of its square.
LONE = cython.declare(cython.const[cython.double], 1.02)
# No value so far lies more than this many scales out. Higher lets rare categories swing a fit.
RARE = cython.declare(cython.const[cython.double], 4.0)
# Values lie this many spreads from 0 when that is no place for an absent one to stand.
OFFSET = cython.declare(cython.const[cython.double], 2.0)
FEW_GAPS = cython.declare(cython.const[cython.double], 3.0)  # fewer say nothing of the label
# Past this count a usual value barely moves the centre and scale, which are renewed now and then.
SETTLED = cython.declare(cython.const[cython.double], 512.0)


def by_name(entry: tuple[Hashable, float]) -> str:
    return canonical(entry[0])


class Features(Kernel):
    """If the rows are not `ordered`, every feature counts as having come with the first row."""

    saved_as = "Features"

    def __init__(self, ordered: bool) -> None:
        self.names, self.ordered = Names(), ordered
        self.table = Doubles(0, cython.sizeof(Feature) // cython.sizeof(cython.double))
        self.centred, self.n_centred = Ints(0), 0
        self.rows = self.values = 0.0
        self.prepare()

    def prepare(self) -> None:
        self.moved = Row()

    def column(self, field: str) -> Any:
        """One field of every feature, as an array."""
        return self.table.array[: len(self.names.names), FIELDS.index(field)]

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
            f = feature(self, j)
            f.born, f.low, f.high = self.rows, INFINITY, -INFINITY
            f.floor, f.ceiling = -INFINITY, INFINITY
            push(row, j, value)

    def standardise(self, row: Row, first: int = 0) -> None:
        table, ids, raw = feature(self, 0), row.ids, row.raw
        for i in range(first, row.size):
            centred = raw[i] - table[ids[i]].centre
            row.centred[i], row.scaled[i] = centred, centred * table[ids[i]].inverse_scale

    def update(self, row: Row, times: float) -> None:
        """Learn a row that counts as `times` rows. `moved` then lists the centres' moves.

        `gaps` says if it lacked a centred feature, while one that is not pinned has its first
        few gaps.
        """
        self.rows += times
        self.values += times * row.size
        self.moved.clear(row.size + self.n_centred)
        self.centred.reserve(row.size + self.n_centred)
        absent = cython.declare(cython.int, self.n_centred)
        due = cython.declare(
            cython.bint, times != 1 or cython.cast(cython.longlong, self.rows) % 13 == 0
        )
        table, ids, raw = feature(self, 0), row.ids, row.raw
        for i in range(row.size):
            f, value = table + ids[i], raw[i]
            absent -= f.centred > 0
            record = cython.declare(cython.bint, not f.low <= value <= f.high)
            if record:
                value = raw[i] = clip(value, LARGEST)
                f.low, f.high = min(f.low, value), max(f.high, value)
            f.count += times
            step = times * (value - f.mean)
            f.mean += step / f.count
            f.squares += step * (value - f.mean)
            if record or due or f.count < SETTLED:
                self.rescale(ids[i])
        self.gaps = False
        if absent:
            self.uncentre_rare()

    def clear_moves(self) -> None:
        """Empty `moved`, to list what `restate` and `pin` do to the centres."""
        self.moved.size = 0

    def reserve_move(self) -> None:
        moves = [(self.moved.ids[i], self.moved.raw[i]) for i in range(self.moved.size)]
        self.moved.clear(len(moves) + 1)
        for j, shift in moves:
            push(self.moved, j, shift)
        self.centred.reserve(self.n_centred + 1)

    def restate(self, j: int, values: Any, added: float = 0) -> None:
        """Take a feature's statistics from a sample of its values. Its count grows by `added`."""
        f = feature(self, j)
        f.count = max(f.count + added, 1)
        f.low, f.high, f.mean, f.squares = values.min(), values.max(), values[0], 0
        if f.low < f.high:
            f.mean, f.squares = values.mean(), f.count * values.var()
        self.reserve_move()
        self.rescale(j)

    def backdate(self, j: int, values: Any, count: float) -> None:
        """`restate` a feature that has been there from the first row, and given `count` times."""
        feature(self, j).born, feature(self, j).count = 0, count
        self.restate(j, values)

    def fence(self, j: int, above: bool, bound: float) -> None:
        f = feature(self, j)
        f.floor, f.ceiling = (f.floor, bound) if above else (bound, f.ceiling)

    def is_fenced(self, ids: Any, values: Any) -> Any:
        return (values < self.column("floor")[ids]) | (values > self.column("ceiling")[ids])

    def is_measurement(self, j: int) -> bool:
        """Whether an absent value is better put at its mean than at 0, as an age is."""
        f = feature(self, j)
        is_offset = f.count * f.mean * f.mean > OFFSET * OFFSET * f.squares
        return f.centred > 0 or (is_offset and not 0 < f.low < f.high <= 1)  # as with TF-IDF

    def pin(self, j: int) -> None:
        f = feature(self, j)
        self.reserve_move()
        if not f.centred:
            self.centred.data[self.n_centred] = j
            self.n_centred += 1
        f.centred = PINNED
        self.rescale(j)

    def rescale(self, j: int) -> None:
        """The scale is the root mean square of the given values around the centre."""
        f = feature(self, j)
        # A one-hot encoder adds a column when its category first comes: until then it was 0.
        if not f.centred and varies(f) and self.usual(f) and not (f.born and is_binary(f)):
            f.centred = 1
            self.centred.data[self.n_centred] = j
            self.n_centred += 1
        centre = f.mean if f.centred else 0.0
        if centre != f.centre:
            push(self.moved, j, centre - f.centre)
            f.centre = centre
        squares = f.count * f.mean * f.mean + f.squares
        if f.centred:
            # A rare category among explicit zeros has a tiny spread, which would mean a huge step.
            squares = max(f.squares, f.count * reach(f) * reach(f) * (1 / (RARE * RARE)))
        f.inverse_scale = sqrt(f.count / squares) if squares > SMALLEST else 0.0

    def usual(self, f: cython.pointer[Feature]) -> bool:
        """Whether more than half of the rows give it."""
        return 2 * f.count > self.rows - (f.born if self.ordered else 0)

    def uncentre_rare(self) -> None:
        listed, self.n_centred = self.n_centred, 0
        for i in range(listed):
            j = self.centred.data[i]
            f = feature(self, j)
            if f.count > 0 and (f.centred == PINNED or self.usual(f)):
                is_new = has_gaps(f, self.rows) and not has_gaps(f, self.rows - FEW_GAPS)
                self.gaps |= f.centred != PINNED and is_new
                self.centred.data[self.n_centred] = j
                self.n_centred += 1
            elif f.count > 0:
                f.centred = 0
                self.rescale(j)

    def remove(self, ids: list[int]) -> None:
        self.names.remove(ids)
        self.table.array[ids] = 0
        for j in ids:
            feature(self, j).born = INFINITY
        self.moved.clear(self.n_centred)
        self.uncentre_rare()


def varies(f: cython.pointer[Feature]) -> bool:
    return f.squares > CONSTANT * f.count * f.mean * f.mean


def is_replicated(f: cython.pointer[Feature]) -> bool:
    """Whether a weight would rest on more than one row. Any odd label fits a name seen once."""
    squares = f.squares + f.count * (f.mean - f.centre) * (f.mean - f.centre)
    # A value that varies alone holds this much of the squares.
    alone = reach(f) * reach(f) * (f.count / (f.count - 1) if f.centred else 1.0)
    return f.count >= 2 and f.inverse_scale > 0 and squares > LONE * alone


def is_binary(f: cython.pointer[Feature]) -> bool:
    """Whether it takes the values 0 and 1, and no other."""
    variance = f.mean * (1 - f.mean)
    return f.low == 0 and f.high == 1 and fabs(f.squares - f.count * variance) < 1e-6 * f.squares


def has_gaps(f: cython.pointer[Feature], rows: float) -> bool:
    """Whether a few rows since its first have not given it."""
    return f.count + FEW_GAPS <= rows - f.born
