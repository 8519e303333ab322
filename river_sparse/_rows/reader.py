"""Turns a user's dict into a row of coordinates and numbers."""

import datetime
import functools
import warnings
from collections.abc import Collection, Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.cpython.object import PyObject
from cython.cimports.libc.math import NAN, isfinite
from cython.cimports.river_sparse._base.arrays import Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._rows.cells import (
    is_padded,
    is_plain,
    read_code,
    read_mapping,
    read_text,
)
from cython.cimports.river_sparse._rows.features import Features, feature, fetch_feature
from cython.cimports.river_sparse._rows.names import Key, Names, derive, is_same, is_same_text
from cython.cimports.river_sparse._rows.reader import (
    Cursor,
    Py_None,
    PyOS_string_to_double,
    PyUnicode_AsUTF8,
    marked_first,
    plain_number,
)
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._base.callers import caller_level
from river_sparse._rows import matching
from river_sparse._rows.columns import NEARLY_ALL
from river_sparse._rows.encoded import IMPLIED_ZERO
from river_sparse._rows.names import Derived
from river_sparse._rows.spellings import LABEL, Spellings, read_spelt, readings_of
from river_sparse._rows.zones import on_wall_clock

LARGE_MAP = cython.declare(cython.const[cython.int], 4096)  # names; more overflow the cache
# A column holds ids once its new values outnumber its known ones by this. Fewer suspects towns.
MANY_NEW = 500
# A declared name that has not come by this row is misspelt if another is much like it.
MISSPELT = cython.declare(cython.const[cython.int], 20)
# With more columns of text than this, the rows are no table, and names must match exactly.
WIDEST = cython.declare(cython.const[cython.int], 1000)
SHORT = cython.declare(cython.const[cython.int], 64)  # characters; longer text rarely repeats
NUMPY_FLOAT = cython.declare(object, np.float64)
NO_ZONE = cython.declare(dict, {"zone": ""})
IMPLIED = cython.declare(object, IMPLIED_ZERO)


def read_categories(categories: Any) -> Collection[Hashable] | None:
    """The argument `categories`, in a form that River can clone: not an empty tuple or a view."""
    if categories is None:
        return None
    if isinstance(categories, (str, bytes)) or not isinstance(categories, Collection):
        raise TypeError(f"categories must be a list of names, not {categories!r:.60}")
    if not all(isinstance(name, Hashable) for name in categories):
        raise TypeError(f"categories must hold hashable names: {categories!r:.60}")
    if any(isinstance(name, (bool, np.bool_)) for name in categories):
        raise TypeError(f"categories must be names, and not a mask: {categories!r:.60}")
    is_usual = isinstance(categories, (list, tuple, set, frozenset)) and len(categories) > 0
    return categories if is_usual else list(categories)


