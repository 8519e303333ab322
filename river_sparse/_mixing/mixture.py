"""The mixture: one weight per expert, from the regrets that the experts have caused.

A row's regret for expert k is r = g·(p − f_k), where p is the mixture's forecast and g the slope of
the loss there, or else the plain r = loss(p) − loss(f_k). With R = Σ r and V = Σ r², k weighs
η·exp(η R) at the rate η = 1/√V. Eight such mixtures, the lanes, run side by side: four memories for
each kind of regret. A top mixture, which never forgets, weighs the lanes by the same formula.
"""

import cython
from cython.cimports.libc.math import fabs, isfinite
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import exp_inplace, inverse_roots
from cython.cimports.river_sparse._mixing.losses import Loss

LANES = cython.declare(cython.const[cython.int], 8)
SLOPED = cython.declare(cython.const[cython.int], 4)  # the first lanes take the slope's regret
# 1 − 1/memory, for memories of ∞, 256, 32 and 4 rows.
KEEP = cython.declare(cython.double[8], [1.0, 1 - 2.0**-8, 1 - 2.0**-5, 0.75] * 2)
# This part of a lane's mean r² joins every V. Less lets a leader lock in; more slows the leader.
POOL = cython.declare(cython.const[cython.double], 0.25)
# Regrets below this part of the loss count as ties. Less lets rounding errors pick the weights.
TIE = cython.declare(cython.const[cython.double], 1e-4)
TINY = cython.declare(cython.const[cython.double], 1e-120)  # keeps every rate finite
LOWEST = cython.declare(cython.const[cython.double], -200.0)  # keeps weights out of the subnormals


def keep(lane: int) -> float:
    """The part of its past that a lane keeps at each row."""
    return KEEP[lane]


