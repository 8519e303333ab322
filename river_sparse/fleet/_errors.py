"""A backtest's errors by step, beside those of the seasonal naive forecast."""

from collections.abc import Hashable
from typing import Any

from river_sparse.fleet._frames import Frame

QUANTILE = "quantile_"


def errors_by_step(forecasts: Any, *, target: Hashable) -> Any:
    """The mean absolute error at each step, over all keys and origins whose label has come.

    Parameters
    ----------
    forecasts
        The table from `forecast`, or some of its rows. Large series count for more than small ones.
    target
        Its column of labels.

    Returns
    -------
    A frame with a row for each `step`, in pandas if `forecasts` is in Dask. It has the `count` of
    forecasts, their `error`, that of the `seasonal_naive` forecast, and the `ratio` of the two.
    With several levels, `coverage` is the share of labels between the outer quantiles.

    """
    source = Frame(forecasts)
    bounds = [name for name in source.columns if str(name).startswith(QUANTILE)]
    needed = ["step", target, "forecast", "seasonal_naive"]
    for name in (name for name in needed if name not in source.columns):
        raise ValueError(f"forecasts has no column {name!r}: give the table from fleet.forecast")
    rows = source.rows(needed + bounds).astype(float).dropna()
    y = rows[target]
    scores = rows[["step"]].assign(
        error=(rows["forecast"] - y).abs(), seasonal_naive=(rows["seasonal_naive"] - y).abs()
    )
    if len(bounds) > 1:
        scores["coverage"] = ((rows[bounds[0]] <= y) & (y <= rows[bounds[-1]])).astype(float)
    sums = scores.assign(count=1).groupby("step").sum()
    sums = (sums.compute() if source.lazy else sums).sort_index()
    if sums.empty:
        raise ValueError("no forecast has a label yet: give fleet.forecast every= for a backtest")
    table = sums.drop(columns="count").div(sums["count"], axis="index")
    table.insert(0, "count", sums["count"])
    table.insert(3, "ratio", table["error"] / table["seasonal_naive"])
    table = table.reset_index().astype({"step": int})
    return source.from_pandas(table).to_native() if source.foreign else table
