"""A forecast of a mean must add up to the labels, also where they are rare or have a long tail."""

import numpy as np
import pandas as pd
import pytest
from river.optim import losses

from river_sparse import SABOAClassifier, SABOALinear
from river_sparse.losses import Gamma, Tweedie


def mean(model, x):
    if isinstance(model, SABOAClassifier):
        return model.predict_proba_one(x)[True]
    return model.predict_one(x)


def served_over_running_mean(make, draw, rng, seeds):
    """The sum of the forecasts over that of the labels' running mean, after the first tenth."""
    served = running = 0.0
    for _ in range(seeds):
        model, y = make(), draw()
        rows = [dict(enumerate(x)) for x in rng.normal(size=(len(y), 2)).tolist()]
        forecasts = []
        for x, label in zip(rows, y.tolist(), strict=True):
            forecasts.append(mean(model, x))
            model.learn_one(x, label)
        served += sum(forecasts[len(y) // 10 :])
        running += (np.cumsum(y) / np.arange(1, len(y) + 1))[len(y) // 10 - 1 : -1].sum()
    return served / running


@pytest.mark.parametrize("make", [SABOAClassifier, lambda: SABOALinear(losses.Poisson())])
def test_rare_events_add_up(rng, make):
    ratio = served_over_running_mean(make, lambda: (rng.random(6000) < 0.02) * 1, rng, 8)
    assert ratio == pytest.approx(1, abs=0.08)


def test_claims_with_a_long_tail_add_up(rng):
    def claims():
        return np.where(rng.random(3000) < 0.1, rng.lognormal(6, 1.5, 3000), 0)

    assert served_over_running_mean(SABOALinear, claims, rng, 20) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("largest", "counts"), [(15, True), (100_000, False)])
def test_the_largest_label_of_a_heavy_tail_counts_and_a_glitch_does_not(largest, counts):
    """These are the quantiles of a Pareto law of index 1.2, then one more of that many times."""
    y = np.random.default_rng(0).permutation(np.linspace(0.002, 1, 500) ** (-1 / 1.2))
    model, last = SABOALinear(drift=False), largest * y.max()
    for label in [*y, last]:
        model.learn_one({}, label)
    for label in y[:100] * 1.001:
        model.learn_one({}, label)
    total = y.sum() + 1.001 * y[:100].sum() + counts * last
    assert model.predict_one({}) == pytest.approx(total / (600 + counts), rel=0.01)


@pytest.mark.parametrize("seed", [26, 32, 34])
def test_no_learner_diverges_behind_the_bounds_of_a_log_link(seed):
    rng = np.random.default_rng(seed * 1_000_003)
    X, weights = rng.normal(size=(6000, 6)), np.array([0.8, -0.6, 0, 0, 0, 0])
    root = np.exp(X @ weights / 2)
    model = SABOALinear(Tweedie(1.5))
    model.learn_many(pd.DataFrame(X), rng.gamma(2 * rng.poisson(root / np.e), 500 * root))
    assert [model.weights.get(j, 0) for j in range(6)] == pytest.approx(weights, abs=0.3)


def test_labels_that_no_rows_could_add_up_to_are_no_totals(rng):
    """Each vast label comes with a vast value, as a total would."""
    X, y = rng.normal(size=300), rng.gamma(2, 1, 300)
    X[[50, 150, 250]], y[[50, 150, 250]] = [1e6, 2e6, 3e6], [1e9, 2e9, 3e9]
    model = SABOALinear(Gamma(), drift=False)
    model.learn_many(pd.DataFrame({"x": X}), y)
    assert sum(model.predict_one({"x": x}) for x in X) > 0.1 * y.sum()
