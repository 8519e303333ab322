"""A grid of exponential smoothers, run side by side and averaged by how well each has fitted.

Each has a level l, a slope b and seasonal indices s. Its forecast is l + b·(φ + … + φʰ), plus s or
times 1 + s. An error e moves l by α·e, b by α·β·e, and s by γ times what is left of e.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._base.tolerances import CONSTANT_SPREAD
from river_sparse._forecasting.seasons import Periods, factor, indices, phase
from river_sparse._forecasting.spread import next_errors

LEVEL_RATES = (0.02, 0.1, 0.2, 0.35, 0.6, 1.0)
# β, φ and the share of the history's slope to start from, with their prior weight. Half the slope,
# held fixed, is the Theta method.
TRENDS = {
    (0.0, 1.0, 0.0): 1,
    (0.0, 1.0, 0.5): 8,
    (0.0, 1.0, 1.0): 5,
    (0.05, 0.98, 1.0): 1,
    (0.3, 0.85, 1.0): 2,
    (0.15, 1.0, 1.0): 0.5,
}
# γ and its prior weight. A fixed season looks better than it is: it starts from the same rows.
SEASONAL_RATES = {0.0: 1, 0.2: 1, 0.5: 5}
MEMORY = 40  # rows that the weights rest on: fewer follow a change sooner, and are noisier
BOLDNESS = 4.0  # a weight is error^(−BOLDNESS·√rows): more picks one smoother, less averages all
REWEIGH = 8  # rows between new weights, in a long series: more are quicker, and staler
WINDOW, CYCLES = 400, 4  # the history has at least so many rows and seasons: more slow the refits
# A refit comes at each of the first SHORT rows, and then once the rows past those have grown by
# GROWTH. With a full history, it waits for STALE histories. More refits are slower, but fresher.
SHORT, GROWTH, STALE = 20, 1 / 3, 2
DRIFT = 3.0  # the slope's variance, over that of a random walk's: more widens far bands
LEAST_LEVEL = 0.1  # of the label, so that a level near 0 does not blow a relative index up


class Settings(NamedTuple):
    """A value for each smoother. `gamma` is each season's share of an error."""

    alpha: Any
    beta: Any
    phi: Any
    share: Any
    gamma: Any
    relative: Any
    log_prior: Any


@functools.cache
def settings(periods: int) -> Settings:
    seasons = itertools.product(SEASONAL_RATES.items(), (0, 1)) if periods else [((0, 1), 0)]
    points = itertools.product(LEVEL_RATES, TRENDS.items(), seasons)
    return Settings(
        *np.array(
            [
                (
                    alpha,
                    *trend,
                    gamma * (1 - alpha) / (periods or 1),
                    relative,
                    math.log(trend_prior * season_prior),
                )
                for alpha, (trend, trend_prior), ((gamma, season_prior), relative) in points
            ]
        ).T.copy()
    )


@functools.lru_cache(8)
def reach(periods: Periods, horizon: int) -> tuple[Any, Any]:
    """By step and smoother: φ + … + φʰ, and the error's variance over that of the first step."""
    g, steps = settings(len(periods)), np.arange(1, horizon + 1)[:, None]
    slopes = np.cumsum(g.phi**steps, axis=0)
    effects = g.alpha * (1 + g.beta * slopes)
    for period in periods:
        effects += (steps % round(period) == 0) * g.gamma
    return slopes, 1 + np.cumsum(effects**2, axis=0) - effects**2


