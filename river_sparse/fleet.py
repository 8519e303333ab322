"""One model for each shop, meter or other key, trained side by side on Dask.

Each key's rows are brought into one partition. A task then runs the plain loop over a partition,
and never changes its inputs, so Dask is free to run it again.
"""

import copy
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from river import base

from river_sparse._base.arguments import read_count
from river_sparse._base.extras import needs_extra

with needs_extra("fleet"):
    import dask
    import dask.dataframe as dd
    import pandas as pd

__all__ = ["Result", "run"]

_PARTITIONS = 16  # more even out the workers' load, and cost more scheduling
_CHUNK = 10_000  # rows held as dicts at once: more use more memory, fewer call pandas more often
_PREDICTION = "prediction"
_ORDER = "river_sparse.order"  # a column for the row's place in the frame, to break ties in time


class Result(NamedTuple):
    """What `run` returns.

    Attributes
    ----------
    predictions
        A frame of the input's kind and with its index: the key, time and target columns, and
        `"prediction"`. A pandas frame keeps its order. A Dask frame has each key in one partition.
    models
        Each key's trained model. For a pandas frame it is a dict. For a Dask frame it is a
        read-only mapping whose models stay on the workers until they are looked up.

    """

    predictions: Any
    models: Mapping[Any, Any]


def run(
    frame: Any,
    model: Any,
    *,
    key: Hashable,
    time: Hashable,
    target: Hashable | None,
    features: Sequence[Hashable] | None = None,
    models: Mapping[Any, Any] | None = None,
    method: str = "predict_one",
    client: Any = None,
    npartitions: int | None = None,
) -> Result:
    """Predict then learn each row, in order of time, with one model for each key.

    Parameters
    ----------
    frame
        A pandas or Dask frame, in any order. Rows of one key and time go in the frame's order.
    model
        Any River model. Each new key starts from `model.clone()`.
    key, time
        The columns that say whose row it is, and when. They may have no missing cell.
    target
        The column of labels, or `None` for an unsupervised model. A row with a missing label is
        predicted and not learnt.
    features
        The columns of `x`. The default is all the others. A missing cell is left out of `x`.
    models
        The models to resume from, by key, such as an earlier result's. They are not changed. Those
        with no row in `frame` are carried over.
    method
        The method that predicts, such as `"predict_proba_one"` or `"score_one"`.
    client
        A `distributed.Client`. The default is Dask's: the current client, or else this process.
    npartitions
        How many tasks share the keys. The default is 16, or a Dask frame's own number if larger.

    Raises
    ------
    ValueError
        If a model fails on a row. The message gives the row's key and time, and the model's error.

    Examples
    --------
    >>> from river import dummy, stats
    >>> mean = dummy.StatisticRegressor(stats.Mean())
    >>> sales = pd.DataFrame({"shop": list("abab"), "day": [2, 1, 1, 2], "sold": [3, 10, 1, 30]})
    >>> predictions, models = run(sales, mean, key="shop", time="day", target="sold")
    >>> predictions
      shop  day  sold  prediction
    0    a    2     3         1.0
    1    b    1    10         0.0
    2    a    1     1         0.0
    3    b    2    30        10.0
    >>> models["b"].predict_one({})
    20.0

    """
    if not isinstance(frame, (pd.DataFrame, dd.DataFrame)):
        raise TypeError(f"frame must be a pandas or Dask DataFrame, not {type(frame)}")
    if not (models is None or isinstance(models, Mapping)):
        raise TypeError(f"models must map each key to its model, not be a {type(models).__name__}")
    roles = [key, time] if target is None else [key, time, target]
    loop = _Loop(model, method, roles, _features(list(frame.columns), roles, features))
    n = max(_PARTITIONS, frame.npartitions if isinstance(frame, dd.DataFrame) else 1)
    n = n if npartitions is None else read_count("npartitions", npartitions)
    # Not Dask's default of threads, which would only queue for Python's lock.
    scheduler = client or dask.base.get_scheduler() or "sync"
    rows = frame[list(dict.fromkeys(roles + loop.features))]

    if isinstance(frame, pd.DataFrame):
        rows = _number(rows)
        homes = pd.factorize(rows[key])[0] % n
        parts = [_literal(rows[homes == i]) for i in range(n)]
        tables, trained = _train(loop, parts, models or {}, scheduler)
        table = pd.concat(dask.compute(*tables, scheduler=scheduler))
        return Result(table.sort_values(_ORDER).drop(columns=_ORDER), dict(trained))

    rows = rows.map_partitions(_number, meta=_number(rows._meta), enforce_metadata=False)
    # Dask picks its method by the default client, which need not be ours. "tasks" suits any.
    shuffle = dask.config.get("dataframe.shuffle.method", None) or "tasks"
    parts = rows.shuffle([key], npartitions=n, shuffle_method=shuffle).to_delayed()
    tables, trained = _train(loop, parts, models or {}, scheduler)
    with dask.config.set({"dataframe.convert-string": False}):  # it would turn labels into text
        table = dd.from_delayed(tables, meta=loop(rows._meta)[0], verify_meta=False)
    return Result(table.drop(columns=_ORDER), trained)


