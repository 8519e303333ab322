"""What is served for a row, and what its label then teaches.

A level's quantile is forecast + bias + size × stretch × a quantile of the standardised errors. BOA
mixes the bias from none at all, the gap to the experts' plain mean, and a regression's forecasts of
the error. It mixes the logarithm of the size from a second regression's. Last, it mixes each
quantile with that of the labels alone. The mixtures and the coverage are judged on what was served.
"""

import copy
from typing import Any

import cython
from cython.cimports.cpython.type import PyType_IsSubtype
from cython.cimports.libc.float import DBL_MAX
from cython.cimports.libc.math import NAN, exp, fabs, isfinite, log, log1p
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.lock import Lock
from cython.cimports.river_sparse._base.simd import clip, within
from cython.cimports.river_sparse._combining.quantiles.calibration import (
    Calibration,
    Fallback,
    Floor,
    Mixer,
    sort,
)
from cython.cimports.river_sparse._combining.quantiles.errors import (
    Certainty,
    GroupStretch,
    Regression,
    Terms,
)
from cython.cimports.river_sparse._mixing.losses import Pinball, Squared
from cython.cimports.river_sparse._mixing.timing import AutoDelay, Timing, rehearse
from river.compose import Pipeline

from river_sparse._base.arguments import as_float
from river_sparse._base.kernel import dump
from river_sparse._combining.combiner import Combiner
from river_sparse._mixing.timing import UNSERVED

# This part of the size joins each error, whose logarithm would be wild near 0.
CUSHION = cython.declare(cython.const[cython.double], 0.2)
LOG_NOISE = cython.declare(cython.const[cython.double], 0.5)  # its variance, for a normal error
# The variance of a new term's weight, over the noise's. Most errors have little bias.
BIAS_PRIOR, SIZE_PRIOR = 0.05, 0.7
# The prior weights of no bias at all and of the size's filter, where each other forecast has 1.
# Less takes up a passing change sooner, and lets chance blur the differences between groups.
BIAS_TRUST, SIZE_TRUST = 4.0, 64.0
# In sizes. The bias gives less weight to an error beyond it.
HUBER = cython.declare(cython.const[cython.double], 3.0)
# The size that standardises an error is within this factor of the latest estimate. Otherwise the
# errors just after a jump would widen the bands for a whole window.
STALE = cython.declare(cython.const[cython.double], 1.5)
# The labels before the stretch learns. It would make up for the size's first misses.
WARM_UP = cython.declare(cython.const[cython.int], 256)
# In sizes. Errors are winsorised there, so that a glitch is soon forgotten.
WILD = cython.declare(cython.const[cython.double], 1000.0)
# A standardised error is at most HUBER plus this for each one kept, since the first sizes are
# guesses. More lets one early error widen the bands for long; less cuts heavy tails short.
GROWTH = cython.declare(cython.const[cython.double], 0.25)
# No quantile is further from the forecast than this many times the largest recent error.
REACH = cython.declare(cython.const[cython.double], 2.0)
FAR = cython.declare(cython.const[cython.double], 3.0)  # past this logit, a level reaches further
# How far the size may go from the unit of the bias before that starts again.
SPAN = cython.declare(cython.const[cython.double], 1e6)
LOG_LARGEST = cython.declare(cython.const[cython.double], 690.0)  # keeps WILD sizes finite
# The rows behind the usual weight and size and the largest error, and those behind the mean lag.
MEMORY = cython.declare(cython.const[cython.int], 2048)
LAG_ROWS = cython.declare(cython.const[cython.int], 256)
# A label is certain if it is less likely to differ than this, and than the outermost level allows.
RISK = 0.05
FORECASTS = cython.declare(cython.const[cython.int], 5)  # of a regression


class Band(Kernel):
    """What was served for one row. `size` is 0 if its label is certain, or before the first error.

    `biases`, `sizes` and `choices` are the mixtures' notes. `low` and `high` are the floor and
    the ceiling. `guess` and `run` are those of `Certainty`.
    """

    saved_as = "Band"


