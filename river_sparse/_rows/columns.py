"""The columns that a model or a formula relies on, and the warning for data that lacks one."""

from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from river_sparse._rows.cells import read_mapping
from river_sparse._rows.encoded import SURE, one_hot_columns, word_columns
from river_sparse._rows.frames import column_names, column_types
from river_sparse._rows.matching import unmarked, warn_of_absent
from river_sparse._rows.names import Derived

# A number given on this share of the rows is a column. Less takes common words for columns too.
NEARLY_ALL = 0.9


def column_of(name: Hashable) -> Hashable:
    return name.column if isinstance(name, Derived) else name


def is_encoded(frame: nw.DataFrame[Any]) -> bool:
    """Whether an encoder wrote it, which leaves out the words and categories that no row has."""
    is_sparse = any(hasattr(kind, "fill_value") for kind in set(column_types(frame)))
    return is_sparse or bool(one_hot_columns(frame) or word_columns(frame, SURE))


class ExpectedColumns:
    """`relied` says of each column whether an encoder might leave it out. `known` has all names."""

    def __init__(self, owner: str, relied: dict[Hashable, bool], known: Collection[Hashable]):
        self.owner, self.relied, self.known = owner, relied, known
        self.folded = {_folded(name): name for name in relied}

    def check_frame(self, frame: nw.DataFrame[Any]) -> None:
        names = dict.fromkeys(column_names(frame))
        absent = [column for column in self.relied if column not in names]
        if any(self.relied[column] for column in absent) and is_encoded(frame):
            absent = [column for column in absent if not self.relied[column]]
        if absent and len(frame):
            warn_of_absent(self.owner, absent, [name for name in names if name not in self.known])

    def check_row(self, x: dict[Any, Any]) -> None:
        """A row may leave a cell out, so only one that it holds under another case is a fault."""
        if self.relied.keys() <= x.keys():
            return
        for name in x:
            column = self.folded.get(_folded(name), name)
            if column not in x and name not in self.known:
                warn_of_absent(self.owner, [column], [name])


class FormulaColumns(ExpectedColumns):
    """A word is filled in with 0, and an indicator with a share of the rows."""

    def __init__(self, fills: dict[Hashable, float]) -> None:
        relied = {name: 0 < fill < 1 for name, fill in fills.items() if fill and _is_plain(name)}
        relied |= {name.column: False for name in fills if isinstance(name, Derived)}
        super().__init__("formula", relied, set(map(column_of, fills)))
        # An older formula may hold a name with its byte order mark.
        self.spellings = {unmarked(name): name for name in self.known}

    def row(self, x: Any) -> dict[Any, Any]:
        row = read_mapping(x)
        if new := self._renaming(row):
            row = {new.get(name, name): value for name, value in row.items()}
        self.check_row(row)
        return row

    def frame(self, frame: nw.DataFrame[Any]) -> nw.DataFrame[Any]:
        if new := self._renaming(frame.columns):
            frame = frame.rename(new)
        self.check_frame(frame)
        return frame

    def _renaming(self, names: Collection[Any]) -> dict[Any, Any]:
        first = next(iter(names), None)
        ours = self.spellings.get(unmarked(first), first)
        return {} if ours == first or ours in names else {first: ours}


class ModelColumns:
    """A model's columns, and those in its support. Both are costly, so they are kept a while."""

    def __init__(self) -> None:
        self.rows = 0.0
        self.all = ExpectedColumns("model", {}, ())
        self.supported: ExpectedColumns | None = None

    def refreshed(self, features: Any) -> ExpectedColumns:
        if features.rows >= 2 * self.rows:
            columns = _columns(features)
            self.all, self.supported = ExpectedColumns("model", columns, columns), None
            self.rows = features.rows
        return self.all

    def check_frame(
        self, frame: nw.DataFrame[Any], features: Any, support: Callable[[], Iterable[Hashable]]
    ) -> None:
        columns = self.refreshed(features).relied
        if not columns or columns.keys() <= set(column_names(frame)):
            return
        if self.supported is None:
            used = {k: columns[k] for k in map(column_of, support()) if k in columns}
            self.supported = ExpectedColumns("model", used, columns)
        self.supported.check_frame(frame)


def _columns(features: Any) -> dict[Hashable, bool]:
    """The names that are no words, and whether an encoder might write each."""
    names, low, high = features.names.names, features.column("low"), features.column("high")
    steady = features.column("count") >= NEARLY_ALL * max(features.rows, 1)
    numbers = steady | (features.column("centred") > 0) & (low != 1)  # a word's count starts at 1
    optional = ~steady | (low >= 0) & (high <= 1)
    columns = {names[j]: bool(optional[j]) for j in np.flatnonzero(numbers) if _is_plain(names[j])}
    return columns | {name.column: False for name in names if isinstance(name, Derived)}


def _is_plain(name: Hashable) -> bool:
    """Whether it is a user's own name, and neither derived nor a grown term."""
    return not isinstance(name, Derived) and not hasattr(name, "factors")


def _folded(name: Hashable) -> Hashable:
    return name.strip().casefold() if isinstance(name, str) else name
