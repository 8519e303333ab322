"""Every estimator keeps what it needs for late labels in one attribute, `_timing`."""

import sys
from typing import Any

from river_sparse._base.kernel import KIND
from river_sparse._migration.plain import Plain, is_a, kernel, kernels

LINEAR = {
    "Timing": "Timing",
    "Watched": "AssumedOnTime",
    "Noted": "AutoDelay",
    "Trailed": "FixedDelay",
}


def upgrade(owner: Any, attributes: Plain) -> None:
    for notes in kernels(attributes, "Notes"):
        notes |= {"surplus": 0, "rolling": 0, "asking": False}
    if is_a(owner, "Combiner"):
        attributes["_timing"] = _combiner(attributes)
    elif is_a(owner, "_Linear"):
        timing = attributes["_timing"]
        timing[KIND] = LINEAR[timing[KIND]]
        if "twin" in timing:
            timing["delay"] = min(int(attributes["delay"]), sys.maxsize)


def _combiner(attributes: Plain) -> Plain:
    notes, watcher, replay = (attributes.pop(k) for k in ("_notes", "_watcher", "_replay"))
    if notes is not None:
        notes["capacity"] = min(attributes.get("max_pending", notes["capacity"]), sys.maxsize)
        return kernel("AutoDelay", notes=notes)
    if replay is None:
        return kernel("Timing" if watcher is None else "AssumedOnTime")
    backlog = replay.pop("backlog")
    if "_members" in attributes:
        replay["panel"]["priors"] = dict(attributes["_panel"]["priors"])
        twin, waiting = replay, [[due["lesson"], due["example"]] for due in backlog]
    else:
        twin = replay["panel"]
        waiting = [[due["lesson"][k] for k in ("x", "y", "w", "receipt")] for due in backlog]
    delay = min(attributes["delay"], sys.maxsize)
    return kernel("FixedDelay", delay=delay, twin=twin, waiting=waiting)
