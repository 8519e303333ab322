"""The corrections that learn on every row: the corners of the ℓ1 ball, and the tail."""

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._linear.scalar.experts.corners import Corners
from cython.cimports.river_sparse._linear.scalar.experts.tail import LEARNERS, Tail
from cython.cimports.river_sparse._linear.scalar.newton import MEMORY, Newton
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row

# The corners' radius, in residuals for each feature of a row. Larger reaches further, noisily.
REACH = cython.declare(cython.const[cython.double], 8.0)
# Scaled values and residuals count for at most this many spreads, as the corners' rates need.
MOST = cython.declare(cython.const[cython.double], 4.0)


class Learners(Kernel):
    """`spread` is the corners' mean squared residual, over the latest of `rows` rows."""

    def __init__(self, radius: float, linked: bool) -> None:
        self.radius, self.linked = radius, linked
        self.corners, self.tail = Corners(), Tail()
        self.spread = self.rows = 0.0
        self.prepare()

    def prepare(self) -> None:
        self.bounded = Doubles(0)
        self.residuals, self.curvatures = Doubles(1 + LEARNERS), Doubles(1 + LEARNERS)

    def grow(self, size: int) -> None:
        self.corners.grow(size)
        self.tail.grow(size)

    def remove(self, ids: list[int]) -> None:
        self.corners.remove(ids)
        self.tail.remove(ids)

    def reach(self, features: Features) -> float:
        # Under a link, noisy labels do not mean large scores.
        noise = min(sqrt(self.spread), 1.0 if self.linked else INFINITY)
        return REACH * noise * self.corners.size / features.per_row()

    def corner_inputs(self, row: Row, bound: float, features: Features) -> cython.p_double:
        """The scaled values, shrunk where a corner would lie outside the user's ball."""
        self.bounded.reserve(row.size)
        out, most = self.bounded.data, self.radius / self.reach(features)
        for i in range(row.size):
            out[i] = clip(row.scaled[i], min(bound, fabs(row.centred[i]) * most))
        return out

    def forecast(self, row: Row, features: Features, out: cython.p_double) -> None:
        """Write the corners' correction, then the tail's."""
        z = row.scaled if self.radius == INFINITY else self.corner_inputs(row, INFINITY, features)
        out[0] = self.reach(features) * self.corners.forecast(row.ids, z, row.size)
        self.tail.forecast(row, out + 1)

    def weight(self, j: int, features: Features, shares: cython.p_double) -> float:
        """Feature j's weight in a mix of the corrections."""
        gain = feature(features, j).gain
        corner = min(self.reach(features) * gain, self.radius)
        weight = shares[0] * self.corners.weight_of(j) * corner
        for k in range(LEARNERS):
            weight += shares[1 + k] * self.tail.weight(j, k) * gain
        return weight

    def observe(
        self,
        forecasts: cython.p_double,
        level: float,
        y: float,
        w: float,
        newton: Newton,
        width: float,
    ) -> None:
        """Take what their experts' `forecasts` leave over, once the `level` is added.

        `width` is that of the usual scores.
        """
        residuals, curvatures = self.residuals.data, self.curvatures.data
        for k in range(1 + LEARNERS):
            residuals[k] = newton.residual(y, forecasts[k] + level)
            curvatures[k] = w * min(newton.weight, MOST * MOST)
        self.rows += 1
        square = curvatures[0] * clip(residuals[0], width) ** 2
        self.spread += (square - self.spread) / min(self.rows, MEMORY)
        self.tail.calibrate(residuals + 1, curvatures + 1, width, MOST * sqrt(self.spread))

    def descend(self, row: Row, features: Features) -> None:
        """Step against those residuals, on the row's new scales: a new name counts at once."""
        residuals, curvatures, noise = self.residuals.data, self.curvatures.data, sqrt(self.spread)
        if noise == 0:
            return
        features.standardise(row)
        slope = clip(-curvatures[0] * residuals[0] / noise, MOST)
        self.corners.update(row.ids, self.corner_inputs(row, MOST, features), row.size, slope)
        if self.radius == INFINITY:  # the tail's steps know no ball
            self.tail.update(row, residuals + 1, curvatures + 1, noise)
