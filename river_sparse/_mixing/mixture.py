"""The mixture: one weight per expert, from the regrets that the experts have caused.

A row's regret for expert k is r = g·(p − f_k), where p is the mixture's forecast and g the slope of
the loss there, or else the plain r = loss(p) − loss(f_k). With R = Σ r and V = Σ r², k weighs
η·exp(η R) at the rate η = 1/√V. Eight such mixtures, the lanes, run side by side: four memories for
each kind of regret. A top mixture, which never forgets, weighs the lanes by the same formula.
"""

from typing import Any

import cython
from cython.cimports.libc.math import fabs, isfinite, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import exp_inplace, inverse_roots
from cython.cimports.river_sparse._mixing.losses import Loss

from river_sparse._base.kernel import dump, load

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

# A weight is divided by (1 + ratio²)³, for ratio = mean loss ÷ (SLACK × the least).
# Less slack locks on sooner, and loses the help that weaker experts give on real streams.
SLACK = cython.declare(cython.const[cython.double], 12.0)
# The mean loss looks back over this part of the rows since `forget`, and at most MEMORY of them.
HASTE = cython.declare(cython.const[cython.double], 8.0)
MEMORY = cython.declare(cython.const[cython.double], 1024.0)
# At each doubling of the rows, a loss this many times lower than at the last one ends a cold start.
SETTLED = cython.declare(cython.const[cython.double], 2.0)
ROUNDING = cython.declare(cython.const[cython.double], 1e-12)  # as a part of the largest loss
# The least pace on what was served. A long backlog is judged on a sample, which less would waste.
SLOWEST = cython.declare(cython.const[cython.double], 1 / 16.0)
RECORDS = (
    *("regrets", "variances", "top_regrets", "top_variances", "unit"),
    *("errors", "age", "review_age", "reviewed"),
)


def keep(lane: int) -> float:
    """The part of its past that a lane keeps at each row."""
    return KEEP[lane]


