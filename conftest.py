"""What pytest needs for the tests and for the examples in the docstrings."""

import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores

# The source of a compiled module cannot be imported as it is.
collect_ignore = [
    str(header.with_suffix(".py")) for header in Path(__file__).parent.glob("river_sparse/**/*.pxd")
]


def pytest_addoption(parser):
    parser.addoption("--seed", type=int, default=0, help="shift every random stream in the tests")


@pytest.fixture
def rng():
    import numpy as np  # after the limit on threads

    return np.random.default_rng(0)  # which --seed shifts


def shifted(config, wanted=True):
    import seeds  # after the limit on threads, since it loads NumPy

    with pytest.MonkeyPatch.context() as patch:
        if wanted and config.getoption("seed"):
            seeds.shift(patch, config.getoption("seed"))
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_collection(session):
    return (yield from shifted(session.config))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    return (yield from shifted(item.config, not isinstance(item, pytest.DoctestItem)))
