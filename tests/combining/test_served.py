"""A late label scores what was served for its row, in each of the three ways to know it."""

import copy
import datetime
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from river import base, dummy, evaluate, linear_model, metrics, preprocessing, stats
from river.optim import losses
from scipy.signal import lfilter
from seeds import on_most_seeds

from river_sparse import BOAAggregator, BOAEnsemble


class Sensor(base.Regressor):
    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x["sensor"]


def ensemble(**params):
    return BOAEnsemble([dummy.StatisticRegressor(stats.EWMean(1.0)), Sensor()], **params)


def walk(n):
    rng = np.random.default_rng(0)
    levels = 100 + np.cumsum(rng.standard_normal(n))
    pairs = zip(rng.normal(levels, 2).tolist(), levels.tolist(), strict=True)
    return [({"sensor": s, "other": s + float(rng.normal())}, y) for s, y in pairs]


def mae(model, rows, **params):
    return evaluate.progressive_val_score(rows, model, metrics.MAE(), **params).get()


both = pytest.mark.parametrize("make", [BOAAggregator, ensemble])


@both
@pytest.mark.parametrize("delay", [1, 2, 30])
def test_auto_works_out_a_steady_delay_to_the_last_bit(make, delay):
    auto, told = make(delay="auto"), make(delay=delay)
    assert mae(auto, walk(400), delay=delay) == mae(told, walk(400), delay=delay)
    assert auto.weights == told.weights


def test_auto_equals_row_id_with_uneven_delays_and_labels_that_never_come():
    rng, start = np.random.default_rng(0), datetime.datetime(2020, 1, 1)
    hours = rng.choice([1, 5, 40, 10**5], 600).tolist()
    rows = [
        (x | {"t": start + datetime.timedelta(hours=t), "wait": hours[t]}, y)
        for t, (x, y) in enumerate(walk(600))
    ]
    errors = [
        mae(model, rows, moment="t", delay=lambda x, y: datetime.timedelta(hours=x["wait"]))
        for model in (ensemble(delay="auto"), ensemble(row_id="t"), ensemble(delay=1))
    ]
    assert errors[0] == errors[1] != errors[2]


@on_most_seeds
def test_auto_works_behind_a_scaler():
    rng = np.random.default_rng(0)
    X, level = rng.normal(50, 5, (3000, 3)), lfilter([0.3], [1, -0.95], rng.standard_normal(3000))
    rows = [(dict(enumerate(x.tolist())), x[0] / 10 + u) for x, u in zip(X, level, strict=True)]
    errors = {}
    for delay in 1, 50, "auto":
        models = [dummy.StatisticRegressor(stats.EWMean(1.0)), linear_model.LinearRegression()]
        model = preprocessing.StandardScaler() | BOAEnsemble(models, delay=delay)
        errors[delay] = mae(model, rows, delay=50)
    assert errors["auto"] < 1.02 * errors[50] and errors["auto"] < 0.95 * errors[1]


def test_late_labels_slow_the_rate_where_errors_run_in_spells():
    rng = np.random.default_rng(0)
    errors = lfilter([0.3], [1, -0.95], rng.standard_normal((6, 6000))).T
    rows = [(dict(enumerate(row)), 0.0) for row in errors.tolist()]
    ours = evaluate.progressive_val_score(rows, BOAAggregator(delay=48), metrics.MSE(), delay=48)
    assert ours.get() < 1.12 * np.mean(errors.mean(axis=1) ** 2)  # the plain mean is the best here


@both
def test_one_warning_that_changes_nothing(make):
    model, told = make(), make(delay=1)
    with pytest.warns(UserWarning, match="delay") as caught:
        error = mae(model, walk(400), delay=20)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        assert mae(told, walk(400), delay=20) == error
        for quiet in make(delay="auto"), make(delay=20):
            mae(quiet, walk(400), delay=20)
        model = make()
        mae(model, walk(400))
        before = pickle.dumps(model)
        model.predict_many(pd.DataFrame([x for x, _ in walk(300)]))
        assert pickle.dumps(model) == before
        mae(model, walk(400))


def test_batches_that_are_predicted_then_learnt_are_late():
    X, y = pd.DataFrame([x for x, _ in walk(240)]), np.array([y for _, y in walk(240)])
    model = BOAAggregator()
    with pytest.warns(UserWarning, match="delay"):
        for day in np.split(np.arange(240), 10):
            model.predict_many(X.iloc[day])
            model.learn_many(X.iloc[day], y[day])


@both
@pytest.mark.parametrize("delay", [10, "auto"])
def test_copies_refusals_and_empty_weights_change_nothing(make, delay):
    rows, kept, copied = walk(80), make(delay=delay), make(delay=delay)
    for t, (x, _) in enumerate(rows):
        original = copied
        copied = copy.copy(copied) if t % 2 else pickle.loads(pickle.dumps(copied))
        original.learn_one(x, 0.0)
        for row, y in ({"sensor": [1]}, 1.0), (x, None):
            with pytest.raises((TypeError, ValueError)):
                copied.learn_one(row, y)
        copied.learn_one(x, 0.0, w=0)
        assert copied.predict_one(x) == kept.predict_one(x)
        for model in (kept, copied) if t >= 9 else ():
            model.learn_one(*rows[t - 9])


@pytest.mark.parametrize("delay", [10, "auto"])
def test_models_may_come_and_go_while_labels_are_awaited(delay):
    rows, model = walk(300), ensemble(delay=delay)
    for t, (x, _) in enumerate(rows):
        if t == 100:
            model[1] = Sensor()
            model.append(dummy.StatisticRegressor(stats.Mean()))
        model.predict_one(x)
        if t >= 9:
            model.learn_one(*rows[t - 9])
    assert np.argmax(model.weights) == 1 and model[2].statistic.n == 200


def test_a_number_of_rows_keeps_no_note_and_auto_keeps_few():
    fixed, auto = ensemble(delay=10), ensemble(delay="auto", max_pending=20)
    before, sizes = pickle.dumps(fixed), []
    for x, _ in walk(400):
        fixed.predict_one(x), auto.predict_one(x)
        sizes.append(len(pickle.dumps(auto)))
    assert pickle.dumps(fixed) == before
    assert max(sizes[200:]) < 1.05 * max(sizes[:100])


@both
def test_the_delay_of_a_trained_model_can_change(make):
    rows, errors = walk(1500), []
    for delay in 50, "auto":
        model = make()
        mae(model, rows[:50])
        model.delay = delay
        errors.append(mae(model, rows[50:], delay=50))
    assert errors[0] == errors[1]


@both
def test_a_refused_batch_names_the_row(make):
    X = pd.DataFrame({"sensor": [1.0, 2.0, "high"]})
    with pytest.raises(TypeError, match="row 2"):
        make().learn_many(X, [1, 2, 3])
    with pytest.raises(TypeError, match="row 2"):
        make().predict_many(X)
    with pytest.raises(ValueError, match="row 1.*Poisson"):
        make(loss=losses.Poisson()).learn_many(X[:2], [1, -2])
