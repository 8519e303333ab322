"""`rule="squint"` is Algorithm 1 on two players, and holds its bound where the default fails."""

import copy
import math
import pickle
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from river.optim import losses
from scipy.special import expit, logit, softmax
from scipy.stats import trim_mean
from streams import as_rows, gaussian, mixed, mse, run

from river_sparse import SABOAClassifier, SABOALinear, optim
from river_sparse._linear.guarantee import referee

RADIUS, OPENING, PRIOR, A = 2.0, 32, 1e-4, 13
KINDS = pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier])


class Transcript(NamedTuple):
    """The scores of the mix and of the players, the slopes at the first, and each value of E."""

    mix: np.ndarray
    players: np.ndarray
    slopes: np.ndarray
    bounds: list


def transcribe(kind, X, y):
    """The method of docs/paper.md, from the two players' public classes."""
    binary, first = kind is SABOAClassifier, X[:OPENING]
    adaptive = run(kind(radius=RADIUS), as_rows(X), y)
    adaptive, mean = (logit(adaptive), expit) if binary else (adaptive, float)
    level = (
        logit((y[:OPENING].sum() + 0.5) / (OPENING + 1))
        if binary
        else trim_mean(y[:OPENING], 1 / 8)
    )
    centres = trim_mean(first, 1 / 8)
    c = 2 * np.median(abs(first - centres).max(axis=1))
    Z = np.c_[np.full(len(X), c), X - centres]
    saboa, rates = optim.SABOA(RADIUS), np.exp(-np.arange(1.0, 42))[:, None]
    reach, debt = 4 if binary else 2 * abs(y[:OPENING] - level).max(), 0
    R, V, bounds, lines = np.zeros(2), np.zeros(2), [0.0], []
    for z, f, label in list(zip(Z, adaptive, y.astype(float), strict=True))[OPENING:]:
        own = level + sum(z[j] * weight for j, weight in saboa.point.items())
        players = np.array([f, held := np.clip(own, level - reach, level + reach)])
        eta = rates / (bounds[-1] or 1)
        shares = softmax(np.log(eta * [1 - PRIOR, PRIOR]) + eta * R - eta**2 * V).sum(axis=0)
        p = shares @ players
        slope, own_slope = ((1 if binary else 2) * (mean(s) - label) for s in (p, own))
        saboa.update(dict(enumerate((own_slope * z).tolist())))
        R, V = R + slope * (p - players), V + (slope * (p - players)) ** 2
        if (size := abs(slope * (players[0] - players[1]))) > bounds[-1]:
            R, V = np.zeros(2), np.zeros(2)
            bounds.append(2.0 ** math.ceil(math.log2(size)))
        if (debt := debt + (mean(held) - label) * (held - own)) > 0:
            reach, debt = 2 * reach, 0
        lines.append([p, *players, slope])
    lines = np.array(lines)
    return Transcript(lines[:, 0], lines[:, 1:3], lines[:, 3], bounds[1:])


def stale(kind, passes):
    """A table, and then only its exceptions, again and again.

    The default model takes these for a second pass over rows that it knows, and learns nothing.
    """
    rng, exception = np.random.default_rng(0), np.arange(320) % 8 == 0
    X = np.c_[rng.choice([-1, 1], 320) * rng.uniform(0.8, 1, 320), rng.uniform(-1, 1, (320, 2))]
    y = X[:, 0] * np.where(exception, -1, 1) + rng.uniform(-0.1, 0.1, 320)
    order = np.r_[np.arange(320), np.tile(np.flatnonzero(exception), passes)]
    return X[order], (y > 0 if kind is SABOAClassifier else y)[order]


def scores(kind, X, y):
    answers = run(kind(radius=RADIUS, rule="squint"), as_rows(X), y)[OPENING:]
    return logit(answers) if kind is SABOAClassifier else answers


def loss(kind, scores, y):
    if kind is SABOAClassifier:
        return np.logaddexp(0, np.where(y[OPENING:], -scores, scores)).sum()
    return np.square(scores - y[OPENING:]).sum()


@KINDS
def test_it_is_algorithm_1_on_the_default_and_the_printed_saboa(kind):
    X, y = stale(kind, 15)
    assert scores(kind, X, y) == pytest.approx(transcribe(kind, X, y).mix, abs=1e-6)


@KINDS
def test_the_bound_holds_where_the_default_fails_and_needs_the_printed_saboa(kind, monkeypatch):
    X, y = stale(kind, 150)
    ideal, mix = transcribe(kind, X, y), scores(kind, X, y)
    limits = []
    for player in ideal.players.T:
        V = np.square(ideal.slopes * (ideal.mix - player)).sum()
        bound = 4 * math.sqrt(len(ideal.bounds) * A * V) + 13 * A * ideal.bounds[-1]
        limits.append(loss(kind, player, y) + bound)
    assert loss(kind, mix, y) <= min(limits)
    # It also nears the best point of the ball, whose weight is -1, or -2 for the classes.
    best = -X[OPENING:, 0] * (RADIUS if kind is SABOAClassifier else 1)
    assert loss(kind, mix, y) <= loss(kind, best, y) + 0.15 * len(y)

    monkeypatch.setattr(referee, "PRIOR", 0.0)
    monkeypatch.setattr(referee.Referee, "learn", lambda self, lead: None)
    assert loss(kind, scores(kind, X, y), y) > min(limits)


