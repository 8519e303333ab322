"""The names of features: those that a category or a date gives, and the map to coordinates."""

import datetime
from collections.abc import Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.cpython.object import Py_EQ, PyObject, PyObject_RichCompareBool
from cython.cimports.cpython.sequence import PySequence_Fast_ITEMS
from cython.cimports.river_sparse._base.arrays import Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import prefetch
from cython.cimports.river_sparse._rows.names import fetch, is_same_text

from river_sparse._base.saving import public
from river_sparse._rows.cells import read_code
from river_sparse._rows.times import MONTHS, WEEKDAYS

GOLDEN = cython.declare(cython.const[cython.ulonglong], 0x61C8864680B583EB)  # 2⁶⁴ ÷ golden ratio²
# The values that each part of a date can take.
CALENDAR = {"trend": (None,), "weekday": WEEKDAYS, "month": MONTHS, "hour": tuple(range(24))}
EPOCH = datetime.date(1970, 1, 1).toordinal()


class Key:
    """The compiled half of `Derived`, which makes it quick to look up."""

    def __init__(self, column: Hashable, kind: str, value: Any = None) -> None:
        self.column, self.kind, self.value = column, kind, value
        self.code = hash((column, kind, value))

    def __hash__(self) -> int:
        return self.code

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Key):
            return False
        key = cython.cast(Key, other)
        same = self.code == key.code and self.kind == key.kind and self.value == key.value
        return same and (self.column is key.column or self.column == key.column)


@public()
class Derived(Key):
    """The name of a feature that a linear model has derived from a category or a date.

    It prints as `city=Lille` or `date: Sunday`. It is equal to no string, so it never collides
    with a name of your own.

    Parameters
    ----------
    column
        The name of the cell.
    kind
        `"category"`, `"trend"`, `"weekday"`, `"month"` or `"hour"`.
    value
        The category, the English name of the weekday or month, or the hour from 0 to 23. A code is
        read as its cell is, so `7`, `"7"` and `"007"` all give the text `"7"`.

    Examples
    --------
    >>> from river_sparse import Derived

    >>> print(Derived("city", "category", "Lille"))
    city=Lille
    >>> {Derived("date", "weekday", "Sunday"): 3.0, Derived("date", "trend"): 0.1}
    {<date: Sunday>: 3.0, <date: trend>: 0.1}

    """

    __slots__ = ()

    def __init__(self, column: Hashable, kind: str, value: Any = None) -> None:
        code = read_code(value, column) if kind == "category" else value
        Key.__init__(self, column, kind, code if type(code) is str else value)

    def __str__(self) -> str:
        if self.kind == "category":
            return f"{self.column}={self.value}"
        part = f"hour {self.value}" if self.kind == "hour" else self.value or self.kind
        return f"{self.column}: {part}"

    def __repr__(self) -> str:
        return f"<{self}>"

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return Derived, (self.column, self.kind, self.value)


def named(column: Hashable, kind: str, value: Any) -> Key:
    """A `Derived` for a value that has been read already."""
    key = cython.cast(Key, Derived.__new__(Derived))
    key.column, key.kind, key.value, key.code = column, kind, value, hash((column, kind, value))
    return key


def column_of(name: Hashable) -> Hashable:
    return name.column if isinstance(name, Derived) else name


def is_trend(name: Hashable) -> bool:
    return isinstance(name, Derived) and name.kind == "trend"


def derive(name: Hashable, cell: Any) -> tuple[tuple[Hashable, float], ...]:
    """The features of a cell from `read_spelt`, with their values.

    A date is read on its own wall clock, and its trend counts the days since 1970.
    """
    if type(cell) is float:
        return ((name, cell),)
    if type(cell) is str:
        return ((named(name, "category", cell), 1.0),)
    hour = (named(name, "hour", cell.hour), 1.0)
    if isinstance(cell, datetime.time):
        return (hour,)
    seconds = 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    return (
        (named(name, "trend", None), cell.toordinal() - EPOCH + seconds / 86400.0),
        (named(name, "weekday", WEEKDAYS[cell.weekday()]), 1.0),
        (named(name, "month", MONTHS[cell.month - 1]), 1.0),
        hour,
    )


