"""A mixture of experts that each give a score to every class.

The mixture is of their scores, so it is linear if they are. It learns from each expert's log-odds
of the true class. Those are concave in the scores, so the loss that it minimises is at least the
blend's own.
"""

from typing import Any

import cython
from cython.cimports.libc.math import exp, log
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._mixing.losses import Logistic
from cython.cimports.river_sparse._mixing.mixture import Tilted

WIDEST = cython.declare(cython.const[cython.double], 30.0)  # gap in scores: no class is ruled out
LUCK = cython.declare(cython.const[cython.double], 0.1)  # a log loss below this may be luck


class Blend(Kernel):
    """The owner writes a line of `scores` for each expert. `chances` are their probabilities."""

    def __init__(self, experts: int) -> None:
        self.mixture, self.classes = Tilted(experts), 0
        self.prepare()

    def prepare(self) -> None:
        n = self.mixture.n
        self.scores, self.chances = Doubles(n, self.classes), Doubles(n, self.classes)
        self.odds, self.loss = Doubles(n), Logistic()

    def add_class(self) -> None:
        self.classes += 1
        self.prepare()

    def mix(self, out: cython.p_double) -> None:
        shares = self.mixture.shares()
        for k in range(self.classes):
            out[k] = 0
            for e in range(self.mixture.n):
                out[k] += shares[e] * at(self.scores, e)[k]

    def weigh(self) -> None:
        for e in range(self.mixture.n):
            softmax(at(self.scores, e), at(self.chances, e), self.classes)

    def bet_on(self, y: int) -> None:
        for e in range(self.mixture.n):
            chances, others = at(self.chances, e), 1e-300
            for k in range(self.classes):
                others += chances[k] * (k != y)
            self.odds.data[e] = log(chances[y] / others)

    def receipt(self) -> list[Any]:
        """For each class, what was served if that class turns out true."""
        self.weigh()
        receipts = []
        for y in range(self.classes):
            self.bet_on(y)
            receipts.append(self.mixture.receipt(self.odds.data))
        return receipts

    def learn(self, y: int, w: float, receipt: list[Any] | None, lag: float) -> None:
        """Judge the experts by the `receipt`, or else by their scores. Set `chances`."""
        self.weigh()
        served = None
        if receipt is None:
            self.bet_on(y)
        elif y < len(receipt) > 1:
            served = receipt[y]
            self.mixture.recall(served, self.odds.data)
        else:
            return
        self.mixture.learn(self.odds.data, 1.0, w, self.loss, -LUCK, lag, served)


def softmax(scores: cython.p_double, out: cython.p_double, classes: int) -> float:
    """Write the probabilities, and return ln Σ exp(score)."""
    top, total = -1e300, 0.0
    for k in range(classes):
        top = max(top, scores[k])
    for k in range(classes):
        out[k] = exp(max(scores[k] - top, -WIDEST))
        total += out[k]
    for k in range(classes):
        out[k] /= total
    return top + log(total)
