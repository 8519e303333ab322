"""The quantiles of recent standardised errors, each read at the rank that makes it cover.

This is adaptive conformal inference, on the logit of the rank. After each label, level α's logit
moves by a step × (α − 1[label < the quantile that was served]).
"""

import math

import numpy as np
from scipy.special import logit

from river_sparse._base.kernel import Kernel

WINDOW = 2048  # errors kept. More give steadier tails; fewer follow a change of shape sooner.
REFRESH = 64  # the quantiles are taken again once 1/REFRESH of the window is new
STEP = 0.0025  # more restores the coverage sooner; less keeps the quantiles steadier
PATIENCE = 100  # labels later than this take a smaller step, or the ranks would swing


class Calibration(Kernel):
    def __init__(self, levels: tuple[float, ...]) -> None:
        self.levels = levels
        self.errors, self.weights = np.zeros(WINDOW), np.zeros(WINDOW)
        self.count = self.due = 0
        self.logits = logit(levels).tolist()
        self.quantiles = list(self.logits)

    def track(self, served: list[float], y: float, w: float, lateness: int) -> float:
        """Move the ranks. Return the push for a wider band, which is 0 on average if it covers."""
        w *= PATIENCE / max(lateness, PATIENCE)
        push = 0.0
        for k, (level, quantile) in enumerate(zip(self.levels, served, strict=True)):
            if y != quantile:
                miss = w * (level - (y < quantile))
                self.logits[k] += STEP * miss / math.sqrt(level * (1 - level))
                push += (2 * level - 1) * miss
        return push

    def add(self, error: float, w: float) -> None:
        place = self.count % WINDOW
        self.errors[place], self.weights[place] = error, w
        self.count += 1
        if self.count >= self.due:
            n = min(self.count, WINDOW)
            # Sorting the levels' ranks keeps the quantiles from crossing.
            self.quantiles = at_logits(self.errors[:n], self.weights[:n], np.sort(self.logits))
            self.due = self.count + n // REFRESH


def at_logits(values: np.ndarray, weights: np.ndarray, logits: np.ndarray) -> list[float]:
    """Weighted quantiles, by the logits of their ranks. Past the extremes, tails are exponential.

    With equal weights the i-th of n values has the rank i / (n + 1), as in conformal prediction.
    """
    order = np.argsort(values)
    shares = weights[order] / weights.mean()
    known = logit((np.cumsum(shares) + (1 - shares) / 2) / (len(values) + 1))
    beyond = logits - np.clip(logits, known[0], known[-1])
    return np.maximum.accumulate(np.interp(logits, known, values[order]) + beyond).tolist()
