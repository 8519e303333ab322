"""A grown term: a product of one or two factors, each a simple function of one feature."""

import dataclasses
import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.saving import public
from river_sparse._rows.names import canonical

KINDS = ("line", "above", "below", "missing")


class Factor(NamedTuple):
    """By `kind`: x − knot, max(0, x − knot), max(0, knot − x), or 1 if x is not given.

    x is `fill` where the feature is not given, and is kept between `low` and `high`.
    """

    feature: Hashable
    kind: str
    knot: float = 0.0
    fill: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if self.kind == "missing":
            return f"({self.feature} not given)"
        knot = f"{self.knot:.12g}".replace("-", "−")
        if self.kind == "below":
            return f"max(0, {knot} − {self.feature})" if self.knot else f"max(0, −{self.feature})"
        shift = f" + {knot[1:]}" if self.knot < 0 else f" − {knot}" if self.knot else ""
        if self.kind == "above":
            return f"max(0, {self.feature}{shift})"
        return f"({self.feature}{shift})" if shift else str(self.feature)

    def values(self, x: Any) -> Any:
        """The factor at each value of an array, in which NaN and ±inf mean not given."""
        missing = ~np.isfinite(x)
        if self.kind == "missing":
            return missing * 1.0
        return self.shape(np.clip(np.where(missing, self.fill, x), self.low, self.high))

    def value(self, x: Any) -> Any:
        """The same at an array or at one number, which is much faster without NumPy."""
        if not isinstance(x, float | int):
            return self.values(np.asarray(x, float))
        if self.kind == "missing":
            return float(not math.isfinite(x))
        shift = self.shift(min(max(x if math.isfinite(x) else self.fill, self.low), self.high))
        return shift if self.kind == "line" else max(shift, 0.0)

    def ends(self) -> list[float]:
        """The least and the greatest value of the line or the hinge."""
        ends = sorted(self.shift(x) for x in (self.low, self.high))
        return ends if self.kind == "line" else [max(end, 0.0) for end in ends]

    def shift(self, x: Any) -> Any:
        return self.knot - x if self.kind == "below" else x - self.knot

    def shape(self, x: Any) -> Any:
        """The line or the hinge, at values that are given and within bounds."""
        return self.shift(x) if self.kind == "line" else np.maximum(self.shift(x), 0.0)


@public()
@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Term:
    """The name of a feature that a linear model has grown, with `expand=True`.

    It prints as `max(0, age − 42)` or `carat × cut=Ideal`, and is equal to no string. Two terms
    are equal if their factors have the same features, kinds and knots.

    Parameters
    ----------
    factors
        One or two tuples `(feature, kind, knot, fill, low, high)`, of which the last four are
        optional. The kind is `"line"` for x − knot, `"above"` for max(0, x − knot), `"below"` for
        max(0, knot − x), or `"missing"` for 1 where the feature is not given. x is the feature's
        value, or `fill` if it is not given, kept between `low` and `high`.

    Examples
    --------
    >>> from river_sparse import Term

    >>> term = Term(("age", "above", 42), ("dose", "line"))
    >>> print(term)
    max(0, age − 42) × dose
    >>> term.value({"age": 50, "dose": 2})
    16.0

    """

    factors: tuple[Factor, ...] = dataclasses.field(compare=False)
    _key: tuple[Any, ...]

    def __init__(self, *factors: Any) -> None:
        parts = [Factor(*factor) for factor in factors]
        if len(parts) not in (1, 2) or any(part.kind not in KINDS for part in parts):
            raise ValueError(f"a term has one or two factors of the kinds {KINDS}, not {factors}")
        parts.sort(key=lambda f: (type(f.feature) is not str, canonical(f.feature), f.kind, f.knot))
        object.__setattr__(self, "factors", tuple(parts))
        object.__setattr__(self, "_key", tuple(part[:3] for part in parts))

    @property
    def features(self) -> tuple[Hashable, ...]:
        """The names of the plain features that the term reads."""
        return tuple(dict.fromkeys(factor.feature for factor in self.factors))

    def value(self, features: Mapping[Any, Any]) -> Any:
        """The term at numbers, or at arrays, under the names that `weights` has for them."""
        product = math.prod(f.value(features.get(f.feature, math.nan)) for f in self.factors)
        return product if isinstance(product, np.ndarray) and product.ndim else float(product)

    def _filled(self, fills: Mapping[Hashable, float]) -> "Term":
        return Term(*(f._replace(fill=fills.get(f.feature, f.fill)) for f in self.factors))

    def __str__(self) -> str:
        return " × ".join(map(str, self.factors))

    def __repr__(self) -> str:
        return f"<{self}>"

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, tuple(map(tuple, self.factors))
