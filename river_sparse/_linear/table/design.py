"""A table's values, with a column for each weight: the dense ones first, and then the sparse."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
CHUNK = 100_000  # values whose products stay in the cache


class SplitDesign:
    """The first column of `dense` is all ones. Weights and scores have a line for each class."""

    def __init__(self, dense: Floats, rest: sparse.csr_array) -> None:
        self.dense, self.rest = dense, rest
        self.rows, self.cut = dense.shape
        self.width = self.cut + rest.shape[1]

    @functools.cached_property
    def squares(self) -> "SplitDesign":
        rest = self.rest
        squared = sparse.csr_array((rest.data**2, rest.indices, rest.indptr), rest.shape)
        return SplitDesign(self.dense**2, squared)

    @functools.cached_property
    def transposed(self) -> Any:
        return self.rest.T

    def only(self, columns: Any) -> "SplitDesign":
        """These columns, which come in rising order."""
        if len(columns) == self.width:
            return self
        dense, rest = np.split(columns, [np.searchsorted(columns, self.cut)])
        return SplitDesign(self.dense[:, dense], self.rest[:, rest - self.cut])

    def some(self, rows: Any) -> "SplitDesign":
        return SplitDesign(self.dense[rows], self.rest[rows])

    def scores(self, B: Floats) -> Floats:
        scores = B[:, : self.cut] @ self.dense.T
        if self.width > self.cut:
            scores += (self.rest @ B[:, self.cut :].T).T
        return scores

    def sums(self, values: Floats) -> Floats:
        """For each class and column, Σ value·x over the rows."""
        if self.width == self.cut:
            return values @ self.dense
        return np.hstack([values @ self.dense, (self.transposed @ values.T).T])

    def gram(self, weights: Floats) -> Floats:
        """For each class, Σ weight·x·xᵀ over the rows."""
        out, cut, rest = np.empty((len(weights), self.width, self.width)), self.cut, self.rest
        for matrix, line in zip(out, weights, strict=True):
            matrix[:cut, :cut], step = 0, max(CHUNK // cut, cut)
            for start in range(0, self.rows, step):
                rows = slice(start, start + step)
                rooted = self.dense[rows] * np.sqrt(line[rows])[:, None]
                matrix[:cut, :cut] += rooted.T @ rooted
            if self.width > cut:
                data = rest.data * np.repeat(line, np.diff(rest.indptr))
                weighted = sparse.csc_array((data, rest.indices, rest.indptr), rest.shape[::-1])
                matrix[cut:, :cut] = weighted @ self.dense
                matrix[:cut, cut:] = matrix[cut:, :cut].T
                matrix[cut:, cut:] = (weighted.tocsr() @ rest).toarray()
        return out
