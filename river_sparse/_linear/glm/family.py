"""Each loss on the rows of a table: its deviance and its derivatives near some scores.

Scores have the shape (classes, rows), or (1, rows) under a loss with one score.
"""

from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.cached import cached_property
from river_sparse._linear.glm.design import Floats
from river_sparse._mixing import losses

EXACT = 1e-11  # less of the labels' variance, or less than this part of their size, is rounding
LINK_SPREAD = 4.0  # the variance that log-odds or logarithms are expected to have
LONGEST_STEP = 4.0  # of a score on one row, under a link, where the curvature vanishes
NUDGE = 0.01  # the step of the finite difference that gives a third derivative
BAND = 4.0  # a kink is smoothed over BAND·n^(2/3) rows; fewer make the standard errors noisy
OUTSIDE = 0.05  # the least curvature of a row far from a kink, as a part of the usual one


class Rows(NamedTuple):
    """Each row stands for a number of independent `observations`, which share its weight."""

    labels: Any
    weights: Floats
    observations: Floats

    def some(self, rows: Any) -> "Rows":
        return Rows(*(field[rows] for field in self))


class Expansion(NamedTuple):
    """The first two derivatives of each row's weighted loss, at these `scores`.

    A row's Hessian is diag(`curvatures`), less `curvatures`·`chances`ᵀ under a softmax.
    """

    scores: Floats
    slopes: Floats
    curvatures: Floats
    chances: Floats | None = None

    def some(self, rows: Any) -> "Expansion":
        scores, slopes, curvatures = (field[:, rows] for field in self[:3])
        chances = None if self.chances is None else self.chances[:, rows]
        return Expansion(scores, slopes, curvatures, chances)

    def times(self, moves: Floats) -> Floats:
        """The Hessian times a move of the scores."""
        if self.chances is not None:
            moves = moves - np.einsum("kt,kt->t", self.chances, moves)
        return self.curvatures * moves

    def diagonal(self) -> Floats:
        return self.curvatures if self.chances is None else self.curvatures * (1 - self.chances)

    def uncoupled(self) -> Floats:
        """The diagonal for a fit that takes the classes to be independent.

        It is raised, since the scores of K classes have only K − 1 degrees of freedom.
        """
        classes = len(self.scores)
        return self.diagonal() * (classes / (classes - 1)) if classes > 1 else self.diagonal()


class Family:
    """A loss on some rows. `start` holds the scores of a fit without features.

    `spread` is the variance that the scores would have if the features explained all. The
    dispersion is the variance of the slopes over the curvature.
    """

    quadratic = False
    linked = False  # scores are logarithms or log-odds
    classifies = False  # the dispersion follows from the weights alone
    start: Floats
    spread: float

    def __init__(self, rows: Rows, loss: Any) -> None:
        self.rows, self.loss = rows, loss
        self.labels, self.weights = rows.labels, rows.weights
        self.count = float(rows.observations.sum())

    def expand(self, scores: Floats) -> Expansion:
        raise NotImplementedError

    def expand_start(self) -> Expansion:
        return self.expand(np.repeat(self.start[:, None], len(self.labels), axis=1))

    def fisher(self, at: Expansion) -> Expansion:
        """The expansion for a fit in which a weight may rest on a few rows, as an id's does."""
        return at

    def skews(self, at: Expansion) -> Floats | None:
        """The third derivatives over the second, if the loss is lopsided."""
        return None

    def deviance(self, at: Expansion) -> float:
        """Twice the loss above that of a perfect fit."""
        excess = self.loss.values_at(self.labels, at.scores[0]) - self.perfect
        return 2 * float(self.weights @ excess)

    @cached_property
    def perfect(self) -> Floats:
        return self.loss.values_at(self.labels, self.loss.scores_of(self.labels))

    def rises(self, at: Expansion, places: Any, moves: Floats) -> Floats:
        """The change in a row's weighted loss, for each of these moves of one score."""
        labels, before = self.labels[places[1]], at.scores[places]
        old, new = (self.loss.values_at(labels, p) for p in (before, before + moves))
        return self.weights[places[1]] * (new - old)

    def dispersion(self, at: Expansion) -> float:
        """Pearson's estimate, with no allowance for the weights fitted."""
        variance = np.sum(at.slopes**2 / self.rows.observations)
        return float(variance) / max(float(at.diagonal().sum()), 1e-300)

    @cached_property
    def least_dispersion(self) -> float:
        """No fit is believed to bring the dispersion below this."""
        raise NotImplementedError

    @cached_property
    def effects(self) -> Floats:
        """The factor on the dispersion for each score."""
        return np.ones(1)


