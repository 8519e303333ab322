"""The part of a stream's head that rests on the lasting leader: holding back, and the terms."""

from typing import Any

from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._linear.head import Head
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.scalar.fits.lasting import (
    LIGHT_RIDGE,
    MEDIUM,
    STRICT,
    Lasting,
)
from cython.cimports.river_sparse._linear.scalar.holdback import HoldBack
from cython.cimports.river_sparse._linear.scalar.newton import MEMORY, Newton
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.cells import read_label
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._base.threads import one_thread
from river_sparse._linear.memory.review import Revision
from river_sparse._linear.scalar.growth import AFTER_ALARM, ScalarGrowth


class ScalarHead(Head):
    """`score` is that of the latest row."""

    def __init__(self, memory: Memory, loss: Loss, radius: float) -> None:
        self.loss, self.radius, self.lasting = loss, radius, Lasting(loss, radius)
        self.growth: Any = None if memory.basis is None else ScalarGrowth()
        self.start_layers(memory)

    def start_layers(self, memory: Memory) -> None:
        """Build all that learns from the errors of its own forecasts."""
        self.newton = Newton(self.loss, MEMORY)
        self.holdback = HoldBack()

    # Predicting

    def forecast(self, memory: Memory, row: Row) -> None:
        memory.features.standardise(row)
        extension = self.holdback.limit_values(row, memory.features, self.lasting, self.lag)
        plain = row.size
        if memory.basis is not None:
            extension = self.add_terms(memory, row, extension)
        self.combine(memory, row, clip(extension, LARGEST))
        row.size = plain

    def add_terms(self, memory: Memory, row: Row, extension: float) -> float:
        """Append the terms to a row that has been held back, and return the new extension.

        A line is not extended beyond its hinges, which may cancel it.
        """
        features, plain = memory.features, row.size
        if memory.basis.read(row, features, True):
            extension = 0
        memory.basis.append(row)
        memory.basis.limit(row)
        features.standardise(row, plain)
        return extension + self.holdback.limit_values(row, features, self.lasting, self.lag)

    def combine(self, memory: Memory, row: Row, extension: float) -> None:
        """Set `score` from a standardised row, and what the strict leader adds for far values."""
        raise NotImplementedError

    def prediction(self) -> Any:
        return self.loss.mean(self.score)

    # Learning

    def check(self, y: Any) -> Any:
        label = read_label(y)
        self.loss.check(label, self.holdback.scores.mean)
        return label

    def encode(self, memory: Memory, label: Any) -> float:
        return clip(label, LARGEST)

    def preview(self, memory: Memory, row: Row) -> None:
        self.forecast(memory, row)

    def begin(self, y: float) -> None:
        """Every point starts at the first label."""
        self.score = self.newton.first_level(y)
        self.lasting.points.levels.array[:] = self.score

    def repeat(self, memory: Memory, w: float) -> None:
        self.lasting.reweigh_last(memory.history)

    def revise(self, memory: Memory, revision: Revision) -> None:
        history, labels = memory.history, revision.restored
        if revision.retracted:  # the layers have learnt from a wild label
            self.start_layers(memory)
            labels = history.column("labels")[history.column("weights") > 0].tolist()
        for y in labels:
            self.holdback.scores.cover(self.newton.first_level(y))
        if labels or revision.restated or revision.since < self.lasting.gram.end:
            self.lasting.revise(revision.since)
            self.refit_soon()

    def maintain(self, memory: Memory, onset: int) -> None:
        """Before a refit, revise the terms. The errors last grew at `onset`."""
        basis, growth = memory.basis, self.growth
        if basis is None:
            return
        if self.is_due(memory):
            basis.update_leverage()
        changed = onset > growth.onset and memory.history.end >= onset + AFTER_ALARM
        if basis.stale or changed or memory.features.rows >= growth.due:
            self.revise_terms(memory, onset)

    def revise_terms(self, memory: Memory, onset: int) -> None:
        """A new term enters the history as if it had always been there, for the next refit."""
        basis, history, lasting = memory.basis, memory.history, self.lasting
        scores = lasting.replay(LIGHT_RIDGE, history.first, history, memory.features).array
        with one_thread():
            terms = self.growth.terms(memory, lasting, scores, onset)
            if set(terms) == set(basis.terms) and not basis.stale:
                basis.widen(terms, memory.features.names)
                return
            values = self.hold_terms(memory, terms, set() if basis.stale else set(basis.terms))
            memory.measure_leverage(values)
        lasting.restart(lasting.start, scores[max(0, lasting.start - history.first) :])
        self.refit_soon()

    def is_due(self, memory: Memory) -> bool:
        """Whether the lasting leader is to be refitted now."""
        return False

    def refit_soon(self) -> None:
        pass

    # Following the feature map

    def proven(self, memory: Memory) -> list[int]:
        return self.lasting.points.used(STRICT)

    def selected(self, memory: Memory) -> list[int]:
        return self.lasting.points.used(MEDIUM)

    def grow(self, memory: Memory) -> None:
        self.lasting.points.slots.reserve(len(memory.features.names.names))

    def remove(self, memory: Memory, ids: list[int]) -> None:
        self.lasting.remove(ids, memory.features)

    def recentre(self, memory: Memory) -> None:
        self.lasting.points.recentre(memory.features)

    # Reading

    def scores(self) -> list[float]:
        return [self.score]

    def centres(self, memory: Memory) -> Any:
        return memory.features.column("centre")
