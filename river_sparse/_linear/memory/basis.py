"""The terms that a model has grown, and their values on one row."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._linear.memory.basis import Part
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._linear.terms.term import Factor, Term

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
