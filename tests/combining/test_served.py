"""A late label scores what was served for its row, in each of the three ways to know it."""

import copy
import datetime
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from river import base, dummy, evaluate, linear_model, metrics, preprocessing, stats
from river.optim import losses
from scipy.signal import lfilter
from seeds import over_seeds

from river_sparse import BOAAggregator, BOAEnsemble, BOAQuantiles, SABOALinear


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


def errors_behind_a_scaler():
    rng = np.random.default_rng(0)
    X, level = rng.normal(50, 5, (3000, 3)), lfilter([0.3], [1, -0.95], rng.standard_normal(3000))
    rows = [(dict(enumerate(x.tolist())), x[0] / 10 + u) for x, u in zip(X, level, strict=True)]
    errors = {}
    for delay in 1, 50, "auto":
        models = [dummy.StatisticRegressor(stats.EWMean(1.0)), linear_model.LinearRegression()]
        model = preprocessing.StandardScaler() | BOAEnsemble(models, delay=delay)
        errors[delay] = mae(model, rows, delay=50)
    return errors["auto"] / errors[50], errors["auto"] / errors[1]


def test_auto_works_behind_a_scaler():
    assert (over_seeds(errors_behind_a_scaler, 4).mean(axis=0) < [1.02, 0.95]).all()


def test_late_labels_slow_the_rate_where_errors_run_in_spells():
    rng = np.random.default_rng(0)
    errors = lfilter([0.3], [1, -0.95], rng.standard_normal((6, 6000))).T
    rows = [(dict(enumerate(row)), 0.0) for row in errors.tolist()]
    ours = evaluate.progressive_val_score(rows, BOAAggregator(delay=48), metrics.MSE(), delay=48)
    assert ours.get() < 1.12 * np.mean(errors.mean(axis=1) ** 2)  # the plain mean is the best here


def test_batches_that_are_predicted_then_learnt_are_late():
    rows, framed, looped = walk(240), BOAAggregator(), BOAAggregator()
    X, y = pd.DataFrame([x for x, _ in rows]), np.array([y for _, y in rows])
    for day in np.split(np.arange(240), 10):
        assert framed.predict_many(X.iloc[day]).tolist() == [
            looped.predict_one(rows[t][0]) for t in day
        ]
        framed.learn_many(X.iloc[day], y[day])
        for t in day:
            looped.learn_one(*rows[t])
    told = BOAAggregator(delay=1)
    told.learn_many(X, y)
    assert framed.weights == looped.weights != told.weights


def taught(model, rows):
    for row in rows:
        model.learn_one(*row)
    return model


def test_an_ensemble_that_is_never_asked_is_judged_as_its_copies_and_then_on_time():
    rows = walk(3100)
    model = taught(ensemble(), rows[:3000])
    assert model.weights[1] > 0.6 > taught(ensemble(delay=1), rows[:3000]).weights[1]
    mae(model, rows[3000:])
    assert model.weights[0] > 0.6


def test_bands_that_are_never_asked_hold_for_their_copies_and_then_narrow():
    def measure():
        rows, model, inside = walk(4000), BOAQuantiles(SABOALinear()), []
        rows = [({}, y) for _, y in rows]
        for start in range(0, 3900, 100):
            band = copy.deepcopy(model).predict_one({}, with_interval=True)
            inside += [y in band for _, y in rows[start : start + 100]]
            taught(model, rows[start : start + 100])
        mae(model, rows[3900:3905])
        band = model.predict_one({}, with_interval=True)
        return np.mean(inside[1000:]), band.upper - band.lower

    coverage, width = over_seeds(measure, 4).mean(axis=0)
    assert coverage > 0.75 and width < 4.5  # one step's band is 3.3 wide


@pytest.mark.parametrize("delay", ["auto", 50])
@pytest.mark.parametrize(
    "wrap", [BOAQuantiles, lambda model, delay: BOAEnsemble([model], delay=delay)]
)
def test_a_wrapped_model_needs_no_delay_of_its_own(wrap, delay):
    rows = walk(1200)
    assert mae(wrap(SABOALinear(), delay=delay), rows, delay=50) == mae(
        SABOALinear(), rows, delay=50
    )


@pytest.mark.parametrize("wrap", [BOAQuantiles, lambda model: BOAEnsemble([model, *ensemble()])])
def test_a_sorted_table_in_a_wrapper(wrap):
    rng = np.random.default_rng(0)
    rows = [({"sensor": a}, 3 * a + e) for a, e in rng.normal(size=(2000, 2)).tolist()]
    model = taught(wrap(SABOALinear()), sorted(rows[:1500], key=lambda row: row[1]))
    assert np.mean([(model.predict_one(x) - y) ** 2 for x, y in rows[1500:]]) < 1.3
    if isinstance(model, BOAQuantiles):
        bands = [(model.predict_one(x, with_interval=True), y) for x, y in rows[1500:]]
        assert 0.8 < np.mean([y in band for band, y in bands]) < 0.97


def test_the_aggregator_weighs_a_sorted_table_by_all_its_rows():
    rng = np.random.default_rng(0)
    y = np.sort(rng.normal(size=2000))
    # Only on the highest labels, which come last, is the second expert the better one.
    X = np.c_[y + rng.normal(0, 0.5, 2000), np.maximum(y, 1.2)]
    model = BOAAggregator()
    model.learn_many(pd.DataFrame(X, columns=["good", "high"]), y)
    assert model.weights["good"] > 0.75


def test_a_row_of_too_many_experts_is_refused():
    with pytest.raises(ValueError, match="max_experts"):
        BOAAggregator().learn_one(dict.fromkeys(range(100_001), 1.5), 1.0)


def test_a_model_that_cannot_be_copied_still_learns():
    model = ensemble()
    model[1].lock = threading.Lock()
    # The steps break any long rise, which could pass for sorted labels.
    rows = [(x, y + 8 * (t % 8 == 0)) for t, (x, y) in enumerate(walk(500))]
    assert taught(model, rows).weights == taught(ensemble(delay=1), rows).weights
    assert model._timing.test.due > len(rows)  # it has tried to make a copy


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
