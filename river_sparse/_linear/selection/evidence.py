"""All that a model hands over to have a formula made, and what the rows show of each column."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.tolerances import CANCELLED
from river_sparse._linear.glm.ball import Ball
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.limits import Limit, Limits
from river_sparse._linear.glm.solver import Penalty
from river_sparse._linear.selection.autocorrelation import Autocorrelation
from river_sparse._linear.selection.monotone import Monotone, reads
from river_sparse._linear.selection.request import Request
from river_sparse._linear.terms.term import Term

RARE = 0.1  # a column that is 0 on all but this part of the rows is rare
LONE = 1.02  # a column rests on one row unless the others hold 2% of that row's square
# The weak prior, in observations. It keeps separable classes finite, and hardly moves the others.
RIDGE = 0.1
FREE = 1e-3  # the same for an intercept, towards its value without features
INTERCEPT = object()  # a name that no feature has


class Candidates(NamedTuple):
    """The features, in the user's units. A column of the design is (value − centre) ÷ scale.

    No value has lain further than `reach` from its centre, and only a feature that is `replicated`
    may be chosen. `weights` is the whole model, with a row for each score. `former` holds the
    weights that stood clear of chance before the last change.
    """

    names: list[Hashable]
    centres: Floats
    scales: Floats
    reach: Floats
    replicated: Any
    weights: Floats
    former: Floats


class Evidence:
    """The `candidates` are the likelihood's columns from 1 on, out of the model's `features`.

    On the rows, each column has its `means` and standard deviation `spreads`, and goes as far as
    `reach` from 0. It is `attested` if it rests on more than one row. Priors are set on its effect
    over one of its `units`: the step between its values if it has two, or their root mean square.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        candidates: Candidates,
        features: int,
        radius: float,
        autocorrelation: Autocorrelation | None,
    ) -> None:
        self.likelihood, self.candidates, self.features = likelihood, candidates, features
        self.radius, self.autocorrelation = radius, autocorrelation
        self.classes, self.width = likelihood.shape
        self.intercepts = np.arange(self.classes) * self.width
        self.scales = np.r_[1, candidates.scales]

        design, count = likelihood.design, likelihood.family.count
        given, sums, squares = (
            part.sums(likelihood.family.rows.observations[None])[0]
            for part in (design.mapped(lambda x: 1.0 * (x != 0)), design, design.squares)
        )
        low, high = design.ranges()
        self.reach, self.rare = np.maximum(-low, high), given < RARE * count
        two = (low + high) * sums - squares - low * high * count < CANCELLED * squares
        units = np.where(two & (low < high), high - low, np.sqrt(squares / (given + 1e-300)))
        self.units, least = (
            np.where(units > 0, units, 1),
            LONE * self.reach**2 * (count - 1) / count,
        )
        if likelihood.summary:  # the rows are only a sample
            hessian = likelihood.summary.hessian(np.arange(self.width), 0)
            count, sums, squares, least = hessian[0, 0], hessian[0], hessian.diagonal(), 0 * least
        self.means, spread = sums / count, squares - sums * (sums / count)
        spread[spread < CANCELLED * squares] = 0
        self.spreads, self.attested = np.sqrt(spread / count), spread > least
        self.attested[1:] &= candidates.replicated

    def marks(self, names: Iterable[Hashable]) -> Any:
        """Which weights belong to these names."""
        marks = map(set(names).__contains__, [INTERCEPT, *self.candidates.names])
        return np.tile(np.fromiter(marks, bool), self.classes)

    def model_weights(self) -> Floats:
        """The whole model's, by id and in the design's units. The intercepts are 0."""
        return (np.pad(self.candidates.weights, [(0, 0), (1, 0)]) * self.scales).ravel()

    def weak_prior(self, ids: Any) -> Penalty:
        family, (classes, columns) = self.likelihood.family, np.divmod(ids, self.width)
        unit = family.linked * family.least_dispersion * family.effects[classes]
        ridge = unit * np.where(columns, RIDGE * self.units[columns] ** 2, FREE)
        return Penalty(ridge, np.where(columns, 0, family.start[classes]))

    def signs(self, ids: Any, request: Request) -> list[Limit]:
        if not request.signs:
            return []
        columns, candidates = ids % self.width, self.candidates
        names = [candidates.names[j - 1] if j else INTERCEPT for j in columns]
        # In the formula, a feature that has a weight of its own has that fill in its terms too.
        fills = dict(zip(names, np.r_[0, candidates.centres][columns].tolist(), strict=True))
        names = [name._filled(fills) if isinstance(name, Term) else name for name in names]
        return [
            Monotone(feature, sign, names, 1 / self.scales[columns])
            for feature, sign in sorted(request.signs, key=str)
            if any(reads(name, feature) for name in names)
        ]

    def limits(self, ids: Any, request: Request) -> Limits:
        classes, columns = np.divmod(ids, self.width)
        ball = Ball(classes, (columns > 0) / self.scales[columns], self.radius)
        return Limits(self.signs(ids, request), ball if self.radius < math.inf else None)
