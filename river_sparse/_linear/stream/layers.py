"""The two layers that are mixed on every row: the linear experts, and the level above them.

Each linear expert is a fitted point, or one plus a correction. The level follows what their mixture
leaves over. It mixes exponential smoothing of that residual at a few rates, and the last label.
"""

from collections import Counter
from typing import NamedTuple

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip, within
from cython.cimports.river_sparse._linear.stream.irls import Irls
from cython.cimports.river_sparse._linear.stream.lasting import (
    DILATED,
    HEAVY_RIDGE,
    LIGHT_RIDGE,
    LOOSE,
    MEAN,
    MEDIUM,
    STRICT,
    TRUNCATED,
)
from cython.cimports.river_sparse._linear.stream.layers import CORNERS, LAST_LABEL, NOTHING, TAIL
from cython.cimports.river_sparse._linear.stream.leaders import (
    ARCHIVE,
    CORRECTION,
    FRESH,
    RECENT,
    RECENT_RIDGE,
)
from cython.cimports.river_sparse._mixing.mixture import Tilted

# A mean loss is clearly lower below this part of another. More lets a tie cause a restart.
CLEARLY = cython.declare(cython.const[cython.double], 0.9)
# Above this part of another, it is no better. Less would let small gains go.
TIED = cython.declare(cython.const[cython.double], 0.995)


class Recipe(NamedTuple):
    name: str
    point: int
    correction: int = NOTHING


# The corrections that learn on every row come first, in the order of their parts.
RECIPES = [
    Recipe("corners", STRICT, CORNERS),
    Recipe("steady tail", MEDIUM, TAIL),
    Recipe("bold tail", MEAN, TAIL + 1),
    Recipe("damped tail", MEAN, TAIL + 2),
    Recipe("cautious tail", MEDIUM, TAIL + 3),
    Recipe("recent leader", MEDIUM, RECENT + CORRECTION),
    Recipe("recent ridge", MEDIUM, RECENT + RECENT_RIDGE),
    Recipe("strict leader", STRICT),
    Recipe("medium leader", MEDIUM),
    Recipe("loose leader", LOOSE),
    Recipe("light ridge", LIGHT_RIDGE),
    Recipe("heavy ridge", HEAVY_RIDGE),
    Recipe("truncated average", TRUNCATED),
    Recipe("dilated average", DILATED),
    Recipe("ridge on all rows", ARCHIVE),
]


def recipes(radius: float) -> list[Recipe]:
    """The sum of two points could leave a ball, so with a radius all corrections are to the mean.

    The recent points then hold their own level.
    """
    found = []
    for name, point, correction in RECIPES:
        if radius < INFINITY and correction != NOTHING:
            point = MEAN if correction >= CORNERS else NOTHING
        found.append(Recipe(name, point, correction))
    return found


