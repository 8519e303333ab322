"""Reads the history as a dense table for the search, and writes the terms' values back into it.

Each row of the history ends with the values of the `grown` terms.
"""

from typing import Any

import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._linear.memory.basis import Basis
from cython.cimports.river_sparse._linear.memory.history import History, is_given
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row, push


def dense(history: History, features: Features, ids: Any, rows: Any) -> Any:
    """A line for each of these features, with its values on these rows. NaN means not given."""
    places, chosen = Ints(features.table.rows), Ints(0)
    places.array[ids] = 1 + np.arange(len(ids))
    chosen.adopt(rows)
    table, row = Doubles(0), Row()
    table.hold(np.full((len(ids), chosen.rows), np.nan))
    for t in range(chosen.rows):
        plain_row(history, features, chosen.data[t], row)
        for i in range(row.size):
            if places.data[row.ids[i]]:
                at(table, places.data[row.ids[i]] - 1)[t] = row.raw[i]
    return table.array


def rewrite(history: History, features: Features, basis: Basis) -> Any:
    """Put the basis's terms in place of the former ones. Return a line of values for each."""
    n, count, row = history.end - history.first, basis.ids.rows, Row()
    size = history.starts.data[n] + n * (count - history.grown)
    ids, values, starts, table = Ints(size), Doubles(size), Ints(n + 1), Doubles(count, n)
    row.extra = count
    for t in range(n):
        plain_row(history, features, t, row)
        basis.read(row, features, False)
        basis.append(row)
        start = starts.data[t]
        for i in range(row.size):
            ids.data[start + i], values.data[start + i] = row.ids[i], row.raw[i]
        for k in range(count):
            at(table, k)[t] = row.raw[row.size - count + k]
        starts.data[t + 1] = start + row.size
    history.ids, history.values, history.starts, history.grown = ids, values, starts, count
    return table.array


def plain_row(history: History, features: Features, t: int, row: Row) -> None:
    """Row t without its terms, and without the entries of names that have left since."""
    start, end = history.starts.data[t], history.starts.data[t + 1] - history.grown
    row.clear(end - start)
    for i in range(start, end):
        j, value = history.ids.data[i], history.values.data[i]
        if is_given(feature(features, j), history.numbers.data[t], value):
            push(row, j, value)
