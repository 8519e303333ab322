"""Data frames, read into the rows that the kernels take and written back with their index."""

import ast
import datetime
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
T = TypeVar("T")
# Given a column's name and cells, the function from a cell to its number or its derived features.
ReaderOf = Callable[[Hashable, list[Any]], Callable[[Any], Any]]

# Columns of these types turn into one matrix with no loss.
PLAIN = (nw.Float64, nw.Float32, nw.Int64, nw.Int32, nw.Int16, nw.Int8, nw.UInt8)
# Equal cells of these types mean the same, which 1 and True, or moments in two zones, do not.
REPEATING = {str, int, datetime.date, type(None)}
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
    derived: int = 0  # how many of the last columns come from categories and dates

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
    """`cells` is an array of numbers or a series. If `rows` is given, other rows hold `fill`."""

    name: Hashable
    cells: Any
    rows: Any = None
    fill: float = math.nan


class Cells(NamedTuple):
    """On each of the `rows`, the feature at `places` has this value. NaN is not given.

    `places` is one position for all the rows, or an array, and then a row may come twice.
    """

    places: Any
    rows: Any
    values: Floats


NO_CELLS = Cells(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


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
    frame: nw.DataFrame[Any],
    as_series: Container[Hashable],
    only: Container[Hashable] | None = None,
) -> Iterator[Column]:
    """Each column in its cheapest form, or as a series if its name is in `as_series`."""
    is_pandas = frame.implementation.is_pandas_like()
    if is_pandas:
        pairs = frame.to_native().items()
    else:
        pairs = zip(column_names(frame), frame.iter_columns(), strict=True)
    for name, series in pairs:
        if only is not None and name not in only:
            continue
        if not is_pandas:
            plain = series.dtype in PLAIN and name not in as_series
            yield Column(name, series.to_numpy() if plain else series)
            continue
        array, numeric = series.array, series.dtype.kind in "biuf" and name not in as_series
        fill = as_float(array.fill_value) if numeric and hasattr(array, "sp_values") else None
        # Only a fill of 0 or "missing" can stand for an absent key.
        if fill is not None and not abs(fill) > 0:
            yield Column(name, array.sp_values, array.sp_index.indices, fill)
        elif numeric and (values := np.asarray(array)).dtype.kind in "biuf":
            yield Column(name, values)
        else:
            yield Column(name, series)


def each_row(
    frame: nw.DataFrame[Any], read: Callable[[Any], T], cells: Iterable[Any], places: Any = None
) -> list[T]:
    """`read` of each row's cell, or of distinct cells, among which each row has its `places`.

    A refusal names the row, counted from 0.
    """
    done: list[T] = []
    try:
        for cell in cells:
            done.append(read(cell))
    except (TypeError, ValueError) as error:
        if type(error) not in (TypeError, ValueError):  # from a user's code
            raise
        t = len(done) if places is None else int(np.argmax(places == len(done)))
        index = nw.maybe_get_index(frame)
        [label] = [t] if index is None else index[t : t + 1].tolist()
        place = "" if type(label) is int and label == t else f" (index {label!r:.40})"
        raise type(error)(f"row {t}{place}: {error}") from None
    return done


def read_frame(
    X: Any, role: str = "feature", spellings: Spellings | None = None, draft: Any = None
) -> Batch:
    """Check a whole frame of numbers, so that a bad cell is refused before any row is learnt."""
    known, shown = spellings or Spellings(), {} if draft is None else draft

    def reader(name: Hashable, cells: list[Any]) -> Callable[[Any], float]:
        read = known.read_column(cells, name, role, shown)
        return lambda cell: read_number(read(cell), name, role)

    return read_cells(as_frame(X), reader, ())


