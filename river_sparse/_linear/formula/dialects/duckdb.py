"""DuckDB, whose CSV reader guesses each column's type."""

from river_sparse._linear.formula.dialects.standard import KEY, Lenient, Table, literal


class DuckDB(Lenient):
    def number(self, column: str, may_be_boolean: bool = True) -> str:
        """Its cast would also take 1_000, which is a category."""
        cast = f"TRY_CAST({column} AS DOUBLE)"
        seconds = f"EPOCH(TRY_CAST({self.text(column)} AS INTERVAL))"
        return (
            f"CASE WHEN TYPEOF({column}) = 'INTERVAL' THEN {seconds} "
            f"WHEN TYPEOF({column}) = 'VARCHAR' AND CONTAINS(CAST({column} AS VARCHAR), '_') "
            f"THEN NULL WHEN ISFINITE({cast}) THEN {cast} ELSE {self.truth(column)} END"
        )

    def boolean(self, column: str) -> str:
        return f"CASE WHEN TYPEOF({column}) = 'BOOLEAN' THEN CAST({column} AS VARCHAR) END"

    def moment(self, column: str) -> str:
        clock = rf"REGEXP_EXTRACT({self.text(column)} || '-01', '^\d+-\d\d-\d\d([T ][\d:.]+)?')"
        return f"TRY_CAST({clock} AS TIMESTAMP)"

    def time(self, column: str) -> str:
        clock = rf"REGEXP_EXTRACT({self.text(column)}, '^\d\d:\d\d[\d:.]*')"
        return f"TRY_CAST('1970-01-01 ' || NULLIF({clock}, '') AS TIMESTAMP)"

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
        """It runs as a hash join."""
        rows = ",\n".join(f"({self.constant(k)}, {literal(w)})" for k, w in table.items())
        return (
            f"(SELECT w FROM (SELECT {key} AS {KEY}) AS cell "
            f"JOIN (VALUES\n{rows}) AS weights(k, w) ON k = {KEY})"
        )

    def likeliest(self, scores: list[str], labels: list[str]) -> str:
        """DuckDB would copy the subject of a CASE into each of its tests."""
        listed = "[" + ",\n".join(scores) + "]"
        return f"[{', '.join(labels)}][LIST_POSITION({listed}, LIST_MAX({listed}))]"
