"""What follows a stream of classes between its fits: gradient learners, and then the levels.

    fit → experts → mixture → + levels → softmax

Every layer holds a score for each class, and is judged by the probability of the true one.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import log
from cython.cimports.libc.string import memcpy
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.batch.posterior import softmax
from cython.cimports.river_sparse._linear.batch.tracking import FIT, FITS, FREQUENCIES, LEARNERS
from cython.cimports.river_sparse._mixing.losses import Logistic
from cython.cimports.river_sparse._mixing.mixture import Tilted
from cython.cimports.river_sparse._rows.row import Row

LUCK = cython.declare(cython.const[cython.double], 0.1)  # a log loss below this may be luck
# For each learner, the fit that it corrects and its step. Larger steps follow faster, with noise.
BASES = cython.declare(cython.int[3], [FIT, FIT, FREQUENCIES])
STEPS = cython.declare(cython.double[3], [0.01, 0.1, 0.04])
FADE = 0.5  # the part of its correction that a learner keeps at a refit
CURVATURE = cython.declare(cython.const[cython.double], 0.25)  # the most that a score can have
# Each level adds its rate times the residuals to its offsets, and keeps a part of the old ones.
RATES = cython.declare(cython.double[4], [0.0, 0.1, 1.0, 4.0])
KEEP = cython.declare(cython.double[4], [0.0, 0.999, 0.97, 0.7])


class Blend(Kernel):
    """A mixture of experts that each give a row of `scores`, with their `chances`.

    The mixture is of the scores, so it is linear if they are. It learns from each expert's log-odds
    of the true class. Those are concave in the scores, so the loss that it minimises is at least
    the blend's own. `offsets` holds each expert's intercepts.
    """

    def __init__(self, experts: int, classes: int) -> None:
        self.mixture, self.offsets = Tilted(experts), Doubles(experts, classes)
        self.prepare()

    def prepare(self) -> None:
        n, self.classes = self.mixture.n, self.offsets.width
        self.scores, self.chances = Doubles(n, self.classes), Doubles(n, self.classes)
        self.odds, self.loss = Doubles(n), Logistic()

    def add_class(self) -> None:
        self.offsets.adopt(np.pad(self.offsets.array, ((0, 0), (0, 1))))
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
            chances = at(self.chances, e)
            others = 1 - chances[y]
            if others < 0.5:  # the difference would lose its digits
                others = 0
                for k in range(self.classes):
                    others += 0 if k == y else chances[k]
            self.odds.data[e] = log(chances[y] / (others + 1e-300))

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
        self.mixture.allow_for(lag)
        served = None
        if receipt is None:
            self.bet_on(y)
        elif y < len(receipt) > 1:
            served = receipt[y]
            self.mixture.recall(served, self.odds.data)
        else:
            return
        self.mixture.learn(self.odds.data, 1.0, w, self.loss, -LUCK, lag, served)


class Slopes(Blend):
    """The classes' frequencies, the fit, and learners that each correct one of those two.

    `table` has a row for each feature, with each learner's correction for each class, in scales.
    """

    def __init__(self, learners: int, classes: int) -> None:
        Blend.__init__(self, FITS + learners, classes)
        self.table = Doubles(0, learners * classes)

    def corrections(self) -> Any:
        """The table by feature, learner and class."""
        return self.table.array.reshape(self.table.rows, self.mixture.n - FITS, self.classes)

    def add_class(self) -> None:
        wider = np.pad(self.corrections(), ((0, 0), (0, 0), (0, 1)))
        Blend.add_class(self)
        self.table.adopt(wider.reshape(len(wider), wider.shape[1] * self.classes))

    def fade(self, part: float = FADE) -> None:
        """A refit takes in what the learners have found that lasts."""
        self.table.array[:] *= part
        self.offsets.array[FITS:] *= part

    def parts(self) -> Any:
        """How much of each expert's own weights is in the blend."""
        parts = np.array(self.mixture.weighting())
        for e in range(FITS, self.mixture.n):
            parts[BASES[e - FITS]] += parts[e]
        return parts

    def forecast(self, row: Row, out: cython.p_double) -> None:
        """Replace the fit's scores on a standardised row by the blend's."""
        scores, classes, size = self.scores.data, self.classes, cython.sizeof(cython.double)
        memcpy(scores, self.offsets.data, self.mixture.n * classes * size)
        memcpy(scores + FIT * classes, out, classes * size)
        learners = scores + FITS * classes
        for i in range(row.size):
            weights, z = at(self.table, row.ids[i]), row.scaled[i]
            for m in range(self.table.width):
                learners[m] += z * weights[m]
        for e in range(FITS, self.mixture.n):
            for k in range(classes):
                scores[e * classes + k] += scores[BASES[e - FITS] * classes + k]
        self.mix(out)

    def descend(self, row: Row, y: int, w: float) -> None:
        """An implicit step, which no long row or large weight can make overshoot."""
        norm, moves = 1.0, at(self.chances, FITS)
        for i in range(row.size):
            norm += row.scaled[i] * row.scaled[i]
        for e in range(self.mixture.n - FITS):
            step = w * STEPS[e] / (1 + w * STEPS[e] * CURVATURE * norm)
            for k in range(self.classes):
                m = e * self.classes + k
                moves[m] = step * ((k == y) - moves[m])
                at(self.offsets, FITS)[m] += moves[m]
        for i in range(row.size):
            weights, z = at(self.table, row.ids[i]), row.scaled[i]
            for m in range(self.table.width):
                weights[m] += z * moves[m]


