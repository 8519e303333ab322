"""The history as it stood at an origin, cleaned, with the inputs of the steps that follow it."""

from typing import Any, NamedTuple

import numpy as np

from river_sparse._forecasting.calendar import Calendar, dates
from river_sparse._forecasting.glitches import find_glitches, find_gross, start
from river_sparse._forecasting.history import SeriesHistory
from river_sparse._forecasting.seasons import Periods

MEMORY = 2_500  # rows that a regression rests on: fewer follow a change sooner, and are noisier


class Past(NamedTuple):
    """`clean` has NaN for each glitch, and `labels` only for a gross one, which no input explains.

    `cells`, the `holidays`' effects and the variances that they add, `doubts`, go on past the
    labels, for the steps to forecast. `first` is the number of the first row in the whole series.
    """

    labels: Any
    clean: Any
    cells: Any
    holidays: Any
    doubts: Any
    first: int

    def lessons(self, labels: Any) -> Any:
        """The rows with one of these labels, from the first that had the regular inputs.

        Earlier rows would blur those inputs' effects. A flag that is only given when it is on, or
        any input that most rows lack, is not regular: its absence says that it is off.
        """
        cells, first = self.cells[: len(labels)], 0
        given = ~np.isnan(cells)
        if cells.size and not given[0].any():
            starts, varies = given.argmax(axis=0), np.fmax.reduce(cells) > np.fmin.reduce(cells)
            regular = varies & (2 * given.sum(axis=0) > len(cells) - starts)
            first = min(starts[regular], default=0)
        return first + np.flatnonzero(~np.isnan(labels[first:]))

    def recency(self, rows: Any) -> Any:
        """The weight of these rows in a regression."""
        return np.exp((rows - len(self.labels)) / MEMORY)

    def last(self, rows: int) -> "Past":
        """Only the last `rows` up to the latest clean label, and what comes after it."""
        known = np.flatnonzero(~np.isnan(self.clean))
        cut = known[np.searchsorted(known, known[-1] + 1 - rows)]
        return Past(*(part[cut:] for part in self[:-1]), self.first + cut)  # type: ignore[call-arg]


def read_past(
    history: SeriesHistory, calendar: Calendar, periods: Periods, rows: slice, ahead: Any
) -> Past | None:
    """These rows of the history, from the launch on, or None if they have no label."""
    labels = history.labels[rows]
    if np.isnan(labels).all():
        return None
    labels = np.where(find_gross(labels), np.nan, labels)
    labels = labels[(cut := start(labels)) :]
    clean = np.where(find_glitches(labels, periods), np.nan, labels)
    cells = np.concatenate([history.cells[rows][cut:], ahead])
    first = history.rows - len(history.labels) + rows.start + cut
    holidays, doubts = calendar.holidays(dates(history, cells))
    return Past(labels, clean, cells, holidays, doubts, first)
