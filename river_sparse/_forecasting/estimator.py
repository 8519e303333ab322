"""`BOAForecaster`: its arguments, the checks of each call, and its reports."""

import copy
import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

from river import optim, utils
from river.time_series.base import Forecaster

from river_sparse._base.arguments import read_count
from river_sparse._base.lock import exclusive
from river_sparse._base.saving import Saved, public
from river_sparse._combining.combiner import forecast_loss
from river_sparse._combining.panel import read_label
from river_sparse._combining.quantiles.estimator import read_levels
from river_sparse._forecasting.history import LARGEST, InputNames, Row, given
from river_sparse._forecasting.members import name_models
from river_sparse._forecasting.model import Forecasting, Outlook
from river_sparse._forecasting.seasons import read_periods
from river_sparse._rows.cells import read_cell, read_mapping
from river_sparse._rows.spellings import Spellings

FARTHEST = 10_000  # horizon: the bands keep errors for each step


@public()
class BOAForecaster(Saved, Forecaster):
    """Forecasts several steps of a series, with quantiles, and with nothing to tune.

    Its experts are a grid of exponential smoothers, with a regression for the inputs, and sparse
    linear models on lags and inputs, where those earn their place. They are mixed by Bernstein
    Online Aggregation, with weights learnt from the forecasts made that many steps ahead.

    Parameters
    ----------
    horizon
        The most steps that will be asked for, up to 10,000.
    period
        The length of the season in rows, up to 100,000, or of several, such as `(24, 168)` for
        hours. It need not be whole. 1 means no season. So does `None`, except in `fleet.forecast`,
        which then takes the period from the calendar.
    models
        A list or a dict of forecasters to combine, in place of the default experts. They are
        trained in place. One that raises or gives NaN when it is asked sleeps.
    levels
        The levels of `forecast_quantiles` and `forecast_total`: different numbers between 0 and 1.
    loss
        The loss from `river.optim.losses` by which the experts are weighed. The default is
        `Squared`, whose forecasts add up. With `Quantile(alpha)`, the forecast is that quantile.

    Attributes
    ----------
    weights : list of dict
        Each expert's weight, for each step.
    support : dict
        The inputs and lags that stand clear of chance, with their weights.

    Examples
    --------
    >>> from river import datasets
    >>> from river_sparse import BOAForecaster

    >>> model = BOAForecaster(horizon=12, period=12)
    >>> for x, y in datasets.AirlinePassengers().take(132):
    ...     model.learn_one(y)
    >>> [round(value, -2) for value in model.forecast(12)[::6]]  # January and July
    [400.0, 600.0]
    >>> list(model.forecast_quantiles(3)[0])
    [0.1, 0.5, 0.9]

    """

    def __init__(
        self,
        horizon: int,
        period: float | Collection[float] | None = None,
        models: Sequence[Any] | Mapping[Any, Any] | None = None,
        levels: Iterable[float] = (0.1, 0.5, 0.9),
        loss: optim.losses.RegressionLoss | None = None,
    ) -> None:
        self.horizon = read_count("horizon", horizon)
        if self.horizon > FARTHEST:
            raise ValueError(f"horizon must be at most {FARTHEST:,}, not {horizon:,}")
        self.period = tuple(period) if isinstance(period, Iterator) else copy.copy(period)
        self.models = list(models) if isinstance(models, Iterator) else copy.copy(models)
        self.levels = read_levels(levels)
        self.loss = loss
        self._loss = forecast_loss(loss)
        named = None if models is None else name_models(self.models)
        judge = None if self._quantile else loss
        self._model = Forecasting(self.horizon, read_periods(self.period), named, judge)
        self._names, self._spellings = InputNames(), Spellings()

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"horizon": 3, "period": 4}

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"levels"}

    @property
    def _quantile(self) -> list[float]:
        """The level that the loss asks the forecast to be, if it does."""
        return [self.loss.alpha] if isinstance(self.loss, optim.losses.Quantile) else []

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new forecaster with the same parameters, over untrained clones of the models.

        With `include_attributes` it is a full copy.
        """
        params = dict(new_params or {})
        models = params.get("models", self.models)
        if models is not None and not include_attributes:
            fresh = {
                name: model.clone() if hasattr(model, "clone") else copy.deepcopy(model)
                for name, model in name_models(models).items()
            }
            params["models"] = fresh if isinstance(models, Mapping) else list(fresh.values())
        return super().clone(params, include_attributes)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    @exclusive
    def learn_one(self, y: float | None, x: Mapping[Any, Any] | None = None) -> None:
        """Learn the next label, and the inputs `x` that were known ahead of it.

        A missing label, such as `None` or NaN, is a step that passes.
        """
        draft: dict[Hashable, Any] = {}
        label, members = self._read_label(self._spellings.read_label(y, draft)), self._model.members
        row = {} if x is None else read_mapping(x)
        cells = self._read_cells(row, draft)
        if members:
            members.start()
        self._lock.begin()
        self._model.learn(label, cells)
        self._spellings.learn(draft)
        if not math.isnan(label):
            self._names.learn(row)
        self._lock.commit()
        if members:
            members.warn()

    @exclusive
    def forecast(self, horizon: int, xs: Iterable[Mapping[Any, Any]] | None = None) -> list[float]:
        """The forecast of each of the next `horizon` steps. `xs` has the inputs of each."""
        return self._point(self._ask(horizon, xs, banded=bool(self._quantile))).tolist()

    @exclusive
    def forecast_quantiles(
        self, horizon: int, xs: Iterable[Mapping[Any, Any]] | None = None
    ) -> list[dict[float, float]]:
        """`{level: quantile}` for each of the next `horizon` steps, in rising order of both."""
        quantiles = self._model.quantiles(self._ask(horizon, xs), self.levels)
        return [dict(zip(self.levels, step, strict=True)) for step in quantiles.tolist()]

    @exclusive
    def forecast_total(
        self, horizon: int, xs: Iterable[Mapping[Any, Any]] | None = None
    ) -> dict[float, float]:
        """`{level: quantile}` of the sum of the next `horizon` steps, as a safety stock needs."""
        total = self._model.total(self._ask(horizon, xs), self.levels)
        return dict(zip(self.levels, total.tolist(), strict=True))

    @exclusive
    def _outlook(self, horizon: int, xs: Any = None, total: bool = True) -> Any:
        """The three kinds of forecast as arrays, from one fit, for the fleets."""
        model, outlook, levels = self._model, self._ask(horizon, xs), self.levels
        totals = model.total(outlook, levels) if total else outlook.point[:0]
        return self._point(outlook), model.quantiles(outlook, levels), totals

    @property
    @exclusive
    def weights(self) -> list[dict[Hashable, float]]:
        """Each expert's weight, for each step."""
        return self._model.weights()

    @property
    @exclusive
    def support(self) -> dict[str, float]:
        """The inputs and lags that stand clear of chance, with their weights, largest first."""
        return self._model.support()

    @exclusive
    def debug_one(
        self,
        horizon: int | None = None,
        xs: Iterable[Mapping[Any, Any]] | None = None,
        decimals: int = 3,
    ) -> str:
        """A table of the experts' weights at each step, and one of the lags and inputs that matter.

        Given the arguments of `forecast`, it also shows that forecast, and who sleeps through it.
        """
        columns: list[tuple[Hashable, list[float]]] = []
        if horizon is None and xs is None:
            weights = self._model.weights()
        else:
            outlook = self._ask(self.horizon if horizon is None else horizon, xs)
            weights, columns = self._model.weights(outlook), [("Forecast", self._point(outlook))]
        columns += [(name, [step[name] for step in weights]) for name in weights[0]]
        text = table("Step", range(1, len(weights) + 1), columns, f",.{decimals}f")
        if support := self._model.support():
            columns = [("Weight", list(support.values()))]
            text += "\n\n" + table("Lag or input", support, columns, f".{decimals}g")
        return text

    def _ask(self, horizon: int, xs: Any, banded: bool = True) -> Outlook:
        return self._model.outlook(self._read_inputs(horizon, xs), banded)

    def _point(self, outlook: Outlook) -> Any:
        if self._quantile:
            return self._model.quantiles(outlook, self._quantile)[:, 0]
        return outlook.point

    def _read_label(self, y: Any) -> float:
        label = read_cell(y, "y", "the label")
        if type(label) is not float:
            raise ValueError(f"the label y must be a number, or None if missing, not {y!r:.40}")
        if not math.isfinite(label):
            return math.nan
        if abs(label) > LARGEST:
            raise ValueError(f"the label y is {label:g}, and the most is {LARGEST:g}: rescale it")
        return read_label(label, self._loss)

    def _read_inputs(self, horizon: int, xs: Any) -> list[Row]:
        if read_count("horizon", horizon) > self.horizon:
            raise ValueError(
                f"horizon is {horizon}, and this model was built for at most {self.horizon} steps: "
                f"build it with horizon={horizon}"
            )
        if isinstance(xs, Mapping | str) or hasattr(xs, "columns"):
            raise TypeError(
                f"xs must be a list with a dict for each step, not a {type(xs).__name__}"
            )
        rows = None if xs is None else [{} if x is None else read_mapping(x) for x in xs]
        if rows is not None and len(rows) != horizon:
            raise ValueError(f"xs has {len(rows)} rows, and needs one for each of {horizon} steps")
        self._names.check(rows)
        draft: dict[Hashable, Any] = {}
        return [self._read_cells(row, draft) if row else row for row in rows or [{}] * horizon]

    def _read_cells(self, row: Row, draft: dict[Hashable, Any]) -> Row:
        """The user's models get the cells as they were written."""
        members = self._model.members
        return members.read(row) if members else given(self._spellings.read_row(row, draft))


def table(
    title: str, names: Iterable[Any], columns: list[tuple[Any, list[float]]], spec: str
) -> str:
    cells = [[format(value, spec) for value in values] for _, values in columns]
    headers = [title, *(str(header) for header, _ in columns)]
    return utils.pretty.print_table(headers, [[*map(str, names)], *cells])
