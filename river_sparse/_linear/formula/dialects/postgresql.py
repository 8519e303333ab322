"""PostgreSQL, where a cast that fails is an error: each one is behind a pattern."""

import json
from collections.abc import Hashable

import numpy as np

from river_sparse._linear.formula.dialects.standard import BIND, Key, Table, literal, quoted
from river_sparse._linear.formula.dialects.typed import TIME, Typed
from river_sparse._rows.times import SHORT_MONTHS


def _months(*numbers: int) -> str:
    return "(?:" + "|".join(f"0?{n}|{SHORT_MONTHS[n - 1]}" for n in numbers) + ")"


EXPONENT = "[eE][-+]?0*([12]?[0-9]?[0-9]|30[0-7])"
NUMBER = f"^ *[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)({EXPONENT})? *$"
LEAP_YEAR = "[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:[02468][048]|[13579][26])00"
DAY = (
    f"(?!0000)(?:[0-9]{{4}}-(?:{_months(1, 3, 5, 7, 8, 10, 12)}-(?:0?[1-9]|[12][0-9]|3[01])"
    f"|{_months(4, 6, 9, 11)}-(?:0?[1-9]|[12][0-9]|30)|{_months(2)}-(?:0?[1-9]|1[0-9]|2[0-8]))"
    f"|(?:{LEAP_YEAR})-{_months(2)}-29) "
)


class PostgreSQL(Typed):
    """Its text has escapes for % and :name, which psycopg and SQLAlchemy take for parameters."""

    folds_case = False
    is_text, contains = "JSON_TYPEOF(TO_JSON({})) = 'string'", "{} ~ '{}'"

    def column(self, name: Hashable) -> str:
        plain = super().column(name)
        escaped = _escaped(plain, "\\00")
        return plain if escaped == plain else f"U&{escaped}"

    def constant(self, value: Key) -> str:
        if not isinstance(value, str):
            return super().constant(value)
        escaped = _escaped(value, "\\x")
        return "E" * (escaped != value) + quoted(escaped)

    def real(self, number: float) -> str:
        return f"CAST({literal(number)} AS DOUBLE PRECISION)"

    def has_type(self, column: str, *types: str) -> str:
        names = ", ".join(f"CAST('{name}' AS REGTYPE)" for name in types)
        return f"PG_TYPEOF({column}) IN ({names})"

    def cast(self, cell: str) -> str:
        text = f"CAST({cell} AS VARCHAR)"
        return f"CAST(CASE WHEN {text} ~ '{NUMBER}' THEN {text} END AS DOUBLE PRECISION)"

    def iso_text(self, column: str) -> str:
        return f"LOWER(TRIM(TO_JSON({column}) #>> '{{}}'))"  # whatever the `DateStyle`

    def day(self, column: str, layouts: list[str]) -> str:
        typed = self.has_type(column, "DATE", "TIMESTAMP", "TIMESTAMPTZ")
        finite = f"NULLIF(NULLIF({self.text(column)}, 'infinity'), '-infinity')"
        form = self.constant(f"^=({DAY}{TIME}?)")
        valid = f"SUBSTRING({self.rewritten(column, layouts)}, {form})"
        return f"CAST(CASE WHEN {typed} THEN {finite} ELSE {valid} END AS TIMESTAMP)"

    def time(self, column: str) -> str:
        valid = f"SUBSTRING({self.rewritten(column, [])}, {self.constant(f'^{TIME}')})"
        return f"CAST('1970-01-01 ' || {valid} AS TIMESTAMP)"

    def look_up(self, key: str, table: Table) -> str:
        """A JSONB object keeps its keys in order, and is searched by bisection."""
        for text in (k for k in table if isinstance(k, str)):
            quoted(text)  # refuses what SQL cannot hold
        weights = json.dumps({as_text(k): w for k, w in table.items()}, ensure_ascii=False)
        found = f"CAST({self.constant(weights)} AS JSONB) ->> CAST({key} AS VARCHAR)"
        return f"CAST({found} AS DOUBLE PRECISION)"


def _escaped(text: str, mark: str) -> str:
    """`mark` comes before a character's code. A lone backslash depends on the server's settings."""
    text = BIND.sub(lambda _: f"{mark}3a", text.replace("\\", "\\\\"))
    return text.replace("%", f"{mark}25")


def as_text(key: Key) -> str:
    """As PostgreSQL writes a float."""
    if isinstance(key, str):
        return key
    if abs(key) >= 1e15:
        return np.format_float_scientific(key, trim="-")
    return repr(key).removesuffix(".0")
