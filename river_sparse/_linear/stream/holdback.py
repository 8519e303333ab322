"""Keeps a forecast within what the evidence supports.

A value counts in full while its leverage is moderate. Beyond that only the strict leader
extrapolates, and the further the better its weight is established. The score then stays near the
range of the labels, unless the strict leader and the ridge both leave it. Neither applies to a row
in which a constant has moved, such as the first of a new shop: the fit knows nothing of such rows.

Late labels leave a wrong forecast uncorrected for many rows, so they allow less of all this.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, log, log1p, sqrt
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._linear.memory.outliers import YOUNG, Range
from cython.cimports.river_sparse._linear.stream.lasting import STRICT, Lasting
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row

# The most leverage: a value's squared distance from the centre, over that of all earlier values.
LEVERAGE = cython.declare(cython.const[cython.double], 4.0)
# A weight with statistic t on n rows extrapolates to t²·n ÷ this, in spreads of its feature.
PROOF = cython.declare(cython.const[cython.double], 256.0)
MARGIN = cython.declare(cython.const[cython.double], 0.5)  # beyond the range, in its widths
# The most rows that count as one. More would keep very late labels from ever extrapolating.
LATEST = cython.declare(cython.const[cython.double], 12.0)
# Under a log link, a mean passes the highest label by a factor e for each so much proof.
LOG_PROOF = cython.declare(cython.const[cython.double], 1000.0)


def proof(evidence: float, rows: float, lag: float) -> float:
    """How many spreads a weight extrapolates, given its squared t statistic on so many rows.

    Rows that wait for their labels together count as one, both in t and in n.
    """
    together = min(1 + lag, LATEST)
    return evidence / together * rows / together / PROOF


class HoldBack(Kernel):
    """`scores` is the range of the labels as scores. `low` and `high` bound the latest row's.

    Under a log link, `floor` and `ceiling` bound those in turn.
    """

    def __init__(self) -> None:
        self.scores = Range()
        self.floor, self.ceiling = -INFINITY, INFINITY

    def limit_values(self, row: Row, features: Features, lasting: Lasting, lag: float) -> float:
        """Pull a standardised row's far values in. Return what the strict leader adds for them."""
        extension = 0.0
        for i in range(row.size):
            z = row.scaled[i]
            if z * z <= 2 * LEVERAGE:
                continue
            j = row.ids[i]
            f = feature(features, j)
            # The counts of a rare word differ widely, and its weight is small.
            limit = sqrt(LEVERAGE * (f.count if f.centred else f.count + 2 * YOUNG))
            if fabs(z) > limit:
                proved = max(limit, proof(lasting.evidence.get(j, 0.0), lasting.rows, lag))
                beyond = clip(row.centred[i], proved / f.gain) - clip(z, limit) / f.gain
                extension += beyond * lasting.points.weight_in(STRICT, j)
                row.scaled[i] = clip(z, limit)
                row.centred[i] = row.scaled[i] / f.gain
        return extension

    def set_bounds(
        self, row: Row, strict: float, ridge: float, extension: float, lasting: Lasting, lag: float
    ) -> float:
        """Set `low` and `high` from two forecasts. Return the part of `extension` that stands."""
        low, high = self.scores.low, self.scores.high
        leaves = cython.declare(cython.bint, max(strict, ridge) < low or min(strict, ridge) > high)
        if (leaves or extension != 0) and lasting.gram.is_foreign(row, lasting.points):
            leaves, extension = False, 0.0
        proved = 0.0
        if extension > 0 or min(strict, ridge) < low or max(strict, ridge) > high:
            proved = proof(max(lasting.evidence.values(), default=0.0), lasting.rows, lag)
        if leaves:
            far = min(strict, ridge) if strict > high else max(strict, ridge)
            room = (high - low) * proved / LEVERAGE
            low, high = min(low, max(far, low - room)), max(high, min(far, high + room))
        margin = MARGIN * (high - low) * (1 - lag / (1 + lag + proved))
        self.low = low + min(extension, 0.0) - margin
        self.high = high + max(extension, 0.0) + margin
        if self.ceiling < INFINITY:
            ceiling = self.ceiling + (proved / LOG_PROOF if leaves or extension > 0 else 0.0)
            self.high = max(min(self.high, ceiling), self.floor)
            self.low = min(max(self.low, self.floor), self.high)
        return extension

    def bound_mean(self, labels: Range, power: float) -> None:
        """Under a log link, set `floor` and `ceiling` from the labels in their own unit.

        Zeros stretch the range of the scores without end, and a margin on that would be a large
        factor. For counts, the floor gives the labels' mean the weight of one row, as a prior
        would. It is higher for a Tweedie `power`, which punishes a low forecast more.
        """
        if labels.mean <= 0 and power == 1:
            return  # there is no mean yet, and a count punishes a low forecast only mildly
        mean = labels.mean if labels.mean > 0 else 0.5
        self.floor = log(mean) - log1p(labels.rows) / (power if power < 2 else 1)
        self.ceiling = log(max(labels.high, mean)) + log1p(MARGIN)
