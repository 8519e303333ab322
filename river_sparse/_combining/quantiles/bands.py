"""What is served for a row, and what its label then teaches.

quantile = forecast + bias + size × stretch × a quantile of the standardised errors. BOA mixes the
bias from none at all, the gap to the experts' plain mean, and a regression's forecasts of the
error. It mixes the logarithm of the size from a second regression's. The stretch corrects each
group's coverage. The mixtures and the coverage are judged on what was served.
"""

import math
import sys
from typing import Any

from river import optim

from river_sparse._base.kernel import Kernel
from river_sparse._combining import rules
from river_sparse._combining.combiner import forecast_loss
from river_sparse._combining.fence import Fence
from river_sparse._combining.panel import Panel
from river_sparse._combining.quantiles.calibration import WINDOW, Calibration
from river_sparse._combining.quantiles.regression import Regression
from river_sparse._combining.quantiles.stretch import GroupStretch
from river_sparse._combining.quantiles.terms import Terms

CUSHION = 0.2  # this part of the size joins each error, whose logarithm would be wild near 0
LOG_NOISE = 0.5  # the variance of that logarithm, for a normal error
# The variance of a new term's weight, over the noise's. Most errors have little bias.
BIAS_PRIOR, SIZE_PRIOR = 0.05, 0.7
TRUST = 4.0  # the prior weight of no bias at all, where each other forecast has 1
HUBER = 3.0  # in sizes. The bias gives less weight to an error beyond it.
# The size that standardises an error is within this factor of the latest estimate. Otherwise the
# errors just after a jump would widen the bands for a whole window.
STALE = 1.5
WARM_UP = 256  # labels before the stretch learns. It would make up for the size's first misses.
WILD = 1000.0  # in sizes. Errors are winsorised there, so that a glitch is soon forgotten.
SPAN = 1e6  # how far the size may go from the unit of the bias before that starts again
LOG_LARGEST = 690.0  # keeps sizes, and WILD times them, finite
LARGEST = sys.float_info.max


class Mixed(Kernel):
    """A mixture's forecast, with what it needs to learn from a late label."""

    def __init__(self, panel: Panel, forecasts: dict) -> None:
        self.forecasts = forecasts
        self.value = panel.predict(forecasts)
        self.receipt = panel.serve(forecasts)

    def teach(self, panel: Panel, target: float, w: float) -> None:
        panel.learn(self.forecasts, target, w, self.receipt)


class Band(Kernel):
    """What was served for one row. Until the model has made an error, `size` is 0."""

    forecast: float
    own: dict[str, float]
    bias: Mixed
    log_size: Mixed
    size: float
    stretch: float
    quantiles: list[float]
    clock: int


class Bands(Kernel):
    """The regression of the bias works in multiples of `unit`, so that its sums cannot overflow."""

    def __init__(self, levels: tuple[float, ...]) -> None:
        self.terms, self.calibration = Terms(), Calibration(levels)
        self.stretch = GroupStretch()
        self.biases, self.bias_panel = Regression(BIAS_PRIOR), mixture(optim.losses.Absolute())
        self.sizes, self.size_panel = Regression(SIZE_PRIOR), mixture(optim.losses.Squared())
        self.clock = 0  # the labels learnt
        self.unit = self.log_usual = self.last_label = self.mean_weight = 0.0

    def serve(self, x: Any, forecast: float | None, experts: list[float]) -> Band:
        """`experts` are the forecasts that the model combined. The last label stands in for it."""
        band = Band()
        if forecast is None or not math.isfinite(forecast):
            forecast = self.last_label
        band.forecast, band.clock = forecast, self.clock
        gaps = [(expert - forecast) / len(experts) for expert in experts]
        band.own = self.describe(forecast, sum(map(abs, gaps)))
        self.terms.read(x, band.own, False)
        biases: dict[Any, float] = {"none": 0.0}
        biases |= {k: self.unit * bias for k, bias in self.biases.forecasts(self.terms).items()}
        if experts:
            biases["mean"] = sum(gaps)
        band.bias = Mixed(self.bias_panel, biases)
        band.log_size = Mixed(self.size_panel, self.sizes.forecasts(self.terms))
        band.size = bounded_exp(band.log_size.value) if self.unit else 0.0
        band.stretch = self.stretch.factor(self.terms, self.sizes)
        band.quantiles = [
            clip(forecast + clip(band.bias.value + band.size * band.stretch * q, LARGEST), LARGEST)
            for q in self.calibration.quantiles
        ]
        return band

    def describe(self, forecast: float, disagreement: float) -> dict[str, float]:
        """What may tell of a row's error, besides its features."""
        if not self.unit:
            return {}
        usual = bounded_exp(float(self.log_usual))
        own = {"forecast": forecast, "leap": math.log1p(abs(forecast - self.last_label) / usual)}
        if disagreement:
            own["disagreement"] = math.log(disagreement + CUSHION * usual)
        return own

    def learn(self, x: Any, y: float, w: float, band: Band) -> None:
        self.clock += 1
        self.mean_weight += (w - self.mean_weight) / min(self.clock, WINDOW)
        w = max(w / self.mean_weight, 1e-30)
        self.terms.read(x, band.own, True)
        if band.size:
            error = clip(y - band.forecast - band.bias.value, WILD * band.size)
            lateness = self.clock - band.clock
            push = self.calibration.track(band.quantiles, y, w, lateness)
            if self.clock > WARM_UP:
                self.stretch.learn(self.terms, self.sizes, push, lateness)
            now = bounded_exp(self.sizes.latest(self.terms))
            size = min(max(band.size, now / STALE), now * STALE)
            self.calibration.add(clip(error / size / band.stretch, WILD), w)
            self.learn_bias(band, error, w)
            # Exact forecasts are left to the calibration: a run of them would drive the size to 0.
            if y != band.forecast:
                target = math.log(abs(error) + CUSHION * size)
                self.learn_size(target, w)
                band.log_size.teach(self.size_panel, target, w)
        elif y != band.forecast:
            self.unit = bounded_exp(math.log(abs(y - band.forecast)))
            self.learn_size(math.log(self.unit), w)
        self.last_label = y
        if self.terms.crowded():
            self.evict()

    def learn_size(self, target: float, w: float) -> None:
        self.sizes.learn(self.terms, target, LOG_NOISE, w)
        self.log_usual += (target - self.log_usual) / min(self.sizes.count, WINDOW)

    def learn_bias(self, band: Band, error: float, w: float) -> None:
        if not 1 / SPAN < band.size / self.unit < SPAN:
            self.unit, self.biases = band.size, Regression(BIAS_PRIOR)
            self.bias_panel = mixture(optim.losses.Absolute())
            return
        target = clip(band.bias.value + error, LARGEST)
        noise = (max(band.size, abs(error) / HUBER) / self.unit) ** 2
        self.biases.learn(self.terms, target / self.unit, noise, w)
        band.bias.teach(self.bias_panel, target, w * self.unit / band.size)

    def evict(self) -> None:
        n = len(self.terms.index)
        kept = self.terms.evict(self.sizes.in_use(n) | self.biases.in_use(n))
        self.sizes.keep(kept)
        self.biases.keep(kept)
        self.stretch = GroupStretch()  # its groups are known by slots that have moved


def mixture(loss: optim.losses.RegressionLoss) -> Panel:
    return Panel([rules.Adaptive()], forecast_loss(loss), Fence(), {"none": TRUST}, sys.maxsize)


def clip(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value


def bounded_exp(value: float) -> float:
    return math.exp(clip(value, LOG_LARGEST))
