"""A row's way through the forecaster.

Learning a row appends it to the history, and a forecast is fitted to that history. Asking changes
nothing, so the model scores itself: every few rows, it makes again the forecast of `horizon` rows
ago, whose steps have all come by now. That teaches the mixtures and the bands.
"""

import itertools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.bands import STEP_WIDTH, TOTAL_WIDTH, StepBands, borrow, law
from river_sparse._forecasting.calendar import Calendar, dates
from river_sparse._forecasting.effects import InputEffects
from river_sparse._forecasting.glitches import find_gross
from river_sparse._forecasting.history import Row, SeriesHistory
from river_sparse._forecasting.inputs import describe
from river_sparse._forecasting.linear import LinearExperts
from river_sparse._forecasting.members import Forecasters
from river_sparse._forecasting.mixtures import StepMixtures
from river_sparse._forecasting.past import Past, read_past
from river_sparse._forecasting.seasons import Periods, fill, is_hourly
from river_sparse._forecasting.smoothers import WINDOW, smooth, window
from river_sparse._forecasting.spread import Spread, spread

LAGGED = 16  # seasons that the lags read
# The linear experts learn from SEASONS seasons, within the bounds of LESSONS rows, and from at most
# CELLS cells. More cost memory, and slow the refits.
SEASONS, LESSONS, CELLS = 400, (1_500, 10_000), 200_000
AWAKE = 100  # rows before their first fit: with fewer, the smoothers serve better
GROWTH = 0.05  # of the history, between their fits: less is fresher, and slower
SLOWER = 4  # times as many rows pass between their fits on a bare series, where they gain less
# On a bare series they serve once they have saved the share EARNS of the smoothers' squared errors,
# by CLEAR standard errors, over about TRIAL origins. Less lets in some that only cost time.
EARNS, CLEAR, TRIAL = 0.05, 2.5, 100
GROSS = 25.0  # a squared error counts as at most this many variances in that trial
INFORMED = 30  # rows with inputs, after which the errors made without any are left out of the bands
# Origins after which the errors served count for more in the bands than the theory, which is the
# smoothers' own, and says less of other experts.
PATIENCE, PATIENCE_WITH_EXPERTS = 50.0, 14.0
THINNING = 50  # origins within the history, at most: more learn the weights sooner, and cost more
COUNTED = 5  # whole labels, after which a series is taken to be a count
PRIOR = {"smoothers": 1.0, "linear": 0.5, "linear by phase": 0.5}


class Outlook(NamedTuple):
    """By step: the `experts`' forecasts, their mixture's `point`, and any `Spread`."""

    experts: Any
    point: Any
    spread: Any
    positive: bool


