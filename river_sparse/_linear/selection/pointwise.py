"""A loss on arrays of labels and scores."""

from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._mixing.losses import Loss


def values(loss: Loss, labels: Any, scores: Any) -> Any:
    out = cython.declare(cython.double[::1], np.empty(len(labels)))
    for t in range(len(labels)):
        out[t] = loss.value(labels[t], scores[t])
    return np.asarray(out)


def slopes(loss: Loss, labels: Any, scores: Any) -> Any:
    out = cython.declare(cython.double[::1], np.empty(len(labels)))
    for t in range(len(labels)):
        out[t] = loss.slope(labels[t], scores[t])
    return np.asarray(out)


def perfect_scores(loss: Loss, labels: Any) -> Any:
    """The scores whose predictions are these labels."""
    out = cython.declare(cython.double[::1], np.array(labels))
    for t in range(len(labels) if loss.has_link() else 0):
        out[t] = loss.score(labels[t])
    return np.asarray(out)