class Reader(Kernel):
    """`codes` names the columns that hold categories, whatever their cells look like.

    `spellings` has every column that has held text or dates. `warned` names those that were
    reported as ids. `text_types` says which text encoders wrote the last frame learnt.

    `hints` holds the coordinate last found at each position of a dict.
    """

    saved_as = "Reader"

    def __init__(self, categories: Collection[Hashable] | None) -> None:
        self.codes = dict.fromkeys(map(matching.unmarked, read_categories(categories) or ()))
        self.warned: dict[Hashable, None] = {}
        self.text_types: list[str] = []
        self.spellings = Spellings()
        self.prepare()

    def prepare(self) -> None:
        self.hints, self.asked = Ints(0), cython.NULL
        self.novelty: dict[Hashable, int] = {}
        self.columns, self.lessons = self.spellings.columns, 0

    def learn(self, draft: dict[Hashable, Any]) -> None:
        """Keep what a row or a frame has shown of its columns."""
        self.spellings.learn(draft)
        for name, spelling in draft.items():
            if "codes" in spelling:
                self.codes[name] = None

    def spelling(self, name: Hashable) -> dict[str, Any]:
        return {"codes": True} if name in self.codes else self.columns.get(name, {})

    def spelt_columns(self) -> list[Hashable]:
        return [name for name in self.columns if name != LABEL]

    def features_of(self, features: Features, name: Hashable, value: Any, draft: Any) -> Any:
        """A cell's number, or its derived features. What it shows of its column goes in `draft`."""
        spelling = draft.get(name)
        found = None if spelling is None else settled_features(name, value, spelling, True)
        if found is not None:
            return found
        spelling = self.spelling(name) if spelling is None else spelling
        cell, shown = read_spelt(value, name, spelling, features.names.find(name) >= 0)
        if shown or type(cell) is not float:
            draft[name] = shown
        return cell if type(cell) is float else derive(name, cell)

    def unmarked(self, x: dict[Any, Any]) -> dict[Any, Any]:
        first = marked_first(x)
        if first is None:
            return x
        return renamed(x, {first: matching.unmarked(first)})

    def renaming(self, features: Features, x: dict[Any, Any]) -> dict[Any, Any] | None:
        """The column that each unknown name stands for, as City does for an absent city."""
        absent = None
        for i in range(features.n_centred):
            j = features.centred.data[i]
            f, name = feature(features, j), features.names.names[j]
            may_be_word = 0 < f.low <= 1 and f.count < NEARLY_ALL * features.rows
            if not may_be_word and name not in x:
                absent = absent or []
                absent.append(name)
        if (self.columns or self.codes) and len(self.columns) <= WIDEST:
            for name in self.columns | self.codes if self.codes else self.columns:
                if type(name) is str and name not in x:
                    absent = absent or []
                    absent.append(name)
        if absent is None:
            return None
        return matching.renaming([name for name in x if not self.is_known(features, name)], absent)

    def is_known(self, features: Features, name: Hashable) -> bool:
        return name in self.columns or name in self.codes or features.names.find(name) >= 0

    def check_codes(self, names: Collection[Hashable], least: float) -> None:
        """Refuse a declared name that has never come, if its likeness to another is `least`."""
        absent = [name for name in self.codes if name not in names and name not in self.columns]
        spare = [name for name in names if name not in self.codes]
        misspelt = [name for name in absent if matching.nearest(name, spare)[0] >= least]
        matching.refuse_absent("categories= names", misspelt, spare)

    def values(self, features: Features, x: Any) -> dict[Hashable, float]:
        """The features that x gives, by name, whether the model knows them or not."""
        row, given = self.unmarked(read_mapping(x)), {}
        for column, value in renamed(row, self.renaming(features, row)).items():
            cell = value
            if type(value) is not float or column in self.codes:
                draft = {column: self.spelling(column)}
                cell = self.features_of(features, column, value, draft)
            for name, number in ((column, cell),) if type(cell) is float else cell:
                if isfinite(number) and not is_plain_date(features, name):
                    given[name] = number
        return given

    def read(
        self, features: Features, x: dict[Any, Any], row: Row, learning: bool
    ) -> list[Any] | None:
        """Put the known features of x in `row`. When learning, return the others."""
        place = cython.declare(Cursor)
        cursor = cython.address(place)
        value = cython.declare(cython.double)
        matched = cython.declare(cython.bint, False)
        implied = cython.cast(cython.pointer[PyObject], IMPLIED)
        x = self.unmarked(x)
        unknown: Any = None
        draft: Any = None
        derived, names, size = None, features.names, len(x)
        cursor.position, cursor.size = 0, size
        row.clear(size)
        self.hints.reserve(size)
        address = cython.cast(cython.p_void, x)
        is_warm = cython.declare(cython.bint, learning and self.asked == address)
        self.asked = cython.NULL if learning else address
        if names.size > max(LARGE_MAP, 2 * size) and not is_warm:
            names.warm(x, self.hints.data)
            for i in range(size):
                fetch_feature(feature(features, max(self.hints.data[i], 0)))
        i = -1
        while (i := self.skim(names, x, row, i + 1, cursor)) < size:
            key, item = cursor.key, cursor.item
            j, value = self.hints.data[i], plain_number(item, NUMPY_FLOAT)
            name, cell = cython.cast(object, key), cython.cast(object, item)
            if not isfinite(value) or (self.codes and name in self.codes):
                given, spelling = cell, self.columns.get(name)
                if spelling is not None:
                    cell = settled_features(name, given, spelling, learning)
                elif (given is None or type(given) is float) and name not in self.codes:
                    continue
                if spelling is None or cell is None:
                    if not matched and not self.is_known(features, name):
                        matched, new = True, self.renaming(features, x)
                        if new:
                            return self.read(features, renamed(x, new), row, learning)
                    draft = draft or {}
                    cell = self.features_of(features, name, given, draft)
                if type(cell) is not float:
                    derived = derived or []
                    for entry in cell:
                        if entry[0] not in x:  # x may also give a derived feature by its name
                            derived.append(entry)
                    continue
                value = cell
                if not isfinite(value):
                    continue
            hinted = cython.declare(cython.bint, j >= 0 and j < names.size and type(name) is str)
            if not (hinted and is_same(cython.cast(object, names.items[j]), name)):
                j = self.hints.data[i] = names.find(name)
            if item == implied and (j < 0 or not feature(features, j).centred):
                continue
            if j >= 0 and row.size <= i:
                push(row, j, value)
                continue
            if not matched:
                matched, new = True, self.renaming(features, x)
                if new:
                    return self.read(features, renamed(x, new), row, learning)
            if learning:
                unknown = unknown or []
                unknown.append((name, value))
        # A date gives several features. The unknown names and the terms will need room too.
        if derived is not None and size + len(derived) + row.extra > row.room:
            row.clear(size + len(derived))
            return self.read(features, x, row, learning)
        if learning and self.codes:
            if self.lessons + 1 == MISSPELT:
                self.check_codes(x, matching.LIKELY)
            self.lessons += 1
        if derived is not None:
            unknown = self.place(features, derived, row, learning, unknown)
        if learning and draft:
            self.learn(draft)
        return unknown

    def skim(
        self, names: Names, x: dict[Any, Any], row: Row, i: int, cursor: cython.pointer[Cursor]
    ) -> int:
        """Read on from cell i while the cells are numbers under the hinted names, as most are.

        Return the place of the first other cell, on which the `cursor` then stands.
        """
        hints, items, ids, raw, n = self.hints.data, names.items, row.ids, row.raw, row.size
        implied, numpy_float = cython.cast(cython.pointer[PyObject], IMPLIED), NUMPY_FLOAT
        by_text = cython.declare(cython.bint, not self.codes)  # a code may look like a number
        while i < cursor.size:
            position, key = cython.address(cursor.position), cython.address(cursor.key)
            if n > i or not PyDict_Next(x, position, key, cython.address(cursor.item)):
                raise RuntimeError("x or the model was changed by another thread during a call")
            j, value = hints[i], plain_number(cursor.item, numpy_float)
            if not (0 <= j < names.size and isfinite(value) and cursor.item != implied):
                break
            # None marks a vacant coordinate.
            if key[0] == Py_None or not (
                items[j] == key[0] or (by_text and is_same_text(items[j], key[0]))
            ):
                break
            ids[n], raw[n] = j, value
            i, n = i + 1, n + 1
        row.size = n
        return i

    def place(
        self, features: Features, entries: list[Any], row: Row, learning: bool, unknown: Any
    ) -> list[Any] | None:
        """Put the known derived features in `row`. When learning, add the others to `unknown`."""
        for entry in entries:
            name = cython.cast(Key, entry[0], typecheck=True)
            j = features.names.find(name)
            if j >= 0 and row.size < row.room:
                push(row, j, entry[1])
            elif learning and not is_plain_date(features, name):
                unknown = unknown or []
                unknown.append(entry)
            # A table gives each id the weight that it earns, and one that is sorted has many new.
            if (
                learning
                and features.ordered
                and (j < 0 or self.novelty)
                and name.kind == "category"
            ):
                self.count_category(name.column, j < 0)
        return unknown

    def count_category(self, column: Hashable, new: bool) -> None:
        """`novelty` holds how far each column's new values have lately outnumbered the known."""
        lead = self.novelty.pop(column, 0) + (1 if new else -1)
        if lead <= 0 or column in self.warned or column in self.codes:
            return
        if lead < MANY_NEW:
            if len(self.novelty) < LARGE_MAP:  # the columns themselves may never repeat
                self.novelty[column] = lead
            return
        self.warned[column] = None
        warnings.warn(
            f"most values of {column!r} are new, as in a column of ids or free text, and each gets "
            "a weight: drop it with compose.Discard, or count its words with "
            "feature_extraction.BagOfWords",
            stacklevel=caller_level(),
        )


