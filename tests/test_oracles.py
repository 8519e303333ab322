import itertools

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river.optim import losses
from scipy import optimize, special
from seeds import over_seeds

from river_sparse import oracles

LOSSES = {
    "squared": (None, lambda y, p: (p - y) ** 2),
    "absolute": (losses.Absolute(), lambda y, p: abs(p - y)),
    "quantile": (losses.Quantile(0.9), lambda y, p: np.maximum(0.9 * (y - p), 0.1 * (p - y))),
    "huber": (losses.Huber(0.5), lambda y, p: special.huber(0.5, p - y)),
    "poisson": (losses.Poisson(), lambda y, p: special.kl_div(y, p)),
}
FIXED = [oracles.uniform, oracles.best_expert, oracles.best_convex, oracles.best_linear]


def table(n=200, seed=0):
    rng = np.random.default_rng(seed)
    y = 50 + 10 * rng.standard_normal(n)
    forecasts = y[:, None] + [0.5, -1, 4] + rng.standard_normal((n, 3)) * [1, 2, 1]
    return forecasts, y, rng.uniform(0, 2, n)


def vector(oracle):
    return np.array(list(oracle.weights.values()))


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("seed", [0, 1])
def test_fixed_weights_against_search(name, seed):
    (forecasts, y, w), (loss, value) = table(seed=seed), LOSSES[name]

    def cost(weights):
        return np.average(value(y, forecasts @ weights), weights=w)

    found = uniform, expert, convex, linear = [f(forecasts, y, loss=loss, w=w) for f in FIXED]
    for oracle in found:
        assert oracle.loss == pytest.approx(cost(vector(oracle)))
    assert vector(uniform) == pytest.approx([1 / 3] * 3)
    assert expert.loss == pytest.approx(min(map(cost, np.eye(3))))
    assert vector(convex).min() >= 0 and vector(convex).sum() == pytest.approx(1)
    grid = (np.array([a, b, 60 - a - b]) / 60 for a in range(61) for b in range(61 - a))
    assert convex.loss <= min(map(cost, grid)) + 1e-9
    search = optimize.minimize(cost, vector(convex), method="Nelder-Mead", tol=1e-10)
    assert linear.loss <= search.fun + 1e-9


@pytest.mark.parametrize("name", ["squared", "quantile", "poisson"])
@pytest.mark.parametrize("oracle", FIXED[1:])
@pytest.mark.parametrize("unit", [1e-50, 1e-6, 1e6, 1e50])
def test_no_unit(name, oracle, unit):
    (forecasts, y, _), loss = table(), LOSSES[name][0]
    expected = vector(oracle(forecasts, y, loss=loss))
    assert vector(oracle(forecasts * unit, y * unit, loss=loss)) == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("oracle", FIXED[1:])
@pytest.mark.parametrize("extra", ["copy", "zero", "diverged", "huge", "sleeper", "absent"])
def test_a_useless_expert_does_no_harm(name, oracle, extra):
    (forecasts, y, _), loss = table(), LOSSES[name][0]
    column = {
        "copy": forecasts[:, 0],
        "zero": y * 0,
        "diverged": 1.2 ** np.arange(200),
        "huge": y * 0 + 1e300,
        "sleeper": np.r_[np.nan, y[:0:-1]],
        "absent": y * np.nan,
    }[extra]
    expected = oracle(forecasts, y, loss=loss).loss
    assert 0.5 < oracle(np.c_[forecasts, column], y, loss=loss).loss / expected <= 1 + 1e-6


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("oracle", FIXED[1:])
def test_a_perfect_expert(name, oracle):
    forecasts, y, _ = table()
    found = oracle(np.c_[forecasts, y], y, loss=LOSSES[name][0])
    assert (found.loss, found.weights[3]) == pytest.approx((0, 1), abs=1e-9)


