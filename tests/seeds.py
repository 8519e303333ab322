"""Shifts the random streams of the tests, for `pytest --seed N` and for means over seeds.

It wraps the two ways in which they seed a generator, so a test needs no fixture. The product's own
generators keep their seeds, and so do the rows that must match a saved file.
"""

import inspect
import random
import traceback
from pathlib import Path

import numpy as np
import pytest
import river

TESTS = Path(__file__).parent
SHIFTED = (str(TESTS), str(Path(river.__file__).parent))  # River's, for its `seed` arguments
STRIDE = 1_000_003  # so that the shifted seeds of one test do not meet those of another shift
ORIGINALS = np.random.default_rng, random.Random.__init__
state = {"shift": 0}


def over_seeds(measure, runs=8):
    """What `measure()` gives on each of several seeds, as an array with a row for each.

    A statistical claim is tested on the mean of those, which varies much less than any one.
    """
    results = []
    for run in range(runs):
        with pytest.MonkeyPatch.context() as patch:
            shift(patch, state["shift"] + run * STRIDE)
            results.append(measure())
    return np.array(results, float)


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
