"""The geometry against its definitions, and the three lemmas of the paper's Appendix B."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from river_sparse import geometry
from river_sparse.geometry import averaging_accelerability as D

seeded = settings(derandomize=True, deadline=None, max_examples=200)


def norm(point):
    return sum(map(abs, point.values()))


def dense(points, d):
    return np.array([[point.get(j, 0.0) for j in range(d)] for point in points])


def gaps(a, b):
    return [abs(a.get(j, 0) - b.get(j, 0)) for j in {*a, *b}]


def scaled(point, factor):
    return {j: value * factor for j, value in point.items()}


@st.composite
def points(draw):
    """Points of the unit ball as exact fractions, so that many lie exactly on its edge."""
    counts = draw(st.dictionaries(st.integers(0, 5), st.integers(-30, 30)))
    total = norm(counts) + draw(st.just(0) | st.integers(0, 60))
    return {j: Fraction(count, total) for j, count in counts.items() if count}


def floats(point):
    return {j: float(value) for j, value in point.items()}


def definition(theta, other):
    """Definition 3.1 by bisection, with no rounding."""
    low, high = Fraction(0), Fraction(1)
    for _ in range(40):
        pi = (low + high) / 2
        low, high = (low, pi) if sum(gaps(theta, scaled(other, 1 - pi))) <= pi else (pi, high)
    return float(high)


@seeded
@given(points(), points(), st.sampled_from([1.0, 1e-6, 37.0]))
def test_accelerability_is_its_definition(theta, other, radius):
    found = D(scaled(theta, radius), scaled(other, radius), radius)
    assert found == pytest.approx(definition(theta, other), abs=1e-9)


@seeded
@given(points(), st.lists(st.integers(0, 9), min_size=6, max_size=6))
def test_accelerability_is_its_definition_on_a_shared_face(theta, sizes):
    other = {j: value * sizes[j] for j, value in theta.items()}
    assume(norm(other))
    theta, other = scaled(theta, 1 / norm(theta)), scaled(other, 1 / norm(other))
    found = D(floats(theta), floats(other))
    assert found == pytest.approx(definition(theta, other), abs=1e-9)
    assert found < 1


@seeded
@given(points(), st.lists(points(), min_size=1, max_size=3))
def test_accelerability_to_a_grid_is_the_least(theta, grid):
    least = min(definition(theta, other) for other in grid)
    assert D(floats(theta), map(floats, grid)) == pytest.approx(least, abs=1e-9)


@seeded
@given(points())
def test_accelerability_to_the_origin_is_the_norm(theta):
    assert D(floats(theta), {}) == pytest.approx(float(norm(theta)), abs=1e-12)


@seeded
@given(points(), points())
def test_lemma_b1(theta, other):
    distance = sum(gaps(theta, other))
    assume(distance)
    assert D(floats(theta), floats(other)) <= distance / (distance + 1 - norm(theta)) + 1e-9


@seeded
@given(points(), st.lists(st.integers(0, 9), min_size=6, max_size=6), st.fractions(0, 1))
def test_lemma_b2(theta, sizes, growth):
    other = {j: value * sizes[j] for j, value in theta.items() if sizes[j]}
    assume(other)
    other = scaled(other, (norm(theta) + growth * (1 - norm(theta))) / norm(other))
    middle = 1 - min(theta[j] / other[j] for j in other)
    assert D(floats(theta), floats(other)) <= middle + 1e-9
    assert middle <= max(gaps(theta, other)) / min(abs(theta[j]) for j in other)


@seeded
@given(
    points(),
    st.lists(st.integers(-99, 99), min_size=8, max_size=8),
    st.sampled_from([0.3, 0.1, 0.03, 0.01, 1e-4]),
    st.integers(0, 2),
)
def test_lemma_b3(theta, noise, epsilon, spare):
    assume(theta)
    theta, d0 = floats(theta), len(theta) + spare
    noisy = {j: theta.get(j, 0) + epsilon * n / 100 for j, n in enumerate(noise)}
    tilde = geometry.dilated_soft_threshold(noisy, epsilon, d0)
    assert not tilde or norm(tilde) >= norm(theta) - 1e-12
    assert all(value * theta.get(j, 0) > 0 for j, value in tilde.items())
    assert D(theta, tilde) <= 2 * d0 * epsilon / norm(theta) + 1e-9


@seeded
@given(points(), st.integers(0, 7))
def test_truncation_is_the_nearest_sparse_point(theta, k):
    kept = geometry.truncate(theta, k)
    assert len(kept) == min(k, len(theta))
    assert kept.items() <= theta.items()
    supports = itertools.combinations(theta, len(kept))
    assert norm(kept) == max(sum(abs(theta[j]) for j in support) for support in supports)


@seeded
@given(points(), st.floats(0, 0.5), st.integers(0, 6), st.sampled_from([1.0, 2.5, math.inf]))
def test_thresholds_are_their_formulas(theta, epsilon, d0, radius):
    theta = floats(theta)
    x = dense([theta], 6)[0]
    soft = np.sign(x) * np.maximum(np.abs(x) - epsilon, 0)
    size = np.abs(soft).sum()
    dilated = soft * min(1 + 2 * d0 * epsilon / size, radius / size) if size else soft
    found = [
        geometry.soft_threshold(theta, epsilon),
        geometry.dilated_soft_threshold(theta, epsilon, d0, radius),
    ]
    np.testing.assert_allclose(dense(found, 6), [soft, dilated], atol=1e-12)
    assert all(value for point in found for value in point.values())


def test_corners_take_any_names_once():
    assert geometry.corners([("a", 1), 7, 7], 3) == [{("a", 1): 3}, {("a", 1): -3}, {7: 3}, {7: -3}]


@pytest.mark.parametrize(
    ("d", "epsilon", "radius"), [(1, 0.07, 1), (2, 0.1, 1), (3, 0.7, 2), (5, 0.5, 1), (4, 1, 1)]
)
def test_cover_covers(d, epsilon, radius):
    grid = dense(geometry.cover(range(d), epsilon, radius), d)
    assert len(np.unique(grid, axis=0)) == len(grid) <= (1 + 2 * math.e * radius / epsilon) ** d
    assert np.abs(grid).sum(axis=1).max() <= radius * (1 + 1e-12)
    rng = np.random.default_rng(d)
    targets = rng.laplace(size=(600, d))
    targets *= radius / np.abs(targets).sum(axis=1, keepdims=True)
    targets[::2] *= rng.random((300, 1)) ** (1 / d)
    worst = max(np.abs(grid - target).sum(axis=1).min() for target in targets)
    assert epsilon / 2 < worst <= epsilon + 1e-12


@pytest.mark.parametrize("build", [geometry.cover, geometry.sparsity_prior])
def test_a_cover_too_large_is_refused_with_its_size(build):
    size = len(geometry.cover("abc", 0.1))
    assert build("abc", 0.1, max_size=size)
    with pytest.raises(ValueError, match=f"would have {size:,} points"):
        build("abc", 0.1, max_size=size - 1)
    with pytest.raises(ValueError, match=r"would have about \d\.\de\d{4} points"):
        build(range(1000), 1e-6)


def test_sparsity_prior_is_appendix_a():
    d = 3
    grid, prior = geometry.sparsity_prior(range(d), 0.4)
    expected = np.zeros(len(grid))
    for d0 in range(d + 1):
        for pattern in itertools.combinations(range(d), d0):
            inside = np.array([set(point) <= set(pattern) for point in grid])
            expected += inside / (inside.sum() * (d + 1) * math.comb(d, d0))
    np.testing.assert_allclose(prior, expected, rtol=1e-12)
    assert sum(prior) == pytest.approx(1)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (geometry.truncate, ({"a": 1}, -1), ValueError, "k must be at least 0"),
        (geometry.truncate, ({"a": 1}, 1.5), TypeError, "k must be an integer"),
        (geometry.truncate, ([1, 2], 1), TypeError, "theta must be a dict"),
        (geometry.soft_threshold, ({"a": math.nan}, 0.1), ValueError, r"\['a'\] must be finite"),
        (geometry.soft_threshold, ({"a": "1"}, 0.1), TypeError, r"\['a'\] must be a number"),
        (geometry.soft_threshold, ({}, -0.1), ValueError, "epsilon"),
        (geometry.dilated_soft_threshold, ({}, 0.1, 1, 0), ValueError, "radius"),
        (geometry.corners, ("a", math.inf), ValueError, "radius"),
        (geometry.cover, ("a", 0), ValueError, "epsilon"),
        (D, ({"a": 1.1}, {}), ValueError, "theta is outside the ball"),
        (D, ({}, [{}, {"a": 2}]), ValueError, "other is outside the ball"),
        (D, ({}, []), ValueError, "empty grid"),
    ],
)
def test_bad_arguments_are_named(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)
