"""What DuckDB and PostgreSQL share: types for dates, time zones and regular expressions."""

from collections.abc import Callable

from river_sparse._linear.formula.dialects.lenient import Lenient
from river_sparse._rows.reading import Spelling
from river_sparse._rows.times import BEFORE_CLOCK, pattern

SIXTY = ":[0-5][0-9]"
TIME = (
    f"(?:(?:1[0-2]|0?[1-9]){SIXTY}(?:{SIXTY})? ?[ap]m"
    f"|(?:[01]?[0-9]|2[0-3]){SIXTY}(?:{SIXTY}(?:[.][0-9]{{1,6}})?)?)"
)
# Spaces and clocks are first made plain. A date is then rewritten as =year-month-day, and a short
# year or a quarter is written out.
FIRST = {"[ \xa0\u202f]+([ap])[.]?m[.]?( |$)": r" \1m\2", "([0-9]) ?([ap])[.]m": r"\1\2m"}
FIRST |= {"(:[0-9][0-9]),": r"\1."}
LAST = {
    "y": {"^=([0-2][0-9])-": r"=20\1-", "^=([7-9][0-9])-": r"=19\1-"},
    "q": {f"-q{quarter}-": f"-{3 * quarter - 2}-" for quarter in (1, 2, 3, 4)},
}


class Typed(Lenient):
    has_type: Callable[..., str]  # tests a column for any of these types
    parts = {"trend": "(DATE_PART('epoch', {}) / 86400)", "weekday": "DATE_PART('dow', {})"}
    parts |= {"month": "DATE_PART('month', {})", "hour": "DATE_PART('hour', {})"}

    def number(self, column: str, spelling: Spelling, may_be_boolean: bool = True) -> str:
        """An interval's year has 360 days in Python, and 5.25 more in both databases."""
        span, other = f"CAST({self.text(column)} AS INTERVAL)", super().number(column, spelling)
        seconds = f"DATE_PART('epoch', {span}) - 453600e0 * DATE_PART('year', {span})"
        return f"CASE WHEN {self.has_type(column, 'INTERVAL')} THEN {seconds} ELSE {other} END"

    def parsed(self, column: str) -> str:
        typed = self.has_type(column, "BOOLEAN", "DATE", "TIME", "TIMESTAMP")
        return f"CASE WHEN {typed} THEN CAST({column} AS VARCHAR) END"

    def rewritten(self, column: str, layouts: list[str]) -> str:
        """The text as `=year-month-day time`, if it is a date in one of these layouts."""
        steps = dict(FIRST)
        for layout in layouts:
            field = {name: f"{'q' * (name == 'q')}\\{i}" for i, name in enumerate(layout, 1)}
            parts = [next(filter(None, map(field.get, names)), "1") for names in ("Yy", "mbq", "d")]
            end = f"(?:{BEFORE_CLOCK}|$)" if "d" in layout else "$"
            steps[f"^{pattern(layout)}{end}"] = f"={'-'.join(parts)} "
        for name in LAST:
            steps |= LAST[name] if name in "".join(layouts) else {}
        text = f"LOWER({self.text(column)})"
        for old, new in steps.items():
            text = f"REGEXP_REPLACE({text}, {self.constant(old)}, {self.constant(new)})"
        return text

    def shifted(self, moment: str, minutes: str, zone: str | int, column: str) -> str:
        utc = f"({moment} - CAST({minutes} AS INTEGER) * INTERVAL '1 minute')"
        if isinstance(zone, int) or zone == "UTC":
            return f"({utc} + INTERVAL '{0 if zone == 'UTC' else zone} seconds')"
        return f"TIMEZONE({self.constant(zone)}, TIMEZONE('UTC', {utc}))"
