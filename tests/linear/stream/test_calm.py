"""A calm stream is judged on a sample of its rows, and is followed again once it moves."""

import numpy as np
import pytest
from seeds import over_seeds
from streams import run

from river_sparse import SABOALinear

CALM, MOVING = 8000, 3000


def excess_after_calm(move):
    """The excess risk before and after the signal begins to `move`, for a noise of variance 1."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(CALM + MOVING, 6))
    signal = X[:, 0] - X[:, 1]
    signal[CALM:] += move(X[CALM:], rng)
    rows = [dict(enumerate(x)) for x in X.tolist()]
    excess = (run(SABOALinear(), rows, signal + rng.normal(size=len(X))) - signal) ** 2
    return excess[CALM // 2 : CALM].mean(), excess[CALM:].mean()


def test_a_calm_stream_is_learnt_nearly_as_by_least_squares_on_the_true_features():
    calm, _ = over_seeds(lambda: excess_after_calm(lambda X, rng: 0)).mean(axis=0)
    assert calm < 5 * (3 * np.log(2) / (CALM / 2))  # three weights cost 3/n at row n


@pytest.mark.parametrize(
    ("move", "ignored"),
    [
        (lambda X, rng: 3 * X[:, 2], 9),
        (lambda X, rng: 0.7 * X[:, 2], 0.49),
        (lambda X, rng: 0.7, 0.49),
        (lambda X, rng: np.sin(np.arange(MOVING) / 100), 0.5),
    ],
    ids=["a large weight", "a small weight", "a level", "a wave"],
)
def test_a_move_after_a_long_calm_is_followed(move, ignored):
    _, moving = over_seeds(lambda: excess_after_calm(move), 4).mean(axis=0)
    assert moving < ignored / 4


def test_few_rows_of_a_calm_stream_are_judged(rng):
    X = rng.normal(size=(20_000, 3))
    model = SABOALinear()
    run(model, [dict(enumerate(x)) for x in X.tolist()], X[:, 0] + rng.normal(size=len(X)))
    assert model._model.head.experts.mixture.age < len(X) / 2
