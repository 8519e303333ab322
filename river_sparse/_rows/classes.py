"""Labels that are classes: any hashable values, read as they are and written back to frames."""

import math
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from river_sparse._base.arguments import as_float
from river_sparse._base.callers import caller_level
from river_sparse._rows.cells import read_text
from river_sparse._rows.frames import Batch, Floats


def read_class(y: Any) -> Hashable:
    """A label, unless it is missing or cannot be a key."""
    if type(y) is str or type(y) is int:
        return y
    try:
        hash(y)
        number = as_float(y)
        if y == y and not (number is not None and math.isnan(number)):
            return y.item() if isinstance(y, np.bool_ | np.integer | np.str_) else y
    except TypeError:
        pass
    raise ValueError(f"the label y must be a class, such as a text, not {y!r:.40}")


def spelt_truth(y: Any) -> bool | None:
    """What a text such as "0" or "TRUE" says, or None for any other label."""
    number = read_text(y, "y", "the label", False) if type(y) is str else None
    return bool(number) if number in (0, 1) else None


def warn_of_text(y: Any) -> None:
    """For the first label of a model that predicts booleans."""
    if spelt_truth(y) is not None:
        warnings.warn(
            f"the labels are text, such as {y!r}, and the predictions are False and True, so "
            "River's metrics would score them wrongly: convert the labels (stream.iter_csv has "
            "converters=), or use SABOAMulticlass, which predicts labels as they are given",
            stacklevel=caller_level(),
        )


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
