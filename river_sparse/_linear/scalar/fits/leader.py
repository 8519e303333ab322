"""What all leaders share: from rows to a Gram matrix, and from that to points.

A leader is the fit that would have done best on some rows, as in "follow the leader".
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, log, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import add_rows
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.scalar.fits.gram import Gram
from cython.cimports.river_sparse._linear.scalar.fits.points import Points
from cython.cimports.river_sparse._linear.scalar.fits.solvers import Stepwise, normalise, ridge
from cython.cimports.river_sparse._linear.scalar.newton import Newton
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features, feature, is_replicated

from river_sparse._linear.scalar.fits.ball import least_squares_in_ball

EXACT = cython.declare(cython.const[cython.double], 1e-11)  # less unexplained variance is rounding


def chance(features: Features) -> float:
    """2 ln d: about the best χ² that one of d useless features reaches."""
    return 2 * log(max(1, features.names.count()))


class Leader(Kernel):
    """`rows` is how many independent rows of equal weight would tell as much as the Gram matrix."""

    def __init__(self, n_points: int, loss: Loss, radius: float) -> None:
        self.points, self.gram, self.newton = Points(n_points), Gram(), Newton(loss, INFINITY)
        self.radius, self.rows = radius, 0.0

    def replay(self, k: int, start: int, history: History, features: Features) -> Doubles:
        """Point k's forecasts on the rows from `start` on."""
        out = Doubles(history.end - start)
        self.points.replay(k, history, start, features, out.data)
        return out

    def linearise(self, history: History, fitted: Doubles, afresh: bool) -> Doubles:
        """The working target, residual and weight of the latest rows, around `fitted`."""
        skipped = history.end - history.first - fitted.rows
        labels, weights = history.labels.data + skipped, history.weights.data + skipped
        count = history.weight_since(history.end - fitted.rows) if history.counts else fitted.rows
        return self.newton.linearise(labels, weights, fitted, count * afresh)

    def count_evidence(self, k: int, history: History, features: Features) -> None:
        """Set `rows`. Uneven weights go by the sandwich estimate of variance, around point k.

        That is right whether a weight means importance or precision.
        """
        gram = self.gram
        self.rows, start = gram.count, max(gram.start, history.first)
        if history.counts:
            self.rows = gram.weight_sum
        elif not history.is_even(start):
            fitted, total = self.replay(k, start, history, features), history.weight_since(start)
            plain = weighted = 0.0
            freedom = self.points.count(k) + 1
            for t in range(fitted.rows):
                share = history.weights.data[start - history.first + t] / total
                y = history.labels.data[start - history.first + t]
                # A heavy row pulls the fit to itself, which hides its error (the HC2 correction).
                hidden = 1 + freedom * share / max(1 - share, 0.01)
                slope = self.newton.loss.slope(y, fitted.data[t]) * sqrt(hidden)
                plain += share * slope * slope
                weighted += share * share * slope * slope
            if plain < weighted * fitted.rows < INFINITY:
                self.rows *= plain / (weighted * fitted.rows)

    def unit(self) -> float:
        """The factor that brings the Gram matrix to `rows` rows of weight 1."""
        return self.rows / self.gram.weight_sum if self.gram.weight_sum > 0 else 0.0

    def open(self) -> None:
        """Set up the normal equations. Each solver then leaves its answer in `solution`."""
        size = self.points.size
        self.matrix = self.gram.covariance(self.unit())
        self.norms, self.solution = Doubles(size + 2), Doubles(size)
        normalise(self.matrix, size, self.norms.data)

    def close(self) -> None:
        self.matrix = self.norms = self.solution = None

    def stepwise(self, target: int, features: Features) -> Stepwise:
        size, rows = self.points.size, max(self.rows, 1.0)
        rounding = EXACT * at(self.matrix, size)[size] / rows + (EXACT * self.gram.mean(size)) ** 2
        noise = max(self.newton.least_noise(), rounding, 1e-300)
        path = Stepwise(self.matrix, size, size + target, rows, noise)
        for i in range(size):
            if not is_replicated(feature(features, self.points.members.data[i])):
                path.diagonal[i] = INFINITY  # it then gains nothing
        return path

    def solve_ridge(self, target: int, penalty: float, features: Features) -> None:
        """The penalty is in rows' worth of doubt."""
        size = self.points.size
        penalties = Doubles(size)
        for i in range(size):
            gain = feature(features, self.points.members.data[i]).gain
            penalties.data[i] = penalty * (self.norms.data[i] / gain) ** 2 if gain > 0 else 1.0
        ridge(self.matrix, size, size + target, penalties, self.solution.data)

    def rss(self) -> float:
        """The first target's residual sum of squares at `solution`."""
        beta, size = self.solution.data, self.points.size
        total, products = at(self.matrix, size)[size], Doubles(size)
        for i in range(size):
            if beta[i]:
                add_rows(products.data, at(self.matrix, i), 0, beta + i, 1, size)
        for i in range(size):
            total += beta[i] * (products.data[i] - 2 * at(self.matrix, size)[i])
        return max(total, 0.0)

    def write(self, k: int, target: int, features: Features) -> None:
        """Make `solution` point k. One outside the ball is fitted again, on its own features.

        A member that has not varied on these rows keeps its weight, which they cannot contradict.
        """
        if self.radius < INFINITY:
            solution, units = self.solution.array, self.norms.array[: self.points.size]
            if abs(solution) @ units > self.radius:
                units = units * (solution != 0)
                solution[:] = least_squares_in_ball(self.matrix.array, units, self.radius)
        for i in range(self.points.size):
            if self.norms.data[i] > 0:
                at(self.points.weights, i)[k] = self.solution.data[i] * self.norms.data[i]
        self.place(k, target, features)

    def place(self, k: int, target: int, features: Features) -> None:
        """Shrink point k into the ball, and give it the level that leaves a mean residual of 0."""
        points, norm = self.points, 0.0
        for i in range(points.size):
            norm += fabs(at(points.weights, i)[k])
        shrink, level = (self.radius / norm if norm > self.radius else 1.0), 0.0
        for i in range(points.size):
            weight = at(points.weights, i) + k
            if weight[0] != 0:
                weight[0] *= shrink
                level += weight[0] * (
                    feature(features, points.members.data[i]).centre - self.gram.mean(i)
                )
        points.levels.data[k] = self.gram.mean(points.size + target) + level

    def remove(self, ids: list[int], features: Features) -> Any:
        self.gram.rearrange(self.points.dismiss(ids), self.points, features)
