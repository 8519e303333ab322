"""Labels that come late."""

import pickle
import warnings

import numpy as np
import pytest
from river import evaluate, metrics, preprocessing
from seeds import on_most_seeds
from streams import as_rows, gaussian, mse, run

from river_sparse import SABOAClassifier, SABOALinear

QUIET = pytest.mark.filterwarnings("ignore:rows keep being learnt")


def spells(n=2500, seed=0):
    """The noise has a memory of about ten rows: worth following on time, and stale when late."""
    X, signal, _ = gaussian(n, 5, seed=seed, noise=0)
    shocks, noise = np.random.default_rng(seed + 1).normal(size=n), np.zeros(n)
    for t in range(1, n):
        noise[t] = 0.9 * noise[t - 1] + shocks[t]
    return as_rows(X), signal + noise, noise


def late(model, rows, y, waits):
    """Row t is learnt just before row t + waits[t] is predicted."""
    due, predictions = {}, []
    for t, (x, wait) in enumerate(zip(rows, np.broadcast_to(waits, len(y)).tolist(), strict=True)):
        for s in due.pop(t, []):
            model.learn_one(rows[s], y[s])
        predictions.append(model.predict_one(x))
        due.setdefault(t + wait, []).append(t)
    return np.array(predictions)


@QUIET
@pytest.mark.parametrize("delay", [60, "auto"])
@on_most_seeds
def test_a_stale_level_earns_no_weight(delay):
    rows, y, noise = spells()
    aware, unaware = (late(SABOALinear(delay=d), rows, y, 60)[500:] for d in (delay, 0))
    assert mse(aware, y[500:]) < 1.1 * mse(noise[500:], 0) < 0.75 * mse(unaware, y[500:])


@pytest.mark.parametrize("order", ["blocks", "uneven", "some never"])
@pytest.mark.parametrize("scaled", [False, True])
@on_most_seeds
def test_auto_works_it_out(order, scaled):
    (rows, y, noise), rng = spells(), np.random.default_rng(0)
    waits = {
        "blocks": 200 - np.arange(len(y)) % 100,
        "uneven": rng.integers(40, 120, len(y)),
        "some never": np.where(rng.random(len(y)) < 0.3, 10**6, 60),
    }[order]
    model = SABOALinear(delay="auto")
    model = preprocessing.StandardScaler() | model if scaled else model
    assert mse(late(model, rows, y, waits)[600:], y[600:]) < 1.15 * mse(noise[600:], 0)


def test_a_lasting_change_is_still_followed():
    X, y, _ = gaussian(2500, 4)
    y[1000:] += 30 + 3 * X[1000:, 0]
    assert mse(late(SABOALinear(delay="auto"), as_rows(X), y, 50)[1600:], y[1600:]) < 1.3


@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier])
def test_on_time_auto_is_the_default(kind):
    rows, y, _ = spells(600)
    y = y > 0 if kind is SABOAClassifier else y
    np.testing.assert_allclose(run(kind(delay="auto"), rows, y), run(kind(), rows, y), atol=1e-9)


def test_under_rivers_own_evaluation():
    rows, y, noise = spells()
    stream = [(x | {"t": t}, label) for t, (x, label) in enumerate(zip(rows, y, strict=True))]
    score = evaluate.progressive_val_score(
        stream, SABOALinear(delay="auto"), metrics.MSE(), moment="t", delay=40
    )
    assert score.get() < 1.6 * mse(noise, 0)


@on_most_seeds
def test_identical_rows_and_rows_asked_twice():
    (_, _, noise), model, served = spells(), SABOALinear(delay="auto"), []
    for t in range(len(noise)):
        if t >= 60:
            model.learn_one({"one": 1}, noise[t - 60])
        served.append(model.predict_one({"one": 1}))
        assert model.predict_one({"one": 1}) == served[-1]
    assert mse(served[500:], noise[500:]) < 1.15 * mse(noise[500:], 0)


def test_notes_stay_bounded_when_labels_never_come():
    model, sizes = SABOALinear(delay="auto"), []
    for part in range(3):
        for t in range(12_000):
            model.predict_one({"x": t + part / 3})
        sizes.append(len(pickle.dumps(model)))
    assert sizes[2] < 1.05 * sizes[1]


def test_one_warning_names_the_cure():
    rows, y, _ = spells(800)
    with pytest.warns(UserWarning, match="delay='auto'") as caught:
        late(SABOALinear(), rows, y, 30)
    assert len(caught) == 1


def test_scoring_a_test_set_gives_no_warning_and_changes_nothing():
    (rows, y, _), model = spells(900), SABOALinear()
    with warnings.catch_warnings(action="error"):
        for start in range(0, 600, 100):
            run(model, rows[start : start + 100], y[start : start + 100])
            saved = pickle.dumps(model)
            assert np.isfinite([model.predict_one(x) for x in rows[600:]]).all()
            assert pickle.dumps(model) == saved


@pytest.mark.parametrize("delay", [-1, 2.5, "soon"])
def test_a_bad_delay_is_refused(delay):
    with pytest.raises((TypeError, ValueError), match="delay"):
        SABOALinear(delay=delay)
