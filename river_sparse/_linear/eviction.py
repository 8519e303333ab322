"""Which names leave a full feature map."""

from typing import Any

import numpy as np

from river_sparse._linear.fits.lasting import MEDIUM, STRICT

BATCH = 8  # this part of the map leaves at once, so that the pass over it is paid for rarely


def least_useful(features: Any, leader: Any, present: Any, needed: int) -> list[int]:
    """Coordinates to free: at least `needed`, unless only the support and the row's are left."""
    members, weights = leader.members.array, leader.weights.array[: leader.size]
    favoured, support = (members[weights[:, k] != 0] for k in (MEDIUM, STRICT))
    return rarest(features, favoured, [*support, *present], needed)


def rarest(features: Any, favoured: Any, kept: Any, needed: int) -> list[int]:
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
