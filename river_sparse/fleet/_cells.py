"""Columns of pandas, read by their values, whichever way they are stored."""

import datetime
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from river_sparse._base.arguments import as_float
from river_sparse._rows.cells import read_column
from river_sparse._rows.reading import Spelling
from river_sparse._rows.spellings import marked, read_written, survey
from river_sparse.fleet._stream import MISSING

VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


def missing(column: Any) -> Any:
    """Arrow and nullable columns can hold a NaN that pandas does not count as missing."""
    if isinstance(column.dtype, np.dtype) or column.dtype.kind in "biuU":
        return column.isna().to_numpy(bool)
    if column.dtype.kind == "f":
        return np.isnan(column.to_numpy(float, na_value=np.nan))
    return pd.isna(column.to_numpy(object))


def readable(column: Any) -> Any:
    """Arrow's UUIDs and views, which pandas can neither sort nor compare, in a form that it can."""
    kind = getattr(column.dtype, "pyarrow_dtype", None)
    if kind is None or not (kind == pa.uuid() or kind in VIEWS):
        return column
    array = pa.array(column)
    values = pd.arrays.ArrowExtensionArray(array.cast(VIEWS[kind])) if kind in VIEWS else None
    return pd.Series(
        np.array(array.to_pylist(), object) if values is None else values, column.index
    )


def spelling_of(column: Any) -> Spelling:
    """What a column's text shows of how to read it. A categorical column holds codes."""
    kind = getattr(column.dtype, "pyarrow_dtype", pa.null())
    if isinstance(column.dtype, pd.CategoricalDtype) or pa.types.is_dictionary(kind):
        return survey(column.unique()) | {"codes": True}
    if column.dtype.kind not in "OU":
        return {}
    return survey(column.to_numpy() if column.dtype == object else column.unique())


def cells(column: Any, spelling: Spelling) -> Any:
    """An array whose `tolist` gives plain values, and `MISSING`: a NaN ruins most models."""
    gaps = missing(column)
    if spelling:
        values = np.fromiter(marked(column.to_numpy(object).tolist(), spelling), object)
    else:
        values = column.to_numpy(None if column.dtype.kind in "biuf" and not gaps.any() else object)
    return np.where(gaps, MISSING, values) if gaps.any() else values


def floats(column: Any, name: Hashable, spelling: Spelling) -> Any:
    """A column that must hold numbers, or text that stands for them."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    codes, distinct = pd.factorize(column)
    read = [
        read_written(cell, name, spelling, "the column")[0] if isinstance(cell, str) else cell
        for cell in distinct
    ]
    return np.array([*read_column(read, name, "the column"), np.nan])[codes]


def numbers(columns: list[Any], order: Any) -> Any:
    """These columns as a matrix with its rows in that order, or None unless all hold numbers."""
    if not all(column.dtype.kind in "biuf" for column in columns):
        return None
    table = np.empty((len(order), len(columns)))
    for j, column in enumerate(columns):
        table[:, j] = column.to_numpy(float, na_value=np.nan)
    return table[order]


def plain(values: Any) -> Any:
    """An index in the widest ordinary dtype that the values call for."""
    if values.dtype.kind in "mM" and not isinstance(values.dtype, pd.ArrowDtype):
        return pd.Index(values)
    return pd.Index(values.tolist(), tupleize_cols=False)


def in_utc(cell: Any) -> Any:
    aware = isinstance(cell, datetime.datetime) and cell.tzinfo is not None
    return cell.astimezone(datetime.UTC) if aware else cell


def fingerprints(columns: dict[Hashable, Any], n: int, precision: Any = float) -> Any:
    """A hash of each of the n rows. It depends on neither the columns' order nor their dtypes."""
    total = np.zeros(n, np.uint64)
    for name, column in columns.items():
        if column.dtype.kind in "biuf":
            values = column.to_numpy(float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(_hashable(column), use_na_sentinel=False)
            values = np.array([_as_number(cell) for cell in distinct], float)[codes]
        with np.errstate(over="ignore"):
            values = values.astype(precision) + 0.0  # -0.0 becomes 0.0
        hashes = pd.util.hash_array(values) ^ np.uint64(_as_number(str(name)))
        total += np.where(missing(column), np.uint64(0), pd.util.hash_array(hashes))
    return total


def _hashable(column: Any) -> Any:
    values = column.to_numpy(object)
    if column.dtype.kind != "O" or pd.api.types.infer_dtype(values) == "string":
        return values
    return np.fromiter((v if isinstance(v, Hashable) else str(v) for v in values), object)


def _as_number(cell: Any) -> float:
    number = as_float(cell)
    return zlib.crc32(ascii(str(in_utc(cell))).encode()) if number is None else number
