"""What a model did during progressive validation, in memory that does not grow with the stream."""

import heapq
import math
import random
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from river import base, compose, stream

from river_sparse._base.arguments import read_count
from river_sparse._base.extras import needs_extra
from river_sparse._base.saving import Saved
from river_sparse._combining.combiner import Combiner, Vote, forecast_loss
from river_sparse._combining.members import takes_weight
from river_sparse._rows.frames import Floats

with needs_extra("plot"):
    from tqdm import tqdm

KEPT = 100  # features kept at a point, and departed experts: more only crowd the picture
ROW_COST = 32  # what a sampled row takes besides its forecasts, counted in floats


class Recorder:
    """Follows a model through progressive validation, for the pictures of `river_sparse.plot`.

    Parameters
    ----------
    model
        `BOAAggregator`, `BOAEnsemble`, or a model whose `weights` is a dict, such as `SABOALinear`
        or River's `LinearRegression`. It may end a pipeline. It is trained in place.
    max_points
        The most points kept along the stream. When they are used up, every other one goes.
    max_values
        How many floats to keep for the oracles. Past that they see a random sample of the rows.

    Attributes
    ----------
    n_rows : int
        How many rows have been learnt.

    Examples
    --------
    >>> from river import datasets, metrics
    >>> from river_sparse import SABOALinear, plot

    >>> recorder = plot.Recorder(SABOALinear())
    >>> recorder.run(datasets.TrumpApproval(), metrics.MAE())
    MAE: 0.1...
    >>> recorder.n_rows
    1001

    """

    def __init__(self, model: Any, max_points: int = 200, max_values: int = 2_000_000) -> None:
        self.model = model
        self.max_points = read_count("max_points", max_points, least=2)
        self.max_values = read_count("max_values", max_values)
        self.n_rows = 0
        last = model[-1] if isinstance(model, compose.Pipeline) else model
        self._track: Experts | Coefficients
        if isinstance(last, Combiner) and isinstance(last, base.Regressor):
            self._track = Experts(last, self.max_values)
        elif isinstance(last, base.Estimator) and hasattr(getattr(last, "weights", None), "items"):
            self._track = Coefficients(last)
        else:
            raise TypeError(
                "model must be a BOAAggregator, a BOAEnsemble or a model with a dict of weights, "
                f"or a pipeline that ends in one, not {model!s:.60}"
            )
        self._stride = 1
        self._points: dict[int, Any] = {}

    def run(
        self,
        dataset: Any,
        metric: Any = None,
        moment: Any = None,
        delay: Any = None,
        progress: bool = False,
    ) -> Any:
        """Predict, score and learn as `river.evaluate.progressive_val_score` does, and record.

        It takes that function's `dataset`, `metric`, `moment` and `delay`, and returns the metric,
        which is optional here. `progress` shows a progress bar. Another call carries on.
        """
        model, track = self.model, self._track
        if metric is not None and not metric.works_with(model):
            raise ValueError(f"{type(metric).__name__} metric is not compatible with {model}")
        proba = isinstance(model, base.Classifier) and not getattr(metric, "requires_labels", True)
        predict = model.predict_proba_one if proba else model.predict_one
        weighted = takes_weight(model)
        total = len(dataset) if hasattr(dataset, "__len__") else getattr(dataset, "n_samples", None)
        # A point costs a pass over all the weights, so take none that is sure to be dropped.
        self._thin(self.n_rows + (total or 0))

        served: dict[int, tuple[Any, Any]] = {}
        with tqdm(total=total, unit=" rows", disable=not progress) as bar:
            for i, x, y, *extra in stream.simulate_qa(dataset, moment, delay, delay is not None):
                fields = dict(*extra)
                w = fields.pop("w", None)
                if i not in served:
                    served[i] = predict(x, **fields), self._votes(x)
                    continue
                prediction, votes = served.pop(i)
                model.learn_one(x, y, **fields, **({"w": w} if weighted and w is not None else {}))
                if metric is not None and prediction is not None and prediction != {}:
                    metric.update(y_true=y, y_pred=prediction)
                self.n_rows += 1
                if isinstance(track, Experts):
                    track.add(self.n_rows, votes, prediction, float(y), 1.0 if w is None else w)
                self._thin(self.n_rows)
                if self.n_rows % self._stride == 0:
                    self._points[self.n_rows] = track.point()
                if bar.update() and metric is not None:
                    bar.set_postfix_str(repr(metric))
            bar.set_postfix_str("" if metric is None else repr(metric))
        return metric

    def _votes(self, x: Any) -> Any:
        if not isinstance(self._track, Experts):
            return None
        if isinstance(self.model, compose.Pipeline):
            x = self.model.transform_one(x)
        return self._track.model.explain_one(x)

    def _thin(self, n_rows: int) -> None:
        while n_rows > self._stride * self.max_points:
            self._stride *= 2
            self._points = {t: p for t, p in self._points.items() if t % self._stride == 0}

    def _history(self) -> tuple[Floats, list[Any]]:
        """The rows of the points, and the points, ending with the present."""
        if not self.n_rows:
            raise ValueError("the recorder has seen no row: call its run(dataset) first")
        points = self._points | {self.n_rows: self._track.point()}
        return np.array(list(points), float), list(points.values())


