"""Quantiles for each step, from the theory at first and then from the errors that were served."""

from typing import Any

import numpy as np
from scipy import special

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.spread import Spread

ERRORS, ORIGINS = 2_000, 100  # the least that are kept: more give steadier bands, and slower ones
PATIENCE = 14.0  # origins, after which the errors served count for more than the theory
FREEDOM = 8  # of Student's law, which gives the theory's tails: fewer give heavier ones
POOL = 1.3  # a step shares errors with those within this factor: more is smoother, and more biased
TRIM = 0.98  # errors past this quantile count as at it, so that a glitch does not set a band
GROSS = 30.0  # an error of this many deviations says only that the rows before were flat
SAMPLE = 40.0  # errors one step ahead, after which their shape counts for more than the theory's
WIDTH = 0.92  # the scale of Student's law, in deviations


def theory(levels: Any, means: Any, deviations: Any, positive: bool) -> Any:
    """By step and level, the quantile's distance from the mean, in deviations.

    A positive series has a gamma law, which is skewed when the mean is small beside the deviation.
    """
    tails = np.tile(WIDTH * special.stdtrit(FREEDOM, levels), (len(means), 1))
    if not positive:
        return tails
    root = np.clip(means / np.maximum(deviations, 1e-100 * means + 1e-300), 0.1, 1e3)[:, None]
    return special.gammaincinv(root**2, special.ndtr(tails.clip(-8, 8))) / root - root


def empirical(values: Any, levels: Any) -> Any:
    return np.interp(
        np.multiply(levels, len(values)) - 0.5, np.arange(len(values)), np.sort(values)
    )


class StepBands(Kernel):
    """`errors` has a row for each of the latest origins, in the deviations expected then."""

    def __init__(self, horizon: int) -> None:
        self.errors = np.empty((0, horizon), np.float32)

    def learn(self, errors: Any, deviations: Any) -> None:
        if (usable := np.abs(errors) < GROSS * deviations).any():
            row = np.divide(errors, deviations, out=np.full(len(errors), np.nan), where=usable)
            kept = self.errors[-max(ORIGINS, ERRORS // len(row)) :]
            self.errors = np.vstack([kept, row], dtype=np.float32)

    def quantiles(self, levels: Any, means: Any, spread: Spread) -> Any:
        """By step and level. Near steps borrow the shape of the history's errors."""
        shapes, n = theory(levels, means, spread.steps, spread.positive), len(spread.errors)
        if n:
            trust = spread.fresh[:, None] * n / (n + SAMPLE)
            shapes += trust * (empirical(spread.errors, levels) - shapes)
        values = means[:, None] + spread.steps[:, None] * self._corrected(levels, shapes)
        values = np.round(values) if spread.whole else values
        return np.maximum(values, 0.0) + 0.0 if spread.positive else values

    def _corrected(self, levels: Any, shapes: Any) -> Any:
        """The theory's `shapes`, by step and level, moved towards what the errors served say."""
        known, sizes = ~np.isnan(self.errors), np.abs(np.nan_to_num(self.errors), dtype=float)
        if not known.any() or not (cap := empirical(sizes[known], TRIM)):
            return shapes
        steps = np.arange(1, known.shape[1] + 1)
        first, last = np.ceil(steps / POOL) - 1, np.minimum(steps * POOL, len(steps))
        sums = np.zeros((2, len(steps) + 1))
        sums[:, 1:] = np.cumsum([np.minimum(sizes, cap).sum(axis=0), known.sum(axis=0)], axis=1)
        totals, counts = sums[:, last.astype(int)] - sums[:, first.astype(int)]
        # One error of the usual size stands in for a step that has none.
        means = (totals + totals.sum() / counts.sum()) / (counts + 1)
        served = np.outer(means, empirical((self.errors / means)[known], levels))
        trust = len(known) ** 2 / (len(known) ** 2 + PATIENCE**2)
        return shapes + trust * (served[: len(shapes)] - shapes)
