"""Finds a lasting change in the history, so that the fits can forget what came before it.

A rise in the loss only proposes one. A fit on the rows after it must then beat a fit on all rows,
on later rows that neither has seen. Both get the best intercepts there, so only the slopes count:
a spell of one class is no such change.
"""

import numpy as np

from river_sparse._linear.softmax.solver import Curvature, Floats, Point, minimise, ridges

FEWEST = 96  # rows since the change
RISE = 25.0  # the χ² of a rise in the mean loss that is worth a trial
BLOCKS, WIN = 8, 3.0  # the trial's blocks of rows, and the t statistic on them that wins it
WORST = 6.0  # no row's loss counts for more
STEPS = 4  # of each iteration; a trial needs no exact fit


def onset(point: Point, penalty: float) -> int:
    """The first row after a change, or 0. `point` is the last fit, on today's history."""
    design, n = point.design, len(point.design.y)
    if n < 2 * FEWEST:
        return 0
    losses, w = np.minimum(point.losses, WORST), design.w
    gaps = w * (losses - w @ losses / w.sum())
    shares = np.cumsum(w * w) / (w @ w)
    rises = -np.cumsum(gaps) / np.sqrt(shares * np.abs(1 - shares) * (gaps @ gaps) + 1e-9)
    start = int(rises.argmax()) + 1
    if rises.max() < np.sqrt(RISE) or not FEWEST <= start <= n - FEWEST:
        return 0

    cut = n - (n - start) // 3
    blocks = [design.rows(slice(b[0], b[-1] + 1)) for b in np.array_split(range(cut, n), BLOCKS)]

    def trial(rows: slice, B: Floats) -> Floats:
        fit, ridge = Point(design.rows(rows), B), ridges(np.ones(B.shape, bool), penalty)
        for _ in range(2):
            fit = minimise(fit, Curvature(fit, ridge), STEPS, 1.0)
        return np.array([levelled_loss(Point(block, fit.B)) for block in blocks])

    gains = trial(slice(cut), point.B) - trial(slice(start, cut), 0 * point.B)
    return start if gains.mean() * np.sqrt(BLOCKS - 1) > WIN * gains.std() else 0


def levelled_loss(point: Point) -> float:
    """The mean loss once the intercepts suit these rows, by iterative scaling."""
    counts = np.bincount(point.design.y, minlength=len(point.B))
    for _ in range(STEPS):
        shifts = np.log((counts + 0.01) / (point.p.sum(axis=1) + 1e-9))
        point = Point(point.design, point.B, point.scores + shifts[:, None])
    return float(np.minimum(point.losses, WORST).mean())
