"""What a recorder keeps of each kind of model, in memory that does not grow with the stream."""

import heapq
import math
import random
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from river import base

from river_sparse._base.arguments import as_float
from river_sparse._base.kernel import Kernel
from river_sparse._combining.combiner import forecast_loss
from river_sparse._linear.estimators import SABOAMulticlass, _Linear
from river_sparse._linear.terms.term import Term
from river_sparse._rows.features import Features
from river_sparse._rows.frames import Floats
from river_sparse._rows.reader import Reader

KEPT = 100  # features kept at a point, and departed experts: more only crowd the picture
ROW_COST = 32  # what a kept row takes besides its values, counted in floats
SPREAD_ROWS = 2000  # rows that measure the features' spreads: more are slower, and see rarer ones
LINEAR = _Linear, SABOAMulticlass
LEAST_CHANCE = 1e-15  # as in River's LogLoss


@dataclass
class Outcome:
    """The t-th row learnt: what was predicted, its label and weight, and its moment if any."""

    t: int
    prediction: Any
    y: Any
    w: float
    moment: Any


class Track(Kernel):
    """Follows one model. `points` holds what was recorded, by the number of rows learnt."""

    saved_as = "Track"

    def __init__(self, model: Any) -> None:
        self.model = model
        self.points: dict[int, Any] = {}

    def ask(self, features: Callable[[], Any]) -> Any:
        """A note to keep until the label comes. `features()` is the row as the model gets it."""

    def add(self, note: Any, outcome: Outcome) -> None:
        """Take in a row that the model has learnt."""

    def mark(self, t: int) -> None:
        """Record a point."""

    def thin(self, stride: int) -> None:
        self.points = {t: point for t, point in self.points.items() if t % stride == 0}


@dataclass
class SampledRow(Kernel):
    """A row, with the model's loss on it if it has one. The lowest `lot` leaves a sample first."""

    saved_as = "SampledRow"

    lot: float
    names: tuple[Hashable, ...]
    values: Floats
    t: int = 0
    y: float = 0.0
    w: float = 1.0
    loss: float = 0.0

    def __lt__(self, other: "SampledRow") -> bool:
        return self.lot < other.lot

    @property
    def x(self) -> dict[Hashable, float]:
        return dict(zip(self.names, self.values.tolist(), strict=True))


class RowSample(Kernel):
    """A uniform sample of the rows, of at most `room` floats and `most` rows."""

    saved_as = "RowSample"

    def __init__(self, room: int, most: float = math.inf) -> None:
        self.room, self.most, self.cut = room, most, 0.0
        self.rows: list[SampledRow] = []
        self.lots = random.Random(0)
        self.names: tuple[Hashable, ...] = ()

    def offer(self, read: Callable[[], Mapping[Any, float]], **fields: Any) -> None:
        if (lot := self.lots.random()) <= self.cut:
            return
        x = read()
        if tuple(x) != self.names:  # otherwise rows share one tuple
            self.names = tuple(x)
        heapq.heappush(self.rows, SampledRow(lot, self.names, np.array([*x.values()]), **fields))
        self.room -= len(x) + ROW_COST
        while self.room < 0 or len(self.rows) > self.most:
            dropped = heapq.heappop(self.rows)
            self.room, self.cut = self.room + len(dropped.names) + ROW_COST, dropped.lot


@dataclass
class Snapshot(Kernel):
    """The weights worth drawing, and the model's support if it has one."""

    saved_as = "Snapshot"

    values: dict[Hashable, float]
    support: tuple[Hashable, ...] | None
    n_support: int
    n_features: int


