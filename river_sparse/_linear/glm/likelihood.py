"""A table's loss as a function of some of its weights."""

import copy
import itertools
import math
from typing import Any, Self

import numpy as np

from river_sparse._linear.glm.design import Design, Floats
from river_sparse._linear.glm.family import Expansion, Family
from river_sparse._linear.glm.summary import Summary


class Likelihood:
    """The loss of the `family` on a design, plus that of a `summary` of rows that have left.

    Weight k·width + j is score k's on column j. Only those at `ids`, which rise, are not 0. The
    gradient and the Hessian are those of the loss, which is half the deviance.
    """

    def __init__(self, design: Design, family: Family, summary: Summary | None = None) -> None:
        self.whole, self.family, self.summary = design, family, summary
        self.shape = len(family.start), design.width
        self.choose(np.arange(math.prod(self.shape)))

    def choose(self, ids: Any) -> None:
        self.ids, (self.classes, self.columns) = ids, np.divmod(ids, self.shape[1])
        # Only the columns in use are read. `places` finds each weight's among them.
        used = np.bincount(self.columns) > 0
        self.design = self.whole.only(np.flatnonzero(used))
        self.places = used.cumsum()[self.columns] - 1
        ends = np.searchsorted(self.classes, np.arange(self.shape[0] + 1)).tolist()
        self.parts = [slice(*pair) for pair in itertools.pairwise(ends)]  # each score's weights

    def only(self, ids: Any) -> Self:
        part = copy.copy(self)
        part.choose(ids)
        return part

    def matrix(self, weights: Floats) -> Floats:
        """All the weights, by score and column."""
        B = np.zeros(self.shape)
        B.flat[self.ids] = weights
        return B

    def scores(self, weights: Floats) -> Floats:
        B = np.zeros((self.shape[0], self.design.width))
        B[self.classes, self.places] = weights
        return self.design.scores(B)

    def sums(self, values: Floats, power: int = 1) -> Floats:
        """For each weight, Σ value·x^power over the rows, with its own score's values."""
        design = self.design
        for _ in range(power // 2):  # the power is 1, 2 or 4
            design = design.squares
        return design.sums(values)[self.classes, self.places]

    def products(self, factors: Floats) -> Floats:
        """Σ z·zᵀ over the rows, where z holds each weight's x times its own score's factor."""
        return self.design.products(factors, self.places, self.classes)

    def deviance(self, weights: Floats, at: Expansion) -> float:
        departed = 2 * self.summary.value_at(self.matrix(weights)) if self.summary else 0.0
        return self.family.deviance(at) + departed

    def gradient(self, weights: Floats, at: Expansion) -> Floats:
        gradient = self.sums(at.slopes)
        if self.summary:
            gradient += self.summary.gradient_at(self.matrix(weights)).take(self.ids)
        return gradient

    def times(self, at: Expansion, direction: Floats) -> Floats:
        """The Hessian times a direction."""
        image = self.sums(at.times(self.scores(direction)))
        if self.summary:
            image += self.summary.times(self.matrix(direction)).take(self.ids)
        return image

    def hessian(self, at: Expansion) -> Floats:
        hessian = np.zeros((len(self.ids), len(self.ids)))
        for part, block in zip(self.parts, self.blocks(at.curvatures), strict=True):
            hessian[part, part] = block
        if at.chances is not None:
            hessian -= self.products(np.sqrt(at.curvatures * at.chances))
        return hessian

    def blocks(self, curvatures: Floats) -> list[Floats]:
        """The Hessian in each score's own weights, given its curvature on each row."""
        blocks = []
        for k, part in enumerate(self.parts):
            block = self.design.only(self.places[part]).grams(curvatures[k, None])[0]
            if self.summary:
                block += self.summary.hessian(self.columns[part], k)
            blocks.append(block)
        return blocks

    def partial_curvatures(self, at: Expansion) -> Floats:
        """Each weight's curvature on the rows, if the intercept is fitted with it."""
        sums, squares = self.sums(at.diagonal()), self.sums(at.diagonal(), 2)
        totals = at.diagonal().sum(axis=1)[self.classes]
        return np.maximum(squares - sums**2 / (totals + 1e-300), 1e-9 * squares)

    def of_rows(self) -> "Likelihood":
        """The same without the summary."""
        return Likelihood(self.whole, self.family).only(self.ids) if self.summary else self

    def support_size(self, at: Expansion) -> Floats:
        """Kish's effective number of observations on which each weight rests."""
        return self.kish(at, self.family.rows.observations)

    def kish(self, at: Expansion, observations: Floats | float) -> Floats:
        curvatures = at.diagonal() / max(at.curvatures.max(), 1e-300)
        squares = self.sums(curvatures**2 / observations, 4)
        return np.maximum(self.sums(curvatures, 2) ** 2 / (squares + 1e-300), 1)

    def steadied(self, ratios: Floats, sizes: Floats) -> Floats:
        """Correct each weight's ratio of sandwich to pooled variance for its few observations.

        A weight on m observations hides 1/m of their variance, which the pooled one fills.
        """
        return ratios + 1 / sizes
