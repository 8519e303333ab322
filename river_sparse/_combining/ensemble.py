"""Train several regressors, and combine their forecasts."""

import copy
import inspect
import operator
import sys
import warnings
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NoReturn, Self, SupportsIndex

import numpy as np
from river import base, linear_model, optim, preprocessing

from river_sparse._base.arguments import read_count, read_positive
from river_sparse._base.saving import public
from river_sparse._combining.combiner import Combiner, Vote, read_priors
from river_sparse._combining.panel import read_label
from river_sparse._rows.cells import read_column, read_mapping, read_weight
from river_sparse._rows.records import read_records

Forecasts = dict[int, float]


@public()
class BOAEnsemble(Combiner, base.Ensemble):
    """Trains regressors side by side, and predicts a weighted mean of their forecasts.

    The weights are those of `BOAAggregator`, and need no learning rate. A model that predicts
    `None`, NaN or infinity, or that diverges, sits the row out and goes on learning.

    The ensemble is also the list, or the dict, of its models. Add, remove or reorder them at any
    row: each keeps its own record, and a new one starts as a newcomer.

    Parameters
    ----------
    models
        Regressors or pipelines: a list, or a dict by name. They are trained in place.
    loss
        A convex regression loss from `river.optim.losses`, or your own. The default is `Squared`.
        It scores the models, each of which trains on its own loss.
    prior
        A positive number for each model, in proportion to its first weight: a list for a list of
        models, and a dict for a dict. A model without one has 1.
    rule
        `"adaptive"`, or `"squint"` for a proved regret bound. See `BOAAggregator`.
    bound
        For `"squint"`, the bound E on a row's regret. See `BOAAggregator`.
    on_error
        With `"raise"`, a model's error comes through with the model's name, and the weights stay
        as they were. With `"warn"`, it becomes a warning, and the model sleeps on that row.
    row_id
        The field of `x` that identifies a row whose label comes late. The label then scores the
        forecasts first served for that row, and not those the models would give now. The models
        do not see this field. Without it, they are asked again just before they learn.
    max_pending
        How many rows may wait for their label under `row_id`. Past that, the oldest is dropped.

    Attributes
    ----------
    weights
        Each model's weight, as a list or a dict like `models`. They sum to 1.

    Examples
    --------
    >>> from river import datasets, evaluate, linear_model, metrics, optim, preprocessing
    >>> from river_sparse import BOAEnsemble

    >>> model = preprocessing.StandardScaler() | BOAEnsemble([
    ...     linear_model.LinearRegression(optimizer, intercept_lr=0.1)
    ...     for optimizer in [optim.SGD(0.01), optim.RMSProp(), optim.AdaGrad()]
    ... ])
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE())
    MAE: 0.430...

    """

    def __init__(
        self,
        models: Iterable[Any] | Mapping[Any, Any],
        loss: optim.losses.RegressionLoss | None = None,
        prior: Iterable[float] | Mapping[Any, float] | None = None,
        rule: str = "adaptive",
        bound: float | None = None,
        on_error: str = "raise",
        row_id: Hashable | None = None,
        max_pending: int = 10_000,
    ) -> None:
        super().__init__(loss, rule, bound, {}, sys.maxsize)
        if on_error not in ("raise", "warn"):
            raise ValueError(f"on_error must be 'raise' or 'warn', not {on_error!r}")
        if not isinstance(row_id, Hashable):
            raise TypeError(f"row_id must be the name of one field of x, not {row_id!r}")
        read_count("max_pending", max_pending)
        if not isinstance(models, Iterable):
            raise TypeError(f"models must be a list or a dict of regressors, not {models!s:.60}")
        self.on_error = on_error
        self.row_id = row_id
        self.max_pending = max_pending
        self._models: Any = dict(models) if isinstance(models, Mapping) else list(models)
        if not self._models:
            raise ValueError("models is empty: at least one regressor is needed")
        # The panel knows a model by a key, which follows it when its place or its name changes.
        self._members: dict[int, Any] = {}
        self._weighted: dict[int, bool] = {}
        self._next_key = 0
        self._pending: OrderedDict[Hashable, tuple[Forecasts, Any]] = OrderedDict()
        self._overflowed = False
        self._sync()
        if prior is not None:
            self._panel.priors.update(self._read_prior(prior))

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        kinds = linear_model.LinearRegression, linear_model.PARegressor
        yield {"models": [preprocessing.StandardScaler() | kind() for kind in kinds]}

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"on_error", "row_id", "max_pending"}

    @property
    def models(self) -> Any:
        """The models, as a list or as a dict by name."""
        return self._models

    @property
    def prior(self) -> Any:
        """The prior of the models that are there now, in their order, or None."""
        self._sync()
        priors = self._panel.priors
        return self._like_models(priors.get(key, 1.0) for key in self._members) if priors else None

    @property
    def weights(self) -> Any:
        """The weights for a row on which every model is awake.

        A model shows 0 if its latest forecast had diverged, or if it gave none in the last 32
        rows learnt. `explain_one` gives the weights of a given row.
        """
        self._sync()
        return self._like_models(self._weights(list(self._members)).values())

    def learn_one(self, x: Any, y: float, w: float = 1.0) -> None:
        """Score the models' forecasts for `x` against `y`, then train them.

        The sample weight `w` also goes to each model whose `learn_one` takes one.
        """
        self._learn(x, y, w)

    def learn_predict_one(self, x: Any, y: float, w: float = 1.0) -> float:
        """Learn a row, and return the prediction from before it. Each model is asked once."""
        return self._learn(x, y, w)

    def predict_one(self, x: Any) -> float:
        """The weighted mean of the models' forecasts."""
        self._sync()
        row, features = self._split(x)
        forecasts = self._ask(features)
        self._serve(row, forecasts)
        return self._panel.predict(forecasts)

    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn each row of a frame in order, as `learn_one` would. Missing cells are left out."""
        self._sync()
        batch, records, numeric = read_records(X)
        labels, weights = batch.labels(y).tolist(), batch.weights(w).tolist()
        for label in labels:
            read_label(label, self._panel.loss)
        rows = [self._split(x) for x in records]
        if not numeric and self.on_error == "raise":
            # A model cannot unlearn, so let it refuse a bad cell before it learns the first row.
            for _, features in rows:
                self._ask(features)
        scored, settled = [], set()
        for (row, features), label, weight in zip(rows, labels, weights, strict=True):
            if weight > 0:
                forecasts, receipt = self._served(None if row in settled else row, features)
                self._train(features, label, weight)
                scored.append((forecasts, label, weight, receipt))
                settled.add(row)
        self._learn_rows(self._panel.learn, scored)
        for row in settled:
            self._pending.pop(row, None)

    def predict_many(self, X: Any) -> Any:
        """A series with the prediction for each row of a frame."""
        self._sync()
        batch, records, _ = read_records(X)
        asked = [(row, self._ask(features)) for row, features in map(self._split, records)]
        for row, forecasts in asked:
            self._serve(row, forecasts)
        return batch.series(np.array([self._panel.predict(f) for _, f in asked], float))

    def explain_one(self, x: Any) -> dict[Any, Vote]:
        self._sync()
        votes = self._votes(self._ask(self._split(x)[1]))
        return dict(zip(self._names(), votes.values(), strict=True))

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new ensemble with the same parameters, over untrained clones of the models."""
        params = dict(new_params or {})
        if include_attributes:
            if params:
                raise ValueError("an ensemble cannot keep what it learnt under new parameters")
            return copy.deepcopy(self)
        models = params.get("models", self._models)
        if isinstance(models, Mapping):
            params["models"] = {name: model.clone() for name, model in models.items()}
        else:
            params["models"] = [model.clone() for model in models]
        return super().clone(params)

    # Asking and training the models

    def _learn(self, x: Any, y: Any, w: Any) -> float:
        self._sync()
        label, weight = read_label(y, self._panel.loss), read_weight(w)
        row, features = self._split(x)
        forecasts, receipt = self._served(row, features)
        prediction = self._panel.predict(forecasts)
        if weight > 0:
            self._train(features, label, weight)
            self._panel.learn(forecasts, label, weight, receipt)
            self._pending.pop(row, None)
        return prediction

    def _ask(self, x: Any) -> Forecasts:
        forecasts = {}
        for key, model in self._members.items():
            try:
                forecast = model.predict_one(x)
                if type(forecast) is not float:
                    [forecast] = read_column([forecast], str(model), "the forecast of")
            except Exception as error:
                self._report(error, key, "predict_one")
                forecast = np.nan
            forecasts[key] = forecast
        return forecasts

    def _train(self, x: Any, y: float, w: float) -> None:
        for key, model in self._members.items():
            try:
                if w != 1 and self._weighted[key]:
                    model.learn_one(x, y, w=w)
                else:
                    model.learn_one(x, y)
            except Exception as error:
                self._report(error, key, "learn_one")

    def _report(self, error: Exception, key: int, method: str) -> None:
        name = self._names()[list(self._members).index(key)]
        culprit = f"expert {name!r} ({self._members[key]!s:.80}) failed in {method}"
        if self.on_error == "warn":
            warnings.warn(f"{culprit}, which is skipped: {error!r}", stacklevel=4)
            return
        # The error keeps its type. Its arguments may be data, unless they are just its message.
        if error.args in ((), (str(error),)) and culprit not in str(error):
            error.args = (f"{culprit}: {error}",)
        if culprit not in str(error):
            error.add_note(culprit)
        raise error

    # Late labels

    def _split(self, x: Any) -> tuple[Hashable | None, Any]:
        """The row's id, if it has one, and what the models see."""
        if self.row_id is None:
            return None, x
        features = dict(read_mapping(x))
        row = features.pop(self.row_id, None)
        if not isinstance(row, Hashable):
            raise TypeError(f"the row_id field {self.row_id!r} must be hashable, not {row!r:.40}")
        if row is None:
            warnings.warn(f"x has no row_id field {self.row_id!r} to match it by", stacklevel=3)
        return row, features

    def _serve(self, row: Hashable | None, forecasts: Forecasts) -> None:
        if row is not None and row not in self._pending:
            self._pending[row] = forecasts, self._panel.serve(forecasts)
            if len(self._pending) > self.max_pending:
                self._pending.popitem(last=False)
                self._overflowed = True

    def _served(self, row: Hashable | None, x: Any) -> tuple[Forecasts, Any]:
        """The forecasts served for a row and the panel's receipt, or failing that those of now."""
        if row in self._pending:
            forecasts, receipt = self._pending[row]
            return {key: f for key, f in forecasts.items() if key in self._members}, receipt
        if row is not None and self._overflowed:
            warnings.warn(
                "a label came for a row whose forecasts are not stored, so the models are asked "
                f"again: more than max_pending={self.max_pending} rows have waited at once",
                stacklevel=4,
            )
        return self._ask(x), None

    # The models as a collection

    @property
    def _named(self) -> bool:
        return isinstance(self._models, dict)

    @property
    def data(self) -> list[Any]:  # type: ignore[override]
        """What `UserList` works on."""
        return _ByName(self._models.values()) if self._named else self._models

    def _names(self) -> list[Hashable]:
        return list(self._models if self._named else range(len(self._models)))

    def _like_models(self, values: Iterable[float]) -> Any:
        return dict(zip(self._models, values, strict=True)) if self._named else list(values)

    def _sync(self) -> None:
        """Catch up with any change to the models, also one made directly on `models`."""
        models = self._models.values() if self._named else self._models
        known = self._members
        if len(models) == len(known) and all(map(operator.is_, models, known.values())):
            return
        _check_models(dict(zip(self._names(), models, strict=True)))
        keys = {id(model): key for key, model in known.items()}
        self._members = {}
        for model in models:
            if (key := keys.pop(id(model), None)) is None:
                key, self._next_key = self._next_key, self._next_key + 1
                self._weighted[key] = _takes_weight(model)
            self._members[key] = model
        for key in keys.values():
            self._panel.drop(key)
            del self._weighted[key]

    def _read_prior(self, prior: Any) -> dict[int, float]:
        keys = dict(zip(self._names(), self._members, strict=True))
        if self._named:
            priors = read_priors(prior)
            if unknown := [name for name in priors if name not in keys]:
                raise ValueError(f"prior names {unknown[0]!r}, which is not one of the models")
            return {keys[name]: value for name, value in priors.items()}
        if isinstance(prior, Mapping) or not isinstance(prior, Iterable):
            raise TypeError(f"prior must be a list, as models is, not {prior!r:.60}")
        values = [read_positive(f"prior[{i}]", value) for i, value in enumerate(prior)]
        if len(values) != len(keys):
            raise ValueError(f"prior has {len(values)} values, but there are {len(keys)} models")
        return dict(zip(self._members, values, strict=True))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.data)

    def __contains__(self, item: Any) -> bool:
        named = self._named and isinstance(item, Hashable) and item in self._models
        return named or item in self.data

    def __getitem__(self, where: Any) -> Any:
        by_name = self._named and not isinstance(where, slice) and where in self._models
        if self._named and not by_name and not isinstance(where, (int, slice)):
            raise KeyError(where)
        return self._models[where] if by_name else self.data[where]

    def __setitem__(self, where: Any, model: Any) -> None:
        if not isinstance(where, slice):
            _check_models({where: model})
        self._models[where] = model

    def __delitem__(self, where: Any) -> None:
        del self._models[where]

    def insert(self, i: SupportsIndex, item: Any) -> None:
        _check_models(dict(enumerate([*self, item])))
        self.data.insert(i, item)

    def append(self, item: Any) -> None:
        self.insert(len(self), item)

    def extend(self, other: Iterable[Any]) -> None:
        models = list(other)
        _check_models(dict(enumerate([*self, *models])))
        self.data.extend(models)

    def __iadd__(self, models: Iterable[Any]) -> Self:  # type: ignore[misc]
        self.extend(models)
        return self

    def copy(self) -> Self:
        """An independent copy, with all that the ensemble and its models have learnt."""
        return copy.deepcopy(self)

    def _refuse(self, other: Any) -> NoReturn:
        raise TypeError("+ and * would share models or lose weights: use append or extend")

    __copy__ = copy
    __add__ = __radd__ = __mul__ = __rmul__ = __imul__ = _refuse


class _ByName(list):
    """Models that have names, for the list operations that only read."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("these models have names: use ensemble[name] = model or del ensemble[name]")

    append = extend = insert = pop = remove = clear = reverse = sort = _refuse


def _check_models(models: dict[Any, Any]) -> None:
    for name, model in models.items():
        last = getattr(model, "_last_step", model)  # a pipeline has every method, whatever it holds
        methods = hasattr(last, "learn_one") and hasattr(last, "predict_one")
        if not methods or isinstance(last, (type, base.Classifier)):
            raise TypeError(f"models[{name!r}] must be a regressor, not {model!s:.60}")
    if len(set(map(id, models.values()))) < len(models):
        raise ValueError("models holds one model twice, which would train it twice: clone it")


def _takes_weight(model: Any) -> bool:
    parameters = inspect.signature(model.learn_one).parameters.values()
    return any(p.name == "w" or p.kind is p.VAR_KEYWORD for p in parameters)
