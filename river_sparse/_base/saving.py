"""The saved form of an estimator: a format number, and its attributes as plain data.

A pickle names only public classes, so a later release can read the number first, and migrate the
data before it builds anything.
"""

import copy
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Any, Self, TypeVar

from river import base

from river_sparse._base.kernel import detach, dump, load
from river_sparse._base.lock import Lock, exclusive
from river_sparse._base.parameters import Guarded, guard

FORMAT = 4
# By format: what rewrites an object's attributes, in place, from that format to the next one.
# `river_sparse._migration` fills it.
MIGRATIONS: dict[int, Callable[[Any, dict[str, Any]], None]] = {}

Class = TypeVar("Class", bound=type)


def public(module: str = "river_sparse") -> Callable[[Class], Class]:
    """Make pickles name a class by the public module that exports it, and not by its file.

    The parameters of a `Saved` estimator also come under the rule of `parameters.py`.
    """

    def rename(kind: Class) -> Class:
        kind.__module__ = module
        if issubclass(kind, Saved) and issubclass(kind, base.Base):
            guard(kind)
        return kind

    return rename


class Saved(Guarded):
    """Gives an estimator its `pickle` and `copy` support. It goes first among the bases."""

    def __copy__(self) -> Self:
        """A copy that learns without touching this one. It shares only such things as losses."""
        if any(isinstance(value, base.Estimator) for value in vars(self).values()):
            return copy.deepcopy(self)
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())
        for name, value in vars(twin).items():
            if isinstance(value, Saved | OrderedDict | deque | set):
                vars(twin)[name] = copy.copy(value)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        memo[id(self)] = twin = object.__new__(type(self))
        twin.__setstate__(detach(self.__getstate__(), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        # A handler for Ctrl-C may save the model in the middle of a batch.
        return self._state() if self._lock.is_between_rows() else self._state_in_turn()

    def _state(self) -> dict[str, Any]:
        attributes = dump(vars(self))
        if self._lock.shared:  # pickle reads them after this call, when another thread may learn
            attributes = copy.deepcopy(attributes, {id(self): self})
        return {"format": FORMAT, "attributes": attributes}

    _state_in_turn = exclusive(_state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise ValueError(
                f"this {type(self).__name__} was saved in format {state['format']} by a newer "
                f"river_sparse, and this one reads formats up to {FORMAT}: upgrade river_sparse"
            )
        if not hasattr(self, "_lock"):  # the oldest pickle protocols skip `__new__`
            self._lock = Lock()
        attributes = state["attributes"]
        for number in range(state["format"], FORMAT):
            MIGRATIONS[number](self, attributes)
        vars(self).update(load(attributes))
