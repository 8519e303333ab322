"""Rules that weigh the experts in use on a row, and keep a record of each between rows."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, isfinite, log, sqrt
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._mixing.mixture import Mixture, keep

from river_sparse._mixing import squint

# A record of the adaptive rule: R, V and the handicap of each lane, then the unit of R.
LANES = cython.declare(cython.const[cython.int], 8)
UNIT = cython.declare(cython.const[cython.int], 24)
# The rate in the exponent, over 1/√V. More finds a new leader sooner; less averages more noise.
BOLDNESS = cython.declare(cython.const[cython.double], 2.0)
# As in the mixture, but higher to steady the bolder rate. More slows a change of leader.
POOL = cython.declare(cython.const[cython.double], 0.5)
# The prior of the lane that never forgets, over the others'. Short memories are biased when the
# noise is skewed, which takes long to show in their regret. More delays their use.
FAVOUR = cython.declare(cython.const[cython.double], 4.0)
# A newcomer's V is that of so many typical rows. Less lets its first rows decide; more slows it.
HEAD_START = cython.declare(cython.const[cython.double], 16.0)
# The rows over which the typical loss is taken. Fewer follow change; more are steadier.
LEVEL_ROWS = cython.declare(cython.const[cython.double], 32.0)
# An error counts as at most this many times the largest so far. More lets a few bad labels fill V;
# less takes longer to believe rare spikes.
SURPRISE = cython.declare(cython.const[cython.double], 4.0)
# The fall in the largest error that ends a cold start. Less takes a calm spell for one.
SETTLED = cython.declare(cython.const[cython.double], 10.0)
LEAST_VARIANCE = cython.declare(cython.const[cython.double], 1e-240)  # keeps every rate finite
ABSENT = cython.declare(cython.const[cython.double], 1e250)  # an offset that outweighs any regret
# In units of E. The horizon costs only its ln ln, so one longer than any stream serves for all.
RATES = squint.ladder(1.0, 1e12)


class Rule(Kernel):
    """`records` has a row per slot. An expert whose row is zero, or past the end, is new."""

    def prepare(self) -> None:
        self.slots, self.priors, self.opening = Ints(0), Doubles(0), Doubles(0)
        self.n, self.seated = 0, False

    def weigh(self, slots: cython.p_int, priors: cython.p_double, n: int) -> cython.p_double:
        """Seat the experts in these rising slots, and give their weights. No state changes."""
        ints, doubles = n * cython.sizeof(cython.int), n * cython.sizeof(cython.double)
        if (
            not self.seated
            or n != self.n
            or memcmp(slots, self.slots.data, ints)
            or memcmp(priors, self.priors.data, doubles)
        ):
            self.n, self.seated = n, False
            self.slots.reserve(n)
            self.priors.reserve(n)
            memcpy(self.slots.data, slots, ints)
            memcpy(self.priors.data, priors, doubles)
            self.seat()
            self.seated = True
        if self.records.rows > 0:
            return self.shares()
        # The same weights without the rounding of ln and exp, so that a plain mean comes out plain.
        self.opening.reserve(n)
        total = 0.0
        for k in range(n):
            total += priors[k]
        for k in range(n):
            self.opening.data[k] = priors[k] / total
        return self.opening.data if isfinite(total) else self.shares()

    def seat(self) -> None:
        raise NotImplementedError

    def shares(self) -> cython.p_double:
        return cython.NULL

    def lanes(self, forecasts: cython.p_double) -> list | None:
        """What `update` needs as `served` if this row's label comes late."""
        return None

    def update(
        self,
        forecasts: cython.p_double,
        p: float,
        y: float,
        w: float,
        loss: Loss,
        served: list | None,
    ) -> None:
        """Score the seated experts, whose mean was p. If the loss raises, nothing has changed."""
        raise NotImplementedError

    def retain(self, slots: Any) -> None:
        """Keep only the records in these slots, and number them from 0."""
        self.records.adopt(self.records.array[slots[slots < self.records.rows]])
        self.seated = False