class Mixture(Kernel):
    """Tables have a row per expert and a column per lane. Regrets are kept in units of `unit`.

    An owner may set `pool`, and `boldness` with the table `offsets`, for the weights
    η·exp(boldness·η R + offset). `favour` is the offset of the first lane in the top mixture.
    `least` is the lowest loss that the next row allows, where that is far from 0.
    `served` is what `lanes` gave for the next row when it was predicted, if its label is late.
    `pace` is the part of the next row's slope regrets that enters R. Late labels call for less.
    `stretch` multiplies the lanes' memories.
    """

    def __init__(self, n_experts: int) -> None:
        self.n = n_experts
        self.regrets, self.variances = Doubles(n_experts, LANES), Doubles(n_experts, LANES)
        self.top_regrets, self.top_variances = Doubles(LANES), Doubles(LANES)
        self.prepare()
        self.forget()

    def prepare(self) -> None:
        self.boldness, self.pool, self.favour, self.pace = 1.0, POOL, 0.0, 1.0
        self.stretch = 1.0
        self.weights, self.rates = Doubles(self.n, LANES), Doubles(self.n + 1, LANES)
        self.top_weights, self.blend, self.losses = Doubles(LANES), Doubles(self.n), Doubles(self.n)
        self.reweigh()

    def shares(self) -> cython.p_double:
        """One weight per expert. They sum to 1."""
        return self.blend.data

    def lanes(self, forecasts: cython.p_double) -> list:
        """Each lane's forecast, then the top mixture's."""
        lanes, top, first = [], 0.0, forecasts[0]
        for m in range(LANES):
            p = 0.0
            for k in range(self.n):
                p += self.weights.data[k * LANES + m] * (forecasts[k] - first)
            lanes.append(first + p)
            top += self.top_weights.data[m] * p
        return [*lanes, first + top]

    def resize(self, n: int) -> None:
        """Make room for n experts. The owner then fills in their rows, and calls `reweigh`."""
        self.n = n
        self.regrets.reserve(n)
        self.variances.reserve(n)
        self.offsets.reserve(n)
        self.weights.reserve(n)
        self.rates.reserve(n)
        self.blend.reserve(n)
        self.losses.reserve(n)

    def forget(self) -> None:
        self.unit = 0.0
        for i in range(self.n * LANES):
            self.regrets.data[i], self.variances.data[i] = 0.0, TINY * TINY
        for m in range(LANES):
            self.top_regrets.data[m], self.top_variances.data[m] = 0.0, TINY * TINY
        self.reweigh()

    def update(self, forecasts: cython.p_double, y: float, w: float, loss: Loss) -> bool:
        """Learn from one row, and say if it did. If the loss raises or overflows, it did not."""
        p = cython.declare(cython.double[8])
        value = cython.declare(cython.double[8])
        slope = cython.declare(cython.double[8])
        tie = cython.declare(cython.double[8])
        r = cython.declare(cython.double[8])
        lead = cython.declare(cython.double[8])
        pace = cython.declare(cython.double[8])
        kept = cython.declare(cython.double[8])
        weights, losses, first = self.weights.data, self.losses.data, forecasts[0]
        size, spread, top, pool = 0.0, 0.0, 0.0, self.pool
        for m in range(LANES):
            p[m] = 0.0
        for k in range(self.n):
            gap = forecasts[k] - first  # so that experts that agree give exactly their forecast
            for m in range(LANES):
                p[m] += weights[k * LANES + m] * gap
            losses[k] = loss.value(y, forecasts[k])
            size, spread = size + fabs(losses[k]), max(spread, fabs(gap))
        for m in range(LANES):
            top += self.top_weights.data[m] * p[m]
            value[m] = loss.value(y, first + p[m])
        for m in range(SLOPED):
            slope[m] = loss.slope(y, first + p[m])
        for m in range(LANES):
            lead[m] = top - p[m]
        top += first
        if self.served is not None:
            # By now a short memory has seen the rows just before this one, and would look too good.
            top = self.served[LANES]
            for m in range(LANES):
                lead[m] = top - self.served[m]
                spread = max(spread, fabs(lead[m]))
        top_value, top_slope = loss.value(y, top), loss.slope(y, top)
        size = w * (size + fabs(top_slope) * spread)
        if not (isfinite(size) and size > 1e-300):
            return False
        if size > self.unit:
            self.rescale(size)

        w /= self.unit
        for m in range(LANES):
            kept[m] = 1 - (1 - KEEP[m]) / self.stretch
            tie[m] = (TIE * w * (value[m] - self.least)) ** 2 + TINY * TINY
            pace[m] = self.pace if m < SLOPED else 1.0
        regrets, variances = self.regrets.data, self.variances.data
        for k in range(self.n):
            for m in range(SLOPED):
                r[m] = w * (slope[m] * (p[m] - (forecasts[k] - first)))
                r[m + SLOPED] = w * (value[m + SLOPED] - losses[k])
            for m in range(LANES):
                step = pace[m] * r[m] + TINY * TINY
                regrets[k * LANES + m] = kept[m] * regrets[k * LANES + m] + step
            for m in range(LANES):
                square = r[m] * r[m]
                variances[k * LANES + m] = kept[m] * kept[m] * variances[k * LANES + m] + square
                tie[m] += pool * weights[k * LANES + m] * square
        for k in range(self.n):
            for m in range(LANES):
                variances[k * LANES + m] += tie[m]
        top_tie = TIE * w * (top_value - self.least)
        for m in range(LANES):
            regret = w * (top_slope * lead[m])
            self.top_regrets.data[m] += self.pace * regret
            self.top_variances.data[m] += regret * regret + top_tie * top_tie
        self.reweigh()
        return True

    def rescale(self, unit: float) -> None:
        """Measure regrets against the largest row so far, so that their squares cannot overflow."""
        ratio, self.unit = self.unit / unit, unit
        for i in range(self.n * LANES):
            self.regrets.data[i] *= ratio
            self.variances.data[i] *= ratio * ratio
        for m in range(LANES):
            self.top_regrets.data[m] *= ratio
            self.top_variances.data[m] = ratio * ratio * self.top_variances.data[m] + TINY * TINY

    def reweigh(self) -> None:
        best = cython.declare(cython.double[8])
        total = cython.declare(cython.double[8])
        top, rates, weights = self.top_weights.data, self.rates.data, self.weights.data
        inverse_roots(self.top_variances.data, rates, LANES)
        highest, mass = -1e300, 0.0
        for m in range(LANES):
            top[m] = self.boldness * rates[m] * self.top_regrets.data[m] + self.favour * (m == 0)
            highest = max(highest, top[m])
        for m in range(LANES):
            top[m] = max(top[m] - highest, LOWEST)
        exp_inplace(top, LANES)
        for m in range(LANES):
            top[m] *= rates[m]
            mass += top[m]
        for m in range(LANES):
            top[m] /= mass
            best[m], total[m] = -1e300, 0.0

        inverse_roots(self.variances.data, rates, self.n * LANES)
        for i in range(self.n * LANES):
            weights[i] = rates[i] * self.regrets.data[i]
        if self.offsets is not None:
            for i in range(self.n * LANES):
                weights[i] = self.boldness * weights[i] + self.offsets.data[i]
        for k in range(self.n):
            for m in range(LANES):
                best[m] = max(best[m], weights[k * LANES + m])
        for k in range(self.n):
            for m in range(LANES):
                weights[k * LANES + m] = max(weights[k * LANES + m] - best[m], LOWEST)
        exp_inplace(weights, self.n * LANES)
        for i in range(self.n * LANES):
            weights[i] *= rates[i]
        for k in range(self.n):
            for m in range(LANES):
                total[m] += weights[k * LANES + m]
        for m in range(LANES):
            total[m] = 1 / total[m]
        for k in range(self.n):
            share = 0.0
            for m in range(LANES):
                weights[k * LANES + m] *= total[m]
                share += top[m] * weights[k * LANES + m]
            self.blend.data[k] = share
