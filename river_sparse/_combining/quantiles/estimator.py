"""Quantiles that do not cross, around any regressor."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from river import base, linear_model, preprocessing
from river.conf.interval import Interval

from river_sparse._base.arguments import as_float, read_count
from river_sparse._base.saving import Saved, public
from river_sparse._combining.quantiles.bands import Bands
from river_sparse._rows.cells import read_label, read_weight
from river_sparse._rows.records import read_records


@public()
class BOAQuantiles(Saved, base.Wrapper, base.MiniBatchRegressor):
    """Trains a regressor, and puts quantiles around its forecasts.

    A quantile is the model's forecast, plus a forecast of the error's size times a quantile of
    the recent errors over their sizes. The size follows the row's features, the recent errors
    and, around `BOAAggregator` or `BOAEnsemble`, the disagreement of the experts. Each level is
    then corrected by how often it has covered, so the coverage stays right under drift.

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
        if not methods or isinstance(last, (type, base.Classifier)):
            raise TypeError(f"model must be a regressor, not {model!s:.60}")
        self._bands = Bands(model, read_levels(levels))
        self._delay = delay if delay == "auto" else read_count("delay", delay, least=0)
        late = self._delay != "auto" and self._delay > 1
        self._trailing = copy.deepcopy(self._bands) if late else None
        self._backlog: list[Any] = []

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"model": preprocessing.StandardScaler() | linear_model.LinearRegression()}

    @property
    def model(self) -> Any:
        """The wrapped model."""
        return self._bands.model

    _wrapped_model = model

    @property
    def levels(self) -> tuple[float, ...]:
        """The levels, in rising order."""
        return self._bands.calibration.levels

    @property
    def delay(self) -> int | str:
        return self._delay

    def learn_one(self, x: Any, y: float, w: float = 1.0, **kwargs: Any) -> None:
        """Score the quantiles for `x` against `y`, then train the model.

        The sample weight `w` also goes to the model if it takes one. So do other keywords.
        """
        label, weight = read_label(y), read_weight(w)
        if weight == 0:
            return
        served = (self._trailing or self._bands).serve(x, {})
        self._bands.learn(x, label, weight, kwargs, served)
        if self._trailing is not None:
            self._backlog.append([copy.copy(x), label, weight, kwargs, served])
            if len(self._backlog) >= self._delay:
                self._trailing.learn(*self._backlog.pop(0))

    def predict_one(self, x: Any, with_interval: bool = False, **kwargs: Any) -> Any:
        """The model's own forecast, or the `Interval` from the lowest level to the highest."""
        if not with_interval:
            return self.model.predict_one(x, **kwargs)
        quantiles = self._bands.serve(x, kwargs).quantiles
        return Interval(quantiles[0], quantiles[-1])

    def predict_quantiles_one(self, x: Any, **kwargs: Any) -> dict[float, float]:
        """`{level: quantile}`, in rising order of both."""
        return dict(zip(self.levels, self._bands.serve(x, kwargs).quantiles, strict=True))

    def learn_many(self, X: Any, y: Any, w: Any = 1.0, **kwargs: Any) -> None:
        """Learn each row of a frame in order, as `learn_one` would."""
        batch, rows, _ = read_records(X)
        labels, weights = batch.labels(y).tolist(), batch.weights(w).tolist()
        for row in zip(rows, labels, weights, strict=True):
            self.learn_one(*row, **kwargs)

    def predict_many(self, X: Any, **kwargs: Any) -> Any:
        """A series with the model's own forecast for each row of a frame."""
        batch, rows, _ = read_records(X)
        return batch.series(np.array([self.predict_one(x, **kwargs) for x in rows], float))

    def predict_quantiles_many(self, X: Any, **kwargs: Any) -> Any:
        """A frame with a column for each level. Outside pandas, its name is `str(level)`."""
        batch, rows, _ = read_records(X)
        table = np.empty((len(rows), len(self.levels)))
        for i, x in enumerate(rows):
            table[i] = list(self.predict_quantiles_one(x, **kwargs).values())
        return batch.table(dict(zip(self.levels, table.T, strict=True)))

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """New bands with the same parameters, around an untrained clone of the model."""
        if not include_attributes:
            return super().clone(new_params)
        if new_params:
            raise ValueError("bands cannot keep what they learnt under new parameters")
        return copy.deepcopy(self)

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
