"""Turns a user's dict into a row of coordinates and numbers."""

import functools
import warnings
from collections.abc import Collection, Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.cpython.object import PyObject
from cython.cimports.libc.math import isfinite
from cython.cimports.river_sparse._base.arrays import Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import prefetch
from cython.cimports.river_sparse._rows.cells import (
    is_number,
    read_cell,
    read_code,
    read_feature,
    read_mapping,
)
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.names import Key, derive, is_same
from cython.cimports.river_sparse._rows.reader import Py_None, may_be_marked, plain_number
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._base.callers import caller_level
from river_sparse._rows import matching
from river_sparse._rows.columns import ModelColumns, column_of
from river_sparse._rows.encoded import IMPLIED_ZERO
from river_sparse._rows.names import Derived, as_category

LARGE_MAP = cython.declare(cython.const[cython.int], 4096)  # names; more overflow the cache
# A column holds ids once its new values outnumber its known ones by this. Fewer suspects towns.
MANY_NEW = 500
# By rows learnt, how like another name a declared one must be, if it has not come yet, to be taken
# for a misspelling. Sooner suspects more of the columns that are only rare.
MISSPELT = {1: 1.0, 20: matching.LIKELY, 200: 0.0}
SHORT = cython.declare(cython.const[cython.int], 64)  # characters; longer text rarely repeats
NUMPY_FLOAT = cython.declare(object, np.float64)
IMPLIED = cython.declare(object, IMPLIED_ZERO)


def read_categories(categories: Any) -> Collection[Hashable] | None:
    """The argument `categories`, in a form that River can clone: not an empty tuple or a view."""
    if categories is None:
        return None
    if isinstance(categories, (str, bytes)) or not isinstance(categories, Collection):
        raise TypeError(f"categories must be a list of names, not {categories!r:.60}")
    if not all(isinstance(name, Hashable) for name in categories):
        raise TypeError(f"categories must hold hashable names: {categories!r:.60}")
    is_plain = isinstance(categories, (list, tuple, set, frozenset)) and len(categories) > 0
    return categories if is_plain else list(categories)


