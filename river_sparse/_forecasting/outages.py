"""Keeps an outage or a gross error out of the smoothers and the lags, until it proves to last."""

import math

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.seasons import Periods
from river_sparse._forecasting.smoothers import Smoothers

FAR = 3.0  # mean errors from the forecast: less catches more outages, and more true zeros
# For so many rows, and two seasons, the history says little of the range. Only a label that is
# GROSS times larger than all others is then doubted.
WARM_UP, GROSS = 30, 10
RUN = 2  # doubted labels in a row, after which they are a change: more follow it later
DAY = 24  # a season this long may be a day, so one value may be stuck for all of it


class Outages(Kernel):
    """A label is doubted if it is far from its forecast, and is 0 or far outside the history.

    It is believed all the same if the label a season before was doubted too, or the last few.
    """

    def __init__(self, periods: Periods) -> None:
        self.lags = [round(period) for period in periods]
        self.doubted: list[int] = []  # their rows, over the longest season
        self.run, self.stuck = 0, math.nan

    def clean(self, y: float, smoothers: Smoothers) -> float:
        """The label, or NaN if it is doubted. The smoothers have not learnt it yet."""
        t = smoothers.rows
        if math.isnan(y):
            return y
        if y != self.stuck and not self._is_odd(y, smoothers):
            self.run, self.stuck = 0, math.nan
            return y
        season = min(self.lags, default=0)
        patience = season if y == self.stuck and season >= DAY else RUN
        lasts = self.run >= patience or any(t - lag in self.doubted for lag in self.lags)
        self.run, self.stuck = self.run + 1, math.nan if lasts else y
        self.doubted = [row for row in self.doubted if t - row < max(self.lags, default=0)] + [t]
        return y if lasts else math.nan

    def _is_odd(self, y: float, smoothers: Smoothers) -> bool:
        if not smoothers.rows or abs(y - smoothers.expected) <= FAR * smoothers.mean_error():
            return False
        known = [label for label in smoothers.labels if label == label]
        low, high = min(known), max(known)
        if smoothers.rows < max(WARM_UP, 2 * min(self.lags, default=0)):
            return low < high and abs(y) > GROSS * max(high, -low)
        return low < high and (y == 0 or not 2 * low - high <= y <= 2 * high - low)
