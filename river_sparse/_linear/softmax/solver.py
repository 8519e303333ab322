"""Softmax regression on a weighted table, with a ridge penalty on each weight.

It minimises Σ w·(ln Σₖ exp sₖ − s_y) + ½ Σ λ·B², for the scores s = B·x. B has a line for each
class and a column for each line of the table, whose first line is all ones. A weight whose λ is
infinite stays at 0.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack, pinvh

Floats = NDArray[np.float64]
FREE = 0.01  # the λ of an intercept, which only keeps it finite
HEAD = 192  # weights with an exact Hessian in the preconditioner
CONJUGATE_STEPS = 12  # for one Newton step; more take more time
CHUNK = 1024  # rows whose products stay in the cache
LONGEST = 30.0  # no step moves a score further, since the curvature vanishes out there


class Design:
    """The table X, dense or sparse, with the class y and the weight w of each of its columns."""

    def __init__(self, X: Any, y: Any, w: Floats) -> None:
        self.X, self.y, self.w = X, y, w
        self.own = y * len(y) + np.arange(len(y))  # where each row's class is among flat scores

    @functools.cached_property
    def squares(self) -> Any:
        return self.X * self.X

    def only(self, lines: Any) -> "Design":
        return Design(self.X[lines], self.y, self.w)

    def rows(self, part: slice) -> "Design":
        return Design(self.X[:, part], self.y[part], self.w[part])

    def scores(self, B: Floats) -> Floats:
        return np.ascontiguousarray(B @ self.X)

    def sums(self, values: Floats, squared: bool = False) -> Floats:
        """For each class and line, Σ value·x over the rows."""
        return ((self.squares if squared else self.X) @ values.T).T


class Point:
    """The weights B, and what they give on each row."""

    def __init__(self, design: Design, B: Floats, scores: Floats | None = None) -> None:
        self.design, self.B = design, B
        self.scores = design.scores(B) if scores is None else scores
        p = self.scores - self.scores.max(axis=0)
        own = p.take(design.own)
        total = np.exp(np.maximum(p, -100, out=p), out=p).sum(axis=0)
        self.p, self.losses = np.divide(p, total, out=p), np.log(total) - own
        self.loss = float(design.w @ self.losses)

    @functools.cached_property
    def residuals(self) -> Floats:
        residuals = -self.p
        residuals.ravel()[self.design.own] += 1
        return residuals

    @functools.cached_property
    def descent(self) -> Floats:
        """Minus the gradient of the loss."""
        return self.design.sums(self.residuals * self.design.w)

    @functools.cached_property
    def diagonal(self) -> Floats:
        return self.design.sums(self.p * (1 - self.p) * self.design.w, squared=True)

    @functools.cached_property
    def spreads(self) -> Floats:
        """The residuals' variances: half the model's, and half their own squares.

        Either alone can be tiny: for a rare class that came once, or for one that never came.
        """
        return (self.p * (1 - self.p) + self.residuals**2) / 2

    def gains(self, ridge: float) -> Floats:
        """Each weight's χ² against 0, with the others held."""
        variance = self.design.sums(self.spreads * self.design.w, squared=True) + ridge
        return (self.B * variance + self.descent - ridge * self.B) ** 2 / variance

    def curved(self, V: Floats) -> Floats:
        """The Hessian of the loss times V."""
        moves = self.design.scores(V) * self.p
        moves -= self.p * moves.sum(axis=0)
        return self.design.sums(moves * self.design.w)

    def hessian(self, chosen: Any) -> Floats:
        """The Hessian of the loss in the weights that are marked, in the order of `B[chosen]`."""
        classes, lines = np.nonzero(chosen)
        used, lines = np.unique(lines, return_inverse=True)
        X, hessian = self.design.X[used], np.zeros((len(lines), len(lines)))
        ends = np.searchsorted(classes, np.arange(len(chosen) + 1)).tolist()
        blocks = [(k, slice(*ends[k : k + 2])) for k in np.unique(classes).tolist()]
        for start in range(0, X.shape[1], CHUNK):
            rows = slice(start, start + CHUNK)
            part = X[:, rows].toarray() if sparse.issparse(X) else X[:, rows]
            Z, roots = (part * np.sqrt(self.design.w[rows]))[lines], np.sqrt(self.p[:, rows])
            for k, block in blocks:
                Z[block] *= roots[k]
                hessian[block, block] += Z[block] @ Z[block].T
                Z[block] *= roots[k]
            hessian -= Z @ Z.T
        return hessian


