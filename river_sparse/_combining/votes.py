"""Turns the vote of a classifier that gives no probabilities into probabilities.

A vote stands for the labels that have followed it: its row of the model's confusion matrix, shrunk
towards the model's overall accuracy. A model that has never been wrong keeps its whole vote,
and a vote that is worse than chance says nothing.
"""

from collections.abc import Hashable

from river_sparse._base.kernel import Kernel
from river_sparse._combining.members import Forecasts
from river_sparse._combining.probabilities import is_vote, likeliest

Counts = dict[Hashable, float]
KEEP = 1 - 1 / 256  # of a vote's counts, each time it is cast. Less follows change, noisily.
PRIOR = 8.0  # the rows' worth of the overall accuracy. Fewer trust a rare vote's own record sooner.
# Probabilities that are all 0 or 1 for SETTLED rows are votes. Many models start that way.
SETTLED = 32.0


class Confusions(Kernel):
    """`counts[key][vote][label]` for each model, or None once it has given probabilities."""

    saved_as = "Confusions"

    def __init__(self) -> None:
        self.counts: dict[int, dict[Hashable, Counts] | None] = {}

    def calibrate(self, forecasts: Forecasts, classes: Counts) -> Forecasts:
        """`classes` has the total weight of each label."""
        if not any(self.counts.values()):
            return forecasts
        calibrated = dict(forecasts)
        for key, forecast in forecasts.items():
            if not ((matrix := self.counts.get(key)) and forecast and is_vote(forecast)):
                continue
            bare = len(forecast) == 1 < len(matrix)  # and not a model that knows only one class
            if bare or sum(sum(row.values()) for row in matrix.values()) > SETTLED:
                calibrated[key] = forecast | _chances(matrix, likeliest(forecast), classes)
        return calibrated

    def learn(self, forecasts: Forecasts, y: Hashable, w: float) -> None:
        if len(self.counts) > len(forecasts):
            self.counts = {key: self.counts[key] for key in forecasts if key in self.counts}
        for key, forecast in forecasts.items():
            matrix = self.counts.setdefault(key, {})
            if matrix is None or forecast is None:
                continue
            if not is_vote(forecast):
                self.counts[key] = None
                continue
            vote = likeliest(forecast)
            matrix[vote] = row = {c: KEEP * n for c, n in matrix.get(vote, {}).items()}
            row[y] = row.get(y, 0.0) + w


def _chances(matrix: dict[Hashable, Counts], vote: Hashable, classes: Counts) -> Counts:
    hits = sum(row.get(cast, 0.0) for cast, row in matrix.items())
    misses = sum(n for cast, row in matrix.items() for c, n in row.items() if c != cast)
    others = sum(n for c, n in classes.items() if c != vote)
    if not (misses and others):
        return {}
    error = misses / (hits + misses + 1)
    prior = {c: error * n / others for c, n in classes.items()} | {vote: 1 - error}
    row = matrix.get(vote, {})
    total = sum(row.values()) + PRIOR
    chances = {c: (row.get(c, 0.0) + PRIOR * p) / total for c, p in prior.items()}
    mass = sum(classes.values())
    shares = {vote: 0.0} | {c: n / mass for c, n in classes.items()}
    return chances if chances[vote] >= shares[vote] else shares
