"""The serial loop over a partition: each key's rows in order of time, predicted and then learnt."""

import contextlib
import copy
import heapq
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from river_sparse.fleet._answers import Answers
from river_sparse.fleet._cells import missing, read_times, records
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._step import Step

ORDER = "order"  # a column for the row's place in the frame, to break ties in time


class RowError(Exception):
    """A model failed on the row at this place among its key's rows. The cause is its own error."""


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
        cells = [rows[column].iloc[firsts].tolist() for column in roles.keys]
        names = list(zip(*cells, strict=True)) if roles.compound else cells[0]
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
        rows, ranks = rows.iloc[order], ranks[order]
        sizes = np.bincount(codes)
        ends = np.cumsum(sizes)

        xs = records(rows[roles.features], [roles.names[column] for column in roles.features])
        labels, known = self._labels(rows)
        clock, due = self._schedule(rows, ranks, moments, known)
        models = {name: model for part in earlier for name, model in part.items()}
        answers: list[Any] = []
        for name, start, end in zip(names, (ends - sizes).tolist(), ends.tolist(), strict=True):
            model = copy.deepcopy(models[name]) if name in models else self.step.model.clone()
            columns = (column[start:end].tolist() for column in (labels, known, clock, due))
            try:
                answers += self._stream(model, zip(islice(xs, end - start), *columns, strict=True))
            except RowError as failure:
                error, moment = failure.__cause__, rows[roles.time].iloc[start + failure.args[0]]
                where = f"{roles.describe(name)}, {roles.names[roles.time]}={moment}"
                raise ValueError(f"{where}: {type(error).__name__}: {error}") from error
            models[name] = model

        shown = rows[roles.shown].set_axis(self.header, axis="columns")
        return Answers(shown, answers, self.step), models

    def _stream(self, model: Any, rows: Iterable[Any]) -> list[Any]:
        """One key's answers. A label waits for the first later row whose clock reaches `due`."""
        predict, learn = self.step.predictor(model), model.learn_one
        if self.roles.target is None:
            learn = lambda x, _: model.learn_one(x)  # noqa: E731
        answers: list[Any] = []
        waiting: list[Any] = []
        at = 0
        try:
            for i, (x, y, known, clock, due) in enumerate(rows):
                while waiting and waiting[0][0] <= clock:
                    _, at, late_x, late_y = heapq.heappop(waiting)
                    learn(late_x, late_y)
                at = i
                answers.append(predict(x))
                if known and due <= clock:
                    learn(x, y)
                elif known:
                    heapq.heappush(waiting, (due, i, x, y))
            while waiting:
                _, at, late_x, late_y = heapq.heappop(waiting)
                learn(late_x, late_y)
        except Exception as error:
            raise RowError(at) from error
        return answers

    def _labels(self, rows: Any) -> tuple[Any, Any]:
        """Each row's label, and whether the row is to be learnt."""
        if self.roles.target is None:
            return np.zeros(len(rows)), np.ones(len(rows), bool)
        column = rows[self.roles.target]
        return column.to_numpy(object), ~missing(column)

    def _schedule(self, rows: Any, ranks: Any, moments: Any, known: Any) -> tuple[Any, Any]:
        """Two numbers for each row: when it is predicted, and when its label comes."""
        roles = self.roles
        if not known.any() or (roles.wait is None and roles.time_late is None):
            clock = np.arange(len(rows))
            return clock, clock + min(roles.rows_late, len(rows))
        time, waits, now = roles.names[roles.time], roles.time_late, moments[ranks[known]]
        if roles.wait is not None:
            waits = pd.Index(rows[roles.wait][known].tolist())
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
