"""Dates and times in text, for the databases that have regular expressions.

The patterns are for lower case. Only a replacement has a backslash.
"""

from collections.abc import Callable

from river_sparse._rows.times import MONTHS

NAMES = [name[:3].lower() for name in MONTHS]
_ENDING = "(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_NAME = f"({'|'.join(NAMES)}){_ENDING}"
_DIGITS, _YEAR, _NEAR = "([0-9][0-9]?)", "([0-9]{4})", "((?:19|20)[0-9][0-9])"
# Each puts the year, the month and the day in that order. A month's name is cut to three letters.
REORDERINGS = {
    f"^{_YEAR}[-/.]{_DIGITS}[-/.]{_DIGITS}[t ]?": r"\1-\2-\3 ",
    f"^{_DIGITS}[-/ ]{_NAME}[-/ ]{_YEAR},? ?": r"\3-\2-\1 ",
    f"^{_NAME} {_DIGITS},? {_YEAR},? ?": r"\3-\1-\2 ",
    f"^(?:{_DIGITS}[-/]|{_NAME}[-/ ]){_NEAR}$": r"\3-\1\2-1 ",
    f"^{_YEAR}[-/]{_DIGITS}$": r"\1-\2-1 ",
}
_SIXTY = ":[0-5][0-9]"
TIME = (
    f"(?:(?:1[0-2]|0?[1-9]){_SIXTY}(?:{_SIXTY})? ?[ap]m"
    f"|(?:[01]?[0-9]|2[0-3]){_SIXTY}(?:{_SIXTY}(?:[.][0-9]{{1,6}})?)?)"
)


def reordered(text: str, constant: Callable[[str], str]) -> str:
    """SQL for the text as `year-month-day time`, if it is a date."""
    text = f"LOWER({text})"
    for pattern, replacement in REORDERINGS.items():
        text = f"REGEXP_REPLACE({text}, '{pattern}', {constant(replacement)})"
    return text
