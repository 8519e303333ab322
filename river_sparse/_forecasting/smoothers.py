"""A grid of exponential smoothers, run over the history and averaged by how well each fits it.

Each has a level l, a slope b and seasonal indices s. Its forecast is l + b·(φ + … + φʰ), plus s or
times 1 + s. An error e moves l by α·e, b by α·β·e, and s by γ times what is left of e. A smoother
that restarts half believes an odd error, and starts anew from a second one of the same sign.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.tolerances import CONSTANT_SPREAD
from river_sparse._forecasting import recursions as bank
from river_sparse._forecasting.seasons import Periods, decompose, phase

LEVEL_RATES = (0.0, 0.03, 0.1, 0.2, 0.35, 0.6, 1.0)  # α. At 0 the level is the history's mean
# β, φ, the share of the history's slope to start from, and whether it restarts, with their prior
# weight. Half the slope, held fixed, is the Theta method.
TRENDS = {
    (0.0, 1.0, 0.0, False): 1,
    (0.0, 1.0, 0.0, True): 1,
    (0.0, 1.0, 0.5, False): 4,
    (0.0, 1.0, 0.5, True): 4,
    (0.0, 1.0, 1.0, False): 5,
    (0.05, 0.98, 1.0, False): 1,
    (0.3, 0.85, 1.0, False): 2,
    (0.15, 1.0, 1.0, False): 0.5,
}
# γ, and whether the indices of the decomposition are added, or multiplied. The first has none.
SEASONS = [(0, 0, 0), (0, 1, 0), (0.25, 1, 0), (0, 0, 1), (0.25, 0, 1), (0.5, 0, 1)]
MEMORY = 80  # rows that the weights rest on: fewer follow a change sooner, and are noisier
BOLDNESS = 2.0  # a weight is loss^(−BOLDNESS·√rows): more picks one smoother, less averages all
ODD = 4.0  # an error is odd past this many median changes from one label to the next
LEAST_LEVEL = 0.2  # of the mean label, so that a level near 0 does not blow a relative index up
SPARSE = 2.0  # the prior log-odds against the quickest smoothers, in a series of nothing but zeros
CLEAR = 3.0  # the squared t-statistic below which the history's slope is taken for noise


class Smoothed(NamedTuple):
    """The average's `forecast` of each step, and what it had `fitted` to each row one step ahead.

    An error moves the forecast j rows later by `echoes[j]` times itself. `alpha` is the mean α.
    """

    forecast: Any
    fitted: Any
    echoes: Any
    alpha: float


@functools.cache
def grid(seasonal: bool, positive: bool) -> tuple[Any, Any, Any]:
    """A blank bank, and each smoother's share of the first slope and its log prior weight."""
    seasons = [s for s in SEASONS if positive or not s[2]] if seasonal else SEASONS[:1]
    points = itertools.product(LEVEL_RATES, TRENDS.items(), seasons)
    *settings, shares, priors = np.transpose(
        [
            (alpha, beta, phi, *season, restarts, share, math.log(prior))
            for alpha, ((beta, phi, share, restarts), prior), season in points
        ]
    )
    blank = np.zeros((bank.LOSS + 1, bank.WIDTH))
    blank[: bank.LEVEL, : len(shares)] = settings
    return blank, shares, priors


def smooth(labels: Any, periods: Periods, horizon: int, positive: bool) -> Smoothed:
    """The first label is known. Only a `positive` series may have a season that multiplies it."""
    n, known = len(labels), ~np.isnan(labels)
    young = n < min(periods, default=0)  # a slope may then be only a part of the season
    periods = tuple(period for period in periods if period <= n)
    blank, shares, priors = grid(bool(periods), positive)
    gaps, plain = decompose(labels, periods, horizon, False)
    ratios, divided = decompose(labels, periods, horizon, True) if positive else (gaps, plain)
    state = blank.copy()
    b = state[:, : len(shares)]
    b[bank.LEVEL] = (labels[0] - gaps[0]) * b[bank.ADDITIVE] + labels[0] * (1 - b[bank.ADDITIVE])
    b[bank.LEVEL] /= np.maximum(1 + b[bank.RELATIVE] * ratios[0], 0.1)
    b[bank.SLOPE] = 0 if young else shares * clear_slope(plain)

    season = min(periods, default=1)
    phases = phase(np.arange(n + horizon), season)
    drifts, fitted = np.zeros((math.ceil(season), len(shares))), np.empty((n, len(shares)))
    rounding = CONSTANT_SPREAD * np.abs(plain).max() + 1e-150
    odd = ODD * (usual_change(labels, np.array([plain, divided])) + rounding)
    indices = np.array([gaps, ratios])
    zeros = np.count_nonzero(labels == 0) / (n + 1)
    memory = MEMORY / (1 - zeros)  # a slow item's few sales say little, and its zeros less
    least, keep = LEAST_LEVEL * np.abs(plain).mean() + rounding, 1 - 1 / memory
    bank.smooth(state, len(shares), labels, indices, phases, drifts, odd, least, keep, fitted)

    rows = memory * -math.expm1((1 - known.sum()) / memory)
    scores = priors - BOLDNESS * rows**0.5 * np.log(b[bank.LOSS] + rounding * odd)
    scores -= SPARSE * zeros * np.sqrt(b[bank.ALPHA] + b[bank.GAMMA])
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()

    reach = np.broadcast_to(b[bank.PHI], (horizon, len(shares))).cumprod(axis=0).cumsum(axis=0)
    levels = b[bank.LEVEL] + (reach / b[bank.PHI] - 1) * b[bank.SLOPE]  # both are of the next row
    index = drifts[phases[n:]] + indices[:, n:].T @ b[[bank.ADDITIVE, bank.RELATIVE]]
    relative = index * b[bank.RELATIVE]
    forecast = (levels * np.maximum(1 + relative, 0) + (index - relative)) @ weights

    alpha = b[bank.ALPHA]
    echoes = (alpha * (1 + b[bank.BETA] * reach)) @ weights
    echoes[round(season) - 1 :: round(season)] += (b[bank.GAMMA] * (1 - alpha)) @ weights
    return Smoothed(forecast, fitted @ weights, np.concatenate([[1], echoes[:-1]]), alpha @ weights)


def clear_slope(y: Any) -> float:
    """The slope of the least-squares line, shrunk to 0 unless it stands clear of the noise."""
    t, y = np.arange(len(y)) - (len(y) - 1) / 2, y - y.mean()
    if len(y) < 4 or not (explained := (t @ y) ** 2 / (t @ t)):
        return 0.0
    noise = (y @ y - explained) / (len(y) - 2)
    return max(0.0, 1 - CLEAR * noise / explained) * (t @ y) / (t @ t)


def usual_change(labels: Any, adjusted: Any) -> float:
    """The median size of the latest changes, under the kind of season that leaves them smallest.

    A label that repeats the one before is no change, or every sale of a slow item would be odd.
    """
    rows = np.flatnonzero(np.abs(labels[1:] - labels[:-1]) > 0)[-MEMORY:]
    changes = np.sort(np.abs(adjusted[:, rows + 1] - adjusted[:, rows]))
    return changes[:, (len(rows) - 1) // 2].min() if len(rows) else 0.0
