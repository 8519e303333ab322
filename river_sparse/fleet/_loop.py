"""The serial loop over a partition: each key's rows in order of time, predicted and then learnt."""

import contextlib
import copy
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from river_sparse.fleet._answers import Answers
from river_sparse.fleet._cells import cells, missing, plain, read_times
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._step import Step
from river_sparse.fleet._stream import RowError, dicts, progress

ORDER = "order"  # a column for the row's place in the frame, to break ties in time


@dataclass
class Loop:
    step: Step
    roles: Roles
    header: Any  # the user's names of the shown columns, as an index of the frame's kind

    def keys(self, rows: Any) -> tuple[Any, list[Hashable]]:
        """Each row's key as a number, and the key of each number."""
        roles, codes = self.roles, np.zeros(len(rows), np.int64)
        for column in roles.keys:
            own, distinct = pd.factorize(rows[column], use_na_sentinel=False)
            if missing(distinct.to_series()).any():
                raise ValueError(f"the key column {roles.names[column]!r} has a missing cell")
            codes = pd.factorize(codes * len(distinct) + own)[0]
        firsts = pd.Series(codes).drop_duplicates().index
        parts = [rows[column].iloc[firsts].tolist() for column in roles.keys]
        names = list(zip(*parts, strict=True)) if roles.compound else parts[0]
        for code in codes[missing(rows[roles.time])]:
            time = roles.names[roles.time]
            raise ValueError(f"{roles.describe(names[code])} has a row with no {time!r}")
        return codes, names

    def __call__(self, rows: Any, *earlier: dict[Any, Any]) -> tuple[Answers, dict[Any, Any]]:
        """The answers, and the trained models."""
        roles = self.roles
        codes, names = self.keys(rows)
        ranks, moments = read_times(rows[roles.time], roles.names[roles.time])
        order = np.lexsort([rows[ORDER], ranks, codes])
        sizes = np.bincount(codes)
        ends = np.cumsum(sizes)

        features = [cells(rows[column])[order] for column in roles.features]
        xs = dicts([roles.names[column] for column in roles.features], features, len(rows))
        rows, ranks = rows[roles.besides_x].iloc[order], ranks[order]
        labels, known = self._labels(rows)
        clock, due = self._schedule(rows, ranks, moments, known)
        models = {name: model for part in earlier for name, model in part.items()}
        answers: list[Any] = []
        for name, start, end in zip(names, (ends - sizes).tolist(), ends.tolist(), strict=True):
            model = copy.deepcopy(models[name]) if name in models else self.step.model.clone()
            columns = (column[start:end].tolist() for column in (labels, clock, due))
            try:
                answers += progress(self.step.predictor(model), self._learner(model), xs, *columns)
            except RowError as failure:
                error, moment = failure.__cause__, rows[roles.time].iloc[start + failure.args[0]]
                where = f"{roles.describe(name)}, {roles.names[roles.time]}={moment}"
                raise ValueError(f"{where}: {type(error).__name__}: {error}") from error
            models[name] = model

        shown = rows[roles.shown].set_axis(self.header, axis="columns")
        return Answers(shown, answers, self.step), models

    def _learner(self, model: Any) -> Callable[[Any, Any], None]:
        return model.learn_one if self.roles.target is not None else lambda x, _: model.learn_one(x)

    def _labels(self, rows: Any) -> tuple[Any, Any]:
        """Each row's label, and whether the row is to be learnt."""
        if self.roles.target is None:
            return np.zeros(len(rows)), np.ones(len(rows), bool)
        column = rows[self.roles.target]
        return cells(column), ~missing(column)

    def _schedule(self, rows: Any, ranks: Any, moments: Any, known: Any) -> tuple[Any, Any]:
        """Two numbers for each row: when it is predicted, and when its label comes."""
        roles = self.roles
        if not known.any() or (roles.wait is None and roles.time_late is None):
            clock = np.arange(len(rows))
            return clock, clock + min(roles.rows_late, len(rows))
        time, waits, now = roles.names[roles.time], roles.time_late, moments[ranks[known]]
        if roles.wait is not None:
            waits = plain(rows[roles.wait][known])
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
