"""The solver and the support's fit, against scikit-learn and against finite differences."""

import numpy as np
import pytest
from classes import NAMES, table, trained
from scipy import optimize, sparse
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression

from river_sparse._linear.softmax.solver import Curvature, Design, Point, minimise, ridges


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("head", [0, 12, 1000])
def test_the_ridge_is_scikit_learns(form, head):
    X, y = table(0, 1500, 8)
    X, w = X * (X > 0), np.random.default_rng(0).uniform(0.5, 2, 1500)
    design = Design(form(np.c_[np.ones(1500), X].T), NAMES.searchsorted(y), w)
    point, ridge = Point(design, np.zeros((3, 9))), ridges(np.ones((3, 9), bool), 2.0)
    point = minimise(point, Curvature(point, ridge, head), 30, 1e-9)
    theirs = LogisticRegression(C=0.5, tol=1e-10, max_iter=1000).fit(X, y, w)
    assert point.B[:, 1:] == pytest.approx(theirs.coef_, abs=1e-3)


def test_the_formula_is_the_maximum_likelihood_fit_with_its_standard_errors():
    X, y = table(1, 2000, 4)
    X = X * [10, 1, 1, 1] + 3
    formula, own = trained(X, y).formula(), np.array(y)[:, None] == NAMES

    def losses(v):
        scores = np.c_[v[0] + v[2] * X[:, 0], v[1] + v[3] * X[:, 1], np.full(2000, -v[0] - v[1])]
        return -log_softmax(scores, axis=1)[own]

    def loss(v):
        return losses(v).sum()

    best, steps = optimize.minimize(loss, np.zeros(4)).x, 1e-4 * np.eye(4)
    hessian = [
        [
            loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    slopes = np.array([losses(best + a) - losses(best - a) for a in steps]) / 2e-4
    errors = np.linalg.norm(np.linalg.solve(np.array(hessian) / 4e-8, slopes), axis=1)
    for expected, levels, slopes in (
        (best, formula.intercept, formula.weights),
        (errors, formula.intercept_error, formula.standard_errors),
    ):
        found = [levels["a"], levels["b"], slopes["a"][0], slopes["b"][1]]
        assert found == pytest.approx(expected, rel=0.01)
