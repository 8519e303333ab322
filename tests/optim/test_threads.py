"""One optimizer may be shared between threads, and refuses to be re-entered."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from quadratic import Distance

from river_sparse import optim


def linear(point, gradient):
    return sum(point.get(name, 0) * g for name, g in gradient.items()), gradient


@pytest.mark.parametrize("kind", [optim.Squint, optim.SABOA, optim.BOAPlus, optim.Mixture])
def test_threads_that_bring_new_names_lose_no_round(kind):
    model, interval = kind(), sys.getswitchinterval()

    def work(thread):
        for t in range(20):
            gradient = {(thread, t): 1.0}
            loss = [] if hasattr(model, "step") else [lambda point, g=gradient: linear(point, g)]
            model.update(gradient, *loss)
            assert sum(map(abs, model.average.values())) <= 2 + 1e-9

    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(work, range(3)))
    finally:
        sys.setswitchinterval(interval)
    assert model.n_iterations == 60
    assert model.point.keys() >= {(thread, t) for thread in range(3) for t in range(20)}


@pytest.mark.parametrize("kind", [optim.BOAPlus, optim.Mixture])
def test_a_loss_that_calls_its_optimizer_is_refused(kind):
    model = kind()
    with pytest.raises(RuntimeError, match="called again"):
        model.update({"a": 1.0}, lambda point: (0.0, model.point))
    model.update({0: 1.0}, Distance(np.ones(1)))
    assert model.n_iterations == 1
