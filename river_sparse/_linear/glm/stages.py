"""Long work is a generator that pauses after each few passes over the rows, so it can be spread."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
Stages = Generator[None, None, T]


def completed(stages: Stages[T]) -> T:
    """The result, with no pause."""
    try:
        while True:
            next(stages)
    except StopIteration as end:
        return end.value
