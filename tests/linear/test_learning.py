"""What `SABOALinear` learns, and how it is read out."""

import pickle

import numpy as np
import pytest
from scipy import optimize
from seeds import over_seeds
from streams import as_rows, gaussian, mixed, mse, run

from river_sparse import SABOALinear


@pytest.mark.parametrize("label", [7, 7e6, 7e-6])
def test_a_constant_label_is_predicted_from_row_2(label):
    X, _, _ = gaussian(600, 4)
    predictions = run(SABOALinear(), as_rows(X), [label] * len(X))
    assert predictions[0] == 0
    np.testing.assert_allclose(predictions[1:], label, rtol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_a_line_is_right_by_row_20(seed):
    x = np.random.default_rng(seed).uniform(0, 10, (60, 1)) if seed else np.arange(60.0)[:, None]
    y = 2 * x[:, 0] + 10
    model = SABOALinear()
    np.testing.assert_allclose(run(model, as_rows(x), y)[19:], y[19:], rtol=0.01)
    assert model.predict_one({"x0": 1e4}) == pytest.approx(20_010, rel=0.01)


def test_any_hashable_is_a_name():
    names = [1, "1", -1, -2, ("a", 1), "intercept", None, frozenset("ab")]
    X = np.random.default_rng(0).standard_normal((300, len(names)))
    theta = np.arange(1.0, len(names) + 1)
    model = SABOALinear()
    run(model, [dict(zip(names, row, strict=True)) for row in X], X @ theta + 50)
    assert model.weights == pytest.approx(dict(zip(names, theta, strict=True)), abs=0.01)
    assert model.intercept == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize("radius", [None, 1.5])
def test_weights_and_intercept_give_the_prediction(radius):
    model, agreed = SABOALinear(radius=radius), []
    for t, (x, y) in enumerate(zip(*mixed(2300), strict=True)):
        if t >= 300:
            weights, row = model.weights, {"b": 0.0} | x
            score = model.intercept + sum(weights.get(k, 0) * v for k, v in row.items())
            agreed.append(score == pytest.approx(model.predict_one(row), rel=1e-9, abs=1e-9))
            assert agreed[-1] or "Held back" in model.debug_one(row)
        model.learn_one(x, y)
    assert np.mean(agreed) >= 0.98
    values = [model.intercept, *model.weights.values(), *model.support.values()]
    assert {type(value) for value in values} == {float}


@pytest.mark.parametrize("rho, messy", [(0.0, False), (0.9, False), (0.3, True)])
def test_support_is_the_true_features_by_effect(rho, messy):
    X, y, theta = gaussian(3000, 300, active=6, seed=1, rho=rho)
    rng = np.random.default_rng(0)
    units = 10 ** rng.uniform(-4, 4, 300) if messy else np.ones(300)
    model = SABOALinear()
    run(model, as_rows((X + messy * rng.uniform(-20, 20, 300)) * units), y)
    found = [int(name[1:]) for name in model.support]
    assert sorted(found) == np.flatnonzero(theta).tolist()
    effects = np.array(list(model.support.values())) * units[found]
    np.testing.assert_allclose(effects, theta[found], atol=0.15)
    assert np.all(np.diff(np.abs(effects)) < 0.05)


@pytest.mark.parametrize("d", [1, 10, 300])
def test_support_is_empty_on_noise(d):
    X, y, _ = gaussian(2000, d, active=0, seed=d)
    model = SABOALinear()
    run(model, as_rows(X), y)
    assert model.support == {}


def test_the_error_is_near_that_of_least_squares_on_the_true_features():
    def measure():
        X, y, theta = gaussian(4000, 300, active=5)
        predictions = run(SABOALinear(), as_rows(X), y)
        return mse(predictions[1000:], X[1000:] @ theta)

    # Told the support, least squares has risk 6/t. On all the features it has 301/t.
    assert over_seeds(measure, 3).mean() < 4 * np.mean(6 / np.arange(1000, 4000))


def test_the_error_falls_at_the_fast_rate():
    def measure():
        X, y, theta = gaussian(24_000, 20)
        errors = (run(SABOALinear(), as_rows(X), y) - X @ theta) ** 2
        return np.log(errors[1000:2400].mean() / errors[10_000:].mean())

    assert over_seeds(measure, 16).mean() > np.log(5)


def test_it_follows_a_change_of_support():
    (X1, y1, _), (X2, y2, theta) = gaussian(2000, 50, seed=1), gaussian(1000, 50, seed=2)
    model = SABOALinear()
    predictions = run(model, as_rows(np.vstack([X1, X2])), np.concatenate([y1, y2]))
    assert mse(predictions[2150:], X2[150:] @ theta) < 0.1
    assert set(model.support) == {f"x{j}" for j in np.flatnonzero(theta)}


def test_many_small_weights_are_learnt():
    def measure():
        rng = np.random.default_rng(0)
        theta, words = rng.standard_normal(2000), rng.integers(2000, size=(8000, 5))
        rows = [dict.fromkeys(row, 1.0) for row in words.tolist()]
        signal = np.array([theta[list(x)].sum() for x in rows])
        predictions = run(SABOALinear(), rows, signal + rng.standard_normal(8000))
        return mse(predictions[-1000:], signal[-1000:]) / signal.var()

    assert over_seeds(measure, 5).mean() < 1 / 5


def test_grid_holds_sparse_points_with_their_shares():
    def measure():
        X, y, theta = gaussian(2000, 100)
        model = SABOALinear()
        run(model, as_rows(X), y)
        points = {point.name: point for point in model.grid}
        assert 0.5 < sum(point.share for point in model.grid) <= 1 + 1e-12
        names = "strict leader", "truncated average", "dilated average"
        weights = [points[name].weights for name in names]
        errors = [max(abs(w.get(f"x{j}", 0) - theta[j]) for j in range(100)) for w in weights]
        return errors, [len(w) for w in weights]

    errors, sizes = over_seeds(measure, 5).mean(axis=0)
    assert errors.max() < 0.15 and sizes.max() <= 4


def test_debug_one_sums_to_the_prediction():
    model = SABOALinear()
    run(model, *mixed(300))
    x = {"a": 21, "b": None, "shop=2": True, "unknown": 3.0}
    lines = model.debug_one(x, decimals=8).splitlines()[1:]
    total = sum(float(line.split()[-1].replace(",", "")) for line in lines)
    assert total == pytest.approx(model.predict_one(x), abs=1e-6)
    assert any("b (not given)" in line for line in lines)
    assert not any("Held back" in line for line in lines)


def test_reading_changes_nothing():
    rows, labels = mixed(200)
    read, left_alone = SABOALinear(delay=1), SABOALinear(delay=1)  # which keep no notes
    for x, y in zip(rows, labels, strict=True):
        read.predict_one(x), read.predict_one({"stranger": 1.0, "a": -5.0}), read.debug_one(x)
        assert isinstance(read.grid, list) and set(read.support) <= set(read.weights)
        read.learn_one(x, y)
        left_alone.learn_one(x, y)
    assert "stranger" not in read.weights
    assert pickle.dumps(read) == pickle.dumps(left_alone)


def test_sample_weights_tilt_the_fit():
    rng = np.random.default_rng(0)
    model = SABOALinear()
    for x, high in zip(rng.standard_normal(6000), rng.random(6000) < 0.5, strict=True):
        model.learn_one({"x": x}, (4 if high else 0) * x, w=3 if high else 1)
    assert model.weights["x"] == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("radius", [0.5, 2.0, 50.0])
def test_radius_bounds_the_weights_and_reaches_the_best_in_the_ball(radius):
    X, y, _ = gaussian(4000, 8, active=4, rho=0.5)
    X = X * np.geomspace(0.2, 5, 8) + 10
    model = SABOALinear(radius=radius)
    for x, label in zip(as_rows(X), y, strict=True):
        model.learn_one(x, label)
        assert sum(map(abs, model.weights.values())) <= radius * (1 + 1e-12)

    sides = np.hstack([X - X.mean(axis=0), X.mean(axis=0) - X])
    best = optimize.minimize(
        lambda v: mse(sides @ v, y - y.mean()),
        np.zeros(16),
        method="SLSQP",
        bounds=[(0, None)] * 16,
        constraints={"type": "ineq", "fun": lambda v: radius - v.sum()},
    )
    assert mse([model.predict_one(x) for x in as_rows(X)], y) < 1.01 * best.fun
