"""The features that a formula needs, read from a raw row or frame. Other columns are ignored."""

import functools
import math
from collections.abc import Hashable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from river_sparse._linear.formula.fit import Fit, column_of
from river_sparse._rows.cells import read_code, read_feature, read_mapping
from river_sparse._rows.derived import derive
from river_sparse._rows.frames import Floats, columns, derive_column


def from_row(fit: Fit, x: Any) -> dict[Hashable, float]:
    row, features = read_mapping(x), dict.fromkeys(fit.fills, math.nan)
    for column in dict.fromkeys(map(column_of, fit.fills)):
        for name, value in derive(column, _cell(fit, column, row.get(column))):
            if name in features and math.isfinite(value):
                features[name] = value
    for name, (low, high) in fit.usual.items():
        features[name] = features[name] if low <= features[name] <= high else math.nan
    filled = {name: fit.fills[name] if math.isnan(v) else v for name, v in features.items()}
    return filled | terms(fit, features)


def from_frame(fit: Fit, frame: nw.DataFrame[Any]) -> dict[Hashable, Floats]:
    features = {name: np.full(len(frame), np.nan) for name in fit.fills}
    for column in columns(frame, set(fit.codes), only=set(map(column_of, fit.fills))):
        if isinstance(column.cells, list):
            for t, entries in enumerate(
                derive_column(frame, column, functools.partial(_cell, fit))
            ):
                for name, value in entries:
                    if name in features:
                        features[name][t] = value
        elif column.name in features:
            # As in the model, an unstored 0 counts only for a feature that is 0 or 1.
            if column.fill == 0 and fit.fills[column.name] < 1 and (column.cells == 1).all():
                features[column.name][:] = 0
            features[column.name][... if column.rows is None else column.rows] = column.cells
    for name, (low, high) in fit.usual.items():
        features[name][(features[name] < low) | (features[name] > high)] = np.nan
    filled = {name: np.where(np.isfinite(v), v, fit.fills[name]) for name, v in features.items()}
    return filled | terms(fit, features)


def terms(fit: Fit, given: dict[Hashable, Any]) -> dict[Hashable, Any]:
    """The values of the grown terms, which tell a missing feature from its fill."""
    with np.errstate(over="ignore", invalid="ignore"):
        return {term: term.value(given) for term in fit.terms}


def _cell(fit: Fit, column: Hashable, value: Any) -> Any:
    if column in set(fit.codes):
        return read_code(value, column)
    is_number = isinstance(value, int) and column in fit.fills  # even if it is an IntEnum
    return read_feature(int(value) if is_number else value, column)
