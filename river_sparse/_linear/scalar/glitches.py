"""Decides which extremes are glitches, and revises the verdict as rows come.

An extreme value is a glitch if the labels ignore it. An extreme label is one if no feature explains
it and it does not come back. The history keeps a glitch out of the fits, and this module keeps
what is needed to put it back.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from river_sparse._base.kernel import Kernel
from river_sparse._linear.memory.extremes import YOUNG, tolerance, two_clusters
from river_sparse._linear.scalar.fits.lasting import MEDIUM

Floats = NDArray[np.float64]
CLEAR = 4.0  # standard errors that make an effect beyond doubt


class Glitches(Kernel):
    """Rows are known by their numbers.

    `struck` holds, by feature and row, the values that the history has at their centre instead.
    `withheld` holds the weights of the rows that it has at 0. `audited` holds each feature's count
    at its last audit, and `refuted` the last of its values that a label refuted.
    """

    def __init__(self) -> None:
        self.struck: dict[int, dict[float, float]] = {}
        self.withheld: dict[float, float] = {}
        self.audited: dict[int, float] = {}

    def remove(self, ids: list[int]) -> None:
        for table in (self.struck, self.audited):
            for j in table.keys() & ids:
                del table[j]

    def audit_values(self, model: Any, memory: Any) -> None:
        """Judge again the extremes of each feature that has some, or may have."""
        features, history = memory.features, memory.history
        counts = features.column("count")
        ids = [j for j in two_clusters(features) if counts[j] >= 2 * self.audited.get(j, 0)]
        grown = memory.basis.ids.array.tolist() if memory.basis else []  # they follow features
        ids = sorted((self.struck.keys() | ids).difference(grown))
        if not ids:
            return
        numbers, fitted = history.column("numbers"), None
        for j, (rows, places) in memory.entries(ids).items():
            self.audited[j], struck = float(counts[j]), self.struck.pop(j, {})
            stored = history.values.array[places]
            was = np.isin(numbers[rows], list(struck))
            values = stored.copy()
            values[was] = [struck[number] for number in numbers[rows[was]].tolist()]
            out = extremes(values)
            if out.any():
                self.struck[j] = {}  # it stays under watch
                if fitted is None:
                    fitted = model.lasting.replay(MEDIUM, history.first, history, features)
                own = model.lasting.points.weight_in(MEDIUM, j) * (stored - np.median(values))
                labels, distances = history.column("labels")[rows], values - np.median(values)
                # A class can suit a known glitch by luck, so it takes several to clear one.
                doubt = CLEAR if model.newton.binary and j in model.refuted else 0.0
                rest = fitted.array[rows] - own
                out &= not is_signal(distances, out, labels, rest, model.newton, doubt)
            if out.any():
                self.struck[j] = dict(np.c_[numbers[rows[out]], values[out]].tolist())
                model.refuted[j] = float(values[out][-1])
            elif was.any():
                model.refuted.pop(j, None)
            if (out != was).any():
                model.restate(memory, j, values[~out], history.first + int(rows[out != was][0]))
                history.values.array[places] = np.where(out, features.column("centre")[j], values)

    def audit_labels(self, model: Any, memory: Any) -> bool:
        """Withhold a lone extreme among all labels, if nothing explains it. Say if that is news."""
        history = memory.history
        before, weights = set(self.withheld), history.column("weights")
        out = extremes(history.column("labels"))
        if not before and not out.any():
            return False
        rows = self.rows(history)
        broken = model.lasting.broken
        self.believe(model, memory, rows)
        rows = np.flatnonzero(out)
        if 0 < len(rows) <= 1 + len(out) // 1000:
            rows = np.setdiff1d(rows, explained(memory, rows))
            self.withheld = dict(np.c_[history.column("numbers")[rows], weights[rows]].tolist())
            weights[rows] = 0
        model.lasting.broken = broken or before != set(self.withheld)
        return bool(set(self.withheld) - before)

    def review_labels(self, model: Any, memory: Any) -> None:
        """Believe the withheld labels that a feature explains, or that are no longer extreme."""
        history = memory.history
        rows = self.rows(history)
        labels = history.column("labels")[rows].tolist()
        usual = [model.labels.low <= y <= model.labels.high for y in labels]
        self.believe(model, memory, np.union1d(rows[usual], explained(memory, rows)).astype(int))

    def rows(self, history: Any) -> Any:
        """Where the withheld rows are. Those that have left the history are forgotten."""
        numbers = history.column("numbers")
        rows = np.flatnonzero(np.isin(numbers, list(self.withheld)))
        self.withheld = {number: self.withheld[number] for number in numbers[rows].tolist()}
        return rows

    def believe(self, model: Any, memory: Any, rows: Any) -> None:
        history = memory.history
        for t in rows.tolist():
            history.weights.array[t] = self.withheld.pop(history.numbers.array[t])
            model.believe(history.labels.array[t], history.first + t)


def extremes(values: Floats) -> NDArray[np.bool_]:
    """Mark the values beyond the first wide gap in the distances from the median.

    They are at most a tenth of all, or a third if they are one code. If the latest are all out
    there and differ, they have moved.
    """
    distances = np.abs(values - np.median(values)) if len(values) else values
    ranked = np.sort(distances[distances > 0])
    steps = np.flatnonzero(ranked[1:] > tolerance(np.inf) * ranked[:-1]) + 1
    gaps = [
        ranked[n - 1]
        for n in steps.tolist()
        if ranked[n] > tolerance(n) * ranked[n - 1]
        and len(ranked) - n <= max(2, len(values) / (3 if ranked[n] == ranked[-1] else 10))
    ]
    if len(values) < YOUNG or not gaps:
        return np.zeros(len(values), bool)
    out = distances > gaps[0]
    moved = out[-YOUNG:].all() and len(set(values[-YOUNG:].tolist())) > 2
    return out & ~moved


@np.errstate(over="ignore", invalid="ignore")  # a sum that overflows shows no signal
def is_signal(
    distances: Floats, out: Any, labels: Floats, rest: Floats, newton: Any, doubt: float
) -> bool:
    """Whether the labels follow a feature's extremes. `rest` is the fit without that feature.

    Where the other values show a slope, it must serve the extremes better than no slope does, by
    a loss of `doubt`. Elsewhere the labels at the extremes must stand out.
    """
    residuals, weights = newton.working(labels, rest)
    x, r, w = distances[~out], residuals[~out], weights[~out] + 1e-300
    level = np.average(r, weights=w)
    x, r = x - np.average(x, weights=w), r - level
    squares = w @ (x * x) + 1e-300
    slope = w @ (x * r) / squares
    noise = max(w @ (r - slope * x) ** 2 / (len(x) - 2), newton.least_noise())
    if slope * slope * squares > CLEAR**2 * noise:
        cases = np.c_[labels, rest + level, rest + level + slope * distances][out].tolist()
        return (
            sum(newton.loss.value(y, on) - newton.loss.value(y, off) for y, off, on in cases)
            < -doubt
        )
    pull = weights[out] * (residuals[out] - level) @ np.sign(distances[out])
    return bool(pull * pull > CLEAR**2 * noise * weights[out].sum())


def explained(memory: Any, rows: Any) -> list[int]:
    """Those of the rows on which one feature has most of its variation.

    One row is enough for a feature that was known to be quiet. Any odd label fits a new name.
    """
    history, features = memory.history, memory.features
    count, mean, squares, centre = map(features.column, ("count", "mean", "squares", "centre"))
    seen: dict[int, dict[int, float]] = {}
    for t in rows.tolist():
        cells = slice(*history.starts.array[t : t + 2])
        for j, value in zip(history.ids.array[cells], history.values.array[cells], strict=True):
            seen.setdefault(j, {})[t] = value - centre[j]
    found: set[int] = set()
    for j, moves in seen.items():
        total = squares[j] + count[j] * (mean[j] - centre[j]) ** 2
        largest = max(map(abs, moves.values()))
        moves = {t: move for t, move in moves.items() if 2 * abs(move) > largest}
        if (len(moves) > 1 or count[j] >= YOUNG) and 2 * sum(m * m for m in moves.values()) > total:
            found |= moves.keys()
    return sorted(found)