class WeightTrack(Track):
    """Follows the support, the features lately in it, and the largest other weights.

    If the model has weights for each class, `by_class` is set and a name is `(class, feature)`.
    """

    saved_as = "WeightTrack"

    def __init__(self, model: Any, max_values: int) -> None:
        super().__init__(model)
        self.followed: list[Hashable] = []
        self.sample, self.by_class = RowSample(max_values, SPREAD_ROWS), False

    def ask(self, features: Callable[[], Any]) -> Any:
        return features

    def add(self, note: Any, outcome: Outcome) -> None:
        # A scaler that has not yet learnt the row can give wild values.
        self.sample.offer(lambda: self._numbers(note()))

    def mark(self, t: int) -> None:
        self.points[t] = self.snapshot()

    def snapshot(self) -> Snapshot:
        weights = self._flat(self.model.weights)
        support = self._flat(self.model.support) if hasattr(self.model, "support") else None
        chosen = list(support or ())[:KEPT]
        self.followed = list(dict.fromkeys(chosen + self.followed))[: 2 * KEPT]
        names, sizes = list(weights), np.abs(np.fromiter(weights.values(), float))
        largest = np.argpartition(-sizes, KEPT)[:KEPT] if len(names) > KEPT else range(len(names))
        kept = self.followed + [names[j] for j in largest]
        values = {name: float(weights.get(name, 0.0)) for name in kept}
        marked = None if support is None else tuple(chosen)
        return Snapshot(values, marked, len(support or ()), len(names))

    def spreads(self, names: Iterable[Any]) -> dict[Hashable, float]:
        """The standard deviation of each name's feature, over the sample."""
        if not self.sample.rows:
            raise ValueError("effects needs a sample of rows: raise max_values, or run more rows")
        features = {name: name[1] if self.by_class else name for name in names}
        read = [k for f in features.values() for k in (f.features if isinstance(f, Term) else [f])]
        columns = {name: np.full(len(self.sample.rows), np.nan) for name in read}
        for i, row in enumerate(self.sample.rows):
            for name, value in row.x.items():
                if name in columns:
                    columns[name][i] = value
        return {
            name: self._spread(f.value(columns) if isinstance(f, Term) else columns[f])
            for name, f in features.items()
        }

    def _spread(self, values: Floats) -> float:
        """A missing value counts as 0, but our models give a usual feature its mean instead."""
        given = values[~np.isnan(values)]
        usual = isinstance(self.model, LINEAR) and 2 * len(given) > len(values) and np.ptp(given)
        return float(np.std(given if usual else np.nan_to_num(values)))

    def _numbers(self, x: Any) -> dict[Hashable, float]:
        if isinstance(self.model, LINEAR):  # our models read text and dates
            return Reader(self.model.categories).values(Features(True), x)
        numbers = {name: as_float(value) for name, value in x.items()}
        return {name: v for name, v in numbers.items() if v is not None and math.isfinite(v)}

    def _flat(self, weights: Any) -> dict[Hashable, float]:
        flat = dict(weights.items())
        if not hasattr(next(iter(flat.values()), None), "items"):
            return flat
        self.by_class = True
        return {(label, name): w for label, own in flat.items() for name, w in own.items()}


@dataclass
class Tally(Kernel):
    """An expert's sums over its waking rows. `excess` is its loss less the model's."""

    saved_as = "Tally"

    weight: float = 0.0
    excess: float = 0.0
    rows: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.weight + other.weight, self.excess + other.excess, self.rows + other.rows)


@dataclass
class Stretch(Kernel):
    """Sums between two points: the model's loss, the plain mean's, all the weight, and tallies."""

    saved_as = "Stretch"

    loss: float = 0.0
    uniform: float = 0.0
    weight: float = 0.0
    experts: dict[Hashable, Tally] = field(default_factory=dict)

    def joined(self, later: "Stretch", names: Iterable[Hashable]) -> "Stretch":
        a, b = self.experts, later.experts
        experts = {k: a.get(k, Tally()) + b.get(k, Tally()) for k in names if k in a or k in b}
        sums = self.loss + later.loss, self.uniform + later.uniform, self.weight + later.weight
        return Stretch(*sums, experts)


