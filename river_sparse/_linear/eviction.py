"""Which names leave a full feature map."""

from typing import Any

import numpy as np

from river_sparse._linear.fits.lasting import MEDIUM, STRICT

BATCH = 8  # this part of the map leaves at once, so that the pass over it is paid for rarely


def least_useful(features: Any, leader: Any, present: Any, needed: int) -> list[int]:
    """Coordinates to free: at least `needed`, unless only the support and the row's own are left.

    The rarest names go first. A name's age is padded by the mean age, or each newcomer would look
    frequent, and push out a rare name that has proved that it comes back.
    """
    born, count = features.column("born"), features.column("count")
    live = np.flatnonzero(count)
    age = features.rows - born[live]
    worth = np.full(len(count), np.inf)
    worth[live] = count[live] / (age + age.sum() / max(1, len(live)))
    members, weights = leader.members.array, leader.weights.array[: leader.size]
    worth[members[weights[:, MEDIUM] != 0]] += 1
    worth[members[weights[:, STRICT] != 0]] = worth[present] = np.inf
    order = np.argsort(worth, kind="stable")[: max(needed, len(live) // BATCH)]
    return order[np.isfinite(worth[order])].tolist()
