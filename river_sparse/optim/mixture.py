"""The mixture of SABOA and BOA+ that the paper's conclusion proposes.

It serves when it is not known whether the losses are independent or adversarial.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from river import base

from river_sparse._base.lock import exclusive
from river_sparse._base.saving import Saved, public
from river_sparse.geometry import _check_point
from river_sparse.optim._base import Point, as_vector
from river_sparse.optim.boa_plus import BOAPlus, Loss, call
from river_sparse.optim.saboa import SABOA
from river_sparse.optim.squint import Squint

__all__ = ["Mixture"]


@public("river_sparse.optim")
class Mixture(Saved, base.Base):
    """`SABOA` and `BOAPlus` side by side, as the two experts of a `Squint`.

    Each runs as it would alone, on the gradient at its own point. By Theorem 2.1 the mixture has
    the rate of the better one, whether the losses are independent or adversarial.

    Parameters
    ----------
    radius
        The radius of the ℓ1 ball that holds the points to compete with. The points played are in
        the ball of twice this radius, as those of `BOAPlus` are.
    bound
        The paper's E, for all three. The guarantee needs at least 8/3 × G × `radius`, where G
        bounds every coordinate of every gradient. By default each finds its own by doubling.
    horizon
        The paper's T, which only sets the number of rates, ln(E T²). By default each of the
        three uses its own default.

    Attributes
    ----------
    point
        The point to play now.
    average
        The mean of the points played so far.
    weights
        The weight of each of the two algorithms.

    Examples
    --------
    >>> from river_sparse import optim
    >>> def loss(theta):
    ...     error = theta.get("a", 0) - 0.3
    ...     return error**2, {"a": 2 * error}
    >>> mixture = optim.Mixture()
    >>> for _ in range(500):
    ...     value, gradient = loss(mixture.point)
    ...     mixture.update(gradient, loss)
    >>> round(mixture.point["a"], 2)
    0.3

    """

    def __init__(
        self, radius: float = 1.0, bound: float | None = None, horizon: int | None = None
    ) -> None:
        self.radius = radius
        self.bound = bound
        self.horizon = horizon
        self._saboa = SABOA(radius, bound, horizon)
        self._boa_plus = BOAPlus(radius, bound, horizon)
        # As in section 2.2, the experts are the points of the canonical basis.
        experts = [{"SABOA": 1.0}, {"BOAPlus": 1.0}]
        options: dict[str, Any] = {"horizon": horizon} if horizon else {}
        self._squint = Squint(experts, bound=bound, **options)
        self._total: Point = {}

    @property
    def n_iterations(self) -> int:
        """The number of rounds so far."""
        return self._squint.n_iterations

    @property
    @exclusive
    def weights(self) -> dict[str, float]:
        """The weights of `"SABOA"` and `"BOAPlus"`."""
        return self._squint.point

    @property
    @exclusive
    def point(self) -> Point:
        """The point to play now. A name that it lacks counts as 0."""
        return self._mean()

    def _mean(self) -> Point:
        mean: Point = {}
        for weight, part in zip(self._squint.weights, (self._saboa, self._boa_plus), strict=True):
            for name, value in part.point.items():
                mean[name] = mean.get(name, 0.0) + weight * value
        return mean

    @property
    @exclusive
    def average(self) -> Point:
        """The mean of the points played so far, which is the estimate for batch use."""
        return {name: self._total.get(name, 0.0) / self.n_iterations for name in self._mean()}

    def _is_blank(self, blank: Any) -> bool:
        return not self.n_iterations

    @exclusive
    def update(self, gradient: Mapping[Any, float], loss: Loss) -> None:
        """Learn from one round.

        Parameters
        ----------
        gradient
            The gradient of the round's loss at `point`. A name that it lacks counts as 0.
        loss
            The round's loss, as `BOAPlus.update` takes it.

        """
        _check_point("gradient", gradient)
        point, of_saboa, of_boa_plus = self._mean(), self._saboa.point, self._boa_plus.point
        # Centring changes no regret, and lets the bound follow the gap between the two.
        slopes = np.array(
            [as_vector(gradient, p) @ list(p.values()) for p in (of_saboa, of_boa_plus)]
        )
        slopes -= slopes @ self._squint.weights
        for_squint = self._squint._read(dict(zip(self._squint.point, slopes, strict=True)))
        for_saboa = self._saboa._read(call(loss, of_saboa).gradient)
        # The last step that can fail is the first that changes anything.
        for_boa_plus = call(loss, of_boa_plus).gradient
        self._lock.hold()
        self._boa_plus.update(for_boa_plus, loss)
        self._lock.begin()
        self._saboa._learn(for_saboa)
        self._squint._learn(for_squint)
        self._total = {name: self._total.get(name, 0.0) + value for name, value in point.items()}