class Bands(Kernel):
    """The regression of the bias works in multiples of `unit`, so that its sums cannot overflow.

    `peak` is the largest recent error, and `lag` the mean number of rows that a label waits.
    """

    saved_as = "Bands"

    def __init__(self, levels: tuple[float, ...]) -> None:
        self.terms, self.calibration = Terms(), Calibration(levels)
        self.stretch, self.certainty = GroupStretch(), Certainty()
        self.floor, self.ceiling = Floor(), Floor()
        self.biases, self.sizes = Regression(BIAS_PRIOR), Regression(SIZE_PRIOR)
        self.bias_mixture = Mixer(FORECASTS + 2, BIAS_TRUST)
        self.size_mixture = Mixer(FORECASTS, SIZE_TRUST)
        self.fallback = Fallback(self.calibration.levels)
        self.unit = self.last_label = self.peak = 0.0
        self.shelf: Any = None
        self.prepare()

    def prepare(self) -> None:
        levels = self.calibration.levels.array.tolist()
        self.found, self.tolerance = Doubles(len(levels)), min(levels[0], 1 - levels[-1], RISK)
        self.absolute, self.squared = Pinball(1, 1), Squared()
        self.plain = Doubles(len(levels))
        self.latest: Band | None = None
        self.late = False  # whether that band holds all that a late label needs

    def serve(self, x: Any, forecast: float | None, experts: list[float], late: bool) -> Band:
        """`experts` are the forecasts that the model combined. The last label stands in for it."""
        centre, gap, disagreement = self.last_label, 0.0, 0.0
        if forecast is not None and isfinite(forecast):
            centre = forecast
        for expert in experts:
            part = (cython.cast(cython.double, expert) - centre) / len(experts)
            gap, disagreement = gap + part, disagreement + fabs(part)
        # A row that was just predicted is served again when it is learnt.
        band, self.latest = self.latest, None
        self.terms.read_cells(x, False)
        same = not experts and self.terms.cells.equals(self.terms.previous)
        if band is None or band.forecast != centre or not same or (late and not self.late):
            self.late = late
            band = self.new_band(centre, gap, disagreement)
        self.latest = None if experts else band
        return band

    def by_level(self, quantiles: list[float]) -> dict[float, float]:
        return {self.calibration.levels.data[k]: quantiles[k] for k in range(len(quantiles))}

    def new_band(self, forecast: float, gap: float, disagreement: float) -> Band:
        """For the cells just read. `gap` leads from the forecast to the experts' plain mean."""
        band = cython.cast(Band, Band.__new__(Band))
        band.clock, band.forecast = self.clock, forecast
        band.own = self.describe(forecast, disagreement)
        self.terms.expand(band.own)
        self.certainty.look(self.terms, band.forecast)
        band.guess, band.run = self.certainty.guess, self.certainty.run
        if self.certainty.risk() <= self.tolerance:
            band.quantiles = [band.guess] * self.found.rows
        else:
            self.locate(band, gap)
            self.spread(band)
        return band

    def describe(self, forecast: float, disagreement: float) -> tuple:
        """What may tell of a row's error, besides its features."""
        if not self.unit:
            return ()
        usual = bounded_exp(self.log_usual)
        leap = log1p(fabs(forecast - self.last_label) / usual)
        return forecast, leap, log(disagreement + CUSHION * usual) if disagreement else NAN

    def locate(self, band: Band, gap: float) -> None:
        """Forecast the row's bias, size and stretch."""
        forecasts = cython.declare(cython.double[7])
        forecasts[0], forecasts[1] = 0.0, gap
        self.biases.forecasts(self.terms, forecasts + 2)
        for k in range(FORECASTS):
            forecasts[2 + k] *= self.unit
        band.bias = self.bias_mixture.mix(forecasts)
        band.biases = self.bias_mixture.note(forecasts, self.late)
        self.sizes.forecasts(self.terms, forecasts)
        band.size = bounded_exp(self.size_mixture.mix(forecasts)) if self.unit else 0.0
        band.sizes = self.size_mixture.note(forecasts, self.late)
        band.stretch = self.stretch.factor(self.terms, self.sizes)

    def spread(self, band: Band) -> None:
        """Give the band its quantiles."""
        calibration, found, plain = self.calibration, self.found.data, self.plain.data
        band.low, band.high = self.floor.lowest(), -self.ceiling.lowest()
        for k in range(self.found.rows):
            error = band.bias + band.size * band.stretch * calibration.of_errors.data[k]
            reach = REACH * self.peak * max(1.0, fabs(calibration.logits.data[k]) / FAR)
            quantile = clip(band.forecast + clip(error, min(reach, DBL_MAX)), DBL_MAX)
            found[k] = within(quantile, band.low, band.high)
            plain[k] = within(clip(calibration.of_labels.data[k], DBL_MAX), band.low, band.high)
        if calibration.labels.count:
            band.choices = self.fallback.blend(found, plain, self.late)
        sort(found, self.found.rows)
        band.quantiles = [found[k] for k in range(self.found.rows)]

    def learn(self, x: Any, y: float, w: float, band: Band) -> None:
        self.latest = None
        self.terms.read(x, band.own, True)
        self.clock += 1
        self.mean_weight += (w - self.mean_weight) / min(self.clock, MEMORY)
        self.lag += (self.clock - 1 - band.clock - self.lag) / min(self.clock, LAG_ROWS)
        w = max(w / self.mean_weight, 1e-30)
        self.certainty.judge(band.run, y != band.guess)
        self.certainty.learn(self.terms, band.forecast, y)
        self.floor.learn(y)
        self.ceiling.learn(-y)
        self.peak = within(fabs(y - band.forecast), self.peak * (1 - 1.0 / MEMORY), DBL_MAX / REACH)
        if band.size:
            self.learn_levels(band, y, w)
            self.learn_error(band, y, w)
        elif y != band.forecast and not self.unit:
            self.unit = bounded_exp(log(fabs(y - band.forecast)))
            self.learn_size(log(self.unit), w)
        self.last_label = y
        if self.terms.crowded():
            self.evict()

    def learn_levels(self, band: Band, y: float, w: float) -> None:
        push, lateness = 0.0, self.clock - band.clock
        for k in range(self.found.rows):
            quantile = cython.cast(cython.double, band.quantiles[k])
            # On a floor, a quantile is right over a whole range of ranks.
            if band.low < quantile < band.high and y != quantile:
                push += self.calibration.track(k, y < quantile, w, lateness)
        if band.choices is not None:
            self.fallback.learn(band.choices, y, w, self.lag)
        if self.clock > WARM_UP:
            self.stretch.learn(self.terms, self.sizes, push, lateness)

    def learn_error(self, band: Band, y: float, w: float) -> None:
        error = clip(y - band.forecast - band.bias, WILD * band.size)
        now = bounded_exp(self.sizes.latest(self.terms))
        size = within(band.size, now / STALE, now * STALE)
        limit = HUBER + GROWTH * self.calibration.errors.n
        self.calibration.add(clip(error / size / band.stretch, limit), y, w)
        self.learn_bias(band, error, w)
        if (
            y == band.low or y == band.high
        ):  # the error was cut short, and may have been of any size
            size = max(size, bounded_exp(self.log_usual))
        # Exact forecasts are left to the calibration: a run of them would drive the size to 0.
        if y != band.forecast:
            target = log(fabs(error) + CUSHION * size)
            self.learn_size(target, w)
            self.size_mixture.teach(band.sizes, target, w, self.squared, self.lag)

    def learn_size(self, target: float, w: float) -> None:
        self.sizes.learn(self.terms, target, LOG_NOISE, w, self.lag)
        self.log_usual += (target - self.log_usual) / min(self.sizes.count, MEMORY)

    def learn_bias(self, band: Band, error: float, w: float) -> None:
        if not 1 / SPAN < band.size / self.unit < SPAN:
            self.unit, self.biases = band.size, Regression(BIAS_PRIOR)
            self.bias_mixture = Mixer(FORECASTS + 2, BIAS_TRUST)
            return
        target = clip(band.bias + error, DBL_MAX)
        noise = (max(band.size, fabs(error) / HUBER) / self.unit) ** 2
        self.biases.learn(self.terms, target / self.unit, noise, w, self.lag)
        w *= self.unit / band.size
        self.bias_mixture.teach(band.biases, target, w, self.absolute, self.lag)

    def evict(self) -> None:
        n = self.terms.size
        kept = self.terms.evict(self.sizes.in_use(n) | self.biases.in_use(n))
        self.sizes.keep(kept)
        self.biases.keep(kept)
        table = cython.declare(Doubles)
        for table in (self.stretch.table, self.certainty.table):
            table.reserve(n)
            table.adopt(table.array[kept])


