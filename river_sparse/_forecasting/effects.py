"""What the inputs add to the label: a regression whose errors follow an exponential smoother.

The label and the features go through the same smoother, and the label's errors are regressed on
the features'. That is generalised least squares, and it needs only a few rows.
"""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._base.tolerances import CANCELLED
from river_sparse._forecasting.history import SeriesHistory
from river_sparse._forecasting.inputs import HOLIDAY, Features, InputEncoder, Name
from river_sparse._forecasting.past import Past
from river_sparse._forecasting.recursions import running_means
from river_sparse._forecasting.ridge import SparseRidge
from river_sparse._forecasting.seasons import Periods, hours, is_hourly, phase

RATES = np.array([0.02, 0.1, 0.3, 0.6, 1.0])  # of the level: the best for the label is used
PROFILE_RATE = 0.3  # of each hour's own level
SEASONS = 3  # that must have passed before a season is told from the inputs' effects
FEWEST = 4  # labels


class InputEffects(Kernel):
    """The inputs' effects, as fitted to one past."""

    saved_as = "InputEffects"

    def __init__(self, past: Past, history: SeriesHistory, periods: Periods) -> None:
        n, self.periods = len(past.labels), periods
        self.encoder = InputEncoder(history, past.cells[:n], round(min(periods, default=1)))
        self.ridge = SparseRidge()
        rows, features = past.lessons(past.labels), self.features(past, history)
        if len(rows) < FEWEST or not features:
            return
        table = np.array([*features.values(), -past.holidays], float).T[:n]
        table[:, -1] += past.labels
        rounding = CANCELLED * np.abs(table[rows]).max(axis=0)
        seasons = [period for period in periods if SEASONS * period <= rows[-1] - rows[0] + 1]
        if seasons and is_hourly(periods):
            rows, errors = profile_errors(table, rows, round(seasons[-1]))
        else:
            rows, errors = level_errors(table, rows, seasons)
        # A feature that only repeats the season has errors of the size of rounding.
        errors *= np.abs(errors).max(axis=0, initial=0) > rounding
        # A feature pays for the search among its kind, so that many idle ones hide no plain one.
        plain = np.array([not kind for _, kind in features])
        price = 1 + 2 * np.log(np.where(plain, plain.sum(), len(plain)))
        columns = dict(zip(features, errors.T, strict=False))
        parts = hours(past.first + rows, periods)
        self.ridge.fit(columns, errors[:, -1], past.recency(rows), parts, price)

    def features(self, past: Past, history: SeriesHistory) -> Features:
        events, others = self.encoder.features(history, past.cells, past.holidays)
        return events | others

    def support(self) -> dict[Name, float]:
        return {name: w + (name == HOLIDAY) for name, w in self.ridge.support().items()}

    def values(self, past: Past, features: Features) -> Any:
        """What the inputs add to each row, beside a usual one."""
        if not features:
            return np.zeros(len(past.cells))
        rows = past.first + np.arange(len(past.cells))
        # A holiday counts in full, until the regression finds that it should not.
        values = past.holidays + self.ridge.effects(features, len(rows), hours(rows, self.periods))
        return values - np.median(values[: len(past.labels)])


def level_errors(table: Any, rows: Any, seasons: list[float]) -> tuple[Any, Any]:
    """The errors of a smoothed level with fixed seasons, and the rows that have one."""
    table = table[rows]
    for period in seasons:
        phases = phase(rows, period)
        sums = np.zeros((phases.max() + 1, table.shape[1]))
        np.add.at(sums, phases, table)
        table = table - sums[phases] / np.bincount(phases)[phases, None]
    y = table[:, -1:]
    rate = RATES[((y[1:] - running_means(y, RATES)[:-1]) ** 2).sum(axis=0).argmin()]
    return rows[1:], table[1:] - running_means(table, rate)[:-1]


def profile_errors(table: Any, rows: Any, lag: int) -> tuple[Any, Any]:
    """The same with a level for each phase.

    Hourly inputs act slowly, and a level that followed each hour would absorb their effect.
    """
    known = np.full(table.shape, np.nan)
    known[rows] = table[rows]
    errors = known[lag:] - running_means(known, PROFILE_RATE, lag)[:-lag]
    usable = np.flatnonzero(~np.isnan(errors[:, -1]))
    return usable + lag, errors[usable]
