"""What could have been had in hindsight from a table of forecasts.

Every function takes the same arguments, and returns an `Oracle`.

forecasts
    A row per label and a column per expert: a pandas, polars or Arrow table, a 2-D array, or a
    list of the dicts that `BOAAggregator` takes. An expert sleeps where its forecast is missing.
y
    The labels.
loss
    As for `BOAAggregator`. The default is the squared loss.
w
    The sample weights. A row of weight 0 is ignored.

An expert that sometimes sleeps is kept, and every oracle is scored on all the rows:

- On each row, the weights of the experts that are awake are scaled to sum to 1, as in
  `BOAAggregator`. If they are all 0, the awake expert with the least mean loss stands in.
- Weights of any sign cannot be scaled so. In `best_linear`, a missing forecast is therefore
  replaced by the prediction of `best_convex`.
- An expert that is awake less than half as often as another gets the fixed weight 0, since its
  score would mostly be that of its stand-ins. To judge it, pass only its own rows.
- A row on which every expert sleeps is refused, unless its weight is 0.

They are found by least squares, by linear or dynamic programming, or for other losses by SLSQP.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from river_sparse._base.arguments import read_count
from river_sparse._combining.aggregator import ROLE, forecast_rows
from river_sparse._combining.combiner import forecast_loss
from river_sparse._combining.panel import read_label
from river_sparse._mixing import losses
from river_sparse._rows.cells import read_column, read_mapping, read_weight
from river_sparse._rows.frames import Floats, read_frame

__all__ = ["Oracle", "best_convex", "best_expert", "best_linear", "best_switching", "uniform"]

Mask = NDArray[np.bool_]

# A label this many typical errors from the forecasts is winsorised where that moves no weight. The
# first keeps the solvers most accurate, and the later ones serve when it would move a weight.
_REACHES = (1e2, 1e4, 1e6, 1e8)
# With sleeping experts: the most Gauss-Newton steps, each of which solves the whole table, and
# the relative gain under which they end.
_STEPS, _GAIN = 10, 1e-6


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
    awake = table.awake()
    mean = (np.where(awake, table.forecasts, 0) / awake.sum(axis=1, keepdims=True)).sum(axis=1)
    return Oracle(table.mean_loss(mean), dict.fromkeys(table.names, 1 / len(table.names)))


def best_expert(forecasts: Any, y: Any, *, loss: Any = None, w: Any = 1.0) -> Oracle:
    """The best single expert. Where it sleeps, the best of those awake stands in for it.

    Examples
    --------
    >>> best_expert([{"a": 1, "b": 4}, {"a": 2, "b": 5}], [2, 3])
    Oracle(loss=1.0, weights={'a': 1.0, 'b': 0.0})

    """
    table = _read(forecasts, y, loss, w)
    return _best(table, _expert)


def best_convex(forecasts: Any, y: Any, *, loss: Any = None, w: Any = 1.0) -> Oracle:
    """The best fixed weights that are 0 or more and sum to 1.

    On a row where some experts sleep, the others' weights are scaled to sum to 1. The problem is
    then not convex: the result is a local optimum, and at least as good as `best_expert`.

    Examples
    --------
    >>> loss, weights = best_convex([{"a": 1, "b": 5}, {"a": 2, "b": 6}], [2, 3])
    >>> round(loss, 9), round(weights["a"], 9)
    (0.0, 0.75)

    """
    table = _read(forecasts, y, loss, w)
    return _best(table, _convex_mix)


def best_linear(forecasts: Any, y: Any, *, loss: Any = None, w: Any = 1.0) -> Oracle:
    """The best fixed weights of any sign, with no intercept.

    A missing forecast is replaced by the prediction of `best_convex` on that row.

    Examples
    --------
    >>> loss, weights = best_linear([{"a": 1, "b": 1}, {"a": 2, "b": 1}], [1, 3])
    >>> round(loss, 9), round(weights["b"], 9)
    (0.0, -1.0)

    """
    table = _read(forecasts, y, loss, w)
    return _best(table, _linear_mix)


def best_switching(
    forecasts: Any, y: Any, switches: int, *, loss: Any = None, w: Any = 1.0
) -> Oracle:
    """The best sequence of single experts that changes at most `switches` times.

    It never follows an expert that sleeps, on a row that counts. It takes time, and a byte of
    memory, for each of rows × experts × switches.

    Examples
    --------
    >>> best_switching([{"a": 1, "b": 5}, {"a": 2, "b": 6}], [1, 6], switches=1)
    Oracle(loss=0.0, weights=[{'a': 1.0, 'b': 0.0}, {'a': 0.0, 'b': 1.0}])

    """
    switches = read_count("switches", switches, least=0)
    table = _read(forecasts, y, loss, w)

    def solve(table: _Table) -> _Fit:
        costs = table.expert_costs()
        path = costs.argmin(axis=1)
        if np.count_nonzero(np.diff(path)) > switches:
            path = _cheapest_path(costs, switches)
        rows = np.arange(len(path))
        if costs[rows, path].sum() == np.inf:
            raise ValueError(f"no sequence with at most {switches} switches is awake on every row")
        return _Fit(path, table.forecasts[rows, path])

    path, predictions = _winsorised(table, solve)
    path = path[np.maximum(table.counted.cumsum() - 1, 0)]  # a row of weight 0 is no switch
    zeros = dict.fromkeys(table.names, 0.0)
    return Oracle(table.mean_loss(predictions), [zeros | {table.names[k]: 1.0} for k in path])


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
    """Checked input, without its rows of weight 0. The weights `w` sum to 1."""

    names: list[Hashable]
    counted: Mask  # for each row of the input, whether it is here
    forecasts: Floats
    y: Floats
    w: Floats
    loss: losses.Loss

    def awake(self) -> Mask:
        awake = np.isfinite(self.forecasts)
        if len(empty := np.flatnonzero(self.counted)[~awake.any(axis=1)]):
            raise ValueError(f"every expert sleeps on row {empty[0]}: drop it, or give it weight 0")
        return awake

    def costs(self, p: Floats) -> Floats:
        """Each row's part of the mean loss. It is infinite where p is missing."""
        rows = zip(self.y.tolist(), p.tolist(), self.w.tolist(), strict=True)
        return np.array([self._cost(*row) for row in rows])

    def _cost(self, y: float, p: float, w: float) -> float:
        if not abs(p) < np.inf:
            return np.inf
        try:
            return w * self.loss.value(y, p)
        except (ArithmeticError, ValueError):  # a user's loss, on a diverged forecast
            return np.inf

    def mean_loss(self, p: Floats) -> float:
        return float(self.costs(p).sum())

    def expert_costs(self) -> Floats:
        return np.column_stack([self.costs(column) for column in self.forecasts.T])

    def slopes(self, p: Floats) -> Floats:
        return self.w * np.array(list(map(self.loss.slope, self.y.tolist(), p.tolist())))

    def weighted(self, values: Floats) -> Floats:
        """Each row times its weight, so that one which hardly counts does not set the scale."""
        return (values.T * (self.w / self.w.max())).T


