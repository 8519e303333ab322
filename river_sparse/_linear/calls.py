"""A linear model's calls on one row, with the receipts for late labels and the lock around them."""

import copy
from typing import Any

import cython
from cython.cimports.river_sparse._base.lock import Lock
from cython.cimports.river_sparse._linear.model import Model
from cython.cimports.river_sparse._mixing.timing import AutoDelay, Timing
from cython.cimports.river_sparse._rows.cells import read_mapping, read_weight

from river_sparse._linear.sorted_start import SortedStart, error_of
from river_sparse._mixing.timing import timing_for

# Freezing a copy takes as long as learning COPY_ROWS rows, and one more for NAMES_A_ROW names.
COPY_ROWS, NAMES_A_ROW = 384, 8


def timing_of(model: Model, delay: Any) -> Timing:
    """With no drift nothing adapts, so it does not matter when the labels come."""

    def make_twin() -> Model:
        model.set_lag(delay - 1)
        return copy.copy(model)

    if not model.memory.features.ordered:
        return Timing()
    if delay == "auto":
        model.sorted_start = SortedStart()
    return timing_for(delay, make_twin)


def serve(timing: Timing, model: Model, x: Any) -> Any:
    row, server = read_mapping(x), model.serving()
    prediction = server.predict(row)
    if timing.needs_receipt(row):
        if server is not model:
            model.predict(row)
        timing.keep(model.receipt(cython.cast(AutoDelay, timing).notes.clock))
    return prediction


def learn(lock: Lock, timing: Timing, model: Model, x: Any, y: Any, w: Any) -> int:
    row, label, weight = read_mapping(x), model.head.check(y), read_weight(w)
    unknown = model.read(row)
    return take(lock, timing, model, row, unknown, label, weight) if weight > 0 else 0


def take(
    lock: Lock, timing: Timing, model: Model, x: Any, unknown: Any, label: Any, weight: float
) -> int:
    """Learn the row that the model has read from x. Only `timing.reads_rows()` calls for x."""
    receipt, values = timing.recall(x), None
    # A group's run of one class is no sorted batch, and a copy would know nothing of the group.
    grouped = cython.declare(cython.bint, model.head.loss is None and model.sorted_start is None)
    grouped = grouped and timing.is_watching() and model.is_in_group()
    stand_in = cython.cast(Model, None if grouped else timing.stand_in())
    if stand_in is not None or model.sorted_start is not None:
        values = model.values(unknown)
    if stand_in is not None:
        served = stand_in.serve(values, model.memory.history.end)
        receipt = receipt if timing.is_trial() else served
    on_trial = stand_in is not None and timing.is_trial()

    lock.begin()
    timing.learnt([values, label, weight, receipt] if timing.trails() else None)
    if timing.lag != model.head.lag:
        model.set_lag(timing.lag)
    model.take(unknown, label, weight, receipt)

    y = model.head.encode(model.memory, label)
    if on_trial:
        steady = error_of(stand_in.head.steady(), y)
        timing.compare(error_of(stand_in.head.prediction(), y), {"steady": steady})
    if not grouped and timing.is_watching() and timing.watch(y, residual_of(model, y)):
        cost = COPY_ROWS + model.memory.features.names.count() // NAMES_A_ROW
        timing.freeze(model.frozen(), cost)
    if model.sorted_start is not None:
        prediction = model.head.prediction() if receipt is None else receipt and receipt[-1]
        if not model.sorted_start.learn(model, timing, [values, label, weight], y, prediction):
            model.sorted_start = None
    return lock.commit()


def residual_of(model: Model, y: float) -> float:
    """Classes have none, so their place stands in."""
    return y if model.head.loss is None else y - model.head.steady()


def predict_one(lock: Lock, timing: Timing, model: Model, x: Any) -> Any:
    lock.acquire()
    try:
        return serve(timing, model, x)
    finally:
        lock.release()


def learn_one(lock: Lock, timing: Timing, model: Model, x: Any, y: Any, w: Any) -> None:
    lock.acquire()
    try:
        learn(lock, timing, model, x, y, w)
    finally:
        lock.release()
