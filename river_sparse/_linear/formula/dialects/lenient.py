"""What the dialects share: numbers and dates are read from text, as the model learnt them."""

import datetime
import math
from collections.abc import Callable
from typing import Any

from river_sparse._linear.formula.dialects import standard
from river_sparse._linear.formula.dialects.standard import GROUP, Matches, Standard, literal
from river_sparse._linear.formula.fit import MAX_LOG
from river_sparse._rows.amounts import DIVISORS, GROUPS, MINUS
from river_sparse._rows.reading import Spelling
from river_sparse._rows.times import LAYOUTS

ALWAYS_READ = ("Ymd", "dbY", "bdY", "bY", "mY", "Ym")  # the layouts that need not be learnt
EPOCH = datetime.datetime(1970, 1, 1)


class Lenient(Standard):
    """A dialect gives these templates, and `day`, `time` and `shifted`."""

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
        if not standard.is_spelt(spelling):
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
        text = self.iso_text(column)
        colon = self.position.format(text, "':'")
        zone = f"LTRIM(SUBSTR({text}, {colon}), '0123456789:., apm')"
        offset = f"REPLACE(LTRIM({zone}, 'zutcgm'), ':', '') || '00000'"
        hours = self.cast(f"SUBSTR({offset}, 1, 3)")
        minutes = self.cast(f"(SUBSTR({offset}, 1, 1) || SUBSTR({offset}, 4, 2))")
        shifted = self.shifted(written, f"(60 * {hours} + {minutes})", spelling["zone"], column)
        return f"CASE WHEN {colon} > 0 AND {zone} <> '' THEN {shifted} ELSE {written} END"

    def iso_text(self, column: str) -> str:
        return f"LOWER({self.text(column)})"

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

    def exp(self, x: str) -> str:
        return f"EXP({self.between(x, -MAX_LOG, MAX_LOG)})"

    def logistic(self, x: str) -> str:
        return f"(1 / (1 + {self.exp(f'-{x}')}))"

    def likeliest(self, scores: list[str], labels: list[str]) -> str:
        return standard.first_of(f" {self.largest(scores)}", scores[:-1], labels)

    def largest(self, values: list[str]) -> str:
        if len(values) > GROUP:
            values = [self.largest(values[i : i + GROUP]) for i in range(0, len(values), GROUP)]
            return self.largest(values)
        return f"{self.greatest}({', '.join(values)})" if len(values) > 1 else values[0]
