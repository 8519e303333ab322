"""The head for a stream with any number of classes.

    row → linear experts → mixture → + levels → softmax

Every layer holds a score for each class, and is judged by the probability of the true one.
"""

import copy
from collections.abc import Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, log
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._linear.head import Head
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.softmax.blend import softmax
from cython.cimports.river_sparse._linear.softmax.levels import Levels
from cython.cimports.river_sparse._linear.softmax.scales import Scales
from cython.cimports.river_sparse._linear.softmax.schedule import Schedule
from cython.cimports.river_sparse._linear.softmax.slopes import FITS, PRIOR, RIDGE, Slopes
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear.memory.review import Revision
from river_sparse._linear.memory.thinning import sample
from river_sparse._linear.softmax import change
from river_sparse._linear.softmax.fits import Fits, measure
from river_sparse._linear.softmax.growth import SoftmaxGrowth
from river_sparse._linear.softmax.solver import Point
from river_sparse._rows.classes import read_class

# The history's size. More fits weak features better, and costs memory.
STREAM_ROWS, MOST_VALUES = 16_384, 2_000_000
KEPT = 0.75  # the part of a full history that stays; more thins more often
REMNANT = 0.02  # the weight of the rows before a change, as a part of those since


class SoftmaxHead(Head):
    """`classes` gives each label its place. The latest row's scores are `mixed`."""

    def __init__(self, memory: Memory, radius: float) -> None:
        self.radius, self.scales = radius, Scales()
        self.classes: dict[Hashable, int] = {}
        # A gradient step would leave the ball.
        self.slopes, self.levels = Slopes(radius == INFINITY), Levels()
        self.fits, self.schedule = Fits(), Schedule()
        self.growth = None if memory.basis is None else SoftmaxGrowth()
        self.prepare()

    def prepare(self) -> None:
        self.mixed, self.chances = Doubles(len(self.classes)), Doubles(len(self.classes))

    # Predicting

    def forecast(self, memory: Memory, row: Row) -> None:
        plain = memory.append_terms(row)
        self.combine(row)
        row.size = plain

    def combine(self, row: Row) -> None:
        for i in range(row.size):
            row.scaled[i] = self.scales.standard(row.ids[i], row.raw[i])
        self.slopes.forecast(row, self.mixed.data)
        self.levels.lift(self.mixed.data)
        softmax(self.mixed.data, self.chances.data, self.mixed.rows)

    def prediction(self) -> Any:
        return self.chances.array.tolist()

    def receipt(self) -> list[Any]:
        return [self.slopes.receipt(), self.levels.receipt()]

    # Learning

    def check(self, y: Any) -> Any:
        return read_class(y)

    def encode(self, memory: Memory, label: Any) -> float:
        if label not in self.classes:
            self.add_class(label)
        return self.classes[label]

    def adapt(
        self, memory: Memory, row: Row, y: float, w: float, fresh: bool, receipt: list[Any] | None
    ) -> None:
        k, plain = cython.cast(cython.int, y), memory.append_terms(row)
        for i in range(row.size):
            self.scales.meet(row.ids[i], row.raw[i])
        self.combine(row)
        is_new, relative = self.schedule.totals.data[k] == 0, memory.relative(w)
        self.schedule.observe(k, w, self.chances.data)
        at(self.slopes.intercepts, PRIOR)[k] = log(self.schedule.totals.data[k])
        if is_new:
            self.seat(k, w)
        elif fresh and len(self.classes) > 1:
            self.judge(row, k, relative, receipt)
            if self.slopes.online:
                self.slopes.follow_group(row, memory.features, k, relative)
        row.size = plain

    def add_class(self, label: Hashable) -> None:
        self.classes[label] = len(self.classes)
        for part in (self.slopes, self.levels, self.schedule):
            part.add_class()
        self.prepare()

    def seat(self, y: int, w: float) -> None:
        """Until the next refit, a new class has about its share of the rows in every fit."""
        others = self.schedule.weight + self.schedule.new_weight - w
        for e in range(PRIOR + 1, FITS if y and others > 0 else 0):
            total = softmax(at(self.slopes.scores, e), self.chances.data, y)
            at(self.slopes.intercepts, e)[y] = total + log(w / others)

    def judge(self, row: Row, y: int, w: float, receipt: list[Any] | None) -> None:
        """Judge each layer by what it served, then move it by the error that it would make now."""
        self.slopes.learn(y, w, None if receipt is None else receipt[0], self.lag)
        self.levels.learn(y, w, None if receipt is None else receipt[1], self.lag)
        self.levels.follow(y, w)
        if self.slopes.online:
            self.slopes.descend(row, y, w)

    def revise(self, memory: Memory, revision: Revision) -> None:
        if revision.restated:
            self.schedule.loss = 0  # so that a refit is due, and measures the scales again

    def refit(self, memory: Memory, row: Row) -> None:
        full = memory.history.is_full(len(self.classes))
        if not (full or self.schedule.is_due()):
            return
        if full:
            # The rows that stay do not make up for the others, so old rows fade.
            stay, factors = sample(memory.history, memory.history.classes(), KEPT)
            memory.history.keep(stay, KEPT * factors)
        ridge = self.fit(memory, True)
        if self.growth is None:
            return
        terms = self.growth.terms(memory, ridge, self.scales, self.slopes, self.fits.proven)
        if terms is not None:
            self.hold_terms(memory, terms, set())
            self.growth.retain(memory.basis.terms)
            self.fit(memory, False)

    def fit(self, memory: Memory, may_forget: bool) -> Point:
        """Bring the scales and the fits up to date, and return the ridge."""
        slopes, count = self.slopes, len(self.classes)
        former, self.scales = self.scales, copy.copy(self.scales)
        problem = measure(memory, self.scales, count, slopes, former)
        penalty = max(self.fits.penalties[RIDGE], 1.0)
        if may_forget and (onset := change.onset(problem.ridge, penalty)):
            memory.history.discount(onset, REMNANT)
            slopes.start_again()
            return self.fit(memory, False)
        totals = np.bincount(memory.history.classes(), memory.history.column("weights"), count)
        ridge, loss = self.fits.refit(problem, totals, slopes, self.radius)
        centred = np.flatnonzero(memory.features.column("centred"))
        self.scales.doubt(np.setdiff1d(centred, self.fits.proven))
        self.schedule.reset(len(ridge.design.y), totals, loss)
        return ridge

    # Following the feature map

    def proven(self, memory: Memory) -> list[int]:
        return self.fits.proven

    def grow(self, memory: Memory) -> None:
        self.scales.table.reserve(len(memory.features.names.names))
        self.slopes.table.reserve(len(memory.features.names.names))

    def remove(self, memory: Memory, ids: list[int]) -> None:
        self.fits.remove(ids)
        self.scales.table.array[ids] = self.slopes.table.array[ids] = 0

    # Reading

    def scores(self) -> list[float]:
        return self.mixed.array.tolist()

    def weights(self, memory: Memory, ids: Any) -> Any:
        blended = np.einsum("jek,e->kj", self.slopes.view()[ids], self.slopes.parts())
        return blended * self.scales.column("gain")[ids]

    def centres(self, memory: Memory) -> Any:
        return self.scales.column("centre")

    def centre_scores(self, memory: Memory) -> Any:
        levels = self.levels.mixture.weighting() @ self.levels.offsets.array
        return self.slopes.parts() @ self.slopes.intercepts.array + levels
