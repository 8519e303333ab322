"""Features of the cells that are known ahead: numbers, flags, categories and dates."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.history import SeriesHistory
from river_sparse._forecasting.recursions import running_means
from river_sparse._rows.names import WEEKDAYS

Name = tuple[Hashable, str]  # of a feature: its input, and what was made of it
Features = dict[Name, Any]

HOLIDAY = ("this holiday in other years", "")
MEMORIES = {"smoothed": 0.25, "smoothed more": 1.0}  # of a number's running means, in seasons
MOST = 1_000  # features, since a fit's time grows as their cube
PER_NUMBER = 11  # features of a number with its curves, which too many numbers go without
SINGLES = 10  # categories seen once. An input with more is like an id, and they are left out
REACH = 3.0  # a number is clipped this many ranges past its usual values: less extrapolates less


class InputEncoder(Kernel):
    """Turns cells into features, in the way that suited the rows that it was made from.

    `numbers` has the usual value and the bounds of each column of numbers, and `flags` those of
    them that take two values at most. `partial` has the columns that some rows lack, `clocks`
    those of dates and times, and `categories` the values that each other column took.
    """

    saved_as = "InputEncoder"

    def __init__(self, history: SeriesHistory, cells: Any, season: int) -> None:
        self.season = season
        self.numbers: dict[int, list[float]] = {}
        self.flags: list[int] = []
        self.partial: list[int] = []
        self.clocks: list[int] = []
        self.categories: dict[int, list[float]] = {}
        for (_, kind), j in history.columns.items():
            given = np.sort(cells[~np.isnan(cells[:, j]), j])
            values, counts = np.unique(given, return_counts=True)
            if kind == "category":
                is_id = (counts == 1).sum() > SINGLES
                self.categories[j] = values[counts > is_id].tolist()
            elif kind != "number":
                self.clocks.append(j)
            elif len(given):
                trimmed = min(len(values) // 20 + 1, max(len(values) - 2, 0) // 2)
                low, high = values[[trimmed, -1 - trimmed]].tolist()
                reach = REACH * (high - low)
                self.numbers[j] = [float(given[len(given) // 2]), low - reach, high + reach]
                self.flags += [j] * (len(values) <= 2)
                self.partial += [j] * (len(given) < len(cells))

    def features(
        self, history: SeriesHistory, cells: Any, holidays: Any
    ) -> tuple[Features, Features]:
        """The features that mark events, which are 0 on most rows, and all others."""
        events: Features = {HOLIDAY: holidays} if holidays.any() else {}
        others: Features = {}
        for (name, kind), j in history.columns.items():
            if len(events) + len(others) >= MOST:
                break
            column = cells[:, j]
            if j in self.categories:
                texts = list(history.codes[name])
                for code in self.categories[j]:
                    events[name, f"= {texts[int(code)]}"] = column == code
            elif j in self.numbers:
                usual, low, high = self.numbers[j]
                values = np.where(np.isnan(column), usual, column.clip(low, high)) - usual
                if j in self.partial:
                    events[name, "given"] = ~np.isnan(column)
                if j in self.flags:
                    events[name, ""] = values
                else:
                    others[name, ""] = values
                    others |= self._curves(name, values)
            elif j in self.clocks:
                others |= self._clock(name, kind, column)
        return events, others

    def knows(self, cells: Any) -> Any:
        """For each row, whether all of its cells are of a kind and a size that this has met."""
        new = ~np.isnan(cells)
        new[:, self.clocks] = False
        for j, (_, low, high) in self.numbers.items():
            new[:, j] = (cells[:, j] < low) | (cells[:, j] > high)
        for j, codes in self.categories.items():
            new[:, j] &= ~np.isin(cells[:, j], codes)
        return ~new.any(axis=1)

    def _curves(self, name: Hashable, values: Any) -> Iterator[tuple[Name, Any]]:
        """A number's running means, for an effect that builds up, and squares, for a U shape."""
        if len(self.numbers) * PER_NUMBER > MOST:
            return
        yield (name, "squared"), values**2
        yield (name, "above its median"), np.maximum(values, 0)
        rates = [1 / max(memory * self.season, 1 + i) for i, memory in enumerate(MEMORIES.values())]
        for kind, rate, means in zip(
            MEMORIES, rates, running_means(values[:, None], rates).T, strict=True
        ):
            if rate < 1:
                yield (name, kind), means
                yield (name, f"{kind}, squared"), means**2
                yield (name, f"{kind}, above its median"), np.maximum(means, 0)

    def _clock(self, name: Hashable, kind: str, days: Any) -> Iterator[tuple[Name, Any]]:
        if kind == "date":
            weekdays = (days - 1) // 1 % 7
            yield from (((name, f"= {day}"), weekdays == i) for i, day in enumerate(WEEKDAYS))
        if self.season == 1:
            hours = np.round(days % 1 * 24)
            yield from (((name, f"= hour {hour}"), hours == hour) for hour in range(24))


def describe(name: Name) -> str:
    source, kind = name
    return f"{source} {kind}" if kind[:1] == "=" else f"{source}: {kind}" if kind else str(source)
