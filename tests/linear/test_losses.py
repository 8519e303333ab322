"""Other losses, and the classifier."""

import math

import numpy as np
import pytest
from river import datasets, linear_model, multiclass, optim, preprocessing
from river.optim import losses
from scipy import special, stats
from seeds import on_most_seeds
from streams import as_rows, gaussian, learnt_rate, mse, run

from river_sparse import SABOAClassifier, SABOALinear


class Expectile(losses.RegressionLoss):
    def __call__(self, y_true, y_pred):
        return (0.2 if y_pred > y_true else 0.8) * (y_pred - y_true) ** 2

    def gradient(self, y_true, y_pred):
        return (0.4 if y_pred > y_true else 1.6) * (y_pred - y_true)


class LogCosh(losses.RegressionLoss):
    def __call__(self, y_true, y_pred):
        return math.log(math.cosh(y_pred - y_true))

    def gradient(self, y_true, y_pred):
        return math.tanh(y_pred - y_true)


class Wavy(losses.RegressionLoss):
    def __call__(self, y_true, y_pred):
        return -np.cos(y_pred - y_true)

    def gradient(self, y_true, y_pred):
        return np.sin(y_pred - y_true)


def true_names(theta):
    return {f"x{j}" for j in np.flatnonzero(theta)}


def log_loss(p, y):
    return -np.mean(special.xlogy(y, p) + special.xlogy(1 - y, 1 - p))


@pytest.mark.parametrize("unit", [1, 1e5])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9])
@on_most_seeds
def test_quantiles_cover_under_skewed_noise(alpha, unit):
    X, signal, theta = gaussian(6000, 30, noise=0)
    y = signal + np.random.default_rng(1).lognormal(size=6000)
    model = SABOALinear(losses.Quantile(alpha))
    predictions = run(model, as_rows(X), y * unit)[1000:] / unit
    assert np.mean(y[1000:] <= predictions) == pytest.approx(alpha, abs=0.02)
    # Told the support, quantile regression has this variance for each of its 4 weights.
    quantile = stats.lognorm(1).ppf(alpha)
    variance = alpha * (1 - alpha) / stats.lognorm(1).pdf(quantile) ** 2 / np.arange(1000, 6000)
    assert mse(predictions, signal[1000:] + quantile) < 12 * 4 * variance.mean()
    assert set(model.support) == true_names(theta)


@pytest.mark.parametrize("loss", [losses.Absolute(), losses.Huber(), losses.Huber(1.0)])
def test_robust_losses_see_through_heavy_tails(loss):
    X, signal, theta = gaussian(4000, 50, noise=0)
    model = SABOALinear(loss)
    predictions = run(model, as_rows(X), signal + np.random.default_rng(1).standard_cauchy(4000))
    assert mse(predictions[2000:], signal[2000:]) < 0.05
    assert set(model.support) == true_names(theta)


@pytest.mark.parametrize("level", [-2, 1, 10])
@on_most_seeds
def test_poisson(level):
    X, signal, theta = gaussian(5000, 30, noise=0)
    rate = np.exp(level + signal / 3)
    model = SABOALinear(losses.Poisson())
    predictions = run(model, as_rows(X), np.random.default_rng(1).poisson(rate))
    # Told the support, maximum likelihood has an excess deviance of 4/t a row.
    deviance = 2 * special.kl_div(rate, predictions)
    assert deviance[2500:].mean() < 0.015
    assert set(model.support) == true_names(theta)
    assert model.intercept == pytest.approx(level, abs=0.5 if level < 0 else 0.05)
    assert model.formula().intercept == pytest.approx(level, abs=0.25 if level < 0 else 0.05)
    with pytest.raises(ValueError, match="Poisson loss needs a label"):
        model.learn_one({}, -1)


@pytest.mark.parametrize("seed", [1, 2])
@on_most_seeds
def test_poisson_on_rare_counts(seed):
    rng = np.random.default_rng(seed)
    y = rng.random(20_000) < 0.01
    rows = as_rows(rng.standard_normal((20_000, 3)))
    predictions = run(SABOALinear(losses.Poisson()), rows, y)[2000:]
    assert np.quantile(predictions, 0.999) < 0.07 and predictions.max() < 0.5
    running = learnt_rate(y, np.ones(len(y)))[2000:]
    assert predictions.mean() == pytest.approx(running.mean(), rel=0.15)


