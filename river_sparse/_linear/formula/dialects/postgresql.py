"""PostgreSQL, where a cast that fails is an error: each one is behind a pattern."""

import json

import numpy as np

from river_sparse._linear.formula.dialects.standard import Key, Lenient, Table, literal, quoted

# None of these has a backslash, whose meaning depends on the server's settings.
EXPONENT = "[eE][-+]?0*([12]?[0-9]?[0-9]|30[0-7])"
NUMBER = f"^[[:space:]]*[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)({EXPONENT})?[[:space:]]*$"
LEAP_YEAR = "[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:[02468][048]|[13579][26])00"
DAY = (
    "(?!0000)(?:[0-9]{4}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])"
    f"|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)|(?:{LEAP_YEAR})-02-29)"
)
TIME = "(?:[01][0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:[.][0-9]{1,6})?)?"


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
        return (
            f"CASE WHEN {text} ~ '{NUMBER}' THEN CAST({text} AS DOUBLE PRECISION) "
            f"WHEN {has_type(column, 'interval')} "
            f"THEN DATE_PART('epoch', CAST({text} AS INTERVAL)) ELSE {self.truth(column)} END"
        )

    def boolean(self, column: str) -> str:
        return f"CASE WHEN {has_type(column, 'boolean')} THEN CAST({column} AS VARCHAR) END"

    def moment(self, column: str) -> str:
        """A column of dates needs no pattern, and may be written in any `DateStyle`."""
        text = self.text(column)
        typed = has_type(column, "date", "timestamp", "timestamptz")
        iso = f"SUBSTRING({text} || '-01' FROM '^{DAY}(?:[T ]{TIME})?')"
        finite = f"NULLIF(NULLIF({text}, 'infinity'), '-infinity')"
        return f"CAST(CASE WHEN {typed} THEN {finite} ELSE {iso} END AS TIMESTAMP)"

    def time(self, column: str) -> str:
        return f"CAST('1970-01-01 ' || SUBSTRING({self.text(column)} FROM '^{TIME}') AS TIMESTAMP)"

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
