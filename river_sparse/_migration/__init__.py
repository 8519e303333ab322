"""Opens models that were saved in format 1. Nothing else knows that format or its layout.

A format 1 pickle names the private modules of its day, so they are provided here as aliases. Its
state is plain data, which `from_format_1` rewrites before any kernel is built.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

from river_sparse import _linear
from river_sparse._base.kernel import KIND
from river_sparse._base.saving import MIGRATIONS
from river_sparse._migration import combining, linear

# Where the classes of each former module are now.
MOVED = {
    "_aggregator": "_combining.aggregator",
    "_combiner": "_combining.combiner",
    "_ensemble": "_combining.regressor",
    "_linear": "_linear.estimators",
    "_readout": "_linear.readout",
    "_recorder": "_migration.plot",
}


def from_format_1(owner: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    attributes = _kernels(attributes)
    if "_model" in attributes:
        return linear.upgrade(attributes)
    return combining.upgrade(owner, attributes)


def _kernels(value: Any) -> Any:
    """Rewrite each kernel, innermost first. Format 1 named them as `module.Class`."""
    if type(value) is not dict:
        return value
    fields = {key: _kernels(item) for key, item in value.items()}
    if KIND in fields:
        fields[KIND] = fields[KIND].rpartition(".")[2]
    return fields


def _alias(former: str, present: str) -> None:
    def find(name: str) -> Any:
        if not name[0].isupper():  # tools probe every module, which must not import an extra
            raise AttributeError(f"module {former!r} has no attribute {name!r}")
        return getattr(importlib.import_module(present), name)

    # `_linear` is now a folder, and must stay one.
    module = _linear if former == _linear.__name__ else ModuleType(former)
    vars(module)["__getattr__"], sys.modules[former] = find, module


MIGRATIONS[1] = from_format_1
for _former, _present in MOVED.items():
    _alias(f"river_sparse.{_former}", f"river_sparse.{_present}")
