"""The optimizers as a user meets them: inside River's models, saved, and given bad input."""

import copy
import math
import pickle
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from river import checks, datasets, evaluate, linear_model, metrics, preprocessing

from river_sparse import optim

OPTIMIZERS = [
    optim.Squint(radius=2),
    optim.Squint([{0: 1.0}, {0: 0.5, 1: -1.0}, {"late": 2.0}], [1, 2, 3], radius=2, bound=9.0),
    optim.SABOA(radius=2),
    optim.SABOA(radius=2, n_coordinates=2, seed=3),
]
NEED_THE_LOSS = [optim.BOAPlus(radius=2), optim.Mixture(radius=2)]


def each(models):
    return pytest.mark.parametrize("model", models, ids=str)


def rows(n):
    """Rows that each lack some names, one of which first comes at row 40."""
    rng, truth = random.Random(0), {0: 0.5, 1: -0.8, ("a", 2): 0.0, "late": 0.4}
    for t in range(n):
        x = {name: rng.uniform(-1, 1) for name in truth if rng.random() < 0.8}
        if t < 40:
            x.pop("late", None)
        yield x, sum(truth[name] * value for name, value in x.items()) + rng.gauss(0, 0.05)


@dataclass
class Squared:
    x: dict
    y: float
    unit: float = 1.0

    def __call__(self, point):
        error = sum(point.get(name, 0) * self.x[name] for name in sorted(self.x, key=str)) - self.y
        return self.unit * error**2, {n: self.unit * 2 * error * v for n, v in self.x.items()}


def update(model, gradient, loss):
    model.update(gradient, *[loss] * isinstance(model, optim.BOAPlus | optim.Mixture))


def train(model, stream, unit=1.0):
    for x, y in stream:
        loss = Squared(x, y, unit)
        update(model, loss(model.point)[1], loss)
    return model


@each(OPTIMIZERS)
def test_linear_regression_plays_the_same_points(model):
    alone = model.clone()
    regression = linear_model.LinearRegression(optimizer=model.clone(), intercept_lr=0)
    for x, y in rows(100):
        regression.learn_one(x, y)
        train(alone, [(x, y)])
        assert {n: w for n, w in regression.weights.items() if w} == pytest.approx(
            {n: w for n, w in alone.point.items() if w}, abs=1e-12
        )
    assert regression.weights["late"]


@each([optim.Squint(radius=2), optim.SABOA(radius=2)])
def test_linear_regression_learns_a_late_name(model):
    regression = linear_model.LinearRegression(optimizer=model.clone())
    for x, y in rows(4000):
        regression.learn_one(x, y)
    truth = {0: 0.5, 1: -0.8, ("a", 2): 0, "late": 0.4}
    assert regression.weights == pytest.approx(truth, abs=0.1)


@each([optim.Squint(radius=5), optim.SABOA(radius=5)])
def test_logistic_regression_learns(model):
    pipeline = preprocessing.StandardScaler() | linear_model.LogisticRegression(model.clone())
    accuracy = evaluate.progressive_val_score(datasets.Phishing(), pipeline, metrics.Accuracy())
    assert accuracy.get() > 0.85


def test_weights_from_another_optimizer_do_not_outlive_it():
    regression = linear_model.LinearRegression()
    regression.learn_one({"a": 1, "b": 1}, 1000)
    regression.optimizer = optim.SABOA()
    regression.learn_one({"a": 1}, 1000)
    assert regression.weights == {"a": 0, "b": 0}


def test_a_batch_is_one_round_on_its_mean_gradient():
    rng = np.random.default_rng(0)
    regression, alone = linear_model.LinearRegression(optim.SABOA(), intercept_lr=0), optim.SABOA()
    for columns in ["ab", "bc", "ca", "ab", "c"]:
        X = pd.DataFrame(rng.normal(size=(9, len(columns))), columns=list(columns))
        y = pd.Series(rng.normal(size=9))
        errors = X @ [alone.point.get(name, 0.0) for name in X] - y
        alone.update((2 * errors @ X / 9).to_dict())
        regression.learn_many(X, y)
    assert regression.weights == pytest.approx(alone.point)


@each([optim.Squint(), optim.SABOA()])
@pytest.mark.parametrize("kind", [linear_model.LinearRegression, linear_model.LogisticRegression])
def test_rivers_checks(kind, model):
    checks.check_estimator(kind(optimizer=model.clone()))


@each(OPTIMIZERS + NEED_THE_LOSS)
@pytest.mark.parametrize("n", [0, 31, 45])
def test_a_saved_copy_goes_on_alike(model, n):
    stream = list(rows(70))
    model = train(model.clone(), stream[:n])
    saved = pickle.dumps(model)
    assert b"Grid" not in saved
    copies = [pickle.loads(saved), copy.deepcopy(model), train(model.clone(), stream[:n])]
    train(model, stream[n:])
    for other in copies:
        train(other, stream[n:])
        assert (other.point, other.average) == (model.point, model.average)
        assert repr(other) == repr(model)


@each(OPTIMIZERS + NEED_THE_LOSS)
def test_a_shallow_copy_and_its_original_learn_apart(model):
    stream = list(rows(70))
    model = train(model.clone(), stream[:30])
    before = pickle.dumps(model)
    twin = train(copy.copy(model), stream[30:])
    assert pickle.dumps(model) == before
    assert train(model, stream[30:]).point == twin.point


