"""What could have been had in hindsight from a table of forecasts.

Every function takes the same arguments, and returns an `Oracle`.

forecasts
    A row per label and a column per expert: a pandas or polars frame, a 2-D array, or a list of
    the dicts that `BOAAggregator` takes. An expert sleeps where its forecast is missing.
y
    The labels.
loss
    As for `BOAAggregator`. The default is the squared loss.
w
    The sample weights.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from river_sparse._base.arguments import read_count
from river_sparse._combining.aggregator import ROLE, forecast_rows
from river_sparse._combining.combiner import forecast_loss
from river_sparse._combining.panel import read_label
from river_sparse._mixing import losses
from river_sparse._rows.cells import read_column, read_mapping, read_weight
from river_sparse._rows.frames import Floats, read_frame

__all__ = ["Oracle", "best_convex", "best_expert", "best_linear", "best_switching", "uniform"]


class Oracle(NamedTuple):
    """The mean loss of a choice made in hindsight, and its weight for each expert by name.

    The columns of an array are named 0, 1, … For `best_switching`, `weights` is a list, with one
    such dict for each row.
    """

    loss: float
    weights: Any


def uniform(forecasts: Any, y: Any, *, loss: Any = None, w: Any = 1.0) -> Oracle:
    """The plain mean of the experts that are awake on each row.

    Examples
    --------
    >>> uniform([{"a": 1, "b": 3}, {"a": 2, "b": None}], [2, 4])
    Oracle(loss=2.0, weights={'a': 0.5, 'b': 0.5})

    """
    table = _read(forecasts, y, loss, w)
    awake = np.isfinite(table.forecasts)
    counts = awake.sum(axis=1, keepdims=True)
    if not counts.all():
        raise ValueError(f"no expert is awake on row {counts.argmin()}")
    mean = (np.where(awake, table.forecasts, 0) / counts).sum(axis=1)
    return Oracle(table.mean_loss(mean), dict.fromkeys(table.names, 1 / len(table.names)))


def best_expert(forecasts: Any, y: Any, *, loss: Any = None, w: Any = 1.0) -> Oracle:
    """The best single expert, among those that never sleep.

    Examples
    --------
    >>> best_expert([{"a": 1, "b": 4}, {"a": 2, "b": 5}], [2, 3])
    Oracle(loss=1.0, weights={'a': 1.0, 'b': 0.0})

    """
    table = _read(forecasts, y, loss, w)
    return table.best(table.corner)


def best_convex(forecasts: Any, y: Any, *, loss: Any = None, w: Any = 1.0) -> Oracle:
    """The best fixed weights that are 0 or more and sum to 1, over the experts that never sleep.

    Examples
    --------
    >>> loss, weights = best_convex([{"a": 1, "b": 5}, {"a": 2, "b": 6}], [2, 3])
    >>> round(loss, 9), round(weights["a"], 9)
    (0.0, 0.75)

    """
    table = _read(forecasts, y, loss, w)
    return table.best(lambda columns: _convex(table, columns))


def best_linear(forecasts: Any, y: Any, *, loss: Any = None, w: Any = 1.0) -> Oracle:
    """The best fixed weights of any sign, with no intercept, over the experts that never sleep.

    Examples
    --------
    >>> loss, weights = best_linear([{"a": 1, "b": 1}, {"a": 2, "b": 1}], [1, 3])
    >>> round(loss, 9), round(weights["b"], 9)
    (0.0, -1.0)

    """
    table = _read(forecasts, y, loss, w)
    return table.best(lambda columns: _linear(table, columns))


def best_switching(
    forecasts: Any, y: Any, switches: int, *, loss: Any = None, w: Any = 1.0
) -> Oracle:
    """The best sequence of single experts that changes at most `switches` times.

    It never follows an expert that sleeps. It takes time, and a byte of memory, for each of
    rows × experts × switches.

    Examples
    --------
    >>> best_switching([{"a": 1, "b": 5}, {"a": 2, "b": 6}], [1, 6], switches=1)
    Oracle(loss=0.0, weights=[{'a': 1.0, 'b': 0.0}, {'a': 0.0, 'b': 1.0}])

    """
    switches = read_count("switches", switches, least=0)
    table = _read(forecasts, y, loss, w)
    costs = np.column_stack([table.costs(column) for column in table.forecasts.T])
    path = costs.argmin(axis=1)
    if np.count_nonzero(np.diff(path)) > switches:
        path = _cheapest_path(costs, switches)
    total = float(costs[np.arange(len(path)), path].sum())
    if total == np.inf:
        raise ValueError(f"no sequence with at most {switches} switches is awake on every row")
    zeros = dict.fromkeys(table.names, 0.0)
    return Oracle(total, [zeros | {table.names[k]: 1.0} for k in path])


def _cheapest_path(costs: Floats, switches: int) -> Any:
    """`best[s, k]` is the least cost so far that ends on expert k after at most s switches."""
    n, k = costs.shape
    best = np.zeros((switches + 1, k))
    switched, source = np.zeros((n, switches + 1, k), bool), np.zeros((n, switches + 1), int)
    for t in range(n):
        source[t, 1:], lowest = best[:-1].argmin(axis=1), best[:-1].min(axis=1, keepdims=True)
        switched[t, 1:] = lowest < best[1:]
        best[1:] = np.minimum(best[1:], lowest)
        best += costs[t]
    path, left, expert = np.zeros(n, int), switches, best[-1].argmin()
    for t in reversed(range(n)):
        path[t] = expert
        if switched[t, left, expert]:
            expert, left = source[t, left], left - 1
    return path


@dataclass
class _Table:
    """Checked input. The weights `w` sum to 1."""

    names: list[Hashable]
    forecasts: Floats
    y: Floats
    w: Floats
    loss: losses.Loss

    def costs(self, p: Floats) -> Floats:
        """Each row's part of the mean loss. It is infinite where p is missing."""
        rows = zip(self.y.tolist(), p.tolist(), self.w.tolist(), strict=True)
        return np.array([self._cost(*row) for row in rows])

    def _cost(self, y: float, p: float, w: float) -> float:
        if not abs(p) < np.inf:
            return np.inf
        try:
            return w and w * self.loss.value(y, p)
        except (ArithmeticError, ValueError):  # a user's loss, on a diverged forecast
            return np.inf

    def mean_loss(self, p: Floats) -> float:
        return float(self.costs(p).sum())

    def slopes(self, p: Floats) -> Floats:
        return self.w * np.array(list(map(self.loss.slope, self.y.tolist(), p.tolist())))

    def corner(self, columns: Floats) -> Floats:
        best = np.argmin([self.mean_loss(column) for column in columns.T])
        return (np.arange(columns.shape[1]) == best).astype(float)

    def best(self, solve: Callable[[Floats], Floats]) -> Oracle:
        awake = np.isfinite(self.forecasts).all(axis=0)
        if not awake.any():
            raise ValueError("every expert sleeps on some row: fill in or drop those rows first")
        weights = np.zeros(len(self.names))
        weights[awake] = solve(self.forecasts[:, awake])
        loss = self.mean_loss(self.forecasts[:, awake] @ weights[awake])
        return Oracle(loss, dict(zip(self.names, weights.tolist(), strict=True)))