class Gaussian(Family):
    quadratic = True

    def __init__(self, rows: Rows, loss: Any) -> None:
        super().__init__(rows, loss)
        anchor = self.labels[self.weights.argmax()]  # so that equal labels give exactly their value
        self.start = np.array([anchor + np.average(self.labels - anchor, weights=self.weights)])
        self.spread = float(np.average((self.labels - self.start) ** 2, weights=self.weights))

    def expand(self, scores: Floats) -> Expansion:
        curvatures = 2 * self.weights[None]
        return Expansion(scores, curvatures * (scores - self.labels), curvatures)

    def deviance(self, at: Expansion) -> float:
        return float(np.vdot(at.slopes, at.scores - self.labels))

    @cached_property
    def least_dispersion(self) -> float:
        rounding = 2 * self.weights.sum() / self.count * (EXACT * self.start[0]) ** 2
        return max(EXACT * self.dispersion(self.expand_start()), rounding, 1e-290)


class Linked(Family):
    """A smooth loss under a link, such as the logarithm or the logit."""

    linked, spread = True, LINK_SPREAD

    def __init__(self, rows: Rows, loss: Any) -> None:
        super().__init__(rows, loss)
        self.classifies = loss.link() == "logistic"
        self.mean = np.average(self.labels, weights=self.weights)
        self.varies = self.mean > 0 and not (self.classifies and self.labels.min() == 1)
        # A link cannot reach labels that are all 0, so they get Jeffreys' half event.
        smoothed = (self.mean * self.count + 0.5) / (self.count + 1)
        self.start = np.array([loss.score(self.mean if self.varies else smoothed)])
        if self.varies and not self.classifies:
            # The logarithms of labels that lie close together vary little, as in a log-normal law.
            variation = np.average((self.labels / self.mean - 1) ** 2, weights=self.weights)
            self.spread = min(LINK_SPREAD, float(np.log1p(variation)))

    def expand(self, scores: Floats) -> Expansion:
        slopes, curvatures = self.loss.derivatives_at(self.labels, scores[0]) * self.weights
        return Expansion(scores, slopes[None], curvatures[None])

    def skews(self, at: Expansion) -> Floats:
        rises = self.expand(at.scores + NUDGE).curvatures - at.curvatures
        return np.clip(rises / (NUDGE * at.curvatures + 1e-300), -1, 1)

    @cached_property
    def least_dispersion(self) -> float:
        if not self.varies:
            return self.weights.sum() / self.count
        # A fit can separate a few events from the zeros. They are still as noisy as events are.
        y, at = self.labels, self.expand_start()
        smallest = y[y > 0].min() * self.mean / np.average(y * y, weights=self.weights)
        share = 1.0 if self.classifies else max(EXACT, smallest * np.mean(y == 0))
        return max(share * self.dispersion(at), EXACT**2 * at.curvatures.sum() / self.count)


