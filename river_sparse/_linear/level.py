"""The layer above the linear experts. It follows the level of what their mixture leaves over.

It mixes exponential smoothing of the residual at a few rates, and the last label alone.
"""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip, within
from cython.cimports.river_sparse._linear.fits.newton import Newton
from cython.cimports.river_sparse._linear.level import LAST_LABEL
from cython.cimports.river_sparse._mixing.tilted import Tilted

RATES = cython.declare(cython.double[4], [0, 0.01, 0.1, 1])


class Level(Kernel):
    """`offsets` holds the smoothed residuals, and then the last label as a score."""

    def __init__(self) -> None:
        self.offsets, self.mixture = Doubles(LAST_LABEL + 1), Tilted(LAST_LABEL + 1)
        self.prepare()

    def prepare(self) -> None:
        self.forecasts = Doubles(LAST_LABEL + 1)

    def combine(self, p: float, low: float, high: float) -> float:
        """Write `forecasts` around the experts' score p, and return their mix."""
        for k in range(LAST_LABEL):
            self.forecasts.data[k] = within(p + self.offsets.data[k], low, high)
        self.forecasts.data[LAST_LABEL] = self.offsets.data[LAST_LABEL]
        return self.mixture.mix(self.forecasts.data)

    def slope(self) -> float:
        """The part of the experts' score that reaches the mix."""
        return 1 - self.mixture.shares()[LAST_LABEL]

    def follow(self, p: float, y: float, w: float, newton: Newton) -> None:
        """The later the labels, the slower: a quick level would be stale when it is served."""
        offsets = self.offsets.data
        for k in range(1, LAST_LABEL):
            residual = newton.residual(y, p + offsets[k])
            step = min(1.0, RATES[k] * newton.trust * w * newton.weight / self.mixture.stretch) * residual
            offsets[k] += step if newton.linked else clip(step, fabs(y - p - offsets[k]))
        offsets[LAST_LABEL] = newton.first_level(y)

    def restart(self) -> None:
        """The experts were fitted on new rows, so what they used to leave over is void."""
        for k in range(LAST_LABEL):
            self.offsets.data[k] = 0
