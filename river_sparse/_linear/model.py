"""The linear model: row → feature map → experts' forecasts → mixture → prediction."""

from collections.abc import Iterable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, isfinite, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._linear.experts.corners import Corners
from cython.cimports.river_sparse._linear.experts.roster import (
    CORNERS,
    NOTHING,
    RECENT,
    TAIL,
    Experts,
)
from cython.cimports.river_sparse._linear.experts.tail import LEARNERS, Tail
from cython.cimports.river_sparse._linear.fits.grid import IDLE, REFITTED_ALL, RESTARTED, Grid
from cython.cimports.river_sparse._linear.fits.newton import Newton
from cython.cimports.river_sparse._linear.watch import Watch
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._mixing.tilted import Tilted
from cython.cimports.river_sparse._rows.cells import read_label, read_mapping, read_weight
from cython.cimports.river_sparse._rows.features import Features, feature
from cython.cimports.river_sparse._rows.reader import Reader
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear import eviction, opening

# The corners' radius, in residuals for each feature of a row. Larger reaches further, noisily.
REACH = cython.declare(cython.const[cython.double], 8.0)
# The corners learn from scaled values and slopes within these bounds, which their rates need.
MOST_VALUE = cython.declare(cython.const[cython.double], 6.0)
MOST_SLOPE = cython.declare(cython.const[cython.double], 3.0)
MOST_RESIDUAL = cython.declare(cython.const[cython.double], 4.0)  # the same, for the tail
MEMORY = cython.declare(cython.const[cython.double], 256.0)  # of the running residuals
LARGEST = cython.declare(cython.const[cython.double], 1e120)  # sums of squares stay finite
LINK_MARGIN = cython.declare(cython.const[cython.double], 4.0)  # a score this near is never wild
# The squared error that a classifier is always allowed. Less takes a few misses for a change.
COIN_NOISE = cython.declare(cython.const[cython.double], 0.1)