class LaneMixture(Kernel):
    """Tables have a row per expert and a column per lane. Regrets are kept in units of `unit`.

    An owner may set `pool`, and `boldness` with the table `offsets`, for the weights
    η·exp(boldness·η R + offset). `favour` is the offset of the first lane in the top mixture.
    `tilts` multiplies each expert's weights.
    `least` is the lowest loss that the next row allows, where that is far from 0.
    `pace` is the part of the next row's slope regrets that enters R. Late labels call for less.
    `stretch` multiplies the lanes' memories.
    """

    saved_as = "LaneMixture"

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
        p = cython.declare(cython.double[8])
        top, first = 0.0, forecasts[0]
        self.gaps(forecasts, p)
        for m in range(LANES):
            top += self.top_weights.data[m] * p[m]
        return [first + p[m] for m in range(LANES)] + [first + top]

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

    def update(
        self, forecasts: cython.p_double, y: float, w: float, loss: Loss, served: list | None
    ) -> bool:
        """Learn from one row, and say if it did. If the loss raises or overflows, it did not.

        If the label is late, `served` is what `lanes` gave for the row when it was predicted. It
        is empty if nobody knows, and the lanes are then not compared.
        """
        loss.values(y, forecasts, self.n, self.losses.data)
        return self.judge(forecasts, y, w, loss, served)

    def judge(
        self, forecasts: cython.p_double, y: float, w: float, loss: Loss, served: list | None
    ) -> bool:
        """`update`, once the experts' `losses` are written."""
        p = cython.declare(cython.double[8])
        scores = cython.declare(cython.double[8])
        value = cython.declare(cython.double[8])
        slope = cython.declare(cython.double[8])
        lead = cython.declare(cython.double[8])
        top = cython.declare(cython.double, 0)
        first, size, spread = forecasts[0], 0.0, 0.0
        for k in range(self.n):
            size, spread = size + fabs(self.losses.data[k]), max(spread, fabs(forecasts[k] - first))
        self.gaps(forecasts, p)
        for m in range(LANES):
            top += self.top_weights.data[m] * p[m]
            scores[m] = first + p[m]
        loss.values(y, scores, LANES, value)
        for m in range(SLOPED):
            slope[m] = loss.slope(y, scores[m])
        for m in range(LANES):
            lead[m] = top - p[m]
        top += first
        if served is not None:
            # By now a short memory has seen the rows just before this one, and would look too good.
            if served:
                top = served[LANES]
            for m in range(LANES):
                lead[m] = top - cython.cast(cython.double, served[m]) if served else 0.0
                spread = max(spread, fabs(lead[m]))
        top_value, top_slope = loss.value(y, top), loss.slope(y, top)
        size = w * (size + fabs(top_slope) * spread)
        if not (isfinite(size) and size > 1e-300):
            return False
        if size > self.unit:
            self.rescale(size)

        w /= self.unit
        self.add_regrets(forecasts, p, value, slope, w)
        top_tie = TIE * w * (top_value - self.least)
        for m in range(LANES):
            regret = w * (top_slope * lead[m])
            self.top_regrets.data[m] += max(self.pace, SLOWEST) * regret
            self.top_variances.data[m] += regret * regret + top_tie * top_tie
        self.reweigh()
        return True

    def gaps(self, forecasts: cython.p_double, out: cython.p_double) -> None:
        """Each lane's forecast less the first expert's: experts that agree give exactly theirs."""
        p = cython.declare(cython.double[8], [0, 0, 0, 0, 0, 0, 0, 0])
        for k in range(self.n):
            for m in range(LANES):
                p[m] += self.weights.data[k * LANES + m] * (forecasts[k] - forecasts[0])
        for m in range(LANES):
            out[m] = p[m]

    def add_regrets(
        self,
        forecasts: cython.p_double,
        gaps: cython.p_double,
        value: cython.p_double,
        slope: cython.p_double,
        w: float,
    ) -> None:
        """Both kinds of regret are w·factor·(own − expert's), so that all lanes run as one loop."""
        own = cython.declare(cython.double[8])
        factor = cython.declare(cython.double[8])
        sloped = cython.declare(cython.double[8])
        tie = cython.declare(cython.double[8])
        pace = cython.declare(cython.double[8])
        kept = cython.declare(cython.double[8])
        for m in range(LANES):
            sloped[m], pace[m] = m < SLOPED, self.pace if m < SLOPED else 1.0
            own[m], factor[m] = gaps[m] if m < SLOPED else value[m], slope[m] if m < SLOPED else 1.0
            kept[m] = 1 - (1 - KEEP[m]) / self.stretch
            tie[m] = (TIE * w * (value[m] - self.least)) ** 2 + TINY * TINY
        pool = self.pool
        for k in range(self.n):
            gap, loss = forecasts[k] - forecasts[0], self.losses.data[k]
            regrets, variances = self.regrets.data + k * LANES, self.variances.data + k * LANES
            weights = self.weights.data + k * LANES
            for m in range(LANES):
                r = w * (factor[m] * (own[m] - (gap if sloped[m] else loss)))
                regrets[m] = kept[m] * regrets[m] + (pace[m] * r + TINY * TINY)
                variances[m] = kept[m] * kept[m] * variances[m] + r * r
                tie[m] += pool * weights[m] * (r * r)
        variances = self.variances.data
        for k in range(self.n):
            for m in range(LANES):
                variances[k * LANES + m] += tie[m]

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
        for k in range(self.n if self.tilts is not None else 0):
            tilt = self.tilts.data[k]
            for m in range(LANES):
                weights[k * LANES + m] *= tilt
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


