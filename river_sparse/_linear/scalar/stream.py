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
from cython.cimports.river_sparse._base.simd import within
from cython.cimports.river_sparse._linear.memory.extremes import YOUNG
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.scalar.change import Detector
from cython.cimports.river_sparse._linear.scalar.experts.learners import Learners
from cython.cimports.river_sparse._linear.scalar.experts.roster import CORNERS, NOTHING, Experts
from cython.cimports.river_sparse._linear.scalar.fits.lasting import LIGHT_RIDGE, MEDIUM, STRICT
from cython.cimports.river_sparse._linear.scalar.fits.leaders import IDLE, RESTARTED, Leaders
from cython.cimports.river_sparse._linear.scalar.groups import has_doubled_group, has_new_name
from cython.cimports.river_sparse._linear.scalar.head import ScalarHead
from cython.cimports.river_sparse._linear.scalar.level import LAST_LABEL, Level
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import feature
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear.memory.review import Revision

# The squared error that a classifier is always allowed. Less takes a few misses for a change.
COIN_NOISE = cython.declare(cython.const[cython.double], 0.1)
# A squared error of so many mean squares, on a row with a new name, suggests a new group.
SURPRISE = cython.declare(cython.const[cython.double], 12.0)
SMALL = cython.declare(cython.const[cython.int], 64)  # members of a fit that costs little to redo


