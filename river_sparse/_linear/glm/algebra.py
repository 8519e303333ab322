"""Solves positive definite systems, directly or by iteration."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.stages import Stages

COLLINEAR = 1e-13  # a column that the others explain but for this part is one of them


def inverse(matrix: Floats) -> Floats:
    """Of a symmetric matrix that is positive definite, or nearly."""
    if not len(matrix):
        return matrix
    units = 1 / np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf))
    scaled = matrix * units
    scaled *= units[:, None]  # in place, since fresh memory costs as much as the arithmetic
    np.fill_diagonal(scaled, 1 + COLLINEAR / 100)
    factor, failed = linalg.lapack.dpotrf(scaled.T, lower=True)
    if failed:
        return linalg.pinvh(scaled, rtol=COLLINEAR) * units * units[:, None]
    root = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    root *= units
    return root.T @ root


def conjugate_gradients(
    times: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    target: Floats,
    tolerance: float,
    steps: int,
) -> Stages[Floats]:
    """Solve times(x) = target, until the `tolerance` part of the Newton decrement is left.

    SciPy's version stops by the residual's plain norm, which depends on the units of the columns.
    """
    x, residual, direction = np.zeros(len(target)), target, precondition(target)
    product = first = residual @ direction
    for _ in range(steps if first > 1e-290 else 0):
        yield
        image = times(direction)
        size = product / (direction @ image)
        x, residual = x + size * direction, residual - size * image
        solved, former = precondition(residual), product
        if not (product := residual @ solved) > tolerance * first:
            break
        direction = solved + product / former * direction
    return x