def bounded_exp(value: float) -> float:
    return exp(clip(value, LOG_LARGEST))


def ask(model: Any, bands: Bands, timing: Timing, x: Any, forecast: Any, wanted: bool) -> Any:
    """Serve a row to the user. Its band is worked out if it is `wanted`, or for a note."""
    noted = timing.needs_receipt(x)
    band = serve(model, bands, x, forecast, noted) if wanted or noted else None
    if noted:
        timing.keep(band)
    return band


def teach(
    model: Any, bands: Bands, timing: Timing, lock: Lock, x: Any, y: float, w: float, options: dict
) -> None:
    """Train the model and then the bands, so that the model may still refuse the row.

    While they are judged as copies would be, the bands on their `shelf` still learn as if on time.
    """
    band, twin, pair, stale = timing.recall(x), timing.stand_in(), None, None
    is_auto = isinstance(timing, AutoDelay)
    if twin is not None:
        pair = twin.pair or copy.deepcopy([model, bands])
        stale = serve(pair[0], pair[1], x, forecast_of(pair[0], x, is_auto), True)
        band = band if timing.is_trial() else stale
    prompt, fresh = bands if bands.shelf is None else bands.shelf, None
    if band is None or prompt is not bands:
        fresh = serve(model, prompt, x, forecast_of(model, x, is_auto), False)
    lock.hold()
    model.learn_one(x, y, **options)
    lock.begin()
    if stale is not None and timing.is_trial():
        timing.compare(miss(stale, y), {"fresh": miss(fresh, y)})
    if fresh is not None:
        prompt.learn(x, y, w, fresh)
    if band is not None and band is not UNSERVED:
        bands.learn(x, y, w, band)
    if twin is not None:
        twin.pair = pair
    timing.learnt([copy.copy(x), y, w, options, band] if timing.trails() else None)
    if timing.is_watching():
        test_itself(model, bands, timing, x, y, w)
    if bands.shelf is not None and not timing.is_unasked():
        shelf, bands.shelf = bands.shelf, None
        if not timing.lag:
            bands.restore(dump(shelf))


