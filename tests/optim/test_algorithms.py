"""Each algorithm against a dense NumPy transcription of the paper, iterate by iterate."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from river_sparse import geometry, optim

D, T = 7, 140

# The transcriptions work in the unit ball. Each is a generator: it yields a point, and is sent
# the gradient there.


def algorithm_1(grid, prior, E, T):
    eta = 1 / (np.e ** np.arange(1, max(1, int(np.log(E * T**2))) + 1) * E)[:, None]
    exponent = np.zeros((len(eta), len(grid)))
    while True:
        mass = (eta * np.exp(exponent) * prior).sum(axis=0)
        theta = mass @ grid / mass.sum()
        r = (theta - grid) @ (yield theta)
        exponent += eta * (r - eta * r**2)


def corners(d):
    return np.r_[np.eye(d), -np.eye(d)]


def truncations(theta):
    rank = np.argsort(np.argsort(-np.abs(theta)))
    return [theta * (rank < k) for k in range(1, len(theta) + 1)]


def dilated(theta, epsilon, d0):
    soft = np.sign(theta) * np.maximum(np.abs(theta) - epsilon, 0)
    norm = np.abs(soft).sum()
    return soft * min(1 + 2 * d0 * epsilon / norm, 1 / norm) if norm else soft


def session(grid, E, T, length):
    squint, played = algorithm_1(grid, 1 / len(grid), E, T or length), []
    theta = next(squint)
    for _ in range(length):
        played.append(theta)
        theta = squint.send((yield theta))
    return np.mean(played, axis=0)


def algorithm_2(d, E, T):
    levels = {2**k for k in range(int(np.log2(d)) + 1)} | {d}
    extra = [np.zeros(d)]
    for i in range(99):
        mean = yield from session(np.r_[extra, corners(d)], E, T, 2**i)
        extra = [dilated(mean, 2.0**-k, d0) for k in range(i + 1) for d0 in levels]
        extra += truncations(mean)


def boa_plus(centres, E, T):
    """For the losses ‖θ − centre‖², whose leader is the projection of the mean centre."""
    d = centres.shape[1]
    for i in range(99):
        leader = projection(centres[: 2**i - 1].mean(axis=0)) if i else np.zeros(d)
        yield from session(np.r_[truncations(leader), 2 * corners(d)], E, T, 2**i)


def projection(v):
    def shrunk(level):
        return np.sign(v) * np.maximum(np.abs(v) - level, 0)

    if np.abs(v).sum() <= 1:
        return v
    return shrunk(brentq(lambda level: np.abs(shrunk(level)).sum() - 1, 0, 9, xtol=1e-15))


def play(algorithm, gradient):
    played = [next(algorithm)]
    for t in range(T - 1):
        played.append(algorithm.send(gradient(t, played[-1])))
    return np.array(played)


def dense(point, d=D):
    return np.array([point.get(j, 0.0) for j in range(d)])


def named(vector):
    return dict(enumerate(vector.tolist()))


def distance_to(centre):
    def loss(point):
        error = dense(point) - centre
        return error @ error, named(2 * error)

    return loss


def make_centres(size=1.0):
    rng = np.random.default_rng(0)
    return size * (np.r_[0.5, -0.3, np.zeros(D - 2)] + 0.2 * rng.normal(size=(T, D)))


def assert_plays(model, centres, expected):
    """Run the model on the losses ‖θ − centre‖², and compare every point and the average."""
    played = []
    for centre in centres:
        played.append(dense(model.point))
        loss = distance_to(centre)
        needs_loss = isinstance(model, optim.BOAPlus | optim.Mixture)
        model.update(loss(model.point)[1], *[loss] * needs_loss)
    np.testing.assert_allclose(played, expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(dense(model.average), expected.mean(axis=0), rtol=0, atol=1e-9)
    assert np.abs(expected[-1] - expected[0]).max() > 0.01


def rescaled(centres, radius):
    """The gradient of θ ↦ loss(radius × θ), which is how the paper handles a radius."""
    return lambda t, theta: radius * 2 * (radius * theta - centres[t])


@pytest.mark.parametrize(("radius", "E"), [(1, 4.0), (2.5, 20.0), (1, 0.5)])
def test_squint_is_algorithm_1(radius, E):
    rng, centres = np.random.default_rng(1), make_centres()
    grid = rng.dirichlet(np.ones(D + 1), 20)[:, :D] * rng.choice([-1, 0, 1], (20, D))
    prior = np.r_[0, rng.random(19)]
    expected = radius * play(algorithm_1(grid, prior, E, T), rescaled(centres, radius))
    model = optim.Squint(map(named, radius * grid), prior, radius, bound=E, horizon=T)
    assert_plays(model, centres, expected)
    np.testing.assert_allclose(model.weights @ grid * radius, dense(model.point), atol=1e-12)


def test_squint_defaults_to_the_corners():
    centres = make_centres()
    expected = 2 * play(algorithm_1(corners(D), 1, 9.0, 1e9), rescaled(centres, 2))
    model = optim.Squint(radius=2, bound=9.0)
    assert_plays(model, centres, expected)
    grid = [dense(point) for point in geometry.corners(model.point, 2)]
    np.testing.assert_allclose(np.dot(model.weights, grid), dense(model.point), atol=1e-12)


def test_the_ladder_keeps_one_rate():
    centres = make_centres()
    expected = play(algorithm_1(corners(D), 1, 2.0, 1), rescaled(centres, 1))
    assert_plays(optim.Squint(bound=2.0, horizon=1), centres, expected)


@pytest.mark.parametrize("horizon", [T, None])
@pytest.mark.parametrize(("radius", "E"), [(1, 4.0), (2.5, 20.0), (0.5, 0.3)])
def test_saboa_is_algorithm_2(radius, E, horizon):
    centres = make_centres()
    expected = radius * play(algorithm_2(D, E, horizon), rescaled(centres, radius))
    assert_plays(optim.SABOA(radius, E, horizon), centres, expected)


@pytest.mark.parametrize("horizon", [T, None])
@pytest.mark.parametrize("radius", [0.5, 1, 3])
def test_boa_plus_is_section_3_3(radius, horizon):
    centres = make_centres()
    expected = radius * play(boa_plus(centres / radius, 8.0, horizon), rescaled(centres, radius))
    assert_plays(optim.BOAPlus(radius, 8.0, horizon), centres, expected)


@pytest.mark.parametrize("d", [1, 5, 8, 100])
def test_the_sizes_of_the_grids(d):
    saboa, boa_plus = optim.SABOA(), optim.BOAPlus()
    gradient = dict.fromkeys(range(d), 1.0)
    for t in range(2, 65):
        saboa.update(gradient)
        boa_plus.update(gradient, lambda point: (sum(point.values()), gradient))
        session = int(math.log2(t))
        assert len(saboa._weights()) == session * (1 + math.ceil(math.log2(d))) + 3 * d
        assert len(boa_plus._weights()) == 3 * d


def test_mixture_is_algorithm_1_on_the_two():
    centres, E = make_centres(), 3.0
    gradient = rescaled(centres, 1)
    experts = np.stack(
        [play(algorithm_2(D, E, T), gradient), play(boa_plus(centres, E, T), gradient)], axis=1
    )
    weights = play(
        algorithm_1(np.eye(2), 0.5, E, T), lambda t, w: experts[t] @ gradient(t, w @ experts[t])
    )
    assert abs(weights[-1, 0] - 0.5) > 0.01
    assert_plays(optim.Mixture(1, E, T), centres, np.einsum("tk,tkd->td", weights, experts))


def test_sampled_saboa_is_algorithm_2_on_the_sampled_gradient():
    centres, model = make_centres(), optim.SABOA(bound=8.0, n_coordinates=3, seed=4)
    reference, counts = algorithm_2(D, 8.0, None), np.zeros(D)
    theta = next(reference)
    for t, centre in enumerate(centres):
        np.testing.assert_allclose(dense(model.point), theta, rtol=0, atol=1e-9)
        gradient = 2 * (theta - centre)
        read = model.coordinates if t else list(range(D))
        assert len(set(read)) == (3 if t else D)
        counts[read] += 1
        # The coordinates that are not drawn must not be read.
        model.update({j: gradient[j] if j in read else math.nan for j in range(D)})
        theta = reference.send(gradient * np.isin(range(D), read) * D / len(read))
    assert np.abs(counts - T * 3 / D).max() < 4 * math.sqrt(T * 3 / D * 4 / D)


def test_the_seed_sets_the_draws():
    def draws(seed):
        model = optim.SABOA(n_coordinates=5, seed=seed)
        model.update(dict.fromkeys(range(100), 1.0))
        return model.coordinates

    assert draws(1) == draws(1) != draws(2)


def doubling(d):
    """Algorithm 1 with E = 4G/3, begun again when G, a power of two, is exceeded."""
    eta = np.e ** -np.arange(1, int(np.log(T**2)) + 1)[:, None]
    G, theta = 0, np.zeros(d)
    while True:
        gradient = yield theta
        if np.abs(gradient).max() > G:
            G, exponent = 2 ** np.ceil(np.log2(np.abs(gradient).max())), 0
        r = (theta - corners(d)) @ gradient / (4 * G / 3)
        exponent = exponent + eta * (r - eta * r**2)
        mass = (eta * np.exp(exponent)).sum(axis=0)
        theta = mass @ corners(d) / mass.sum()


def test_the_default_bound_is_found_by_doubling():
    centres = make_centres() * np.geomspace(0.05, 9, T)[:, None]
    assert_plays(optim.Squint(horizon=T), centres, play(doubling(D), rescaled(centres, 1)))


def test_a_late_name_joins_with_no_regret():
    model = optim.Squint(bound=2.0, horizon=1)
    model.update({"a": 1.0})
    a = model.point["a"]
    model.update({"b": -1.0})
    eta = 1 / (2 * np.e)
    # The corners are +a, −a, +b, −b. Each has one round with a regret that is not 0.
    r = np.array([-1, 1, 1, -1])
    mass = np.exp(eta * r - eta**2 * r**2)
    np.testing.assert_allclose(model.weights, mass / mass.sum())
    assert model.average == pytest.approx({"a": a / 2, "b": 0})