class Weights(NamedTuple):
    """The weights worth drawing, and the model's support if it has one."""

    values: dict[Hashable, float]
    support: tuple[Hashable, ...] | None
    n_support: int
    n_features: int


class Coefficients:
    """Follows the support, the features lately in it, and the largest other weights."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.followed: list[Hashable] = []

    def point(self) -> Weights:
        weights, support = dict(self.model.weights.items()), getattr(self.model, "support", None)
        chosen = list(support or ())[:KEPT]
        self.followed = list(dict.fromkeys(chosen + self.followed))[: 2 * KEPT]
        names, sizes = list(weights), np.abs(np.fromiter(weights.values(), float))
        largest = np.argpartition(-sizes, KEPT)[:KEPT] if len(names) > KEPT else range(len(names))
        kept = self.followed + [names[j] for j in largest]
        values = {name: float(weights.get(name, 0.0)) for name in kept}
        marked = None if support is None else tuple(chosen)
        return Weights(values, marked, len(support or ()), len(names))


class Tally(NamedTuple):
    """An expert's sums over its waking rows. `excess` is its loss less the model's."""

    weight: float = 0.0
    excess: float = 0.0
    rows: int = 0


class Totals(NamedTuple):
    """Sums so far: the model's loss, the plain mean's, all the weight given, and the tallies."""

    loss: float
    uniform: float
    weight: float
    experts: dict[Hashable, Tally]


class Row(NamedTuple):
    """A sampled row, with the model's loss on it. The lowest `lot` leaves the sample first."""

    lot: float
    t: int
    names: tuple[Hashable, ...]
    values: Floats
    y: float
    w: float
    loss: float

    @property
    def forecasts(self) -> dict[Hashable, float]:
        return dict(zip(self.names, self.values.tolist(), strict=True))


class Experts(Saved):
    """Exact running sums, and a uniform sample of the rows for the oracles that need a table."""

    def __init__(self, model: Combiner, max_values: int) -> None:
        self.model, self.room = model, max_values
        self._kernel = forecast_loss(model.loss)
        self.loss = self.uniform = self.weight = 0.0
        self.tallies: dict[Hashable, Tally] = {}
        self.sample: list[Row] = []
        self._names: tuple[Hashable, ...] = ()
        self._lots, self._cut = random.Random(0), 0.0

    def add(self, t: int, votes: Mapping[Any, Vote], prediction: float, y: float, w: float) -> None:
        awake = {name: vote.forecast for name, vote in votes.items() if vote.forecast is not None}
        mean = sum(awake.values()) / len(awake) if awake else prediction
        own, uniform, *costs = self.costs(y, w, [prediction, mean, *awake.values()])
        self.loss += own
        self.uniform += uniform
        self.weight += bool(awake)
        for name, cost in zip(awake, costs, strict=True):
            weight, excess, rows = self.tallies.get(name) or Tally()
            self.tallies[name] = Tally(weight + votes[name].weight, excess + cost - own, rows + 1)
        if len(self.tallies) > 2 * (len(votes) + KEPT):  # the model itself has let many names go
            heavy = heapq.nlargest(KEPT, self.tallies, key=lambda name: self.tallies[name].weight)
            self.tallies = {k: self.tallies[k] for k in [*heavy, *votes] if k in self.tallies}

        if (lot := self._lots.random()) > self._cut:
            if tuple(awake) != self._names:  # otherwise rows share one tuple
                self._names = tuple(awake)
            values = np.array(list(awake.values()))
            heapq.heappush(self.sample, Row(lot, t, self._names, values, y, w, own))
            self.room -= len(values) + ROW_COST
            while self.room < 0:
                dropped = heapq.heappop(self.sample)
                self.room, self._cut = self.room + len(dropped.values) + ROW_COST, dropped.lot

    def costs(self, y: float, w: float, forecasts: Iterable[float]) -> list[float]:
        costs = []
        for forecast in forecasts:
            try:
                costs.append(w and w * self._kernel.value(y, forecast))
            except (ArithmeticError, ValueError):  # a user's loss, on a diverged forecast
                costs.append(math.inf)
        return costs

    def point(self) -> Totals:
        return Totals(self.loss, self.uniform, self.weight, dict(self.tallies))
