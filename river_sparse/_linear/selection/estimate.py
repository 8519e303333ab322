"""The converged fit of some weights, by Newton's method, and their sandwich covariance."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from river_sparse._linear.selection.constraints import Limit, broken, nearest
from river_sparse._linear.selection.families import Expansion, Floats
from river_sparse._linear.selection.likelihood import Likelihood

# In observations' worth. It keeps separable classes finite, and hardly moves any other weight.
RIDGE = 0.1
FREE = 1e-3  # the same for an intercept, towards its value without features
ROUGH, CONVERGED = 1e-3, 1e-12  # the χ² that one more step may still gain
STEPS, CONJUGATE_STEPS = 100, 300
RETAKES = 4  # of a parabola that stands for rows that are gone
LONGEST = 10.0  # under a link no step moves a score further, since the curvature vanishes out there
MOST_DENSE = 1500  # more weights are solved for by conjugate gradients
COLLINEAR = 1e-13  # a line that the others explain but for this part is one of them


class Shrinkage(NamedTuple):
    """Adds ½ Σ ridge·(weight − centre)² + tilt·(weight − centre) to the loss."""

    ridge: Floats
    centre: Floats
    tilt: Floats | float = 0.0

    def deviance(self, weights: Floats) -> float:
        gaps = weights - self.centre
        return float((self.ridge * gaps + 2 * self.tilt) @ gaps)

    def gradient(self, weights: Floats) -> Floats:
        return self.ridge * (weights - self.centre) + self.tilt


def weak_prior(likelihood: Likelihood, ids: Any) -> Shrinkage:
    family, (classes, lines) = likelihood.family, np.divmod(ids, likelihood.width)
    unit = family.linked * family.least_dispersion * family.effects[classes]
    return Shrinkage(unit * np.where(lines, RIDGE, FREE), np.where(lines, 0, family.start[classes]))


class Estimate:
    """The `weights` at `ids` that minimise the `deviance`, prior included, within the limits.

    It starts from the best of the `guesses` and the prior's centre. Only `free` weights move.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        ids: Any,
        guesses: Sequence[Floats] = (),
        limits: Sequence[Limit] = (),
        prior: Shrinkage | None = None,
        tolerance: float = ROUGH,
        free: Any = slice(None),
    ) -> None:
        self.limits, self.tolerance, self.free = limits, tolerance, free
        self.likelihood, self.family, self.ids = likelihood, likelihood.family, ids
        self.block, self.prior = likelihood.block(ids), prior or weak_prior(likelihood, ids)
        starts = [guess for guess in (*guesses, self.prior.centre) if not broken(limits, guess)]
        tried = [(start, *self.evaluate(start)) for start in starts]
        self.weights, self.at, self.deviance = min(tried, key=lambda trial: trial[2])
        solve, last = None, np.inf
        for _ in range(STEPS):
            solve, gradient = solve or self.solver(), self.gradient(self.weights, self.at)
            step = -solve(gradient)
            if limits:
                step = nearest(self.weights + step, solve, limits) - self.weights
            gain = float(-gradient @ step)
            if not (gain > 0 and self.move(step)) or gain < tolerance * self.dispersion():
                break
            # A Hessian serves for as long as the steps shrink fast.
            solve, last = solve if gain < last / 8 else None, gain

    def settled(self) -> "Estimate":
        """The same fit on a likelihood that is right near it."""
        fit = self
        for _ in range(RETAKES):
            if (likelihood := fit.likelihood.around(fit.ids, fit.weights)) is fit.likelihood:
                break
            settings = self.limits, self.prior, self.tolerance, self.free
            fit = Estimate(likelihood, fit.ids, [fit.weights], *settings)
        return fit

    def evaluate(self, weights: Floats) -> tuple[Expansion, float]:
        at = self.block.expand(weights)
        return at, at.deviance + self.prior.deviance(weights)

    def gradient(self, weights: Floats, at: Expansion) -> Floats:
        return self.block.gradient(weights, at) + self.prior.gradient(weights)

    def move(self, step: Floats) -> bool:
        """Take as much of the step as helps. A smoothed loss may help in its slope alone."""
        size = 1.0
        if self.family.linked:
            size = LONGEST / max(np.abs(self.block.scores(step)).max(), LONGEST)
        for _ in range(20):
            weights = self.weights + size * step
            at, deviance = self.evaluate(weights)
            if deviance < self.deviance or self.gradient(weights, at) @ step <= 0:
                moved = not np.array_equal(weights, self.weights)
                self.weights, self.at, self.deviance = weights, at, deviance
                return moved
            size /= 2
        return False

    def solver(self) -> Callable[[Floats], Floats]:
        """A function that divides by the Hessian."""
        ids, at, ridge = self.ids[self.free], self.at, self.prior.ridge[self.free]
        block = self.block if len(ids) == len(self.ids) else self.likelihood.block(ids)
        if len(ids) <= MOST_DENSE:
            divide: Any = inverse(block.hessian(at) + np.diag(ridge)).dot
        else:
            diagonal, shape = block.sums(at.diagonal(), 2) + ridge, (len(ids),) * 2
            hessian = LinearOperator(shape, lambda v: block.curved(at, v) + ridge * v, dtype=float)
            jacobi = LinearOperator(shape, lambda v: v / diagonal, dtype=float)

            def divide(v: Floats) -> Floats:
                return cg(hessian, v, rtol=1e-6, maxiter=CONJUGATE_STEPS, M=jacobi)[0]

        def solve(gradient: Floats) -> Floats:
            step = np.zeros(len(gradient))
            step[self.free] = divide(gradient[self.free])
            return step

        return solve

    def spare(self) -> float:
        """The part of the observations that the weights have not used up."""
        count = self.family.count
        return max(count - len(self.ids) / self.likelihood.classes, 1) / count

    def dispersion(self) -> float:
        own = self.family.dispersion(self.at) / (1 if self.family.classifies else self.spare())
        return max(own, self.family.least_dispersion)

    @functools.cached_property
    def hessian(self) -> Floats:
        return self.block.hessian(self.at) + np.diag(self.prior.ridge)

    @functools.cached_property
    def bread(self) -> Floats:
        return inverse(self.hessian)

    @functools.cached_property
    def support_size(self) -> Floats:
        return self.block.support_size(self.at)

    @functools.cached_property
    def middles(self) -> tuple[Floats, Floats]:
        """The gradient's variance: by the rows' own slopes, and by the pooled dispersion."""
        pooled = self.block.hessian_of_rows(self.at) * self.dispersion()
        return self.block.meat(self.at) / self.spare(), pooled

    def sandwich_ratios(self, influence: Floats) -> Floats:
        """For each line's combination of the gradient, the first variance over the second."""
        own, pooled = (np.sum(influence @ middle * influence, axis=1) for middle in self.middles)
        return np.divide(np.maximum(own, 0), pooled, out=np.ones(len(own)), where=pooled > 0)

    @functools.cached_property
    def inflation(self) -> Floats:
        """The sandwich variance of each weight, over what the pooled dispersion gives."""
        effects = self.family.effects[self.block.classes]
        ratios = self.sandwich_ratios(self.bread) / effects
        ratios = self.block.steadied(ratios, self.support_size)
        if self.family.linked:
            # Rows without an event all have small slopes, and yet their weight is not known.
            doubt = self.dispersion() * effects * self.bread.diagonal()
            ratios = np.maximum(ratios, np.minimum(doubt, 1))
        return effects * ratios


def inverse(matrix: Floats) -> Floats:
    """Of a symmetric matrix that is positive definite, or nearly."""
    if not len(matrix):
        return matrix
    units = 1 / np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf))
    scaled = matrix * units * units[:, None]
    np.fill_diagonal(scaled, 1 + COLLINEAR / 100)
    factor, failed = linalg.lapack.dpotrf(scaled, lower=True)
    if failed:
        return linalg.pinvh(scaled, rtol=COLLINEAR) * units * units[:, None]
    root = linalg.lapack.dtrtri(factor, lower=True)[0] * units
    return root.T @ root
