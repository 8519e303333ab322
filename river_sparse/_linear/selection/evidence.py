"""All that a model hands over to have a formula made."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from river_sparse._linear.selection.constraints import Ball, Limit, Monotone, reads
from river_sparse._linear.selection.families import Floats
from river_sparse._linear.selection.likelihood import Likelihood
from river_sparse._linear.selection.request import Request
from river_sparse._linear.selection.spells import Spells
from river_sparse._linear.terms.term import Term


class Candidates(NamedTuple):
    """The features, in the user's units. `weights` is the whole model, with a line for each class.

    No value has lain further than `reach` from its feature's centre. `former` holds the weights
    that stood clear of chance before the last change.
    """

    names: list[Hashable]
    centres: Floats
    reach: Floats
    weights: Floats
    former: Floats


class Evidence(NamedTuple):
    """The `columns` are the likelihood's lines from 1 on, out of the model's `features`."""

    likelihood: Likelihood
    columns: Candidates
    features: int
    radius: float = math.inf
    spells: Spells | None = None

    def marks(self, names: Iterable[Hashable]) -> Any:
        """Which weights belong to these names."""
        wanted = set(names)
        lines = np.array([False, *(name in wanted for name in self.columns.names)])
        return np.tile(lines, self.likelihood.classes)

    def model_weights(self) -> Floats:
        """The whole model's, by id and in the likelihood's units. The intercepts are 0."""
        return (np.pad(self.columns.weights, [(0, 0), (1, 0)]) * self.likelihood.scales).ravel()

    def signs(self, ids: Any, request: Request) -> list[Limit]:
        lines = ids % self.likelihood.width
        names = [self.columns.names[j - 1] if j else INTERCEPT for j in lines * bool(request.signs)]
        # In the formula, a feature that has a weight of its own has that fill in its terms too.
        fills = dict(zip(names, np.r_[0, self.columns.centres][lines].tolist(), strict=True))
        names = [name._filled(fills) if isinstance(name, Term) else name for name in names]
        units = 1 / self.likelihood.scales[lines]
        return [
            Monotone(feature, sign, names, units)
            for feature, sign in sorted(request.signs, key=str)
            if any(reads(name, feature) for name in names)
        ]

    def limits(self, ids: Any, request: Request) -> list[Limit]:
        """The signs, and the radius."""
        classes, lines = np.divmod(ids, self.likelihood.width)
        ball = Ball(classes, (lines > 0) / self.likelihood.scales[lines], self.radius)
        return [*self.signs(ids, request), *[ball] * (self.radius < math.inf)]


INTERCEPT = object()  # a name that no feature has
