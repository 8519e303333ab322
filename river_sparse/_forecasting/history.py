"""The latest rows, from which everything else is fitted: their labels, and their inputs' cells."""

import datetime
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel

Row = dict[Hashable, Any]

NAMES = 1_000  # the most inputs that are tracked, so that memory stays flat
VALUES = 200  # the most categories of one input. Later ones count as not given
USUAL = 0.9  # a name that this share of the rows had may not be left out of a whole forecast
LARGEST = 1e100  # label or input; the squares of larger ones could overflow
KINDS = {float: "number", str: "category", datetime.time: "time"}  # any other cell is a date


def given(cells: Row) -> Row:
    """Without the cells that are missing, or too large to be real."""
    return {name: c for name, c in cells.items() if type(c) is not float or abs(c) < LARGEST}


class SeriesHistory(Kernel):
    """`labels` and `cells` hold the last of the `rows` since the first label, with NaN for a gap.

    `cells` has a column for each name and kind in `columns`. A category is held as its number in
    `codes`, and a date or a time as days, with the hour as their fraction.
    """

    saved_as = "SeriesHistory"

    def __init__(self) -> None:
        self.labels, self.cells, self.rows = np.empty(0), np.empty((0, 0)), 0
        self.columns: dict[tuple[Hashable, str], int] = {}
        self.codes: dict[Hashable, dict[str, int]] = {}

    def append(self, y: float, cells: Row, size: int, cycle: int) -> None:
        """Keep `size` rows. A long gap is shortened by whole cycles, and pushes no label out."""
        for name, cell in cells.items():
            if len(self.columns) < NAMES:
                self.columns.setdefault((name, KINDS.get(type(cell), "date")), len(self.columns))
            if type(cell) is str and (name, "category") in self.columns:
                codes = self.codes.setdefault(name, {})
                if len(codes) < VALUES:
                    codes.setdefault(cell, len(codes))
        if new := len(self.columns) - self.cells.shape[1]:
            self.cells = np.hstack([self.cells, np.full((len(self.cells), new), np.nan)])
        kept = slice(1 - size, None)
        if math.isnan(y):
            kept = slice(-cycle if len(self.labels) > 2 * size else None)
        self.labels = np.concatenate([self.labels[kept], [y]])
        self.cells = np.concatenate([self.cells[kept], self.encode([cells])])
        self.rows += 1

    def encode(self, rows: list[Row]) -> Any:
        """These rows' cells, laid out as in `cells`."""
        table = np.full((len(rows), len(self.columns)), np.nan)
        for t, cells in enumerate(rows):
            for name, cell in cells.items():
                column = self.columns.get((name, KINDS.get(type(cell), "date")))
                if column is not None:
                    table[t, column] = self._as_number(name, cell)
        return table

    def _as_number(self, name: Hashable, cell: Any) -> float:
        if type(cell) is float:
            return cell
        if type(cell) is str:
            return self.codes[name].get(cell, math.nan)
        return cell.hour / 24 + (0 if type(cell) is datetime.time else cell.toordinal())


class InputNames(Kernel):
    """How many of the labelled rows had each name, to tell when a forecast leaves one out."""

    saved_as = "InputNames"

    def __init__(self) -> None:
        self.counts: dict[Hashable, int] = {}
        self.rows = 0

    def learn(self, x: Row) -> None:
        self.rows += 1
        for name in x:
            if name in self.counts or len(self.counts) < NAMES:
                self.counts[name] = self.counts.get(name, 0) + 1

    def check(self, xs: list[Row] | None) -> None:
        """A name that only some rows have, such as a holiday's, may be left out of some steps."""
        for name, count in self.counts.items():
            lacking = [name not in x for x in xs or ()]
            always, usually = count == self.rows, count >= USUAL * self.rows
            if xs is None or (always and any(lacking)) or (usually and all(lacking)):
                raise ValueError(
                    f"the model has learnt from the input {name!r}, which xs leaves out: give a "
                    "dict of inputs for each step, with None for a value that is not known"
                )