class Kinked(Family):
    """A loss in the label's unit that may have no curvature, such as the absolute loss.

    It is smoothed over the residuals nearest to 0, which gives Powell's estimate of the Hessian.
    """

    def __init__(self, rows: Rows, loss: Any) -> None:
        super().__init__(rows, loss)
        ordered = np.sort(self.labels)
        low, high = 0, len(ordered) - 1
        while low < high:  # the least label at which the loss no longer falls
            middle = (low + high) // 2
            falls = self.weights @ self.slopes(np.full(len(ordered), ordered[middle])) < 0
            low, high = (middle + 1, high) if falls else (low, middle)
        self.start = ordered[low : low + 1]
        size = usual_size(self.labels - self.start)
        self.spread = (2 * size) ** 2
        self.narrowest = max(EXACT**0.5 * size, EXACT * abs(self.start[0]), 1e-140)

    def slopes(self, scores: Floats) -> Floats:
        return self.loss.derivatives_at(self.labels, scores)[0]

    def expand(self, scores: Floats) -> Expansion:
        p, n = scores[0], len(self.labels)
        residuals = self.labels - p
        size = max(usual_size(residuals), self.narrowest)
        # Hall and Sheather's rate, on the rows of the rarer side.
        rarer = min(np.count_nonzero(residuals >= 0), np.count_nonzero(residuals <= 0))
        near = min(n // 2, int(BAND * (rarer + 1) ** (2 / 3)))
        width = max(np.partition(np.abs(residuals), near)[near], size / n, self.narrowest)
        low, high = self.slopes(p - width), self.slopes(p + width)
        below, above = (self.loss.values_at(self.labels, p + side) for side in (-width, width))
        slopes = np.clip((above - below) / (2 * width), low, high)
        least = OUTSIDE * np.median(np.abs(low) + np.abs(high)) / (2 * size)
        curvatures = np.maximum((high - low) / (2 * width), least + 1e-290)
        return Expansion(scores, self.weights * slopes[None], self.weights * curvatures[None])

    def fisher(self, at: Expansion) -> Expansion:
        """Every row takes the mean curvature, since its own is mostly chance."""
        return at._replace(curvatures=self.weights[None] * at.curvatures.sum() / self.weights.sum())

    @cached_property
    def least_dispersion(self) -> float:
        # A kink's dispersion grows as the residuals do, and not as their squares.
        return max(EXACT**0.5 * self.dispersion(self.expand_start()), 1e-290)


class Softmax(Family):
    """The log loss of several classes. `loss` is their number, and a label is a class's place."""

    linked, classifies, spread = True, True, LINK_SPREAD

    def __init__(self, rows: Rows, loss: int) -> None:
        super().__init__(rows._replace(labels=rows.labels.astype(np.intp)), loss)
        self.own = self.labels, np.arange(len(self.labels))
        self.totals = np.bincount(self.labels, self.weights, loss)
        levels = np.log(self.totals + 1e-9 * self.totals.sum())
        self.start = levels - levels.mean()

    def expand(self, scores: Floats) -> Expansion:
        p = scores - scores.max(axis=0)
        np.exp(np.maximum(p, -100, out=p), out=p)
        p /= p.sum(axis=0)
        curvatures = p * self.weights
        slopes = curvatures.copy()
        slopes[self.own] -= self.weights
        return Expansion(scores, slopes, curvatures, p)

    def skews(self, at: Any) -> Floats:
        return 1 - 2 * at.chances

    def losses(self, at: Any) -> Floats:
        """Each row's log loss. It is taken from the likeliest class, whose chance cannot vanish."""
        return at.scores.max(axis=0) - np.log(at.chances.max(axis=0)) - at.scores[self.own]

    def deviance(self, at: Expansion) -> float:
        return 2 * float(self.weights @ self.losses(at))

    def rises(self, at: Any, places: Any, moves: Floats) -> Floats:
        p, own = at.chances[places], self.labels[places[1]] == places[0]
        totals = np.logaddexp(np.log(np.maximum(1 - p, 1e-300)), np.log(p) + moves)
        return self.weights[places[1]] * (totals - own * moves)

    @cached_property
    def least_dispersion(self) -> float:
        return self.dispersion(self.expand_start()) if self.loss > 1 else 1.0

    @cached_property
    def effects(self) -> Floats:
        """Rao and Scott's design effects: uneven weights inflate some classes' variances more."""
        at = self.expand_start()
        variances = np.sum(at.slopes**2 / self.rows.observations, axis=1)
        effects = variances / np.maximum(at.diagonal().sum(axis=1), 1e-300)
        return np.where(self.totals > 0, effects / max(self.least_dispersion, 1e-300), 1)


def family_of(rows: Rows, loss: Any) -> Family:
    """For a loss's kernel, or for a number of classes."""
    if isinstance(loss, int):
        return Softmax(rows, loss)
    if isinstance(loss, losses.Squared):
        return Gaussian(rows, loss)
    return Linked(rows, loss) if loss.has_link() else Kinked(rows, loss)


def usual_size(residuals: Floats) -> float:
    """The median size of those that are not 0."""
    sizes = np.abs(residuals[residuals != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0
