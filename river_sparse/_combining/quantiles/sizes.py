"""A forecast of the size of a row's error, on a log scale so that the label's unit drops out.

log size = the running mean of the log errors + a sparse linear model. That model reads the row,
the forecast, the experts' disagreement, and how the latest errors compare with the running mean.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any

from river_sparse._base.arguments import as_float
from river_sparse._base.kernel import Kernel
from river_sparse._linear.estimators import SABOALinear

MEMORIES = (256, 32, 8)  # in rows. The first is the running mean, and the others are features.
CUSHION = 0.2  # this part of the size joins each error, whose logarithm would be wild near 0
REACH = math.log(100)  # how far from the running mean a size may be
MAX_FEATURES = 5_000


class Sizes(Kernel):
    def __init__(self) -> None:
        self.regression = SABOALinear(max_features=MAX_FEATURES)
        self.means = [0.0] * len(MEMORIES)
        self.count = 0

    def describe(self, x: Any, forecast: float, spread: float) -> dict[Hashable, Any]:
        """The row that the regression reads."""
        row: dict[Hashable, Any] = {("own", "forecast"): forecast}
        for name, value in x.items() if isinstance(x, Mapping) else ():
            if isinstance(value, str):
                row["x", name, value] = 1.0
            elif (number := as_float(value)) is not None:
                row["x", name] = number
        if self.count:
            for memory, mean in zip(MEMORIES[1:], self.means[1:], strict=True):
                row["own", memory] = mean - self.means[0]
            if spread > 0:
                row["own", "spread"] = math.log(spread) - self.means[0]
        return row

    def predict(self, row: dict[Hashable, Any]) -> float:
        """The size, which is 0 until there has been an error."""
        if not self.count:
            return 0.0
        return math.exp(self.means[0] + min(max(self.regression.predict_one(row), -REACH), REACH))

    def learn(self, row: dict[Hashable, Any], size: float, error: float, w: float) -> None:
        if not error:
            return
        target = math.log(abs(error) + CUSHION * size)
        if size:
            self.regression.learn_one(row, target - self.means[0], w)
        self.count += 1
        for k, memory in enumerate(MEMORIES):
            self.means[k] += (target - self.means[k]) / min(self.count, memory)
