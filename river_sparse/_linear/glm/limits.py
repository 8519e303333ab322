"""Limits on the weights: an ℓ1 ball, and signs. Weights that are all 0 obey every limit.

Each is a set of linear inequalities too large to list, so it gives only the `cuts` that some
weights may break, and `nearest` gathers the few that matter (Kelley's cutting planes).
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg, optimize

from river_sparse._linear.glm.ball import Ball
from river_sparse._linear.glm.design import Floats

Cut = tuple[Floats, float]  # normal @ weights ≤ bound
SLACK = 1e-11  # a cut is broken by less than this part of its terms only through rounding
ROUGH_SLACK = 1e-8  # the same for what `nearest` returns, which many cuts at once make less exact


class Limit(Protocol):
    def cuts(self, weights: Floats) -> Iterator[Cut]: ...


class Limits(NamedTuple):
    signs: Sequence[Limit] = ()
    ball: Ball | None = None

    def each(self) -> list[Limit]:
        return [*self.signs, *filter(None, [self.ball])]

    def allow(self, weights: Floats) -> bool:
        return not broken(self.each(), weights, ROUGH_SLACK)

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


def broken(limits: Sequence[Limit], weights: Floats, slack: float = SLACK) -> list[Cut]:
    return [
        (normal, bound)
        for limit in limits
        for normal, bound in limit.cuts(weights)
        if normal @ weights - bound > slack * (np.abs(normal) @ np.abs(weights))
    ]


def nearest(target: Floats, solve: Callable[[Floats], Floats], limits: Sequence[Limit]) -> Floats:
    """The weights within the limits nearest to `target`, in the metric that `solve` inverts.

    Each round solves the dual problem on the cuts that are `held`, by non-negative least squares.
    Only rounding can break those, so the search ends when no other cut is broken. Idle cuts are
    let go only when the distance has grown, or else they could come back for ever.
    """
    weights, furthest = target, 0.0
    held: dict[bytes, tuple[Floats, float, Floats]] = {}
    while new := [cut for cut in broken(limits, weights) if cut[0].tobytes() not in held]:
        held |= {normal.tobytes(): (normal, bound, solve(normal)) for normal, bound in new}
        normals, bounds, moves = map(np.array, zip(*held.values(), strict=True))
        excess = normals @ target - bounds
        forces = dual_solution(normals @ moves.T, excess)
        weights = target - forces @ moves
        # What is left of a weight that the cuts cancel is rounding.
        weights[np.abs(weights) < 100 * SLACK * (forces @ np.abs(moves))] = 0
        if (distance := forces @ excess) > furthest * (1 + ROUGH_SLACK):
            furthest, held = distance, dict(itertools.compress(held.items(), forces))
    return weights


def dual_solution(gram: Floats, excess: Floats) -> Floats:
    """The forces f ≥ 0 that minimise ½·fᵀ·gram·f − excessᵀ·f."""
    sizes = np.sqrt(gram.diagonal())
    values, vectors = linalg.eigh((gram + gram.T) / (2 * np.outer(sizes, sizes)))
    roots = np.sqrt(np.maximum(values, 0) + SLACK / 1000)
    target = vectors.T @ (excess / sizes) / roots
    unit = np.abs(target).max()
    return unit * optimize.nnls(roots[:, None] * vectors.T, target / unit, maxiter=10**5)[0] / sizes
