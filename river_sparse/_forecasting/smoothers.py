"""A grid of exponential smoothers, run over the history and averaged by how well each fits it.

Each has a level l, a slope b and seasonal indices s. Its forecast is l + b·(φ + … + φʰ), plus s or
times 1 + s. An error e moves l by α·e, b by α·β·e, and s by γ times what is left of e. A smoother
that restarts half believes an odd error, and starts anew from a second one of the same sign.
"""

import collections
import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.tolerances import CONSTANT_SPREAD
from river_sparse._forecasting import recursions as bank
from river_sparse._forecasting.seasons import DEAD, Periods, decompose, phase

WINDOW, CYCLES = 400, 4  # the least rows and seasons that are read: more are slower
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
SPARSE = 1.5  # the prior odds against the quickest smoothers are this power of the rows per sale
CLEAR = 3.0  # the squared t-statistic below which the history's slope is taken for noise


class Smoothed(NamedTuple):
    """The average's `forecast` of each step, and what it had `fitted` to each row one step ahead.

    `settings` is the bank, with a column for each smoother, and `weights` their shares.
    """

    forecast: Any
    fitted: Any
    settings: Any
    weights: Any

    @property
    def alpha(self) -> float:
        return self.settings[bank.ALPHA] @ self.weights

    def echoes(self, steps: int, season: int) -> Any:
        """By j: how far an error of 1 moves the forecast j rows later."""
        alpha, beta, phi, gamma = self.settings[: bank.GAMMA + 1]
        reach = np.exp(np.arange(steps)[:, None] * np.log(phi)).cumsum(axis=0) - 1  # φ + … + φʲ
        echoes = self.alpha + reach @ (alpha * beta * self.weights)
        echoes[season::season] += gamma * (1 - alpha) @ self.weights
        echoes[0] = 1
        return echoes


def window(periods: Periods) -> int:
    return max(WINDOW, math.ceil(CYCLES * max(periods, default=0)))


@functools.cache
def grid(seasonal: bool, positive: bool, sloped: bool) -> tuple[Any, Any, Any]:
    """A blank bank, and each smoother's share of the first slope and its log prior weight."""
    seasons = [s for s in SEASONS if positive or not s[2]] if seasonal else SEASONS[:1]
    priors: dict[tuple[float, ...], float] = collections.defaultdict(float)
    for alpha, (trend, prior), season in itertools.product(LEVEL_RATES, TRENDS.items(), seasons):
        beta, phi, share, restarts = trend
        priors[alpha, beta, phi, *season, restarts, share * sloped] += prior  # twins run once
    *settings, shares = np.transpose([*priors])
    blank = np.zeros((bank.LOSS + 1, bank.WIDTH))
    blank[: bank.LEVEL, : len(shares)] = settings
    return blank, shares, np.log([*priors.values()])


def smooth(labels: Any, periods: Periods, horizon: int, positive: bool, fit: bool) -> Smoothed:
    """The first label and the last are known. Only a `positive` series may have a relative season.

    The seasons are taken from all of the labels, and the smoothers run over the latest. Without
    `fit`, the result's `fitted` is empty.
    """
    young = len(labels) < min(periods, default=0)  # a slope may then be only a part of the season
    periods = tuple(period for period in periods if period <= len(labels))
    gaps, plain = decompose(labels, periods, horizon, False)
    ratios, divided = decompose(labels, periods, horizon, True) if positive else (gaps, plain)
    known = np.flatnonzero(~np.isnan(labels))
    known = known[known >= len(labels) - window(periods[:1])]
    labels, gaps, ratios, plain, divided = (
        values[known[0] :] for values in (labels, gaps, ratios, plain, divided)
    )
    n, slope, season = len(labels), 0 if young else clear_slope(plain), min(periods, default=1)
    blank, shares, priors = grid(bool(periods), positive, bool(slope))
    state, count = blank.copy(), len(shares)
    b = state[:, :count]
    b[bank.LEVEL] = labels[0] - b[bank.ADDITIVE] * gaps[0]
    b[bank.LEVEL] /= np.maximum(1 + b[bank.RELATIVE] * ratios[0], DEAD)
    b[bank.SLOPE] = shares * slope

    size, zeros = np.abs(plain).sum() / n, np.count_nonzero(labels == 0) / (n + 1)
    rounding, least = CONSTANT_SPREAD * size + 1e-150, LEAST_LEVEL * size + 1e-150
    odd = ODD * (usual_change(labels, np.array([plain, divided])) + rounding)
    keep = 1 - (1 - zeros) / MEMORY  # the memory counts sales, since a slow item's zeros say little
    indices, phases = np.array([gaps, ratios]), phase(np.arange(n + horizon), season)
    drifts, fitted = np.zeros((math.ceil(season), count)), np.empty((fit * n + horizon, count))
    padded = np.concatenate([labels, np.full(horizon, np.nan)])  # the steps pass as missing labels
    bank.smooth(state, count, padded, indices, phases, drifts, odd, least, keep, fitted)

    rows = (1 - keep ** (len(known) - 1)) / (1 - keep)
    scores = priors - BOLDNESS * rows**0.5 * np.log(b[bank.LOSS] + rounding * odd)
    scores -= SPARSE * -math.log1p(-zeros) * np.sqrt(b[bank.ALPHA] + b[bank.GAMMA])
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()
    means = fitted @ weights
    return Smoothed(means[-horizon:], means[:-horizon], b, weights)


def clear_slope(y: Any) -> float:
    """The slope of the least-squares line, shrunk to 0 unless it stands clear of the noise."""
    t, y = np.arange(len(y)) - (len(y) - 1) / 2, y - y.sum() / len(y)
    if len(y) < 4 or not (explained := (t @ y) ** 2 / (t @ t)):
        return 0.0
    noise = (y @ y - explained) / (len(y) - 2)
    return max(0.0, explained - CLEAR * noise) / explained * (t @ y) / (t @ t)


def usual_change(labels: Any, adjusted: Any) -> float:
    """The median size of the latest changes, under the kind of season that leaves them smallest.

    A label that repeats the one before is no change, or every sale of a slow item would be odd.
    """
    rows = np.flatnonzero(np.abs(labels[1:] - labels[:-1]) > 0)[-MEMORY:]
    changes = np.sort(np.abs(adjusted[:, rows + 1] - adjusted[:, rows]))
    return changes[:, (len(rows) - 1) // 2].min() if len(rows) else 0.0
