"""The loss of the rows that have left the history, as a quadratic in the weights."""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.glm.design import Design, Floats
from river_sparse._linear.glm.family import Expansion, Family

RIDGE = 0.1  # in rows; it keeps a regression on collinear columns solvable


class Summary(Kernel):
    """It has that `value` and `gradient` at the weights `point`.

    Its Hessian is the `matrix` on the columns of the `block`, and the `diagonal` on the others. So
    each name has two sums of its own, and the strongest few hundred have all their products.
    `totals` are those of `totals_of`. `add` gives a `value` only under the squared loss.
    """

    __slots__ = ("point", "value", "gradient", "diagonal", "block", "matrix", "totals")

    def __init__(self, classes: int, width: int) -> None:
        self.point, self.gradient, self.diagonal = np.zeros((3, classes, width))
        self.block, self.matrix = np.zeros(1, np.intp), np.zeros((classes, 1, 1))
        self.value, self.totals = 0.0, np.zeros(5)

    @classmethod
    def of(cls, point: Floats, value: float, gradient: Floats, hessian: Floats) -> "Summary":
        """With one score, and the whole Hessian."""
        summary = cls(*point.shape)
        summary.point, summary.value, summary.gradient = point, value, gradient
        summary.block, summary.matrix = np.arange(len(hessian)), hessian[None]
        return summary

    def times(self, B: Floats) -> Floats:
        """The Hessian times B."""
        out = self.diagonal * B
        out[:, self.block] = (self.matrix @ B[:, self.block, None])[..., 0]
        return out

    def gradient_at(self, B: Floats) -> Floats:
        return self.gradient + self.times(B - self.point)

    def value_at(self, B: Floats) -> float:
        return self.value + float(np.vdot(B - self.point, self.gradient_at(B) + self.gradient)) / 2

    def expand_at(self, B: Floats) -> None:
        """Make B the `point`."""
        value = self.value_at(B) if self.value else 0.0
        self.value, self.gradient, self.point = value, self.gradient_at(B), B.copy()

    def totals_at(self, B: Floats) -> Floats:
        """Where it is the squared loss exactly, the slopes' scatter is known at any weights."""
        if not (self.value and self.totals[0]) or self.diagonal.any():
            return self.totals
        value = self.value_at(B)
        return np.r_[self.totals[:2] * (4 * max(value, 0) / self.totals[0]), self.totals[2:]]

    def curvatures(self) -> Floats:
        """The Hessian's whole diagonal."""
        out = self.diagonal.copy()
        out[:, self.block] = np.einsum("kii->ki", self.matrix)
        return out

    def hessian(self, columns: Any, score: int | slice = slice(None)) -> Floats:
        """The Hessian on these columns, for one score or for each."""
        out = self.diagonal[score, columns, None] * np.eye(len(columns))
        _, here, there = np.intersect1d(columns, self.block, True, return_indices=True)
        out[..., here[:, None], here] = self.matrix[score, there[:, None], there]
        return out

    def add(self, design: Design, family: Family, at: Expansion, B: Floats, block: Any) -> None:
        """Take in these rows, with their expansion `at` B. The new `block` includes the former."""
        self.expand_at(B)
        self.gradient += design.sums(at.slopes)
        self.value += family.deviance(at) / 2 if family.quadratic else 0.0
        self.matrix = self.hessian(block) + design.only(block).grams(at.uncoupled())
        if len(block) < design.width:
            self.diagonal += design.squares.sums(at.uncoupled())
        self.block, self.diagonal[:, block] = block, 0
        self.totals = self.totals + totals_of(family, at)

    def moved(self, places: Any, ratios: Floats, shifts: Floats, width: int) -> "Summary":
        """The same on other columns: column `places`[j] is `ratios`[j] × column j + `shifts`[j].

        A column whose place is −1 is gone, and its weight is held where it was.
        """
        stays, new = places >= 0, Summary(len(self.point), width)
        to, inside = places[stays], stays[self.block]
        new.point[:, to] = self.point[:, stays] / ratios[stays]
        new.point[:, 0] -= new.point[:, to] @ shifts[stays]
        new.gradient[:, to] = (self.gradient * ratios + self.gradient[:, :1] * shifts)[:, stays]
        new.diagonal[:, to] = (self.diagonal * ratios * ratios)[:, stays]
        change = np.diag(ratios[self.block])
        change[0] += shifts[self.block]
        new.block, new.value, new.totals = places[self.block[inside]], self.value, self.totals
        new.matrix = change[:, inside].T @ self.matrix @ change[:, inside]
        return new

    def impute(self, columns: Any, design: Design, w: Floats) -> None:
        """Add columns that were not summed, as their regression on the block in this sample."""
        both, size = np.r_[self.block, columns], len(self.block)
        order = np.argsort(np.argsort(both))
        gram = design.only(np.sort(both)).grams(w[None] / w.mean())[0][np.ix_(order, order)]
        slopes = np.linalg.solve(gram[:size, :size] + RIDGE * np.eye(size), gram[:size, size:])
        change = np.c_[np.eye(size), slopes]
        self.gradient[:, columns] = self.gradient[:, self.block] @ slopes
        self.block, self.matrix = both, change.T @ self.matrix @ change


def totals_of(family: Family, at: Expansion) -> Floats:
    """The sums that give the dispersion.

    They are Σ w·v and Σ w²·v for each slope's variance v, and the curvature, the weight and the
    observations. A classifier's v is its curvature, so separable classes are no perfect fit.
    """
    _, w, observations = family.rows
    curvatures = scatter = at.uncoupled().sum(axis=0)
    if not family.classifies:
        scatter = at.slopes[0] * (at.slopes[0] / np.where(w > 0, w, 1))
    sums = scatter, scatter * (w / observations), curvatures, w, observations * (w > 0)
    return np.array([part.sum() for part in sums])
