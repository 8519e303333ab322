"""Values and labels that lie far beyond all the others.

A far value is no number unless the labels follow it. Its feature gets a fence, outside which it
is not given, and `indicators` learns what that says. A lone far label, and a lone far value that
its label follows, would decide a fit alone, so their row is trimmed: it weighs 0 until more come.
No value in the history is ever changed.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._linear.memory.extremes import (
    YOUNG,
    Range,
    is_far,
    lopsided,
    usual_range,
)
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._rows.derived import is_trend

CLEAR = 4.0  # standard errors that make an effect beyond doubt
# A fence is reviewed at this much doubt: two different values, or one with an unusual label. A
# value that comes again adds little, since a review costs a pass over the history.
DOUBTFUL, REPEAT = 2.0, 0.125
LONE = 1000  # far labels are lone while there is at most one more than one in so many


class Outliers(Kernel):
    """`labels` is the range of the labels, unless they are `classes`. Rows go by their numbers.

    By feature: `latest` has its last fenced value, `suspects` how much doubt its fenced values have
    raised since its last review, `reviewed` its count then, and `lone` the row and weight of its
    first far value that a label followed. `trimmed` has the weights of the rows with far labels.

    `fenced` holds the latest row's values outside their fences. Its label was `unusual` if it lay
    outside the range.
    """

    def __init__(self, classes: bool, ordered: bool) -> None:
        self.classes, self.labels = classes, Range(ordered)
        self.latest: dict[int, float] = {}
        self.suspects: dict[int, float] = {}
        self.reviewed: dict[int, float] = {}
        self.lone: dict[int, list[float]] = {}
        self.trimmed: dict[float, float] = {}
        self.prepare()

    def prepare(self) -> None:
        self.fenced = Row()

    def remove(self, ids: list[int]) -> None:
        for table in (self.latest, self.suspects, self.reviewed, self.lone):
            for j in table.keys() & ids:
                del table[j]

    # On each row

    def screen(self, row: Row, features: Features, learning: bool) -> None:
        """Move the values outside their fences to `fenced`. Learning fences a far one at once."""
        self.fenced.size = 0
        if not (learning or self.latest):
            return
        size, kept = row.size, 0
        for i in range(size):
            j, value = row.ids[i], row.raw[i]
            f = feature(features, j)
            if learning and is_far(f, value) and f.floor <= value <= f.ceiling:
                self.fence(features, j, f.centre, clip(value, LARGEST))
                if j in self.latest and not self.classes:  # the label may bear it out
                    self.suspects[j] = DOUBTFUL
            if f.floor <= value <= f.ceiling:
                row.ids[kept], row.raw[kept] = j, value
                kept += 1
                continue
            if not self.fenced.size:
                self.fenced.clear(size)
            push(self.fenced, j, clip(value, LARGEST))
        row.size = kept

    def fence(self, features: Features, j: int, middle: float, value: float) -> None:
        """Put a fence half way to a far value, unless it is an explicit 0."""
        if value != 0 or is_trend(features.names.names[j]):
            features.fence(j, value > middle, (middle + value) / 2)
            self.latest.setdefault(j, middle)

    def observe(self, y: float) -> bool:
        """Note the row that is being kept. Say if a review cannot wait."""
        urgent = cython.declare(cython.bint, self.unusual and self.fenced.size > 0)
        for i in range(self.fenced.size):
            j, value = self.fenced.ids[i], self.fenced.raw[i]
            doubt = DOUBTFUL if self.unusual else 1.0 if value != self.latest[j] else REPEAT
            self.suspects[j], self.latest[j] = self.suspects.get(j, 0) + doubt, value
            # After several different ones, the feature may have moved for good.
            urgent |= doubt == 1 and self.suspects[j] >= YOUNG
        return urgent

    def trim_last(self, history: History) -> None:
        weights = history.column("weights")
        self.trimmed[float(history.column("numbers")[-1])], weights[-1] = float(weights[-1]), 0

    def in_suspense(self) -> list[int]:
        """The latest row's features whose fences wait for a review."""
        ids = [self.fenced.ids[i] for i in range(self.fenced.size)]
        return [j for j in ids if self.suspects.get(j, 0) >= DOUBTFUL]

    def pull_in(self, y: float, forecast: float) -> float:
        """Count a label. Return it, or the furthest usual one if it is far and not forecast."""
        self.unusual = not (self.classes or self.labels.low <= y <= self.labels.high)
        usual = self.labels.pull_in(y, forecast) if self.unusual else y
        self.labels.cover(usual)
        return usual

    # At a review

    def in_doubt(self, features: Features) -> list[int]:
        """The features to review. One with odd statistics waits until its count doubles."""
        ids = {j for j, doubt in self.suspects.items() if doubt >= DOUBTFUL}
        for j in lopsided(features):
            if feature(features, j).count >= 2 * self.reviewed.get(j, 0):
                ids.add(j)
        return sorted(ids)

    def review_values(self, history: History, features: Features, ids: list[int]) -> dict[int, int]:
        """Set these features' fences. Give the first row that has changed for each, if any has."""
        changed = {}
        for j, (rows, values) in history.entries(ids, features).items():
            self.suspects.pop(j, None)
            f = feature(features, j)
            low, high = usual_range(values)
            if ((f.low < values) & (values < f.high)).any():  # two values alone tell nothing yet
                self.reviewed[j] = f.count
            if j not in self.latest and not (len(rows) and (low > f.low or high < f.high)):
                continue
            before = (f.floor <= values) & (values <= f.ceiling)
            usual, lone = (low <= values) & (values <= high), np.zeros(len(rows), bool)
            for above, far in ((False, values < low), (True, values > high)):
                if (values > f.ceiling if above else values < f.floor).any():
                    features.fence(j, above, np.inf if above else -np.inf)
                if far.any():
                    lone |= self.judge(history, features, j, rows, values, usual, far)
            given = (f.floor <= values) & (values <= f.ceiling)
            counted = values[given & ~lone]
            covered = (f.low <= values) & (values <= f.high)
            if len(counted) and (covered != (given & ~lone)).any():
                features.restate(j, counted, int(given.sum()) - int(before.sum()))
                changed[j] = history.end
            if (moved := (given != before) | lone | (given & ~covered)).any():
                changed[j] = history.first + int(rows[moved][0])
        return changed

    def judge(
        self,
        history: History,
        features: Features,
        j: int,
        rows: Any,
        values: Any,
        usual: Any,
        far: Any,
    ) -> Any:
        """Fence the `far` values on one side, or believe them. Mark one that is trimmed."""
        numbers, weights, t = history.column("numbers"), history.column("weights"), rows[far][0]
        middle, nearest = values[usual].mean(), np.abs(values[far] - values[usual][0]).argmin()
        first = far.sum() == 1 and self.lone.get(j, [numbers[t]])[0] == numbers[t]
        if self.classes:  # one class tells nothing, and an indicator is all that more could tell
            followed = first
        else:
            labels = history.column("labels")[rows]
            sound = usual & (weights[rows] > 0)
            followed = follows(values[sound], labels[sound], values[far], labels[far])
        if not followed:
            self.fence(features, j, middle, float(values[far][nearest]))
        elif first:
            weight = self.trimmed.pop(numbers[t], weights[t])
            self.lone.setdefault(j, [float(numbers[t]), float(weight)])
            weights[t] = 0
            return far
        else:
            number, weight = self.lone.setdefault(j, [-1.0, 0.0])
            for t in rows[far].tolist():
                own = weight if numbers[t] == number else 0.0
                weights[t] = weights[t] or self.trimmed.pop(numbers[t], own)
        return far & False

    def review_labels(self, history: History, features: Features, anew: bool) -> None:
        """Give back their weight to the labels that are explained, or are no longer far.

        A stream judges each label as it comes. Its first ones, and a table's, are judged `anew`.
        """
        numbers, labels, weights = map(history.column, ("numbers", "labels", "weights"))
        rows = np.flatnonzero(np.isin(numbers, list(self.trimmed)))
        weights[rows] = [self.trimmed[number] for number in numbers[rows].tolist()]
        if anew and len(labels) >= YOUNG:
            rows = lone_labels(labels)
            rows = rows[weights[rows] > 0]
        else:
            rows = rows[(labels[rows] < self.labels.low) | (labels[rows] > self.labels.high)]
        rows = np.setdiff1d(rows, explained(history, features, rows)) if len(rows) else rows
        self.trimmed = dict(zip(numbers[rows].tolist(), weights[rows].tolist(), strict=True))
        weights[rows] = 0

    def cover(self, history: History, restored: list[float], afresh: bool) -> None:
        """Bring the labels' range in line with the weights."""
        if afresh:
            self.labels = Range(self.labels.fades)
            restored = history.column("labels")[history.column("weights") > 0].tolist()
        for y in restored:
            self.labels.cover(y)


