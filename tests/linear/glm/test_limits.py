"""The limits and the projection on them, against SciPy's solver and a grid."""

import itertools

import numpy as np
import pytest
from scipy import optimize

from river_sparse import Term
from river_sparse._linear.glm.ball import Ball
from river_sparse._linear.glm.limits import broken, nearest
from river_sparse._linear.selection.monotone import Monotone

A, B = ("a", "line", 0, 0, -2, 3), ("b", "line", 1, 0, -1, 4)
NAMES = [
    "a",
    "b",
    Term(("a", "above", 1)),
    Term(("a", "below", -1)),
    Term(A, B),
    Term(("a", "above", 0, 0, -2, 3), ("b", "below", 2, 0, -1, 4)),
    Term(A, ("c", "missing")),
    Term(A, ("a", "above", 1, 0, -2, 3)),
]


def metric(rng, size):
    root = rng.normal(size=(size + 2, size))
    return root.T @ root


def slopes_on_a_grid():
    """Each name's rise over short steps of a, at many values of the other features."""
    starts = np.r_[np.arange(-4, 5.0), np.arange(-4, 5.0) - 1e-6]
    a, b, c = np.array([*itertools.product(starts, range(-3, 7), [0, np.nan])]).T
    values = [
        [n.value(x) if isinstance(n, Term) else x[n] for n in NAMES]
        for x in ({"a": a, "b": b, "c": c}, {"a": a + 1e-6, "b": b, "c": c})
    ]
    return np.unique(np.round(np.diff(values, axis=0)[0].T / 1e-6, 4), axis=0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_monotone_weights(seed, sign):
    rng, slopes = np.random.default_rng(seed), sign * slopes_on_a_grid()
    H, target = metric(rng, len(NAMES)), rng.normal(size=len(NAMES))
    limits = [Monotone("a", sign, NAMES, np.ones(len(NAMES)))]
    ours = nearest(target, np.linalg.inv(H).dot, limits)
    # The polar cone's part of the target, by one large non-negative least squares.
    root = np.linalg.cholesky(H)
    forces = optimize.nnls(np.linalg.solve(root, slopes.T), -root.T @ target)[0]
    assert ours == pytest.approx(target + np.linalg.solve(H, slopes.T @ forces), abs=1e-3)
    assert (slopes @ ours).min() > -1e-9


@pytest.mark.parametrize("size", [3, 40])
def test_the_nearest_point_of_a_ball(size):
    rng = np.random.default_rng(size)
    H, target, units = metric(rng, size), 3 * rng.normal(size=size), rng.uniform(0.5, 2, size)
    limits = [Ball(np.zeros(size, int), units, 0.5)]
    ours = nearest(target, np.linalg.inv(H).dot, limits)
    assert not broken(limits, ours * (1 - 1e-9))
    assert np.abs(ours) @ units == pytest.approx(0.5, rel=1e-4)  # tiny weights are rounded to 0
    pulls = H @ (target - ours) / units  # equal on the support, and no larger elsewhere
    assert (pulls * np.sign(ours))[ours != 0] == pytest.approx(np.abs(pulls).max(), rel=1e-6)