def test_a_loss_that_overflows_far_from_the_label():
    X, y, theta = gaussian(1000, 3, noise=0.001)
    predictions = run(SABOALinear(LogCosh()), as_rows(X), 1000 * y)
    assert mse(predictions[500:], 1000 * X[500:] @ theta) < 0.2


def test_a_loss_of_ones_own():
    X, y, theta = gaussian(4000, 30)
    model = SABOALinear(Expectile())
    predictions = run(model, as_rows(X), y)
    expectile = stats.expectile(y - X @ theta, 0.8)
    assert mse(predictions[2000:], X[2000:] @ theta + expectile) < 0.02
    assert set(model.support) == true_names(theta)


@pytest.mark.parametrize("loss", [losses.Cauchy(), losses.EpsilonInsensitiveHinge(), Wavy()])
def test_unfit_losses_are_refused_by_name(loss):
    with pytest.raises(ValueError, match=type(loss).__name__):
        SABOALinear(loss)


def test_the_classifier_beats_tuned_logistic_regression_on_phishing():
    rows, y = zip(*datasets.Phishing(), strict=True)
    y = np.array(y)
    optimizers = [kind(rate) for kind in (optim.SGD, optim.AdaGrad) for rate in (0.03, 0.1, 0.3, 1)]
    peers = [
        preprocessing.StandardScaler() | linear_model.LogisticRegression(o) for o in optimizers
    ]
    best = min(log_loss(run(peer, rows, y), y) for peer in peers)
    assert log_loss(run(SABOAClassifier(), rows, y), y) < best


@on_most_seeds
def test_the_classifier_finds_sparse_log_odds():
    X, score, theta = gaussian(4000, 200, noise=0)
    y = np.random.default_rng(1).random(4000) < special.expit(score)
    model = SABOAClassifier()
    p = run(model, as_rows(X), y)
    assert mse(special.logit(p[2000:]), score[2000:]) < 0.05
    assert set(model.support) == true_names(theta)
    x = as_rows(X)[0]
    odds = model.intercept + sum(model.weights[k] * v for k, v in x.items())
    assert model.predict_proba_one(x)[True] == pytest.approx(special.expit(odds))


def test_separable_classes():
    X, score, _ = gaussian(4000, 10, noise=0)
    p = run(SABOAClassifier(), as_rows(X), score > 0)
    assert np.mean((p > 0.5)[2000:] == (score > 0)[2000:]) > 0.98
    assert log_loss(p[2000:], score[2000:] > 0) < 0.08


@on_most_seeds
def test_one_percent_positives():
    X, score, _ = gaussian(15_000, 10, noise=0)
    truth = special.expit(score / 2 - 5.3)
    y = np.random.default_rng(1).random(15_000) < truth
    p = run(SABOAClassifier(), as_rows(X), y)
    assert 0.004 < y.mean() < 0.025
    # The errors of weights that rest on few events raise the mean chance, by about a tenth.
    assert 0.9 < p[3000:].sum() / learnt_rate(y, truth)[3000:].sum() < 1.33
    assert log_loss(p[3000:], y[3000:]) < 1.06 * log_loss(truth[3000:], y[3000:])


def test_one_vs_rest():
    X = np.random.default_rng(0).standard_normal((1000, 6))
    y = np.array(list("abc"))[X[:, :3].argmax(axis=1)].tolist()
    model, right = multiclass.OneVsRestClassifier(SABOAClassifier()), []
    for x, label in zip(as_rows(X), y, strict=True):
        right.append(model.predict_one(x) == label)
        model.learn_one(x, label)
    assert np.mean(right[500:]) > 0.93


@pytest.mark.parametrize("label", [2, -1, 0.5, "spam", None])
def test_the_classifier_takes_only_two_labels(label):
    with pytest.raises(ValueError, match="label y"):
        SABOAClassifier().learn_one({"a": 1}, label)
