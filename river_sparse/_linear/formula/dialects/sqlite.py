"""SQLite, where any column may hold any type, and a date is text."""

from river_sparse._linear.formula.dialects.standard import KEY, Lenient, Table

FAN = 16  # branches at each level of a search. More means more comparisons, and fewer more depth.


class SQLite(Lenient):
    quote = "`"  # a misspelt name in double quotes would pass for a string
    greatest, least = "MAX", "MIN"

    def number(self, column: str, may_be_boolean: bool = True) -> str:
        # The comparison turns text into a number only if all of it is one.
        cast = f"CAST({column} AS REAL)"
        is_number = f"CAST({column} AS NUMERIC) = {column} AND ABS({cast}) < 9e999"
        return f"CASE WHEN {is_number} THEN {cast} ELSE {self.truth(column)} END"

    def boolean(self, column: str) -> None:
        return None

    def moment(self, column: str) -> str:
        """ISO text on its own wall clock, cut to the millisecond."""
        text = self.text(column)
        zone = f"LTRIM(SUBSTR({text}, 11), 'T 0123456789:.')"
        clock = f"SUBSTR({text}, 1, MIN(23, LENGTH({text}) - LENGTH({zone})))"
        return (
            f"CASE WHEN {text} GLOB '????-??' THEN {text} || '-01' "
            f"WHEN {text} GLOB '????-??-??*' THEN {clock} END"
        )

    def time(self, column: str) -> str:
        text = self.text(column)
        return f"CASE WHEN {text} GLOB '??:??*' THEN SUBSTR({text}, 1, 12) END"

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
