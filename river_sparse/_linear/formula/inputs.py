"""The features that a formula needs, read from a raw row or frame. Other columns are ignored."""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from river_sparse._linear.formula.fit import OPEN, Fit, is_category, named_cell
from river_sparse._rows.cells import as_category, read_code, read_mapping
from river_sparse._rows.frames import Cells, Column, columns, read_series
from river_sparse._rows.names import Derived, column_of, derive
from river_sparse._rows.reading import Spelling
from river_sparse._rows.spellings import joined, read_spelt, survey


class Inputs:
    """Reads only what a row holds, so a formula of many ids or words costs no more than others.

    `places` gives each feature its position in `names`. `by_value` has, for each column that is
    not of codes, the indicators of single numbers or dates, such as −999, by the cell's code.
    """

    def __init__(self, fit: Fit) -> None:
        self.fills, self.usual, self.codes = fit.fills, fit.usual, set(fit.codes)
        self.names, self.spellings = list(fit.fills), fit.spellings
        self.places = {name: j for j, name in enumerate(self.names)}
        self.columns = dict.fromkeys(map(column_of, self.names))
        self.in_terms = {feature for term in fit.terms for feature in term.features}
        self.by_value: dict[Hashable, dict[str, Derived]] = {}
        self.texts: set[tuple[Hashable, str]] = set()
        for name in filter(is_category, self.names):
            if isinstance(cell := named_cell(name), str):
                self.texts.add((name.column, cell))
            elif name.column not in self.codes:
                self.by_value.setdefault(name.column, {})[read_code(cell, name.column)] = name

    def of_row(self, x: Any) -> dict[Hashable, float]:
        """The features that the row gives."""
        row = read_mapping(x)
        given: dict[Hashable, float] = {}
        for column in min(row, self.columns, key=len):
            if column in row and column in self.columns:
                given.update(self._features(column, row[column], self.spellings.get(column, {})))
        return given

    def of_frame(self, frame: nw.DataFrame[Any]) -> Iterator[Cells]:
        for column in columns(frame, self.codes, only=self.columns):
            if isinstance(column.cells, np.ndarray):
                yield from self._of_numbers(column, len(frame))
            else:
                yield read_series(frame, column, self._reader, self.places)[1]

    def _features(self, column: Hashable, value: Any, spelling: Spelling) -> list[Any]:
        cell, found = self._cell(column, value, spelling), []
        for name, number in derive(column, cell):
            if (j := self.places.get(name)) is not None and math.isfinite(number):
                low, high = self.usual.get(name, OPEN)
                if low <= number <= high:
                    found.append((self.names[j], number))
        indicators = self.by_value.get(column)
        if indicators and type(cell) is not str and (code := read_code(cell, column)) in indicators:
            found.append((indicators[code], 1.0))
        return found

    def _cell(self, column: Hashable, value: Any, spelling: Spelling) -> Any:
        """A text that has a weight is that category, whatever else it could be read as."""
        text = as_category(str.__str__(value)) if isinstance(value, str) else None
        if (column, text) in self.texts:
            return text
        if column in self.codes:
            return read_code(value, column)
        numeric = column in self.fills or text is not None  # an IntEnum may be either
        return value if type(value) is float else read_spelt(value, column, spelling, numeric)[0]

    def _reader(self, column: Hashable, cells: list[Any]) -> Callable[[Any], Any]:
        shown = {} if column in self.codes else survey(cells)
        spelling = joined(self.spellings.get(column, {}), shown, numeric=True)
        return lambda value: self._features(column, value, spelling)

    def _of_numbers(self, column: Column, n: int) -> Iterator[Cells]:
        name, values = column.name, np.asarray(column.cells, float)
        rows = slice(None) if column.rows is None else column.rows
        for indicator in self.by_value.get(name, {}).values():
            if isinstance(number := named_cell(indicator), float):
                yield Cells(self.places[indicator], rows, np.where(values == number, 1.0, np.nan))
        if name not in self.fills:
            return
        # As in the model, an unstored 0 counts only for a feature that is 0 or 1.
        matters = self.fills[name] != 0 or name in self.in_terms
        if column.fill == 0 and matters and self.fills[name] < 1 and (values == 1).all():
            values, rows = np.bincount(column.rows, minlength=n).astype(float), slice(None)
        low, high = self.usual.get(name, OPEN)
        usual = np.isfinite(values) & (low <= values) & (values <= high)
        yield Cells(self.places[name], rows, np.where(usual, values, np.nan))
