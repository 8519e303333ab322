"""BOA mixtures of the experts: one for each of the steps 1, 2, 3 to 4, 5 to 8, and so on."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._combining.aggregator import BOAAggregator


class StepMixtures(Kernel):
    """Forecasts come by step and expert, with NaN for one that sleeps."""

    saved_as = "StepMixtures"

    def __init__(self, prior: dict[Hashable, float], horizon: int, loss: Any) -> None:
        self.names, self.horizon = list(prior), horizon
        # An origin's steps are served together, and are scored about two origins later.
        sizes = np.bincount([step.bit_length() for step in range(horizon)]).tolist()
        self.groups = [BOAAggregator(loss, prior, delay=min(2 * n, horizon)) for n in sizes]

    def mix(self, forecasts: Any, fallback: Any) -> Any:
        """The forecast of each step, or its `fallback` if every expert sleeps."""
        mixed = [group.predict_one(x) for group, x in self._rows(forecasts)]
        return np.where(np.isfinite(forecasts).any(axis=1), mixed, fallback)

    def learn(self, forecasts: Any, labels: Any) -> None:
        for (group, x), y in zip(self._rows(forecasts), labels.tolist(), strict=True):
            if not math.isnan(y):
                group.learn_one(x, y)

    def weigh(self, forecasts: Any) -> list[dict[Hashable, float]]:
        votes = (group.explain_one(x) for group, x in self._rows(forecasts))
        return [{name: step[name].weight for name in self.names} for step in votes]

    def weights(self) -> list[dict[Hashable, float]]:
        groups = [dict.fromkeys(self.names, 0.0) | group.weights for group in self.groups]
        return [dict(groups[step.bit_length()]) for step in range(self.horizon)]

    def _rows(self, forecasts: Any) -> Any:
        for step, row in enumerate(forecasts.tolist()):
            yield self.groups[step.bit_length()], dict(zip(self.names, row, strict=True))
