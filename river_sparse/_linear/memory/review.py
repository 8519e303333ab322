"""From time to time, the memory reviews its odd cells and labels on the whole history."""

import math
from typing import Any, NamedTuple

import numpy as np

from river_sparse._linear.memory.extremes import YOUNG
from river_sparse._linear.memory.indicators import MOST, name_of
from river_sparse._linear.memory.memory import Memory

SPACING = 8  # a review is due when one row in so many is new; more often costs time


class Revision(NamedTuple):
    """The history means something else from row `since` on, if there is such a row.

    The features `restated` have other scales. Some labels that were trimmed are `restored`, and
    some that had counted may be `retracted`.
    """

    since: int
    restated: list[int]
    restored: list[float]
    retracted: bool


def review(memory: Memory) -> Revision:
    history, features, outliers = memory.history, memory.features, memory.outliers
    weights, suspects = history.column("weights").copy(), list(outliers.suspects)
    memory.plan_review(history.end // SPACING)
    features.clear_moves()
    terms = [] if memory.basis is None else memory.basis.ids.array.tolist()
    changed = outliers.review_values(history, features, terms) if history.end >= YOUNG else {}
    if memory.basis is not None:
        memory.basis.outdate(changed)
    sources = sorted({*memory.indicators.candidates(features), *suspects, *changed})
    starts = [*changed.values(), *indicate(memory, sources, changed), history.end]
    anew = not features.ordered or history.end <= 2 * YOUNG
    if not outliers.classes and (anew or outliers.trimmed):
        outliers.review_labels(history, features, anew)

    rows = np.flatnonzero(history.column("weights") != weights)
    restored = history.column("labels")[rows[weights[rows] == 0]].tolist()
    since = min(starts + (history.first + rows[:1]).tolist())
    retracted = anew and len(restored) < len(rows)
    outliers.cover(history, restored, retracted)
    return Revision(since, list(changed), restored, retracted)


def indicate(memory: Memory, sources: list[int], changed: Any) -> list[int]:
    """Give these features the indicators that they lack, and write those into the history.

    A stream whose first rows have left starts a new indicator from now, so that its fits need not
    start again. Return the first row of each that was written.
    """
    history, features, indicators = memory.history, memory.features, memory.indicators
    numbers, whole = history.column("numbers"), not (history.slides and history.first)
    floors, ceilings, born = map(features.column, ("floor", "ceiling", "born"))
    room, new, marked = min(MOST - indicators.table.rows, -memory.excess(0)), [], {}
    for j, (rows, values) in history.entries(sources, features).items():
        fenced = (values < floors[j]) | (values > ceilings[j])
        absent = numbers >= (born[j] if features.ordered else 0)
        absent[rows[~fenced]] = False

        def holding(code: float) -> Any:
            own = rows[fenced & (values == code)]  # noqa: B023
            return np.flatnonzero(absent) if math.isnan(code) else own  # noqa: B023

        if j in changed:
            marked |= {k: holding(code) for k, code in indicators.of(j).items()}
        for code in indicators.wanted(j, int(absent.sum()), values[fenced]) if absent.any() else ():
            name = name_of(features.names.names[j], code)
            if len(new) < room and features.names.find(name) < 0:
                new.append((name, j, code, holding(code)))

    lines = []
    for (_, j, code, rows), k in zip(new, memory.enrol([line[0] for line in new]), strict=True):
        lines.append((j, k, code))
        if math.isnan(code) and features.is_measurement(j):
            features.pin(j)
        if whole:
            marked[k] = rows
    if lines:
        indicators.add(lines)
    if marked:
        history.mark(marked)
    times = history.column("observations")
    for k, rows in marked.items():
        if len(rows) and whole:
            features.backdate(k, np.ones(1), float(times[rows].sum()))
    return [history.first + int(rows[0]) for rows in marked.values() if len(rows) and whole]
