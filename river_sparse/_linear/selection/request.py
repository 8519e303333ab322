"""The arguments of `formula`, checked and turned into the model's own names."""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from river_sparse._base.cached import cached_property
from river_sparse._linear.terms.term import Term
from river_sparse._rows.names import Derived


class Request(NamedTuple):
    """`terms` is None, a number or "all". The others name features as the model does."""

    terms: int | str | None = None
    keep: frozenset[Hashable] = frozenset()
    drop: frozenset[Hashable] = frozenset()
    signs: frozenset[tuple[Hashable, int]] = frozenset()


def read_request(
    names: Sequence[Hashable], terms: Any, keep: Any, drop: Any, signs: Any
) -> Request:
    """`names` are those of the model's features and terms."""
    size = read_terms(terms)
    if signs is not None and not isinstance(signs, Mapping):
        raise TypeError(f"signs must be a dict such as {{'debt': 1}}, not {signs!r}")
    index = Index(names)
    kept = {found for name in index.listed(keep) for found in index.find(name, "keep")}
    dropped = {found for name in index.listed(drop) for found in index.find(name, "drop")}
    if dropped:
        terms_ = (name for name in names if isinstance(name, Term))
        dropped |= {term for term in terms_ if not dropped.isdisjoint(term.features)}
    if both := kept & dropped:
        raise ValueError(f"keep and drop contradict each other on {min(map(str, both))!r}")
    if isinstance(size, int) and len(kept) > size:
        raise ValueError(f"keep stands for {len(kept)} terms, which is more than terms={size}")
    signed = {(index.ordered(name), read_sign(name, sign)) for name, sign in (signs or {}).items()}
    if len(dict(signed)) < len(signed):
        raise ValueError("signs gives one feature both 1 and -1")
    return Request(size, frozenset(kept), frozenset(dropped), frozenset(signed))


def read_terms(terms: Any) -> int | str | None:
    if terms is None or (isinstance(terms, str) and terms == "all"):
        return terms
    if isinstance(terms, numbers.Integral) and not isinstance(terms, bool) and int(terms) >= 0:
        return int(terms)
    raise ValueError(f"terms must be None, 'all' or a whole number of 0 or more, not {terms!r}")


def read_sign(name: Hashable, sign: Any) -> int:
    if isinstance(sign, numbers.Real) and not isinstance(sign, bool) and sign in (1, -1):
        return 1 if sign == 1 else -1
    raise ValueError(f"the sign of {name!r} must be 1 or -1, not {sign!r}")


class Index:
    """Finds features by their own name, by their column's, or by the text that they print as."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.names = names

    def listed(self, given: Any) -> list[Any]:
        """A lone name stands for a list of one."""
        if given is None:
            return []
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            return [given]
        return [given] if isinstance(given, tuple) and given and given in self.names else [*given]

    def find(self, name: Any, argument: str) -> list[Hashable]:
        if not isinstance(name, Hashable):
            raise TypeError(f"{argument} must list names of features, not {name!r}")
        found = self.members.get(name) or self.printed.get(name)
        if not found:
            raise ValueError(f"{argument} names {name!r}, which is not a feature of the model")
        return found

    def ordered(self, name: Any) -> Hashable:
        """The feature that a sign is for, which must be one that can rise."""
        found = self.find(name, "signs")
        [feature, *others] = [one for one in found if one == name] or found
        if others or (isinstance(feature, Derived) and feature.column == name):
            raise ValueError(
                f"signs names {name!r}, a column of categories or dates: "
                f"give the sign of one of its features, such as {str(feature)!r}"
            )
        if isinstance(feature, Term):
            raise ValueError(f"signs names the term {feature}: give the sign of a feature in it")
        return feature

    @cached_property
    def members(self) -> dict[Hashable, list[Hashable]]:
        members: dict[Hashable, list[Hashable]] = {}
        for name in self.names:
            for key in (name, name.column) if isinstance(name, Derived) else (name,):
                members.setdefault(key, []).append(name)
        return members

    @cached_property
    def printed(self) -> dict[Hashable, list[Hashable]]:
        return {str(name): [name] for name in self.names if isinstance(name, Derived | Term)}
