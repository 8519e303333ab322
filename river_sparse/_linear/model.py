"""The linear model's row loop.

    row → features → linear experts → mixture → + level → prediction

A far value or score is held back on the way. Learning judges each layer by its forecast, moves
what learns on every row, and keeps the row for the fits.
"""

from collections.abc import Iterable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip, within
from cython.cimports.river_sparse._linear.change import Detector
from cython.cimports.river_sparse._linear.experts.learners import Learners
from cython.cimports.river_sparse._linear.experts.roster import CORNERS, NOTHING, Experts
from cython.cimports.river_sparse._linear.extremes import YOUNG, Range, extreme_values
from cython.cimports.river_sparse._linear.fits.grid import IDLE, RESTARTED, Grid
from cython.cimports.river_sparse._linear.fits.lasting import LASTING_POINTS, LIGHT_RIDGE, STRICT
from cython.cimports.river_sparse._linear.fits.newton import MEMORY, Newton
from cython.cimports.river_sparse._linear.fits.table import Table
from cython.cimports.river_sparse._linear.holdback import HoldBack
from cython.cimports.river_sparse._linear.level import Level
from cython.cimports.river_sparse._linear.repeats import AGAIN, FRESH, KNOWN, Repeats, fingerprint
from cython.cimports.river_sparse._linear.terms.basis import Basis
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.cells import read_label, read_mapping, read_weight
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.reader import Reader
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._linear import eviction
from river_sparse._linear.glitches import Glitches
from river_sparse._linear.terms import growth

# The squared error that a classifier is always allowed. Less takes a few misses for a change.
COIN_NOISE = cython.declare(cython.const[cython.double], 0.1)


