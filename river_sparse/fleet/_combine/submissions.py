"""A frame of other tools' forecasts, in either layout, as arrays."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from river_sparse._rows.frames import Floats
from river_sparse.fleet._cells import floats, missing, spelling_of
from river_sparse.fleet._frames import Frame
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._times import read_times

BOUND = re.compile(r"(.+)-(?:(lo|hi)-(\d+\.?\d*)|median)")
QUANTILE = re.compile(r"quantile_(\d*\.?\d+(?:e-\d+)?)")
POINT = 0.0  # stands for the level of a point forecast, which sorts first


class Submissions:
    """One row for each key, origin and time, in the order in which the frame first has them.

    `key` holds each row's place in `keys`. `origin` and `time` are numbers, or microseconds if
    `dated`. `shown` has the frame's own cells of those three. `forecast` says if a row has any.
    """

    def __init__(self, source: Frame, key: Any, time: Any, origin: Any, target: Any, expert: Any):
        named = [origin] if expert is None else [origin, expert]
        self.roles = roles = Roles(source.columns, key, time, target, named, None)
        if len(roles.names) < len(roles.shown) + len(named):
            raise ValueError("key, time, origin, target and expert must name different columns")
        others = [name for name in source.columns if name not in roles.names.values()]
        columns = _wide_columns(others) if expert is None else _long_columns(others)
        given = source.rows([*roles.names.values(), *columns]).reset_index(drop=True)
        rows = given.iloc[:, : len(roles.names)].set_axis(list(roles.names), axis="columns")

        keys, self.keys = roles.read_keys(rows)
        origins, times = self._read_times(given[origin], given[time], origin, time)
        ids = pd.DataFrame({"key": keys, "origin": origins, "time": times})
        places = ids.groupby(list(ids), sort=False).ngroup().to_numpy()
        firsts = pd.Series(places).drop_duplicates().index
        self.key, self.origin, self.time = keys[firsts], origins[firsts], times[firsts]
        names = [*(roles.names[column] for column in roles.keys), origin, time]
        self.shown = given[names].iloc[firsts].reset_index(drop=True)
        self.y, self._places = np.full(len(firsts), np.nan), places
        self._gather(self.y, places, target, _floats(given[target], target))

        self.levels = np.array(sorted({level for _, level in columns.values()} - {POINT}))
        if expert is None:
            self.experts = list(dict.fromkeys(name for name, _ in columns.values()))
        elif missing(given[expert]).any():
            raise ValueError(f"the expert column {expert!r} has a missing cell")
        else:
            experts, distinct = pd.factorize(given[expert])
            self.experts = distinct.tolist()
        self._columns, self.forecast = [], np.zeros(len(firsts), bool)
        for column, (name, level) in columns.items():
            values = _floats(given[column], column)
            self.forecast[places[np.isfinite(values)]] = True
            whose = self.experts.index(name) if expert is None else experts
            self._columns.append((column, whose, level, values))

    def write(self, out: Floats, rows: Any, experts: Any, levels: tuple[float, ...]) -> None:
        """Put the forecasts in an array by row, expert and level, where the point comes first.

        `rows` and `experts` give our places in it. A row whose place is -1 is left out.
        """
        rows = rows[self._places]
        for column, whose, level, values in self._columns:
            cells = (rows * out.shape[1] + experts[whose]) * out.shape[2]
            cells += (POINT, *levels).index(level)
            self._gather(out.ravel(), cells, column, np.where(rows < 0, np.nan, values))

    def describe(self, row: int) -> str:
        *_, origin, time = self.shown.columns
        moments = (f"{name}={self.shown[name].iloc[row]}" for name in (origin, time))
        return ", ".join([self.roles.describe(self.keys[self.key[row]]), *moments])

    def _read_times(self, origins: Any, times: Any, origin: Any, time: Any) -> list[Any]:
        found, kinds, spelling = [], set(), spelling_of(origins) | spelling_of(times)
        for column, name in (origins, origin), (times, time):
            if missing(column).any():
                raise ValueError(f"the column {name!r} has a row with no time")
            read = read_times(column, name, spelling)
            self.dated = read.kind == "date"
            kinds.add((read.kind, read.zone is None))
            found.append(read.stamps)
        if len(times) and (len(kinds) > 1 or read.kind not in ("number", "date")):
            raise TypeError(
                f"{origin!r} and {time!r} must both hold dates, or both numbers. Dates must "
                "both have a zone, or neither."
            )
        return found

    def _gather(self, out: Floats, cells: Any, column: Hashable, values: Floats) -> None:
        """Write a column's numbers into their cells. Rows that share a cell must agree."""
        given = np.flatnonzero(np.isfinite(values))
        out[cells[given]] = values[given]
        for i in given[out[cells[given]] != values[given]]:
            raise ValueError(
                f"{self.describe(self._places[i])}: duplicate rows differ in {column!r}, "
                f"with {values[i]} and {out[cells[i]]}. Keep one of them."
            )


def _floats(column: Any, name: Hashable) -> Floats:
    return floats(column, name, spelling_of(column))


def _wide_columns(names: list[Hashable]) -> dict[Hashable, tuple[Hashable, float]]:
    """Each column's expert and level."""
    columns: dict[Hashable, tuple[Hashable, float]] = {}
    for name in names:
        if QUANTILE.fullmatch(str(name)):
            raise ValueError(f"the column {name!r} needs expert=, the column of the models' names")
        columns[name] = name, POINT
        if bound := BOUND.fullmatch(str(name)):
            half = float(bound[3] or 0) / (-200 if bound[2] == "lo" else 200)
            columns[name] = bound[1], _level(0.5 + half, name)
    if not columns:
        raise ValueError("frame has no column of forecasts")
    return columns


def _long_columns(names: list[Hashable]) -> dict[Hashable, tuple[Hashable, float]]:
    """Each column's level. Other columns, such as `step`, are left out."""
    columns: dict[Hashable, tuple[Hashable, float]] = {}
    for name in names:
        if name == "forecast":
            columns[name] = None, POINT
        elif quantile := QUANTILE.fullmatch(str(name)):
            columns[name] = None, _level(float(quantile[1]), name)
    if not columns:
        raise ValueError("with expert=, frame needs a column 'forecast', or such as 'quantile_0.1'")
    return columns


def _level(level: float, column: Hashable) -> float:
    if not 0 < round(level, 10) < 1:
        raise ValueError(f"the column {column!r} has the level {level}, and not one within 0 to 1")
    return round(level, 10)
