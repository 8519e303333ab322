"""`functools.cached_property` without its lock.

Python 3.11 shares that lock between all instances, so a child that is forked while another thread
holds it hangs. Python 3.12 has dropped it.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    def __init__(self, method: Callable[[Any], Value]) -> None:
        self.method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self.method.__name__] = self.method(instance)
        return value
