"""The printed SABOA as a player on named features, and its mix with the adaptive model."""

import copy
import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.guarantee.referee import Referee
from river_sparse._mixing.losses import Loss
from river_sparse._mixing.squint import Vector
from river_sparse.optim import SABOA
from river_sparse.optim._base import Gradient, in_order

Values = Mapping[Hashable, float]
Point = dict[Hashable, float]

OPENING = 32  # rows that fix SABOA's origin. More place it better, and leave it out for longer.
TRIMMED = 8  # one in so many is left out at each end of their means, against wild values
LEVER = 2.0  # the constant, in a row's largest values. More frees the intercept, and slows SABOA.
LISTED = 256  # of SABOA's points. The truncations alone would hold d²/2 weights.
LARGEST = 1e100  # of a value, a slope or a weight, so that their product is finite


class PrintedMix(Kernel):
    """SABOA's score is `level` + θ·(`constant`, x − `centres`), so θ₀ moves the intercept.

    Those three come from the `opening` rows, and never change: the losses that SABOA sees are then
    as independent as the rows. Weights are taken in units of the first, `unit`.
    `reach` bounds the gap between the players' scores, and doubles after a row that exceeds it.
    """

    def __init__(self, loss: Loss, radius: float, capacity: int) -> None:
        self.loss, self.capacity = loss, capacity
        self.saboa = SABOA(radius)
        self.referee = Referee()
        self.opening: list[Any] | None = []
        self.centres: Point = {}
        self.level = self.constant = self.reach = self.unit = 0.0

    def prepare(self) -> None:
        self.saboa = copy.copy(self.saboa)  # or a shallow copy of the model would share it

    @property
    def share(self) -> float:
        """SABOA's part in the mix."""
        return self.referee.share if self.opening is None else 0.0

    def score(self, values: Values, score: float) -> float:
        """The score to serve, given the adaptive model's."""
        if self.opening is not None:
            return score
        return score + self.share * _clip(self._own_score(self._inputs(values)) - score, self.reach)

    def learn(self, values: Values, score: float, y: float, w: float) -> None:
        """Learn a row on which the adaptive model had this score."""
        self.unit = self.unit or w
        if self.opening is not None:
            self.opening.append((dict(values), y))
            if len(self.opening) == OPENING:
                self._begin(*zip(*self.opening, strict=True))
            return
        self._admit(values)
        inputs, w = self._inputs(values), min(w / self.unit, LARGEST)
        own = self._own_score(inputs)
        gap = _clip(own - score, self.reach)
        own_slope, slope = (
            _clip(w * self.loss.slope(y, p), LARGEST) for p in (own, score + self.share * gap)
        )
        self.saboa._learn(Gradient(own_slope * inputs, []))
        self.referee.learn(-slope * gap)
        if abs(own - score) > self.reach:
            self.reach = min(2 * self.reach, LARGEST)

    def _inputs(self, values: Values) -> Vector:
        """A feature that is not given stands at its centre."""
        centres = self.centres
        inputs = np.array([self.constant, *map(values.get, centres, centres.values())])
        inputs[1:] -= np.fromiter(centres.values(), float, len(centres))
        return np.minimum(np.maximum(inputs, -LARGEST), LARGEST)

    def _own_score(self, inputs: Vector) -> float:
        return self.level + float(self.saboa._theta @ inputs)

    def _admit(self, values: Values) -> None:
        """New names join, with a centre of 0, until there are `capacity`."""
        centres = self.centres
        if not values.keys() <= centres.keys():
            new = in_order(values.keys() - centres.keys())[: self.capacity - len(centres)]
            centres.update(dict.fromkeys(new, 0.0))
        if (known := len(self.saboa._theta)) <= len(centres):
            self.saboa._add([*range(known, 1 + len(centres))])

    def _begin(self, rows: Sequence[Values], labels: Sequence[float]) -> None:
        columns = defaultdict(list)
        for row in rows:
            self._admit(row)
            for name in row.keys() & self.centres.keys():
                columns[name].append(_clip(row[name], LARGEST))
        for name, column in columns.items():
            if 2 * len(column) > OPENING and set(column) != {1}:  # an absent word or category is 0
                self.centres[name] = _trimmed_mean(column)
        if self.loss.has_link():  # one more label keeps the mean within the link's reach
            self.level = self.loss.score(statistics.fmean([*labels, self.loss.mean(0.0)]))
        else:
            self.level = _trimmed_mean(labels)
        sizes = [float(abs(self._inputs(row)).max()) for row in rows]
        self.constant = LEVER * statistics.median(sizes) or 1.0
        self.reach, self.opening = min(self.saboa.radius * self.constant, LARGEST), None

    # Reading

    def weights(self) -> Point:
        """SABOA's own."""
        return self._named(self.saboa._theta)

    def intercept(self, names: Sequence[Hashable]) -> float:
        """SABOA's score on a row in which these features are 0."""
        return (
            0.0
            if self.opening is not None
            else self._own_score(self._inputs(dict.fromkeys(names, 0.0)))
        )

    def points(self) -> Iterator[tuple[str, float, Point]]:
        """SABOA's points by name, with their shares of the mix. The lesser ones come as one."""
        if self.opening is not None:
            return
        shares, grid, d = self.saboa._weights(), self.saboa._grid, len(self.saboa._theta)
        names = ["the intercept", *map(str, self.centres)]
        for k in np.argsort(-shares, kind="stable")[:LISTED].tolist():
            point = grid.mean(np.eye(1, len(shares), k)[0], d)
            yield (
                f"SABOA: {grid.describe(k, names)}",
                self.share * shares[k].item(),
                self._named(point),
            )
            shares[k] = 0
        if rest := shares.sum().item():
            yield (
                "SABOA: the other points",
                self.share * rest,
                self._named(grid.mean(shares / rest, d)),
            )

    def _named(self, theta: Vector) -> Point:
        pairs = zip(self.centres, theta[1:].tolist(), strict=False)
        return {name: weight for name, weight in pairs if weight}


def _trimmed_mean(values: Sequence[float]) -> float:
    cut = len(values) // TRIMMED
    return statistics.fmean(sorted(values)[cut : len(values) - cut])


def _clip(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))
