"""Keeps BLAS to one thread. On a fit's small matrices, more only spin and wait for a core."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache  # finding the libraries takes milliseconds
def libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so a fit that finds it already set leaves it alone.

    Two threads whose fits overlap then cannot leave it set for good, and they need no lock.
    """
    threaded = [(blas, count) for blas in libraries() if (count := blas.num_threads) > 1]
    try:
        for blas, _ in threaded:
            blas.set_num_threads(1)
        yield
    finally:
        for blas, count in threaded:
            blas.set_num_threads(count)