def _features(columns: list[Any], roles: list[Any], features: Any) -> list[Hashable]:
    if isinstance(features, str):
        raise TypeError(f"features must be a list of columns, not the string {features!r}")
    chosen = [c for c in columns if c not in roles] if features is None else list(features)
    for name in roles + chosen:
        if (count := columns.count(name)) != 1:
            raise ValueError(f"frame has {'more than one' if count else 'no'} column {name!r}")
    if len({*roles, _PREDICTION}) <= len(roles):
        raise ValueError(f"key, time and target must differ, and not be {_PREDICTION!r}: {roles}")
    if any(target in chosen for target in roles[2:]):
        raise ValueError(f"features holds the target {roles[2]!r}, which would give it away")
    return list(dict.fromkeys(chosen))


def _number(rows: Any, partition_info: Any = None) -> Any:
    first = partition_info["number"] << 32 if partition_info else 0
    return rows.assign(**{_ORDER: first + np.arange(len(rows))})


@dataclass
class _Loop:
    """The serial loop. `roles` names the key column, the time column, and the target if any."""

    model: Any
    method: str
    roles: list[Hashable]
    features: list[Hashable]

    def __post_init__(self) -> None:
        if isinstance(self.model, type) or not isinstance(self.model, base.Base):
            raise TypeError(f"model must be an instance of a River model, not {self.model!r:.60}")
        for name in "learn_one", self.method:
            if not hasattr(self.model, name):
                raise TypeError(f"model {self.model!s:.60} has no method {name!r}")
        self.model = self.model.clone()  # what it has learnt need not travel

    def keys(self, rows: Any) -> list[Hashable]:
        key, time = self.roles[:2]
        if rows[key].isna().any():
            raise ValueError(f"the key column {key!r} has a missing cell")
        if undated := rows[key][rows[time].isna().to_numpy()].tolist():
            raise ValueError(f"{key}={undated[0]!r} has a row with no {time!r}")
        return rows[key].drop_duplicates().tolist()

    def __call__(self, rows: Any, *earlier: dict[Any, Any]) -> tuple[Any, dict[Any, Any]]:
        key, time = self.roles[:2]
        # One key after another keeps its model in the cache. The index may share a column's name.
        ranks = [rows[_ORDER], pd.factorize(rows[time], sort=True)[0], pd.factorize(rows[key])[0]]
        rows = rows.iloc[np.lexsort(ranks)]
        models = {name: model for part in earlier for name, model in part.items()}
        for name in self.keys(rows):
            models[name] = copy.deepcopy(models[name]) if name in models else self.model.clone()

        predictions = np.empty(len(rows), object)
        cells = zip(self._rows(rows), *(rows[name].tolist() for name in self.roles), strict=True)
        for i, (x, name, moment, *label) in enumerate(cells):
            try:
                predictions[i] = getattr(models[name], self.method)(x)
                if not any(map(pd.isna, label)):
                    models[name].learn_one(x, *label)
            except Exception as error:
                where = f"{key}={name!r}, {time}={moment}"
                raise ValueError(f"{where}: {type(error).__name__}: {error}") from error

        numeric = isinstance(self.model, (base.Regressor, base.AnomalyDetector))
        kind = float if numeric and self.method in ("predict_one", "score_one") else object
        column = pd.Series(predictions, rows.index, object).astype(kind)
        return rows[[*self.roles, _ORDER]].assign(**{_PREDICTION: column}), models

    def _rows(self, rows: Any) -> Iterator[dict[Hashable, Any]]:
        for start in range(0, len(rows), _CHUNK):
            X = rows.iloc[start : start + _CHUNK][self.features]
            cells = X.to_numpy(object).tolist()
            records = [dict(zip(self.features, row, strict=True)) for row in cells]
            for i, j in np.argwhere(X.isna().to_numpy(bool)).tolist():  # a NaN ruins most models
                del records[i][self.features[j]]
            yield from records


def _train(
    loop: _Loop, parts: list[Any], models: Mapping[Any, Any], scheduler: Any
) -> tuple[Sequence[Any], "_Models"]:
    """Run the loop on every part. Only the keys come back: the results stay where they are made."""
    parts = dask.persist(*parts, scheduler=scheduler)
    task = _literal(loop)
    keys = dask.compute(*(task.keys(part) for part in parts), scheduler=scheduler)
    homes = {name: i for i, names in enumerate(keys) for name in names}

    moves: dict[tuple[int, int], list[Hashable]] = defaultdict(list)
    for i, name in enumerate(models):
        source = models.homes[name] if isinstance(models, _Models) else i % len(parts)
        moves[source, homes.setdefault(name, source % len(parts))].append(name)
    earlier: list[list[Any]] = [[] for _ in parts]
    for (source, home), names in moves.items():
        if isinstance(models, _Models):
            earlier[home].append(dask.delayed(_pick)(models.parts[source], _literal(names)))
        else:
            earlier[home].append(_literal(_pick(models, names)))

    pairs = [task(part, *known) for part, known in zip(parts, earlier, strict=True)]
    tables, trained = dask.persist(
        [p[0] for p in pairs], [p[1] for p in pairs], scheduler=scheduler
    )
    dask.compute(*map(dask.delayed(len), trained), scheduler=scheduler)  # wait, and raise any error
    return tables, _Models(trained, homes, scheduler)


def _pick(models: Mapping[Any, Any], names: Iterable[Hashable]) -> dict[Any, Any]:
    return {name: models[name] for name in names}


def _literal(value: Any) -> Any:
    """Dask would otherwise search a container for tasks."""
    return dask.delayed(value, traverse=False)


class _Models(Mapping[Any, Any]):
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
