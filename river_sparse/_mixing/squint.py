"""Algorithm 1's weights: BOA, with each expert copied once for each rate of a ladder."""

import math

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def ladder(bound: float, horizon: float) -> Vector:
    """The rates 1 / (e^i E), for i from 1 to ln(E T²), and at least the first."""
    count = max(1, math.floor(math.log(bound) + 2 * math.log(horizon)))
    return np.exp(-np.arange(1.0, count + 1)) / bound


def weights(log_prior: Vector | float, regrets: Vector, squares: Vector, rates: Vector) -> Vector:
    """Weights in proportion to prior × Σ_η η exp(η R − η² V), which add up to 1.

    R is `regrets`, each expert's sum of r, and V is `squares`, its sum of r². The prior needs no
    normalising. Rate 1 / (e E) is safe while |r| ≤ 1.85 E.
    """
    eta = rates[:, None]
    logs = regrets - eta * squares
    logs *= eta
    logs += np.log(eta)
    logs += log_prior
    logs -= logs.max()
    mass = np.exp(logs, out=logs).sum(axis=0)
    return mass / mass.sum()
