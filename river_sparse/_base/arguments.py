"""What counts as a number, and checks of numeric arguments with errors that name them."""

import decimal
import math
from numbers import Integral, Real
from typing import Any

import numpy as np

REAL = (float, int, Real, np.bool_, decimal.Decimal)


def as_float(value: Any) -> float | None:
    """A real number as a float, NaN for a missing one, and None for anything else."""
    if isinstance(value, REAL) and not isinstance(value, np.timedelta64):
        try:
            return float(value)
        except (OverflowError, ValueError):  # an int past 1e308, or a signalling NaN
            return math.nan
    # By name, since pandas is optional.
    return math.nan if value is None or type(value).__name__ == "NAType" else None


def read_positive(label: str, value: Any, or_zero: bool = False, or_inf: bool = False) -> float:
    number = None if isinstance(value, bool) or value is None else as_float(value)
    if number is None:
        raise TypeError(f"{label} must be a number, not {value!r}")
    if not (0 < number < math.inf or (or_zero and number == 0) or (or_inf and number > 0)):
        least = "at least 0" if or_zero else "above 0"
        raise ValueError(f"{label} must be {'' if or_inf else 'finite and '}{least}, not {value!r}")
    return number


def read_count(label: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{label} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{label} must be at least {least}, not {value!r}")
    return int(value)


def read_flag(label: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{label} must be True or False, not {value!r}")
    return bool(value)
