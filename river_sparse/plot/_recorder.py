"""Runs River's progressive validation, and hands each row to the tracks that suit the model."""

import contextlib
import datetime
from collections.abc import Iterator
from functools import partial
from typing import Any, TypeVar

from river import base, compose, stream

from river_sparse._base.arguments import read_count
from river_sparse._base.extras import needs_extra
from river_sparse._base.saving import Saved, public
from river_sparse._combining.combiner import Combiner
from river_sparse._combining.members import takes_weight
from river_sparse._combining.quantiles.estimator import BOAQuantiles
from river_sparse._rows.spellings import read_feature
from river_sparse.plot._tracks import BandTrack, ExpertTrack, Outcome, Track, WeightTrack

with needs_extra("plot"):
    from tqdm import tqdm

T = TypeVar("T", bound=Track)
# What each track records, and the pictures that it serves.
USES = {
    WeightTrack: ("coefficients", "coefficient_paths"),
    ExpertTrack: ("experts", "expert_weights or cumulative_loss"),
    BandTrack: ("quantiles", "fan_chart"),
}


@public("river_sparse.plot")
class Recorder(Saved):
    """Follows a model through progressive validation, for the pictures of `river_sparse.plot`.

    Parameters
    ----------
    model
        `BOAAggregator`, `BOAEnsemble`, `BOAClassifier`, `BOAQuantiles`, or a model whose `weights`
        is a dict, such as `SABOALinear` or River's `LinearRegression`. It may end a pipeline. It is
        trained in place.
    max_points
        The most points kept along the stream. When they are used up, every other one goes.
    max_values
        How many floats of the rows to keep. Past that the oracles and the effects see a random
        sample of the rows, and the fan chart sees the latest ones.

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
        self._tracks = list(_tracks(model, self.max_values))
        if not self._tracks:
            raise TypeError(
                "model must be one of the BOA models or a model with a dict of weights, "
                f"or a pipeline that ends in one, not {model!s:.60}"
            )
        self._stride, self._clock = 1, Clock()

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
        which is optional here. With a `moment`, the pictures show time on their horizontal axis.
        `progress` shows a progress bar. Another call carries on.
        """
        model, tracks = self.model, self._tracks
        if metric is not None and not metric.works_with(model):
            raise ValueError(f"{type(metric).__name__} metric is not compatible with {model}")
        proba = isinstance(model, base.Classifier) and not getattr(metric, "requires_labels", True)
        predict = model.predict_proba_one if proba else model.predict_one
        weighted = takes_weight(model)
        total = len(dataset) if hasattr(dataset, "__len__") else getattr(dataset, "n_samples", None)
        # A point costs a pass over all the weights, so take none that is sure to be dropped.
        self._thin(self.n_rows + (total or 0))

        served: dict[int, tuple[Any, ...]] = {}
        with tqdm(total=total, unit=" rows", disable=not progress) as bar:
            for i, x, y, *extra in stream.simulate_qa(dataset, moment, delay, delay is not None):
                fields = dict(*extra)
                w = fields.pop("w", None)
                if i not in served:
                    now, prediction = self._clock.read(moment, x), predict(x, **fields)
                    notes = [track.ask(partial(_reach, model, track.model, x)) for track in tracks]
                    served[i] = now, prediction, notes
                    continue
                now, prediction, notes = served.pop(i)
                model.learn_one(x, y, **fields, **({"w": w} if weighted and w is not None else {}))
                if metric is not None and prediction is not None and prediction != {}:
                    metric.update(y_true=y, y_pred=prediction)
                self._add(
                    notes, Outcome(self.n_rows + 1, prediction, y, 1.0 if w is None else w, now)
                )
                if bar.update() and metric is not None:
                    bar.set_postfix_str(repr(metric))
            bar.set_postfix_str("" if metric is None else repr(metric))
        return metric

    def _add(self, notes: list[Any], outcome: Outcome) -> None:
        self.n_rows = outcome.t
        self._thin(self.n_rows)
        for track, note in zip([self._clock, *self._tracks], [None, *notes], strict=True):
            track.add(note, outcome)
            if self.n_rows % self._stride == 0:
                track.mark(self.n_rows)

    def _thin(self, n_rows: int) -> None:
        while n_rows > self._stride * self.max_points:
            self._stride *= 2
            for track in self._clock, *self._tracks:
                track.thin(self._stride)


class Clock(Track):
    """The latest moment learnt at each point. `name` is None if the rows have no usable moments.

    Moments are usable if every row has one, and they never go back.
    """

    saved_as = "Clock"

    def __init__(self) -> None:
        super().__init__(None)
        self.name: str | None = "Time"
        self.first: Any = None
        self.asked: Any = None
        self.learnt: Any = None

    def read(self, moment: Any, x: Any) -> Any:
        """The row's moment, as a number or a datetime."""
        now = None
        if moment is not None and self.name is not None:
            with contextlib.suppress(KeyError, TypeError, ValueError):
                value = _as_moment(moment(x) if callable(moment) else x[moment])
                now = value if value >= (value if self.asked is None else self.asked) else None
        self.name = None if now is None else "Time" if callable(moment) else str(moment)
        self.first, self.asked = now if self.first is None else self.first, now
        return now

    def add(self, note: None, outcome: Outcome) -> None:
        if self.name is not None:  # labels can overtake each other
            self.learnt = (
                outcome.moment if self.learnt is None else max(self.learnt, outcome.moment)
            )

    def mark(self, t: int) -> None:
        self.points[t] = self.learnt


def find(recorder: Any, kind: type[T]) -> T:
    """The recorder's track of that kind, for a picture."""
    if not isinstance(recorder, Recorder):
        raise TypeError(f"recorder must be a plot.Recorder, not a {type(recorder).__name__}")
    found = [track for track in recorder._tracks if isinstance(track, kind)]
    if not found:
        fits = " or ".join(USES[type(track)][1] for track in recorder._tracks)
        raise TypeError(f"{recorder.model!s:.60} has no {USES[kind][0]}: use {fits}")
    if not recorder.n_rows:
        raise ValueError("the recorder has seen no row: call its run(dataset) first")
    return found[0]


def _tracks(model: Any, max_values: int) -> Iterator[Track]:
    if isinstance(model, compose.Pipeline):
        yield from _tracks(model[-1], max_values)
    elif isinstance(model, BOAQuantiles):
        yield BandTrack(model, max_values)
        yield from _tracks(model.model, max_values)
    elif isinstance(model, Combiner):
        yield ExpertTrack(model, max_values)
    elif isinstance(model, base.Estimator) and hasattr(getattr(model, "weights", None), "items"):
        yield WeightTrack(model, max_values)


def _reach(model: Any, goal: Any, x: Any) -> Any:
    """The row as `goal` gets it, inside `model`."""
    while model is not goal:
        if isinstance(model, compose.Pipeline):
            x, model = model.transform_one(x), model[-1]
        else:
            model = model.model
    return x


def _as_moment(value: Any) -> Any:
    value = read_feature(value, "moment")
    if not isinstance(value, (float, datetime.datetime)):
        raise TypeError("neither a number nor a date")
    return value
