"""The two loops over the history that NumPy cannot do: exponential smoothers, and running means."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import copysign, fabs, isnan
from cython.cimports.river_sparse._forecasting.recursions import (
    ADDITIVE,
    ALPHA,
    BETA,
    DOUBT,
    GAMMA,
    LEVEL,
    LOSS,
    MASS,
    PHI,
    RELATIVE,
    RESTARTS,
    SLOPE,
    WIDTH,
)


def smooth(
    bank: Any,
    count: int,
    labels: Any,
    indices: Any,
    phases: Any,
    drifts: Any,
    odd: float,
    least: float,
    keep: float,
    fitted: Any,
) -> None:
    """Run the first `count` smoothers of a bank over the labels, and write what they forecast.

    `indices` has each row's additive and relative seasonal index, and `drifts` what each smoother
    has added to those, by phase. An error past `odd` counts linearly in the loss, and not by its
    square. The loss keeps the share `keep` of its past at each label. A relative index is
    moved as if the level were at least `least`. `fitted` gets as many of the last rows as it holds.
    """
    state, skipped = cython.address(bank[0, 0]), labels.shape[0] - fitted.shape[0]
    for t in range(labels.shape[0]):
        drift = cython.address(drifts[phases[t], 0])
        out = cython.address(fitted[max(t - skipped, 0), 0])
        step(state, count, labels[t], indices[0, t], indices[1, t], drift, odd, least, keep, out)


def step(
    bank: cython.p_double,
    count: int,
    y: float,
    gap: float,
    ratio: float,
    drift: cython.p_double,
    odd: float,
    least: float,
    keep: float,
    fitted: cython.p_double,
) -> None:
    """Move each smoother by its error on one label, which may be NaN, and then on to the next row.

    The level is a ratio of discounted sums, of the labels and of their seasonal factors, and MASS
    is the second sum. So it starts as a running mean, and a row of a low season moves it little.
    DOUBT is the sign of the last error, if that was odd and has only been half believed.
    """
    known = 0.0 if isnan(y) else 1.0
    y, keep = y if known else 0.0, keep if known else 1.0
    for k in range(count):
        level, relative = bank[LEVEL * WIDTH + k], bank[RELATIVE * WIDTH + k]
        index = drift[k] + bank[ADDITIVE * WIDTH + k] * gap + relative * ratio
        level = max(level, 0.0) if relative else level
        factor = max(1 + relative * index, 0.0)
        forecast = level * factor + (1 - relative) * index
        error = known * (y - forecast)
        size, sign = fabs(error), copysign(1.0, error)
        doubt = bank[RESTARTS * WIDTH + k] * sign
        doubt = doubt if size > odd else 0.0
        kept = 0.0 if doubt * bank[DOUBT * WIDTH + k] > 0 else 1.0  # 0 restarts the smoother
        doubt *= kept
        error = doubt * odd / 2 if doubt != 0 else error
        mass = kept * bank[MASS * WIDTH + k] + known * factor
        move = error / max(mass, 1.0)
        level += move
        unit = relative * max(level, least) + (1 - relative)
        drift[k] += kept * bank[GAMMA * WIDTH + k] * (error - move * factor) / unit
        alpha = bank[ALPHA * WIDTH + k]
        # A first move is large only because the level was unknown, and says little of the slope.
        slope = bank[SLOPE * WIDTH + k] + bank[BETA * WIDTH + k] * move * min(alpha * mass, 1.0)
        slope *= kept * bank[PHI * WIDTH + k]
        bank[LEVEL * WIDTH + k], bank[SLOPE * WIDTH + k] = level + slope, slope
        bank[MASS * WIDTH + k], bank[DOUBT * WIDTH + k] = (1 - alpha) * mass, doubt
        bank[LOSS * WIDTH + k] = keep * bank[LOSS * WIDTH + k] + size * min(size, odd)
        fitted[k] = forecast


def running_means(values: Any, rates: Any, lag: int = 1) -> Any:
    """The exponentially weighted mean of each column so far, over rows that are `lag` apart.

    The columns of `values` are broadcast with `rates`. A mean starts as a plain one, skips NaN,
    and is NaN before its first value.
    """
    means = values + np.zeros(np.shape(rates))
    counts = np.zeros((lag, means.shape[1]))
    means = np.ascontiguousarray(means)
    follow(means, rates + counts[0], lag, counts)
    return means


def follow(values: Any, rates: Any, lag: int, counts: Any) -> None:
    for t in range(values.shape[0]):
        phase = t % lag
        for j in range(values.shape[1]):
            value = values[t, j]
            if counts[phase, j] == 0:
                counts[phase, j] = not isnan(value)
            elif isnan(value):
                values[t, j] = values[t - lag, j]
            else:
                counts[phase, j] += 1
                mean = values[t - lag, j]
                values[t, j] = mean + max(rates[j], 1 / counts[phase, j]) * (value - mean)