class Tilted(LaneMixture):
    """The mixture, with each expert's weight divided by a power of its recent mean loss.

    Regrets alone take hundreds of rows to rule out an expert that is a thousand times worse than
    the best, as most are on clean data or after a jump. Among experts of about equal loss the tilt
    is flat. `errors` holds the recent mean losses, and `age` counts the rows since `forget`.

    What serves best on time says little about late labels, so each way has records of its own.
    Those of the way that is not in use are on the `shelf`.
    """

    saved_as = "Tilted"

    def __init__(self, n_experts: int) -> None:
        self.errors, self.age, self.lag = Doubles(n_experts), 0.0, 0.0
        self.priors = Doubles(n_experts)
        self.shelf: Any = None
        self.priors.array[:] = 1
        LaneMixture.__init__(self, n_experts)

    def prepare(self) -> None:
        LaneMixture.prepare(self)
        self.tilts = Doubles(self.n)
        self.slow_down()
        self.tilt()
        self.reweigh()

    def allow_for(self, lag: float) -> None:
        if lag == self.lag:
            return
        if (lag >= 1) != (self.lag >= 1) and (self.age or self.shelf is not None):
            self.change_records()
        self.lag = lag
        self.slow_down()

    def slow_down(self) -> None:
        """Rows within `lag` of each other are served by the same knowledge, and err together."""
        self.stretch, self.pace = 1 + self.lag, max(1 / sqrt(1 + self.lag), SLOWEST)

    def change_records(self) -> None:
        found, self.shelf = self.shelf, {name: getattr(self, name) for name in RECORDS}
        for name in RECORDS:
            setattr(self, name, load(dump(self.shelf[name])) if found is None else found[name])
        if found is None:
            self.forget()
        self.tilt()
        self.reweigh()

    def forget(self) -> None:
        self.age = self.review_age = self.reviewed = 0.0
        LaneMixture.forget(self)

    def weighting(self) -> list[float]:
        """`shares`, from Python."""
        return [self.blend.data[k] for k in range(self.n)]

    def mix(self, forecasts: cython.p_double) -> float:
        """The weighted mean. Experts that agree give exactly their forecast."""
        total = 0.0
        for k in range(self.n):
            total += self.blend.data[k] * (forecasts[k] - forecasts[0])
        return forecasts[0] + total

    def receipt(self, forecasts: cython.p_double) -> list[float]:
        """What the lanes and the experts serve for a row."""
        return self.lanes(forecasts) + [forecasts[k] for k in range(self.n)]

    def recall(self, receipt: list[float], forecasts: cython.p_double) -> None:
        """Write the experts' forecasts from a `receipt`."""
        for k in range(self.n):
            forecasts[k] = receipt[len(receipt) - self.n + k]

    def learn(
        self,
        forecasts: cython.p_double,
        y: float,
        w: float,
        loss: Loss,
        least: float,
        lag: float,
        served: list[float] | None,
    ) -> None:
        """`update`, given the least loss that the row allows."""
        self.least = least
        self.allow_for(lag)
        self.age += 1
        rate = max(HASTE / (self.age + HASTE - 1), 1 / MEMORY)
        loss.values(y, forecasts, self.n, self.losses.data)
        for k in range(self.n):
            error = w * max(0.0, self.losses.data[k] - least)
            self.errors.data[k] += rate * (error - self.errors.data[k])
        level = self.tilt()
        if self.age >= self.review_age:
            # Large early errors would fill V for good. In a smaller unit, new rows count again.
            if SETTLED * level < self.reviewed:
                self.unit *= max(level / self.reviewed, ROUNDING) ** 2
            self.reviewed, self.review_age = level, 2 * self.age
        self.judge(forecasts, y, w, loss, served)

    def tilt(self) -> float:
        """Write the tilts, and return the loss that they are measured against."""
        least, most = self.errors.data[0], 0.0
        for k in range(self.n):
            least, most = min(least, self.errors.data[k]), max(most, self.errors.data[k])
        unit = SLACK * least + ROUNDING * most + 1e-300
        errors, priors, tilts = self.errors.data, self.priors.data, self.tilts.data
        for k in range(self.n):
            ratio = errors[k] / unit
            root = 1 / (1 + ratio * ratio)
            tilts[k] = priors[k] * root * root * root
        return unit
