"""BOA+, of the paper's section 3.3, for losses that an adversary may choose.

It keeps the losses, so that at each restart it can find the leader: the point with the least total
loss so far. The leader's truncations then join the grid.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.lock import exclusive
from river_sparse._base.saving import public
from river_sparse._mixing.squint import Vector
from river_sparse.optim._base import Aggregation, Point, as_vector, ends_session, in_order
from river_sparse.optim._grid import Grid
from river_sparse.optim._solver import minimize, project

__all__ = ["BOAPlus"]

Loss = Callable[[Point], tuple[float, Mapping[Any, float]]]


class Evaluation(NamedTuple):
    """What a loss gives at a point."""

    value: float
    gradient: Mapping[Any, float]


@public("river_sparse.optim")
class BOAPlus(Aggregation):
    """BOA+: BOA on the truncations of the leader, for any sequence of strongly convex losses.

    At rounds 1, 2, 4, 8, ... it finds the leader, the point of the ball with the least total loss
    so far. It restarts `Squint` on the leader's hard truncations and the corners of the ball of
    twice the radius. Against any point of the ball with d₀ non-zero coordinates, the average
    regret falls as the least of 1/√T, √d₀/T^(3/4) and √(d₀ d)/T, up to logarithms (Theorem 3.3).

    It keeps every loss, unless they can be added: see `update`.

    Parameters
    ----------
    radius
        The radius of the ℓ1 ball that holds the leader and the points to compete with. The points
        played are in the ball of twice this radius.
    bound
        The paper's E. The guarantee needs at least 8/3 × G × `radius`, where G bounds every
        coordinate of every gradient. By default G is found by doubling.
    horizon
        The paper's T, which only sets the number of rates, ln(E T²). By default each session
        uses its own length.

    Attributes
    ----------
    point
        The point to play now.
    average
        The mean of the points played so far.
    leader
        The leader at the last restart.

    Examples
    --------
    >>> from river_sparse import optim
    >>> def loss(theta):
    ...     errors = {"a": theta.get("a", 0) - 1.25, "b": theta.get("b", 0) + 0.25}
    ...     return sum(e * e for e in errors.values()), {name: 2 * e for name, e in errors.items()}
    >>> boa = optim.BOAPlus(radius=1.25)
    >>> for _ in range(100):
    ...     value, gradient = loss(boa.point)
    ...     boa.update(gradient, loss)
    >>> {name: round(value, 6) for name, value in boa.leader.items()}
    {'a': 1.125, 'b': -0.125}

    """

    def __init__(
        self, radius: float = 1.0, bound: float | None = None, horizon: int | None = None
    ) -> None:
        super().__init__(radius, bound, horizon)
        self._losses: list[Any] = []
        self._leader = np.zeros(0)

    @property
    @exclusive
    def leader(self) -> Point:
        """The point of the ball with the least total loss, as of the last restart."""
        return dict(zip(self._index, self._leader.tolist(), strict=False))

    @exclusive
    def update(self, gradient: Mapping[Any, float], loss: Loss) -> None:
        """Learn from one round.

        Parameters
        ----------
        gradient
            The gradient of the round's loss at `point`. A name that it lacks counts as 0.
        loss
            The round's loss: given a point, it returns its value and its gradient there. It is
            kept, and called at every later restart, so it must not change, and must pickle if
            this object is to. Losses of one class that defines `+` are kept as their sum.

        """
        checked = self._read(gradient)
        # A broken loss must be refused now: once kept, it would fail at every restart.
        own = call(loss, self._named(self._theta)).gradient
        as_vector(own, own)
        last = self._losses[-1] if self._losses else None
        if type(last) is type(loss) and hasattr(loss, "__add__"):
            kept, newest = len(self._losses) - 1, self._losses[-1] + loss
        else:
            kept, newest = len(self._losses), loss
        leader = None
        if ends_session(self.n_iterations + 1):
            names = [*self._index, *checked.new_names]
            leader = _find_leader([*self._losses[:kept], newest], names, self.radius)
        self._lock.begin()
        self._losses[kept:] = [newest]
        self._learn(checked)
        if leader is not None:
            self._add([name for name in leader if name not in self._index])
            self._leader = as_vector(leader, self._index)
            self._restart()

    def _apply_params(self, names: list[str]) -> None:
        if "radius" in names:
            self._leader = project(self._leader, self.radius)
        super()._apply_params(names)

    def _build_grid(self) -> Grid:
        return Grid(truncated=self._leader, corner=2 * self.radius)


def call(loss: Loss, point: Point) -> Evaluation:
    """The value and the gradient of a user's loss, checked for their form."""
    if not callable(loss):
        raise TypeError(f"loss must be a function of a point, not {loss!r}")
    match result := loss(point):
        case (Real() as value, Mapping() as gradient):
            if not math.isfinite(value):
                raise ValueError(f"loss must have a finite value, not {value!r}")
            return Evaluation(float(value), gradient)
    raise TypeError(f"loss must return a number and a gradient dict, not {result!r:.80}")


def _find_leader(losses: list[Loss], names: list[Hashable], radius: float) -> Point:
    """A gradient may leave out its zeros, so the search goes on until it meets no new name."""
    known = set(names)
    met: set[Hashable] = set()

    def objective(theta: Vector) -> tuple[float, Vector]:
        point = dict(zip(names, theta.tolist(), strict=True))
        total, slope = 0.0, np.zeros(len(names))
        for loss in losses:
            value, gradient = call(loss, point)
            total += value
            slope += as_vector(gradient, names)
            met.update(name for name in gradient.keys() - known if gradient[name])
        return total, slope

    leader = minimize(objective, len(names), radius)
    while fresh := in_order(met - known):
        names = [*names, *fresh]
        known.update(fresh)
        leader = minimize(objective, len(names), radius)
    return dict(zip(names, leader.tolist(), strict=True))
