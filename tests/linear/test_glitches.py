"""A far value counts only if the labels follow it. Nothing is forgotten without cause."""

import numpy as np
import pytest
from river import ensemble, linear_model
from river.optim.losses import Absolute, Huber, Poisson
from scipy import special
from seeds import over_seeds
from streams import as_rows, mse, run

from river_sparse import SABOAClassifier, SABOALinear, SABOAMulticlass
from river_sparse.losses import Gamma


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("every, lift", [(25, 800), (60, -3000)])
def test_a_spike_that_comes_with_its_flag_is_learnt(every, lift, sparse):
    flags = np.arange(1, 6 * every + 1) % every == 0
    y = 40 + lift * flags + np.random.default_rng(0).normal(size=len(flags))
    rows = [{"sale": float(flag)} if flag or not sparse else {} for flag in flags]
    assert run(SABOALinear(), rows, y)[-1] == pytest.approx(40 + lift, rel=0.1)


@pytest.mark.parametrize("drift", [True, False])
@pytest.mark.parametrize("code, every", [(-999, 150), (9999, 40), (1e6, 12)])
def test_a_recurring_code_for_no_reading_is_ignored(code, every, drift):
    def measure():
        rng = np.random.default_rng(every)
        true, broken = rng.normal(60, 8, 2000), np.arange(2000) % every == every - 1
        y = 3 * true + rng.normal(size=2000)
        predictions = run(
            SABOALinear(drift=drift), as_rows(np.where(broken, code, true)[:, None]), y
        )
        good = ~broken[1000:]
        return mse(predictions[1000:][good], y[1000:][good]), np.abs(
            predictions[1000:][~good] - 180
        ).max()

    error, worst = over_seeds(measure, 3).mean(axis=0)
    assert error < 1.4
    assert worst < 60  # the labels' spread is 24


def test_one_label_that_suits_a_known_glitch_does_not_clear_it():
    rng, model = np.random.default_rng(0), SABOALinear(drift=False)
    true = rng.normal(size=1000)
    run(
        model,
        as_rows(np.where(np.arange(1000) % 20 == 19, 40, true)[:, None]),
        true + rng.normal(size=1000),
    )
    model.learn_one({"x0": 40}, 35)
    assert abs(model.predict_one({"x0": 40})) < 2


def test_a_classifier_ignores_it_too():
    def measure():
        rng, model = np.random.default_rng(0), SABOAClassifier()
        true, broken = rng.normal(size=3000), np.arange(3000) % 50 == 49
        y = rng.random(3000) < special.expit(2 * true)
        predictions = run(model, as_rows(np.where(broken, -999, true)[:, None]), y)
        return abs(model.support["x0"] - 2), np.abs(predictions[1000:][broken[1000:]] - 0.5).max()

    slope_error, worst = over_seeds(measure, 5).mean(axis=0)
    assert slope_error < 0.18 and worst < 0.3


@pytest.mark.parametrize("seed", range(4))
def test_true_extremes_of_a_heavy_tail_are_believed(seed):
    rng = np.random.default_rng(seed)
    X = rng.lognormal(0, 2.5, (2000, 1))
    y = 5 * X[:, 0] + rng.normal(size=2000)
    assert mse(run(SABOALinear(), as_rows(X), y)[500:], y[500:]) < 3


def test_idle_rows_do_not_spoil_the_start():
    rng = np.random.default_rng(1)
    X = np.r_[np.zeros(150), rng.normal(30, 5, 150)][:, None]
    y = 4 * X[:, 0] + rng.normal(size=300) * (X[:, 0] > 0)
    assert mse(run(SABOALinear(), as_rows(X), y)[175:], y[175:]) < 2


@pytest.mark.parametrize("rows, tolerance", [(80, 3), (400, 1.5)])
def test_a_table_sorted_by_shop_keeps_every_shop(rows, tolerance):
    means, errors = {"north": 5, "east": 45, "south": 25, "west": -20}, []
    shops = np.repeat(list(means), rows).tolist()
    for seed in range(20):
        model, noise = SABOALinear(), np.random.default_rng(seed).normal(size=len(shops))
        run(model, [{"shop": shop} for shop in shops], [means[shop] for shop in shops] + noise)
        errors.append(max(abs(model.predict_one({"shop": s}) - mean) for s, mean in means.items()))
    assert sorted(errors)[-2] < tolerance


