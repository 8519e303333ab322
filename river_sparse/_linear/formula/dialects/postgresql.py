"""PostgreSQL, where a cast that fails is an error: each one is behind a pattern."""

import json

import numpy as np

from river_sparse._linear.formula.dialects.patterns import NAMES, TIME, reordered
from river_sparse._linear.formula.dialects.standard import (
    MINUS,
    Key,
    Lenient,
    Table,
    literal,
    quoted,
)


def _months(*numbers: int) -> str:
    return "(?:" + "|".join(f"0?{n}|{NAMES[n - 1]}" for n in numbers) + ")"


# None of these has a backslash, whose meaning depends on the server's settings.
EXPONENT = "[eE][-+]?0*([12]?[0-9]?[0-9]|30[0-7])"
NUMBER = f"^[[:space:]]*[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)({EXPONENT})?[[:space:]]*$"
LEAP_YEAR = "[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:[02468][048]|[13579][26])00"
DAY = (
    f"(?!0000)(?:[0-9]{{4}}-(?:{_months(1, 3, 5, 7, 8, 10, 12)}-(?:0?[1-9]|[12][0-9]|3[01])"
    f"|{_months(4, 6, 9, 11)}-(?:0?[1-9]|[12][0-9]|30)|{_months(2)}-(?:0?[1-9]|1[0-9]|2[0-8]))"
    f"|(?:{LEAP_YEAR})-{_months(2)}-29) "
)


class PostgreSQL(Lenient):
    folds_case = False

    def constant(self, value: Key) -> str:
        if isinstance(value, str) and "\\" in value:
            return "E" + quoted(value.replace("\\", "\\\\"))
        return super().constant(value)

    def real(self, number: float) -> str:
        return f"CAST({literal(number)} AS DOUBLE PRECISION)"

    def number(self, column: str, may_be_boolean: bool = True) -> str:
        text = f"CAST({column} AS VARCHAR)"
        rest = f"SUBSTR({text}, 2)"
        return (
            f"CASE WHEN {text} ~ '{NUMBER}' THEN CAST({text} AS DOUBLE PRECISION) "
            f"WHEN ASCII({text}) IN {MINUS} AND {rest} ~ '{NUMBER}' "
            f"THEN -CAST({rest} AS DOUBLE PRECISION) WHEN {has_type(column, 'interval')} "
            f"THEN DATE_PART('epoch', CAST({text} AS INTERVAL)) ELSE {self.truth(column)} END"
        )

    def parsed(self, column: str) -> str:
        typed = has_type(column, "boolean", "date", "time", "timestamp")
        return f"CASE WHEN {typed} THEN CAST({column} AS VARCHAR) END"

    def moment(self, column: str) -> str:
        """A column of dates needs no pattern, and may be written in any `DateStyle`."""
        text = self.text(column)
        typed = has_type(column, "date", "timestamp", "timestamptz")
        finite = f"NULLIF(NULLIF({text}, 'infinity'), '-infinity')"
        valid = f"SUBSTRING({reordered(text, self.constant)} FROM '^{DAY}{TIME}?')"
        return f"CAST(CASE WHEN {typed} THEN {finite} ELSE {valid} END AS TIMESTAMP)"

    def time(self, column: str) -> str:
        valid = f"SUBSTRING(LOWER({self.text(column)}) FROM '^{TIME}')"
        return f"CAST('1970-01-01 ' || {valid} AS TIMESTAMP)"

    def stamp(self, column: str) -> str:
        return f"TO_CHAR({self.moment(column)}, 'YYYY-MM-DD HH24:MI:SS.MS')"

    def clock(self, column: str) -> str:
        return f"TO_CHAR({self.time(column)}, 'HH24:MI:SS.MS')"

    def date_part(self, column: str, kind: str) -> str:
        moment = self.moment(column)
        if kind == "trend":
            return f"(DATE_PART('epoch', {moment}) / 86400)"
        if kind == "hour":
            moment = f"COALESCE({moment}, {self.time(column)})"
        return f"DATE_PART('{'dow' if kind == 'weekday' else kind}', {moment})"

    def look_up(self, key: str, table: Table) -> str:
        """A JSONB object keeps its keys in order, and is searched by bisection."""
        for text in (k for k in table if isinstance(k, str)):
            quoted(text)  # refuses what SQL cannot hold
        weights = json.dumps({as_text(k): w for k, w in table.items()}, ensure_ascii=False)
        found = f"CAST({self.constant(weights)} AS JSONB) ->> CAST({key} AS VARCHAR)"
        return f"CAST({found} AS DOUBLE PRECISION)"


def has_type(column: str, *types: str) -> str:
    names = ", ".join(f"CAST('{name}' AS REGTYPE)" for name in types)
    return f"PG_TYPEOF({column}) IN ({names})"


def as_text(key: Key) -> str:
    """As PostgreSQL writes a float."""
    if isinstance(key, str):
        return key
    if abs(key) >= 1e15:
        return np.format_float_scientific(key, trim="-")
    return repr(key).removesuffix(".0")