class Adaptive(Rule):
    """The mixture, run on a copy of the seated experts' records."""

    def __init__(self) -> None:
        start = Mixture(1)
        self.records = Doubles(0, UNIT + 1)
        self.peak, self.recent_peak, self.next_review = 0.0, 0.0, 8.0
        self.top_regrets, self.top_variances = start.top_regrets, start.top_variances
        self.prepare()

    def prepare(self) -> None:
        Rule.prepare(self)
        self.mixture, self.handicaps, self.log_priors = Mixture(1), Doubles(0, LANES), Doubles(0)
        self.mixture.top_regrets, self.mixture.top_variances = self.top_regrets, self.top_variances
        self.mixture.offsets, self.mixture.boldness = Doubles(0, LANES), BOLDNESS
        self.mixture.pool, self.mixture.favour = POOL, log(FAVOUR)

    def shares(self) -> cython.p_double:
        return self.mixture.shares()

    def lanes(self, forecasts: cython.p_double) -> list | None:
        return self.mixture.lanes(forecasts)

    def has_record(self, k: int) -> bool:
        slot = self.slots.data[k]
        return slot < self.records.rows and at(self.records, slot)[UNIT] > 0

    def seat(self) -> None:
        mixture = self.mixture
        mixture.resize(self.n)
        self.handicaps.reserve(self.n)
        self.log_priors.reserve(self.n)
        mixture.unit, newcomers = self.unit, 0
        for k in range(self.n):
            regrets, variances = at(mixture.regrets, k), at(mixture.variances, k)
            handicaps = at(self.handicaps, k)
            self.log_priors.data[k] = log(self.priors.data[k])
            if self.has_record(k):
                record = at(self.records, self.slots.data[k])
                ratio = record[UNIT] / self.unit
                least = LEAST_VARIANCE if ratio < 1 else 0.0
                for m in range(LANES):
                    regrets[m] = ratio * record[m]
                    variances[m] = ratio * ratio * record[LANES + m] + least
                    handicaps[m] = record[2 * LANES + m]
            else:
                newcomers += 1
                typical = min(self.level / self.unit, 1.0) if self.unit > 0 else 0.0
                for m in range(LANES):
                    rows = 1 / max(1 / HEAD_START, 1 - keep(m) * keep(m))
                    regrets[m], handicaps[m] = 0.0, 0.0
                    variances[m] = rows * typical * typical + LEAST_VARIANCE
        if 0 < newcomers < self.n:
            self.admit()
        self.tilt()
        mixture.reweigh()

    def admit(self) -> None:
        """Handicap each newcomer so that it starts no higher than a lane's typical leader.

        Its V is small and its R is clean, so it would otherwise take all the weight unseen.
        """
        mixture = self.mixture
        self.tilt()
        for k in range(self.n):
            if not self.has_record(k):
                for m in range(LANES):
                    at(mixture.offsets, k)[m] = -ABSENT
        mixture.reweigh()
        for m in range(LANES):
            par, mass = 0.0, 0.0
            for k in range(self.n):
                if self.has_record(k):
                    rate, weight = at(mixture.rates, k)[m], at(mixture.weights, k)[m]
                    score = BOLDNESS * rate * at(mixture.regrets, k)[m] + at(self.handicaps, k)[m]
                    par, mass = par + weight * (score + log(rate)), mass + weight
            for k in range(self.n):
                if not self.has_record(k):
                    own = log(sqrt(at(mixture.variances, k)[m]))
                    at(self.handicaps, k)[m] = min(par / mass + own, 0.0)

    def tilt(self) -> None:
        for k in range(self.n):
            offsets, handicaps = at(self.mixture.offsets, k), at(self.handicaps, k)
            for m in range(LANES):
                offsets[m] = self.log_priors.data[k] + handicaps[m]

    def update(
        self,
        forecasts: cython.p_double,
        p: float,
        y: float,
        w: float,
        loss: Loss,
        served: list | None,
    ) -> None:
        error = fabs(p - y)
        if error > SURPRISE * self.peak > 0:
            damping = SURPRISE * self.peak / error
            error, w = SURPRISE * self.peak, w * damping * damping
        cost = w * fabs(loss.value(y, p))
        if not isfinite(cost):
            return
        self.seated = False
        for m in range(LANES):
            fading = keep(m)
            for k in range(self.n):
                at(self.handicaps, k)[m] *= fading
        self.tilt()
        self.mixture.served = served
        # An expert on its own has nobody to be compared with.
        if self.n > 1 and self.mixture.update(forecasts, y, w, loss):
            self.store()
            self.seated = True
        self.rows += 1
        self.level += (cost - self.level) / min(self.rows, LEVEL_ROWS)
        self.peak, self.recent_peak = max(self.peak, error), max(self.recent_peak, error)
        if self.rows == self.next_review:
            self.review()

    def review(self) -> None:
        """If the second half of the rows had far smaller errors, bring the past down to them.

        The errors of untrained experts would otherwise fill V for good. Only the unit changes:
        every weight stays as it is, and can move again.
        """
        if 0 < SETTLED * self.recent_peak < self.peak:
            factor = (self.recent_peak / self.peak) ** 2
            self.unit *= factor
            self.records.array[:, UNIT] *= factor
            self.peak, self.seated = self.recent_peak, False
        self.recent_peak, self.next_review = 0.0, 2 * self.rows

    def store(self) -> None:
        self.unit = self.mixture.unit
        self.records.reserve(self.slots.data[self.n - 1] + 1)
        size = LANES * cython.sizeof(cython.double)
        for k in range(self.n):
            record = at(self.records, self.slots.data[k])
            memcpy(record, at(self.mixture.regrets, k), size)
            memcpy(record + LANES, at(self.mixture.variances, k), size)
            memcpy(record + 2 * LANES, at(self.handicaps, k), size)
            record[UNIT] = self.unit


