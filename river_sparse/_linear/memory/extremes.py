"""What counts as an extreme, among labels and among a feature's values."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.extremes import YOUNG
from cython.cimports.river_sparse._rows.features import Features, feature, reach, varies
from cython.cimports.river_sparse._rows.row import Row

# An extreme lies this many times further out than all the others. Lower suspects heavy tails.
GAP = cython.declare(cython.const[cython.double], 4.0)
# A range forgets an extreme in about this many rows. More frequent ones come to be believed.
FADE = cython.declare(cython.const[cython.double], 2048.0)


def tolerance(n: float) -> float:
    """The gap that makes an extreme among n others. Few others say little about their tail."""
    return GAP * (1 + GAP * YOUNG / n)


def extreme_values(row: Row, features: Features) -> list[int] | None:
    """The places in a row that hold extremes."""
    found = None
    for i in range(row.size):
        f = feature(features, row.ids[i])
        distance = fabs(row.raw[i] - f.centre)
        if (
            distance * f.gain > GAP
            and f.count >= YOUNG
            and distance > tolerance(f.count) * reach(f)
        ):
            found = (found or []) + [i]
    return found


def two_clusters(features: Features) -> list[int]:
    """The features whose values lie nearly all at their two ends, as when one is an extreme.

    Their variance is then near the Bhatia–Davis bound, which two values alone attain.
    """
    found = []
    for j in range(len(features.names.names)):
        f = feature(features, j)
        bound = f.count * (f.high - f.mean) * (f.mean - f.low)
        if f.count >= YOUNG and varies(f) and 0.75 * bound < f.squares < (1 - 1e-12) * bound:
            found.append(j)
    return found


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
