"""Far values and far labels: what counts as one, and what is done about it.

A far value is no number, unless the labels follow it. Its feature gets a fence, outside which it is
not given, and `indicators` learns what that says. A lone far label would decide a fit alone, so its
row is trimmed: it weighs 0 until more like it come. The history stays raw, so a review can move or
lift any fence, and give any weight back.
"""

from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.memory.outliers import CODES, YOUNG
from cython.cimports.river_sparse._rows.features import Feature, Features, feature, reach, varies
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._rows.names import is_trend

# An extreme lies this many times further out than all the others. Lower suspects heavy tails.
GAP = cython.declare(cython.const[cython.double], 4.0)
# A range forgets an extreme in about this many rows. More frequent ones come to be believed.
FADE = cython.declare(cython.const[cython.double], 2048.0)
# Extremes are at most this part of the distinct values, or a few codes. More are a heavy tail.
EXTREME_SHARE = cython.declare(cython.const[cython.double], 0.1)
# Values are lopsided when their variance is this near to the most that their range allows.
POLAR = cython.declare(cython.const[cython.double], 0.75)
CLEAR = 4.0  # standard errors that make an effect significant


def tolerance(n: float) -> float:
    """The gap that makes an extreme among n others. Few others say little about their tail."""
    return GAP * (1 + GAP * YOUNG / n)


