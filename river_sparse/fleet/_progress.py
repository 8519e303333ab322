"""`fleet.run` on a partition: each row is predicted once, and each label is learnt once."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from river_sparse._base.cached import cached_property
from river_sparse._linear import batches
from river_sparse.fleet._answers import Answers
from river_sparse.fleet._cells import cells, fingerprints, floats, missing, numbers, plain
from river_sparse.fleet._ledger import ATTRIBUTE, Ledger, Table, duplicate, join, take
from river_sparse.fleet._loop import Partition
from river_sparse.fleet._step import takes_numbers
from river_sparse.fleet._stream import MISSING, RowError, dicts, learn_all, progress, refuse
from river_sparse.fleet._times import as_dates, stamps


class Progress(Partition):
    """A key's ledger has each row's fingerprints, its `answer`, and its `number` among the key's.

    A call ends by learning the labels that a delay still holds. So the ledger also keeps those, and
    the model from before them, which is the one that the next call goes on with.
    """

    def run(self, model: Any, span: slice) -> tuple[Any, list[Any]]:
        model = self.job.model.clone() if model is None else model
        ledger, rows = Ledger(model), take(self._identities, span)
        getattr(model, "__dict__", {}).pop(ATTRIBUTE, None)
        state, places, held = ledger.state, ledger.match(rows), []
        if "held" in state and state["clock"] == self._clock:
            model, held = state["paused"], state["held"]
        new, count = places < 0, state.get("count", 0)
        rows["number"] = count + new.cumsum() - 1
        served, taught = self._recall(model, ledger, rows, places, span)
        answers = self._progress(model, span, rows["number"], served, taught, held)

        ledger.state = {"count": count + int(new.sum()), "method": self.job.method}
        if held:
            ledger.state |= {"clock": self._clock, "paused": duplicate(model)}
            ledger.state["held"] = [(due, number, 0, x, y) for due, number, _, x, y in held]
            learn_all(self._learner(model), held)
        is_number = self.job.numeric and not self.job.detail
        rows["answer"] = np.array(answers, float) if is_number else np.fromiter(answers, object)
        self._remember(ledger, rows, places, state.get("forgotten"))
        ledger.attach(model)
        return model, answers

    def answers(self, shown: Any, answers: list[Any]) -> Answers:
        return Answers(shown, answers, self.job)

    def _recall(self, model: Any, ledger: Ledger, rows: Table, places: Any, span: slice) -> Any:
        """The answers of the rows that have come before, by place, and which labels are new."""
        old, taught = np.flatnonzero(places >= 0), rows["label"] != 0
        if (forgotten := ledger.state.get("forgotten")) is not None and self.times.kind != "text":
            refuse(
                np.flatnonzero(taught & (places < 0) & (rows["time"] <= forgotten)),
                "its model no longer knows if it has already learnt a row this old: leave it out",
            )
        if not len(old):
            return {}, taught
        before = take(ledger.rows, places[old])
        learnt = before["label"] != 0
        refuse(
            old[learnt & taught[old] & (before["label"] != rows["label"][old])],
            "this row has already been learnt with another label: send that one, or start the key "
            "again without its model",
        )
        is_same_method = ledger.state["method"] == self.job.method
        refuse(old[learnt & (not is_same_method)], "it has already been learnt, by another method=")
        taught[old[learnt]], rows["number"][old] = False, before["number"]
        rows["label"][old[learnt]] = before["label"][learnt]
        # A row that still waits is predicted afresh if a new label comes before it.
        stale = ~learnt & ~taught[old] & (taught.cumsum()[old] > 0)
        revised = ~learnt & ((before["features"] != rows["features"][old]) | (not is_same_method))
        served = dict(zip(old[~stale].tolist(), before["answer"][~stale].tolist(), strict=True))
        # Revised rows are all asked before any is learnt, as they were the first time.
        for i in old[revised & ~stale].tolist():
            [x] = dicts(self.names, [column[span][i:] for column in self.features], 1)
            try:
                served[i] = self.job.predictor(model)(x)
            except Exception as error:
                raise RowError(i) from error
        return served, taught

    def _remember(self, ledger: Ledger, rows: Table, places: Any, forgotten: Any) -> None:
        others = np.ones(len(ledger.rows.get("time", ())), bool)
        others[places[places >= 0]] = False
        rows = join(take(ledger.rows, others), rows)
        waiting = rows["label"] == 0
        gone = ledger.keep(rows, np.arange(len(waiting)) >= len(waiting) - len(places), waiting)
        times = rows["time"][gone & ~waiting].tolist() + [forgotten] * (forgotten is not None)
        ledger.state["forgotten"], ledger.facts = max(times, default=None), self.facts

    def _progress(
        self, model: Any, span: slice, number: Any, served: dict[int, Any], taught: Any, held: Any
    ) -> list[Any]:
        if not served and self.job.numeric and takes_numbers(model) and self._numbers is not None:
            table, found = self._numbers[span], list[float]()
            try:
                batches.progress(model._model, self.names, table[:, 1:].copy(), table[:, 0], found)
            except Exception as error:
                raise RowError(len(found)) from error
            return found
        labels = np.where(taught, self._labels[span].astype(object), MISSING).tolist()
        clock, due = number, number + min(self.roles.rows_late, 2**62) * bool(self._clock)
        if self.roles.timed:
            clock, due = self.times.stamps[span], self._due[span]
        schedule = [clock.tolist(), due.tolist(), number.tolist()]
        xs = dicts(self.names, [column[span] for column in self.features], len(labels))
        predict, learn = self.job.predictor(model), self._learner(model)
        return progress(predict, learn, xs, labels, schedule, served, held)

    def _learner(self, model: Any) -> Any:
        return model.learn_one if self.roles.target else lambda x, _: model.learn_one(x)

    @property
    def _clock(self) -> str | None:
        return "time" if self.roles.timed else "rows" if self.roles.rows_late > 1 else None

    @cached_property
    def _target(self) -> Any:
        """The labels. A regressor's text is read as numbers, by the whole column's spelling."""
        target = self.roles.target
        if not target:
            return pd.Series(np.zeros(len(self.rows)))
        column = self.rows[target]
        if self.job.numeric and pd.api.types.infer_dtype(column) == "string":
            return pd.Series(floats(column, self.roles.names[target], self.spelling(target)))
        return column

    @cached_property
    def _labels(self) -> Any:
        return cells(self._target, {})[self.order]

    @cached_property
    def _identities(self) -> Table:
        features = {self.roles.names[column]: self.rows[column] for column in self.roles.features}
        return {
            "time": self.times.stamps,
            "features": fingerprints(features, len(self.rows))[self.order],
            # In single precision, since a trip through a CSV file can change the last digit.
            "label": fingerprints({"y": self._target}, len(self.rows), np.float32)[self.order],
        }

    @cached_property
    def _numbers(self) -> Any:
        """The labels and then the features, if all are numbers and the labels are on time."""
        if not self.roles.target or self._clock:
            return None
        return numbers([self._target, *(self.rows[c] for c in self.roles.features)], self.order)

    @cached_property
    def _due(self) -> Any:
        """The stamp at which each label comes."""
        roles, times, known = self.roles, self.times, ~missing(self._target)[self.order]
        time, waits, now = roles.names[roles.time], roles.time_late, times.stamps[known]
        if not known.any():
            return times.stamps
        if roles.wait is not None:
            waits = plain(self.rows[roles.wait].iloc[self.order[known]])
        moments, due = pd.Index(now) if times.kind != "span" else pd.to_timedelta(now, "us"), None
        if times.kind != "text" and (np.diff(times.stamps[np.argsort(times.ranks)]) >= 0).all():
            moments = as_dates(now, None) if times.kind == "date" else moments
            with contextlib.suppress(TypeError):
                due = moments + waits
        if due is None:
            raise TypeError(
                f"delay cannot be added to the time column {time!r}: dates take timedeltas, and "
                "numbers take the name of a column of numbers in the same unit"
            )
        if not np.all(due >= moments):
            raise ValueError(f"each row with a label needs a delay of 0 or more in {time!r}")
        found = np.zeros(len(known), stamps(due).dtype)
        found[known] = stamps(due)
        return found
