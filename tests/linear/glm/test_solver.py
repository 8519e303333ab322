"""The design, the families, Newton's method and the sandwich, against statsmodels and NumPy."""

import numpy as np
import pytest
import statsmodels.api as sm
from river.optim import losses as river_losses
from scipy import sparse, special
from sklearn.linear_model import LogisticRegression

from river_sparse._linear.glm import design as designs
from river_sparse._linear.glm import solver
from river_sparse._linear.glm.design import Design
from river_sparse._linear.glm.family import Rows, family_of
from river_sparse._linear.glm.inference import CONVERGED, Estimate
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.solver import Penalty
from river_sparse._mixing import losses

N, CUT = 1500, 3
LOG = sm.families.links.Log()
FAMILIES = {
    "squared": (losses.Squared(), sm.families.Gaussian(), lambda r, s: r.normal(s, np.exp(s / 2))),
    "logistic": (losses.Logistic(), sm.families.Binomial(), lambda r, s: s > r.logistic(size=N)),
    "poisson": (losses.Poisson(), sm.families.Poisson(), lambda r, s: r.poisson(np.exp(s))),
    "gamma": (losses.Tweedie(2), sm.families.Gamma(LOG), lambda r, s: r.gamma(2, np.exp(s))),
    "tweedie": (
        losses.Tweedie(1.5),
        sm.families.Tweedie(LOG, 1.5),
        lambda r, s: r.gamma(r.poisson(1, N), np.exp(s)),
    ),
    "a user's": (
        losses.Custom(river_losses.Poisson()),
        sm.families.Poisson(),
        lambda r, s: r.poisson(np.exp(s)),
    ),
}


@pytest.fixture(autouse=True)
def sparse_columns_stay_sparse(monkeypatch):
    monkeypatch.setattr(designs, "SMALL", 0)
    monkeypatch.setattr(designs, "FILL", 0)


def table():
    """Ones, two numbers and four of five categories, with the true scores and uneven weights."""
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(N), rng.normal(size=(N, CUT - 1)), np.eye(5)[rng.integers(5, size=N), 1:]]
    return rng, X, X @ [0.3, 0.5, -0.4, 0.4, 0, -0.5, 0.2], rng.uniform(0.5, 2, N)


def design_of(X):
    return Design(X[:, :CUT].T.copy(), sparse.csr_array(X[:, CUT:].T))


def estimate(X, y, w, loss, ids=None, ridge=0.0):
    likelihood = Likelihood(design_of(X), family_of(Rows(1.0 * y, w, np.ones(N)), loss))
    likelihood = likelihood if ids is None else likelihood.only(ids)
    ridge = np.where(likelihood.columns, ridge, 1e-9)
    return Estimate(likelihood, Penalty(ridge, 0 * ridge), tolerance=CONVERGED)


def test_the_design_is_its_matrix():
    rng, X, _, w = table()
    design, B, values = design_of(X), rng.normal(size=(3, 7)), rng.normal(size=(3, N))
    assert design.rest is not None
    assert design.scores(B) == pytest.approx(B @ X.T)
    assert design.sums(values) == pytest.approx(values @ X)
    assert design.grams(w[None])[0] == pytest.approx(X.T * w @ X)
    assert np.array(design.ranges()) == pytest.approx(np.array([X.min(axis=0), X.max(axis=0)]))
    assert design.only([0, 2, 5]).some(w > 1).toarray() == pytest.approx(X[w > 1][:, [0, 2, 5]].T)
    columns, classes = np.array([0, 4, 1, 2, 6, 4]), np.array([0, 0, 1, 1, 1, 2])
    Z = X.T[columns] * values[classes]
    assert design.products(values, columns, classes) == pytest.approx(Z @ Z.T)


@pytest.mark.parametrize("most_dense", [1500, 0], ids=["cholesky", "conjugate gradients"])
@pytest.mark.parametrize("name", FAMILIES)
def test_the_weights_and_the_sandwich_are_those_of_statsmodels(name, most_dense, monkeypatch):
    monkeypatch.setattr(solver, "MOST_DENSE", most_dense)
    (rng, X, scores, w), (loss, family, draw) = table(), FAMILIES[name]
    y = 1.0 * draw(rng, scores)
    ours, model = estimate(X, y, w, loss), sm.GLM(y, X, family, var_weights=w)
    theirs = model.fit(tol=1e-13)
    assert ours.weights == pytest.approx(theirs.params, abs=1e-5)
    bread, slopes = (
        np.linalg.inv(model.hessian(theirs.params, 1)),
        model.score_obs(theirs.params, 1),
    )
    sandwich = ours.bread @ ours.meats[0] @ ours.bread * ours.spare()
    assert sandwich == pytest.approx(bread @ slopes.T @ slopes @ bread, rel=1e-3, abs=1e-7)
    # Our squared loss is twice the log-likelihood's, and a user's Poisson loss stops short of 0.
    if name != "a user's":
        assert ours.point.deviance == pytest.approx(theirs.deviance * (1 + (name == "squared")))


@pytest.mark.parametrize("level", [0.5, 0.8])
def test_a_quantile_fit_is_near_that_of_statsmodels(level):
    rng, X, scores, _ = table()
    y = scores + rng.standard_t(3, N)
    ours = estimate(X, y, np.ones(N), losses.Pinball(level, 1 - level))
    theirs = sm.QuantReg(y, X).fit(level)
    # The smoothing moves each weight by a part of its standard error.
    assert np.sqrt(np.mean(((ours.weights - theirs.params) / theirs.bse) ** 2)) < 0.75
    errors = np.sqrt(ours.bread.diagonal() * ours.inflation * ours.dispersion())
    assert np.median(errors / theirs.bse) == pytest.approx(1, abs=0.25)


def classes(rng, scores):
    return (np.outer(scores, [-1, 0, 1]) + rng.gumbel(size=(N, 3))).argmax(axis=1)


def test_a_softmax_against_its_first_class_is_that_of_statsmodels():
    rng, X, scores, _ = table()
    y = classes(rng, scores)
    ours, theirs = estimate(X, y, np.ones(N), 3, np.arange(7, 21)), sm.MNLogit(y, X).fit(disp=0)
    assert ours.weights == pytest.approx(theirs.params.T.ravel(), abs=1e-5)
    assert np.sqrt(ours.bread.diagonal()) == pytest.approx(theirs.bse.T.ravel(), rel=1e-4)
    assert ours.point.deviance == pytest.approx(-2 * theirs.llf)
    assert ours.at.chances == pytest.approx(special.softmax(ours.at.scores, axis=0))


def test_a_softmax_ridge_is_that_of_scikit_learn():
    rng, X, scores, w = table()
    y = classes(rng, scores)
    theirs = LogisticRegression(C=0.5, tol=1e-10, max_iter=1000).fit(X[:, 1:], y, w)
    ours = estimate(X, y, w, 3, ridge=2.0).weights.reshape(3, 7)
    assert ours[:, 1:] == pytest.approx(theirs.coef_, abs=1e-3)
