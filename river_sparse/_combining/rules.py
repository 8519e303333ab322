"""Rules that weigh the experts in use on a row, and keep a record of each between rows."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, isfinite, log, sqrt
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at, view
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._mixing.mixture import LaneMixture, keep
from cython.cimports.river_sparse._mixing.squint import log_mass, softmax

from river_sparse._mixing.squint import ladder

LANES = cython.declare(cython.const[cython.int], 8)
RECORD = cython.declare(cython.const[cython.int], 25)  # the numbers in a `Record`
# The rate in the exponent, over 1/√V. More finds a new leader sooner; less averages more noise.
RATE_FACTOR = cython.declare(cython.const[cython.double], 2.0)
# As in the mixture, but higher to steady the bolder rate. More slows a change of leader.
POOL = cython.declare(cython.const[cython.double], 0.5)
# The prior of the lane that never forgets, over the others'. Short memories are biased when the
# noise is skewed, which takes long to show in their regret. More delays their use.
LONG_MEMORY_PRIOR = cython.declare(cython.const[cython.double], 4.0)
# For probabilities: the slope lanes' rate over the usual one, the prior above, and the first V.
# Each keeps the weights nearer the plain mean, and so takes longer to find a single best model.
CAUTIOUS_PACE = cython.declare(cython.const[cython.double], 0.5)
CAUTIOUS_PRIOR = cython.declare(cython.const[cython.double], 32.0)
CAUTIOUS_VARIANCE = cython.declare(cython.const[cython.double], 10.0)
# A newcomer's V is that of PSEUDO_ROWS typical rows. Less lets its first rows decide.
PSEUDO_ROWS = cython.declare(cython.const[cython.double], 16.0)
# The rows over which the typical loss is taken. Fewer follow change; more are steadier.
LEVEL_ROWS = cython.declare(cython.const[cython.double], 32.0)
# The rows over which the labels' mean lateness is taken. Fewer weigh a block's rows unevenly.
LAG_ROWS = cython.declare(cython.const[cython.double], 256.0)
# An error counts as at most this many times the largest so far. More lets a few bad labels fill V;
# less takes longer to believe rare spikes.
WINSOR_LIMIT = cython.declare(cython.const[cython.double], 4.0)
# The fall in the largest error that ends a cold start. Less takes a calm spell for one.
COLD_START_RATIO = cython.declare(cython.const[cython.double], 10.0)
LEAST_VARIANCE = cython.declare(cython.const[cython.double], 1e-240)  # keeps every rate finite
ABSENT = cython.declare(cython.const[cython.double], 1e250)  # an offset that outweighs any regret
# In units of E. The horizon costs only its ln ln, so one longer than any stream serves for all.
RATES = cython.declare(Doubles, view(ladder(1.0, 1e12)))


class Rule(Kernel):
    """`records` has a row per slot. An expert whose row is zero, or past the end, is new."""

    saved_as = "Rule"

    def prepare(self) -> None:
        self.slots, self.priors, self.first_weights = Ints(0), Doubles(0), Doubles(0)
        self.n, self.loaded = 0, False

    def weigh(self, slots: cython.p_int, priors: cython.p_double, n: int) -> cython.p_double:
        """Load the experts in these rising slots, and give their weights. No state changes."""
        ints, doubles = n * cython.sizeof(cython.int), n * cython.sizeof(cython.double)
        if (
            not self.loaded
            or n != self.n
            or memcmp(slots, self.slots.data, ints)
            or memcmp(priors, self.priors.data, doubles)
        ):
            self.n, self.loaded = n, False
            self.slots.reserve(n)
            self.priors.reserve(n)
            memcpy(self.slots.data, slots, ints)
            memcpy(self.priors.data, priors, doubles)
            self.load()
            self.loaded = True
        if self.records.rows > 0:
            return self.shares()
        # The same weights without the rounding of ln and exp, so that a plain mean comes out plain.
        self.first_weights.reserve(n)
        total = 0.0
        for k in range(n):
            total += priors[k]
        for k in range(n):
            self.first_weights.data[k] = priors[k] / total
        return self.first_weights.data if isfinite(total) else self.shares()

    def load(self) -> None:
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
        age: float,
    ) -> None:
        """Score the loaded experts, whose mean is p. If the loss raises, nothing has changed.

        `age` is the number of rows that were learnt since this one was predicted, or −1 if unknown.
        """
        raise NotImplementedError

    def restart_lanes(self, is_table: bool) -> None:
        """The rows will be asked for in another way, so other memories may serve best.

        In a table, the order of the rows means nothing, and so no lane forgets.
        """

    def forget(self, slot: int) -> None:
        """Make this expert a newcomer, unless the rule's guarantee needs its record."""

    def retain(self, slots: Any) -> None:
        """Keep only the records in these slots, and number them from 0."""
        self.records.adopt(self.records.array[slots[slots < self.records.rows]])
        self.loaded = False


