"""The linear experts: three fits on the history, and three learners that move on every row.

The fits are the classes' frequencies, a sparse fit and a ridge. Each learner corrects one of them
by gradient descent.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.string import memcpy
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._linear.softmax.blend import Blend
from cython.cimports.river_sparse._linear.softmax.slopes import EXPERTS, FITS, PRIOR, RIDGE, SPARSE
from cython.cimports.river_sparse._rows.features import Feature, Features, feature
from cython.cimports.river_sparse._rows.row import Row

# For each learner, the fit that it corrects and its step. Larger steps follow faster, with noise.
BASES = cython.declare(cython.int[3], [RIDGE, RIDGE, PRIOR])
STEPS = cython.declare(cython.double[3], [0.01, 0.1, 0.04])
FADE = 0.5  # the part of its correction that a learner keeps at a refit
BEND = cython.declare(cython.const[cython.double], 0.25)  # the most curvature that a score can have


class Slopes(Blend):
    """`table` has a line for each feature, with each expert's weight for each class, in scales.

    A learner's weights are its corrections. The learners move only if `online`.
    """

    def __init__(self, online: bool) -> None:
        Blend.__init__(self, EXPERTS if online else FITS)
        self.table, self.intercepts = Doubles(0, 0), Doubles(self.mixture.n, 0)
        self.online = online

    def view(self) -> Any:
        """The table by feature, expert and class."""
        return self.table.array.reshape(self.table.rows, self.mixture.n, self.classes)

    def add_class(self) -> None:
        wider = np.pad(self.view(), ((0, 0), (0, 0), (0, 1)))
        Blend.add_class(self)
        self.table.adopt(wider.reshape(len(wider), self.mixture.n * self.classes))
        self.intercepts.adopt(np.pad(self.intercepts.array, ((0, 0), (0, 1))))

    def hold(self, e: int, ids: Any, B: Any) -> None:
        """Make fit e from its intercepts and its weights on these features."""
        self.view()[:, e] = 0
        self.intercepts.array[e], self.view()[ids, e] = B[:, 0], B[:, 1:].T

    def held(self, e: int, ids: Any) -> Any:
        """The inverse of `hold`."""
        return np.c_[self.intercepts.array[e], self.view()[ids, e].T]

    def fade(self) -> None:
        """A refit takes in what the learners have found that lasts."""
        self.view()[:, FITS:] *= FADE
        self.intercepts.array[FITS:] *= FADE

    def start_again(self) -> None:
        """After a change, the experts' records say nothing, and the corrections are void."""
        self.view()[:, FITS:] = self.intercepts.array[FITS:] = 0
        self.mixture.forget()

    def parts(self) -> Any:
        """How much of each expert's own weights is in the blend."""
        parts = np.array(self.mixture.weighting())
        for e in range(FITS, self.mixture.n):
            parts[BASES[e - FITS]] += parts[e]
        return parts

    def forecast(self, row: Row, out: cython.p_double) -> None:
        scores, width, classes = self.scores.data, self.table.width, self.classes
        memcpy(scores, self.intercepts.data, width * cython.sizeof(cython.double))
        for i in range(row.size):
            weights, z = at(self.table, row.ids[i]), row.scaled[i]
            for m in range(SPARSE * classes, width):
                scores[m] += z * weights[m]
        for e in range(FITS, self.mixture.n):
            for k in range(classes):
                scores[e * classes + k] += scores[BASES[e - FITS] * classes + k]
        self.mix(out)

    def descend(self, row: Row, y: int, w: float) -> None:
        """An implicit step, which no long row or large weight can make overshoot."""
        norm, first, width = 1.0, FITS * self.classes, self.table.width
        for i in range(row.size):
            norm += row.scaled[i] * row.scaled[i]
        moves = self.chances.data
        for e in range(FITS, self.mixture.n):
            step = w * STEPS[e - FITS] / (1 + w * STEPS[e - FITS] * BEND * norm)
            for k in range(self.classes):
                m = e * self.classes + k
                moves[m] = step * ((k == y) - moves[m])
                self.intercepts.data[m] += moves[m]
        for i in range(row.size):
            weights, z = at(self.table, row.ids[i]), row.scaled[i]
            for m in range(first, width):
                weights[m] += z * moves[m]

    def follow_group(self, row: Row, features: Features, y: int, w: float) -> None:
        """Let the fits learn a name that every row has had since it came, such as a new shop.

        Left to the levels until the next refit, its effect would be taken for everyone's.
        """
        norm = 0.0
        for i in range(row.size):
            if is_group(feature(features, row.ids[i]), features.rows):
                norm += row.scaled[i] * row.scaled[i]
        for i in range(row.size if norm > 0 else 0):
            f, weights = feature(features, row.ids[i]), at(self.table, row.ids[i])
            if is_group(f, features.rows):
                step = row.scaled[i] / norm * w / (w + BEND * f.count)  # as in a running mean
                for m in range(SPARSE * self.classes, FITS * self.classes):
                    weights[m] += step * ((m % self.classes == y) - self.chances.data[m])


def is_group(f: cython.pointer[Feature], rows: float) -> bool:
    return f.born > 0 and f.count > 0 and f.count == rows - f.born and f.low == f.high
