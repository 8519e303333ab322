"""A parameter that is set after construction takes effect or is refused, on every estimator."""

import copy
import inspect
import pickle

import pytest
from river import base, linear_model, preprocessing
from river.optim import losses

import river_sparse
from river_sparse import BOAEnsemble, SABOALinear, optim

KINDS = [
    kind
    for module in (river_sparse, optim)
    for kind in map(vars(module).get, module.__all__)
    if isinstance(kind, type) and issubclass(kind, base.Base) and not hasattr(kind, "forecast")
]
# For each argument, a value that is not its default. Arguments that are booleans are negated.
OTHER = {
    "bound": 500.0,
    "categories": ["a"],
    "delay": 5,
    "grid": [{"a": 0.5}, {"b": -1.0}],
    "horizon": 3,
    "levels": (0.3, 0.6),
    "loss": losses.Absolute(),
    "max_experts": 1,
    "max_features": 1,
    "max_pending": 2,
    "n_coordinates": 1,
    "on_error": "warn",
    "radius": 0.1,
    "row_id": "t",
    "rule": "squint",
    "seed": 7,
}
ARGUMENTS = [(kind, name) for kind in KINDS for name in inspect.signature(kind).parameters]
every_argument = pytest.mark.parametrize(("kind", "name"), ARGUMENTS)


def case(kind, name):
    """An untrained estimator, and a valid new value for its argument."""
    params = next(kind._unit_test_params())
    if name == "bound" and "rule" in inspect.signature(kind).parameters:
        params["rule"] = "squint"
    if name == "rule" and "radius" in inspect.signature(kind).parameters:
        params["radius"] = 5.0
    if kind is optim.SABOA:
        params |= {"seed": 1, "n_coordinates": 2}
    if kind is optim.Squint and name == "prior":
        params["grid"] = OTHER["grid"]
    model = kind(**params)
    value = getattr(model, name)
    if name == "prior":
        parts = params.get("models") or params.get("grid")
        return model, [1.0 + k for k in range(len(parts))] if parts else {"a": 9.0}
    if name == "models":
        return model, [value[0].clone()]
    if name == "model":
        return model, preprocessing.MinMaxScaler() | value.clone()
    return model, not value if isinstance(value, bool) else OTHER[name]


def play(model, rounds=range(40)):
    """What the estimator answers before each row."""
    answers = []
    for t in rounds:
        x = {"a": t % 3 - 1.0, "b": t % 5 / 4, "t": t / 40}
        if hasattr(model, "learn_one"):
            classifies = isinstance(model, base.Classifier)
            answers.append(model.predict_proba_one(x) if classifies else model.predict_one(x))
            model.learn_one(x, x["a"] > 0 if classifies else 2 * x["a"] + x["b"])
        else:
            answers.append(model.point)
            loss = [linear(x)] * ("loss" in inspect.signature(model.update).parameters)
            model.update(x, *loss)
    return answers


def linear(x):
    return lambda point: (sum(x[name] * point.get(name, 0.0) for name in x), x)


def wraps_models(model):
    """These may refuse every new parameter in a clone that keeps its attributes."""
    return hasattr(model, "model") or hasattr(model, "models")


def assign(model, name, value):
    setattr(model, name, value)
    return model


def mutate(model, name, value):
    model.mutate({name: value})
    return model


def clone(model, name, value):
    return model.clone({name: value}, include_attributes=True)


@every_argument
@pytest.mark.parametrize("change", [assign, clone])
def test_before_the_first_row_it_is_as_if_given_to_the_constructor(kind, name, change):
    model, value = case(kind, name)
    expected = model.clone({name: value})
    if isinstance(getattr(kind, name), property) and change is assign:
        with pytest.raises(AttributeError, match=name):
            change(model, name, value)
        return
    try:
        model = change(model, name, value)
    except ValueError:
        assert change is clone and wraps_models(model)
        return
    assert repr(model) == repr(expected)
    assert play(model) == play(expected)


