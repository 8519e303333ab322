"""The inequalities that the paper's proofs rest on, with their constants, and the rates.

A bound that any sound algorithm meets tests nothing. So each theorem is also played against the
adversary that needs its ingredient: the grid, the η²V term, the truncations or the prior.
"""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quadratic import Distance, dense, named, play
from seeds import over_seeds

from river_sparse import geometry, optim

seeded = settings(derandomize=True, deadline=None, max_examples=20)
seeds = st.integers(0, 2**32)
D = 4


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
        points[t] = dense(model.point, D)
        gradients[t] = G * adversary(rng, t, points[t], rival)
        model.update(named(gradients[t]))
    return points, gradients


def regrets(points, gradients, rivals):
    return (gradients * points).sum(axis=1, keepdims=True) - gradients @ rivals.T


def rates(E, horizon):
    return np.exp(-np.arange(1, int(math.log(E * horizon**2)) + 1)) / E


def largest_rise(r, prior, E, horizon):
    """The proofs' potential never rises. The printed bounds follow from that, with some slack."""
    eta = rates(E, horizon)[:, None, None]
    potential = np.exp(eta * r.cumsum(axis=0) - eta**2 * (r**2).cumsum(axis=0)).mean(axis=0) @ prior
    return np.diff(np.r_[1, potential]).max()


@seeded
@given(seeds, adversaries, st.sampled_from([1.0, 30.0]), st.sampled_from([1000, 200, 5]))
def test_theorem_2_1_deterministic_inequality(seed, adversary, G, T):
    rng, E = np.random.default_rng(seed), 4 * G / 3
    grid, prior = np.r_[np.eye(D)[:1], -np.eye(D)[:1], in_ball(rng, 6)], rng.dirichlet(np.ones(8))
    model = optim.Squint(map(named, grid), prior, bound=E, horizon=T)
    r = regrets(*duel(model, adversary, rng, grid[seed % 8], G, T), grid)
    R, V = r.cumsum(axis=0), (r**2).cumsum(axis=0)

    assert largest_rise(r, prior, E, T) <= 1e-12
    a = -np.log(prior) + math.log(math.log(E * T**2))
    assert (R - 4 * np.sqrt(a * V) - 6 * a * E).max() <= 2 / T


@seeded
@given(seeds, adversaries, st.sampled_from([0.0, 0.01, 0.3]))
def test_theorem_3_2_deterministic_inequality(seed, adversary, distance):
    rng, T, E = np.random.default_rng(seed), 1000, 8 / 3
    theta, far = in_ball(rng, 2)
    grid = [*geometry.corners(range(D)), named(theta + distance * (far - theta))]
    points, gradients = duel(optim.Squint(grid, bound=E, horizon=T), adversary, rng, theta, 1, T)
    on_grid = regrets(points, gradients, np.array([dense(point, D) for point in grid]))
    assert largest_rise(on_grid, np.full(len(grid), 1 / len(grid)), E, T) <= 1e-12
    r = regrets(points, gradients, theta[None])
    a = math.log(len(grid)) + math.log(math.log(E * T**2))
    slow = geometry.averaging_accelerability(named(theta), grid) * math.sqrt(a * T)
    assert r.sum() <= 4 * math.sqrt(a * (r**2).sum()) + 16 * slow + 6 * a * E + 2 / T


def fast_bound(r, prior, E, horizon):
    """The least ηV + ln(rates / prior) / η over the ladder, as in the proof of Theorem 2.1.

    It bounds the regret against a point that is in the grid, and has no term in √T.
    """
    eta = rates(E, horizon)
    return (eta * (r**2).sum() + math.log(len(eta) / prior) / eta).min()


STEEP = 100
G_STEEP = 2 * (3 + STEEP)  # bounds the gradients of `regret_against`


def towards(gap):
    return np.where(gap < 0, -1.0, 1.0)


def along_the_edge(gap):
    """Holds the point against the edge from (1, 0) to (0, −1), and rocks it along that edge."""
    return np.array([1, 1, 0, 0]) * 0.9 * towards(gap[0] + gap[1]) + [-0.1, 0.1, 0, 0]


def regret_against(rival, model, T, slope=towards):
    """Each round's r, on losses ‖θ − centre‖² whose slope always favours the rival.

    A mixture that must make the rival out of other points swings round it, and pays about √T.
    """
    r, takes_loss = np.zeros(T), isinstance(model, optim.BOAPlus)
    for t in range(T):
        gap = dense(model.point, len(rival)) - rival
        push = STEEP * slope(gap)
        gradient = 2 * (gap + push)
        model.update(named(gradient), *[Distance(rival - push)] * takes_loss)
        r[t] = gradient @ gap
    return r


@pytest.mark.parametrize("distance", [0, 0.002])
def test_theorem_3_2_only_the_distance_to_the_grid_is_learnt_slowly(distance):
    T, E, near = 6000, 4 * G_STEEP / 3, np.array([0.2, -0.1, 0.1, 0.0])
    theta = near + [0, 0, 0, distance]
    grid = [*geometry.corners(range(D)), named(near)]
    r = regret_against(theta, optim.Squint(grid, bound=E, horizon=T), T)
    a = math.log(len(grid)) + math.log(math.log(E * T**2))
    slow = geometry.averaging_accelerability(named(theta), grid) * G_STEEP * math.sqrt(a * T)
    assert r.sum() <= fast_bound(r, 1 / len(grid), E, T) + 16 * slow


