"""The arithmetic on forecasts. Arrays have the axes row, expert and level, and NaN where not given.

Each row is treated alone, so no result depends on which rows come in one call.
"""

import functools
from typing import Any

import numpy as np
from scipy.special import ndtri

from river_sparse._rows.frames import Floats

TRIM = 0.1  # of the weight, at each end. More resists a poor forecast, and averages fewer.
TAIL = 0.25  # of the mass past the outer level: a pooled tail is even, and has that normal quantile
GAP = 1e-7  # of a row's range, between equal quantiles, so that their density is finite


def over_levels(function: Any, values: Any) -> Any:
    """Reduce the last axis. NumPy's own way is many times slower on so short an axis."""
    return functools.reduce(function, np.moveaxis(values, -1, 0))


def median(values: Floats, lower: bool = False) -> Floats:
    """The median over the experts, without NumPy's slow loop for missing values."""
    ordered, n = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    low, high = (np.take_along_axis(ordered, k, 1)[:, 0] for k in ((n - 1) // 2, n // 2))
    return low if lower else low / 2 + high / 2


def mean(values: Floats) -> Floats:
    """The mean over the experts, with their axis kept. It is 0 where none gives a value."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.maximum(count, 1)


def middle(quantiles: Floats, levels: Floats) -> Floats:
    """The median, or the nearest level's quantile if the levels lie on one side of it."""
    shares = [np.interp(0.0, ndtri(levels), unit) for unit in np.eye(len(levels))]
    return quantiles @ shares if len(levels) else np.full(quantiles.shape[:-1], np.nan)


def complete(points: Floats, quantiles: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """A point and rising quantiles at every level, for each expert that gives any of them.

    As in `BOAAggregator`, an expert goes on past its own levels by the others' mean steps, and a
    point takes the others' spread. No quantile leaves the range of the row's own numbers.
    """
    if not len(levels):
        return points, quantiles
    given = np.isfinite(quantiles)
    some, whole = over_levels(np.logical_or, given), over_levels(np.logical_and, given)
    filled = np.sort(quantiles, axis=2)
    if (partial := some & ~whole).any():
        filled[partial] = _interpolate(filled[partial], given[partial], ndtri(levels))
        steps, rising = mean(np.diff(filled)), range(len(levels) - 1)
        for start, end in [*((j, j + 1) for j in rising), *((j + 1, j) for j in rising[::-1])]:
            further = filled[..., start] + (end - start) * steps[..., min(start, end)]
            filled[..., end] = np.where(np.isnan(filled[..., end]), further, filled[..., end])
    points = np.where(np.isnan(points), middle(filled, levels), points)
    if (bare := np.isfinite(points) & ~some & some.any(axis=1, keepdims=True)).any():
        filled[bare] = (points[..., None] + mean(filled - points[..., None]))[bare]
    if partial.any() or bare.any():
        numbers = np.concatenate([points[..., None], quantiles], axis=2)
        filled = filled.clip(
            *(f.reduce(numbers, (1, 2), keepdims=True) for f in (np.fmin, np.fmax))
        )
    return points, filled


def _interpolate(ordered: Floats, given: Floats, scores: Floats) -> Floats:
    """Put sorted quantiles on their `given` levels, and join them linearly in the normal score."""
    found = np.full(ordered.shape, np.nan)
    patterns, kinds = np.unique(given, axis=0, return_inverse=True)
    for kind, own in enumerate(patterns):
        shares = [np.interp(scores, scores[own], u, np.nan, np.nan) for u in np.eye(own.sum())]
        found[kinds == kind] = ordered[kinds == kind, : own.sum()] @ shares
    return found


def trimmed_mean(forecasts: Floats, weights: list[Floats]) -> list[Floats]:
    """For each set of weights, the mean at each level without `TRIM` of the weight at each end."""
    forecasts = np.ascontiguousarray(forecasts.transpose(0, 2, 1))
    order = forecasts.argsort(axis=2)
    ordered, rows = np.take_along_axis(forecasts, order, 2), np.arange(len(order))[:, None, None]
    means = []
    for shares in weights:
        kept = np.diff(shares[rows, order].cumsum(axis=2).clip(TRIM, 1 - TRIM), prepend=TRIM)
        found = np.einsum("rlk,rlk->rl", kept, ordered) / (1 - 2 * TRIM)
        means.append(found.clip(ordered[..., 0], ordered[..., -1]))
    return means


def linear_pool(quantiles: Floats, weights: Floats, levels: Floats) -> Floats:
    """The quantiles of the weighted mixture of the distributions. It is wide if they disagree.

    Each distribution is even between its quantiles, so the mixture's CDF is piecewise linear.
    """
    lows, highs = quantiles.min(axis=1), quantiles.max(axis=1)
    start, width = lows[:, :1], highs[:, -1:] - lows[:, :1]
    knots = (quantiles - start[:, None]) / np.where(width > 0, width, 1)[:, None]
    scores = ndtri([TAIL * levels[0], *levels, 1 - TAIL * (1 - levels[-1])])
    below, first, *_ = steps = np.diff(scores)
    left = knots[..., :1] - 2 * below / first * (knots[..., 1:2] - knots[..., :1])
    right = knots[..., -1:] + 2 * steps[-1] / steps[-2] * (knots[..., -1:] - knots[..., -2:-1])
    knots = np.concatenate([left, knots, right], axis=2) + GAP * np.arange(-1, len(levels) + 1)

    densities = weights[..., None] * np.diff([0, *levels, 1]) / np.diff(knots)
    jumps = np.diff(densities, prepend=0, append=0).reshape(len(knots), -1)
    knots = knots.reshape(len(knots), -1)
    order = knots.argsort(axis=1)
    knots, jumps = (np.take_along_axis(values, order, 1) for values in (knots, jumps))
    cdf = (jumps.cumsum(axis=1) * np.diff(knots, append=knots[:, -1:])).cumsum(axis=1)
    # Lifting each row above the last lets one call invert them all. Where the CDF is flat at a
    # level, the two sides of that level give the middle of the flat part.
    lift = 2.0 * np.arange(len(knots))[:, None]
    cdf = (np.column_stack([np.zeros(len(cdf)), cdf[:, :-1]]) + lift).ravel()
    sides = [np.interp(levels + side + lift, cdf, knots.ravel()) for side in (-10 * GAP, 10 * GAP)]
    found = (sides[0] + sides[1]) / 2 - GAP * np.arange(len(levels))
    return (start + width * found).clip(lows, highs)
