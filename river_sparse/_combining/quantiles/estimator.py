"""Quantiles that do not cross, around any regressor."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from river import base, compose, linear_model, preprocessing
from river.conf.interval import Interval

from river_sparse._base.arguments import as_float
from river_sparse._base.saving import Saved, public
from river_sparse._combining.combiner import Combiner
from river_sparse._combining.members import takes_weight
from river_sparse._combining.quantiles.bands import Band, Bands
from river_sparse._mixing.late import Notes, read_delay
from river_sparse._mixing.lateness import REPLAYING, LateWatcher
from river_sparse._rows.cells import read_label, read_weight
from river_sparse._rows.frames import each_row
from river_sparse._rows.records import read_records


@public()
class BOAQuantiles(Saved, base.Wrapper, base.MiniBatchRegressor):
    """Trains a regressor, and puts quantiles around its forecasts.

    A quantile is the model's forecast, plus a forecast of its bias, plus a forecast of the error's
    size times a quantile of the recent errors over their sizes. BOA mixes the bias and the size
    from the row's features, the recent errors and, around `BOAAggregator` or `BOAEnsemble`, the
    disagreement of the experts. Each level is then corrected by how often it has covered, so the
    coverage stays right under drift.

    Parameters
    ----------
    model
        A River regressor or pipeline. It is trained in place.
    levels
        The levels of the quantiles: different numbers between 0 and 1, in any order.
    delay
        How many rows late the labels come, or `"auto"` to work it out from the calls. The bands
        are then learnt from the errors of the forecasts that were served. With a number above 1,
        a copy of the model trails behind to recall them, which doubles the work. `model` keeps
        its own `delay`, if it has one.

    Examples
    --------
    >>> from river import datasets
    >>> from river_sparse import BOAQuantiles, SABOALinear

    >>> model = BOAQuantiles(SABOALinear(), levels=(0.05, 0.5, 0.95))
    >>> inside = []
    >>> for x, y in datasets.TrumpApproval():
    ...     inside.append(y in model.predict_one(x, with_interval=True))
    ...     model.learn_one(x, y)
    >>> round(sum(inside) / len(inside), 1)
    0.9
    >>> list(model.predict_quantiles_one(x))
    [0.05, 0.5, 0.95]

    """

    def __init__(
        self, model: Any, levels: Iterable[float] = (0.05, 0.5, 0.95), delay: int | str = 0
    ) -> None:
        last = getattr(model, "_last_step", model)
        methods = hasattr(last, "learn_one") and hasattr(last, "predict_one")
        if not methods or isinstance(last, (type, base.Classifier, base.Clusterer)):
            raise TypeError(f"model must be a regressor, not {model!s:.60}")
        self.model = model
        self.levels = read_levels(levels)
        self.delay = read_delay(delay)
        self._weighted = takes_weight(model)
        self._bands = Bands(self.levels)
        self._notes = Notes() if self.delay == "auto" else None
        self._watcher = LateWatcher() if self.delay == 0 else None
        # With a fixed delay, copies of the model and the bands trail behind, as they once served.
        self._trailing: list[Any] = []
        self._backlog: list[list[Any]] = []

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"model": preprocessing.StandardScaler() | linear_model.LinearRegression()}

    @property
    def _wrapped_model(self) -> Any:
        return self.model

    def learn_one(self, x: Any, y: float, w: float = 1.0, **kwargs: Any) -> None:
        """Score the quantiles for `x` against `y`, and train the model.

        The sample weight `w` also goes to the model if it takes one. So do other keywords.
        """
        label, weight = read_label(y), read_weight(w)
        if weight == 0:
            return
        options = self._options(weight, kwargs)
        if self.delay not in ("auto", 0, 1):
            self._learn_trailed(x, label, weight, options)
            return
        if self._watcher is not None:
            self._watcher.learnt(x)
        band = None if self._notes is None else self._notes.peek(x)
        band = band or serve(self.model, self._bands, x)
        self.model.learn_one(x, label, **options)
        self._bands.learn(x, label, weight, band)
        if self._notes is not None:
            self._notes.claim(x)

    def predict_one(self, x: Any, with_interval: bool = False, **kwargs: Any) -> Any:
        """The model's own forecast, or the `Interval` from the lowest level to the highest."""
        forecast = self.model.predict_one(x, **kwargs)
        if with_interval:
            quantiles = self._serve(x, forecast)
            return Interval(quantiles[0], quantiles[-1])
        if self._notes is not None:
            self._serve(x, forecast)
        elif self._watcher is not None:
            self._watcher.predicted(x)
        return forecast

    def predict_quantiles_one(self, x: Any, **kwargs: Any) -> dict[float, float]:
        """`{level: quantile}`, in rising order of both."""
        quantiles = self._serve(x, self.model.predict_one(x, **kwargs))
        return dict(zip(self.levels, quantiles, strict=True))

    def learn_many(self, X: Any, y: Any, w: Any = 1.0, **kwargs: Any) -> None:
        """Learn each row of a frame in order, as `learn_one` would. It is all or nothing."""
        batch, rows, _ = read_records(X)
        labels, weights = batch.labels(y).tolist(), batch.weights(w).tolist()
        table = list(zip(rows, labels, weights, strict=True))
        if len(table) > 1:
            # A model cannot unlearn, so a copy of it has the first chance to refuse a row.
            twin = copy.deepcopy(self.model)
            each_row(batch.frame, lambda row: self._rehearse(twin, row, kwargs), table)
        each_row(batch.frame, lambda row: self.learn_one(*row, **kwargs), table)

    def predict_many(self, X: Any, with_interval: bool = False, **kwargs: Any) -> Any:
        """A series of the model's own forecasts, or a frame with columns `lower` and `upper`."""
        batch, rows, _ = read_records(X)
        found = each_row(batch.frame, lambda x: self.predict_one(x, with_interval, **kwargs), rows)
        if not with_interval:
            return batch.series(np.array(found, float))
        lower, upper = np.array([(end.lower, end.upper) for end in found]).reshape(-1, 2).T
        return batch.table({"lower": lower, "upper": upper})

    def predict_quantiles_many(self, X: Any, **kwargs: Any) -> Any:
        """A frame with a column for each level. Outside pandas, its name is `str(level)`."""
        batch, rows, _ = read_records(X)
        bands = each_row(batch.frame, lambda x: self.predict_quantiles_one(x, **kwargs), rows)
        return batch.table({k: np.array([band[k] for band in bands], float) for k in self.levels})

    def _options(self, w: float, kwargs: dict[str, Any]) -> dict[str, Any]:
        return kwargs | {"w": w} if self._weighted and w != 1 else kwargs

    def _rehearse(self, twin: Any, row: tuple[Any, float, float], kwargs: dict[str, Any]) -> None:
        x, y, w = row
        if w > 0:
            twin.predict_one(x)
            twin.learn_one(x, y, **self._options(w, kwargs))

    def _serve(self, x: Any, forecast: Any) -> list[float]:
        band = self._bands.serve(x, as_float(forecast), experts(self.model, x))
        if self._notes is not None:
            self._notes.leave(x, band)
        elif self._watcher is not None:
            self._watcher.predicted(x)
        return band.quantiles

    def _learn_trailed(self, x: Any, y: float, w: float, options: dict[str, Any]) -> None:
        model, bands = self._trailing or copy.deepcopy([self.model, self._bands])
        band = serve(model, bands, x)
        self.model.learn_one(x, y, **options)
        self._bands.learn(x, y, w, band)
        self._trailing = [model, bands]
        self._backlog.append([copy.copy(x), y, w, options, band])
        if len(self._backlog) == self.delay:
            x, y, w, options, band = self._backlog.pop(0)
            token = REPLAYING.set(True)
            try:
                model.learn_one(x, y, **options)
            finally:
                REPLAYING.reset(token)
            bands.learn(x, y, w, band)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)


