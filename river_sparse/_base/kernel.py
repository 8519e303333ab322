"""Kernels, the private objects that hold a model's state, and their form as plain data.

That form names a kernel by its class alone, so a saved model does not depend on the layout of the
files. It can also be migrated before anything is built from it.
"""

import copy
import functools
from types import GetSetDescriptorType
from typing import Any

from cython.cimports.river_sparse._base.arrays import Array, Doubles, Ints

KIND = "river_sparse.kernel"  # the key that marks a kernel or an array in plain data


class Kernel:
    """Its state is its `public` fields if it is compiled, and its attributes if it is not.

    Each subclass needs a name that no other has.
    """

    def prepare(self) -> None:
        """Build the scratch space and caches, which are not saved, from the fields that are."""

    def __copy__(self) -> Any:
        """A kernel with state of its own, on the same objects of the user's."""
        return load(dump(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return load(copy.deepcopy(dump(self), memo))


def dump(value: Any) -> Any:
    """The value with its kernels as dicts, also those inside plain lists and dicts."""
    if type(value) is list:
        return [dump(item) for item in value]
    if type(value) is dict:
        return {key: dump(item) for key, item in value.items()}
    if isinstance(value, Array):
        return {KIND: "ints" if isinstance(value, Ints) else "doubles", "array": value.array}
    if not isinstance(value, Kernel):
        return value
    fields = [
        name
        for base in type(value).__mro__[:-1]
        for name, member in vars(base).items()
        if isinstance(member, GetSetDescriptorType) and not name.startswith("__")
    ]
    fields += getattr(value, "__dict__", ())
    return {KIND: type(value).__name__} | {name: dump(getattr(value, name)) for name in fields}


def load(value: Any) -> Any:
    """The inverse of `dump`."""
    if type(value) is list:
        return [load(item) for item in value]
    if type(value) is not dict:
        return value
    if KIND not in value:
        return {key: load(item) for key, item in value.items()}
    if value[KIND] in ("ints", "doubles"):
        array: Any = Ints(0) if value[KIND] == "ints" else Doubles(0)
        array.adopt(value["array"])
        return array
    kind = kind_named(value[KIND])
    return fill(kind.__new__(kind), value)


def fill(kernel: Kernel, fields: dict[str, Any]) -> Any:
    """Give a kernel the state that `dump` gave."""
    for field, item in fields.items():
        if field != KIND:
            setattr(kernel, field, load(item))
    kernel.prepare()
    return kernel


@functools.cache  # the search would take most of the time of loading a model
def kind_named(name: str) -> Any:
    [kind] = [kind for kind in kinds(Kernel) if kind.__name__ == name]
    return kind


def kinds(root: Any) -> list[Any]:
    """Every class below `root`."""
    return [kind for child in root.__subclasses__() for kind in (child, *kinds(child))]