def _sizes(values: Floats) -> Floats:
    """Each column's largest magnitude. Solvers lose the others beside one that has diverged."""
    sizes = np.abs(values).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def _convex(table: _Table, columns: Floats) -> Floats:
    """The mix's error is that mix of the experts' errors, so solve for weight × size of error."""
    errors = columns - table.y[:, None]
    if not errors.any(axis=0).all():
        return table.corner(columns)
    sizes = _sizes(errors)
    errors, total = errors / sizes, sizes.min() / sizes
    if isinstance(table.loss, losses.Pinball):
        shares = _pinball(table, errors, np.zeros(len(errors)), total)
    else:
        # With the constraint as one more row, the solution is only off by a factor.
        system = np.vstack([np.sqrt(table.w)[:, None] * errors, total])
        shares = optimize.nnls(system, np.r_[table.y * 0, 1], maxiter=50 * len(total))[0]
        if not isinstance(table.loss, losses.Squared):
            start = shares / (shares @ total)
            shares = _descend(table, table.y, errors * sizes.min(), start, total)
    weights = np.maximum(shares, 0) * total
    return weights / weights.sum()


def _linear(table: _Table, columns: Floats) -> Floats:
    """Solve on an orthonormal basis: forecasts of one label are always nearly collinear."""
    sizes, root = _sizes(columns), np.sqrt(table.w)
    left, values, right = linalg.svd(root[:, None] * (columns / sizes), full_matrices=False)
    rank = np.count_nonzero(values > values[0] * max(columns.shape) * np.finfo(float).eps)
    to_weights = right[:rank].T / values[:rank]
    basis, point = columns / sizes @ to_weights, left[:, :rank].T @ (root * table.y)
    fit = basis @ point
    unit = _sizes(table.y - fit)
    if rank and isinstance(table.loss, losses.Pinball):
        point += unit * _pinball(table, basis, (table.y - fit) / unit, None)
    elif rank and not isinstance(table.loss, losses.Squared):
        point += unit * _descend(table, fit, basis * unit, np.zeros(rank), None)
    return to_weights @ point / sizes


