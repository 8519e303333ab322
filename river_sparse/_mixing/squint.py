"""Algorithm 1's weights: BOA, with each expert copied once for each rate of a ladder."""

import math

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, exp, log
from cython.cimports.river_sparse._base.arrays import Doubles, view
from cython.cimports.river_sparse._base.simd import exp_inplace
from numpy.typing import NDArray

Vector = NDArray[np.float64]
LOWEST = cython.declare(cython.const[cython.double], -200.0)  # keeps terms out of the subnormals


def ladder(bound: float, horizon: float) -> Vector:
    """The rates 1 / (e^i E), for i from 1 to ln(E T²), and at least the first."""
    count = max(1, math.floor(math.log(bound) + 2 * math.log(horizon)))
    return np.exp(-np.arange(1.0, count + 1)) / bound


def weights(log_prior: Vector | float, regrets: Vector, squares: Vector, rates: Vector) -> Vector:
    """Weights in proportion to prior × Σ_η η exp(η R − η² V), which add up to 1.

    R is `regrets`, each expert's sum of r, and V is `squares`, its sum of r². The prior needs no
    normalising. Rate 1 / (e E) is safe while |r| ≤ 1.85 E.
    """
    logs, scratch = view(log_prior + np.zeros(len(regrets))), Doubles(len(rates))
    sums, variances, etas = view(regrets), view(squares), view(rates)
    for k in range(logs.rows):
        logs.data[k] += log_mass(sums.data[k], variances.data[k], etas, scratch.data)
    softmax(logs.data, logs.rows)
    return logs.array


def log_mass(regret: float, square: float, rates: Doubles, scratch: cython.p_double) -> float:
    """ln Σ_η η exp(η R − η² V), for one expert. `scratch` has room for a number for each rate."""
    eta, n, peak, mass = rates.data, rates.rows, -INFINITY, 0.0
    for i in range(n):
        scratch[i] = eta[i] * (regret - eta[i] * square)
        peak = max(peak, scratch[i])
    for i in range(n):
        scratch[i] = max(scratch[i] - peak, LOWEST)
    exp_inplace(scratch, n)
    for i in range(n):
        mass += eta[i] * scratch[i]
    return peak + log(mass)


def softmax(logs: cython.p_double, n: int) -> None:
    """Turn the logarithms of weights into weights that add up to 1."""
    peak, total = -INFINITY, 0.0
    for k in range(n):
        peak = max(peak, logs[k])
    for k in range(n):
        logs[k] = exp(logs[k] - peak)
        total += logs[k]
    for k in range(n):
        logs[k] /= total
