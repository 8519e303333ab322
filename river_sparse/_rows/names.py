"""A hash map from feature names to coordinates. It takes a third of a dict's memory."""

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

from river_sparse._rows.derived import Derived

GOLDEN = cython.declare(cython.const[cython.ulonglong], 0x61C8864680B583EB)  # 2⁶⁴ ÷ golden ratio²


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
        return known is name or is_same_text(known, name)
    return known is name or (
        hash(known) == hash(name) and PyObject_RichCompareBool(known, name, Py_EQ)
    )


class Names(Kernel):
    """Open addressing. A row of `table` holds a hash and a coordinate plus 1, or zeros."""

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

    def count(self) -> int:
        return len(self.names) - len(self.vacant)

    def find(self, name: Hashable) -> int:
        """The name's coordinate, or −1."""
        code, mask, table = scramble(name), self.table.rows - 1, self.table.data
        i = code & mask
        while table[2 * i + 1]:
            j = table[2 * i + 1] - 1
            known = self.items[j]
            if table[2 * i] == code and is_same(cython.cast(object, known), name):
                return j
            i = (i + 1) & mask
        return -1

    def warm(self, x: dict[Any, Any], ids: cython.p_int) -> None:
        """Fetch what `find` will read for these keys, and write each one's likely coordinate.

        A lookup in a large map waits on memory four times. In stages, the waits overlap.
        """
        key, position = cython.declare(cython.pointer[PyObject]), cython.declare(cython.Py_ssize_t)
        mask, n, position = self.table.rows - 1, len(x), 0
        while PyDict_Next(x, cython.address(position), cython.address(key), cython.NULL):
            fetch(key)
        for i, name in enumerate(x):
            ids[i] = scramble(name) & mask
            prefetch(self.table.data + 2 * ids[i])
        for i in range(n):
            ids[i] = max(0, self.table.data[2 * ids[i] + 1] - 1)
            prefetch(self.items + ids[i])
        for i in range(n):
            fetch(self.items[ids[i]])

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
