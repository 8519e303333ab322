"""Sparse online linear models and forecast combination for River, with nothing to tune."""

from river_sparse import geometry, optim, oracles
from river_sparse._aggregator import BOAAggregator
from river_sparse._ensemble import BOAEnsemble
from river_sparse._linear import SABOAClassifier, SABOALinear

__all__ = [
    "BOAAggregator",
    "BOAEnsemble",
    "SABOAClassifier",
    "SABOALinear",
    "geometry",
    "optim",
    "oracles",
]
