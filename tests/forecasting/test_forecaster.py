"""`BOAForecaster` as a River estimator: its calls, its errors, its copies and the user's models."""

import copy
import datetime as dt
import math
import pickle
import re
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from river import compose, datasets, evaluate, metrics, time_series
from river.optim import losses

from river_sparse import BOAForecaster


def shop(n):
    rng, start = np.random.default_rng(0), dt.date(2024, 1, 1)
    xs = [
        {"day": str(start + dt.timedelta(t)), "price": rng.uniform(1, 3), "sky": "sr"[t % 5 == 0]}
        for t in range(n)
    ]
    return [50 + 3 * (t % 7) - 8 * x["price"] + rng.normal() for t, x in enumerate(xs)], xs


def train(model, ys, xs=None):
    for t, y in enumerate(ys):
        model.learn_one(y, xs and xs[t])
    return model


def answers(model, xs):
    return (
        model.forecast(3, xs),
        model.forecast_quantiles(3, xs),
        model.forecast_total(3, xs),
        model.weights,
    )


def rivers():
    return [time_series.HoltWinters(0.3, 0.1, 0.3, 7), time_series.SNARIMAX(1, 0, 0)]


COPIERS = [
    copy.copy,
    copy.deepcopy,
    lambda model: pickle.loads(pickle.dumps(model)),
    lambda model: model.clone(include_attributes=True),
]


@pytest.mark.parametrize("own", [False, True])
def test_neither_asking_nor_copying_changes_anything(own):
    ys, xs = shop(123)
    xs = [{"price": x["price"]} for x in xs] if own else xs
    model = BOAForecaster(3, 7, rivers() if own else None)
    quiet = train(model.clone(), ys[:120], xs)
    for t in range(120):
        model.debug_one(3, xs[t : t + 3])
        answers(model, deque(xs[t : t + 3]))
        original, model = model, COPIERS[t % 4](model)
        original.learn_one(1e3, xs[0])
        model.learn_one(ys[t], xs[t])
    assert answers(model, xs[120:]) == answers(quiet, xs[120:])
    assert model.forecast(2, xs[120:122]) == pytest.approx(model.forecast(3, xs[120:])[:2])


def test_a_clone_has_learnt_nothing_and_nor_have_its_models():
    ys = shop(30)[0]
    model = train(BOAForecaster(3, [7], dict(enumerate(rivers())), levels=[0.8, 0.2]), ys)
    assert answers(train(model.clone(), ys), None) == answers(model, None)


def test_a_pickle_names_only_public_paths():
    saved = pickle.dumps(train(BOAForecaster(3, 7), *shop(40)), protocol=0)
    assert b"BOAForecaster" in saved and not re.search(rb"river_sparse[\w.]*\._", saved)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda m, x: m.forecast(4, [x] * 4), ValueError, "at most 3 steps"),
        (lambda m, x: m.forecast(0), ValueError, "at least 1"),
        (lambda m, x: m.forecast_quantiles(3, [x] * 2), ValueError, "2 rows.*3 steps"),
        (lambda m, x: m.forecast_total(4, [x] * 4), ValueError, "at most 3 steps"),
        (lambda m, x: m.forecast(3, x), TypeError, "a dict for each step"),
        (lambda m, x: m.forecast(3), ValueError, "input 'day'.*leaves out"),
        (lambda m, x: m.forecast(2, [x, {"day": x["day"]}]), ValueError, "input 'price'"),
        (lambda m, x: m.learn_one("many", x), ValueError, "label y must be a number"),
        (lambda m, x: m.learn_one(x, 3.0), ValueError, "label y must be a number"),
        (lambda m, x: m.learn_one(1e200, x), ValueError, "rescale"),
        (lambda m, x: m.learn_one(-1, x), ValueError, "0 or more"),
        (lambda m, x: m.learn_one(1, x | {"price": "3,500"}), ValueError, "'price'"),
        (lambda m, x: m.learn_one(1, [1]), TypeError, "mapping"),
    ],
)
def test_a_bad_call_is_explained_and_changes_nothing(call, error, message):
    ys, xs = shop(8)
    model = train(BOAForecaster(3, 7, loss=losses.Poisson()), ys, xs)
    before = pickle.dumps(model)
    with pytest.raises(error, match=message):
        call(model, xs[0])
    assert pickle.dumps(model) == before


