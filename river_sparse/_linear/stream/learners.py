"""The corrections that learn on every row: the corners of the ℓ1 ball, and the tail."""

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip, exp_inplace, within
from cython.cimports.river_sparse._linear.holdback import HoldBack
from cython.cimports.river_sparse._linear.stream.irls import MEMORY, Irls
from cython.cimports.river_sparse._linear.stream.learners import LEARNERS
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row

N = cython.declare(cython.const[cython.int], 2)
RATES = cython.declare(cython.double[2], [0.3, 0.04])
# A total is summed afresh once it falls this far below its peak: subtraction has eaten its digits.
FALL = cython.declare(cython.const[cython.double], 1e-5)
CEILING = cython.declare(cython.const[cython.double], 1e200)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
@cython.returns(cython.void)
@cython.locals(sums=cython.p_double, shift=cython.p_double, out=cython.p_double)
def exponents(sums: cython.p_double, shift: cython.p_double, out: cython.p_double) -> None:
    """The logs of a coordinate's second factors: corner +j at each rate, then corner −j."""
    odd, even = cython.declare(cython.double[2]), cython.declare(cython.double[2])
    for r in range(N):
        odd[r] = RATES[r] * (2 * RATES[r] * sums[1] - sums[0])
        even[r] = -RATES[r] * RATES[r] * sums[2] - shift[r]
    for r in range(N):
        out[r], out[N + r] = even[r] + odd[r], even[r] - odd[r]


class Corners(Kernel):
    """Algorithm 1 on the 2d corners of the unit ℓ1 ball, in time proportional to the row.

    With forecast u and loss slope g, corner ±j has regret g·(u ∓ z_j). Let A = Σ g·u, B = Σ (g·u)²,
    S_j = Σ g·z_j, C_j = Σ g²·u·z_j and Q_j = Σ (g·z_j)². At rate η the corner weighs

        η·exp(η A − η² B) · exp(∓ η S_j ± 2 η² C_j − η² Q_j)

    The second factor changes only on rows that hold j, so one running total for each rate gives
    the exact normaliser.

    `sums` holds S, C and Q. Each rate's second factors are divided by exp(`shift`).
    """

    def __init__(self) -> None:
        self.sums = Doubles(0, 3)
        self.shift, self.total, self.peak, self.share = [Doubles(N) for _ in range(4)]
        self.linear = self.quadratic = 0.0
        self.size = 0
        self.prepare()

    def prepare(self) -> None:
        self.factors, self.listed, self.n_listed = Doubles(0, 2 * N), Ints(0), 0

    def grow(self, size: int) -> None:
        """A new coordinate is one that has been 0 on every row so far."""
        if size > self.size:
            self.sums.reserve(size)
            fresh = cython.declare(cython.double[2])
            for r in range(N):
                fresh[r] = -self.shift.data[r]
            exp_inplace(fresh, N)
            for r in range(N):
                self.total.data[r] += 2 * (size - self.size) * fresh[r]
            self.size = size
            self.normalise()

    def factors_of(self, ids: cython.p_int, n: int) -> cython.p_double:
        """The second factors. Those `listed` are at hand, as all are when dense rows follow."""
        self.factors.reserve(n)
        self.listed.reserve(n)
        factors, listed, same = self.factors.data, self.listed.data, 0
        while same < min(n, self.n_listed) and listed[same] == ids[same]:
            same += 1
        for i in range(same, n):
            listed[i] = ids[i]
            exponents(self.sums.data + 3 * ids[i], self.shift.data, factors + 2 * N * i)
        exp_inplace(factors + 2 * N * same, 2 * N * (n - same))
        self.n_listed = n
        return factors

    def forecast(self, ids: cython.p_int, z: cython.p_double, n: int) -> float:
        sums = cython.declare(cython.double[2], [0.0, 0.0])
        factors, u = self.factors_of(ids, n), 0.0
        for i in range(n):
            for r in range(N):
                sums[r] += (factors[2 * N * i + r] - factors[2 * N * i + N + r]) * z[i]
        for r in range(N):
            u += self.share.data[r] * sums[r]
        return u

    def update(self, ids: cython.p_int, z: cython.p_double, n: int, slope: float) -> None:
        regret = slope * self.forecast(ids, z, n)
        self.linear += regret
        self.quadratic += regret * regret
        self.tally(n, -1.0)
        for i in range(n):
            sums, gradient = self.sums.data + 3 * ids[i], slope * z[i]
            sums[0] += gradient
            sums[1] += gradient * regret
            sums[2] += gradient * gradient
        self.n_listed = 0
        self.factors_of(ids, n)
        self.tally(n, 1.0)
        self.normalise()

    def tally(self, n: int, sign: float) -> None:
        """Add the n latest `factors` to the totals, or take them away."""
        sums = cython.declare(cython.double[2], [0.0, 0.0])
        for i in range(n):
            factors = self.factors.data + 2 * N * i
            for r in range(N):
                sums[r] += factors[r] + factors[N + r]
        for r in range(N):
            self.total.data[r] += sign * sums[r]

    def normalise(self) -> None:
        """Work out `share`: each rate's first factor over the normaliser."""
        total, peak, share = self.total.data, self.peak.data, self.share.data
        for r in range(N):
            peak[r] = max(peak[r], total[r])
            if not FALL * peak[r] < total[r] < CEILING:
                self.recount()
        top, normaliser = -INFINITY, 0.0
        for r in range(N):
            share[r] = RATES[r] * (self.linear - RATES[r] * self.quadratic) + self.shift.data[r]
            top = max(top, share[r])
        for r in range(N):
            share[r] -= top
        exp_inplace(share, N)
        for r in range(N):
            normaliser += RATES[r] * share[r] * total[r]
        for r in range(N):
            share[r] *= RATES[r] / normaliser if self.size else 0.0

    def recount(self) -> None:
        if not self.size:
            return
        self.n_listed = 0
        logs = cython.declare(cython.double[4])
        top = cython.declare(cython.double[2], [-INFINITY, -INFINITY])
        for j in range(self.size):
            exponents(at(self.sums, j), self.shift.data, logs)
            for r in range(N):
                top[r] = max(top[r], logs[r], logs[N + r])
        for r in range(N):
            self.shift.data[r] += top[r]
            self.total.data[r] = 0
        for j in range(self.size):
            exponents(at(self.sums, j), self.shift.data, logs)
            exp_inplace(logs, 2 * N)
            for r in range(N):
                self.total.data[r] += logs[r] + logs[N + r]
        for r in range(N):
            self.peak.data[r] = self.total.data[r]

    def remove(self, ids: list[int]) -> None:
        self.sums.array[ids] = 0
        self.recount()
        self.normalise()

    def weight_of(self, j: int) -> float:
        """π⁺ − π⁻ of one coordinate."""
        coordinate, one = cython.declare(cython.int, j), cython.declare(cython.double, 1)
        return self.forecast(cython.address(coordinate), cython.address(one), 1)


