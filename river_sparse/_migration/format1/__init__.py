"""From format 1, of release 0.1.0, to format 2.

A format 1 pickle names the private modules of its day, so they are provided here as aliases.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

from river_sparse import _linear
from river_sparse._base.kernel import KIND
from river_sparse._migration.format1 import combining, linear
from river_sparse._migration.plain import Plain, kernels

# Where the classes of each former module are now.
MOVED = {
    "_aggregator": "river_sparse",
    "_combiner": "river_sparse",
    "_ensemble": "river_sparse",
    "_linear": "river_sparse",
    "_readout": "river_sparse",
    "_recorder": "river_sparse._migration.format1.plot",
}


def upgrade(owner: Any, attributes: Plain) -> None:
    for kernel in kernels(attributes):  # they were named as `module.Class`
        kernel[KIND] = kernel[KIND].rpartition(".")[2]
    if "_model" in attributes:
        linear.upgrade(attributes)
    elif "_panel" in attributes:
        combining.upgrade(attributes)


def _alias(former: str, present: str) -> None:
    def find(name: str) -> Any:
        if not name[0].isupper():  # tools probe every module, which must not import an extra
            raise AttributeError(f"module {former!r} has no attribute {name!r}")
        return getattr(importlib.import_module(present), name)

    # `_linear` is now a folder, and must stay one.
    module = _linear if former == _linear.__name__ else ModuleType(former)
    vars(module)["__getattr__"], sys.modules[former] = find, module


for _former, _present in MOVED.items():
    _alias(f"river_sparse.{_former}", _present)