def lone_labels(labels: Any) -> Any:
    """The rows whose labels are far, if they are few."""
    most = 1 + len(labels) // LONE
    low, high = np.partition(labels, [most, -1 - most])[[most, -1 - most]]
    if np.ptp(labels) <= 2 * (high - low):  # this spares a long table its sorting
        return np.zeros(0, int)
    low, high = usual_range(labels)
    rows = np.flatnonzero((labels < low) | (labels > high))
    return rows if len(rows) <= most else rows[:0]


@np.errstate(over="ignore", invalid="ignore")  # a sum that overflows shows no effect
def follows(x: Any, y: Any, far: Any, theirs: Any) -> bool:
    """Whether the labels at the `far` values stand out from those at the usual ones.

    One value that keeps coming must also lie on their line, since an indicator serves it as well.
    """
    if len(x) < YOUNG // 2:
        return False
    shift, x, distance = theirs.mean() - y.mean(), x - x.mean(), far[0] - x.mean()
    noise = y.var() * (1 / len(far) + 1 / len(x))
    if not shift * shift > CLEAR**2 * noise:
        return False
    if len(far) == 1 or np.ptp(far) > 0:
        return True
    squares = x @ x + 1e-300
    slope = x @ y / squares
    noise += (y - slope * x).var() * distance * distance / squares
    line = slope * distance
    return bool((shift - line) ** 2 < CLEAR**2 * noise and 2 * line * shift > shift * shift)


def explained(history: History, features: Features, rows: Any) -> list[int]:
    """Those of the rows on which one feature has most of its variation.

    One row is enough for a feature that was known to be quiet. Any odd label fits a new name.
    """
    moves: dict[int, dict[int, float]] = {}
    for t in rows.tolist():
        for j, value in history.row(t, features).items():
            moves.setdefault(j, {})[t] = abs(value - feature(features, j).centre)
    found: set[int] = set()
    for j, sizes in moves.items():
        f, largest = feature(features, j), max(sizes.values())
        large = {t: size * size for t, size in sizes.items() if 2 * size > largest}
        total = f.squares + f.count * (f.mean - f.centre) ** 2
        if (len(large) > 1 or f.count >= YOUNG) and 2 * sum(large.values()) > total:
            found |= large.keys()
    return sorted(found)