class Adaptive(Rule):
    """The mixture, run on a copy of the loaded experts' records."""

    saved_as = "Adaptive"

    def __init__(self) -> None:
        start = LaneMixture(1)
        self.records = Doubles(0, RECORD)
        self.peak, self.recent_peak, self.next_review = 0.0, 0.0, 8.0
        self.rows, self.lag, self.is_table = 0.0, 0.0, False
        self.top_regrets, self.top_variances = start.top_regrets, start.top_variances
        self.prepare()

    def prepare(self) -> None:
        Rule.prepare(self)
        self.mixture, self.penalties, self.log_priors = (
            LaneMixture(1),
            Doubles(0, LANES),
            Doubles(0),
        )
        self.mixture.top_regrets, self.mixture.top_variances = self.top_regrets, self.top_variances
        self.mixture.offsets, self.mixture.boldness = Doubles(0, LANES), RATE_FACTOR
        self.mixture.pool, self.mixture.favour = POOL, log(LONG_MEMORY_PRIOR)
        self.pace, self.first_variance = 1.0, 0.0

    def shares(self) -> cython.p_double:
        return self.mixture.shares()

    def lanes(self, forecasts: cython.p_double) -> list | None:
        return self.mixture.lanes(forecasts)

    def forget(self, slot: int) -> None:
        if slot < self.records.rows and self.record(slot).unit > 0:
            self.record(slot).unit, self.loaded = 0.0, False

    def restart_lanes(self, is_table: bool) -> None:
        self.top_regrets.array[:] = 0
        self.top_variances.array[:] /= max(self.rows / PSEUDO_ROWS, 1.0)
        self.lag, self.is_table, self.loaded = 0.0, is_table, False

    def record(self, slot: int) -> Any:
        return cython.cast("Record*", at(self.records, slot))

    def has_record(self, k: int) -> bool:
        slot = self.slots.data[k]
        return slot < self.records.rows and self.record(slot).unit > 0

    def load(self) -> None:
        mixture = self.mixture
        mixture.resize(self.n)
        self.penalties.reserve(self.n)
        self.log_priors.reserve(self.n)
        mixture.unit, newcomers = self.unit, 0
        for k in range(self.n):
            regrets, variances = at(mixture.regrets, k), at(mixture.variances, k)
            penalties = at(self.penalties, k)
            self.log_priors.data[k] = log(self.priors.data[k])
            if self.has_record(k):
                record = self.record(self.slots.data[k])
                ratio = record.unit / self.unit
                least = LEAST_VARIANCE if ratio < 1 else 0.0
                for m in range(LANES):
                    regrets[m] = ratio * record.regrets[m]
                    variances[m] = ratio * ratio * record.variances[m] + least
                    penalties[m] = record.penalties[m]
            else:
                newcomers += 1
                typical = min(self.level / self.unit, 1.0) if self.unit > 0 else 0.0
                least = self.first_variance / self.unit**2 if self.first_variance else 0.0
                for m in range(LANES):
                    rows = 1 / max(1 / PSEUDO_ROWS, 1 - keep(m) * keep(m))
                    regrets[m], penalties[m] = 0.0, 0.0
                    variances[m] = rows * typical * typical + least + LEAST_VARIANCE
        if 0 < newcomers < self.n:
            self.penalise_newcomers()
        self.set_offsets()
        mixture.reweigh()

    def penalise_newcomers(self) -> None:
        """Penalise each newcomer so that it starts no higher than a lane's typical leader.

        Its V is small and its R is clean, so it would otherwise take all the weight unseen.
        """
        mixture = self.mixture
        self.set_offsets()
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
                    score = (
                        RATE_FACTOR * rate * at(mixture.regrets, k)[m] + at(self.penalties, k)[m]
                    )
                    par, mass = par + weight * (score + log(rate)), mass + weight
            for k in range(self.n):
                if not self.has_record(k):
                    own = log(sqrt(at(mixture.variances, k)[m]))
                    at(self.penalties, k)[m] = min(par / mass + own, 0.0)

    def set_offsets(self) -> None:
        for k in range(self.n):
            offsets, penalties = at(self.mixture.offsets, k), at(self.penalties, k)
            for m in range(LANES):
                offsets[m] = self.log_priors.data[k] + penalties[m]

    def update(
        self,
        forecasts: cython.p_double,
        p: float,
        y: float,
        w: float,
        loss: Loss,
        served: list | None,
        age: float,
    ) -> None:
        error = fabs(p - y)
        if error > WINSOR_LIMIT * self.peak > 0:
            damping = WINSOR_LIMIT * self.peak / error
            error, w = WINSOR_LIMIT * self.peak, w * damping * damping
        cost = w * fabs(loss.value(y, p))
        if not isfinite(cost):
            return
        self.loaded = False
        for m in range(LANES):
            fading = keep(m)
            for k in range(self.n):
                at(self.penalties, k)[m] *= fading
        self.set_offsets()
        # A slope acts `lag` more times before its effect is seen. As usual under delayed feedback,
        # the rate falls by the square root of that.
        lag = self.lag + (age >= 0) * (age - self.lag) / min(self.rows + 1, LAG_ROWS)
        self.mixture.pace = self.pace / sqrt(1 + lag)
        self.mixture.stretch = INFINITY if self.is_table else 1.0
        # An expert on its own has nobody to be compared with.
        if self.n > 1 and self.mixture.update(forecasts, y, w, loss, served):
            self.store()
            self.loaded = True
        self.rows, self.lag = self.rows + 1, lag
        self.level += (cost - self.level) / min(self.rows, LEVEL_ROWS)
        self.peak, self.recent_peak = max(self.peak, error), max(self.recent_peak, error)
        if self.rows == self.next_review:
            self.discount_cold_start()

    def discount_cold_start(self) -> None:
        """If the second half of the rows had far smaller errors, bring the past down to them.

        The errors of untrained experts would otherwise fill V for good. Only the unit changes:
        every weight stays as it is, and can move again.
        """
        if 0 < COLD_START_RATIO * self.recent_peak < self.peak:
            factor = (self.recent_peak / self.peak) ** 2
            self.unit *= factor
            for slot in range(self.records.rows):
                self.record(slot).unit *= factor
            self.peak, self.loaded = self.recent_peak, False
        self.recent_peak, self.next_review = 0.0, 2 * self.rows

    def store(self) -> None:
        self.unit = self.mixture.unit
        self.records.reserve(self.slots.data[self.n - 1] + 1)
        size = LANES * cython.sizeof(cython.double)
        for k in range(self.n):
            record = self.record(self.slots.data[k])
            memcpy(record.regrets, at(self.mixture.regrets, k), size)
            memcpy(record.variances, at(self.mixture.variances, k), size)
            memcpy(record.penalties, at(self.penalties, k), size)
            record.unit = self.unit


