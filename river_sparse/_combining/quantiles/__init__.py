"""Quantiles around any regressor: forecast + size × a quantile of the standardised errors.

`sizes` forecasts how large a row's error will be, `calibration` keeps the quantiles of the errors
over their sizes, and `bands` joins both to the wrapped model. `estimator` is the public class.
"""
