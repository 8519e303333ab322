"""The likelihood of rows that have left, from their summary and a sample of them.

The summary holds each row's loss as a parabola, taken around the fit of its time. That is exact for
the squared loss. The sample gives the variance of the slopes, and what the parabolas got wrong.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.cached import cached_property
from river_sparse._base.tolerances import JITTER
from river_sparse._linear.glm.design import Design, Floats
from river_sparse._linear.glm.family import Expansion, Family
from river_sparse._linear.glm.inference import ROUGH, Estimate
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.summary import Summary

WELL_SHOWN = 30  # rows of the sample; a correction from fewer adds more noise than it takes bias
FLATTEST = 0.25  # of the summed curvature, below which the sample is not believed
RETAKES = 4  # at most, of the correction, each at the fit that the last one gave


class Parabolas(NamedTuple):
    """A sampled row's loss was summed as ½·curvature·(score − target)²."""

    targets: Floats
    curvatures: Floats


class Summed(Likelihood):
    """The `summary` covers every row, the sampled ones too. It has one score.

    Unless the loss is the squared one, `parabolas` says how the sampled rows were summed.
    """

    summary: Summary
    parabolas: Any

    def __init__(
        self, design: Design, family: Family, summary: Summary, parabolas: Parabolas | None
    ) -> None:
        super().__init__(design, family, summary=summary)
        self.uncorrected, self.parabolas = summary, parabolas

    def deviance(self, weights: Floats, at: Expansion) -> float:
        return 2 * self.summary.value_at(self.matrix(weights))

    def gradient(self, weights: Floats, at: Expansion) -> Floats:
        return self.summary.gradient_at(self.matrix(weights))[0, self.ids]

    def blocks(self, curvatures: Floats) -> list[Floats]:
        return [self.summary.hessian(self.columns, 0)]

    def partial_curvatures(self, at: Expansion) -> Floats:
        hessian = self.hessian(at)
        return np.maximum(hessian.diagonal() - hessian[0] ** 2 / hessian[0, 0], 0)

    def support_size(self, at: Expansion) -> Floats:
        """In rows of the sample."""
        return self.kish(at, 1.0)

    def steadied(self, ratios: Floats, sizes: Floats) -> Floats:
        """A few sampled rows say little, and the pooled variance counts as one more."""
        return ratios + (1 - ratios) / sizes

    @cached_property
    def shown(self) -> tuple[Design, Floats, Floats, Floats]:
        """The columns that the sample shows well, and a basis in which their Hessian is I.

        Then come every column's loadings on that basis, and the Hessian of the sample's parabolas.
        """
        every, curvatures = np.arange(self.shape[1]), self.parabolas.curvatures[None]
        sizes = self.only(every).support_size(Expansion(*[curvatures] * 3))
        shown = np.union1d(0, np.flatnonzero(sizes >= WELL_SHOWN))
        design, hessian = self.whole.only(shown), self.uncorrected.hessian(every, 0)
        values, vectors = np.linalg.eigh(hessian[np.ix_(shown, shown)])
        basis = (vectors / np.sqrt(np.abs(values) + 1e-300))[:, values > JITTER * values[-1]]
        return design, basis, basis.T @ hessian[shown], design.grams(curvatures)[0]

    def around(self, weights: Floats, at: Expansion) -> "Summed":
        """The sums, plus the sample's estimate of how the true loss differs from them at this fit.

        That is a difference estimator. It is taken on the columns that the sample shows well, and
        reaches the others through their regression on those.
        """
        (design, basis, loadings, drawn), B = self.shown, self.matrix(weights)
        excess = design.grams(at.curvatures)[0] - drawn
        values, vectors = np.linalg.eigh(basis.T @ excess @ basis)
        excess = vectors * np.clip(values, FLATTEST - 1, None) @ vectors.T
        hessian = self.uncorrected.hessian(np.arange(self.shape[1]), 0)
        slopes = self.parabolas.curvatures * (at.scores - self.parabolas.targets)
        gradient = self.uncorrected.gradient_at(B)
        gradient += design.sums(at.slopes - slopes) @ basis @ loadings

        corrected, value = copy.copy(self), self.family.deviance(at) / 2
        corrected.summary = Summary.of(B, value, gradient, hessian + loadings.T @ excess @ loadings)
        return corrected


def settled(fit: Estimate) -> Estimate:
    """The same fit on a likelihood that is right near it. One that holds its rows is so already."""
    for _ in range(RETAKES):
        likelihood = fit.likelihood
        if not isinstance(likelihood, Summed) or likelihood.parabolas is None:
            break
        corrected, former = likelihood.around(fit.weights, fit.at), fit.weights
        fit = Estimate(corrected, fit.penalty, [former], fit.limits, fit.tolerance, fit.free)
        move = corrected.matrix(fit.weights - former)
        if np.vdot(move, corrected.summary.times(move)) < ROUGH * fit.dispersion():
            break
    return fit
