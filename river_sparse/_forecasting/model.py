"""A row's way through the forecaster.

Asking changes nothing, so the model scores itself. Every few rows is an origin. Once its steps have
all come, what was served at it teaches the mixtures and the bands.
"""

import itertools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.bands import StepBands
from river_sparse._forecasting.inputs import Row
from river_sparse._forecasting.members import Forecasters
from river_sparse._forecasting.mixtures import StepMixtures
from river_sparse._forecasting.outages import Outages
from river_sparse._forecasting.regressions import Regressions
from river_sparse._forecasting.seasons import Periods
from river_sparse._forecasting.smoothers import Smoothers

SCORED = 2  # steps scored for each row, at most: more learn the weights sooner, and cost more


class Forecasting(Kernel):
    """The smoothers always run: they size the bands, fill gaps, and answer if no expert can.

    `labels` holds the last `horizon`, and `origins` what the smoothers said at those still open.
    """

    def __init__(
        self, horizon: int, periods: Periods, models: dict[Hashable, Any] | None, loss: Any
    ) -> None:
        self.horizon, self.stride, self.rows = horizon, stride(horizon, periods), 0
        self.smoothers, self.outages = Smoothers(periods), Outages(periods)
        self.experts = Forecasters(models, horizon) if models else Regressions(periods, horizon)
        delay = math.ceil(horizon / self.stride)
        self.mixtures = StepMixtures(self.experts.prior(), horizon, loss, delay)
        self.bands = StepBands(horizon, self.stride)
        self.labels: list[float] = []
        self.origins: dict[int, Any] = {}
        self.lowest = math.inf

    def learn(self, y: float, x: Row) -> None:
        """`y` is NaN if it is missing, and `x` comes from `experts.read`."""
        clean = self.outages.clean(y, self.smoothers)
        guess = self.smoothers.expected if self.smoothers.rows else math.nan
        self.experts.learn(y, self._floored(guess) if math.isnan(clean) else clean, x)
        self.smoothers.learn(clean)
        self.labels.append(y)
        del self.labels[: -self.horizon]
        self.rows, self.lowest = self.rows + 1, min(self.lowest, y)
        if (smoothed := self.origins.pop(self.rows - self.horizon, None)) is not None:
            self._score(*smoothed)
        if self.rows % self.stride == 0 and self.smoothers.rows:
            self.origins[self.rows] = self.smoothers.forecast(self.horizon)

    def forecast(self, xs: list[Row], levels: list[float]) -> tuple[Any, Any]:
        """The forecast by step, and the quantiles by step and level."""
        smoothed, growth, sizes = self.smoothers.forecast(self.horizon)
        point = self.mixtures.mix(self._floored(self.experts.forecast(xs, smoothed)), smoothed)
        offsets = self.bands.offsets(levels, growth, sizes) if levels else np.empty((len(xs), 0))
        point = self._floored(point)
        return point, self._floored(point[:, None] + offsets[: len(xs)])

    def weigh(self, xs: list[Row]) -> list[dict[Hashable, float]]:
        smoothed = self.smoothers.forecast(self.horizon)[0]
        return self.mixtures.weigh(self._floored(self.experts.forecast(xs, smoothed)))

    def _score(self, smoothed: Any, growth: Any, sizes: Any) -> None:
        forecasts = self._floored(self.experts.recall(smoothed))
        point = self._floored(self.mixtures.mix(forecasts, smoothed))
        self.bands.learn(self.labels - point, growth * sizes)
        self.mixtures.learn(forecasts, self.labels)

    def _floored(self, values: Any) -> Any:
        """A series that has come within an error of 0, and never passed it, is taken not to."""
        stops = self.smoothers.rows and 0 <= self.lowest <= self.smoothers.mean_error()
        return np.maximum(values, 0.0) if stops else values


def stride(horizon: int, periods: Periods) -> int:
    """The rows between origins. It shares no factor with a period, so origins meet every phase."""
    cycle = math.lcm(*map(round, periods))
    return next(n for n in itertools.count(math.ceil(horizon / SCORED)) if math.gcd(n, cycle) == 1)
