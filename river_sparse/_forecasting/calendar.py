"""What was unusual on this day in other years, which is how holidays are learnt from dates."""

import datetime
import math
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.history import SeriesHistory

DAYS = 8 * 365  # that are kept: fewer follow a change sooner, and are noisier
WEEKS = 6  # on each side of a day, whose median says what was usual for its weekday
YEAR = 350  # days before which no date has come twice
DOUBT = 2.0  # usual squared surprises that join a day's own: more take fewer days for holidays
CLEAR = 3.0  # the squared t-statistic below which the years are not taken to agree
ERROR = 0.5  # the share of a day's past squared surprises that it is expected to bring again
MEDIAN_SQUARE = 0.455  # of a standard normal
KEYS = 1_200  # more than the names of any one kind
EPOCH = datetime.date(1970, 1, 1).toordinal()


class Calendar(Kernel):
    """`means` has the mean label of each of the `days`. The last has had `count` labels so far."""

    saved_as = "Calendar"

    def __init__(self) -> None:
        self.days, self.means, self.count = np.empty(0, np.int32), np.empty(0), 0

    def learn(self, y: float, day: float) -> None:
        if math.isnan(y + day):
            return
        if int(day) not in self.days[-1:]:
            self.days = np.append(self.days[1 - DAYS :], np.int32(day))
            self.means, self.count = np.append(self.means[1 - DAYS :], 0), 0
        self.count += 1
        self.means[-1] += (y - self.means[-1]) / self.count

    def holidays(self, days: Any) -> Any:
        """What each day's name added to the label in other years, and the variance that this adds.

        A day is named by its date and by its weekday of the month. The mean of a name's surprises
        is shrunk to 0 unless the years agree. A day's own surprise is left out, so that past days
        are on the footing of those to come.
        """
        found, dated = np.zeros((2, len(days))), ~np.isnan(days)
        if len(self.days) < 2 or np.ptp(self.days) < YEAR:
            return found
        seen, first = np.unique(self.days, return_index=True)
        past = surprises(seen, self.means[first])
        asked, back = np.unique(days[dated].astype(int), return_inverse=True)
        own = look_up(asked, seen, past)
        own = np.where(np.isnan(own), 0, [np.ones(len(own)), own, own**2])
        sums = [
            [np.bincount(names, past**power, KEYS)[wanted] for power in range(3)] - own
            for names, wanted in zip(keys(seen), keys(asked), strict=True)
        ]
        n, totals, squares = np.swapaxes(sums, 0, 1)  # each by kind of name and by day
        n, usual = np.maximum(n, 1), np.median(past**2) / MEDIAN_SQUARE
        means = totals / n
        variances = np.abs(squares - totals * means + DOUBT * usual) / n**2
        shrunk = means * (np.maximum(means**2 - CLEAR * variances, 0) / (means**2 + 1e-300))
        effects = shrunk[np.abs(shrunk).argmax(axis=0), np.arange(len(asked))]
        # The days around a holiday are unusual too, though not in the same way each year.
        unruly = np.maximum(squares[0] / n[0] - CLEAR * usual, effects**2)
        found[:, dated] = effects[back], ERROR * unruly[back]
        return found


def surprises(days: Any, means: Any) -> Any:
    """Each day's mean, less the median of the same weekday in the weeks around it."""
    around = np.sort(look_up(days + 7 * np.arange(-WEEKS, WEEKS + 1)[:, None], days, means), axis=0)
    known, each = (~np.isnan(around)).sum(axis=0), np.arange(len(days))
    return means - (around[known // 2, each] + around[(known - 1) // 2, each]) / 2


def look_up(wanted: Any, days: Any, values: Any) -> Any:
    """The values of the wanted days, or NaN. `days` is sorted."""
    places = np.searchsorted(days[:-1], wanted)
    return np.where(days[places] == wanted, values[places], np.nan)


def keys(days: Any) -> list[Any]:
    """Three names of each day: 27 November, its fourth Thursday, and its last Thursday."""
    dates = (days - EPOCH).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    before, after = (dates - months).astype(int), (months + 1 - dates).astype(int) - 1
    month, weekday = 100 * (months.astype(int) % 12), 10 * (days % 7)
    return [month + before, month + weekday + before // 7, month + weekday + after // 7]


def dates(history: SeriesHistory, cells: Any) -> Any:
    """The date of each row, in days. Of several dates, the first by name counts."""
    names = [name for name in history.columns if name[1] == "date"]
    return cells[:, history.columns[min(names, key=str)]] if names else np.full(len(cells), np.nan)
