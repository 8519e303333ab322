"""What both leaders share: from rows to a Gram matrix, and from that to points."""

import cython
from cython.cimports.libc.math import INFINITY, fabs, log
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.fits.gram import Gram
from cython.cimports.river_sparse._linear.fits.history import History
from cython.cimports.river_sparse._linear.fits.newton import Newton
from cython.cimports.river_sparse._linear.fits.points import Points
from cython.cimports.river_sparse._linear.fits.solvers import Stepwise, normalise, ridge
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features, feature

from river_sparse._linear.fits.ball import least_squares_in_ball

HEADROOM = cython.declare(cython.const[cython.double], 3.0)  # in the unit of the score
EXACT = cython.declare(cython.const[cython.double], 1e-11)  # less unexplained variance is rounding


def chance(features: Features) -> float:
    """2 ln d: about the best χ² that one of d useless features reaches."""
    return 2 * log(max(1, features.names.count()))


class Leader(Kernel):
    def __init__(self, n_points: int, loss: Loss, radius: float) -> None:
        self.points, self.gram, self.newton = Points(n_points), Gram(), Newton(loss, INFINITY)
        self.radius = radius

    def linearise(self, history: History, fitted: Doubles, afresh: bool) -> Doubles:
        """The working target, residual and weight of the latest rows, around `fitted`."""
        n, newton = fitted.rows, self.newton
        skipped = history.end - history.first - n
        labels, weights = history.labels.data + skipped, history.weights.data + skipped
        if newton.linked and not newton.binary and n:
            # Around a score far above every label, one row would outweigh all the others.
            highest = labels[0]
            for t in range(n):
                highest = max(highest, labels[t])
            ceiling = newton.first_level(highest) + HEADROOM
            for t in range(n):
                fitted.data[t] = min(fitted.data[t], ceiling)
        if afresh:
            newton.count = 0
        for t in range(n):
            newton.observe(labels[t], fitted.data[t], weights[t])
        rows = Doubles(n, 3)
        for t in range(n):
            row, residual = at(rows, t), newton.residual(labels[t], fitted.data[t])
            row[0] = labels[t] if newton.exact else fitted.data[t] + residual
            row[1], row[2] = residual, weights[t] * newton.weight
        return rows

    def open(self) -> None:
        """Set up the normal equations. Each solver then leaves its answer in `solution`."""
        size = self.points.size
        self.matrix = self.gram.covariance()
        self.norms, self.solution = Doubles(size + 2), Doubles(size)
        normalise(self.matrix, size, self.norms.data)

    def close(self) -> None:
        self.matrix = self.norms = self.solution = None

    def stepwise(self, target: int) -> Stepwise:
        size, rows = self.points.size, self.gram.rows()
        rounding = EXACT * at(self.matrix, size)[size] / rows + (EXACT * self.gram.mean(size)) ** 2
        noise = max(self.newton.least_noise(), rounding, 1e-300)
        return Stepwise(self.matrix, size, size + target, rows, noise)

    def fit_ridge(self, k: int, penalty: float, features: Features) -> None:
        size = self.points.size
        penalties, work = Doubles(size), Doubles(size + 2, size + 2)
        for i in range(size):
            gain = feature(features, self.points.members.data[i]).gain
            penalties.data[i] = penalty * (self.norms.data[i] / gain) ** 2 if gain > 0 else 1.0
        ridge(self.matrix, size, penalties.data, work, self.solution.data)
        self.write(k, 0, features)

    def rss(self) -> float:
        """The first target's residual sum of squares at `solution`."""
        beta, size = self.solution.array, self.points.size
        matrix = self.matrix.array
        return matrix[size, size] + beta @ (matrix[:size, :size] @ beta - 2 * matrix[size, :size])

    def write(self, k: int, target: int, features: Features) -> None:
        """Make `solution` point k. One outside the ball is fitted again, on its own features."""
        if self.radius < INFINITY:
            solution, units = self.solution.array, self.norms.array[: self.points.size]
            if abs(solution) @ units > self.radius:
                units = units * (solution != 0)
                solution[:] = least_squares_in_ball(self.matrix.array, units, self.radius)
        for i in range(self.points.size):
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
