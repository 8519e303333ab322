"""A generalised linear mixed model: Newton's method on the weights, in turn with their prior.

It minimises (Σ w·loss(y, B·x) + summary(B)) / dispersion + ½ Σ B²/prior. Conjugate gradients find
each step, so the cost is that of a few dozen passes over the values, however many the columns.
"""

from typing import Any

import numpy as np

from river_sparse._linear.glm.ball import least_squares_in_ball
from river_sparse._linear.table.curvature import Preconditioner
from river_sparse._linear.table.design import Floats, SplitDesign
from river_sparse._linear.table.likelihoods import Bernoulli, Labels, LinkedLabels
from river_sparse._linear.table.prior import Prior
from river_sparse._linear.table.summary import Summary

# A fit ends after so many steps, or when one moves the weights by this part of their variance.
STEPS, TOLERANCE = 20, 0.003
FEW = 10  # degrees of freedom are added to that variance, so that a fit of nothing ends too
# Conjugate gradients end after so many steps, or when this part of the gain is left.
CONJUGATE_STEPS, CONJUGATE_TOLERANCE = 40, 1e-3
DAMPING = 0.7  # the part of the way that the priors move; correlated weights would take turns
FREE = 1e6  # the intercept's prior variance, over that of the scores
LONGEST = 30.0  # under a link no step moves a score by more spreads: the curvature may vanish


