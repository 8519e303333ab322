"""A partition's rows, by key and then by time, in the form that each model takes fastest."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from river_sparse._linear import batches
from river_sparse.fleet._answers import Answers
from river_sparse.fleet._cells import cells, fingerprints, missing, numbers, plain
from river_sparse.fleet._ledger import Ledger
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._step import Step, takes_numbers
from river_sparse.fleet._stream import RowError, dicts, progress
from river_sparse.fleet._times import stamps

TOO_EARLY = (
    "labels that were still waiting at the end of the last call were learnt then, before their "
    "delay was over, so these predictions are too good: run a backtest in one call, or send each "
    "row with no label, and again when its label comes"
)


@dataclass
class Partition:
    """`order` sorts `rows`. `ranks` holds each sorted row's place among the `moments`."""

    step: Step
    roles: Roles
    rows: Any
    order: Any
    ranks: Any
    moments: Any
    warnings: list[str]

    def run(self, model: Any, span: slice) -> list[Any]:
        """The model's answers on these sorted rows, which it also learns."""
        ledger, known = Ledger(model), self._known[span]
        served, new = {}, ~known
        if ledger.rows:
            same, revised = ledger.match(self._identities(span), known.tolist(), self.step.method)
            # Revised rows are all asked before any is learnt, as they were the first time.
            served = {i: answer for i, answer in same.items() if known[i]}
            served |= {i: self._ask(model, span, i) for i in revised}
            new[list(same)] = False
        answers = self._progress(model, span, served)
        if new.any():
            rows = self._identities(span)
            ledger.add([(*rows[i], self.step.method, answers[i]) for i in np.flatnonzero(new)])
        self._mind_early_labels(ledger, span, served)
        ledger.attach(model)
        return answers

    def answers(self, shown: Any, answers: list[Any]) -> Answers:
        return Answers(shown, answers, self.step, self.warnings)

    def _mind_early_labels(self, ledger: Ledger, span: slice, served: dict[int, Any]) -> None:
        """A call ends by learning the labels that still wait. The next may predict too soon."""
        earlier, ledger.due = ledger.due, {}
        known = self._known[span]
        now: Any = np.arange(len(known))
        if self.roles.timed:
            clock, due = "time", self._due_stamps[span]
            now = [self._stamps[rank] for rank in self.ranks[span].tolist()]
        elif self.roles.rows_late > 1:  # counted from the next call's first row
            clock, due = "rows", now + min(self.roles.rows_late, 2**62) - len(now)
        else:
            return
        first = next((now[i] for i in range(len(now)) if i not in served), None)
        if clock in earlier and first is not None and first < earlier[clock]:
            self.warnings.append(TOO_EARLY)
        if known.any():
            ledger.due = {clock: max(due[known].tolist())}

    def _identities(self, span: slice) -> list[tuple[Any, int]]:
        times = [self._stamps[rank] for rank in self.ranks[span].tolist()]
        return list(zip(times, self._fingerprints[span].tolist(), strict=True))

    def _ask(self, model: Any, span: slice, i: int) -> Any:
        [x] = dicts(self._names, [column[span][i:] for column in self._cells], 1)
        try:
            return self.step.predictor(model)(x)
        except Exception as error:
            raise RowError(i) from error

    def _progress(self, model: Any, span: slice, served: dict[int, Any]) -> list[Any]:
        names = self._names
        if not served and self.step.numeric and takes_numbers(model) and self._numbers is not None:
            table = self._numbers[span]
            predictions: list[float] = []
            try:
                batches.progress(model._model, names, table[:, 1:].copy(), table[:, 0], predictions)
            except Exception as error:
                raise RowError(len(predictions)) from error
            return predictions
        labels, clock, due = (column[span].tolist() for column in (self._labels, *self._schedule))
        xs = dicts(names, [column[span] for column in self._cells], len(labels))
        learn = model.learn_one if self.roles.target else lambda x, _: model.learn_one(x)
        return progress(self.step.predictor(model), learn, xs, labels, clock, due, served)

    @cached_property
    def _names(self) -> list[Any]:
        return [self.roles.names[column] for column in self.roles.features]

    @cached_property
    def _known(self) -> Any:
        """Whether each row is learnt."""
        target = self.roles.target
        return ~missing(self.rows[target])[self.order] if target else np.ones(len(self.order), bool)

    @cached_property
    def _stamps(self) -> list[Any]:
        return stamps(self.moments)

    @cached_property
    def _fingerprints(self) -> Any:
        columns = {self.roles.names[column]: self.rows[column] for column in self.roles.features}
        return fingerprints(columns, len(self.rows))[self.order]

    @cached_property
    def _numbers(self) -> Any:
        """The labels and then the features, if all are numbers and the labels are on time."""
        roles = self.roles
        if not roles.target or roles.rows_late > 1 or roles.timed:
            return None
        return numbers([self.rows[c] for c in (roles.target, *roles.features)], self.order)

    @cached_property
    def _cells(self) -> list[Any]:
        return [cells(self.rows[column])[self.order] for column in self.roles.features]

    @cached_property
    def _labels(self) -> Any:
        target = self.roles.target
        return cells(self.rows[target])[self.order] if target else np.zeros(len(self.order))

    @cached_property
    def _schedule(self) -> tuple[Any, Any]:
        """Two numbers for each row: when it is predicted, and when its label comes."""
        if self._due is None:
            clock = np.arange(len(self.rows))
            return clock, clock + min(self.roles.rows_late, len(self.rows))
        # Ranks on one scale keep the order in which the labels come.
        scale = pd.factorize(self.moments.append(self._due), sort=True)[0]
        comes = np.zeros(len(self.rows), int)
        comes[self._known] = scale[len(self.moments) :]
        return scale[self.ranks], comes

    @cached_property
    def _due(self) -> Any:
        """The moment at which each known label comes, or None if no delay in time holds any."""
        roles, known, moments = self.roles, self._known, self.moments
        if not known.any() or not roles.timed:
            return None
        time, waits, now = roles.names[roles.time], roles.time_late, moments[self.ranks[known]]
        if roles.wait is not None:
            waits = plain(self.rows[roles.wait].iloc[self.order[known]])
        due = None
        if moments.dtype.kind in "iufmM" and moments.is_monotonic_increasing:
            with contextlib.suppress(TypeError):
                due = now + waits
        if due is None:
            raise TypeError(
                f"delay cannot be added to the time column {time!r}: dates take timedeltas, and "
                "numbers take the name of a column of numbers in the same unit"
            )
        if not np.all(due >= now):
            raise ValueError(f"each row with a label needs a delay of 0 or more in {time!r}")
        return due

    @cached_property
    def _due_stamps(self) -> Any:
        due = np.zeros(len(self.rows), object)
        if self._due is not None:
            due[self._known] = stamps(self._due)
        return due
