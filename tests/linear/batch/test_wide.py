"""With drift=False every name has a weight, in any order and however long the table is."""

import pickle

import numpy as np
import pandas as pd
import pytest
from river.optim import losses
from scipy import special
from seeds import over_seeds
from streams import as_rows, gaussian, mixed

from river_sparse import Derived, SABOAClassifier, SABOALinear, SABOAMulticlass

KINDS = [SABOALinear, SABOAClassifier, SABOAMulticlass]
USERS, FILMS = 600, 400


def labelled(kind, scores, rng):
    if kind is SABOALinear:
        return scores + rng.normal(size=len(scores))
    if kind is SABOAClassifier:
        return scores > rng.logistic(size=len(scores))
    return (np.outer(scores, [-1, 0, 1]) + rng.gumbel(size=(len(scores), 3))).argmax(axis=1)


def ratings(kind, n, bend=0.0):
    """A frame of users, films and a number, its labels, and the true scores."""
    rng = np.random.default_rng(0)
    tastes, merits = rng.normal(0, 0.8, USERS), rng.normal(0, 0.8, FILMS)
    users, films, x = rng.integers(USERS, size=n), rng.integers(FILMS, size=n), rng.normal(size=n)
    scores = tastes[users] + merits[films] + x / 2 + bend * (np.maximum(x, 0) - 0.4)
    X = pd.DataFrame({"user": [f"u{u}" for u in users], "film": [f"f{f}" for f in films], "x": x})
    return X, pd.Series(labelled(kind, scores, rng)), scores


def fitted(kind, X, y, most=None, **options):
    model = kind(drift=False, **options)
    if most:
        model._model.memory.history.most = most
    model.learn_many(X, y)
    return model


def scores_of(model, X):
    if isinstance(model, SABOALinear):
        return model.predict_many(X).to_numpy()
    p = model.predict_proba_many(X)
    return np.log(
        p[True] / p[False] if isinstance(model, SABOAClassifier) else (p[2] / p[0]) ** 0.5
    )


def error(model, X, scores):
    return np.mean((scores_of(model, X) - scores) ** 2)


@pytest.mark.parametrize("expand", [False, True])
@pytest.mark.parametrize("kind, bar", list(zip(KINDS, [0.1, 0.4, 0.42], strict=True)))
def test_every_id_gets_a_weight_and_the_last_users_too(kind, bar, expand):
    """The scores' variance is 1.5, of which a few hundred weights would leave over a third."""

    def measure():
        X, y, scores = ratings(kind, 12_000, bend=1.5 * expand)
        order = np.argsort(X.user.to_numpy(), kind="stable")
        model = fitted(kind, X.iloc[order], y.iloc[order], expand=expand)
        weights = model.weights[2] if kind is SABOAMulticlass else model.weights
        ids = [name for name, w in weights.items() if isinstance(name, Derived) and w != 0]
        assert len(ids) == USERS + FILMS
        return error(model, X, scores), error(model, X.iloc[order[-400:]], scores[order[-400:]])

    overall, last = over_seeds(measure, 2).mean(axis=0)
    assert overall < bar * (1 + 0.15 * expand)
    assert last < 1.5 * bar


def test_an_id_is_shrunk_as_the_mixed_model_says():
    """With noise and effects of variance 1, n rows keep n / (n + 1) of their mean."""

    def measure():
        rng, counts = np.random.default_rng(0), np.repeat([1, 3, 20], 700)
        ids = rng.permutation(np.repeat(np.arange(len(counts)), counts))
        y = rng.normal(size=len(counts))[ids] + rng.normal(size=len(ids))
        model = fitted(SABOALinear, pd.DataFrame({"id": ids}), pd.Series(y), categories=["id"])
        found = model.predict_many(pd.DataFrame({"id": range(len(counts))})).to_numpy()
        means = np.bincount(ids, y) / counts
        return [np.polyfit(means[counts == n], found[counts == n], 1)[0] for n in (1, 3, 20)]

    slopes = over_seeds(measure, 3).mean(axis=0)
    assert slopes == pytest.approx([1 / 2, 3 / 4, 20 / 21], abs=0.05)


def test_a_column_of_useless_ids_costs_next_to_nothing():
    X, y, scores = ratings(SABOALinear, 8000)
    noisy = X.assign(till=[f"t{t}" for t in np.random.default_rng(1).integers(1500, size=len(X))])
    errors = [error(fitted(SABOALinear, frame, y), frame, scores) for frame in (X, noisy)]
    assert errors[1] < 1.03 * errors[0]


@pytest.mark.parametrize("kind", KINDS)
def test_any_order_gives_nearly_the_same_model(kind):
    X, y, scores = ratings(kind, 8000)
    model = fitted(kind, X, y)
    for key in X.user, y:
        order = np.argsort(key.to_numpy(), kind="stable")
        other = fitted(kind, X.iloc[order], y.iloc[order])
        assert error(other, X, scores_of(model, X)) < 0.06 * error(model, X, scores)


