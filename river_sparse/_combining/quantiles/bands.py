"""The wrapped model with its bands: what is served for a row, and what a label then teaches."""

import math
from typing import Any

from river_sparse._base.arguments import as_float
from river_sparse._base.kernel import Kernel
from river_sparse._combining.combiner import Combiner
from river_sparse._combining.members import takes_weight
from river_sparse._combining.quantiles.calibration import Calibration
from river_sparse._combining.quantiles.sizes import Sizes


class Band(Kernel):
    """What was served for one row. `centre` is `forecast`, unless that is no finite number."""

    def __init__(
        self, forecast: Any, centre: float, row: dict, size: float, quantiles: list, clock: int
    ) -> None:
        self.forecast, self.centre, self.row, self.size = forecast, centre, row, size
        self.quantiles, self.clock = quantiles, clock


class Bands(Kernel):
    def __init__(self, model: Any, levels: tuple[float, ...]) -> None:
        self.model = model
        self.weighted = takes_weight(model)
        self.sizes, self.calibration = Sizes(), Calibration(levels)
        self.clock = 0  # labels learnt
        self.last_label = self.mean_weight = 0.0

    def serve(self, x: Any, options: dict[str, Any]) -> Band:
        forecast = self.model.predict_one(x, **options)
        centre = as_float(forecast)
        if centre is None or not math.isfinite(centre):
            centre = self.last_label
        row = self.sizes.describe(x, centre, disagreement(self.model, x, centre))
        size = self.sizes.predict(row)
        quantiles = [centre + size * q for q in self.calibration.quantiles()]
        return Band(forecast, centre, row, size, quantiles, self.clock)

    def learn(self, x: Any, y: float, w: float, options: dict[str, Any], served: Band) -> None:
        # The model goes first, since it alone can refuse the row.
        self.model.learn_one(x, y, **options, **({"w": w} if self.weighted and w != 1 else {}))
        error = y - served.centre
        self.mean_weight += (w - self.mean_weight) / (self.clock + 1)
        if served.size:
            self.calibration.add(error / served.size, w)
            lateness = self.clock - served.clock
            self.calibration.track(served.quantiles, y, w / self.mean_weight, lateness)
        self.sizes.learn(served.row, served.size, error, w)
        self.clock, self.last_label = self.clock + 1, y


def disagreement(model: Any, x: Any, centre: float) -> float:
    """The mean distance of a combiner's experts from its forecast. It is 0 for other models."""
    if not isinstance(getattr(model, "_last_step", model), Combiner):
        return 0.0
    while hasattr(model, "_last_step"):
        x, model = model._transform_one(x)
    votes = [vote for vote in model.explain_one(x).values() if vote.weight > 0]
    return math.fsum(abs(vote.forecast - centre) for vote in votes) / max(len(votes), 1)
