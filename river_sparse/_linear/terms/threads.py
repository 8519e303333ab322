"""Keeps BLAS to one thread. On the search's small matrices, more only spin and wait for a core."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

# The limit is the whole process's, so the first search to start sets it, and the last lifts it.
_searches: list[Any] = []
_searches_lock = threading.Lock()


@functools.cache  # finding the libraries takes milliseconds
def libraries() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """It does nothing without threadpoolctl, which comes with scikit-learn."""
    if libraries() is None:
        yield
        return
    with _searches_lock:
        _searches.append(None if _searches else libraries().limit(limits=1))
    try:
        yield
    finally:
        with _searches_lock:
            if (limit := _searches.pop()) is not None:
                limit.restore_original_limits()
