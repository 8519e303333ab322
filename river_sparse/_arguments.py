"""Checks of numeric arguments, with errors that name them."""

import math
from numbers import Integral
from typing import Any

from river_sparse._core.inputs import as_float


def read_positive(label: str, value: Any) -> float:
    number = None if isinstance(value, bool) else as_float(value)
    if number is None:
        raise TypeError(f"{label} must be a number, not {value!r}")
    if not 0 < number < math.inf:
        raise ValueError(f"{label} must be finite and above 0, not {value!r}")
    return number


def read_count(label: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{label} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{label} must be at least {least}, not {value!r}")
    return int(value)
