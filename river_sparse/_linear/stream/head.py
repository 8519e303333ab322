"""The head for a stream, whose latest rows count most.

    row → linear experts → mixture → + level → score

Learning judges each layer by its forecast, and moves what learns on every row.
"""

from collections.abc import Iterable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.simd import LARGEST, clip, within
from cython.cimports.river_sparse._linear.head import Head
from cython.cimports.river_sparse._linear.holdback import LEVERAGE, HoldBack, proof
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.memory.outliers import YOUNG, Range
from cython.cimports.river_sparse._linear.memory.tables import plain_row
from cython.cimports.river_sparse._linear.stream.irls import MEMORY, Irls
from cython.cimports.river_sparse._linear.stream.lasting import (
    LIGHT_RIDGE,
    MEDIUM,
    STRICT,
    Lasting,
)
from cython.cimports.river_sparse._linear.stream.layers import (
    CORNERS,
    LAST_LABEL,
    NOTHING,
    Experts,
    Level,
)
from cython.cimports.river_sparse._linear.stream.leaders import (
    ARCHIVE,
    IDLE,
    RESTARTED,
    Detector,
    Leaders,
)
from cython.cimports.river_sparse._linear.stream.learners import Learners
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._mixing.notes import uniform
from cython.cimports.river_sparse._rows.cells import read_label
from cython.cimports.river_sparse._rows.features import Features, feature, is_binary
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._base.threads import one_thread
from river_sparse._linear.growth import Baseline
from river_sparse._linear.memory.review import Revision
from river_sparse._linear.stream import departed


def has_new_name(features: Features, row: Row, arrival: float) -> bool:
    """Whether a name, or a one-hot column's 1, is new, or was new on row `arrival` if not −1."""
    for i in range(row.size):
        f = feature(features, row.ids[i])
        if f.born == (features.rows if arrival < 0 else arrival):
            return True
        if row.raw[i] == 1 and arrival < 0 and f.low == f.high == 0:
            return True
        if row.raw[i] == 1 and arrival >= 0 and is_binary(f) and f.count * f.mean < 1.5:
            return True
    return False


def has_doubled_group(memory: Memory, row: Row) -> bool:
    """Whether this is the 2nd, 4th, 8th... row of a category whose rows have come in one run."""
    history, features = memory.history, memory.features
    held, table = history.end - history.first, feature(features, 0)
    for i in range(row.size):
        f, value = table + row.ids[i], row.raw[i]
        # A category's mark may be in any unit, and its other rows hold 0 or nothing.
        if f.low not in (0, value) or f.high not in (0, value) or value == 0:
            continue
        marked = f.count * f.mean / value
        if not 1.5 < marked < held - 0.5:
            continue
        ones = cython.cast(cython.longlong, marked + 0.5)
        if not ones & (ones - 1):
            for t in held - ones, held - ones // 2 - 1, held - 2:  # a sample is enough
                if history.row(t, features).get(row.ids[i]) != value:
                    break
            else:
                return True
    return False


# The squared error that a classifier is always allowed. Less takes a few misses for a change.
COIN_NOISE = cython.declare(cython.const[cython.double], 0.1)
# On a row with a new name, a squared error above SURPRISE times the usual one suggests a new group.
SURPRISE = cython.declare(cython.const[cython.double], 12.0)
COMMON = cython.declare(cython.const[cython.double], 0.2)  # of the rows: such events are not rare
# A residual moves the bias HASTE times as much as it would move a running mean. That mean starts
# with FEWEST observations, and counts at most FADE. A quicker bias adds noise to every forecast.
HASTE = cython.declare(cython.const[cython.double], 2.0)
FEWEST = cython.declare(cython.const[cython.double], 20.0)
FADE = cython.declare(cython.const[cython.double], 4096.0)
# The bias may reach half of DEBT times the mean. Less forgets most of a large claim.
DEBT = cython.declare(cython.const[cython.double], 16.0)
# The stride grows by 1 with each SETTLING calm rows that are drawn. Fewer settle on a worse mix.
SETTLING = cython.declare(cython.const[cython.double], 128.0)
CALMEST = cython.declare(cython.const[cython.double], 2100.0)  # more rows slow the return to 1
WAKE = cython.declare(cython.const[cython.double], 0.97)  # the part of them that outlives another
AFTER_ALARM = 256  # rows, before they are searched for terms
SMALL = cython.declare(cython.const[cython.int], 64)  # members of a fit that costs little to redo


