"""Quantiles for each step, calibrated on the errors of the forecasts that were served."""

import math
from typing import Any

import numpy as np
from scipy import special

from river_sparse._base.kernel import Kernel

ERRORS, ORIGINS = 2_000, 100  # at least so many are kept: more give steadier bands, and slower ones
PATIENCE = 100.0  # rows, times √horizon, after which errors served count for more than the theory
FREEDOM = 8  # of the Student's law that stands in until then: fewer give heavier tails
POOL = 1.3  # a step shares errors with those within this factor: more is smoother, and more biased
TRIM = 0.98  # errors past this quantile count as at it, so that a glitch does not set a band
GROSS = 30.0  # an error so many times the expected one says only that the rows before were flat
WIDTH = 1.1  # that law's scale over its mean absolute value


class StepBands(Kernel):
    """`errors` has a line for each of the latest origins, in units of the size expected then."""

    def __init__(self, horizon: int, stride: int) -> None:
        self.errors = np.empty((0, horizon))
        self.stride, self.origins = stride, 0

    def learn(self, errors: Any, sizes: Any) -> None:
        with np.errstate(all="ignore"):
            line = errors / sizes
        if (usable := np.abs(line) < GROSS).any():
            kept = self.errors[-max(ORIGINS, ERRORS // len(line)) :]
            self.errors = np.vstack([kept, np.where(usable, line, np.nan)])
            self.origins += 1

    def offsets(self, levels: list[float], growth: Any, sizes: Any) -> Any:
        """By step and level, the quantile less the forecast. The expected error is growth·sizes."""
        horizon = len(growth)
        shape, ratios = WIDTH * special.stdtrit(FREEDOM, levels), np.ones(horizon)
        known, steps = ~np.isnan(self.errors), np.arange(1, horizon + 1)
        if known.any() and (cap := np.quantile(np.abs(self.errors[known]), TRIM)) > 0:
            trust = 1 - math.exp(-((self.origins * self.stride / PATIENCE) ** 2) / horizon)
            first, last = np.ceil(steps / POOL) - 1, np.minimum(steps * POOL, horizon)
            totals, counts = (
                (sums := np.r_[0, values.sum(axis=0).cumsum()])[last.astype(int)]
                - sums[first.astype(int)]
                for values in (np.minimum(np.abs(np.nan_to_num(self.errors)), cap), known)
            )
            # One error of the usual size stands in for a step that has none.
            means = (totals + totals.sum() / counts.sum()) / (counts + 1)
            ratios = means**trust
            shape += trust * (np.quantile((self.errors / means)[known], levels) - shape)
        return np.outer(np.maximum.accumulate(ratios * growth) * sizes, shape)
