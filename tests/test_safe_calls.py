"""Ctrl-C, errors in mid-update, threads and re-entry, in every estimator."""

import contextlib
import copy
import inspect
import os
import pickle
import random
import re
import signal
import sys
import threading
from collections import UserDict

import pandas as pd
import pytest
from river import base, optim
from river.linear_model import PARegressor

import river_sparse as rs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


MODELS = {
    "linear": lambda: rs.SABOALinear(max_features=40),
    "table": lambda: rs.SABOALinear(drift=False),
    "guaranteed": lambda: rs.SABOALinear(rule="squint", radius=5),
    "trailed": lambda: rs.SABOAClassifier(delay=3),
    "multiclass": lambda: rs.SABOAMulticlass(max_features=40, delay="auto"),
    "aggregator": lambda: rs.BOAAggregator(max_experts=10, delay=3),
    "squint": lambda: rs.BOAAggregator(rule="squint"),
    "ensemble": lambda: rs.BOAEnsemble([rs.SABOALinear(), PARegressor()], delay="auto"),
    "classifiers": lambda: rs.BOAClassifier([rs.SABOAClassifier(), rs.SABOAMulticlass()]),
    "bands": lambda: rs.BOAQuantiles(rs.SABOALinear()),
}
PUBLIC = re.compile("learn|predict|debug|explain|formula|weights|support|grid|intercept")
every_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


