"""Reads and writes kernels as plain data: dicts that hold their class's name under `KIND`."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from river_sparse._base.kernel import KIND

Plain = dict[str, Any]


def kernel(kind: str, /, **fields: Any) -> Plain:
    return {KIND: kind} | fields


def doubles(values: Any) -> Plain:
    return kernel("doubles", array=np.array(values, np.float64))


def ints(values: Any) -> Plain:
    return kernel("ints", array=np.array(values, np.intc))


def kernels(value: Any, *kinds: str) -> Iterator[Plain]:
    """The kernels of these kinds, or of any, innermost first. Each may be changed in place."""
    if type(value) in (list, dict):
        for item in list(value.values() if type(value) is dict else value):
            yield from kernels(item, *kinds)
    if type(value) is dict and KIND in value and (not kinds or value[KIND] in kinds):
        yield value


def rename(value: Any, former: str, present: str) -> None:
    """Give every kernel of the kind `former` its class's new name."""
    for found in kernels(value, former):
        found[KIND] = present


def is_a(owner: Any, *names: str) -> bool:
    """Whether the estimator is of one of these public classes, or of a user's subclass."""
    return any(kind.__name__ in names for kind in type(owner).__mro__)


def steps_of(package: str) -> Callable[[Any, Plain], None]:
    """One step that calls the `upgrade` of each file of a package, in the order of their names."""
    files = pkgutil.iter_modules(importlib.import_module(package).__path__)
    steps = [importlib.import_module(f"{package}.{file.name}").upgrade for file in files]

    def upgrade(owner: Any, attributes: Plain) -> None:
        for step in steps:
            step(owner, attributes)

    return upgrade
