"""Samples that stand for rows that have left, by Duffield, Lund and Thorup's priority sampling.

A row's priority is its size over a uniform draw, and the rows above a threshold stay. So a row's
chance is in proportion to its size, and it stands for threshold ÷ size rows, or for itself alone.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, floor
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._rows.row import Row

ROWS = 2048  # more make a long stream's standard errors steadier, and cost memory
EXACT = 0.8  # of the history's length: the sample's, where it gives standard errors alone
KEPT = 0.75  # the part of a full sample that stays
EVEN = cython.declare(cython.const[cython.double], 0.5)  # of the mean slope, added to every size
GOLDEN = cython.declare(cython.const[cython.double], 0.6180339887498949)
NOTES = ("target", "weight", "score", "chance", "draw")


def draw(number: float) -> float:
    """Above 0 and at most 1. Multiples of the golden ratio spread more evenly than random draws."""
    return 1 - (number * GOLDEN - floor(number * GOLDEN))


def highest(priorities: Any, part: float) -> tuple[Any, float]:
    """Mark that part of the rows, and give the threshold that they pass."""
    place = int((1 - part) * len(priorities))
    threshold = np.partition(priorities, place)[place]
    return priorities > threshold, threshold


def thinned(history: History, strata: Any, part: float) -> tuple[Any, Any]:
    """Mark that part of a history. Return the marks, and how many rows each marked one stands for.

    Each of the `strata` has rows in proportion to the root of its weight, which favours rare
    classes and rare events.
    """
    weights, strata = history.column("weights"), strata.astype(np.intp)
    sizes = weights / np.sqrt(np.bincount(strata, weights)[strata] + 1e-300)
    # Draws that follow each other are spread evenly, so a stratum takes them in one run.
    shuffled = np.random.default_rng(history.end).random(len(sizes)).argsort()
    order, draws = Ints(0), Doubles(len(sizes))
    order.adopt(shuffled[np.lexsort((sizes[shuffled], strata[shuffled]))])
    for t in range(order.rows):
        draws.data[order.data[t]] = draw(history.end + t)
    stay, threshold = highest(sizes / draws.array, part)
    return stay, np.maximum(threshold / sizes[stay], 1)


class Sample(Kernel):
    """A sample of the rows in a Gram matrix, for what its sums cannot tell: the slopes' variance.

    Rare events and large errors are large, so they all stay for as long as there is room. It holds
    the `rows` whose priority is above the `threshold`, each with its `notes`: its parabola, its
    chance of being here and its draw. `slopes` and `weights` are sums over all the rows offered.
    """

    def __init__(self, history: History) -> None:
        self.rows = History(history.counts, False, ROWS, history.most_values)
        self.notes = Doubles(0, len(NOTES))
        self.clear()

    def clear(self) -> None:
        self.rows.first = self.rows.end = self.rows.thinned = 0
        self.threshold = self.slopes = self.weights = 0.0

    def offer(self, history: History, parabolas: Doubles, scores: Doubles, exact: bool) -> None:
        """Offer the history's latest rows, with the working target and weight at these scores.

        If the sums are `exact`, no weight rests on the sample, and fewer rows are enough.
        """
        self.rows.most = min(ROWS, int(EXACT * history.most)) if exact else ROWS
        first, row = history.end - history.first - scores.rows, Row()
        for t in range(scores.rows):
            self.slopes += fabs(at(parabolas, t)[2] * (at(parabolas, t)[0] - scores.data[t]))
            self.weights += history.weights.data[first + t]
        for t in range(scores.rows):
            place, target, weight = first + t, at(parabolas, t)[0], at(parabolas, t)[2]
            size = self.size(target, weight, scores.data[t], history.weights.data[place])
            drawn = draw(history.first + place + 1)
            if not size > drawn * self.threshold:
                continue
            start, n = history.starts.data[place], self.rows.end - self.rows.first
            row.clear(history.starts.data[place + 1] - start)
            row.size = history.starts.data[place + 1] - start
            for i in range(row.size):
                row.ids[i], row.raw[i] = history.ids.data[start + i], history.values.data[start + i]
            label, number = history.labels.data[place], history.numbers.data[place]
            self.rows.append(row, label, history.weights.data[place], number)
            self.notes.reserve(n + 1)
            note = at(self.notes, n)
            note[0], note[1], note[2] = target, weight, scores.data[t]
            note[3], note[4] = size / max(size, self.threshold), drawn
            if self.rows.is_full(0):
                self.thin()

    def size(self, target: float, weight: float, score: float, w: float) -> float:
        even = EVEN * self.slopes / self.weights + 1e-200 if self.weights else 0.0
        return fabs(weight * (target - score)) + even * w

    def thin(self) -> None:
        """The sizes are taken anew, since the first rows' slopes may have been far too small."""
        sizes = Doubles(self.rows.end - self.rows.first)
        for t in range(sizes.rows):
            note = at(self.notes, t)
            sizes.data[t] = self.size(note[0], note[1], note[2], self.rows.weights.data[t])
        stay, self.threshold = highest(sizes.array / self.column("draw"), KEPT)
        np.minimum(self.column("chance"), sizes.array / self.threshold, out=self.column("chance"))
        self.notes.array[: np.count_nonzero(stay)] = self.notes.array[: len(stay)][stay]
        self.rows.keep(stay, 1.0)

    def column(self, field: str) -> Any:
        return self.notes.array[: self.rows.end - self.rows.first, NOTES.index(field)]

    def multiples(self) -> Any:
        """How many rows each one stands for."""
        return 1 / self.column("chance")