def read_cells(frame: nw.DataFrame[Any], reader: ReaderOf, codes: Container[Hashable]) -> Batch:
    """`reader` serves for the columns that are not of numbers, and for `codes`."""
    n, names = len(frame), column_names(frame)
    kinds, given = set(column_types(frame)), set(names)
    plain = all(k.kind in "biuf" if isinstance(k, np.dtype) else _is_plain(k) for k in kinds)
    if plain and names and not any(name in codes for name in names):
        table = frame.to_native() if frame.implementation.is_pandas_like() else frame
        dense = np.require(table.to_numpy() if n else np.empty((0, len(names))), float, "A")
        return Batch(frame, names, dense, sparse.csr_array((n, 0)))

    full, stored, derived = {}, [], []
    features: dict[Hashable, int] = {}
    for column in columns(frame, codes):
        if column.rows is not None:
            stored.append(column)
        elif isinstance(column.cells, np.ndarray):
            full[column.name] = column.cells
        else:  # a column that is named as a derived feature takes that feature's place
            full[column.name], cells = read_series(frame, column, reader, features, given)
            derived.append(cells)
    dense = np.array(list(full.values()), float).reshape(len(full), n).T
    zero_filled = [j for j, column in enumerate(stored) if column.fill == 0]
    names = [*full, *(column.name for column in stored), *features]
    parts = [Cells(np.full(len(c.rows), j), c.rows, c.cells) for j, c in enumerate(stored)]
    parts += [cells._replace(places=len(stored) + cells.places) for cells in derived]
    places, rows, values = map(np.concatenate, zip(NO_CELLS, *parts, strict=True))
    rest = sparse.csr_array((values, (rows, places)), (n, len(names) - len(full)))
    return Batch(frame, names, dense, rest, zero_filled, len(features))


def _is_plain(kind: Any) -> bool:
    return isinstance(kind, nw.dtypes.DType) and kind in PLAIN


def read_series(
    frame: nw.DataFrame[Any],
    column: Column,
    reader: ReaderOf,
    features: dict[Hashable, int],
    skipped: Container[Hashable] = (),
) -> tuple[Floats, Cells]:
    """Each row's number or NaN, and what the other cells give. New `features` get a place."""
    cells, places = _distinct(column.cells)
    read = reader(column.name, cells)
    values, ids, starts = [], [], [0]

    def number(cell: Any) -> float:
        found = read(cell)
        for name, value in () if type(found) is float else found:
            if name not in skipped:
                ids.append(features.setdefault(name, len(features)))
                values.append(value)
        starts.append(len(ids))
        return found if type(found) is float else math.nan

    numbers = np.array(each_row(frame, number, cells, places), float)
    counts = np.diff(starts)[places]
    rows = np.repeat(np.arange(len(places)), counts)
    entries = np.arange(len(rows)) + (np.array(starts)[places + 1] - counts.cumsum())[rows]
    return numbers[places], Cells(np.array(ids, int)[entries], rows, np.array(values)[entries])


def _distinct(series: Any) -> tuple[list[Any], Any]:
    """The distinct cells, in the order of their first rows, and each row's place among them."""
    is_pandas, kind = not isinstance(series, nw.Series), series.dtype
    if is_pandas and (kind.kind != "O" or kind.name in ("category", "str", "string")):
        places, cells = series.factorize(use_na_sentinel=False)
        # Python's own moments are quicker to make and to read than those of pandas.
        return (
            cells.to_pydatetime() if hasattr(cells, "to_pydatetime") else cells
        ).tolist(), places
    if not is_pandas and kind in (nw.Date, nw.Datetime):
        _, firsts, places = np.unique(series.to_numpy(), return_index=True, return_inverse=True)
        return series[np.sort(firsts)].to_list(), firsts.argsort().argsort()[places]
    seen: dict[Any, int] = {}
    cells = series.to_list()
    rows = [seen.setdefault(c, t) if type(c) in REPEATING else t for t, c in enumerate(cells)]
    firsts, places = np.unique(np.array(rows, int), return_inverse=True)
    return [cells[t] for t in firsts.tolist()], places