@each(NEED_THE_LOSS)
def test_the_leader_finds_names_that_no_gradient_has_held(model):
    def chain(point):
        """(a − 0.4)² + (a − b)² + (b − c)², with the zeros of its gradient left out."""
        a, b, c = (point.get(name, 0) for name in "abc")
        gradient = {"a": 4 * a - 0.8 - 2 * b, "b": 4 * b - 2 * a - 2 * c, "c": 2 * (c - b)}
        value = (a - 0.4) ** 2 + (a - b) ** 2 + (b - c) ** 2
        return value, {name: slope for name, slope in gradient.items() if slope}

    model = model.clone()
    model.update(chain(model.point)[1], chain)
    assert getattr(model, "_boa_plus", model).leader == pytest.approx(dict.fromkeys("abc", 0.4))
    assert model.average == dict.fromkeys("abc", 0)
    model.update(chain(model.point)[1], chain)


@each(OPTIMIZERS + NEED_THE_LOSS)
def test_the_order_of_the_keys_changes_nothing(model):
    stream = [(x | {"twin": x.get(0, 0)}, y) for x, y in rows(50)]
    backwards = [(dict(reversed(x.items())), y) for x, y in stream]
    assert train(model.clone(), stream).point == train(model.clone(), backwards).point


@each([optim.Squint(), optim.SABOA(), *NEED_THE_LOSS])
@pytest.mark.parametrize("unit", [2.0**-600, 2.0**600])
def test_by_default_the_unit_of_the_loss_changes_nothing(model, unit):
    expected = train(model.clone(), rows(50)).point
    assert train(model.clone(), rows(50), unit).point == pytest.approx(expected, abs=1e-9)


@each(OPTIMIZERS + NEED_THE_LOSS)
def test_empty_and_zero_gradients_move_nothing(model):
    model = model.clone()
    start = model.point
    assert model.average == start
    train(model, [({}, 1.0), ({0: 0.0}, 1.0), ({}, 0.0), ({0: 0}, 0)])
    assert model.n_iterations == 4
    assert {name: value for name, value in model.point.items() if value} == pytest.approx(start)


@each(OPTIMIZERS[:3] + NEED_THE_LOSS)
@pytest.mark.parametrize(
    ("gradient", "error", "message"),
    [
        ({"new": 1.0, 0: math.nan}, ValueError, r"gradient\[0\] must be finite"),
        ({0: -math.inf}, ValueError, r"gradient\[0\] must be finite"),
        ({0: None}, TypeError, r"gradient\[0\] must be a number"),
        ({0: "1"}, TypeError, r"gradient\[0\] must be a number"),
        ({0: [1.0, 2.0]}, TypeError, r"gradient\[0\] must be a number"),
        ({0: 1e308}, ValueError, "too large"),
        (np.ones(2), TypeError, "gradient must be a dict"),
        (pd.Series({0: 1.0}), TypeError, "gradient must be a dict"),
    ],
)
def test_a_bad_gradient_is_refused_and_changes_nothing(model, gradient, error, message):
    model = train(model.clone(), rows(6))
    before = pickle.dumps(model)
    with pytest.raises(error, match=message):
        update(model, gradient, Squared({0: 1.0}, 1.0))
    assert pickle.dumps(model) == before


@each(NEED_THE_LOSS)
@pytest.mark.parametrize(
    ("loss", "error", "message"),
    [
        (0.5, TypeError, "loss must be a function"),
        (lambda point: 0.5, TypeError, "a number and a gradient dict"),
        (lambda point: (math.nan, {}), ValueError, "finite value"),
        (lambda point: (0.5, {0: math.nan}), ValueError, "must be finite"),
        (lambda point: (0.5, {"unseen": math.nan}), ValueError, "must be finite"),
        # This one fails only in the search for the leader, which starts from 0.
        (lambda point: (1 / sum(point.values()), {}), ZeroDivisionError, "by zero"),
    ],
)
def test_a_bad_loss_is_refused_and_changes_nothing(model, loss, error, message):
    model = train(model.clone(), rows(6))
    before = pickle.dumps(model)
    with pytest.raises(error, match=message):
        model.update({0: 1.0, "new": 1.0}, loss)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("kind", [optim.Squint, optim.SABOA, optim.BOAPlus, optim.Mixture])
@pytest.mark.parametrize("name", ["radius", "bound", "horizon"])
@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, "1", True])
def test_a_bad_parameter_is_named(kind, name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        kind(**{name: value})


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (optim.Squint, {"grid": []}, "at least one point"),
        (optim.Squint, {"grid": {"a": 1}}, "list of dicts"),
        (optim.Squint, {"grid": [{}, {"a": 2}]}, r"grid\[1\] is outside the ball"),
        (optim.Squint, {"prior": [1]}, "prior needs a grid"),
        (optim.Squint, {"grid": [{}], "prior": [1, 1]}, "prior has 2 weights"),
        (optim.Squint, {"grid": [{}], "prior": [-1]}, r"prior\[0\]"),
        (optim.Squint, {"grid": [{}], "prior": [0]}, "above 0"),
        (optim.SABOA, {"n_coordinates": 0}, "n_coordinates"),
        (optim.SABOA, {"seed": -1}, "seed"),
    ],
)
def test_a_bad_grid_prior_or_draw_is_named(kind, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kind(**arguments)


def test_an_l1_penalty_points_to_the_radius():
    with pytest.raises(AttributeError, match="set radius"):
        linear_model.LinearRegression(optim.SABOA(), l1=0.1).learn_one({"a": 1}, 1)
