"""What the dialects share: numbers and dates are read from text, as the model learnt them."""

import datetime
import math
from collections.abc import Callable
from typing import Any

from river_sparse._linear.formula.dialects import standard
from river_sparse._linear.formula.dialects.standard import Matches, Standard, literal, nested
from river_sparse._rows.amounts import DIVISORS, GROUPS, MINUS, is_spelt
from river_sparse._rows.reading import Spelling
from river_sparse._rows.times import BEFORE_CLOCK, LAYOUTS, pattern

ALWAYS_READ = ("Ymd", "dbY", "bdY", "bY", "mY", "Ym")  # the layouts that need not be learnt
EPOCH = datetime.datetime(1970, 1, 1)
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


class Lenient(Standard):
    """Each dialect gives these templates and methods."""

    greatest, least = "GREATEST", "LEAST"
    position = "STRPOS({}, {})"
    is_text: str  # tests a column's type
    contains: str  # tests a text for a row of classes of letters, such as [.][0-9]
    parts: dict[str, str]  # of a timestamp, as `date_part` gives them
    cast: Callable[..., str]  # a plain number's value, or NULL
    day: Callable[..., str]  # the timestamp in a column of these layouts, as written, or NULL
    time: Callable[..., str]  # the same for a time of day
    shifted: Callable[..., str]  # a timestamp that is some minutes ahead of UTC, in another zone

    def number(self, column: str, spelling: Spelling, may_be_boolean: bool = True) -> str:
        text = f"LOWER({self.text(column)})"
        signed = f"REPLACE(REPLACE({text}, '{MINUS[0]}', '-'), '{MINUS[1]}', '-')"
        truth = f"CASE {text} WHEN 'true' THEN 1 WHEN 'false' THEN 0 END"
        plain = f"COALESCE({self.cast(column)}, {self.cast(signed)}, {truth})"
        if not is_spelt(spelling):
            return plain
        amount = f"COALESCE({self.amount(text, spelling)}, {truth})"
        return f"CASE WHEN {self.is_text.format(column)} THEN {amount} ELSE {plain} END"

    def amount(self, text: str, spelling: Spelling) -> str:
        """The digits without their currency, unit, signs and marks between thousands."""
        group, scale = "." if spelling.get("decimal") == "," else ",", spelling.get("scale")
        bare, spaces = text, self.constant(GROUPS + "s" * ("unit" in spelling))
        for word in filter(None, [spelling.get("currency"), spelling.get("unit"), scale]):
            bare = f"REPLACE({bare}, {self.constant(word)}, '')"
        digits = f"TRIM({bare}, {spaces} || '+-(){MINUS}')"
        is_negative = f"TRIM({bare}, {spaces} || '+') <> {digits}"
        for mark in group + GROUPS * ("marks" in spelling):
            digits = f"REPLACE({digits}, {self.constant(mark)}, '')"
        value = self.cast(f"REPLACE({digits}, ',', '.')")
        # 3.5 has no meaning where the point goes between thousands, nor 12 among percentages.
        wrong = [f"[{group}]{'[0-9]' * n}{'[0-9]' if n == 3 else '[^0-9,]'}" for n in (1, 2, 3)]
        tests = [self.contains.format(f"({text} || ' ')", form) for form in wrong]
        if scale:
            is_bare = f"{self.position.format(text, self.constant(scale))} = 0"
            tests.append(f"{is_bare} AND {self.contains.format(text, '[1-9]')}")
        sign = f"CASE WHEN {' OR '.join(tests)} THEN NULL WHEN {is_negative} THEN -1 ELSE 1 END"
        return f"({sign} * {value} / {DIVISORS.get(scale or '', 1)})"

    def moment(self, column: str, spelling: Spelling) -> str:
        """A timestamp on the wall clock of the column's zone."""
        learnt = [k for k in LAYOUTS if k in spelling or k[:2] == spelling.get("order")]
        written = self.day(column, [*dict.fromkeys([*learnt, *ALWAYS_READ])])
        if spelling.get("zone", "") == "":
            return written
        text = f"LOWER({self.text(column)})"
        colon = self.position.format(text, "':'")
        zone = f"LTRIM(SUBSTR({text}, {colon}), '0123456789:., apm')"
        offset = f"REPLACE(LTRIM({zone}, 'zutcgm'), ':', '') || '00000'"
        hours = self.cast(f"SUBSTR({offset}, 1, 3)")
        minutes = self.cast(f"(SUBSTR({offset}, 1, 1) || SUBSTR({offset}, 4, 2))")
        shifted = self.shifted(written, f"(60 * {hours} + {minutes})", spelling["zone"], column)
        return f"CASE WHEN {colon} > 0 AND {zone} <> '' THEN {shifted} ELSE {written} END"

    def date_part(self, column: str, kind: str, spelling: Spelling) -> str:
        moment = self.moment(column, spelling)
        moment = f"COALESCE({moment}, {self.time(column)})" if kind == "hour" else moment
        return self.parts[kind].format(moment)

    def number_matches(self, column: str, code: str, spelling: Spelling) -> Matches:
        if abs(float(code)) >= standard.EXACT:
            return super().number_matches(column, code, spelling)
        return [(self.number(column, spelling), float(code))]

    def moment_matches(self, column: str, cell: Any, spelling: Spelling) -> Matches:
        """By its milliseconds since 1970, on whose first day a time of day falls."""
        is_time = isinstance(cell, datetime.time)
        moment = self.time(column) if is_time else self.moment(column, spelling)
        since = (datetime.datetime.combine(EPOCH, cell) if is_time else cell).replace(tzinfo=None)
        key = f"ROUND({self.parts['trend'].format(moment)} * 86400000)"
        return [(key, float(round((since - EPOCH).total_seconds() * 1000)))]

    def between(self, x: str, low: float, high: float) -> str:
        for function, end in ((self.greatest, low), (self.least, high)):
            x = f"{function}({x}, {literal(end)})" if math.isfinite(end) else x
        return x

    def likeliest(self, scores: list[str], labels: list[str]) -> str:
        largest = nested(scores, lambda group: f"{self.greatest}({', '.join([*group, '-1e308'])})")
        return standard.first_of(f" {largest}", scores[:-1], labels)