def settled_features(name: Hashable, value: Any, spelling: dict[str, Any], learning: bool) -> Any:
    """`features_of` a usual cell that can show nothing new of its column, and otherwise None."""
    if value is None:
        return NAN
    if is_plain(value, spelling):  # `float` would check the text again
        return PyOS_string_to_double(PyUnicode_AsUTF8(value), cython.NULL, cython.NULL)
    is_code = cython.declare(cython.bint, len(spelling) > 0 and "codes" in spelling)
    is_short = type(value) is str and len(cython.cast(str, value)) <= SHORT
    if len(spelling) > 0 and "literal" in spelling:
        return None
    if is_short or (is_code and type(value) in (int, float) and value == value):
        facts, found = recall(name, value, is_code)
        if type(found) is not datetime.datetime:
            return found if not facts or facts.items() <= spelling.items() else None
        found, shown = on_wall_clock(found, spelling, name, value[-1].isdigit())
        return derive(name, found) if shown is spelling or not learning else None
    if is_code or not isinstance(value, datetime.date) or value != value:
        return None
    if not isinstance(value, datetime.datetime):
        return derive(name, datetime.datetime(value.year, value.month, value.day))
    zone, own = spelling.get("zone"), value.tzinfo
    if own is None:
        is_known = zone is not None or not (value.hour or value.minute or value.second)
    else:
        key = "UTC" if own is datetime.UTC else getattr(own, "key", None)
        is_known = zone is not None and key == zone
    return derive(name, value) if is_known else None


