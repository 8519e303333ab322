"""What the weights of a group are like, learnt from those weights themselves.

Each is drawn from a mixture of two centred normal laws, as in Bayesian variable selection: a narrow
one for the many small effects, and a wide one for the few large. Each group has its own two
variances, fitted by MacKay's evidence rule, and its own share of large effects.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from river_sparse._linear.glm.design import Floats

ROUNDS = 3  # of the evidence rule, for each step of the solver; fewer need more steps
# Before any row, a group counts as having LARGE large effects and SMALL small ones. More would
# let a group of few weights adapt less.
LARGE, SMALL = 0.5, 1.0
SIZE = 0.1  # the variance of such a large effect, as a part of that of the scores
GAP = 4.0  # the wide law has at least this many times the narrow one's variance


class Prior:
    """`groups` numbers the group of each weight, and `spread` is the variance of the scores.

    `loads` holds the part of the rows that give each feature.
    """

    def __init__(self, groups: Any, loads: Floats, spread: float) -> None:
        self.groups, self.spread, self.size = groups, spread, SIZE * spread
        self.share = LARGE / (LARGE + SMALL + np.bincount(groups))
        self.narrow = self.size / GAP / np.maximum(np.bincount(groups, loads), 1)
        self.wide = np.full(len(self.share), self.size)

    def law(self, group: int) -> tuple[float, float, float]:
        return float(self.share[group]), float(self.narrow[group]), float(self.wide[group])

    def set_law(self, group: int, law: tuple[float, float, float]) -> None:
        self.share[group], self.narrow[group], self.wide[group] = law

    def variances(self) -> Floats:
        """For each weight, the variance that it would have if no row gave its feature."""
        return (self.share * self.wide + (1 - self.share) * self.narrow)[self.groups]

    def learn(self, pulls: Floats, precisions: Floats) -> Floats:
        """Fit the mixtures. Return for each weight the normal prior that would shrink it as much.

        With no prior of its own, a weight's estimate would be its pull over its precision.
        """
        groups = self.groups
        # The classes' weights have one degree of freedom less than there are classes. That widens
        # the laws, but is no evidence that any one effect is large.
        stretched = pulls * (len(pulls) / max(len(pulls) - 1, 1)) ** 0.5

        def total(values: Floats) -> Any:
            return np.bincount(groups, values.sum(axis=0))

        for turn in range(ROUNDS + 1):
            # Under each law, the part of the variance that the rows leave, and what that comes to.
            narrow, wide = self.narrow[groups], self.wide[groups]
            small, large = 1 / (1 + precisions * narrow), 1 / (1 + precisions * wide)
            low, high = narrow * small, wide * large
            odds = (pulls * (high - low) * pulls + np.log(large / small)) / 2
            chance = expit(odds + np.log(self.share / (1 - self.share))[groups])
            if turn == ROUNDS:
                break
            # The small effect that is counted in advance is one that the rows can just make out.
            usual = total(precisions * (1 - small)) / (total(1 - small) + 1e-300)
            faint = np.minimum(self.narrow, 1 / (usual + 1 / self.size))
            squares, freedom = (1 - chance) * (stretched * low) ** 2, (1 - chance) * (1 - small)
            self.narrow = (total(squares) + SMALL * faint) / (total(freedom) + SMALL)
            squares, found = chance * (stretched * high) ** 2, total(chance * (1 - large))
            self.wide = (total(squares) + LARGE * self.size) / (found + LARGE)
            self.wide = np.maximum(self.wide, GAP * self.narrow)
            self.share = (found + LARGE) / (total(1 - large) + LARGE + SMALL)
        return (chance * high + (1 - chance) * low) / (chance * large + (1 - chance) * small)
