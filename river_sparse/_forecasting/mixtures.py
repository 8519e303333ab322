"""One BOA mixture of the experts for each step."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._combining.aggregator import BOAAggregator


class StepMixtures(Kernel):
    """Forecasts come by step and expert. An origin is scored `delay` origins after it is served."""

    def __init__(self, prior: dict[Hashable, float], horizon: int, loss: Any, delay: int) -> None:
        self.names = list(prior)
        self.steps = [BOAAggregator(loss, prior, delay=delay) for _ in range(horizon)]

    def mix(self, forecasts: Any, fallback: Any) -> Any:
        """The forecast of each step, or its `fallback` if every expert sleeps."""
        mixed = [step.predict_one(x) for step, x in self._rows(forecasts)]
        return np.where(np.isfinite(forecasts).any(axis=1), mixed, fallback[: len(mixed)])

    def learn(self, forecasts: Any, labels: list[float]) -> None:
        for (step, x), y in zip(self._rows(forecasts), labels, strict=True):
            if not math.isnan(y):
                step.learn_one(x, y)

    def weigh(self, forecasts: Any) -> list[dict[Hashable, float]]:
        votes = (step.explain_one(x) for step, x in self._rows(forecasts))
        return [{name: step[name].weight for name in self.names} for step in votes]

    def weights(self) -> list[dict[Hashable, float]]:
        return [dict.fromkeys(self.names, 0.0) | step.weights for step in self.steps]

    def _rows(self, forecasts: Any) -> Any:
        rows = [dict(zip(self.names, line, strict=True)) for line in forecasts.tolist()]
        return zip(self.steps, rows, strict=False)
