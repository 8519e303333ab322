"""Quantiles around any regressor: a centre, plus a size times a quantile of standardised errors.

`terms` reads a row, and `regression` forecasts the model's bias and the size of its error from it.
`calibration` and `stretch` keep the coverage right, overall and in each group. `certainty` finds
the rows that need no band, `floor` the values that none may cross, and `fallback` mixes in the
labels' own quantiles. `bands` joins them, `wrapped` asks the model, and `estimator` is the class.
"""