@pytest.mark.parametrize("d, noise, slack", [(30, 1.0, 1.5), (30, 0.05, 100), (100, 0.3, 3)])
def test_it_loses_little_to_the_default_on_sparse_streams(d, noise, slack):
    X, y, theta = gaussian(1200, d, active=5, noise=noise)
    ours, default = (
        run(SABOALinear(radius=slack * abs(theta).sum(), rule=rule), as_rows(X), y)
        for rule in ("squint", "adaptive")
    )
    for part in slice(None), slice(600, None):
        assert mse(ours[part], X[part] @ theta) <= 1.2 * mse(default[part], X[part] @ theta)


@KINDS
def test_a_radius_far_too_large_for_the_features_does_no_harm(kind):
    X, y, _ = gaussian(400, 4)
    rows, y = as_rows(X * [1, 1e3, 1e6, 1e9]), y > 0 if kind is SABOAClassifier else y
    ours, default = (kind(radius=100, rule=rule) for rule in ("squint", "adaptive"))
    assert run(ours, rows, y) == pytest.approx(run(default, rows, y), abs=0.01)
    for name, scale in ("x2", 1e6), ("x3", 1e9):
        assert ours.weights[name] == pytest.approx(default.weights[name], abs=0.01 / scale)


def test_the_clipping_gives_way_when_the_labels_outgrow_it():
    X, y = stale(SABOALinear, 40)
    y[:OPENING] /= 1000
    mix = scores(SABOALinear, X, y)
    assert mix == pytest.approx(transcribe(SABOALinear, X, y).mix, abs=1e-6)
    assert mse(mix[-200:], y[-200:]) < 0.2


def test_the_readings_describe_the_mix():
    X, y = stale(SABOALinear, 20)
    model, rows = SABOALinear(radius=RADIUS, rule="squint"), as_rows(X + [0, 50, -7])
    run(model, rows, y + 100)
    weights, x = model.weights, rows[-1]
    assert weights["x0"] < -0.5
    assert sum(map(abs, weights.values())) <= RADIUS + 1e-9
    line = model.intercept + sum(weights[name] * x[name] for name in x)
    assert model.predict_one(x) == pytest.approx(line)
    assert "Held back" not in model.debug_one(x)

    printed = [point for point in model.grid if point.name.startswith("SABOA: ")]
    assert sum(point.share for point in model.grid) == pytest.approx(1)
    assert sum(p.share * p.weights.get("x0", 0) for p in printed) == pytest.approx(
        weights["x0"], abs=0.1
    )
    by_name = {point.name: point.weights for point in printed}
    assert by_name["SABOA: corner - x0"] == {"x0": -RADIUS}
    assert by_name["SABOA: truncation to 1"].keys() == {"x0"}
    assert model.formula().weights == model.support


def test_a_wide_grid_lists_its_lesser_points_as_one():
    X, y, _ = gaussian(70, 200)
    model = SABOALinear(radius=5, rule="squint")
    run(model, as_rows(X), y)
    assert len(model.grid) < 300
    assert sum(point.share for point in model.grid) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("loss", [None, losses.Quantile(0.7), losses.Poisson()], ids=str)
def test_it_takes_the_rows_that_the_default_takes(loss):
    rows, y = mixed(300)
    rows = [x | {"town": "abc"[t % 3], "b": None if t % 9 else "1.5"} for t, x in enumerate(rows)]
    rows[5]["a"], rows[100]["a"], rows[150]["a"], y = 1e9, 1e300, -1e7, abs(y).round()
    ours, default = (
        run(SABOALinear(loss, radius=9, max_features=60, rule=rule), rows, y)
        for rule in ("squint", "adaptive")
    )
    assert ours == pytest.approx(default, rel=0.1, abs=0.1)


def test_frames_copies_and_the_unit_of_weights_change_nothing():
    X, y = stale(SABOALinear, 10)
    rows, w = as_rows(X), np.random.default_rng(0).uniform(0.5, 2, len(y))
    whole, model = (SABOALinear(radius=RADIUS, rule="squint") for _ in range(2))
    whole.learn_many(pd.DataFrame(rows), pd.Series(y), pd.Series(1024 * w))
    copiers = [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
    for t, x in enumerate(rows):
        if t % 10 == 0:
            original, model = model, copiers[t % 3](model)
            original.learn_one({"stray": 1.0} | x, 5.0)
        model.learn_one(x, y[t], w[t])
    answers = whole.predict_many(pd.DataFrame(rows[:20])).tolist()
    assert answers == pytest.approx([model.predict_one(x) for x in rows[:20]], abs=1e-9)


@KINDS
@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"radius": None}, "needs a radius"),
        ({"radius": math.inf}, "needs a radius"),
        ({"expand": True}, "expand=True"),
        ({"radius": None, "expand": True}, "needs a radius"),
        ({"delay": 5}, "on time"),
        ({"drift": False}, "drift=True"),
        ({"rule": "boa"}, "rule must be"),
    ],
)
def test_what_would_void_the_guarantee_is_refused(kind, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        kind(**{"radius": 1, "rule": "squint"} | arguments)
