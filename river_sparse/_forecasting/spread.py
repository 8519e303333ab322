"""The size of the coming errors, from the errors made one step ahead."""

from typing import Any

import numpy as np

MEMORY = 40  # rows that the size rests on: fewer follow a calm or a storm sooner, and are noisier
POWERS = np.array([0, 0.5, 1])  # errors may be constant, or grow as those of counts or of shares
LEAN = 2.0  # the prior log-odds of power 1 over 0: more widens the bands of a growing series
EVIDENCE = 3.0  # the log-likelihood for bands to narrow in a low season: less does so by chance
FLOOR = 0.05  # a forecast counts as at least this share of the mean label, so no band closes
FIRST = 0.2  # the error to expect after one label, as a share of it
FEW = 4.0  # with about so few labels, errors are taken to be as large as the changes between them


def next_errors(labels: Any, fitted: Any, fits: float, forecasts: Any) -> Any:
    """The mean absolute error to expect of each of `forecasts`, were it one step ahead.

    `fitted` flatters, since `fits` seasonal indices were fitted for each row. That about halves the
    errors after two seasons, and soon fades.
    """
    known = ~np.isnan(labels)
    labels, fitted, n = labels[known], fitted[known], known.sum()
    if n == 1:
        return np.full(len(forecasts), FIRST * abs(labels[0]))
    errors, sizes = np.abs(labels - fitted), np.ones(len(forecasts))
    if labels.min() >= 0 and errors.any() and (mean := labels.mean()) > 0:
        past = np.maximum(fitted / mean, FLOOR) ** POWERS[:, None]
        # Laplace's likelihood, at its best scale.
        scores = -n * np.log((errors / past).mean(axis=1)) - np.log(past).sum(axis=1)
        odds = np.exp(scores - scores.max() + LEAN * POWERS)
        power = odds @ POWERS / odds.sum()
        errors, sizes = errors / past[-1] ** power, np.maximum(forecasts / mean, FLOOR) ** power
        if not fits or scores.max() < scores[0] + EVIDENCE:
            sizes = np.maximum.accumulate(sizes)
    weights = (1 - 1 / MEMORY) ** np.arange(n)[::-1]
    size = weights @ errors / weights.sum() * (1 + (2 * min(fits, 1)) ** 3)
    return (size + (FEW / n) ** 2 * np.abs(np.diff(labels)).mean()) * sizes
