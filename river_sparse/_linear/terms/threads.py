"""Keeps BLAS to one thread. On the search's small matrices, more only spin and wait for a core."""

import contextlib
import functools
from typing import Any


@functools.cache  # finding the libraries takes milliseconds
def libraries() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> Any:
    """A context manager. It does nothing without threadpoolctl, which comes with scikit-learn."""
    return contextlib.nullcontext() if libraries() is None else libraries().limit(limits=1)
