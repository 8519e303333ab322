"""`fleet.forecast` on a partition: its series through their forecasters, and the tidy table."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from river_sparse._forecasting.estimator import BOAForecaster
from river_sparse._forecasting.seasons import read_periods
from river_sparse.fleet._answers import Layout
from river_sparse.fleet._calendar import MISSING, Calendar
from river_sparse.fleet._cells import floats
from river_sparse.fleet._ledger import Ledger, Table, join, take
from river_sparse.fleet._loop import Loop, Partition
from river_sparse.fleet._stream import RowError, dicts, refuse
from river_sparse.fleet._times import as_dates, stamps
from river_sparse.fleet._walk import Inputs, Walk

YOUNG = 32  # rows for which a key keeps its inputs, to learn them again if its step was wrong
ROUNDING = 1e-7  # of a label, which a trip through a file may change
AGAIN = "start the key again without its model"


class Forecast(NamedTuple):
    """From one origin: a sorted row of its key, the steps' stamps, and their numbers."""

    row: int
    origin: Any
    times: Any
    values: Any


class Series(Partition):
    """A key's ledger has each row's `label`.

    While it has the whole series, it also has each `wall` time and `x`. A late label or a new step
    then only starts the model again.
    """

    def __init__(self, loop: Loop, rows: Any) -> None:
        super().__init__(loop, rows)
        roles, self.job, self.missing = self.roles, self.job.resumed(self.facts), 0.0
        if len(rows):
            self.job.check(self.times, roles.names[roles.time])
        target = str(roles.target)
        self.labels = floats(rows[target], roles.names[target], self.spelling(target))[self.order]
        self.labels[np.isinf(self.labels)] = np.nan
        self.ahead = functools.cache(functools.partial(Calendar.ahead, zone=self.times.zone))

    def evidence(self) -> Any:
        if self.job.freq:  # a step that is far too short is refused before any key is trained
            spanned = sum(float(np.ptp(self.times.walls[span])) for _, span in self.spans())
            self._count_missing(spanned / self.job.freq.length - len(self.rows))
        return self.job.evidence(self.times, [span for _, span in self.spans()])

    @staticmethod
    def agree(job: Any, facts: dict[str, Any], evidence: Callable[[], Any]) -> dict[str, Any]:
        return job.resumed(facts).agree(facts, evidence())

    def run(self, model: Any, span: slice) -> tuple[Any, list[Any]]:
        n, ledger = span.stop - span.start, Ledger(model)
        xs = dicts(self.names, [column[span] for column in self.features], n)
        rows = {"time": self.times.stamps[span], "wall": self.times.walls[span]}
        rows |= {"label": self.labels[span], "x": np.fromiter(xs, object, n)}
        self._check(model, ledger, rows)
        walk, state = None, ledger.state
        history, pending, is_late = self._sort_out(ledger.rows, rows)
        past = ledger.rows["time"][-1] if ledger.rows and self.job.every else None
        try:
            labelled = np.flatnonzero(np.isfinite(pending["label"]))
            inputs = Inputs(self.roles, pending["x"][labelled], rows["x"][0], state)
            step, is_new = self._calendar(ledger, history, pending)
            if model is None or ("wall" in history and (is_late or is_new)):
                model = self.job.new_model(step, bool(self.times.zone))
                state |= {"recent": [], "steps": 0, "horizon": self.job.model.horizon}
                history, pending = {}, join(history, pending)
                pending = take(pending, np.argsort(pending["time"], kind="stable"))
            walk = Walk(self, step, join(history and self._anchor(ledger), pending), inputs)
            self._check_steps(walk)
            found = walk.run(model, state, bool(history), past)
        except Exception as error:
            raise RowError(np.searchsorted(rows["time"][:-1], walk.at) if walk else 0) from error

        # A backtest keeps what it served, for a later call that overlaps this one.
        if self.job.every:
            earlier = {t: f for t, f in state.get("served", {}).items() if t >= rows["time"][0]}
            found = earlier | found
        state |= {"step": step and tuple(step), "served": found if self.job.every else {}}
        learnt = take(pending, pending["time"] <= walk.rows["time"][walk.final])
        self._remember(
            ledger, join(history, {k: learnt[k] for k in history or learnt}), rows, inputs
        )
        ledger.attach(model)
        labels = dict(zip(rows["time"].tolist(), rows["label"].tolist(), strict=True))
        return model, [
            Forecast(
                span.start, origin, times, np.c_[[labels.get(t, np.nan) for t in times], values]
            )
            for origin, (times, values) in found.items()
        ]

    def answers(self, shown: Any, answers: list[Any]) -> "Forecasts":
        return Forecasts(self, shown, answers)

    def _check(self, model: Any, ledger: Ledger, rows: Table) -> None:
        wanted, twice = self.job.model, 1 + np.flatnonzero(np.diff(rows["time"]) == 0)
        refuse(twice, "a series takes one row for each time: add up or drop the others")
        if not ledger.rows and np.isnan(rows["label"]).all():
            refuse([0], "it has no label yet: leave it out until it has one")
        if model is None:
            return
        if not isinstance(model, BOAForecaster) or model.levels != wanted.levels:
            refuse([0], "its model in models= must be a BOAForecaster with model's levels")
        if wanted.horizon > (horizon := ledger.state.get("horizon", model.horizon)):
            refuse([0], f"its model has the horizon {horizon}: keep to that, or {AGAIN}")
        if wanted.period is not None and read_periods(wanted.period) != read_periods(model.period):
            refuse([0], f"its model has the period {model.period}: keep to that, or {AGAIN}")

    def _sort_out(self, history: Table, rows: Table) -> tuple[Table, Table, bool]:
        """The rows that have been learnt, those that have not, and whether any of those is late."""
        if not history:
            return {}, rows, False
        times, new = rows["time"], rows["time"] > history["time"][-1]
        if "wall" in history:
            history = {"x": np.full(len(history["time"]), {})} | history
        if new.all():
            return history, rows, False
        places = np.searchsorted(history["time"][:-1], times)
        before = np.where(history["time"][places] == times, history["label"][places], np.nan)
        refuse(
            np.flatnonzero(np.abs(before - rows["label"]) > ROUNDING * np.abs(before)),
            f"this time has already been learnt with another label: send that one, or {AGAIN}",
        )
        late = ~new & np.isnan(before) & np.isfinite(rows["label"])
        if "wall" not in history:
            refuse(
                np.flatnonzero(late & (times > history["time"][0])),
                f"this step has already passed with no label: leave the row out, or {AGAIN}",
            )
            return history, take(rows, new), False
        return (
            take(history, ~np.isin(history["time"], times[late])),
            take(rows, late | new),
            late.any(),
        )

    def _calendar(self, ledger: Ledger, history: Table, pending: Table) -> tuple[Any, bool]:
        """The key's step, and whether it is new. It is fixed once some rows are forgotten."""
        known = ledger.state.get("step") and Calendar(*ledger.state["step"])
        earlier = history if "wall" in history else history and self._anchor(ledger)
        walls = np.sort(join(earlier, {"wall": pending["wall"]})["wall"])
        if known and "wall" not in history:
            step = (self.job.freq or known)._replace(day=known.day).on_day_of(walls)
        else:
            step = self.job.choose(walls, self.times, self.facts)
        return step, step != known

    def _anchor(self, ledger: Ledger) -> Table:
        """The last step that the model has learnt, as a row."""
        time = wall = ledger.rows["time"][-1:]
        if "wall" in ledger.state:
            wall = [ledger.state["wall"]]
        elif self.times.zone:
            wall = stamps(as_dates(time, self.times.zone).tz_localize(None))
        return {"time": time, "wall": wall, "label": [np.nan], "x": [{}]}

    def _check_steps(self, walk: Walk) -> None:
        if walk.off.any():
            walk.at = walk.rows["time"][walk.off.argmax()]
            raise ValueError(
                "it is not a whole number of steps after the key's earlier rows: put the rows on "
                "regular times, or give the step as freq="
            )
        self._count_missing(len(walk.grid) - len(walk.places))

    def _count_missing(self, steps: float) -> None:
        self.missing += steps
        if self.missing > 10 * max(MISSING, len(self.rows)):
            raise ValueError(f"over {10 * MISSING:,} steps are missing in all: check freq=")

    def _remember(self, ledger: Ledger, learnt: Table, rows: Table, inputs: Inputs) -> None:
        time, names = learnt["time"], ["time", "label"]
        gone = ledger.keep(learnt, time >= rows["time"][0], np.zeros(len(time), bool))
        # Only a model that started in the fleet has a horizon there, and no other can start again.
        if "wall" in learnt and "horizon" in ledger.state and not gone.any():
            names += ["wall"] * (len(time) <= YOUNG or not inputs.changing)
            names += ["x"] * (len(time) <= YOUNG and bool(self.names))
        ledger.rows, ledger.facts = {name: ledger.rows[name] for name in names}, self.facts


