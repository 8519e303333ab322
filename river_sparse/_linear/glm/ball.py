"""Least squares under a bound on the ℓ1 norm."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

Floats = NDArray[np.float64]
RIDGE = 1e-9  # keeps a collinear design solvable


def least_squares_in_ball(matrix: Floats, units: Floats, radius: float) -> Floats:
    """Minimise βᵀAβ − 2bᵀβ where Σ|β_j·units_j| ≤ radius. `matrix` is [A | b | …].

    With A = RᵀR, the residual Rβ − R⁻ᵀb ranges over the convex hull of its values at the corners.
    One non-negative least squares finds the point of that hull nearest to 0.
    """
    beta, live = np.zeros(len(units)), np.flatnonzero(units)
    cross = matrix[live, len(units)]
    if not cross.any():
        return beta
    values, vectors = linalg.eigh(matrix[np.ix_(live, live)])
    roots = np.sqrt(np.maximum(values, 0) + RIDGE)
    target = vectors.T @ cross / roots
    beta[live] = vectors @ (target / roots)
    if np.abs(beta) @ units <= radius:
        return beta

    length = linalg.norm(target)
    reach = radius / units[live]
    sides = roots[:, None] * vectors.T * (reach / length)
    hull = np.hstack([sides, -sides]) - (target / length)[:, None]
    system = np.vstack([hull, np.ones(hull.shape[1])])
    sizes = np.abs(system).max(axis=0)
    last = np.eye(len(system))[-1]
    mass = optimize.nnls(system / sizes, last, maxiter=100 * len(system))[0] / sizes
    beta[live] = np.subtract(*np.split(mass / mass.sum(), 2)) * reach
    return beta