@functools.lru_cache(4096, typed=True)
def recall(name: Hashable, value: Any, is_code: bool) -> tuple[Any, Any]:
    """The facts that a column must have for this cell to show nothing new, and its features then.

    In their place is None if they depend on more than that, and the moment itself if it has a zone.
    Most cells come again, if only when the row that was predicted is learnt.
    """
    facts: Any = None
    cell = read_code(value, name) if is_code else read_text(value, name, "feature")
    if not is_code and type(cell) in (str, float) and (readings := readings_of(value)):
        _, cell, facts, tentative, _ = readings[0]
        if len(readings) > 1 or tentative or cell is None or is_padded(value):
            return None, None
    if type(cell) is datetime.datetime:
        if cell.tzinfo is not None:
            return None, None if facts else cell
        if cell.hour or cell.minute or cell.second:
            facts = facts | NO_ZONE if facts else NO_ZONE
    return facts, cell if type(cell) is float else derive(name, cell)


def renamed(x: dict[Any, Any], new: dict[Any, Any] | None) -> dict[Any, Any]:
    if not new:
        return x
    row = {}
    for name, value in x.items():
        row[new.get(name, name)] = value
    return row


def is_plain_date(features: Features, name: Hashable) -> bool:
    """Whether it is hour 0 of a column that has shown no hour yet.

    A frame holds a plain date as midnight, and a column of those should not gain a constant.
    """
    if not isinstance(name, Key) or name.kind != "hour" or name.value != 0:
        return False
    for hour in hours_of(name.column):  # noqa: SIM110
        if features.names.find(hour) >= 0:
            return False
    return True


@functools.lru_cache(256)
def hours_of(column: Hashable) -> tuple[Derived, ...]:
    return tuple([Derived(column, "hour", hour) for hour in range(24)])