@every_argument
@pytest.mark.parametrize("change", [assign, mutate, clone])
def test_after_it_only_mutable_parameters_change(kind, name, change):
    model, value = case(kind, name)
    play(model)
    untouched = copy.deepcopy(model)
    try:
        changed = change(model, name, value)
    except (ValueError, AttributeError) as error:
        if not (change is clone and wraps_models(model)):
            assert name in str(error) and name not in model._mutable_attributes
        assert repr(model) == repr(untouched)
        assert play(model, range(40, 50)) == play(untouched, range(40, 50))
        return
    assert name in model._mutable_attributes and getattr(changed, name) == value
    # The ensembles' own tests show the effect of these, which needs errors or late labels.
    if name not in ("on_error", "max_pending"):
        assert play(changed, range(40, 70)) != play(untouched, range(40, 70))


@every_argument
@pytest.mark.parametrize("rows", [0, 20])
def test_a_bad_value_is_refused_as_by_the_constructor(kind, name, rows):
    model, _ = case(kind, name)
    play(model, range(rows))
    before = repr(model)
    with pytest.raises((TypeError, ValueError, AttributeError)):
        setattr(model, name, [[]])
    assert repr(model) == before


@pytest.mark.parametrize("kind", KINDS)
def test_an_equal_value_is_no_change(kind):
    model = kind(**next(kind._unit_test_params()))
    play(model)
    untouched = copy.deepcopy(model)
    for name in inspect.signature(kind).parameters:
        if not isinstance(getattr(kind, name), property):
            setattr(model, name, copy.deepcopy(getattr(model, name)))
    assert play(model, range(40, 50)) == play(untouched, range(40, 50))


@pytest.mark.parametrize("kind", KINDS)
def test_a_shallow_copy_leaves_the_original_whole(kind):
    params = next(kind._unit_test_params())
    model = kind(**params | ({"delay": 5} if "delay" in inspect.signature(kind).parameters else {}))
    play(model)
    expected = play(copy.deepcopy(model), range(40, 70))
    play(copy.copy(model), range(100, 133))
    assert play(model, range(40, 70)) == expected


@pytest.mark.parametrize("kind", [optim.Squint, optim.SABOA, optim.BOAPlus])
@pytest.mark.parametrize("rounds", [31, 45])
def test_an_optimizer_keeps_to_a_smaller_ball_at_once(kind, rounds):
    model = kind(radius=10)
    play(model, range(rounds))
    model.radius = 0.01
    norms = [sum(map(abs, point.values())) for point in play(model, range(rounds, 140))]
    assert 0 < max(norms) <= 0.01 * (2 if kind is optim.BOAPlus else 1) + 1e-12


def test_a_prediction_is_not_yet_a_row():
    model = pickle.loads(pickle.dumps(SABOALinear(losses.Huber(2))))
    model.predict_one({"a": 1.0})
    model.radius = 0.1
    play(model)
    assert 0 < sum(map(abs, model.weights.values())) <= 0.1 + 1e-9


def test_a_new_ensemble_keeps_its_trained_models():
    trained = linear_model.LinearRegression()
    play(trained)
    ensemble = BOAEnsemble([trained, SABOALinear()], prior=[3, 1])
    ensemble.loss = losses.Absolute()
    assert ensemble[0] is trained and ensemble.prior == [3, 1]


def test_a_pipeline_follows_the_rule():
    pipeline = preprocessing.StandardScaler() | SABOALinear()
    play(pipeline)
    assert play(pipeline.clone(include_attributes=True)) == play(pipeline)
    with pytest.raises(ValueError, match="radius cannot change"):
        pipeline.clone({"SABOALinear": {"radius": 1}}, include_attributes=True)


class Shifted(SABOALinear):
    def __init__(self, shift=0.0, radius=1.0):
        super().__init__(radius=2 * radius)
        self.shift, self.radius = shift, radius

    def predict_one(self, x):
        return super().predict_one(x) + self.shift


def test_a_subclass_manages_its_own_parameters():
    model = Shifted()
    assert play(model) == play(SABOALinear(radius=2))
    before = model.predict_one({})
    model.shift = 1.0
    assert model.predict_one({}) == before + 1
    assert model.clone({"shift": 2.0}, include_attributes=True).predict_one({}) == before + 2
