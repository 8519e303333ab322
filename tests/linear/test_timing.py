"""The default under each way of calling it."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from river import evaluate, metrics, preprocessing
from seeds import over_seeds
from streams import as_rows, gaussian, mse, run

from river_sparse import SABOAClassifier, SABOALinear, SABOAMulticlass
from river_sparse._linear import record


def spells(n=2500, seed=0):
    """The noise has a memory of about ten rows: worth following on time, and stale when late."""
    X, signal, _ = gaussian(n, 5, seed=seed, noise=0)
    shocks, noise = np.random.default_rng(seed + 1).normal(size=n), np.zeros(n)
    for t in range(1, n):
        noise[t] = 0.9 * noise[t - 1] + shocks[t]
    return as_rows(X), signal + noise, noise


def late(model, rows, y, waits):
    """Row t is learnt just before row t + waits[t] is predicted."""
    due, predictions = {}, []
    for t, (x, wait) in enumerate(zip(rows, np.broadcast_to(waits, len(y)).tolist(), strict=True)):
        for s in due.pop(t, []):
            model.learn_one(rows[s], y[s])
        predictions.append(model.predict_one(x))
        due.setdefault(t + wait, []).append(t)
    return np.array(predictions)


@pytest.mark.parametrize("delay", [60, "auto"])
def test_a_stale_level_earns_no_weight(delay):
    def errors():
        rows, y, noise = spells()
        served = [late(SABOALinear(delay=d), rows, y, 60)[500:] for d in (delay, 0)]
        return [mse(predictions, y[500:]) / mse(noise[500:], 0) for predictions in served]

    aware, unaware = over_seeds(errors, 4).mean(axis=0)
    assert aware < 1.1 < 0.75 * unaware


@pytest.mark.parametrize("order", ["blocks", "uneven", "some never"])
@pytest.mark.parametrize("scaled", [False, True])
def test_the_default_works_it_out(order, scaled):
    def error():
        (rows, y, noise), rng = spells(), np.random.default_rng(0)
        waits = {
            "blocks": 200 - np.arange(len(y)) % 100,
            "uneven": rng.integers(40, 120, len(y)),
            "some never": np.where(rng.random(len(y)) < 0.3, 10**6, 60),
        }[order]
        model = preprocessing.StandardScaler() | SABOALinear() if scaled else SABOALinear()
        return mse(late(model, rows, y, waits)[600:], y[600:]) / mse(noise[600:], 0)

    assert over_seeds(error, 4).mean() < 1.15


def test_a_lasting_change_is_still_followed():
    def measure():
        X, y, _ = gaussian(2500, 4)
        y[1000:] += 30 + 3 * X[1000:, 0]
        return mse(late(SABOALinear(), as_rows(X), y, 50)[1600:], y[1600:])

    assert over_seeds(measure).mean() < 1.15


def test_under_rivers_own_evaluation():
    rows, y, noise = spells()
    stream = [(x | {"t": t}, label) for t, (x, label) in enumerate(zip(rows, y, strict=True))]
    score = evaluate.progressive_val_score(
        stream, SABOALinear(), metrics.MSE(), moment="t", delay=40
    )
    assert score.get() < 1.6 * mse(noise, 0)


def test_identical_rows_and_rows_asked_twice():
    def error():
        (_, _, noise), model, served = spells(), SABOALinear(), []
        for t in range(len(noise)):
            if t >= 60:
                model.learn_one({"one": 1}, noise[t - 60])
            served.append(model.predict_one({"one": 1}))
            assert model.predict_one({"one": 1}) == served[-1]
        return mse(served[500:], noise[500:]) / mse(noise[500:], 0)

    assert over_seeds(error, 4).mean() < 1.15


@pytest.mark.parametrize("by_name", [False, True])
def test_rolling_forecasts_keep_the_season(by_name):
    rng, dates = np.random.default_rng(0), pd.date_range("2000-01", periods=200, freq="MS")
    y = 500 + np.cumsum(rng.normal(0, 8, 200)) + 80 * np.sin(np.arange(200) * np.pi / 6)
    rows = [{"date": date.month_name() if by_name else date} for date in dates]

    def error(delay):
        model, errors = SABOALinear(delay=delay), []
        for t in range(len(y) - 11):
            errors.append([model.predict_one(x) for x in rows[t : t + 12]] - y[t : t + 12])
            model.learn_one(rows[t], y[t])
        return np.abs(errors[100:]).mean()

    assert error("auto") < 1.25 * error(1)


def test_a_model_that_only_serves_stays_small():
    (rows, y, _), model = spells(500), SABOALinear()
    run(model, rows, y)
    before = len(pickle.dumps(model))
    for t in range(20_000):
        model.predict_one({"x0": t})
    model.predict_many(pd.DataFrame(rows * 40))
    assert len(pickle.dumps(model)) < 1.3 * before


def answer(model, x):
    return getattr(model, "predict_proba_one", model.predict_one)(x)


def independent(kind, n):
    """Rows whose order means nothing, and a function that gives a model's mean loss on some."""
    X, y, _ = gaussian(n, 5, noise=3)
    labels = {SABOALinear: y, SABOAClassifier: y > 4, SABOAMulticlass: np.digitize(y, [-2, 2])}

    def loss(model, rows):
        if kind is SABOALinear:
            return np.mean([(model.predict_one(x) - y) ** 2 for x, y in rows])
        return -np.mean([np.log(model.predict_proba_one(x).get(y, 1e-9)) for x, y in rows])

    return list(zip(as_rows(X), labels[kind].tolist(), strict=True)), loss


