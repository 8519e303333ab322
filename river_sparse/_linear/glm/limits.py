"""Limits on the weights: an ℓ1 ball, and signs. Weights that are all 0 obey every limit.

Each is a set of linear inequalities too large to list, so it gives only the `cuts` that some
weights may break, and `nearest` gathers the few that matter (Kelley's cutting planes).
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import linalg, optimize

from river_sparse._linear.glm.ball import Ball
from river_sparse._linear.glm.design import Floats

Cut = tuple[Floats, float]  # normal @ weights ≤ bound
SLACK = 1e-11  # a cut is broken by less than this part of its terms only through rounding
MOST_CUTS = 2000  # rounds of them; a ball of many weights needs a few for each


class Limit(Protocol):
    def cuts(self, weights: Floats) -> Iterator[Cut]: ...


class Limits(NamedTuple):
    signs: Sequence[Limit] = ()
    ball: Ball | None = None

    def each(self) -> list[Limit]:
        return [*self.signs, *filter(None, [self.ball])]

    def allow(self, weights: Floats) -> bool:
        return not broken(self.each(), weights)

    def step(
        self,
        weights: Floats,
        gradient: Floats,
        solve: Callable[[Floats], Floats],
        blocks: Callable[[], list[Floats]],
    ) -> Floats:
        """Newton's step within the limits. `solve` divides by the Hessian, which has `blocks`."""
        if self.signs:
            return nearest(weights - solve(gradient), solve, self.each()) - weights
        return self.ball.step(weights, gradient, blocks()) if self.ball else -solve(gradient)


NO_LIMITS = Limits()


def broken(limits: Sequence[Limit], weights: Floats) -> list[Cut]:
    return [
        (normal, bound)
        for limit in limits
        for normal, bound in limit.cuts(weights)
        if normal @ weights - bound > SLACK * (np.abs(normal) @ np.abs(weights))
    ]


def nearest(target: Floats, solve: Callable[[Floats], Floats], limits: Sequence[Limit]) -> Floats:
    """The weights within the limits nearest to `target`, in the metric that `solve` inverts.

    Each round solves the dual problem on the cuts so far, by non-negative least squares.
    """
    weights, moves = target, np.zeros((0, len(target)))
    cuts: list[Any] = []
    for _ in range(MOST_CUTS):
        if not (new := broken(limits, weights)):
            break
        cuts, moves = cuts + new, np.vstack([moves, *(solve(normal) for normal, _ in new)])
        normals, bounds = map(np.array, zip(*cuts, strict=True))
        sizes = np.sqrt(np.sum(normals * moves, axis=1))
        gram = normals @ moves.T / np.outer(sizes, sizes)
        values, vectors = linalg.eigh((gram + gram.T) / 2)
        roots = np.sqrt(np.maximum(values, 0) + SLACK / 1000)
        excess = vectors.T @ ((normals @ target - bounds) / sizes) / roots
        size = np.abs(excess).max()
        forces = size * optimize.nnls(roots[:, None] * vectors.T, excess / size, maxiter=10**5)[0]
        former, weights = weights, target - (forces / sizes) @ moves
        # What is left of a weight that the cuts cancel is rounding.
        weights[np.abs(weights) < 100 * SLACK * (np.abs(forces / sizes) @ np.abs(moves))] = 0
        if np.array_equal(weights, former):
            break
        cuts, moves = list(itertools.compress(cuts, forces)), moves[forces > 0]
    return weights
