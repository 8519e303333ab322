"""SABOA, the paper's Algorithm 2, for independent and identically distributed losses.

Its rounds come in sessions that double in length. Each session's grid holds sparse versions of the
mean point of the session before.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from river_sparse._base.arguments import read_count
from river_sparse._base.lock import exclusive
from river_sparse._base.saving import public
from river_sparse._mixing.squint import Vector
from river_sparse.geometry import dilated_soft_threshold
from river_sparse.optim._base import Gradient, as_vector, ends_session, padded
from river_sparse.optim._grid import Grid
from river_sparse.optim._river import Optimizer
from river_sparse.optim._solver import project

__all__ = ["SABOA"]


@public("river_sparse.optim")
class SABOA(Optimizer):
    """Algorithm 2: sparse acceleration of BOA, for independent and identically distributed losses.

    At rounds 1, 2, 4, 8, ... it restarts `Squint` on a new grid: the corners of the ball, and the
    hard truncations and dilated soft thresholds of the last session's mean point. If the risk
    grows quadratically away from its minimizers, and they have d₀ non-zero coordinates, the
    average risk falls as d₀ ln(d)/T, or d₀² ln(d)/T on the ball's edge (Theorem 3.4).

    The constants are large. To predict well, `SABOALinear` is the better choice.

    Parameters
    ----------
    radius
        The radius of the ℓ1 ball, which holds every point played.
    bound
        The paper's E. The guarantee needs at least 4/3 × G × `radius`, where G bounds every
        coordinate of every gradient, and at least 1. By default G is found by doubling.
    horizon
        The paper's T, which only sets the number of rates, ln(E T²). By default each session
        uses its own length.
    n_coordinates
        If given, each update reads only this many of the d known coordinates, drawn at random,
        and multiplies them by d / `n_coordinates`. G grows by that factor too. A name is always
        read the first time that it comes.
    seed
        The seed of those draws.

    Attributes
    ----------
    point
        The point to play now.
    average
        The mean of the points played so far.
    coordinates
        The known names that the next update reads.

    Examples
    --------
    >>> from river import datasets, evaluate, linear_model, metrics, preprocessing
    >>> from river_sparse import optim
    >>> regression = linear_model.LogisticRegression(optimizer=optim.SABOA(radius=5))
    >>> model = preprocessing.StandardScaler() | regression
    >>> evaluate.progressive_val_score(datasets.Phishing(), model, metrics.Accuracy())
    Accuracy: 86.96%
    >>> sum(map(abs, regression.weights.values())) <= 5
    True

    """

    def __init__(
        self,
        radius: float = 1.0,
        bound: float | None = None,
        horizon: int | None = None,
        n_coordinates: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(radius, bound, horizon)
        if n_coordinates is not None:
            read_count("n_coordinates", n_coordinates, least=1)
        if seed is not None:
            read_count("seed", seed, least=0)
        self.n_coordinates = n_coordinates
        self.seed = seed
        self._entropy = np.random.SeedSequence(seed).entropy if n_coordinates else None
        self._session_total = np.zeros(0)
        self._last_mean = np.zeros(0)

    @property
    @exclusive
    def coordinates(self) -> list[Hashable]:
        """The known names that the next update reads: the gradient may leave out the others."""
        names = list(self._index)
        drawn = self._draw()
        return names if drawn is None else [names[j] for j in drawn]

    @property
    def _mutable_attributes(self) -> set[str]:
        return super()._mutable_attributes | {"n_coordinates", "seed"}

    def _apply_params(self, names: list[str]) -> None:
        if "seed" in names or self._entropy is None:
            self._entropy = np.random.SeedSequence(self.seed).entropy
        if "radius" in names:
            rounds = self.n_iterations + 1 - 2**self._session
            self._session_total = project(self._session_total, self.radius * rounds)
            self._last_mean = project(self._last_mean, self.radius)
        super()._apply_params(names)

    def _draw(self) -> NDArray[np.int64] | None:
        """A function of the round's number, so that looking at it changes nothing."""
        d = len(self._index)
        if self.n_coordinates is None or self.n_coordinates >= d:
            return None
        seed = np.random.SeedSequence(self._entropy, spawn_key=[self.n_iterations])
        return np.random.default_rng(seed).choice(d, self.n_coordinates, replace=False)

    def _known_values(self, gradient: Mapping[Any, float]) -> Vector:
        drawn = self._draw()
        if drawn is None:
            return super()._known_values(gradient)
        names = list(self._index)
        values = np.zeros(len(names))
        values[drawn] = as_vector(gradient, [names[j] for j in drawn]) * (len(names) / len(drawn))
        return values

    def _learn(self, gradient: Gradient) -> None:
        d, length = len(gradient.values), 2**self._session
        self._session_total = padded(self._session_total, d) + padded(self._theta, d)
        super()._learn(gradient)
        if ends_session(self.n_iterations):
            self._last_mean, self._session_total = self._session_total / length, np.zeros(d)
            self._restart()

    def _build_grid(self) -> Grid:
        mean, d = self._last_mean, len(self._last_mean)
        sparsities = sorted({min(2**k, d) for k in range(d.bit_length() + 1)})
        points = []
        for k in range(self._session):
            epsilon = self.radius / 2**k
            # Fewer than 2^k coordinates are this large, so these points are sparse.
            large = {j: mean[j] for j in np.flatnonzero(np.abs(mean) > epsilon).tolist()}
            points += [dilated_soft_threshold(large, epsilon, s, self.radius) for s in sparsities]
        return Grid(points, truncated=mean, corner=self.radius)
