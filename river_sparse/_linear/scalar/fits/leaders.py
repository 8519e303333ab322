"""A stream's leaders beside the lasting one, and when each is refitted."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.scalar.fits.archive import Archive
from cython.cimports.river_sparse._linear.scalar.fits.lasting import (
    DILATED,
    LIGHT_RIDGE,
    MEDIUM,
    TRUNCATED,
    Lasting,
)
from cython.cimports.river_sparse._linear.scalar.fits.leaders import (
    ARCHIVE,
    IDLE,
    RECENT,
    REFITTED,
    RESTARTED,
)
from cython.cimports.river_sparse._linear.scalar.fits.recent import CORRECTION, FRESH, Recent
from cython.cimports.river_sparse._linear.scalar.fits.screen import Screen
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear.scalar.fits.average import Average

# The lasting leader is refitted each time its rows have grown by this part. More often costs time.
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
# A smaller gain also starts it again, once a weight has needed the same correction at so many
# refits in a row. Fewer take a season for a change.
PERSISTENCE = cython.declare(cython.const[cython.int], 8)
# That is only for a fit of so many rows, since a younger one soon follows by itself.
OLD = cython.declare(cython.const[cython.int], 10_000)
# Grown terms are chosen on the recent rows too, and hide part of the gain. So many halve the rate.
HIDING = cython.declare(cython.const[cython.double], 96.0)
QUIET = cython.declare(cython.const[cython.double], 0.1)  # of the lasting noise: less is no gain


class Leaders(Kernel):
    """`onset` is where the errors last grew.

    `streaks` counts, with its sign, the refits in a row at which a feature's weight was corrected.
    """

    def __init__(self, loss: Loss, radius: float) -> None:
        self.recent, self.average = Recent(loss, radius), Average()
        self.archive: Archive | None = None
        self.onset = self.pause = self.lasting_due = self.recent_due = 0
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

    def warn(self) -> None:
        """A few errors were large: a new feature may be at work, which a refit would find."""
        self.recent_due = min(self.recent_due, self.recent.gram.end + WARNED)

    def refit_soon(self) -> None:
        self.lasting_due = -1

    def refit(self, lasting: Lasting, memory: Memory, lag: float, may_restart: bool) -> int:
        """Do the fits that are due, and say what became of the lasting leader."""
        history, now = memory.history, memory.history.end
        if now + 1 == self.lasting_due:  # half of the refit, so that no row waits for all of it
            lasting.review(history, memory.features, self.screen)
        if now < self.lasting_due:
            if now >= self.recent_due:
                self.refit_recent(lasting, memory, lag)
            return IDLE

        done = REFITTED
        self.refit_lasting(lasting, memory)
        gain = self.refit_recent(lasting, memory, lag)
        start = self.recent.gram.start
        # A change that has not outlasted the labels' delay could not have been served.
        lasted = now - max(self.onset, lasting.start) >= EVERY // 2 + lag
        rate = RESTART_RATE / (1 + history.grown / HIDING)
        clear = start > lasting.start and gain > RESTART_GAIN + rate * (now - start)
        if (self.persists(lasting, gain) or clear) and may_restart and lasted:
            self.restart(lasting, memory, lag)
            done = RESTARTED
        # Rows must reach the Gram matrix before they leave the history.
        longest = max(WINDOW, (now - history.first) * 3 // 4)
        shortest = lasting.points.size // MEMBERS_A_ROW
        self.lasting_due = now + 1 + max(shortest, min((now - lasting.start) // SPACING, longest))
        return done

    def refit_lasting(self, lasting: Lasting, memory: Memory) -> None:
        lasting.refit(memory.history, memory.features, self.screen)
        truncated, dilated = self.average.sparse_points(lasting.points.count(MEDIUM))
        lasting.adopt(TRUNCATED, truncated, memory.features)
        lasting.adopt(DILATED, dilated, memory.features)
        self.recent.corrects = False  # its correction was to the old fit
        if self.archive is not None:
            self.archive.refit(memory.history, memory.features)

    def refit_recent(self, lasting: Lasting, memory: Memory, lag: float) -> float:
        """Return its gain over the lasting leader."""
        history, features, now = memory.history, memory.features, memory.history.end
        # A fit that is served late must rest on more rows than it is late by.
        span = int(2 * lag)
        start = min(max(now - WINDOW - span, min(self.onset, now - span), history.first), now - 1)
        # Without an alarm, a quiet spell must not pass for a better fit: the spikes will be back.
        # Under a link they are capped, and so count for less of the noise than they should.
        quiet = 1.0 if lasting.newton.linked else QUIET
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
        self.refit_lasting(lasting, memory)
        self.refit_recent(lasting, memory, lag)
