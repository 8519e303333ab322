"""River's optimizer interface, for the algorithms that need only gradients."""

from collections.abc import Mapping
from typing import Any, NoReturn

from river import base, optim, utils

from river_sparse._base.lock import exclusive
from river_sparse.optim._base import Aggregation


class Optimizer(Aggregation, optim.base.Optimizer):
    """The optimizer owns the point, and the model's weights are a copy of it."""

    __repr__ = base.Base.__repr__

    @exclusive
    def update(self, gradient: Mapping[Any, float]) -> None:
        """Learn from one round.

        Parameters
        ----------
        gradient
            The gradient of the round's loss at `point`. A name that it lacks counts as 0.

        """
        self._update(gradient)

    def _update(self, gradient: Mapping[Any, float]) -> None:
        checked = self._read(gradient)
        self._lock.begin()
        self._learn(checked)

    @exclusive
    def look_ahead(self, w: Any) -> Any:
        """Replace the model's weights with the first point, before its first gradient."""
        if not self.n_iterations:
            weights = _unmasked(w)
            weights.update(dict.fromkeys(weights, 0.0) | self._named(self._theta))
        return w

    @exclusive
    def step(self, w: Any, g: Any) -> Any:
        """Learn from the gradient `g`, and set the weights `w` to the next point, in place."""
        weights = _unmasked(w)
        gradient = g.to_dict() if isinstance(g, utils.VectorDict) else g
        self._update(gradient)
        weights.update(dict.fromkeys(gradient, 0.0) | self._named(self._theta))
        return w

    @property
    def learning_rate(self) -> NoReturn:
        raise AttributeError(
            f"{type(self).__name__} has no learning rate, which a model's l1 penalty needs: "
            "leave l1 at 0, and set radius"
        )


def _unmasked(w: Any) -> Any:
    """While it learns, a model hides the weights that the row lacks, but they all move."""
    if isinstance(w, utils.VectorDict):
        return w.with_mask(None)
    if not isinstance(w, dict):
        raise TypeError(f"w must be a dict from names to numbers, not {type(w).__name__}")
    return w
