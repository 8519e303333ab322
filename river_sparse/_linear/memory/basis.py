"""The terms that a model has grown: their values on one row, and the leverage of that row."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN, isnan, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, add_rows, clip
from cython.cimports.river_sparse._linear.memory.basis import Part
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._base.tolerances import JITTER
from river_sparse._linear.terms.term import Factor, Term

# The most leverage. More lets a rare row swing the forecast, and less holds back true extremes.
MOST_LEVERAGE = cython.declare(cython.const[cython.double], 0.25)
RIDGE = 0.1  # in rows; it bounds the leverage in a direction in which no row has moved
FARTHEST = cython.declare(cython.const[cython.double], 1e4)  # in spreads; more would cost digits


class Leverage(Kernel):
    """Keeps the terms from extrapolating to a kind of row that has not been seen.

    Each value of a row can be usual, and their combination new. Terms that cancel on the rows seen
    then stop cancelling. So each term is split into its regression on the plain features and a
    rest. Where the rests have a high leverage they are shrunk, which leaves a straight line.

    `means` and `scales` standardise the sources, which come first, and the terms.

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
        if leverage > MOST_LEVERAGE:
            share = sqrt(MOST_LEVERAGE / leverage)
            for k in range(n):
                if self.scales.data[d + k] > 0:
                    held = (line[k] + share * rest[k]) / self.scales.data[d + k]
                    terms[k] = self.means.data[d + k] + held

    def absorb(self, times: float) -> None:
        """Count the row that `limit` saw last, as this number of observations."""
        n, rest = self.gram.rows, self.rest.data
        for k in range(n):
            factor = times * rest[k]
            add_rows(at(self.gram, k), rest, n, cython.address(factor), 1, n)

    def invert(self) -> None:
        """The weights are fitted on all the rows seen."""
        gram = self.gram.array
        self.inverse.adopt(np.linalg.inv(gram + np.diag(JITTER * gram.diagonal())))


ONE = (0, 0, 0, 1, 1, 1)  # the second part of a lone factor


class Basis(Kernel):
    """`terms` have the coordinates `ids`, and read the features at `sources`, in rising order.

    The history's terms are `stale` once a source's values have been revised.
    """

    def __init__(self) -> None:
        self.stale = False
        self.leverage: Any = None
        self.hold([], None)

    def prepare(self) -> None:
        self.inputs, self.grown = (
            Doubles(self.sources.rows),
            Ints(self.ids.array.max(initial=0) + 1),
        )
        self.grown.array[self.ids.array] = 1

    def update_leverage(self) -> None:
        """The weights are about to be fitted on all the rows seen."""
        if self.leverage is not None:
            self.leverage.invert()

    def outdate(self, ids: Any) -> None:
        """These features' values in the history mean something else now."""
        self.stale = self.stale or not set(ids).isdisjoint(self.sources.array.tolist())

    def widen(self, terms: list[Term], names: Any) -> None:
        """Take the bounds of these equal terms. The history keeps its values, so the fills stay."""
        fills = {f.feature: f.fill for term in self.terms for f in term.factors}
        found = {term: term._filled(fills) for term in terms}
        self.hold([found[term] for term in self.terms], names)

    def hold(self, terms: list[Term], names: Any) -> None:
        """Take these terms, which have their coordinates in `names`."""
        sources = sorted({names.find(name) for term in terms for name in term.features})
        parts = []
        for term in terms:
            parts += [(sources.index(names.find(f.feature)), *as_part(f)) for f in term.factors]
            parts += [ONE] * (2 - len(term.factors))
            names.names[names.find(term)] = term  # an equal name, with today's fills and bounds
        self.terms, self.ids, self.sources, self.parts = terms, Ints(0), Ints(0), Doubles(0)
        self.ids.adopt([names.find(term) for term in terms])
        self.sources.adopt(sources)
        self.parts.adopt(parts)
        self.prepare()

    def read(self, row: Row, features: Features, held: bool) -> bool:
        """Take the sources' values from a row: as given, or as `held` back. Say if they differ."""
        sources, count, differ = self.sources.data, self.sources.rows, False
        for k in range(count):
            self.inputs.data[k] = NAN
        k = 0
        for i in range(row.size if count else 0):
            j, value = row.ids[i], row.raw[i]
            if j < self.grown.rows and self.grown.data[j]:
                name = features.names.names[j]
                raise ValueError(f"x gives the Term {name}, which the model computes itself")
            while k > 0 and sources[k] > j:  # only new names are out of order
                k -= 1
            while k + 1 < count and sources[k] < j:
                k += 1
            if sources[k] == j:
                centre = feature(features, j).centre
                if held and row.centred[i] != value - centre:
                    value, differ = centre + row.centred[i], True
                self.inputs.data[k] = clip(value, LARGEST)
        return differ

    def append(self, row: Row) -> None:
        """Add each term's value on the row that was `read`, zeros included."""
        parts, inputs = cython.cast(cython.pointer[Part], self.parts.data), self.inputs.data
        for k in range(self.ids.rows):
            value = evaluate(parts + 2 * k, inputs) * evaluate(parts + 2 * k + 1, inputs)
            push(row, self.ids.data[k], clip(value, LARGEST))

    def limit(self, row: Row) -> None:
        """Hold back the terms just appended, if the rows seen say little about such a row."""
        if self.leverage is not None:
            self.leverage.limit(self.inputs.data, row.raw + row.size - self.ids.rows)

    def learn(self, row: Row, features: Features, times: float) -> None:
        """Append the terms in full to the latest row, and count it as seen."""
        self.read(row, features, False)
        self.append(row)
        if self.leverage is not None:
            self.leverage.absorb(times)


def evaluate(part: cython.pointer[Part], inputs: cython.p_double) -> float:
    x = inputs[cython.cast(cython.int, part.source)]
    return part.absent if isnan(x) else min(part.high, max(part.low, part.sign * (x - part.knot)))


def as_part(factor: Factor) -> tuple[float, ...]:
    """The fields of a `Part`, after its source."""
    if factor.kind == "missing":
        return 0, 0, 0, 0, 1
    sign = -1 if factor.kind == "below" else 1
    low, high = factor.ends()
    return sign, factor.knot, low, high, min(high, max(low, sign * (factor.fill - factor.knot)))
