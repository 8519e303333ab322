"""Newton's method on a likelihood with a normal prior, within limits on the weights."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.cached import cached_property
from river_sparse._linear.glm.algebra import conjugate_gradients, inverse
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.family import Expansion
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.limits import NO_LIMITS, Limits
from river_sparse._linear.glm.stages import completed

Solve = Callable[[Floats], Floats]

STEPS, HALVINGS = 100, 20
LONGEST = 30.0  # under a link no step moves a score further, since the curvature vanishes out there
MOST_DENSE = 1500  # more weights are solved for by conjugate gradients


class Penalty(NamedTuple):
    """Adds ½ Σ ridge·(weight − centre)² + Σ tilt·(weight − centre) to the loss."""

    ridge: Floats
    centre: Floats
    tilt: Floats | float = 0.0

    def deviance(self, weights: Floats) -> float:
        gaps = weights - self.centre
        return float((self.ridge * gaps + 2 * self.tilt) @ gaps)

    def gradient(self, weights: Floats) -> Floats:
        return self.ridge * (weights - self.centre) + self.tilt


class Iterate:
    """Some `weights`, and the likelihood's expansion `at` them. The rest is found on demand."""

    def __init__(self, likelihood: Likelihood, weights: Floats, at: Expansion) -> None:
        self.likelihood, self.weights, self.at = likelihood, weights, at

    @cached_property
    def deviance(self) -> float:
        return self.likelihood.deviance(self.weights, self.at)

    @cached_property
    def gradient(self) -> Floats:
        return self.likelihood.gradient(self.weights, self.at)


class Newton:
    """Minimises the likelihood's loss plus the `penalty`. Only the `free` weights move.

    It starts from the best of the `guesses` that is within the `limits`.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        penalty: Penalty,
        guesses: Sequence[Floats],
        limits: Limits = NO_LIMITS,
        free: Any = slice(None),
    ) -> None:
        self.likelihood, self.family = likelihood, likelihood.family
        self.penalty, self.limits, self.free = penalty, limits, free
        starts = [self.evaluate(guess) for guess in guesses if limits.allow(guess)]
        self.point = min(starts, key=self.objective) if starts[1:] else starts[0]

    @property
    def weights(self) -> Floats:
        return self.point.weights

    @property
    def at(self) -> Expansion:
        return self.point.at

    def expand(self, scores: Floats) -> Expansion:
        return self.family.expand(scores)

    def evaluate(self, weights: Floats) -> Iterate:
        return Iterate(self.likelihood, weights, self.expand(self.likelihood.scores(weights)))

    def objective(self, point: Iterate) -> float:
        """The deviance, with the penalty's."""
        return point.deviance + self.penalty.deviance(point.weights)

    def gradient(self, point: Iterate) -> Floats:
        return point.gradient + self.penalty.gradient(point.weights)

    def minimise(self, tolerance: Callable[[], float], steps: int = STEPS) -> None:
        """Take steps until one is expected to lower the deviance by less than the tolerance."""
        solve, last = None, np.inf
        for _ in range(steps):
            solve = solve or self.inner_solver()
            step = self.limits.step(self.weights, self.gradient(self.point), solve, self.blocks)
            if (gain := self.take(step)) <= tolerance():
                break
            # A Hessian serves for as long as the steps shrink fast.
            solve, last = solve if gain < last / 8 else None, gain

    def take(self, step: Floats) -> float:
        """Return the Newton decrement, or 0 if no part of the step helps."""
        gain = float(-self.gradient(self.point) @ step)
        return gain if gain > 0 and self.line_search(step) else 0.0

    def line_search(self, step: Floats) -> bool:
        """Halve the step until it helps. A smoothed loss may show that in its slope alone."""
        start, moves, size = self.point, self.likelihood.scores(step), 1.0
        if self.family.linked:
            size = LONGEST / max(np.abs(moves).max(), LONGEST)
        for _ in range(HALVINGS):
            weights, scores = start.weights + size * step, start.at.scores + size * moves
            trial = Iterate(self.likelihood, weights, self.expand(scores))
            if self.gradient(trial) @ step <= 0 or self.objective(trial) < self.objective(start):
                self.point = trial
                return not np.array_equal(weights, start.weights)
            size /= 2
        return False

    def blocks(self) -> list[Floats]:
        """The Hessian in each score's own weights."""
        pairs = zip(self.likelihood.blocks(self.at.uncoupled()), self.likelihood.parts, strict=True)
        return [block + np.diag(self.penalty.ridge[part]) for block, part in pairs]

    def inner_solver(self) -> Solve:
        """A function that divides by the Hessian. It does its work when it is first called."""
        at, ridge, free = self.at, self.penalty.ridge[self.free], self.free

        @functools.cache
        def divider() -> Solve:
            whole, ids = self.likelihood, self.likelihood.ids[free]
            part = whole if len(ids) == len(whole.ids) else whole.only(ids)
            if len(ids) <= MOST_DENSE:
                return inverse(part.hessian(at) + np.diag(ridge)).dot
            diagonal = part.sums(at.diagonal(), 2) + ridge

            def times(direction: Floats) -> Floats:
                return part.times(at, direction) + ridge * direction

            return lambda v: completed(
                conjugate_gradients(times, lambda r: r / diagonal, v, 1e-12, 300)
            )

        def solve(gradient: Floats) -> Floats:
            step = np.zeros(len(gradient))
            step[free] = divider()(gradient[free])
            return step

        return solve