def test_an_unknown_cell_and_a_rare_flag_may_be_left_out():
    xs = [{"price": t % 3} | ({"fair": 1} if t % 9 == 0 else {}) for t in range(40)]
    model = train(BOAForecaster(2), [10 + x["price"] for x in xs], xs)
    assert model.forecast(2, [{"price": None}, {"price": 1}]) == pytest.approx([11, 11], abs=1.5)


@pytest.mark.parametrize(
    ("params", "error"),
    [
        ({"horizon": 1.5}, TypeError),
        ({"horizon": 10_001}, ValueError),
        ({"period": 100_001}, ValueError),
        ({"period": 0}, ValueError),
        ({"period": (7, 1.5)}, ValueError),
        ({"period": "7"}, TypeError),
        ({"models": []}, ValueError),
        ({"models": rivers()[:1] * 2}, ValueError),
        ({"models": rivers()[0]}, TypeError),
        ({"models": [time_series.HoltWinters]}, TypeError),
        ({"levels": (0, 1)}, ValueError),
        ({"loss": "absolute"}, TypeError),
    ],
    ids=str,
)
def test_bad_arguments_are_named(params, error):
    with pytest.raises(error, match=next(iter(params)).rstrip("s")):
        BOAForecaster(**{"horizon": 3} | params)


def test_parameters_follow_the_rule_of_the_other_estimators():
    model = BOAForecaster(3)
    model.horizon = 5
    train(model, range(9)).levels = (0.7, 0.3)
    assert [list(band) for band in model.forecast_quantiles(5)] == [[0.3, 0.7]] * 5
    with pytest.raises(ValueError, match="period cannot change"):
        model.period = 4


def test_rivers_evaluation_runs():
    """It scores each forecast one step out of phase, so the error is that of a month's change."""
    ys = [y for _, y in datasets.AirlinePassengers()]
    errors = evaluate.evaluate(
        datasets.AirlinePassengers(), BOAForecaster(12, 12), metrics.MAE(), 12
    )
    assert np.mean(errors.get()) < 1.3 * np.abs(np.diff(ys)).mean()


def test_the_airline_series_is_forecast_nearly_as_well_as_by_a_tuned_holt_winters():
    ys = np.array([y for _, y in datasets.AirlinePassengers()])
    models = BOAForecaster(12, 12), time_series.HoltWinters(0.3, 0.1, 0.6, 12, multiplicative=True)
    errors = []
    for t, y in enumerate(ys[:-12], 1):
        for model in models:
            model.learn_one(y)
        if t > 24:
            errors.append([np.abs(model.forecast(12) - ys[t : t + 12]).mean() for model in models])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.2 * theirs


def test_threads_learn_whole_rows():
    def work(_):
        for _ in range(30):
            model.learn_one(5.0, {"a": 2.5})
            model.forecast_quantiles(3, [{"a": 2.5}] * 3)

    model = BOAForecaster(3, 4)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    serial = train(model.clone(), [5.0] * 120, [{"a": 2.5}] * 120)
    assert model._model.history.rows == 120
    assert answers(model, [{"a": 2.5}] * 3) == answers(serial, [{"a": 2.5}] * 3)


@pytest.mark.parametrize("own", [False, True])
def test_what_is_scored_is_what_was_served(own):
    """The errors that calibrate the bands are those of a forecast that had not seen its steps."""
    ys, xs = shop(50)
    xs = [{"price": x["price"]} for x in xs]
    model, served = BOAForecaster(2, 7, rivers()[:1] if own else None), {}
    for t, y in enumerate(ys[:-1]):
        served[t] = model._ask(2, xs[t : t + 2])
        model.learn_one(y, xs[t])
        if t > 30:
            errors = (ys[t - 1 : t + 1] - served[t - 1].point) / served[t - 1].spread.steps
            assert model._model.steps.errors[-1] == pytest.approx(errors, rel=1e-5)


