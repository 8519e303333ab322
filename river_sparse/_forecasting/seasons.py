"""Periods, phases, and the decomposition of a series into seasonal indices."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from river_sparse._base.arguments import read_positive
from river_sparse._base.tolerances import CONSTANT_VARIANCE
from river_sparse._forecasting.recursions import running_means

Periods = tuple[float, ...]

LONGEST = 100_000  # period: each forecast reads a few seasons of history
DAY = 24  # a shortest period that is a multiple of this is taken to be a day, or a week, of hours
DEAD = 0.1  # the least seasonal factor that a label is divided by
# Seasons that an index rests on: fewer follow a changing season, and are noisier. A week's pattern
# lasts for more of its seasons than a year's.
MEMORY, WEEKS = 6, 26
# The prior on a season's spectrum. Harmonic j has the variance strength·j^(−decay), in units of the
# noise's. A decay of 0 suits a spike, such as December's, and a high one a smooth wave.
STRENGTHS = np.r_[10 ** np.arange(-2, 4, 0.4), 1e6, 1e12]
DECAYS = np.arange(4.0)


def read_periods(period: Any) -> Periods:
    """The seasons' lengths in rows, shortest first. None and 1 stand for no season."""
    several = isinstance(period, Iterable) and not isinstance(period, str)
    given = [] if period is None else list(period) if several else [period]
    lengths = {read_positive("period", length) for length in given} - {1}
    if not all(2 <= length <= LONGEST for length in lengths):
        raise ValueError(
            f"period must be a number of rows, 1 or from 2 to {LONGEST:,}, not {period!r:.60}"
        )
    return tuple(sorted(lengths))


def phase(t: Any, period: float) -> Any:
    """Which of the ⌈period⌉ places of the season each row t has."""
    return (t % period).astype(np.intp)


def is_hourly(periods: Periods) -> bool:
    return bool(periods) and periods[0] % DAY == 0


def hours(t: Any, periods: Periods) -> Any:
    """Which of 24 parts of the shortest season each row t is in, or None if that is no day."""
    return t % int(periods[0]) * DAY // int(periods[0]) if is_hourly(periods) else None


def same_phase(periods: Periods, rows: int, horizon: int) -> Any:
    """For each step after `rows` rows, the latest row of its phase: the seasonal naive forecast.

    It goes by the longest season that has passed.
    """
    period = max((period for period in periods if period <= rows), default=1)
    steps = np.arange(1, horizon + 1)
    return rows - 1 + steps - np.round(np.ceil(steps / period) * period).astype(int)


def fill(labels: Any, periods: Periods) -> Any:
    """Each missing label as the recent mean of its phase, or else of the whole series."""
    missing = np.isnan(labels)
    if not missing.any():
        return labels
    lag = max((round(period) for period in periods if 2 * period <= len(labels)), default=1)
    means = running_means(labels[:, None], 0.5, lag)
    means = running_means(means[::-1], 1.0, lag)[::-1, 0]  # for gaps in the first season
    return np.where(missing, np.where(np.isnan(means), labels[~missing].mean(), means), labels)


def decompose(labels: Any, periods: Periods, ahead: int, relative: bool) -> tuple[Any, Any]:
    """The seasonal index of each row and of `ahead` more, and the labels without their season.

    An index is a gap to the centred moving average, in the label's unit or `relative` to that
    average. A row's own label is left out of its index, so that the errors on it are honest.
    """
    n, known, y = len(labels), ~np.isnan(labels), fill(labels, periods)
    total = np.zeros(n + ahead)
    for period in periods:
        trend, rows = moving_average(y, round(period))
        gaps = y[rows] - trend
        weights = known[rows] * np.exp((rows - n) / (period * (WEEKS if period == 7 else MEMORY)))
        if relative:  # as for counts, the noise of a ratio falls as its denominator grows
            weights *= np.maximum(trend, 0)
            gaps = np.divide(gaps, trend, out=np.zeros_like(gaps), where=trend > 0)
        if not (used := weights > 0).any():
            continue
        rows, gaps, weights = rows[used], gaps[used], weights[used]
        phases = phase(np.arange(n + ahead), period)
        table, leverages = shrunk_means(phases[rows], gaps, weights, math.ceil(period))
        index = table[phases]
        y = y / np.maximum(1 + index[:n], DEAD) if relative else y - index[:n]
        index[rows] = (index[rows] - leverages * gaps) / (1 - leverages)
        total = total + index + relative * total * index
    return total, y


def moving_average(y: Any, width: int) -> tuple[Any, Any]:
    """The centred moving average, and the rows that have one. Under two seasons, it is a line."""
    n = len(y)
    if n < 2 * width:
        slope = np.sum(y[width:] - y[:-width]) / max(n - width, 2) / width
        return y.mean() + slope * (np.arange(n) - (n - 1) / 2), np.arange(n)
    sums = np.concatenate([[0], (y - y[-1]).cumsum()])
    means = (sums[width:] - sums[:-width]) / width + y[-1]
    means = means if width % 2 else (means[1:] + means[:-1]) / 2
    return means, width // 2 + np.arange(len(means))


def shrunk_means(phases: Any, gaps: Any, weights: Any, places: int) -> tuple[Any, Any]:
    """The mean gap of each phase, and each gap's weight in its own phase's mean.

    Each harmonic of the means is shrunk by its share of noise, as in a Wiener filter. That share
    is averaged over a grid of priors, each weighed by its marginal likelihood.
    """
    weights = weights * (len(weights) / weights.sum())
    counts = np.bincount(phases, weights, places)
    seen = np.flatnonzero(counts)
    means = np.bincount(phases, weights * gaps, places)[seen] / counts[seen]
    if len(seen) < places:
        means = np.interp(np.arange(places), seen, means, period=places)
    count = places / (1 / np.maximum(counts, 0.5)).sum()
    spectrum, (priors, freedom) = np.fft.rfft(means), spectra(places)
    powers = freedom * np.abs(spectrum[1:]) ** 2 * count / places
    if not powers.any():
        return np.zeros(places), np.zeros(len(gaps))
    noise = 1 / (1 + priors * count)
    squares = (weights @ (gaps - means[phases]) ** 2 + noise @ powers) / powers.sum()
    scores = (np.log(noise) @ freedom - (len(gaps) - 1) * np.log(squares + CONSTANT_VARIANCE)) / 2
    odds = np.exp(scores - scores.max())
    kept = 1 - odds @ noise / odds.sum()
    spectrum[0], spectrum[1:] = 0, kept * spectrum[1:]
    leverages = np.minimum(kept @ freedom / places * weights / counts[phases], 0.5)
    return np.fft.irfft(spectrum, places), leverages


@functools.lru_cache(8)
def spectra(places: int) -> tuple[Any, Any]:
    """Each prior's variance for each harmonic, and the harmonics' degrees of freedom."""
    j = np.arange(1, places // 2 + 1)
    priors = STRENGTHS[:, None, None] * j ** -DECAYS[:, None]
    return priors.reshape(-1, len(j)), np.where(2 * j == places, 1.0, 2.0)
