"""A formula as one SQL expression. A dialect says how to read a number or a date from a column."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from river_sparse._linear.formula.dialects.duckdb import DuckDB
from river_sparse._linear.formula.dialects.postgresql import PostgreSQL
from river_sparse._linear.formula.dialects.sqlite import SQLite
from river_sparse._linear.formula.dialects.standard import EXACT, Matches, Standard, literal, nested
from river_sparse._linear.formula.fit import OPEN, Fit, Score, is_category, named_cell
from river_sparse._linear.terms.term import Factor, Term
from river_sparse._rows.cells import read_code
from river_sparse._rows.classes import spelt
from river_sparse._rows.matching import unmarked
from river_sparse._rows.names import CALENDAR, Derived, column_of
from river_sparse._rows.times import time_readings

DIALECTS = {None: Standard(), "sqlite": SQLite(), "duckdb": DuckDB(), "postgresql": PostgreSQL()}
# Categories that a database may have loaded as booleans, with the text that it then gives.
TRUTHS = dict.fromkeys(["yes", "y", "t", "on"], "true")
TRUTHS |= dict.fromkeys(["no", "n", "f", "off"], "false")


def expression(fit: Fit, dialect: str | None, label: Hashable) -> str:
    """The prediction, or with a `label` the probability of that class."""
    if dialect not in list(DIALECTS):
        raise ValueError(f"dialect must be one of {list(DIALECTS)}, not {dialect!r:.40}")
    sql = DIALECTS[dialect]
    _check_columns(fit, sql)
    scores = list(map(ScoreWriter(fit, sql).score, fit.scores))
    if label is None and fit.by_class:
        labels = _labels(sql, fit.classes)
        return sql.likeliest(scores, labels) if len(labels) > 1 else [*labels, "NULL"][0]
    if label is None and fit.link == "log":
        return sql.exp(scores[0], *fit.bounds)
    if label is None:
        return sql.logistic(scores[0]) if fit.link == "logistic" else scores[0]
    classes = [*fit.labels, *(False, True) * (fit.link == "logistic")]
    if label not in classes:
        raise ValueError(
            f"label must be one of the classes {list(fit.labels)!r:.200}, not {label!r:.40}"
        )
    if not fit.by_class:
        return sql.logistic(scores[0] if classes.index(label) % 2 else f"(-{scores[0]})")
    own = scores.pop(classes.index(label))
    return f"({sql.real(1)} / {_sum(['1', *(sql.exp(f'({other} - {own})') for other in scores)])})"


class ScoreWriter:
    """`matches` says how each indicator is recognised."""

    def __init__(self, fit: Fit, sql: Standard) -> None:
        self.fit, self.sql, self.codes = fit, sql, set(fit.codes)
        indicators = (n for n in fit.fills if isinstance(n, Derived) and n.kind != "trend")
        self.matches: dict[Hashable, Matches] = {name: self._matches(name) for name in indicators}
        taken = {match for matches in self.matches.values() for match in matches}
        for name in filter(is_category, fit.fills):
            text, key = _once_parsed(name), sql.parsed(sql.column(name.column))
            if text and key and (key, text) not in taken:  # "yes" and "Yes" must not add up
                taken.add((key, text))
                self.matches[name].append((key, text))

    def score(self, score: Score) -> str:
        """The indicators that test one expression are gathered, so that it is worked out once."""
        constant, products = score.intercept, []
        tables: dict[str, dict[Any, float]] = defaultdict(lambda: defaultdict(float))
        for name, weight in score.weights.items():
            if isinstance(name, Term):
                products.append(" * ".join([literal(weight), *map(self._factor, name.factors)]))
            elif name in self.matches:
                constant += weight * self.fit.fills[name]
                for key, value in self.matches[name]:
                    tables[key][value] += weight * (1 - self.fit.fills[name])
            else:
                products.append(f"{literal(weight)} * {self._feature(name, self.fit.fills[name])}")
        picks = [self.sql.pick(key, table) for key, table in tables.items()]
        return _sum([self.sql.real(constant), *products, *picks])

    def _factor(self, factor: Factor) -> str:
        if factor.kind == "missing":
            return f"CASE WHEN {self._feature(factor.feature, None)} IS NULL THEN 1 ELSE 0 END"
        value, knot = self._feature(factor.feature, factor.fill), literal(factor.knot)
        if factor.kind == "below" or factor.knot:
            value = f"({knot} - {value})" if factor.kind == "below" else f"({value} - {knot})"
        return self.sql.between(value, *factor.ends())

    def _feature(self, name: Hashable, fill: float | None) -> str:
        """With no `fill`, it is NULL where the feature is not given."""
        sql, missing = self.sql, "NULL" if fill is None else literal(fill)
        if name in self.matches:
            test = " OR ".join(f"{key} = {sql.constant(v)}" for key, v in self.matches[name])
            return f"CASE WHEN {test} THEN 1 ELSE {missing} END"
        column, spelling = sql.column(column_of(name)), self.fit.spellings.get(column_of(name), {})
        if isinstance(name, Derived):
            value = sql.date_part(column, "trend", spelling)
        else:
            value = sql.number(column, spelling, may_be_boolean=0 <= self.fit.fills[name] <= 1)
        ends = zip((">=", "<="), self.fit.usual.get(name, OPEN), strict=True)
        if tests := [f"{value} {sign} {literal(end)}" for sign, end in ends if math.isfinite(end)]:
            return f"CASE WHEN {' AND '.join(tests)} THEN {value} ELSE {missing} END"
        return value if fill is None else f"COALESCE({value}, {missing})"

    def _matches(self, name: Derived) -> Matches:
        sql, column = self.sql, self.sql.column(name.column)
        spelling = self.fit.spellings.get(name.column, {})
        if name.kind != "category":
            place = CALENDAR[name.kind].index(name.value) + (name.kind != "hour")
            return [(sql.date_part(column, name.kind, spelling), place)]
        cell = named_cell(name)
        if isinstance(cell, str):
            return [
                (sql.category(column), k)
                for k in sorted({cell, unicodedata.normalize("NFD", cell)})
            ]
        if not isinstance(cell, float):
            return sql.moment_matches(column, cell, spelling)
        if name.column not in self.codes and (abs(cell) >= EXACT or "e" in repr(cell)):
            return [(sql.number(column, spelling, False), cell)]  # 1e30 has no exact digits
        return sql.number_matches(column, name.value, spelling)


def _once_parsed(category: Derived) -> str | None:
    """What is left of a text such as yes or 9:30 in a database that has guessed its type."""
    readings = time_readings(category.value) if isinstance(named_cell(category), str) else []
    if len(readings) == 1 and readings[0].cell is not None:
        return read_code(readings[0].cell, category.column)
    return TRUTHS.get(category.value.lower())


def _labels(sql: Standard, classes: tuple[Any, ...]) -> list[str]:
    """A column has one type: the classes' own if all are booleans or numbers, and else text."""
    if all(isinstance(label, bool) for label in classes):
        return [str(label).upper() for label in classes]
    if all(isinstance(label, int) for label in classes):
        return [str(int(label)) for label in classes]
    if all(isinstance(label, int | float) and math.isfinite(label) for label in classes):
        return list(map(sql.real, classes))
    return list(map(sql.constant, spelt(classes)))


def _sum(terms: list[str]) -> str:
    return nested(terms, lambda group: "(" + "\n + ".join(group) + ")")


def _check_columns(fit: Fit, sql: Standard) -> None:
    seen: dict[bytes, Hashable] = {}
    for name in dict.fromkeys(map(column_of, fit.fills)):
        if "rare" in fit.spellings.get(name, ()):
            raise ValueError(
                f"SQL cannot read {name!r}, which has held a form such as 6 pm, 24:00, "
                "or 2025-W09: convert that column before the model learns it"
            )
        letters = str(unmarked(name)).encode()  # databases fold only A to Z
        other = seen.setdefault(letters.lower() if sql.folds_case else letters, name)
        if other is not name:
            raise ValueError(
                f"SQL cannot tell the columns {other!r} and {name!r} apart: rename one"
            )