class StreamHead(Head):
    """`mixed` is the experts' score for the latest row, and `score` has the level too.

    If the last row may have been the first of a new group, `arrival` is its number, or else −1.
    The last alarm whose rows were searched for terms began at `searched_onset`.

    A stream is calm while nothing with a short memory does better than the lasting fits, and
    `calm` counts such rows. The mixtures and the learners then take a sample: one row in `stride`
    is `drawn`. A row with a late label is drawn when it is served.
    """

    growth: Any

    def __init__(self, memory: Memory, loss: Loss, radius: float) -> None:
        Head.__init__(self, memory, loss, radius)
        self.leaders, self.arrival = Leaders(loss, radius), -1
        self.lasting, self.searched_onset = Lasting(loss, radius), 0
        self.start_layers(memory)

    def start_layers(self, memory: Memory) -> None:
        """Build all that learns from the errors of its own forecasts."""
        self.irls = Irls(self.loss, MEMORY)
        self.holdback = HoldBack()
        self.learners = Learners(self.radius, self.irls.linked)
        self.learners.grow(len(memory.features.names.names))
        self.experts = Experts(self.radius)
        self.level = Level(self.experts.mixture.n)
        self.detector, self.calm = Detector(COIN_NOISE if self.irls.binary else 0), 0.0

    # Predicting

    def forecast(self, memory: Memory, row: Row) -> None:
        memory.features.standardise(row)
        extension = self.limit_values(row, memory.features)
        plain = row.size
        if memory.basis is not None:
            extension = self.add_terms(memory, row, extension)
        self.combine(memory, row, clip(extension, LARGEST))
        row.size = plain

    def limit_values(self, row: Row, features: Features) -> float:
        """Pull a standardised row's far values in. Return what the strict leader adds for them."""
        extension, lasting = 0.0, self.lasting
        for i in range(row.size):
            z = row.scaled[i]
            if z * z <= 2 * LEVERAGE:
                continue
            j = row.ids[i]
            f = feature(features, j)
            limit = self.holdback.limit(f.count, f.centred > 0)
            if fabs(z) > limit:
                proved = max(limit, proof(lasting.evidence.get(j, 0.0), lasting.rows, self.lag))
                row.scaled[i] = clip(z, limit)
                held = row.scaled[i] / f.inverse_scale
                beyond = clip(row.centred[i], proved / f.inverse_scale) - held
                extension += beyond * lasting.points.weight_in(STRICT, j)
                row.centred[i] = held
        return extension

    def add_terms(self, memory: Memory, row: Row, extension: float) -> float:
        """Append the terms to a row that has been held back, and return the new extension.

        A line is not extended beyond its hinges, which may cancel it.
        """
        features, plain = memory.features, row.size
        if memory.basis.read(row, features, True):
            extension = 0
        memory.basis.append(row)
        memory.basis.limit(row)
        features.standardise(row, plain)
        return extension + self.limit_values(row, features)

    def combine(self, memory: Memory, row: Row, extension: float) -> None:
        """Set `score` from a standardised row, and what the strict leader adds for far values."""
        holdback, lasting, parts = self.holdback, self.lasting, self.experts.parts.data
        self.leaders.forecast(lasting, row, parts)
        strict, ridge, proved = parts[STRICT], parts[LIGHT_RIDGE], 0.0
        if extension or holdback.is_outside(strict) or holdback.is_outside(ridge):
            proved = proof(max(lasting.evidence.values(), default=0.0), lasting.rows, self.lag)
            # The fit knows nothing of a row in which a constant has moved, such as a new shop's.
            if lasting.gram.is_foreign(row, lasting.points):
                strict, ridge, extension = holdback.scores.low, holdback.scores.low, 0.0
        holdback.set_bounds(strict, ridge, extension, proved, self.lag)
        self.learners.forecast(row, memory.features, parts + CORNERS)
        self.mixed = self.experts.combine(extension, holdback.low, holdback.high)
        self.score = self.level.combine(self.mixed, holdback.low, holdback.high)

    def prediction(self) -> Any:
        return self.loss.mean(self.score)

    def steady(self) -> Any:
        ridge = self.experts.parts.data[ARCHIVE]
        return self.loss.mean(within(ridge, self.holdback.low, self.holdback.high))

    def receipt(self, number: int) -> list[Any]:
        """The score, and for a row that is drawn, what each mixture served."""
        experts, level = self.experts, self.level
        if not self.draws(number):
            return [self.score]
        return [
            self.score,
            experts.mixture.receipt(experts.forecasts.data),
            level.mixture.receipt(level.forecasts.data),
        ]

    # Learning

    def check(self, y: Any) -> Any:
        label = read_label(y)
        self.loss.check(label, self.holdback.scores.mean)
        return label

    def encode(self, memory: Memory, label: Any) -> float:
        return clip(label, LARGEST)

    def preview(self, memory: Memory, row: Row) -> None:
        self.forecast(memory, row)

    def begin(self, y: float) -> None:
        """Every point starts at the first label."""
        self.score = self.irls.first_level(y)
        self.lasting.points.levels.array[:] = self.score
        self.level.offsets.data[LAST_LABEL] = self.score

    def expected(self, memory: Memory) -> float:
        return self.loss.mean(self.score)

    def squared_error(self, y: float) -> float:
        error = self.irls.error(clip(y, LARGEST), self.score)
        rounding = 1e-6 if self.irls.linked else 1e-6 * y
        return error * error + rounding * rounding

    def adapt(
        self, memory: Memory, row: Row, y: float, w: float, fresh: bool, receipt: list[Any] | None
    ) -> None:
        now, labels = memory.history.end, memory.trimming.labels
        if not now:
            self.begin(y)
        relative = memory.relative(w)
        if 0 < memory.repeats.since == now:  # rows that were unlearnt have come back
            self.leaders.alarm(self.lasting, now, now)
        # A value that was just fenced may yet be believed, so its forecast is no fair test.
        if 0 < memory.fences.run <= 2:
            fresh = fresh and set(memory.fences.holders()).isdisjoint(self.proven(memory))
        # Nor is a late label's, if it was served before the value was known to be a code.
        if receipt and memory.fences.fenced.size:
            fresh = fresh and self.holdback.low <= receipt[0] <= self.holdback.high
        self.adapted = fresh and now > 0 and not self.meets_group(memory, row, y, relative)
        if self.adapted:
            self.judge(y, relative, receipt, now, labels)
        self.holdback.scores.cover(self.irls.target(y, self.score))

    def meets_group(self, memory: Memory, row: Row, y: float, w: float) -> bool:
        """Whether this is the first or second row of a new name that moves the label, as a shop.

        No expert could have known, so none is judged. The level follows for one row, and then the
        name gets its weight. Left to the level, the move would be taken for everyone's.
        """
        error, detector, former = self.irls.error(y, self.score), self.detector, self.arrival
        self.arrival = -1
        if error * error <= SURPRISE * max(detector.noise, detector.floor):
            return False
        if self.lag >= 1 or detector.is_rising() or detector.calm_rows < YOUNG:
            return False
        if not has_new_name(memory.features, row, former):
            return False
        if former >= 0:
            self.grouped, self.lasting.group_rows = True, 2
            self.leaders.refit_soon()
        else:
            self.arrival = memory.features.rows
            self.level.follow(self.mixed, self.experts.forecasts.data, y, w, self.irls)
        return True

    def judge(self, y: float, w: float, receipt: list[Any] | None, now: int, labels: Range) -> None:
        """Watch what was served for a change, and have the layers learn from the row."""
        experts, level, irls, detector = self.experts, self.level, self.irls, self.detector
        served = cython.cast(cython.double, receipt[0]) if receipt else self.score
        is_known = cython.declare(cython.bint, receipt is None or len(receipt) > 2)
        experts.mixture.allow_for(self.lag)
        level.mixture.allow_for(self.lag)
        # The draw comes before the label is looked at, or large errors would count too often.
        self.drawn = is_known if receipt else self.draws(now)
        span = labels.high - labels.low
        size = 0 if irls.logged else span + 1e-6 * fabs(y)  # a Pearson residual has its own unit
        if detector.alarm(irls.error(y, served), size, now):
            self.leaders.alarm(self.lasting, detector.onset, now)
            irls.count, self.calm, self.drawn = 0, 0, True
            if detector.abrupt and self.lag < 1:  # such errors would swamp the records
                experts.mixture.forget()
                level.mixture.forget()
        elif detector.is_rising():
            self.leaders.warn()

        irls.observe(y, self.score, w)
        level.follow(self.mixed, experts.forecasts.data if self.drawn else cython.NULL, y, w, irls)
        self.calibrate(w * (y - self.loss.mean(served)), labels)
        if not self.drawn:
            return
        offset = self.score - self.mixed
        self.learners.observe(experts.unheld.data, offset, y, w, irls, self.holdback)
        if is_known:  # what each expert served
            self.reweigh(y, w, receipt)

    def draws(self, number: int) -> bool:
        return uniform(number) * self.stride() < 1

    def stride(self) -> float:
        calm = 0.0 if self.detector.is_rising() else self.calm
        return max(1, cython.cast(cython.int, calm / SETTLING))

    def reweigh(self, y: float, w: float, receipt: list[Any] | None) -> None:
        """Judge each mixture's members by what they served, and see if the stream is calm."""
        experts, level, least = self.experts, self.level, self.irls.least_loss(y)
        first = second = None
        if receipt is not None:
            first, second = receipt[1], receipt[2]
            experts.mixture.recall(first, experts.forecasts.data)
            level.mixture.recall(second, level.forecasts.data)
        # A sample is slow to rule out the quick experts, which have gained nothing so far.
        experts.damp(1 / self.stride())
        level.damp(1 / self.stride())
        experts.mixture.learn(experts.forecasts.data, y, w, self.loss, least, self.lag, first)
        level.mixture.learn(level.forecasts.data, y, w, self.loss, least, self.lag, second)
        level.rebase(experts.mixture.shares())
        calm = experts.is_calm() and level.is_calm()
        self.calm = min(self.calm + 1, CALMEST) if calm else WAKE * self.calm

    def calibrate(self, residual: float, labels: Range) -> None:
        """Between rare events or large claims, a mixture drifts to whichever expert is lowest.

        The level's bias sums the served residuals, which keeps their sum near 0 (integral control).
        """
        irls, level, mean = self.irls, self.level, labels.mean
        if labels.low == labels.high:
            return
        gap, share, unit = 0.0, mean, 1.0
        if irls.exact:  # the labels' mean lies near one end of their range
            gap = min(mean - labels.low, labels.high - mean)
            share = gap / (labels.high - labels.low)
        elif irls.binary:
            share = min(mean, 1 - mean)
        elif not (irls.logged and irls.power == 1):
            return
        rarity = max(0.0, 1 - share / COMMON)
        if irls.exact and rarity > 0:  # labels that the features explain need no bias
            irls.observe_distance(residual, 1 / min(labels.rows, MEMORY))
            unit = DEBT * gap * min(1.0, irls.distance / (gap + 1e-300)) ** 4
        count = labels.rows if irls.exact else share * labels.rows  # a link counts the events
        step = HASTE / (FEWEST + min(count, FADE)) * rarity * residual / level.mixture.stretch
        level.bias = clip(level.bias + step, rarity * unit / 2)

    def repeat(self, memory: Memory, w: float) -> None:
        self.lasting.reweigh_last(memory.history)

    def refit(self, memory: Memory, row: Row) -> None:
        leaders, lasting, features = self.leaders, self.lasting, memory.features
        if self.irls.logged:
            self.follow_mean(memory)
        if self.adapted and self.drawn:
            self.learners.descend(row, features)
        self.maintain_terms(memory, leaders.onset)
        # The fits keep up with a new group, or the level would take its effect for everyone's.
        # That costs accuracy with late labels, or once a restart has shown that the weights move.
        is_steady = cython.declare(cython.bint, leaders.archive is None and self.lag < 1)
        if is_steady and lasting.points.size <= SMALL and has_doubled_group(memory, row):
            self.leaders.refit_soon()
        done = cython.declare(cython.int, IDLE)
        if leaders.is_due(memory.history.end):
            done = leaders.refit(lasting, memory, self.lag, self.experts.recent_rows_serve())
            self.calm *= leaders.is_calm()
        if done == RESTARTED:
            self.level.restart()
            self.learners.tail.restart()
            if self.lag >= 1:  # the errors served during the change would keep the last label ahead
                self.level.mixture.forget()
        if self.grouped:
            self.start_group(memory, row)
        if done != IDLE:
            ids, iterate = lasting.points.members.array.tolist(), {}
            for j, weight in zip(ids, self.expert_weights(memory, ids), strict=True):
                inverse_scale = feature(features, j).inverse_scale
                iterate[j] = weight / inverse_scale if inverse_scale > 0 else 0.0
            leaders.average.add(iterate, memory.history.end - lasting.start)

    def maintain_terms(self, memory: Memory, onset: int) -> None:
        """Before a refit, revise the terms. The errors last grew at `onset`."""
        if self.growth is None:
            return
        if memory.history.end >= self.leaders.lasting_due:
            memory.basis.update_leverage()
        changed = onset > self.searched_onset and memory.history.end >= onset + AFTER_ALARM
        if memory.basis.stale or changed or memory.features.rows >= self.growth.due:
            with one_thread():
                self.revise_terms(memory, onset)

    def revise_terms(self, memory: Memory, onset: int) -> None:
        basis, history, lasting = memory.basis, memory.history, self.lasting
        scores = lasting.replay(LIGHT_RIDGE, history.first, history, memory.features).array
        baseline = Baseline(self.loss, scores[None], self.ridge_weights, self.selected(memory))
        terms = basis.terms
        if memory.features.rows >= self.growth.due:
            # The rows before a change say nothing against a term that has been needed since.
            needed = self.proven(memory) if lasting.start > history.first else []
            keep = [term for term in terms if memory.features.names.find(term) in needed]
            terms = self.growth.search(memory, baseline, keep)
        elif not basis.stale:
            # Among all rows, those since the errors grew would be too few to call for a term.
            terms, self.searched_onset = self.growth.search(memory, baseline, terms, onset), onset
        if self.hold_terms(memory, terms, set() if basis.stale else set(basis.terms)):
            lasting.restart(lasting.start, scores[max(0, lasting.start - history.first) :])
            self.leaders.refit_soon()

    def ridge_weights(self, ids: Any) -> Any:
        return np.array([[self.lasting.points.weight_in(LIGHT_RIDGE, j) for j in ids]])

    def start_group(self, memory: Memory, row: Row) -> None:
        """The fits have a new group's weight, so the level starts from what they still miss."""
        history, level, self.grouped = memory.history, self.level, False
        y = history.column("labels")[-1]
        y = within(y, memory.trimming.labels.low, memory.trimming.labels.high)
        level.restart()
        level.discount_last_label()
        memory.features.standardise(row)
        self.combine(memory, row, 0)
        level.follow(self.mixed, self.experts.forecasts.data, y, 1, self.irls)

    def follow_mean(self, memory: Memory) -> None:
        """Under a log link, blend the last label with the mean, since 0 has no logarithm."""
        labels, history = memory.trimming.labels, memory.history
        last = within(history.labels.data[history.end - history.first - 1], 0, labels.high)
        # Where most counts are 0, the last one tells little, and the mean alone serves better.
        part = min(labels.mean, 1.0) / 2 if self.irls.power == 1 else 0.5
        mean = labels.mean + part * (last - labels.mean)
        self.level.offsets.data[LAST_LABEL] = self.irls.first_level(mean)
        self.holdback.bound_mean(labels.mean, labels.high, labels.rows, self.irls.power)

    def revise(self, memory: Memory, revision: Revision) -> None:
        history, labels = memory.history, revision.restored
        if self.irls.exact and self.adapted and labels[-1:] == [history.column("labels")[-1]]:
            # The last label is believed after all, and the bias has seen only a part of it.
            self.calibrate(labels[-1] - memory.trimming.usual, memory.trimming.labels)
        if revision.retracted:  # the layers have learnt from a wild label
            self.start_layers(memory)
            labels = history.column("labels")[history.column("weights") > 0].tolist()
        for y in labels:
            self.holdback.scores.cover(self.irls.first_level(y))
        if labels or revision.restated or revision.since < self.lasting.gram.end:
            self.lasting.revise(revision.since)
            if revision.restated or revision.retracted or not self.straddles_change(memory):
                self.leaders.refit_soon()
        self.adapted = self.adapted and not revision.retracted
        if revision.restated:
            self.calm = 0  # the experts may differ widely on such a feature
            self.learners.remove(revision.restated)
            if not self.irls.exact and revision.since < self.lasting.gram.end:
                # Newton's method would not come back from a ridge that an extreme has thrown.
                start = max(self.lasting.start, memory.history.first)
                scores = self.lasting.replay(MEDIUM, start, memory.history, memory.features)
                self.lasting.restart(self.lasting.start, scores.array)
            self.leaders.average.remove(revision.restated)  # it is on the scaled features
            # A feature that has moved for good is a change, though the errors may not show it.
            if self.leaders.onset < revision.since <= memory.history.end - YOUNG:
                self.leaders.alarm(self.lasting, revision.since, memory.history.end)
                self.leaders.refit_soon()

    def straddles_change(self, memory: Memory) -> bool:
        """Whether a refit now would be thrown by a recent change, which no new name explains."""
        history, onset = memory.history, self.leaders.onset
        if self.irls.linked or not self.leaders.is_alarmed(history.end):
            return False
        return not history.newcomers(max(history.first, onset - YOUNG), memory.features).any()

    def catch_up(self, memory: Memory) -> None:
        """Take the history's rows as if they came now. Meanwhile no term is grown."""
        history, row = memory.history, memory.blank_row()
        end, growth, mean_weight = history.end, self.growth, memory.mean_weight
        self.grow(memory)
        self.begin(history.labels.data[history.column("weights").argmax()])
        self.growth, self.lasting.start = None, history.first
        for t in range(end - history.first):
            history.end = history.first + t
            plain_row(history, memory.features, t, row)
            row.sort()
            self.forecast(memory, row)
            self.adapted = False
            if history.weights.data[t] > 0:
                self.adapt(memory, row, history.labels.data[t], history.weights.data[t], True, None)
            history.end += 1
            memory.append_terms(row)
            self.refit(memory, row)
        self.growth, memory.mean_weight = growth, mean_weight

    # Following the feature map

    def admit(self, memory: Memory, entries: list[Any], row: Row, kept: list[int]) -> None:
        """A new name ends a calm, unless names keep coming, as words do."""
        features = memory.features
        latest = feature(features, features.names.size - 1).born if features.names.size else 0.0
        if features.rows - latest > SETTLING:
            self.calm = 0
        Head.admit(self, memory, entries, row, kept)

    def proven(self, memory: Memory) -> list[int]:
        return self.lasting.points.used(STRICT)

    def selected(self, memory: Memory) -> list[int]:
        return self.lasting.points.used(MEDIUM)

    def grow(self, memory: Memory) -> None:
        self.lasting.points.slots.reserve(len(memory.features.names.names))
        self.leaders.grow(len(memory.features.names.names))
        self.learners.grow(len(memory.features.names.names))

    def remove(self, memory: Memory, ids: list[int]) -> None:
        self.lasting.remove(ids, memory.features)
        self.leaders.remove(ids, memory.features)
        self.learners.remove(ids)

    def recentre(self, memory: Memory) -> None:
        self.lasting.points.recentre(memory.features)
        self.leaders.recentre(memory.features)

    # Reading

    def scores(self) -> list[float]:
        return [self.score]

    def centres(self, memory: Memory) -> Any:
        return memory.features.column("centre")

    def expert_weights(self, memory: Memory, ids: Iterable[int]) -> list[float]:
        """The weight at each of these coordinates in the experts' mix, in the user's units."""
        parts, weights = Doubles(NOTHING + 1), []
        self.experts.share_out(parts.data)
        for j in ids:
            weight = self.leaders.weight(self.lasting, j, parts.data)
            weights.append(weight + self.learners.weight(j, memory.features, parts.data + CORNERS))
        return weights

    def weights(self, memory: Memory, ids: Any) -> Any:
        return self.level.slope() * np.array([self.expert_weights(memory, ids.tolist())])

    def centre_scores(self, memory: Memory) -> Any:
        self.combine(memory, memory.blank_row(), 0)
        mixed = self.experts.combine(0, -INFINITY, INFINITY)
        return [self.level.combine(mixed, -INFINITY, INFINITY)]

    def grid(self, memory: Memory) -> list[tuple[str, float, dict[int, float]]]:
        """The sparse points, each with its name and its share of the mixture."""
        return self.experts.grid(self.leaders.points(self.lasting), self.leaders.recent.replaces())

    # For a formula

    def first_row(self, memory: Memory) -> int:
        leaders = self.leaders
        if leaders.archive is not None and leaders.trial.favours_all_rows(memory, self.loss):
            return leaders.archive.gram.start
        return self.lasting.start

    def fitted_since(self) -> int:
        return self.lasting.start

    def former_weights(self, memory: Memory, ids: Any) -> Any:
        return np.array([self.lasting.points.weight_in(STRICT, j) for j in ids.tolist()])

    def all_rows(self, memory: Memory, needed: list[int], first: int) -> Any:
        leader: Any = self.leaders.archive if first < self.lasting.start else self.lasting
        if leader.gram.start >= memory.history.first:
            return None
        return departed.all_rows(leader.up_to_date(memory.history, memory.features), memory, needed)
