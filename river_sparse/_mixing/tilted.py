"""The mixture, with each expert's weight divided by a power of its recent mean loss.

Regrets alone take hundreds of rows to rule out an expert that is a thousand times worse than the
best, as most are on clean data or after a jump. Among experts of about equal loss the tilt is flat.
"""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._mixing.mixture import LaneMixture

# A weight is divided by (1 + ratio²)³, for ratio = mean loss ÷ (SLACK × the least).
# Less slack locks on sooner, and loses the help that weaker experts give on real streams.
SLACK = cython.declare(cython.const[cython.double], 12.0)
# The mean loss looks back over this part of the rows since `forget`, and at most MEMORY of them.
HASTE = cython.declare(cython.const[cython.double], 8.0)
MEMORY = cython.declare(cython.const[cython.double], 1024.0)
# At each doubling of the rows, a loss this many times lower than at the last one ends a cold start.
SETTLED = cython.declare(cython.const[cython.double], 2.0)
TIE = cython.declare(cython.const[cython.double], 1e-12)  # of the largest loss: less is rounding


class Tilted(LaneMixture):
    """`errors` holds the recent mean losses, and `age` counts the rows since `forget`."""

    def __init__(self, n_experts: int) -> None:
        self.errors, self.age, self.lag = Doubles(n_experts), 0.0, 0.0
        self.priors = Doubles(n_experts)
        self.priors.array[:] = 1
        LaneMixture.__init__(self, n_experts)

    def prepare(self) -> None:
        LaneMixture.prepare(self)
        self.tilts = Doubles(self.n)
        self.allow_for(self.lag)
        self.tilt()
        self.reweigh()

    def allow_for(self, lag: float) -> None:
        """Rows within `lag` of each other are served by the same knowledge, and err together."""
        self.lag, self.stretch, self.pace = lag, 1 + lag, 1 / sqrt(1 + lag)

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
        if lag != self.lag:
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
                self.unit *= max(level / self.reviewed, TIE) ** 2
            self.reviewed, self.review_age = level, 2 * self.age
        self.judge(forecasts, y, w, loss, served)

    def tilt(self) -> float:
        """Write the tilts, and return the loss that they are measured against."""
        least, most = self.errors.data[0], 0.0
        for k in range(self.n):
            least, most = min(least, self.errors.data[k]), max(most, self.errors.data[k])
        unit = SLACK * least + TIE * most + 1e-300
        errors, priors, tilts = self.errors.data, self.priors.data, self.tilts.data
        for k in range(self.n):
            ratio = errors[k] / unit
            root = 1 / (1 + ratio * ratio)
            tilts[k] = priors[k] * root * root * root
        return unit
