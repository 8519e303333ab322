"""Which names leave a full feature map."""

from typing import Any

import numpy as np

from river_sparse._rows.features import Features

BATCH = 8  # this part of the map leaves at once, so that the pass over it is paid for rarely


def rarest(features: Features, favoured: Any, kept: Any, needed: int) -> list[int]:
    """At least `needed` coordinates, or all but those `kept`. The `favoured` go last.

    The rarest names go first. A name's age is padded by the mean age, or each newcomer would look
    frequent, and push out a rare name that has proved that it comes back.
    """
    born, count = features.column("born"), features.column("count")
    live = np.flatnonzero(count)
    age = features.rows - born[live]
    worth = np.full(len(count), np.inf)
    worth[live] = count[live] / (age + age.sum() / max(1, len(live)))
    worth[favoured] += 1
    worth[kept] = np.inf
    order = np.argsort(worth, kind="stable")[: max(needed, len(live) // BATCH)]
    return order[np.isfinite(worth[order])].tolist()
