"""Quantiles that do not cross, around any regressor."""

import copy
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, Self

import numpy as np
from river import base, linear_model, preprocessing
from river.conf.interval import Interval

from river_sparse._base.arguments import as_float
from river_sparse._base.lock import exclusive
from river_sparse._base.saving import Saved, public
from river_sparse._combining.members import takes_weight
from river_sparse._combining.quantiles.bands import Bands, TrailingBands, ask, teach
from river_sparse._mixing.timing import read_delay, timing_for
from river_sparse._rows.cells import read_label, read_weight
from river_sparse._rows.columns import check_for
from river_sparse._rows.frames import each_row
from river_sparse._rows.records import read_records
from river_sparse._rows.spellings import Spellings


@public()
class BOAQuantiles(Saved, base.Wrapper, base.MiniBatchRegressor):
    """Trains a regressor, and puts quantiles around its forecasts.

    A quantile is the model's forecast, plus a forecast of its bias, plus a forecast of the error's
    size times a quantile of the recent errors over their sizes. BOA mixes the bias and the size
    from the row's features, the recent errors and, around `BOAAggregator` or `BOAEnsemble`, the
    disagreement of the experts. Each level is then corrected by how often it has covered, so the
    coverage stays right under drift. A row whose label is certain gets a band of no width, and no
    band crosses a floor or a ceiling on which the labels keep sitting.

    Parameters
    ----------
    model
        A River regressor or pipeline. It is trained in place.
    levels
        The levels of the quantiles: different numbers between 0 and 1, in any order.
    delay
        How many rows late the labels come, or `"auto"` to work it out from the calls. The bands
        are then learnt from the errors of the forecasts that were served. With a number above 1,
        a copy of the model trails behind to recall them, which doubles the work.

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
        self, model: Any, levels: Iterable[float] = (0.05, 0.5, 0.95), delay: int | str = "auto"
    ) -> None:
        last = getattr(model, "_last_step", model)
        methods = hasattr(last, "learn_one") and hasattr(last, "predict_one")
        if not methods or isinstance(last, (type, base.Classifier, base.Clusterer)):
            raise TypeError(f"model must be a regressor, not {model!s:.60}")
        self.model = model
        self.levels = read_levels(levels)
        self.delay = read_delay(delay)
        self._weighted, self._spellings = takes_weight(model), Spellings()
        self._bands = Bands(self.levels)
        self._timing = timing_for(self.delay, lambda: TrailingBands([]))

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"model": preprocessing.StandardScaler() | linear_model.LinearRegression()}

    @property
    def _wrapped_model(self) -> Any:
        return self.model

    @exclusive
    def learn_one(self, x: Any, y: float, w: float = 1.0, **kwargs: Any) -> None:
        """Score the quantiles for `x` against `y`, and train the model.

        The sample weight `w` also goes to the model if it takes one. So do other keywords.
        """
        if not isinstance(y, str):
            return self._learn(x, read_label(y), read_weight(w), kwargs)
        draft: dict[Hashable, Any] = {}
        self._learn(x, read_label(self._spellings.read_label(y, draft)), read_weight(w), kwargs)
        self._spellings.learn(draft)

    @exclusive
    def predict_one(self, x: Any, with_interval: bool = False, **kwargs: Any) -> Any:
        """The model's own forecast, or the `Interval` from the lowest level to the highest."""
        if not with_interval:
            return self._forecast(x, kwargs)
        quantiles = self._quantiles(x, kwargs)
        return Interval(quantiles[0], quantiles[-1])

    @exclusive
    def predict_quantiles_one(self, x: Any, **kwargs: Any) -> dict[float, float]:
        """`{level: quantile}`, in rising order of both."""
        return self._bands.by_level(self._quantiles(x, kwargs))

    @exclusive
    def learn_many(self, X: Any, y: Any, w: Any = 1.0, **kwargs: Any) -> None:
        """Learn each row of a frame in order, as `learn_one` would. A bad row refuses them all."""
        self._check_frame(X, learning=True)
        batch, rows, _ = read_records(X)
        draft: dict[Hashable, Any] = {}
        labels = batch.labels(y, self._spellings, draft).tolist()
        weights = batch.weights(w).tolist()
        table = list(zip(rows, labels, weights, strict=True))
        if len(table) > 1:
            # A model cannot unlearn, so a copy of it has the first chance to refuse a row.
            twin = copy.deepcopy(self.model)
            each_row(batch.frame, lambda row: self._rehearse(twin, row, kwargs), table)

        def learn(row: tuple[Any, float, float]) -> None:
            self._learn(*row, kwargs)
            self._lock.commit()

        each_row(batch.frame, learn, table)
        self._spellings.learn(draft)

    def _check_frame(self, X: Any, learning: bool) -> None:
        check_for([self.model], X, learning)

    @exclusive
    def predict_many(self, X: Any, with_interval: bool = False, **kwargs: Any) -> Any:
        """A series of the model's own forecasts, or a frame with columns `lower` and `upper`."""
        if with_interval:
            batch, table = self._table(X, kwargs)
            return batch.table({"lower": table[0], "upper": table[-1]})
        self._check_frame(X, learning=False)
        batch, rows, _ = read_records(X)
        forecasts = each_row(batch.frame, lambda x: self._forecast(x, kwargs), rows)
        return batch.series(np.array(forecasts, float))

    @exclusive
    def predict_quantiles_many(self, X: Any, **kwargs: Any) -> Any:
        """A frame with a column for each level. Outside pandas, its name is `str(level)`."""
        batch, table = self._table(X, kwargs)
        return batch.table(dict(zip(self.levels, table, strict=True)))

    def _forecast(self, x: Any, kwargs: dict[str, Any]) -> Any:
        forecast = self.model.predict_one(x, **kwargs)
        ask(self.model, self._bands, self._timing, x, forecast, False)
        return forecast

    def _quantiles(self, x: Any, kwargs: dict[str, Any]) -> list[float]:
        forecast = self.model.predict_one(x, **kwargs)
        return ask(self.model, self._bands, self._timing, x, forecast, True).quantiles

    def _table(self, X: Any, kwargs: dict[str, Any]) -> tuple[Any, np.ndarray]:
        """The frame that was read, and an array of its rows' quantiles for each level."""
        self._check_frame(X, learning=False)
        batch, rows, _ = read_records(X)
        found = each_row(batch.frame, lambda x: self._quantiles(x, kwargs), rows)
        return batch, np.array(found, float).reshape(-1, len(self.levels)).T.copy()

    def _learn(self, x: Any, y: float, w: float, kwargs: dict[str, Any]) -> None:
        if w > 0:
            options = kwargs if w == 1 else self._options(w, kwargs)
            teach(self.model, self._bands, self._timing, self._lock, x, y, w, options)

    def _options(self, w: float, kwargs: dict[str, Any]) -> dict[str, Any]:
        return kwargs | {"w": w} if self._weighted and w != 1 else kwargs

    def _rehearse(self, twin: Any, row: tuple[Any, float, float], kwargs: dict[str, Any]) -> None:
        x, y, w = row
        if w > 0:
            twin.predict_one(x)
            twin.learn_one(x, y, **self._options(w, kwargs))

    def __copy__(self) -> Self:
        return copy.deepcopy(self)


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
