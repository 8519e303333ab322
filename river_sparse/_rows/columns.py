"""The columns that a model or a formula relies on, and the refusal of a frame that lacks one.

`relied` says of each column whether an encoder might leave it out, as it does an unused word.
"""

from collections.abc import Callable, Container, Hashable, Iterable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from river_sparse._rows.cells import read_mapping
from river_sparse._rows.encoded import SURE, one_hot_columns, word_columns
from river_sparse._rows.frames import column_names, column_types
from river_sparse._rows.matching import refuse_absent, renaming
from river_sparse._rows.names import Derived, column_of

# A number given on this share of the rows is a column. Less takes common words for columns too.
NEARLY_ALL = 0.9


def absent_columns(frame: nw.DataFrame[Any], relied: dict[Hashable, bool]) -> list[Hashable]:
    names = set(column_names(frame))
    absent = [column for column in relied if column not in names and len(frame)]
    if any(relied[column] for column in absent) and _is_encoded(frame):
        return [column for column in absent if not relied[column]]
    return absent


def check_support(
    frame: nw.DataFrame[Any],
    reader: Any,
    features: Any,
    support: Callable[[], Iterable[Hashable]],
    learning: bool,
) -> None:
    """The `support` is costly, and seldom needed.

    River lets columns come and go between the batches that are learnt. So such a batch is refused
    only if a new column has come in the absent one's place.
    """
    given = dict.fromkeys(column_names(frame))
    if learning and len(frame):
        reader.check_codes(given, 0.0)
    if learning and (len(frame) < 2 or all(reader.is_known(features, name) for name in given)):
        return
    steady = features.column("count") >= NEARLY_ALL * max(features.rows, 1)
    ids = np.union1d(np.flatnonzero(steady), features.centred.array[: features.n_centred])
    low, high, steady = features.column("low")[ids], features.column("high")[ids], steady[ids]
    numbers = steady | (low != 1)  # a word's count starts at 1
    optional = ~steady | (low >= 0) & (high <= 1)
    names = map(features.names.names.__getitem__, ids[numbers].tolist())
    pairs = zip(names, optional[numbers].tolist(), strict=True)
    relied = {name: may_lack for name, may_lack in pairs if _is_plain(name)}
    relied |= dict.fromkeys(reader.spelt_columns(), False)
    if absent := absent_columns(frame, relied):
        used = set(map(column_of, support()))
        _refuse("model", [column for column in absent if column in used], frame, relied)


def check_for(models: Iterable[Any], X: Any, learning: bool) -> None:
    """Let those of our models that will get the rows of a frame one by one refuse it first."""
    for model in models:
        if hasattr(type(model), "_check_frame"):
            model._check_frame(X, learning)


class FormulaColumns:
    """A word is filled in with 0, and an indicator with a share of the rows."""

    def __init__(self, fills: dict[Hashable, float]) -> None:
        self.relied = {k: 0 < fill < 1 for k, fill in fills.items() if fill and _is_plain(k)}
        self.relied |= {name.column: False for name in fills if isinstance(name, Derived)}
        self.known = set(map(column_of, fills))

    def row(self, x: Any) -> dict[Any, Any]:
        row = read_mapping(x)
        new = self._renaming(row)
        return {new.get(name, name): value for name, value in row.items()} if new else row

    def frame(self, frame: nw.DataFrame[Any]) -> nw.DataFrame[Any]:
        if new := self._renaming(dict.fromkeys(frame.columns)):
            frame = frame.rename(new)
        _refuse("formula", absent_columns(frame, self.relied), frame, self.known)
        return frame

    def _renaming(self, names: dict[Any, Any]) -> dict[Any, Any]:
        if self.relied.keys() <= names.keys():
            return {}
        unknown = [name for name in names if name not in self.known]
        return renaming(unknown, (k for k in self.relied if k not in names)) if unknown else {}


def _refuse(owner: str, absent: list[Hashable], frame: Any, known: Container[Hashable]) -> None:
    if absent:
        spare = [name for name in column_names(frame) if name not in known]
        refuse_absent(f"the {owner} relies on", absent, spare)


def _is_encoded(frame: nw.DataFrame[Any]) -> bool:
    """Whether an encoder wrote it, which leaves out the words and categories that no row has."""
    is_sparse = any(hasattr(kind, "fill_value") for kind in set(column_types(frame)))
    return is_sparse or bool(one_hot_columns(frame) or word_columns(frame, SURE))


def _is_plain(name: Hashable) -> bool:
    """Whether it is a user's own name, and neither derived nor a grown term."""
    return not isinstance(name, Derived) and not hasattr(name, "factors")
