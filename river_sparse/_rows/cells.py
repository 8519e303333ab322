"""What one cell holds whatever its column, and the errors for a cell that cannot be read."""

import datetime
import enum
import math
import re
import unicodedata
import uuid
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isfinite

from river_sparse._base.arguments import as_float
from river_sparse._rows.reading import CURES

SECOND = np.timedelta64(1, "s")
AMOUNT = re.compile(r"\W*(\d|$)")  # how 25-, <5, 3 kg and a lone dash begin
DAY = 86_400  # seconds
LONGEST = 10_000  # characters; longer text is a document, and would be kept whole as a name
MOST_NAMES = cython.declare(cython.const[cython.int], 1_000_000)  # in one row
# What is trimmed from a category: white space, and the two marks that have no width.
SPACES = " \t\n\r\xa0\u202f\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x200C)))

# Beside the usual spellings of "missing", those that `pandas.read_csv` turns into NaN.
MISSING = ("", "na", "n/a", "nan", "null", "none", "nat", "<na>", "#n/a", "#na", "#n/a n/a", "-nan")
INFINITE = ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity")
WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(MISSING + INFINITE, math.nan)

ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]([01]\d|2[0-3]):\d\d.*)?)?", re.ASCII)
ISO_TIME = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?", re.ASCII)


def read_cell(value: Any, name: Hashable, role: str) -> Any:
    """A float (not finite if not given), a datetime, a time or a text. Anything else is kept."""
    if type(value) is bool or (type(value) is int and -(2.0**62) < value < 2.0**62):
        return cython.cast(cython.double, value)
    if isinstance(value, float):
        return float(value)
    if isinstance(value, str):
        return read_text(str.__str__(value), name, role)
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
    if type(cell) is str and AMOUNT.match(cell):
        raise ValueError(f"{role} {name!r} is {value!r:.40}: {CURES['number']}")
    if type(cell) is not float:
        raise TypeError(
            f"{role} {name!r} is a {type(value).__name__} ({value!r:.40}), not a number"
        )
    return cell


def read_object(value: Any, name: Hashable) -> Any:
    """A feature that is not text, as a float, a datetime, a time, or the text of a category."""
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
    cell = read_cell(value, name, "feature")
    if type(cell) is float:
        if not isfinite(cell):  # only a blank is a gap: NA is Namibia
            return (isinstance(value, str) and as_category(str.__str__(value))) or cell
        if abs(cell) >= 2.0**53 and str(value).strip().lstrip("+-").isdigit():
            return str(int(str(value).strip()))  # a float would lose the last digits
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.datetime):
        return cell.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, (datetime.timedelta, np.timedelta64)) or not isinstance(cell, Hashable):
        return read_code(read_object(cell, name), name)
    if type(cell) is str or isinstance(cell, datetime.time):
        return str(cell)
    return read_code(str(cell), name)


def read_label(y: Any) -> float:
    number = y if type(y) is float else read_cell(y, "y", "the label")
    if type(number) is not float or not isfinite(number):
        cure = ""
        if type(number) is str and AMOUNT.match(number):
            cure = f": {CURES['number']}"
        elif type(number) is not float:
            cure = ": for labels that are classes, use SABOAMulticlass"
        raise ValueError(f"the label y must be a finite number or a boolean, not {y!r:.40}{cure}")
    return number


def read_weight(w: Any) -> float:
    number = w if type(w) is float else read_cell(w, "w", "the weight")
    if type(number) is not float or not isfinite(number) or number < 0:
        raise ValueError(f"the weight w must be a finite number, 0 or more, not {w!r:.40}")
    return number


def read_mapping(x: Any) -> dict:
    if type(x) is not dict:
        if not isinstance(x, Mapping) and not hasattr(x, "items"):
            raise TypeError(f"x must be a mapping from names to values, not a {type(x).__name__}")
        x = dict(x.items())
    check_width(len(cython.cast(dict, x)))
    return x


def has_text(row: dict) -> bool:
    for value in row.values():  # noqa: SIM110, as a generator would take longer than the row
        if type(value) is not float and isinstance(value, str):
            return True
    return False


def check_width(names: int) -> int:
    if names > MOST_NAMES:
        raise ValueError(f"a row has {names:,} names, and the most is {MOST_NAMES:,}")
    return 0


def read_number(value: Any, name: Hashable, role: str) -> float:
    return convert(value, name, role)


def read_column(values: Iterable[Any], name: Hashable, role: str) -> list[float]:
    return [convert(value, name, role) for value in values]


def read_text(text: str, name: Hashable, role: str) -> object:
    """The forms that any file's reader may parse: a plain number, a word such as NA, or ISO 8601.

    Any other text is a category.
    """
    if len(text) > LONGEST:
        raise ValueError(
            f"{role} {name!r} is a text of {len(text):,} characters, and the most is {LONGEST:,}: "
            "drop it with compose.Discard, or count its words with feature_extraction.BagOfWords"
        )
    bare = text.strip()
    if is_number(bare):
        return float(bare)
    if bare.startswith(("−", "–")) and is_number(signed := "-" + bare[1:]):
        return float(signed)
    if len(bare) <= 9 and (number := WORDS.get(bare.lower())) is not None:
        return number
    if is_wordy(bare):
        return as_category(text)
    if ISO_TIME.fullmatch(bare):
        return datetime.time.fromisoformat(bare)
    if ISO_DATE.fullmatch(bare):
        try:
            return datetime.datetime.fromisoformat(bare + "-01" if len(bare) == 7 else bare)
        except ValueError:
            pass
    return as_category(text)


def as_category(text: str) -> str:
    """One text for all that look the same."""
    bare = text.strip(SPACES)
    return bare if bare.isascii() else unicodedata.normalize("NFC", bare).replace("\xa0", " ")


def is_wordy(text: str) -> bool:
    """Whether it can be no number or date. A long text would take the patterns seconds."""
    if len(text) <= 64:
        for letter in text:
            if letter.isdigit():
                return False
    return True


def is_plain(value: Any, spelling: dict[str, Any]) -> bool:
    """Whether it is a plain number in text, which can show nothing new of a column so spelt."""
    if type(value) is not str or not is_number(value) or spelling.get("scale") != "":
        return False
    text = cython.cast(str, value)
    return spelling.get("decimal") == "." or text == "0" or (text[0] != "0" and "." not in text)


def is_padded(text: str) -> bool:
    """Whether it is a whole number with a leading zero."""
    bare = text.strip()
    return len(bare) > 1 and bare[0] == "0" and bare.isascii() and bare.isdigit()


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
