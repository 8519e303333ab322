"""Plain SQL, which SQLite, DuckDB and PostgreSQL all run."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from typing import Any

from river_sparse._linear.formula.fit import MAX_LOG
from river_sparse._rows.amounts import is_spelt
from river_sparse._rows.cells import SPACES
from river_sparse._rows.matching import unmarked
from river_sparse._rows.reading import Spelling

GROUP = 64  # terms or arguments in one pair of brackets, since databases limit depth and width
# A CASE tries its keys in turn. With more than this many, a look-up is quicker, but harder to read.
LONG_CASE = 64
FAN = 16  # keys in each leaf of a search. More means more comparisons, and fewer more depth.
FEW_CLASSES = 8  # are compared in pairs, which needs no subquery but grows with their square
EXACT = 1e15  # a larger integer is not safe in a float, or is written with an exponent
KEY = "formula_key"  # within a look-up. DuckDB would take it for a column of the same name.
# Within a subquery, DuckDB takes a column with one of these names for the function of that name.
CAPTURED = re.compile(r'"(?:session_)?user"|"current_\w+"|"localtime(?:stamp)?"', re.IGNORECASE)
BIND = re.compile(r"((?<!\w):(?=[\w$])|(?<=\\):)")  # a colon that SQLAlchemy's text() would take
NEEDS_DIALECT = ", which plain SQL cannot: pass dialect='sqlite', 'duckdb' or 'postgresql'"

Key = str | float
Table = dict[Any, float]  # from keys of one type to weights
Matches = list[tuple[str, Key]]  # an indicator is 1 if any of these expressions has its key


class Standard:
    """For columns of the right types. A method that reads a cell gives NULL for "not given"."""

    quote = '"'
    folds_case = True  # in the names of columns

    def column(self, name: Hashable) -> str:
        return quoted(str(unmarked(name)), self.quote)

    def constant(self, value: Key) -> str:
        if not isinstance(value, str):
            return str(value) if isinstance(value, int) else literal(value)
        text = " || ".join(map(quoted, BIND.split(value)))
        return f"({text})" if BIND.search(value) else text

    def real(self, number: float) -> str:
        """A constant that makes a float of any sum that it is in."""
        return literal(number)

    def text(self, column: str) -> str:
        return f"TRIM(CAST({column} AS VARCHAR))"

    def category(self, column: str) -> str:
        return f"REPLACE(TRIM(CAST({column} AS VARCHAR), {self.constant(SPACES)}), '\xa0', ' ')"

    def number(self, column: str, spelling: Spelling, may_be_boolean: bool = True) -> str:
        if is_spelt(spelling):
            raise ValueError(f"the formula reads a number in text from {column}{NEEDS_DIALECT}")
        if may_be_boolean:  # PostgreSQL casts a boolean to text, and not to a float
            column = f"REPLACE(REPLACE(LOWER({self.text(column)}), 'true', '1'), 'false', '0')"
        return f"CAST({column} AS DOUBLE PRECISION)"

    def parsed(self, column: str) -> str | None:
        """The text of a boolean, a date or a time. None if the database has no such types."""
        return self.category(column)

    def number_matches(self, column: str, code: str, spelling: Spelling) -> Matches:
        """By its digits, without the zeros around them: a cast would fail on a code like 2A."""
        text = f"NULLIF(LOWER({self.category(column)}), '')"
        has_point = f"REPLACE({text}, '.', '') <> {text}"
        bare = f"CASE WHEN {has_point} THEN RTRIM(RTRIM({text}, '0'), '.') ELSE {text} END"
        forms = [code.lstrip("0"), *{"0": ["false"], "1": ["true"]}.get(code, [])]
        return [(f"LTRIM({bare}, '+0')", form) for form in forms]

    def moment_matches(self, column: str, cell: Any, spelling: Spelling) -> Matches:
        """By the ways in which ISO 8601 spells a datetime or a time."""
        full = cell.replace(tzinfo=None).isoformat()
        forms = {full, *map(full.removesuffix, [":00", "T00:00:00", "-01T00:00:00"])}
        forms |= {form.replace("T", " ") for form in forms}
        return [(self.text(column), form) for form in sorted(forms)]

    def date_part(self, column: str, kind: str, spelling: Spelling) -> str:
        """Days since 1970, the weekday from 1 for Monday, the month from 1, or the hour."""
        raise ValueError(f"the formula reads a date from {column}{NEEDS_DIALECT}")

    def pick(self, key: str, table: Table) -> str:
        """The weight of the key, or 0."""
        if len(table) <= LONG_CASE:
            return self.case(key, table)
        return f"COALESCE({self.look_up(key, table)}, 0)"

    def case(self, key: str, table: Table) -> str:
        cases = " ".join(f"WHEN {self.constant(k)} THEN {literal(w)}" for k, w in table.items())
        return f"CASE {key} {cases} ELSE 0 END"

    def look_up(self, key: str, table: Table) -> str:
        if CAPTURED.search(key):
            return self.search(key, table)
        return f"(SELECT {self.search(KEY, table)} FROM (SELECT {key} AS {KEY}) AS cell)"

    def search(self, key: str, table: Table, depth: int = 8) -> str:
        """A tree on the most telling letter: collations differ on order. SQLite limits `depth`."""
        if len(table) <= FAN or not depth or any(type(k) is float and k % 1 for k in table):
            return self.case(key, table)
        texts, branches = list(map(str, table)), defaultdict[str, Table](dict)
        crowds = [Counter(t[i : i + 1] for t in texts) for i in range(max(map(len, texts)))]
        place = min(range(len(crowds)), key=lambda i: max(crowds[i].values()))
        for k, weight in table.items():
            branches[str(k)[place : place + 1]][k] = weight
        trees = {self.constant(c): self.search(key, b, depth - 1) for c, b in branches.items()}
        return first_of(f" SUBSTR({key}, {place + 1}, 1)", [*trees], [*trees.values(), "0"])

    def between(self, x: str, low: float, high: float) -> str:
        """x, kept between two ends. It is a CASE, since databases differ on MAX and GREATEST."""
        cases = [
            f"WHEN {x} {sign} {literal(end)} THEN {literal(end)}"
            for sign, end in (("<", low), (">", high))
            if math.isfinite(end)
        ]
        return f"CASE {' '.join(cases)} ELSE {x} END" if cases else x

    def exp(self, x: str, low: float = -MAX_LOG, high: float = MAX_LOG) -> str:
        """PostgreSQL raises an error where the exponential leaves the range of floats."""
        ends = (min(max(end, -MAX_LOG), MAX_LOG) for end in (low, high))
        return f"EXP({self.between(x, *ends)})"

    def logistic(self, x: str) -> str:
        return f"(1 / (1 + {self.exp(f'-{x}')}))"

    def likeliest(self, scores: list[str], labels: list[str]) -> str:
        """The first of two labels or more whose score no other beats."""
        if len(scores) <= FEW_CLASSES or any(map(CAPTURED.search, scores)):
            tests = [
                " AND ".join(f"{own} >= {other}" for other in scores[k + 1 :])
                for k, own in enumerate(scores[:-1])
            ]
            return first_of("", tests, labels)
        triples = enumerate(zip(labels, scores, strict=True))
        rows = ",\n".join(f"({k}, {label}, {score})" for k, (label, score) in triples)
        return (
            f"(WITH classes(place, label, score) AS (VALUES\n{rows})\n"
            "SELECT label FROM classes ORDER BY score DESC, place LIMIT 1)"
        )


def nested(items: list[str], join: Callable[[list[str]], str]) -> str:
    """`join` of the items, in groups of at most `GROUP`."""
    groups = [join(items[i : i + GROUP]) for i in range(0, len(items), GROUP)]
    return nested(groups, join) if len(groups) > 1 else groups[0]


def first_of(subject: str, tests: list[str], labels: list[str]) -> str:
    cases = "".join(f"\nWHEN {a} THEN {b}" for a, b in zip(tests, labels, strict=False))
    return f"CASE{subject}{cases}\nELSE {labels[-1]} END"


def quoted(text: str, mark: str = "'") -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold {text!r:.60}, which has a NUL character")
    return mark + text.replace(mark, 2 * mark) + mark


def literal(number: float) -> str:
    """With an exponent, a database reads it as a float, and not as a decimal that may overflow."""
    text = repr(float(number))
    return text if "e" in text else f"{text}e0"