class _Fit(NamedTuple):
    """What a solver chose, and what that predicts on each row."""

    choice: Any
    predictions: Floats


class _Field:
    """The experts that may have a fixed weight, and who stands in when they sleep."""

    def __init__(self, table: _Table) -> None:
        awake = table.awake()
        presence = table.w @ awake
        self.kept = 2 * presence >= presence.max() * (1 - 1e-9)
        self.awake = awake[:, self.kept]
        self.forecasts = np.where(awake, table.forecasts, 0)[:, self.kept]
        self.stand_in = np.zeros(len(awake))
        if not self.awake.all():
            totals = np.where(awake, table.expert_costs(), 0).sum(axis=0)
            order = np.lexsort((totals / np.where(presence > 0, presence, 1), ~self.kept))
            first = order[awake[:, order].argmax(axis=1)]
            self.stand_in = table.forecasts[np.arange(len(first)), first]

    def filled(self, p: Floats) -> Floats:
        return np.where(self.awake, self.forecasts, p[:, None])

    def mix(self, weights: Floats) -> _Fit:
        present = self.awake @ weights
        mean = self.forecasts @ weights / np.where(present > 0, present, 1)
        return _Fit(weights, np.where(present > 0, mean, self.stand_in))

    def tangent(self, fit: _Fit) -> Floats:
        """Columns whose plain mix matches `mix` to first order around this fit."""
        p, present = fit.predictions[:, None], (self.awake @ fit.choice)[:, None]
        # Where next to no weight is awake, the slope is too steep to be of use.
        return p + (self.filled(fit.predictions) - p) / np.where(present > _GAIN, present, np.inf)


def _best(table: _Table, solve: Callable[[_Table, _Field], _Fit]) -> Oracle:
    field, weights = _Field(table), np.zeros(len(table.names))
    weights[field.kept], predictions = _winsorised(table, lambda table: solve(table, field))
    named = dict(zip(table.names, weights.tolist(), strict=True))
    return Oracle(table.mean_loss(predictions), named)


def _mixes(forecasts: Any, y: Any, loss: Any, w: Any) -> list[Floats]:
    """What `best_convex` and `best_linear` predict on each row that counts, for the pictures."""
    table = _read(forecasts, y, loss, w)
    solvers = (partial(solve, field=_Field(table)) for solve in (_convex_mix, _linear_mix))
    return [_winsorised(table, solve).predictions for solve in solvers]


