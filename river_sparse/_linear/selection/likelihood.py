"""The loss of a table as a function of the weights, which are named by flat `ids`.

Weight `k * width + j` is class k's on line j of the table. Line 0 is all ones.
"""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from river_sparse._base.tolerances import CANCELLED
from river_sparse._linear.selection.families import Expansion, Family, Floats

DENSE = 0.08  # a table with more of its cells filled is faster as an array
RARE = 0.1  # a line that is 0 on all but this part of the rows is rare
CHUNK = 2048  # rows whose products stay in the cache
LONE = 1.02  # a line rests on one row unless the others hold 2% of that row's square


class Likelihood:
    """`X` has a row for each row of the `family`, and is centred where it is not sparse.

    `table` holds its columns as lines, each divided by its entry in `scales`. In those units, a
    line has its `means` and standard deviation `spreads`, and goes as far as `reach` from 0.
    """

    def __init__(self, X: Any, family: Family) -> None:
        lines, counted = sparse.csr_array(X.T, copy=True), family.rows.observations
        lines.eliminate_zeros()
        self.family, self.classes, self.width = family, len(family.start), lines.shape[0] + 1
        sizes, values, times = np.diff(lines.indptr), lines.data, counted[lines.indices]

        def by_line(reduction: np.ufunc, entries: Floats) -> Floats:
            found = np.zeros(len(sizes))
            found[sizes > 0] = reduction.reduceat(entries, lines.indptr[:-1][sizes > 0])
            return found

        low, high = (
            np.minimum(by_line(np.minimum, values), 0),
            np.maximum(by_line(np.maximum, values), 0),
        )
        reach = np.where(high - low > 1e-280, np.maximum(-low, high), 1)
        values /= np.repeat(reach, sizes)
        low, high = low / reach, high / reach
        given, sums, squares = (by_line(np.add, times * part) for part in (1, values, values**2))
        means = sums / family.count
        spread = squares - means * sums
        spread[spread < CANCELLED * squares] = 0
        # The scale is the root mean square of the values given, or the step between only two.
        two = (low + high) * sums - squares - low * high * given < CANCELLED * squares
        usual = np.where(two, high - low, np.sqrt(squares / np.maximum(given, 1e-300)))
        self.reach = np.r_[1, 1 / np.where(usual > 0, usual, 1)]
        self.scales = np.r_[1, reach] / self.reach
        self.attested = np.r_[True, spread > LONE * (1 - 1 / family.count)]
        self.rare = np.r_[False, given < RARE * family.count]
        self.spreads = np.r_[0, np.sqrt(spread / family.count)] * self.reach
        self.means = np.r_[1, means] * self.reach
        values *= np.repeat(self.reach[1:], sizes)
        ones = sparse.csr_array(np.ones((1, len(counted))))
        self.table = compact(sparse.vstack([ones, lines], format="csr"))
        self.intercepts = np.arange(self.classes) * self.width

    def block(self, ids: Any) -> "Block":
        return Block(self, ids)

    def around(self, ids: Any, weights: Floats) -> "Likelihood":
        """A likelihood that is right near this fit. One that holds all its rows is so already."""
        return self

    def gains(self, ids: Any, weights: Floats, at: Expansion, ridge: float) -> Floats:
        """About what each weight would take off the deviance, were it fitted with the intercept."""
        curvatures = at.diagonal()
        slopes, sums, squares = (
            (table @ values.T).T
            for table, values in [
                (self.table, at.slopes),
                (self.table, curvatures),
                (self.table * self.table, curvatures),
            ]
        )
        spreads = np.maximum(squares - sums**2 / (sums[:, :1] + 1e-300), 1e-9 * squares)
        return (slopes**2 / (spreads + ridge + 1e-300)).ravel()


