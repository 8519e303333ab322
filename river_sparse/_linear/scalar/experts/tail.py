"""Adaptive gradient learners, side by side, for the long tail of many small weights.

Each keeps a weight w_j for every scaled feature z_j, whose exposure so far is G_j = Σ z_j². A row
with residual r moves it by

    d_j·r / (1 + damping·Σ d·z) − decay·w_j / (G_j + 3)
    where d_j = z_j·(1 + κ|w_j|/σ)·step / (G_j + doubt)

So a rare word takes large steps, a weight that stands out of the noise σ takes larger ones, and a
long row cannot diverge. The forecast is γ·(u − ū), where u = Σ w_j z_j and γ is fitted online.
That makes up for steps that are too short or too long.
"""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._linear.scalar.experts.tail import LEARNERS
from cython.cimports.river_sparse._rows.row import Row

# The learners: a steady one that follows drift, a bold one for short texts, a damped one for rows
# of uneven size, and a cautious one for what the leader leaves over.
STEP = cython.declare(cython.double[4], [100, 0.25, 0.35, 0.1])
DOUBT = cython.declare(cython.double[4], [1000, 1.5, 2, 10])
BOOST = cython.declare(cython.double[4], [0, 10, 5, 5])  # κ: more favours a few large weights
DECAY = cython.declare(cython.double[4], [0, 0.6, 0.3, 0.3])  # more forgets early luck sooner
DAMPING = cython.declare(cython.double[4], [1, 0.7, 3, 1])
MEMORY = cython.declare(cython.const[cython.double], 1000.0)  # of ū and γ
FAINT = cython.declare(cython.const[cython.double], 0.01)  # of the bound: such a u says little on γ
MOST_FACTOR = cython.declare(cython.const[cython.double], 16.0)


class Tail(Kernel):
    """`means` and `variances` are those of u, and `factors` holds γ."""

    def __init__(self) -> None:
        self.weights, self.exposure = Doubles(0, LEARNERS), Doubles(0)
        self.means, self.variances, self.factors = [Doubles(LEARNERS) for _ in range(3)]
        self.factors.array[:] = 1
        self.mass = 0.0
        self.prepare()

    def prepare(self) -> None:
        self.sums, self.steps = Doubles(LEARNERS), Doubles(0, LEARNERS)

    def forecast(self, row: Row, out: cython.p_double) -> None:
        sums = cython.declare(cython.double[LEARNERS], [0.0, 0.0, 0.0, 0.0])
        for i in range(row.size):
            weights = self.weights.data + LEARNERS * row.ids[i]
            for k in range(LEARNERS):
                sums[k] += weights[k] * row.scaled[i]
        for k in range(LEARNERS):
            self.sums.data[k] = sums[k] - self.means.data[k]
            out[k] = self.factors.data[k] * self.sums.data[k]

    def weight(self, j: int, k: int) -> float:
        return self.factors.data[k] * at(self.weights, j)[k]

    def calibrate(
        self, residuals: cython.p_double, curvatures: cython.p_double, bound: float, most: float
    ) -> None:
        """Fit γ to the residuals of the latest `forecast`, and turn them into those of u − ū.

        u counts for at most `bound`, and a residual for at most `most`.
        """
        self.mass = min(self.mass + 1, MEMORY)
        for k in range(LEARNERS):
            factor, residual = self.factors.data[k], clip(residuals[k], most)
            residuals[k] = clip(residuals[k] + (factor - 1) * self.sums.data[k], most)
            u = clip(self.sums.data[k], bound)
            rate = min(1.0, curvatures[k] / self.mass)
            self.means.data[k] += u / self.mass
            variance = self.variances.data[k] * (1 - 1 / self.mass) + rate * u * u
            self.variances.data[k] = variance
            if bound > 0:
                moved = factor + rate * u * residual / (variance + (FAINT * bound) ** 2 / self.mass)
                self.factors.data[k] = max(0.0, min(MOST_FACTOR, moved))

    def update(
        self, row: Row, residuals: cython.p_double, curvatures: cython.p_double, noise: float
    ) -> None:
        boost = cython.declare(cython.double[LEARNERS])
        gain = cython.declare(cython.double[LEARNERS], [0.0, 0.0, 0.0, 0.0])
        self.steps.reserve(row.size)
        for k in range(LEARNERS):
            boost[k] = BOOST[k] / noise
        usual = curvatures[0]
        for i in range(row.size):
            j, z = row.ids[i], row.scaled[i]
            weights, steps = self.weights.data + LEARNERS * j, self.steps.data + LEARNERS * i
            exposure = self.exposure.data[j] = self.exposure.data[j] + usual * z * z
            fade = min(1.0, usual / (exposure + 3))
            for k in range(LEARNERS):
                steps[k] = z * (1 + boost[k] * fabs(weights[k])) * STEP[k] / (exposure + DOUBT[k])
                gain[k] += steps[k] * z
                weights[k] *= 1 - DECAY[k] * fade
        for k in range(LEARNERS):
            gain[k] = curvatures[k] * residuals[k] / (1 + DAMPING[k] * curvatures[k] * gain[k])
        for i in range(row.size):
            weights = self.weights.data + LEARNERS * row.ids[i]
            for k in range(LEARNERS):
                weights[k] += gain[k] * self.steps.data[LEARNERS * i + k]

    def restart(self) -> None:
        self.weights.array[:] = self.means.array[:] = 0

    def grow(self, size: int) -> None:
        self.weights.reserve(size)
        self.exposure.reserve(size)

    def remove(self, ids: list[int]) -> None:
        self.weights.array[ids] = self.exposure.array[ids] = 0