@pytest.mark.parametrize("kind, expand", [*((kind, False) for kind in KINDS), (SABOALinear, True)])
def test_rows_that_have_left_the_history_still_count(kind, expand):
    """On the rows that it holds alone, the error would be over twice as large."""
    X, y, scores = ratings(kind, 16_000, bend=1.5 * expand)
    whole, short = (fitted(kind, X, y, most, expand=expand) for most in (None, 4000))
    assert short._model.memory.history.first > 11_000
    assert error(short, X, scores) < 1.6 * error(whole, X, scores)


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_table_that_is_sorted_by_its_label(kind):
    def measure():
        X, score, _ = gaussian(20_000, 4, noise=0)
        X, y = pd.DataFrame(X), pd.Series(labelled(kind, score / 2, np.random.default_rng(1)))
        order = np.argsort(y.to_numpy(), kind="stable")
        return error(fitted(kind, X.iloc[order], y.iloc[order], 4000), X, score / 2)

    assert over_seeds(measure, 3).mean() < 0.04


def test_least_squares_on_few_features_loses_nothing_to_thinning():
    X, y, _ = gaussian(20_000, 8, active=8, rho=0.7)
    X, y = X[X[:, 0].argsort()] + 1000, y[X[:, 0].argsort()]
    model = fitted(SABOALinear, pd.DataFrame(X), pd.Series(y), 1000)
    exact = np.linalg.lstsq(np.c_[X - 1000, np.ones(len(y))], y)[0]
    assert list(model.weights.values()) == pytest.approx(exact[:-1], abs=2e-3)


def test_the_memory_is_bounded():
    X, y, _ = ratings(SABOALinear, 30_000)
    sizes = [len(pickle.dumps(fitted(SABOALinear, X[:n], y[:n], 2000))) for n in (10_000, 30_000)]
    assert sizes[1] < 1.1 * sizes[0]


@pytest.mark.parametrize("kind, bar", [(SABOALinear, 0.04), (SABOAClassifier, 0.25)])
def test_a_few_effects_among_more_features_than_rows(kind, bar):
    """The history's limit on values would leave room for 30 rows."""

    def measure():
        rng, model = np.random.default_rng(0), kind(drift=False)
        model._model.memory.history.most_values = 400_000 if kind is SABOAClassifier else 60_000
        X = rng.normal(size=(1200, 1000 if kind is SABOAClassifier else 2000))
        model.learn_many(pd.DataFrame(X), pd.Series(labelled(kind, X[:, :5].sum(axis=1), rng)))
        assert model._model.memory.history.first > 0
        return sum((w - (j < 5)) ** 2 for j, w in model.weights.items())

    assert over_seeds(measure, 2).mean() < bar


OPTIONS = [{}, {"expand": True}, {"max_features": 30}, {"radius": 1.5}]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_asking_changes_no_later_answer(kind, options):
    rows, y = mixed(130 if "radius" in options else 260)
    y = labelled(kind, (y - y.mean()) / 3, np.random.default_rng(1)).tolist()
    quiet, asked = (kind(drift=False, **options) for _ in range(2))
    for model in quiet, asked:
        model._model.memory.history.most, model._model.memory.history.most_values = 100, 100
    for t, (x, label) in enumerate(zip(rows, y, strict=True)):
        for _ in range(1 + (t % 40 == 39)):
            if t % 13 < 2:
                asked.predict_one(x)
            asked.learn_one(x, label)
            quiet.learn_one(x, label)
    assert pickle.dumps(asked) == pickle.dumps(quiet)
    assert asked.weights == quiet.weights == pickle.loads(pickle.dumps(asked)).weights


def test_the_rows_since_the_last_fit_are_in_the_weights():
    """After each row, a long table's weights are those of least squares on all rows so far."""
    (X, y, _), model = gaussian(2200, 3), SABOALinear(drift=False)
    for t, x in enumerate(as_rows(X)):
        model.learn_one(x, y[t])
        if t > 2000 and t % 10 == 0:
            exact = np.linalg.lstsq(np.c_[X[: t + 1], np.ones(t + 1)], y[: t + 1])[0]
            assert list(model.weights.values()) == pytest.approx(exact[:-1], abs=2.5e-3)


@pytest.mark.parametrize(
    "loss, draw, truth",
    [
        (losses.Poisson(), lambda rng, s: rng.poisson(np.exp(s)), np.exp),
        (losses.Absolute(), lambda rng, s: s + rng.standard_t(2, len(s)) / 2, lambda s: s),
        (losses.Quantile(0.9), lambda rng, s: rng.normal(s), lambda s: s + special.ndtri(0.9)),
    ],
    ids=["poisson", "absolute", "quantile"],
)
def test_other_losses_learn_the_ids_too(loss, draw, truth):
    X, _, scores = ratings(SABOALinear, 15_000)
    y = pd.Series(draw(np.random.default_rng(1), scores / 2))
    errors = fitted(SABOALinear, X, y, loss=loss).predict_many(X) - truth(scores / 2)
    assert np.mean(errors**2) < 0.4 * np.var(truth(scores / 2))
    assert abs(errors.mean()) < 0.12
