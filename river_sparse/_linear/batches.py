"""Runs a checked frame through the model row by row, with no dict in between."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.math import isfinite, isnan
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, view
from cython.cimports.river_sparse._base.lock import Lock
from cython.cimports.river_sparse._base.simd import prefetch
from cython.cimports.river_sparse._linear.calls import serve, take
from cython.cimports.river_sparse._linear.model import Model
from cython.cimports.river_sparse._mixing.timing import Timing
from cython.cimports.river_sparse._rows.features import feature, is_binary
from cython.cimports.river_sparse._rows.row import Row, push
from scipy import sparse

from river_sparse._rows.frames import Batch
from river_sparse._rows.records import read_records
from river_sparse._rows.tables import Table

# A processor follows only a few columns by itself, so it is told of the cell this far ahead.
AHEAD = cython.declare(cython.const[cython.int], 16)
CHUNK = 4096  # rows that become dicts at once. More take memory; fewer take more calls.


def learn_many(
    lock: Lock, timing: Timing, model: Model, table: Table, labels: list[Any], w: Any
) -> None:
    """The labels have been checked."""
    weights = table.batch.weights(w)
    if not weights.any():
        return
    table.teach(model.memory.reader)
    FrameReader(model, table).learn(lock, timing, labels, view(weights))


def predict_many(timing: Timing, model: Model, table: Table) -> Any:
    """Only the rows that leave a note need to be dicts."""
    frame, n = table.batch.frame, len(table.batch)
    predictions = FrameReader(model.serving(), table).predict()
    drawn, counted = timing.drawn(n), 0
    records = read_records(frame[drawn])[1] if drawn else []
    for t, x in zip(drawn, records, strict=True):
        timing.skip(t - counted)
        serve(timing, model, x)
        counted = t + 1
        PyErr_CheckSignals()
    timing.skip(n - counted)
    return predictions


def progress(model: Model, names: list[Any], X: Any, y: Any, predictions: list[float]) -> None:
    """Predict and then learn each row of a matrix of floats. NaN is a missing cell or label.

    A row's prediction is appended once it is learnt, so after an error the length tells the row.
    """
    model.sorted_start = None  # these rows are predicted
    no_frame: Any = None
    batch = Batch(no_frame, names, X, sparse.csr_array((len(X), 0)))
    FrameReader(model, Table(batch, [], {}, [])).progress(y.tolist(), predictions)


class FrameReader:
    """`ids` has the coordinate plus 1 of each column `found` since a name last left the map.

    The columns from `plain` on are derived. `down` and `across` are the dense cells' strides.
    """

    def __init__(self, model: Model, table: Table) -> None:
        batch, self.one_hot = table.batch, set(table.one_hot)
        self.model, self.batch, self.names = model, batch, batch.names
        self.dense = cython.cast(
            cython.p_double, cython.cast(cython.size_t, batch.dense.ctypes.data)
        )
        self.width, self.plain = batch.dense.shape[1], len(batch.names) - batch.derived
        self.down, self.across = [stride // batch.dense.itemsize for stride in batch.dense.strides]
        self.starts, self.columns, self.values = Ints(0), Ints(0), Doubles(0)
        self.starts.adopt(batch.sparse.indptr)
        self.columns.adopt(batch.sparse.indices)
        self.values.adopt(batch.sparse.data)
        self.ids, self.stamps = Ints(len(self.names)), Ints(len(self.names))
        self.found: list[int] = []
        self.refresh()

    def refresh(self) -> None:
        """List the sparse columns that the model knows as 0 or 1, from rows with explicit zeros.

        `OneHotEncoder` writes such rows, and stores no zero in its frames.
        """
        features, self.evicted = self.model.memory.features, self.model.memory.evicted
        self.ids.array[self.found], self.found, indicators = 0, [], []
        for column in self.batch.zero_filled:
            j = features.names.find(self.names[self.width + column])
            if j < 0:
                continue
            known = feature(features, j)
            if is_binary(known) or (known.centred and column in self.one_hot):
                indicators.append(self.width + column)
        self.indicators = Ints(0)
        self.indicators.adopt(indicators)

    def learn(self, lock: Lock, timing: Timing, labels: list[Any], weights: Doubles) -> None:
        """Rows become dicts only while notes wait for them, from row `first` on."""
        first = cython.declare(cython.Py_ssize_t, 0)
        records: list[Any] = []
        for t in range(len(labels)):
            if weights.data[t] <= 0:
                continue
            x = None
            if timing.reads_rows():
                if t >= first + len(records):
                    first, records = t, read_records(self.batch.frame[t : t + CHUNK])[1]
                x = records[t - first]
            unknown = self.read(t, self.model.row, True)
            if self.model.memory.basis is not None:
                self.model.check_terms()
            take(lock, timing, self.model, x, unknown, labels[t], weights.data[t])

    def predict(self) -> Any:
        """The probabilities of classes come row after row."""
        predictions: list[float] = []
        add = predictions.append if self.model.head.loss else predictions.extend
        for t in range(len(self.batch)):
            self.read(t, self.model.ask(), False)
            add(self.model.answer())
            PyErr_CheckSignals()
        return np.fromiter(predictions, float, len(predictions))

    def progress(self, labels: list[float], predictions: list[float]) -> None:
        model = self.model
        for t in range(len(labels)):
            self.read(t, model.ask(), False)
            prediction = model.answer()
            if not isnan(labels[t]):
                label = model.head.check(labels[t])
                model.take(self.read(t, model.row, True), label, 1.0, None)
            predictions.append(prediction)

    def read(self, t: int, row: Row, learning: bool) -> list[Any] | None:
        memory, unknown = self.model.memory, None
        if memory.evicted != self.evicted:
            self.refresh()
        start, end = self.starts.data[t], self.starts.data[t + 1]
        row.clear(self.width + end - start + self.indicators.rows)
        ids, cells, across = self.ids.data, self.dense + t * self.down, self.across
        for column in range(self.width):
            value = cells[column * across]
            prefetch(cells + column * across + AHEAD)
            if ids[column] and isfinite(value):
                push(row, ids[column] - 1, value)
            else:
                unknown = self.put(row, column, value, learning, unknown)
        for i in range(start, end):
            column = self.width + self.columns.data[i]
            unknown = self.put(row, column, self.values.data[i], learning, unknown)
            self.stamps.data[column] = t + 1
        for i in range(self.indicators.rows):
            if self.stamps.data[self.indicators.data[i]] != t + 1:
                unknown = self.put(row, self.indicators.data[i], 0, learning, unknown)
        return unknown

    def put(
        self, row: Row, column: int, value: float, learning: bool, unknown: list[Any] | None
    ) -> list[Any] | None:
        if not isfinite(value):
            return unknown
        memory = self.model.memory
        if not self.ids.data[column]:
            self.ids.data[column] = memory.features.names.find(self.names[column]) + 1
            if self.ids.data[column]:
                self.found.append(column)
        # The reader has rules of its own for new categories and dates.
        is_derived = cython.declare(cython.bint, learning and column >= self.plain)
        if is_derived and (not self.ids.data[column] or memory.reader.novelty):
            entries = [(self.names[column], value)]
            return memory.reader.place(memory.features, entries, row, learning, unknown)
        if self.ids.data[column]:
            push(row, self.ids.data[column] - 1, value)
        elif learning:
            unknown = unknown or []
            unknown.append((self.names[column], value))
        return unknown
