"""The Tweedie and Gamma losses, against scikit-learn's deviance and its fit."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from river import linear_model, optim
from seeds import over_seeds
from sklearn.linear_model import TweedieRegressor
from sklearn.metrics import mean_tweedie_deviance

from river_sparse import BOAAggregator, SABOALinear
from river_sparse.losses import Gamma, Tweedie

LOSSES = [Tweedie(1), Tweedie(1.2), Tweedie(1.7), Gamma()]


def amounts(power, n=6000, unit=1000.0):
    """Features, means and labels: Gamma claims, of which a Poisson number unless the power is 2."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 6)), columns=list("abcdef"))
    risk = np.exp(0.5 * X["a"] - 0.3 * X["b"]).to_numpy()
    if power == 2:
        return X, unit * risk, unit * risk * rng.gamma(2, 1 / 2, n)
    counts = rng.poisson(0.3 * risk ** (2 - power))
    return X, unit * risk, unit * rng.gamma(2 * counts, risk ** (power - 1) / 0.6)


@pytest.mark.parametrize("loss", [*LOSSES, Tweedie(1.001), Tweedie(1.999)], ids=repr)
def test_the_value_is_half_the_deviance_and_the_gradient_is_its_slope(loss):
    for y in [0.0, 0.3, 1.0, 700.0][loss.power == 2 :]:
        for p in (-3.0, 0.4, 8.0):
            deviance = mean_tweedie_deviance([y], [np.exp(p)], power=loss.power)
            assert loss(y, p) == pytest.approx(deviance / 2, rel=1e-8)
            secant = (loss(y, p + 1e-5) - loss(y, p - 1e-5)) / 2e-5
            assert loss.gradient(y, p) == pytest.approx(secant, rel=1e-5)
    y, p = np.array([2.0, 3.0]), np.array([-1e4, 1e4])
    assert list(loss(y, p)) == [loss(2.0, -1e4), loss(3.0, 1e4)]
    assert np.isfinite([loss(y, p), loss.gradient(y, p), loss.mean_func(p)]).all()


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("loss", LOSSES[1:], ids=repr)
def test_a_model_comes_near_the_maximum_likelihood_fit(loss, drift):
    def measure():
        X, mean, y = amounts(loss.power)
        model = SABOALinear(loss, drift=drift)
        deviance = functools.partial(mean_tweedie_deviance, mean, power=loss.power)
        ours = []
        # A stream leans on its latest rows now and then, so copies are judged at several moments.
        for rows in np.split(np.arange(len(y)), range(4000, len(y), 400)):
            model.learn_many(X.iloc[rows], pd.Series(y[rows], rows))
            ours.append(deviance(pickle.loads(pickle.dumps(model)).predict_many(X)))
        peer = TweedieRegressor(power=loss.power, alpha=0, link="log").fit(X, y).predict(X)
        theirs, flat = deviance(peer), deviance(np.full(len(y), y.mean()))
        copy = pickle.loads(pickle.dumps(model))
        assert copy.predict_one({"a": 1.0}) == model.predict_one({"a": 1.0})
        assert model.clone().loss.power == loss.power
        return (np.mean(ours) - theirs) / flat

    assert over_seeds(measure, 4).mean() < 0.05


@pytest.mark.parametrize("loss", LOSSES[1:], ids=repr)
def test_an_aggregator_finds_the_expert_that_has_the_mean(loss):
    _, mean, y = amounts(loss.power, 3000)
    model, served = BOAAggregator(loss=loss), []
    for mu, label in zip(mean, y, strict=True):
        x = {"right": mu, "flat": 1000.0, "low": mu / 5, "high": 5 * mu}
        served.append(model.predict_one(x))
        model.learn_one(x, label)
    ours, flat = (
        mean_tweedie_deviance(mean[1000:], guess, power=loss.power)
        for guess in (served[1000:], np.full(2000, 1000.0))
    )
    assert ours < 0.25 * flat


@pytest.mark.parametrize("loss", LOSSES[1:], ids=repr)
def test_a_forecast_of_zero_or_less_loses_its_weight(loss):
    _, mean, y = amounts(loss.power, 300)
    model = BOAAggregator(loss=loss)
    for mu, label in zip(mean, y, strict=True):
        model.learn_one({"right": mu, "none": 0.0, "negative": -mu}, label)
    assert max(model.weights, key=model.weights.get) == "right"


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_rivers_linear_regression_takes_them(loss):
    def measure():
        X, _, y = amounts(loss.power, unit=1.0)
        model = linear_model.LinearRegression(optim.SGD(0.002), loss, intercept_lr=0.002)
        for x, label in zip(X.to_dict("records"), y, strict=True):
            model.learn_one(x, label)
        model.learn_many(X, pd.Series(y))
        assert (model.predict_many(X) > 0).all()
        return model.weights["a"]

    assert over_seeds(measure, 4).mean() == pytest.approx(0.5, abs=0.3)


@pytest.mark.parametrize("kind", [SABOALinear, BOAAggregator, linear_model.LinearRegression])
@pytest.mark.parametrize(
    ("loss", "y", "message"),
    [(Gamma(), 0, "above 0"), (Tweedie(2), -1, "above 0"), (Tweedie(1.5), -1, "0 or more")],
)
def test_a_label_out_of_reach_is_refused(kind, loss, y, message):
    model = kind(loss=loss)
    model.learn_one({"a": 1.0}, 2.0)
    before = model.predict_one({"a": 3.0})
    with pytest.raises(ValueError, match=message):
        model.learn_one({"a": 2.0}, y)
    assert model.predict_one({"a": 3.0}) == before


@pytest.mark.parametrize("power", [0, 0.99, 2.01, -1, float("nan"), "1.5", True, None])
def test_a_power_out_of_range_is_refused(power):
    with pytest.raises((ValueError, TypeError), match="power must be"):
        Tweedie(power)