def serve(model: Any, bands: Bands, x: Any) -> Band:
    return bands.serve(x, as_float(model.predict_one(x)), experts(model, x))


def experts(model: Any, x: Any) -> list[float]:
    """The forecasts that an aggregator or an ensemble combines, also at the end of a pipeline."""
    if not isinstance(getattr(model, "_last_step", model), Combiner):
        return []
    if isinstance(model, compose.Pipeline):
        x, model = model._transform_one(x)
    return [vote.forecast for vote in model.explain_one(x).values() if vote.weight > 0]


def read_levels(levels: Any) -> tuple[float, ...]:
    if isinstance(levels, (str, bytes)) or not isinstance(levels, Iterable):
        raise TypeError(f"levels must be a sequence, such as (0.05, 0.5, 0.95), not {levels!r:.60}")
    numbers: list[float] = []
    for level in levels:
        number = as_float(level)
        if number is None:
            raise TypeError(f"levels must be numbers, not {level!r:.40}")
        if not 0 < number < 1:
            raise ValueError(f"levels must lie strictly between 0 and 1, not at {level!r}")
        if number in numbers:
            raise ValueError(f"levels holds {level!r} twice")
        numbers.append(number)
    if not numbers:
        raise ValueError("levels is empty: at least one is needed")
    return tuple(sorted(numbers))
