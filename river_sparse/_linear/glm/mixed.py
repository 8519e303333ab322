"""A generalised linear mixed model: Newton's method on the weights, in turn with their prior.

It minimises the loss ÷ dispersion + ½ Σ weight² ÷ prior variance. Conjugate gradients find each
step, so the cost is that of a few dozen passes over the values, however many the columns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from river_sparse._linear.glm.algebra import conjugate_gradients
from river_sparse._linear.glm.ball import Ball
from river_sparse._linear.glm.covariance import Covariance
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.family import Expansion
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.limits import Limits
from river_sparse._linear.glm.prior import Prior
from river_sparse._linear.glm.solver import Newton, Penalty
from river_sparse._linear.glm.stages import Stages
from river_sparse._linear.glm.summary import totals_of

# A fit ends after STEPS steps, or when one moves the weights by this part of their variance.
STEPS, TOLERANCE = 20, 0.003
FEW = 10  # degrees of freedom are added to that variance, so that a fit of nothing ends too
# Conjugate gradients end after CONJUGATE_STEPS, or when this part of the gain is left.
CONJUGATE_STEPS, CONJUGATE_TOLERANCE = 40, 1e-3
DAMPING = 0.7  # the part of the way that the priors move; correlated weights would oscillate
FREE = 1e6  # the intercept's prior variance, over that of the scores


class MixedModel(Newton):
    """Fits every weight of a likelihood. `priors` holds their variances, which the `prior` learns.

    The `covariance` is exact on `room` columns. A `guess` at the weights gives a warm start.
    """

    def __init__(
        self, likelihood: Likelihood, prior: Prior, room: int, guess: Floats | None = None
    ) -> None:
        self.family, self.prior, self.room = likelihood.family, prior, room
        self.centre = np.zeros(likelihood.shape)
        self.centre[:, 0] = self.family.start
        variances = np.r_[FREE * prior.spread, prior.variances()]
        self.priors = np.tile(variances, (len(self.centre), 1))
        self.covariance: Any = None
        self.dispersion = self.opening = 1.0
        if not self.family.classifies:
            totals = totals_of(self.family, self.family.fisher(self.family.expand_start()))
            totals += likelihood.summary.totals if likelihood.summary else 0
            self.dispersion = self.opening = design_dispersion(totals) or 1.0
        if guess is not None:
            self.priors = np.maximum(self.priors, guess * guess)
        starts = [start.ravel() for start in (guess, self.centre) if start is not None]
        super().__init__(likelihood, self.prior_penalty(), starts)

    @property
    def B(self) -> Floats:
        """The weights by score and column."""
        return self.likelihood.matrix(self.weights)

    def expand(self, scores: Floats) -> Expansion:
        return self.family.fisher(self.family.expand(scores))

    def prior_penalty(self) -> Penalty:
        return Penalty(self.dispersion / self.priors.ravel(), self.centre.ravel())

    def run(self, steps: int = STEPS) -> Stages[None]:
        for step in range(1, steps + 1):
            self.estimate_dispersion()
            self.penalty, curvatures = self.prior_penalty(), self.at.uncoupled()
            settings = self.dispersion, self.priors, self.room, self.covariance
            self.covariance = Covariance(self.likelihood, curvatures, *settings)
            yield
            solve = self.divider()
            move = -(yield from solve(self.gradient(self.point)))
            yield
            gain = self.take(move) / self.dispersion
            yield
            if step == steps or (step > 1 and gain < TOLERANCE * (self.covariance.freedom() + FEW)):
                break
            yield from self.learn_priors(solve)
            yield

    def divider(self) -> Callable[[Floats], Stages[Floats]]:
        """A function that divides by the present Hessian."""
        at, ridge, precondition = self.at, self.penalty.ridge, self.covariance.times

        def times(direction: Floats) -> Floats:
            return (self.likelihood.times(at, direction) + ridge * direction) / self.dispersion

        def solve(gradient: Floats) -> Stages[Floats]:
            target = gradient / self.dispersion
            if len(self.priors) == 1 and len(target) <= self.room:  # the covariance is exact
                return precondition(target)
            settings = CONJUGATE_TOLERANCE, CONJUGATE_STEPS
            return (yield from conjugate_gradients(times, precondition, target, *settings))

        return solve

    def estimate_dispersion(self) -> None:
        """A fit with few rows to spare is not believed: the `opening` dispersion then stands in."""
        totals, summary = totals_of(self.family, self.at), self.likelihood.summary
        totals += summary.totals_at(self.B) if summary else 0
        self.dispersion, rows = design_dispersion(totals), totals[-1]
        if not self.family.classifies:
            spare = max(rows - (self.covariance.freedom() if self.covariance else 1.0), 0.0)
            prior_rows = max(np.exp(-spare / 2), 1e-24 * rows)
            squares = self.dispersion * rows + prior_rows * self.opening
            self.dispersion = float(squares / (spare + prior_rows))

    def learn_priors(self, solve: Callable[[Floats], Stages[Floats]]) -> Stages[None]:
        """The evidence rule needs the weights' means. Under a link those lie beyond the mode."""
        at, means, variances = self.at, self.weights, self.covariance.score_variances
        if variances is not None and (skews := self.family.skews(at)) is not None:
            variances = variances / (1 + at.uncoupled() / self.dispersion * variances)
            means = means - (
                yield from solve(self.likelihood.sums(at.times(skews * variances / 2)))
            )
        pulls = self.likelihood.matrix(means) / self.covariance.variances
        learnt = self.prior.learn(pulls[:, 1:], self.covariance.precisions[:, 1:])
        self.priors[:, 1:] *= (learnt / self.priors[:, 1:]) ** DAMPING

    def confine(self, units: Floats, radius: float) -> None:
        """Fit again, on the head alone, so that each score's Σ|weight·unit| is within `radius`."""
        if (np.abs(self.B) @ units).max() <= radius:
            return
        self.priors[:] = self.priors.max(axis=0)  # the ball may share an effect among the classes
        ids = self.likelihood.ids.reshape(self.priors.shape)[:, self.covariance.head].ravel()
        part, (ridge, centre, _) = self.likelihood.only(ids), self.prior_penalty()
        limits = Limits(ball=Ball(part.classes, units[part.columns], radius))
        fit = Newton(part, Penalty(ridge[ids], centre[ids]), [centre[ids]], limits)
        fit.minimise(lambda: TOLERANCE * self.dispersion, STEPS)
        self.point = self.evaluate(part.matrix(fit.weights).ravel())


def design_dispersion(totals: Floats) -> float:
    """The dispersion if a row's weight means precision, or if it means importance: the larger."""
    scatter, squares, curvature, weight, rows = totals
    return float(max(scatter * (weight / rows), squares) / (curvature + 1e-300))
