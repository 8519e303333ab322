"""Columns of pandas, read by their values, whichever way they are stored."""

import contextlib
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from river_sparse.fleet._stream import MISSING

DAY_OR_MONTH_FIRST = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b")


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


def read_times(column: Any, name: Hashable) -> tuple[Any, Any]:
    """Each row's rank in time, and the moment of each rank, as numbers or dates if they are such.

    An ordered categorical keeps its own order. Any other order of categories is an accident:
    Parquet folders come back as 1, 10, 11, 2.
    """
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pa.array(column).to_pandas()
    codes, distinct = pd.factorize(column)
    moments = _parse(plain(distinct), name)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        order = distinct.codes
    elif moments.inferred_type == "string":
        order = pd.Index(map(_natural, moments), tupleize_cols=False)
    else:
        order = moments
    ranks = pd.factorize(order, sort=True)[0]
    return ranks[codes], moments[np.unique(ranks, return_index=True)[1]]


def _parse(values: Any, name: Hashable) -> Any:
    if values.inferred_type in ("date", "datetime"):
        return pd.to_datetime(values, utc=True)
    if values.inferred_type != "string":
        return values
    with contextlib.suppress(ValueError):
        return pd.to_numeric(values)
    for text in filter(DAY_OR_MONTH_FIRST.match, values):
        raise ValueError(
            f"the time column {name!r} holds {text!r}, which could start with the day or the "
            "month: convert it with pandas.to_datetime(..., format=...)"
        )
    with contextlib.suppress(ValueError):
        return pd.to_datetime(values, format="ISO8601", utc=True)
    return values


def _natural(text: str) -> tuple[Any, ...]:
    """A key that sorts "week 2" before "week 10"."""
    return tuple(int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", text)))
