"""Generalised linear models on arrays. Nothing here knows a name, a row or an estimator."""
