"""The mixed model's parts, on arrays, against dense linear algebra and SciPy's optimiser."""

import numpy as np
import pytest
from scipy import optimize, sparse, special
from seeds import over_seeds

from river_sparse._linear.glm import design as designs
from river_sparse._linear.glm.covariance import Covariance
from river_sparse._linear.glm.design import Design
from river_sparse._linear.glm.family import Rows, family_of
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.mixed import MixedModel
from river_sparse._linear.glm.prior import Prior
from river_sparse._linear.glm.stages import completed
from river_sparse._linear.glm.summary import Summary
from river_sparse._mixing import losses

CUT = 4


def table(rng, n=400, ids=30):
    """Ones, three numbers and an id."""
    return np.c_[np.ones(n), rng.normal(size=(n, CUT - 1)), np.eye(ids)[rng.integers(ids, size=n)]]


@pytest.fixture(autouse=True)
def sparse_columns_stay_sparse(monkeypatch):
    monkeypatch.setattr(designs, "SMALL", 0)


def design(X):
    return Design(X[:, :CUT].T.copy(), sparse.csr_array(X[:, CUT:].T))


def family(loss, y, w):
    return family_of(Rows(y * 1.0, w, np.ones(len(y))), loss)


def solver(X, given, head):
    groups = np.arange(1, X.shape[1]) >= CUT
    prior = Prior(groups.astype(int), np.mean(X[:, 1:] != 0, axis=0), given.spread)
    return MixedModel(Likelihood(design(X), given), prior, head)


CASES = {
    "squared": (losses.Squared(), lambda rng, s: rng.normal(s), lambda y, S: (S[0] - y) ** 2),
    "logistic": (
        losses.Logistic(),
        lambda rng, s: s > rng.logistic(size=len(s)),
        lambda y, S: np.logaddexp(0, S[0]) - y * S[0],
    ),
    "poisson": (
        losses.Poisson(),
        lambda rng, s: rng.poisson(np.exp(s / 2)),
        lambda y, S: np.exp(S[0]) - y * S[0],
    ),
    "softmax": (
        3,
        lambda rng, s: np.digitize(s + rng.logistic(size=len(s)), [-1, 1]),
        lambda y, S: special.logsumexp(S, axis=0) - S[y, np.arange(len(y))],
    ),
}


@pytest.mark.parametrize("head", [384, 10])
@pytest.mark.parametrize("case", CASES)
def test_the_weights_minimise_the_penalised_loss(case, head):
    rng, (loss, draw, value) = np.random.default_rng(0), CASES[case]
    X = table(rng)
    y, w = draw(rng, X @ rng.normal(0, 0.7, X.shape[1])), rng.uniform(0.5, 2, len(X))
    fit = solver(X, family(loss, y, w), head)
    completed(fit.run())

    def objective(flat):
        B = flat.reshape(fit.B.shape)
        return w @ value(y, B @ X.T) / fit.dispersion + np.sum((B * B / fit.priors)[:, 1:]) / 2

    best = optimize.minimize(objective, fit.B.ravel(), method="L-BFGS-B").fun
    assert objective(fit.B.ravel()) < best + 0.02
    assert objective(0 * fit.B.ravel()) > best + 5


def test_the_messages_give_about_the_exact_variances():
    def errors():
        rng = np.random.default_rng(0)
        X = np.c_[table(rng, 600, 200), np.eye(150)[rng.integers(150, size=600)]]
        likelihood = Likelihood(design(X), family(losses.Squared(), np.ones(600), np.ones(600)))
        priors, found = np.ones((1, X.shape[1])), None
        for _ in range(3):
            found = Covariance(likelihood, np.ones((1, 600)), 1.0, priors, 20, found)
        exact = np.linalg.inv(X.T @ X + np.eye(X.shape[1])).diagonal()
        worst = np.abs(found.variances[0, CUT:] / exact[CUT:] - 1).max()
        return worst, abs(found.freedom() / np.sum(1 - exact) - 1)

    assert np.all(over_seeds(errors).mean(axis=0) < [0.2, 0.03])


def test_each_group_learns_its_own_prior():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1, 2], 4000)
    rare = 3.0 * (np.arange(4000) < 40)
    truth = np.r_[rng.normal(0, 1, 4000), rng.normal(0, 0.2, 4000), rare]
    precisions = rng.integers(1, 30, (1, len(groups))) * 1.0
    estimates = rng.normal(truth, precisions**-0.5)
    prior = Prior(groups, np.full(len(groups), 1 / 4000), 4.0)
    for _ in range(20):
        variances = prior.learn(estimates * precisions, precisions)
    assert prior.variances()[[0, 4000]] == pytest.approx([1, 0.04], rel=0.25)
    shrunk = (estimates * precisions / (precisions + 1 / variances))[0, 8000:]
    assert np.median(shrunk[:40]) > 2.7
    assert np.median(np.abs(shrunk[40:])) < 0.02


def summed(X, y, B):
    summary, given = Summary(1, X.shape[1]), family(losses.Squared(), y, np.ones(len(y)))
    summary.add(design(X), given, given.expand(B @ X.T), B, np.arange(X.shape[1]))
    return summary


def test_a_summary_is_the_squared_loss_on_any_scale_and_order_of_the_columns():
    rng = np.random.default_rng(0)
    X, y = table(rng), rng.normal(size=400)
    d = X.shape[1]
    places = np.r_[0, 1 + rng.permutation(d - 1)]
    ratios, shifts = np.r_[1, rng.uniform(0.5, 2, d - 1)], np.r_[0, rng.normal(size=d - 1)]
    moved, Z = summed(X, y, rng.normal(size=(1, d))).moved(places, ratios, shifts, d), 0 * X
    Z[:, places], B = X * ratios + shifts, rng.normal(size=(1, d))
    moved.expand_at(B)
    assert moved.value == pytest.approx(np.sum((Z @ B[0] - y) ** 2))
    assert moved.gradient[0] == pytest.approx(2 * Z.T @ (Z @ B[0] - y))


def test_a_column_that_follows_from_the_others_is_imputed():
    rng = np.random.default_rng(0)
    X, y = table(rng, 4000), rng.normal(size=4000)
    d = X.shape[1]
    Z, B = np.c_[X, X[:, 1] - 2 * X[:, 2]], rng.normal(size=(1, d + 1))
    wider = summed(X, y, np.zeros((1, d))).moved(np.arange(d), np.ones(d), np.zeros(d), d + 1)
    wider.impute(np.array([d]), design(Z[:2000]), np.ones(2000))
    assert wider.gradient_at(B)[0] == pytest.approx(2 * Z.T @ (Z @ B[0] - y), rel=0.01, abs=5)
