"""A linear model's calls on one row, with the receipts for late labels and the lock around them."""

import copy
from typing import Any

from cython.cimports.river_sparse._base.lock import Lock
from cython.cimports.river_sparse._linear.model import Model
from cython.cimports.river_sparse._mixing.timing import Timing
from cython.cimports.river_sparse._rows.cells import read_mapping, read_weight

from river_sparse._mixing.timing import timing_for
from river_sparse._rows.reader import Reader


def timing_of(model: Model, delay: Any) -> Timing:
    """With no drift nothing adapts, so it does not matter when the labels come."""

    def make_twin() -> Model:
        model.set_lag(delay - 1)
        twin = copy.copy(model)
        twin.memory.reader = Reader(None)  # its rows have been read already
        return twin

    return timing_for(delay if model.memory.features.ordered else 1, make_twin)


def serve(timing: Timing, model: Model, x: Any) -> Any:
    row = read_mapping(x)
    prediction = model.predict(row)
    timing.served(row, model.head.receipt() if timing.keeps_receipts() else None)
    return prediction


def learn(lock: Lock, timing: Timing, model: Model, x: Any, y: Any, w: Any) -> int:
    row, label, weight = read_mapping(x), model.head.check(y), read_weight(w)
    unknown = model.read(row)
    if timing.trails():
        if weight == 0:
            return 0
        row = model.memory.values(row)
    receipt = timing.recall(row)
    lock.begin()
    if weight > 0:
        lag = timing.mean_age(model.head.lag)
        if lag != model.head.lag:
            model.set_lag(lag)
        model.take(unknown, label, weight, receipt if timing.age() else None)
    timing.learnt([row, label, weight, receipt] if timing.trails() else None)
    return lock.commit()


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