class Experts(Kernel):
    """The model writes each row's `parts`, from which the `forecasts` are made."""

    def __init__(self, radius: float) -> None:
        self.radius, self.mixture = radius, Tilted(len(RECIPES))
        self.prepare()

    def prepare(self) -> None:
        self.recipes, self.parts = Ints(0), Doubles(NOTHING + 1)
        self.recipes.adopt([(one.point, one.correction) for one in recipes(self.radius)])
        self.unheld, self.forecasts = Doubles(self.mixture.n), Doubles(self.mixture.n)

    def combine(self, extension: float, low: float, high: float) -> float:
        """Write `forecasts`, moved by `extension` and held within the bounds. Return their mix."""
        parts, recipes, out = self.parts.data, self.recipes.data, self.forecasts.data
        for k in range(self.mixture.n):
            self.unheld.data[k] = parts[recipes[2 * k]] + parts[recipes[2 * k + 1]] + extension
            out[k] = within(self.unheld.data[k], low, high)
        return self.mixture.mix(out)

    def recent_rows_serve(self) -> bool:
        """Whether a correction on the recent rows has lately served better than none."""
        recent = lasting = INFINITY
        for k in range(self.mixture.n):
            point, correction = self.recipes.data[2 * k], self.recipes.data[2 * k + 1]
            if RECENT <= correction < ARCHIVE:
                recent = min(recent, self.mixture.errors.data[k])
            elif point == MEDIUM and correction == NOTHING:
                lasting = self.mixture.errors.data[k]
        # With late labels the correction is out of date when it is served. If it still does as
        # well as the lasting leader, the weights have changed.
        return recent <= (CLEARLY if self.mixture.lag < 1 else 1) * lasting

    def is_calm(self) -> bool:
        """Whether no correction has lately done better than the best point alone."""
        corrected = alone = INFINITY
        for k in range(self.mixture.n):
            if self.recipes.data[2 * k + 1] == NOTHING:
                alone = min(alone, self.mixture.errors.data[k])
            else:
                corrected = min(corrected, self.mixture.errors.data[k])
        return corrected >= TIED * alone

    def damp(self, prior: float) -> None:
        """Give each expert that has a correction this prior weight."""
        for k in range(self.mixture.n):
            self.mixture.priors.data[k] = 1.0 if self.recipes.data[2 * k + 1] == NOTHING else prior

    def share_out(self, out: cython.p_double) -> None:
        """Add each expert's share to its parts."""
        for i in range(2 * self.mixture.n):
            out[self.recipes.data[i]] += self.mixture.shares()[i // 2]

    def grid(
        self, points: list[dict[int, float]], replaces: bool
    ) -> list[tuple[str, float, dict[int, float]]]:
        """Each expert's name, share and weights. A learner counts towards the point it corrects.

        The recent leader's fresh fit `replaces` its correction, or does not.
        """
        found: dict[tuple[int, ...], tuple[str, float, dict[int, float]]] = {}
        pairs = list(zip(recipes(self.radius), self.mixture.weighting(), strict=True))
        for (name, point, correction), share in reversed(pairs):
            parts = tuple([k for k in (point, correction) if k < len(points)])
            if correction == RECENT + CORRECTION and replaces:
                parts = (RECENT + FRESH,)
            weights: Counter[int] = Counter()
            for k in parts:
                weights.update(points[k])
            first, so_far, _ = found.get(parts, (name, 0.0, None))
            found[parts] = first, so_far + share, dict(weights)
        return list(found.values())


RATES = cython.declare(cython.double[4], [0, 0.01, 0.1, 1])
# An expert is judged after CREDIT times its own level is added. With all of it, an expert with a
# large constant bias would tie with an unbiased one, though its next refit will move it far.
CREDIT = cython.declare(cython.const[cython.double], 0.98)
# The last label's prior weight is low, since any share that it has dilutes the features' weights.
PRIOR = cython.declare(cython.const[cython.double], 0.33)
GROUPED_PRIOR = cython.declare(cython.const[cython.double], 0.03)


class Level(Kernel):
    """`offsets` holds the smoothed residuals, and then the last label as a score.

    `gaps` holds, by rate and expert, what the offset would gain if that expert served alone.
    `bias` is added to the mix, so that the forecasts of rare events and of claims add up.
    """

    def __init__(self, n_experts: int) -> None:
        self.offsets, self.mixture = Doubles(LAST_LABEL + 1), Tilted(LAST_LABEL + 1)
        self.gaps, self.bias = Doubles(LAST_LABEL, n_experts), 0.0
        self.mixture.priors.data[LAST_LABEL] = PRIOR
        self.mixture.prepare()
        self.prepare()

    def prepare(self) -> None:
        self.forecasts, self.levels = Doubles(LAST_LABEL + 1), Doubles(self.gaps.width)

    def combine(self, p: float, low: float, high: float) -> float:
        """Write `forecasts` around the experts' score p, and return their mix."""
        for k in range(LAST_LABEL):
            self.forecasts.data[k] = within(p + self.offsets.data[k], low, high)
        self.forecasts.data[LAST_LABEL] = self.offsets.data[LAST_LABEL]
        return self.mixture.mix(self.forecasts.data) + self.bias

    def slope(self) -> float:
        """The part of the experts' score that reaches the mix."""
        return 1 - self.mixture.shares()[LAST_LABEL]

    def is_calm(self) -> bool:
        """Whether no level has lately done better than none."""
        errors = self.mixture.errors.data
        least = errors[0]
        for k in range(1, LAST_LABEL + 1):
            least = min(least, errors[k])
        return least >= TIED * errors[0]

    def damp(self, prior: float) -> None:
        """Give each level the square of this prior weight, since it passes on a wild label."""
        self.mixture.priors.data[0] = 1 / (prior * prior)

    def follow(self, p: float, experts: cython.p_double, y: float, w: float, irls: Irls) -> None:
        """Smooth the residual of p, the mix of the `experts`' forecasts.

        If those are given, each gets the level that it would have been served with, to be judged
        by: an error that the level mends is no error. The later the labels, the slower the
        smoothing, since a quick level would be stale when it is served.
        """
        offsets, shares = self.offsets.data, self.mixture.shares()
        levels, total, n = self.levels.data, 0.0, self.gaps.width if experts else 0
        for k in range(LAST_LABEL):
            total += shares[k]
        for i in range(n):
            levels[i] = 0
        for k in range(1, LAST_LABEL):
            residual, gaps = irls.residual(y, p + offsets[k]), at(self.gaps, k)
            rate = min(1.0, RATES[k] * irls.trust * w * irls.weight / self.mixture.stretch)
            share, offset = shares[k] / total, offsets[k]
            for i in range(n):
                levels[i] += share * (offset + gaps[i])
                gaps[i] += rate * (p - experts[i] - gaps[i])
            step = rate * residual
            offsets[k] += step if irls.linked else clip(step, fabs(y - p - offsets[k]))
        # One late class says little, and at the end of a sorted batch it misleads.
        stale = 1 - 1 / self.mixture.stretch if irls.binary else 0.0
        offsets[LAST_LABEL] = stale * offsets[LAST_LABEL] + (1 - stale) * irls.first_level(y)
        for i in range(n):
            experts[i] += CREDIT * levels[i]

    def rebase(self, shares: cython.p_double) -> None:
        """The experts have new `shares`. Take the offsets that this mix would have had."""
        for k in range(1, LAST_LABEL):
            gaps, move = at(self.gaps, k), 0.0
            for i in range(self.gaps.width):
                move += shares[i] * gaps[i]
            self.offsets.data[k] += move
            for i in range(self.gaps.width):
                gaps[i] -= move

    def restart(self) -> None:
        """The experts were fitted on new rows, so what they used to leave over is void."""
        self.offsets.array[:LAST_LABEL] = self.gaps.array[:] = 0

    def discount_last_label(self) -> None:
        """The label depends on a group, so the last one is of no use for a row of another."""
        self.mixture.priors.data[LAST_LABEL] = GROUPED_PRIOR
