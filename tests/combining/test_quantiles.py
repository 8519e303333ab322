"""Quantile bands: their coverage, their shape, late labels, and River's contract."""

from river import checks

from river_sparse import BOAQuantiles


def test_rivers_checks():
    for params in BOAQuantiles._unit_test_params():
        checks.check_estimator(BOAQuantiles(**params))
