"""An ensemble as the list, or the dict, of its models. Nothing here calls a model."""

import copy
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NoReturn, Self, SupportsIndex

from river import base

from river_sparse._base.arguments import read_positive
from river_sparse._base.lock import exclusive
from river_sparse._combining.combiner import read_priors


class ModelList(base.Ensemble):
    """River's `Ensemble` is a `UserList`. This one may also be a dict, and checks what it takes."""

    _role: str  # what each model must be: "regressor" or "classifier"

    def __init__(self, models: Iterable[Any] | Mapping[Any, Any]) -> None:
        if not isinstance(models, Iterable):
            raise TypeError(f"models must be a list or a dict of {self._role}s, not {models!s:.60}")
        self._models: Any = dict(models) if isinstance(models, Mapping) else list(models)
        if not self._models:
            raise ValueError(f"models is empty: at least one {self._role} is needed")

    @property
    def models(self) -> Any:
        """The models, as a list or as a dict by name."""
        return self._models

    @property
    def data(self) -> list[Any]:  # type: ignore[override]
        """What `UserList` works on."""
        return _ByName(self._models.values()) if self._named else self._models

    @property
    def _named(self) -> bool:
        return isinstance(self._models, dict)

    def _names(self) -> list[Hashable]:
        return list(self._models if self._named else range(len(self._models)))

    def _like_models(self, values: Iterable[Any]) -> Any:
        return dict(zip(self._models, values, strict=True)) if self._named else list(values)

    def _check(self, models: dict[Any, Any]) -> None:
        other = base.Classifier if self._role == "regressor" else base.Regressor
        for name, model in models.items():
            last = getattr(model, "_last_step", model)  # a pipeline has every method
            methods = hasattr(last, "learn_one") and hasattr(last, "predict_one")
            if not methods or isinstance(last, (type, other)):
                raise TypeError(f"models[{name!r}] must be a {self._role}, not {model!s:.60}")
        if len(set(map(id, models.values()))) < len(models):
            raise ValueError("models holds one model twice, which would train it twice: clone it")

    def _read_prior(self, prior: Any) -> dict[Any, float]:
        """A `prior=` argument, by the models' names or places."""
        if self._named:
            priors = read_priors(prior)
            if unknown := [name for name in priors if name not in self._models]:
                raise ValueError(f"prior names {unknown[0]!r}, which is not one of the models")
            return priors
        if isinstance(prior, Mapping) or not isinstance(prior, Iterable):
            raise TypeError(f"prior must be a list, as models is, not {prior!r:.60}")
        priors = {i: read_positive(f"prior[{i}]", value) for i, value in enumerate(prior)}
        if len(priors) != len(self):
            raise ValueError(f"prior has {len(priors)} values, but there are {len(self)} models")
        return priors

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

    @exclusive
    def __setitem__(self, where: Any, model: Any) -> None:
        if not isinstance(where, slice):
            self._check({where: model})
        self._models[where] = model

    @exclusive
    def __delitem__(self, where: Any) -> None:
        del self._models[where]

    @exclusive
    def insert(self, i: SupportsIndex, item: Any) -> None:
        self._check(dict(enumerate([*self, item])))
        self.data.insert(i, item)

    def append(self, item: Any) -> None:
        self.insert(len(self), item)

    @exclusive
    def extend(self, other: Iterable[Any]) -> None:
        models = list(other)
        self._check(dict(enumerate([*self, *models])))
        self.data.extend(models)

    def __iadd__(self, models: Iterable[Any]) -> Self:  # type: ignore[misc]
        self.extend(models)
        return self

    def copy(self) -> Self:
        """An independent copy, with all that the ensemble and its models have learnt."""
        return copy.deepcopy(self)

    def _refuse(self, other: Any) -> NoReturn:
        raise TypeError("+ and * would share models or lose weights: use append or extend")

    pop, remove = exclusive(base.Ensemble.pop), exclusive(base.Ensemble.remove)
    sort, reverse = exclusive(base.Ensemble.sort), exclusive(base.Ensemble.reverse)
    clear = exclusive(base.Ensemble.clear)
    __copy__ = copy
    __add__ = __radd__ = __mul__ = __rmul__ = __imul__ = _refuse


class _ByName(list):
    """Models that have names, for the list operations that only read."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("these models have names: use ensemble[name] = model or del ensemble[name]")

    append = extend = insert = pop = remove = clear = reverse = sort = _refuse
