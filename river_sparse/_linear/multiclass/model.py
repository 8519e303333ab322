"""The multiclass model's row loop.

    row → features → linear experts → mixture → + levels → softmax

Every layer holds a score for each class, and is judged by the probability of the true one.
"""

import warnings
from collections.abc import Hashable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, log
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.extremes import extreme_values
from cython.cimports.river_sparse._linear.multiclass.blend import softmax
from cython.cimports.river_sparse._linear.multiclass.levels import Levels
from cython.cimports.river_sparse._linear.multiclass.sample import Sample
from cython.cimports.river_sparse._linear.multiclass.scales import Scales
from cython.cimports.river_sparse._linear.multiclass.schedule import Schedule
from cython.cimports.river_sparse._linear.multiclass.slopes import FITS, PRIOR, Slopes
from cython.cimports.river_sparse._linear.repeats import AGAIN, FRESH, KNOWN, Repeats, fingerprint
from cython.cimports.river_sparse._linear.terms.basis import Basis
from cython.cimports.river_sparse._rows.cells import read_mapping
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.reader import Reader
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear import eviction
from river_sparse._linear.multiclass.fits import Fits
from river_sparse._linear.multiclass.glitches import Audit
from river_sparse._linear.multiclass.growth import Grown
from river_sparse._linear.terms.search import MOST_TERMS
from river_sparse._mixing.lateness import caller_level

MANY_CLASSES = 200  # with fewer than two rows for each, these are hardly classes


