"""The time column, put in order. Text is read as the models read it."""

import contextlib
import datetime
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from river_sparse._rows.spellings import read_written
from river_sparse.fleet._cells import in_utc, plain

DAY_OR_MONTH_FIRST = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b")
DIGITS = re.compile(r"(\d+)")
CURE = "convert it with pandas.to_datetime(..., format=...)"


class Times(NamedTuple):
    """Each row's rank in time, the moment of each rank, and a warning if the order is a guess."""

    ranks: Any
    moments: Any
    warnings: list[str]


def read_times(column: Any, name: Hashable) -> Times:
    """The moments are numbers, dates in UTC or timedeltas, if the cells stand for such.

    An ordered categorical keeps its own order. Any other order of categories is an accident:
    Parquet folders come back as 1, 10, 11, 2.
    """
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pa.array(column).to_pandas()
    if column.dtype == object:  # Python takes the two 2:30 of an autumn night for equal
        column = pd.Series([in_utc(cell) for cell in column], dtype=object)
    codes, distinct = pd.factorize(column)
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
    moments, warnings = plain(distinct), []
    if moments.inferred_type in ("date", "datetime"):
        moments = pd.to_datetime(moments, utc=True)
    elif moments.inferred_type == "string":
        moments = _read_texts(moments, name, ordered)
    if ordered:
        order = distinct.codes
    elif moments.inferred_type == "string":
        order = pd.Index(map(_natural, moments), tupleize_cols=False)
        warnings = _doubts(moments, name)
    else:
        order = moments
    ranks = pd.factorize(order, sort=True)[0]
    return Times(ranks[codes], moments[np.unique(ranks, return_index=True)[1]], warnings)


def as_given(moments: Any, column: Any) -> Any:
    """The moments with no zone if the column's cells had none, and periods by their start."""
    if isinstance(moments, pd.PeriodIndex):
        return moments.to_timestamp()
    if len(column) and getattr(moments, "tz", None) is not None:
        cell = _read(cell) if isinstance(cell := column.iloc[0], str) else cell
        return moments if getattr(cell, "tzinfo", None) else moments.tz_localize(None)
    return moments


def stamps(moments: Any) -> list[Any]:
    """The moments as plain values, which are equal in every call for one moment."""
    if moments.dtype.kind in "mM":
        return moments.as_unit("us").asi8.tolist()
    return moments.tolist() if moments.dtype.kind in "iuf" else [*map(str, moments)]


def _read(text: str) -> Any:
    """Text that a model would refuse may still have an order, as the week "2025-52" has."""
    try:
        return read_written(str(text), "time", {}, "the time column")[0]
    except ValueError:
        return str(text)


def _read_texts(texts: Any, name: Hashable, ordered: bool) -> Any:
    cells: list[Any] = [*map(_read, texts)]
    for text, cell in zip(texts, cells, strict=True):
        if cell != cell and not ordered:
            raise ValueError(f"the time column {name!r} has a row with no time: it holds {text!r}")
        if type(cell) is str and DAY_OR_MONTH_FIRST.match(text) and not ordered:
            raise ValueError(
                f"the time column {name!r} holds {text!r}, which could start with the day or the "
                f"month: {CURE}"
            )
    kinds = set(map(type, cells))
    if kinds == {float}:
        with contextlib.suppress(ValueError):
            return pd.to_numeric(texts)  # a float would lose the last digits of a long integer
        return pd.Index(cells)
    if kinds == {datetime.time}:
        return pd.to_timedelta([cell.isoformat() for cell in cells])
    # ISO 8601 has forms that no model needs, such as nanoseconds.
    with contextlib.suppress(ValueError):
        return pd.to_datetime(texts, format="ISO8601", utc=True)
    return pd.to_datetime(cells, utc=True) if kinds == {datetime.datetime} else texts


def _natural(text: str) -> tuple[Any, ...]:
    """A key that sorts "week 2" before "week 10", and "week 52 2024" before "week 1 2025"."""
    parts = DIGITS.split(text)
    years = [part for part in parts[3::2] if re.fullmatch(r"(19|20)\d\d", part)]
    year = int(years[0]) if len(years) == 1 and len(parts[1]) <= 2 else 0
    return year, *(int(part) if i % 2 else part for i, part in enumerate(parts))


def _doubts(texts: Any, name: Hashable) -> list[str]:
    """Texts that differ only by their numbers have an order. The alphabet's is a guess."""
    forms = {DIGITS.sub("0", text): text for text in texts}
    if len(forms) < 2:
        return []
    first, second, *_ = forms.values()
    return [
        f"the time column {name!r} holds text such as {first!r} and {second!r}, which is sorted by "
        f"its letters, so models may learn from the future: {CURE}, or to an ordered categorical"
    ]
