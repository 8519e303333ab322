"""A column has one spelling, which the first cell that can tell reveals.

Reading a cell gives its meaning, and the column's spelling with what the cell has shown. A
spelling is never changed in place, so its owner keeps the new one only once the row is accepted.
"""

import datetime
import enum
import functools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from river_sparse._base.kernel import Kernel
from river_sparse._rows.amounts import amount_readings
from river_sparse._rows.cells import (
    ISO_DATE,
    is_number,
    is_padded,
    is_plain,
    is_wordy,
    read_code,
    read_object,
    read_text,
)
from river_sparse._rows.reading import Reading, Spelling, choose
from river_sparse._rows.times import time_readings
from river_sparse._rows.zones import on_wall_clock

SETTLED = ("decimal", "order", "unit", "scale")  # the facts that help to read other cells
LABEL = ("y", "the label")  # its name and role in errors, and its key among the columns
MANY_CATEGORIES = 200  # show that a column has no spelling worth the search
MOST_COLUMNS = 10_000  # whose spellings are kept, so that memory stays flat if names never repeat


class Marked:
    """A frame's cell that carries its column's `spelling` through ensembles and pipelines.

    Any other model takes it for the plain value, and saves it as that.
    """

    plain: Any
    spelling: Spelling

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self.plain, (self.plain(self),)


MARKED = {kind: type(kind.__name__, (Marked, kind), {"plain": kind}) for kind in (str, int, float)}


@functools.lru_cache(4096)
def readings_of(text: str) -> tuple[Reading, ...]:
    """Every way to read a text. A category has none, and nor has a word like NA or true."""
    bare = text.strip()
    if is_wordy(bare) or (bare.isalnum() and bare[0].isalpha() and not bare[:3].isalpha()):
        return ()
    if is_number(bare) and not (bare[-4:-3] == "." and len(bare) < 9):  # 1.234 may be 1234
        facts = {"scale": ""} if float(bare) else {}
        return (Reading("number", float(bare), facts | ({"decimal": "."} if "." in bare else {})),)
    if type(cell := read_text(bare, "", "")) is float:
        return tuple(amount_readings(bare)) or (Reading("number", cell, {}),)
    if type(cell) is not str:
        return (Reading("date", cell, {}),)
    return tuple(time_readings(bare) or amount_readings(bare))


def read_written(text: str, name: Hashable, spelling: Spelling, role: str) -> tuple[Any, Spelling]:
    """A float (NaN if not given), a datetime as it was written, a time, or a category."""
    is_literal = "literal" in spelling or is_wordy(text)
    reading = None if is_literal else choose(readings_of(text), spelling, text, name, role)
    if reading is None:
        return read_text(text, name, role), spelling
    is_known = reading.facts.items() <= spelling.items()
    return reading.cell, spelling if is_known else spelling | reading.facts


def read_spelt(
    value: Any, name: Hashable, spelling: Spelling, numeric: bool = False
) -> tuple[Any, Spelling]:
    """A feature's cell as `derive` takes it. `numeric` says that numbers were learnt from it."""
    if isinstance(value, Marked):
        value, spelling = value.plain(value), joined(spelling, value.spelling, numeric)
    if "codes" in spelling:
        return read_code(value, name), spelling
    if isinstance(value, str) and not isinstance(value, enum.Enum):
        text = str.__str__(value)
        if is_padded(text) and "padded" not in spelling and "decimal" not in spelling:
            return _read_padded(text, name, spelling, numeric)
        cell, spelling = read_written(text, name, spelling, "feature")
    else:  # an IntEnum stays a number among numbers
        cell = read_object(int(value) if numeric and isinstance(value, int) else value, name)
    if isinstance(cell, datetime.datetime):
        in_figures = isinstance(value, str) and value[-1].isdigit()
        return on_wall_clock(cell, spelling, name, in_figures)
    return cell, spelling


def read_feature(value: Any, name: Hashable) -> Any:
    """A cell of a column of which nothing is known."""
    return read_spelt(value, name, {}, numeric=True)[0]


def _read_padded(text: str, name: Hashable, spelling: Spelling, numeric: bool) -> Any:
    """06010 is a code. Among numbers it may be a clock's 07, or one that a reader parsed before."""
    if not numeric and "scale" not in spelling:
        return read_code(text, name), spelling | {"codes": True}
    if len(text.strip()) > 2 and "scale" in spelling:
        raise ValueError(
            f"feature {name!r} is {text!r:.70}, whose leading zero shows a code, and its column "
            "has been read as amounts: name it in categories=, or if it holds amounts convert it "
            "(stream.iter_csv has converters=)"
        )
    return float(text), spelling


