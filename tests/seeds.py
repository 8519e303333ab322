"""Shifts the random streams of the tests, for `pytest --seed N` and for claims that are rates.

It wraps the two ways in which they seed a generator, so a test needs no fixture. The product's own
generators keep their seeds, and so do the rows that must match a saved file.
"""

import copy
import functools
import inspect
import random
import traceback
from pathlib import Path

import numpy as np
import pytest
import river.base

TESTS = Path(__file__).parent
SHIFTED = (str(TESTS), str(Path(river.__file__).parent))  # River's, for its `seed` arguments
STRIDE = 1_000_003  # so that the shifted seeds of one test do not meet those of another shift
RUNS, NEEDED = 8, 5
ORIGINALS = np.random.default_rng, random.Random.__init__
state = {"shift": 0}


def over_seeds(measure, runs=RUNS):
    """What `measure()` gives on each of several seeds, as an array with a row for each.

    A statistical claim is tested on the mean of those, which varies much less than any one.
    """
    results = []
    for run in range(runs):
        with pytest.MonkeyPatch.context() as patch:
            shift(patch, state["shift"] + run * STRIDE)
            results.append(measure())
    return np.array(results, float)


def on_most_seeds(test):
    """For a claim that an unlucky sample can break: it must hold on 5 of 8 seeds.

    One that holds on 95% of all seeds then fails once in 2,700 tries. One that holds on half of
    them passes less often than it would on a single seed.
    """

    @functools.wraps(test)
    def repeated(**arguments):
        failures = []
        for run in range(RUNS):
            with pytest.MonkeyPatch.context() as patch:
                shift(patch, state["shift"] + run * STRIDE)
                try:
                    test(**{name: unused(value) for name, value in arguments.items()})
                except AssertionError as failure:
                    failures.append(failure)
            if len(failures) > RUNS - NEEDED:
                raise AssertionError(f"{len(failures)} of {run + 1} seeds fail") from failures[0]
            if run + 1 - len(failures) == NEEDED:
                return

    return repeated


def unused(value):
    return copy.deepcopy(value) if isinstance(value, river.base.Base) else value


def shift(patch, n):
    """Move by `n` strides each seed that the tests give, until `patch` is undone."""
    default_rng, initialise = ORIGINALS
    patch.setitem(state, "shift", n)

    def moved(seed, maker):
        caller = inspect.currentframe().f_back.f_back
        # Compiled code has no frame, so the nearest one must itself name the generator.
        own = caller.f_code.co_filename.startswith(SHIFTED) and maker in caller.f_code.co_names
        files = (Path(frame.f_code.co_filename) for frame, _ in traceback.walk_stack(caller))
        if not (n and own) or any(file.parent == TESTS / "saved" for file in files):
            return seed
        if isinstance(seed, int | np.integer):
            return int(seed) + n * STRIDE
        if isinstance(seed, list | tuple):
            return [*seed, n]
        return f"{seed}, {n}" if isinstance(seed, str) else seed

    patch.setattr(
        np.random, "default_rng", lambda seed=None: default_rng(moved(seed, "default_rng"))
    )
    patch.setattr(
        random.Random, "__init__", lambda self, x=None: initialise(self, moved(x, "Random"))
    )