@pytest.mark.parametrize("one_hot, loss", [(True, None), (False, Absolute()), (False, Huber(1))])
def test_so_does_one_with_one_hot_columns_or_another_loss(one_hot, loss):
    means, failures = np.array([5, 45, 25, -20]), 0
    shops = as_rows(np.eye(4)) if one_hot else [{"shop": shop} for shop in "nesw"]
    for seed in range(20):
        model, noise = SABOALinear(loss), np.random.default_rng(seed).normal(size=600)
        run(model, [x for x in shops for _ in range(150)], means.repeat(150) + noise)
        failures += np.abs([model.predict_one(x) for x in shops] - means).max() > 3
    assert failures <= 1


@pytest.mark.parametrize("loss", [Poisson(), Gamma()], ids=["counts", "amounts"])
def test_so_does_one_under_a_log_link(loss):
    means, failures = np.array([5, 45, 25, 2]), 0
    shops, truth = [{"shop": shop} for shop in "nesw"], means.repeat(150)
    for seed in range(20):
        rng, model = np.random.default_rng(seed), SABOALinear(loss)
        y = rng.poisson(truth) if isinstance(loss, Poisson) else rng.gamma(10, truth / 10)
        run(model, [x for x in shops for _ in range(150)], y)
        failures += np.abs(np.log([model.predict_one(x) for x in shops] / means)).max() > 0.4
    assert failures <= 4


@pytest.mark.parametrize("one_hot", [False, True])
def test_so_does_one_whose_shops_differ_too_little_to_surprise(one_hot):
    shops, errors = as_rows(np.eye(12)) if one_hot else [{"shop": k} for k in "abcdefghijkl"], []
    for seed in range(10):
        rng, model = np.random.default_rng(seed), SABOALinear()
        means = rng.permutation(np.linspace(-2, 2, 12))
        run(model, [x for x in shops for _ in range(80)], rng.normal(means.repeat(80)))
        errors.append(mse(np.array([model.predict_one(x) for x in shops]), means))
    assert np.median(errors) < 0.1  # each shop's own mean has 0.0125, and the overall one 1.6


@pytest.mark.parametrize("rows", [150, 400])
def test_so_does_one_with_several_classes(rows):
    chances = np.array([[0.45, 0.45, 0.1], [0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]])
    shops, failures = [{"shop": shop} for shop in "nesw"], 0
    for seed in range(20):
        rng, model = np.random.default_rng(seed), SABOAMulticlass()
        for x, p in zip(shops, chances, strict=True):
            for y in rng.choice(3, rows, p=p).tolist():
                model.learn_one(x, y)
        found = [[model.predict_proba_one(x)[k] for k in range(3)] for x in shops]
        failures += np.abs(found - chances).max() > 0.2
    assert failures <= 1


@pytest.mark.parametrize("kind", [SABOAClassifier, SABOAMulticlass])
def test_a_classifier_learns_from_rows_that_bagging_repeats(kind):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(300, 3))
        y = X @ [3, -2, 0] + rng.normal(size=300) > 0
        chances = run(ensemble.SRPClassifier(kind(), 2, seed=seed), as_rows(X), y)
        logistic = ensemble.SRPClassifier(linear_model.LogisticRegression(), 2, seed=seed)
        assert mse(chances > 0.5, 1.0 * y) < mse(run(logistic, as_rows(X), y) > 0.5, 1.0 * y) + 0.07


def test_slopes_are_learnt_under_a_wandering_level():
    """A Kalman filter that knew the slopes would have an error of 2.62."""

    def measure():
        rng = np.random.default_rng(0)
        X = rng.normal(size=(3000, 4))
        y = X @ [2, -1, 0, 0] + rng.normal(size=3000) + rng.normal(size=3000).cumsum()
        return mse(run(SABOALinear(), as_rows(X), y)[500:], y[500:])

    assert over_seeds(measure, 5).mean() < 1.3 * 2.62
