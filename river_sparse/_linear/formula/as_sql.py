"""A formula as one SQL expression. A dialect says how to read a number or a date from a column."""

import datetime
import math
from collections.abc import Hashable
from typing import Any

from river_sparse._linear.formula.fit import LINKS, Fit, Score, column_of
from river_sparse._linear.terms.term import Factor
from river_sparse._rows.classes import spelt
from river_sparse._rows.derived import MONTHS, WEEKDAYS, Derived
from river_sparse._rows.text import read_text

GROUP = 64  # terms in one pair of brackets, since databases refuse a sum that is 1,000 deep


class Standard:
    """For columns of the right types. Each method returns SQL, which is NULL for "not given"."""

    quote = '"'
    greatest = ""  # the function for the largest of its arguments, on which databases differ

    def column(self, name: Hashable) -> str:
        return quoted(str(name), self.quote)

    def text(self, column: str) -> str:
        return f"TRIM(CAST({column} AS VARCHAR))"

    def number(self, column: str) -> str:
        return f"CAST({column} AS DOUBLE PRECISION)"

    def is_code(self, column: str, code: str) -> str:
        """Whether the cell is this number. A cast would fail on the codes that are not numbers."""
        digits = code.lstrip("0")
        if not digits:
            return f"{self.text(column)} IN ('0', '00', '000', '0.0', 'false')"
        spellings = [digits, f"{digits}.0", *(["true"] if code == "1" else [])]
        return f"LTRIM({self.text(column)}, '0') IN ({', '.join(map(quoted, spellings))})"

    def date_part(self, column: str, kind: str) -> str:
        """Days since 1970, the weekday from 0 for Sunday, the month from 1, or the hour."""
        raise ValueError(
            f"the formula reads a date from {column}, which each database does in its own way: "
            "pass dialect='sqlite' or dialect='duckdb'"
        )


class Lenient(Standard):
    """Also reads numbers from columns of text, where "NA" or "" is not given."""

    def truth(self, column: str) -> str:
        return f"CASE LOWER({self.text(column)}) WHEN 'true' THEN 1 WHEN 'false' THEN 0 END"

    def is_code(self, column: str, code: str) -> str:
        if abs(float(code)) >= 2**53:  # a float would confuse it with its neighbours
            return super().is_code(column, code)
        return f"{self.number(column)} = {literal(float(code))}"


class SQLite(Lenient):
    quote = "`"  # a misspelt name in double quotes would pass for a string
    greatest = "MAX"

    def number(self, column: str) -> str:
        # The comparison turns text into a number only if all of it is one.
        cast = f"CAST({column} AS REAL)"
        is_number = f"CAST({column} AS NUMERIC) = {column} AND ABS({cast}) < 9e999"
        return f"CASE WHEN {is_number} THEN {cast} ELSE {self.truth(column)} END"

    def date_part(self, column: str, kind: str) -> str:
        text = self.text(column)
        zone = f"LTRIM(SUBSTR({text}, 11), 'T 0123456789:.')"
        clock = f"SUBSTR({text}, 1, LENGTH({text}) - LENGTH({zone}))"
        moment = f"CASE WHEN {text} LIKE '____-__' THEN {text} || '-01' ELSE {clock} END"
        if kind == "trend":
            return f"JULIANDAY({moment}) - 2440587.5"
        letter = {"weekday": "w", "month": "m", "hour": "H"}[kind]
        return f"CAST(STRFTIME('%{letter}', {moment}) AS INTEGER)"


class DuckDB(Lenient):
    greatest = "GREATEST"

    def number(self, column: str) -> str:
        cast = f"TRY_CAST({column} AS DOUBLE)"
        seconds = f"EPOCH(TRY_CAST({self.text(column)} AS INTERVAL))"
        cases = (
            f"WHEN ISFINITE({cast}) THEN {cast} WHEN TYPEOF({column}) = 'INTERVAL' THEN {seconds}"
        )
        return f"CASE {cases} ELSE {self.truth(column)} END"

    def date_part(self, column: str, kind: str) -> str:
        text = self.text(column)
        clock = rf"REGEXP_EXTRACT({text} || '-01', '^\d+-\d\d-\d\d([T ][\d:.]+)?')"
        moment = f"TRY_CAST({clock} AS TIMESTAMP)"
        if kind == "hour":
            return f"COALESCE(HOUR({moment}), HOUR(TRY_CAST({text} AS TIME)))"
        forms = {"trend": "EPOCH({}) / 86400", "weekday": "DAYOFWEEK({})", "month": "MONTH({})"}
        return forms[kind].format(moment)


DIALECTS = {None: Standard(), "sqlite": SQLite(), "duckdb": DuckDB()}


def expression(fit: Fit, dialect: str | None, label: Hashable) -> str:
    """The prediction, or with a `label` the probability of that class."""
    if dialect not in list(DIALECTS):
        raise ValueError(f"dialect must be one of {list(DIALECTS)}, not {dialect!r:.40}")
    _check_columns(fit)
    sql = DIALECTS[dialect]
    features = {name: _feature(sql, fit, name, fill) for name, fill in fit.fills.items()}
    for term in fit.terms:
        features[term] = " * ".join(_factor(sql, fit, f) for f in term.factors)
    scores = [_score(score, features) for score in fit.scores]
    if label is None and fit.by_class:
        return _likeliest(sql, scores, _labels(fit.classes))
    if label is None:
        return LINKS[fit.link].sql.format(scores[0])
    classes: list[Hashable] = [False, True] if fit.link == "logistic" else list(fit.classes)
    if label not in classes:
        raise ValueError(f"label must be one of the classes {classes!r:.200}, not {label!r:.40}")
    if not fit.by_class:
        return LINKS[fit.link].sql.format(scores[0] if label else f"(-{scores[0]})")
    own = scores.pop(classes.index(label))
    return LINKS[fit.link].sql.format(_sum(["1", *(f"EXP({other} - {own})" for other in scores)]))