class Typed(Lenient):
    """What DuckDB and PostgreSQL share: types for dates, time zones and regular expressions."""

    valid_day: str  # a pattern for a day that `timestamp` can take
    extract: str  # the first group of a pattern in a text
    timestamp: str  # that of year-month-day time
    has_type: Callable[..., str]  # tests a column for any of these types
    parts = {"trend": "(DATE_PART('epoch', {}) / 86400)", "weekday": "DATE_PART('isodow', {})"}
    parts |= {"month": "DATE_PART('month', {})", "hour": "DATE_PART('hour', {})"}

    def number(self, column: str, spelling: Spelling, may_be_boolean: bool = True) -> str:
        """An interval's year has 360 days in Python, and 5.25 more in both databases."""
        span, other = f"CAST({self.text(column)} AS INTERVAL)", super().number(column, spelling)
        seconds = f"DATE_PART('epoch', {span}) - 453600e0 * DATE_PART('year', {span})"
        return f"CASE WHEN {self.has_type(column, 'INTERVAL')} THEN {seconds} ELSE {other} END"

    def parsed(self, column: str) -> str:
        typed = self.has_type(column, "BOOLEAN", "DATE", "TIME", "TIMESTAMP")
        return f"CASE WHEN {typed} THEN CAST({column} AS VARCHAR) END"

    def day(self, column: str, layouts: list[str]) -> str:
        typed = self.has_type(column, "DATE", "TIMESTAMP")
        finite = f"NULLIF(NULLIF({self.text(column)}, 'infinity'), '-infinity')"
        text = self.timestamp.format(self.found(column, layouts, f"^=({self.valid_day} {TIME}?)"))
        return f"CASE WHEN {typed} THEN CAST({finite} AS TIMESTAMP) ELSE {text} END"

    def time(self, column: str) -> str:
        return self.timestamp.format(f"'1970-01-01 ' || {self.found(column, [], f'^({TIME})')}")

    def found(self, column: str, layouts: list[str], wanted: str) -> str:
        """The group of `wanted`, once a date in one of the layouts reads `=year-month-day time`."""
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
        return self.extract.format(text, self.constant(wanted))

    def shifted(self, moment: str, minutes: str, zone: str | int, column: str) -> str:
        utc = f"({moment} - CAST({minutes} AS INTEGER) * INTERVAL '1 minute')"
        if isinstance(zone, int) or zone == "UTC":
            return f"({utc} + INTERVAL '{0 if zone == 'UTC' else zone} seconds')"
        return f"TIMEZONE({self.constant(zone)}, TIMEZONE('UTC', {utc}))"
