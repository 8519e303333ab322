"""What `expand=True` finds, what it leaves alone, and how far it extrapolates."""

import numpy as np
import pandas as pd
import pytest
from river.optim import losses
from scipy.special import expit
from seeds import over_seeds
from streams import as_rows, gaussian, mse, run

from river_sparse import SABOAClassifier, SABOALinear, Term

PRODUCT = Term(("x3", "line"), ("x7", "line"))
both_orders = pytest.mark.parametrize("drift", [True, False])


def terms(model):
    return [name for name in model.weights if isinstance(name, Term)]


def truth(X):
    return 2 * np.maximum(0, X[:, 0] - 0.5) + 1.5 * X[:, 3] * X[:, 7]


def hidden(n, d=10, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return X, truth(X) + 0.5 * rng.normal(size=n)


def predictions(model, X):
    return np.array([model.predict_one(x) for x in as_rows(X)])


@both_orders
@pytest.mark.parametrize("d", [36, 100])
def test_a_kink_and_a_product_among_many_features(d, drift):
    def measure():
        X, y = hidden(3000, d, seed=d)
        model = SABOALinear(expand=True, drift=drift)
        error = mse(run(model, as_rows(X), y)[2000:], y[2000:])
        return error, len(terms(model)), len(model.support), abs(model.weights[PRODUCT] - 1.5)

    error, grown, selected, product_error = over_seeds(measure, 2).mean(axis=0)
    assert error < 1.2 * 0.25
    assert grown <= 4 and selected <= 4
    assert product_error < 0.03


@both_orders
@pytest.mark.parametrize("d", [3, 30])
def test_a_true_line_gets_no_term(d, drift):
    X, y, _ = gaussian(2000, d, seed=d)
    model, plain = SABOALinear(expand=True, drift=drift), SABOALinear(drift=drift)
    ours, theirs = (mse(run(m, as_rows(X), y), y) for m in (model, plain))
    assert terms(model) == [] and set(model.support) == set(plain.support)
    assert ours == pytest.approx(theirs, rel=0.01)


@pytest.mark.parametrize("kind", ["normal", "skewed", "uneven", "wandering", "coin", "rare"])
def test_noise_leaves_the_support_empty(kind):
    rng = np.random.default_rng(1)
    X, noise = rng.lognormal(size=(2000, 12)), rng.normal(size=2000)
    y = {
        "normal": noise,
        "skewed": np.exp(noise),
        "uneven": noise * X[:, 0] ** 0.5,
        "wandering": noise.cumsum(),
        "coin": noise > 0,
        "rare": noise > 2,
    }[kind]
    model = (SABOAClassifier if y.dtype == bool else SABOALinear)(expand=True)
    run(model, as_rows(X), y)
    assert not model.support
    assert len(terms(model)) <= (2 if kind == "rare" else 0)  # a term may fit a few events


def test_noise_that_grows_along_a_line_does_not_bend_it():
    def measure():
        rng, model = np.random.default_rng(0), SABOALinear(expand=True)
        X = rng.lognormal(size=(2000, 12))
        run(model, as_rows(X), X[:, 0] * rng.exponential(size=2000))
        return len(terms(model))

    assert over_seeds(measure, 12).mean() < 0.1  # about one table in a hundred gains a term


@both_orders
@pytest.mark.parametrize("far", [30, -1e4, 1e200])
def test_a_product_does_not_explode_on_a_new_extreme(far, drift):
    X, y = hidden(1000)
    model, extreme = SABOALinear(expand=True, drift=drift), {"x3": far, "x7": far}
    run(model, as_rows(X), y)
    assert PRODUCT in model.support
    assert abs(model.predict_one(extreme)) < 6 * np.ptp(y)
    assert abs(model.formula().predict_one(extreme)) < 6 * np.ptp(y)  # 4 × the range seen
    model.learn_one(extreme, 0.0)
    assert mse(predictions(model, X), truth(X)) < 0.05


def test_a_new_combination_of_usual_values_is_held_back():
    rng, odd, fitted = np.random.default_rng(0), {"x0": 1, "x1": -1}, 0
    for _ in range(6):
        X = rng.uniform(-1, 1, (2000, 1)) + 0.05 * rng.normal(size=(2000, 2))
        y = 100 * (X[:, 0] - X[:, 1]) ** 2 + 5 * X[:, 0] * X[:, 1] + 0.01 * rng.normal(size=2000)
        model = SABOALinear(expand=True)
        # The three products help only together, and one search in eight misses them.
        if mse(run(model, as_rows(X), y)[1500:], y[1500:]) < 0.01 * y.var():
            fitted += 1
            assert abs(model.predict_one(odd)) < 0.2 * abs(model.formula().predict_one(odd))
            assert "Held back" in model.debug_one(odd)
    assert fitted >= 1


def test_a_term_stays_held_back_until_its_weight_has_seen_the_new_rows():
    rng = np.random.default_rng(0)
    x = np.c_[rng.uniform(0, 1, 1500), rng.random(1500) < 0.5]
    x[x[:, 1] == 1, 0] *= 0.01
    y = 500 * x[:, 0] * x[:, 1] + 50 * x[:, 0] * (1 - x[:, 1]) + 0.1 * rng.normal(size=1500)
    model, odd = SABOALinear(expand=True), {"x0": 1.0, "x1": 1.0}
    run(model, as_rows(x), y)
    assert model.formula().predict_one(odd) > 300
    first, second = run(model, [odd, odd | {"x0": 0.99}], [50, 50])
    assert first < 100 and second < 100


@pytest.mark.parametrize(
    ("loss", "shift"),
    [
        (losses.Absolute(), 0),
        (losses.Huber(0.5), 0),
        (losses.Quantile(0.9), 0.5 * 1.2816),
    ],
    ids=["absolute", "huber", "quantile"],
)
def test_other_losses(loss, shift):
    X, y = hidden(2500)
    found = run(SABOALinear(loss, expand=True), as_rows(X), y)
    assert mse(found[2000:], truth(X)[2000:] + shift) < 0.05


def test_a_loss_of_the_users_own():
    class LogCosh(losses.RegressionLoss):
        def __call__(self, y_true, y_pred):
            return np.logaddexp(y_pred - y_true, y_true - y_pred) - np.log(2)

        def gradient(self, y_true, y_pred):
            return np.tanh(y_pred - y_true)

    def measure():
        X, y = hidden(600)
        found = run(SABOALinear(LogCosh(), expand=True), as_rows(X), y)
        return mse(found[500:], truth(X)[500:])

    assert over_seeds(measure, 4).mean() < 0.1


@both_orders
def test_poisson(drift):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1.5, 1.5, (2500, 10))
    model = SABOALinear(losses.Poisson(), expand=True, drift=drift)
    found = run(model, as_rows(X), rng.poisson(np.exp(1 + truth(X) / 2)))
    assert mse(np.log(found[2000:]), 1 + truth(X)[2000:] / 2) < 0.02
    assert len(terms(model)) <= 6