class StreamHead(ScalarHead):
    """`mixed` is the experts' score for the latest row, and `score` has the level too.

    If the last row may have been the first of a new group, `arrival` is its number, or else −1.
    """

    def __init__(self, memory: Memory, loss: Loss, radius: float) -> None:
        self.leaders, self.arrival = Leaders(loss, radius), -1
        ScalarHead.__init__(self, memory, loss, radius)

    def start_layers(self, memory: Memory) -> None:
        ScalarHead.start_layers(self, memory)
        self.learners = Learners(self.radius, self.newton.linked)
        self.learners.grow(len(memory.features.names.names))
        self.experts = Experts(self.radius)
        self.level = Level(self.experts.mixture.n)
        self.detector = Detector(COIN_NOISE if self.newton.binary else 0)

    # Predicting

    def combine(self, memory: Memory, row: Row, extension: float) -> None:
        holdback, lasting, parts = self.holdback, self.lasting, self.experts.parts.data
        self.leaders.forecast(lasting, row, parts)
        strict, ridge = parts[STRICT], parts[LIGHT_RIDGE]
        extension = holdback.set_bounds(row, strict, ridge, extension, lasting, self.lag)
        self.learners.forecast(row, memory.features, parts + CORNERS)
        self.mixed = self.experts.combine(extension, holdback.low, holdback.high)
        self.score = self.level.combine(self.mixed, holdback.low, holdback.high)

    def receipt(self) -> list[Any]:
        experts, level = self.experts, self.level
        return [
            self.score,
            experts.mixture.receipt(experts.forecasts.data),
            level.mixture.receipt(level.forecasts.data),
        ]

    # Learning

    def begin(self, y: float) -> None:
        ScalarHead.begin(self, y)
        self.level.offsets.data[LAST_LABEL] = self.score

    def expected(self, memory: Memory) -> float:
        return self.loss.mean(self.score)

    def adapt(
        self, memory: Memory, row: Row, y: float, w: float, fresh: bool, receipt: list[Any] | None
    ) -> None:
        now, labels = memory.history.end, memory.trimming.labels
        if not now:
            self.begin(y)
        relative = memory.relative(w)
        if 0 < memory.fences.run <= 2:  # a fenced value that may yet count, and two rows tell
            fresh = fresh and set(memory.fences.holders()).isdisjoint(self.proven(memory))
        if receipt is not None and memory.fences.fenced.size:  # it may predate the fence
            fresh = fresh and self.holdback.low <= receipt[0] <= self.holdback.high
        self.adapted = fresh and now > 0 and not self.meets_group(memory, row, y, relative)
        if self.adapted:
            self.judge(y, relative, receipt, now, labels.high - labels.low)
        self.holdback.scores.cover(self.newton.target(y, self.score))

    def meets_group(self, memory: Memory, row: Row, y: float, w: float) -> bool:
        """Whether this is the first or second row of a new name that moves the label, as a shop.

        No expert could have known, so none is judged. The level follows for one row, and then the
        name gets its weight. Left to the level, the move would be taken for everyone's.
        """
        error, detector, former = self.newton.error(y, self.score), self.detector, self.arrival
        self.arrival = -1
        if error * error <= SURPRISE * max(detector.noise, detector.floor):
            return False
        if self.lag >= 1 or detector.is_rising() or detector.calm_rows < YOUNG:
            return False
        if not has_new_name(memory.features, row, former):
            return False
        if former >= 0:
            self.grouped, self.lasting.seated = True, 2
            self.refit_soon()
        else:
            self.arrival = memory.features.rows
            self.level.follow(self.mixed, self.experts.forecasts.data, y, w, self.newton)
        return True

    def judge(self, y: float, w: float, receipt: list[Any] | None, now: int, span: float) -> None:
        """Judge each layer by what it served, then move it by the error that it would make now."""
        experts, level, newton, holdback = self.experts, self.level, self.newton, self.holdback
        served = self.score if receipt is None else cython.cast(cython.double, receipt[0])
        size = 0 if newton.logged else span + 1e-6 * fabs(y)  # a Pearson residual has its own unit
        if self.detector.alarm(newton.error(y, served), size, now):
            self.leaders.alarm(self.lasting, self.detector.onset, now)
            newton.count = 0
            if self.detector.abrupt and self.lag < 1:  # such errors would swamp the records
                experts.mixture.forget()
                level.mixture.forget()
        elif self.detector.is_rising():
            self.leaders.warn()

        newton.observe(y, self.score, w)
        width = holdback.high - holdback.low
        self.learners.observe(experts.unheld.data, self.score - self.mixed, y, w, newton, width)
        level.follow(self.mixed, experts.forecasts.data, y, w, newton)
        first = second = None
        if receipt is not None:
            _, first, second = receipt
            experts.mixture.recall(first, experts.forecasts.data)
            level.mixture.recall(second, level.forecasts.data)
        least = newton.least_loss(y)
        experts.mixture.learn(experts.forecasts.data, y, w, self.loss, least, self.lag, first)
        level.mixture.learn(level.forecasts.data, y, w, self.loss, least, self.lag, second)
        level.rebase(experts.mixture.shares())

    def refit(self, memory: Memory, row: Row) -> None:
        leaders, lasting, features = self.leaders, self.lasting, memory.features
        if self.newton.logged:
            self.follow_mean(memory)
        if self.adapted:
            self.learners.descend(row, features)
        self.maintain(memory, leaders.onset)
        # The fits keep up with a new group, or the level would take its effect for everyone's.
        # That costs accuracy with late labels, or once a restart has shown that the weights move.
        is_steady = cython.declare(cython.bint, leaders.archive is None and self.lag < 1)
        if is_steady and lasting.points.size <= SMALL and has_doubled_group(memory, row):
            self.refit_soon()
        done = leaders.refit(lasting, memory, self.lag, self.experts.recent_rows_serve())
        if done == RESTARTED:
            self.level.restart()
            self.learners.tail.restart()
        if self.grouped:
            self.seat_group(memory, row)
        if done != IDLE:
            ids, iterate = lasting.points.members.array.tolist(), {}
            for j, weight in zip(ids, self.expert_weights(memory, ids), strict=True):
                gain = feature(features, j).gain
                iterate[j] = weight / gain if gain > 0 else 0.0
            leaders.average.add(iterate, memory.history.end - lasting.start)

    def seat_group(self, memory: Memory, row: Row) -> None:
        """The fits have a new group's weight, so the level starts from what they still miss."""
        history, level, self.grouped = memory.history, self.level, False
        y = history.column("labels")[-1]
        y = within(y, memory.trimming.labels.low, memory.trimming.labels.high)
        level.restart()
        level.doubt_last_label()
        memory.features.standardise(row)
        self.combine(memory, row, 0)
        level.follow(self.mixed, self.experts.forecasts.data, y, 1, self.newton)

    def follow_mean(self, memory: Memory) -> None:
        """A log link leans on the labels' mean: 0 has no logarithm, so a label goes half way."""
        labels, history = memory.trimming.labels, memory.history
        last = within(history.labels.data[history.end - history.first - 1], 0, labels.high)
        # Where most counts are 0, the last one tells little, and the mean alone serves better.
        part = min(labels.mean, 1.0) / 2 if self.newton.power == 1 else 0.5
        mean = labels.mean + part * (last - labels.mean)
        self.level.offsets.data[LAST_LABEL] = self.newton.first_level(mean)
        self.holdback.bound_mean(labels, self.newton.power)

    def is_due(self, memory: Memory) -> bool:
        return memory.history.end >= self.leaders.lasting_due

    def refit_soon(self) -> None:
        self.leaders.refit_soon()

    def revise(self, memory: Memory, revision: Revision) -> None:
        due = self.leaders.lasting_due
        ScalarHead.revise(self, memory, revision)
        if not (revision.restated or revision.retracted) and self.straddles_change(memory):
            self.leaders.lasting_due = due
        self.adapted = self.adapted and not revision.retracted
        if revision.restated:
            self.learners.remove(revision.restated)
            if not self.newton.exact and revision.since < self.lasting.gram.end:
                # Newton's method would not come back from a ridge that an extreme has thrown.
                start = max(self.lasting.start, memory.history.first)
                scores = self.lasting.replay(MEDIUM, start, memory.history, memory.features)
                self.lasting.restart(self.lasting.start, scores.array)
            self.leaders.average.remove(revision.restated)  # it is on the scaled features
            # A feature that has moved for good is a change, though the errors may not show it.
            if self.leaders.onset < revision.since <= memory.history.end - YOUNG:
                self.leaders.alarm(self.lasting, revision.since, memory.history.end)
                self.refit_soon()

    def straddles_change(self, memory: Memory) -> bool:
        """Whether a refit now would be thrown by a recent change, which no new name explains."""
        history, onset = memory.history, self.leaders.onset
        if self.newton.linked or not self.leaders.is_alarmed(history.end):
            return False
        return not history.newcomers(max(history.first, onset - YOUNG), memory.features).any()

    # Following the feature map

    def grow(self, memory: Memory) -> None:
        ScalarHead.grow(self, memory)
        self.leaders.grow(len(memory.features.names.names))
        self.learners.grow(len(memory.features.names.names))

    def remove(self, memory: Memory, ids: list[int]) -> None:
        ScalarHead.remove(self, memory, ids)
        self.leaders.remove(ids, memory.features)
        self.learners.remove(ids)

    def recentre(self, memory: Memory) -> None:
        ScalarHead.recentre(self, memory)
        self.leaders.recentre(memory.features)

    # Reading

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
