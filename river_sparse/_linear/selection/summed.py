"""The likelihood of rows that are gone, from their Gram matrix and a sample of them.

The matrix holds each row's loss as a parabola, taken around the fit of its time. That is exact for
the squared loss. The sample gives the variance of the slopes, and what the parabolas got wrong.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.tolerances import CANCELLED, JITTER
from river_sparse._linear.selection.families import Expansion, Family, Floats, Gaussian
from river_sparse._linear.selection.likelihood import Block, Likelihood

WELL_SHOWN = 30  # rows of the sample; a correction from fewer adds more noise than it takes bias
FLATTEST = 0.25  # of the summed curvature, below which the sample is not believed


class Parabolas(NamedTuple):
    """A sampled row was summed as weight·(score − target)², taken around its one of `scores`."""

    targets: Floats
    weights: Floats
    scores: Floats


class Summed(Likelihood):
    """`matrix` is Σ weight·v·vᵀ over all rows, for v = (1, x, target − `level`)."""

    def __init__(
        self, X: Any, family: Family, parabolas: Parabolas, matrix: Floats, level: float
    ) -> None:
        super().__init__(X, family)
        # A line that the sample lacks has no scale yet.
        unseen = np.flatnonzero((self.spreads == 0) & (matrix.diagonal()[:-1] > 0))[1:]
        former = self.scales.copy()
        self.scales[unseen] = np.sqrt(matrix.diagonal()[unseen] / matrix[0, 0])
        self.table = self.table * (former / self.scales)[:, None]
        if not isinstance(self.table, np.ndarray):
            self.table = self.table.tocsr()
        # The parabolas' slopes are the loss's, up to a factor.
        targets, weights, scores = parabolas
        drawn, units = weights * (scores - targets), np.r_[self.scales, 1]
        if isinstance(family, Gaussian) or not drawn.any():
            factor = family.weights.sum() / weights.sum()
        else:
            factor = np.abs(family.expand(scores[None]).slopes).sum() / np.abs(drawn).sum()
        self.parabolas, self.level = parabolas._replace(weights=factor * weights), level
        self.matrix = self.summed = matrix / units / units[:, None] * factor
        squares = self.matrix.diagonal()[:-1] / self.matrix[0, 0]
        self.means = self.matrix[0, :-1] / self.matrix[0, 0]
        variances = squares - self.means**2
        self.attested = variances > CANCELLED * squares
        self.spreads = np.sqrt(variances * self.attested)

    def block(self, ids: Any) -> "SummedBlock":
        return SummedBlock(self, ids)

    def gains(self, ids: Any, weights: Floats, at: Expansion, ridge: float) -> Floats:
        gradient = self.matrix[:-1, np.r_[ids, -1]] @ self.block(ids).point(weights)
        return gradient**2 / (self.spreads**2 * self.matrix[0, 0] + ridge + 1e-300)

    def around(self, ids: Any, weights: Floats) -> Likelihood:
        """The sums, plus the sample's estimate of how the true loss differs from them at this fit.

        That is a difference estimator. It is taken on the lines that the sample shows well, and
        reaches the others through their regression on those.
        """
        if isinstance(self.family, Gaussian):
            return self
        whole, point = self.block(np.arange(self.width)), np.zeros(self.width + 1)
        point[np.r_[ids, -1]] = self.block(ids).point(weights)
        scores, (targets, sizes, _) = self.block(ids).scores(weights), self.parabolas
        at = self.family.expand(scores)
        drawn = Expansion(0, sizes * (scores - targets), sizes[None])
        shown = np.union1d(0, np.flatnonzero(whole.support_size(drawn) >= WELL_SHOWN))
        block, sums = self.block(shown), self.summed[np.ix_(shown, shown)]
        values, vectors = np.linalg.eigh(sums)
        basis = (vectors / np.sqrt(np.abs(values) + 1e-300))[:, values > JITTER * values[-1]]
        bend = basis.T @ (block.hessian_of_rows(at) - block.hessian_of_rows(drawn)) @ basis
        values, vectors = np.linalg.eigh(bend)
        bend = vectors * np.clip(values, FLATTEST - 1, None) @ vectors.T
        lines = basis.T @ self.summed[shown, :-1]
        gradient = lines.T @ (basis.T @ block.sums(at.slopes - drawn.slopes))

        hessian, found = self.summed[:-1, :-1] + lines.T @ bend @ lines, copy.copy(self)
        gradient += self.summed[:-1] @ point
        cross = hessian @ point[:-1] - gradient
        corner = at.deviance + point[:-1] @ (cross - gradient)
        found.matrix = np.block([[hessian, cross[:, None]], [cross, corner]])
        return found


class SummedBlock(Block):
    def __init__(self, likelihood: Summed, ids: Any) -> None:
        super().__init__(likelihood, ids)
        self.level, self.matrix = likelihood.level, likelihood.matrix[np.ix_(*[np.r_[ids, -1]] * 2)]

    def point(self, weights: Floats) -> Floats:
        return np.r_[weights[0] - self.level, weights[1:], -1]

    def expand(self, weights: Floats) -> Expansion:
        point = self.point(weights)
        return super().expand(weights)._replace(deviance=float(point @ self.matrix @ point))

    def gradient(self, weights: Floats, at: Expansion) -> Floats:
        return self.matrix[:-1] @ self.point(weights)

    def hessian(self, at: Expansion) -> Floats:
        return self.matrix[:-1, :-1]

    def bends(self, weights: Floats, at: Expansion, ridge: Floats) -> Floats:
        return np.ones(len(weights))

    def support_size(self, at: Expansion) -> Floats:
        """In rows of the sample."""
        curvatures = at.curvatures / max(at.curvatures.max(), 1e-300)
        return np.maximum(self.sums(curvatures, 2) ** 2 / (self.sums(curvatures**2, 4) + 1e-300), 1)

    def steadied(self, ratios: Floats, sizes: Floats) -> Floats:
        """A few sampled rows say little, and the pooled variance counts as one more."""
        return ratios + (1 - ratios) / sizes
