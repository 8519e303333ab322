"""The loop as Dask tasks, one for each partition of the keys.

A task never changes its inputs, so Dask is free to run it again.
"""

import copy
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from river_sparse._base.arguments import read_count
from river_sparse.fleet._answers import merge
from river_sparse.fleet._cells import fingerprints
from river_sparse.fleet._ledger import Ledger
from river_sparse.fleet._loop import ORDER, Loop

HOME = "home"  # a column to shuffle by: Dask's own hash of a date depends on its unit
PARTITIONS = 16  # more even out the workers' load, and cost more scheduling


def spread(
    loop: Loop, rows: Any, models: Any, npartitions: int | None, client: Any, typed: bool
) -> tuple[Any, Mapping[Any, Any]]:
    """The loop's table and its models, from a pandas or a Dask frame."""
    if not (models is None or isinstance(models, Mapping)):
        raise TypeError(f"models must map each key to its model, not be a {type(models).__name__}")
    lazy = isinstance(rows, dd.DataFrame)
    # Not Dask's default of threads, which would only queue for Python's lock.
    scheduler = client or dask.base.get_scheduler() or "sync"
    n = max(PARTITIONS, rows.npartitions) if lazy else 1 if scheduler == "sync" else PARTITIONS
    n = n if npartitions is None else read_count("npartitions", npartitions)
    if lazy:
        return run_dask(loop, rows, models or {}, n, scheduler)
    return run_pandas(loop, rows, models or {}, n, scheduler, typed)


def run_pandas(
    loop: Loop, rows: Any, models: Mapping[Any, Any], n: int, scheduler: Any, typed: bool
) -> tuple[Any, dict[Any, Any]]:
    """The predictions in the order of the rows, and the models, both in this process."""
    rows = _number(list(loop.roles.names), rows.reset_index(drop=True))
    codes, names = loop.roles.read_keys(rows)
    loop.settle(_facts(models), lambda method: [getattr(loop, method)(rows)])
    n = max(1, min(n, len(names)))
    parts = [literal(rows[codes % n == i]) for i in range(n)]
    homes = {name: code % n for code, name in enumerate(names)}
    tasks, idle = _train(loop, parts, homes, models)
    pairs = dask.compute(*tasks, scheduler=scheduler)
    layout = merge(answers.layout() for answers, _ in pairs)
    table = pd.concat([answers.table(layout, typed) for answers, _ in pairs])
    trained = {name: model for _, part in pairs for name, model in part.items()}
    return table.sort_index(kind="stable"), trained | idle


def run_dask(
    loop: Loop, rows: Any, models: Mapping[Any, Any], n: int, scheduler: Any
) -> tuple[Any, "Models"]:
    """The predictions and the models, which stay where they are made. Only the keys come back."""
    number = partial(_address, list(loop.roles.names), loop.roles.keys)
    meta = number(rows._meta)
    rows = rows.map_partitions(number, meta=meta, enforce_metadata=False)
    # Dask picks its method by the default client, which need not be ours. "tasks" suits any.
    shuffle = dask.config.get("dataframe.shuffle.method", None) or "tasks"
    rows = rows.shuffle(HOME, npartitions=n, shuffle_method=shuffle)
    parts = dask.persist(*rows.to_delayed(), scheduler=scheduler)

    def over_parts(method: str) -> Any:
        task = literal(copy.copy(loop))
        return dask.compute(*(getattr(task, method)(part) for part in parts), scheduler=scheduler)

    homes = {name: i for i, names in enumerate(over_parts("keys")) for name in names}
    loop.settle(_facts(models), over_parts)

    pairs, idle = _train(loop, parts, homes, models)
    answers, trained = dask.persist(
        [pair[0] for pair in pairs], [pair[1] for pair in pairs], scheduler=scheduler
    )
    # This waits for the training, and raises any error.
    layout = merge(dask.compute(*(part.layout() for part in answers), scheduler=scheduler))
    tables = [part.table(literal(layout), typed=True) for part in answers]
    with dask.config.set({"dataframe.convert-string": False}):  # it would turn labels into text
        meta = loop(meta)[0].table(layout, typed=True)
        table = dd.from_delayed(tables, meta=meta, verify_meta=False)
    return table, Models(trained, homes, scheduler, idle, loop.facts)


