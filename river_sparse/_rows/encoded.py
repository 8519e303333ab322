"""Recognises the columns that River's encoders wrote, so that their zeros keep their meaning.

`BagOfWords` and `TFIDF` leave a word out of a dict, but write a 0 for it in a polars or Arrow
frame. A model that learnt those zeros would take a document's absent words for missing values.
`OneHotEncoder` does the reverse: its dicts hold zeros that its pandas frames do not store.
"""

import math
from collections.abc import Container, Hashable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.special import gammaln

from river_sparse._rows.frames import column_names, column_types

# Stands for a one-hot frame's zeros in a dict. The frame does not say whether the encoder's own
# dicts drop them, so a linear model, which knows this object, counts it only where it needs to.
IMPLIED_ZERO = float("0")
SURE = 1e-5  # a chance of error that can be run on every batch
TEXT_TYPES = {"counts": nw.Int64, "TF-IDF": nw.Float64}


def one_hot_columns(frame: nw.DataFrame[Any]) -> list[Hashable]:
    """Columns with the type and the kind of name that `OneHotEncoder` gives."""
    is_pandas, kinds = frame.implementation.is_pandas_like(), column_types(frame)
    ours = {
        k for k in set(kinds) if (str(k).startswith("Sparse[uint8") if is_pandas else k == nw.Int8)
    }
    pairs = zip(frame.columns, kinds, strict=True) if ours else ()
    names = [name for name, kind in pairs if kind in ours and "_" in str(name)]
    return [name for name in names if is_pandas or np.isin(frame[name].to_numpy(), (0, 1)).all()]


def word_columns(
    frame: nw.DataFrame[Any], chance: float, expected: Container[str] = ()
) -> dict[str, list[Hashable]]:
    """For each type of column that a text encoder wrote, the dense columns that hold a zero.

    A text encoder adds a column when it meets a word, so no column's first value comes before that
    of the column to its left. `chance` bounds how often an ordinary table's columns may fall in
    that order by luck. For the types in `expected`, the order is enough.
    """
    if frame.implementation.is_pandas_like() or not len(frame):
        return {}
    names, kinds, words = column_names(frame), column_types(frame), {}
    for title, kind in TEXT_TYPES.items():
        places = np.flatnonzero([other == kind for other in kinds])
        if not len(places):
            continue
        values = (frame if len(places) == len(names) else frame[:, places.tolist()]).to_numpy()
        with_zeros = values.min(axis=0) == 0  # which also rules out NaN and negative values
        given, places = values[:, with_zeros] > 0, places[with_zeros]
        filled = given.any(axis=0)
        firsts, places = given.argmax(axis=0)[filled], places[filled]
        runs = np.split(np.arange(len(firsts)), np.flatnonzero(np.diff(firsts) < 0) + 1)
        if len(runs) == 1 and filled.all():
            runs = runs if title in expected or _luck(firsts) < chance else []
        else:  # a union of encoders, where each run is another chance to be wrong
            runs = [run for run in runs if len(runs) * _luck(firsts[run]) < SURE]
        if runs:
            words[title] = [names[j] for run in runs for j in places[run]]
    return words


def _luck(firsts: Any) -> float:
    """The share of the columns' orders in which their first values come in turn."""
    ties = np.unique(firsts, return_counts=True)[1]
    return math.exp(gammaln(ties + 1).sum() - gammaln(len(firsts) + 1))
