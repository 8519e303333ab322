"""A converged fit with its sandwich covariance, and Bartlett's factor for rows in order."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from river_sparse._base.cached import cached_property
from river_sparse._linear.glm.algebra import inverse
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.limits import NO_LIMITS, Limits
from river_sparse._linear.glm.solver import Newton, Penalty

ROUGH, CONVERGED = 1e-3, 1e-12  # the χ² that one more step may still gain
LAGS = (1, 8)  # of the autocorrelations; the longer one sees a wandering level under white noise


class Estimate(Newton):
    """The weights that minimise the `deviance`, penalty included, to within a `tolerance`."""

    def __init__(
        self,
        likelihood: Likelihood,
        penalty: Penalty,
        guesses: Sequence[Floats] = (),
        limits: Limits = NO_LIMITS,
        tolerance: float = ROUGH,
        free: Any = slice(None),
    ) -> None:
        super().__init__(likelihood, penalty, [*guesses, penalty.centre], limits, free)
        self.ids, self.tolerance = likelihood.ids, tolerance
        self.minimise(lambda: tolerance * self.dispersion())
        self.deviance = self.objective(self.point)

    def spare(self) -> float:
        """The part of the observations that the weights have not used up."""
        count = self.family.count
        return max(count - len(self.ids) / len(self.family.start), 1) / count

    def dispersion(self) -> float:
        own = self.family.dispersion(self.at) / (1 if self.family.classifies else self.spare())
        return max(own, self.family.least_dispersion)

    @cached_property
    def hessian(self) -> Floats:
        return self.likelihood.hessian(self.at) + np.diag(self.penalty.ridge)

    @cached_property
    def bread(self) -> Floats:
        return inverse(self.hessian)

    @cached_property
    def meats(self) -> tuple[Floats, Floats]:
        """The gradient's variance: by the rows' own slopes, and by the pooled dispersion."""
        rows = self.likelihood.of_rows()
        own = rows.products(self.at.slopes / np.sqrt(self.family.rows.observations))
        return own / self.spare(), rows.hessian(self.at) * self.dispersion()

    @cached_property
    def support_size(self) -> Floats:
        return self.likelihood.support_size(self.at)

    def sandwich_ratios(self, influence: Floats) -> Floats:
        """For each combination of the gradient, its variance by the first meat over the second."""
        own, pooled = (np.sum(influence @ meat * influence, axis=1) for meat in self.meats)
        return np.divide(np.maximum(own, 0), pooled, out=np.ones(len(own)), where=pooled > 0)

    @cached_property
    def inflation(self) -> Floats:
        """The sandwich variance of each weight, over what the pooled dispersion gives."""
        effects = self.family.effects[self.likelihood.classes]
        ratios = self.sandwich_ratios(self.bread) / effects
        ratios = self.likelihood.steadied(ratios, self.support_size)
        if self.family.linked:
            # Rows without an event all have small slopes, and yet their weight is not known.
            pooled = self.dispersion() * effects * self.bread.diagonal()
            ratios = np.maximum(ratios, np.minimum(pooled, 1))
        return effects * ratios


def bartlett(of_columns: Floats, of_residuals: Any, lag: int, rows: float) -> Floats:
    """The factor on each weight's variance, given two autocorrelations at this lag."""
    both = np.minimum(of_columns * of_residuals, 1 - 1 / rows)
    return 1 + 2 * lag * both / (1 - both)
