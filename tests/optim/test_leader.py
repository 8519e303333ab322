"""BOA+'s leader against SciPy's solvers, and how BOA+ keeps its losses."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from scipy.special import expit

from river_sparse import optim

N, D = 31, 8
LOSSES = {
    "squared": lambda p, y: ((p - y) ** 2, 2 * (p - y)),
    "logistic": lambda p, y: (np.logaddexp(0, -np.sign(y) * p), expit(p) - (y > 0)),
    "absolute": lambda p, y: (np.abs(p - y), np.sign(p - y)),
}


def dense(point):
    return np.array([point.get(j, 0.0) for j in range(D)])


def make_table(design):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, D))
    if design == "collinear":
        X[:, 4:] = X[:, :4]
    if design == "badly scaled":
        X *= np.geomspace(1, 0.01, D)
    return X, X[:, 0] - 0.5 * X[:, 1] + 0.5 * rng.normal(size=N)


def row_loss(name, x, y):
    def loss(point):
        value, slope = LOSSES[name](x @ dense(point), y)
        return value, dict(enumerate(slope * x))

    return loss


def find_leader(name, X, y, radius):
    model = optim.BOAPlus(radius)
    for row in zip(X, y, strict=True):
        loss = row_loss(name, *row)
        model.update(loss(model.point)[1], loss)
    leader = dense(model.leader)
    assert np.abs(leader).sum() <= radius * (1 + 1e-12)
    return LOSSES[name](X @ leader, y)[0].sum()


@pytest.mark.parametrize("radius", [0.7, 10])
@pytest.mark.parametrize("design", ["plain", "collinear", "badly scaled"])
@pytest.mark.parametrize("name", ["squared", "logistic"])
def test_leader_of_smooth_losses(name, design, radius):
    X, y = make_table(design)
    both = np.c_[X, -X]

    def objective(parts):
        values, slopes = LOSSES[name](both @ parts, y)
        return values.sum(), slopes @ both

    best = minimize(
        objective,
        np.zeros(2 * D),
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * (2 * D),
        constraints={"type": "ineq", "fun": lambda parts: radius - parts.sum()},
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    close = 1e-4 if design == "badly scaled" else 1e-6
    assert find_leader(name, X, y, radius) == pytest.approx(best.fun, rel=close)


@pytest.mark.parametrize("radius", [0.7, 10])
def test_leader_of_losses_with_kinks(radius):
    X, y = make_table("plain")
    best = linprog(
        np.r_[np.zeros(2 * D), np.ones(2 * N)],
        A_ub=[np.r_[np.ones(2 * D), np.zeros(2 * N)]],
        b_ub=[radius],
        A_eq=np.c_[X, -X, np.eye(N), -np.eye(N)],
        b_eq=y,
    )
    assert find_leader("absolute", X, y, radius) == pytest.approx(best.fun, rel=1e-3)


class Squares:
    def __init__(self, gram, cross):
        self.gram, self.cross = gram, cross

    def __add__(self, other):
        return Squares(self.gram + other.gram, self.cross + other.cross)

    def __call__(self, point):
        theta = dense(point)
        half = self.gram @ theta - self.cross
        return theta @ (half - self.cross), dict(enumerate(2 * half))


def test_losses_that_add_give_the_same_points_in_constant_memory():
    summed, listed, sizes = optim.BOAPlus(), optim.BOAPlus(), []
    for x, y in zip(*make_table("plain"), strict=True):
        for model, loss in [
            (summed, Squares(np.outer(x, x), y * x)),
            (listed, row_loss("squared", x, y)),
        ]:
            model.update(loss(model.point)[1], loss)
        sizes.append(len(pickle.dumps(summed)))
    assert summed.point == pytest.approx(listed.point, abs=1e-7)
    assert sizes[-1] == sizes[10]
