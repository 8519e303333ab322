"""Fits whose weights stay within an ℓ1 ball."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, optimize

from river_sparse._linear.glm.design import Floats

RIDGE = 1e-9  # keeps a collinear design solvable


class Ball:
    """Each score's Σ|weight·unit| is at most `radius`. Its first weight is a free intercept."""

    def __init__(self, classes: Any, units: Floats, radius: float) -> None:
        self.classes, self.units, self.radius = classes, units, radius

    def cuts(self, weights: Floats) -> Iterator[tuple[Floats, float]]:
        """For each score, the face of the ball that its weights lie towards."""
        for k in np.unique(self.classes):
            yield np.sign(weights) * self.units * (self.classes == k), self.radius

    def step(self, weights: Floats, gradient: Floats, blocks: list[Floats]) -> Floats:
        """Newton's step within the ball, with one block of the Hessian for each score."""
        step = np.zeros(len(weights))
        for k, hessian in enumerate(blocks):
            first, *own = np.flatnonzero(self.classes == k)
            means = hessian[0, 1:] / hessian[0, 0]
            inner = hessian[1:, 1:] - np.outer(means, hessian[0, 1:])
            cross = inner @ weights[own] - gradient[own] + means * gradient[first]
            norms = np.maximum(inner.diagonal(), 1e-300) ** -0.5
            matrix = np.c_[inner * norms, cross] * norms[:, None]
            best = least_squares_in_ball(matrix, self.units[own] * norms, self.radius) * norms
            step[own] = best - weights[own]
            step[first] = -gradient[first] / hessian[0, 0] - means @ step[own]
        return step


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
