"""Data frames, read into the rows that the kernels take and written back with their index."""

import ast
import math
import re
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from river.utils import dataframe
from scipy import sparse

from river_sparse._base.arguments import as_float
from river_sparse._rows.cells import check_width, read_label, read_number, read_weight
from river_sparse._rows.spellings import Spellings

Floats = NDArray[np.float64]
Entries = list[tuple[Hashable, float]]
T = TypeVar("T")

# Columns of these types turn into one matrix with no loss.
PLAIN = (nw.Float64, nw.Float32, nw.Int64, nw.Int32, nw.Int16, nw.Int8, nw.UInt8)
NGRAM = re.compile(r"""\((('[^'\\\0\n\r]*'|"[^"\\\0\n\r]*")(, (?!\))|(?=\)$))){2,}\)""")


@dataclass
class Batch:
    """A checked frame. `names` lists the columns of `dense`, then those of `sparse`.

    A dense cell that is not finite, and a sparse cell that is not stored, are not given.
    """

    frame: nw.DataFrame[Any]
    names: list[Hashable]
    dense: Floats
    sparse: sparse.csr_array
    zero_filled: Sequence[int] = ()  # the columns of `sparse` whose fill value is 0
    derived: list[Entries] | None = None  # for each row, what its categories and dates give

    @classmethod
    def unread(cls, frame: nw.DataFrame[Any]) -> "Batch":
        """A batch that serves only for its labels and its index."""
        return cls(frame, [], np.empty((len(frame), 0)), sparse.csr_array((len(frame), 0)))

    def __len__(self) -> int:
        return len(self.dense)

    def rows(self) -> Iterator[dict[Hashable, float]]:
        first, table = self.dense.shape[1], self.sparse
        for values, start, end in zip(self.dense, table.indptr, table.indptr[1:], strict=False):
            row = dict(zip(self.names, values.tolist(), strict=False))
            names = (self.names[first + j] for j in table.indices[start:end])
            row.update(zip(names, table.data[start:end].tolist(), strict=True))
            yield row

    def labels(self, y: Any, spellings: Spellings | None = None, draft: Any = None) -> Floats:
        """With a model's `spellings`, what labels in text show of theirs goes in `draft`."""
        if (numbers := self._numbers(y, "y", -np.inf)) is not None:
            return numbers
        cells = _cells(y)
        read = (spellings or Spellings()).read_labels(cells, {} if draft is None else draft)
        return np.array(each_row(self.frame, lambda cell: read_label(read(cell)), cells), float)

    def weights(self, w: Any) -> Floats:
        if np.ndim(w) == 0:
            return np.full(len(self), read_weight(w))
        if (numbers := self._numbers(w, "w", 0.0)) is not None:
            return numbers
        cells = _cells(w)
        read = Spellings().read_column(cells, "w", "the weight", {})
        return np.array(each_row(self.frame, lambda cell: read_weight(read(cell)), cells), float)

    def classes(self, y: Any, read: Callable[[Any], T]) -> list[T]:
        """`read` of each label, for labels that need not be numbers."""
        series = nw.from_native(y, series_only=True, pass_through=True)
        values = series.to_list() if isinstance(series, nw.Series) else y
        values = values.to_pylist() if hasattr(values, "to_pylist") else values  # an Arrow array
        values = values.tolist() if isinstance(values, np.ndarray) else list(values)
        check_pairing(self.frame, y, "y", (len(values),))
        return each_row(self.frame, read, values)

    def series(self, values: Any) -> Any:
        return dataframe.to_native_series(values, name=None, like=self.frame)

    def table(self, columns: dict[Any, Any]) -> Any:
        return dataframe.to_native_frame(columns, like=self.frame)

    def _numbers(self, column: Any, name: str, least: float) -> Floats | None:
        """None unless all are numbers of at least `least`."""
        values = np.asarray(column)
        check_pairing(self.frame, column, name, values.shape)
        if values.dtype.kind in "biuf" and np.all(np.isfinite(values) & (values >= least)):
            return np.ascontiguousarray(values, float)
        return None


def check_pairing(frame: nw.DataFrame[Any], column: Any, name: str, shape: tuple[int, ...]) -> None:
    """With one index in two orders, either the rows or the index may have been left behind."""
    if shape != (len(frame),):
        raise ValueError(f"X has {len(frame)} rows, but {name} has shape {shape}")
    ours, theirs = nw.maybe_get_index(frame), getattr(column, "index", None)
    if ours is None or not hasattr(theirs, "equals") or ours.equals(theirs):
        return
    if set(ours) == set(theirs):  # type: ignore[arg-type]
        title = ", ".join(repr(level) for level in ours.names if level is not None)
        raise ValueError(
            f"X and {name} hold the same index{f' ({title})' if title else ''} in a different "
            f"order: pass {name}.loc[X.index] to pair them by index, or {name}.to_numpy() to pair "
            "them by position"
        )


def _cells(column: Any) -> list[Any]:
    values = np.asarray(column)
    return list(values) if values.dtype.kind in "mM" else values.tolist()


class Column(NamedTuple):
    """`cells` is an array of numbers or a list. If `rows` is given, the other rows hold `fill`."""

    name: Hashable
    cells: Any
    rows: Any = None
    fill: float = math.nan


def as_frame(X: Any) -> nw.DataFrame[Any]:
    try:
        frame = dataframe.into_frame(X)
    except TypeError:
        raise TypeError(f"X must be a pandas or polars frame, not a {type(X).__name__}") from None
    check_width(frame.shape[1])
    return frame


def column_names(frame: nw.DataFrame[Any]) -> list[Hashable]:
    """Outside pandas, River's text encoders must write an n-gram's tuple as a string."""
    if frame.implementation.is_pandas_like():
        return list(frame.columns)
    return [ast.literal_eval(name) if NGRAM.fullmatch(name) else name for name in frame.columns]


