"""The serial loop over a partition: each key's rows in order of time, predicted and then learnt."""

import copy
import pickle
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from river_sparse.fleet._partition import Partition
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._series import Series
from river_sparse.fleet._stream import RowError
from river_sparse.fleet._times import read_times

ORDER = "order"  # a column for the row's place in the frame, to break ties in time


@dataclass
class Loop:
    """`kind` runs a partition's keys as `job` says. A new key starts from `job.model`."""

    kind: type[Partition] | type[Series]
    job: Any
    roles: Roles
    header: Any  # the user's names of the shown columns, as an index of the frame's kind

    def __call__(self, rows: Any, *earlier: dict[Any, Any]) -> tuple[Any, dict[Any, Any]]:
        """The answers, and the trained models."""
        roles = self.roles
        codes, names = roles.read_keys(rows)
        ranks, moments, warnings = read_times(rows[roles.time], roles.names[roles.time])
        order = np.lexsort([rows[ORDER], ranks, codes])
        ends = np.cumsum(np.bincount(codes)).tolist()
        partition = self.kind(self.job, roles, rows, order, ranks[order], moments, warnings)
        models = {name: model for part in earlier for name, model in part.items()}
        answers: list[Any] = []
        for name, (start, end) in zip(names, pairwise([0, *ends]), strict=True):
            model = duplicate(models[name]) if name in models else self.job.model.clone()
            try:
                answers += partition.run(model, slice(start, end))
            except RowError as failure:
                error, at = failure.__cause__, order[start + failure.args[0]]
                moment = f"{roles.names[roles.time]}={rows[roles.time].iloc[at]}"
                where = f"{roles.describe(name)}, {moment}"
                raise ValueError(f"{where}: {type(error).__name__}: {error}") from error
            models[name] = model

        shown = rows[roles.shown].iloc[order].set_axis(self.header, axis="columns")
        return partition.answers(shown, answers), models


def duplicate(model: Any) -> Any:
    """A deep copy. A pickle makes it many times faster, if the model can be pickled."""
    try:
        return pickle.loads(pickle.dumps(model, pickle.HIGHEST_PROTOCOL))
    except (pickle.PickleError, AttributeError, TypeError):  # such as a lambda in a pipeline
        return copy.deepcopy(model)
