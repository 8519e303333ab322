"""Sparse online linear models and forecast combination for River, with nothing to tune."""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from river_sparse import _migration as _migration
from river_sparse import geometry, losses, optim, oracles
from river_sparse._combining.aggregator import BOAAggregator
from river_sparse._combining.classifier import BOAClassifier
from river_sparse._combining.combiner import Vote
from river_sparse._combining.quantiles.estimator import BOAQuantiles
from river_sparse._combining.regressor import BOAEnsemble
from river_sparse._forecasting.estimator import BOAForecaster
from river_sparse._linear.estimators import SABOAClassifier, SABOALinear, SABOAMulticlass
from river_sparse._linear.formula.formula import Formula
from river_sparse._linear.readout import GridPoint
from river_sparse._linear.terms.term import Term
from river_sparse._rows.names import Derived

__all__ = [
    "BOAAggregator",
    "BOAClassifier",
    "BOAEnsemble",
    "BOAForecaster",
    "BOAQuantiles",
    "Derived",
    "Formula",
    "GridPoint",
    "SABOAClassifier",
    "SABOALinear",
    "SABOAMulticlass",
    "Term",
    "Vote",
    "geometry",
    "losses",
    "optim",
    "oracles",
]

if _TYPE_CHECKING:
    from river_sparse import fleet as fleet
    from river_sparse import plot as plot
    from river_sparse import sklearn as sklearn
else:

    def __getattr__(name: str) -> object:
        """The modules that need an extra are imported on first use."""
        if name in ("fleet", "plot", "sklearn"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