def quoted(text: str, mark: str = "'") -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold {text!r:.60}, which has a NUL character")
    return mark + text.replace(mark, 2 * mark) + mark


def literal(number: float) -> str:
    """With an exponent, a database reads it as a float, and not as a decimal that may overflow."""
    text = repr(float(number))
    return text if "e" in text else f"{text}e0"


def _likeliest(sql: Standard, scores: list[str], labels: list[str]) -> str:
    """The first class whose score no other beats."""
    if len(scores) < 2:
        return labels[0] if labels else "NULL"
    if sql.greatest:
        subject, tests = f" {_greatest(sql, scores)}", scores[:-1]
    else:
        subject = ""
        tests = [
            " AND ".join(f"{own} >= {other}" for other in scores[k + 1 :])
            for k, own in enumerate(scores[:-1])
        ]
    cases = "".join(f"\nWHEN {a} THEN {b}" for a, b in zip(tests, labels, strict=False))
    return f"CASE{subject}{cases}\nELSE {labels[-1]} END"


def _greatest(sql: Standard, values: list[str]) -> str:
    if len(values) > GROUP:
        values = [_greatest(sql, values[:GROUP]), _greatest(sql, values[GROUP:])]
    return f"{sql.greatest}({', '.join(values)})" if len(values) > 1 else values[0]


def _labels(classes: tuple[Any, ...]) -> list[str]:
    """A column has one type: the classes' own if all are booleans or numbers, and else text."""
    if all(isinstance(label, bool) for label in classes):
        return [str(label).upper() for label in classes]
    if all(isinstance(label, int) for label in classes):
        return [str(int(label)) for label in classes]
    if all(isinstance(label, int | float) and math.isfinite(label) for label in classes):
        return list(map(literal, classes))
    return [quoted(text) for text in spelt(classes)]


def _score(score: Score, features: dict[Hashable, str]) -> str:
    terms = [f"{literal(weight)} * {features[name]}" for name, weight in score.weights.items()]
    return _sum([literal(score.intercept), *terms])


def _sum(terms: list[str]) -> str:
    if len(terms) > GROUP:
        return _sum([_sum(terms[i : i + GROUP]) for i in range(0, len(terms), GROUP)])
    return "(" + "\n + ".join(terms) + ")"


def _factor(sql: Standard, fit: Fit, factor: Factor) -> str:
    if factor.kind == "missing":
        return f"CASE WHEN {_feature(sql, fit, factor.feature, None)} IS NULL THEN 1 ELSE 0 END"
    x, knot = _feature(sql, fit, factor.feature, factor.fill), literal(factor.knot)
    value = f"({knot} - {x})" if factor.kind == "below" else f"({x} - {knot})" if factor.knot else x
    # One CASE holds the hinge and the bounds, since databases differ on MAX and GREATEST.
    cases = [
        f"WHEN {value} {sign} {literal(end)} THEN {literal(end)}"
        for sign, end in zip("<>", factor.ends(), strict=True)
        if math.isfinite(end)
    ]
    return f"CASE {' '.join(cases)} ELSE {value} END" if cases else value


def _feature(sql: Standard, fit: Fit, name: Hashable, fill: float | None) -> str:
    """With no `fill`, it is NULL where the feature is not given."""
    missing = "NULL" if fill is None else literal(fill)
    column = sql.column(column_of(name))
    if not isinstance(name, Derived) or name.kind == "trend":
        value = sql.date_part(column, "trend") if isinstance(name, Derived) else sql.number(column)
        ends = zip((">=", "<="), fit.usual.get(name, ()), strict=False)
        if tests := [f"{value} {sign} {literal(end)}" for sign, end in ends if math.isfinite(end)]:
            return f"CASE WHEN {' AND '.join(tests)} THEN {value} ELSE {missing} END"
        return f"COALESCE({value}, {missing})"
    if name.kind == "category":
        test = _is_category(sql, column, name.value)
    else:
        test = f"{sql.date_part(column, name.kind)} = {_place(name)}"
    return f"CASE WHEN {test} THEN 1 ELSE {0 if fill == 0 else missing} END"


def _place(name: Derived) -> int:
    if name.kind == "weekday":
        return (WEEKDAYS.index(name.value) + 1) % 7
    return MONTHS.index(name.value) + 1 if name.kind == "month" else int(name.value)


def _is_category(sql: Standard, column: str, value: str) -> str:
    cell = read_text(value, column, "a category of", False)
    if isinstance(cell, float):
        return sql.is_code(column, value)
    spellings = {value}
    if isinstance(cell, datetime.datetime):
        spellings |= {cell.isoformat(), cell.isoformat(" ")}
        spellings |= {value[:7]} if value[7:] == "-01" else set()
    return f"{sql.text(column)} IN ({', '.join(map(quoted, sorted(spellings)))})"


def _check_columns(fit: Fit) -> None:
    seen: dict[bytes, Hashable] = {}
    for name in dict.fromkeys(map(column_of, fit.fills)):
        other = seen.setdefault(str(name).encode().lower(), name)  # databases fold only A to Z
        if other is not name:
            raise ValueError(
                f"SQL cannot tell the columns {other!r} and {name!r} apart: rename one"
            )
