"""`pytest --seed N` moves the tests' streams, and leaves those of saved files."""

import random

import numpy as np
import seeds
from saved.migration import cases
from streams import gaussian


def test_a_shift_moves_the_tests_streams_but_not_the_saved_rows(monkeypatch, pytestconfig):
    def draws():
        own = random.Random(0).random(), np.random.default_rng([1, 2]).random()
        return [*own, gaussian(5, 3)[1][0], next(cases())[3][0]]

    before = draws()
    seeds.shift(monkeypatch, pytestconfig.getoption("seed") + 1)
    assert np.equal(draws(), before).tolist() == [False, False, False, True]
    assert draws() == draws()
