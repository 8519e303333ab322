"""Convex losses of a label y and a linear score p."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import exp, expm1, fabs, isfinite, log, log1p
from cython.cimports.river_sparse._base.arrays import Doubles, at, view
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip

MAX_LOG = cython.declare(cython.const[cython.double], 280.0)  # its exp can still be squared
# Below this part of the label, Tweedie's deviance of a mean goes on in a straight line. Less makes
# a forecast of 0 cost more. More would blunt rare claims, which are thousands of times their mean.
LEAST_SHARE = cython.declare(cython.const[cython.double], 1e-4)
NUDGE = cython.declare(cython.const[cython.double], 1e-5)  # the step of a finite difference


class Loss(Kernel):
    saved_as = "Loss"

    def value(self, y: float, p: float) -> float:
        raise NotImplementedError

    def values(self, y: float, scores: cython.p_double, n: int, out: cython.p_double) -> int:
        for k in range(n):
            out[k] = self.value(y, scores[k])
        return 0

    def slope(self, y: float, p: float) -> float:
        """The derivative of `value` in p."""
        raise NotImplementedError

    def curvature(self, y: float, p: float, slope: float) -> float:
        """The second derivative in p, given the `slope` there."""
        return max(self.slope(y, p + NUDGE) - slope, 0.0) / NUDGE

    def mean(self, p: float) -> float:
        """The score p in the label's unit."""
        return p

    def link(self) -> str:
        """What turns a mean into a score: "identity", "log", "logistic" or "other"."""
        return "identity"

    def has_link(self) -> bool:
        """Whether scores are in another unit than labels, as logarithms or log-odds are."""
        return self.link() != "identity"

    def variance_power(self) -> float:
        """Under a log link, the power of the mean with which a label's variance grows."""
        return 1.0

    def score(self, mean: float) -> float:
        """The inverse of `mean`, by bisection, between −64 and 64."""
        p, step = 0.0, 32.0
        while step > 1e-4:
            p += step if self.mean(p) < mean else -step
            step /= 2
        return p

    def check(self, y: float, p: float) -> None:
        """Raise if the loss cannot take this label. p is any usual score."""

    # On arrays, with a value for each row

    def values_at(self, labels: Any, scores: Any) -> Any:
        y, p, out = view(labels), view(scores), Doubles(len(labels))
        for t in range(y.rows):
            out.data[t] = self.value(y.data[t], p.data[t])
        return out.array

    def derivatives_at(self, labels: Any, scores: Any) -> Any:
        """The slopes, and under a link the curvatures."""
        y, p, out = view(labels), view(scores), Doubles(2, len(labels))
        for t in range(y.rows):
            out.data[t] = self.slope(y.data[t], p.data[t])
        for t in range(y.rows if self.has_link() else 0):
            at(out, 1)[t] = self.curvature(y.data[t], p.data[t], out.data[t])
        return out.array

    def scores_of(self, labels: Any) -> Any:
        """The scores whose predictions are these labels."""
        out = view(np.array(labels))
        for t in range(out.rows if self.has_link() else 0):
            out.data[t] = self.score(out.data[t])
        return out.array


class Squared(Loss):
    """(p − y)²"""

    saved_as = "Squared"

    def value(self, y: float, p: float) -> float:
        return (p - y) * (p - y)

    def values(self, y: float, scores: cython.p_double, n: int, out: cython.p_double) -> int:
        for k in range(n):
            out[k] = Squared.value(self, y, scores[k])  # named, so that it is inlined
        return 0

    def slope(self, y: float, p: float) -> float:
        return 2 * (p - y)


class Pinball(Loss):
    """below·(y − p)₊ + above·(p − y)₊"""

    saved_as = "Pinball"

    def __init__(self, below: float, above: float) -> None:
        self.below, self.above = below, above

    def value(self, y: float, p: float) -> float:
        return self.slope(y, p) * (p - y)

    def slope(self, y: float, p: float) -> float:
        return self.above if p > y else -self.below if p < y else 0.0


class Huber(Loss):
    """(p − y)²/2 while |p − y| ≤ ε, and a straight line beyond."""

    saved_as = "Huber"

    def __init__(self, epsilon: float) -> None:
        self.epsilon = epsilon

    def value(self, y: float, p: float) -> float:
        slope = self.slope(y, p)
        return slope * (p - y - slope / 2)

    def slope(self, y: float, p: float) -> float:
        return clip(p - y, self.epsilon)


class Poisson(Loss):
    """exp(p) − y·p"""

    saved_as = "Poisson"

    def value(self, y: float, p: float) -> float:
        return self.mean(p) - y * clip(p, MAX_LOG)

    def slope(self, y: float, p: float) -> float:
        return self.mean(p) - y

    def curvature(self, y: float, p: float, slope: float) -> float:
        return max(slope + y, 0.0)

    def mean(self, p: float) -> float:
        return exp(clip(p, MAX_LOG))

    def link(self) -> str:
        return "log"

    def score(self, mean: float) -> float:
        return clip(log(mean), MAX_LOG)

    def check(self, y: float, p: float) -> None:
        if y < 0:
            raise ValueError(f"the Poisson loss needs a label y of 0 or more, not {y}")


