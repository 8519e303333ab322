"""Thins a full history to a weighted sample, in which each row stands for those like it."""

from typing import Any

import numpy as np

from river_sparse._linear.memory.history import History

KEPT = 0.75  # the part of the rows that stay; more thins more often


def thin(history: History, classes: bool, forget: bool = False) -> None:
    """Keep rows in proportion to their weights, by systematic sampling.

    If the labels are `classes`, each keeps rows in proportion to the root of its weight, which
    favours the rare ones. With `forget` the rows that stay do not make up for the others, so old
    rows fade.
    """
    weights = history.column("weights")
    strata: Any = history.classes() if classes else np.zeros(len(weights), np.intp)
    sizes = weights / np.sqrt(np.bincount(strata, weights)[strata])
    # The largest stay for sure, and the others share the places that are left.
    totals, places = np.cumsum(np.sort(sizes)), KEPT * len(sizes) - np.arange(len(sizes))[::-1]
    chances = np.minimum(1, sizes * np.max(places[totals > 0] / totals[totals > 0]))
    random = np.random.default_rng(history.end)
    order, stay = np.lexsort((random.random(len(sizes)), strata)), np.empty(len(sizes), bool)
    stay[order] = np.diff(np.floor(np.cumsum(np.r_[random.random(), chances[order]]))) > 0
    history.keep(stay, (KEPT if forget else 1.0) / chances[stay])
