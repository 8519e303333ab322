"""Data frames read as they are, for models that take text and categories as well as numbers."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from river_sparse._base.arguments import as_float
from river_sparse._rows.frames import Batch, as_frame


def read_records(X: Any) -> tuple[Batch, list[dict[Hashable, Any]], bool]:
    """A batch for the labels and the index, each row as a dict, and whether all are numbers.

    A missing cell, or one that a sparse column does not store, is left out of its row: River's
    models cope with an absent key, and one NaN ruins most of them.
    """
    frame = as_frame(X)
    native, n = frame.to_native(), len(frame)
    rows: list[dict[Hashable, Any]] = [{} for _ in range(n)]
    numeric = True
    for name in frame.columns:
        if frame.implementation.is_pandas_like():
            cells = _stored(native[name].array)
        else:
            cells = enumerate(frame[name].to_list())
        for i, value in cells:
            if value is not None and value == value:
                rows[i][name] = value
                numeric = numeric and isinstance(value, (int, float))
    return Batch(frame, [], np.empty((n, 0)), sparse.csr_array((n, 0))), rows, numeric


def _stored(column: Any) -> Iterable[tuple[int, Any]]:
    """The rows and the plain Python values of the cells that a pandas column holds."""
    fill = as_float(column.fill_value) if hasattr(column, "sp_values") else None
    if fill is not None and not abs(fill) > 0:
        return zip(column.sp_index.indices.tolist(), column.sp_values.tolist(), strict=True)
    given = np.flatnonzero(~column.isna())
    return zip(given.tolist(), column[given].tolist(), strict=True)