class Multinomial(Kernel):
    """`classes` gives each label its place. Labels come about `lag` rows late.

    Weights are taken in units of the first, `unit`, unless they are counts.
    """

    def __init__(
        self, radius: float, capacity: int, reader: Reader, drift: bool, counts: bool
    ) -> None:
        self.radius, self.capacity, self.reader, self.drift = radius, capacity, reader, drift
        self.classes: dict[Hashable, int] = {}
        self.features, self.history, self.scales = Features(drift), Sample(drift, counts), Scales()
        # A gradient step would leave the ball.
        self.slopes, self.levels = Slopes(drift, drift and radius == INFINITY), Levels()
        self.fits, self.audit, self.schedule = Fits(), Audit(), Schedule(drift)
        self.repeats = Repeats()
        self.unit, self.mean_weight, self.lag, self.evicted = float(counts), 0.0, 0.0, 0
        self.prepare()

    def expand(self) -> None:
        """Grow hinges and products from now on."""
        self.basis, self.grown = Basis(), Grown()
        self.prepare()

    def prepare(self) -> None:
        self.row = Row()
        self.row.extra = 0 if self.basis is None else MOST_TERMS
        self.scores, self.chances = Doubles(len(self.classes)), Doubles(len(self.classes))

    # Predicting

    def predict(self, x: Any) -> list[float]:
        """The probability of each class."""
        self.reader.read(self.features, read_mapping(x), self.row, False)
        self.row.sort()
        self.append_terms(self.row)
        self.forecast(self.row)
        return self.chances.array.tolist()

    def score(self, x: Any) -> Any:
        self.predict(x)
        return self.scores.array.copy()

    def append_terms(self, row: Row) -> None:
        if self.basis is not None:
            self.basis.read(row, self.features, False)
            self.basis.append(row)

    def forecast(self, row: Row) -> None:
        for i in range(row.size):
            row.scaled[i] = self.scales.standard(row.ids[i], row.raw[i])
        self.slopes.forecast(row, self.scores.data)
        if self.drift:
            self.levels.lift(self.scores.data)
        softmax(self.scores.data, self.chances.data, self.scores.rows)

    def receipt(self) -> list[Any]:
        """What each layer served for the latest row, to be judged by when its label is late."""
        return [self.slopes.receipt(), self.levels.receipt()]

    # Learning

    def read(self, x: Any) -> list[Any] | None:
        """Check a row and hold it. Return its names that have no coordinate yet."""
        return self.reader.read(self.features, read_mapping(x), self.row, True)

    def take(
        self, unknown: list[Any] | None, label: Hashable, weight: float, receipt: list[Any] | None
    ) -> None:
        """Learn the row that has been `read`."""
        row, features, history = self.row, self.features, self.history
        is_new = label not in self.classes
        if is_new:
            self.add_class(label)
        y = cython.declare(cython.int, self.classes[label])
        self.unit = self.unit or weight
        w = cython.declare(cython.double, min(max(weight / self.unit, 1e-30), 1e30))
        row.sort()
        if unknown is not None:
            self.admit(unknown, row, [row.ids[i] for i in range(row.size)])
        verdict = FRESH if history.counts else self.repeats.judge(fingerprint(row), y, history)
        if verdict == AGAIN:
            history.repeat(w)
        if verdict in (KNOWN, AGAIN):
            return

        self.append_terms(row)
        for i in range(row.size):
            self.scales.meet(row.ids[i], row.raw[i])
        self.forecast(row)
        self.schedule.observe(y, w, self.chances.data)
        self.mean_weight += (w - self.mean_weight) / (history.end + 1)
        at(self.slopes.intercepts, PRIOR)[y] = log(self.schedule.totals.data[y])
        if is_new:
            self.seat(y, w)
        elif self.drift and verdict == FRESH and len(self.classes) > 1:
            self.adapt(row, y, w / self.mean_weight, receipt)

        for i in extreme_values(row, features) or ():
            self.audit.suspect(row.ids[i])
        number = features.rows
        features.update(row, w if history.counts else 1.0)
        history.add(row, y, w, number)
        if self.schedule.is_due() or history.overflows(len(self.classes)):
            self.refit()

    def add_class(self, label: Hashable) -> None:
        if len(self.classes) + 1 == MANY_CLASSES > self.history.end / 2:
            warnings.warn(
                "most labels are new, and each becomes a class that every row must score: to "
                "predict a number, use SABOALinear",
                stacklevel=caller_level(),
            )
        self.classes[label] = len(self.classes)
        for part in (self.slopes, self.levels, self.schedule):
            part.add_class()
        self.scores, self.chances = Doubles(len(self.classes)), Doubles(len(self.classes))

    def seat(self, y: int, w: float) -> None:
        """Until the next refit, a new class has about its share of the rows in every fit."""
        others = self.schedule.weight + self.schedule.new_weight - w
        for e in range(PRIOR + 1, FITS if y and others > 0 else 0):
            total = softmax(at(self.slopes.scores, e), self.chances.data, y)
            at(self.slopes.intercepts, e)[y] = total + log(w / others)

    def adapt(self, row: Row, y: int, w: float, receipt: list[Any] | None) -> None:
        """Judge each layer by what it served, then move it by the error that it would make now."""
        self.slopes.learn(y, w, None if receipt is None else receipt[0], self.lag)
        self.levels.learn(y, w, None if receipt is None else receipt[1], self.lag)
        self.levels.follow(y, w)
        if self.slopes.online:
            self.slopes.descend(row, y, w)

    def refit(self) -> None:
        if self.history.overflows(len(self.classes)):
            self.history.thin(self.drift)
        point = self.fits.refit(self, self.drift)
        if self.basis is not None and self.grown.revise(self, point):
            self.fits.refit(self, False)

    # The feature map

    def admit(self, unknown: list[Any], row: Row, kept: list[int]) -> None:
        """Give coordinates to new names. If the map is full, others than those `kept` leave."""
        features = self.features
        excess = features.names.count() + len(unknown) - self.capacity
        if excess > 0:
            if self.basis is not None:
                kept = [*kept, *self.basis.ids.array, *self.basis.sources.array]
            ids = eviction.rarest(features, [], [*kept, *self.fits.proven], excess)
            if ids:
                self.remove(ids)
            self.evicted += max(len(ids), excess)
        features.admit(unknown, self.capacity - features.names.count(), row)
        self.scales.table.reserve(len(features.names.names))
        self.slopes.table.reserve(len(features.names.names))

    def enrol(self, entries: list[Any], kept: list[int]) -> None:
        """Give coordinates to new terms."""
        row = Row()
        row.clear(len(entries))
        self.admit(entries, row, kept)

    def remove(self, ids: list[int]) -> None:
        """Free these coordinates."""
        self.features.remove(ids)
        self.fits.remove(ids)
        self.audit.remove(ids)
        self.scales.table.array[ids] = self.slopes.table.array[ids] = 0
