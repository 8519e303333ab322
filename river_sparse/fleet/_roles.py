"""Which column of the frame is the key, the time, the target, the delay, or a feature."""

import datetime
from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from river_sparse._base.arguments import read_count
from river_sparse.fleet._cells import missing


class Roles:
    """The checked arguments that name columns.

    Inside a fleet each column goes by a plain name of our own, since the user's can be tuples, or
    be shared with the index. `names` maps ours to theirs. The other attributes hold ours.
    """

    def __init__(
        self, columns: list[Any], key: Any, time: Any, target: Any, features: Any, delay: Any
    ) -> None:
        self.compound = isinstance(key, list) or (
            isinstance(key, tuple) and key not in columns and all(k in columns for k in key)
        )
        keys = list(key) if self.compound else [key]
        if not keys:
            raise ValueError("key must name at least one column")
        shown = [*keys, time] if target is None else [*keys, time, target]
        self.rows_late, self.time_late, waits = _read_delay(delay, columns)
        if isinstance(features, str):
            raise TypeError(f"features must be a list of columns, not the string {features!r}")
        taken = shown + waits
        features = [c for c in columns if c not in taken] if features is None else list(features)
        for name in taken + features:
            if (count := columns.count(name)) != 1:
                raise ValueError(f"frame has {'more than one' if count else 'no'} column {name!r}")
        if len({*shown, "prediction"}) <= len(shown):
            raise ValueError(f"key, time and target must differ, and not be 'prediction': {shown}")
        if target is not None and target in features:
            raise ValueError(f"features holds the target {target!r}, which would give it away")

        ours = {name: f"column {i}" for i, name in enumerate(dict.fromkeys(taken + features))}
        self.names: dict[str, Hashable] = {our: name for name, our in ours.items()}
        self.shown = [ours[name] for name in shown]
        self.keys = [ours[name] for name in keys]
        self.time = ours[time]
        self.target = None if target is None else ours[target]
        self.wait = ours[waits[0]] if waits else None
        self.timed = bool(waits) or self.time_late is not None
        self.features = [ours[name] for name in dict.fromkeys(features)]

    def read_keys(self, rows: Any) -> tuple[Any, list[Hashable]]:
        """Each row's key as a number, and the key of each number."""
        codes = np.zeros(len(rows), np.int64)
        for column in self.keys:
            own, distinct = pd.factorize(rows[column], use_na_sentinel=False)
            if missing(distinct.to_series()).any():
                raise ValueError(f"the key column {self.names[column]!r} has a missing cell")
            codes = pd.factorize(codes * len(distinct) + own)[0]
        firsts = pd.Series(codes).drop_duplicates().index
        parts = [rows[column].iloc[firsts].tolist() for column in self.keys]
        names = list(zip(*parts, strict=True)) if self.compound else parts[0]
        for code in codes[missing(rows[self.time])]:
            time = self.names[self.time]
            raise ValueError(f"{self.describe(names[code])} has a row with no {time!r}")
        return codes, names

    def describe(self, key: Any) -> str:
        """A key as error messages give it, such as `shop='Nice', item=7`."""
        cells = zip(self.keys, key if self.compound else [key], strict=True)
        return ", ".join(f"{self.names[column]}={cell!r}" for column, cell in cells)


def _read_delay(delay: Any, columns: list[Any]) -> tuple[int, Any, list[Hashable]]:
    """The delay as a number of rows, as a length of time, and as a column in a list."""
    if isinstance(delay, (datetime.timedelta, np.timedelta64)):
        if not pd.Timedelta(delay) >= pd.Timedelta(0):
            raise ValueError(f"delay must be at least 0, not {delay!r}")
        return 0, pd.Timedelta(delay), []
    if delay is None or isinstance(delay, Integral):
        return read_count("delay", 0 if delay is None else delay, least=0), None, []
    if isinstance(delay, (str, tuple)) and delay in columns:
        return 0, None, [delay]
    raise (ValueError if isinstance(delay, (str, float)) else TypeError)(
        f"delay must be a whole number of rows, a timedelta or the name of a column, not {delay!r}"
    )
