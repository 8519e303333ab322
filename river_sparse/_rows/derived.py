"""The features that a category or a date gives, and their names."""

import datetime
from collections.abc import Hashable
from typing import Any

import cython

from river_sparse._base.saving import public
from river_sparse._rows.cells import read_code
from river_sparse._rows.times import MONTHS, WEEKDAYS

# The values that each part of a date can take.
CALENDAR = {"trend": (None,), "weekday": WEEKDAYS, "month": MONTHS, "hour": tuple(range(24))}
EPOCH = datetime.date(1970, 1, 1).toordinal()


class Key:
    """The compiled half of `Derived`, which makes it quick to look up."""

    def __init__(self, column: Hashable, kind: str, value: Any = None) -> None:
        self.column, self.kind, self.value = column, kind, value
        self.code = hash((column, kind, value))

    def __hash__(self) -> int:
        return self.code

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Key):
            return False
        key = cython.cast(Key, other)
        same = self.code == key.code and self.kind == key.kind and self.value == key.value
        return same and (self.column is key.column or self.column == key.column)


@public()
class Derived(Key):
    """The name of a feature that a linear model has derived from a category or a date.

    It prints as `city=Lille` or `date: Sunday`. It is equal to no string, so it never collides
    with a name of your own.

    Parameters
    ----------
    column
        The name of the cell.
    kind
        `"category"`, `"trend"`, `"weekday"`, `"month"` or `"hour"`.
    value
        The category, the English name of the weekday or month, or the hour from 0 to 23. A code is
        read as its cell is, so `7`, `"7"` and `"007"` all give the text `"7"`.

    Examples
    --------
    >>> from river_sparse import Derived

    >>> print(Derived("city", "category", "Lille"))
    city=Lille
    >>> {Derived("date", "weekday", "Sunday"): 3.0, Derived("date", "trend"): 0.1}
    {<date: Sunday>: 3.0, <date: trend>: 0.1}

    """

    __slots__ = ()

    def __init__(self, column: Hashable, kind: str, value: Any = None) -> None:
        code = read_code(value, column) if kind == "category" else value
        Key.__init__(self, column, kind, code if type(code) is str else value)

    def __str__(self) -> str:
        if self.kind == "category":
            return f"{self.column}={self.value}"
        part = f"hour {self.value}" if self.kind == "hour" else self.value or self.kind
        return f"{self.column}: {part}"

    def __repr__(self) -> str:
        return f"<{self}>"

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return Derived, (self.column, self.kind, self.value)


def as_category(column: Hashable, text: str) -> Key:
    """The name that a text has if it is a category. Older models hold 9:30 and 03/2025 as such."""
    return named(column, "category", text.strip(" "))


def named(column: Hashable, kind: str, value: Any) -> Key:
    """A `Derived` for a value that has been read already."""
    key = cython.cast(Key, Derived.__new__(Derived))
    key.column, key.kind, key.value, key.code = column, kind, value, hash((column, kind, value))
    return key


def is_trend(name: Hashable) -> bool:
    return isinstance(name, Derived) and name.kind == "trend"


def derive(name: Hashable, cell: Any) -> tuple[tuple[Hashable, float], ...]:
    """The features of a cell from `read_feature`, with their values.

    A date is read on its own wall clock, and its trend counts the days since 1970.
    """
    if type(cell) is float:
        return ((name, cell),)
    if type(cell) is str:
        return ((named(name, "category", cell), 1.0),)
    hour = (named(name, "hour", cell.hour), 1.0)
    if isinstance(cell, datetime.time):
        return (hour,)
    seconds = 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    return (
        (named(name, "trend", None), cell.toordinal() - EPOCH + seconds / 86400.0),
        (named(name, "weekday", WEEKDAYS[cell.weekday()]), 1.0),
        (named(name, "month", MONTHS[cell.month - 1]), 1.0),
        hour,
    )