class Tweedie(Poisson):
    """Half the deviance of a label whose variance is μ^power, at μ = exp(p), for 1 < power ≤ 2.

    Its slope is (μ − y)·μ^(1 − power). A power of 2 is the Gamma loss.
    """

    saved_as = "Tweedie"

    def __init__(self, power: float) -> None:
        self.power = power

    def value(self, y: float, p: float) -> float:
        rise, p = 2 - self.power, clip(p, MAX_LOG)
        if y <= 0:
            return exp(rise * p) / rise
        gap = clip(p - log(y), MAX_LOG)
        return exp(rise * log(y)) * (box_cox(gap, rise) - box_cox(gap, rise - 1))

    def slope(self, y: float, p: float) -> float:
        return (self.mean(p) - y) * exp((1 - self.power) * clip(p, MAX_LOG))

    def curvature(self, y: float, p: float, slope: float) -> float:
        return max(exp((2 - self.power) * clip(p, MAX_LOG)) + (1 - self.power) * slope, 0.0)

    def variance_power(self) -> float:
        return self.power

    def check(self, y: float, p: float) -> None:
        if self.power == 2 and y <= 0:
            raise ValueError(
                f"the Gamma loss needs a label y above 0, not {y}: "
                "for amounts that may be 0, use Tweedie with a power below 2"
            )
        if y < 0:
            raise ValueError(f"the Tweedie loss needs a label y of 0 or more, not {y}")


def box_cox(logarithm: float, power: float) -> float:
    """(x^power − 1) / power, from ln x."""
    return expm1(power * logarithm) / power if power else logarithm


class OfMean(Loss):
    """A Tweedie loss of a mean p rather than of its logarithm, for forecasts that are combined."""

    saved_as = "OfMean"

    def __init__(self, loss: Tweedie) -> None:
        self.loss = loss

    def value(self, y: float, p: float) -> float:
        if y == 0:
            return self.loss.value(y, log(fabs(p))) if p else 0.0
        knee = max(p, LEAST_SHARE * y)
        return self.loss.value(y, log(knee)) + self.slope(y, p) * (p - knee)

    def slope(self, y: float, p: float) -> float:
        if y == 0:
            return self.loss.slope(y, log(fabs(p))) / p if p else 0.0
        knee = max(p, LEAST_SHARE * y)
        return self.loss.slope(y, log(knee)) / knee

    def check(self, y: float, p: float) -> None:
        self.loss.check(y, p)


class Logistic(Loss):
    """ln(1 + exp(p)) − y·p, for y in {0, 1}."""

    saved_as = "Logistic"
    last_score: float
    last_mean: float

    def value(self, y: float, p: float) -> float:
        return log1p(exp(-fabs(p))) + (max(p, 0.0) - y * p)

    def slope(self, y: float, p: float) -> float:
        return self.mean(p) - y

    def curvature(self, y: float, p: float, slope: float) -> float:
        return max((y + slope) * (1 - y - slope), 0.0)

    def mean(self, p: float) -> float:
        if p != self.last_score or not self.last_mean:  # a row asks several times about one score
            self.last_score, self.last_mean = p, 1 / (1 + exp(-clip(p, MAX_LOG)))
        return self.last_mean

    def link(self) -> str:
        return "logistic"

    def score(self, mean: float) -> float:
        return clip(log(mean / (1 - mean)), MAX_LOG)

    def check(self, y: float, p: float) -> None:
        if y != 0 and y != 1:
            raise ValueError(
                f"the label y must be a boolean, 0 or 1, not {y}: "
                "for more classes use SABOAMulticlass"
            )


class Custom(Loss):
    """A user's own loss, called through Python."""

    saved_as = "Custom"

    def __init__(self, loss: Any) -> None:
        self.loss = loss

    def value(self, y: float, p: float) -> float:
        return self.finite(self.loss(y, p), y, p)

    def slope(self, y: float, p: float) -> float:
        return self.finite(self.loss.gradient(y, p), y, p)

    def mean(self, p: float) -> float:
        return self.loss.mean_func(p)

    def link(self) -> str:
        """A user's loss does not name its link, so it is known by a few of its values."""
        scores = np.array([-5.0, -0.5, 2.0, 9.0])
        means = [self.mean(p) for p in scores.tolist()]
        if np.allclose(means, scores, 1e-9, 0):
            return "identity"
        return "log" if np.allclose(means, np.exp(scores), 1e-9, 0) else "other"

    def check(self, y: float, p: float) -> None:
        self.value(y, p)
        self.slope(y, p)

    def finite(self, result: Any, y: float, p: float) -> float:
        if not isfinite(result):
            name = type(self.loss).__name__
            raise ValueError(f"loss {name} gave {result} for label {y} and prediction {p}")
        return result


class Extended(Custom):
    """Goes on in a straight line where it overflows, as it may at a poor expert's forecast."""

    saved_as = "Extended"

    def value(self, y: float, p: float) -> float:
        try:
            return Custom.value(self, y, p)
        except (ArithmeticError, ValueError) as error:
            q = self.nearer(y, p, error)
        return self.value(y, q) + self.slope(y, q) * (p - q)

    def slope(self, y: float, p: float) -> float:
        try:
            return Custom.slope(self, y, p)
        except (ArithmeticError, ValueError) as error:
            q = self.nearer(y, p, error)
        return self.slope(y, q)

    def nearer(self, y: float, p: float, error: Exception) -> float:
        """A score much nearer to the label. If p is already there, the fault is the label's."""
        best = self.score(y) if self.has_link() else y
        if not fabs(p - best) > 1e-9 * (1 + fabs(best)):
            raise error
        return best + (p - best) / 8