def survey(cells: Iterable[Any]) -> Spelling:
    """What a whole column shows. Nothing is refused here: a cell that clashes is, when read."""
    found: Spelling = {}
    padded, categories = False, 0
    for text in dict.fromkeys(cell for cell in cells if isinstance(cell, str)):
        text = str.__str__(text)
        padded = padded or is_padded(text)
        if is_wordy(text) or (text.isalnum() and (text[0].isalpha() or "scale" in found)):
            continue
        readings = [r for r in readings_of(text) if not r.tentative]
        if (categories := categories + (not readings)) > MANY_CATEGORIES:
            break
        if len(readings) == 1 and readings[0].cell is not None:
            found = readings[0].facts | found
            if "decimal" in found or "order" in found or ISO_DATE.fullmatch(text):
                break
        elif readings and readings[0].kind == "number":
            found = {k: v for k, v in readings[0].facts.items() if k != "decimal"} | found
    if padded and found.keys() <= {"scale"}:
        return {"codes": True}
    settled = {key: found[key] for key in SETTLED if key in found}
    return settled | {"padded": True} if padded else settled


def joined(known: Spelling, shown: Spelling, numeric: bool) -> Spelling:
    """What was learnt before counts for more than what a frame shows now."""
    if "codes" in known or ("codes" in shown and (numeric or "scale" in known)):
        return known
    return known if shown.keys() <= known.keys() else shown | known


def marked(cells: list[Any], spelling: Spelling) -> list[Any]:
    """The cells, each with the spelling of its column if that could change how it is read."""
    is_plain = spelling.items() <= {"decimal": ".", "scale": ""}.items()
    if is_plain and not any(map(_has_comma, cells)):
        return cells

    def mark(cell: Any) -> Any:
        if type(cell) in MARKED:
            cell = MARKED[type(cell)](cell)
            cell.spelling = spelling
        return cell

    return list(map(mark, cells))


def _has_comma(cell: Any) -> bool:
    return type(cell) is str and "," in cell and bool(readings_of(cell))


class Spellings(Kernel):
    """The spellings of a model's columns and label.

    A call reads its cells into a `draft`, which starts empty, and `learn`s that if all goes well.
    """

    saved_as = "Spellings"

    def __init__(self) -> None:
        self.columns: dict[Hashable, Spelling] = {}

    def read_row(self, x: Mapping[Any, Any], draft: dict[Hashable, Spelling]) -> dict[Any, Any]:
        """Each cell as a float, a category, a datetime on the column's wall clock, or a time."""
        cells = {}
        for name, value in x.items():
            spelling = draft.get(name) or self.columns.get(name, {})
            if type(value) is not float or "codes" in spelling:
                value, draft[name] = read_spelt(value, name, spelling)
            cells[name] = value
        return cells

    def read_number(self, value: Any, name: Hashable, role: str, draft: dict[Any, Any]) -> Any:
        """The number that a text stands for. Any other cell comes back as it is."""
        if not isinstance(value, str):
            return value
        key = LABEL if role == LABEL[1] else name
        spelling = draft.get(key) or self.columns.get(key, {})
        if is_plain(value, spelling):
            return float(value)
        if isinstance(value, Marked):
            spelling = value.spelling | spelling
        cell, draft[key] = read_written(str.__str__(value), name, spelling, role)
        return cell if type(cell) is float and cell == cell else value

    def read_label(self, y: Any, draft: dict[Hashable, Spelling]) -> Any:
        return self.read_number(y, *LABEL, draft)

    def read_column(self, cells: list[Any], name: Hashable, role: str, draft: Any) -> Any:
        """A function that reads each of these cells as `read_number` does, having seen them all."""
        key = LABEL if role == LABEL[1] else name
        if shown := survey(cells):
            draft[key] = shown | self.columns.get(key, {})
        return functools.partial(self.read_number, name=name, role=role, draft=draft)

    def read_labels(self, labels: list[Any], draft: dict[Hashable, Spelling]) -> Any:
        return self.read_column(labels, *LABEL, draft)

    def learn(self, draft: dict[Hashable, Spelling]) -> None:
        for name, spelling in draft.items():
            if len(self.columns) < MOST_COLUMNS or name in self.columns:
                self.columns[name] = spelling
