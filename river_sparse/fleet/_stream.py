"""One key's rows through its model. It is compiled, so that the model takes most of the time."""

import heapq
from collections.abc import Callable, Hashable, Iterator
from typing import Any

CHUNK = 128  # rows held as Python objects at once: more overflow the cache, fewer call NumPy more
MISSING: Any = object()  # stands for a missing cell


class RowError(Exception):
    """A model failed on the row at this place among its key's rows. The cause is its own error."""


def row_at(blank: dict[Any, Any], names: list[Any], columns: list[Any], i: int) -> dict[Any, Any]:
    """Row i without its missing cells. `blank` has all the names: copying it saves hashing them."""
    x = blank.copy()
    for j in range(len(names)):
        column = columns[j]
        if column[i] is MISSING:
            del x[names[j]]
        else:
            x[names[j]] = column[i]
    return x


def dicts(names: list[Hashable], arrays: list[Any], n: int) -> Iterator[dict[Any, Any]]:
    """The n rows of these columns."""
    blank = dict.fromkeys(names)
    for start in range(0, n, CHUNK):
        columns = [array[start : start + CHUNK].tolist() for array in arrays]
        for i in range(min(CHUNK, n - start)):
            yield row_at(blank, names, columns, i)


def refuse(rows: Any, reason: str) -> None:
    """Raise for the first of these rows, if there are any."""
    if len(rows):
        raise RowError(rows[0]) from ValueError(reason)


def progress(
    predict: Callable[[Any], Any],
    learn: Callable[[Any, Any], None],
    rows: Iterator[Any],
    labels: list[Any],
    schedule: list[list[Any]],
    served: dict[int, Any],
    held: list[Any],
) -> list[Any]:
    """Predict each row, and learn it before the first later row whose clock reaches its `due`.

    `schedule` has the rows' clocks, dues and numbers. The rows in `served` have their answer there.
    `held` is the heap of the labels that wait.
    """
    answers: list[Any] = []
    at, (clocks, dues, numbers) = 0, schedule
    try:
        for i in range(len(labels)):
            clock, due = clocks[i], dues[i]
            while held and held[0][0] <= clock:
                _, _, at, x, y = heapq.heappop(held)
                learn(x, y)
            at, x = i, next(rows)
            answers.append(served[i] if i in served else predict(x))
            if labels[i] is MISSING:
                continue
            if due <= clock:
                learn(x, labels[i])
            else:
                heapq.heappush(held, (due, numbers[i], i, x, labels[i]))
    except Exception as error:
        raise RowError(at) from error
    return answers


def learn_all(learn: Callable[[Any, Any], None], held: list[Any]) -> None:
    for _, _, at, x, y in sorted(held):
        try:
            learn(x, y)
        except Exception as error:
            raise RowError(at) from error
