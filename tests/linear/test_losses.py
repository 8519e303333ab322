"""Other losses, and the classifier."""

import math

import numpy as np
import pytest
from river import datasets, linear_model, multiclass, optim, preprocessing
from river.optim import losses
from scipy import special, stats
from seeds import over_seeds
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
def test_quantiles_cover_under_skewed_noise(alpha, unit):
    def measure():
        X, signal, theta = gaussian(6000, 30, noise=0)
        y = signal + np.random.default_rng(1).lognormal(size=6000)
        model = SABOALinear(losses.Quantile(alpha))
        predictions = run(model, as_rows(X), y * unit)[1000:] / unit
        miss = abs(np.mean(y[1000:] <= predictions) - alpha)
        wrong = set(model.support) ^ true_names(theta)
        return miss, mse(predictions, signal[1000:] + quantile), len(wrong)

    quantile = stats.lognorm(1).ppf(alpha)
    miss, error, wrong = over_seeds(measure, 5).mean(axis=0)
    assert miss < 0.02
    # Told the support, quantile regression has this variance for each of its 4 weights.
    variance = alpha * (1 - alpha) / stats.lognorm(1).pdf(quantile) ** 2 / np.arange(1000, 6000)
    assert error < 12 * 4 * variance.mean()
    assert wrong < 0.5


@pytest.mark.parametrize("loss", [losses.Absolute(), losses.Huber(), losses.Huber(1.0)])
def test_robust_losses_see_through_heavy_tails(loss):
    def measure():
        X, signal, theta = gaussian(4000, 50, noise=0)
        model, noise = SABOALinear(loss), np.random.default_rng(1).standard_cauchy(4000)
        predictions = run(model, as_rows(X), signal + noise)
        return mse(predictions[2000:], signal[2000:]), set(model.support) != true_names(theta)

    error, wrong = over_seeds(measure, 4).mean(axis=0)
    assert error < 0.05 and not wrong


@pytest.mark.parametrize("level", [-2, 1, 10])
def test_poisson(level):
    def measure():
        X, signal, theta = gaussian(5000, 30, noise=0)
        rate = np.exp(level + signal / 3)
        model = SABOALinear(losses.Poisson())
        predictions = run(model, as_rows(X), np.random.default_rng(1).poisson(rate))
        with pytest.raises(ValueError, match="Poisson loss needs a label"):
            model.learn_one({}, -1)
        deviance = 2 * special.kl_div(rate, predictions)[2500:].mean()
        wrong = set(model.support) ^ true_names(theta)
        gaps = [abs(one.intercept - level) for one in (model, model.formula())]
        return deviance, len(wrong), *gaps

    deviance, wrong, gap, formula_gap = over_seeds(measure, 8 if level < 0 else 3).mean(axis=0)
    # Told the support, maximum likelihood has an excess deviance of 4/t a row.
    assert deviance < 0.008
    assert wrong <= 0.5
    assert gap < (0.5 if level < 0 else 0.05)
    assert formula_gap < (0.25 if level < 0 else 0.05)


def test_poisson_on_rare_counts():
    def measure():
        rng = np.random.default_rng(1)
        y = rng.random(20_000) < 0.01
        rows = as_rows(rng.standard_normal((20_000, 3)))
        predictions = run(SABOALinear(losses.Poisson()), rows, y)[2000:]
        running = learnt_rate(y, np.ones(len(y)))[2000:]
        bias = abs(predictions.mean() / running.mean() - 1)
        return np.quantile(predictions, 0.999), predictions.max(), bias

    high, highest, bias = over_seeds(measure, 8).mean(axis=0)
    assert high < 0.05 and highest < 0.3
    assert bias < 0.1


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


def test_the_classifier_finds_sparse_log_odds():
    def measure():
        X, score, theta = gaussian(4000, 200, noise=0)
        y = np.random.default_rng(1).random(4000) < special.expit(score)
        model = SABOAClassifier()
        p = run(model, as_rows(X), y)
        x = as_rows(X)[0]
        odds = model.intercept + sum(model.weights[k] * v for k, v in x.items())
        assert model.predict_proba_one(x)[True] == pytest.approx(special.expit(odds))
        wrong = set(model.support) ^ true_names(theta)
        return np.log(mse(special.logit(p[2000:]), score[2000:])), len(wrong)

    log_error, wrong = over_seeds(measure, 10).mean(axis=0)
    assert log_error < np.log(0.05) and wrong < 0.5


def test_separable_classes():
    X, score, _ = gaussian(4000, 10, noise=0)
    p = run(SABOAClassifier(), as_rows(X), score > 0)
    assert np.mean((p > 0.5)[2000:] == (score > 0)[2000:]) > 0.98
    assert log_loss(p[2000:], score[2000:] > 0) < 0.08


def test_one_percent_positives():
    def measure():
        X, score, _ = gaussian(15_000, 10, noise=0)
        truth = special.expit(score / 2 - 5.3)
        y = np.random.default_rng(1).random(15_000) < truth
        p = run(SABOAClassifier(), as_rows(X), y)
        level = p[3000:].sum() / learnt_rate(y, truth)[3000:].sum()
        return y.mean(), level, log_loss(p[3000:], y[3000:]) / log_loss(truth[3000:], y[3000:])

    positives, level, loss_ratio = over_seeds(measure, 5).mean(axis=0)
    assert 0.004 < positives < 0.025
    # The errors of weights that rest on few events raise the mean chance, by about a tenth.
    assert 0.9 < level < 1.33
    assert loss_ratio < 1.06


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
