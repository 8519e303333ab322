"""The Hessian of a table's loss, and what it says of each weight.

The `head` is the weights that the rows say most about, and has an exact covariance. The others are
taken to be independent of each other, as in approximate message passing.
"""

from typing import Any

import numpy as np
from scipy.linalg import lapack, pinvh

from river_sparse._linear.table.design import Floats, SplitDesign
from river_sparse._linear.table.summary import Summary

HEAD = 384  # columns, for one score. More tell correlated features apart, and cost their square.
PASSES = 2  # of the messages, for each step of the solver


def head_size(classes: int) -> int:
    return int(HEAD / classes**0.5)


class Preconditioner:
    """`weights` holds each score's curvature, and `priors` each weight's prior variance.

    The summary's loss is divided by the `dispersion`. `precisions` is what the rows say of each
    weight, and `variances` what is then left. `cavities`, from the `former` step, is the same with
    one row left out, and `doubts` is the variance that this gives each score.
    """

    def __init__(
        self,
        design: SplitDesign,
        weights: Floats,
        summary: Summary,
        dispersion: float,
        priors: Floats,
        former: "Preconditioner | None",
    ) -> None:
        self.head = np.arange(design.width)
        self.doubts: Any = None
        self.precisions, self.scales = np.zeros((2, *priors.shape))
        if design.width > head_size(len(priors)):
            gone = summary.curvatures() / dispersion
            diagonal = design.squares.sums(weights) + gone
            self.scales = 1 / (diagonal + 1 / priors)
            self.head = np.sort(ranked(diagonal * priors)[: head_size(len(priors))])
            self.cavities: Floats = self.scales if former is None else former.cavities
            for _ in range(PASSES):
                self.pass_messages(design, weights, gone + 1 / priors)
            self.precisions = np.minimum(self.precisions + gone, diagonal)
            tail = self.cavities.copy()
            tail[:, self.head] = 0
            weights = weights / (1 + weights * design.squares.scores(tail))
        head = self.head
        self.hessian = design.only(head).gram(weights) + summary.hessian(head) / dispersion
        ridges = np.eye(len(head)) / priors[:, head, None]
        self.covariance = np.array([inverse(matrix) for matrix in self.hessian + ridges])
        self.variances = 1 / (self.precisions + 1 / priors)
        self.variances[:, head] = np.einsum("kii->ki", self.covariance)
        shares = np.einsum("kij,kij->ki", self.covariance, self.hessian)
        self.precisions[:, head] = np.clip(shares, 0, 1) / self.variances[:, head]

    def pass_messages(self, design: SplitDesign, weights: Floats, known: Floats) -> None:
        """A row says less of one weight, the less is `known` of its others from elsewhere."""
        self.doubts = design.squares.scores(self.cavities)
        left = weights / (1 + weights * self.doubts)
        sums = design.squares.sums(left)
        # A weight's own doubt hides nothing of it. It is taken out as on a typical row.
        typical = design.squares.sums(left * left) / (sums + 1e-300)
        own = 1 / np.maximum(1 - self.cavities * typical, 1e-9)
        self.precisions = sums * own
        self.cavities = 1 / (known + np.maximum(sums - typical, 0) * own)

    def freedom(self) -> float:
        """The degrees of freedom of the fit."""
        return float(np.vdot(self.precisions, self.variances))

    def solve(self, G: Floats) -> Floats:
        """About the inverse Hessian times G."""
        out = G * self.scales
        out[:, self.head] = (self.covariance @ G[:, self.head, None])[..., 0]
        return out


def ranked(strengths: Floats) -> Any:
    """The intercept's column, and then the others from the strongest down."""
    # Strengths that differ by rounding alone become ties.
    rounded = np.log(strengths[:, 1:].sum(axis=0) + 1e-300).round(6)
    return np.r_[0, 1 + np.argsort(-rounded, kind="stable")]


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix."""
    units = matrix.diagonal() ** -0.5
    matrix = matrix * units * units[:, None]
    matrix.flat[:: len(matrix) + 1] += 1e-12
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        return pinvh(matrix) * units * units[:, None]
    root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0] * units
    return root.T @ root
