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
from river_sparse.fleet._stream import MISSING


def missing(column: Any) -> Any:
    """Arrow and nullable columns can hold a NaN that pandas does not count as missing."""
    if isinstance(column.dtype, np.dtype) or column.dtype.kind in "biuU":
        return column.isna().to_numpy(bool)
    if column.dtype.kind == "f":
        return np.isnan(column.to_numpy(float, na_value=np.nan))
    return pd.isna(column.to_numpy(object))


def is_categorical(dtype: Any) -> bool:
    if isinstance(dtype, pd.ArrowDtype):
        return pa.types.is_dictionary(dtype.pyarrow_dtype)
    return isinstance(dtype, pd.CategoricalDtype)


def cells(column: Any) -> Any:
    """An array whose `tolist` gives plain values, and `MISSING`: a NaN ruins most models."""
    if (gaps := missing(column)).any():
        return np.where(gaps, MISSING, column.to_numpy(object))
    return column.to_numpy(None if column.dtype.kind in "biuf" else object)


def floats(column: Any, name: Hashable) -> Any:
    """A column that must hold numbers, or text that stands for them."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    codes, distinct = pd.factorize(column)
    return np.array([*read_column(distinct, name, "the column"), np.nan])[codes]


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


def fingerprints(columns: dict[Hashable, Any], n: int) -> Any:
    """A hash of each of the n rows. It depends on neither the columns' order nor their dtypes."""
    total = np.zeros(n, np.uint64)
    for name, column in columns.items():
        if column.dtype.kind in "biuf":
            values = column.to_numpy(float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(_hashable(column), use_na_sentinel=False)
            values = np.array([_as_number(cell) for cell in distinct], float)[codes]
        hashes = pd.util.hash_array(values + 0.0) ^ np.uint64(_as_number(str(name)))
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