class Reader(Kernel):
    """`codes` names the columns that hold categories, whatever their cells look like.

    `warned` names those that were reported, as ids or as misspelt. `text_types` says which text
    encoders wrote the last frame learnt.
    `hints` holds the coordinate last found at each position of a dict.
    """

    def __init__(self, categories: Collection[Hashable] | None) -> None:
        self.codes = dict.fromkeys(map(matching.unmarked, read_categories(categories) or ()))
        self.warned: dict[Hashable, None] = {}
        self.text_types: list[str] = []
        self.prepare()

    def prepare(self) -> None:
        self.hints, self.asked = Ints(0), cython.NULL
        self.novelty: dict[Hashable, int] = {}
        self.spellings: dict[Hashable, Hashable] = {}
        self.lessons, self.columns = 0, ModelColumns()

    def cell(self, features: Features, name: Hashable, value: Any) -> Any:
        """What a cell holds, as `derive` takes it."""
        if self.codes and name in self.codes:
            return read_code(value, name)
        # An IntEnum stays a number where the model has learnt numbers.
        if isinstance(value, int) and features.names.find(name) >= 0:
            return read_cell(value, name, "feature")
        cell = read_feature(value, name)
        if type(value) is str and type(cell) not in (str, float):
            return value.strip(" ") if is_held_text(features, name, value) else cell
        return cell

    def features_of(self, features: Features, name: Hashable, value: Any) -> Any:
        """A cell's number, or else its derived features."""
        if type(value) is str and len(value) <= SHORT:
            if self.codes and name in self.codes:
                return recall(name, value, True)
            if is_number(value):
                return float(value)
            entries = recall(name, value, False)
            if type(entries) is float or cython.cast(Key, entries[0][0]).kind == "category":
                return entries
            if not is_held_text(features, name, value):
                return entries
        cell = self.cell(features, name, value)
        return cell if type(cell) is float else derive(name, cell)

    def spelling(self, features: Features, name: Hashable) -> Hashable:
        """A name without its byte order mark, unless an older model has learnt it with one."""
        if name not in self.spellings:
            bare = matching.unmarked(name)
            marked = bare is not name and name in map(column_of, features.names.names)
            self.spellings = {name: name if marked else bare}
        return self.spellings[name]

    def unmarked(self, features: Features, x: dict[Any, Any]) -> dict[Any, Any]:
        first = None
        for first in x:  # noqa: B007, as `next` would build an iterator
            break
        if type(first) is not str or not may_be_marked(first):
            return x
        bare, row = self.spelling(features, first), {}
        for name, value in x.items():
            row[bare if name is first else name] = value
        return row

    def check_columns(self, features: Features, frame: Any, support: Any) -> None:
        """Warn if the frame lacks a column from which one of the features `support()` comes."""
        self.columns.check_frame(frame, features, support)

    def check_codes(self, features: Features, names: Collection[Hashable], least: float) -> None:
        """Warn of declared names that have never come, if `names` has one that is so alike."""
        absent = [name for name in self.codes if name not in names and name not in self.warned]
        known = set(map(column_of, features.names.names if absent else ()))
        spare = [name for name in names if name not in self.codes]
        unseen = [k for k in absent if k not in known and matching.nearest(k, spare)[0] >= least]
        matching.warn_of_unseen(unseen, spare)
        self.warned.update(dict.fromkeys(unseen))

    def values(self, features: Features, x: Any) -> dict[Hashable, float]:
        """The features that x gives, by name, whether the model knows them or not."""
        cells = [
            derive(name, self.cell(features, name, value))
            for name, value in self.unmarked(features, read_mapping(x)).items()
        ]
        given = {name: value for entries in cells for name, value in entries if isfinite(value)}
        return {name: value for name, value in given.items() if not is_plain_date(features, name)}

    def read(
        self, features: Features, x: dict[Any, Any], row: Row, learning: bool
    ) -> list[Any] | None:
        """Put the known features of x in `row`. When learning, return the others."""
        key = cython.declare(cython.pointer[PyObject])
        item = cython.declare(cython.pointer[PyObject])
        position = cython.declare(cython.Py_ssize_t, 0)
        value = cython.declare(cython.double)
        strangers = cython.declare(cython.bint, False)
        implied = cython.cast(cython.pointer[PyObject], IMPLIED)
        x = self.unmarked(features, x)
        if learning and self.codes:
            self.lessons += 1
            if self.lessons in MISSPELT:
                self.check_codes(features, x, MISSPELT[self.lessons])
        unknown, derived, names, size = None, None, features.names, len(x)
        row.clear(size)
        self.hints.reserve(size)
        address = cython.cast(cython.p_void, x)
        is_warm = cython.declare(cython.bint, learning and self.asked == address)
        self.asked = cython.NULL if learning else address
        if names.size > max(LARGE_MAP, 2 * size) and not is_warm:
            names.warm(x, self.hints.data)
            for i in range(size):
                prefetch(feature(features, self.hints.data[i]))
        for i in range(size):
            more = PyDict_Next(
                x, cython.address(position), cython.address(key), cython.address(item)
            )
            if not more or row.size > i:
                raise RuntimeError("x or the model was changed by another thread during a call")
            # Most streams repeat the same keys in the same order, with numbers. None marks a
            # vacant coordinate.
            j, value = self.hints.data[i], plain_number(item, NUMPY_FLOAT)
            hinted = cython.declare(cython.bint, 0 <= j < names.size and key != Py_None)
            usual = cython.declare(cython.bint, isfinite(value) and item != implied)
            if usual and hinted and names.items[j] == key:
                push(row, j, value)
                continue
            name, cell = cython.cast(object, key), cython.cast(object, item)
            if not isfinite(value) or (self.codes and name in self.codes):
                cell = self.features_of(features, name, cell)
                if type(cell) is not float:
                    derived = derived or []
                    for entry in cell:
                        if entry[0] not in x:  # x may also give a derived feature by its name
                            derived.append(entry)
                    continue
                value = cell
                if not isfinite(value):
                    continue
            hinted = hinted and j < names.size and type(name) is str
            if not (hinted and is_same(cython.cast(object, names.items[j]), name)):
                j = self.hints.data[i] = names.find(name)
            if item == implied and (j < 0 or not feature(features, j).centred):
                continue
            if j >= 0 and row.size <= i:
                push(row, j, value)
            elif learning:
                unknown = unknown or []
                unknown.append((name, value))
            else:
                strangers = True
        if strangers and row.size < features.n_centred:
            self.columns.refreshed(features).check_row(x)
        if derived is None:
            return unknown
        # A date gives several features. The unknown names and the terms will need room too.
        if size + len(derived) + row.extra > row.id_store.rows // 4:
            row.clear(size + len(derived))
            return self.read(features, x, row, learning)
        return self.place(features, derived, row, learning, unknown)

    def place(
        self, features: Features, entries: list[Any], row: Row, learning: bool, unknown: Any
    ) -> list[Any] | None:
        """Put the known derived features in `row`. When learning, add the others to `unknown`."""
        for entry in entries:
            name = cython.cast(Key, entry[0], typecheck=True)
            j = features.names.find(name)
            if j >= 0 and row.size < row.id_store.rows // 4:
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
                if j < 0 and name.value.endswith("-"):
                    self.check_sign(features, name.column, name.value)
        return unknown

    def check_sign(self, features: Features, column: Hashable, text: str) -> None:
        """Ledgers write −25 as 25-. Outside a column of numbers it may be a range, such as ages."""
        if is_number(text[:-1]) and column not in self.warned and features.names.find(column) >= 0:
            self.warned[column] = None
            warnings.warn(
                f"{column!r} holds numbers, and {text!r} is read as a category: write it as "
                f"-{text[:-1]}, or convert it (stream.iter_csv has converters=)",
                stacklevel=caller_level(),
            )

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


@functools.lru_cache(4096, typed=True)
def recall(name: Hashable, text: str, is_code: bool) -> Any:
    """Most texts come again, if only when the row that was predicted is learnt."""
    cell = read_code(text, name) if is_code else read_feature(text, name)
    return cell if type(cell) is float else derive(name, cell)


def is_held_text(features: Features, name: Hashable, text: str) -> bool:
    """Whether the model holds this time as a category, as older models hold 9:30.

    An ISO date never was one. A category of that name is the indicator of a far date.
    """
    is_iso = text.lstrip()[4:8:3] == "--"
    return not is_iso and features.names.find(as_category(name, text)) >= 0


def is_plain_date(features: Features, name: Hashable) -> bool:
    """Whether it is hour 0 of a column that has shown no hour yet.

    A frame holds a plain date as midnight, and a column of those should not gain a constant.
    """
    if not isinstance(name, Key) or name.kind != "hour" or name.value != 0:
        return False
    for hour in range(24):  # noqa: SIM110
        if features.names.find(Derived(name.column, "hour", hour)) >= 0:
            return False
    return True
