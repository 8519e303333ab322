"""Finds a lasting change in the history, so that the fits can forget what came before it.

A rise in the loss only proposes one. A fit on the rows after it must then beat a fit on all rows,
on later rows that neither has seen. A spell of one class, or a new feature, fails that trial.
"""

import numpy as np

from river_sparse._linear.multiclass.softmax import Curvature, Point, minimise, ridges

FEWEST = 96  # rows since the change
RISE = 25.0  # the χ² of a rise in the mean loss that is worth a trial
BLOCKS, WIN = 8, 3.0  # the trial's blocks of rows, and the t statistic on them that wins it
WORST = 6.0  # no row's loss counts for more
STEPS = 8


def onset(point: Point, penalty: float) -> int:
    """The first row after a change, or 0. `point` is the last fit, on today's history."""
    design, n = point.design, len(point.design.y)
    if n < 2 * FEWEST:
        return 0
    losses, w = np.minimum(point.losses, WORST), design.w
    gaps = w * (losses - w @ losses / w.sum())
    shares = np.cumsum(w * w) / (w @ w)
    rises = (-np.cumsum(gaps) / np.sqrt(shares * (1 - shares) * (gaps @ gaps) + 1e-9))[: n - 1]
    start = int(rises.argmax()) + 1
    if rises.max() < np.sqrt(RISE) or not FEWEST <= start <= n - FEWEST:
        return 0

    cut = n - (n - start) // 3
    later = design.rows(slice(cut, n))

    def trial(rows: slice, B: np.ndarray, lines: slice) -> np.ndarray:
        fit = Point(design.rows(rows).only(lines), B[:, lines])
        ridge = ridges(np.ones(fit.B.shape, bool), penalty)
        for _ in range(2):
            fit = minimise(fit, Curvature(fit, ridge), STEPS // 2, 1.0)
        return np.minimum(Point(later.only(lines), fit.B).losses, WORST)

    def beats(ours: np.ndarray, theirs: np.ndarray) -> bool:
        gains = np.array([block.mean() for block in np.array_split(theirs - ours, BLOCKS)])
        return bool(gains.mean() * np.sqrt(BLOCKS - 1) > WIN * gains.std())

    recent = trial(slice(start, cut), 0 * point.B, slice(None))
    if not beats(recent, trial(slice(start, cut), 0 * point.B, slice(1))):
        return 0
    return start if beats(recent, trial(slice(cut), point.B, slice(None))) else 0
