"""A grid of points, used only through products, so that none is ever held as a dense vector."""

from collections.abc import Mapping, Sequence

import numpy as np

from river_sparse._mixing.squint import Vector


class Grid:
    """In this order: some sparse points, the truncations of a vector, and the corners.

    The corners come last so that a new coordinate adds its two at the end.
    """

    def __init__(
        self,
        points: Sequence[Mapping[int, float]] = (),
        truncated: Vector | None = None,
        corner: float | None = None,
    ) -> None:
        self.n_points = len(points)
        self.rows = np.repeat(np.arange(len(points)), np.array([len(p) for p in points], int))
        self.columns = np.array([j for point in points for j in point], int)
        self.values = np.array([v for point in points for v in point.values()], float)
        truncated = np.zeros(0) if truncated is None else truncated
        self.order = np.argsort(-np.abs(truncated), kind="stable")
        self.ranked = truncated[self.order]
        self.corner = corner

    def size(self, d: int) -> int:
        return self.n_points + len(self.order) + (2 * d if self.corner else 0)

    def dots(self, gradient: Vector) -> Vector:
        """The product of the gradient with each point. The nested truncations are prefix sums."""
        parts = [
            np.bincount(self.rows, self.values * gradient[self.columns], self.n_points),
            (self.ranked * gradient[self.order]).cumsum(),
        ]
        if self.corner:
            parts.append(np.multiply.outer(gradient, (self.corner, -self.corner)).ravel())
        return np.concatenate(parts)

    def mean(self, weights: Vector, d: int) -> Vector:
        """The weighted sum of the points. Rank k is in every truncation from the k-th on."""
        first, last = self.n_points, self.n_points + len(self.order)
        mean = np.zeros(d)
        mean[self.order] = self.ranked * weights[first:last][::-1].cumsum()[::-1]
        mean += np.bincount(self.columns, self.values * weights[self.rows], d)
        if self.corner:
            mean += self.corner * (weights[last::2] - weights[last + 1 :: 2])
        return mean

    def describe(self, k: int, names: Sequence[str]) -> str:
        """What point k of a SABOA grid is, given the names of the coordinates."""
        if k < self.n_points:
            return f"dilated soft threshold {k + 1}"
        if (k := k - self.n_points) < len(self.order):
            return f"truncation to {k + 1}"
        j, negative = divmod(k - len(self.order), 2)
        return f"corner {'-' if negative else '+'} {names[j]}"
