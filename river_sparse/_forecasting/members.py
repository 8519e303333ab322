"""The user's forecasters, as experts."""

import contextlib
import copy
import math
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from river import compose

from river_sparse._base.arguments import as_float
from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.history import Row


def name_models(models: Any) -> dict[Hashable, Any]:
    """A list's models are named by their class, with a number if it comes twice."""
    if hasattr(models, "forecast") or not isinstance(models, Iterable):
        raise TypeError(f"models must be a list or a dict of forecasters, not {models!s:.60}")
    if not isinstance(models, Mapping):
        kinds = [type(model).__name__ for model in models]
        names = [k if Counter(kinds)[k] == 1 else f"{k} {i}" for i, k in enumerate(kinds)]
        models = dict(zip(names, models, strict=True))
    for name, model in models.items():
        methods = hasattr(model, "learn_one") and hasattr(model, "forecast")
        if isinstance(model, type) or not methods:
            raise TypeError(f"model {name!r} must be a forecaster, with learn_one and forecast")
    if not models or len(set(map(id, models.values()))) < len(models):
        raise ValueError("models must hold at least one forecaster, and none of them twice")
    return dict(models)


class Forecasters(Kernel):
    """`trailing` has copies that learn each row `horizon` rows later, and `waiting` those rows.

    Once the inputs of a past origin's steps have come, the copies give what was served at it.
    `failures` has the first error of each model's `learn_one`.
    """

    saved_as = "Forecasters"

    def __init__(self, models: dict[Hashable, Any], horizon: int) -> None:
        self.names, self.current, self.horizon = list(models), list(models.values()), horizon
        self.trailing: list[Any] = []
        self.waiting: list[list[Any]] = []
        self.failures: dict[Hashable, str] = {}
        self.told = 0

    def read(self, x: Row) -> Row:
        """A missing cell is left out, as River's models expect."""
        return {name: cell for name, cell in x.items() if not math.isnan(as_float(cell) or 0)}

    def start(self) -> None:
        self.trailing = self.trailing or copy.deepcopy(self.current)

    def learn(self, y: float, filled: float, x: Row) -> None:
        """`filled` stands for a missing label, for a model that cannot forecast it."""
        for name, model in zip(self.names, self.current, strict=True):
            try:
                teach(model, y, filled, x)
            except Exception as error:
                self.failures.setdefault(name, f"{type(error).__name__}: {error}")
        self.waiting.append([y, filled, x])
        if len(self.waiting) > self.horizon:
            lesson = self.waiting.pop(0)
            for model in self.trailing:
                with contextlib.suppress(Exception):  # the original met it first
                    teach(model, *lesson)

    def warn(self) -> None:
        """Tell of each model's first failure to learn. The row is whole by then."""
        while len(self.failures) > self.told:
            name, error = list(self.failures.items())[self.told]
            self.told += 1
            warnings.warn(
                f"model {name!r} could not learn a row ({error}), and may have lost its phase. The "
                "others go on, and its later errors are not reported",
                stacklevel=3,
            )

    def forecast(self, xs: list[Row]) -> Any:
        """By step and expert, with NaN for one that sleeps."""
        return np.array([ask(model, xs) for model in self.current]).T

    def recall(self) -> Any:
        """What `forecast` gave `horizon` rows ago, for the inputs that have come since."""
        return np.array([ask(model, [x for *_, x in self.waiting]) for model in self.trailing]).T


def ask(model: Any, xs: list[Row]) -> Any:
    """River's forecasters raise whatever comes, until they have seen enough rows."""
    try:
        answer = model.forecast(len(xs), [dict(x) for x in xs] if any(xs) else None)
        return np.array(answer, float).reshape(len(xs))
    except Exception:
        return np.full(len(xs), np.nan)


def teach(model: Any, y: float, filled: float, x: Row) -> None:
    """In place of a missing label a model learns its own forecast, and so keeps its phase."""
    if math.isnan(y):
        y = float(ask(model, [x])[0])
        y = y if math.isfinite(y) else filled
    if math.isnan(y):
        return
    if isinstance(model, compose.Pipeline):  # it takes x first, and its transformers need a dict
        model.learn_one(dict(x), y)
    else:
        model.learn_one(y, dict(x) or None)
