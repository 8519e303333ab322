"""The regular steps of a series, on which its rows lie, and which go on past its end."""

import datetime
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from river_sparse._base.arguments import read_positive

COMMON = 0.1  # the shortest gap is the step if this share of the gaps are as short, else the median
SLACK = 0.05  # of a step, by which a number may be off, as rounded fractions of a year are
LONGEST_GAP = 100_000  # steps; a longer one comes from a mistyped time, and would take minutes
CURE = "give the step as freq=, or put the rows on regular times"


def read_freq(freq: Any) -> Any:
    """The step as plain data: a number, one of pandas' aliases, or a `DateOffset`'s keywords."""
    if freq is None or (isinstance(freq, Real) and not isinstance(freq, np.timedelta64)):
        number = None if freq is None else read_positive("freq", freq)
        return int(number) if number and number.is_integer() else number
    if isinstance(freq, datetime.timedelta | np.timedelta64):
        freq = pd.Timedelta(freq).to_pytimedelta()
    try:
        offset = pd.tseries.frequencies.to_offset(freq)
        step = offset.kwds if type(offset) is pd.DateOffset and offset.n == 1 else offset.freqstr
        if _offset(step).n > 0:
            return step
    except (TypeError, ValueError):
        pass
    raise ValueError(f"freq must be a number, a timedelta or an alias such as 'MS', not {freq!r}")


def infer_freq(moments: Any) -> Any:
    """The step of these rising moments, or None if one date alone cannot tell."""
    if moments.dtype.kind != "M":
        return _usual(np.diff(moments)) if len(moments) > 1 else 1
    if len(moments) < 2:
        return None
    wall = moments.tz_localize(None)
    if (wall - wall.normalize()).nunique() > 1 or not wall.is_unique:
        return f"{_usual(np.diff(moments.as_unit('us').asi8))}us"
    months = np.diff(12 * wall.year + wall.month)
    if wall.is_month_end.all():
        return f"{_usual(months)}ME"
    if wall.day.nunique() == 1:
        return {"months": _usual(months)}
    return {"days": _usual((wall[1:] - wall[:-1]).days)}


def lay_out(moments: Any, freq: Any, extra: int) -> tuple[Any, Any]:
    """Every step from the first moment to `extra` past the last, and the place of each moment."""
    if freq is None:
        return moments.append(pd.DatetimeIndex([pd.NaT] * extra, dtype=moments.dtype)), np.zeros(
            1, int
        )
    dated = moments.dtype.kind == "M"
    if dated == isinstance(freq, Real):
        raise ValueError(f"a step of {freq!r} does not suit times such as {moments[0]}: {CURE}")
    span = (
        moments[0] + _offset(freq) + _offset(freq) - (moments[0] + _offset(freq)) if dated else freq
    )
    gaps = np.asarray((moments[1:] - moments[:-1]) / span, float)
    for i in np.flatnonzero(gaps > LONGEST_GAP):
        raise ValueError(
            f"{gaps[i]:,.0f} steps are missing between {moments[i]} and {moments[i + 1]}"
        )
    if dated:
        steps = pd.date_range(moments[0], moments[-1], freq=_offset(freq))
        places = steps.get_indexer(moments)
        wrong = places < 0
        steps = steps.append(pd.date_range(moments[-1], periods=extra + 1, freq=_offset(freq))[1:])
    else:
        places = np.r_[0, np.round(gaps).cumsum()].astype(int)
        wrong = np.r_[False, np.abs(gaps - np.maximum(1, np.round(gaps))) > SLACK]
        rows = np.arange(places[-1] + extra + 1)
        before = np.searchsorted(places, rows, "right") - 1
        steps = pd.Index(moments.to_numpy()[before] + (rows - places[before]) * freq)
    for moment in moments[wrong]:
        raise ValueError(f"{moment} is not a whole number of steps after {moments[0]}: {CURE}")
    return steps, places


def _offset(freq: Any) -> Any:
    if isinstance(freq, dict):
        return pd.DateOffset(**freq)
    return pd.tseries.frequencies.to_offset(freq)


def _usual(gaps: Any) -> Any:
    gaps = np.sort(gaps)
    shortest = gaps[gaps <= gaps[0] * (1 + SLACK)]
    usual = shortest if len(shortest) >= COMMON * len(gaps) else gaps
    return usual[len(usual) // 2].item()
