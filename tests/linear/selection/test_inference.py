"""The formula beside the maximum-likelihood fit and its sandwich errors, worked out in NumPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from river.optim import losses
from scipy import optimize, special, stats
from seeds import over_seeds

from river_sparse import SABOAClassifier, SABOALinear, SABOAMulticlass
from river_sparse import losses as money

TRUTH = np.array([0.8, -0.6])


def rates(rng, s):
    exposure = rng.uniform(0.02, 1, len(s))
    return rng.poisson(exposure * np.exp(s - 2)) / exposure, exposure


def downsampled(rng, s):
    y = rng.random(len(s)) < special.expit(s - 4.5)
    return y, np.where(y, 1.0, 8.0 * (rng.random(len(s)) < 1 / 8))


def claims(rng, s):
    return rng.gamma(2 * rng.poisson(np.exp(s / 2 - 1)), 500 * np.exp(s / 2)), 1.0


# The power of the mean in the variance (None for two classes), the rows, and a draw of y and w.
SETTINGS = {
    "uneven noise": (0, 5000, lambda rng, s: (10 + s + np.exp(s / 2) * rng.normal(size=len(s)), 1)),
    "downsampled": (None, 40_000, downsampled),
    "rare counts": (1, 15_000, lambda rng, s: (rng.poisson(np.exp(s - 4)), 1)),
    "overdispersed": (
        1,
        4000,
        lambda rng, s: (rng.poisson(np.exp(s) * rng.gamma(1, 1, len(s))), 1),
    ),
    "rates": (1, 6000, rates),
    "claims": (1.5, 6000, claims),
    "costs": (2, 4000, lambda rng, s: (rng.gamma(2, 500 * np.exp(s)), 1)),
}


def reference(power, X, y, w):
    X, beta = np.c_[X, np.ones(len(y))], np.zeros(X.shape[1] + 1)
    beta[-1] = 0 if power == 0 else np.log(np.average(y, weights=w))
    for _ in range(25):
        score = X @ beta
        mean = special.expit(score) if power is None else np.exp(score) if power else score
        curve = mean * (1 - mean) if power is None else mean ** (2 - power) if power else 1
        slopes = w * (y - mean) * (mean ** (1 - power) if power else 1)
        bread = np.linalg.inv(X.T * (w * curve) @ X)
        beta += bread @ X.T @ slopes
    return beta, np.linalg.norm(bread @ X.T * slopes, axis=1)


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("name", SETTINGS)
def test_it_is_what_a_statistician_would_get(name, drift):
    def measure():
        (power, rows, draw), rng = SETTINGS[name], np.random.default_rng(0)
        X = rng.normal(size=(rows, 6))
        y, w = np.broadcast_arrays(*draw(rng, X[:, :2] @ TRUTH))
        X, y, w = pd.DataFrame(X[w > 0]), y[w > 0], w[w > 0]
        y = np.minimum(y, np.sort(y)[-3])  # the model trims a lone far label, and the reference not
        loss = money.Tweedie(power) if power else None
        model = SABOAClassifier(drift=drift) if power is None else SABOALinear(loss, drift=drift)
        model.learn_many(X, pd.Series(y), pd.Series(w))
        formula = model.formula()
        assert set(list(formula.weights)[:2]) == {0, 1}
        assert len(formula.weights) <= 3  # 3 once in 2,000
        beta, errors = reference(power, X[list(formula.weights)].to_numpy(), y, w)
        gap = np.abs(([*formula.weights.values(), formula.intercept] - beta) / errors).max()
        ratios = [*formula.standard_errors.values(), formula.intercept_error] / errors
        means = [
            one.predict_proba_many(X)[True] if power is None else one.predict_many(X)
            for one in (formula, model.formula("all"))
        ]
        bias = np.abs(np.dot(means, w) / (w @ y) - 1).max()
        return gap, np.abs(ratios[:2] - 1).max(), min(ratios[-1], 1), bias

    gap, error_gap, intercept_ratio, bias = over_seeds(measure, 5 if drift else 3).mean(axis=0)
    assert gap < (0.75 if drift else 0.05)
    assert error_gap < (0.2 if drift else 0.07)
    assert intercept_ratio > 0.9  # a stream's error is widened by any spells, also by chance
    assert bias < 0.06


def test_the_softmax_with_a_class_downsampled():
    """The errors are those that the weights show over many tables."""

    def measure():
        rng, model = np.random.default_rng(0), SABOAMulticlass(drift=False)
        X = rng.normal(size=(6000, 3))
        y = np.argmax(np.c_[X[:, 0] - 3, X[:, 1] - 3, 0 * X[:, 0]] + rng.gumbel(size=X.shape), 1)
        stay = (y < 2) | (rng.random(6000) < 0.1)
        model.learn_many(pd.DataFrame(X[stay]), pd.Series(y[stay]), np.where(y < 2, 1, 10)[stay])
        formula = model.formula()
        ratios = [(formula.weights[k][k] - 1) / formula.standard_errors[k][k] for k in (0, 1)]
        return np.mean(np.square(ratios)), sum(2 in weights for weights in formula.weights.values())

    variance, false = over_seeds(measure, 100).mean(axis=0)
    assert 0.7 < np.sqrt(variance) < 1.35
    assert false < 0.025


@pytest.mark.parametrize("alpha", [0.5, 0.9])
def test_a_quantile_is_the_linear_programs(alpha):
    def measure():
        rng, model = np.random.default_rng(0), SABOALinear(losses.Quantile(alpha), drift=False)
        X = rng.normal(size=(2000, 4))
        y = X[:, 0] + rng.normal(size=2000)
        model.learn_many(pd.DataFrame(X), pd.Series(y))
        dual = optimize.linprog(-y, A_eq=[X[:, 0], y**0], b_eq=[0, 0], bounds=(alpha - 1, alpha))
        formula = model.formula()
        gap = np.abs([formula.weights[0], formula.intercept] + dual.eqlin.marginals).max()
        return len(formula.weights) - 1, gap, abs(formula.standard_errors[0] / error - 1)

    error = np.sqrt(alpha * (1 - alpha) / 2000) / stats.norm.pdf(stats.norm.ppf(alpha))
    false, gap, error_gap = over_seeds(measure, 5).mean(axis=0)
    assert false < 0.5
    assert gap < error and error_gap < 0.3


def test_a_median_of_whole_numbers():
    rng, model = np.random.default_rng(0), SABOALinear(losses.Absolute(), drift=False)
    flag = rng.integers(2, size=1000)
    y = 3 + 2 * flag + rng.choice([-1, 0, 0, 0, 1, 9], 1000)
    model.learn_many(pd.DataFrame({"flag": flag}), pd.Series(y))
    assert model.formula().predict_many(pd.DataFrame({"flag": [0, 1]})).tolist() == pytest.approx(
        [3, 5], abs=0.05
    )


@pytest.mark.parametrize("kind", [SABOAClassifier, lambda **k: SABOALinear(losses.Poisson(), **k)])
def test_a_few_events_select_nothing(kind):
    found = 0
    for seed in range(20):
        rng, model = np.random.default_rng(seed), kind(drift=False)
        X = pd.DataFrame(rng.lognormal(size=(400, 10))).assign(id=rng.choice([*"abcdefghij"], 400))
        model.learn_many(X, pd.Series(rng.permutation(400) < 2 + seed % 5))
        found += len(model.support)
    assert found <= 1


def test_a_long_stream_counts_every_row():
    def measure():
        rng, model = np.random.default_rng(0), SABOALinear()
        X = pd.DataFrame(rng.normal(size=(30_000, 3))).assign(rare=rng.random(30_000) < 0.004)
        y = 0.05 * X[0] + X.rare + rng.normal(size=30_000)
        model.learn_many(X, y)
        beta, errors = reference(0, X[[0, "rare"]].to_numpy(float), y.to_numpy(), np.ones(30_000))
        formula = model.formula()
        assert pickle.loads(pickle.dumps(model)).formula().to_json() == formula.to_json()
        gap = np.abs(([formula.weights[name] for name in (0, "rare")] - beta[:2]) / errors[:2])
        ratios = [formula.standard_errors[name] for name in (0, "rare")] / errors[:2]
        return len(formula.weights) - 2, gap.max(), *np.abs(ratios - 1)

    false, gap, dense_gap, rare_gap = over_seeds(measure, 5).mean(axis=0)
    assert false < 0.5
    assert gap < 0.005  # in standard errors
    assert dense_gap < 0.1 and rare_gap < 0.5


def test_a_table_with_exposures_that_is_too_long_to_keep():
    rng, model = np.random.default_rng(0), SABOALinear(drift=False)
    model._model.memory.history.most = 4000
    X, w = rng.normal(size=(20_000, 3)), rng.uniform(0.05, 1, 20_000) ** 2
    y = X[:, 0] + rng.normal(size=20_000) / np.sqrt(w)
    model.learn_many(pd.DataFrame(X), pd.Series(y), pd.Series(w))
    formula, (beta, errors) = model.formula(), reference(0, X[:, :1], y, w)
    assert formula.weights[0] == pytest.approx(beta[0], abs=errors[0] / 4)
    assert formula.standard_errors[0] == pytest.approx(errors[0], rel=0.2)


def test_rows_that_are_now_and_then_equal_all_count():
    """Customers without a policy look alike, and hardly ever claim."""
    rng, model = np.random.default_rng(0), SABOAClassifier(drift=False)
    X = rng.normal(size=(3000, 4))
    y = rng.random(3000) < special.expit(X[:, 0] - 2)
    for t in np.flatnonzero(rng.random(3000) < 0.08)[10:]:
        X[t], y[t] = X[rng.choice(np.flatnonzero(~y[:t]))], False
    model.learn_many(pd.DataFrame(X), pd.Series(y))
    expected = model.formula().predict_proba_many(pd.DataFrame(X))[True].sum()
    assert expected == pytest.approx(y.sum(), rel=0.01)
