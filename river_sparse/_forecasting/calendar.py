"""What was unusual on this day in earlier years, which is how holidays are learnt from dates."""

import datetime
import math

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.inputs import Row

YEARS = 8  # that a day's mean rests on: fewer follow a change sooner, and are noisier
HOLIDAY = 2.0  # a day whose mean is so many times the usual surprise of a day is taken for one
NEW = (0.0, 1)  # a day's first mean and count, which shrink the mean of few years towards 0
BY_DATE = ("y", "this date in earlier years")
IF_HOLIDAY = ("y", "this holiday in earlier years")
BY_WEEKDAY = ("y", "this weekday of the month in earlier years")


class Calendar(Kernel):
    """`days` has a mean surprise and a count for dates such as 25 December, and for days such as
    the fourth Thursday of November. The surprises of `today` join them when the date changes.
    """

    def __init__(self) -> None:
        self.days: dict[int, list[float]] = {}
        self.today: list[int] = []
        self.total, self.count = 0.0, 0
        self.usual, self.past = 0.0, 0

    def features(self, day: list[int]) -> tuple[Row, bool]:
        """The features of a day from `keys`, and whether it is a holiday."""
        if not day:
            return {}, False
        a, b = self.days.get(day[0], NEW)[0], self.days.get(day[1], NEW)[0]
        # Most days' means are noise, which would dilute a weight that they shared with holidays.
        holiday = max(a, b, key=abs) if max(abs(a), abs(b)) > HOLIDAY * self.usual else 0.0
        return {BY_DATE: a, BY_WEEKDAY: b, IF_HOLIDAY: holiday}, holiday != 0

    def learn(self, today: list[int], surprise: float) -> None:
        if today != self.today:
            if self.today and self.count:
                self._keep(self.total / self.count)
            self.today, self.total, self.count = today, 0.0, 0
        if not math.isnan(surprise):
            self.total, self.count = self.total + surprise, self.count + 1

    def _keep(self, surprise: float) -> None:
        self.past = min(self.past + 1, 365)
        self.usual += (abs(surprise) - self.usual) / self.past
        for key in self.today:
            mean, n = self.days.get(key, NEW)
            n = min(n + 1, YEARS)
            self.days[key] = [mean + (surprise - mean) / n, n]


def keys(cells: Row) -> list[int]:
    """The two names of the row's day. Of several dates, the first by name counts."""
    names = [name for name, cell in cells.items() if isinstance(cell, datetime.datetime)]
    if not names:
        return []
    day = cells[min(names, key=str)]
    return [100 * day.month + day.day, -(100 * day.month + 10 * day.weekday() + (day.day - 1) // 7)]
