"""What a stream makes of changes: rows that come back, and the rows that a formula rests on."""

import numpy as np
import pytest

from river_sparse import SABOALinear, SABOAMulticlass


def learn(model, X, y):
    for x, label in zip(X.tolist(), y.tolist(), strict=True):
        model.learn_one(dict(enumerate(x)), label)
    return model


@pytest.mark.parametrize(
    ("prices", "noise"),
    [([2, 3] + [2] * 5, 0), ([2, 2.4] + [2] * 5, 0.2), ([5, 3, 5, 5, 5, 3, 3, 3, 3], 0.1)],
)
def test_a_price_that_comes_back_is_learnt_again(rng, prices, noise):
    quantities, errors = rng.uniform(1, 10, (100, 1)), rng.normal(0, noise, 100)
    model = SABOALinear()
    for price in prices:
        learn(model, quantities, price * quantities[:, 0] + errors)
    assert model.predict_one({0: 10}) == pytest.approx(10 * prices[-1], abs=0.5)


def test_classes_that_come_back_are_learnt_again(rng):
    X, model = rng.normal(size=(300, 3)), SABOAMulticlass()
    for shift in 0, 1, 0, 0, 0:
        learn(model, X, (X.argmax(axis=1) + shift) % 3)
    assert [model.predict_one(dict(enumerate(x))) for x in np.eye(3)] == [0, 1, 2]


@pytest.mark.parametrize("shuffled", [False, True])
def test_further_passes_add_no_evidence_even_if_the_noise_is_uneven(rng, shuffled):
    X = rng.normal(size=(300, 10))
    y = X[:, 0] + rng.normal(size=300) * np.where(np.arange(300) < 100, 3, 1)
    model = learn(SABOALinear(), X, y)
    once = model.support
    for _ in range(4):
        order = rng.permutation(300) if shuffled else np.arange(300)
        learn(model, X[order], y[order])
    assert model.support == once


@pytest.mark.parametrize("drift", [True, False])
def test_without_a_change_a_formula_rests_on_all_rows(rng, drift):
    X, model = rng.normal(size=(1000, 3)), SABOALinear(drift=drift)
    assert model.rows_since_change == 0
    assert learn(model, X, X[:, 0] + rng.normal(size=1000)).rows_since_change == 1000


def test_after_a_lasting_change_a_formula_rests_on_the_rows_since(rng):
    X = rng.normal(size=(2000, 3))
    y = np.where(np.arange(2000) < 1500, 3, -3) * X[:, 0] + rng.normal(size=2000)
    model = learn(SABOALinear(), X, y)
    assert 400 < model.rows_since_change < 520
    assert model.support[0] == pytest.approx(-3, abs=0.3)


def test_a_stream_of_classes_counts_its_rows_from_a_change(rng):
    X = rng.normal(size=(3000, 3))
    model = learn(SABOAMulticlass(), X, (X.argmax(axis=1) + (np.arange(3000) >= 2000)) % 3)
    assert 800 < model.rows_since_change < 1200


def test_where_changes_keep_coming_a_formula_rests_on_all_rows(rng):
    """The slope swings about 1 every 150 rows, so the latest one is always about to be wrong."""
    X = rng.normal(size=(6000, 2))
    y = (1 + 2 * (-1) ** (np.arange(6000) // 150)) * X[:, 0] + rng.normal(0, 0.3, 6000)
    model = learn(SABOALinear(), X, y)
    assert model.rows_since_change == 6000
    assert model.support[0] == pytest.approx(np.polyfit(X[:, 0], y, 1)[0], abs=0.02)
