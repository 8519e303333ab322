"""Reads the history in hindsight: where the series began, and which of its labels are glitches.

Nothing is decided for good. A run that is taken for a glitch today is believed, from its first
row, once it has lasted or has come back a season later.
"""

from typing import Any

import numpy as np

from river_sparse._forecasting.seasons import DAY, Periods, is_hourly

FENCE = 3.5  # a label is suspect past this many times the range of the middle 80% from its centre
GROSS = 500.0  # and gross past this many times their size: no input or season can explain it
FAR = 5.0  # a glitch is this many usual gaps from the labels a season before and after
RUN = 3  # suspects in a row that make a change: fewer follow it sooner, and believe more glitches
OUTAGE = 1.5  # days, for which an hourly feed may give zeros before they are believed
LAUNCH = 0.005  # the chance, at a steady rate of sales, below which leading zeros precede a launch


def start(labels: Any) -> int:
    """The first row with a label, or the first sale if the zeros before it can hardly be chance."""
    known = np.flatnonzero(~np.isnan(labels))
    sales = np.flatnonzero(labels[known])
    if len(sales) < 2 or not sales[0]:
        return known[0]
    # The hypergeometric chance that none of the first rows had one of the sales.
    chance = np.prod(1 - sales[0] / (len(known) - np.arange(len(sales))))
    return known[sales[0] if chance < LAUNCH else 0]


def find_gross(labels: Any) -> Any:
    """Which labels dwarf all others, as 999999 does, unless they have become the rule."""
    sizes = np.sort(np.abs(labels[np.abs(labels) > 0]))
    if len(sizes) <= RUN:
        return np.zeros(len(labels), bool)
    trimmed = min(max(len(sizes) // 10, 2 * RUN), len(sizes) // 3)
    gross = np.abs(labels) > GROSS * sizes[-1 - trimmed]
    last = np.flatnonzero(~gross & ~np.isnan(labels))[-1]
    gross[last:] &= gross[last:].sum() < 2 * RUN
    return gross


def find_glitches(labels: Any, periods: Periods) -> Any:
    """Which labels are in a short run of zeros, or of far values, that no season explains.

    A series that is mostly zeros has none: its rare large orders are what its mean is made of.
    """
    known = np.sort(labels[~np.isnan(labels)])
    n = len(known)
    low, middle, high = known[[n // 10, n // 2, -1 - n // 10]]
    spread, zero = high - low or abs(middle), labels == 0
    outside = (np.abs(labels - (low + high) / 2) > FENCE * spread) & ~zero
    if middle == 0 or not (zero.any() or outside.any()):
        return np.zeros(len(labels), bool)
    gaps = nearest_gaps(labels, [round(p) for p in periods if p < len(labels)] or [RUN])
    usual = np.fmin(gaps, spread)[~np.isnan(gaps)].sum() / max(np.isfinite(gaps).sum(), 1)
    far = gaps > np.maximum(FAR * usual, np.abs(labels - middle) / 2)
    # An hourly period that does not divide a day's seconds is a week or a year.
    day = is_hourly(periods) * (periods[0] if periods and 86_400 % periods[0] == 0 else DAY)
    return short_runs(labels, zero, far, max(RUN, OUTAGE * day)) | short_runs(
        labels, outside, far, RUN
    )


def short_runs(labels: Any, suspect: Any, far: Any, patience: float) -> Any:
    """The runs of suspects that hold a `far` label, and are shorter than `patience`.

    A run that has ended may be twice as long, since the rows after it say that it was no change.
    """
    if not (far := far & suspect).any():
        return far
    runs = np.cumsum(~suspect & ~np.isnan(labels))  # a missing label does not end a run
    lengths, fars = np.bincount(runs, suspect)[runs], np.bincount(runs, far)[runs]
    return suspect & (fars > 0) & (lengths < np.where(runs < runs[-1], 2, 1) * patience)


def nearest_gaps(labels: Any, lags: list[int]) -> Any:
    """How far each label is from the nearest of those that are one of `lags` rows away."""
    gaps = np.full(len(labels), np.nan)
    for lag in lags:
        changes = np.abs(labels[lag:] - labels[:-lag])
        np.fmin(gaps[lag:], changes, out=gaps[lag:])
        np.fmin(gaps[:-lag], changes, out=gaps[:-lag])
    return gaps
