"""From time to time, the memory reviews its odd cells and labels on the whole history."""

import math
from typing import Any, NamedTuple

import numpy as np

from river_sparse._linear.memory.indicators import MOST, name_of
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.memory.outliers import YOUNG, restate

SPACING = 4  # a review is due when one row in SPACING is new; more often costs time
ONE = np.ones(1)  # an indicator's only value


class Revision(NamedTuple):
    """The history means something else from row `since` on, if there is such a row.

    The features `restated` have other scales. Some labels that were trimmed are `restored`, and
    some that had counted may be `retracted`.
    """

    since: int
    restated: list[int]
    restored: list[float]
    retracted: bool


def review(memory: Memory) -> Revision | None:
    """None if there was nothing to look at."""
    history, features, trimming = memory.history, memory.features, memory.trimming
    memory.review_due = memory.row_after(max(YOUNG, history.end // SPACING))
    suspects, gapped = memory.fences.suspects(features), memory.indicators.candidates(features)
    anew = not features.ordered or history.end <= 2 * YOUNG
    labels = not trimming.classes and (anew or suspects or trimming.trimmed)
    if not (suspects or gapped or labels):
        return None

    weights = history.column("weights").copy()
    features.clear_moves()
    if memory.basis is not None:  # the terms follow their features
        suspects = np.setdiff1d(suspects, memory.basis.ids.array).astype(int).tolist()
    reviewed = memory.fences.review(history, features, suspects, trimming.classes)
    if labels:
        trimming.review(history, features, list(memory.fences.codes), anew)
    scales = features.column("inverse_scale").copy()
    changed = restate(history, features, reviewed)
    rescaled = [j for j in changed if features.column("inverse_scale")[j] != scales[j]]
    if memory.basis is not None:
        memory.basis.outdate(changed)
    sources = sorted({*gapped, *filter(memory.indicators.of, suspects)})
    starts = [*changed.values(), *indicate(memory, sources, changed), history.end]

    rows = np.flatnonzero(history.column("weights") != weights)
    restored = history.column("labels")[rows[weights[rows] == 0]].tolist()
    since = min(starts + (history.first + rows[:1]).tolist())
    retracted = anew and len(restored) < len(rows)
    trimming.cover(history, restored, retracted)
    return Revision(since, rescaled, restored, retracted)


def indicate(memory: Memory, sources: list[int], changed: Any) -> list[int]:
    """Give these features the indicators that they lack, and write those into the history.

    A stream whose first rows have left starts a new indicator from now, so that its fits need not
    start again. Return the first row of each that was written.
    """
    history, features, indicators = memory.history, memory.features, memory.indicators
    numbers, whole = history.column("numbers"), not (history.slides and history.first)
    born, room = features.column("born"), min(MOST - indicators.table.rows, -memory.excess(0))
    new: list[tuple[Any, int, float, Any]] = []
    marked: dict[int, Any] = {}
    for j, rows, values, fenced in history.entries(sources, features):
        absent = np.ones(len(numbers), bool)
        absent[rows[~fenced]] = False
        cells = absent, rows[fenced], values[fenced]
        for k, code in indicators.of(j).items() if j in changed else ():
            marked[k] = ones(code, *cells)
        # A stream's rows before the feature came call for no indicator, but they get one.
        gaps = np.count_nonzero(absent[numbers.searchsorted(born[j] * features.ordered) :])
        for code in indicators.wanted(j, gaps, cells[2]) if gaps else ():
            name = name_of(features.names.names[j], code)
            if len(new) < room and features.names.find(name) < 0:
                new.append((name, j, code, ones(code, *cells)))

    lines = []
    for (_, j, code, rows), k in zip(new, memory.enrol([line[0] for line in new]), strict=True):
        lines.append((j, k, code))
        if whole:
            marked[k] = rows
    if lines:
        indicators.add(lines)
    for j in sources:  # a code that is only now fenced may have hidden a measurement
        if features.is_measurement(j) and indicators.of(j):
            features.pin(j)
    if marked:
        history.mark(marked)
    written = {k: rows for k, rows in marked.items() if whole and len(rows)}
    times = history.column("observations")
    for k, rows in written.items():
        features.backdate(k, ONE, float(times[rows].sum()))
    return [history.first + int(rows[0]) for rows in written.values()]


def ones(code: float, absent: Any, rows: Any, fenced: Any) -> Any:
    """Where an indicator is 1: on the `absent` rows, or on those `rows` that hold its code."""
    return absent.nonzero()[0] if math.isnan(code) else rows[fenced == code]
