"""The support's fit, against finite differences."""

import numpy as np
import pytest
from classes import NAMES, table, trained
from scipy import optimize
from scipy.special import log_softmax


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
