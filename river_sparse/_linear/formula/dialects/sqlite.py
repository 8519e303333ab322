"""SQLite, where any column may hold any type, and a date is text."""

from river_sparse._linear.formula.dialects.patterns import NAMES
from river_sparse._linear.formula.dialects.standard import KEY, MINUS, Lenient, Table

FAN = 16  # branches at each level of a search. More means more comparisons, and fewer more depth.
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

        A subquery would be shorter, but is not allowed in a generated column or an index.
        """
        text = self.text(column)
        a = f"LOWER({text})"
        b = _next_word(a)
        c = _next_word(b)
        forms = {
            f"{a} GLOB '{YEAR}[-/.][0-9]*[-/.][0-9]*'": (a, b, c),
            f"{a} GLOB '{YEAR}[-/][0-9]*'": (a, b, "1"),
            f"{a} GLOB '*[-/ ]{YEAR}' AND {c} = ''": (b, _month(a), "1"),
            f"{a} GLOB '[a-z]* {YEAR}*'": (c, _month(a), b),
            f"{a} GLOB '*[a-z][-/ ]{YEAR}*'": (c, _month(b), a),
        }
        cases = " ".join(
            f"WHEN {test} THEN PRINTF('%04d-%02d-%02d', {', '.join(parts)})"
            for test, parts in forms.items()
        )
        time = _time(f"LTRIM(LTRIM({c}, '0123456789'), 't ,')")
        is_iso = f"{text} GLOB '????-??-??' OR {text} GLOB '????-??-??[T ]??:??:??'"
        other = f"CASE {cases} END || COALESCE(' ' || {time}, '')"
        return f"CASE WHEN {is_iso} THEN {text} ELSE {other} END"

    def time(self, column: str) -> str:
        return _time(self.text(column))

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

    def search(self, table: Table, depth: int = 0) -> str:
        """A tree on the keys' order, which is the same as Python's for numbers and for text."""
        if len(table) <= FAN:
            return self.case(KEY, table)
        keys, size = sorted(table), max(FAN, -(-len(table) // FAN))
        parts = [keys[i : i + size] for i in range(0, len(keys), size)]
        branches = {part[-1]: self.search({key: table[key] for key in part}) for part in parts}
        cases = "".join(
            f"\nWHEN {KEY} <= {self.constant(last)} THEN {tree}" for last, tree in branches.items()
        )
        return f"CASE{cases} END"


def _next_word(text: str) -> str:
    return f"LTRIM(LTRIM({text}, '0123456789abcdefghijlmnoprstuvy'), ' ,./-')"


def _month(word: str) -> str:
    """Its number, or its name's. The spaces keep a name from matching across two others."""
    place = f"INSTR(' {' '.join(NAMES)}', ' ' || SUBSTR({word}, 1, 3))"
    return f"MAX(CAST({word} AS INTEGER), ({place} + 3) / 4)"


def _time(text: str) -> str:
    """On a clock of 24 hours, with no zone, and cut to the millisecond."""
    hour = f"CAST({text} AS INTEGER)"
    hour = f"CASE WHEN {text} LIKE '%m' THEN {hour} % 12 + 12 * ({text} LIKE '%pm') ELSE {hour} END"
    rest = f"LTRIM({text}, '0123456789')"
    length = f"MIN(10, LENGTH({rest}) - LENGTH(LTRIM({text}, '0123456789:.')))"
    iso = f"PRINTF('%02d', {hour}) || SUBSTR({rest}, 1, {length})"
    return f"CASE WHEN {text} GLOB '[0-9]*' AND {rest} GLOB ':*' THEN {iso} END"
