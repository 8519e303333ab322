"""The loop as Dask tasks, one for each partition of the keys.

A task never changes its inputs, so Dask is free to run it again.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from river_sparse.fleet._answers import merge
from river_sparse.fleet._loop import ORDER, Loop


def run_pandas(
    loop: Loop, rows: Any, models: Mapping[Any, Any], n: int, scheduler: Any, typed: bool
) -> tuple[Any, dict[Any, Any]]:
    """The predictions in the order of the rows, and the models, both in this process."""
    rows = _number(list(loop.roles.names), rows.reset_index(drop=True))
    codes, names = loop.keys(rows)
    parts = [literal(rows[codes % n == i]) for i in range(n)]
    homes = {name: code % n for code, name in enumerate(names)}
    pairs = dask.compute(*_train(loop, parts, homes, models), scheduler=scheduler)
    layout = merge(answers.layout() for answers, _ in pairs)
    table = pd.concat([answers.table(layout, typed) for answers, _ in pairs])
    return table.sort_index(), {name: model for _, part in pairs for name, model in part.items()}


def run_dask(
    loop: Loop, rows: Any, models: Mapping[Any, Any], n: int, scheduler: Any
) -> tuple[Any, "Models"]:
    """The predictions and the models, which stay where they are made. Only the keys come back."""
    number = partial(_number, list(loop.roles.names))
    meta = number(rows._meta)
    rows = rows.map_partitions(number, meta=meta, enforce_metadata=False)
    # Dask picks its method by the default client, which need not be ours. "tasks" suits any.
    shuffle = dask.config.get("dataframe.shuffle.method", None) or "tasks"
    rows = rows.shuffle(loop.roles.keys, npartitions=n, shuffle_method=shuffle)
    parts = dask.persist(*rows.to_delayed(), scheduler=scheduler)
    task = literal(loop)
    keys = dask.compute(*(task.keys(part)[1] for part in parts), scheduler=scheduler)
    homes = {name: i for i, names in enumerate(keys) for name in names}

    pairs = _train(loop, parts, homes, models)
    answers, trained = dask.persist(
        [pair[0] for pair in pairs], [pair[1] for pair in pairs], scheduler=scheduler
    )
    # This waits for the training, and raises any error.
    layout = merge(dask.compute(*(part.layout() for part in answers), scheduler=scheduler))
    tables = [part.table(literal(layout), typed=True) for part in answers]
    with dask.config.set({"dataframe.convert-string": False}):  # it would turn labels into text
        meta = loop(meta)[0].table(layout, typed=True)
        table = dd.from_delayed(tables, meta=meta, verify_meta=False)
    return table, Models(trained, homes, scheduler)


def _number(names: list[str], rows: Any, partition_info: Any = None) -> Any:
    """Give the columns the loop's own names, and add each row's place in the frame."""
    first = partition_info["number"] << 32 if partition_info else 0
    rows = rows.set_axis(names, axis="columns")
    return rows.assign(**{ORDER: first + np.arange(len(rows))})


def _train(
    loop: Loop, parts: Sequence[Any], homes: dict[Hashable, int], models: Mapping[Any, Any]
) -> list[Any]:
    """A task for each part, with the models that it resumes. Keys with no row join `homes`."""
    moves: dict[tuple[int, int], list[Hashable]] = defaultdict(list)
    for i, name in enumerate(models):
        source = models.homes[name] if isinstance(models, Models) else i % len(parts)
        moves[source, homes.setdefault(name, source % len(parts))].append(name)
    earlier: list[list[Any]] = [[] for _ in parts]
    for (source, home), names in moves.items():
        if isinstance(models, Models):
            earlier[home].append(dask.delayed(pick)(models.parts[source], literal(names)))
        else:
            earlier[home].append(literal(pick(models, names)))
    task = literal(loop)
    return [task(part, *known) for part, known in zip(parts, earlier, strict=True)]


def pick(models: Mapping[Any, Any], names: Iterable[Hashable]) -> dict[Any, Any]:
    return {name: models[name] for name in names}


def literal(value: Any) -> Any:
    """Dask would otherwise search a container for tasks."""
    return dask.delayed(value, traverse=False)


class Models(Mapping[Any, Any]):
    """Models that Dask holds, in `parts`. `homes` gives each key's part."""

    def __init__(self, parts: Sequence[Any], homes: dict[Hashable, int], scheduler: Any) -> None:
        self.parts, self.scheduler = parts, scheduler
        self.homes = dict(sorted(homes.items(), key=lambda item: item[1]))
        self._latest: dict[Any, Any] = {}  # so that a pass over the keys fetches each part once

    def __getitem__(self, key: Any) -> Any:
        if key not in self._latest:
            self._latest = self.parts[self.homes[key]].compute(scheduler=self.scheduler)
        return self._latest[key]

    def __contains__(self, key: Any) -> bool:
        return key in self.homes

    def __iter__(self) -> Iterator[Any]:
        return iter(self.homes)

    def __len__(self) -> int:
        return len(self.homes)

    def __repr__(self) -> str:
        return f"<{len(self):,} models in {len(self.parts)} Dask partitions>"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
