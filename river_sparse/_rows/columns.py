"""Warns of a frame that lacks a column which a model or a formula relies on."""

from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from river_sparse._rows.derived import Derived
from river_sparse._rows.encoded import SURE, one_hot_columns, word_columns
from river_sparse._rows.frames import column_names, column_types
from river_sparse._rows.matching import warn_of_absent

# A number given on this share of the rows is a column. Less takes common words for columns too.
NEARLY_ALL = 0.9


def column_of(name: Hashable) -> Hashable:
    return name.column if isinstance(name, Derived) else name


def is_encoded(frame: nw.DataFrame[Any]) -> bool:
    """Whether an encoder wrote it, which leaves out the words and categories that no row has."""
    is_sparse = any(hasattr(kind, "fill_value") for kind in set(column_types(frame)))
    return is_sparse or bool(one_hot_columns(frame) or word_columns(frame, SURE))


def check_columns(
    owner: str, frame: nw.DataFrame[Any], relied: dict[Hashable, bool], known: Collection[Hashable]
) -> None:
    """`relied` says of each column whether an encoder might have left it out."""
    names = dict.fromkeys(column_names(frame))
    absent = [column for column in relied if column not in names]
    if any(relied[column] for column in absent) and is_encoded(frame):
        absent = [column for column in absent if not relied[column]]
    if absent and len(frame):
        warn_of_absent(owner, absent, [name for name in names if name not in known])


class ColumnCheck:
    """A model's `columns`, and those in its support. Both are costly, so they are kept a while."""

    def __init__(self) -> None:
        self.rows = 0.0
        self.columns: dict[Hashable, bool] = {}
        self.relied: dict[Hashable, bool] | None = None

    def check(
        self, frame: nw.DataFrame[Any], features: Any, support: Callable[[], Iterable[Hashable]]
    ) -> None:
        if features.rows >= 2 * self.rows:
            self.rows, self.columns, self.relied = features.rows, _columns(features), None
        if not self.columns or self.columns.keys() <= set(column_names(frame)):
            return
        if self.relied is None:
            used = dict.fromkeys(map(column_of, support()))
            self.relied = {k: self.columns[k] for k in used if k in self.columns}
        check_columns("model", frame, self.relied, self.columns)


def _columns(features: Any) -> dict[Hashable, bool]:
    """The names that are no words, and whether an encoder might write each."""
    names, low, high = features.names.names, features.column("low"), features.column("high")
    steady = features.column("count") >= NEARLY_ALL * max(features.rows, 1)
    numbers = steady | (features.column("centred") > 0) & (low != 1)
    optional = ~steady | (low >= 0) & (high <= 1)
    columns = {names[j]: bool(optional[j]) for j in np.flatnonzero(numbers)}
    # A grown term is a name too, but no frame holds it.
    columns = {k: v for k, v in columns.items() if not hasattr(k, "factors")}
    columns = {k: v for k, v in columns.items() if not isinstance(k, Derived)}
    return columns | {name.column: False for name in names if isinstance(name, Derived)}
