"""One key's rows on its calendar's steps, through its forecaster."""

import math
from typing import Any

import numpy as np
import pandas as pd

from river_sparse._forecasting.seasons import read_periods, same_phase
from river_sparse.fleet._calendar import DAY, Calendar, to_stamps
from river_sparse.fleet._ledger import Table
from river_sparse.fleet._roles import Roles

NEVER = np.iinfo(np.int64).min  # NaT


class Inputs:
    """Which features need future rows: the `changing` ones. `state` follows them between calls.

    Its `constants` have had one value on every row with a label, and its `gappy` ones lacked some.
    """

    def __init__(self, roles: Roles, xs: Any, example: dict[Any, Any], state: dict[str, Any]):
        """`xs` are those of the new rows with a label, and `example` that of any row."""
        names = [roles.names[column] for column in roles.features]
        constants = state["constants"] if "constants" in state else xs[0]
        state["constants"] = {k: v for k, v in constants.items() if all(x.get(k) == v for x in xs)}
        gappy = {name for name in names if any(name not in x for x in xs)}
        self.gappy = state["gappy"] = gappy | state.get("gappy", set())
        keys = {roles.names[c]: example[roles.names[c]] for c in roles.keys if c in roles.features}
        self.blank = dict.fromkeys(names) | state["constants"] | keys
        self.time = roles.names[roles.time] if roles.time in roles.features else None
        self.changing = [name for name in names if self.blank[name] is None and name != self.time]

    def check(self, future: list[Any]) -> None:
        """`future` has the `x` of each step to come, or None if it has no row."""
        lacking = [
            name
            for name in self.changing
            if None in future or not (name in self.gappy or any(name in x for x in future))
        ]
        if lacking:
            raise ValueError(
                f"its inputs {lacking} are not known for the next {len(future)} steps: add a row "
                "with no label for each, or leave them out of features="
            )