class Solver:
    """`B` holds the weights, `priors` their prior variances, and `scores` what they give.

    The `prior` is that of the columns after the intercept's. `spread` is the scores' variance.
    """

    def __init__(
        self, design: SplitDesign, likelihood: Labels, summary: Summary, prior: Prior, spread: float
    ) -> None:
        self.design, self.likelihood, self.summary = design, likelihood, summary
        w, self.level, self.spread, self.prior = likelihood.w, likelihood.level(), spread, prior
        self.priors = np.tile(np.r_[FREE * spread, self.prior.variances()], (len(self.level), 1))
        self.B = np.zeros(self.priors.shape)
        self.B[:, 0] = self.level
        self.scores = np.repeat(self.level[:, None], design.rows, axis=1)
        self.opening = 1.0  # the dispersion before any feature, unless the loss fixes it
        if not isinstance(likelihood, Bernoulli):
            totals = likelihood.totals(likelihood.at(self.scores), w) + summary.totals
            self.opening = likelihood.dispersion(totals, 0.0, 0.0) or 1.0
        self.curvature: Any = None

    def start_from(self, B: Floats) -> None:
        """Begin at these weights, with priors that allow for them."""
        self.B, self.scores = B, self.design.scores(B)
        self.priors = np.maximum(self.priors, B * B)

    def run(self, steps: int = STEPS) -> None:
        for step in range(1, steps + 1):
            self.expand()
            descent = -self.design.sums(self.local.slopes * self.w) - self.pull(self.B)
            gain = self.move(self.solve(descent), descent)
            if step == steps or (step > 1 and gain < TOLERANCE * (self.curvature.freedom() + FEW)):
                break
            self.learn_priors()

    def expand(self) -> None:
        """Take the loss's derivatives and its dispersion at the present weights."""
        likelihood, former = self.likelihood, self.curvature
        local = self.local = likelihood.at(self.scores)
        totals = likelihood.totals(local, likelihood.w) + self.summary.totals_at(self.B)
        freedom = former.freedom() if former else 1.0
        self.dispersion = likelihood.dispersion(totals, freedom, self.opening)
        self.w = likelihood.w / self.dispersion
        self.curvature = Preconditioner(
            self.design,
            local.curvatures * self.w,
            self.summary,
            self.dispersion,
            self.priors,
            former,
        )

    def pull(self, B: Floats) -> Floats:
        """The gradient of all but the rows' loss."""
        offsets = B.copy()
        offsets[:, 0] -= self.level
        return offsets / self.priors + self.summary.gradient_at(B) / self.dispersion

    def solve(self, G: Floats) -> Floats:
        """The inverse Hessian times G, by preconditioned conjugate gradients."""
        design, step = self.design, np.zeros(G.shape)
        direction = self.curvature.solve(G)
        product = first = np.vdot(G, direction)
        for _ in range(CONJUGATE_STEPS if first > 1e-30 else 0):
            slopes = self.likelihood.curved(self.local, design.scores(direction))
            curved = design.sums(slopes * self.w) + direction / self.priors
            curved += self.summary.times(direction) / self.dispersion
            size = product / np.vdot(direction, curved)
            step, G = step + size * direction, G - size * curved
            solved, former = self.curvature.solve(G), product
            if (product := np.vdot(G, solved)) < CONJUGATE_TOLERANCE * first:
                break
            direction = solved + product / former * direction
        return step

    def move(self, step: Floats, descent: Floats) -> float:
        """Take the step, halved while it overshoots by much. Return about twice its gain."""
        gain, moves = float(np.vdot(descent, step)), self.design.scores(step)
        size = 1.0
        if isinstance(self.likelihood, LinkedLabels):
            size = min(1.0, LONGEST * self.spread**0.5 / (np.abs(moves).max() + 1e-300))
        if not self.likelihood.quadratic:
            while size > 1e-9 and self.slope_along(step, moves, size) > gain / 2:
                size /= 2
        self.B, self.scores = self.B + size * step, self.scores + size * moves
        return gain

    def slope_along(self, step: Floats, moves: Floats, size: float) -> float:
        slopes = self.likelihood.slopes(self.scores + size * moves) * self.w
        return float(np.vdot(slopes, moves) + np.vdot(self.pull(self.B + size * step), step))

    def learn_priors(self) -> None:
        """The evidence rule needs the weights' means. Under a link those lie beyond the mode."""
        curvature, local, means = self.curvature, self.local, self.B
        if local.skews is not None and curvature.doubts is not None:
            doubts = curvature.doubts / (1 + local.curvatures * self.w * curvature.doubts)
            tilts = self.likelihood.curved(local, local.skews * doubts / 2)
            means = means - self.solve(self.design.sums(tilts * self.w))
        pulls = means / curvature.variances
        learnt = self.prior.learn(pulls[:, 1:], curvature.precisions[:, 1:])
        self.priors[:, 1:] *= (learnt / self.priors[:, 1:]) ** DAMPING

    def confine(self, units: Floats, radius: float) -> None:
        """Fit again, on the head alone, so that Σ|B·units| is at most `radius` for each class."""
        if (np.abs(self.B) @ units).max() <= radius:
            return
        head, start = self.curvature.head, np.zeros(self.B.shape)
        start[:, 0] = self.level
        self.start_from(start)
        self.priors[:] = self.priors.max(axis=0)  # the ball may share an effect among the classes
        design, ridges = self.design.only(head), np.eye(len(head)) / self.priors[:, head, None]
        hessian = self.summary.hessian(head) / self.dispersion + ridges
        for _ in range(STEPS):
            local, step = self.likelihood.at(self.scores), np.zeros(start.shape)
            descent = -self.design.sums(local.slopes * self.w) - self.pull(self.B)
            for k, matrix in enumerate(hessian + design.gram(local.curvatures * self.w)):
                step[k, head] = step_in_ball(
                    matrix, descent[k, head], self.B[k, head], units[head], radius
                )
            if self.move(step, descent) < TOLERANCE:
                break


def step_in_ball(
    hessian: Floats, descent: Floats, weights: Floats, units: Floats, radius: float
) -> Floats:
    """Newton's step from `weights`, with the intercept free and the others in the ball."""
    means = hessian[0, 1:] / hessian[0, 0]
    inner = hessian[1:, 1:] - np.outer(means, hessian[0, 1:])
    cross = descent[1:] - means * descent[0] + inner @ weights[1:]
    norms = np.maximum(inner.diagonal(), 1e-300) ** -0.5
    matrix = np.c_[inner * norms, cross] * norms[:, None]
    step = least_squares_in_ball(matrix, units[1:] * norms, radius) * norms - weights[1:]
    return np.r_[descent[0] / hessian[0, 0] - means @ step, step]
