"""The arguments of `fleet.forecast`, and which calendar they and the rows give to each key."""

import datetime
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from river_sparse._base.arguments import read_count
from river_sparse._forecasting.estimator import BOAForecaster
from river_sparse._forecasting.seasons import read_periods
from river_sparse.fleet._calendar import Calendar, infer
from river_sparse.fleet._times import Times

# A key's own step is clear from this many rows, if this share of them are one step apart. Less
# takes a key with few sales for a weekly one.
CLEAR_ROWS, CLEAR_SHARE = 5, 0.8
BETTER = 0.1  # by how much that share must beat the fleet's step
TIMES = 64  # of the fleet, kept to find its step while no key's own is clear
SPARSE_ROWS = 100  # from this many on, a fleet in which most rows follow a gap is refused
PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3]|(0[1-9]|1[0-2])[0-3]\d)")


def read_after(after: Any) -> Any:
    """A number of steps, or a `Timestamp`. Text must be ISO 8601, which has one reading."""
    if not isinstance(after, (str, datetime.date, np.datetime64)):
        return read_count("after", after)
    moment = pd.to_datetime(after, format="ISO8601", errors="coerce")
    if pd.isna(moment):
        raise ValueError(f"after must be a number of steps or a date such as 2025-01-31: {after!r}")
    return moment


class Evidence(NamedTuple):
    """A partition's votes for a step, its longest voter's rows, its first and its latest times.

    `dense` and `sparse` count the rows of the keys that mostly have, and lack, the step before.
    """

    votes: Counter[Calendar]
    longest: int
    walls: Any
    dense: int
    sparse: int
    dated: bool
    zoned: bool


class Schedule(NamedTuple):
    """The template model, the times' step, and which origins to forecast from."""

    model: BOAForecaster
    freq: Calendar | None
    every: int | None
    after: Any
    total: bool

    def resumed(self, facts: dict[str, Any]) -> "Schedule":
        """A `freq` that an earlier call gave still holds."""
        given = facts.get("freq") and Calendar(*facts["freq"])
        return self._replace(freq=self.freq or given)

    def titles(self) -> list[str]:
        kinds = ["quantile", "total"][: 1 + self.total]
        quantiles = [f"{kind}_{level}" for kind in kinds for level in self.model.levels]
        return ["forecast", *quantiles, "seasonal_naive"]

    def check(self, times: Times, name: Any) -> None:
        """Refuse a time column on which no steps can be counted."""
        if times.kind not in ("number", "date"):
            raise TypeError(f"the time column {name!r} must hold numbers or dates, to count steps")
        if self.freq and (self.freq.unit == "number") != (times.kind == "number"):
            raise ValueError(f"freq= does not suit the time column {name!r}, of {times.kind}s")
        if isinstance(self.after, pd.Timestamp) and times.kind == "number":
            raise ValueError(f"after must be a number of steps, since {name!r} holds no dates")
        texts = (f"{time:.10g}" for time in pd.unique(times.stamps))
        if times.kind == "number" and not self.freq and all(map(PACKED_DATE.fullmatch, texts)):
            raise ValueError(
                f"the time column {name!r} holds numbers such as {times.stamps[0]}, which look "
                "like dates: convert it with pandas.to_datetime(..., format=...), or give freq=1"
            )

    def evidence(self, times: Times, spans: list[slice]) -> Evidence:
        dated, zoned = times.kind == "date", times.zone is not None
        votes, longest, dense, sparse = Counter[Calendar](), 0, 0, 0
        for walls in (times.walls[span] for span in spans if not self.freq):
            if len(walls) >= CLEAR_ROWS and (own := self._infer(walls, dated, zoned)):
                share = own.fit(walls, zoned)
                if 0 <= share < 0.5:
                    sparse += len(walls)
                else:
                    dense += len(walls)
                if share >= CLEAR_SHARE:
                    votes[own], longest = votes[own] + 1, max(longest, len(walls))
        walls = np.unique(times.walls)
        walls = np.r_[walls[:1], walls[-TIMES:]]
        return Evidence(votes, longest, walls, dense, sparse, dated, zoned)

    def agree(self, facts: dict[str, Any], parts: list[Evidence]) -> dict[str, Any]:
        """The fleet's first time, and its step: that of most keys, or else of all their times."""
        if not (parts := [part for part in parts if len(part.walls)]):
            return {}
        found = {"start": facts.get("start", min(part.walls[0] for part in parts).item())}
        if self.freq:
            return found | {"freq": tuple(self.freq)}
        if sum(part.sparse for part in parts) > max(SPARSE_ROWS, sum(p.dense for p in parts)):
            raise ValueError(
                "most rows come after steps that have no row: add those rows if their label was 0, "
                "or give the step as freq= if it is missing"
            )
        longest = max(part.longest for part in parts)
        if longest > facts.get("longest", 0):
            votes = sum((part.votes for part in parts), Counter())
            step = min(votes, key=lambda calendar: (-votes[calendar], calendar.length, calendar))
            return found | {"step": tuple(step), "longest": longest, "times": []}
        if not facts.get("longest"):
            walls = np.unique([*facts.get("times", ()), *(t for p in parts for t in p.walls[1:])])
            shared = self._infer(walls[-TIMES:], parts[0].dated, any(p.zoned for p in parts))
            found |= {"step": shared and tuple(shared), "times": walls[-TIMES:]}
        return found

    def choose(self, walls: Any, times: Times, facts: dict[str, Any]) -> Calendar | None:
        """A key takes the fleet's step, unless its rows are off that or clearly have their own."""
        if self.freq:
            return self.freq.on_day_of(walls)
        zoned = times.zone is not None
        shared = facts.get("step") and Calendar(*facts["step"]).on_day_of(walls)
        share = shared.fit(walls, zoned) if shared else -1
        if share >= 1 - BETTER or not (own := self._infer(walls, times.kind == "date", zoned)):
            return shared if share >= 0 else None
        if share < 0:
            return own
        is_clear = len(walls) >= CLEAR_ROWS
        return (
            own
            if is_clear and own.fit(walls, zoned) >= max(CLEAR_SHARE, share + BETTER)
            else shared
        )

    def new_model(self, calendar: Calendar | None, zoned: bool) -> BOAForecaster:
        """A clone with the calendar's seasons, which can see past the steps that are closed."""
        if calendar is None:
            return self.model.clone()
        period = calendar.periods() if self.model.period is None else self.model.period
        horizon = calendar.reach(self.model.horizon, zoned)
        return self.model.clone({"period": period, "horizon": horizon})

    def _infer(self, walls: Any, dated: bool, zoned: bool) -> Calendar | None:
        # A period of 7 on rows from Monday to Friday counts the weekends.
        periods = read_periods(self.model.period)
        return infer(
            walls, dated, zoned, bool(periods) and (periods[0] % 7 == 0 or periods[0] > 360)
        )
