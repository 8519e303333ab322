"""DuckDB, whose CSV reader guesses each column's type."""

import math
from collections.abc import Iterable

from river_sparse._linear.formula.dialects.standard import KEY, Table, literal
from river_sparse._linear.formula.dialects.typed import TIME, Typed

CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p", "%I:%M%p", "%I:%M:%S%p"]
MOMENTS = [f"=%Y-%{month}-%d {clock}".strip() for month in "mb" for clock in ["", *CLOCKS]]


class DuckDB(Typed):
    is_text, contains = "TYPEOF({}) = 'VARCHAR'", "REGEXP_MATCHES({}, '{}')"

    def has_type(self, column: str, *types: str) -> str:
        return f"TYPEOF({column}) IN ({', '.join(map(self.constant, types))})"

    def cast(self, cell: str) -> str:
        """Its own would also take 1_000, which is a category."""
        cast = f"TRY_CAST({cell} AS DOUBLE)"
        marked = f"{self.is_text.format(cell)} AND CONTAINS(CAST({cell} AS VARCHAR), '_')"
        return f"CASE WHEN ISFINITE({cast}) AND NOT ({marked}) THEN {cast} END"

    def day(self, column: str, layouts: list[str]) -> str:
        typed = self.has_type(column, "DATE", "TIMESTAMP", "TIMESTAMP_NS")
        cast = f"TRY_CAST({column} AS TIMESTAMP)"
        form = self.constant(f"^=[0-9]{{4}}-[0-9a-z]+-[0-9]+(?: {TIME})?")
        text = f"TRY_STRPTIME(REGEXP_EXTRACT({self.rewritten(column, layouts)}, {form}), {MOMENTS})"
        return f"CASE WHEN NOT {typed} THEN {text} WHEN ISFINITE({cast}) THEN {cast} END"

    def time(self, column: str) -> str:
        clock = f"REGEXP_EXTRACT({self.rewritten(column, [])}, {self.constant(f'^{TIME}')})"
        return f"(DATE '1970-01-01' + CAST(TRY_STRPTIME({clock}, {CLOCKS}) AS TIME))"

    def look_up(self, key: str, table: Table) -> str:
        """The keys are in √n sorted lists. It skips those that end too early, and tries the next.

        A join in a subquery would be quicker, but could not see a column that is named `user`.
        """
        keys, size = sorted(table), math.isqrt(len(table))
        parts = [keys[i : i + size] for i in range(0, len(keys), size)]
        ends = _listed(self.constant(part[-1]) for part in parts)
        names = _listed(_listed(map(self.constant, part)) for part in parts)
        weights = _listed(_listed(literal(table[k]) for k in part) for part in parts)
        line = f"LEN(LIST_FILTER({ends}, lambda formula_end: formula_end < {KEY})) + 1"
        found = f"{weights}[{line}][LIST_POSITION({names}[{line}], {KEY})]"
        return f"LIST_TRANSFORM([{key}], lambda {KEY}: {found})[1]"

    def likeliest(self, scores: list[str], labels: list[str]) -> str:
        """DuckDB would copy the subject of a CASE into each of its tests."""
        listed = "[" + ",\n".join(scores) + "]"
        return f"[{', '.join(labels)}][LIST_POSITION({listed}, LIST_MAX({listed}))]"


def _listed(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"