class Model(Kernel):
    """`spread` is the corners' mean squared residual. `opening` holds the first rows, for audit."""

    def __init__(self, loss: Loss, radius: float, capacity: int, reader: Reader) -> None:
        self.loss, self.radius, self.capacity, self.reader = loss, radius, capacity, reader
        self.opening: list[Any] | None = []
        self.reset()
        self.prepare()

    def reset(self) -> None:
        self.features, self.grid = Features(), Grid(self.loss, self.radius)
        self.corners, self.tail, self.experts = Corners(), Tail(), Experts()
        self.mixture = Tilted(self.experts.offsets.rows)
        self.newton = Newton(self.loss, MEMORY)
        self.watch = Watch(COIN_NOISE if self.newton.binary else 0)
        self.mean_weight = self.spread = self.evicted = 0

    def prepare(self) -> None:
        self.row, self.asked, self.bounded = Row(), Row(), Doubles(0)

    def predict(self, x: Any) -> float:
        """The linear score."""
        self.served = False
        self.reader.read(self.features, read_mapping(x), self.asked, False)
        self.score = self.answer(self.asked)
        self.served = True  # `learn` need not forecast this row again
        return self.score

    def expect(self, x: Any) -> float:
        """The prediction, in the label's unit."""
        return self.loss.mean(self.predict(x))

    def answer(self, row: Row) -> float:
        row.sort()
        p = self.forecast(row)
        if not isfinite(p):  # values so far out that the sum overflows tell nothing
            row.size = 0
            p = self.forecast(row)
        return p

    def forecast(self, row: Row) -> float:
        parts, self.served = self.experts.parts.data, False
        self.features.standardise(row)
        self.grid.forecast(row, parts)
        z = row.scaled if self.radius == INFINITY else self.corner_inputs(row, INFINITY)
        parts[CORNERS] = self.reach() * self.corners.forecast(row.ids, z, row.size)
        self.tail.forecast(row, parts + TAIL)
        return self.experts.combine(self.mixture.shares())

    def reach(self) -> float:
        # Under a link, noisy labels do not mean large scores.
        noise = min(sqrt(self.spread), 1.0 if self.newton.linked else INFINITY)
        return REACH * noise * self.corners.size / self.features.per_row()

    def corner_inputs(self, row: Row, bound: float) -> cython.p_double:
        """The scaled values, shrunk where a corner would lie outside the user's ball."""
        self.bounded.reserve(row.size)
        out, most = self.bounded.data, self.radius / self.reach()
        for i in range(row.size):
            out[i] = clip(row.scaled[i], min(bound, fabs(row.centred[i]) * most))
        return out

    def learn(self, x: Any, y: Any, w: Any) -> None:
        label, weight = read_label(y), read_weight(w)
        self.check(label)
        unknown = self.reader.read(self.features, read_mapping(x), self.row, True)
        if weight > 0:
            self.take(self.row, unknown, label, weight)

    def check(self, y: float) -> None:
        """Refuse a label that the loss cannot take, while nothing has changed yet."""
        self.loss.check(y, self.experts.centre)

    def take(self, row: Row, unknown: list[Any] | None, y: float, w: float) -> None:
        if self.opening is None:
            self.update(row, unknown, y, w)
            return
        names = self.features.names.names
        given = {names[row.ids[i]]: row.raw[i] for i in range(row.size)}
        self.opening.append((given | dict(unknown or []), y, w))
        self.update(row, unknown, y, w)
        if len(self.opening) == opening.ROWS:
            rows, self.opening = opening.without_glitches(self.opening), None
            if rows is not None:
                self.reset()
                for values, label, weight in rows:
                    self.learn(values, label, weight)

    def admit(self, unknown: list[Any], row: Row) -> None:
        features = self.features
        excess = features.names.count() + len(unknown) - self.capacity
        if excess > 0:
            present = [row.ids[i] for i in range(row.size)]
            ids = eviction.least_useful(features, self.grid.lasting.points, present, excess)
            if ids:
                features.remove(ids)
                self.grid.remove(ids)
                self.corners.remove(ids)
                self.tail.remove(ids)
            self.evicted += max(len(ids), excess)
        features.admit(unknown, self.capacity - features.names.count(), row)
        size = len(features.names.names)
        self.grid.grow(size)
        self.corners.grow(size)
        self.tail.grow(size)

    def update(self, row: Row, unknown: list[Any] | None, y: float, w: float) -> None:
        features, experts, history = self.features, self.experts, self.grid.history
        row.sort()
        features.drop_wild(row)
        y = clip(y, LARGEST)
        self.mean_weight += (w - self.mean_weight) / (history.end + 1)
        w /= self.mean_weight
        if history.end:
            known = self.served and row.equals(self.asked)
            y = self.judge(y, w, self.score if known else self.forecast(row))
        else:
            level = self.newton.first_level(y)
            experts.begin(level)
            self.grid.begin(level)
            self.watch.alarm(y, y)
        self.served = False

        if unknown is not None:
            self.admit(unknown, row)
        features.update(row)
        self.grid.recentre(features)
        if self.spread > 0:
            self.descend(row)
        history.append(row, y, w, features.names.count())
        self.refit()

    def descend(self, row: Row) -> None:
        """Move the online learners. They see the row's new scales, so a new name counts at once."""
        residuals, curvatures = self.experts.residuals.data, self.experts.curvatures.data
        noise = sqrt(self.spread)
        self.features.standardise(row)
        slope = clip(-curvatures[0] * residuals[0] / noise, MOST_SLOPE)
        self.corners.update(row.ids, self.corner_inputs(row, MOST_VALUE), row.size, slope)
        if self.radius == INFINITY:  # the tail's steps know no ball
            self.tail.update(row, residuals + 1, curvatures + 1, noise)

    def judge(self, y: float, w: float, p: float) -> float:
        """Hold the experts' forecasts against the label. Return the label that is to be learnt."""
        experts, newton, watch = self.experts, self.newton, self.watch
        p = p if isfinite(p) else experts.centre
        y = y if newton.binary else watch.tame(y, self.loss.mean(p))
        centre = experts.centre
        if newton.linked:
            bound = experts.fence(centre + clip(p - centre, 2 * LINK_MARGIN), LINK_MARGIN)
        else:
            bound = experts.fence(y, 0)
        p = centre + clip(p - centre, bound)
        if watch.alarm(y, self.loss.mean(p)):
            self.grid.alarm(watch.onset)
            self.mixture.forget()
            experts.age = newton.count = 0
        elif watch.uneasy():
            self.grid.hurry()
        newton.observe(y, p, w)
        experts.update(y, w, newton, bound)
        self.mixture.learn(experts.forecasts.data, y, w, self.loss, newton.least_loss(y))
        residuals, curvatures = experts.residuals.data, experts.curvatures.data
        square = curvatures[0] * residuals[0] * residuals[0]
        self.spread += (square - self.spread) / min(experts.rows - 1, MEMORY)
        for k in range(1, 1 + LEARNERS):  # they must unlearn what they really forecast
            residuals[k] -= experts.excess.data[k]
        self.tail.calibrate(residuals + 1, curvatures + 1, bound, MOST_RESIDUAL * sqrt(self.spread))
        return y

    def refit(self) -> None:
        done = self.grid.refit(self.features)
        if done == IDLE:
            return
        self.experts.settle(0 if done >= REFITTED_ALL else RECENT, CORNERS)
        if done == RESTARTED:  # the last tail learner holds what the old leader left over
            self.experts.restart()
            self.tail.weights.array[:, -1] = self.tail.means.array[-1] = 0
        if done >= REFITTED_ALL:
            ids, iterate = self.grid.lasting.points.members.array.tolist(), {}
            for j, weight in zip(ids, self.weights(ids), strict=True):
                gain = feature(self.features, j).gain
                iterate[j] = weight / gain if gain > 0 else 0.0
            self.grid.sample(iterate)

    def shares(self) -> list[float]:
        """Each expert's share of the mixture."""
        shares = self.mixture.shares()
        return [shares[k] for k in range(self.mixture.n)]

    def weights(self, ids: Iterable[int]) -> list[float]:
        """The mixture's weight at each of these coordinates, in the user's units."""
        parts, weights, reach = Doubles(NOTHING + 1), [], self.reach()
        shares = parts.data
        self.experts.share_out(self.mixture.shares(), shares)
        for j in ids:
            gain = feature(self.features, j).gain
            weight = shares[CORNERS] * self.corners.weight_of(j) * min(reach * gain, self.radius)
            for k in range(LEARNERS):
                weight += shares[TAIL + k] * self.tail.weight(j, k) * gain
            weights.append(weight + self.grid.weight(j, shares))
        return weights
