"""The limit that `signs` sets on a formula's weights, hinges and products included."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.limits import Cut
from river_sparse._linear.terms.term import Factor, Term
from river_sparse._rows.names import Derived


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
        # A row for each end of each piece, and a column for each term.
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
        for row in np.unique(slopes * worst, axis=0):
            normal = np.zeros(self.size)
            normal[self.places] = -row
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