class Cautious(Adaptive):
    """For the log loss, whose slope is so spiky that the weights would chase single rows."""

    saved_as = "Cautious"

    def __init__(self) -> None:
        Adaptive.__init__(self)
        self.unit = 1.0  # the log loss has its own unit, so the first rows need not set the rate
        self.top_variances.array[:] = 1.0
        self.mixture.reweigh()

    def prepare(self) -> None:
        Adaptive.prepare(self)
        self.pace, self.mixture.favour = CAUTIOUS_PACE, log(CAUTIOUS_PRIOR)
        self.first_variance = CAUTIOUS_VARIANCE


class SquintRule(Rule):
    """Algorithm 1. A record is R and V, in units of the bound E, which is 0 until it is known."""

    saved_as = "SquintRule"

    def __init__(self, bound: float = 0.0) -> None:
        self.records, self.bound = Doubles(0, 2), bound
        self.prepare()

    def prepare(self) -> None:
        Rule.prepare(self)
        self.weights, self.scratch = Doubles(0), Doubles(RATES.rows)

    def shares(self) -> cython.p_double:
        return self.weights.data

    def load(self) -> None:
        self.weights.reserve(self.n)
        for k in range(self.n):
            regret, variance = 0.0, 0.0
            if self.slots.data[k] < self.records.rows:
                sums = cython.cast("Sums*", at(self.records, self.slots.data[k]))
                regret, variance = sums.regret, sums.variance
            mass = log_mass(regret, variance, RATES, self.scratch.data)
            self.weights.data[k] = log(self.priors.data[k]) + mass
        softmax(self.weights.data, self.n)

    def update(
        self,
        forecasts: cython.p_double,
        p: float,
        y: float,
        w: float,
        loss: Loss,
        served: list | None,
        age: float,
    ) -> None:
        slope, largest = w * loss.slope(y, p), 0.0
        for k in range(self.n):
            largest = max(largest, fabs(slope * (p - forecasts[k])))
        if not (largest > 0 and isfinite(2 * largest)):
            return
        self.loaded = False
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
            sums = cython.cast("Sums*", at(self.records, self.slots.data[k]))
            sums.regret += regret
            sums.variance += regret * regret