# The learners: a steady one that follows drift, a bold one for short texts, a damped one for rows
# of uneven size, and a cautious one for what the leader leaves over.
STEP = cython.declare(cython.double[4], [100, 0.25, 0.35, 0.1])
PRIOR_EXPOSURE = cython.declare(cython.double[4], [1000, 1.5, 2, 10])
BOOST = cython.declare(cython.double[4], [0, 10, 5, 5])  # κ: more favours a few large weights
DECAY = cython.declare(cython.double[4], [0, 0.6, 0.3, 0.3])  # more forgets early luck sooner
DAMPING = cython.declare(cython.double[4], [1, 0.7, 3, 1])
CALIBRATION_ROWS = cython.declare(cython.const[cython.double], 1000.0)  # of ū and γ
FAINT = cython.declare(cython.const[cython.double], 0.01)  # of the bound: such a u says little on γ
MOST_FACTOR = cython.declare(cython.const[cython.double], 16.0)


class Tail(Kernel):
    """Adaptive gradient learners, side by side, for the long tail of many small weights.

    Each keeps a weight w_j for every scaled feature z_j, whose exposure so far is G_j = Σ z_j². A
    row with residual r moves it by

        d_j·r / (1 + damping·Σ d·z) − decay·w_j / (G_j + 3)
        where d_j = z_j·(1 + κ|w_j|/σ)·step / (G_j + prior exposure)

    So a rare word takes large steps, a weight that stands out of the noise σ takes larger ones, and
    a long row cannot diverge. The forecast is γ·(u − ū), where u = Σ w_j z_j and γ is fitted
    online. That makes up for steps that are too short or too long.

    `means` and `variances` are those of u, and `factors` holds γ.
    """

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
        self.mass = min(self.mass + 1, CALIBRATION_ROWS)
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
                steps[k] = (
                    z * (1 + boost[k] * fabs(weights[k])) * STEP[k] / (exposure + PRIOR_EXPOSURE[k])
                )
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


# The corners' radius, in residuals for each feature of a row. Larger reaches further, noisily.
REACH = cython.declare(cython.const[cython.double], 8.0)
# Scaled values and residuals count for at most this many spreads, as the corners' rates need.
WIDEST = cython.declare(cython.const[cython.double], 4.0)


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
        inverse_scale = feature(features, j).inverse_scale
        corner = min(self.reach(features) * inverse_scale, self.radius)
        weight = shares[0] * self.corners.weight_of(j) * corner
        for k in range(LEARNERS):
            weight += shares[1 + k] * self.tail.weight(j, k) * inverse_scale
        return weight

    def observe(
        self,
        forecasts: cython.p_double,
        level: float,
        y: float,
        w: float,
        irls: Irls,
        holdback: HoldBack,
    ) -> None:
        """Take what their experts' `forecasts` leave over, once the `level` is added."""
        width = holdback.high - holdback.low
        residuals, curvatures = self.residuals.data, self.curvatures.data
        for k in range(1 + LEARNERS):
            # A log link's residual is too short to call back a learner that has left the bounds.
            score = forecasts[k] + level
            held = within(score, holdback.low, holdback.high) if irls.logged else score
            residuals[k] = irls.residual(y, held) + (held - score)
            curvatures[k] = w * min(irls.weight, WIDEST * WIDEST)
        self.rows += 1
        square = curvatures[0] * clip(residuals[0], width) ** 2
        self.spread += (square - self.spread) / min(self.rows, MEMORY)
        self.tail.calibrate(residuals + 1, curvatures + 1, width, WIDEST * sqrt(self.spread))

    def descend(self, row: Row, features: Features) -> None:
        """Step against those residuals, on the row's new scales: a new name counts at once."""
        residuals, curvatures, noise = self.residuals.data, self.curvatures.data, sqrt(self.spread)
        if noise == 0:
            return
        features.standardise(row)
        slope = clip(-curvatures[0] * residuals[0] / noise, WIDEST)
        self.corners.update(row.ids, self.corner_inputs(row, WIDEST, features), row.size, slope)
        if self.radius == INFINITY:  # the tail's steps know no ball
            self.tail.update(row, residuals + 1, curvatures + 1, noise)
