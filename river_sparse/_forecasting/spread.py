"""The errors to expect in theory: those one step ahead, echoed through the smoothers' model."""

from typing import Any, NamedTuple

import numpy as np

from river_sparse._forecasting.smoothers import Smoothed

MEMORY = 40  # rows that the size rests on: fewer follow a calm or a storm sooner, and are noisier
POWERS = np.array([0, 0.5, 1])  # errors may be constant, or grow as those of counts or of shares
LEAN = 1.5  # the prior log-odds of power 1 over 0: more widens the bands of a growing series
FLOOR = 0.05  # a forecast counts as at least this share of the mean label, so no band closes
BEYOND = 4.0  # and as at most this many times the highest so far, past which the power is untested
FIRST = 0.25  # the error to expect after one label, as a share of it
FEW = 3.0  # labels, up to which the errors say little of their own size, or of a random walk
CAP = 8.0  # an error counts as at most this many mean errors, so that a jump does not set the bands
DRIFT = 3.0  # the slope's variance, over that of a random walk's: more widens far bands
SHORT = 20  # rows, below which the slope is no less sure, since it is hardly used
LASTING = 0.85  # the share of an error that echoes: the rest is that of a seasonal index
UNSEEN = 12.0  # the variance that a season adds over its length, until it has been seen twice


class Spread(NamedTuple):
    """The standard deviations of each of the `steps`, and of the `totals` up to each step.

    `errors` are the past ones, one step ahead, in units of their own deviation. `fresh` is the
    share of each step's variance that is of their kind, and is not inherited from earlier steps.
    """

    steps: Any
    totals: Any
    errors: Any
    fresh: Any


def spread(
    labels: Any, smoothed: Smoothed, forecast: Any, special: Any, positive: bool, season: float
) -> Spread:
    """`smoothed` has forecast the rows missed since the last label, and then the steps.

    `special` is the variance that each step has on top of the usual, as a holiday has.
    """
    known, steps = ~np.isnan(labels), np.arange(1.0, len(forecast) + 1)
    n, missed = int(known.sum()), len(smoothed.forecast) - len(steps)
    errors, sizes = next_errors(labels[known], smoothed.fitted[known], forecast, positive)
    # The variance of a random walk that a short history cannot rule out.
    unseen = UNSEEN / max(season, UNSEEN) * max(1 - n / (2 * season), 0)
    walk = min((FEW / n) ** 2 + unseen, 1)
    echoes = smoothed.echoes(len(steps), round(season)) * (LASTING if season > 1 else 1)
    echoes = np.hypot(echoes, walk**0.5)
    echoes[0] = 1
    # All steps share the errors of the level and of the slope that they start from.
    level = 1 / n + (smoothed.alpha**2 + walk) * missed
    slope = DRIFT * smoothed.alpha**2 / max(n, SHORT)
    growth = (echoes**2).cumsum() + level + slope * steps**2
    summed = (echoes.cumsum() ** 2).cumsum() + level * steps**2 + slope * steps.cumsum() ** 2
    return Spread(
        np.sqrt(growth * sizes**2 + special),
        np.sqrt(summed * (sizes**2).cumsum() / steps + special.cumsum()),
        errors,
        1 / growth,
    )


def next_errors(labels: Any, fitted: Any, forecast: Any, positive: bool) -> tuple[Any, Any]:
    """The standardised errors, and the deviation of each forecast were it one step ahead."""
    errors, n = (labels - fitted)[1:], len(labels) - 1
    mean, missed = np.abs(labels).sum() / len(labels), np.count_nonzero(errors)
    if not missed:
        return errors, np.full(len(forecast), FIRST * mean * (n < FEW) / (n + 1))
    past, sizes = np.ones(n), np.ones(len(forecast))
    if positive and mean:
        bases = np.maximum(fitted[1:] / mean, FLOOR)
        logs = POWERS[:, None] * np.log(bases)
        # Laplace's likelihood, at its best scale.
        scores = -n * np.log(np.exp(-logs) @ np.abs(errors) + 1e-300) - logs.sum(axis=1)
        odds = np.exp(scores - scores.max() + LEAN * POWERS)
        power = odds @ POWERS / odds.sum()
        past, sizes = bases**power, (forecast / mean).clip(FLOOR, BEYOND * bases.max()) ** power
    usual, bound = np.abs(errors).sum() / past.sum(), CAP * past * n / missed
    errors = np.minimum(np.maximum(errors / usual, -bound), bound)
    deviation = np.sqrt(errors @ errors / (past @ past))
    # The recent size is taken from absolute errors, which are steadier than their squares.
    weights = np.exp(np.arange(-n, 0) / MEMORY)
    recent = (weights @ np.abs(errors) / (weights @ past)) / (np.abs(errors).sum() / past.sum())
    sizes *= usual * deviation * recent * (1 + (FEW / (n + 2)) ** 2)
    return errors / past / deviation, sizes
