"""DuckDB, whose CSV reader guesses each column's type."""

import math
from collections.abc import Iterable

from river_sparse._linear.formula.dialects.patterns import TIME, reordered
from river_sparse._linear.formula.dialects.standard import (
    KEY,
    MINUS,
    Lenient,
    Table,
    literal,
)

CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p", "%I:%M%p", "%I:%M:%S%p"]
MOMENTS = [f"%Y-%{month}-%d {clock}".strip() for month in "mb" for clock in ["", *CLOCKS]]


class DuckDB(Lenient):
    def number(self, column: str, may_be_boolean: bool = True) -> str:
        """Its cast would also take 1_000, which is a category."""
        cast, text = f"TRY_CAST({column} AS DOUBLE)", self.text(column)
        return (
            f"CASE WHEN TYPEOF({column}) = 'INTERVAL' THEN EPOCH(TRY_CAST({text} AS INTERVAL)) "
            f"WHEN TYPEOF({column}) = 'VARCHAR' AND CONTAINS({text}, '_') THEN NULL "
            f"WHEN ISFINITE({cast}) THEN {cast} "
            f"WHEN UNICODE({text}) IN {MINUS} THEN -TRY_CAST(SUBSTR({text}, 2) AS DOUBLE) "
            f"ELSE {self.truth(column)} END"
        )

    def parsed(self, column: str) -> str:
        typed = f"TYPEOF({column}) IN ('BOOLEAN', 'DATE', 'TIME', 'TIMESTAMP')"
        return f"CASE WHEN {typed} THEN CAST({column} AS VARCHAR) END"

    def moment(self, column: str) -> str:
        typed = f"TYPEOF({column}) IN ('DATE', 'TIMESTAMP', 'TIMESTAMP_NS')"
        cast = f"TRY_CAST({column} AS TIMESTAMP)"
        text = reordered(self.text(column), self.constant)
        text = f"REGEXP_EXTRACT({text}, '^[0-9]{{4}}-[0-9a-z]+-[0-9]+(?: {TIME})?')"
        return (
            f"CASE WHEN {typed} THEN CASE WHEN ISFINITE({cast}) THEN {cast} END "
            f"ELSE TRY_STRPTIME({text}, {MOMENTS}) END"
        )

    def time(self, column: str) -> str:
        return f"TRY_STRPTIME(REGEXP_EXTRACT(LOWER({self.text(column)}), '^{TIME}'), {CLOCKS})"

    def stamp(self, column: str) -> str:
        return f"STRFTIME({self.moment(column)}, '%Y-%m-%d %H:%M:%S.%g')"

    def clock(self, column: str) -> str:
        return f"STRFTIME({self.time(column)}, '%H:%M:%S.%g')"

    def date_part(self, column: str, kind: str) -> str:
        moment = self.moment(column)
        if kind == "hour":
            return f"HOUR(COALESCE({moment}, {self.time(column)}))"
        forms = {"trend": "(EPOCH({}) / 86400)", "weekday": "DAYOFWEEK({})", "month": "MONTH({})"}
        return forms[kind].format(moment)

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
