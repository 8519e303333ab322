"""Finds a lasting change in a stream of classes, so that the fit can forget what came before it.

A rise in the loss only proposes one. A fit on the rows after it must then beat a fit on all rows,
on later rows that neither has seen. Both get the best intercepts there, so only the slopes count:
a run of one class is no such change.
"""

from typing import Any

import numpy as np

from river_sparse._linear.batch.fit import Fit
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.family import Softmax
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.stages import Stages

FEWEST = 96  # rows since the change
RISE = 25.0  # the χ² of a rise in the mean loss that is worth a trial
BLOCKS, WIN = 8, 3.0  # the trial's blocks of rows, and the t statistic on them that wins it
WORST = 6.0  # no row's loss counts for more
STEPS = 4  # of each iteration; a trial needs no exact fit


def rise(fit: Fit) -> int:
    """The row from which the loss has risen, or 0. The fit must still be at the former weights."""
    family: Any = fit.family
    n, w = len(family.labels), family.weights
    if n < 2 * FEWEST or fit.solver is None:
        return 0
    losses = np.minimum(family.losses(fit.solver.at), WORST)
    gaps = w * (losses - w @ losses / w.sum())
    shares = np.cumsum(w * w) / (w @ w)
    rises = -np.cumsum(gaps) / np.sqrt(shares * np.abs(1 - shares) * (gaps @ gaps) + 1e-9)
    start = int(rises.argmax()) + 1
    return start if rises.max() > np.sqrt(RISE) and start >= FEWEST else 0


def is_lasting(fit: Any, start: int) -> Stages[bool]:
    """Whether a fit on the rows from `start` on wins the trial."""
    family, design, n = fit.family, fit.solver.likelihood.design, len(fit.family.labels)
    cut = n - (n - start) // 3

    def part(rows: Any) -> Softmax:
        return Softmax(family.rows.some(rows), family.loss)

    def trial(rows: slice, guess: Floats | None) -> Stages[Floats]:
        model = fit.model(Likelihood(design.some(rows), part(rows)), guess)
        yield
        yield from model.run(STEPS)
        scores, blocks = design.scores(model.B), np.array_split(np.arange(cut, n), BLOCKS)
        return np.array([levelled_loss(part(block), scores[:, block]) for block in blocks])

    kept = yield from trial(slice(cut), fit.solver.B)
    gains = kept - (yield from trial(slice(start, cut), None))
    return bool(gains.mean() * np.sqrt(BLOCKS - 1) > WIN * gains.std())


def levelled_loss(family: Any, scores: Floats) -> float:
    """The mean loss once the intercepts suit these rows, by iterative scaling."""
    counts, at = np.bincount(family.labels, minlength=len(scores)), family.expand(scores)
    for _ in range(STEPS):
        shifts = np.log((counts + 0.01) / (at.chances.sum(axis=1) + 1e-9))
        at = family.expand(at.scores + shifts[:, None])
    return float(np.minimum(family.losses(at), WORST).mean())
