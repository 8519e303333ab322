"""Quantiles around any regressor: a centre, plus a size times a quantile of standardised errors.

`errors` forecasts a row's bias and size from its features. `calibration` keeps the coverage right.
`bands` joins the two around the wrapped model, and `estimator` is the public class.
"""
