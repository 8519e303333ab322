"""DuckDB, whose CSV reader guesses each column's type."""

import math

from river_sparse._linear.formula.dialects.lenient import Typed
from river_sparse._linear.formula.dialects.standard import KEY, Table, literal

CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p", "%I:%M%p", "%I:%M:%S%p"]
MOMENTS = [f"%Y-%{month}-%d {clock}".strip() for month in "mb" for clock in ["", *CLOCKS]]


class DuckDB(Typed):
    is_text, contains = "TYPEOF({}) = 'VARCHAR'", "REGEXP_MATCHES({}, '{}')"
    valid_day, extract = "[0-9]{4}-[0-9a-z]+-[0-9]+", "NULLIF(REGEXP_EXTRACT({}, {}, 1), '')"
    timestamp = f"TRY_STRPTIME(TRIM({{}}), {MOMENTS})"

    def has_type(self, column: str, *types: str) -> str:
        return f"TYPEOF({column}) IN ({', '.join(map(self.constant, types))})"

    def cast(self, cell: str) -> str:
        """Its own would also take 1_000, which is a category."""
        cast = f"TRY_CAST({cell} AS DOUBLE)"
        marked = f"{self.is_text.format(cell)} AND CONTAINS(CAST({cell} AS VARCHAR), '_')"
        return f"CASE WHEN ISFINITE({cast}) AND NOT ({marked}) THEN {cast} END"

    def look_up(self, key: str, table: Table) -> str:
        """The keys are in √n sorted lists. It skips those that end too early, and tries the next.

        A join in a subquery would be quicker, but could not see a column that is named `user`.
        """
        keys, size = sorted(table), math.isqrt(len(table))
        parts = [keys[i : i + size] for i in range(0, len(keys), size)]
        ends = f"[{', '.join(self.constant(part[-1]) for part in parts)}]"
        names = "[[" + "], [".join(", ".join(map(self.constant, part)) for part in parts) + "]]"
        weights = "[[" + "], [".join(", ".join(literal(table[k]) for k in p) for p in parts) + "]]"
        line = f"LEN(LIST_FILTER({ends}, lambda formula_end: formula_end < {KEY})) + 1"
        found = f"{weights}[{line}][LIST_POSITION({names}[{line}], {KEY})]"
        return f"LIST_TRANSFORM([{key}], lambda {KEY}: {found})[1]"

    def likeliest(self, scores: list[str], labels: list[str]) -> str:
        """DuckDB would copy the subject of a CASE into each of its tests."""
        listed = "[" + ",\n".join(scores) + "]"
        return f"[{', '.join(labels)}][LIST_POSITION({listed}, LIST_MAX({listed}))]"