class ExpertTrack(Track):
    """Exact sums for each stretch of the stream, and a sample of the rows for the oracles.

    Running totals would lose the later rows' digits to a huge first error. `open` is the stretch
    since the last point, and `weights` holds all the weight that each followed expert has had.
    """

    saved_as = "ExpertTrack"

    def __init__(self, model: Any, max_values: int) -> None:
        super().__init__(model)
        self.open, self.sample = Stretch(), RowSample(max_values)
        self.weights: dict[Hashable, float] = {}
        self.loss = None if isinstance(model, base.Classifier) else forecast_loss(model.loss)

    def ask(self, features: Callable[[], Any]) -> Any:
        x = features()
        chances = self.model.predict_proba_one(x) if self.loss is None else None
        return self.model.explain_one(x), chances

    def add(self, note: Any, outcome: Outcome) -> None:
        votes, chances = note
        awake = {name: vote.forecast for name, vote in votes.items() if vote.forecast is not None}
        y, w, prediction, stretch = outcome.y, outcome.w, outcome.prediction, self.open
        if self.loss is None:  # the log loss reads only the probability of the label
            awake = {name: forecast.get(y, 0.0) for name, forecast in awake.items()}
            prediction = chances.get(y, 0.0)
        else:
            y = float(y)
        mean = sum(awake.values()) / len(awake) if awake else prediction
        own, uniform, *costs = (self.cost(y, w, p) for p in [prediction, mean, *awake.values()])
        stretch.loss += own
        stretch.uniform += uniform
        stretch.weight += bool(awake)
        for name, cost in zip(awake, costs, strict=True):
            tally = Tally(votes[name].weight, cost - own, 1)
            stretch.experts[name] = stretch.experts.get(name, Tally()) + tally
            self.weights[name] = self.weights.get(name, 0.0) + tally.weight
        if len(self.weights) > 2 * (len(votes) + KEPT):  # the model itself has let many names go
            heavy = heapq.nlargest(KEPT, self.weights, key=self.weights.__getitem__)
            self.weights = {k: self.weights[k] for k in [*heavy, *votes] if k in self.weights}
            self.open = stretch.joined(Stretch(), self.weights)
        if self.loss is not None:
            self.sample.offer(lambda: awake, t=outcome.t, y=y, w=w, loss=own)

    def cost(self, y: Any, w: float, forecast: float) -> float:
        if self.loss is None:
            return -w * math.log(max(forecast, LEAST_CHANCE))
        try:
            return w and w * self.loss.value(y, forecast)
        except (ArithmeticError, ValueError):  # a user's loss, on a diverged forecast
            return math.inf

    def mark(self, t: int) -> None:
        self.points[t], self.open = self.open, Stretch()

    def thin(self, stride: int) -> None:
        points, carried = {}, Stretch()
        for t, stretch in self.points.items():
            carried = carried.joined(stretch, self.weights)
            if t % stride == 0:
                points[t], carried = carried, Stretch()
        self.points, self.open = points, carried.joined(self.open, self.weights)


class BandTrack(Track):
    """The latest rows with the quantiles that they were served, and exact counts of coverage.

    `inside[i]` counts the labels from the i-th lowest quantile to the i-th highest.
    """

    saved_as = "BandTrack"

    def __init__(self, model: Any, max_values: int) -> None:
        super().__init__(model)
        self.inside = [0] * (len(model.levels) // 2)
        self.latest: deque[dict[str, Any]] = deque(maxlen=max(1, max_values // (4 * ROW_COST)))

    def ask(self, features: Callable[[], Any]) -> list[float]:
        return list(self.model.predict_quantiles_one(features()).values())

    def add(self, note: list[float], outcome: Outcome) -> None:
        y = float(outcome.y)
        self.latest.append(vars(outcome) | {"y": y, "quantiles": note})
        for i in range(len(self.inside)):
            self.inside[i] += note[i] <= y <= note[-1 - i]
