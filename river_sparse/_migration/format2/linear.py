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
        old["has_classes"] = old[KIND] == "Multinomial" or old["newton"]["binary"]
        old["linked"] = old["has_classes"] or old["newton"]["linked"]
        head = _scalar(old) if old[KIND] == "Model" else _softmax(old)
        memory = _taken(old, "reader features history repeats basis capacity evicted unit")
        memory = kernel("Memory", mean_weight=old["mean_weight"], review_due=0.0, **memory)
        _odd_cells(old, memory)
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
        del schedule["refits"]
        growth = kernel("ScalarGrowth", **schedule)
    shared = _taken(old, "loss radius newton holdback")
    shared |= _taken(grid, "lasting lag") | {"growth": growth}
    if not old["drift"]:
        schedule = _taken(grid, "shares slack scatter slope")
        return kernel("TableHead", revised=grid["lasting_due"] < 0, **shared, **schedule)
    leaders = kernel("Leaders", **_taken(grid, "recent archive average onset pause"))
    leaders |= _taken(grid, "lasting_due recent_due")
    layers = _taken(old, "learners experts level detector")
    return kernel("StreamHead", leaders=leaders, arrival=-1.0, **shared, **layers)


def _softmax(old: Plain) -> Plain:
    old["history"] |= {KIND: "History", "slides": False, "most_values": 2_000_000}
    growth = None
    if old["basis"] is not None:
        schedule = _taken(old["basis"], "due turn onset refits")
        growth = kernel("SoftmaxGrowth", due=schedule["due"], turn=schedule["turn"])
        growth["found"] = old["grown"]["found"]
    fields = _taken(old, "radius lag classes drift scales slopes levels schedule fits")
    return kernel("SoftmaxHead", growth=growth, **fields)


def _odd_cells(old: Plain, memory: Plain) -> None:
    """Glitches become fences. They go back into the history, which held centres instead."""
    ordered, labels = memory["features"]["ordered"], old.get("labels")
    if labels is None:
        labels = kernel("Range", fades=ordered, low=0.0, high=0.0, mean=0.0, rows=0.0)
    classes, codes = old["has_classes"], dict[int, list[float]]()
    memory["fences"] = kernel("Fences", linked=old["linked"], codes=codes, due={}, run=0)
    memory["trimming"] = kernel("Trimming", classes=classes, labels=labels, trimmed={})
    memory["indicators"] = kernel("Indicators", table=doubles(np.empty((0, 3))))
    table, history = _fenced(memory["features"]), memory["history"]
    if "audit" in old:
        for j, ends in old["audit"]["usual"].items():
            if j not in old["audit"]["far"]:
                table[j, -2:], codes[j] = ends, []
        return
    memory["trimming"]["trimmed"] = old["glitches"]["withheld"]
    n, starts = history["end"] - history["first"], history["starts"]["array"]
    values = history["values"]["array"] = history["values"]["array"].copy()
    for j, struck in old["glitches"]["struck"].items():
        centre = table[j, 0]
        halves = (np.array([*struck.values()]) + centre) / 2
        table[j, -2] = halves[halves < centre].max(initial=-np.inf)
        table[j, -1] = halves[halves > centre].min(initial=np.inf)
        codes[j] = []
        for t in np.flatnonzero(np.isin(history["numbers"]["array"][:n], list(struck))):
            cells = slice(starts[t], starts[t + 1])
            values[cells][history["ids"]["array"][cells] == j] = struck[
                history["numbers"]["array"][t]
            ]


def _fenced(features: Plain) -> Any:
    """The features' table, with room for a fence around each."""
    table = features["table"]["array"]
    features["table"] = doubles(np.c_[table, np.tile([-np.inf, np.inf], (len(table), 1))])
    return features["table"]["array"]
