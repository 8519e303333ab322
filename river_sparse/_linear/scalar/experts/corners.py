"""Algorithm 1 on the 2d corners of the unit ℓ1 ball, in time proportional to the row.

With forecast u and loss slope g, corner ±j has regret g·(u ∓ z_j). Let A = Σ g·u, B = Σ (g·u)²,
S_j = Σ g·z_j, C_j = Σ g²·u·z_j and Q_j = Σ (g·z_j)². At rate η the corner weighs

    η·exp(η A − η² B) · exp(∓ η S_j ± 2 η² C_j − η² Q_j)

The second factor changes only on rows that hold j, so one running total for each rate gives the
exact normaliser.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import exp_inplace

N = cython.declare(cython.const[cython.int], 2)
RATES = cython.declare(cython.double[2], [0.3, 0.04])
# A total is summed afresh once it falls this far below its peak: subtraction has eaten its digits.
FALL = cython.declare(cython.const[cython.double], 1e-5)
CEILING = cython.declare(cython.const[cython.double], 1e200)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
@cython.returns(cython.void)
@cython.locals(sums=cython.p_double, shift=cython.p_double, out=cython.p_double)
def exponents(sums: cython.p_double, shift: cython.p_double, out: cython.p_double) -> None:
    """The logs of a coordinate's second factors: corner +j at each rate, then corner −j."""
    odd, even = cython.declare(cython.double[2]), cython.declare(cython.double[2])
    for r in range(N):
        odd[r] = RATES[r] * (2 * RATES[r] * sums[1] - sums[0])
        even[r] = -RATES[r] * RATES[r] * sums[2] - shift[r]
    for r in range(N):
        out[r], out[N + r] = even[r] + odd[r], even[r] - odd[r]


class Corners(Kernel):
    """`sums` holds S, C and Q. Each rate's second factors are divided by exp(`shift`)."""

    def __init__(self) -> None:
        self.sums = Doubles(0, 3)
        self.shift, self.total, self.peak, self.share = [Doubles(N) for _ in range(4)]
        self.linear = self.quadratic = 0.0
        self.size = 0
        self.prepare()

    def prepare(self) -> None:
        self.factors, self.listed, self.n_listed = Doubles(0, 2 * N), Ints(0), 0

    def grow(self, size: int) -> None:
        """A new coordinate is one that has been 0 on every row so far."""
        if size > self.size:
            self.sums.reserve(size)
            fresh = cython.declare(cython.double[2])
            for r in range(N):
                fresh[r] = -self.shift.data[r]
            exp_inplace(fresh, N)
            for r in range(N):
                self.total.data[r] += 2 * (size - self.size) * fresh[r]
            self.size = size
            self.normalise()

    def factors_of(self, ids: cython.p_int, n: int) -> cython.p_double:
        """The second factors. Those `listed` are at hand, as all are when dense rows follow."""
        self.factors.reserve(n)
        self.listed.reserve(n)
        factors, listed, same = self.factors.data, self.listed.data, 0
        while same < min(n, self.n_listed) and listed[same] == ids[same]:
            same += 1
        for i in range(same, n):
            listed[i] = ids[i]
            exponents(self.sums.data + 3 * ids[i], self.shift.data, factors + 2 * N * i)
        exp_inplace(factors + 2 * N * same, 2 * N * (n - same))
        self.n_listed = n
        return factors

    def forecast(self, ids: cython.p_int, z: cython.p_double, n: int) -> float:
        sums = cython.declare(cython.double[2], [0.0, 0.0])
        factors, u = self.factors_of(ids, n), 0.0
        for i in range(n):
            for r in range(N):
                sums[r] += (factors[2 * N * i + r] - factors[2 * N * i + N + r]) * z[i]
        for r in range(N):
            u += self.share.data[r] * sums[r]
        return u

    def update(self, ids: cython.p_int, z: cython.p_double, n: int, slope: float) -> None:
        regret = slope * self.forecast(ids, z, n)
        self.linear += regret
        self.quadratic += regret * regret
        self.tally(n, -1.0)
        for i in range(n):
            sums, gradient = self.sums.data + 3 * ids[i], slope * z[i]
            sums[0] += gradient
            sums[1] += gradient * regret
            sums[2] += gradient * gradient
        self.n_listed = 0
        self.factors_of(ids, n)
        self.tally(n, 1.0)
        self.normalise()

    def tally(self, n: int, sign: float) -> None:
        """Add the n latest `factors` to the totals, or take them away."""
        sums = cython.declare(cython.double[2], [0.0, 0.0])
        for i in range(n):
            factors = self.factors.data + 2 * N * i
            for r in range(N):
                sums[r] += factors[r] + factors[N + r]
        for r in range(N):
            self.total.data[r] += sign * sums[r]

    def normalise(self) -> None:
        """Work out `share`: each rate's first factor over the normaliser."""
        total, peak, share = self.total.data, self.peak.data, self.share.data
        for r in range(N):
            peak[r] = max(peak[r], total[r])
            if not FALL * peak[r] < total[r] < CEILING:
                self.recount()
        top, normaliser = -INFINITY, 0.0
        for r in range(N):
            share[r] = RATES[r] * (self.linear - RATES[r] * self.quadratic) + self.shift.data[r]
            top = max(top, share[r])
        for r in range(N):
            share[r] -= top
        exp_inplace(share, N)
        for r in range(N):
            normaliser += RATES[r] * share[r] * total[r]
        for r in range(N):
            share[r] *= RATES[r] / normaliser if self.size else 0.0

    def recount(self) -> None:
        if not self.size:
            return
        self.n_listed = 0
        logs = cython.declare(cython.double[4])
        top = cython.declare(cython.double[2], [-INFINITY, -INFINITY])
        for j in range(self.size):
            exponents(at(self.sums, j), self.shift.data, logs)
            for r in range(N):
                top[r] = max(top[r], logs[r], logs[N + r])
        for r in range(N):
            self.shift.data[r] += top[r]
            self.total.data[r] = 0
        for j in range(self.size):
            exponents(at(self.sums, j), self.shift.data, logs)
            exp_inplace(logs, 2 * N)
            for r in range(N):
                self.total.data[r] += logs[r] + logs[N + r]
        for r in range(N):
            self.peak.data[r] = self.total.data[r]

    def remove(self, ids: list[int]) -> None:
        self.sums.array[ids] = 0
        self.recount()
        self.normalise()

    def weight_of(self, j: int) -> float:
        """π⁺ − π⁻ of one coordinate."""
        coordinate, one = cython.declare(cython.int, j), cython.declare(cython.double, 1)
        return self.forecast(cython.address(coordinate), cython.address(one), 1)

    def step(self, ids: Any, z: Any, slope: float) -> None:
        """`grow` and `update`, from Python."""
        coordinates, values = Ints(0), Doubles(0)
        coordinates.adopt(ids)
        values.adopt(z)
        self.grow(np.max(ids, initial=-1) + 1)
        self.update(coordinates.data, values.data, len(ids), slope)
