"""The layer above the linear experts. It follows the level of what their mixture leaves over.

It mixes exponential smoothing of the residual at a few rates, and the last label alone.
"""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip, within
from cython.cimports.river_sparse._linear.scalar.level import LAST_LABEL
from cython.cimports.river_sparse._linear.scalar.newton import Newton
from cython.cimports.river_sparse._mixing.mixture import Tilted

RATES = cython.declare(cython.double[4], [0, 0.01, 0.1, 1])
# An expert is judged with this part of its level. One that is a thousand errors off must not tie
# with one that is right, since its next refit will move it far.
CREDIT = cython.declare(cython.const[cython.double], 0.98)
# The last label's prior weight is low, since any share that it has dilutes the features' weights.
PRIOR = cython.declare(cython.const[cython.double], 0.33)
GROUPED_PRIOR = cython.declare(cython.const[cython.double], 0.03)


class Level(Kernel):
    """`offsets` holds the smoothed residuals, and then the last label as a score.

    `gaps` holds, by rate and expert, what the offset would gain if that expert served alone.
    """

    def __init__(self, n_experts: int) -> None:
        self.offsets, self.mixture = Doubles(LAST_LABEL + 1), Tilted(LAST_LABEL + 1)
        self.gaps = Doubles(LAST_LABEL, n_experts)
        self.mixture.priors.data[LAST_LABEL] = PRIOR
        self.mixture.prepare()
        self.prepare()

    def prepare(self) -> None:
        self.forecasts, self.levels = Doubles(LAST_LABEL + 1), Doubles(self.gaps.width)

    def combine(self, p: float, low: float, high: float) -> float:
        """Write `forecasts` around the experts' score p, and return their mix."""
        for k in range(LAST_LABEL):
            self.forecasts.data[k] = within(p + self.offsets.data[k], low, high)
        self.forecasts.data[LAST_LABEL] = self.offsets.data[LAST_LABEL]
        return self.mixture.mix(self.forecasts.data)

    def slope(self) -> float:
        """The part of the experts' score that reaches the mix."""
        return 1 - self.mixture.shares()[LAST_LABEL]

    def follow(
        self, p: float, experts: cython.p_double, y: float, w: float, newton: Newton
    ) -> None:
        """Smooth the residual of p, the mix of the `experts`' forecasts.

        Each of those then gets the level that it would have been served with, to be judged by: an
        error that the level mends is no error. The later the labels, the slower the smoothing,
        since a quick level would be stale when it is served.
        """
        offsets, shares, n = self.offsets.data, self.mixture.shares(), self.gaps.width
        levels, total = self.levels.data, 0.0
        for k in range(LAST_LABEL):
            total += shares[k]
        for i in range(n):
            levels[i] = 0
        for k in range(1, LAST_LABEL):
            residual, gaps = newton.residual(y, p + offsets[k]), at(self.gaps, k)
            rate = min(1.0, RATES[k] * newton.trust * w * newton.weight / self.mixture.stretch)
            share, offset = shares[k] / total, offsets[k]
            for i in range(n):
                levels[i] += share * (offset + gaps[i])
                gaps[i] += rate * (p - experts[i] - gaps[i])
            step = rate * residual
            offsets[k] += step if newton.linked else clip(step, fabs(y - p - offsets[k]))
        offsets[LAST_LABEL] = newton.first_level(y)
        for i in range(n):
            experts[i] += CREDIT * levels[i]

    def rebase(self, shares: cython.p_double) -> None:
        """The experts have new `shares`. Take the offsets that this mix would have had."""
        for k in range(1, LAST_LABEL):
            gaps, move = at(self.gaps, k), 0.0
            for i in range(self.gaps.width):
                move += shares[i] * gaps[i]
            self.offsets.data[k] += move
            for i in range(self.gaps.width):
                gaps[i] -= move

    def restart(self) -> None:
        """The experts were fitted on new rows, so what they used to leave over is void."""
        self.offsets.array[:LAST_LABEL] = self.gaps.array[:] = 0

    def doubt_last_label(self) -> None:
        """The label depends on a group, so the last one is of no use for a row of another."""
        self.mixture.priors.data[LAST_LABEL] = GROUPED_PRIOR
