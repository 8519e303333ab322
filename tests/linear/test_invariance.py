"""Changes to the input that must not change the model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from river.optim import losses
from streams import as_rows, gaussian, mixed, mse, run

from river_sparse import SABOAClassifier, SABOALinear

seeded = settings(derandomize=True, deadline=None, max_examples=20, database=None)
seeds = st.integers(0, 10_000)
units = st.floats(-30, 30).map(lambda power: 10.0**power)


def assert_same(a, b):
    np.testing.assert_allclose(a, b, rtol=1e-6, atol=1e-6)


@seeded
@given(seeds, st.sampled_from([SABOALinear(), SABOALinear(losses.Huber()), SABOAClassifier()]))
def test_the_order_of_keys(seed, model):
    rows, y = mixed(400, seed)
    y = y > 42 if isinstance(model, SABOAClassifier) else y
    rng = np.random.default_rng(seed)
    shuffled = [dict(sorted(x.items(), key=lambda _: rng.random())) for x in rows]
    assert_same(run(model.clone(), shuffled, y), run(model.clone(), rows, y))


@seeded
@given(seeds, units, units, units)
def test_units(seed, dense, sparse, label):
    rows, y = mixed(400, seed)
    factors = {"a": dense, "b": -dense, "shop=1": sparse}
    scaled = [{k: v * factors.get(k, 1) for k, v in x.items()} for x in rows]
    assert_same(run(SABOALinear(), scaled, y * label) / label, run(SABOALinear(), rows, y))


@pytest.mark.parametrize("unit", [10.0, -0.3])
def test_the_unit_of_a_shop_in_a_sorted_table(unit):
    shops = np.arange(6).repeat(40)
    y = np.random.default_rng(0).normal(shops % 3)
    plain, scaled = ([{f"shop {k}": mark} for k in shops] for mark in (1.0, unit))
    assert_same(run(SABOALinear(), scaled, y), run(SABOALinear(), plain, y))


@seeded
@given(seeds, units)
def test_the_unit_of_the_sample_weights(seed, unit):
    rows, y = mixed(300, seed)
    a, b = SABOALinear(), SABOALinear()
    for x, label, w in zip(rows, y, np.random.default_rng(seed).uniform(1, 3, 300), strict=True):
        a.learn_one(x, label, w)
        b.learn_one(x, label, w * unit)
    assert a.weights == pytest.approx(b.weights, abs=1e-6)


@seeded
@given(seeds, st.floats(-1e9, 1e9), st.floats(-1e9, 1e9))
def test_offsets_cost_no_accuracy(seed, feature, label):
    X, y, theta = gaussian(800, 6, seed=seed)
    plain = run(SABOALinear(), as_rows(X), y)
    moved = run(SABOALinear(), as_rows(X + feature), y + label) - label
    assert mse(moved[50:], X[50:] @ theta) < 1.2 * mse(plain[50:], X[50:] @ theta)