class Curvature:
    """The inverse Hessian near a point: exact in the `head` of the weights, diagonal elsewhere."""

    def __init__(self, point: Point, ridge: Floats, most: int = HEAD) -> None:
        self.ridge, self.diagonal, self.head = ridge, point.diagonal, np.isfinite(ridge)
        if np.count_nonzero(self.head) > most:
            order = np.argsort(-(self.diagonal / ridge).sum(axis=0), kind="stable")
            self.head[:, order[np.cumsum(self.head.sum(axis=0)[order]) > most]] = False
        self.tail = np.where(self.head, 0, 1 / (self.diagonal + ridge))
        hessian = point.hessian(self.head)
        hessian.flat[:: len(hessian) + 1] += ridge[self.head] + 1e-10 * hessian.diagonal()
        self.inverse = inverse(hessian)

    def solve(self, G: Floats) -> Floats:
        out = G * self.tail
        out[self.head] = self.inverse @ G[self.head]
        return out

    def freedom(self, rows: float) -> float:
        """The degrees of freedom of the weights, intercepts apart.

        Outside the head, weights compete for the rows, which acts as a stronger ridge.
        """
        shares = np.zeros(self.head.shape)
        shares[self.head] = 1 - self.ridge[self.head] * self.inverse.diagonal()
        head, room = shares[:, 1:].sum(), max(rows * (len(shares) - 1), 1)
        ratios = (self.diagonal / self.ridge)[:, 1:][self.tail[:, 1:] > 0]
        tail = 0.0
        for _ in range(4 if len(ratios) else 0):  # Newton's method on tail = Σ shrunk ratios
            left = max(1 - (head + tail) / room, 1e-3)
            shrunk = 1 / (1 + left * ratios)
            tail += float((left * ratios @ shrunk - tail) / (1 + ratios @ shrunk**2 / room))
        return float(head + min(tail, room))


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        return pinvh(matrix)
    root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return root.T @ root


def ridges(allowed: Any, penalty: float) -> Floats:
    """The λ of each weight: `penalty` where it is allowed."""
    ridge = np.where(allowed, penalty, np.inf)
    ridge[:, 0] = FREE
    return ridge


def minimise(point: Point, curvature: Curvature, steps: int, tolerance: float) -> Point:
    """Newton's method, until a step would gain less than `tolerance`."""
    ridge = np.where(np.isfinite(curvature.ridge), curvature.ridge, 0)
    for _ in range(steps):
        descent = point.descent - ridge * point.B
        step = newton_step(point, curvature, ridge, descent, tolerance)
        gain, moves = np.vdot(descent, step), point.design.scores(step)
        value = point.loss + np.vdot(ridge * point.B, point.B) / 2
        size = min(1.0, LONGEST / (np.abs(moves).max() + 1e-300))
        for _ in range(12):
            trial = Point(point.design, point.B + size * step, point.scores + size * moves)
            if trial.loss + np.vdot(ridge * trial.B, trial.B) / 2 <= value - size * gain / 8:
                point = trial
                break
            size /= 3
        if gain < 2 * tolerance:
            break
    return point


def newton_step(
    point: Point, curvature: Curvature, ridge: Floats, descent: Floats, tolerance: float
) -> Floats:
    """By preconditioned conjugate gradients."""
    step, left = np.zeros(descent.shape), descent
    direction = curvature.solve(left)
    product = first = np.vdot(left, direction)
    for _ in range(CONJUGATE_STEPS if first > 1e-20 else 0):
        curved = point.curved(direction) + ridge * direction
        size = product / np.vdot(direction, curved)
        step, left = step + size * direction, left - size * curved
        solved, former = curvature.solve(left), product
        if (product := np.vdot(left, solved)) < max(first / 100, tolerance / 10):
            break
        direction = solved + product / former * direction
    return step
