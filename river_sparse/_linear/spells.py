"""How much less the rows tell when their residuals run in spells."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
BLOCKS = 16  # of rows, whose sums show how far the residuals run in spells
CALM = 1.5  # the variance of those sums may be this many times too large by chance
WANDERING = 20.0  # rows of memory; more selects unrelated series, and less loses slow features


def batch_means(X: Floats, residuals: Floats, w: Floats, span: float = 1.0) -> Floats:
    """The factor on the variance of the intercept, then of each weight. X has a line a feature.

    It is the excess variance of the residuals' sums over blocks of rows, times the part of the
    feature's own variance that lies between those blocks. The fit rests on `span` times as many
    rows as these, and a feature that wanders has wandered over them all.
    """
    if len(w) < 4 * BLOCKS:
        return np.ones(len(X) + 1)
    X = np.vstack([np.ones(len(w)), X - (X @ w / w.sum())[:, None]])
    starts = np.unique(np.cumsum(w).searchsorted(np.arange(BLOCKS) / BLOCKS * w.sum()))
    pulls, sums, sizes = (np.add.reduceat(a, starts, -1) for a in (residuals * w, X * w, w))
    ratio = np.sum(pulls**2) / (np.sum((residuals * w) ** 2) + 1e-300)
    between = (sums**2 / sizes).sum(axis=1) / (X**2 @ w + 1e-300)
    # A feature that wanders hides the very spells that it fits. Von Neumann's ratio shows one.
    memory = 2 * X.var(axis=1) / (np.mean(np.diff(X) ** 2, axis=1) + 1e-300)
    between *= np.clip(memory / WANDERING, 1, BLOCKS) * np.where(memory > WANDERING, span, 1)
    return 1 + between * max(ratio - CALM, 0)
