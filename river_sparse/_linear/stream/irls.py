"""Any convex loss as iteratively reweighted least squares (IRLS), a row at a time.

Near a score p with slope g and curvature h, the loss is h/2·(q − p − r)² in q, with the working
residual r = −g/h. A loss with a link (log, Poisson) has a curvature on each row. Any other may have
none (absolute, quantile), and takes the mean curvature of the rows observed.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._mixing.losses import Loss, Squared

from river_sparse._linear.glm import family

# The secant's half-width, in mean residuals. Narrower is noisier, and wider blurs a skewed noise.
WIDTH = cython.declare(cython.const[cython.double], 0.2)
LONGEST_STEP = cython.declare(cython.double, family.LONGEST_STEP)
LUCK = cython.declare(cython.const[cython.double], 0.1)  # in log loss


def least_event(labels: cython.p_double, weights: cython.p_double, n: int) -> float:
    """The least label above 0. It is 1 if there is none, and 0 if no label is 0."""
    least, zeros = INFINITY, 0
    for t in range(n):
        if weights[t] and labels[t] > 0:
            least = min(least, labels[t])
        elif weights[t]:
            zeros += 1
    return 0.0 if not zeros else least if least < INFINITY else 1.0


class Irls(Kernel):
    """Keeps means, over about `memory` rows, of |y − p|, |g|, g and the `curvature`.

    Without a link, that curvature is a secant, in units of the mean `distance`. Under a log link it
    also keeps Pearson's `dispersion`, the mean g²/h.
    """

    def __init__(self, loss: Loss, memory: float) -> None:
        self.loss, self.memory = loss, memory
        self.exact, self.binary = isinstance(loss, Squared), loss.link() == "logistic"
        self.linked = loss.has_link()
        self.count = self.distance = self.slope_size = self.mean_slope = self.curvature = 0.0
        self.dispersion = 1.0
        self.prepare()

    def prepare(self) -> None:
        self.logged, self.power = self.loss.link() == "log", self.loss.variance_power()
        self.neutral = self.loss.mean(0.0)

    def first_level(self, y: float) -> float:
        """The score to start from. It goes half way to a label that a link may not reach."""
        if self.logged and y > 0:
            return self.loss.score(y)
        return self.loss.score((y + self.neutral) / 2) if self.linked else y

    def least_loss(self, y: float) -> float:
        """The loss of a perfect forecast, less a margin where a run of luck can look perfect."""
        if self.binary:
            return -LUCK
        return self.loss.value(y, self.loss.score(y) if self.linked else y)

    def observe(self, y: float, p: float, w: float) -> None:
        if self.exact or w == 0:
            return
        self.count = min(self.count, self.memory) + w
        rate, slope = w / self.count, self.loss.slope(y, p)
        if self.linked:
            curvature = self.row_curvature(y, p, slope)
            self.curvature += rate * (curvature - self.curvature)
            if self.logged and curvature > 0:
                self.dispersion += rate * (slope / curvature * slope - self.dispersion)
            return
        self.observe_distance(y - p, rate)
        self.slope_size += rate * (fabs(slope) - self.slope_size)
        self.mean_slope += rate * (slope - self.mean_slope)
        width = WIDTH * self.distance
        secant = (self.loss.slope(y, p + width) - self.loss.slope(y, p - width)) / (2 * WIDTH)
        self.curvature += rate * (secant - self.curvature)

    def observe_distance(self, residual: float, rate: float) -> None:
        """By the mean of the roots, which a heavy tail does not decide."""
        root = sqrt(self.distance)
        root += rate * (sqrt(fabs(residual)) - root)
        self.distance = root * root

    def row_curvature(self, y: float, p: float, slope: float) -> float:
        return max(self.loss.curvature(y, p, slope), fabs(slope) / LONGEST_STEP)

    def error(self, y: float, p: float) -> float:
        """The residual. Under a log link it is Pearson's, since the noise grows with the mean."""
        if not self.logged:
            return y - self.loss.mean(p)
        slope = self.loss.slope(y, p)
        return -slope / sqrt(self.row_curvature(y, p, slope)) if slope else 0.0

    def residual(self, y: float, p: float) -> float:
        """The working residual. `weight` is then the row's curvature, 1 for a usual row.

        `trust` is how far this label alone can place the score: one coin toss cannot.
        """
        self.weight = self.trust = 1.0
        if self.exact:
            return y - p
        slope = self.loss.slope(y, p)
        if self.linked:
            curvature = self.row_curvature(y, p, slope)
            usual = 0.25 if self.binary else self.curvature
            self.weight = curvature / usual if usual > 0 else 0.0
            # Between rare events a count looks free of noise, and its level would sink.
            dispersion = max(self.dispersion, 1.0) if self.power == 1 else self.dispersion
            self.trust = curvature / (dispersion + curvature) if curvature > 0 else 0.0
            return -slope / curvature if curvature > 0 else 0.0
        # Few rows near the kink must not mean a leap past the labels.
        secant = max(self.curvature, self.slope_size / 2, fabs(self.mean_slope))
        return -slope / secant * self.distance if secant > 0 else 0.0

    def target(self, y: float, p: float) -> float:
        """The label as a score. Under a link, that is one step from p."""
        return p + self.residual(y, p) if self.linked else y

    def linearise(
        self, labels: cython.p_double, weights: cython.p_double, fitted: Doubles, evidence: float
    ) -> Doubles:
        """Each row's working target, residual and weight, around the scores `fitted`.

        If the rows begin a fit, `evidence` is how many observations they are. Otherwise it is 0.
        Under a link they then share half an event (Jeffreys' prior), or zeros would sink a fit.
        Under a log link, an event is the least label above 0, so that the unit does not matter.
        """
        n, scores, highest, event = fitted.rows, fitted.data, 0.0, 1.0
        for t in range(n):
            scores[t] = clip(scores[t], LARGEST)
        if self.linked and not self.binary:
            # Around a score far above every label, one row would outweigh all the others.
            for t in range(n):
                highest = max(highest, labels[t] if weights[t] else 0.0)
            event = least_event(labels, weights, n) if self.logged else 1.0
            ceiling = self.first_level(highest) + LONGEST_STEP
            for t in range(n):
                scores[t] = min(scores[t], ceiling)
        prior = 1 / (evidence + 1) if evidence and self.linked else 0.0
        if evidence:
            self.count = 0
        for t in range(n):
            self.observe(labels[t], scores[t], weights[t])
        rows = Doubles(n, 3)
        for t in range(n):
            y = labels[t] + prior * (event / 2 - labels[t] * self.binary)
            row, residual = at(rows, t), self.residual(y, scores[t])
            row[0] = labels[t] if self.exact else scores[t] + residual
            row[1], row[2] = residual, weights[t] * self.weight
        return rows

    def least_noise(self) -> float:
        """A floor for the variance of the working noise: separable classes are no perfect fit."""
        return 4.0 if self.binary else 0.0
