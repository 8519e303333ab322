"""Features of the series' own past, as they were known at an origin.

Tracks, such as the label or its seasonal profile, are kept by row. A feature reads one track,
either whole seasons before the row to forecast, or at the origin and then faded with the step.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from river_sparse._forecasting.recursions import running_means
from river_sparse._forecasting.seasons import Periods

PROFILE_RATES = (0.3, 0.08)  # of a phase's running mean. A surprise is the gap to the last of these
SURPRISE_MEMORIES = (0.5, 1, 5)  # of the surprises' running means, in shortest seasons
FADES = (2, 8, 32)  # steps over which the latest surprise may wear off
PROFILE = 3  # the place, among the features, of the slow profile of the shortest period
LABEL, LEVEL = 0, 1  # the first tracks. Then each period has its profiles, surprise and their means
SURPRISE = len(PROFILE_RATES)
TRACKS = SURPRISE + 1 + len(SURPRISE_MEMORIES)


class Plan(NamedTuple):
    """A value for each feature, or for each step and feature. `back` counts from the origin."""

    names: list[tuple[str, str]]
    tracks: Any
    back: Any
    fades: Any
    levelled: Any


@functools.lru_cache(8)
def plan(periods: Periods, horizon: int) -> Plan:
    steps, short = np.arange(1, horizon + 1), periods[0]
    one, features = np.ones(horizon), []

    def seasonal(name: str, track: int, period: float, k: int, levelled: bool) -> None:
        lags = np.round((np.ceil(steps / period) + k) * period)
        where = f"{'one' if k == 0 else 'two'} × {period:g} rows back"
        features.append((f"{name}, {where}", track, lags - steps + 1, one, levelled))

    def latest(name: str, track: int, fade: float) -> None:
        text = name if fade == math.inf else f"{name}, fading over {fade:g} steps"
        features.append((text, track, one, np.exp((1 - steps) / fade), False))

    for i, period in enumerate(periods):
        first = LEVEL + 1 + i * TRACKS
        surprise, name = first + SURPRISE, f"gap to profile {period:g}"
        for k in (0, 1):
            seasonal("label", LABEL, period, k, True)
            if i:
                seasonal(name, surprise, short, k, False)
        for j, rate in enumerate(PROFILE_RATES):
            seasonal(f"profile at rate {rate}", first + j, period, 0, True)
        for fade in FADES:
            latest(f"latest {name}", surprise, fade)
        for j, memory in enumerate(SURPRISE_MEMORIES, 1):
            mean = f"{name} over {max(1, memory * short):g} rows"
            latest(mean, surprise + j, 2 * memory * short)
            if j > 1:
                latest(mean, surprise + j, math.inf)
    features.append((f"{mean}, times the step", surprise + j, one, steps / horizon, False))
    names, tracks, back, fades, levelled = zip(*features, strict=True)
    return Plan(
        [("y", name) for name in names],
        np.array(tracks),
        np.array(back, int).T,
        np.array(fades).T,
        np.array(levelled),
    )


def lag_features(labels: Any, periods: Periods, horizon: int, origins: Any, steps: Any) -> Any:
    """The names of the features, their values for each origin and step, and the origins' levels.

    An origin is a number of rows, and steps count from 0. Lags are gaps to the level.
    """
    periods = periods or (1,)
    p, tracks = plan(periods, horizon), follow_tracks(labels[:, None], periods)
    levels = tracks[origins - 1, LEVEL]
    values = tracks[np.maximum(origins[:, None] - p.back[steps], 0), p.tracks] * p.fades[steps]
    return p.names, values - np.outer(levels, p.levelled), levels


def follow_tracks(labels: Any, periods: Periods) -> Any:
    tracks = [labels, running_means(labels, 1 / periods[-1])]
    rates = 1 / np.maximum(1, np.multiply(SURPRISE_MEMORIES, periods[0]))
    for period in periods:
        lag = round(period)
        profiles = running_means(labels, PROFILE_RATES, lag)
        surprises = labels - np.concatenate([labels[:lag], profiles[:-lag, -1:]])
        tracks += [profiles, surprises, running_means(surprises, rates)]
    return np.hstack(tracks)
