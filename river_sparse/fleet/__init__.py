"""One model for each shop, meter or other key, trained side by side on Dask.

Each key's rows are brought into one partition, and a task runs the plain loop over each partition.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw

from river_sparse._base.arguments import read_count
from river_sparse._base.extras import needs_extra

with needs_extra("fleet"):
    import dask
    import dask.dataframe as dd
    import pandas as pd
    import pyarrow as pa

from river_sparse.fleet._cells import is_categorical
from river_sparse.fleet._loop import Loop
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._step import Step
from river_sparse.fleet._tasks import run_dask, run_pandas

__all__ = ["Result", "run"]

_PARTITIONS = 16  # more even out the workers' load, and cost more scheduling


class Result(NamedTuple):
    """What `run` returns.

    Attributes
    ----------
    predictions
        A frame of the input's kind and with its index: the key, time and target columns, and
        `"prediction"`. A classifier adds `"probability_<class>"` for each class, and `BOAQuantiles`
        adds `"quantile_<level>"` for each level. The rows keep their order, except in a Dask
        frame, which has each key in one partition.
    models
        Each key's trained model. It is a dict, except for a Dask frame: then it is a
        read-only mapping whose models stay on the workers until they are looked up.

    """

    predictions: Any
    models: Mapping[Any, Any]


def run(
    frame: Any,
    model: Any,
    *,
    key: Hashable | list[Hashable],
    time: Hashable,
    target: Hashable | None,
    features: Sequence[Hashable] | None = None,
    models: Mapping[Any, Any] | None = None,
    method: str = "predict_one",
    client: Any = None,
    npartitions: int | None = None,
    delay: Any = None,
) -> Result:
    """Predict then learn each row, in order of time, with one model for each key.

    Parameters
    ----------
    frame
        A pandas, polars, Arrow or Dask frame, in any order. Rows of one key and time go in the
        frame's order.
    model
        A River regressor, classifier, clusterer or anomaly detector, or a pipeline that ends in
        one. Each new key starts from `model.clone()`.
    key, time
        The columns that say whose row it is, and when. They may have no missing cell. With a list
        of columns as `key`, each key is a tuple.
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
    delay
        How late the labels come: a number of the key's rows, a `timedelta`, or the name of a column
        that holds each row's delay in the unit of `time`. A label is learnt just before the first
        row that is that much later, as in River's `progressive_val_score`, or else at the end.

    Raises
    ------
    TypeError
        If the model is of a kind that cannot predict and then learn a row. No work has started.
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
    lazy, foreign = (
        isinstance(frame, dd.DataFrame),
        not isinstance(frame, (pd.DataFrame, dd.DataFrame)),
    )
    native = nw.from_native(frame, eager_only=True, pass_through=True) if foreign else frame
    if foreign and not isinstance(native, nw.DataFrame):
        cure = ": collect() it first" if hasattr(frame, "collect") else ""
        raise TypeError(
            f"frame must be a polars, Arrow, pandas or Dask frame, not {type(frame)}{cure}"
        )
    if not (models is None or isinstance(models, Mapping)):
        raise TypeError(f"models must map each key to its model, not be a {type(models).__name__}")
    roles = Roles(list(native.columns), key, time, target, features, delay)
    used = list(roles.names.values())
    # Arrow columns keep what NumPy's would lose, such as integers with a missing cell.
    rows = (
        native[:, used].to_arrow().to_pandas(types_mapper=pd.ArrowDtype) if foreign else frame[used]
    )
    if foreign and method == "predict_proba_one":  # these frames cannot hold dicts
        method = "predict_one"
    dtypes: dict[Any, Any] = dict(zip(roles.names, rows.dtypes, strict=True))
    codes = [roles.names[column] for column in roles.features if is_categorical(dtypes[column])]
    step = Step(model, method, dtypes.get(roles.target), codes)
    loop = Loop(step, roles, rows.columns[: len(roles.shown)])
    n = max(_PARTITIONS, frame.npartitions if lazy else 1)
    n = n if npartitions is None else read_count("npartitions", npartitions)
    # Not Dask's default of threads, which would only queue for Python's lock.
    scheduler = client or dask.base.get_scheduler() or "sync"

    if lazy:
        return Result(*run_dask(loop, rows, models or {}, n, scheduler))
    table, trained = run_pandas(loop, rows, models or {}, n, scheduler, typed=foreign)
    if not foreign:
        return Result(table.set_axis(frame.index), trained)
    added = pa.Table.from_pandas(table.iloc[:, len(roles.shown) :], preserve_index=False)
    columns = nw.from_arrow(added, backend=native.implementation).iter_columns()
    return Result(native[:, list(loop.header)].with_columns(*columns).to_native(), trained)