class Squint(Rule):
    """Algorithm 1. A record is R and V, in units of the bound E, which is 0 until it is known."""

    def __init__(self, bound: float) -> None:
        self.records, self.bound = Doubles(0, 2), bound
        self.prepare()

    def prepare(self) -> None:
        Rule.prepare(self)
        self.weights = Doubles(0)

    def shares(self) -> cython.p_double:
        return self.weights.data

    def chosen(self) -> Any:
        return self.slots.array[: self.n]

    def seat(self) -> None:
        slots, sums = self.chosen(), np.zeros((self.n, 2))
        known = slots < self.records.rows
        sums[known] = self.records.array[slots[known]]
        log_priors = np.log(self.priors.array[: self.n])
        self.weights.adopt(squint.weights(log_priors, sums[:, 0], sums[:, 1], RATES))

    def update(
        self,
        forecasts: cython.p_double,
        p: float,
        y: float,
        w: float,
        loss: Loss,
        served: list | None,
    ) -> None:
        slope, largest = w * loss.slope(y, p), 0.0
        for k in range(self.n):
            largest = max(largest, fabs(slope * (p - forecasts[k])))
        if not (largest > 0 and isfinite(2 * largest)):
            return
        self.seated = False
        if largest > self.bound > 0:
            # The proof needs the weights that were played, so the new run starts on the next row.
            self.records.array[:] = 0
            self.bound = 2 * largest
            return
        if self.bound == 0:
            self.bound = 2 * largest
        self.records.reserve(self.slots.data[self.n - 1] + 1)
        for k in range(self.n):
            regret = slope * (p - forecasts[k]) / self.bound
            record = at(self.records, self.slots.data[k])
            record[0], record[1] = record[0] + regret, record[1] + regret * regret
