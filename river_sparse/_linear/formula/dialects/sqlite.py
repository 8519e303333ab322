"""SQLite, where any column may hold any type, and a date is text."""

import string

from river_sparse._linear.formula.dialects.patterns import NAMES
from river_sparse._linear.formula.dialects.standard import FAN, MINUS, Lenient, Table

WORD = "0123456789" + string.ascii_letters
YEAR = "[0-9]" * 4


class SQLite(Lenient):
    quote = "`"  # a misspelt name in double quotes would pass for a string
    greatest, least = "MAX", "MIN"

    def number(self, column: str, may_be_boolean: bool = True) -> str:
        # The comparison turns text into a number only if all of it is one.
        cast = f"CAST({column} AS REAL)"
        is_number = f"CAST({column} AS NUMERIC) = {column} AND ABS({cast}) < 9e999"
        return (
            f"CASE WHEN {is_number} THEN {cast} "
            f"WHEN UNICODE({column}) IN {MINUS} AND SUBSTR({column}, 2) GLOB '[0-9.]*' "
            f"THEN -CAST(SUBSTR({column}, 2) AS REAL) ELSE {self.truth(column)} END"
        )

    def parsed(self, column: str) -> None:
        return None

    def moment(self, column: str) -> str:
        """ISO text on its own wall clock. Other forms are read from their first words: a, b, c.

        A subquery would be shorter, but is not allowed in a generated column or an index. The calls
        are nested as little as they can be, since SQLite's parser has a stack of 100.
        """
        a = f"TRIM({column})"
        b = _next_word(a)
        c = _next_word(b)
        forms = {
            f"{a} GLOB '{YEAR}[-/.][0-9]*[-/.][0-9]*'": (a, b, c),
            f"{a} GLOB '{YEAR}[-/][0-9]*'": (a, b, "1"),
            f"{a} GLOB '*[-/ ]{YEAR}' AND {c} = ''": (b, _month(a), "1"),
            f"{a} GLOB '[A-Za-z]* {YEAR}*'": (c, _month(a), b),
            f"{a} GLOB '*[A-Za-z][-/ ]{YEAR}*'": (c, _month(b), a),
        }
        cases = " ".join(
            f"WHEN {test} THEN PRINTF('%04d-%02d-%02d', {', '.join(parts)})"
            for test, parts in forms.items()
        )
        time = f"CASE WHEN INSTR({a}, ':') THEN {_time(a)} ELSE '00:00' END"
        return f"CASE {cases} END || ' ' || {time}"

    def time(self, column: str) -> str:
        text = f"TRIM({column})"
        return f"CASE WHEN INSTR({text}, ':') IN (2, 3) THEN {_time(text)} END"

    def stamp(self, column: str) -> str:
        return f"STRFTIME('%Y-%m-%d %H:%M:%f', {self.moment(column)})"

    def clock(self, column: str) -> str:
        return f"STRFTIME('%H:%M:%f', {self.time(column)})"

    def date_part(self, column: str, kind: str) -> str:
        moment = self.moment(column)
        if kind == "trend":
            return f"(JULIANDAY({moment}) - 2440587.5)"
        if kind == "hour":
            moment = f"COALESCE({moment}, {self.time(column)})"
        letter = {"weekday": "w", "month": "m", "hour": "H"}[kind]
        return f"CAST(STRFTIME('%{letter}', {moment}) AS INTEGER)"

    def logistic(self, x: str) -> str:
        return f"(1 / (1 + EXP(-{x})))"

    def search(self, key: str, table: Table, depth: int = 0) -> str:
        """A tree on the keys' order, which is Python's, for numbers and for text."""
        if len(table) <= FAN:
            return self.case(key, table)
        keys, size = sorted(table), max(FAN, -(-len(table) // FAN))
        parts = [keys[i : i + size] for i in range(0, len(keys), size)]
        trees = {part[-1]: self.search(key, {k: table[k] for k in part}) for part in parts}
        cases = "".join(f"\nWHEN {key} <= {self.constant(k)} THEN {t}" for k, t in trees.items())
        return f"CASE{cases} END"


def _next_word(text: str) -> str:
    return f"LTRIM(LTRIM({text}, '{WORD}'), ' ,./-')"


def _month(word: str) -> str:
    """The number of a month that is given by its name or by its number."""
    place = f"INSTR('{' '.join(NAMES)}', LOWER(SUBSTR({word}, 1, 3)))"
    return f"({place} + 3) / 4 + CAST({word} AS INTEGER)"


def _time(text: str) -> str:
    """The time around the first colon, on a clock of 24 hours, cut to the millisecond."""
    colon = f"INSTR({text}, ':')"
    hour = f"SUBSTR({text}, {colon} - 2, 2)"
    # Modulo 12 with AM or PM, and otherwise modulo 100, which leaves it as it is.
    hour = f"{hour} % (100 - 88 * ({text} LIKE '%m')) + 12 * ({text} LIKE '%pm')"
    rest = f"SUBSTR({text}, {colon}, 10)"
    length = f"LENGTH({rest}) - LENGTH(LTRIM({rest}, '0123456789:.'))"
    return f"PRINTF('%02d%.*s', {hour}, {length}, {rest})"
