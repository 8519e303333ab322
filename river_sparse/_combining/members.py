"""Calls an ensemble's models: asks each for its forecast, and trains each."""

import copy
import inspect
from collections.abc import Callable, Collection, Iterator
from typing import Any

from cython.cimports.river_sparse._base.kernel import Kernel
from river import compose

from river_sparse._combining.forecasts import POINT
from river_sparse._rows.cells import read_number
from river_sparse._rows.classes import spelt_truth

Forecasts = dict[int, Any]
# It is told of a model's error, with the model's key and the method's name, and may raise it.
Handler = Callable[[Exception, int, str], None]


class Members(Kernel):
    """`models` holds each model under a key, which follows it when its place or name changes."""

    saved_as = "Members"

    def __init__(self) -> None:
        self.models: dict[int, Any] = {}
        self.weighted: dict[int, bool] = {}
        self.next_key = 0
        self.prepare()

    def prepare(self) -> None:
        self.banded = [key for key, model in self.models.items() if gives_quantiles(model)]

    def are(self, models: Collection[Any]) -> bool:
        given = iter(models)
        for model in self.models.values():
            if next(given, None) is not model:
                return False
        return len(models) == len(self.models)

    def become(self, models: Collection[Any]) -> list[int]:
        """Take these models in this order, and give the keys of those that have left."""
        keys = {id(model): key for key, model in self.models.items()}
        self.models = {}
        for model in models:
            if (key := keys.pop(id(model), None)) is None:
                key, self.next_key = self.next_key, self.next_key + 1
                self.weighted[key] = takes_weight(model)
            self.models[key] = model
        self.weighted = {key: self.weighted[key] for key in self.models}
        self.prepare()
        return list(keys.values())

    def mirror(self, other: "Members") -> list[int]:
        """Hold a copy of each of the other's models, and give the keys of those that have left."""
        copies = self.models
        if copies.keys() == other.models.keys():
            return []
        self.models = {
            key: copies[key] if key in copies else copy.deepcopy(model)
            for key, model in other.models.items()
        }
        self.weighted = dict(other.weighted)
        self.prepare()
        return list(copies.keys() - self.models.keys())

    def ask(self, x: Any, forecast: Callable[[Any, Any], Any], handle: Handler) -> Forecasts:
        """`forecast(model, x)` for each model, or None for one that fails."""
        forecasts = {}
        for key, model in self.models.items():
            try:
                forecasts[key] = forecast(model, x)
            except Exception as error:
                handle(error, key, forecast.__name__)
                forecasts[key] = None
        return forecasts

    def add_quantiles(self, forecasts: Forecasts, x: Any, handle: Handler) -> Forecasts:
        """Turn the point of each model that also gives quantiles into a dict of them all."""
        for key in self.banded:
            try:
                forecasts[key] = {POINT: forecasts[key], **quantiles_of(self.models[key], x)}
            except Exception as error:
                handle(error, key, "predict_quantiles_one")
        return forecasts

    def train(self, x: Any, y: Any, w: float, handle: Handler, only: Any = None) -> None:
        """A binary classifier gets the boolean that a label such as "1" stands for."""
        truth = spelt_truth(y) if type(y) is str else None
        for key, model in self.models.items():
            if only is not None and key not in only:
                continue
            label = y if truth is None or getattr(model, "_multiclass", True) else truth
            try:
                if w != 1 and self.weighted[key]:
                    model.learn_one(x, label, w=w)
                else:
                    model.learn_one(x, label)
            except Exception as error:
                handle(error, key, "learn_one")


def predict_one(model: Any, x: Any) -> float:
    """A regressor's forecast, which is NaN if it gives none."""
    forecast = model.predict_one(x)
    if type(forecast) is float:
        return forecast
    return read_number(forecast, type(model).__name__, "the forecast of")


def gives_quantiles(model: Any) -> bool:
    """A pipeline does if its last step does, and an ensemble if one of its models does."""
    if isinstance(model, compose.Pipeline):
        return gives_quantiles(model[-1])
    if not hasattr(model, "predict_quantiles_one"):
        return False
    members = getattr(model, "_members", None)
    return not isinstance(members, Members) or any(map(gives_quantiles, members.models.values()))


def quantiles_of(model: Any, x: Any) -> dict[float, float]:
    """River's pipelines do not pass this method on to their last step."""
    while isinstance(model, compose.Pipeline):
        x, model = model._transform_one(x)
    return model.predict_quantiles_one(x)


def takes_weight(model: Any) -> bool:
    """Whether `learn_one` accepts `w`. With `**kwargs`, that depends on the models it wraps."""
    if isinstance(model, compose.Pipeline):
        # It hands `w` to the steps that name it, and to those that take any keyword.
        return all(takes_weight(step) for step in model.steps.values() if _takes_any(step))
    if "w" in inspect.signature(model.learn_one).parameters:
        return True
    return _takes_any(model) and all(map(takes_weight, _wrapped(model)))


def _takes_any(model: Any) -> bool:
    parameters = inspect.signature(model.learn_one).parameters.values()
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def _wrapped(model: Any) -> Iterator[Any]:
    for value in getattr(model, "__dict__", {}).values():
        several = value.values() if type(value) is dict else value if type(value) is list else None
        for item in [value] if several is None else several:
            learner = hasattr(item, "learn_one") and hasattr(item, "predict_one")
            if learner and item is not model and not isinstance(item, type):
                yield item
