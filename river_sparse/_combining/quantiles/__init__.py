"""Quantiles around any regressor: a centre, plus a size times a quantile of standardised errors.

`terms` reads a row, `regression` forecasts the model's bias and the size of its error from it, and
`calibration` keeps the quantiles. `bands` joins the three, and `estimator` is the public class.
"""
