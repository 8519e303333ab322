"""A frame as a linear model reads it: numbers, what other cells give, and encoders' columns."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from river_sparse._rows.encoded import SURE, one_hot_columns, word_columns
from river_sparse._rows.frames import Batch, as_frame, categorical_columns, read_cells
from river_sparse._rows.matching import unmarked
from river_sparse._rows.spellings import joined, survey

# The chance of taking a table for a text encoder's frame. A model with no centred feature loses
# little by that mistake, and learns nothing from text without it. Any other must be sure.
AT_FIRST = 0.05


class Table(NamedTuple):
    """A batch, and what the reader is to remember if the batch is learnt."""

    batch: Batch
    one_hot: list[int]  # the columns of `batch.sparse` that were dense and hold only 0 and 1
    draft: dict[Hashable, Any]  # the spellings that it shows
    text_types: list[str]

    def teach(self, reader: Any) -> None:
        reader.learn(self.draft)
        reader.text_types = self.text_types


def matched_frame(X: Any, reader: Any, features: Any) -> Any:
    """The frame, with its columns named as the model knows them."""
    frame = as_frame(X)
    for first in frame.columns[:1]:
        if (bare := unmarked(first)) != first and bare not in frame.columns:
            frame = frame.rename({first: bare})
    new = reader.renaming(features, dict.fromkeys(frame.columns))
    return frame.rename(new) if new else frame


def read_table(frame: Any, reader: Any, features: Any) -> Table:
    """A categorical column holds codes, unless the model has already learnt numbers from it."""
    draft: dict[Hashable, Any] = {}

    def learn(name: Hashable, shown: Any) -> None:
        if shown and name not in draft:
            draft[name] = joined(reader.spelling(name), shown, features.names.find(name) >= 0)

    def reader_of(name: Hashable, cells: list[Any]) -> Callable[[Any], Any]:
        if name not in coded:
            learn(name, survey(cells))
        if name in reader.spellings.columns:
            draft.setdefault(name, reader.spelling(name))
        return lambda value: reader.features_of(features, name, value, draft)

    for name in categorical_columns(frame):
        learn(name, {"codes": True} if features.names.find(name) < 0 else {})
    coded = {*reader.codes, *draft}
    batch = read_cells(frame, reader_of, coded)
    if frame.implementation.is_pandas_like():
        return Table(batch, [], draft, [])
    words = word_columns(frame, SURE if features.n_centred else AT_FIRST, reader.text_types)
    indicators = set(one_hot_columns(frame))
    batch = _without_zeros(batch, indicators.union(*words.values()) - coded)
    stored = batch.names[batch.dense.shape[1] :]
    one_hot = [j for j, name in enumerate(stored) if name in indicators]
    return Table(batch, one_hot, draft, list(words))


def _without_zeros(batch: Batch, names: set[Hashable]) -> Batch:
    """The batch with these dense columns made sparse, as they would be in pandas."""
    if not names:
        return batch
    dense, derived = batch.names[: batch.dense.shape[1]], batch.names[batch.dense.shape[1] :]
    moved = np.array([name in names for name in dense])
    return replace(
        batch,
        names=sorted(dense, key=names.__contains__) + derived,
        dense=batch.dense[:, ~moved],
        sparse=sparse.hstack([sparse.csr_array(batch.dense[:, moved]), batch.sparse], "csr"),
        zero_filled=range(len(names)),
    )
