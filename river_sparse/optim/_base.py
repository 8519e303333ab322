"""What `Squint`, `SABOA` and `BOAPlus` share: the paper's Algorithm 1, on named coordinates.

It plays a weighted mean of a grid of points, and moves weight to those that would have done
better. The three differ only in their grids, and in when they restart.
"""

import abc
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from river import base

from river_sparse._base.arguments import read_count, read_positive
from river_sparse._base.cached import cached_property
from river_sparse._base.lock import exclusive
from river_sparse._base.saving import Saved
from river_sparse._mixing import squint
from river_sparse._mixing.squint import Vector
from river_sparse.geometry import _check_dict, _check_point
from river_sparse.optim._grid import Grid

Point = dict[Any, float]

# E over G × the largest norm in the grid. It keeps η r above −0.68, where the proof needs it.
BOUND_FACTOR = 4 / 3
# A gradient this many times its bound is refused, because its square would soon overflow.
LARGEST = 1e100
# The attributes that are computed from the others on first use, and are not saved.
CACHED = ("_grid", "_log_prior")


class Gradient(NamedTuple):
    """A checked gradient: its values on the known coordinates, and then on the new ones."""

    values: Vector
    new_names: list[Hashable]


def as_vector(gradient: Mapping[Any, float], names: Any) -> Vector:
    """The gradient's values on the given names, or an error that names the one at fault."""
    values = [gradient.get(name, 0.0) for name in names]
    try:
        vector = np.array(values)
        if vector.ndim == 1 and vector.dtype.kind in "fiub" and np.isfinite(vector).all():
            return vector.astype(float, copy=False)
    except ValueError:  # Some values are sequences.
        pass
    _check_point("gradient", dict(zip(names, values, strict=True)))
    return np.array(values, float)


class Aggregation(Saved, base.Base, abc.ABC):
    """Keeps the sums of regrets over a grid, and plays the grid's weighted mean.

    An update has two steps: `_read` may refuse and changes nothing, and `_learn` cannot fail.
    """

    def __init__(self, radius: float, bound: float | None, horizon: int | None) -> None:
        read_positive("radius", radius)
        if bound is not None:
            read_positive("bound", bound)
        if horizon is not None:
            read_count("horizon", horizon, least=1)
        self.radius = radius
        self.bound = bound
        self.horizon = horizon
        self.n_iterations = 0
        self._index: dict[Hashable, int] = {}
        self._theta = np.zeros(0)
        self._total = np.zeros(0)
        self._gradient_bound = 0.0
        # R and V in units of E and E², so that the gradient's own unit cannot overflow them.
        self._regrets = np.zeros(0)
        self._squares = np.zeros(0)
        for name in CACHED:  # a new parameter runs this constructor again
            vars(self).pop(name, None)

    @property
    @exclusive
    def point(self) -> Point:
        """The point to play now. A name that it lacks counts as 0."""
        return self._named(self._theta)

    @property
    @exclusive
    def average(self) -> Point:
        """The mean of the points played so far, which is the estimate for batch use."""
        return self._named(self._total / self.n_iterations if self.n_iterations else self._theta)

    @abc.abstractmethod
    def _build_grid(self) -> Grid:
        """The current grid, from the saved state alone."""

    @cached_property
    def _grid(self) -> Grid:
        return self._build_grid()

    @property
    def _log_prior(self) -> Vector | float:
        return 0.0

    @property
    def _reach(self) -> float:
        """A bound on the norm of the grid's points."""
        return self._grid.corner or self.radius

    @property
    def _session(self) -> int:
        """The i for which the coming round is one of 2^i to 2^(i + 1) − 1."""
        return (self.n_iterations + 1).bit_length() - 1

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        for name in CACHED:
            state["attributes"].pop(name, None)
        return state

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"radius", "bound", "horizon"}

    def _is_blank(self, blank: Any) -> bool:
        return not self.n_iterations

    def _apply_params(self, names: list[str]) -> None:
        """The sums of regrets are of one grid and in one unit, so a new one of either ends them."""
        if "radius" in names or "bound" in names:
            self._restart()
        else:
            self._move()

    def _named(self, vector: Vector) -> Point:
        return dict(zip(self._index, vector.tolist(), strict=True))

    def _read(self, gradient: Mapping[Any, float]) -> Gradient:
        _check_dict("gradient", gradient)
        fresh = in_order(n for n in gradient if n not in self._index) if self._grid.corner else []
        values = self._known_values(gradient)
        if fresh:
            values = np.concatenate([values, as_vector(gradient, fresh)])
        peak = float(np.abs(values).max(initial=0))
        if peak > (LARGEST * self.bound / self._reach if self.bound else LARGEST**3):
            raise ValueError(f"gradient is too large to learn from: it holds a value of {peak:g}")
        return Gradient(values, fresh)

    def _known_values(self, gradient: Mapping[Any, float]) -> Vector:
        return as_vector(gradient, self._index)

    def _learn(self, gradient: Gradient) -> None:
        if gradient.new_names:
            self._add(gradient.new_names)
        self._total = self._total + self._theta
        slope = self._in_units_of_bound(gradient.values)
        regrets = slope @ self._theta - self._grid.dots(slope)
        self._regrets = self._regrets + regrets
        self._squares = self._squares + regrets * regrets
        self.n_iterations += 1
        self._move()

    def _add(self, names: list[Hashable]) -> None:
        """New corners join as experts that slept until now: with no regret, good or bad."""
        for name in names:
            self._index[name] = len(self._index)
        d = len(self._index)
        self._theta, self._total = padded(self._theta, d), padded(self._total, d)
        size = self._grid.size(d)
        self._regrets, self._squares = padded(self._regrets, size), padded(self._squares, size)

    def _in_units_of_bound(self, values: Vector) -> Vector:
        """Without a bound, G is a power of two, and a gradient that exceeds it resets the sums."""
        if self.bound:
            return values / self.bound
        peak = np.abs(values).max(initial=0)
        if peak > self._gradient_bound:
            fraction, exponent = math.frexp(peak)
            self._gradient_bound = math.ldexp(1, exponent - (fraction == 0.5))
            self._reset()
        return values / (self._gradient_bound or 1) / (BOUND_FACTOR * self._reach)

    def _reset(self) -> None:
        size = self._grid.size(len(self._index))
        self._regrets, self._squares = np.zeros(size), np.zeros(size)

    def _restart(self) -> None:
        """Begin again on a new grid."""
        self._grid = self._build_grid()
        self._reset()
        self._move()

    def _weights(self) -> Vector:
        if not len(self._regrets):
            return np.zeros(0)
        unit = self.bound or 1.0
        rates = squint.ladder(unit, self.horizon or 2**self._session) * unit
        return squint.weights(self._log_prior, self._regrets, self._squares, rates)

    def _move(self) -> None:
        self._theta = self._grid.mean(self._weights(), len(self._index))


def in_order(names: Iterable[Hashable]) -> list[Hashable]:
    """A fixed order (x2 before x10), so that no tie or rounding depends on that of the keys."""
    return sorted(names, key=lambda name: (len(repr(name)), repr(name)))


def padded(vector: Vector, length: int) -> Vector:
    return np.concatenate([vector, np.zeros(length - len(vector))])


def ends_session(t: int) -> bool:
    """Whether round t is the last before a power of two."""
    return t & (t + 1) == 0
