"""Keeps the terms from extrapolating to a kind of row that has not been seen.

Each value of a row can be usual, and their combination new. Terms that cancel on the rows seen then
stop cancelling. So each term is split into its regression on the plain features and a rest. Where
the rests have a high leverage they are shrunk, and the forecast falls back on a straight line.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isnan, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import add_rows, clip

from river_sparse._base.tolerances import JITTER

# The most leverage. More lets a rare row swing the forecast, and less holds back true extremes.
MOST = cython.declare(cython.const[cython.double], 0.25)
RIDGE = 0.1  # in rows; it bounds the leverage in a direction in which no row has moved
FARTHEST = cython.declare(cython.const[cython.double], 1e4)  # in spreads; more would cost digits


class Leverage(Kernel):
    """`means` and `scales` standardise the sources, which come first, and the terms.

    `slopes` regress the terms on the sources, and `gram` is the rests' Gram matrix. `inverse` is
    its inverse as of the last fit, since a row that no weight has learnt yet makes none safer.
    """

    def __init__(self, sources: Any, fills: Any, terms: Any, counts: Any) -> None:
        """Take a line of values for each source and term, and how often each row was seen.

        NaN stands for the source's fill.
        """
        table = np.concatenate([np.where(np.isnan(sources), fills[:, None], sources), terms])
        means = table @ counts / counts.sum()
        table -= means[:, None]
        table *= np.sqrt(counts / counts.sum())
        gram = table @ table.T
        spreads = np.sqrt(gram.diagonal())
        scales = np.divide(1, spreads, out=np.zeros(len(gram)), where=spreads > 1e-12 * abs(means))
        gram *= np.outer(scales, scales) * counts.sum()
        gram += (RIDGE + JITTER * counts.sum()) * np.eye(len(gram))
        d = len(sources)
        slopes = np.linalg.solve(gram[:d, :d], gram[:d, d:])
        self.fills, self.means, self.scales = Doubles(0), Doubles(0), Doubles(0)
        self.slopes, self.gram, self.inverse = Doubles(0), Doubles(0), Doubles(0)
        self.fills.adopt(fills)
        self.means.adopt(means)
        self.scales.adopt(scales)
        self.slopes.adopt(slopes)
        self.gram.adopt(gram[d:, d:] - gram[d:, :d] @ slopes)
        self.invert()
        self.prepare()

    def prepare(self) -> None:
        n = self.inverse.rows
        self.line, self.rest, self.pull = Doubles(n), Doubles(n), Doubles(n)
        self.inputs = Doubles(self.fills.rows)

    def standard(self, k: int, value: float) -> float:
        return clip((value - self.means.data[k]) * self.scales.data[k], FARTHEST)

    def limit(self, sources: cython.p_double, terms: cython.p_double) -> None:
        """Shrink one row's terms in place, if their leverage is high."""
        d, n = self.fills.rows, self.inverse.rows
        line, rest, pull = self.line.data, self.rest.data, self.pull.data
        for k in range(d):
            value = self.fills.data[k] if isnan(sources[k]) else sources[k]
            self.inputs.data[k] = self.standard(k, value)
        for k in range(n):
            line[k] = pull[k] = 0
        add_rows(line, self.slopes.data, n, self.inputs.data, d, n)
        for k in range(n):
            rest[k] = self.standard(d + k, terms[k]) - line[k]
        add_rows(pull, self.inverse.data, n, rest, n, n)
        leverage = 0.0
        for k in range(n):
            leverage += rest[k] * pull[k]
        if leverage > MOST:
            share = sqrt(MOST / leverage)
            for k in range(n):
                if self.scales.data[d + k] > 0:
                    held = (line[k] + share * rest[k]) / self.scales.data[d + k]
                    terms[k] = self.means.data[d + k] + held

    def absorb(self, times: float) -> None:
        """Count the row that `limit` had last as seen so many times."""
        n, rest = self.gram.rows, self.rest.data
        for k in range(n):
            factor = times * rest[k]
            add_rows(at(self.gram, k), rest, n, cython.address(factor), 1, n)

    def invert(self) -> None:
        """The weights are fitted on all the rows seen."""
        gram = self.gram.array
        self.inverse.adopt(np.linalg.inv(gram + np.diag(JITTER * gram.diagonal())))
