"""A partition's series through their forecasters, and the tidy table of what those said."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from river_sparse._forecasting.estimator import BOAForecaster
from river_sparse._forecasting.seasons import read_periods, same_phase
from river_sparse._rows.cells import read_number
from river_sparse.fleet._answers import Layout
from river_sparse.fleet._cells import cells
from river_sparse.fleet._ledger import Ledger
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._steps import infer_freq, lay_out
from river_sparse.fleet._stream import MISSING, RowError
from river_sparse.fleet._times import as_given, stamps

SPARSE = 0.4  # a larger share of steps with no row suggests that the times are misread
FEW = 20  # rows, below which that share says little
GAPS = (
    "many steps have no row, and are read as missing labels: add rows for those whose label was 0, "
    "convert times such as 202501 to dates, or give the step as freq="
)
NO_FUTURE = (
    "a key got no forecast, since its features are not known past its last label: add a row with "
    "no label for each step to come, or name no such column in features="
)


class Origins(NamedTuple):
    """The template model, the times' step, and which origins to forecast from."""

    model: BOAForecaster
    freq: Any
    every: int | None
    after: int

    def titles(self) -> list[str]:
        quantiles = [f"quantile_{level}" for level in self.model.levels]
        return ["forecast", *quantiles, "seasonal_naive"]


class Forecast(NamedTuple):
    """From one origin: a sorted row of its key, the origin and the steps, and their numbers."""

    row: int
    moments: Any
    values: Any


@dataclass
class Series:
    """`order` sorts `rows`. `ranks` holds each sorted row's place among the `moments`."""

    origins: Origins
    roles: Roles
    rows: Any
    order: Any
    ranks: Any
    moments: Any
    warnings: list[str]

    def __post_init__(self) -> None:
        self.moments = as_given(self.moments, self.rows[self.roles.time])
        if len(self.moments) and self.moments.dtype.kind not in "iufM":
            time = self.roles.names[self.roles.time]
            raise TypeError(f"the time column {time!r} must hold numbers or dates, to count steps")

    def run(self, model: Any, span: slice) -> list[Forecast]:
        """Learn these sorted rows up to their last label, and forecast from their origins."""
        at = 0  # the row that an error is reported at
        try:
            if not isinstance(model, BOAForecaster) or model.levels != self.origins.model.levels:
                raise TypeError("its model in models= must be a BOAForecaster with model's levels")
            ledger, moments = Ledger(model), self.moments[self.ranks[span]]
            for at in np.flatnonzero(moments.duplicated()).tolist():  # noqa: B007
                raise ValueError("a series takes one row for each time: add up or drop the others")
            steps, places = self._steps(ledger, moments, model.horizon)
            labels, xs = np.full(len(steps), np.nan), self._inputs(steps, places, span)
            for at, y in enumerate(self._cells[self.roles.target][span].tolist()):
                labels[places[at]] = math.nan if y is MISSING else read_number(y, "y", "the label")
            last = int(np.flatnonzero(np.isfinite(labels)).max(initial=0))
            found, periods = [], read_periods(model.period) or (1,)
            for t in range(last + 1):
                at = min(int(np.searchsorted(places, t)), len(places) - 1)
                if t:
                    model.learn_one(labels[t], xs[t])
                    ledger.remember(labels[t].item(), periods[-1])
                if self._is_origin(ledger.series["rows"], t, last):
                    ahead = slice(t + 1, min(t + 1 + model.horizon, len(xs)))
                    if values := self._ask(model, xs[ahead], ledger.series["labels"], periods):
                        table = np.array([labels[ahead], *values]).T
                        found.append(Forecast(span.start, steps[t : ahead.stop], table))
        except Exception as error:
            raise RowError(at) from error
        if last:
            ledger.series["last"] = stamps(steps[last : last + 1])[0]
            ledger.attach(model)
        return found

    def answers(self, shown: Any, forecasts: list[Forecast]) -> "Forecasts":
        return Forecasts(self, shown, forecasts)

    def _steps(self, ledger: Ledger, moments: Any, horizon: int) -> tuple[Any, Any]:
        """The steps, of which the first is the latest that was learnt, and each row's place."""
        series, last = ledger.series, moments[:1]
        if resumed := "last" in series:
            last = pd.Index([series["last"]])
            if moments.dtype.kind == "M":
                last = pd.to_datetime(last, unit="us", utc=True).tz_convert(moments.tz)
            if moments[0] <= last[0]:
                raise ValueError(
                    f"its model has already learnt the rows up to {last[0]}: send only later ones"
                )
            moments = last.append(moments)
        series["freq"] = self.origins.freq or series["freq"] or infer_freq(moments)
        steps, places = lay_out(moments, series["freq"], horizon)
        if len(places) >= FEW and len(places) < (1 - SPARSE) * places[-1]:
            self.warnings.append(GAPS)
        return (steps, places[1:]) if resumed else (last.append(steps), places + 1)

    def _inputs(self, steps: Any, places: Any, span: slice) -> list[Any]:
        """Each step's `x`. They go on past the last row if they need only the key and the time."""
        roles, columns = self.roles, {}
        derived = set(roles.features) <= {*roles.keys, roles.time}
        n = len(steps) if derived else places[-1] + 1
        for name in roles.features:
            given = self._cells[name][span].tolist()
            column = [given[0] if name in roles.keys else None] * n
            column = steps[:n].tolist() if name == roles.time else column
            for place, cell in zip(places.tolist(), given, strict=True):
                column[place] = None if cell is MISSING else cell
            columns[roles.names[name]] = column
        return [{name: column[t] for name, column in columns.items()} for t in range(n)]

    def _is_origin(self, learnt: int, t: int, last: int) -> bool:
        every, after = self.origins.every, self.origins.after
        if every is None:
            return t == last and learnt >= after
        return t > 0 and learnt >= after and (learnt - after) % every == 0

    def _ask(self, model: Any, xs: list[Any], recent: list[float], periods: Any) -> list[Any]:
        if not xs:
            if self.origins.every is None:
                self.warnings.append(NO_FUTURE)
            return []
        bands = [list(band.values()) for band in model.forecast_quantiles(len(xs), xs)]
        naive = np.array(recent)[same_phase(periods, len(recent), len(xs))]
        return [model.forecast(len(xs), xs), *np.transpose(bands), naive]

    @cached_property
    def _cells(self) -> dict[Any, Any]:
        names = [self.roles.target, *self.roles.features]
        return {name: cells(self.rows[name])[self.order] for name in names}


