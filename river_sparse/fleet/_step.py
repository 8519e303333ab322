"""What a fleet asks of each kind of model, and which kinds it refuses."""

import contextlib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from river import base, compose

from river_sparse._combining.aggregator import BOAAggregator
from river_sparse._combining.members import gives_quantiles, quantiles_of
from river_sparse._linear.estimators import SABOALinear

QUANTILES = "predict_quantiles_one"


class Step:
    """A checked model and method. It refuses a model that cannot predict and then learn a row.

    `labels` is the dtype of the target, or None if there is no target. `detail` names what comes
    beside the prediction: "probability", "quantile" or None.
    """

    def __init__(self, model: Any, method: str, labels: Any) -> None:
        if isinstance(model, type) or not isinstance(model, base.Base):
            raise TypeError(f"model must be an instance of a River model, not {model!r:.60}")
        if reason := _refusal(model, method, labels):
            raise TypeError(f"model {model!s:.60} {reason}")
        self.model: Any = model.clone()  # what it has learnt need not travel
        self.method = method
        last = _last(model)
        single = not isinstance(last, base.MultiTargetRegressor)
        numbers = isinstance(last, (base.Regressor, base.AnomalyDetector)) and single
        self.numeric = numbers and method in ("predict_one", "score_one")
        self.detail = None
        if method in ("predict_one", "predict_proba_one") and isinstance(last, base.Classifier):
            self.detail = "probability"
        elif method == QUANTILES or (method == "predict_one" and _has_bands(last)):
            self.detail, self.numeric = "quantile", True

    def predictor(self, model: Any) -> Callable[[Any], Any]:
        """A function from a row to its prediction, or with `detail` to that and a dict."""
        if self.detail is None:
            return getattr(model, self.method)
        if self.detail == "quantile":
            return partial(_with_quantiles, model)
        if self.method == "predict_proba_one":
            return lambda x: (model.predict_proba_one(x),) * 2
        if type(_last(model)).predict_one is base.Classifier.predict_one:
            return partial(_likeliest, model)
        return partial(_with_probabilities, model)


def takes_numbers(model: Any) -> bool:
    """Whether it is our own regressor, in a state where `batches.progress` equals its calls."""
    ours = type(model) is SABOALinear
    return ours and not model._timing.is_late() and not model._model.memory.reader.codes


def _refusal(model: Any, method: str, labels: Any) -> str | None:
    """Why the model cannot run in a fleet. A pipeline has every method, so its last step tells."""
    last = _last(model)
    piped = last is not model
    if hasattr(last, "forecast") and method in ("predict_one", "forecast"):
        return "forecasts a horizon, not a row: use fleet.forecast"
    asked = model if method == "transform_one" else last
    for owner, name in (last, "learn_one"), (asked, method):
        if not callable(getattr(owner, name, None)):
            others = [m for m in ("predict_one", "score_one", "transform_one") if hasattr(last, m)]
            cure = f": give method={others[0]!r}" if others and name == method else ""
            return f"has no method {name!r}{cure}"
    if getattr(type(last), method, None) is base.Classifier.predict_proba_one:
        return "gives no probabilities: leave method at 'predict_one'"
    if not _takes(getattr(asked, method), 1):
        return f"needs more in {method} than a row of features"
    if labels is None:
        return None if _takes(last.learn_one, 1) else "learns from labels: name them with target="
    if not piped and not (getattr(model, "_supervised", True) and _takes(model.learn_one, 2)):
        return "cannot learn_one(x, y): if it takes no labels, give target=None"
    several = isinstance(last, (base.MultiTargetRegressor, base.MultiLabelClassifier))
    if several and (labels.kind != "O" or isinstance(labels, pd.StringDtype)):
        return "has several outputs, so the target column must hold a dict for each row"
    return None


def _takes(method: Any, n: int) -> bool:
    """Whether it can be called with n arguments, as far as its signature tells."""
    try:
        inspect.signature(method).bind(*range(n))
    except TypeError:
        return False
    except ValueError:  # compiled, with no signature
        pass
    return True


def _last(model: Any) -> Any:
    return _last(model[-1]) if isinstance(model, compose.Pipeline) else model


def _has_bands(model: Any) -> bool:
    """An aggregator has quantiles only if its rows do, which `method` must say."""
    return gives_quantiles(model) and not isinstance(model, BOAAggregator)


def _with_quantiles(model: Any, x: Any) -> tuple[Any, Any]:
    return model.predict_one(x), quantiles_of(model, x)


def _likeliest(model: Any, x: Any) -> tuple[Any, Any]:
    """River's own `predict_one`, without asking the model twice."""
    probabilities = model.predict_proba_one(x) or {}
    return max(probabilities, key=probabilities.__getitem__, default=None), probabilities


def _with_probabilities(model: Any, x: Any) -> tuple[Any, Any]:
    label, probabilities = model.predict_one(x), None
    with contextlib.suppress(NotImplementedError, AttributeError):  # some classifiers only vote
        probabilities = model.predict_proba_one(x)
    return label, probabilities
