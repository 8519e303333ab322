"""Turns a user's dict into a row of coordinates and numbers."""

from typing import Any

import cython
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.cpython.object import PyObject
from cython.cimports.libc.math import isfinite
from cython.cimports.river_sparse._base.arrays import Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import prefetch
from cython.cimports.river_sparse._rows.cells import read_value
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.reader import float_of, is_usual
from cython.cimports.river_sparse._rows.row import Row, push

LARGE_MAP = cython.declare(cython.const[cython.int], 4096)  # names; more overflow the cache


class Reader(Kernel):
    """`hints` holds the coordinate that was last found at each position of a dict."""

    def __init__(self, categories: Any) -> None:
        self.categories = categories
        self.prepare()

    def prepare(self) -> None:
        self.hints = Ints(0)

    def read(
        self, features: Features, x: dict[Any, Any], row: Row, learning: bool
    ) -> list[Any] | None:
        """Put the known features of x in `row`. When learning, return the others."""
        key = cython.declare(cython.pointer[PyObject])
        item = cython.declare(cython.pointer[PyObject])
        position = cython.declare(cython.Py_ssize_t, 0)
        unknown, names, size = None, features.names, len(x)
        row.clear(size)
        self.hints.reserve(size)
        if names.size > max(LARGE_MAP, 2 * size):
            names.warm(x, self.hints.data)
            for i in range(size):
                prefetch(feature(features, self.hints.data[i]))
        for i in range(size):
            more = PyDict_Next(
                x, cython.address(position), cython.address(key), cython.address(item)
            )
            if not more or row.size > i:
                raise RuntimeError("x or the model was changed by another thread during a call")
            # Most streams repeat the same keys in the same order, with floats.
            j = self.hints.data[i]
            if 0 <= j < names.size and names.items[j] == key and is_usual(key, item):
                push(row, j, float_of(item))
                continue
            name = cython.cast(object, key)
            value = read_value(cython.cast(object, item), name, "feature")
            if isfinite(value):
                j = self.hints.data[i] = names.find(name)
                if j >= 0 and row.size <= i:
                    push(row, j, value)
                elif learning:
                    unknown = unknown or []
                    unknown.append((name, value))
        return unknown
