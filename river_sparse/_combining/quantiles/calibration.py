"""The quantiles of recent standardised errors, each corrected until it covers as it should.

The correction is quantile tracking, a form of adaptive conformal inference. After each label,
level α's offset moves by step × (α − 1[label < the quantile that was served]). So the offset is
step × the number of labels by which the coverage has fallen short.
"""

import numpy as np

from river_sparse._base.kernel import Kernel

WINDOW = 2048  # errors kept. More give steadier tails; fewer follow a change of shape sooner.
REFRESH = 32  # the quantiles are taken again once 1/REFRESH of the window is new
STEP = 0.01  # in sizes. More restores the coverage sooner; less keeps the quantiles steadier.
PATIENCE = 32  # labels later than this take a smaller step, or the offsets would swing


class Calibration(Kernel):
    def __init__(self, levels: tuple[float, ...]) -> None:
        self.levels = levels
        self.errors, self.weights = np.zeros(WINDOW), np.zeros(WINDOW)
        self.count = self.due = 0
        self.empirical = [0.0] * len(levels)
        self.offsets = [0.0] * len(levels)

    def quantiles(self) -> list[float]:
        """One for each level. Sorting them never raises their total pinball loss."""
        return sorted(q + offset for q, offset in zip(self.empirical, self.offsets, strict=True))

    def add(self, error: float, w: float) -> None:
        place = self.count % WINDOW
        self.errors[place], self.weights[place] = error, w
        self.count += 1
        if self.count >= self.due:
            n = min(self.count, WINDOW)
            self.empirical = weighted_quantiles(self.errors[:n], self.weights[:n], self.levels)
            self.due = self.count + n // REFRESH

    def track(self, served: list[float], y: float, w: float, lateness: int) -> None:
        step = w * STEP * PATIENCE / max(lateness, PATIENCE)
        for k, (level, quantile) in enumerate(zip(self.levels, served, strict=True)):
            if y != quantile:
                self.offsets[k] += step * (level - (y < quantile))


def weighted_quantiles(
    values: np.ndarray, weights: np.ndarray, levels: tuple[float, ...]
) -> list[float]:
    """With equal weights the i-th of n values is at i / (n + 1), as in conformal prediction."""
    order = np.argsort(values, kind="stable")
    ordered, mean = weights[order], weights.mean()
    ranks = (np.cumsum(ordered) + (mean - ordered) / 2) / (ordered.sum() + mean)
    return np.interp(levels, ranks, values[order]).tolist()