class Levels(Blend):
    """Follows the classes that have lately come more often than forecast."""

    def lift(self, scores: cython.p_double) -> None:
        for e in range(self.mixture.n):
            for k in range(self.classes):
                at(self.scores, e)[k] = scores[k] + at(self.offsets, e)[k]
        self.mix(scores)

    def follow(self, y: int, w: float) -> None:
        """Late labels stretch each level's memory, or it would lean on runs that are over."""
        stretch = self.mixture.stretch
        for e in range(self.mixture.n):
            offsets, chances = at(self.offsets, e), at(self.chances, e)
            keep, rate = 1 - (1 - KEEP[e]) / stretch, RATES[e] * min(w, 1.0) / stretch
            for k in range(self.classes):
                offsets[k] = keep * offsets[k] + rate * ((k == y) - chances[k])


class Tracker(Kernel):
    """Both layers. A gradient step could leave a ball, so with a radius there are no learners.

    While `weight` is above 0, the learners have yet to step towards the latest row's `label`.
    """

    def __init__(self, has_radius: bool, classes: int) -> None:
        self.slopes, self.levels = (
            Slopes(0 if has_radius else LEARNERS, classes),
            Levels(4, classes),
        )

    def add_class(self) -> None:
        self.slopes.add_class()
        self.levels.add_class()

    def forecast(self, row: Row, scores: cython.p_double) -> None:
        self.slopes.forecast(row, scores)
        self.levels.lift(scores)

    def receipt(self) -> list[Any]:
        return [self.slopes.receipt(), self.levels.receipt()]

    def count(self, y: int, total: float) -> None:
        """Class y now has this total weight."""
        at(self.slopes.offsets, FREQUENCIES)[y] = log(total)

    def judge(self, y: int, w: float, receipt: list[Any] | None, lag: float) -> None:
        """Judge each layer by what it served, then move it by the error that it would make now."""
        self.slopes.learn(y, w, receipt and receipt[0], lag)
        self.levels.learn(y, w, receipt and receipt[1], lag)
        self.levels.follow(y, w)
        self.label, self.weight = y, w

    def descend(self, row: Row) -> None:
        """The learners' step waits for the row's new names to have their scales."""
        if self.weight > 0:
            self.slopes.descend(row, self.label, self.weight)
            self.weight = 0

    def start_again(self) -> None:
        """After a change, the experts' records say nothing, and the corrections are void."""
        self.slopes.fade(0)
        self.slopes.mixture.forget()

    def weights(self, fitted: Any, ids: Any) -> Any:
        """The blend's weights on these scaled features, given the fit's."""
        parts = self.slopes.parts()
        return parts[FIT] * fitted + parts[FITS:] @ self.slopes.corrections()[ids]

    def intercepts(self, fitted: Any) -> Any:
        parts, levels = self.slopes.parts(), self.levels.mixture.weighting()
        blended = parts[FIT] * fitted + parts @ self.slopes.offsets.array
        return blended + levels @ self.levels.offsets.array
