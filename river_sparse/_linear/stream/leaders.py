"""The leaders that follow a change, the detector that finds one, and the schedule of refits."""

import copy

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.memory.sampling import Sample
from cython.cimports.river_sparse._linear.stream.irls import MEMORY
from cython.cimports.river_sparse._linear.stream.lasting import (
    CAPACITY,
    DILATED,
    HEAVY,
    HEAVY_RIDGE,
    LIGHT_RIDGE,
    MEDIUM,
    STRICT,
    TRUNCATED,
    Lasting,
    Leader,
    penalty,
)
from cython.cimports.river_sparse._linear.stream.leaders import (
    ARCHIVE,
    CORRECTION,
    FRESH,
    IDLE,
    RECENT,
    RECENT_POINTS,
    RECENT_RIDGE,
    REFITTED,
    RESTARTED,
)
from cython.cimports.river_sparse._linear.stream.working_set import Screen
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear.stream.average import Average
from river_sparse._linear.stream.trial import ROWS, Trial

# The CUSUM's settings, in units of the errors' mean square. Four bad rows raise the alarm.
ALLOWANCE = cython.declare(cython.const[cython.double], 3.0)
LARGEST_SURPRISE = cython.declare(cython.const[cython.double], 12.0)
THRESHOLD = cython.declare(cython.const[cython.double], 30.0)
# After a spike, a squared error below RIPPLE times the spike's is taken for its after-effect.
RIPPLE = cython.declare(cython.const[cython.double], 1e-3)


class Detector(Kernel):
    """Detects a lasting change, by a cumulative sum (CUSUM) of the squared errors.

    `noise` is the mean squared error since the last alarm, and counts as at least `floor`.

    A change is `abrupt` if one of its errors dwarfs the usual ones.
    """

    def __init__(self, floor: float) -> None:
        self.floor, self.onset, self.abrupt = floor, 0, False
        self.noise = self.calm_rows = self.calm_noise = self.evidence = 0.0

    def is_rising(self) -> bool:
        return self.evidence > THRESHOLD / 3

    def alarm(self, error: float, size: float, now: int) -> bool:
        """Whether the errors have grown for good. `onset` is then the row where they began to.

        `size` is that of the labels, against which a tiny error is only rounding.
        """
        if self.evidence == 0:
            self.onset, self.calm_noise, self.abrupt = now, max(self.noise, self.floor), False
        surprise = min(
            error * error / (self.calm_noise + 1e-12 * size * size + 1e-300), LARGEST_SURPRISE
        )
        if RIPPLE * error * error > self.calm_noise:  # this row dwarfs those since the onset
            self.onset, self.calm_noise, self.abrupt = now, RIPPLE * error * error, True
        self.calm_rows += 1
        self.noise += max(3 / (self.calm_rows + 2), 1.0 / MEMORY) * (error * error - self.noise)
        self.evidence = max(0.0, self.evidence + surprise - ALLOWANCE) if self.calm_rows > 4 else 0
        if self.evidence < THRESHOLD:
            return False
        self.evidence = self.calm_rows = 0
        return True


# The recent leader's most features, and its ridge penalty in rows.
RECENT_CAPACITY = cython.declare(cython.const[cython.int], 64)
RECENT_PENALTY = cython.declare(cython.const[cython.double], 3.0)


