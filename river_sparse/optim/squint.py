"""Squint, the paper's Algorithm 1, on a grid that never changes.

The grid is the user's, or the corners of the ℓ1 ball. The update itself is in `_base.py`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from river_sparse._base.arguments import read_count, read_positive
from river_sparse._base.cached import cached_property
from river_sparse._base.lock import exclusive
from river_sparse._base.saving import public
from river_sparse._mixing.squint import Vector
from river_sparse.geometry import _check_in_ball
from river_sparse.optim._grid import Grid
from river_sparse.optim._river import Optimizer

__all__ = ["Squint"]


@public("river_sparse.optim")
class Squint(Optimizer):
    """Algorithm 1: a second-order weighted mean of a fixed grid of points.

    Point k has the regret r = g·(θ − θ_k) on a round with gradient g, and its weight is in
    proportion to prior_k Σ_η η exp(η Σr − η² Σr²). The average risk falls as 1/T against each
    point of the grid if the loss is weakly exp-concave (Theorem 2.1), and as D(θ, grid)/√T
    against any θ in the ball if the grid holds the corners (Theorem 3.2).

    Parameters
    ----------
    grid
        The points, as dicts. Names that none of them holds are ignored. The default is the
        corners of the ball, on all the names that the gradients have held so far.
    prior
        A weight for each point of `grid`, which need not add up to 1. The default is uniform.
    radius
        The radius of the ℓ1 ball, which must hold the grid.
    bound
        The paper's E. The guarantee needs at least 4/3 × G × `radius`, where G bounds every
        coordinate of every gradient. By default G is found by doubling.
    horizon
        The paper's T, at least the number of rounds. It only sets the number of rates, ln(E T²),
        so a generous value costs some time and next to no regret.

    Attributes
    ----------
    point
        The point to play now.
    average
        The mean of the points played so far.
    weights
        The weight of each point of the grid.

    Examples
    --------
    >>> from river_sparse import optim
    >>> squint = optim.Squint(grid=[{"a": -1.0}, {"a": 0.3}, {"a": 1.0}])
    >>> for _ in range(1000):
    ...     squint.update({"a": 2 * (squint.point["a"] - 0.3)})  # The loss is (a - 0.3)².
    >>> round(squint.point["a"], 3)
    0.3

    """

    def __init__(
        self,
        grid: Iterable[Mapping[Any, float]] | None = None,
        prior: Iterable[float] | None = None,
        radius: float = 1.0,
        bound: float | None = None,
        horizon: int = 1_000_000_000,
    ) -> None:
        read_count("horizon", horizon, least=1)
        super().__init__(radius, bound, horizon)
        self.grid = None if grid is None else _checked_grid(grid, radius)
        self.prior = None if prior is None else _checked_prior(prior, self.grid)
        for point in self.grid or ():
            for name in point:
                self._index.setdefault(name, len(self._index))
        self._total = np.zeros(len(self._index))
        self._restart()

    @property
    @exclusive
    def weights(self) -> list[float]:
        """The weight of each point of `grid`, or by default of `geometry.corners(point)`."""
        return self._weights().tolist()

    def _build_grid(self) -> Grid:
        if self.grid is None:
            return Grid(corner=self.radius)
        return Grid([{self._index[name]: v for name, v in point.items()} for point in self.grid])

    @cached_property
    def _log_prior(self) -> Vector | float:
        with np.errstate(divide="ignore"):
            return 0.0 if self.prior is None else np.log(self.prior)


def _checked_grid(grid: Any, radius: float) -> list[dict[Any, float]]:
    if isinstance(grid, Mapping) or not isinstance(grid, Iterable):
        raise TypeError(f"grid must be a list of dicts, not {type(grid).__name__}")
    points = list(grid)
    if not points:
        raise ValueError("grid must hold at least one point")
    for k, point in enumerate(points):
        _check_in_ball(f"grid[{k}]", point, radius)
    return [{name: float(value) for name, value in point.items()} for point in points]


def _checked_prior(prior: Any, grid: list[dict[Any, float]] | None) -> list[float]:
    if grid is None:
        raise ValueError("prior needs a grid, whose points it weighs")
    if isinstance(prior, Mapping) or not isinstance(prior, Iterable):
        raise TypeError(f"prior must be a list of numbers, not {type(prior).__name__}")
    weights = list(prior)
    if len(weights) != len(grid):
        raise ValueError(f"prior has {len(weights)} weights, and grid has {len(grid)} points")
    for k, weight in enumerate(weights):
        read_positive(f"prior[{k}]", weight, or_zero=True)
    if not any(weights):
        raise ValueError("prior must give some point a weight above 0")
    return [float(weight) for weight in weights]