@pytest.fixture(autouse=True)
def default_handler():
    """A job in the background starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def rows_for(model, n):
    rng, rows = random.Random(0), []
    for _ in range(n):
        x = {"a": rng.random(), "b": rng.random()} | {f"w{rng.randrange(99)}": 1.0}
        rows.append((x, x["a"] > 0.5 if isinstance(model, base.Classifier) else x["a"] + x["b"]))
    return rows


def answer(model):
    predict = getattr(model, "predict_proba_one", None) or model.predict_one
    return getattr(model, "predict_quantiles_one", predict)({"a": 0.3, "b": 0.6})


@contextlib.contextmanager
def at_python_call(number, act):
    """Act on entering a Python function, which is where Python acts on a signal."""
    calls = [0]

    def trace(frame, event, argument):
        if frame.f_code.co_flags & inspect.CO_GENERATOR:  # an error is lost while one is closed
            return
        calls[0] += 1
        if calls[0] == number:
            act()

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        yield calls
    finally:
        sys.settrace(before)


def moments(make, rows, count):
    for model in make(), make():  # the first run also counts imports and caches
        with at_python_call(-1, None) as calls:
            for row in rows:
                model.learn_one(*row)
    return random.Random(0).sample(range(1, calls[0] // 2), min(count, calls[0] // 2 - 1))


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is not held back on Windows")
@every_model
def test_after_ctrl_c_the_model_has_learnt_whole_rows(make):
    rows, model = rows_for(make(), 40), make()
    for row in rows:
        model.learn_one(*row)
    expected = answer(model)
    for moment in moments(make, rows, 8):
        model, done = make(), 0
        with (
            pytest.raises(KeyboardInterrupt),
            at_python_call(moment, lambda: signal.raise_signal(signal.SIGINT)),
        ):
            for row in rows:
                model.learn_one(*row)
                done += 1
        endings = []
        for start in done, done + 1:  # the row was learnt whole, or not at all
            twin = copy.deepcopy(model)
            for row in rows[start:]:
                twin.learn_one(*row)
            endings.append(answer(twin))
        assert expected in endings


@every_model
def test_after_an_error_in_mid_update_the_model_works_or_says_it_is_damaged(make):
    def fail():
        raise MemoryError

    rows = rows_for(make(), 40)
    for moment in moments(make, rows, 12):
        model = make()
        with pytest.raises(MemoryError), at_python_call(moment, fail):
            for row in rows:
                model.learn_one(*row)
        try:
            for row in rows:
                model.learn_one(*row)
            assert answer(pickle.loads(pickle.dumps(model))) == answer(model)
        except RuntimeError as error:
            assert "damaged" in str(error)
            model.clone().learn_one(*rows[0])


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is not held back on Windows")
@pytest.mark.parametrize("name", ["linear", "aggregator", "ensemble"])
def test_ctrl_c_stops_a_batch_and_keeps_its_first_rows(name):
    class Alarm(optim.losses.RegressionLoss):
        def __call__(self, y_true, y_pred):
            return (y_pred - y_true) ** 2

        def gradient(self, y_true, y_pred):
            if y_true == 0.123 and armed and armed.pop():
                os.kill(os.getpid(), signal.SIGINT)
            return 2 * (y_pred - y_true)

        def mean_func(self, y_pred):
            return y_pred

    armed, model = [], MODELS[name]().clone({"loss": Alarm(), "delay": 1})
    X = pd.DataFrame([x for x, _ in rows_for(model, 60)])[["a", "b"]]
    y, twin = (X.a + X.b).mask(X.index == 30, 0.123), model.clone()
    twin.learn_many(X[:31], y[:31])
    armed.append(True)
    with pytest.raises(KeyboardInterrupt):
        model.learn_many(X, y)
    # A linear model tries each label on the loss before it learns the first.
    assert answer(model) == answer(model.clone() if name == "linear" else twin)


@pytest.mark.skipif(sys.platform == "win32", reason="signals are not held back on Windows")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_handler_can_save_the_model_in_the_middle_of_a_batch(number):
    model, saved = rs.BOAEnsemble([rs.SABOALinear()]), []
    rows = rows_for(model, 60)
    X, y = pd.DataFrame([x for x, _ in rows])[["a", "b"]], [y for _, y in rows]
    model.clone().learn_many(X, y)  # so that no import is counted
    twin = model.clone()
    with at_python_call(-1, None) as calls:
        twin.learn_many(X, y)
    before = signal.signal(number, lambda *_: saved.append(pickle.dumps(model)))
    with at_python_call(calls[0] * 3 // 4, lambda: signal.raise_signal(number)):
        model.learn_many(X, y)
    signal.signal(number, before)
    twin, states = model.clone(), []
    for x, label in zip(X.to_dict("records"), y, strict=True):
        twin.learn_one(x, label)
        states.append(answer(twin))
    assert [answer(pickle.loads(state)) in states[:-1] for state in saved] == [True]


@every_model
def test_threads_see_only_the_states_between_rows(make):
    rows, model, states = rows_for(make(), 120), make(), []
    for row in [*rows, None]:
        states.append(answer(model))
        row and model.learn_one(*row)
    model, seen, done = make(), [], threading.Event()

    def read(look):
        while not done.is_set():
            try:
                seen.append(look())
            except Exception as error:
                seen.append(error)

    looks = [
        lambda: answer(model),
        lambda: answer(pickle.loads(pickle.dumps(model))),
        lambda: [getattr(model, name, None) for name in ("support", "weights")] and answer(model),
    ]
    threads = [threading.Thread(target=read, args=(look,)) for look in looks]
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        for thread in threads:
            thread.start()
        for row in rows:
            model.learn_one(*row)
    finally:
        done.set()
        for thread in threads:
            thread.join()
        sys.setswitchinterval(before)
    assert seen and [found for found in seen if found not in states] == []
    assert answer(model) == states[-1]


def test_the_forecaster_takes_turns_and_learns_whole_rows():
    labels = [10 + t % 4 + random.Random(t).random() for t in range(40)]
    model, twin = rs.BOAForecaster(2, period=4), rs.BOAForecaster(2, period=4)
    threads = [
        threading.Thread(target=lambda: [model.forecast(2) for _ in range(30)]) for _ in range(2)
    ]
    for thread in threads:
        thread.start()
    for y in labels:
        model.learn_one(y)
        twin.learn_one(y)
    for thread in threads:
        thread.join()
    assert model.forecast(2) == twin.forecast(2)
    if sys.platform != "win32":
        with at_python_call(-1, None) as calls:
            twin.learn_one(12.0)
        ctrl_c = at_python_call(calls[0] * 3 // 4, lambda: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt), ctrl_c:
            model.learn_one(12.0)
        assert model.forecast(2) == twin.forecast(2)


@pytest.mark.parametrize("name", ["linear", "multiclass", "aggregator", "ensemble", "bands"])
def test_a_row_that_calls_its_model_is_refused_and_does_no_harm(name):
    class Nosy(UserDict):
        def __getitem__(self, key):
            return model.predict_one({"a": 1.0})

    model = MODELS[name]()
    for row in rows_for(model, 20):
        model.learn_one(*row)
    expected = answer(model)
    with pytest.raises(RuntimeError, match="called again"):
        model.learn_one(Nosy(a=1.0), row[1])
    assert answer(model) == expected


@every_model
def test_every_public_call_waits_its_turn(make):
    """So that a new method cannot forget the lock."""
    model = make()
    [(x, y)] = rows_for(model, 1)
    X = pd.DataFrame([x])
    model._lock.begin()
    with contextlib.suppress(TypeError):
        model.learn_many(None, None)  # fails while the model counts as changing, which damages it
    arguments = {"x": x, "y": y, "X": X}
    for name in dir(model):
        if PUBLIC.match(name):
            with pytest.raises(RuntimeError, match="damaged"):
                method = getattr(model, name)
                method(*[arguments[k] for k in inspect.signature(method).parameters if k in "xyX"])
