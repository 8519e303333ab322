"""A panel of named experts: who is awake on a row, who is in use, and what each has cost."""

import copy
from collections.abc import Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN, fabs, isfinite, log
from cython.cimports.river_sparse._base.arrays import Doubles, Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.lock import Lock
from cython.cimports.river_sparse._combining.forecasts import (
    Fence,
    QuantileTable,
    Tangent,
    point_of,
    read_quantiles,
    weighted_mean,
)
from cython.cimports.river_sparse._combining.rules import Rule
from cython.cimports.river_sparse._mixing.losses import Loss, OfMean
from cython.cimports.river_sparse._mixing.timing import Timing
from cython.cimports.river_sparse._rows import cells

from river_sparse._mixing.timing import UNSERVED
from river_sparse._rows.spellings import Spellings

ENTRY = cython.declare(cython.const[cython.int], 7)  # the numbers in an `Entry` of the ledger
# `standing` leaves out an expert that has slept for DORMANT rows. Fewer make the weights flicker.
DORMANT = cython.declare(cython.const[cython.double], 32.0)
# An expert's record lapses after twice its longest absence so far, within these bounds in rows.
# Less gives a poor expert a new chance more often; more keeps down one that has improved.
SHORT_GAP = cython.declare(cython.const[cython.double], 64.0)
LONG_GAP = cython.declare(cython.const[cython.double], 512.0)
# Below this part of the label, the deviance goes on in a straight line. Less makes it steeper.
KNEE = cython.declare(cython.const[cython.double], 1e-2)
# A full panel drops 1/EVICTED of its names. Dropping fewer makes the sorting more frequent.
EVICTED = cython.declare(cython.const[cython.int], 4)
ROLE = "the forecast of expert"
MOST_EXPERTS = cython.declare(cython.const[cython.int], 100_000)  # in one row
COPY_ROWS = 128  # freezing a copy takes about as long as learning this many rows


class Deviance(Loss):
    """Poisson's loss of a mean p rather than of its logarithm: p − y + y·ln(y / p)."""

    saved_as = "Deviance"

    def value(self, y: float, p: float) -> float:
        if y == 0:
            return fabs(p)
        knee = max(p, KNEE * y)
        return knee - y + y * log(y / knee) + self.slope(y, p) * (p - knee)

    def slope(self, y: float, p: float) -> float:
        return 1 - y / max(p, KNEE * y) if y > 0 else (p > 0) - (p < 0)


class Surprisal(Loss):
    """The log loss −ln p, of the probability p that was given to the true class."""

    saved_as = "Surprisal"

    def value(self, y: float, p: float) -> float:
        return -log(p)

    def slope(self, y: float, p: float) -> float:
        return -1 / p


def read_label(y: Any, loss: Loss) -> float:
    label = cells.read_label(y)
    if label < 0 and isinstance(loss, Deviance):
        raise ValueError(f"the label y must be 0 or more with the Poisson loss, not {y!r}")
    if isinstance(loss, OfMean):
        loss.check(label, 1.0)
    return label


def read_point(forecast: Any, name: Hashable) -> float:
    """An expert's forecast as one number, which is not finite if the expert sleeps."""
    if isinstance(forecast, dict):
        return point_of(dict(forecast), name)
    return cells.read_value(forecast, name, ROLE)