@pytest.mark.parametrize("switches", [0, 1, 2, 3, 10**9])
@pytest.mark.parametrize("seed", range(4))
def test_switching_against_every_sequence(switches, seed):
    rng = np.random.default_rng(seed)
    forecasts, y, w = rng.random((7, 3)), rng.random(7), rng.random(7)
    forecasts[2, 1] = np.nan
    costs = np.nan_to_num((forecasts - y[:, None]) ** 2, nan=np.inf) * (w / w.sum())[:, None]
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    paths = paths[np.count_nonzero(np.diff(paths), axis=1) <= switches]
    totals = costs[np.arange(7), paths].sum(axis=1)
    loss, weights = oracles.best_switching(forecasts, y, switches, w=w)
    assert loss == pytest.approx(totals.min())
    assert [max(row, key=row.get) for row in weights] == paths[totals.argmin()].tolist()


def switching(*args, **options):
    return oracles.best_switching(*args, 2, **options)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("oracle", [*FIXED, switching])
@pytest.mark.parametrize("glitch", [1e12, 1e37, 1e300, np.nan])
@pytest.mark.parametrize("cells", [0, slice(None)])
def test_a_row_of_weight_zero_is_ignored(name, oracle, glitch, cells):
    (forecasts, y, w), loss = table(40), LOSSES[name][0]
    expected = oracle(forecasts[1:], y[1:], loss=loss, w=w[1:])
    forecasts[0, cells], y[0], w[0] = glitch, 1e200, 0
    found = oracle(forecasts, y, loss=loss, w=w)
    assert found.loss == pytest.approx(expected.loss)
    if oracle is switching:
        assert found.weights == expected.weights[:1] + expected.weights


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("oracle", FIXED[1:])
def test_a_row_of_next_to_no_weight_does_not_set_the_scale(name, oracle):
    (forecasts, y, w), loss = table(), LOSSES[name][0]
    expected = oracle(forecasts[1:], y[1:], loss=loss, w=w[1:])
    forecasts[0, 0], w[0] = 1e12, 1e-40
    assert oracle(forecasts, y, loss=loss, w=w).loss == pytest.approx(expected.loss, rel=1e-4)


class LogCosh(losses.RegressionLoss):
    def __call__(self, y_true, y_pred):
        return np.logaddexp(y_pred - y_true, y_true - y_pred)

    def gradient(self, y_true, y_pred):
        return np.tanh(y_pred - y_true)


@pytest.mark.parametrize(
    "loss", [losses.Absolute(), losses.Quantile(0.9), losses.Huber(), LogCosh()]
)
@pytest.mark.parametrize("oracle", [*FIXED[1:], switching])
@pytest.mark.parametrize("wild", [1e9, -1e15, 1e100])
def test_the_size_of_a_wild_label_moves_no_robust_weight(loss, oracle, wild):
    forecasts, y, _ = table(60)
    forecasts = forecasts[:, ::-1]  # a tie would go to the first, which is now the worst
    mild = oracle(forecasts, np.r_[50 + np.sign(wild) * 40, y[1:]], loss=loss)
    found = oracle(forecasts, np.r_[wild, y[1:]], loss=loss)
    assert found.weights == (
        mild.weights if oracle is switching else pytest.approx(mild.weights, abs=1e-3)
    )
    assert found.loss > abs(wild) / 1000


def test_a_far_label_is_followed_if_an_expert_explains_it():
    forecasts, y, _ = table()
    y[0] = 1e7
    flag = np.arange(len(y)) == 0
    found = oracles.best_linear(np.c_[forecasts, flag], y, loss=losses.Absolute())
    assert found.loss < 1 and found.weights[3] == pytest.approx(1e7, rel=1e-4)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("oracle", FIXED[1:])
