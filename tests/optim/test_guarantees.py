"""The inequalities that the paper's proofs rest on, with their constants."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from river_sparse import geometry, optim

seeded = settings(derandomize=True, deadline=None, max_examples=20)
seeds = st.integers(0, 2**32)
D = 4


def dense(point, d=D):
    return np.array([point.get(j, 0.0) for j in range(d)])


def named(vector):
    return dict(enumerate(vector.tolist()))


def in_ball(rng, n):
    return rng.dirichlet(np.full(D + 1, 0.5), n)[:, :D] * rng.choice([-1, 1], (n, D))


# Each gives a gradient in [−1, 1]^D, knowing the point played and the point to compete with.
ADVERSARIES = {
    "favours the rival": lambda rng, t, theta, rival: np.sign(theta - rival),
    "punishes the point": lambda rng, t, theta, rival: np.where(theta < 0, -1.0, 1.0),
    "turns round": lambda rng, t, theta, rival: np.sign(rival) * (-1) ** t.bit_length(),
    "hides in noise": lambda rng, t, theta, rival: np.sign(rng.normal(-0.3 * np.sign(rival))),
    "is mostly quiet": lambda rng, t, theta, rival: np.sign(theta - rival) / (1 + t % 16) ** 2,
}
adversaries = st.sampled_from(list(ADVERSARIES.values()))


def duel(model, adversary, rng, rival, G, T):
    """The points played and the gradients met."""
    points, gradients = np.zeros((2, T, D))
    for t in range(T):
        points[t] = dense(model.point)
        gradients[t] = G * adversary(rng, t, points[t], rival)
        model.update(named(gradients[t]))
    return points, gradients


def regrets(points, gradients, rivals):
    return (gradients * points).sum(axis=1, keepdims=True) - gradients @ rivals.T


@seeded
@given(seeds, adversaries, st.sampled_from([1.0, 30.0]), st.sampled_from([1000, 200, 5]))
def test_theorem_2_1_deterministic_inequality(seed, adversary, G, T):
    rng, E = np.random.default_rng(seed), 4 * G / 3
    grid, prior = np.r_[np.eye(D)[:1], -np.eye(D)[:1], in_ball(rng, 6)], rng.dirichlet(np.ones(8))
    model = optim.Squint(map(named, grid), prior, bound=E, horizon=T)
    r = regrets(*duel(model, adversary, rng, grid[seed % 8], G, T), grid)
    R, V = r.cumsum(axis=0), (r**2).cumsum(axis=0)

    # The potential never rises. That is the sharp form, from which the printed one follows.
    eta = np.exp(-np.arange(1, int(math.log(E * T**2)) + 1))[:, None, None] / E
    potential = np.exp(eta * R - eta**2 * V).mean(axis=0) @ prior
    assert np.diff(np.r_[1, potential]).max() <= 1e-12

    a = -np.log(prior) + math.log(math.log(E * T**2))
    assert (R - 4 * np.sqrt(a * V) - 6 * a * E).max() <= 2 / T


@seeded
@given(seeds, adversaries, st.sampled_from([0.0, 0.01, 0.3]))
def test_theorem_3_2_deterministic_inequality(seed, adversary, distance):
    rng, T, E = np.random.default_rng(seed), 1000, 8 / 3
    theta, far = in_ball(rng, 2)
    grid = [*geometry.corners(range(D)), named(theta + distance * (far - theta))]
    points, gradients = duel(optim.Squint(grid, bound=E, horizon=T), adversary, rng, theta, 1, T)
    r = regrets(points, gradients, theta[None])
    a = math.log(len(grid)) + math.log(math.log(E * T**2))
    slow = geometry.averaging_accelerability(named(theta), grid) * math.sqrt(a * T)
    assert r.sum() <= 4 * math.sqrt(a * (r**2).sum()) + 16 * slow + 6 * a * E + 2 / T


def linear(gradient):
    return lambda point: (dense(point) @ gradient, named(gradient))


@seeded
@given(
    st.lists(st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=D), min_size=1, max_size=20),
    st.sampled_from([1e-3, 1.0, 50.0]),
    st.sampled_from([None, 1e-3, 10.0]),
)
def test_points_stay_in_their_ball(gradients, radius, bound):
    for model, reach in [
        (optim.Squint(radius=radius, bound=bound), radius),
        (optim.SABOA(radius, bound), radius),
        (optim.SABOA(radius, bound, n_coordinates=2, seed=0), radius),
        (optim.BOAPlus(radius, bound), 2 * radius),
        (optim.Mixture(radius, bound), 2 * radius),
    ]:
        for values in gradients:
            gradient = dict(enumerate(values))
            model.update(gradient, *[linear(dense(gradient))] * (reach > radius))
            for point in (model.point, model.average):
                assert np.abs(dense(point)).sum() <= reach * (1 + 1e-12)


class Distance:
    """The loss Σ ‖θ − centre‖² up to a constant, which adds up in constant memory."""

    def __init__(self, total, count=1):
        self.total, self.count = total, count

    def __add__(self, other):
        return Distance(self.total + other.total, self.count + other.count)

    def __call__(self, point):
        theta = dense(point, len(self.total))
        gradient = 2 * (self.count * theta - self.total)
        return self.count * theta @ theta - 2 * theta @ self.total, named(gradient)


def play(model, centres):
    """The points played on the losses ‖θ − centre‖²."""
    points = []
    for loss in map(Distance, centres):
        points.append(dense(model.point, centres.shape[1]))
        model.update(loss(model.point)[1], *[loss] * isinstance(model, optim.BOAPlus))
    return np.array(points)


def squared_errors(model, centres, target):
    return ((play(model, centres) - target) ** 2).sum(axis=1)


def test_theorem_2_1_many_good_experts_cost_only_their_share():
    centres = np.random.default_rng(0).uniform(0.1, 0.9, (300, 1))
    few, many, diluted = (
        squared_errors(optim.Squint([{0: 0.5}] * good + [{0: -0.5}] * bad), centres, [0.5]).sum()
        for good, bad in [(1, 3), (100, 300), (1, 399)]
    )
    assert many == pytest.approx(few, rel=1e-9)
    assert diluted > 2 * few


@pytest.mark.parametrize("with_prior", [False, True])
def test_proposition_3_1_a_cover_reaches_any_point(with_prior):
    target = np.array([0.43, 0.0])
    grid, prior = geometry.sparsity_prior(range(2), 0.1)
    centres = target + np.random.default_rng(0).uniform(-0.3, 0.3, (1000, 2))
    errors = squared_errors(optim.Squint(grid, prior if with_prior else None), centres, target)
    assert errors[-100:].mean() < 0.05**2


def growth(regrets):
    """How many times the regret of session 11 is that of session 7. A rate of 1/√T gives 4."""
    return regrets[2**11 - 1 : 2**12 - 1].sum() / regrets[2**7 - 1 : 2**8 - 1].sum()


def test_theorem_3_3_boa_plus_outruns_the_corners_on_a_fixed_sequence():
    target = np.r_[0.6, -0.4, np.zeros(6)]
    waves = np.sin(np.outer(np.arange(1, 2**12), np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])))
    centres = target + np.sign(waves) / 2
    fast, slow = (
        growth((play(model, centres) - centres) ** 2 - (target - centres) ** 2)
        for model in (optim.BOAPlus(), optim.Squint())
    )
    # The theorem allows T^(1/4), times a logarithm.
    assert 0 < fast < 16**0.25 * 11 / 7 < slow


@pytest.mark.parametrize("norm", [0.5, 1.0])
def test_theorem_3_4_saboa_risks_no_more_in_a_longer_session(norm):
    target = norm * np.r_[0.6, -0.4, np.zeros(6)]
    centres = target + np.random.default_rng(0).uniform(-0.5, 0.5, (2**12 - 1, 8))
    fast, slow = (
        growth(squared_errors(model, centres, target)) for model in (optim.SABOA(), optim.Squint())
    )
    assert fast < 1 and slow > 2
