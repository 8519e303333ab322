"""What the recent errors and labels tell of every row's quantiles, whatever its features.

`Calibration` reads quantiles from a `Window` of each. `Floor` finds the values that no quantile may
cross, and `Fallback` mixes in the labels' own quantiles.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, exp, log, sqrt
from cython.cimports.libc.string import memmove
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import within
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._mixing.mixture import Tilted

# The values kept. More give steadier tails; fewer follow a change of shape sooner.
LENGTH = cython.declare(cython.const[cython.int], 2048)
PAIR = cython.declare(cython.const[cython.int], 16)  # the bytes of a value and its weight


def logit(p: float) -> float:
    return log(p / (1 - p))


class Window(Kernel):
    """The weighted quantiles of the latest values.

    `ring` has the `n` pairs of a value and a weight as they came, and `ordered` sorts them.
    """

    saved_as = "Window"

    def __init__(self) -> None:
        self.ring = Doubles(0, 2)
        self.prepare()

    def prepare(self) -> None:
        self.n, self.ordered = min(self.count, LENGTH), Doubles(0)
        pairs = self.ring.array[: self.n]
        self.ordered.adopt(pairs[np.lexsort(pairs.T[::-1])])

    def add(self, value: float, w: float) -> None:
        self.ring.reserve(min(self.n + 1, LENGTH))
        self.ordered.reserve(self.ring.rows)
        pair, new = at(self.ring, self.count % LENGTH), self.place(value, w)
        old = self.place(pair[0], pair[1]) if self.n == LENGTH else self.n
        if old < new:
            new -= 1
            memmove(at(self.ordered, old), at(self.ordered, old + 1), (new - old) * PAIR)
        else:
            memmove(at(self.ordered, new + 1), at(self.ordered, new), (old - new) * PAIR)
        pair[0], pair[1] = value, w
        memmove(at(self.ordered, new), pair, PAIR)
        self.count += 1
        self.n = min(self.count, LENGTH)

    def place(self, value: float, w: float) -> int:
        """The number of pairs below this one."""
        low, size = cython.declare(cython.Py_ssize_t, 0), self.n
        while size > 0:  # with no branch to guess, which would take most of the time
            half = size // 2
            pair = at(self.ordered, low + half)
            below = cython.declare(cython.int, pair[0] < value)
            below |= (pair[0] == value) & (pair[1] < w)
            low, size = low + below * (size - half), half
        return low

    def spread(self) -> float:
        """Half the distance between the quartiles, whatever the weights."""
        quarter = self.n // 4
        return at(self.ordered, self.n - 1 - quarter)[0] / 2 - at(self.ordered, quarter)[0] / 2

    def quantiles(self, logits: Doubles, tail: float, out: Doubles) -> None:
        """Write the quantiles whose ranks have these rising logits.

        With equal weights the i-th of n values has the rank i / (n + 1), as in conformal
        prediction. Past the extremes, the tails are exponential, with the scale `tail`.
        """
        pairs, n, mass = self.ordered.data, self.n, 0.0
        for j in range(n):
            mass += pairs[2 * j + 1]
        half = n / mass / 2
        i = cython.declare(cython.Py_ssize_t, 0)
        rank = before = 0.5 + half * pairs[1]
        for k in range(logits.rows):
            wanted = (n + 1) / (1 + exp(-logits.data[k]))
            while rank < wanted and i < n - 1:
                i += 1
                before, rank = rank, rank + half * (pairs[2 * i - 1] + pairs[2 * i + 1])
            low, high = logit(before / (n + 1)), logit(rank / (n + 1))
            inside = within(logits.data[k], low, high)
            out.data[k] = pairs[2 * i] + tail * (logits.data[k] - inside)
            if inside < high:
                share = (high - inside) / (high - low)
                out.data[k] -= 2 * (share * (pairs[2 * i] / 2 - pairs[2 * i - 2] / 2))


# The quantiles are taken again once 1/REFRESH of the window is new.
REFRESH = cython.declare(cython.const[cython.int], 64)
# More restores the coverage sooner; less keeps the quantiles steadier.
STEP = cython.declare(cython.const[cython.double], 0.0025)
# Labels later than this take a smaller step, or the ranks would swing.
PATIENCE = cython.declare(cython.const[cython.double], 100.0)


def sort(values: cython.p_double, n: int) -> None:
    """By insertion, for a few values that are nearly in order."""
    for k in range(1, n):
        j = k
        while j > 0 and values[j] < values[j - 1]:
            values[j], values[j - 1] = values[j - 1], values[j]
            j -= 1


class Calibration(Kernel):
    """The quantiles of recent errors and labels, each read at the rank that makes its level cover.

    This is adaptive conformal inference, on the logit of the rank. After each label, level α's
    logit moves by a step × (α − 1[label < the quantile that was served]).

    `of_errors` has the quantiles of the standardised `errors`, and `of_labels` of `labels`.
    """

    saved_as = "Calibration"

    def __init__(self, levels: tuple[float, ...]) -> None:
        self.levels, self.logits = Doubles(len(levels)), Doubles(len(levels))
        self.of_errors, self.of_labels = Doubles(len(levels)), Doubles(len(levels))
        self.errors, self.labels, self.due = Window(), Window(), 0
        for k in range(self.levels.rows):
            self.levels.data[k] = levels[k]
            self.of_errors.data[k] = self.logits.data[k] = logit(levels[k])
        self.prepare()

    def prepare(self) -> None:
        self.ranks = Doubles(self.levels.rows)

    def track(self, k: int, below: bool, w: float, lateness: float) -> float:
        """Move level k's rank. Return its push for a wider band: 0 on average if it covers."""
        level = self.levels.data[k]
        miss = w * PATIENCE / max(lateness, PATIENCE) * (level - below)
        self.logits.data[k] += STEP * miss / sqrt(level * (1 - level))
        return (2 * level - 1) * miss

    def add(self, error: float, y: float, w: float) -> None:
        self.errors.add(error, w)
        self.labels.add(y, w)
        if self.errors.count >= self.due:
            for k in range(self.ranks.rows):
                self.ranks.data[k] = self.logits.data[k]
            sort(self.ranks.data, self.ranks.rows)
            self.errors.quantiles(self.ranks, 1.0, self.of_errors)
            self.labels.quantiles(self.ranks, self.labels.spread(), self.of_labels)
            self.due = self.errors.count + self.errors.n // REFRESH


