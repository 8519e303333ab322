"""Features of the series' own past, as they were known at an origin.

Tracks, such as the label or its seasonal profile, are kept by row. A feature reads one track,
either whole seasons before the row to forecast, or at the origin and then faded with the step.
"""

import functools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.seasons import Periods, same_phase

PROFILE_RATES = (0.3, 0.08)  # of a phase's running mean. A surprise is the gap to the last of these
SURPRISE_MEMORIES = (0.5, 1, 5)  # of the surprises' running means, in shortest seasons
FADES = (2, 8, 32)  # steps over which the latest surprise may wear off
LABEL, LEVEL = 0, 1  # the first tracks. Then each period has its profiles, surprise and their means
SURPRISE = len(PROFILE_RATES)
TRACKS = SURPRISE + 1 + len(SURPRISE_MEMORIES)


class Plan(NamedTuple):
    """A value for each feature, or for each step and feature. `back` counts from the origin."""

    names: list[Hashable]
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


class Lags(Kernel):
    """`tracks` is a ring of rows. It reaches back far enough for an origin `horizon` rows ago."""

    def __init__(self, periods: Periods, horizon: int) -> None:
        self.periods, self.horizon, self.rows = list(periods or [1]), horizon, 0
        size = horizon + 2 * math.ceil(self.periods[-1]) + 2
        self.tracks = np.full((size, LEVEL + 1 + TRACKS * len(self.periods)), np.nan)

    def learn(self, y: float) -> None:
        """A missing label must have been replaced by its forecast, unless none has come yet."""
        t, size = self.rows, len(self.tracks)
        last = self.tracks[(t - 1) % size].tolist()
        line = [y, blend(last[LEVEL], y, max(1 / self.periods[-1], 1 / (t + 1)))]
        for period in self.periods:
            first, cycles = len(line), t // period + 1
            profiles = self.tracks[(t - round(period)) % size, first : first + SURPRISE].tolist()
            for old, rate in zip(profiles, PROFILE_RATES, strict=True):
                line.append(blend(old, y, max(rate, 1 / cycles)))
            line.append(surprise := y - profiles[-1])
            for memory in SURPRISE_MEMORIES:
                line.append(blend(last[len(line)], surprise, 1 / max(1, memory * self.periods[0])))
        self.tracks[t % size] = line
        self.rows += 1

    def features(self, origin: int, steps: slice) -> tuple[float, list[dict[Hashable, float]]]:
        """The level after `origin` rows, and each step's features. Lags are gaps to that level."""
        p, size = plan(tuple(self.periods), self.horizon), len(self.tracks)
        level = float(self.tracks[(origin - 1) % size, LEVEL])
        values = self.tracks[(origin - p.back[steps]) % size, p.tracks] * p.fades[steps]
        lines = (values - level * p.levelled).tolist()
        return level, [dict(zip(p.names, line, strict=True)) for line in lines]

    def seasonal_naive(self, origin: int) -> Any:
        rows = same_phase(tuple(self.periods), origin, self.horizon)
        return self.tracks[rows % len(self.tracks), LABEL]

    def surprise(self) -> float:
        """How far the latest label was from its profile, less the usual gap of late."""
        line = self.tracks[(self.rows - 1) % len(self.tracks)]
        return float(line[SURPRISE - TRACKS] - line[-1])


def blend(mean: float, value: float, rate: float) -> float:
    return value if math.isnan(mean) else mean + rate * (value - mean)
