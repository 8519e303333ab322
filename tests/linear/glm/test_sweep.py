"""The sweep against least squares, and the stepwise search against every subset."""

import itertools
import math

import numpy as np
import pytest

from river_sparse._linear.glm.sweep import Criterion, Stepwise, Sweep

N, D = 200, 8


def problem(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N, D)) + rng.normal(size=(N, 1))
    y = X[:, :4] @ [1, -0.6, 0.3, 0.2] + rng.normal(size=N)
    table = np.c_[X * 10.0 ** rng.integers(-5, 5, D), y]
    return table[:, :D], y, table.T @ table


def least_squares(X, y, columns):
    units = np.linalg.norm(X[:, columns], axis=0)
    weights = np.linalg.lstsq(X[:, columns] / units, y)[0] / units
    return weights, np.sum((y - X[:, columns] @ weights) ** 2)


def test_any_order_of_toggles_gives_least_squares():
    X, y, matrix = problem(0)
    sweep = Sweep(matrix, D, D, D)
    for j in np.random.default_rng(1).integers(D, size=60):
        sweep.toggle(j)
        weights, rss = least_squares(X, y, sweep.inside())
        assert sweep.weights()[sweep.inside()] == pytest.approx(weights)
        assert sweep.rss == pytest.approx(rss)


def test_a_column_that_the_others_explain_stays_out():
    X, y, _ = problem(0)
    table = np.c_[X[:, :2] / np.abs(X[:, :2]).max(axis=0) @ [[1, 0, 1], [0, 1, -2]], y]
    sweep = Sweep(table.T @ table, 3, 3, 3)
    sweep.enter(range(3))
    assert sweep.inside().tolist() == [True, True, False]


@pytest.mark.parametrize("most", [2, math.inf])
@pytest.mark.parametrize("seed", range(5))
def test_the_search_ends_where_no_move_helps(seed, most):
    """Column 7 is forced in, and each other has its own price."""
    (X, y, matrix), criterion = problem(seed), Criterion(N, N, 1e-9)
    criterion.first, criterion.further, criterion.most = 4, 4, most
    path, costs = Stepwise(matrix, D, D, D, criterion), np.linspace(0.5, 2, D)
    path.costs.array[:] = costs
    path.force([7])
    path.improve(True)

    def value(chosen):
        price = 4 * costs[chosen].sum() * N / (N - len(chosen) - 1)
        return N * np.log(least_squares(X, y, [*chosen, 7])[1] / (N * 1e-9)) + price

    found = set(np.flatnonzero(path.inside()[:7]).tolist())
    assert path.inside()[7] and 0 in found and len(found) <= most
    assert path.value() == pytest.approx(value(sorted(found)))
    for size in range(len(found) - 1, int(min(len(found) + 1, most)) + 1):
        for other in itertools.combinations(range(7), size):
            if len(found.symmetric_difference(other)) <= 1 + (size == len(found)):
                assert value(list(other)) > path.value() - 2e-3
