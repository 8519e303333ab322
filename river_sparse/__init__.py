"""Sparse online linear models and forecast combination for River, with nothing to tune."""
