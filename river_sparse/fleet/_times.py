"""The time column as numbers. Text is read as the models read a column."""

import contextlib
import datetime
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from river_sparse._rows.reading import Spelling
from river_sparse._rows.spellings import read_written
from river_sparse.fleet._cells import in_utc, plain

DIGITS = re.compile(r"(\d+)")
YEAR = re.compile(r"(19|20)\d\d")
WEEK = re.compile(r"\d{4}-\d\d")  # a model refuses 2025-52, which still has an order
DOTTED_MONTH = re.compile(r"0[1-9]\.\d\d(\d\d)?")  # 01.2025 is no decimal
NANOSECONDS = re.compile(r"\d{4}-.*\.\d{7}")  # which no model needs, and a datetime cannot hold
CURE = "convert it with pandas.to_datetime(..., format=...), or to an ordered categorical"
WRITTEN = "written"  # the zone of times that each have their own offset


class Times(NamedTuple):
    """Each row's rank in time, its stamp, and the same by the local clock: its wall time.

    `kind` is "number", "date", "span" or "text". Dates and spans are in microseconds. `zone` is
    None, a `tzinfo`, or `WRITTEN`.
    """

    ranks: Any
    stamps: Any
    walls: Any
    kind: str
    zone: Any = None

    def take(self, rows: Any) -> "Times":
        return Times(self.ranks[rows], self.stamps[rows], self.walls[rows], self.kind, self.zone)


def read_times(column: Any, name: Hashable, spelling: Spelling) -> Times:
    """An ordered categorical keeps its own order.

    Any other order of categories is an accident: Parquet folders come back as 1, 10, 11, 2.
    """
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pa.array(column).to_pandas()
    # Python takes the two 2:30 of an autumn night for equal.
    cells = pd.Series(map(in_utc, column), dtype=object) if column.dtype == object else column
    codes, distinct = pd.factorize(cells)
    examples = np.empty(len(distinct), int)
    examples[codes] = np.arange(len(codes))
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
    moments = plain(column.iloc[examples])
    if moments.inferred_type == "string":
        moments = _read_texts(moments.tolist(), name, spelling, ordered)
    elif isinstance(moments, pd.PeriodIndex):
        moments = moments.to_timestamp()

    walls, zone = moments, getattr(moments, "tz", None)
    if moments.inferred_type in ("date", "datetime"):
        zone = WRITTEN if any(getattr(cell, "tzinfo", None) for cell in moments) else None
        walls = pd.to_datetime(
            [c.replace(tzinfo=None) if hasattr(c, "tzinfo") else c for c in walls]
        )
        moments = pd.to_datetime(moments, utc=True)
    elif zone is not None:
        walls = moments.tz_localize(None)
    kind = {"M": "date", "m": "span", "O": "text"}.get(moments.dtype.kind, "number")
    order = distinct.codes if ordered else _numbered(moments, name) if kind == "text" else moments
    ranks = pd.factorize(order, sort=True)[0]
    return Times(ranks, stamps(moments), stamps(walls), kind, zone).take(codes)


def stamps(moments: Any) -> Any:
    """An index as an array, whose values are equal in every call for one moment."""
    return moments.as_unit("us").asi8 if moments.dtype.kind in "mM" else moments.to_numpy()


def as_dates(micros: Any, zone: Any) -> Any:
    dates = pd.DatetimeIndex(np.asarray(micros, np.int64).view("M8[us]"))
    if zone is None:
        return dates
    return dates.tz_localize("UTC").tz_convert("UTC" if zone == WRITTEN else zone)


def _read_texts(texts: list[str], name: Hashable, spelling: Spelling, ordered: bool) -> Any:
    try:
        cells = [read_written(str(text), name, spelling, "the time column")[0] for text in texts]
    except ValueError as error:
        if not (ordered or all(map(WEEK.fullmatch, texts))):
            raise ValueError(f"{str(error).partition(': write')[0]}: {CURE}") from None
        return pd.Index(texts)
    for text, cell in zip(texts, cells, strict=True):
        if cell != cell and not ordered:
            raise ValueError(f"the time column {name!r} has a row with no time: it holds {text!r}")
    kinds = set(map(type, cells))
    if kinds == {datetime.datetime} and any(map(NANOSECONDS.match, texts)):
        cells = [pd.Timestamp(text) for text in texts]
    if kinds == {float} and not any(map(DOTTED_MONTH.fullmatch, texts)):
        with contextlib.suppress(ValueError):
            return pd.Index([int(text) for text in texts])  # a float would lose the last digits
        return pd.Index(cells)
    if kinds == {datetime.time}:
        return pd.to_timedelta([cell.isoformat() for cell in cells])
    return pd.Index(cells if kinds == {datetime.datetime} else texts, dtype=object)


def _numbered(cells: Any, name: Hashable) -> Any:
    """Keys that sort "week 2" before "week 10", and "week 52 2024" before "week 1 2025".

    The texts must differ only in their numbers, and it must be clear which of those counts most.
    """
    if cells.inferred_type != "string":  # such as times of day, or decimals
        return cells
    parts = [DIGITS.split(text) for text in cells]
    numbers = [own[1::2] for own in parts]
    if all(len(own) == 2 and YEAR.fullmatch(own[1]) and len(own[0]) < 4 for own in numbers):
        numbers = [own[::-1] for own in numbers]
    varying = sum(len(set(field)) > 1 for field in zip(*numbers, strict=False))
    is_one_form = len({tuple(own[::2]) for own in parts}) == 1
    if not is_one_form or (varying > 1 and any(len(own[0]) < 4 for own in numbers)):
        raise ValueError(
            f"the time column {name!r} holds text such as {cells[0]!r} and {cells[-1]!r}, whose "
            f"order is not known: {CURE}"
        )
    return pd.Index([tuple(map(int, own)) for own in numbers], tupleize_cols=False)
