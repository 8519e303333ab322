"""Features of the cells that are known ahead: numbers, flags, categories and dates."""

import datetime
import math
from collections.abc import Hashable
from typing import Any

from river_sparse._base.kernel import Kernel
from river_sparse._rows.names import WEEKDAYS
from river_sparse._rows.spellings import read_feature

Row = dict[Hashable, Any]

MEMORIES = {"smoothed": 0.25, "smoothed more": 1.0}  # of a number's running means, in seasons
NAMES = 1_000  # the most names that are tracked, so that memory stays flat
VALUES = 200  # the most categories of one input. Later ones count as not given
RARE = 0.1  # a flag or a category that fewer of the rows have had, such as a holiday, is an event
USUAL = 0.9  # a name that this share of the rows had may not be left out of a whole forecast


def read_cells(x: Row) -> Row:
    """The cells that are given, as floats, texts, datetimes and times."""
    cells = {name: read_feature(value, name) for name, value in x.items()}
    return {name: c for name, c in cells.items() if type(c) is not float or math.isfinite(c)}


class InputNames(Kernel):
    """How many of the labelled rows had each name, to tell when a forecast leaves one out."""

    def __init__(self) -> None:
        self.counts: dict[Hashable, int] = {}
        self.rows = 0

    def learn(self, x: Row) -> None:
        self.rows += 1
        for name in x:
            if name in self.counts or len(self.counts) < NAMES:
                self.counts[name] = self.counts.get(name, 0) + 1

    def check(self, xs: list[Row] | None) -> None:
        """A name that only some rows have, such as a holiday's, may be left out of some steps."""
        for name, count in self.counts.items():
            lacking = [name not in x for x in xs or ()]
            always, usually = count == self.rows, count >= USUAL * self.rows
            if xs is None or (always and any(lacking)) or (usually and all(lacking)):
                raise ValueError(
                    f"the model has learnt from the input {name!r}, which xs leaves out: give a "
                    "dict of inputs for each step, with None for a value that is not known"
                )


class Events(Kernel):
    """How often each flag and category has taken each value."""

    def __init__(self) -> None:
        self.counts: dict[Hashable, dict[Any, int]] = {}
        self.rows = 0

    def learn(self, cells: Row) -> None:
        self.rows += 1
        for name, cell in cells.items():
            if is_discrete(cell) and (name in self.counts or len(self.counts) < NAMES):
                counts = self.counts.setdefault(name, {})
                counts[cell] = counts.get(cell, 0) + 1

    def admit(self, cells: Row) -> Row:
        """Without the new categories of an input that has too many, as an id does."""
        return {
            name: cell
            for name, cell in cells.items()
            if type(cell) is not str
            or len(seen := self.counts.get(name, ())) < VALUES
            or cell in seen
        }

    def has_any(self, cells: Row) -> bool:
        """Whether a cell is a rare value of an input that is mostly one thing, or mostly absent."""
        for name, cell in cells.items():
            counts = self.counts.get(name, {})
            if is_discrete(cell) and counts.get(cell, 0) < RARE * self.rows:
                usual = max([self.rows - sum(counts.values()), *counts.values()])
                if 2 * usual > self.rows:
                    return True
        return False


def is_discrete(cell: Any) -> bool:
    return type(cell) is str or (type(cell) is float and cell in (0, 1))


class InputFeatures(Kernel):
    """A number gives itself and two running means, each also squared, for a U-shaped effect.

    Inputs come again as they were a season before, since the lags of the label bear their effect.
    `means` has each number's first value and its running means, and `earlier` the last season.
    """

    def __init__(self, season: int) -> None:
        self.season = season
        self.means: dict[Hashable, list[float]] = {}
        self.earlier: list[Row] = []

    def ahead(self, rows: list[Row]) -> list[Row]:
        """The features of the coming rows. Nothing changes."""
        twin = InputFeatures(self.season)
        twin.means, twin.earlier = dict(self.means), list(self.earlier)
        return [twin.take(cells) for cells in rows]

    def take(self, cells: Row) -> Row:
        """The features of the next row."""
        features: Row = {}
        later: Row = {}
        for name, cell in cells.items():
            if isinstance(cell, datetime.datetime | datetime.time):
                if isinstance(cell, datetime.datetime):
                    features[name, "weekday"] = WEEKDAYS[cell.weekday()]
                if self.season == 1:
                    features[name, "hour"] = f"hour {cell.hour}"
                continue
            features[name, ""] = cell
            is_number = not is_discrete(cell) and len(self.means) < NAMES
            if type(cell) is not float or not (is_number or name in self.means):
                later[name, "a season before"] = cell
                continue
            first, *means = self.means.get(name) or [cell] * (1 + len(MEMORIES))
            features[name, "squared"] = (cell - first) * (cell - first)
            for i, (kind, memory) in enumerate(MEMORIES.items()):
                means[i] += (cell - means[i]) / max(memory * self.season, 1 + i)
                features[name, kind] = means[i]
                features[name, f"{kind}, squared"] = (means[i] - first) * (means[i] - first)
            self.means[name] = [first, *means]
            later[name, "smoothed, a season before"] = means[0]
            later[name, "smoothed, squared, a season before"] = features[name, "smoothed, squared"]
        self.earlier.append(later)
        return features | self.earlier.pop(0) if len(self.earlier) > self.season else features
