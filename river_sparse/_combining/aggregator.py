"""Combine forecasts that were made elsewhere."""

import copy
import sys
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
from river import base, optim

from river_sparse._base.arguments import as_float, read_count
from river_sparse._base.lock import exclusive
from river_sparse._base.saving import public
from river_sparse._combining.combiner import (
    Combiner,
    Vote,
    all_or_nothing,
    forecast_loss,
    read_priors,
)
from river_sparse._combining.panel import (
    ROLE,
    learn_one,
    predict_one,
    read_label,
    score_row,
    serve_row,
)
from river_sparse._mixing.losses import Custom
from river_sparse._mixing.timing import Timing, timing_for
from river_sparse._rows.frames import Batch, each_row, read_frame


@public()
class BOAAggregator(Combiner, base.MiniBatchRegressor):
    """A weighted mean of experts' forecasts, with weights learnt online and nothing to tune.

    Each `x` is `{expert name: forecast}`. An expert whose forecast is absent, `None`, NaN or
    infinite sleeps: it has no weight on that row, and keeps its record. So does one that strays
    far from the labels while the others do not. Experts may join and leave at any row. With none
    awake, the prediction is the mean of the labels so far, or 0 before the first.

    A forecast may also be a dict `{level: quantile}`: see `predict_quantiles_one`.

    Parameters
    ----------
    loss
        A convex regression loss from `river.optim.losses`, or your own. The default is `Squared`.
        Forecasts are always in the label's unit, also with `Poisson`.
    prior
        A positive number for each expert, in proportion to its first weight. An expert that is
        not named has 1.
    rule
        `"adaptive"` mixes several memories, and follows change. It is chosen on measurements.
        `"squint"` is Algorithm 1 of Gaillard and Wintenberger (2018): it has a proved regret
        bound, and learns more slowly.
    bound
        For `"squint"`, the bound E on a row's regret, w·|slope of the loss × (prediction −
        forecast)|. By default it is taken from the first row. A row that exceeds it restarts the
        rule, with twice that row's regret as the bound.
    max_experts
        How many names to remember. Past that, those that served least and left longest ago are
        forgotten, and are newcomers if they return. Those of the current row always stay.
    delay
        How late the labels come: `"auto"` to work it out from the calls, or a number of rows as in
        `progressive_val_score`, where 0 and 1 both mean on time. `"squint"` ignores it.

    Attributes
    ----------
    weights
        Each known expert's weight. They sum to 1.

    Examples
    --------
    >>> from river import compose, datasets, evaluate, metrics
    >>> from river_sparse import BOAAggregator

    >>> model = compose.Discard("ordinal_date") | BOAAggregator()
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE())
    MAE: 0.3...

    >>> BOAAggregator(prior={"a": 3, "b": 1}).predict_one({"a": 10, "b": 20, "c": None})
    12.5
    >>> BOAAggregator().predict_quantiles_one({"a": {0.1: 6, 0.9: 14}, "b": {0.1: 8, 0.9: 20}})
    {0.1: 7.0, 0.9: 17.0}

    """

    def __init__(
        self,
        loss: optim.losses.RegressionLoss | None = None,
        prior: Mapping[Any, float] | None = None,
        rule: str = "adaptive",
        bound: float | None = None,
        max_experts: int = 5_000,
        delay: int | str = "auto",
    ) -> None:
        priors = {} if prior is None else read_priors(prior)
        capacity = min(read_count("max_experts", max_experts), sys.maxsize)
        super().__init__(forecast_loss(loss), rule, bound, delay, priors, capacity)
        self.loss = optim.losses.Squared() if loss is None else loss
        self.prior = None if prior is None else dict(priors)
        self.max_experts = max_experts

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"delay"}

    def _new_timing(self) -> Timing:
        delay = self.delay if self.rule == "adaptive" else 1
        return timing_for(delay, lambda: copy.copy(self._panel))

    @property
    @exclusive
    def weights(self) -> dict[Any, float]:
        """The weights for a row on which every expert is awake, by name.

        An expert shows 0 if its latest forecast had diverged, or if it slept through the last 32
        rows. `explain_one` gives the weights of a given row.
        """
        return self._weights(list(self._panel.index or self._panel.priors))

    def learn_one(self, x: Mapping[Any, Any], y: float, w: float = 1.0) -> None:
        """Score the forecasts `x` against the label `y`, with sample weight `w`."""
        learn_one(self._lock, self._timing, self._panel, x, y, w)

    def predict_one(self, x: Mapping[Any, Any]) -> float:
        """The weighted mean of the forecasts in use."""
        return predict_one(self._lock, self._timing, self._panel, x)

    @exclusive
    def predict_quantiles_one(self, x: Mapping[Any, Any]) -> dict[float, float]:
        """`{level: quantile}`, the weighted mean of the experts' quantiles at each level in `x`.

        From the first row with quantiles on, the weights are learnt on the pinball loss, and not
        on `loss`. All levels share them, so the quantiles never cross. An expert that gives only a
        point, or fewer levels, takes the others' spread. A row of points takes the last row's
        levels and spread, and gives `{}` if no quantile has been learnt yet.
        """
        serve_row(self._timing, self._panel, x)
        return self._panel.quantiles()

    @exclusive
    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn each row of a frame with a column per expert, in order. It is all or nothing."""
        draft: dict[Hashable, Any] = {}
        batch = read_frame(X, ROLE, self._panel.spellings, draft)
        numbers = batch.labels(y, self._panel.spellings, draft).tolist()
        labels = each_row(batch.frame, lambda y: read_label(y, self._panel.loss), numbers)
        table = zip(forecast_rows(batch), labels, batch.weights(w).tolist(), strict=True)
        lock, timing, panel = self._lock, self._timing, self._panel
        # Only a user's loss can refuse a row that is well formed, and notes take long to copy.
        with all_or_nothing(panel, *[timing] if isinstance(panel.loss, Custom) else []):
            each_row(batch.frame, lambda row: score_row(lock, timing, panel, *row), table)
        panel.spellings.learn(draft)

    @exclusive
    def predict_many(self, X: Any) -> Any:
        """A series with the prediction for each row of a frame."""
        batch = read_frame(X, ROLE, self._panel.spellings)
        served = [serve_row(self._timing, self._panel, x) for x in forecast_rows(batch)]
        return batch.series(np.array(served, float))

    @exclusive
    def explain_one(self, x: Mapping[Any, Any]) -> dict[Any, Vote]:
        row = self._panel.spelt(x, {})
        return self._votes(row | {name: None for name in self._panel.index if name not in row})


def forecast_rows(batch: Batch) -> Iterator[dict[Hashable, float]]:
    """The 0 that a sparse column leaves out is a forecast, and not a sleeping expert."""
    zeros: dict[Hashable, float] = {}
    if batch.sparse.shape[1]:
        kinds = batch.frame.to_native().dtypes.items()
        zeros = {k: 0.0 for k, kind in kinds if as_float(getattr(kind, "fill_value", None)) == 0}
    return (zeros | row for row in batch.rows()) if zeros else batch.rows()
