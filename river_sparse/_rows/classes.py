"""Labels that are classes: any hashable values, read as they are and written back to frames."""

import math
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from river_sparse._base.arguments import as_float
from river_sparse._rows.cells import as_category, read_text
from river_sparse._rows.frames import Batch, Floats

MOST_CLASSES = 1_200  # every row scores each of them


def read_class(y: Any) -> Hashable:
    """A label, unless it is missing, blank, or cannot be a key."""
    if type(y) is int or (type(y) is str and as_category(y)):
        return y
    if hasattr(y, "as_py"):  # a cell of an Arrow array
        return read_class(y.as_py())
    try:
        hash(y)
        number = as_float(y)
        is_blank = isinstance(y, str) and not as_category(str.__str__(y))
        if y == y and not is_blank and not (number is not None and math.isnan(number)):
            return y.item() if isinstance(y, np.bool_ | np.integer | np.str_) else y
    except TypeError:
        pass
    raise ValueError(f"the label y must be a class, such as a text, not {y!r:.40}")


def among(classes: Collection[Hashable], labels: Sequence[Hashable]) -> list[Hashable]:
    """Each label, or the earlier class that looks the same. Too many classes are refused."""
    known = set(classes)
    texts = (c for c in classes if type(c) is str) if str in map(type, labels) else ()
    first = {as_category(text): text for text in texts}
    found = [
        y if y in known or type(y) is not str else first.setdefault(as_category(y), y)
        for y in labels
    ]
    if len(known.union(found)) > max(MOST_CLASSES, len(known)):
        raise ValueError(
            f"the labels hold over {MOST_CLASSES:,} classes, which is the most: to predict a "
            "number, use a regressor"
        )
    return found


def spelt_truth(y: Any) -> bool | None:
    """What a text such as "0" or "TRUE" says, or None for any other label."""
    number = read_text(y, "y", "the label") if type(y) is str else None
    return bool(number) if number in (0, 1) else None


def truths_with(truths: tuple[Any, Any], y: Any) -> tuple[Any, Any]:
    """How a binary classifier spells False and True, once it has learnt the label y."""
    if not isinstance(y, str) or (truth := spelt_truth(y := str.__str__(y))) is None:
        return False, True
    other = truths[not truth]
    if type(other) is not str:  # until one comes, the other is spelt in the same style
        word, text = str(not truth), y.strip()
        word = word.upper() if text.isupper() else word.lower() if text.islower() else word
        other = word if text.isalpha() else text.replace(str(int(truth)), str(int(not truth)), 1)
        other = other if spelt_truth(other) is (not truth) else str(int(not truth))
    return (other, y) if truth else (y, other)


def spelt(classes: Sequence[Hashable]) -> list[str]:
    """The classes as texts, which tell 1 from "1" if both are there."""
    return list(map(str if len(set(map(str, classes))) == len(classes) else repr, classes))


def by_class(batch: Batch, classes: Sequence[Hashable], chances: Floats) -> Any:
    """A frame with a column for each line of `chances`."""
    if not batch.frame.implementation.is_pandas_like():
        return batch.table(dict(zip(spelt(classes), chances, strict=True)))
    pandas = nw.get_native_namespace(batch.frame)
    columns = pandas.Index(list(classes), tupleize_cols=False)
    return pandas.DataFrame(chances.T, batch.frame.to_native().index, columns)


def likeliest(batch: Batch, classes: Sequence[Hashable], chances: Floats) -> Any:
    """A series with each row's class, which is None if there is none yet."""
    places = chances.argmax(axis=0).tolist() if len(classes) else [0] * len(batch)
    labels = list(classes) or [None]
    library = batch.frame.implementation
    if len(set(map(type, labels))) > 1 or not isinstance(labels[0], str | int | float | None):
        objects = np.fromiter(labels, object)[places]
        if library.is_pandas_like():
            return batch.series(objects)
        if library.is_polars():
            return nw.new_series("", objects.tolist(), nw.Object, backend=library).to_native()
        labels = list(spelt(labels))  # Arrow has no column of objects
    return batch.series([labels[k] for k in places])
