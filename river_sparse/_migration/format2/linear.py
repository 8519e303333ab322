"""Splits a format 2 linear model into a memory and a head.

`Model` was the scalar model, with a `Grid` for a stream or a `Table`. `Multinomial` was the
multiclass one, with timings of its own.
"""

from typing import Any

import numpy as np

from river_sparse._base.kernel import KIND
from river_sparse._migration.plain import Plain, doubles, kernel, kernels, rename


def upgrade(owner: Any, attributes: Plain) -> None:
    for old in kernels(attributes, "Model", "Multinomial"):
        head = _scalar(old) if old[KIND] == "Model" else _softmax(old)
        memory = _taken(old, "reader features history repeats basis capacity evicted unit")
        memory = kernel("Memory", mean_weight=old["mean_weight"], **memory)
        old.clear()
        old.update(kernel("Model", memory=memory, head=head))
    for timing in kernels(attributes, "Prompt", "Claimed", "Lagged"):
        if timing.pop("watcher") is not None:
            timing[KIND] = "Watched"
    for former, present in ("Prompt", "Timing"), ("Claimed", "Noted"), ("Lagged", "Trailed"):
        rename(attributes, former, present)


def _taken(old: Plain, fields: str) -> Plain:
    return {name: old.pop(name) for name in fields.split()}


def _scalar(old: Plain) -> Plain:
    grid, growth = old["grid"], None
    history = old["history"] = grid["history"]
    weights = history["weights"]["array"]
    history |= {
        "observations": doubles(weights if history["counts"] else np.ones(len(weights))),
        "slides": old["drift"],
        "most_values": 1_000_000,
        "thinned": grid.get("thinned", 0),
    }
    if old["basis"] is not None:
        schedule = _taken(old["basis"], "due turn onset refits")
        growth = kernel("ScalarGrowth", drift=old["drift"], **schedule)
    shared = _taken(old, "loss radius newton holdback labels glitches refuted suspects")
    shared |= _taken(grid, "lasting lag") | {"growth": growth}
    if not old["drift"]:
        schedule = _taken(grid, "shares slack scatter slope")
        return kernel("TableHead", revised=grid["lasting_due"] < 0, **shared, **schedule)
    leaders = kernel("Leaders", **_taken(grid, "recent archive average onset pause"))
    leaders |= _taken(grid, "lasting_due recent_due")
    layers = _taken(old, "learners experts level detector")
    return kernel("StreamHead", leaders=leaders, **shared, **layers)


def _softmax(old: Plain) -> Plain:
    old["history"] |= {KIND: "History", "slides": False, "most_values": 2_000_000}
    growth = None
    if old["basis"] is not None:
        schedule = _taken(old["basis"], "due turn onset refits")
        growth = kernel("SoftmaxGrowth", due=schedule["due"], turn=schedule["turn"])
        growth["found"] = old["grown"]["found"]
    fields = _taken(old, "radius lag classes drift scales slopes levels schedule fits audit")
    return kernel("SoftmaxHead", growth=growth, **fields)
