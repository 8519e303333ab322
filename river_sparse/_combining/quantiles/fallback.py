"""Moves the bands towards the quantiles of the labels alone, when those have lately done better.

BOA chooses the share of these plain quantiles, by the pinball loss summed over the levels.
"""

import cython
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import within
from cython.cimports.river_sparse._combining.quantiles.mixer import Mixer
from cython.cimports.river_sparse._mixing.losses import Loss

ENDS = cython.declare(cython.double[2], [0.0, 1.0])  # the two experts, as shares
TRUST = 4.0  # the prior weight of the model's own quantiles, where the plain ones have 1
# A weight below this counts as 0: a small part of a far wider band is still wide.
SLIGHT = cython.declare(cython.const[cython.double], 0.25)


class BlendLoss(Loss):
    """The pinball loss of (1 − p)·`ours` + p·`plain`, summed over the `levels`."""

    def weight(self, k: int, gap: float) -> float:
        return self.levels.data[k] - 1 if gap < 0 else self.levels.data[k]

    def value(self, y: float, p: float) -> float:
        total = 0.0
        for k in range(self.levels.rows):
            gap = y - (1 - p) * self.ours.data[k] - p * self.plain.data[k]
            total += gap * self.weight(k, gap)
        return total

    def slope(self, y: float, p: float) -> float:
        total = 0.0
        for k in range(self.levels.rows):
            gap = y - (1 - p) * self.ours.data[k] - p * self.plain.data[k]
            total += (self.ours.data[k] - self.plain.data[k]) * self.weight(k, gap)
        return total


class Fallback(Kernel):
    def __init__(self, levels: Doubles, late: bool) -> None:
        self.levels, self.mixture = levels, Mixer(2, TRUST, late)
        self.prepare()

    def prepare(self) -> None:
        self.loss = BlendLoss()
        self.loss.levels = self.levels
        self.loss.ours, self.loss.plain = Doubles(self.levels.rows), Doubles(self.levels.rows)

    def blend(self, quantiles: cython.p_double, plain: cython.p_double) -> list:
        """Move the `quantiles` in place. Give a receipt: each level's pair, then the mixture's."""
        share, receipt = within((self.mixture.mix(ENDS) - SLIGHT) / (1 - 2 * SLIGHT), 0, 1), []
        for k in range(self.levels.rows):
            ours = quantiles[k]
            receipt.append(ours)
            receipt.append(plain[k])
            mixed = (1 - share) * ours + share * plain[k]
            quantiles[k] = within(mixed, min(ours, plain[k]), max(ours, plain[k]))
        receipt.append(self.mixture.note(ENDS))
        return receipt

    def learn(self, receipt: list, y: float, w: float, lag: float) -> None:
        ours, plain = self.loss.ours.data, self.loss.plain.data
        for k in range(self.levels.rows):
            ours[k], plain[k] = receipt[2 * k], receipt[2 * k + 1]
        # A label beyond all the quantiles adds the same loss to every share.
        last = self.levels.rows - 1
        y = within(y, min(ours[0], plain[0]), max(ours[last], plain[last]))
        self.mixture.teach(receipt[-1], y, w, self.loss, lag)
