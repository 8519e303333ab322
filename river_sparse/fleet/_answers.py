"""The models' answers, and the table that they fill.

A partition need not meet every class, so the table's columns are settled once all have run.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from river_sparse.fleet._step import Step

# By what pandas infers of the predictions. These dtypes can also hold "no prediction yet".
DTYPES = {"boolean": "boolean", "integer": "Int64", "floating": "float64", "string": "string"}


class Layout(NamedTuple):
    """What kinds of value the predictions are, and the classes or levels that need a column."""

    kinds: set[Any]
    details: list[Hashable]


class Answers:
    """A partition's key, time and target columns, and the results of `Step.predictor` on it."""

    def __init__(self, shown: Any, answers: list[Any], step: Step) -> None:
        self.shown, self.detail = shown, step.detail
        details: dict[Hashable, Any] = defaultdict(lambda: np.full(len(shown), np.nan))
        if step.detail:
            for i, (_, values) in enumerate(answers):
                for name, value in values.items() if isinstance(values, dict) else ():
                    details[name][i] = value
            answers = [prediction for prediction, _ in answers]
        self.details = dict(details)
        self.predictions = np.fromiter(answers, object).astype(float if step.numeric else object)

    def layout(self) -> Layout:
        given = self.predictions[~pd.isna(self.predictions)]
        kinds = {pd.api.types.infer_dtype(given)} if len(given) else set()
        return Layout(kinds, [*self.details])

    def table(self, layout: Layout, typed: bool) -> Any:
        """With `typed`, labels get a dtype: Dask and polars cannot look at each one to find it."""
        predictions = pd.Series(self.predictions, self.shown.index, self.predictions.dtype)
        if typed and len(layout.kinds) == 1:
            predictions = predictions.astype(DTYPES.get(min(layout.kinds), object))
        values = np.full((len(layout.details), len(predictions)), np.nan)
        for row, name in zip(values, layout.details, strict=True):
            row[:] = self.details.get(name, np.nan)
        if self.detail == "probability":  # 0 for a class that an answer leaves out
            values[np.isnan(values) & ~np.isnan(values).all(axis=0)] = 0

        spell = str if len(set(map(str, layout.details))) == len(layout.details) else repr
        titles = ["prediction", *(f"{self.detail}_{spell(name)}" for name in layout.details)]
        table = self.shown.copy()
        for title, column in zip(titles, [predictions, *values], strict=True):
            if title in table:
                raise ValueError(f"the result needs the column name {title!r}: rename that column")
            padding = [""] * (table.columns.nlevels - 1)
            table[(title, *padding) if padding else title] = column
        return table


def merge(layouts: Iterable[Layout]) -> Layout:
    """The layout of the whole table."""
    kinds, details = (set().union(*parts) for parts in zip(*layouts, strict=True))
    try:
        return Layout(kinds, sorted(details))
    except TypeError:
        return Layout(kinds, sorted(details, key=repr))
