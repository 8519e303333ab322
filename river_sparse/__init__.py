"""Sparse online linear models and forecast combination for River, with nothing to tune."""

from river_sparse import geometry, optim, oracles
from river_sparse._aggregator import BOAAggregator
from river_sparse._ensemble import BOAEnsemble

__all__ = ["BOAAggregator", "BOAEnsemble", "geometry", "optim", "oracles"]