def test_itself(model: Any, bands: Bands, timing: Any, x: Any, y: float, w: float) -> None:
    due = timing.watch(y, y)
    if timing.is_unasked() and bands.shelf is None:
        bands.shelf = copy.copy(bands)
    if earlier := timing.draw(x, y, w):
        x, y, w = earlier
        bands.learn(x, y, w, serve(model, bands, x, forecast_of(model, x, True), False))
    elif due:
        timing.freeze_models(lambda: TrailingBands(copy.deepcopy([model, bands])))


def forecast_of(model: Any, x: Any, rehearsed: bool) -> Any:
    return rehearse(model.predict_one, (x,)) if rehearsed else model.predict_one(x)


def miss(band: Any, y: float) -> float:
    return y - band.forecast - band.bias


def serve(model: Any, bands: Bands, x: Any, forecast: Any, late: bool) -> Band:
    """The band around the model's `forecast` for x, whose label may be `late`."""
    number = forecast if type(forecast) is float else as_float(forecast)
    return bands.serve(x, number, experts(model, x), late)


def experts(model: Any, x: Any) -> list[float]:
    """The forecasts that an aggregator or an ensemble combines, also at the end of a pipeline."""
    piped = PyType_IsSubtype(type(model), Pipeline)  # isinstance is slow on abstract classes
    if not PyType_IsSubtype(type(model._last_step if piped else model), Combiner):
        return []
    if piped:
        x, model = model._transform_one(x)
    return [vote.forecast for vote in model.explain_one(x).values() if vote.weight > 0]


class TrailingBands(Kernel):
    """`pair` has copies of the model and the bands. If it is empty, the next label fills it."""

    saved_as = "TrailingBands"

    def __init__(self, pair: list[Any]) -> None:
        self.pair = pair

    def learn(self, x: Any, y: float, w: float, options: dict[str, Any], band: Band) -> None:
        model, bands = self.pair
        model.learn_one(x, y, **options)
        bands.learn(x, y, w, band)
