"""A stream of classes spreads each fit over the rows that follow it."""

import pickle

import numpy as np
import pytest

from river_sparse import SABOAMulticlass


def rows(n):
    X = np.random.default_rng(0).normal(size=(n, 3))
    return [(dict(zip("abc", x, strict=True)), int(np.argmax(x))) for x in X.tolist()]


def in_the_middle_of_a_fit(**settings):
    model, stream = SABOAMulticlass(**settings), iter(rows(3000))
    for t, row in enumerate(stream):
        model.learn_one(*row)
        if t > 1500 and model._model.head.pending:
            return model, list(stream)[:100]
    pytest.fail("no fit was spread")


def forecasts(model, stream):
    found = []
    for x, y in stream:
        found.append(model.predict_proba_one(x))
        model.learn_one(x, y)
    return found


@pytest.mark.parametrize("wait", [0, 2])
def test_saving_in_the_middle_changes_nothing(wait):
    (saved, stream), (unsaved, _) = in_the_middle_of_a_fit(), in_the_middle_of_a_fit()
    expected = forecasts(unsaved, stream)[wait:]
    forecasts(saved, stream[:wait])
    assert saved._model.head.pending
    loaded = pickle.loads(pickle.dumps(saved))
    assert forecasts(loaded, stream[wait:]) == forecasts(saved, stream[wait:]) == expected
    assert not loaded._model.head.pending


def test_a_class_and_names_may_come_in_the_middle():
    model, stream = in_the_middle_of_a_fit(max_features=5)
    model.learn_one({"a": 0.0, "b": 0.0, "c": 0.0, "d": 1.0, "e": 1.0, "f": 1.0}, "new")
    found = forecasts(model, [(x | {t: 1.0}, y) for t, (x, y) in enumerate(stream)])
    assert all(p.keys() == {0, 1, 2, "new"} for p in found)
    assert np.mean([p[y] for p, (_, y) in zip(found, stream, strict=True)]) > 0.8