def _pinball(table: _Table, design: Floats, target: Floats, total: Floats | None) -> Floats:
    """Minimise the loss of design·v against the target, with v ≥ 0 and total·v = 1 if given.

    This is the dual linear programme, which has a constraint for each column and not for each row.
    """
    loss: Any = table.loss
    box = np.outer(table.w * len(target), [-loss.above, loss.below])
    zeros = np.zeros(design.shape[1])
    if total is None:
        result = optimize.linprog(-target, A_eq=design.T, b_eq=zeros, bounds=box)
    else:
        system, box = np.column_stack([design.T, total]), np.vstack([box, [-np.inf, np.inf]])
        result = optimize.linprog(-np.r_[target, 1], A_ub=system, b_ub=zeros, bounds=box)
    if not result.success:
        raise RuntimeError(f"SciPy's linprog found no optimum: {result.message}")
    return -(result.eqlin if total is None else result.ineqlin).marginals


def _descend(
    table: _Table, origin: Floats, design: Floats, start: Floats, total: Floats | None
) -> Floats:
    """Minimise the loss of origin + design·v, with v ≥ 0 and total·v = 1 if given."""
    slopes = table.slopes(origin + design @ start)
    scale = float(np.abs(slopes) @ np.abs(design).mean(axis=1)) or 1.0

    def objective(point: Floats) -> tuple[float, Floats]:
        p = origin + design @ point
        return table.mean_loss(p) / scale, table.slopes(p) @ design / scale

    limits: dict[str, Any] = {}
    if total is not None:
        limits["bounds"] = optimize.Bounds(0, np.inf)
        limits["constraints"] = optimize.LinearConstraint(total, 1, 1)
    options = {"ftol": 1e-13, "maxiter": 1000}
    found = optimize.minimize(objective, start, jac=True, method="SLSQP", options=options, **limits)
    return found.x if found.fun < objective(start)[0] else start


def _read(forecasts: Any, y: Any, loss: Any, w: Any) -> _Table:
    kernel = forecast_loss(loss)
    names, values = _read_forecasts(forecasts)
    if not values.size:
        raise ValueError("forecasts is empty: it needs at least one row and one expert")
    labels = np.array([read_label(label, kernel) for label in y])
    weights = np.array([read_weight(weight) for weight in (w if np.ndim(w) else [w] * len(values))])
    for name, column in ("y", labels), ("w", weights):
        if len(column) != len(values):
            raise ValueError(f"forecasts has {len(values)} rows, but {name} has {len(column)}")
    if not weights.any():
        raise ValueError("every weight in w is 0")
    return _Table(names, values, labels, weights / weights.sum(), kernel)


def _read_forecasts(forecasts: Any) -> tuple[list[Hashable], Floats]:
    if hasattr(forecasts, "columns"):
        rows = list(forecast_rows(read_frame(forecasts, ROLE)))
        names = list(forecasts.columns)
    else:
        rows = [_read_row(row) for row in forecasts]
        names = list(dict.fromkeys(name for row in rows for name in row))
    columns = [read_column([row.get(name) for row in rows], name, ROLE) for name in names]
    return names, np.array(columns, float).T


def _read_row(row: Any) -> dict[Hashable, Any]:
    if hasattr(row, "items"):
        return read_mapping(row)
    if np.ndim(row) != 1:
        raise TypeError(
            f"forecasts must be a frame, a 2-D array or dicts, not rows like {row!r:.40}"
        )
    return dict(enumerate(row))
