"""One model for each shop, meter or other key, trained side by side on Dask.

Each key's rows are brought into one partition, and a task runs the plain loop over each partition.
"""

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from river_sparse._base.extras import needs_extra

with needs_extra("fleet"):
    import dask.dataframe as _dd  # noqa: F401

from river_sparse._base.arguments import read_count
from river_sparse._forecasting.estimator import BOAForecaster
from river_sparse.fleet._calendar import read_freq
from river_sparse.fleet._combine.model import Combination
from river_sparse.fleet._combine.submissions import Submissions
from river_sparse.fleet._errors import errors_by_step
from river_sparse.fleet._frames import Frame
from river_sparse.fleet._loop import Loop
from river_sparse.fleet._progress import Progress
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._schedule import Schedule, read_after
from river_sparse.fleet._series import Series
from river_sparse.fleet._step import Step
from river_sparse.fleet._tasks import spread

__all__ = ["Combination", "Result", "combine", "errors_by_step", "forecast", "run"]


class Result(NamedTuple):
    """What `run` and `forecast` return.

    Attributes
    ----------
    predictions
        A frame of the input's kind. From `run` it has the input's index, the key, time and target
        columns, and `"prediction"`. A classifier adds `"probability_<class>"` for each class, and
        `BOAQuantiles` adds `"quantile_<level>"` for each level. The rows keep their order, except
        in a Dask frame, which has each key in one partition.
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
        predicted and not learnt. If a later call brings it again with its label, it is learnt and
        keeps that prediction. A row that has been learnt is not learnt again, and also keeps it.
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
        Any other frame takes one task if there is no client.
    delay
        How late the labels come: a number of the key's rows, a `timedelta`, or the name of a column
        that holds each row's delay in the unit of `time`. A label is learnt just before the first
        row that is that much later, as in River's `progressive_val_score`, or else at the end.
        A later call goes on from before that end, as one long call would.

    Raises
    ------
    TypeError
        If the model is of a kind that cannot predict and then learn a row. No work has started.
    ValueError
        If a model fails on a row, or a row was learnt with another label. The message gives the
        row's key and time.

    Examples
    --------
    >>> import pandas as pd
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
    source = Frame(frame)
    roles = Roles(source.columns, key, time, target, features, delay)
    rows = source.rows(list(roles.names.values()))
    if source.foreign and method == "predict_proba_one":  # these frames cannot hold dicts
        method = "predict_one"
    dtypes: dict[Any, Any] = dict(zip(roles.names, rows.dtypes, strict=True))
    step = Step(model, method, dtypes.get(roles.target))
    loop = Loop(Progress, step, roles, rows.columns[: len(roles.shown)])
    table, trained = spread(loop, rows, models, npartitions, client, typed=source.foreign)
    if source.foreign:
        added = source.from_pandas(table.iloc[:, len(roles.shown) :]).iter_columns()
        table = source.data[:, list(loop.header)].with_columns(*added).to_native()
    elif not source.lazy:
        table = table.set_axis(frame.index)
    return Result(table, trained)


def forecast(
    frame: Any,
    model: BOAForecaster,
    *,
    key: Hashable | list[Hashable],
    time: Hashable,
    target: Hashable,
    features: Sequence[Hashable] | None = None,
    models: Mapping[Any, Any] | None = None,
    client: Any = None,
    npartitions: int | None = None,
    every: int | None = None,
    after: Any = None,
    freq: Any = None,
    total: bool = False,
) -> Result:
    """Learn each key's series up to its last label, and forecast the `model.horizon` next steps.

    A step with no row, or with no label, passes as a missing label. The rows after a key's last
    label are its future: they give the features of the steps to come, and are not learnt.

    Parameters
    ----------
    frame, key, time, target, features, models, client, npartitions
        As in `run`. The times are numbers or dates, with one row for each key and time. A feature
        that has never changed within a key needs no future rows.
    model
        A `BOAForecaster`. Each new key starts from `model.clone()`. With no `period`, it takes its
        seasons from the calendar, such as 7 and 365.25 for days. `period=1` means that it has none.
    every
        For a backtest: forecast every `every` steps, and not only after the last label. All keys
        have the same origins.
    after
        The first origin, as a date, or as a number of steps from the fleet's first time. The
        default is `every`. Without `every`, a key needs that many steps of its own, or that date.
    freq
        The step between times: a number, a `timedelta`, or a pandas offset such as `"MS"` or `"B"`.
        By default it is found from the whole frame, and kept with the models.
    total
        Add a `total_<level>` for each level: the quantile of the sum over an origin's steps.

    Returns
    -------
    A table and the models. The table has a row for each key, `origin` and `step`, with that step's
    time and label, the `forecast`, a `quantile_<level>` for each level, and the `seasonal_naive`
    forecast. An origin is the time of the last step learnt.

    Examples
    --------
    >>> import pandas as pd
    >>> from river_sparse import BOAForecaster

    >>> sales = pd.DataFrame({"shop": "a", "day": range(20), "sold": [10, 20] * 10})
    >>> model = BOAForecaster(horizon=2, period=2)
    >>> table, models = forecast(sales, model, key="shop", time="day", target="sold")
    >>> table[["shop", "origin", "step", "day", "forecast"]].round()
      shop  origin  step  day  forecast
    0    a      19     1   20      10.0
    1    a      19     2   21      20.0

    """
    if not isinstance(model, BOAForecaster):
        raise TypeError(
            f"model must be a BOAForecaster, not {model!s:.60}: any other forecaster goes inside "
            "one, as BOAForecaster(horizon, models=[model])"
        )
    if target is None:
        raise ValueError("target must name the column to forecast")
    every = None if every is None else read_count("every", every)
    after = read_after((every or 1) if after is None else after)
    schedule, source = Schedule(model.clone(), read_freq(freq), every, after, total), Frame(frame)
    roles = Roles(source.columns, key, time, target, features, None)
    rows = source.rows(list(roles.names.values()))
    header = rows.columns[: len(roles.shown)].to_flat_index()
    for title in set(header) & {"origin", "step", *schedule.titles()}:
        raise ValueError(f"the result needs the column name {title!r}: rename that column")
    loop = Loop(Series, schedule, roles, header)
    table, trained = spread(loop, rows, models, npartitions, client, typed=source.foreign)
    table = table.reset_index(drop=True)
    return Result(source.from_pandas(table).to_native() if source.foreign else table, trained)


def combine(
    frame: Any,
    *,
    key: Hashable | list[Hashable],
    time: Hashable,
    origin: Hashable,
    target: Hashable,
    expert: Hashable | None = None,
    model: Combination | None = None,
) -> tuple[Any, Combination]:
    """Combine several models' forecasts of many series, with weights learnt origin by origin.

    Parameters
    ----------
    frame
        A pandas, polars or Arrow frame, in any order.
    key, time, origin
        The columns that say which series a forecast is for, for when, and when it was made.
    target
        The column of labels, which may be missing. A label counts from the first later origin that
        is not before its time.
    expert
        The column that says whose forecast a row is. The numbers are then in `forecast`, and in
        such as `quantile_0.1`. By default each other column is an expert, and `Name-lo-80` and
        `Name-hi-80` are the quantiles of `Name`.
    model
        The model from the last call, to go on from. It is not changed.

    Returns
    -------
    A table and the model. The table has a row for each key, origin and time, with the label, the
    `forecast`, and a `quantile_<level>` for each level. With no points, `forecast` is the median.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"shop": "a", "made": range(30), "day": range(1, 31), "sold": 10})
    >>> frame = frame.assign(good=10.0, poor=14.0)
    >>> table, model = combine(frame, key="shop", time="day", origin="made", target="sold")
    >>> table.iloc[[0, -1]].round()
       shop  made  day  sold  forecast
    0     a     0    1  10.0      12.0
    29    a    29   30  10.0      10.0
    >>> max(model.weights, key=model.weights.get)
    'good'

    """
    if not (model is None or isinstance(model, Combination)):
        raise TypeError(f"model must come from an earlier fleet.combine, not be {model!s:.60}")
    source = Frame(frame)
    if source.lazy:
        raise TypeError("the keys share their weights, so a Dask frame needs compute() first")
    if target is None:
        raise ValueError("target must name the column of labels")
    rows = Submissions(source, key, time, origin, target, expert)
    model = Combination(rows.levels, rows.dated) if model is None else copy.deepcopy(model)
    titles = ["forecast", *(f"quantile_{level}" for level in model.levels)]
    table = rows.shown.copy()
    for title, column in zip([target, *titles], [rows.y, *model._run(rows).T], strict=True):
        if title in table:
            raise ValueError(f"the result needs the column name {title!r}: rename that column")
        table[title] = column
    return source.from_pandas(table).to_native() if source.foreign else table, model