class Smoothers(Kernel):
    """`labels` is the history up to the latest label, with NaN for a missing one.

    `fitted` has the average's forecast of each row, one step ahead. `gap` has those of the rows
    missed since, and `expected` that of the next.
    """

    # From the first label on, for each smoother: its forecast of the next row, what the season
    # multiplies that by, its faded sum of errors over `count` rows, and its weight.
    next: Any
    factor: Any
    errors: Any
    weights: Any
    count: float

    def __init__(self, periods: Periods) -> None:
        self.periods = list(periods)
        self.rows = self.due = 0
        self.labels: list[float] = []
        self.fitted: list[float] = []
        self.gap: list[float] = []
        self.expected = 0.0

    def learn(self, y: float) -> None:
        if not self.labels and math.isnan(y):
            return
        self.rows += 1
        self.gap.append(self.expected)
        window = max(WINDOW, round(CYCLES * max(self.periods, default=0)))
        if not math.isnan(y):
            self.labels += [math.nan] * (len(self.gap) - 1) + [y]
            self.fitted += self.gap
            self.gap = []
        del self.labels[:-window], self.fitted[:-window], self.gap[:-window]
        if not math.isnan(y) and (self.rows >= self.due or (y <= 0 and self.positive)):
            self._refit()
            n = len(self.labels)
            self.due = self.rows + (STALE * n if n == window else int(GROWTH * (n - SHORT)))
        else:
            error = y - self.next
            self._update(self.rows - 1, error, y)
            if not math.isnan(y):
                self.errors = (1 - 1 / MEMORY) * self.errors + np.abs(error)
                self.count = (1 - 1 / MEMORY) * self.count + 1
                if self.rows % REWEIGH == 0 or self.rows < WINDOW:
                    self._reweigh()
            self.expected = float(self.weights @ self.next)

    def mean_error(self) -> float:
        return float(self.weights @ self.errors) / self.count

    def forecast(self, horizon: int) -> Any:
        """By step: the forecast, how its error grows, and that error's size before it grows."""
        if not self.labels:
            return np.zeros((3, horizon))
        slopes, variances = reach(tuple(self.periods), horizon)
        levels = self.level + (slopes / slopes[0] - 1) * self.slope  # both are of the next row
        mean = self._with_season(levels, self.rows + np.arange(horizon))[0] @ self.weights
        labels, fitted = np.array(self.labels[-WINDOW:]), np.array(self.fitted[-WINDOW:])
        # The slope's own error builds up with the step, and so do the rows missed since a label.
        steps, missed = np.arange(1, horizon + 1), len(self.gap)
        drift = self.weights @ settings(len(self.periods)).alpha ** 2
        growth = variances @ self.weights + drift * (
            missed + DRIFT * steps**2 / max(len(self.labels), SHORT)
        )
        return np.array(
            [mean, np.sqrt(growth), next_errors(labels, fitted, self.fits / len(self.labels), mean)]
        )

    def _refit(self) -> None:
        """Start each smoother from a decomposition of the history, and run it over that again."""
        g, labels = settings(len(self.periods)), np.array(self.labels)
        known, n, start = ~np.isnan(labels), len(labels), self.rows - len(labels)
        self.positive = bool(labels[known].min() > 0)
        self.relative = g.relative * self.positive
        filled = np.where(known, labels, np.maximum(self.fitted, labels[known].min()))
        tables, adjusted = zip(
            *(
                indices(filled, known, start, tuple(self.periods), relative)
                for relative in (False, self.positive)
            ),
            strict=True,
        )
        self.fits = sum(len(table) for table in tables[0] if table.any())
        kind, t = self.relative.astype(int), np.arange(n)
        self.seasons = [np.array(pair).T[:, kind].copy() for pair in zip(*tables, strict=True)]
        series, centred = np.array(adjusted), t - t.mean()
        slopes = (series - series[:, :1]) @ centred / (centred @ centred) if n > 3 else np.zeros(2)
        self.slope = slopes[kind] * g.share
        # The first level is smoothed backwards, so that each smoother starts where it would be.
        back = (1 - g.alpha[:, None]) ** t[:MEMORY]
        lines = series[kind, :MEMORY] - series[kind, :1] - self.slope[:, None] * (t[:MEMORY] + 1)
        self.level = series[kind, 0] + (back * lines).sum(axis=1) / back.sum(axis=1)
        self._update(start - 1, None, math.nan)
        forecasts = [self.next]
        for row, y in enumerate(self.labels, start):
            self._update(row, y - self.next, y)
            forecasts.append(self.next)
        run, fade = np.array(forecasts), (1 - 1 / MEMORY) ** np.arange(known.sum())[::-1]
        self.errors = fade @ np.abs(labels[known, None] - run[:-1][known])
        self.count = float(fade.sum())
        self._reweigh()
        *self.fitted, self.expected = (run @ self.weights).tolist()

    def _update(self, t: int, error: Any, y: float) -> None:
        """Correct the states by row t's errors, if it has a label, and move on to the next row."""
        g = settings(len(self.periods))
        if y == y:
            move = g.alpha * error / self.factor
            self.level += move
            self.slope += g.beta * move
            left = g.gamma * error
            if self.periods and self.positive:
                left /= np.where(self.relative, np.maximum(self.level, LEAST_LEVEL * y), 1.0)
            for table, period in zip(self.seasons, self.periods, strict=True):
                table[phase(t, period)] += left
        self.slope *= g.phi
        self.level += self.slope
        self.next, self.factor = self._with_season(self.level, t + 1)

    def _with_season(self, level: Any, t: Any) -> tuple[Any, Any]:
        """The forecasts of row t, or of several rows, and what their levels were multiplied by."""
        if not self.periods:
            return level.copy(), 1.0
        index = self.seasons[0][phase(t, self.periods[0])]
        for table, period in zip(self.seasons[1:], self.periods[1:], strict=True):
            index = index + table[phase(t, period)]
        if not self.positive:
            return level + index, 1.0
        relative = index * self.relative
        scale = factor(relative)
        return level * scale + (index - relative), scale

    def _reweigh(self) -> None:
        """Errors that differ only by rounding count as equal."""
        errors = self.errors + (CONSTANT_SPREAD * abs(self.level[0]) + np.finfo(float).tiny)
        scores = settings(len(self.periods)).log_prior - BOLDNESS * self.count**0.5 * np.log(errors)
        weights = np.exp(scores - scores.max())
        self.weights = weights / weights.sum()