# A label below the floor costs the credit of BREACH on it. Less lets a floor stand that is often
# crossed; more lets one wrong label remove it.
BREACH = cython.declare(cython.const[cython.double], 16.0)
MOST = cython.declare(cython.const[cython.double], 64.0)  # credit. More is slower to give way.
# Rows without a label on it, for each credit, after which a floor lapses. Fewer drop a rare one.
LAPSE = cython.declare(cython.const[cython.double], 128.0)


class Floor(Kernel):
    """A lowest label on which labels keep sitting. A ceiling is a floor of the negated labels.

    `value` earns `credit` from each label that repeats it, and holds once it has `needed`.

    Ties at the edge of a trend look like a floor. So each floor that gives way doubles `needed`.
    """

    saved_as = "Floor"

    def __init__(self) -> None:
        self.value, self.needed, self.credit, self.idle = INFINITY, 1.0, 0.0, 0.0

    def lowest(self) -> float:
        return self.value if self.credit >= self.needed else -INFINITY

    def learn(self, y: float) -> None:
        self.idle += 1
        if y == self.value:
            self.credit, self.idle = min(self.credit + 1, MOST), 0.0
        elif y < self.value and self.credit >= self.needed + BREACH:
            self.credit -= BREACH
        elif y < self.value or self.idle > LAPSE * (1 + self.credit):
            if y < self.value and self.credit >= self.needed:
                self.needed = min(2 * self.needed, MOST / 2)
            self.value, self.credit, self.idle = y, 0.0, 0.0


class Mixer(Tilted):
    """A mixture of at most 8 forecasts. The first has the prior weight `trust`, and the rest 1."""

    saved_as = "Mixer"

    def __init__(self, n: int, trust: float) -> None:
        Tilted.__init__(self, n)
        self.priors.data[0] = trust
        self.prepare()

    def note(self, forecasts: cython.p_double, late: bool) -> list[float]:
        """What `teach` needs. Only a label that may be `late` needs what each lane served."""
        return self.receipt(forecasts) if late else [forecasts[k] for k in range(self.n)]

    def teach(self, note: list[float], y: float, w: float, loss: Loss, lag: float) -> None:
        forecasts = cython.declare(cython.double[8])
        self.recall(note, forecasts)
        served = note if lag > 0 and len(note) > self.n else None
        self.learn(forecasts, y, w, loss, 0.0, lag, served)


ENDS = cython.declare(cython.double[2], [0.0, 1.0])  # the two experts, as shares
TRUST = 4.0  # the prior weight of the model's own quantiles, where the plain ones have 1
# A weight below this counts as 0: a small part of a far wider band is still wide.
SLIGHT = cython.declare(cython.const[cython.double], 0.25)


class BlendLoss(Loss):
    """The pinball loss of (1 − p)·`ours` + p·`plain`, summed over the `levels`."""

    saved_as = "BlendLoss"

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
    """Moves the bands towards the quantiles of the labels alone, if those have lately done better.

    BOA chooses the share of these plain quantiles, by the pinball loss summed over the levels.
    """

    saved_as = "Fallback"

    def __init__(self, levels: Doubles) -> None:
        self.levels, self.mixture = levels, Mixer(2, TRUST)
        self.prepare()

    def prepare(self) -> None:
        self.loss = BlendLoss()
        self.loss.levels = self.levels
        self.loss.ours, self.loss.plain = Doubles(self.levels.rows), Doubles(self.levels.rows)

    def blend(self, quantiles: cython.p_double, plain: cython.p_double, late: bool) -> list:
        """Move the `quantiles` in place. Give a receipt: each level's pair, then the mixture's."""
        share, receipt = within((self.mixture.mix(ENDS) - SLIGHT) / (1 - 2 * SLIGHT), 0, 1), []
        for k in range(self.levels.rows):
            ours = quantiles[k]
            receipt.append(ours)
            receipt.append(plain[k])
            mixed = (1 - share) * ours + share * plain[k]
            quantiles[k] = within(mixed, min(ours, plain[k]), max(ours, plain[k]))
        receipt.append(self.mixture.note(ENDS, late))
        return receipt

    def learn(self, receipt: list, y: float, w: float, lag: float) -> None:
        ours, plain = self.loss.ours.data, self.loss.plain.data
        for k in range(self.levels.rows):
            ours[k], plain[k] = receipt[2 * k], receipt[2 * k + 1]
        # A label beyond all the quantiles adds the same loss to every share.
        last = self.levels.rows - 1
        y = within(y, min(ours[0], plain[0]), max(ours[last], plain[last]))
        self.mixture.teach(receipt[-1], y, w, self.loss, lag)