class Model(Kernel):
    """`labels` is the range of the labels. `refuted` holds, by feature, a value that was a glitch.

    Weights are taken in units of the first, `unit`, unless they are counts.
    """

    def __init__(
        self, loss: Loss, radius: float, capacity: int, reader: Reader, drift: bool, counts: bool
    ) -> None:
        self.loss, self.radius, self.capacity, self.reader = loss, radius, capacity, reader
        self.drift, self.features = drift, Features(drift)
        self.grid = Grid(loss, radius, counts) if drift else Table(loss, radius, counts)
        self.glitches, self.repeats = Glitches(), Repeats()
        self.refuted: dict[int, float] = {}
        self.unit, self.mean_weight, self.evicted, self.suspects = float(counts), 0.0, 0, 0
        self.start_layers()
        self.prepare()

    def expand(self) -> None:
        """Grow hinges and products from now on."""
        self.basis = Basis()
        self.grid.history.most = max(self.grid.history.most, growth.ROWS)
        self.prepare()

    def start_layers(self) -> None:
        """Build all that learns from the errors of its own forecasts."""
        self.newton = Newton(self.loss, MEMORY)
        self.learners = Learners(self.radius, self.newton.linked)
        self.learners.grow(len(self.features.names.names))
        self.experts = Experts(self.radius)
        self.level = Level(self.experts.mixture.n)
        self.detector = Detector(COIN_NOISE if self.newton.binary else 0)
        self.holdback, self.labels = HoldBack(self.drift), Range(self.drift)

    def prepare(self) -> None:
        self.row, self.asked = Row(), Row()
        self.row.extra = self.asked.extra = 0 if self.basis is None else growth.MOST_TERMS

    # Predicting

    def predict(self, x: Any) -> float:
        """The score."""
        self.served = False
        self.reader.read(self.features, read_mapping(x), self.asked, False)
        self.answer(self.asked)
        self.served = True  # `learn` need not forecast this row again
        return self.score

    def expect(self, x: Any) -> float:
        """The prediction, in the label's unit."""
        return self.loss.mean(self.predict(x))

    def answer(self, row: Row) -> float:
        row.sort()
        return self.forecast(row)

    def forecast(self, row: Row) -> float:
        """Set `mixed`, the experts' score, and `score`, which has the level too."""
        holdback, lasting, parts = self.holdback, self.grid.lasting, self.experts.parts.data
        self.served = False
        self.features.standardise(row)
        extension = holdback.limit_values(row, self.features, lasting, self.refuted)
        plain = row.size
        if self.basis is not None:
            extension = self.add_terms(row, extension)
        extension = clip(extension, LARGEST)
        self.grid.forecast(row, parts)
        extension = holdback.set_bounds(row, parts[STRICT], parts[LIGHT_RIDGE], extension, lasting)
        if self.drift:
            self.learners.forecast(row, self.features, parts + CORNERS)
            self.mixed = self.experts.combine(extension, holdback.low, holdback.high)
            self.score = self.level.combine(self.mixed, holdback.low, holdback.high)
        else:
            self.mixed = cython.cast(Table, self.grid).mix(parts) + extension
            self.score = within(self.mixed, holdback.low, holdback.high)
        row.size = plain
        return self.score

    def add_terms(self, row: Row, extension: float) -> float:
        """Append the terms to a row that has been held back, and return the new extension.

        A line is not extended beyond its hinges, which may cancel it.
        """
        features, plain = self.features, row.size
        if self.basis.read(row, features, True):
            extension = 0
        self.basis.append(row)
        self.basis.limit(row)
        features.standardise(row, plain)
        return extension + self.holdback.limit_values(
            row, features, self.grid.lasting, self.refuted
        )

    def receipt(self) -> list[Any]:
        """What each layer served for the latest row, to be judged by when its label is late."""
        experts, level = self.experts, self.level
        return [
            self.score,
            experts.mixture.receipt(experts.forecasts.data),
            level.mixture.receipt(level.forecasts.data),
        ]

    # Learning

    def learn(self, x: Any, y: Any, w: Any, receipt: list[Any] | None = None) -> None:
        label, weight = read_label(y), read_weight(w)
        unknown = self.read(x, label)
        if weight > 0:
            self.take(self.row, unknown, label, weight, receipt)

    def read(self, x: Any, y: float) -> list[Any] | None:
        """Check a row and put it in `row`. Return its names that have no coordinate yet."""
        self.check(y)
        return self.reader.read(self.features, read_mapping(x), self.row, True)

    def check(self, y: float) -> None:
        """Refuse a label that the loss cannot take, while nothing has changed yet."""
        self.loss.check(y, self.holdback.scores.mean)

    def take(
        self,
        row: Row,
        unknown: list[Any] | None,
        y: float,
        w: float,
        receipt: list[Any] | None = None,
    ) -> None:
        """Learn a row that has been `read`."""
        features, grid, history = self.features, self.grid, self.grid.history
        self.unit = self.unit or w
        y, w = clip(y, LARGEST), clip(w / self.unit, 1e30)
        row.sort()
        if not (self.served and row.equals(self.asked)):
            self.forecast(row)
        self.served = False
        if unknown is not None:
            self.admit(unknown, row)

        verdict = FRESH if history.counts else self.repeats.judge(fingerprint(row), y, history)
        if verdict == KNOWN:
            return
        if verdict == AGAIN:
            grid.repeat(w)
            return
        number, usual = features.rows, y
        if history.end:
            self.screen_values(row, y)
            if self.drift and not self.newton.binary:
                usual = self.labels.pull_in(y, self.loss.mean(self.score))
        else:
            self.begin(y)
        self.labels.cover(usual)
        self.mean_weight += (w - self.mean_weight) / (history.end + 1)
        adapts = cython.declare(cython.bint, self.drift and verdict == FRESH and history.end > 0)
        if adapts:
            self.adapt(usual, w / self.mean_weight, receipt)
        self.holdback.scores.cover(self.newton.target(usual, self.score))

        if self.basis is not None:
            self.basis.learn(row, features, w if history.counts else 1.0)
        features.update(row, w if history.counts else 1.0)
        grid.recentre(features)
        if adapts:
            self.learners.descend(row, features)
        grid.append(row, y, w if usual == y else 0.0, number, self.loss.slope(y, self.score))
        if usual != y:
            self.glitches.withheld[number] = w
            self.suspects += YOUNG
        self.refit()

    def begin(self, y: float) -> None:
        """Every point starts at the first label."""
        self.score = self.level.offsets.data[self.level.offsets.rows - 1] = self.newton.first_level(
            y
        )
        self.grid.lasting.points.levels.array[:] = self.score

    def admit(self, unknown: list[Any], row: Row) -> None:
        features = self.features
        excess = features.names.count() + len(unknown) - self.capacity
        if excess > 0:
            present = [row.ids[i] for i in range(row.size)]
            if self.basis is not None:
                present += [*self.basis.ids.array, *self.basis.sources.array]
            ids = eviction.least_useful(features, self.grid.lasting.points, present, excess)
            if ids:
                self.remove(ids)
            self.evicted += max(len(ids), excess)
        features.admit(unknown, self.capacity - features.names.count(), row)
        self.grid.grow(features)
        self.learners.grow(len(features.names.names))

    def enrol(self, entries: list[Any], kept: list[int]) -> None:
        """Admit names that come with no row, and evict none of the coordinates `kept`."""
        row = Row()
        row.clear(len(entries) + len(kept))
        for j in kept:
            push(row, j, 0)
        self.admit(entries, row)

    def remove(self, ids: list[int]) -> None:
        """Free these coordinates."""
        self.features.remove(ids)
        self.grid.remove(ids, self.features)
        self.learners.remove(ids)
        self.glitches.remove(ids)
        for j in self.refuted.keys() & ids:
            del self.refuted[j]

    def screen_values(self, row: Row, y: float) -> None:
        """Until the audit, an extreme value is not given, unless the label bears it out."""
        places = extreme_values(row, self.features)
        if places is None:
            return
        values = {row.ids[i]: clip(row.raw[i], LARGEST) for i in places}
        known = {j for j in values if self.refuted.pop(j, None) is not None}
        for j in values:
            self.glitches.struck.setdefault(j, {})
        self.suspects += 1
        least = self.newton.least_loss(y)
        given = self.loss.value(y, self.forecast(row)) - least
        for i in places:
            row.raw[i] = feature(self.features, row.ids[i]).centre
        without = self.loss.value(y, self.forecast(row)) - least
        # One label cannot clear a value that many have refuted.
        settled = cython.declare(cython.bint, False)
        for j in known:
            settled |= len(self.glitches.struck[j]) >= YOUNG
        if given < without / 4 and not (self.newton.binary or settled):
            for i in places:
                row.raw[i] = values[row.ids[i]]
            self.forecast(row)
            return
        for j, value in values.items():
            self.glitches.struck[j][self.features.rows] = value
            if given > without or j in known:
                self.refuted[j] = value

    def adapt(self, y: float, w: float, receipt: list[Any] | None) -> None:
        """Judge each layer by what it served, then move it by the error that it would make now."""
        experts, level, newton, holdback = self.experts, self.level, self.newton, self.holdback
        served = self.score if receipt is None else cython.cast(cython.double, receipt[0])
        size = self.labels.high - self.labels.low + 1e-6 * fabs(y)
        if self.detector.alarm(y - self.loss.mean(served), size, self.grid.history.end):
            self.grid.alarm(self.detector.onset)
            newton.count = 0
            if self.detector.abrupt and self.grid.lag < 1:  # such errors would swamp the records
                experts.mixture.forget()
                level.mixture.forget()
        elif self.detector.is_rising():
            self.grid.hurry()

        newton.observe(y, self.score, w)
        width = holdback.high - holdback.low
        self.learners.observe(experts.unheld.data, self.score - self.mixed, y, w, newton, width)
        level.follow(self.mixed, experts.forecasts.data, y, w, newton)
        if receipt is not None:
            experts.mixture.recall(receipt[1], experts.forecasts.data)
            level.mixture.recall(receipt[2], level.forecasts.data)
        least = newton.least_loss(y)
        experts.mixture.learn(experts.forecasts.data, y, w, self.loss, least, self.grid.lag)
        level.mixture.learn(level.forecasts.data, y, w, self.loss, least, self.grid.lag)
        level.rebase(experts.mixture.shares())

    def refit(self) -> None:
        grid, features = self.grid, self.features
        if self.suspects >= YOUNG or grid.is_due():
            self.audit()
        if self.basis is not None and grid.is_due():
            self.basis.settle(grid)
        if self.basis is not None and self.basis.is_due(features.rows, grid):
            growth.revise(self)
        done = grid.refit(features, self.experts.recent_rows_serve())
        if done == RESTARTED:
            self.level.restart()
            self.learners.tail.weights.array[:] = self.learners.tail.means.array[:] = 0
        if done != IDLE and self.drift:
            ids, iterate = grid.lasting.points.members.array.tolist(), {}
            for j, weight in zip(ids, self.expert_weights(ids), strict=True):
                gain = feature(features, j).gain
                iterate[j] = weight / gain if gain > 0 else 0.0
            grid.average.add(iterate, grid.history.end - grid.lasting.start)

    # Revising the verdicts on extremes

    def audit(self) -> None:
        glitches, history = self.glitches, self.grid.history
        self.suspects = 0
        if history.end < YOUNG:
            return
        glitches.audit_values(self)
        if self.newton.binary:
            return
        # The first labels of a stream had nothing to be judged by, and a table's have no order.
        if self.drift and history.end > 2 * YOUNG:
            if glitches.withheld:
                glitches.review_labels(self)
        elif glitches.audit_labels(self):
            self.start_layers()
            for y in history.column("labels")[history.column("weights") > 0].tolist():
                self.believe(y, history.end)

    def believe(self, y: float, since: int) -> None:
        """A label that was withheld at row `since` counts after all."""
        self.labels.cover(y)
        self.holdback.scores.cover(self.newton.first_level(y))
        self.grid.revise(since)

    def restate(self, j: int, values: Any, since: int) -> None:
        """From row `since` on, feature j's values have changed to these."""
        self.features.restate(j, values)
        self.grid.recentre(self.features)
        self.learners.remove([j])
        if self.basis is not None and j in self.basis.sources.array:
            self.basis.stale = True
        self.grid.revise(since)

    # Reading

    def expert_weights(self, ids: Iterable[int]) -> list[float]:
        """The weight at each of these coordinates in the experts' mix, in the user's units."""
        parts, weights = Doubles(NOTHING + 1), []
        if self.drift:
            self.experts.share_out(parts.data)
        else:
            parts.array[:LASTING_POINTS] = cython.cast(Table, self.grid).shares.array
        for j in ids:
            weight = self.grid.weight(j, parts.data)
            weights.append(weight + self.learners.weight(j, self.features, parts.data + CORNERS))
        return weights

    def weights(self, ids: Iterable[int]) -> list[float]:
        """The same in the prediction."""
        slope = self.level.slope() if self.drift else 1.0
        return [slope * weight for weight in self.expert_weights(ids)]

    def centre_score(self) -> float:
        """The score of a row that stands at the centres, with nothing held back."""
        basis, self.basis = self.basis, None  # the terms stand at their centres too
        self.predict({})
        self.basis, self.served = basis, False
        if not self.drift:
            return self.mixed
        return self.level.combine(self.experts.combine(0, -INFINITY, INFINITY), -INFINITY, INFINITY)
