"""The linear experts: a sparse regression on lags and inputs, and its variants for each hour.

One fit serves all steps. It learns each row as seen from a random origin before it. The lags are
of the label less the inputs' effects, so that a past promotion or heat wave is not carried on.
"""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._forecasting.effects import InputEffects
from river_sparse._forecasting.history import SeriesHistory
from river_sparse._forecasting.inputs import HOLIDAY, Features, Name
from river_sparse._forecasting.lags import PROFILE, lag_features
from river_sparse._forecasting.past import Past
from river_sparse._forecasting.ridge import SparseRidge
from river_sparse._forecasting.seasons import Periods, fill, hours

FEW = 80  # features. Among more, each must pass a higher price
LASTING = ("smoothed", "smoothed, squared")  # what a number gives again a season later


class LinearExperts(Kernel):
    """The linear experts, as fitted to one past, whose median label was `usual`."""

    saved_as = "LinearExperts"

    def __init__(self, past: Past, history: SeriesHistory, periods: Periods, horizon: int) -> None:
        self.periods, self.horizon = periods, horizon
        self.effects, self.ridge = InputEffects(past, history, periods), SparseRidge()
        self.usual = float(np.nanmedian(past.clean))
        # Only inputs can explain a label that looks like a glitch.
        rows = past.lessons(past.labels if history.columns else past.clean)
        rows = rows[rows >= max([1, *(period for period in periods if 3 * period <= rows[-1])])]
        # Squares times the golden ratio scatter evenly, also within each phase of any season.
        draws = (past.first + rows) ** 2 % 2**32 * 0.6180339887 % 1
        steps = (draws * np.minimum(horizon, rows)).astype(int)
        features, bases = self._features(past, history, rows, steps)
        price = 1 + 2 * np.log(max(len(features) / FEW, 1))
        parts = hours(past.first + rows, periods)
        self.ridge.fit(features, past.labels[rows] - bases, past.recency(rows), parts, price)

    def forecast(self, past: Past, history: SeriesHistory) -> Any:
        """By step: the forecast of the weights for all hours, and that of the hour's own."""
        rows = np.arange(len(past.labels), len(past.cells))
        features, bases = self._features(past, history, rows, np.arange(len(rows)))
        parts = hours(past.first + rows, self.periods)
        forecasts = bases[:, None] + self.ridge.predict(features, len(rows), parts)
        # The smoothers, which are fitted afresh, answer for an event that is newer than this fit.
        return np.where(self.effects.encoder.knows(past.cells[rows])[:, None], forecasts, np.nan)

    def support(self) -> dict[Name, float]:
        """An input's weight is its effect, with what the regression on lags adds to that."""
        effects, added = self.effects.support(), self.ridge.support()
        effects = {HOLIDAY: 1.0} | effects if HOLIDAY in added else effects
        return effects | {name: w + effects.get(name, 0.0) for name, w in added.items()}

    def _features(self, past: Past, history: SeriesHistory, rows: Any, steps: Any) -> Any:
        """Each row's features as seen from `steps` + 1 rows before, and what they are added to."""
        periods, encoder = self.periods, self.effects.encoder
        events, others = encoder.features(history, past.cells, past.holidays)
        effects = self.effects.values(past, events | others)
        labels = fill(past.clean - effects[: len(past.clean)], periods)
        names, lags, levels = lag_features(labels, periods, self.horizon, rows - steps, steps)
        features: Features = dict(zip(names, lags.T, strict=True))
        features |= {name: values[rows] for name, values in (events | others).items()}
        # An effect may outlast its cause, as when a promotion takes from the next week's sales.
        lasting = {name: values for name, values in others.items() if name[1] in LASTING}
        for (source, kind), values in (events | lasting).items():
            before = values[np.maximum(rows - encoder.season, 0)]
            features[source, joined(kind, "a season before")] = before
        # An event may multiply the label, as a closed day does.
        profile = levels + lags[:, PROFILE] - self.usual
        for (source, kind), values in events.items():
            features[source, joined(kind, "times the profile")] = values[rows] * profile
        return features, levels + effects[rows]


def joined(kind: str, suffix: str) -> str:
    return f"{kind}, {suffix}" if kind else suffix