def canonical(name: Hashable) -> str:
    """A sort key for any name, the same in every process."""
    if type(name) is str:
        return "'" + name
    if isinstance(name, (np.integer, np.str_)):  # a frame's names for those of a dict
        return canonical(name.item())
    if isinstance(name, Derived):
        return f"<{canonical(name.column)!r} {name.kind} {name.value}"
    if isinstance(name, tuple):
        return repr([canonical(part) for part in name])
    if isinstance(name, frozenset):
        return "{" + repr(sorted([canonical(part) for part in name]))
    return repr(name)


def scramble(name: Hashable) -> int:
    # Integers hash to themselves, and would crowd together.
    bits = cython.cast(cython.ulonglong, hash(name)) * GOLDEN
    return cython.cast(cython.int, bits >> 33)


def is_same(known: Hashable, name: Hashable) -> bool:
    """As in a dict, only names of one hash are compared: NumPy's `==` can fail on the others."""
    if type(known) is str and type(name) is str:
        a, b = (
            cython.cast(cython.pointer[PyObject], known),
            cython.cast(cython.pointer[PyObject], name),
        )
        return a == b or is_same_text(a, b)
    return known is name or (
        hash(known) == hash(name) and PyObject_RichCompareBool(known, name, Py_EQ)
    )


class Names(Kernel):
    """A hash map from names to coordinates, in a third of the memory of a dict.

    It uses open addressing. A row of `table` holds a hash and a coordinate plus 1, or zeros.
    """

    saved_as = "Names"

    def __init__(self) -> None:
        self.names: list[Any] = []
        self.vacant: list[int] = []
        self.prepare()

    def prepare(self) -> None:
        size = 16
        while size <= 2 * len(self.names):
            size *= 2
        self.table = Ints(size, 2)
        self.items, self.size = PySequence_Fast_ITEMS(self.names), len(self.names)
        vacant = set(self.vacant)
        for j in range(len(self.names)):
            if not vacant or j not in vacant:
                self.index(j, scramble(self.names[j]))

    def find(self, name: Hashable) -> int:
        """The name's coordinate, or −1."""
        code = scramble(name)
        i = self.probe(code, code)
        while (j := self.table.data[2 * i + 1] - 1) >= 0:
            if is_same(cython.cast(object, self.items[j]), name):
                break
            i = self.probe(code, i + 1)
        return j

    def probe(self, code: int, i: int) -> int:
        """The first row of the table, from row i on, that has this hash or is empty."""
        mask, table = self.table.rows - 1, self.table.data
        i &= mask
        while table[2 * i + 1] and table[2 * i] != code:
            i = (i + 1) & mask
        return i

    def warm(self, x: dict[Any, Any], ids: cython.p_int) -> None:
        """Fetch what `find` will read for these keys, and write each likely coordinate, or −1.

        A lookup in a large map waits on memory four times. In stages, the waits overlap.
        """
        key, position = cython.declare(cython.pointer[PyObject]), cython.declare(cython.Py_ssize_t)
        mask, table, n, position = self.table.rows - 1, self.table.data, len(x), 0
        while PyDict_Next(x, cython.address(position), cython.address(key), cython.NULL):
            fetch(key)
        for i, name in enumerate(x):
            ids[i] = scramble(name)
            prefetch(table + 2 * (ids[i] & mask))
        for i in range(n):
            ids[i] = table[2 * self.probe(ids[i], ids[i]) + 1] - 1
            prefetch(self.items + max(ids[i], 0))
        for i in range(n):
            fetch(self.items[max(ids[i], 0)])

    def add(self, name: Hashable) -> int:
        if self.vacant:
            j = cython.cast(cython.int, self.vacant.pop())
            self.names[j] = name
        else:
            j = cython.cast(cython.int, len(self.names))
            self.names.append(name)
            self.items, self.size = PySequence_Fast_ITEMS(self.names), len(self.names)
        if 2 * len(self.names) >= self.table.rows:
            old, self.table = self.table, Ints(2 * self.table.rows, 2)
            for i in range(old.rows):
                if old.data[2 * i + 1]:
                    self.index(old.data[2 * i + 1] - 1, old.data[2 * i])
        self.index(j, scramble(name))
        return j

    def index(self, j: int, code: int) -> None:
        mask, table = self.table.rows - 1, self.table.data
        i = code & mask
        while table[2 * i + 1]:
            i = (i + 1) & mask
        table[2 * i], table[2 * i + 1] = code, j + 1

    def remove(self, ids: list[int]) -> None:
        """Later names take these coordinates."""
        for j in ids:
            self.names[j] = None
        self.vacant += ids
        self.prepare()
