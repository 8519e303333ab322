"""The best subset of the weights of a quadratic deviance, by stepwise search."""

import math
from typing import Any

import numpy as np

from river_sparse._linear.glm.algebra import inverse
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.sweep import Criterion, Stepwise

LOOSE = 4.0  # the χ² down to which columns enter on trial, since some help only together
HOPELESS = 4.0  # a backward search ends this many prices above the best subset so far


def stepwise(
    matrix: Floats, forced: Any, features: Any, costs: Floats, criterion: Criterion
) -> Stepwise:
    """`matrix` holds the normal equations, and the deviance without any weight in its corner."""
    size = len(features)
    path = Stepwise(matrix, size, size, size, criterion)
    path.costs.array[:], path.features.array[:] = costs, np.unique(features, return_inverse=True)[1]
    path.force(np.flatnonzero(forced))
    return path


def best_subset(path: Stepwise, matrix: Floats) -> None:
    """Go forward too far, then backward too far, and improve the best subset on the way."""
    criterion, best, least = path.criterion, path.inside(), path.value()

    def toggle(j: int) -> float:
        nonlocal best, least
        path.toggle(j)
        if (value := path.value()) < least - 1e-3:
            best, least = path.inside(), value
        return value

    def forward(bar: float) -> None:
        while path.priced <= criterion.rows / 2 and (j := path.strongest(False)) >= 0:
            if not path.gain(j) > bar * path.costs.array[j]:
                break
            toggle(j)

    forward(min(LOOSE, criterion.further))
    if 2 * path.size <= criterion.rows and others_help_together(path, matrix):
        forward(0)
    while (j := path.weakest()) >= 0:
        if math.inf > toggle(j) > least + HOPELESS * criterion.first:
            break
    for j in np.flatnonzero(path.inside() & ~best).tolist():
        path.toggle(j)
    path.enter(np.flatnonzero(best))
    path.improve(True)


def others_help_together(path: Stepwise, matrix: Floats) -> bool:
    """Whether the columns outside, all at once, gain more than chance and one price."""
    criterion, inside, outside = (
        path.criterion,
        *map(np.flatnonzero, (path.inside(), path.outside())),
    )
    explained = matrix[np.ix_(outside, inside)] @ path.links()[:, outside]
    cross = path.crosses()[outside]
    fall = cross @ inverse(matrix[np.ix_(outside, outside)] - explained) @ cross
    gain = criterion.chi_square(path.rss) - criterion.chi_square(path.rss - fall)
    chance = len(outside) * criterion.rows / (criterion.rows - path.size)
    return bool(gain > chance + criterion.first)
