"""What each row's loss is near some scores. Scores have a line for each class, or just one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from river_sparse._linear.selection import pointwise
from river_sparse._mixing import losses

Floats = NDArray[np.float64]
EXACT = 1e-11  # less of the labels' variance, or less than this part of their size, is rounding
STEP = 1e-5  # of the secant that gives the curvature under a link
BAND = 4.0  # the smoothing takes this many times n^(2/3) rows; fewer make the errors noisy
OUTSIDE = 0.05  # the least curvature of a row far from a kink, as a part of the usual one


class Rows(NamedTuple):
    """A row stands for so many independent `observations`, whose weights sum to its weight."""

    labels: Any
    weights: Floats
    observations: Floats


class Expansion(NamedTuple):
    """Twice the loss above a perfect fit's, with each row's derivatives times its weight.

    A row's Hessian is the diagonal `curvatures`, less the outer square of `overlaps` if given.
    """

    deviance: float
    slopes: Floats
    curvatures: Floats
    overlaps: Floats | None = None

    def diagonal(self) -> Floats:
        return self.curvatures - (0 if self.overlaps is None else self.overlaps**2)


class Family:
    """A loss on some rows. `start` holds the scores of a rough fit without features.

    The dispersion is the variance of the slopes over the curvature. No fit is believed to bring it
    below `least_dispersion`. Each class has its own, `effects` times as large.
    """

    linked = False  # scores are logarithms or log-odds
    classifies = False  # the dispersion follows from the weights alone
    start: Floats
    least_dispersion: float

    def __init__(self, rows: Rows, classes: int = 1) -> None:
        self.rows = rows._replace(weights=rows.weights / rows.weights.mean())
        self.labels, self.weights = self.rows.labels, self.rows.weights
        self.count, self.effects = float(rows.observations.sum()), np.ones(classes)

    def expand(self, scores: Floats) -> Expansion:
        raise NotImplementedError

    def rises(self, scores: Floats, at: Expansion, places: Any, moves: Floats) -> Floats:
        """The change in a row's weighted loss, for each of these moves of one score."""
        raise NotImplementedError

    def dispersion(self, at: Expansion) -> float:
        """Pearson's estimate, with no allowance for the weights fitted."""
        variance = np.sum(at.slopes**2 / self.rows.observations)
        return float(variance) / max(float(at.diagonal().sum()), 1e-300)

    def expand_start(self) -> Expansion:
        return self.expand(np.repeat(self.start[:, None], len(self.labels), axis=1))


class Gaussian(Family):
    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self.start = np.array([self.centre()])
        unit = self.weights.sum() / self.count
        rounding = unit * (EXACT * self.start[0]) ** 2
        self.least_dispersion = max(EXACT * self.dispersion(self.expand_start()), rounding, 1e-290)

    def centre(self) -> float:
        first = self.labels[0]
        return first + np.average(self.labels - first, weights=self.weights)

    def expand(self, scores: Floats) -> Expansion:
        """Of half the squared error."""
        errors = scores - self.labels
        slopes = self.weights * errors
        return Expansion(float(np.vdot(slopes, errors)), slopes, self.weights[None])


