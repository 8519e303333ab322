"""The errors to expect in theory: those one step ahead, echoed through the smoothers' model."""

from typing import Any, NamedTuple

import numpy as np

from river_sparse._forecasting.smoothers import Smoothed

MEMORY = 40  # rows that the size rests on: fewer follow a calm or a storm sooner, and are noisier
POWERS = np.array([0, 0.5, 1])  # errors may be constant, or grow as those of counts or of shares
LEAN = 2.0  # the prior log-odds of power 1 over 0: more widens the bands of a growing series
FLOOR = 0.05  # a forecast counts as at least this share of the mean label, so no band closes
FIRST = 0.25  # the error to expect after one label, as a share of it
FEW = 3.0  # labels, around which the errors say little of their own size
CAP = 8.0  # an error counts as at most this many mean errors, so that a jump does not set the bands
DRIFT = 3.0  # the slope's variance, over that of a random walk's: more widens far bands
SHORT = 20  # rows, below which the slope is no less sure, since it is hardly used
WANDER = 2.0  # over the number of labels: the variance of a random walk that they cannot rule out
HOLIDAY = 0.6  # the error of a holiday's effect, as a share of it


class Spread(NamedTuple):
    """The standard deviations of each of the `steps`, and of the `totals` up to each step.

    `errors` are the past ones, one step ahead, in units of their own deviation. `fresh` is the
    share of each step's variance that is of their kind, and is not inherited from earlier steps.
    `positive` says that no label has been negative, and `whole` that all are whole numbers.
    """

    steps: Any
    totals: Any
    errors: Any
    fresh: Any
    positive: bool
    whole: bool

    def summed(self) -> "Spread":
        """The same for the totals."""
        return self._replace(steps=self.totals, errors=self.errors[:0], whole=False)


def spread(labels: Any, smoothed: Smoothed, forecast: Any, holidays: Any, positive: bool) -> Spread:
    """`smoothed` has forecast the rows missed since the last label, and then the steps."""
    known, steps = ~np.isnan(labels), np.arange(1, len(forecast) + 1)
    n, missed = known.sum(), len(smoothed.forecast) - len(steps)
    errors, sizes = next_errors(labels[known], smoothed.fitted[known], forecast, positive)
    echoes = np.concatenate([[1], np.hypot(smoothed.echoes[1:], (WANDER / n) ** 0.5)])
    walk = smoothed.alpha**2 + WANDER / n
    # All steps share the errors of the level and of the slope that they start from.
    level, slope = 1 / n + walk * missed, DRIFT * smoothed.alpha**2 / max(n, SHORT)
    growth = np.cumsum(echoes[: len(steps)] ** 2) + level + slope * steps**2
    summed = np.cumsum(echoes[: len(steps)].cumsum() ** 2)
    summed += level * steps**2 + slope * steps.cumsum() ** 2.0
    special = (HOLIDAY * holidays) ** 2
    return Spread(
        np.sqrt(growth * sizes**2 + special),
        np.sqrt(summed * (sizes**2).cumsum() / steps + special.cumsum()),
        errors,
        1 / growth,
        positive,
        not (labels % 1 > 0).any(),
    )


def next_errors(labels: Any, fitted: Any, forecast: Any, positive: bool) -> tuple[Any, Any]:
    """The standardised errors, and the deviation of each forecast were it one step ahead."""
    errors, n, mean = (labels - fitted)[1:], len(labels) - 1, np.abs(labels).mean()
    if not errors.any():
        return errors, np.full(len(forecast), FIRST * mean * (n < FEW) / (n + 1))
    past, sizes = np.ones(n), np.ones(len(forecast))
    if positive and mean:
        bases = np.maximum(fitted[1:] / mean, FLOOR)
        powers = bases ** POWERS[:, None]
        # Laplace's likelihood, at its best scale.
        scores = -n * np.log((np.abs(errors) / powers).mean(axis=1)) - np.log(powers).sum(axis=1)
        odds = np.exp(scores - scores.max() + LEAN * POWERS)
        power = odds @ POWERS / odds.sum()
        past, sizes = bases**power, np.maximum(forecast / mean, FLOOR) ** power
    usual = np.abs(errors).sum() / past.sum()
    errors, sizes = errors / usual, sizes * usual
    bound = CAP * past * max(n / np.count_nonzero(errors), 1)
    errors, weights = errors.clip(-bound, bound), (1 - 1 / MEMORY) ** np.arange(n)[::-1]
    deviation = np.sqrt(errors @ errors / (past @ past))
    # The recent size is taken from absolute errors, which are steadier than their squares.
    recent = (weights @ np.abs(errors) / (weights @ past)) / (np.abs(errors).sum() / past.sum())
    return errors / past / deviation, sizes * deviation * recent * (1 + (FEW / (n + 1)) ** 2)
