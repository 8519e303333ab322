"""A lone far label would decide a fit alone, so its row weighs 0 until more like it come.

That is also the bound on the leverage of a lone far value that its label follows.
"""

import numpy as np
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.extremes import YOUNG, Range, is_flag, usual_range
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._rows.features import Features, feature

from river_sparse._linear.memory.extremes import CLEAR

LONE = 1000  # far labels are lone while there is at most one more than one in so many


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
        rows = np.flatnonzero(far) if anew else rows[far[rows]]
        odd = np.flatnonzero(far | (np.abs(labels - labels.mean()) > CLEAR * labels.std()))
        totals = odd[np.isin(odd, strays(history, features, ids if len(odd) else []))]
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
