"""The saved form of an estimator: a format number, and its kernels as plain data.

No compiled class is named in a pickle, so a later release can read the number first, and migrate
the data before it builds anything.
"""

import importlib
from types import GetSetDescriptorType
from typing import Any

from river_sparse._core.arrays import Array, Doubles, Ints, Kernel

FORMAT = 1
KERNEL = "river_sparse.kernel"


class Saved:
    """Gives an estimator its `pickle` and `deepcopy` support. It goes first among the bases."""

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "attributes": {k: _dump(v) for k, v in vars(self).items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise ValueError(
                f"this {type(self).__name__} was saved in format {state['format']} by a newer "
                f"river_sparse, and this one reads formats up to {FORMAT}: upgrade river_sparse"
            )
        vars(self).update({k: _load(v) for k, v in state["attributes"].items()})


def _dump(value: Any) -> Any:
    if isinstance(value, Array):
        return {KERNEL: "ints" if isinstance(value, Ints) else "doubles", "array": value.array}
    if not isinstance(value, Kernel):
        return value
    kind = type(value)
    fields = [
        name
        for base in kind.__mro__[:-1]
        for name, member in vars(base).items()
        if isinstance(member, GetSetDescriptorType)
    ]
    path = f"{kind.__module__.rpartition('.')[2]}.{kind.__name__}"
    return {KERNEL: path} | {name: _dump(getattr(value, name)) for name in fields}


def _load(value: Any) -> Any:
    if not (isinstance(value, dict) and KERNEL in value):
        return value
    if value[KERNEL] in ("ints", "doubles"):
        array = Ints(0) if value[KERNEL] == "ints" else Doubles(0)
        array.adopt(value["array"])
        return array
    module, _, name = value[KERNEL].partition(".")
    kind = getattr(importlib.import_module(f"river_sparse._core.{module}"), name)
    kernel = kind.__new__(kind)
    for field, item in value.items():
        if field != KERNEL:
            # A copy of its own, or `copy.copy` would leave two kernels on one list.
            setattr(kernel, field, _load(item.copy() if type(item) in (list, dict) else item))
    kernel.prepare()
    return kernel