class AnyLoss(Family):
    def __init__(self, rows: Rows, loss: Any) -> None:
        super().__init__(rows)
        self.loss = loss
        self.least = self.values(pointwise.perfect_scores(loss, self.labels))

    def values(self, scores: Floats) -> Floats:
        return pointwise.values(self.loss, self.labels, scores)

    def slopes(self, scores: Floats) -> Floats:
        return pointwise.slopes(self.loss, self.labels, scores)

    def expand(self, scores: Floats) -> Expansion:
        score = np.ascontiguousarray(scores[0])
        slopes, curvatures = self.derivatives(score)
        deviance = 2 * float(self.weights @ (self.values(score) - self.least))
        return Expansion(deviance, (self.weights * slopes)[None], (self.weights * curvatures)[None])

    def rises(self, scores: Floats, at: Expansion, places: Any, moves: Floats) -> Floats:
        labels, before = self.labels[places[1]], scores[places]
        old, new = (pointwise.values(self.loss, labels, p) for p in (before, before + moves))
        return self.weights[places[1]] * (new - old)

    def derivatives(self, scores: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError


class Linked(AnyLoss):
    """A smooth loss under a log or logistic link."""

    linked = True

    def __init__(self, rows: Rows, loss: Any) -> None:
        super().__init__(rows, loss)
        self.classifies = isinstance(loss, losses.Logistic)
        y, unit = self.labels, self.weights.sum() / self.count
        mean = np.average(y, weights=self.weights)
        if mean <= 0 or (self.classifies and y.min() == 1):  # Jeffreys' half event
            mean = (mean * self.count + 0.5) / (self.count + 1)
            self.start, self.least_dispersion = np.array([loss.score(mean)]), unit
            return
        self.start = np.array([loss.score(mean)])
        # A fit can separate a few events from the zeros. They are still as noisy as events are.
        smallest = y[y > 0].min() * mean / np.average(y * y, weights=self.weights)
        share = 1.0 if self.classifies else max(EXACT, smallest * np.mean(y == 0))
        at = self.expand_start()
        rounding = EXACT**2 * at.curvatures.sum() / self.count
        self.least_dispersion = max(share * self.dispersion(at), rounding)

    def derivatives(self, scores: Floats) -> tuple[Floats, Floats]:
        slopes = self.slopes(scores)
        return slopes, np.maximum((self.slopes(scores + STEP) - slopes) / STEP, 0)


class Kinked(AnyLoss):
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
        spread = usual_size(self.labels - self.start)
        self.narrowest = max(EXACT**0.5 * spread, EXACT * abs(self.start[0]), 1e-140)
        # A kink's dispersion grows as the residuals do, and not as their squares.
        self.least_dispersion = max(EXACT**0.5 * self.dispersion(self.expand_start()), 1e-290)

    def derivatives(self, scores: Floats) -> tuple[Floats, Floats]:
        residuals, n = self.labels - scores, len(scores)
        size = max(usual_size(residuals), self.narrowest)
        # Hall and Sheather's rate, on the rows of the rarer side.
        rarer = min(np.count_nonzero(residuals >= 0), np.count_nonzero(residuals <= 0))
        near = min(n // 2, int(BAND * (rarer + 1) ** (2 / 3)))
        width = max(np.partition(np.abs(residuals), near)[near], size / n, self.narrowest)
        low, high = self.slopes(scores - width), self.slopes(scores + width)
        slopes = (self.values(scores + width) - self.values(scores - width)) / (2 * width)
        least = OUTSIDE * np.median(np.abs(low) + np.abs(high)) / (2 * size)
        return np.clip(slopes, low, high), np.maximum((high - low) / (2 * width), least + 1e-290)


class Softmax(Family):
    """A label is the place of its class. The dispersions are Rao and Scott's design effects."""

    linked = classifies = True

    def __init__(self, rows: Rows, classes: int) -> None:
        super().__init__(rows, classes)
        self.own = self.labels, np.arange(len(self.labels))
        totals = np.bincount(self.labels, self.weights, classes)
        levels = np.log(totals + 1e-9 * totals.sum())
        self.start = levels - levels.mean()
        at = self.expand_start()
        variances = np.sum(at.slopes**2 / self.rows.observations, axis=1)
        self.least_dispersion = self.dispersion(at) if classes > 1 else 1.0
        self.effects = variances / np.maximum(at.diagonal().sum(axis=1), 1e-300)
        self.effects = np.where(totals > 0, self.effects / max(self.least_dispersion, 1e-300), 1)

    def expand(self, scores: Floats) -> Expansion:
        p = scores - scores.max(axis=0)
        own = p[self.own]
        total = np.exp(np.maximum(p, -100, out=p), out=p).sum(axis=0)
        p /= total
        curvatures = p * self.weights
        slopes = curvatures.copy()
        slopes[self.own] -= self.weights
        deviance = 2 * float(self.weights @ (np.log(total) - own))
        return Expansion(deviance, slopes, curvatures, p * np.sqrt(self.weights))

    def rises(self, scores: Floats, at: Expansion, places: Any, moves: Floats) -> Floats:
        weights, own = self.weights[places[1]], self.labels[places[1]] == places[0]
        p = at.curvatures[places] / weights
        totals = np.logaddexp(np.log(np.maximum(1 - p, 1e-300)), np.log(p + 1e-300) + moves)
        return weights * (totals - own * moves)


def family_of(rows: Rows, loss: Any) -> Family:
    if isinstance(loss, losses.Squared):
        return Gaussian(rows)
    return Linked(rows, loss) if loss.has_link() else Kinked(rows, loss)


def usual_size(residuals: Floats) -> float:
    """The median size of those that are not 0."""
    sizes = np.abs(residuals[residuals != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0
