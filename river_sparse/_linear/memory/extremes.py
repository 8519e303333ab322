"""What counts as an extreme, among labels and among a feature's values."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.extremes import CODES, YOUNG
from cython.cimports.river_sparse._rows.features import Feature, reach, varies

# An extreme lies this many times further out than all the others. Lower suspects heavy tails.
GAP = cython.declare(cython.const[cython.double], 4.0)
# A range forgets an extreme in about this many rows. More frequent ones come to be believed.
FADE = cython.declare(cython.const[cython.double], 2048.0)
# Extremes are at most this part of the distinct values, or a few codes. More are a heavy tail.
MOST = cython.declare(cython.const[cython.double], 0.1)
# Values are lopsided when their variance is this near to the most that their range allows.
POLAR = cython.declare(cython.const[cython.double], 0.75)
CLEAR = 4.0  # standard errors that make an effect beyond doubt


def tolerance(n: float) -> float:
    """The gap that makes an extreme among n others. Few others say little about their tail."""
    return GAP * (1 + GAP * YOUNG / n)


def is_far(f: cython.pointer[Feature], value: float) -> bool:
    """Whether a new value is an extreme among the feature's earlier ones."""
    distance = fabs(value - f.centre)
    return distance * f.gain > GAP and f.count >= YOUNG and distance > tolerance(f.count) * reach(f)


def polarity(f: cython.pointer[Feature]) -> float:
    """The variance over its Bhatia–Davis bound, which two values alone attain."""
    return f.squares / (f.count * (f.high - f.mean) * (f.mean - f.low))


def is_flag(f: cython.pointer[Feature]) -> bool:
    return polarity(f) > 1 - 1e-12


def is_lopsided(f: cython.pointer[Feature]) -> bool:
    """Whether the values form two clusters, as beside an extreme, and are not plainly a flag's."""
    if f.count < YOUNG or not varies(f):
        return False
    return polarity(f) > POLAR and not (f.high - f.low <= 2 and is_flag(f))


def usual_range(values: Any) -> tuple[float, float]:
    """The ends of the values that come before the first wide gap in the distances from the median.

    Each distinct value counts once, so a code is an extreme however many rows hold it. If the
    latest values are all out there and differ, they have moved.
    """
    if len(values) < YOUNG:
        return -INFINITY, INFINITY
    ordered = Doubles(0)
    ordered.hold(np.unique(values))
    v, n = ordered.data, ordered.rows
    low, high = (n - 1) // 2, n // 2
    while high - low + 1 < n:
        middle = (v[(low + high) // 2] + v[(low + high + 1) // 2]) / 2
        inner, steps = max(middle - v[low], v[high] - middle), high - low
        below = middle - v[low - 1] if low > 0 else INFINITY
        above = v[high + 1] - middle if high + 1 < n else INFINITY
        if n - steps - 1 <= max(CODES, MOST * n) and min(below, above) > tolerance(steps) * inner:
            latest = values[-YOUNG:]
            moved = ((latest < v[low]) | (latest > v[high])).all() and len(set(latest)) > CODES
            return (v[0], v[n - 1]) if moved else (v[low], v[high])
        low, high = (low - 1, high) if below < above else (low, high + 1)
    return v[0], v[n - 1]


class Range(Kernel):
    """The lowest and the highest of `rows` values. If it `fades`, both creep towards the `mean`."""

    def __init__(self, fades: bool = True) -> None:
        self.fades = fades
        self.low = self.high = self.mean = self.rows = 0.0

    def cover(self, value: float) -> None:
        if not self.rows:
            self.low = self.high = self.mean = value
        self.rows += 1
        self.mean += (value - self.mean) / min(self.rows, FADE)
        if self.fades:
            self.low += (self.mean - self.low) / FADE
            self.high += (self.mean - self.high) / FADE
        self.low, self.high = min(value, self.low), max(value, self.high)

    def pull_in(self, y: float, forecast: float) -> float:
        """The label y, or if it is an extreme that was not forecast, the furthest that is none."""
        if self.rows < YOUNG or self.low == self.high:
            return y
        low, high = min(self.low, forecast), max(self.high, forecast)
        margin = tolerance(self.rows) * (high - low) / 2
        return max(low - margin, min(high + margin, y))
