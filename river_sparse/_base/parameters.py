"""What happens when a parameter is set after construction: it takes effect, or it is refused.

The new value is first checked by the constructor. An estimator that has seen no row is then built
again with it. One that has seen rows takes only the names in River's `_mutable_attributes`.
Reading a parameter, and setting any other attribute, run none of this code.
"""

import copy
import functools
import inspect
from collections import deque
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from river import base

from river_sparse._base.kernel import Kernel, dump
from river_sparse._base.lock import Lock, exclusive

BUILDING = "_building"  # an attribute that an estimator has only while its constructor runs


class ParameterError(ValueError, AttributeError):
    """River's `mutate` refuses with the first of these, and Python's properties with the second."""


class Parameter:
    """Sees each assignment. It has no `__get__`, so Python reads the instance's own attribute."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __set__(self, estimator: Any, value: Any) -> None:
        if BUILDING in vars(estimator) or self.name not in vars(estimator):
            vars(estimator)[self.name] = value
        else:
            estimator._set_params({self.name: value})


def guard(kind: Any) -> None:
    """Put a public class's parameters under the rule. Those that are properties keep their own."""
    kind._guarded_class = kind
    for name in inspect.signature(kind).parameters:
        if not isinstance(getattr(kind, name, None), property):
            setattr(kind, name, Parameter(name))


class Guarded:
    """The rule for parameters. Those that a user's subclass adds are ordinary attributes."""

    __slots__ = ("_lock",)  # not among the attributes, which are saved and compared
    _lock: Lock
    _guarded_class: Any

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        estimator = super().__new__(cls)
        estimator._lock = Lock()
        # The usual dict shares its keys, and is slow to read once `vars` has been called.
        object.__setattr__(estimator, "__dict__", {})
        return estimator

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "__init__" in vars(cls) and issubclass(cls, base.Base):
            cls.__init__ = _marked(cls.__init__)  # type: ignore[method-assign]

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new estimator with the same parameters, but for those in `new_params`.

        It has learnt nothing, unless `include_attributes` is true. It is then a full copy, and a
        new parameter that cannot apply to what was learnt raises a `ValueError`.
        """
        if not include_attributes:
            return super().clone(new_params)  # type: ignore[misc]
        twin = copy.deepcopy(self)
        if new_params:
            blank = self.clone(new_params)
            twin._set_params({name: getattr(blank, name) for name in new_params})
        return twin

    def _is_blank(self, blank: Any) -> bool:
        """Whether no row has been learnt. `blank` was just built with the same parameters."""
        names = vars(blank).keys() - {"_timing"}  # which also counts predictions
        return all(same(vars(self).get(name), vars(blank)[name]) for name in names)

    def _apply_params(self, names: list[str]) -> None:
        """Bring what was learnt into line with these mutable parameters, which have changed."""

    def _set_params(self, new: dict[str, Any]) -> None:
        kind = self._guarded_class
        self._change_params({k: getattr(self, k) for k in inspect.signature(kind).parameters}, new)

    @exclusive
    def _change_params(self, params: dict[str, Any], new: dict[str, Any]) -> None:
        kind = self._guarded_class
        ours = {name: value for name, value in new.items() if name in params}
        checked = kind(**params | ours)
        ours = {name: getattr(checked, name) for name in ours}
        changed = [name for name in ours if not same(ours[name], params[name])]
        mutable = self._mutable_attributes  # type: ignore[attr-defined]
        blank = self._is_blank(kind(**params))
        self._lock.hold()
        if blank:
            kind.__init__(self, **params | ours)
        elif fixed := [name for name in changed if name not in mutable]:
            raise ParameterError(
                f"{fixed[0]} cannot change once this {type(self).__name__} has seen rows: "
                f"clone({{{fixed[0]!r}: ...}}) gives an untrained one with the new value"
            )
        elif changed:
            vars(self).update({name: ours[name] for name in changed})
            self._apply_params(changed)
        vars(self).update({name: value for name, value in new.items() if name not in params})


def _marked(init: Callable[..., None]) -> Callable[..., None]:
    """A constructor during which parameters are set freely, also by the constructors it calls."""

    @functools.wraps(init)
    def marked(self: Any, /, *args: Any, **kwargs: Any) -> None:
        if hasattr(self, BUILDING):
            return init(self, *args, **kwargs)
        setattr(self, BUILDING, True)
        try:
            init(self, *args, **kwargs)
        finally:
            delattr(self, BUILDING)

    return marked


def same(a: Any, b: Any, within: tuple[int, ...] = ()) -> bool:
    """Whether two values hold the same data. `within` has their containers, to end any circle."""
    if a is b or id(a) in within:
        return True
    within = (*within, id(a))
    if type(a) is type(b):
        if isinstance(a, Kernel):
            return same(dump(a), dump(b), within)
        if isinstance(a, np.ndarray):
            return np.array_equal(a, b, equal_nan=a.dtype.kind == "f")
        if isinstance(a, dict):
            return a.keys() == b.keys() and all(same(a[k], b[k], within) for k in a)
        if isinstance(a, list | tuple | deque):
            return len(a) == len(b) and all(same(*pair, within) for pair in zip(a, b, strict=True))
        if isinstance(a, base.Base) or type(a).__module__.startswith("river_sparse"):
            return same(a.__getstate__(), b.__getstate__(), within)
    if getattr(a, "ndim", 0) or getattr(b, "ndim", 0):  # their == is not a yes or a no
        return False
    return bool(a == b or (a != a and b != b))
