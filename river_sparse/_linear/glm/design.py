"""The design matrix: a table's values, with a column for each weight."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from river_sparse._base.cached import cached_property

Floats = NDArray[np.float64]
CHUNK = 100_000  # values whose products stay in the cache
# Sparse columns are faster as an array while it has at most SMALL cells, plus FILL for each value.
SMALL, FILL = 50_000, 8


class Design:
    """The first `cut` columns are `dense`, and the `rest` are sparse. Column 0 is all ones.

    Both blocks are stored transposed, so that a column is contiguous. Weights have the shape
    (scores, columns), and values on the rows have the shape (scores, rows).
    """

    def __init__(self, dense: Floats, rest: sparse.csr_array | None = None) -> None:
        self.dense, self.rest = dense, rest
        if rest is not None and rest.shape[0] * rest.shape[1] <= SMALL + FILL * rest.nnz:
            self.dense, self.rest = np.vstack([dense, rest.toarray()]), None
        self.cut, self.rows = self.dense.shape
        self.width = len(dense) + (0 if rest is None else rest.shape[0])

    def only(self, columns: Any) -> "Design":
        """These columns, which come in rising order."""
        if len(columns) == self.width:
            return self
        dense, rest = np.split(columns, [np.searchsorted(columns, self.cut)])
        if self.rest is None or not len(rest):
            return Design(self.dense[dense])
        return Design(self.dense[dense], self.rest[rest - self.cut])

    def some(self, rows: Any) -> "Design":
        return Design(self.dense[:, rows], None if self.rest is None else self.rest[:, rows])

    def mapped(self, function: Callable[[Floats], Floats]) -> "Design":
        """A function of each value. It must keep 0 at 0."""
        if (rest := self.rest) is not None:
            rest = sparse.csr_array((function(rest.data), rest.indices, rest.indptr), rest.shape)
        return Design(function(self.dense), rest)

    @cached_property
    def squares(self) -> "Design":
        return self.mapped(np.square)

    def toarray(self) -> Floats:
        return self.dense if self.rest is None else np.vstack([self.dense, self.rest.toarray()])

    def tosparse(self) -> sparse.csr_array:
        blocks = [sparse.csr_array(self.dense), *([] if self.rest is None else [self.rest])]
        return sparse.vstack(blocks, format="csr")

    def ranges(self) -> tuple[Floats, Floats]:
        """Each column's least and greatest value."""
        low, high = self.dense.min(axis=1), self.dense.max(axis=1)
        if self.rest is None:
            return low, high
        lows, highs = self.rest.min(axis=1), self.rest.max(axis=1)
        return np.r_[low, lows.toarray().ravel()], np.r_[high, highs.toarray().ravel()]

    def scores(self, B: Floats) -> Floats:
        scores = B[:, : self.cut] @ self.dense
        if self.rest is not None:
            scores += (self.rest.T @ B[:, self.cut :].T).T
        return scores

    def sums(self, values: Floats) -> Floats:
        """For each score and column, Σ value·x over the rows."""
        sums = values @ self.dense.T
        return sums if self.rest is None else np.hstack([sums, (self.rest @ values.T).T])

    def grams(self, weights: Floats) -> Floats:
        """For each score, Σ weight·x·xᵀ over the rows."""
        if self.rest is not None or 2 * len(weights) <= self.width:
            return np.array([self.products(roots[None]) for roots in np.sqrt(weights)])
        # Many scores share the products of few columns.
        grams = np.empty((len(weights), self.width, self.width))
        for j, column in enumerate(self.dense):
            grams[:, j, j:] = grams[:, j:, j] = weights @ (self.dense[j:] * column).T
        return grams

    def products(self, factors: Floats, columns: Any = None, classes: Any = None) -> Floats:
        """Σ z·zᵀ over the rows, where z[i] is column `columns`[i] times `factors`[`classes`[i]].

        With one row of factors, z holds every column.
        """
        if len(factors) == 1:
            columns, classes = np.arange(self.width), np.zeros(self.width, int)
        a, b = np.flatnonzero(columns < self.cut), np.flatnonzero(columns >= self.cut)
        dense = (slice(self.cut), slice(1)) if len(factors) == 1 else (columns[a], classes[a])
        inner, cross = np.zeros((len(a), len(a))), np.zeros((len(b), len(a)))
        if self.rest is not None:
            S = self.rest[columns[b] - self.cut]
            S.data = S.data * factors[np.repeat(classes[b], np.diff(S.indptr)), S.indices]
            by_row = S.T.tocsr()
        step = max(CHUNK // max(len(a), 1), len(a), self.rows // 4 * (self.rest is not None))
        for start in range(0, self.rows, step):
            rows = slice(start, start + step)
            Z = self.dense[dense[0], rows] * factors[dense[1], rows]
            inner += Z @ Z.T
            if self.rest is not None:
                cross += by_row[rows].T @ Z.T
        if self.rest is None:
            return inner
        order = np.argsort(np.r_[a, b])
        return np.block([[inner, cross.T], [cross, (S @ by_row).toarray()]])[np.ix_(order, order)]
