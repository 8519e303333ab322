"""Periods, phases, and the classical decomposition of a series into seasonal indices."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from river_sparse._base.arguments import read_positive

Periods = tuple[float, ...]

REPEATS = 4  # phases that must have come twice, to tell a season from noise
DEAD = 0.02  # the least that a relative index multiplies by, so that it can be divided out


def read_periods(period: Any) -> Periods:
    """The seasons' lengths in rows, shortest first. None and 1 stand for no season."""
    several = isinstance(period, Iterable) and not isinstance(period, str)
    given = [] if period is None else list(period) if several else [period]
    lengths = {read_positive("period", length) for length in given} - {1}
    if min(lengths, default=2) < 2:
        raise ValueError(f"period must be a number of rows, 1 or at least 2, not {period!r}")
    return tuple(sorted(lengths))


def phase(t: Any, period: float) -> Any:
    """Which of the ⌈period⌉ places of the season row t has. t may be an array."""
    return int(t % period) if type(t) is int else (t % period).astype(int)


def same_phase(periods: Periods, rows: int, horizon: int) -> Any:
    """For each step after so many rows, the latest row of its phase: the seasonal naive forecast.

    It goes by the longest season that has passed.
    """
    period = max((period for period in periods if period <= rows), default=1)
    steps = np.arange(1, horizon + 1)
    return rows - 1 + steps - np.round(np.ceil(steps / period) * period).astype(int)


def indices(
    y: Any, known: Any, start: int, periods: Periods, relative: bool
) -> tuple[list[Any], Any]:
    """Each period's seasonal indices, and `y` without them. Its first value is of row `start`.

    An index is the mean gap between a phase and the centred moving average, in the label's unit
    or `relative` to that average. The indices are shrunk by the share of their variance that noise
    explains, as by James and Stein.
    """
    tables = []
    for period in periods:
        places, width = math.ceil(period), round(period)
        table, phases = np.zeros(places), phase(start + np.arange(len(y)), period)
        tables.append(table)
        if len(y) < width + REPEATS:
            continue
        trend, middle = _trend(y, width)
        if not known[middle].any() or (relative and trend.min() <= 0):
            continue
        gaps = ((y[middle] - trend) / (trend if relative else 1))[known[middle]]
        at = phases[middle][known[middle]]
        means = np.bincount(at, gaps, places) / np.maximum(np.bincount(at, minlength=places), 1)
        if (signal := means.var(ddof=1)) > 0:
            noise = np.sum((gaps - means[at]) ** 2) / max(len(at) - places, 1) * places / len(at)
            table += (means - means.mean()) * max(0, 1 - noise / signal)
        y = y / factor(table[phases]) if relative else y - table[phases]
    return tables, y


def _trend(y: Any, width: int) -> tuple[Any, slice]:
    """The centred moving average, and the rows that have one. Under two seasons, it is a line."""
    if len(y) < 2 * width:
        slope = np.mean(y[width:] - y[:-width]) / width
        return y[:width].mean() + slope * (np.arange(len(y)) - (width - 1) / 2), slice(None)
    window = np.ones(width) if width % 2 else np.r_[0.5, np.ones(width - 1), 0.5]
    trend = np.convolve(y, window / width, "valid")
    return trend, slice(width // 2, width // 2 + len(trend))


def factor(index: Any) -> Any:
    """What a relative index multiplies by."""
    return np.maximum(1 + index, DEAD)