class Recent(Leader):
    """Fits what the lasting leader leaves over, and the labels anew to see if that is better.

    The sum of two points could leave a ball, so with a radius it only fits anew.
    """

    def __init__(self, loss: Loss, radius: float) -> None:
        Leader.__init__(self, RECENT_POINTS, loss, radius)
        self.corrects = True

    def replaces(self) -> bool:
        """Whether the fresh fit stands in for the lasting leader plus its correction."""
        return not self.corrects and self.radius == INFINITY

    def fitted(self, lasting: Doubles, history: History, features: Features) -> Doubles:
        """The better point's forecasts on the latest rows, given the lasting leader's."""
        start = history.end - lasting.rows
        fitted = self.replay(CORRECTION if self.corrects else FRESH, start, history, features)
        for t in range(fitted.rows if self.corrects and self.radius == INFINITY else 0):
            fitted.data[t] += lasting.data[t]
        return fitted

    def refit(
        self,
        start: int,
        noise: float,
        base: Lasting,
        history: History,
        features: Features,
        screen: Screen,
    ) -> float:
        """Return how much better than `base` the new points fit, in n·ln(RSS + n·`noise`)."""
        points, gram, n = self.points, self.gram, history.end - start
        lasting = base.replay(MEDIUM, start, history, features)
        rows = self.linearise(history, self.fitted(lasting, history, features), True)
        if points.size < features.names.count():
            screen.score(points, history, features, rows)
            screen.favour(points, FRESH)
            screen.favour(points, CORRECTION)
            if 2 * base.points.count(STRICT) <= RECENT_CAPACITY:
                screen.favour(base.points, STRICT)
            points.enrol(screen.choose(RECENT_CAPACITY + history.grown))
            screen.clear()
        for t in range(n):
            at(rows, t)[1] = at(rows, t)[0] - lasting.data[t]
        gram.reset(points, features, start, rows)
        gram.absorb(points, features, history, rows)
        self.count_evidence(FRESH, history, features)
        points.weights.array.fill(0)

        self.open()
        cost, target = penalty(MEDIUM, features), 1 if self.radius == INFINITY else 0
        fresh, correction = self.stepwise(0, features), self.stepwise(1, features)
        unchanged = correction.rss + self.unit() * gram.total() * gram.mean(points.size + 1) ** 2
        anew, corrected = self.search(fresh, cost), INFINITY
        self.write(FRESH, 0, features)
        if target:
            corrected = self.search(correction, cost)
        else:  # the ball may have moved the point
            fresh.rss = self.rss()
        self.write(CORRECTION, target, features)
        self.solve_ridge(target, RECENT_PENALTY, features)
        self.write(RECENT_RIDGE, target, features)
        self.close()
        self.corrects = corrected < anew + 1e-3
        best, floor = correction if self.corrects else fresh, noise * fresh.criterion.rows
        after = best.criterion.value(best.rss + floor, cost * best.count, best.count, 0)
        return best.criterion.chi_square(unchanged + floor) - after


class Archive(Leader):
    """A ridge on every row, which goes on where the lasting leader first started again.

    It serves when a change is undone, and gives the formula where changes keep coming.
    New features join while all would fit.
    """

    def __init__(self, lasting: Lasting) -> None:
        Leader.__init__(self, 1, lasting.irls.loss, lasting.radius)
        self.gram, self.irls = copy.copy(lasting.gram), copy.copy(lasting.irls)
        self.points.slots.reserve(lasting.points.slots.rows)
        self.points.enrol(lasting.points.members.array)
        self.points.weights.array[:, 0] = lasting.points.weights.array[:, LIGHT_RIDGE]
        self.points.levels.data[0] = lasting.points.levels.array[LIGHT_RIDGE]
        self.rows, self.sample = lasting.rows, copy.copy(lasting.sample)

    def up_to_date(self, history: History, features: Features) -> "Archive":
        """A copy whose sums and sample cover the latest rows too."""
        twin = cython.declare(Archive, copy.copy(self))
        twin.refit(history, features)
        return twin

    def refit(self, history: History, features: Features) -> None:
        points, gram = self.points, self.gram
        gram.end = max(gram.end, history.first)
        if gram.end == history.end:
            return
        if points.size < features.names.count() <= CAPACITY:
            new = np.flatnonzero(history.newcomers(gram.end, features))
            if len(new):
                gram.rearrange(
                    points.enrol(np.union1d(points.members.array, new)), points, features
                )
        fitted = self.replay(0, gram.end, history, features)
        rows = self.linearise(history, fitted, False)
        gram.recentre(points, features)
        gram.absorb(points, features, history, rows)
        self.sample = self.sample or Sample(history)
        self.sample.offer(history, rows, fitted, self.irls.exact)
        self.count_evidence(0, history, features)
        self.open()
        self.solve_ridge(0, HEAVY, features)
        self.write(0, 0, features)
        self.close()


# The lasting leader is refitted each time its rows have grown by 1/SPACING. More often costs time.
SPACING = cython.declare(cython.const[cython.int], 10)
MEMBERS_A_ROW = cython.declare(cython.const[cython.int], 32)  # a large fit waits for more rows
# The recent leader's rows, and the rows between its fits. Fewer follow a change sooner.
WINDOW = cython.declare(cython.const[cython.int], 256)
EVERY = cython.declare(cython.const[cython.int], 64)
# While the recent leader gains less than this in n·ln(RSS), the pause between its fits doubles.
CALM = cython.declare(cython.const[cython.double], 8.0)
WARNED = cython.declare(cython.const[cython.int], 4)  # the pause after a few large errors
# The lasting leader starts again when the recent one gains this much in n·ln(RSS), once and for
# each row. Less throws away a good fit for a change that does not last.
RESTART_GAIN = cython.declare(cython.const[cython.double], 30.0)
RESTART_RATE = cython.declare(cython.const[cython.double], 0.5)
# A smaller gain also starts it again, once a weight has needed the same correction at PERSISTENCE
# refits in a row. Fewer take a season for a change.
PERSISTENCE = cython.declare(cython.const[cython.int], 8)
# That applies only to a fit of at least OLD rows, since a younger one soon follows by itself.
OLD = cython.declare(cython.const[cython.int], 10_000)
# Grown terms are chosen on the recent rows too, which hides part of the gain. With HIDING terms,
# RESTART_RATE is halved.
HIDING = cython.declare(cython.const[cython.double], 96.0)
QUIET = cython.declare(cython.const[cython.double], 0.1)  # of the lasting noise: less is no gain


