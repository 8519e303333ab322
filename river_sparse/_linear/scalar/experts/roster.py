"""The linear experts, and their mixture. Each is a fitted point, or one plus a correction."""

from collections import Counter
from typing import NamedTuple

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import within
from cython.cimports.river_sparse._linear.scalar.experts.roster import CORNERS, NOTHING, TAIL
from cython.cimports.river_sparse._linear.scalar.fits.lasting import (
    DILATED,
    HEAVY_RIDGE,
    LIGHT_RIDGE,
    LOOSE,
    MEAN,
    MEDIUM,
    STRICT,
    TRUNCATED,
)
from cython.cimports.river_sparse._linear.scalar.fits.leaders import ARCHIVE, RECENT
from cython.cimports.river_sparse._linear.scalar.fits.recent import CORRECTION, FRESH, RECENT_RIDGE
from cython.cimports.river_sparse._mixing.mixture import Tilted

# A mean loss is clearly lower below this part of another. More lets a tie cause a restart.
CLEARLY = cython.declare(cython.const[cython.double], 0.9)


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
        # A late correction is stale, so one that even ties has found a change.
        return recent <= (CLEARLY if self.mixture.lag < 1 else 1) * lasting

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