def _winsorised(table: _Table, solve: Callable[[_Table], _Fit]) -> _Fit:
    """Solve with wild labels brought nearer, since their size would leave the solver no digits.

    That is exact if the loss has the same slope for both labels at the solution, as robust losses
    do far out: the conditions for an optimum are then the same.
    """

    def same_slope(rows: Any, near: Floats, p: Floats) -> Mask:
        slopes = [list(map(table.loss.slope, y[rows], p[rows])) for y in (table.y, near)]
        return np.isclose(slopes[0], slopes[1], rtol=1e-6, atol=0)

    table.awake()
    centre = np.nanquantile(table.forecasts, 0.5, axis=1, method="lower")
    typical = np.median(np.abs(table.y - centre)) or np.median(np.abs(table.y)) or 1.0
    for reach in _REACHES:
        near = np.clip(table.y, centre - reach * typical, centre + reach * typical)
        wild = near != table.y
        wild[wild] = same_slope(wild, near, centre)
        if wild.any():
            fit = solve(replace(table, y=np.where(wild, near, table.y)))
            # Look a little further, since a fit that passes through a label has two slopes there.
            if same_slope(wild, near, fit.predictions + (near - centre) / 100).all():
                return fit
    return solve(table)


def _expert(table: _Table, field: _Field) -> _Fit:
    return field.mix(_corner(table, field.filled(field.stand_in)))


def _convex_mix(table: _Table, field: _Field) -> _Fit:
    """Exact if no expert sleeps. Otherwise damped Gauss-Newton steps improve on a first guess."""

    def loss(fit: _Fit) -> float:
        return table.mean_loss(fit.predictions)

    fit = field.mix(_convex(table, field.filled(field.stand_in)))
    if field.awake.all():
        return fit
    equal = np.full_like(fit.choice, 1 / len(fit.choice))
    fit = min(fit, _expert(table, field), field.mix(equal), key=loss)
    for _ in range(_STEPS):
        before, step = loss(fit), _convex(table, field.tangent(fit)) - fit.choice
        fit = min(fit, *(field.mix(fit.choice + step / 2**k) for k in range(6)), key=loss)
        if not before - loss(fit) > _GAIN * abs(before):
            break
    return fit


def _linear_mix(table: _Table, field: _Field) -> _Fit:
    columns = field.forecasts
    if not field.awake.all():
        columns = field.filled(_convex_mix(table, field).predictions)
    weights = _linear(table, columns)
    return _Fit(weights, columns @ weights)


def _corner(table: _Table, columns: Floats) -> Floats:
    best = np.argmin([table.mean_loss(column) for column in columns.T])
    return (np.arange(columns.shape[1]) == best).astype(float)


def _sizes(values: Floats) -> Floats:
    """Each column's largest magnitude. Solvers lose the others beside one that has diverged."""
    sizes = np.abs(values).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def _convex(table: _Table, columns: Floats) -> Floats:
    """The mix's error is that mix of the experts' errors, so solve for weight × size of error."""
    errors = columns - table.y[:, None]
    if not errors.any(axis=0).all():
        return _corner(table, columns)
    sizes = _sizes(table.weighted(errors))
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
    root = np.sqrt(table.w)
    sizes = _sizes(columns * (root / root.max())[:, None])
    left, values, right = linalg.svd(root[:, None] * (columns / sizes), full_matrices=False)
    rank = np.count_nonzero(values > values[0] * max(columns.shape) * np.finfo(float).eps)
    to_weights = right[:rank].T / values[:rank]
    basis, point = columns / sizes @ to_weights, left[:, :rank].T @ (root * table.y)
    fit = basis @ point
    unit = _sizes(table.weighted(table.y - fit))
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
    design, target = table.weighted(design), table.weighted(target)
    box = np.tile([-loss.above, loss.below], (len(target), 1))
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
    names: list[Hashable]
    if hasattr(forecasts, "columns"):
        batch = read_frame(forecasts, ROLE)
        rows, names = list(forecast_rows(batch)), list(batch.frame.columns)
        if rows and hasattr(y, "index") and np.shape(y) == (len(rows),):
            y = batch.labels(y)  # as in `learn_many`, which checks a pandas index
    else:
        rows = [_read_row(row) for row in forecasts]
        names = list(dict.fromkeys(name for row in rows for name in row))
    columns = [read_column([row.get(name) for row in rows], name, ROLE) for name in names]
    values = np.array(columns, float).T
    if not values.size:
        raise ValueError("forecasts is empty: it needs at least one row and one expert")
    values[np.isinf(values)] = np.nan
    labels = np.array([read_label(label, kernel) for label in _cells(y)])
    weights = np.array(list(map(read_weight, _cells(w) if np.ndim(w) else [w] * len(values))))
    for name, column in ("y", labels), ("w", weights):
        if len(column) != len(values):
            raise ValueError(f"forecasts has {len(values)} rows, but {name} has {len(column)}")
    if not weights.any():
        raise ValueError("every weight in w is 0")
    weights /= weights.max()  # their sum could overflow
    weights /= weights.sum()
    counted = weights > 0
    return _Table(names, counted, values[counted], labels[counted], weights[counted], kernel)


def _cells(column: Any) -> Any:
    """Arrow's arrays yield scalars of their own, which are not numbers."""
    return column.to_pylist() if hasattr(column, "to_pylist") else column


def _read_row(row: Any) -> dict[Hashable, Any]:
    if hasattr(row, "items"):
        return read_mapping(row)
    if np.ndim(row) != 1:
        raise TypeError(
            f"forecasts must be a frame, a 2-D array or dicts, not rows like {row!r:.40}"
        )
    return dict(enumerate(row))
