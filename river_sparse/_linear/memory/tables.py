"""The history as a table: as a design for the fits, and as raw columns for the search for terms.

Each row of the history ends with the values of the `grown` terms, which `rewrite` replaces.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.basis import Basis
from cython.cimports.river_sparse._linear.memory.history import History, is_given
from cython.cimports.river_sparse._rows.features import Feature, Features, feature
from cython.cimports.river_sparse._rows.row import Row, push
from scipy import sparse

from river_sparse._linear.glm.design import Design
from river_sparse._rows.features import FIELDS

DENSE = 0.25  # a feature that this part of the rows give is stored on all, which is faster


class Columns(Kernel):
    """Standardises the history. After the intercept's, a design has a column for each of `ids`.

    The first `cut` are dense. `table` holds the features' statistics after that many `rows`.
    """

    def __init__(self, features: Features, ids: Any = None, centres: Any = None) -> None:
        """By default it takes every feature that has a scale, from its own centre."""
        self.table, self.rows = Doubles(0), features.rows
        self.table.adopt(features.table.array[: len(features.names.names)])
        inverse_scales = self.table.array[:, FIELDS.index("inverse_scale")]
        ids = np.flatnonzero(inverse_scales) if ids is None else ids
        inverse_scales[inverse_scales == 0] = 1
        if centres is not None:
            self.table.array[:, FIELDS.index("centre")] = centres
        is_dense = features.column("count")[ids] > DENSE * features.rows
        self.ids, self.cut = np.r_[ids[is_dense], ids[~is_dense]], 1 + np.count_nonzero(is_dense)

    def field(self, name: str) -> Any:
        """One statistic of each of `ids`."""
        return self.table.array[self.ids, FIELDS.index(name)]

    def remove(self, ids: list[int]) -> None:
        """These coordinates have been freed."""
        known = [j for j in ids if j < self.table.rows]
        self.table.array[known, FIELDS.index("born")] = np.inf

    def places(self, ids: Any) -> Any:
        """The column of each of these coordinates, or −1."""
        places = np.full(max(self.table.rows, np.max(ids, initial=-1) + 1), -1)
        places[self.ids] = 1 + np.arange(len(self.ids))
        return places[ids]

    def change_to(self, other: "Columns") -> tuple[Any, Any, Any]:
        """Where each column is among the `other`, which is there ratio × column + shift."""
        places = other.places(self.ids)
        born, centres, inverse_scales = [
            np.r_[1.0, other.field(name), 1.0][places]
            for name in ("born", "centre", "inverse_scale")
        ]
        places[born != self.field("born")] = -1  # the coordinate has gone to another name
        ratios = inverse_scales / self.field("inverse_scale")
        shifts = (self.field("centre") - centres) * inverse_scales
        return np.r_[0, places], np.r_[1, ratios], np.r_[0, shifts]

    def design(self, history: History, rows: Any = None) -> Any:
        """Of these places in the history, or of all. A value that is not given is at its centre."""
        chosen, places, cut, size = Ints(0), Ints(0), self.cut, 0
        chosen.adopt(np.arange(history.end - history.first) if rows is None else rows)
        places.adopt(self.places(np.arange(self.table.rows)))
        n, cells = chosen.rows, history.starts.data[history.end - history.first]
        dense, starts, columns, values = Doubles(cut, n), Ints(n + 1), Ints(0), Doubles(0)
        columns.hold(np.empty(cells, np.intc))  # often too few are used to clear them
        values.hold(np.empty(cells))
        ids, raw, out, place_of = history.ids.data, history.values.data, dense.data, places.data
        known = cython.cast(cython.pointer[Feature], self.table.data)
        for k in range(n):
            t = chosen.data[k]
            out[k], number = 1, history.numbers.data[t]
            for i in range(history.starts.data[t], history.starts.data[t + 1]):
                f, place = known + ids[i], place_of[ids[i]]
                if place < 0 or not is_given(f, number, raw[i]):
                    continue
                z = (raw[i] - f.centre) * f.inverse_scale
                if place < cut:
                    out[place * n + k] = z
                elif z != 0:
                    columns.data[size], values.data[size] = place - cut, z
                    size += 1
            starts.data[k + 1] = size
        if cut > len(self.ids):
            return Design(dense.array)
        parts = values.array[:size], columns.array[:size], starts.array
        return Design(dense.array, sparse.csc_array(parts, (1 + len(self.ids) - cut, n)).tocsr())


def dense(history: History, features: Features, ids: Any, rows: Any) -> Any:
    """A row for each of these features, with its values on these rows. NaN means not given."""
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
    """Put the basis's terms in place of the former ones. Return a row of values for each."""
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
