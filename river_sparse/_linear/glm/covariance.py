"""The approximate posterior covariance of a mixed model's weights.

The `head` is the columns that the rows say most about, and has an exact covariance for each score.
The other weights are taken to be independent, as in approximate message passing.
"""

from typing import Any

import numpy as np

from river_sparse._linear.glm.algebra import inverse
from river_sparse._linear.glm.design import Design, Floats
from river_sparse._linear.glm.likelihood import Likelihood

PASSES = 2  # of the messages, for each step of the solver


def head_size(classes: int, most: int) -> int:
    return int(most / classes**0.5)


class Covariance:
    """Takes each score's `curvatures` on the rows, and each weight's variance under the `priors`.

    `precisions` is what the rows say of each weight, and `variances` what is then left. `cavities`
    is the same with one row left out, and goes on from the `former` step's. `score_variances` is
    what that gives on each row, if there are more columns than `room` in the head.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        curvatures: Floats,
        dispersion: float,
        priors: Floats,
        room: int,
        former: "Covariance | None",
    ) -> None:
        design, summary = likelihood.design, likelihood.summary
        self.head = np.arange(design.width)
        self.score_variances: Any = None
        self.precisions, self.jacobi = np.zeros((2, *priors.shape))
        if design.width > room:
            weights = curvatures / dispersion
            departed = summary.curvatures() / dispersion if summary else 0
            diagonal = design.squares.sums(weights) + departed
            self.jacobi = 1 / (diagonal + 1 / priors)
            self.head = np.sort(strongest(diagonal * priors, room))
            self.cavities: Floats = self.jacobi if former is None else former.cavities
            for _ in range(PASSES):
                self.pass_messages(design, weights, departed + 1 / priors)
            self.precisions = np.minimum(self.precisions + departed, diagonal)
            tail = self.cavities.copy()
            tail[:, self.head] = 0
            curvatures = curvatures / (1 + weights * design.squares.scores(tail))
        head = self.head
        # Least squares has the same curvatures at every step.
        if former and likelihood.family.quadratic and design.width <= room:
            self.grams: Floats = former.grams
        else:
            self.grams = design.only(head).grams(curvatures)
        hessians = self.grams / dispersion
        if summary:
            hessians += summary.hessian(head) / dispersion
        ridges = np.eye(len(head)) / priors[:, head, None]
        self.matrices = np.array([inverse(matrix) for matrix in hessians + ridges])
        self.variances = 1 / (self.precisions + 1 / priors)
        self.variances[:, head] = np.einsum("kii->ki", self.matrices)
        # The part of each prior variance that the rows take away. The difference loses a small
        # part to rounding, and the sum a large one, where collinear columns fit exactly.
        shares = 1 - self.variances[:, head] / priors[:, head]
        shares = np.where(shares > 0.5, shares, np.einsum("kij,kij->ki", self.matrices, hessians))
        self.precisions[:, head] = np.clip(shares, 0, 1) / self.variances[:, head]

    def pass_messages(self, design: Design, weights: Floats, known: Floats) -> None:
        """A row says less of one weight, the less is `known` of its others from elsewhere."""
        self.score_variances = design.squares.scores(self.cavities)
        left = weights / (1 + weights * self.score_variances)
        sums = design.squares.sums(left)
        # A weight's own variance hides nothing of it, so it is taken out, as on a typical row.
        typical = design.squares.sums(left * left) / (sums + 1e-300)
        own = 1 / np.maximum(1 - self.cavities * typical, 1e-9)
        self.precisions = sums * own
        self.cavities = 1 / (known + np.maximum(sums - typical, 0) * own)

    def freedom(self) -> float:
        """The degrees of freedom of the fit."""
        return float(np.vdot(self.precisions, self.variances))

    def times(self, gradient: Floats) -> Floats:
        """About the covariance times a flat vector. It serves as a preconditioner."""
        G = gradient.reshape(self.jacobi.shape)
        out = G * self.jacobi
        out[:, self.head] = (self.matrices @ G[:, self.head, None])[..., 0]
        return out.ravel()


def strongest(strengths: Floats, count: int) -> Any:
    """The intercept's column, and then others from the strongest down, to make that `count`."""
    # Strengths that differ by rounding alone become ties.
    ranks = -np.log(strengths[:, 1:].sum(axis=0) + 1e-300).round(6)
    best = np.flatnonzero(ranks <= np.partition(ranks, count - 1)[count - 1])
    return np.r_[0, 1 + best[np.argsort(ranks[best], kind="stable")]][:count]
