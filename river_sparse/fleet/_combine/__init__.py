"""Combines other tools' forecasts of many series, an origin at a time, on arrays.

`submissions` reads the frame. `model` takes it origin by origin, with a `Mixture` of `weights` for
the points and one for the quantiles. `blends` has the arithmetic on a row's forecasts.
"""
