"""What one cell holds, and the errors for a cell that cannot be read."""

import datetime
import enum
import math
import re
import uuid
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isfinite
from cython.cimports.river_sparse._rows.text import read_text

from river_sparse._base.arguments import as_float

SECOND = np.timedelta64(1, "s")
AMOUNT = re.compile(r"\W*(\d|$)")  # how 25-, <5, 3 kg and a lone dash begin
DAY = 86_400  # seconds


def read_cell(value: Any, name: Hashable, role: str, strict: bool = True) -> Any:
    """A float (not finite if not given), a datetime or a time. Anything else comes back as it is.

    `strict` is as in `read_text`.
    """
    if type(value) is bool or (type(value) is int and -(2.0**62) < value < 2.0**62):
        return cython.cast(cython.double, value)
    if isinstance(value, float):
        return float(value)
    if isinstance(value, str):
        return read_text(str.__str__(value), name, role, strict)
    if isinstance(value, datetime.date):
        if value != value:  # pandas' NaT
            return math.nan
        if isinstance(value, datetime.datetime):
            return value
        return datetime.datetime(value.year, value.month, value.day)
    if isinstance(value, (np.datetime64, np.timedelta64)) and np.isnat(value):
        return math.nan
    if isinstance(value, np.datetime64):
        moment = value.astype("datetime64[us]").item()
        return moment if isinstance(moment, datetime.datetime) else value  # past the year 9999
    number = as_float(value)
    return value if number is None else number


def convert(value: Any, name: Hashable, role: str) -> float:
    """A cell that must be a number, or text that stands for one."""
    cell = read_cell(value, name, role)
    if type(cell) is not float:
        raise TypeError(
            f"{role} {name!r} is a {type(value).__name__} ({value!r:.40}), not a number"
        )
    return cell


def read_feature(value: Any, name: Hashable) -> Any:
    """A linear model's cell: a float, a datetime, a time, or the text of a category."""
    if type(value) is str:
        return read_text(value, name, "feature")
    if isinstance(value, enum.Enum):
        return read_code(value, name)
    cell = read_cell(value, name, "feature")
    if isinstance(cell, (float, str, datetime.datetime, datetime.time)):
        return cell
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, np.timedelta64) and np.datetime_data(cell.dtype)[0] not in ("Y", "M"):
        return float(cell / SECOND)
    if isinstance(cell, uuid.UUID):
        return str(cell)
    if type(cell).__name__ == "MonthDayNano":  # Arrow's interval. DuckDB gives a month 30 days too.
        return (30 * cell.months + cell.days) * DAY + cell.nanoseconds / 1e9
    if type(cell).__name__ == "Period":  # by name, since pandas is optional
        return cell.start_time
    raise TypeError(
        f"feature {name!r} is a {type(value).__name__} ({value!r:.40}), not a number, a text or "
        "a date: convert it to one, or give each of its parts a name of its own"
    )


def read_code(value: Any, name: Hashable) -> Any:
    """The text of a cell that is a category whatever it looks like, or NaN if it is not given.

    A file's reader may or may not have parsed the cell, so 7, 7.0, "7" and "007" give one text.
    """
    if isinstance(value, enum.Enum):
        value = value.value if isinstance(value.value, str) else str(value.name)
    cell = read_cell(value, name, "feature", False)
    if type(cell) is float:
        if not isfinite(cell):
            return cell
        if abs(cell) >= 2.0**53 and str(value).strip().lstrip("+-").isdigit():
            return str(int(str(value).strip()))  # a float would lose the last digits
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.datetime):
        return cell.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, (datetime.timedelta, np.timedelta64)) or not isinstance(cell, Hashable):
        return read_code(read_feature(cell, name), name)
    if type(cell) is str or isinstance(cell, datetime.time):
        return str(cell)
    return read_code(str(cell), name)


def read_label(y: Any) -> float:
    number = y if type(y) is float else read_cell(y, "y", "the label")
    if type(number) is not float or not isfinite(number):
        cure = ""
        if type(number) is str and AMOUNT.match(number):
            cure = ": write it as -1234.5, or convert it (stream.iter_csv has converters=)"
        elif type(number) is not float:
            cure = ": for labels that are classes, use SABOAMulticlass"
        raise ValueError(f"the label y must be a finite number or a boolean, not {y!r:.40}{cure}")
    return number


def read_weight(w: Any) -> float:
    number = w if type(w) is float else read_cell(w, "w", "the weight", False)
    if type(number) is not float or not isfinite(number) or number < 0:
        raise ValueError(f"the weight w must be a finite number, 0 or more, not {w!r:.40}")
    return number


def read_mapping(x: Any) -> dict:
    if type(x) is dict:
        return x
    if not isinstance(x, Mapping) and not hasattr(x, "items"):
        raise TypeError(f"x must be a mapping from names to values, not a {type(x).__name__}")
    return dict(x.items())


def read_number(value: Any, name: Hashable, role: str) -> float:
    return convert(value, name, role)


def read_column(values: Iterable[Any], name: Hashable, role: str) -> list[float]:
    return [convert(value, name, role) for value in values]
