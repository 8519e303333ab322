"""A partition's rows, by key and then by time, in the form that each model takes fastest."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from river_sparse._linear import batches
from river_sparse.fleet._cells import cells, missing, numbers, plain
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._step import Step, takes_numbers
from river_sparse.fleet._stream import RowError, dicts, progress


@dataclass
class Partition:
    """`order` sorts `rows`. `ranks` holds each sorted row's place among the `moments`."""

    step: Step
    roles: Roles
    rows: Any
    order: Any
    ranks: Any
    moments: Any

    def run(self, model: Any, span: slice) -> list[Any]:
        """The model's answers on these sorted rows, which it also learns."""
        names = [self.roles.names[column] for column in self.roles.features]
        if self.step.numeric and takes_numbers(model) and self._numbers is not None:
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
        return progress(self.step.predictor(model), learn, xs, labels, clock, due)

    @cached_property
    def _numbers(self) -> Any:
        """The labels and then the features, if all are numbers and the labels are on time."""
        roles = self.roles
        if not roles.target or roles.rows_late > 1 or roles.wait or roles.time_late is not None:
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
        roles, rows, ranks, moments = self.roles, self.rows, self.ranks, self.moments
        known = np.ones(len(rows), bool)
        if roles.target:
            known = ~missing(rows[roles.target])[self.order]
        if not known.any() or (roles.wait is None and roles.time_late is None):
            clock = np.arange(len(rows))
            return clock, clock + min(roles.rows_late, len(rows))
        time, waits, now = roles.names[roles.time], roles.time_late, moments[ranks[known]]
        if roles.wait is not None:
            waits = plain(rows[roles.wait].iloc[self.order[known]])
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
        # Ranks on one scale keep the order in which the labels come.
        scale = pd.factorize(moments.append(due), sort=True)[0]
        comes = np.zeros(len(rows), int)
        comes[known] = scale[len(moments) :]
        return scale[ranks], comes
