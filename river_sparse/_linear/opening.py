"""The audit of the first rows, which are learnt before there is anything to judge them by."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from statistics import median

Example = tuple[dict[Hashable, float], float, float]

ROWS = 16
FEWEST = 6  # values among which one can stand out
WILD = 30  # times further from the median than the next furthest. Lower drops real heavy tails.


def without_glitches(rows: list[Example]) -> list[Example] | None:
    """The rows without a lone wild label or value, or None if there is none."""
    columns: defaultdict[Hashable, dict[int, float]] = defaultdict(dict)
    for t, (x, _, _) in enumerate(rows):
        for name, value in x.items():
            columns[name][t] = value
    clean = True
    for name, column in columns.items():
        place = _glitch(list(column.values()))
        if place is not None:
            del rows[list(column)[place]][0][name]
            clean = False
    place = _glitch([y for _, y, _ in rows])
    if place is not None:
        return rows[:place] + rows[place + 1 :]
    return None if clean else rows


def _glitch(values: Sequence[float]) -> int | None:
    if len(values) < FEWEST:
        return None
    middle = median(values)
    distances = [abs(value - middle) for value in values]
    second, first = sorted(distances)[-2:]
    return distances.index(first) if first > WILD * second > 0 else None
