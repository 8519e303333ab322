"""A frame as a linear model reads it: numbers, what other cells give, and encoders' columns."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from river_sparse._rows.cells import read_code
from river_sparse._rows.encoded import SURE, one_hot_columns, word_columns
from river_sparse._rows.frames import Batch, as_frame, categorical_columns, column_names, read_cells

# The chance of taking a table for a text encoder's frame. A model with no centred feature loses
# little by that mistake, and learns nothing from text without it. Any other must be sure.
AT_FIRST = 0.05


class Table(NamedTuple):
    """A batch, and what the reader is to remember if the batch is learnt."""

    batch: Batch
    one_hot: list[int]  # the columns of `batch.sparse` that were dense and hold only 0 and 1
    codes: list[Hashable]
    text_types: list[str]

    def teach(self, reader: Any, features: Any) -> None:
        reader.check_codes(features, dict.fromkeys(column_names(self.batch.frame)), 0.0)
        reader.codes.update(dict.fromkeys(self.codes))
        reader.text_types = self.text_types


def read_table(X: Any, reader: Any, features: Any) -> Table:
    """A categorical column holds codes, unless the model has already learnt numbers from it."""
    frame = as_frame(X)
    for first in frame.columns[:1]:
        if (bare := reader.spelling(features, first)) != first and bare not in frame.columns:
            frame = frame.rename({first: bare})
    codes = [name for name in categorical_columns(frame) if features.names.find(name) < 0]
    coded = {*reader.codes, *codes}

    def read(name: Hashable, value: Any) -> Any:
        return read_code(value, name) if name in coded else reader.cell(features, name, value)

    batch = read_cells(frame, read, coded)
    if frame.implementation.is_pandas_like():
        return Table(batch, [], codes, [])
    words = word_columns(frame, SURE if features.n_centred else AT_FIRST, reader.text_types)
    indicators = set(one_hot_columns(frame))
    batch = _without_zeros(batch, indicators.union(*words.values()) - coded)
    stored = batch.names[batch.dense.shape[1] :]
    one_hot = [j for j, name in enumerate(stored) if name in indicators]
    return Table(batch, one_hot, codes, list(words))


def _without_zeros(batch: Batch, names: set[Hashable]) -> Batch:
    """A dense batch with these columns made sparse, as they would be in pandas."""
    if not names:
        return batch
    moved = np.array([name in names for name in batch.names])
    return replace(
        batch,
        names=sorted(batch.names, key=names.__contains__),
        dense=np.ascontiguousarray(batch.dense[:, ~moved]),
        sparse=sparse.csr_array(batch.dense[:, moved]),
        zero_filled=range(len(names)),
    )