class Walk:
    """`grid` has the steps' wall times, and `row_at` each one's place among the `rows`, or -1.

    If the key is resumed, the first row stands for the last step that its model has learnt. The
    step `end` has the last label, in the row `final`.
    """

    def __init__(self, series: Any, step: Calendar | None, rows: Table, inputs: Inputs) -> None:
        self.series, self.job, self.rows, self.inputs = series, series.job, rows, inputs
        self.dated, self.zone, self.step = series.times.kind == "date", series.times.zone, step
        # With one time so far no step is known, and a guess serves until the next call.
        self.calendar = step or (Calendar("micros", DAY) if self.dated else Calendar("number"))
        self.grid, self.places, self.off = self.calendar.lay_out(rows["wall"], bool(self.zone))
        # In the hour that the clocks repeat, the first row of each step counts.
        self.row_at, on = np.full(len(self.grid), -1), np.flatnonzero(self.places >= 0)[::-1]
        self.row_at[self.places[on]] = on
        self.final = np.flatnonzero(np.isfinite(rows["label"])).max(initial=0)
        self.end, self.at = self.places[: self.final + 1].max(), rows["time"][0]

    def run(self, model: Any, state: dict[str, Any], resumed: bool, past: Any) -> dict[Any, Any]:
        """Learn each step. Give the times and the numbers of each origin that is later than `past`.

        `at` is the time of the row in hand, for an error to name.
        """
        rows, row_at, end = self.rows, self.row_at, self.end
        labels = np.where(row_at >= 0, rows["label"][row_at], np.nan)[: end + 1].tolist()
        recent, periods = self._fill(model, state.get("recent", []), labels[resumed:])
        state["recent"], state["wall"] = (
            recent[-math.ceil(periods[-1]) - 1 :],
            self.grid[end].item(),
        )
        state["steps"] = state.get("steps", 0) + len(labels) - resumed
        origins, found = self._origins(state["steps"]), {}
        latest = np.append(np.maximum.accumulate(row_at[:end]), self.final)
        for t, row in enumerate(latest.tolist()):
            self.at = origin = rows["time"][row]
            if t >= resumed:
                model.learn_one(labels[t], self._x(t, self.grid[t]))
            if origins[t] and row_at[t] < 0:
                [origin] = to_stamps(self.grid[t : t + 1], rows["wall"][row] - origin, self.zone)
            if origins[t] and (past is None or origin > past):
                times, steps = self._ahead(t, origin)
                if len(steps):
                    seen = recent[: len(recent) - end + t]
                    naive = seen[same_phase(periods, len(seen), steps.max())][steps - 1]
                    found[origin.item()] = times, np.c_[self._forecast(model, t, steps), naive]
        return found

    def _fill(self, model: Any, earlier: Any, labels: Any) -> tuple[Any, tuple[float, ...]]:
        """The labels for the seasonal naive forecast, and its periods.

        A missing label is taken from the season, or else the step, before.
        """
        periods = read_periods(model.period) or (1,)
        if self.job.model.period is None and not self.calendar.is_within_day:
            periods = periods[:1]  # the week, and not the year
        recent, lag = np.append(earlier, labels), round(periods[-1])
        for t in np.flatnonzero(np.isnan(recent)).tolist():
            recent[t] = recent[t - lag if t >= lag else max(t - 1, 0)]
        return recent, periods

    def _origins(self, learnt: int) -> Any:
        """Which steps to forecast from. A backtest counts them from the fleet's first time."""
        calendar, grid, after = self.calendar, self.grid, self.job.after
        start, is_time = self.series.facts["start"], isinstance(after, pd.Timestamp)
        if is_time:
            is_zoned = after.tz and not isinstance(self.zone, str | None)
            after = (after.tz_convert(self.zone) if is_zoned else after).tz_localize(None)
            after = int(after.as_unit("us").asm8.astype(int))
        if not self.job.every:
            return (np.arange(len(grid)) == self.end) & ((grid if is_time else learnt) >= after)
        after, is_open = (
            1 + calendar.open_before(start, after) if is_time else after,
            calendar.is_open(grid),
        )
        counts = calendar.open_before(start, grid[0] - calendar.length / 2) + is_open.cumsum()
        return is_open & (counts >= after) & ((counts - after) % min(self.job.every, 2**62) == 0)

    def _ahead(self, t: int, origin: Any) -> tuple[Any, Any]:
        """The next steps' stamps and distances. A backtest's stop where their inputs do."""
        times, steps = self.series.ahead(
            self.calendar, origin, self.grid[t], self.job.model.horizon
        )
        inside = t + steps < len(self.grid)
        given = np.where(inside, self.row_at[(t + steps) * inside], -1)
        if self.dated and self.step is None:
            times = np.full(len(steps), NEVER)
        elif not self.calendar.is_within_day:
            times = np.where(given >= 0, self.rows["time"][given], times)
        if self.inputs.changing and self.job.every:
            return times[inside], steps[inside]
        self.inputs.check([self.rows["x"][i] if i >= 0 else None for i in given])
        return times, steps

    def _forecast(self, model: Any, t: int, steps: Any) -> Any:
        reach, xs = min(int(steps.max()), model.horizon), None
        if self.inputs.blank:
            walls = self.calendar.steps(self.grid[t], reach + 1)
            xs = [self._x(t + h, walls[h]) for h in range(1, reach + 1)]
        point, quantiles, total = model._outlook(reach, xs, self.job.total)
        chosen = np.minimum(steps, reach) - 1
        total = total + (point[chosen].sum() - point.sum())  # less the steps that are closed
        totals = np.tile(total, (len(chosen), 1))
        return np.column_stack([point[chosen], quantiles[chosen], totals])

    def _x(self, t: int, wall: Any) -> dict[Any, Any] | None:
        if not self.inputs.blank:
            return None
        has_row = t < len(self.grid) and self.row_at[t] >= 0
        x = self.inputs.blank | (self.rows["x"][self.row_at[t]] if has_row else {})
        if self.inputs.time is not None:
            x[self.inputs.time] = (np.datetime64(int(wall), "us") if self.dated else wall).item()
        return x
