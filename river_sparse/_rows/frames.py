"""Data frames, read into the rows that the kernels take and written back with their index."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from river.utils import dataframe
from scipy import sparse

from river_sparse._rows.cells import read_column, read_label, read_weight

Floats = NDArray[np.float64]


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

    def __len__(self) -> int:
        return len(self.dense)

    def rows(self) -> Iterator[dict[Hashable, float]]:
        first, table = self.dense.shape[1], self.sparse
        for values, start, end in zip(self.dense, table.indptr, table.indptr[1:], strict=False):
            row = dict(zip(self.names, values.tolist(), strict=False))
            names = (self.names[first + j] for j in table.indices[start:end])
            row.update(zip(names, table.data[start:end].tolist(), strict=True))
            yield row

    def labels(self, y: Any) -> Floats:
        return self._per_row(y, "y", read_label, -np.inf)

    def weights(self, w: Any) -> Floats:
        if np.ndim(w) == 0:
            return np.full(len(self), read_weight(w))
        return self._per_row(w, "w", read_weight, 0.0)

    def series(self, values: Any) -> Any:
        return dataframe.to_native_series(values, name=None, like=self.frame)

    def table(self, columns: dict[Any, Any]) -> Any:
        return dataframe.to_native_frame(columns, like=self.frame)

    def _per_row(self, column: Any, name: str, read: Any, least: float) -> Floats:
        values = np.asarray(column)
        if values.shape != (len(self),):
            raise ValueError(f"X has {len(self)} rows, but {name} has shape {values.shape}")
        if values.dtype.kind in "biuf" and np.all(np.isfinite(values) & (values >= least)):
            return np.ascontiguousarray(values, float)
        return np.array([read(value) for value in column], float)


def as_frame(X: Any) -> nw.DataFrame[Any]:
    try:
        return dataframe.into_frame(X)
    except TypeError:
        raise TypeError(f"X must be a pandas or polars frame, not a {type(X).__name__}") from None


def read_frame(X: Any, role: str = "feature") -> Batch:
    """Check a whole frame, so that a bad cell is refused before any row is learnt."""
    frame = as_frame(X)
    native, n = frame.to_native(), len(frame)
    names: list[Hashable] = list(frame.columns)
    if not frame.implementation.is_pandas_like():
        plain = all(kind.is_float() or kind.is_integer() for kind in frame.schema.values())
        columns = ((name, frame[name].to_list()) for name in frame.columns)
    else:
        plain = all(isinstance(k, np.dtype) and k.kind in "biuf" for k in set(native.dtypes))
        columns = ((name, column.array) for name, column in native.items())
    if plain and names:
        dense = np.ascontiguousarray(frame.to_numpy() if n else np.empty((0, len(names))), float)
        return Batch(frame, names, dense, sparse.csr_array((n, 0)))

    full, zero_filled = {}, []
    stored: dict[Hashable, tuple[Floats, Any]] = {}
    for name, column in columns:
        is_sparse = hasattr(column, "sp_values")
        fill = _floats([column.fill_value], name, role)[0] if is_sparse else None
        # Only a fill of 0 or "missing" can stand for an absent key.
        if fill is not None and not abs(fill) > 0:
            if fill == 0:
                zero_filled.append(len(stored))
            stored[name] = (_floats(column.sp_values, name, role), column.sp_index.indices)
        else:
            full[name] = _floats(column, name, role)
    dense = np.column_stack(list(full.values())) if full else np.empty((n, 0))
    return Batch(frame, [*full, *stored], dense, _by_row(list(stored.values()), n), zero_filled)


def _floats(column: Any, name: Hashable, role: str) -> Floats:
    values = np.asarray(column) if hasattr(column, "dtype") else None
    if values is not None and values.dtype.kind in "biuf":
        return values.astype(float)
    return np.array(read_column(column, name, role), float)


def _by_row(columns: list[tuple[Floats, Any]], n: int) -> sparse.csr_array:
    if not columns:
        return sparse.csr_array((n, 0))
    values, rows = zip(*columns, strict=True)
    starts = np.cumsum([0, *map(len, rows)])
    parts = (np.concatenate(values), np.concatenate(rows), starts)
    return sparse.csc_array(parts, shape=(n, len(columns))).tocsr()