class Leaders(Kernel):
    """`onset` is where the errors last grew, and the lasting leader was last `solved` at that row.

    `streaks` counts, with its sign, the refits in a row at which a feature's weight was corrected.
    """

    def __init__(self, loss: Loss, radius: float) -> None:
        self.recent, self.average, self.trial = Recent(loss, radius), Average(), Trial()
        self.archive: Archive | None = None
        self.onset = self.pause = self.solved = self.lasting_due = self.recent_due = 0
        self.streaks: dict[int, int] = {}
        self.prepare()

    def prepare(self) -> None:
        self.screen = Screen()

    def grow(self, size: int) -> None:
        self.recent.points.slots.reserve(size)
        if self.archive is not None:
            self.archive.points.slots.reserve(size)

    def remove(self, ids: list[int], features: Features) -> None:
        self.recent.points.dismiss(ids)
        self.average.remove(ids)
        for j in self.streaks.keys() & ids:
            del self.streaks[j]
        if self.archive is not None:
            self.archive.remove(ids, features)

    def forecast(self, lasting: Lasting, row: Row, out: cython.p_double) -> None:
        lasting.points.forecast(row.ids, row.centred, row.size, out)
        self.recent.points.forecast(row.ids, row.centred, row.size, out + RECENT)
        if self.recent.replaces():
            out[RECENT + CORRECTION] = out[RECENT + FRESH] - out[MEDIUM]
        out[ARCHIVE] = out[LIGHT_RIDGE]  # the same fit, until a restart
        if self.archive is not None:
            self.archive.points.forecast(row.ids, row.centred, row.size, out + ARCHIVE)

    def weight(self, lasting: Lasting, j: int, shares: cython.p_double) -> float:
        """Feature j's weight in a mix of the points."""
        weight = lasting.points.weight(j, shares)
        weight += self.recent.points.weight(j, shares + RECENT)
        if self.recent.replaces():
            change = self.recent.points.weight_in(FRESH, j) - lasting.points.weight_in(MEDIUM, j)
            weight += shares[RECENT + CORRECTION] * (
                change - self.recent.points.weight_in(CORRECTION, j)
            )
        if self.archive is None:
            return weight + shares[ARCHIVE] * lasting.points.weight_in(LIGHT_RIDGE, j)
        return weight + self.archive.points.weight(j, shares + ARCHIVE)

    def recentre(self, features: Features) -> None:
        self.recent.points.recentre(features)
        if self.archive is not None:
            self.archive.points.recentre(features)

    def points(self, lasting: Lasting) -> list[dict[int, float]]:
        """Each point's weights, in the order of `forecast`."""
        points = lasting.points.listed() + self.recent.points.listed()
        if self.archive is None:
            return [*points, points[LIGHT_RIDGE]]
        return points + self.archive.points.listed()

    def alarm(self, lasting: Lasting, onset: int, now: int) -> None:
        """The errors have grown since row `onset`: fit on the rows after it, and soon compare."""
        self.onset, self.recent_due = onset, now
        soonest = max(self.lasting_due, lasting.gram.end + 3 * EVERY)
        self.lasting_due = min(now + EVERY, soonest)

    def is_alarmed(self, now: int) -> bool:
        """Whether the last alarm may still be waiting for its comparison."""
        return self.onset > 0 and now - self.onset < EVERY

    def is_calm(self) -> bool:
        """Whether the recent leader's last fit gained nothing."""
        return self.pause > EVERY

    def warn(self) -> None:
        """A few errors were large: a new feature may be at work, which a refit would find."""
        self.recent_due = min(self.recent_due, self.recent.gram.end + WARNED)

    def refit_soon(self) -> None:
        self.lasting_due = -1

    def is_due(self, now: int) -> bool:
        return now + 1 >= self.lasting_due or now >= self.recent_due

    def refit(self, lasting: Lasting, memory: Memory, lag: float, may_restart: bool) -> int:
        """Do the fits that are due, and say what became of the lasting leader."""
        history, now = memory.history, memory.history.end
        if now + 1 == self.lasting_due:  # half of the refit, so that no row waits for all of it
            lasting.review(history, memory.features, self.screen)
        if now == self.lasting_due and self.may_rest(lasting, now):
            lasting.sum_up(history, memory.features)
            self.refit_archive(memory)
            self.schedule(lasting, history)
        if now < self.lasting_due:
            if now >= self.recent_due:
                self.refit_recent(lasting, memory, lag)
            return IDLE

        done = REFITTED
        gain = self.refit_all(lasting, memory, lag)
        start = self.recent.gram.start
        # A change that has not outlasted the labels' delay could not have been served.
        lasted = now - max(self.onset, lasting.start) >= EVERY // 2 + lag
        rate = RESTART_RATE / (1 + history.grown / HIDING)
        clear = start > lasting.start and gain > RESTART_GAIN + rate * (now - start)
        # Rows that came back after they were unlearnt must not count twice.
        returned = lasting.start < memory.repeats.since <= start
        if ((self.persists(lasting, gain) or clear) and may_restart or returned) and lasted:
            self.restart(lasting, memory, lag)
            done = RESTARTED
        if self.archive is not None and (done == RESTARTED or now >= self.trial.start + ROWS):
            points = (lasting.points, HEAVY_RIDGE), (self.archive.points, 0)
            self.trial.renew(memory, lasting.irls.loss, *points)
        self.solved = now
        self.schedule(lasting, history)
        return done

    def may_rest(self, lasting: Lasting, now: int) -> bool:
        """Whether the new rows need only be summed, since they are too few to move a fit."""
        if lasting.broken or lasting.successors is not None or self.onset > self.solved:
            return False
        return self.is_calm() and now - self.solved < (self.solved - lasting.start) // SPACING

    def schedule(self, lasting: Lasting, history: History) -> None:
        """Rows must reach the Gram matrix before they leave the history."""
        now = history.end
        longest = max(WINDOW, (now - history.first) * 3 // 4)
        shortest = lasting.points.size // MEMBERS_A_ROW
        self.lasting_due = now + 1 + max(shortest, min((now - lasting.start) // SPACING, longest))

    def refit_all(self, lasting: Lasting, memory: Memory, lag: float) -> float:
        """Return the recent leader's gain over the lasting one."""
        lasting.refit(memory.history, memory.features, self.screen)
        truncated, dilated = self.average.sparse_points(lasting.points.count(MEDIUM))
        lasting.adopt(TRUNCATED, truncated, memory.features)
        lasting.adopt(DILATED, dilated, memory.features)
        self.recent.corrects &= self.is_calm()  # any real correction was to the old fit
        self.refit_archive(memory)
        return self.refit_recent(lasting, memory, lag)

    def refit_archive(self, memory: Memory) -> None:
        if self.archive is not None:
            self.archive.refit(memory.history, memory.features)

    def refit_recent(self, lasting: Lasting, memory: Memory, lag: float) -> float:
        """Return its gain over the lasting leader."""
        history, features, now = memory.history, memory.features, memory.history.end
        # A fit that is served late must rest on more rows than it is late by.
        span = int(2 * lag)
        start = min(max(now - WINDOW - span, min(self.onset, now - span), history.first), now - 1)
        # Without an alarm, rows that happen to have no large error must not pass for a better fit.
        # Under a link large errors are capped, so the whole of the lasting noise is counted.
        quiet = 1.0 if lasting.irls.linked else QUIET
        noise = 0 if start == self.onset else quiet * lasting.noise
        gain = self.recent.refit(start, noise, lasting, history, features, self.screen)
        self.pause = max(EVERY, min(2 * self.pause, 2 * WINDOW)) if gain < CALM else EVERY
        self.recent_due = now + min(self.pause, 1 + (now - self.onset) // 4)
        return gain

    def persists(self, lasting: Lasting, gain: float) -> bool:
        """Extend the streaks with the recent leader's correction, and say if one is long."""
        before, self.streaks, points = self.streaks, {}, self.recent.points
        if gain < CALM or self.recent.gram.start - lasting.start < OLD:
            return False
        for j in points.used(CORRECTION):
            change = points.weight_in(CORRECTION, j)
            if lasting.radius < INFINITY:  # the point is then a fresh fit
                change -= lasting.points.weight_in(MEDIUM, j)
            streak = before.get(j, 0)
            self.streaks[j] = max(streak, 0) + 1 if change > 0 else min(streak, 0) - 1
        return max(map(abs, self.streaks.values()), default=0) >= PERSISTENCE

    def restart(self, lasting: Lasting, memory: Memory, lag: float) -> None:
        """Fit the lasting leader on the recent rows alone. The archive keeps the others."""
        history, features, start = memory.history, memory.features, self.recent.gram.start
        if self.archive is None:
            self.archive = Archive(lasting)
        old = lasting.replay(MEDIUM, start, history, features)
        lasting.restart(start, self.recent.fitted(old, history, features).array)
        self.average = Average()
        self.refit_all(lasting, memory, lag)
