"""Thins a full history to a weighted sample, in which each row stands for those like it."""

from typing import Any

import numpy as np

from river_sparse._linear.memory.history import History


def sample(history: History, strata: Any, part: float) -> tuple[Any, Any]:
    """Mark that part of the rows. Return the marks, and what each marked row's weight grows by.

    Rows are drawn in proportion to their weights, by systematic sampling. Each of the `strata` has
    rows in proportion to the root of its weight, which favours rare classes and rare events.
    """
    weights, strata = history.column("weights"), strata.astype(np.intp)
    sizes = weights / np.sqrt(np.bincount(strata, weights)[strata] + 1e-300)
    # The largest stay for sure, and the others share the places that are left.
    totals, places = np.cumsum(np.sort(sizes)), part * len(sizes) - np.arange(len(sizes))[::-1]
    chances = np.minimum(1, sizes * np.max(places[totals > 0] / totals[totals > 0]))
    random = np.random.default_rng(history.end)
    order, stay = np.argsort(strata + random.random(len(sizes))), np.empty(len(sizes), bool)
    stay[order] = np.diff(np.floor(np.cumsum(np.r_[random.random(), chances[order]]))) > 0
    return stay, 1 / chances[stay]
