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

from river_sparse._base.arguments import as_float
from river_sparse._rows.times import MONTH_NAME, read_time

SECOND = np.timedelta64(1, "s")
AMOUNT = re.compile(r"\W*(\d|$)")  # how 25-, <5, 3 kg and a lone dash begin
DAY = 86_400  # seconds
LONGEST = 10_000  # characters; longer text is a document, and would be kept whole as a name

# Beside the usual spellings of "missing", those that `pandas.read_csv` turns into NaN.
MISSING = ("", "na", "n/a", "nan", "null", "none", "nat", "<na>", "#n/a", "#na", "#n/a n/a", "-nan")
INFINITE = ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity")
WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(MISSING + INFINITE, math.nan)

ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d.*)?)?", re.ASCII)
ISO_TIME = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?", re.ASCII)

# Text such as 3,5 or 1 200 or 12% or $5. Plain numbers are read before it is tried.
_DIGITS = (
    r"(\d*[.,．]?\d+(e[-+]?\d+)?|\d+[.,]\d+-|\d{1,3}([,.'’\s]\d{2,3})*[,.'’\s]\d{3}([.,]\d+)?)"
)
LIKE_A_NUMBER = re.compile(rf"\(?[-+−–]?([$€£¥₹]\s?-?)?{_DIGITS}(\s?[%‰$€£¥₹])?\)?", re.IGNORECASE)
_DAYS = (
    r"\d\d?(?P<a>[-/.])\d\d?(?P=a)(\d\d){1,2}",
    r"\d{4}(?P<b>[-/.])\d\d?(?P=b)\d\d?",
    rf"\d\d?[- /]{MONTH_NAME}[- /](\d\d){{1,2}}",
    rf"{MONTH_NAME} \d\d?,? \d{{4}}",
)
LIKE_A_DATE = re.compile(rf"({'|'.join(_DAYS)})(,?[T ]\d\d?:\d\d.{{0,20}})?", re.IGNORECASE)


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


def read_text(text: str, name: Hashable, role: str, strict: bool = True) -> object:
    """A float (NaN if not given), a datetime, a time, or the text itself for a category.

    Text that could mean several numbers or dates is refused. For a code, `strict` is false: then
    nothing is refused, and only the forms that a file's reader may have parsed are read.
    """
    if len(text) > LONGEST:
        raise ValueError(
            f"{role} {name!r} is a text of {len(text):,} characters, and the most is {LONGEST:,}: "
            "drop it with compose.Discard, or count its words with feature_extraction.BagOfWords"
        )
    bare = text.strip()
    if is_number(bare):
        return float(bare)
    if len(bare) <= 9 and (number := WORDS.get(bare.lower())) is not None:
        return number
    if len(bare) > 64 or is_wordy(bare):  # long text would take the patterns seconds
        return text.strip(" ")
    if ISO_TIME.fullmatch(bare):
        return datetime.time.fromisoformat(bare)
    is_date = ISO_DATE.fullmatch(bare) is not None
    if is_date:
        try:
            return datetime.datetime.fromisoformat(bare + "-01" if len(bare) == 7 else bare)
        except ValueError:
            pass
    if not strict:
        return text.strip(" ")
    if is_number(signed := bare.replace("−", "-").replace("–", "-")):
        return float(signed)
    if (moment := read_time(bare)) is not None:
        return moment
    if is_date or LIKE_A_DATE.fullmatch(bare):
        kind = "date"
        cure = "write it as 2025-01-31, or parse it (stream.iter_csv has parse_dates=)"
    elif LIKE_A_NUMBER.fullmatch(bare):
        kind, cure = "number", "write it as 1234.5, or convert it (stream.iter_csv has converters=)"
    else:
        return text.strip(" ")
    if role == "feature":
        cure += ". If it is a code, name the column in categories="
    raise ValueError(
        f"{role} {name!r} is {text!r:.70}, which looks like a {kind} but is ambiguous: {cure}"
    )


def is_wordy(text: str) -> bool:
    """Whether it has too few digits for any of the patterns. "May 2025" has four."""
    digits = 0
    for letter in text:
        digits += letter.isdigit()
    return digits == 0 or (digits < 4 and text[0].isalpha())


def is_number(text: str) -> bool:
    """Whether it is like -1.5e3. `float` takes more, such as 1_000 and other scripts' digits."""
    digits, point, exponent, last = 0, False, False, "e"
    for letter in text:
        if "0" <= letter <= "9":
            digits += 1
        elif letter == "." and not point and not exponent:
            point = True
        elif letter in "eE" and digits and not exponent:
            digits, exponent = 0, True
        elif letter not in "+-" or last not in "eE":
            return False
        last = letter
    return digits > 0
