"""Sparse online linear models and forecast combination for River, with nothing to tune."""

from river_sparse import geometry, optim

__all__ = ["geometry", "optim"]
