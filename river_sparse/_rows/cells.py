"""What counts as a number, and the errors for what does not."""

import datetime
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isfinite

from river_sparse._base.arguments import as_float

TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def convert(value: Any, name: Hashable, role: str) -> float:
    if type(value) is int and -(2.0**62) < value < 2.0**62:
        return cython.cast(cython.double, value)
    number = as_float(value)
    if number is not None:
        return number
    if isinstance(value, (str, bytes)):
        cure = (
            "convert a number with float() (stream.iter_csv has converters=), and encode a "
            "category with preprocessing.OneHotEncoder or text with feature_extraction.BagOfWords"
        )
    elif isinstance(value, TIMES):
        cure = "convert it to a number, such as its timestamp(), its seconds or its hour"
    else:
        cure = "give each number a name of its own"
    kind = type(value).__name__
    raise TypeError(f"{role} {name!r} is a {kind} ({value!r:.40}), not a number: {cure}")


def read_label(y: Any) -> float:
    number = y if type(y) is float else as_float(y)
    if number is None or not isfinite(number):
        raise ValueError(f"the label y must be a finite number, not {y!r:.40}")
    return number


def read_weight(w: Any) -> float:
    number = w if type(w) is float else as_float(w)
    if number is None or not isfinite(number) or number < 0:
        raise ValueError(f"the weight w must be a finite number, 0 or more, not {w!r:.40}")
    return number


def read_mapping(x: Any) -> dict:
    if type(x) is dict:
        return x
    if not isinstance(x, Mapping) and not hasattr(x, "items"):
        raise TypeError(f"x must be a mapping from names to numbers, not a {type(x).__name__}")
    return dict(x.items())


def read_column(values: Iterable[Any], name: Hashable, role: str) -> list[float]:
    return [convert(value, name, role) for value in values]
