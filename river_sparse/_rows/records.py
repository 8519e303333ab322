"""Data frames read as they are, for models that take text and categories as well as numbers."""

from collections.abc import Hashable
from decimal import Decimal
from typing import Any

import numpy as np

from river_sparse._rows.encoded import IMPLIED_ZERO, one_hot_columns, word_columns
from river_sparse._rows.frames import (
    Batch,
    as_frame,
    categorical_columns,
    column_names,
    column_types,
    columns,
)
from river_sparse._rows.spellings import marked, survey

CHANCE = 0.002  # of taking a table's zeros for absent words; lower misses smaller vocabularies


def read_records(X: Any) -> tuple[Batch, list[dict[Hashable, Any]], bool]:
    """A batch for the labels and the index, each row as a dict, and whether all are numbers.

    A missing cell, or one that a sparse column does not store, is left out of its row: River's
    models cope with an absent key, and one NaN ruins most of them. The columns of River's
    encoders give the dicts that the encoder itself would. Cells are marked with what only their
    whole column shows.
    """
    frame = as_frame(X)
    words, one_hot = set().union(*word_columns(frame, CHANCE).values()), set(one_hot_columns(frame))
    rows: list[dict[Hashable, Any]] = [{} for _ in range(len(frame))]
    numeric, coded = True, set(categorical_columns(frame))
    # As series, one-hot columns get their zeros back, and integers with gaps stay integers.
    kinds = zip(column_names(frame), column_types(frame), strict=True)
    dense = {name for name, kind in kinds if not hasattr(kind, "fill_value")}
    for name, cells, places, _ in columns(frame, (dense | one_hot) - words):
        if name in words:
            places = np.flatnonzero(cells)
            cells = cells[places]
        values = cells.tolist() if isinstance(cells, np.ndarray) else cells.to_list()
        if name in one_hot:
            values = [value or IMPLIED_ZERO for value in values]
        elif name in coded:
            values = marked(values, {"codes": True})
        elif str in map(type, values):
            values = marked(values, survey(values))
        for t, value in zip(range(len(rows)) if places is None else places, values, strict=True):
            if not _is_missing(value):
                rows[t][name] = value
                numeric = numeric and isinstance(value, (int, float))
    return Batch.unread(frame), rows, numeric


def _is_missing(value: Any) -> bool:
    if isinstance(value, (float, np.floating, Decimal)):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")  # pandas is optional
