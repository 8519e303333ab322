"""The aggregator's calls on one row. They take the lock here, where that costs next to nothing."""

from typing import Any

from cython.cimports.river_sparse._base.lock import Lock
from cython.cimports.river_sparse._combining.panel import Panel
from cython.cimports.river_sparse._mixing.timing import Timing
from cython.cimports.river_sparse._rows.cells import read_mapping, read_weight


def serve(timing: Timing, panel: Panel, x: Any) -> float:
    row = read_mapping(x)
    prediction = panel.predict(row)
    timing.served(row, panel.receipt() if timing.keeps_receipts() else None)
    return prediction


def score(lock: Lock, timing: Timing, panel: Panel, x: Any, y: Any, w: Any) -> int:
    row = read_mapping(x)
    receipt = timing.recall(row)
    lock.hold()
    panel.learn(row, y, w, receipt)
    if read_weight(w) > 0:
        timing.learnt([dict(row), y, w, receipt] if timing.trails() else None)
    return lock.commit()


def predict_one(lock: Lock, timing: Timing, panel: Panel, x: Any) -> float:
    lock.acquire()
    try:
        return serve(timing, panel, x)
    finally:
        lock.release()


def learn_one(lock: Lock, timing: Timing, panel: Panel, x: Any, y: Any, w: Any) -> int:
    lock.acquire()
    try:
        return score(lock, timing, panel, x, y, w)
    finally:
        lock.release()
