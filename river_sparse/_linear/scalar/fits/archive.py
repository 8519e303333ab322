"""The fit that never forgets: a ridge that goes on where the lasting leader first started again."""

import copy

import numpy as np
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.scalar.fits.lasting import (
    CAPACITY,
    HEAVY,
    LIGHT_RIDGE,
    Lasting,
)
from cython.cimports.river_sparse._linear.scalar.fits.leader import Leader
from cython.cimports.river_sparse._rows.features import Features


class Archive(Leader):
    """Its one point is fitted on every row. New features join while all would fit."""

    def __init__(self, lasting: Lasting) -> None:
        Leader.__init__(self, 1, lasting.newton.loss, lasting.radius)
        self.gram, self.newton = copy.copy(lasting.gram), copy.copy(lasting.newton)
        self.points.slots.reserve(lasting.points.slots.rows)
        self.points.enrol(lasting.points.members.array)
        self.points.weights.array[:, 0] = lasting.points.weights.array[:, LIGHT_RIDGE]
        self.points.levels.data[0] = lasting.points.levels.array[LIGHT_RIDGE]
        self.rows = lasting.rows

    def refit(self, history: History, features: Features) -> None:
        points, gram = self.points, self.gram
        gram.end = max(gram.end, history.first)
        if gram.end == history.end:
            return
        if points.size < features.names.count() <= CAPACITY:
            new = np.flatnonzero(history.newcomers(gram.end, features))
            if len(new):
                gram.rearrange(
                    points.enrol(np.union1d(points.members.array, new)), points, features
                )
        n = history.end - gram.end
        fitted = Doubles(n) if self.newton.exact else self.replay(0, gram.end, history, features)
        gram.recentre(points, features)
        gram.absorb(points, features, history, self.linearise(history, fitted, False))
        self.count_evidence(0, history, features)
        self.open()
        self.solve_ridge(0, HEAVY, features)
        self.write(0, 0, features)
        self.close()