class Forecasts:
    """A partition's part of the tidy table. `shown` has the key, time and target of each row."""

    def __init__(self, series: Series, shown: Any, forecasts: list[Forecast]) -> None:
        *_, time, target = shown.columns
        counts = [len(forecast.values) for forecast in forecasts]
        steps = np.concatenate([np.arange(0), *(np.arange(1, n + 1) for n in counts)])
        moments = series.moments[:0].append([forecast.moments for forecast in forecasts])
        origins = np.repeat(
            np.cumsum([0, *counts], dtype=int)[:-1] + np.arange(len(counts)), counts
        )
        titles = [target, *series.origins.titles()]
        values = np.vstack([np.empty((0, len(titles))), *(f.values for f in forecasts)])
        columns = {"origin": moments[origins], "step": steps, time: moments[origins + steps]}
        rows = np.repeat(np.array([forecast.row for forecast in forecasts], int), counts)
        self.frame = shown.iloc[rows, :-2].copy()
        for title, column in [*columns.items(), *zip(titles, values.T, strict=True)]:
            self.frame[title] = column
        self.times, self.given = ["origin", time], shown[time].dtype
        self.warnings = set(series.warnings)

    def layout(self) -> Layout:
        kinds = {self.frame["origin"].dtype} if len(self.frame) else set()
        return Layout(kinds, [], self.warnings)

    def table(self, layout: Layout, typed: bool) -> Any:
        """Dates keep the dtype that they came in. Text becomes what it says."""
        kinds = sorted(layout.kinds, key=lambda kind: (kind.kind != "f", str(kind)))
        dtype = self.given if self.given.kind == "M" or not kinds else kinds[0]
        return self.frame.astype(dict.fromkeys(self.times, dtype))
