"""SQLite, where any column may hold any type, and a date is text."""

import string

from river_sparse._linear.formula.dialects.lenient import Lenient
from river_sparse._rows.times import SHORT_MONTHS

DIGITS, BETWEEN = f"'{string.digits}'", f"'{string.ascii_lowercase} ,./-'''"


class SQLite(Lenient):
    """Calls are nested as little as they can be, since its parser has a stack of 100.

    A subquery would be shorter, but is not allowed in a generated column or an index.
    """

    quote = "`"  # a misspelt name in double quotes would pass for a string
    greatest, least = "MAX", "MIN"
    position, is_text, contains = "INSTR({}, {})", "TYPEOF({}) = 'text'", "{} GLOB '*{}*'"
    parts = {"trend": "(JULIANDAY({}) - 2440587.5)", "month": "(STRFTIME('%m', {}) + 0)"}
    parts |= {"weekday": "((STRFTIME('%w', {}) + 6) % 7 + 1)", "hour": "(STRFTIME('%H', {}) + 0)"}

    def text(self, column: str) -> str:
        return f"TRIM({column})"

    def cast(self, cell: str) -> str:
        # The comparison turns text into a number only if all of it is one.
        real = f"CAST({cell} AS REAL)"
        return f"CASE WHEN CAST({cell} AS NUMERIC) = {cell} AND ABS({real}) < 9e999 THEN {real} END"

    def parsed(self, column: str) -> None:
        return None

    def day(self, column: str, layouts: list[str]) -> str:
        """The first layout under which the day exists: a modifier moves 30 February to March."""
        text = f"LOWER({column})"
        days = dict.fromkeys([f"SUBSTR({column}, 1, 10)", *(_day(text, k) for k in layouts)])
        cases = " ".join(f"WHEN DATE({day}, '+0 days') = {day} THEN {day}" for day in days)
        return f"CASE {cases} END || CASE WHEN INSTR({text}, ':') THEN {_time(text)} ELSE '' END"

    def time(self, column: str) -> str:
        text = f"LOWER(TRIM({column}))"
        return f"CASE WHEN INSTR({text}, ':') IN (2, 3) THEN '1970-01-01' || {_time(text)} END"

    def shifted(self, moment: str, minutes: str, zone: str | int, column: str) -> str:
        if isinstance(zone, str) and zone != "UTC":
            raise ValueError(
                f"SQLite knows no time zones, and {column} is read in {zone}: let the model learn "
                "that column's local times with no offset, or use another dialect"
            )
        seconds = f"({0 if zone == 'UTC' else zone} - 60 * {minutes})"
        return f"JULIANDAY({moment}, {seconds} || ' seconds')"


def _day(text: str, layout: str) -> str:
    """2025-01-31. A field is the next run of digits, but a month's name is found anywhere."""
    field, rest = {}, text
    for name in layout.replace("b", ""):
        field[name] = f"LTRIM({rest}, {BETWEEN})"
        rest = f"LTRIM({field[name]}, {DIGITS})"
    year, month = field.get("Y"), field.get("m")
    if "y" in layout:
        short = f"CAST({field['y']} AS INTEGER)"
        year = f"{short} + 2000 * ({short} < 30) + 1900 * ({short} BETWEEN 70 AND 99)"
    if "b" in layout:
        cases = (f"WHEN INSTR({text}, '{name}') THEN {n}" for n, name in enumerate(SHORT_MONTHS, 1))
        month = f"CASE {' '.join(cases)} END"
    if "q" in layout:
        month = f"(3 * CAST({field['q']} AS INTEGER) - 2) * ({text} GLOB '*q*')"
    # A month or a quarter has day 1 if nothing else is there, and otherwise day 0.
    alone = f"LTRIM({rest}, {BETWEEN}) = ''" + f" AND {text} NOT GLOB '*[a-z.]*'" * ("m" in layout)
    return f"PRINTF('%d-%02d-%02d', {year}, {month}, {field.get('d', alone)})"


def _time(text: str) -> str:
    """The time around the first colon, on a clock of 24 hours, after a space."""
    colon = f"INSTR({text}, ':')"
    # Modulo 12 with AM or PM, and otherwise modulo 100, which leaves it as it is.
    hour = f"LTRIM(SUBSTR({text}, {colon} - 2, 2), 't') % (100 - 88 * ({text} GLOB '*:*[ap][.m]*'))"
    rest = f"REPLACE(SUBSTR({text}, {colon}, 10), ',', '.')"
    length = f"LENGTH({rest}) - LENGTH(LTRIM({rest}, '0123456789:.'))"
    return f"PRINTF(' %02d%.*s', {hour} + 12 * ({text} GLOB '*:*p[.m]*'), {length}, {rest})"