def taught(model, rows):
    for row in rows:
        model.learn_one(*row)
    return model


def by_label(rows):
    return sorted(rows, key=lambda row: row[1])


every_kind = pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier, SABOAMulticlass])


@every_kind
@pytest.mark.parametrize("copies", [False, True])
@pytest.mark.parametrize("shuffled_first", [0, 2])
def test_sorted_batches_cost_little(kind, copies, shuffled_first):
    (rows, loss), model, losses = independent(kind, 6000), kind(), []
    for k, start in enumerate(range(0, len(rows), 500)):
        batch = rows[start : start + 500]
        losses.append(loss(copy.deepcopy(model) if copies else model, batch))
        taught(model, batch if k < shuffled_first else by_label(batch))
    assert np.mean(losses[4:]) < 1.15 * loss(taught(kind(drift=False), rows[:2000]), rows[2000:])


@every_kind
@pytest.mark.parametrize("direction", [1, -1])
def test_sorted_labels_make_a_table(kind, direction):
    rows, loss = independent(kind, 1500)
    ordered = by_label(rows[:1000])[::direction]
    model, table, framed = taught(kind(), ordered), taught(kind(drift=False), ordered), kind()
    framed.learn_many(pd.DataFrame([x for x, _ in ordered]), [y for _, y in ordered])
    for other in model, framed, pickle.loads(pickle.dumps(model)):
        assert answer(other, rows[-1][0]) == answer(table, rows[-1][0])
        assert other.support == table.support and str(other.formula()) == str(table.formula())
    losses = [(loss(model, [row]), taught(model, [row]))[0] for row in rows[1000:]]
    assert np.mean(losses) < 1.15 * loss(table, rows[1000:])


@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier])
@pytest.mark.parametrize("asked", [False, True])
def test_the_support_is_not_thrown_by_sorted_batches(kind, asked):
    (rows, loss), model = independent(kind, 6000), kind()
    for start in range(0, len(rows), 500):
        if asked:
            loss(model, rows[start : start + 500])
        taught(model, by_label(rows[start : start + 500]))
    assert model.support == pytest.approx(taught(kind(drift=False), rows).support, abs=0.12)


def test_a_learner_is_judged_as_its_copies_and_soon_follows_rows_on_time():
    def errors():
        (rows, y, noise), model, served = spells(3200), SABOALinear(), []
        for start in range(0, 3000, 100):
            server = copy.deepcopy(model)
            served += [server.predict_one(x) for x in rows[start : start + 100]]
            taught(model, zip(rows[start : start + 100], y[start : start + 100], strict=True))
        warm, always = run(model, rows[3000:], y[3000:]), run(SABOALinear(), rows, y)[3000:]
        copies = mse(served[1000:], y[1000:3000]) / mse(noise[1000:3000], 0)
        return copies, mse(warm[3:], y[3003:]) / mse(always[3:], y[3003:])

    copies, warm = over_seeds(errors, 4).mean(axis=0)
    assert copies < 1.2 and warm < 1.15


def test_a_learner_goes_on_when_it_is_rebuilt_during_its_own_test(monkeypatch):
    (rows, y, noise), model = spells(2000), SABOALinear()
    lessons = zip(rows[:1800], y[:1800], strict=True)
    for t, lesson in enumerate(lessons):
        model.learn_one(*lesson)
        if t >= 1000 and model._timing.test.frozen is not None:
            break
    assert model._timing.test.frozen is not None
    saved = pickle.dumps(model)
    monkeypatch.setattr(record, "LAYOUT", record.LAYOUT + 1)
    model = taught(pickle.loads(saved), lessons)
    assert mse(run(model, rows[1800:], y[1800:]), y[1800:]) < mse(noise, 0)


def test_a_counter_that_is_then_asked_on_time_is_soon_followed():
    def measure():
        y = np.random.default_rng(0).exponential(1, 600).cumsum()
        model = taught(SABOALinear(), [({}, label) for label in y[:500]])
        return np.abs(run(model, [{}] * 100, y[500:]) - y[500:])[8:].mean()

    assert over_seeds(measure, 12).mean() < 1.9  # a step is 1


def test_a_frame_gives_the_row_loops_result_while_notes_wait():
    (rows, y, _), looped, framed = spells(2400), SABOALinear(), SABOALinear()
    for k, part in enumerate(np.split(np.arange(2400), 8)):
        X = pd.DataFrame([rows[t] for t in part])
        if k > 3:
            assert framed.predict_many(X).tolist() == [looped.predict_one(rows[t]) for t in part]
        framed.learn_many(X, y[part])
        taught(looped, [(rows[t], y[t]) for t in part])
    assert framed.weights == looped.weights


@pytest.mark.parametrize("delay", [-1, 2.5, "soon"])
def test_a_bad_delay_is_refused(delay):
    with pytest.raises((TypeError, ValueError), match="delay"):
        SABOALinear(delay=delay)
