"""A far value is no number, unless the labels follow it.

Its feature gets a fence, outside which it is not given, and `indicators` learns what that says.
The history stays raw, so a review can move or lift any fence.
"""

from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._linear.memory.extremes import YOUNG, is_far, is_flag, is_lopsided
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._linear.memory.extremes import CLEAR, CODES, usual_range
from river_sparse._rows.names import is_trend

PATIENCE = 8  # a fence that no new value questions is reviewed when the count has grown so much
ASIDE = 0.2  # far labels may be off the line by this part; more believes rows of subtotals
GROWN = 4 * YOUNG  # values that show any extreme among a column's first ones


class Reviewed(NamedTuple):
    """A feature's values in the history: which were `fenced` before, and which are `usual` now."""

    feature: int
    rows: Any
    values: Any
    fenced: Any
    usual: Any


class Fences(Kernel):
    """If `linked`, labels that follow a far value would be absurd, so only a 0 is believed.

    A feature that has ever been in question has its latest distinct fenced values in `codes`. Its
    next review is `due` at some count. `fenced` holds the latest row's values outside their fences.
    The last `run` rows that were learnt each brought a new code.
    """

    def __init__(self, linked: bool) -> None:
        self.linked, self.run = linked, 0
        self.codes: dict[int, list[float]] = {}
        self.due: dict[int, float] = {}
        self.prepare()

    def prepare(self) -> None:
        self.fenced = Row()

    def remove(self, ids: list[int]) -> None:
        for j in ids:
            self.codes.pop(j, None)
            self.due.pop(j, None)

    def screen(self, row: Row, features: Features, learning: bool) -> None:
        """Move the values outside their fences to `fenced`. Learning fences a far one at once."""
        self.fenced.size = 0
        if not (learning or self.codes):
            return
        ids, values, kept, news = row.ids, row.raw, 0, 0
        for i in range(row.size):
            j, value = ids[i], values[i]
            f = feature(features, j)
            is_record = cython.declare(cython.bint, learning and not f.low <= value <= f.high)
            if is_record and is_far(f, value) and f.floor <= value <= f.ceiling:
                self.put(features, j, f.centre, clip(value, LARGEST))
            if f.floor <= value <= f.ceiling:
                ids[kept], values[kept] = j, value
                kept += 1
                continue
            if not self.fenced.size:
                self.fenced.clear(row.size)
            push(self.fenced, j, clip(value, LARGEST))
            if learning and value not in self.codes[j]:
                is_settled = self.linked and value != 0 and not self.codes[j]
                self.due[j] = PATIENCE * f.count if is_settled else 0
                self.codes[j], news = [*self.codes[j][-CODES:], value], 1
        row.size = kept
        if learning:
            self.run = (self.run + 1) * news

    def holders(self) -> list[int]:
        """The features whose values the latest row had fenced."""
        return [self.fenced.ids[i] for i in range(self.fenced.size)]

    def put(self, features: Features, j: int, middle: float, value: float) -> None:
        """Put a fence half way to a far value."""
        features.fence(j, value > middle, (middle + value) / 2)
        self.codes.setdefault(j, [])

    def in_doubt(self, features: Features) -> list[int]:
        """The features that may hold an extreme, and whose review is due."""
        ids = set(self.codes)
        for j in range(len(features.names.names)):
            f = feature(features, j)
            is_grown = cython.declare(
                cython.bint, f.centred and f.count >= GROWN and not is_flag(f)
            )
            if (is_grown and self.due.get(j, 0) < 2 * GROWN) or is_lopsided(f):
                ids.add(j)
        return sorted([j for j in ids if feature(features, j).count >= self.due.get(j, 0)])

    def review(
        self, history: History, features: Features, ids: list[int], classes: bool
    ) -> list[Reviewed]:
        """Set these features' fences anew, and return the former entries of those in question."""
        labels, weights, found = history.column("labels"), history.column("weights"), []
        for j, rows, x, fenced in history.entries(ids, features):
            f, (low, high) = feature(features, j), usual_range(x)
            self.due[j] = f.count + 1 if is_flag(f) else 2 * f.count  # two values tell nothing yet
            if not (len(x) and (j in self.codes or low > f.low or high < f.high)):
                continue
            self.codes.setdefault(j, [])
            if 2 * (~fenced).sum() < min(f.count, GROWN) and len(set(x[fenced])) <= CODES:
                continue  # a stuck sensor has pushed the usual values out of the history
            usual = (low <= x) & (x <= high)
            counted = usual & (weights[rows] > 0)
            for above, far in ((False, x < low), (True, x > high)):
                if (x > f.ceiling if above else x < f.floor).any():
                    features.fence(j, above, np.inf if above else -np.inf)
                if not far.any():
                    continue
                zero = not (x[far].any() or is_trend(features.names.names[j]))
                y = nearest_class(x, labels[rows], counted) if zero and classes else labels[rows]
                if (self.linked and not zero) or not follows(x, y, counted, far, zero):
                    self.put(features, j, x[usual].mean(), x[far].min() if above else x[far].max())
                    self.due[j] = (PATIENCE if self.linked else 2) * f.count
            found.append(Reviewed(j, rows, x, fenced, usual))
        return found


def restate(history: History, features: Features, reviewed: list[Reviewed]) -> dict[int, int]:
    """Let the statistics cover what the fits now use. Give each feature's first changed row."""
    weights, changed = history.column("weights"), {}
    for j, rows, x, before, usual in reviewed:
        f, fenced = feature(features, j), features.is_fenced(j, x)
        counted = ~fenced & (usual | (weights[rows] > 0))
        if counted.any() and (counted != ((f.low <= x) & (x <= f.high))).any():
            features.restate(j, x[counted], int(before.sum() - fenced.sum()))
            changed[j] = history.end
        if (fenced != before).any():
            changed[j] = history.first + int(rows[fenced != before][0])
    return changed


def nearest_class(x: Any, classes: Any, usual: Any) -> Any:
    """Mark the rows of the class that varies most with the `usual` values."""
    sums = np.bincount(classes[usual].astype(int), x[usual] - x[usual].mean(), 1)
    return classes == np.abs(sums).argmax()


@np.errstate(all="ignore")  # a sum that overflows shows no effect
def follows(x: Any, y: Any, usual: Any, far: Any, zero: bool) -> bool:
    """Whether the labels at the `far` values stand out, and lie near the line of the usual ones.

    A line that is not known yet has the benefit of the doubt, but not against a code that keeps
    coming, which an indicator serves as well. A `zero` is so often a true number that it is
    believed unless it would flatten a clear slope.
    """
    x, y, far, theirs = x[usual], y[usual], x[far], y[far]
    if len(x) < YOUNG // 2:
        return zero
    x, far = x - x.mean(), far - x.mean()
    slope, own = x @ y / (x @ x), far @ (theirs - y.mean()) / (far @ far)
    noise = y.var() * (1 + far.sum() ** 2 / (far @ far) / len(x)) / (far @ far)
    doubt = CLEAR**2 * (y - slope * x).var() / (x @ x)
    if zero:
        return not (slope**2 > doubt + CLEAR**2 * noise and own / slope < ASIDE)
    doubt *= len(far) < 2 * len(set(far))
    return bool(own**2 > CLEAR**2 * noise and (own - slope) ** 2 < max((ASIDE * own) ** 2, doubt))
