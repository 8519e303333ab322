"""Kernels, the private objects that hold a model's state, and their form as plain data.

That form does not depend on the layout of the files, and can be migrated before anything is built.
"""

import copy
import functools
from types import GetSetDescriptorType, MemberDescriptorType
from typing import Any

from cython.cimports.river_sparse._base.arrays import Array, Doubles, Ints

KIND = "river_sparse.kernel"  # the key that marks a kernel or an array in plain data


class Kernel:
    """Its state is its `public` fields if it is compiled, and its attributes if it is not.

    It is saved under its class's own `saved_as`, which must never change. The parts of a linear
    model have none, and go by their class's name: `_linear/record.py` outlives those.
    """

    def state(self) -> dict[str, Any]:
        kind: Any = type(self)
        fields = [*fields_of(kind), *getattr(self, "__dict__", ())]
        return {KIND: name_of(kind)} | {name: dump(getattr(self, name)) for name in fields}

    def restore(self, state: dict[str, Any]) -> None:
        for field, item in state.items():
            if field != KIND:
                setattr(self, field, load(item))
        self.prepare()

    def prepare(self) -> None:
        """Build the scratch space and caches, which are not saved, from the fields that are."""

    def __copy__(self) -> Any:
        """A kernel with state of its own, on the same objects of the user's."""
        return load(dump(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return load(detach(dump(self), memo))


def dump(value: Any) -> Any:
    """The value with its kernels as dicts, also those inside plain lists and dicts."""
    if type(value) is list:
        return [dump(item) for item in value]
    if type(value) is dict:
        return {key: dump(item) for key, item in value.items()}
    if isinstance(value, Array):
        return {KIND: "ints" if isinstance(value, Ints) else "doubles", "array": value.array}
    return value.state() if isinstance(value, Kernel) else value


def load(value: Any) -> Any:
    """The inverse of `dump`."""
    if type(value) is list:
        return [load(item) for item in value]
    if type(value) is not dict:
        return value
    if KIND not in value:
        return {key: load(item) for key, item in value.items()}
    if value[KIND] in ("ints", "doubles"):
        array: Any = Ints.__new__(Ints) if value[KIND] == "ints" else Doubles.__new__(Doubles)
        array.adopt(value["array"])
        return array
    kind = kind_named(value[KIND])
    kernel = kind.__new__(kind)
    kernel.restore(value)
    return kernel


def detach(value: Any, memo: dict[int, Any]) -> Any:
    """A deep copy of plain data, but for the kernels' arrays, which `load` will copy."""
    if type(value) is list:
        return [detach(item, memo) for item in value]
    if type(value) is not dict:
        return value if type(value) in (float, int, bool, str) else copy.deepcopy(value, memo)
    if value.get(KIND) in ("ints", "doubles"):
        return value
    return {key: detach(item, memo) for key, item in value.items()}


def is_current(value: Any) -> bool:
    """Whether each kernel in this plain data that goes by its class's name has the same fields."""
    if type(value) is not dict or value.get(KIND, "ints") in ("ints", "doubles"):
        return True
    kind = kind_named(value[KIND])
    if kind is None or "saved_as" in vars(kind):
        return kind is not None
    return value.keys() == {KIND, *fields_of(kind)} and all(map(is_current, value.values()))


@functools.cache
def fields_of(kind: Any) -> list[str]:
    """Its `public` fields, or its `__slots__`."""
    return [
        name
        for base in kind.__mro__[:-1]
        for name, member in vars(base).items()
        if isinstance(member, GetSetDescriptorType | MemberDescriptorType) and name[:2] != "__"
    ]


def name_of(kind: Any) -> str:
    return vars(kind).get("saved_as", kind.__name__)


@functools.cache  # the search would take most of the time of loading a model
def kind_named(name: str) -> Any:
    return next((kind for kind in kinds(Kernel) if name_of(kind) == name), None)


def kinds(root: Any) -> list[Any]:
    """Every class below `root`."""
    return [kind for child in root.__subclasses__() for kind in (child, *kinds(child))]
