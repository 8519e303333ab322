"""What a table's labels say about its scores, under each kind of loss."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from river_sparse._linear.table.design import Floats
from river_sparse._linear.table.posterior import NUDGE, slopes
from river_sparse._mixing import losses

LINK_SPREAD = 4.0  # the variance that log-odds or logarithms are expected to have
# The half-width of the secant at a kink, in mean residuals. Narrower is noisier, and wider blurs
# a skewed noise.
WIDTH = 0.2


class Local(NamedTuple):
    """The loss's derivatives in each score. Under a link, `skews` is the third over the second."""

    slopes: Floats
    curvatures: Floats
    skews: Floats | None = None


class Labels:
    """The labels y, their weights w, and how many `observations` each row is.

    Scores have a line for each class, or a single line. This base is the squared loss.
    """

    quadratic = True

    def __init__(self, loss: Any, y: Floats, w: Floats, observations: Floats) -> None:
        self.loss, self.y, self.w, self.observations = loss, y, w, observations

    def mean(self, values: Floats) -> float:
        return float(values @ self.w / self.w.sum())

    def level(self) -> Floats:
        """About the best constant score."""
        return self.y[:1] + self.mean(self.y - self.y[0])

    def spread(self) -> float:
        """The variance of the scores, if the features were to explain all."""
        return self.mean((self.y - self.level()) ** 2)

    def slopes(self, scores: Floats) -> Floats:
        return 2 * (scores - self.y)

    def at(self, scores: Floats) -> Local:
        return Local(self.slopes(scores), np.full(scores.shape, 2.0))

    def curved(self, local: Local, moves: Floats) -> Floats:
        """How the slopes change as the scores move."""
        return local.curvatures * moves

    def scatter(self, local: Local) -> Floats:
        """An estimate of each slope's variance."""
        return local.slopes**2

    def totals(self, local: Local, w: Floats) -> Floats:
        """The sums that `dispersion` needs, over the rows with these weights."""
        scatter, observations = self.scatter(local).sum(axis=0), self.observations * (w > 0)
        squares = scatter @ (w * w / self.observations)
        curvature = local.curvatures.sum(axis=0) @ w
        return np.array([scatter @ w, squares, curvature, w.sum(), observations.sum()])

    def dispersion(self, totals: Floats, freedom: float, opening: float) -> float:
        """What divides the weighted loss to make it a log-likelihood.

        A fit with few rows to spare is not believed: the `opening` dispersion then stands in.
        """
        rows = totals[-1]
        spare = max(rows - freedom, 0.0)
        doubt = max(np.exp(-spare / 2), 1e-24 * rows)
        return float((sandwich(totals) * rows + doubt * opening) / (spare + doubt))


class KinkedLabels(Labels):
    """A loss that may have no curvature on a row, such as the absolute. All take the mean one."""

    quadratic = False

    def level(self) -> Floats:
        order = np.argsort(self.y, kind="stable")
        return self.y[order[[np.cumsum(self.w[order]).searchsorted(self.w.sum() / 2)]]]

    def distance(self, scores: Floats) -> float:
        """The mean of the roots, since such a loss is chosen for heavy tails."""
        return self.mean(np.sqrt(np.abs(self.y - scores))) ** 2

    def spread(self) -> float:
        return (2 * self.distance(self.level())) ** 2

    def slopes(self, scores: Floats) -> Floats:
        return slopes(self.loss, self.y, scores[0])[None]

    def at(self, scores: Floats) -> Local:
        own = self.slopes(scores)
        distance = max(self.distance(scores[0]), 1e-9 * np.abs(scores).max(), 1e-150)
        above, below = (self.slopes(scores + side * distance)[0] for side in (WIDTH, -WIDTH))
        # Few rows near the kink must not mean a leap past the labels.
        least = max(self.mean(np.abs(own[0])) / 2, abs(self.mean(own[0])))
        bend = max(self.mean(above - below) / (2 * WIDTH), least)
        return Local(own, np.full(scores.shape, bend / distance))


class LinkedLabels(Labels):
    """A loss whose score is not in the label's unit, such as Poisson's."""

    quadratic = False

    def level(self) -> Floats:
        """Labels that are all 0 are given half an event."""
        return np.array([self.loss.score(self.mean(self.y) or 0.5 / (self.observations.sum() + 1))])

    def spread(self) -> float:
        return LINK_SPREAD

    def slopes(self, scores: Floats) -> Floats:
        return slopes(self.loss, self.y, scores[0])[None]

    def at(self, scores: Floats) -> Local:
        below, own, above = (self.slopes(scores + side) for side in (-NUDGE, 0, NUDGE))
        curvatures = np.maximum(above - below, 0) / (2 * NUDGE)
        skews = (above - 2 * own + below) / NUDGE**2 / (curvatures + 1e-300)
        return Local(own, curvatures, np.clip(skews, -1, 1))


class Bernoulli(LinkedLabels):
    """The log loss of two classes. Its noise is known, so separable classes are no perfect fit."""

    def level(self) -> Floats:
        rows = self.observations.sum()
        return special.logit([(self.mean(self.y) * rows + 0.5) / (rows + 1)])

    def slopes(self, scores: Floats) -> Floats:
        return special.expit(scores) - self.y

    def at(self, scores: Floats) -> Local:
        p = special.expit(scores)
        variances = p * (1 - p) + 1e-16
        return Local(p - self.y, variances, 1 - 2 * p)

    def scatter(self, local: Local) -> Floats:
        return local.curvatures

    def dispersion(self, totals: Floats, freedom: float, opening: float) -> float:
        return sandwich(totals)


class Multinoulli(Bernoulli):
    """The log loss of a softmax. `loss` is the number of classes, and a label is a class's place.

    The curvatures treat the classes as independent. They are raised for the one that is not free.
    """

    def __init__(self, loss: int, y: Floats, w: Floats, observations: Floats) -> None:
        super().__init__(loss, y, w, observations)
        self.own = np.arange(loss)[:, None] == y

    def level(self) -> Floats:
        levels = np.log(self.own @ self.w / self.w.sum() + 1e-9)
        return levels - levels.mean()

    def slopes(self, scores: Floats) -> Floats:
        return special.softmax(scores, axis=0) - self.own

    def at(self, scores: Floats) -> Local:
        p = special.softmax(scores, axis=0)
        variances = p * (1 - p) * (self.loss / (self.loss - 1)) + 1e-16
        return Local(p - self.own, variances, 1 - 2 * p)

    def curved(self, local: Local, moves: Floats) -> Floats:
        p = local.slopes + self.own
        moves = p * moves
        return moves - p * moves.sum(axis=0)


def sandwich(totals: Floats) -> float:
    """The dispersion if a weight means precision, or if it means importance: the larger."""
    scatter, squares, curvature, weight, rows = totals
    return float(max(scatter * (weight / rows), squares) / (curvature + 1e-300))


def likelihood_of(loss: Any) -> type[Labels]:
    """For a loss's kernel, or for a number of classes."""
    if isinstance(loss, int):
        return Multinoulli
    if isinstance(loss, losses.Logistic):
        return Bernoulli
    if isinstance(loss, losses.Squared):
        return Labels
    return LinkedLabels if loss.has_link() else KinkedLabels
