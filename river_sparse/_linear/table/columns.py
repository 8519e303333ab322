"""From the history's rows to a design, on the features' statistics of one moment."""

from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.history import History, is_given
from cython.cimports.river_sparse._rows.features import Feature, Features
from scipy import sparse

from river_sparse._linear.table.design import SplitDesign
from river_sparse._rows.features import FIELDS

DENSE = 0.25  # a feature that this part of the rows give is stored on all, which is faster


class Columns(Kernel):
    """After the intercept's, a design has a column for each of `ids`. The first `cut` are dense.

    `table` is a copy of the features' statistics, after so many `rows`.
    """

    def __init__(self, features: Features) -> None:
        self.table, self.rows = Doubles(0), features.rows
        self.table.adopt(features.table.array[: len(features.names.names)])
        used, dense = features.column("gain") > 0, features.column("count") > DENSE * features.rows
        self.ids = np.r_[np.flatnonzero(used & dense), np.flatnonzero(used & ~dense)]
        self.cut = 1 + np.count_nonzero(used & dense)

    def field(self, name: str) -> Any:
        """One statistic of each of `ids`."""
        return self.table.array[self.ids, FIELDS.index(name)]

    def recentre(self, centres: Any) -> None:
        self.table.array[:, FIELDS.index("centre")] = centres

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
        born, centres, gains = [
            np.r_[1.0, other.field(name), 1.0][places] for name in ("born", "centre", "gain")
        ]
        places[born != self.field("born")] = -1  # the coordinate has gone to another name
        ratios, shifts = gains / self.field("gain"), (self.field("centre") - centres) * gains
        return np.r_[0, places], np.r_[1, ratios], np.r_[0, shifts]

    def design(self, history: History, rows: int) -> Any:
        """Of the history's first rows."""
        places, cut, size = Ints(0), self.cut, 0
        places.adopt(self.places(np.arange(self.table.rows)))
        dense, starts = Doubles(rows, cut), Ints(rows + 1)
        columns, values = Ints(history.starts.data[rows]), Doubles(history.starts.data[rows])
        ids, raw = history.ids.data, history.values.data
        for t in range(rows):
            line, number = at(dense, t), history.numbers.data[t]
            line[0] = 1
            for i in range(history.starts.data[t], history.starts.data[t + 1]):
                f = cython.cast(cython.pointer[Feature], at(self.table, ids[i]))
                place = places.data[ids[i]]
                if place < 0 or not is_given(f, number, raw[i]):
                    continue
                z = (raw[i] - f.centre) * f.gain
                if place < cut:
                    line[place] = z
                elif z != 0:
                    columns.data[size], values.data[size] = place - cut, z
                    size += 1
            starts.data[t + 1] = size
        parts = values.array[:size], columns.array[:size], starts.array
        return SplitDesign(dense.array, sparse.csr_array(parts, (rows, 1 + len(self.ids) - cut)))
