"""The default experts: the smoothers, the seasonal naive forecast, and sparse linear models.

A linear model serves all steps. It learns each row once, as seen from a random origin before it.
"""

import math
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.calendar import Calendar, keys
from river_sparse._forecasting.inputs import Events, InputFeatures, Row, read_cells
from river_sparse._forecasting.lags import Lags
from river_sparse._forecasting.seasons import Periods
from river_sparse._linear.estimators import SABOALinear

PHASES = 24  # a season at least this long is cut into as many parts, each with a model of its own
# Rows that a model learns before it answers: fewer cost accuracy. With no inputs, the smoothers
# serve a short series better, so the models also wait AWAKE rows before they start to learn.
AWAKE, AWAKE_WITH_INPUTS, AWAKE_IN_PHASE = 100, 20, 30
MAX_FEATURES = 2_000  # of each model, so that ever new names cannot fill the memory
PHASE_ROWS = 192  # that a phase's model keeps at hand; there are many, so more cost much memory
PRIOR = {"smoothers": 1.0, "seasonal naive": 0.02, "linear": 0.5, "linear by phase": 0.5}


class LinearModels(Kernel):
    """A model for all rows, and one for each part of a long season. `counts` has their rows."""

    def __init__(self, period: float, horizon: int) -> None:
        self.period = period
        # A model that answers alone must not chase errors that will be old by the last step.
        delays = [1] * (1 + PHASES) if period >= PHASES else [horizon]
        self.models = [SABOALinear(delay=delay, max_features=MAX_FEATURES) for delay in delays]
        self.counts = [0] * len(delays)

    def learn(self, t: int, row: Row, gap: float) -> None:
        for i in self._serving(t):
            if i:
                self.models[i]._limit_history(PHASE_ROWS * len(row))
            self.models[i].learn_one(row, gap)
            self.counts[i] += 1

    def predict(self, t: int, row: Row) -> list[float]:
        return [
            self.models[i].predict_one(row)
            if not i or self.counts[i] >= AWAKE_IN_PHASE
            else math.nan
            for i in self._serving(t)
        ]

    def _serving(self, t: int) -> list[int]:
        return [0, 1 + int(t % self.period * PHASES / self.period)] if self.models[1:] else [0]


class Regressions(Kernel):
    """`trailing` learns each row `horizon` rows after `current`.

    Once the inputs of a past origin's steps have come, it gives what was served at that origin.
    `waiting` has the rows in between: their features, whether they are special, and their lesson.
    A special row has a rare flag or is a holiday. Only the linear models can know of that.
    """

    def __init__(self, periods: Periods, horizon: int) -> None:
        season = min(periods, default=1)
        self.lags, self.calendar = Lags(periods, horizon), Calendar()
        self.inputs, self.events = InputFeatures(round(season)), Events()
        self.current, self.trailing = LinearModels(season, horizon), LinearModels(season, horizon)
        self.waiting: list[list[Any]] = []
        self.names = list(PRIOR)[: 3 + (season >= PHASES)]

    def prior(self) -> dict[Any, float]:
        return {name: PRIOR[name] for name in self.names}

    def read(self, x: Row) -> Row:
        return self.events.admit(read_cells(x))

    def learn(self, y: float, filled: float, cells: Row) -> None:
        """`filled` stands for the label in the lags: it is a forecast if `y` is missing or odd."""
        t, horizon, day = self.lags.rows, self.lags.horizon, keys(cells)
        known, special = self._step(self.inputs.take(cells), cells, day)
        # An odd label is learnt only if the inputs might explain it.
        credible = y == filled or special or (y != 0 and bool(self.inputs.means))
        lesson = self._lesson(y, known) if credible and (t >= AWAKE or self._has_inputs()) else None
        if lesson:
            self.current.learn(*lesson)
        self.lags.learn(filled)
        self.events.learn(cells)
        self.calendar.learn(day, self.lags.surprise() + y - filled)
        self.waiting.append([known, special, lesson])
        if len(self.waiting) > horizon and (lesson := self.waiting.pop(0)[-1]):
            self.trailing.learn(*lesson)

    def forecast(self, rows: list[Row], smoothed: Any) -> Any:
        """By step and expert, with NaN for one that sleeps."""
        steps = list(map(self._step, self.inputs.ahead(rows), rows, map(keys, rows)))
        return self._forecast(self.current, self.lags.rows, steps, smoothed)

    def recall(self, smoothed: Any) -> Any:
        """What `forecast` gave `horizon` rows ago, for the inputs that have come since."""
        origin = self.lags.rows - self.lags.horizon
        return self._forecast(self.trailing, origin, self.waiting, smoothed)

    def support(self) -> dict[str, float]:
        support = self.current.models[0].support
        return {describe(name): weight for name, weight in support.items()}

    def _has_inputs(self) -> bool:
        return bool(self.inputs.means or self.events.counts)

    def _lesson(self, y: float, known: Row) -> list[Any] | None:
        """The next row, its features and its gap to the level, as seen from a random origin."""
        t = self.lags.rows
        # Squares times the golden ratio scatter evenly, also within each phase of any season.
        back = (t * t * 0x9E3779B9 % 2**32 * min(self.lags.horizon, t)) >> 32
        level, [row] = self.lags.features(t - back, slice(back, back + 1))
        return None if math.isnan(y - level) else [t, row | known, y - level]

    def _step(self, features: Row, cells: Row, day: list[int]) -> tuple[Row, bool]:
        dated, holiday = self.calendar.features(day)
        return features | dated, holiday or self.events.has_any(cells)

    def _forecast(self, models: LinearModels, origin: int, steps: list[Any], smoothed: Any) -> Any:
        n = len(steps)
        forecasts = np.full((n, len(self.names)), np.nan)
        forecasts[:, 0], forecasts[:, 1] = smoothed[:n], self.lags.seasonal_naive(origin)[:n]
        if models.counts[0] >= (AWAKE_WITH_INPUTS if self._has_inputs() else AWAKE):
            level, rows = self.lags.features(origin, slice(n))
            gaps = [models.predict(origin + h, rows[h] | steps[h][0]) for h in range(n)]
            forecasts[:, 2:] = level + np.array(gaps)
            forecasts[[step[1] for step in steps], :2] = np.nan
        return forecasts


def describe(name: Any) -> str:
    """Each feature is named by a source and a kind. A category's also has its value."""
    (source, kind), value = (name, None) if type(name) is tuple else (name.column, name.value)
    text = f"{source}: {kind}" if kind else str(source)
    return text if type(name) is tuple else f"{text} = {value}" if value else f"{text}, {name.kind}"
