"""`support` is what a statistician would report, and rare outcomes add up."""

import numpy as np
import pytest
from river.optim import losses
from scipy import special, stats
from seeds import over_seeds
from streams import as_rows, gaussian, mse, run

from river_sparse import SABOAClassifier, SABOALinear


@pytest.mark.parametrize("drift", [True, False])
@pytest.mark.parametrize("rows", [30, 45, 700])
def test_its_weights_are_least_squares_on_its_features(rows, drift):
    (X, y, _), model = gaussian(rows, 8, seed=rows, noise=0.5, rho=0.6), SABOALinear(drift=drift)
    run(model, as_rows(X), y)
    chosen = [int(name[1:]) for name in model.support]
    fit = np.linalg.lstsq(np.c_[X[:, chosen], np.ones(rows)], y)[0][:-1]
    assert chosen and list(model.support.values()) == pytest.approx(fit, rel=0.1)


@pytest.mark.parametrize("others", [0, 20])
def test_features_that_help_only_as_a_pair(others):
    rng, model = np.random.default_rng(0), SABOALinear()
    gross, tare = rng.normal(1e6, 1e5, 1500), rng.uniform(0, 50, 1500)
    y = tare + rng.normal(size=1500)
    X = np.c_[gross, gross - tare, rng.normal(size=(1500, others))]
    assert mse(run(model, as_rows(X), y)[700:], y[700:]) < 1.2
    assert model.support == pytest.approx({"x0": 1, "x1": -1}, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_means_weighted_by_very_uneven_sizes(seed):
    rng, model = np.random.default_rng(seed), SABOALinear()
    X, sizes = rng.normal(size=(1200, 15)), np.ceil(rng.lognormal(2, 2, 1200))
    y = X[:, :2] @ [0.4, -0.25] + 3 * rng.normal(size=1200) / np.sqrt(sizes)
    for x, label, size in zip(as_rows(X), y, sizes, strict=True):
        model.learn_one(x, label, size)
    assert set(model.support) == {"x0", "x1"}


@pytest.mark.parametrize("drift", [True, False])
@pytest.mark.parametrize("rows", [200, 300, 450, 1000])
def test_classes_that_are_nearly_separable(rows, drift):
    (X, score, theta), model = gaussian(rows, 30, 2, rows, noise=0), SABOAClassifier(drift=drift)
    run(model, as_rows(X), score > 0)
    assert set(model.support) == {f"x{j}" for j in np.flatnonzero(theta)}


def test_unrelated_series_that_wander_are_left_out():
    extras = []
    for seed in range(20, 28):
        rng, model = np.random.default_rng(seed), SABOALinear()
        X = rng.normal(size=(800, 12)).cumsum(axis=0)
        run(model, as_rows(X), rng.normal(size=800).cumsum())
        extras.append(len(model.support))
    assert np.mean(extras) < 1


def test_a_related_series_that_wanders_is_kept():
    rng, model = np.random.default_rng(0), SABOALinear()
    X = rng.normal(size=(3000, 5)).cumsum(axis=0)
    run(model, as_rows(X), 2 * X[:, 0] + rng.normal(size=3000))
    assert model.support == pytest.approx({"x0": 2}, abs=0.02)


@pytest.mark.parametrize("features", [0, 3])
@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.95, 0.99])
def test_far_quantiles_of_skewed_labels(alpha, features):
    def measure():
        rng = np.random.default_rng(4)
        X, y = rng.normal(size=(5000, features)), rng.gamma(1.5, 2, 5000)
        served = run(SABOALinear(losses.Quantile(alpha)), as_rows(X), y)[2000:]
        return served.mean(), np.mean(y[2000:] <= served)

    quantile, coverage = over_seeds(measure, 4).mean(axis=0)
    assert quantile == pytest.approx(stats.gamma(1.5, scale=2).ppf(alpha), rel=0.2, abs=0.15)
    assert coverage == pytest.approx(alpha, abs=0.015)


@pytest.mark.parametrize("model", [SABOAClassifier(), SABOALinear(losses.Poisson())])
def test_rare_events_add_up(model):
    """The reference is the running rate, which shares the luck of the early rows."""
    expected = running = 0
    for seed in range(7, 10):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(20_000, 4))
        y = rng.random(20_000) < special.expit(0.7 * X[:, 1] - 6)
        expected += run(model.clone(), as_rows(X), y)[2000:].sum()
        running += (np.cumsum(y) / np.arange(1, 20_001))[1999:-1].sum()
    # Mixing rates by their logarithms leaves a Poisson forecast of so few events a tenth low.
    assert (0.85 if isinstance(model, SABOAClassifier) else 0.72) < expected / running < 1.25
