"""`pytest --seed N` moves the tests' streams, and leaves those of saved files."""

import contextlib
import random

import numpy as np
import pytest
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


@pytest.mark.parametrize("failing, passes", [(0, True), (3, True), (4, False), (8, False)])
def test_a_rate_needs_five_of_eight_different_seeds(failing, passes):
    draws = []

    @seeds.on_most_seeds
    def claim():
        draws.append(np.random.default_rng(0).random())
        assert len(draws) > failing

    with contextlib.nullcontext() if passes else pytest.raises(AssertionError, match="4 of 4"):
        claim()
    assert len(set(draws)) == (5 + failing if passes else 4)