def column_types(frame: nw.DataFrame[Any]) -> list[Any]:
    """The types of pandas for its own frames, and those of narwhals for the others."""
    is_pandas = frame.implementation.is_pandas_like()
    return list(frame.to_native().dtypes if is_pandas else frame.schema.values())


def categorical_columns(frame: nw.DataFrame[Any]) -> list[Hashable]:
    kinds = column_types(frame)
    coded = {k for k in set(kinds) if str(k).lower().startswith(("categor", "enum", "dictionary"))}
    pairs = zip(column_names(frame), kinds, strict=True) if coded else ()
    return [name for name, kind in pairs if kind in coded]


def columns(
    frame: nw.DataFrame[Any], as_lists: Container[Hashable], only: Container[Hashable] | None = None
) -> Iterator[Column]:
    """Each column in its cheapest form, or as a list if its name is in `as_lists`."""
    is_pandas = frame.implementation.is_pandas_like()
    if is_pandas:
        pairs = frame.to_native().items()
    else:
        pairs = zip(column_names(frame), frame.iter_columns(), strict=True)
    for name, series in pairs:
        if only is not None and name not in only:
            continue
        if not is_pandas:
            plain = series.dtype in PLAIN and name not in as_lists
            yield Column(name, series.to_numpy() if plain else series.to_list())
            continue
        array, numeric = series.array, series.dtype.kind in "biuf" and name not in as_lists
        fill = as_float(array.fill_value) if numeric and hasattr(array, "sp_values") else None
        # Only a fill of 0 or "missing" can stand for an absent key.
        if fill is not None and not abs(fill) > 0:
            yield Column(name, array.sp_values, array.sp_index.indices, fill)
        elif numeric and (values := np.asarray(array)).dtype.kind in "biuf":
            yield Column(name, values)
        else:
            yield Column(name, series.tolist())


def each_row(frame: nw.DataFrame[Any], read: Callable[[Any], T], cells: Iterable[Any]) -> list[T]:
    """`read` of each row's cell. A refusal names the row, counted from 0."""
    done: list[T] = []
    try:
        for cell in cells:
            done.append(read(cell))
    except (TypeError, ValueError) as error:
        if type(error) not in (TypeError, ValueError):  # from a user's code
            raise
        t, index = len(done), nw.maybe_get_index(frame)
        [label] = [t] if index is None else index[t : t + 1].tolist()
        place = "" if type(label) is int and label == t else f" (index {label!r:.40})"
        raise type(error)(f"row {t}{place}: {error}") from None
    return done


def read_frame(
    X: Any, role: str = "feature", spellings: Spellings | None = None, draft: Any = None
) -> Batch:
    """Check a whole frame of numbers, so that a bad cell is refused before any row is learnt."""
    known, shown = spellings or Spellings(), {} if draft is None else draft

    def reader(column: Column) -> Callable[[Any], float]:
        read = known.read_column(column.cells, column.name, role, shown)
        return lambda cell: read_number(read(cell), column.name, role)

    return read_cells(as_frame(X), reader, ())


def read_cells(
    frame: nw.DataFrame[Any],
    reader: Callable[[Column], Callable[[Any], Any]],
    codes: Container[Hashable],
) -> Batch:
    """`reader` gives the function that reads a column's cells, for text and for `codes`."""
    n, names = len(frame), column_names(frame)
    kinds = set(column_types(frame))
    plain = all(k.kind in "biuf" if isinstance(k, np.dtype) else _is_plain(k) for k in kinds)
    if plain and names and not any(name in codes for name in names):
        dense = np.ascontiguousarray(frame.to_numpy() if n else np.empty((0, len(names))), float)
        return Batch(frame, names, dense, sparse.csr_array((n, 0)))

    full, stored = {}, []
    derived: list[Entries] | None = None
    for column in columns(frame, codes):
        if column.rows is not None:
            stored.append(column)
        elif isinstance(column.cells, np.ndarray):
            full[column.name] = column.cells
        else:
            full[column.name] = numbers = np.full(n, np.nan)
            for t, entries in enumerate(_read_column(frame, column, reader(column))):
                if type(entries) is float:
                    numbers[t] = entries
                else:
                    derived = derived or [[] for _ in range(n)]
                    derived[t] += entries
    if derived and (own := {name for name in names if type(name) is not str}):
        derived = [[entry for entry in row if entry[0] not in own] for row in derived]
    dense = np.empty((n, len(full)))
    for j, values in enumerate(full.values()):
        dense[:, j] = values
    zero_filled = [j for j, column in enumerate(stored) if column.fill == 0]
    names = [*full, *(column.name for column in stored)]
    return Batch(frame, names, dense, _by_row(stored, n), zero_filled, derived)


def _is_plain(kind: Any) -> bool:
    return isinstance(kind, nw.dtypes.DType) and kind in PLAIN


def _read_column(frame: nw.DataFrame[Any], column: Column, read: Any) -> list[Any]:
    """For each cell of a list, its number, or its derived features with their values."""
    known: dict[str, Any] = {}  # most texts repeat

    def entries(value: Any) -> Any:
        if type(value) is not str:
            return read(value)
        if value not in known:
            known[value] = read(value)
        return known[value]

    return each_row(frame, entries, column.cells)


def _by_row(stored: list[Column], n: int) -> sparse.csr_array:
    if not stored:
        return sparse.csr_array((n, 0))
    values = np.concatenate([column.cells for column in stored], dtype=float)
    rows = np.concatenate([column.rows for column in stored])
    starts = np.cumsum([0, *(len(column.rows) for column in stored)])
    return sparse.csc_array((values, rows, starts), shape=(n, len(stored))).tocsr()
