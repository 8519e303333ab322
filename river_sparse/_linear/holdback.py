"""Keeps a forecast within what the evidence supports, for both heads.

A value counts in full while its leverage is moderate. Beyond that only a proven weight
extrapolates, and the further the better it is established. The score then stays near the range
seen so far, unless proven weights take it out.

Late labels leave a wrong forecast uncorrected for many rows, so they allow less of all this.
"""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, log, log1p, sqrt
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.holdback import LEVERAGE
from cython.cimports.river_sparse._linear.memory.outliers import YOUNG, Range

# A weight with statistic t on n rows extrapolates to t²·n ÷ PROOF scales of its feature.
PROOF = cython.declare(cython.const[cython.double], 256.0)
MARGIN = cython.declare(cython.const[cython.double], 0.5)  # beyond the range, in its widths
# The most rows that count as one. More would keep very late labels from ever extrapolating.
LATEST = cython.declare(cython.const[cython.double], 12.0)
# Under a log link, a mean may pass the highest label by a factor e for each LOG_PROOF of proof.
LOG_PROOF = cython.declare(cython.const[cython.double], 1000.0)


def proof(evidence: float, rows: float, lag: float) -> float:
    """How many scales a weight extrapolates, given its squared t statistic on these `rows`.

    Rows that wait for their labels together count as one, both in t and in n.
    """
    together = min(1 + lag, LATEST)
    return evidence / together * rows / together / PROOF


def has_long_tail(weights: Any, field: Callable[[str], Any]) -> bool:
    """Whether a skewed feature could throw a score under a log link, whatever has been proved.

    A t statistic shows that a slope is not 0, and not that it is straight. In a long tail few rows
    have tested that, and an ordinary new row may lie far beyond them. A tail is long if the part
    beyond a normal sample's reach moves the mean by more than the margin. `field` gives a statistic
    of each weight's feature, in the user's units.
    """
    count, mean, low, high = (field(name) for name in ("count", "mean", "low", "high"))
    normal = np.sqrt(2 * np.log1p(count) * np.maximum(field("squares"), 0) / np.maximum(count, 1))
    tails = (np.maximum(high - mean, mean - low) - normal) * ((low != 0) | (high != 1))
    return bool(np.any(np.abs(weights) * tails > log1p(MARGIN)))


class HoldBack(Kernel):
    """`scores` is the range seen so far. `low` and `high` bound the latest row's score.

    Under a log link, `floor` and `ceiling` bound those in turn.
    """

    def __init__(self) -> None:
        self.scores = Range()
        self.floor, self.ceiling = -INFINITY, INFINITY

    def limit(self, count: float, centred: bool) -> float:
        """How many scales from its centre a value counts in full, after `count` others."""
        # The counts of a rare word differ widely, and its weight is small.
        return sqrt(LEVERAGE * (count if centred else count + 2 * YOUNG))

    def set_bounds(
        self, sparse: float, ridge: float, extension: float, proved: float, lag: float
    ) -> None:
        """Set `low` and `high`. They leave the range only if both fits' scores do.

        `extension` is what proven weights add for far values, and `proved` the best one's proof.
        """
        low, high = self.scores.low, self.scores.high
        leaves = cython.declare(cython.bint, max(sparse, ridge) < low or min(sparse, ridge) > high)
        if leaves:
            far = min(sparse, ridge) if sparse > high else max(sparse, ridge)
            room = (high - low) * proved / LEVERAGE
            low, high = min(low, max(far, low - room)), max(high, min(far, high + room))
        margin = MARGIN * (high - low) * (1 - lag / (1 + lag + proved))
        self.low = low + min(extension, 0.0) - margin
        self.high = high + max(extension, 0.0) + margin
        if self.ceiling < INFINITY:
            ceiling = self.ceiling + (proved / LOG_PROOF if leaves or extension > 0 else 0.0)
            self.high = max(min(self.high, ceiling), self.floor)
            self.low = min(max(self.low, self.floor), self.high)

    def widest(self, least: float, proved: float) -> tuple[float, float]:
        """Under a log link, bounds for a formula, given the `least` label and the best proof."""
        floor = min(self.floor, log(least) - log1p(MARGIN)) if least > 0 else self.floor
        return floor - proved / LOG_PROOF, self.ceiling + proved / LOG_PROOF

    def bound_mean(self, mean: float, highest: float, rows: float, power: float) -> None:
        """Under a log link, set `floor` and `ceiling` from the labels in their own unit.

        Zeros stretch the range of the scores without end, and a margin on that would be a large
        factor. For counts, the floor gives the labels' mean the weight of one row, as a prior
        would. It is higher for a Tweedie `power`, which punishes a low forecast more.
        """
        if mean <= 0 and power == 1:
            return  # there is no mean yet, and a count punishes a low forecast only mildly
        mean = mean if mean > 0 else 0.5
        self.floor = log(mean) - log1p(rows) / (power if power < 2 else 1)
        self.ceiling = log(max(highest, mean)) + log1p(MARGIN)