def test_labels_and_inputs_are_read_by_their_columns_spelling():
    ys, xs = shop(40)
    ys, prices = np.round(ys, 2).tolist(), [round(x["price"], 2) for x in xs]
    plain = train(BOAForecaster(1, 7), ys, [{"price": price} for price in prices])
    ys, prices = ([f"{value:.2f}".replace(".", ",") for value in v] for v in (ys, prices))
    written = train(BOAForecaster(1, 7), ys, [{"price": price} for price in prices])
    assert written.forecast(1, [{"price": "1,500"}]) == plain.forecast(1, [{"price": 1.5}])


def test_a_pipeline_forecasts_as_it_does_alone():
    alone = compose.Select("price") | time_series.SNARIMAX(1, 0, 0)
    model = BOAForecaster(1, models=[alone.clone()])
    for y, x in zip(*shop(50), strict=True):
        alone.learn_one(y=y, x=x)
        model.learn_one(y, x)
    assert model.forecast(1, [x]) == pytest.approx(alone.forecast(1, [x]))


def test_a_model_needs_no_particular_names_for_its_arguments():
    class Last:
        def learn_one(self, label, inputs=None):
            self.label = label

        def forecast(self, steps, inputs=None):
            return [self.label + 1] * steps

    assert train(BOAForecaster(2, models=[Last()]), [3, 5]).forecast(2) == [6, 6]


class Reader(time_series.base.Forecaster):
    """It reads the label from the inputs, but is off by 5 at the steps in `poor`."""

    def __init__(self, poor=None, wakes=0):
        self.poor, self.wakes, self.labels = poor, wakes, []

    def learn_one(self, y, x=None):
        self.labels.append(y)

    def forecast(self, horizon, xs=None):
        if len(self.labels) < self.wakes:
            raise IndexError
        return [x["truth"] + 5 * (step in (self.poor or ())) for step, x in enumerate(xs, 1)]


def truths(n):
    ys = np.random.default_rng(0).normal(size=n).tolist()
    return ys, [{"truth": y} for y in ys]


def test_each_step_finds_its_own_expert():
    model = train(BOAForecaster(2, models={"near": Reader([2]), "far": Reader([1])}), *truths(100))
    assert model.weights[0]["near"] > 0.95 and model.weights[1]["far"] > 0.95
    assert model.forecast(2, [{"truth": 3}] * 2) == pytest.approx([3, 3], abs=0.2)
    assert model.debug_one().split()[:3] == ["Step", "near", "far"]


def test_a_model_that_cannot_answer_sleeps_until_it_can():
    model = BOAForecaster(1, models=[Reader([1], wakes=3), Reader(wakes=20)])
    assert train(model, [7], [{"truth": 7}]).forecast(1, [{"truth": 0}]) == pytest.approx([7])
    assert train(model, *truths(5)).forecast(1, [{"truth": 0}]) == [5]
    assert train(model, *truths(80)).forecast(1, [{"truth": 0}]) == pytest.approx([0], abs=0.3)


def test_a_model_keeps_its_phase_over_a_missing_label():
    model = train(BOAForecaster(1, models=[Reader()]), [1, None], [{"truth": 1}, {"truth": 8}])
    assert model.models[0].labels == [1, 8]


def test_a_model_that_cannot_learn_warns_once_and_stops_no_other():
    class Broken(Reader):
        def learn_one(self, y, x=None):
            raise KeyError("price")

    model = BOAForecaster(1, models=[Broken(), Reader()])
    with pytest.warns(UserWarning, match="'Broken' could not learn.*price") as warned:
        train(model, *truths(5))
    assert len(warned) == 1 and len(model.models[1].labels) == 5


def test_the_report_names_the_input_that_matters():
    model = train(BOAForecaster(3, 7), *shop(200))
    assert model.support["price"] < -4
    assert re.search(r"Lag or input.*\bprice\b", model.debug_one(), re.DOTALL)
    assert all(math.isclose(sum(step.values()), 1) for step in model.weights)