def is_far(f: cython.pointer[Feature], value: float) -> bool:
    """Whether a new value is an extreme among the feature's earlier ones."""
    distance = fabs(value - f.centre)
    return (
        distance * f.inverse_scale > GAP
        and f.count >= YOUNG
        and distance > tolerance(f.count) * reach(f)
    )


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
    low = cython.declare(cython.Py_ssize_t, (n - 1) // 2)
    high = cython.declare(cython.Py_ssize_t, n // 2)
    while high - low + 1 < n:
        middle = (v[(low + high) // 2] + v[(low + high + 1) // 2]) / 2
        inner, steps = max(middle - v[low], v[high] - middle), high - low
        below = middle - v[low - 1] if low > 0 else INFINITY
        above = v[high + 1] - middle if high + 1 < n else INFINITY
        if (
            n - steps - 1 <= max(CODES, EXTREME_SHARE * n)
            and min(below, above) > tolerance(steps) * inner
        ):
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


PATIENCE = 8  # a fence that no new value questions is reviewed when the count has grown so much
ASIDE = 0.2  # the far rows' slope may differ by this part; more believes rows of subtotals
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
        table, ids, values, kept, news = feature(features, 0), row.ids, row.raw, 0, 0
        for i in range(row.size):
            j, value = ids[i], values[i]
            f = table + j
            is_record = cython.declare(cython.bint, not f.low <= value <= f.high and learning)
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

    def suspects(self, features: Features) -> list[int]:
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
    """Whether the labels at the `far` values stand out, and follow the usual rows' regression.

    A slope that is still uncertain is given its standard error, but not against a code that keeps
    coming, which an indicator serves as well. A `zero` is so often a true number that it is
    believed unless it would flatten a clear slope.
    """
    x, y, far, theirs = x[usual], y[usual], x[far], y[far]
    if len(x) < YOUNG // 2:
        return zero
    x, far = x - x.mean(), far - x.mean()
    slope, own = x @ y / (x @ x), far @ (theirs - y.mean()) / (far @ far)
    noise = y.var() * (1 + far.sum() ** 2 / (far @ far) / len(x)) / (far @ far)
    variance = CLEAR**2 * (y - slope * x).var() / (x @ x)
    if zero:
        return not (slope**2 > variance + CLEAR**2 * noise and own / slope < ASIDE)
    variance *= len(far) < 2 * len(set(far))
    return bool(
        own**2 > CLEAR**2 * noise and (own - slope) ** 2 < max((ASIDE * own) ** 2, variance)
    )


TAIL = 16  # the largest labels, from which the weight of their tail is estimated
ODDS = 100  # a label is no glitch if one in this many new records would go as far


def tail_range(labels: Any) -> tuple[float, float]:
    """How far a new record may lie, by Hill's estimate of the power at which each tail falls.

    A tail that is too heavy to have a mean is taken for one that just has.
    """
    ends, middle = [], np.median(labels) if len(labels) else 0.0
    for side in -1, 1:
        distances = side * (labels - middle)
        distances = np.unique(distances[distances > 0])[::-1]
        k = min(TAIL, len(distances) // 2)
        index = min(np.log(distances[:k] / distances[k]).mean(), 1.0) if k else 0.0
        ends.append(middle + side * distances.max(initial=0) * ODDS**index)
    return ends[0], ends[1]


LONE = 1000  # far labels are lone while there is one of them, and one more in every LONE rows


class Trimming(Kernel):
    """`labels` is their range, unless they are `classes`. The latest was `unusual` if outside it.

    `trimmed` has the weight that each trimmed row had, by the row's number.
    """

    def __init__(self, classes: bool, ordered: bool) -> None:
        self.classes, self.labels = classes, Range(ordered)
        self.trimmed: dict[float, float] = {}

    def pull_in(self, y: float, forecast: float, stray: bool) -> float:
        """Count a label. Return it, or the furthest usual one if it is far and not forecast.

        Far labels widen the range until they are believed, but one on a `stray` row first
        `waits` for the review, which may find it a total.
        """
        self.unusual = not (self.classes or self.labels.low <= y <= self.labels.high)
        usual = self.labels.pull_in(y, forecast) if self.unusual else y
        self.waits, self.usual = stray and usual != y, usual
        if not self.waits:
            self.labels.cover(usual)
        return usual

    def trim(self, history: History) -> None:
        """Set the latest row's weight aside."""
        numbers, weights = history.column("numbers"), history.column("weights")
        self.trimmed[float(numbers[-1])], weights[-1] = float(weights[-1]), 0

    def review(self, history: History, features: Features, ids: list[int], anew: bool) -> None:
        """Give back their weight to the labels that are explained, or are no longer far.

        A stream judges each label as it comes. Its first ones, and a table's, are judged `anew`.
        """
        numbers, labels, weights = map(history.column, ("numbers", "labels", "weights"))
        rows = np.flatnonzero(np.isin(numbers, list(self.trimmed)))
        weights[rows] = [self.trimmed[number] for number in numbers[rows].tolist()]
        low, high = usual_range(labels) if anew else (self.labels.low, self.labels.high)
        far = (labels < low) | (labels > high)
        if far.any():
            lowest, highest = tail_range(labels[~far])
            in_tail = (lowest <= labels) & (labels <= highest)
            in_tail[records(history, features, ids)] = False  # these stand or fall with the value
            far &= ~in_tail
        rows = np.flatnonzero(far) if anew else rows[far[rows]]
        odd = np.flatnonzero(far | (np.abs(labels - labels.mean()) > CLEAR * labels.std()))
        if not (len(odd) or self.trimmed or self.waits):
            return
        totals = odd[np.isin(odd, strays(history, features, ids if len(odd) else []))]
        # A label that no number of the usual ones adds up to is no total.
        most = features.rows * np.abs(np.delete(labels, odd)).max(initial=0)
        totals = totals[np.abs(labels[totals]) <= most]
        if self.waits and len(labels) - 1 not in totals:
            self.labels.cover(self.usual)
        rows = np.setdiff1d(rows, totals)
        if anew and len(rows) > 1 + len(labels) // LONE:
            rows = rows[:0]
        rows = rows[~np.isin(rows, explained(history, features, odd.tolist() if len(rows) else []))]
        rows = np.r_[totals, rows]
        self.trimmed = dict(zip(numbers[rows].tolist(), weights[rows].tolist(), strict=True))
        weights[rows] = 0

    def cover(self, history: History, restored: list[float], afresh: bool) -> None:
        """Bring the labels' range in line with the weights."""
        if afresh:
            self.labels = Range(self.labels.fades)
            restored = history.column("labels")[history.column("weights") > 0].tolist()
        for y in restored:
            self.labels.cover(y)


def records(history: History, features: Features, ids: list[int]) -> list[int]:
    """The rows that hold the lowest or the highest value of one of these features."""
    entries = [(rows, x) for _, rows, x, _ in history.entries(ids, features) if len(x)]
    return [t for rows, x in entries for t in rows[[x.argmin(), x.argmax()]].tolist()]


def strays(history: History, features: Features, ids: list[int]) -> list[int]:
    """The rows with a fenced value that is too rare to be a code. With an odd label, a total."""
    found = []
    for _, rows, values, fenced in history.entries(ids, features):
        _, kinds, counts = np.unique(values[fenced], return_inverse=True, return_counts=True)
        found += rows[fenced][counts[kinds] <= 2].tolist()
    return found


def explained(history: History, features: Features, rows: list[int]) -> list[int]:
    """Those of the rows on which one feature has most of its variation.

    It takes two, or one on which a flag first moves. Any odd label fits a new name, or a total.
    """
    moves: dict[int, dict[int, float]] = {}
    for t in rows:
        for j, value in history.row(t, features).items():
            moves.setdefault(j, {})[t] = abs(value - feature(features, j).centre)
    found: set[int] = set()
    for j, sizes in moves.items():
        f, largest = feature(features, j), max(sizes.values())
        large = {t: size * size for t, size in sizes.items() if 2 * size > largest}
        total = f.squares + f.count * (f.mean - f.centre) ** 2
        is_witness = len(large) > 1 or (f.count >= YOUNG and is_flag(f))
        if is_witness and 2 * sum(large.values()) > total:
            found |= large.keys()
    return sorted(found)