@pytest.mark.parametrize("diverged", [False, True])
def test_one_missed_forecast_changes_little(name, oracle, diverged):
    def measure():
        (forecasts, y, _), loss = table(500), LOSSES[name][0]
        if diverged:
            forecasts = np.c_[forecasts, 1.2 ** np.arange(500)]
        expected = oracle(forecasts, y, loss=loss)
        forecasts[300, 0] = np.nan
        found = oracle(forecasts, y, loss=loss)
        assert found.weights.keys() == expected.weights.keys()
        moves = [abs(found.weights[k] - weight) for k, weight in expected.weights.items()]
        return abs(found.loss / expected.loss - 1), max(moves)

    loss_change, weight_change = over_seeds(measure, 5).mean(axis=0)
    assert loss_change < 0.03 and weight_change < 0.02


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("seed", [0, 1])
def test_sleeping_experts_against_search(name, seed):
    (forecasts, y, w), (loss, value) = table(seed=seed), LOSSES[name]
    awake = np.random.default_rng(seed).random(forecasts.shape) > 0.3
    awake[~awake.any(axis=1)] = True
    means = [
        np.average(value(y, f), weights=w * a) for f, a in zip(forecasts.T, awake.T, strict=True)
    ]
    stand_in = forecasts[np.arange(len(y)), np.where(awake, means, np.inf).argmin(axis=1)]

    def predict(weights):
        present = awake @ weights
        return np.divide(awake * forecasts @ weights, present, stand_in.copy(), where=present > 0)

    def cost(weights):
        return np.average(value(y, predict(weights)), weights=w)

    gaps = np.where(awake, forecasts, np.nan)
    uniform, expert, convex, linear = [f(gaps, y, loss=loss, w=w) for f in FIXED]
    assert expert.loss == pytest.approx(min(map(cost, np.eye(3))))
    assert convex.loss == pytest.approx(cost(vector(convex)))
    grid = (np.array([a, b, 40 - a - b]) / 40 for a in range(41) for b in range(41 - a))
    assert convex.loss <= min(map(cost, grid)) * 1.001
    assert linear.loss <= convex.loss + 1e-9 < uniform.loss
    filled = np.where(awake, forecasts, predict(vector(convex))[:, None])
    assert linear.loss == pytest.approx(oracles.best_linear(filled, y, loss=loss, w=w).loss)


@pytest.mark.parametrize("oracle", FIXED[1:])
def test_an_expert_that_is_seldom_awake_gets_no_weight(oracle):
    forecasts, y, _ = table()
    lucky = np.where(np.arange(len(y)) < 5, y, np.nan)
    found, expected = oracle(np.c_[forecasts, lucky], y), oracle(forecasts, y)
    assert (found.loss, found.weights[3]) == (pytest.approx(expected.loss), 0)


def test_labels_with_a_shuffled_index_are_refused():
    forecasts, y, _ = table()
    with pytest.raises(ValueError, match="index"):
        oracles.uniform(pd.DataFrame(forecasts), pd.Series(y).sort_values())


@pytest.mark.parametrize("oracle", FIXED)
def test_any_kind_of_table(oracle):
    forecasts, y, _ = table()
    forecasts[5, 2] = np.nan
    columns, expected = dict(zip("abc", forecasts.T, strict=True)), oracle(forecasts, y)
    records = pd.DataFrame(columns).to_dict("records")
    del records[5]["c"]
    tables = pd.DataFrame(columns), pl.DataFrame(columns), pa.table(columns), records
    series = pd.Series, pl.Series, pa.array, lambda v: pa.chunked_array([v[:7], v[7:]]), list
    for same, column in itertools.product(tables, series):
        found = oracle(same, column(y), w=column(np.ones(len(y))))
        assert found == (expected.loss, dict(zip("abc", vector(expected), strict=True)))


@pytest.mark.parametrize(
    ("call", "error", "match"),
    [
        (lambda: oracles.uniform([], []), ValueError, "empty"),
        (lambda: oracles.uniform([1, 2], [1, 2]), TypeError, "2-D"),
        (lambda: oracles.uniform([[1], [2]], [1]), ValueError, "2 rows, but y has 1"),
        (lambda: oracles.uniform([{"a": "x"}], [1]), TypeError, "'a'"),
        (lambda: oracles.uniform([[1]], [None]), ValueError, "label"),
        (lambda: oracles.uniform([[1]], [-1], loss=losses.Poisson()), ValueError, "label"),
        (lambda: oracles.uniform([[1]], [1], w=0), ValueError, "weight"),
        (lambda: oracles.uniform([[1], [None]], [1, 1]), ValueError, "row 1"),
        (
            lambda: oracles.best_convex([{}, {"a": 1}, {}], [1] * 3, w=[0, 1, 1]),
            ValueError,
            "row 2",
        ),
        (lambda: oracles.best_switching([{"a": 1}, {"b": 1}], [1, 1], 0), ValueError, "awake"),
        (lambda: oracles.best_switching([[1]], [1], -1), ValueError, "switches"),
    ],
)
def test_refusals(call, error, match):
    with pytest.raises(error, match=match):
        call()
