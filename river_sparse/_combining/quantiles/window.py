"""The weighted quantiles of the latest values."""

import cython
import numpy as np
from cython.cimports.libc.math import exp, log
from cython.cimports.libc.string import memmove
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import within

# The values kept. More give steadier tails; fewer follow a change of shape sooner.
LENGTH = cython.declare(cython.const[cython.int], 2048)
PAIR = cython.declare(cython.const[cython.int], 16)  # the bytes of a value and its weight


def logit(p: float) -> float:
    return log(p / (1 - p))


class Window(Kernel):
    """`ring` has the `n` pairs of a value and a weight as they came, and `ordered` sorts them."""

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
