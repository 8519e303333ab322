"""The layer above the slopes: it follows the classes that have lately come more than forecast."""

import cython
import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._linear.softmax.blend import Blend

# Each expert adds its rate times the residuals to its offsets, and keeps a part of the old ones.
RATES = cython.declare(cython.double[4], [0.0, 0.1, 1.0, 4.0])
KEEP = cython.declare(cython.double[4], [0.0, 0.999, 0.97, 0.7])


class Levels(Blend):
    """`offsets` has a line for each expert, with what it adds to each class's score."""

    def __init__(self) -> None:
        Blend.__init__(self, 4)
        self.offsets = Doubles(4, 0)

    def add_class(self) -> None:
        Blend.add_class(self)
        self.offsets.adopt(np.pad(self.offsets.array, ((0, 0), (0, 1))))

    def lift(self, scores: cython.p_double) -> None:
        for e in range(self.mixture.n):
            for k in range(self.classes):
                at(self.scores, e)[k] = scores[k] + at(self.offsets, e)[k]
        self.mix(scores)

    def follow(self, y: int, w: float) -> None:
        for e in range(self.mixture.n):
            offsets, chances = at(self.offsets, e), at(self.chances, e)
            for k in range(self.classes):
                offsets[k] = KEEP[e] * offsets[k] + RATES[e] * min(w, 1.0) * ((k == y) - chances[k])