def test_proposition_3_1_a_cover_has_the_fast_bound_against_any_point():
    T, E, epsilon = 6000, 4 * G_STEEP / 3, 0.25
    grid = geometry.cover(range(2), epsilon)
    # The proof compares with the nearest point of the cover, and pays G ε a round for the rest.
    points, theta = np.array([dense(point, 2) for point in grid]), np.array([0.27, -0.21])
    distances = np.abs(points - theta).sum(axis=1)
    assert distances.min() <= epsilon
    r = regret_against(points[distances.argmin()], optim.Squint(grid, bound=E, horizon=T), T)
    assert r.sum() <= fast_bound(r, 1 / len(grid), E, T)


def test_appendix_a_a_sparse_point_costs_its_sparsity_and_not_the_dimension():
    d, T, E, rival = 6, 300, 4 / 3, {0: 1.0}
    grid, prior = geometry.sparsity_prior(range(d), 0.6)
    model, r = optim.Squint(grid, prior, bound=E, horizon=T), np.zeros(T)
    for t in range(T):
        r[t] = rival[0] - model.point[0]
        model.update({0: -1.0})
    # One sparsity of d + 1, one coordinate of d, and one point of those on its axis.
    on_axis = sum(point.keys() <= rival.keys() for point in grid)
    assert r.sum() <= fast_bound(r, 1 / ((d + 1) * d * on_axis), E, T)


def test_theorem_3_3_a_session_has_the_fast_bound_against_a_truncation_of_the_leader():
    T, E, leader = 2**13, 8 * G_STEEP / 3, np.array([0.3, -0.25, 0.23, 0.2])
    model = optim.BOAPlus(bound=E)
    play(model, np.tile(leader, (T - 1, 1)))
    r = regret_against(leader * [1, 1, 0, 0], model, T)
    assert r.sum() <= fast_bound(r, 1 / (3 * D), E, T)


@pytest.mark.parametrize("on_edge", [False, True])
def test_theorem_3_4_a_session_has_the_fast_bound_against_a_sparse_mean(on_edge):
    """Inside the ball that is a truncation, and on its edge a dilated soft threshold."""
    session, E, target = 12, 4 * G_STEEP / 3, np.array([0.33, -0.33, 0.17, 0.17])
    if not on_edge:
        target = np.array([0.35, -0.23, 0.22, 0.2])
    T, model, played = 2**session, optim.SABOA(bound=E), []
    for _ in range(T - 1):
        played.append(dense(model.point, D))
        model.update(named(STEEP * (played[-1] - target)))
    mean = np.mean(played[-T // 2 :], axis=0)
    rival = mean * [1, 1, 0, 0]
    if on_edge:
        rival = np.sign(mean) * np.maximum(np.abs(mean) - 1 / 4, 0)
        rival /= np.abs(rival).sum()
    assert np.count_nonzero(rival) == 2
    r = regret_against(rival, model, T, along_the_edge if on_edge else towards)
    assert r.sum() <= fast_bound(r, 1 / (3 * D + 3 * session), E, T)


def linear(gradient):
    return lambda point: (dense(point, D) @ gradient, named(gradient))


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
            model.update(gradient, *[linear(dense(gradient, D))] * (reach > radius))
            for point in (model.point, model.average):
                assert np.abs(dense(point, D)).sum() <= reach * (1 + 1e-12)


def squared_errors(model, centres, target):
    return ((play(model, centres) - target) ** 2).sum(axis=1)


def test_theorem_2_1_many_good_experts_cost_only_their_share():
    def measure():
        centres = np.random.default_rng(0).uniform(0.1, 0.9, (300, 1))
        few, many, diluted = (
            squared_errors(
                optim.Squint([{0: 0.5}] * good + [{0: -0.5}] * bad), centres, [0.5]
            ).sum()
            for good, bad in [(1, 3), (100, 300), (1, 399)]
        )
        assert many == pytest.approx(few, rel=1e-9)
        return np.log(diluted / few)

    assert over_seeds(measure, 5).mean() > np.log(2)


def test_proposition_3_1_a_cover_reaches_any_point_sooner_than_the_corners():
    def measure():
        target = np.array([0.43, 0.0])
        centres = target + np.random.default_rng(0).uniform(-0.3, 0.3, (1000, 2))
        fast, slow = (
            squared_errors(optim.Squint(grid), centres, target)
            for grid in (geometry.cover(range(2), 0.1), None)
        )
        return fast[-100:].mean(), np.log(fast[-500:].sum() / slow[-500:].sum())

    last, log_ratio = over_seeds(measure, 5).mean(axis=0)
    assert last < 0.05**2
    assert log_ratio < np.log(1 / 2)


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
    def measure():
        target = norm * np.r_[0.6, -0.4, np.zeros(6)]
        centres = target + np.random.default_rng(0).uniform(-0.5, 0.5, (2**12 - 1, 8))
        models = optim.SABOA(), optim.Squint()
        return [growth(squared_errors(model, centres, target)) for model in models]

    fast, slow = np.exp(np.log(over_seeds(measure, 5)).mean(axis=0))
    assert fast < 1.3 and slow > 2