class Forecasts:
    """A partition's part of the tidy table. `shown` has the key, time and target of each row."""

    def __init__(self, series: Series, shown: Any, forecasts: list[Forecast]) -> None:
        *_, time, target = shown.columns
        counts, none = [len(forecast.times) for forecast in forecasts], series.times.stamps[:0]
        origins = np.repeat(np.concatenate([none, *([f.origin] for f in forecasts)]), counts)
        times = np.concatenate([none, *(forecast.times for forecast in forecasts)])
        if series.times.kind == "date":
            origins, times = (as_dates(own, series.times.zone) for own in (origins, times))
        steps = np.concatenate([np.arange(0), *(np.arange(1, n + 1) for n in counts)])
        titles = [target, *series.job.titles()]
        values = np.vstack([np.empty((0, len(titles))), *(f.values for f in forecasts)])
        rows = np.repeat(np.array([forecast.row for forecast in forecasts], int), counts)
        self.frame = shown.iloc[rows, :-2].copy()
        columns = {"origin": origins, "step": steps, time: times}
        for title, column in [*columns.items(), *zip(titles, values.T, strict=True)]:
            self.frame[title] = column
        self.times, self.given = ["origin", time], shown[time].dtype

    def layout(self) -> Layout:
        return Layout({self.frame[self.times[1]].dtype} if len(self.frame) else set(), [])

    def table(self, layout: Layout, typed: bool) -> Any:
        """Dates keep the dtype that they came in. Text becomes what it says."""
        kinds = sorted(layout.kinds, key=lambda kind: (kind.kind != "f", str(kind)))
        dtype = self.given if self.given.kind == "M" or not kinds else kinds[0]
        return self.frame.astype(dict.fromkeys(self.times, dtype))
