"""Recognises the columns that River's encoders wrote, so that their zeros keep their meaning.

`BagOfWords` and `TFIDF` leave a word out of a dict, but write a 0 for it in a polars or Arrow
frame. A model that learnt those zeros would take a document's absent words for missing values.
`OneHotEncoder` does the reverse: its dicts hold zeros that its pandas frames do not store.
"""

import math
from collections.abc import Hashable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.special import gammaln

from river_sparse._rows.frames import column_names, column_types


def one_hot_columns(frame: nw.DataFrame[Any]) -> list[Hashable]:
    """Columns with the type and the kind of name that `OneHotEncoder` gives."""
    is_pandas, kinds = frame.implementation.is_pandas_like(), column_types(frame)
    ours = {
        k for k in set(kinds) if (str(k).startswith("Sparse[uint8") if is_pandas else k == nw.Int8)
    }
    pairs = zip(frame.columns, kinds, strict=True) if ours else ()
    names = [name for name, kind in pairs if kind in ours and "_" in str(name)]
    return [name for name in names if is_pandas or np.isin(frame[name].to_numpy(), (0, 1)).all()]


def word_columns(frame: nw.DataFrame[Any], chance: float) -> list[Hashable] | None:
    """The dense columns that hold words and zeros, or None if the frame has no such columns.

    A text encoder adds a column when it meets a word, so the first value of each column lies no
    higher than that of the one before. `chance` is how often the columns of an ordinary table may
    be allowed to fall in that order by luck. With 1, a frame that holds no zero passes too.
    """
    if frame.implementation.is_pandas_like() or not len(frame):
        return None
    names, kinds, words = column_names(frame), column_types(frame), None
    for kind in (nw.Int64, nw.Float64):  # of counts, and of TF-IDF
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
        if chance == 1 or gammaln(ties + 1).sum() - gammaln(len(firsts) + 1) < math.log(chance):
            words = [*(words or ()), *(names[j] for j in places[with_zeros])]
    return words
