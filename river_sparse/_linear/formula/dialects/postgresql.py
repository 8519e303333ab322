"""PostgreSQL, where a cast that fails is an error: each one is behind a pattern."""

import json
from collections.abc import Hashable

from river_sparse._linear.formula.dialects.lenient import Typed
from river_sparse._linear.formula.dialects.standard import BIND, Key, Table, literal, quoted
from river_sparse._rows.times import SHORT_MONTHS


def _months(*numbers: int) -> str:
    return "(?:" + "|".join(f"0?{n}|{SHORT_MONTHS[n - 1]}" for n in numbers) + ")"


EXPONENT = "[eE][-+]?0*([12]?[0-9]?[0-9]|30[0-7])"
NUMBER = f"^ *[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)({EXPONENT})? *$"
LEAP_YEAR = "[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:[02468][048]|[13579][26])00"
DAY = (
    f"(?!0000)(?:[0-9]{{4}}-(?:{_months(1, 3, 5, 7, 8, 10, 12)}-(?:0?[1-9]|[12][0-9]|3[01])"
    f"|{_months(4, 6, 9, 11)}-(?:0?[1-9]|[12][0-9]|30)|{_months(2)}-(?:0?[1-9]|1[0-9]|2[0-8]))"
    f"|(?:{LEAP_YEAR})-{_months(2)}-29)"
)


class PostgreSQL(Typed):
    """Its text has escapes for % and :name, which psycopg and SQLAlchemy take for parameters."""

    folds_case = False
    is_text, contains = "JSON_TYPEOF(TO_JSON({})) = 'string'", "{} ~ '{}'"
    valid_day, extract, timestamp = DAY, "SUBSTRING({}, {})", "CAST({} AS TIMESTAMP)"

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

    def text(self, column: str) -> str:
        return f"TRIM(TO_JSON({column}) #>> '{{}}')"  # ISO 8601, whatever the `DateStyle`

    def look_up(self, key: str, table: Table) -> str:
        """A JSONB object keeps its keys in order, and is searched by bisection."""
        texts = [k if isinstance(k, str) else repr(k).removesuffix(".0") for k in table]
        quoted("".join(texts))  # refuses what SQL cannot hold
        weights = json.dumps(dict(zip(texts, table.values(), strict=True)), ensure_ascii=False)
        found = f"CAST({self.constant(weights)} AS JSONB) ->> CAST({key} AS VARCHAR)"
        return f"CAST({found} AS DOUBLE PRECISION)"


def _escaped(text: str, mark: str) -> str:
    """`mark` comes before a character's code. A lone backslash depends on the server's settings."""
    text = BIND.sub(lambda _: f"{mark}3a", text.replace("\\", "\\\\"))
    return text.replace("%", f"{mark}25")
