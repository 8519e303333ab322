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
        given = values[:, with_zeros] > 0
        firsts = given.argmax(axis=0)
        if not given.any(axis=0).all() or (np.diff(firsts) < 0).any():
            continue
        ties = np.unique(firsts, return_counts=True)[1]
        log_luck = gammaln(ties + 1).sum() - gammaln(len(firsts) + 1)
        if title in expected or log_luck < math.log(chance):
            words[title] = [names[j] for j in places[with_zeros]]
    return words