class Block:
    """The likelihood in the weights `ids`, which rise. All others are 0."""

    def __init__(self, likelihood: Likelihood, ids: Any) -> None:
        self.family, self.count = likelihood.family, likelihood.classes
        self.classes, lines = np.divmod(ids, likelihood.width)
        used, self.lines = np.unique(lines, return_inverse=True)
        self.table, self.rare = compact(likelihood.table[used]), likelihood.rare[lines]

    def scores(self, weights: Floats) -> Floats:
        B = np.zeros((self.count, self.table.shape[0]))
        B[self.classes, self.lines] = weights
        return np.ascontiguousarray(B @ self.table)

    def sums(self, values: Floats, power: int = 1) -> Floats:
        """For each weight, Σ value·x^power over the rows, with its class's values."""
        table = self.table if power == 1 else self.table**power
        return (table @ values.T)[self.lines, self.classes]

    def expand(self, weights: Floats) -> Expansion:
        return self.family.expand(self.scores(weights))

    def gradient(self, weights: Floats, at: Expansion) -> Floats:
        """Of half the deviance, as is the Hessian. `at` is the expansion at these weights."""
        return self.sums(at.slopes)

    def hessian(self, at: Expansion) -> Floats:
        return self.hessian_of_rows(at)

    def hessian_of_rows(self, at: Expansion) -> Floats:
        hessian, roots = np.zeros((len(self.lines),) * 2), np.sqrt(at.curvatures)
        for part in self.parts:
            hessian[part, part] = self.products(roots, part)
        return hessian if at.overlaps is None else hessian - self.products(at.overlaps)

    def curved(self, at: Expansion, direction: Floats) -> Floats:
        """The Hessian times a direction."""
        moves = self.scores(direction)
        change = at.curvatures * moves
        if at.overlaps is not None:
            change -= at.overlaps * np.sum(at.overlaps * moves, axis=0)
        return self.sums(change)

    def meat(self, at: Expansion) -> Floats:
        """The variance of the gradient, as the rows' own slopes give it."""
        return self.products(at.slopes / np.sqrt(self.family.rows.observations))

    def bends(self, weights: Floats, at: Expansion, ridge: Floats) -> Floats:
        """What the loss of a rare line's weight would cost, over what the Hessian says. Else 1."""
        ratios, rare = np.ones(len(weights)), np.flatnonzero(self.rare & (weights != 0))
        if not (self.family.linked and len(rare)):
            return ratios
        cells = sparse.coo_array(self.table[self.lines[rare]])
        places, moves = (
            (self.classes[rare][cells.row], cells.col),
            -weights[rare][cells.row] * cells.data,
        )
        rises = (
            self.family.rises(self.scores(weights), at, places, moves) - at.slopes[places] * moves
        )
        true, drawn = (
            np.bincount(cells.row, part, len(rare)) + (ridge * weights**2)[rare] + 1e-300
            for part in (2 * rises, at.diagonal()[places] * moves**2)
        )
        ratios[rare] = np.clip(true / drawn, 1e-3, 1e3)
        return ratios

    def support_size(self, at: Expansion) -> Floats:
        """Kish's number of observations on which each weight rests."""
        curvatures = at.diagonal() / max(at.curvatures.max(), 1e-300)
        squares = self.sums(curvatures**2 / self.family.rows.observations, 4)
        return np.maximum(self.sums(curvatures, 2) ** 2 / (squares + 1e-300), 1)

    def steadied(self, ratios: Floats, sizes: Floats) -> Floats:
        """A weight on m observations hides 1/m of their variance, which the pooled one fills."""
        return ratios + 1 / sizes

    @functools.cached_property
    def parts(self) -> list[slice]:
        """Each class's weights."""
        ends = np.searchsorted(self.classes, np.arange(self.count + 1)).tolist()
        return [slice(*ends[k : k + 2]) for k in range(self.count)]

    def products(self, values: Floats, part: slice = slice(None)) -> Floats:
        """Σ z·zᵀ over the rows, where z holds each weight's x times its class's value."""
        lines, classes = self.lines[part], self.classes[part]
        if sparse.issparse(self.table):
            Z = self.table[lines]
            Z.data = Z.data * values[np.repeat(classes, np.diff(Z.indptr)), Z.indices]
            return (Z @ Z.T).toarray()
        total = np.zeros((len(lines), len(lines)))
        for start in range(0, values.shape[1], CHUNK):
            Z = self.table[lines, start : start + CHUNK] * values[classes, start : start + CHUNK]
            total += Z @ Z.T
        return total


def compact(table: Any) -> Any:
    if sparse.issparse(table) and table.nnz > DENSE * table.shape[0] * table.shape[1]:
        return table.toarray()
    return table
