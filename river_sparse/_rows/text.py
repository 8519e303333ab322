"""What a piece of text stands for: a number, nothing, a date, a time of day or a category."""

import datetime
import math
import re
from collections.abc import Hashable

from river_sparse._rows.times import MONTH_NAME, read_time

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