class Forecasting(Kernel):
    """The smoothers always run: they size the bands, and answer if no expert can.

    `mixtures` is None while they serve alone. Until then, `trial` has the fading sums of their
    squared errors, of the linear expert's gains on those, and of the gains' squares. An origin is
    scored once there are `due` rows, and the linear experts are then refitted if there are `stale`.
    """

    saved_as = "Forecasting"

    def __init__(
        self, horizon: int, periods: Periods, models: dict[Hashable, Any] | None, loss: Any
    ) -> None:
        self.horizon, self.periods, self.loss = horizon, periods, loss
        self.history, self.calendar = SeriesHistory(), Calendar()
        self.linear: LinearExperts | None = None
        self.members = Forecasters(models, horizon) if models else None
        self.mixtures = StepMixtures(dict.fromkeys(models, 1.0), horizon, loss) if models else None
        self.steps, self.totals = StepBands(horizon), StepBands(horizon)
        self.due, self.stale = horizon + self._stride(), 0
        self.trial, self.positive = np.zeros(3), True

    def learn(self, y: float, x: Row) -> None:
        """`y` is NaN if it is missing."""
        history, missing = self.history, math.isnan(y)
        if self.members:
            labels = np.append(history.labels, y)
            self.members.learn(y, float(fill(labels, self.periods)[-1]) if history.rows else y, x)
        if missing and not history.rows:
            return
        cycle = round(max(self.periods, default=1))
        history.append(y, {} if self.members else x, self._size(), cycle)
        if history.columns:
            self.calendar.learn(y, dates(history, history.cells[-1:])[0])
        if history.rows >= self.due and not np.isnan(history.labels[-self.horizon :]).all():
            self.due = history.rows + self._stride()
            self._score()
            if history.rows >= self.stale and not self.members:
                self._refit()
        if self.members:
            self._score_members()

    def outlook(self, xs: list[Row], banded: bool = True) -> Outlook:
        """The spread takes a third of the time, and is left out unless it is `banded`."""
        asked = self.members.forecast(xs) if self.members else None
        if past := self._past(0, self.history.encode(xs)):
            return self._outlook(past, asked, banded)
        zeros = np.zeros(len(xs))
        point = self.mixtures.mix(asked, zeros) if self.mixtures and self.members else zeros
        return Outlook(asked, point, Spread(zeros, zeros, zeros[:0], zeros), False)

    def quantiles(self, outlook: Outlook, levels: Any) -> Any:
        """By step and level."""
        means, (deviations, _, errors, fresh) = outlook.point, outlook.spread
        shapes = law(levels, means, deviations, outlook.positive, STEP_WIDTH)
        shapes = borrow(levels, shapes, errors, fresh)
        shapes = self.steps.correct(levels, shapes, slice(len(means)), self._patience())
        return self._as_labels(means[:, None] + deviations[:, None] * shapes, outlook)

    def total(self, outlook: Outlook, levels: Any) -> Any:
        """By level, for the sum of the steps."""
        if not (last := len(outlook.point) - 1):
            return self.quantiles(outlook, levels)[0]
        mean, deviation = outlook.point.sum(keepdims=True), outlook.spread.totals[-1:]
        shapes = law(levels, mean, deviation, outlook.positive, TOTAL_WIDTH)
        shapes = self.totals.correct(levels, shapes, [last], self._patience())
        return self._as_labels(mean + deviation * shapes[0], outlook)

    def weights(self, outlook: Outlook | None = None) -> list[dict[Hashable, float]]:
        """By step: those of this forecast, in which some experts may sleep, or else in general."""
        if self.mixtures:
            return self.mixtures.weigh(outlook.experts) if outlook else self.mixtures.weights()
        steps = len(outlook.point) if outlook else self.horizon
        return [dict.fromkeys(self._prior(), 0.0) | {"smoothers": 1.0} for _ in range(steps)]

    def support(self) -> dict[str, float]:
        found = {}
        if self.linear and self.mixtures:
            found = self.linear.support()
        elif past := self._past(0, self.history.cells[:0]):
            found = InputEffects(past, self.history, self.periods).support()
        largest = sorted(found, key=lambda name: -abs(found[name]))
        return {describe(name): found[name] for name in largest}

    def _outlook(self, past: Past, experts: Any, banded: bool = True) -> Outlook:
        """`experts` has the forecasts of the user's models, if there are any."""
        recent, horizon = past.last(window(self.periods)), len(past.cells) - len(past.labels)
        end = np.flatnonzero(~np.isnan(recent.clean))[-1] + 1
        labels, effects = recent.clean[:end], self._effects(recent)
        positive = self.positive and not (labels < 0).any()
        adjusted, ahead = labels - effects[:end], len(effects) - end
        smoothed = smooth(adjusted, self.periods, ahead, positive, banded)
        point = floored((smoothed.forecast + effects[end:])[-horizon:], positive)
        if self.mixtures:
            if self.linear:
                experts = np.column_stack([point, self.linear.forecast(past, self.history)])
            experts = floored(experts[:, : len(self.mixtures.names)], positive)
            point = self.mixtures.mix(experts, point)
        if not banded:
            return Outlook(experts, point, None, positive)
        if self.history.columns and len(lessons := recent.lessons(labels)) >= INFORMED:
            labels = np.where(np.arange(end) < lessons[0], np.nan, labels)
        run, season = slice(end - len(smoothed.fitted), end), min(self.periods, default=1)
        smoothed = smoothed._replace(fitted=smoothed.fitted + effects[run])
        errors = spread(labels[run], smoothed, point, recent.doubts[-horizon:], positive, season)
        return Outlook(experts, point, errors, positive)

    def _effects(self, past: Past) -> Any:
        """What the inputs add to each row. Hourly effects need the whole history, and are kept."""
        if not self.history.columns:
            return np.zeros(len(past.cells))
        if self.linear and is_hourly(self.periods):
            effects = self.linear.effects
        else:
            effects = InputEffects(past, self.history, self.periods)
        return effects.values(past, effects.features(past, self.history))

    def _score(self) -> None:
        """Make again the forecast of `horizon` rows ago, and learn from its errors."""
        history, horizon = self.history, self.horizon
        if not (past := self._past(horizon, history.cells[-horizon:])):
            return
        outlook = self._outlook(past, self.members.recall() if self.members else None)
        labels, self.positive = self._latest(), outlook.positive
        errors = labels - outlook.point
        self.steps.learn(errors, outlook.spread.steps)
        self.totals.learn(errors.cumsum(), outlook.spread.totals)
        if self.linear and self.mixtures:
            self.mixtures.learn(outlook.experts, labels)
        elif self.linear:
            rival = floored(self.linear.forecast(past, history)[:, 0], self.positive)
            with np.errstate(all="ignore"):
                squares = (np.array([errors, labels - rival]) / outlook.spread.steps) ** 2
            ours, theirs = np.minimum(squares, GROSS).sum(axis=1, where=~np.isnan(squares).any(0))
            gain = ours - theirs
            self.trial = (1 - 1 / TRIAL) * self.trial + [ours, gain, gain**2]

    def _score_members(self) -> None:
        """The user's models are cheap to ask again, so their origins need not thin out."""
        assert self.members and self.mixtures
        rows = self.history.rows
        if rows > self.horizon and rows % coprime(self.horizon / 2, self.periods) == 0:
            self.mixtures.learn(floored(self.members.recall(), self.positive), self._latest())

    def _latest(self) -> Any:
        """The last `horizon` labels, with NaN for a gross one."""
        labels = self.history.labels[-WINDOW - self.horizon :]
        return np.where(find_gross(labels), np.nan, labels)[-self.horizon :]

    def _refit(self) -> None:
        """The rows after the next origin to score are left out, or its errors would flatter."""
        history, periods = self.history, self.periods
        rich = bool(history.columns) or is_hourly(periods)
        if not rich and len(history.labels) < WINDOW:
            return
        rows = slice(0, max(len(history.labels) - max(self.horizon - self._stride(), 0), 0))
        past = read_past(history, self.calendar, periods, rows, history.cells[:0])
        if past and len(past.lessons(past.clean)) >= AWAKE:
            self.linear = LinearExperts(past, history, periods, self.horizon)
            self.stale = history.rows + int(GROWTH * len(history.labels) * (1 if rich else SLOWER))
            loss, gain, squares = self.trial
            if not self.mixtures and (rich or gain > max(EARNS * loss, CLEAR * squares**0.5)):
                self.mixtures = StepMixtures(self._prior(), self.horizon, self.loss)

    def _past(self, back: int, ahead: Any) -> Past | None:
        """What a forecast reads of the history as it was `back` rows ago."""
        end = max(len(self.history.labels) - back, 0)
        span = max(window(self.periods), round(LAGGED * max(self.periods, default=0)))
        known = np.flatnonzero(~np.isnan(self.history.labels[:end]))
        if not len(known):
            return None
        rows = slice(max(known[-1] + 1 - span, 0), end)
        return read_past(self.history, self.calendar, self.periods, rows, ahead)

    def _as_labels(self, quantiles: Any, outlook: Outlook) -> Any:
        """The quantiles of a count are whole numbers."""
        labels = self.history.labels
        is_count = len(labels) >= COUNTED and not (labels > np.floor(labels)).any()
        return floored(quantiles.round() + 0.0 if is_count else quantiles, outlook.positive)

    def _patience(self) -> float:
        return PATIENCE_WITH_EXPERTS if self.mixtures else PATIENCE

    def _prior(self) -> dict[Hashable, float]:
        return dict(list(PRIOR.items())[: 2 + is_hourly(self.periods)])

    def _size(self) -> int:
        """The rows that the history keeps. Only linear experts that serve need a long one."""
        least, most = LESSONS
        lessons = min(max(SEASONS * min(self.periods, default=1), least), most)
        lessons = min(lessons, CELLS / (1 + len(self.history.columns)))
        lessons *= bool(self.linear and self.mixtures)
        return max(window(self.periods), int(lessons)) + self.horizon

    def _stride(self) -> int:
        """The rows between origins. Each costs a fit, so they thin out as the history grows."""
        thinned = min(len(self.history.labels) / THINNING, max(2 * self.horizon, 5))
        return coprime(max(self.horizon / 2, thinned), self.periods)


def floored(values: Any, positive: bool) -> Any:
    """A series that has never been negative, but for a glitch, is taken not to be."""
    return np.maximum(values, 0.0) if positive else values


def coprime(least: float, periods: Periods) -> int:
    """A stride that shares no factor with a period, so that origins meet every phase."""
    cycle = math.lcm(*map(round, periods))
    return next(n for n in itertools.count(math.ceil(least)) if math.gcd(n, cycle) == 1)