@both_orders
def test_the_classifier(drift):
    X, _ = hidden(3000)
    chances = expit(2 * truth(X))
    model = SABOAClassifier(expand=True, drift=drift)
    found = run(model, as_rows(X), np.random.default_rng(1).random(3000) < chances)
    assert mse(found[2500:], chances[2500:]) < 0.005
    assert PRODUCT in model.support and len(terms(model)) <= 6


def test_classes_that_a_line_separates_get_no_term():
    X, y, _ = gaussian(2000, 8, noise=0)
    model = SABOAClassifier(expand=True)
    assert np.mean((run(model, as_rows(X), y > 0) > 0.5)[1000:] == (y > 0)[1000:]) > 0.97
    assert terms(model) == []


@pytest.mark.parametrize("delay", [100, "auto"])
def test_late_labels(delay):
    X, y = hidden(2500)
    rows, model, found = as_rows(X), SABOALinear(expand=True, delay=delay), []
    for t, x in enumerate(rows):
        if t >= 100:
            model.learn_one(rows[t - 100], y[t - 100])
        found.append(model.predict_one(x))
    assert mse(found[2000:], truth(X)[2000:]) < 0.03


def test_a_table_sorted_by_its_label():
    X, y = hidden(3000)
    order, model = np.argsort(y[:2500]), SABOALinear(expand=True, drift=False)
    run(model, as_rows(X[order]), y[order])
    assert mse(predictions(model, X[2500:]), truth(X)[2500:]) < 0.03


def test_counts():
    model = SABOAClassifier(expand=True, drift=False, counts=True)
    cells = {(a, b): 0.8 if a != b else 0.2 for a in (0, 1) for b in (0, 1)}
    for (a, b), chance in 2 * list(cells.items()):
        model.learn_one({"a": a, "b": b}, True, 1000 * chance)
        model.learn_one({"a": a, "b": b}, False, 1000 * (1 - chance))
    found = [model.predict_proba_one({"a": a, "b": b})[True] for a, b in cells]
    assert found == pytest.approx(list(cells.values()), abs=0.02)


@pytest.mark.parametrize("most", [12, 40])
def test_max_features_counts_the_terms(most):
    X, y = hidden(2500)
    rows = [x | {f"word{t}": 1.0} for t, x in enumerate(as_rows(X))]
    model = SABOALinear(expand=True, max_features=most)
    for start in range(0, 2500, 100):
        found = run(model, rows[start : start + 100], y[start : start + 100])
        assert len(model.weights) <= most
    assert mse(found, truth(X)[2400:]) < 0.05


@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier])
def test_what_cannot_work_is_refused(kind):
    with pytest.raises(ValueError, match="radius"):
        kind(radius=1, expand=True)
    with pytest.raises((TypeError, ValueError), match="expand"):
        kind(expand="yes")


def test_a_hinge_is_not_tied_to_a_date_that_hardly_varies_under_it():
    """Only the last days are warm, so there the product with the date fits as well as the hinge."""
    errors, tied, time = [], 0, pd.date_range("2023", periods=2920, freq="3h")
    for seed in range(12):
        rng, model = np.random.default_rng(seed), SABOALinear(expand=True, drift=False)
        temp = rng.normal(12 - 10 * np.cos(np.linspace(0, 2 * np.pi, 2920)), 3)
        X, mean = pd.DataFrame({"time": time, "temp": temp}), 2 * np.maximum(0, 15 - temp)
        model.learn_many(X[:960], pd.Series(rng.normal(mean, 2)[:960]))
        errors.append(mse(model.formula().predict_many(X[960:]), mean[960:]))
        tied += errors[-1] > 9 and any(len(term.factors) > 1 for term in terms(model))
    # On a tenth of the seeds, the last search came before enough warm days to find any hinge.
    assert tied <= 1 and np.median(errors) < 3
