"""The error for an optional dependency that is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f'river_sparse.{extra} needs the "{extra}" extra: '
            f'pip install "river_sparse[{extra}]" ({error})',
            name=error.name,
        ) from error
