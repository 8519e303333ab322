"""Forecasts of several steps, on top of the public estimators. Start at `estimator.py`."""