class Panel(Kernel):
    """`index` gives each name its slot, which is its row in `ledger` and in the rule's records.

    Experts are always taken in the order of their slots, and newcomers get theirs in the order of
    their `repr`, so that not even rounding depends on the order of a row's keys. There is a rule,
    and so a set of weights, for each kind of row that the owner tells apart. Most have one.

    From the first row with quantiles on, the experts are scored on the pinball loss in `table`.
    """

    saved_as = "Panel"

    def __init__(self, rules: list, loss: Loss, fence: Fence, priors: dict, capacity: int) -> None:
        self.rules, self.loss, self.priors, self.capacity = rules, loss, priors, capacity
        self.fence, self.table, self.ledger = fence, QuantileTable(), Doubles(0, ENTRY)
        self.index: dict[Hashable, int] = {}
        self.unasked, self.is_table, self.spellings = False, False, Spellings()
        self.prepare()

    def prepare(self) -> None:
        # A shallow copy has arrays of its own, so it must not share the names that index them.
        self.index, self.priors = dict(self.index), dict(self.priors)
        self.newcomers: list[Hashable] = []
        self.awake, self.used, self.by_slot = Ints(0), Ints(0), Doubles(0)
        self.forecasts, self.used_forecasts = Doubles(0), Doubles(0)
        self.used_priors, self.losses, self.extremes = Doubles(0), Doubles(0), Doubles(0)
        self.given: dict[int, dict[float, float]] = {}

    def predict(self, x: Any, kind: int = 0) -> float:
        self.read(x)
        return self.combine(kind)

    def spelt(self, x: Any, draft: dict) -> dict:
        """The row with its texts as numbers. What they show of their columns goes in `draft`."""
        read = self.spellings.read_number
        return {name: read(cell, name, ROLE, draft) for name, cell in cells.read_mapping(x).items()}

    def quantiles(self) -> dict:
        """The combined quantiles of the row that `predict` has just been given."""
        self.tabulate()
        return self.table.combined()

    def serve(self, x: Any, kind: int = 0) -> dict:
        """A receipt for `learn` with a late label: the rows learnt, and the lanes' forecasts."""
        self.predict(x, kind)
        return self.receipt()

    def receipt(self) -> dict:
        """The receipt for the row that `predict` has just been given."""
        if not (self.n_used and (self.given or self.table.last)):
            lanes = self.rule.lanes(self.used_forecasts.data) if self.n_used else None
            return {"rows": self.fence.rows, "lanes": lanes}
        self.tabulate()
        lanes = [self.rule.lanes(self.table.level(j)) for j in range(len(self.table.grid))]
        return {"rows": self.fence.rows, "lanes": lanes[0] and lanes, "levels": self.table.levels}

    def learn(self, x: Any, y: Any, w: Any, receipt: dict | None = None, kind: int = 0) -> None:
        """With no `receipt` the label is on time. An empty one says that nobody knows when."""
        label, weight = read_label(y, self.loss), cells.read_weight(w)
        self.read(x)
        if weight == 0:
            return
        if self.given and self.index and not self.table.last:
            # The records so far are in the unit of another loss.
            self.retain(np.arange(0))
            self.rules = [type(rule)() for rule in self.rules]
            self.read(x)
        p, levels = self.combine(kind), None
        if self.n_used and (self.given or self.table.last):
            self.tabulate()
            levels = self.table.levels
        age, served = self.fence.rows - receipt["rows"] if receipt else 0.0, None
        if age > 0 and receipt and receipt.get("levels") == levels:
            served = receipt["lanes"]
        elif receipt is not None and not receipt:
            age, served = -1, []
        if levels:
            self.score_quantiles(label, weight, served, age)
        else:
            self.score_points(p, label, weight, served, age)
        # Nothing below can be refused.
        self.fence.learn(label, self.forecasts.data, self.n_awake)
        self.mass += weight
        self.mean += weight / self.mass * (label / 2 - self.mean / 2) * 2
        self.record(weight)
        if self.n_used < len(self.index):
            self.lapse()
        if len(self.index) > max(self.capacity, self.n_awake):
            self.evict()

    def follow(self, unasked: bool, is_table: bool) -> None:
        """Being judged as copies would be, or no longer, starts the choice of memory again."""
        if self.unasked != unasked or self.is_table != is_table:
            self.unasked, self.is_table = unasked, is_table
            for rule in self.rules:
                rule.restart_lanes(is_table)

    def score_points(self, p: float, y: float, w: float, served: list | None, age: float) -> None:
        for k in range(self.n_awake):
            self.losses.data[k] = self.loss_of(y, self.forecasts.data[k])
        if self.n_used:
            self.rule.update(self.used_forecasts.data, p, y, w, self.loss, served, age)

    def score_quantiles(self, y: float, w: float, served: list | None, age: float) -> None:
        table, used = self.table, 0
        for k in range(self.n_awake):
            if used < self.n_used and self.used.data[used] == self.awake.data[k]:
                self.losses.data[k], used = table.pinball(used, y), used + 1
            else:  # it has diverged, and costs what a point that far out would
                self.losses.data[k] = fabs(self.extremes.data[k] - y) / 2
        table.last, tangents = table.combined(), self.used_forecasts.data
        loss = table.linearise(y, tangents)
        lanes = served and table.linearise_served(y, served)
        self.rule.update(tangents, loss, 0.0, w, Tangent(), lanes, age)

    def weigh(self, x: Any, kind: int = 0) -> dict:
        """The weight of each expert in use on this row."""
        self.predict(x, kind)
        return self.named_weights()

    def standing(self, kind: int) -> dict:
        """The weights for a row with every expert that is still around and has not diverged."""
        self.reserve(len(self.index))
        self.rule, self.newcomers, self.n_used, latest = self.rules[kind], [], 0, 0.0
        for slot in range(len(self.index)):
            latest = max(latest, self.entry(slot).last_used)
        for slot in range(len(self.index)):
            entry = self.entry(slot)
            if entry.last_used == entry.last_awake and latest - entry.last_awake < DORMANT:
                self.used.data[self.n_used] = slot
                self.used_priors.data[self.n_used] = entry.prior
                self.n_used += 1
        if self.n_used:
            self.weights = self.rule.weigh(self.used.data, self.used_priors.data, self.n_used)
        return self.named_weights()

    def mean_loss(self, name: Hashable) -> float | None:
        if name not in self.index:
            return None
        entry = self.entry(self.index[name])
        return entry.cost / entry.mass

    def drop(self, name: Hashable) -> None:
        self.priors.pop(name, None)
        if name in self.index:
            self.retain(np.delete(np.arange(len(self.index)), self.index[name]))

    def entry(self, slot: int) -> Any:
        return cython.cast("Entry*", self.ledger.data + slot * ENTRY)

    def reserve(self, n: int) -> None:
        if n > self.by_slot.rows:
            self.awake.reserve(n)
            self.used.reserve(n)
            self.forecasts.reserve(n)
            self.used_forecasts.reserve(n)
            self.used_priors.reserve(n)
            self.losses.reserve(n)
            self.extremes.reserve(n)
            self.by_slot.reserve(n)

    def read(self, x: Any) -> None:
        """Fill `awake` and `forecasts`. Newcomers take the slots that `record` would give them."""
        row, known, newcomers = cells.read_mapping(x), len(self.index), []
        if len(row) > max(self.capacity, MOST_EXPERTS):
            raise ValueError(
                f"x has {len(row):,} experts, and a row may have {MOST_EXPERTS:,} unless "
                "max_experts is higher: each takes about a kilobyte"
            )
        self.reserve(known + len(row))
        by_slot = self.by_slot.data
        for slot in range(known):
            by_slot[slot] = NAN
        self.given.clear()
        for name, value in row.items():
            found = self.index.get(name)
            if found is not None:
                slot = cython.cast(cython.Py_ssize_t, found)
                by_slot[slot] = self.take(slot, value, name)
            elif isfinite(read_point(value, name)):
                newcomers.append(name)
        if newcomers:
            newcomers.sort(key=repr)
            for k in range(len(newcomers)):
                by_slot[known + k] = self.take(known + k, row[newcomers[k]], newcomers[k])
        self.newcomers, self.n_awake = newcomers, 0
        for slot in range(known + len(newcomers)):
            if isfinite(by_slot[slot]):
                self.awake.data[self.n_awake] = slot
                self.forecasts.data[self.n_awake] = by_slot[slot]
                self.n_awake += 1

    def take(self, slot: int, forecast: Any, name: Hashable) -> float:
        """The point of a forecast. Its quantiles, if it has any, go into `given`."""
        if isinstance(forecast, dict) and (quantiles := read_quantiles(dict(forecast), name)):
            self.given[slot] = quantiles
        return read_point(forecast, name)

    def furthest(self, centre: float) -> cython.p_double:
        """What the fence judges of each expert that is awake: its number furthest from `centre`."""
        if not (self.given or self.table.last):
            return self.forecasts.data
        for k in range(self.n_awake):
            extreme = self.forecasts.data[k]
            for value in cython.cast(dict, self.given.get(self.awake.data[k], {})).values():
                if fabs(cython.cast(cython.double, value) - centre) > fabs(extreme - centre):
                    extreme = value
            self.extremes.data[k] = extreme
        return self.extremes.data

    def tabulate(self) -> None:
        """Put the experts in use into `table`. With none, the labels' mean stands in."""
        whole = cython.declare(cython.double[1], [1.0])
        self.table.choose_levels(list(self.given.values()))
        experts = [
            self.given.get(self.used.data[k]) or {0.5: self.used_forecasts.data[k]}
            for k in range(self.n_used)
        ]
        if experts:
            self.table.fill(experts, self.weights)
        else:
            self.table.fill([{0.5: self.mean}], whole)

    def prior(self, slot: int) -> float:
        if slot < len(self.index):
            return self.entry(slot).prior
        return self.priors.get(self.newcomers[slot - len(self.index)], 1.0)

    def combine(self, kind: int) -> float:
        """Fill `used` with the experts inside the fence, and give their weighted mean."""
        self.rule, self.n_used = self.rules[kind], 0
        if self.n_awake == 0:
            return self.mean
        centre = self.fence.centre()
        extremes = self.furthest(centre)
        limit = self.fence.limit(extremes, self.n_awake)
        for k in range(self.n_awake):
            if fabs(extremes[k] - centre) <= limit:
                self.used.data[self.n_used] = self.awake.data[k]
                self.used_forecasts.data[self.n_used] = self.forecasts.data[k]
                self.used_priors.data[self.n_used] = self.prior(self.awake.data[k])
                self.n_used += 1
        self.weights = self.rule.weigh(self.used.data, self.used_priors.data, self.n_used)
        return weighted_mean(self.used_forecasts.data, self.weights, self.n_used)

    def loss_of(self, y: float, forecast: float) -> float:
        """A user's loss may overflow on a diverged forecast, which is no reason to refuse a row."""
        try:
            return self.loss.value(y, forecast)
        except (ArithmeticError, ValueError):
            return INFINITY

    def record(self, w: float) -> None:
        if self.newcomers:
            self.ledger.reserve(len(self.index) + len(self.newcomers))
            for name in self.newcomers:
                self.entry(len(self.index)).prior = self.priors.get(name, 1.0)
                self.index[name] = len(self.index)
        for k in range(self.n_awake):
            entry = self.entry(self.awake.data[k])
            entry.cost += w * self.losses.data[k]
            entry.mass += w
            entry.rows += 1
            entry.last_awake = self.fence.rows
        for k in range(self.n_used):
            entry = self.entry(self.used.data[k])
            if entry.last_used > 0:
                entry.longest_gap = max(entry.longest_gap, self.fence.rows - entry.last_used)
            entry.last_used = self.fence.rows

    def lapse(self) -> None:
        """Let an expert that is away for unusually long come back as a newcomer."""
        for slot in range(len(self.index)):
            entry = self.entry(slot)
            gap = self.fence.rows - entry.last_used
            if gap >= SHORT_GAP and gap >= min(2 * entry.longest_gap, LONG_GAP):
                for rule in self.rules:
                    cython.cast(Rule, rule).forget(slot)

    def evict(self) -> None:
        """Forget the names that were away the longest, less the rows that they served."""
        claims = np.empty(len(self.index))
        for slot in range(len(self.index)):
            claims[slot] = self.entry(slot).last_awake + self.entry(slot).rows
        claims[self.awake.array[: self.n_awake]] = np.inf
        count = max(self.capacity - self.capacity // EVICTED, self.n_awake)
        self.retain(np.sort(np.argsort(-claims, kind="stable")[:count]))

    def retain(self, slots: Any) -> None:
        names = list(self.index)
        self.index = {names[old]: new for new, old in enumerate(slots.tolist())}
        self.ledger.adopt(self.ledger.array[slots])
        for rule in self.rules:
            cython.cast(Rule, rule).retain(slots)

    def named_weights(self) -> dict:
        names = [*self.index, *self.newcomers]
        return {names[self.used.data[k]]: self.weights[k] for k in range(self.n_used)}


# The aggregator's calls on one row. They take the lock here, where that costs next to nothing.


def snapshot(row: dict) -> dict:
    """A copy of a row, since the caller may go on to change it, or its dicts of quantiles."""
    return {name: dict(value) if isinstance(value, dict) else value for name, value in row.items()}


def serve_row(timing: Timing, panel: Panel, x: Any) -> float:
    row = cells.read_mapping(x)
    row = panel.spelt(row, {}) if cells.has_text(row) else row
    prediction = panel.predict(row)
    if timing.needs_receipt(row):
        timing.keep(panel.receipt())
    return prediction


def score_row(lock: Lock, timing: Timing, panel: Panel, x: Any, y: Any, w: Any) -> int:
    row = cells.read_mapping(x)
    draft: Any = None
    if isinstance(y, str) or cells.has_text(row):
        draft = {}
        row, y = panel.spelt(row, draft), panel.spellings.read_label(y, draft)
    label = read_label(y, panel.loss)
    if cells.read_weight(w) == 0:
        panel.read(row)
        return 0
    receipt, stand_in, trial = timing.recall(row), timing.stand_in(), None
    if stand_in is not None and timing.is_trial():
        trial = lanes_of(stand_in.serve(row))
    elif stand_in is not None:
        receipt = stand_in.serve(row)
    lock.hold()
    panel.learn(row, label, w, {} if receipt is UNSERVED else receipt)
    if draft:
        panel.spellings.learn(draft)
    timing.learnt([snapshot(row), y, w, receipt] if timing.trails() else None)
    if trial:
        timing.compare(label - trial[-1], {"steady": label - trial[0]})
    if timing.is_watching() and timing.watch(label, label):
        timing.freeze(copy.copy(panel), COPY_ROWS)
    panel.follow(timing.is_unasked(), timing.is_table())
    return lock.commit()


def lanes_of(receipt: dict) -> list | None:
    """The lanes' forecasts in a receipt and then their mix, at the middle level if it has any."""
    lanes = receipt["lanes"]
    return lanes[len(lanes) // 2] if lanes and "levels" in receipt else lanes


def predict_one(lock: Lock, timing: Timing, panel: Panel, x: Any) -> float:
    lock.acquire()
    try:
        return serve_row(timing, panel, x)
    finally:
        lock.release()


def learn_one(lock: Lock, timing: Timing, panel: Panel, x: Any, y: Any, w: Any) -> int:
    lock.acquire()
    try:
        return score_row(lock, timing, panel, x, y, w)
    finally:
        lock.release()
