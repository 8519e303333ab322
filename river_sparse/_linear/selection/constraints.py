"""Limits on the weights, each a set of linear inequalities too large to list.

A limit gives only those `cuts` that some weights break, and `nearest` gathers the few that matter
(Kelley's cutting planes). Weights that are all 0 obey every limit.
"""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from scipy import linalg, optimize

from river_sparse._linear.selection.families import Floats
from river_sparse._linear.terms.term import Factor, Term
from river_sparse._rows.names import Derived

Cut = tuple[Floats, float]  # normal @ weights ≤ bound
SLACK = 1e-11  # a cut is broken by less than this part of its terms only through rounding
MOST_CUTS = 2000  # rounds of them; a ball of many weights needs a few for each


class Limit(Protocol):
    def cuts(self, weights: Floats) -> Iterator[Cut]: ...


class Ball:
    """Each class's Σ|weight·unit| is at most `radius`."""

    def __init__(self, classes: Any, units: Floats, radius: float) -> None:
        self.classes, self.units, self.radius = classes, units, radius

    def cuts(self, weights: Floats) -> Iterator[Cut]:
        for k in np.unique(self.classes):
            yield np.sign(weights) * self.units * (self.classes == k), self.radius


class Monotone:
    """The score never moves against `sign` as `feature` rises, whatever the other features are.

    `names` and `units` say what each weight multiplies. Between two knots of the feature, the slope
    is linear in it, and is a sum of one piecewise linear function of each other feature. So it is
    least at an end, with each other feature at one of its own knots, or not given.
    """

    def __init__(self, feature: Hashable, sign: int, names: Sequence[Any], units: Floats) -> None:
        terms = {i: factors_of(name) for i, name in enumerate(names) if reads(name, feature)}
        self.places, self.size = list(terms), len(names)
        self.units = sign * units[self.places]
        factors = [*itertools.chain(*terms.values())]
        ends = np.array([*itertools.pairwise(knots(feature, factors))])
        # A line for each end of each piece, and a column for each term.
        self.slopes = np.zeros((ends.size, len(terms)))
        self.others: dict[Hashable, Floats] = {}
        for column, term in enumerate(terms.values()):
            own = [factor.values(ends) for factor in term if factor.feature == feature]
            rises = [np.diff(values) / np.diff(ends) for values in own]
            slopes = rises[0] * own[1] + own[0] * rises[1] if own[1:] else rises[0] + 0 * ends
            self.slopes[:, column] = slopes.ravel()
            other = next((factor for factor in term if factor.feature != feature), None)
            name = feature if other is None else other.feature
            values = np.ones(1) if other is None else other.values(extremes(name, factors))
            self.others.setdefault(name, np.zeros((len(values), len(terms))))[:, column] = values

    def cuts(self, weights: Floats) -> Iterator[Cut]:
        slopes = self.slopes * self.units
        parts = slopes * weights[self.places]
        worst = sum(values[(parts @ values.T).argmin(axis=1)] for values in self.others.values())
        for line in np.unique(slopes * worst, axis=0):
            normal = np.zeros(self.size)
            normal[self.places] = -line
            yield normal, 0.0


def factors_of(name: Any) -> tuple[Factor, ...]:
    return name.factors if isinstance(name, Term) else (Factor(name, "line"),)


def reads(name: Any, feature: Hashable) -> bool:
    """Whether the name's value moves with the feature's."""
    return any(f.feature == feature and f.kind != "missing" for f in factors_of(name))


def knots(feature: Hashable, factors: list[Factor]) -> Floats:
    """The values between which every factor of this feature is straight, and one past each end."""
    if isinstance(feature, Derived) and feature.kind != "trend":
        return np.array([0.0, 1.0])
    points = np.unique([(f.knot, f.low, f.high) for f in factors if f.feature == feature])
    points = points[np.isfinite(points)]
    beyond = np.abs(points).max() or 1.0
    return np.r_[points[0] - beyond, points, points[-1] + beyond]


def extremes(feature: Hashable, factors: list[Factor]) -> Floats:
    return np.append(knots(feature, factors), np.nan)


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
