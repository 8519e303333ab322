"""Quantiles for each step, from the theory at first and then from the errors that were served."""

from typing import Any

import numpy as np
from scipy import special

from river_sparse._base.kernel import Kernel

ERRORS, ORIGINS = 2_000, 100  # the least that are kept: more give steadier bands, and slower ones
FREEDOM = 8  # of Student's law, which gives the theory's tails: fewer give heavier ones
# That law's scale, in deviations. A total's gives it exactly that deviation. A step's is wider,
# since the history's own errors, which are peaked, narrow it again.
STEP_WIDTH, TOTAL_WIDTH = 0.92, (1 - 2 / FREEDOM) ** 0.5
SAMPLE = 40.0  # errors one step ahead, after which their shape counts for more than the law's
POOL = 1.3  # a step shares errors with those within this factor: more is smoother, and more biased
TRIM = 0.98  # errors past this quantile count as at it, so that a glitch does not set a band
GROSS = 30.0  # an error of this many deviations says only that the rows before were flat


def law(levels: Any, means: Any, deviations: Any, positive: bool, width: float) -> Any:
    """By step and level, the quantile's distance from the mean, in deviations.

    A positive series has a gamma law, which is skewed when the mean is small beside the deviation.
    """
    tails = width * special.stdtrit(FREEDOM, levels)
    if not positive:
        return np.tile(tails, (len(means), 1))
    root = (means / np.maximum(deviations, 1e-3 * means + 1e-300))[:, None] + 1e-3
    return special.gammaincinv(root**2, special.ndtr(np.minimum(tails, 8))) / root - root


def borrow(levels: Any, shapes: Any, errors: Any, shares: Any) -> Any:
    """The law's `shapes`, moved towards that of the history's errors by each step's share."""
    if not len(errors):
        return shapes
    trust = shares[:, None] * len(errors) / (len(errors) + SAMPLE)
    return shapes + trust * (empirical(errors, levels) - shapes)


def empirical(values: Any, levels: Any) -> Any:
    places = np.multiply(levels, len(values)) - 0.5
    return np.interp(places, np.arange(len(values), dtype=float), np.sort(values))


class StepBands(Kernel):
    """`errors` has a row for each of the latest origins, in the deviations expected then."""

    saved_as = "StepBands"

    def __init__(self, horizon: int) -> None:
        self.errors = np.empty((0, horizon), np.float32)

    def learn(self, errors: Any, deviations: Any) -> None:
        if (usable := np.abs(errors) < GROSS * deviations).any():
            row = np.divide(errors, deviations, out=np.full(len(errors), np.nan), where=usable)
            kept = self.errors[-max(ORIGINS, ERRORS // len(row)) :]
            self.errors = np.vstack([kept, row], dtype=np.float32)

    def correct(self, levels: Any, shapes: Any, steps: Any, patience: float) -> Any:
        """The `shapes` of these steps, which count from 0, moved towards the errors served.

        Those count for more than the theory after `patience` origins.
        """
        known, sizes = ~np.isnan(self.errors), np.fmax(np.abs(self.errors), 0, dtype=float)
        if not len(known) or not (cap := empirical(sizes[known], TRIM)):
            return shapes
        ahead = np.arange(1, known.shape[1] + 1)
        first, last = np.ceil(ahead / POOL) - 1, np.minimum(ahead * POOL, len(ahead))
        sums = np.zeros((2, len(ahead) + 1))
        sums[0, 1:], sums[1, 1:] = np.minimum(sizes, cap).sum(axis=0), known.sum(axis=0)
        sums = sums.cumsum(axis=1)
        totals, counts = sums[:, last.astype(int)] - sums[:, first.astype(int)]
        # One error of the usual size stands in for a step that has none.
        means = (totals + sums[0, -1] / sums[1, -1]) / (counts + 1)
        served = means[steps, None] * empirical((self.errors / means)[known], levels)
        return shapes + (served - shapes) / (1 + (patience / len(known)) ** 2)