def _facts(models: Mapping[Any, Any]) -> dict[str, Any]:
    """What the fleet knew at its last call. A model that has had no row since then knows less."""
    if isinstance(models, Models):
        return models.facts
    known = (Ledger(model).facts for model in models.values())
    return max(known, key=lambda facts: facts.get("calls", 0), default={})


def _number(names: list[str], rows: Any, partition_info: Any = None) -> Any:
    """Give the columns the loop's own names, and add each row's place in the frame."""
    first = partition_info["number"] << 32 if partition_info else 0
    rows = rows.set_axis(names, axis="columns")
    return rows.assign(**{ORDER: first + np.arange(len(rows))})


def _address(names: list[str], keys: list[str], rows: Any, partition_info: Any = None) -> Any:
    rows = _number(names, rows, partition_info)
    return rows.assign(**{HOME: fingerprints({key: rows[key] for key in keys}, len(rows))})


def _train(
    loop: Loop, parts: Sequence[Any], homes: dict[Hashable, int], models: Mapping[Any, Any]
) -> tuple[list[Any], dict[Any, Any]]:
    """A task for each part, and the models of this process that get no row, and so stay here.

    Models on the workers stay there. Those with no row join `homes`.
    """
    earlier: list[list[Any]] = [[] for _ in parts]
    if isinstance(models, Models):
        moves: dict[tuple[int, int], list[Hashable]] = defaultdict(list)
        for name, source in models.homes.items():
            moves[source, homes.setdefault(name, source % len(parts))].append(name)
        for (source, home), names in moves.items():
            earlier[home].append(dask.delayed(pick)(models.parts[source], literal(names)))
        models = models.idle
    sent: dict[int | None, dict[Any, Any]] = defaultdict(dict)
    for name, model in models.items():
        sent[homes.get(name)][name] = model
    task = literal(loop)
    return [task(part, *earlier[i], literal(sent[i])) for i, part in enumerate(parts)], sent[None]


def pick(models: Mapping[Any, Any], names: Iterable[Hashable]) -> dict[Any, Any]:
    return {name: models[name] for name in names}


def literal(value: Any) -> Any:
    """Dask would otherwise search a container for tasks."""
    return dask.delayed(value, traverse=False)


class Models(Mapping[Any, Any]):
    """Models that Dask holds, in `parts`. `homes` gives each key's part. `idle` ones are here."""

    def __init__(
        self,
        parts: Sequence[Any],
        homes: dict[Hashable, int],
        scheduler: Any,
        idle: dict[Any, Any],
        facts: dict[str, Any],
    ) -> None:
        self.parts, self.scheduler, self.idle, self.facts = parts, scheduler, idle, facts
        self.homes = dict(sorted(homes.items(), key=lambda item: item[1]))
        self._latest: dict[Any, Any] = {}  # so that a pass over the keys fetches each part once

    def __getitem__(self, key: Any) -> Any:
        if key in self.idle:
            return self.idle[key]
        if key not in self._latest:
            self._latest = self.parts[self.homes[key]].compute(scheduler=self.scheduler)
        return self._latest[key]

    def __contains__(self, key: Any) -> bool:
        return key in self.homes or key in self.idle

    def __iter__(self) -> Iterator[Any]:
        return iter([*self.homes, *self.idle])

    def __len__(self) -> int:
        return len(self.homes) + len(self.idle)

    def __repr__(self) -> str:
        return f"<{len(self):,} models in {len(self.parts)} Dask partitions>"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
