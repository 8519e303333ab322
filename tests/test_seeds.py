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


def test_each_run_has_its_own_seed_and_the_shift_is_then_undone():
    def draws():
        return random.Random(0).random(), np.random.default_rng(0).random()

    before = draws()
    found = seeds.over_seeds(draws, 5)
    assert found.shape == (5, 2) and len(np.unique(found)) == 10
    assert tuple(found[0]) == before == draws()
    assert np.array_equal(seeds.over_seeds(draws, 5), found)


def test_another_seed_shares_no_run(monkeypatch, pytestconfig):
    def draw():
        return np.random.default_rng(0).random()

    before = seeds.over_seeds(draw)
    seeds.shift(monkeypatch, pytestconfig.getoption("seed") + 1)
    assert set(seeds.over_seeds(draw)).isdisjoint(before)
