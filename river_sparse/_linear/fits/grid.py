"""The grid of sparse points: what they are fitted on, and when."""

import cython
import numpy as np
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.fits.grid import (
    IDLE,
    REFITTED_ALL,
    REFITTED_RECENT,
    RESTARTED,
)
from cython.cimports.river_sparse._linear.fits.history import History
from cython.cimports.river_sparse._linear.fits.lasting import LASTING_POINTS, Lasting
from cython.cimports.river_sparse._linear.fits.recent import CORRECTION, FRESH, Recent
from cython.cimports.river_sparse._linear.fits.screen import Screen
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.row import Row

# The lasting leader is refitted each time its rows have grown by this part. More often costs time.
SPACING = cython.declare(cython.const[cython.int], 12)
MEMBERS_A_ROW = cython.declare(cython.const[cython.int], 32)  # a large fit waits for more rows
# The recent leader's rows, and the rows between its fits. Fewer follow a change sooner.
WINDOW = cython.declare(cython.const[cython.int], 256)
EVERY = cython.declare(cython.const[cython.int], 64)
# While the recent leader gains less than this in n·ln(RSS), the pause between its fits doubles.
CALM = cython.declare(cython.const[cython.double], 8.0)
LONGEST_PAUSE = cython.declare(cython.const[cython.int], 512)
HURRIED = cython.declare(cython.const[cython.int], 4)  # the pause after a few large errors
# The lasting leader starts again when the recent one gains this much in n·ln(RSS), once and for
# each row, on at least this many rows. Less throws away a good fit for a passing mood.
RESTART_GAIN = cython.declare(cython.const[cython.double], 30.0)
RESTART_RATE = cython.declare(cython.const[cython.double], 0.5)
RESTART_ROWS = cython.declare(cython.const[cython.int], 32)
QUIET = cython.declare(cython.const[cython.double], 0.1)  # of the lasting noise: less is no gain


class Grid(Kernel):
    """`average` is the last epoch's average iterate, and `running` this epoch's sum."""

    def __init__(self, loss: Loss, radius: float) -> None:
        self.history = History()
        self.lasting, self.recent = Lasting(loss, radius), Recent(loss, radius)
        self.onset = self.pause = self.lasting_due = self.recent_due = self.epoch_end = 0
        self.average: dict[int, float] = {}
        self.running: dict[int, float] = {}
        self.samples = 0.0
        self.prepare()

    def prepare(self) -> None:
        self.screen = Screen()

    def grow(self, size: int) -> None:
        self.lasting.points.slots.reserve(size)
        self.recent.points.slots.reserve(size)

    def begin(self, level: float) -> None:
        for k in range(self.lasting.points.levels.rows):
            self.lasting.points.levels.data[k] = level
        for k in range(self.recent.points.levels.rows):
            self.recent.points.levels.data[k] = 0 if k == CORRECTION else level

    def forecast(self, row: Row, out: cython.p_double) -> None:
        self.lasting.points.forecast(row.ids, row.centred, row.size, out)
        self.recent.points.forecast(row.ids, row.centred, row.size, out + LASTING_POINTS)

    def weight(self, j: int, shares: cython.p_double) -> float:
        lasting = self.lasting.points.weight(j, shares)
        return lasting + self.recent.points.weight(j, shares + LASTING_POINTS)

    def recentre(self, features: Features) -> None:
        self.lasting.points.recentre(features)
        self.recent.points.recentre(features)

    def alarm(self, onset: int) -> None:
        """The errors have grown since row `onset`: fit on the rows after it, and soon compare."""
        now = self.history.end
        self.onset, self.recent_due = onset, now
        soonest = max(self.lasting_due, self.lasting.gram.end + 3 * EVERY)
        self.lasting_due = min(now + EVERY, soonest)

    def hurry(self) -> None:
        """A few errors were large: a new feature may be at work, which a refit would find."""
        self.recent_due = min(self.recent_due, self.recent.gram.end + HURRIED)

    def refit(self, features: Features) -> int:
        history, lasting, recent, screen = self.history, self.lasting, self.recent, self.screen
        now = history.end
        if now + 1 == self.lasting_due:  # half of the refit, so that no row waits for all of it
            lasting.review(history, features, screen)
        if now < min(self.lasting_due, self.recent_due):
            return IDLE
        done = REFITTED_RECENT
        if now >= self.lasting_due:
            lasting.refit(history, features, screen, self.average)
            recent.corrects = False  # its correction was to the old fit
            done = REFITTED_ALL
        start = max(now - WINDOW, self.onset, history.first)
        # Without an alarm, a quiet spell must not pass for a better fit: the spikes will be back.
        # Under a link they are capped, and so count for less of the noise than they should.
        quiet = 1.0 if lasting.newton.linked else QUIET
        noise = 0 if start == self.onset else quiet * lasting.noise
        gain = recent.refit(start, noise, lasting.points, history, features, screen)
        self.pause = max(EVERY, min(2 * self.pause, LONGEST_PAUSE)) if gain < CALM else EVERY
        self.recent_due = now + min(self.pause, 1 + (now - self.onset) // 4)
        if done == REFITTED_RECENT:
            return done

        rows = now - start
        changed = rows >= RESTART_ROWS and gain > RESTART_GAIN + RESTART_RATE * rows
        if changed and start > lasting.start:
            lasting.start, lasting.broken, self.epoch_end = start, True, now
            self.average, self.running, self.samples = {}, {}, 0
            lasting.points.become(recent.points, FRESH)
            lasting.refit(history, features, screen, self.average)
            recent.corrects = False
            recent.refit(start, noise, lasting.points, history, features, screen)
            done = RESTARTED
        # Rows must reach the Gram matrix before they leave the history.
        longest = max(WINDOW, (now - history.first) * 3 // 4)
        shortest = lasting.points.size // MEMBERS_A_ROW
        self.lasting_due = now + 1 + max(shortest, min((now - lasting.start) // SPACING, longest))
        return done

    def sample(self, iterate: dict[int, float]) -> None:
        """Add to the average iterate. As in SABOA, each epoch is twice as long as the last."""
        for j, value in iterate.items():
            self.running[j] = self.running.get(j, 0.0) + value
        self.samples += 1
        if self.history.end >= self.epoch_end:
            # Entries that differ by rounding alone become ties, which the coordinate breaks.
            step = 1e-6 * np.abs([0.0, *self.running.values()]).max().item()
            totals = sorted(self.running.items()) if step > 1e-300 else []
            self.average = {j: round(total / step) * step / self.samples for j, total in totals}
            self.running, self.samples = {}, 0
            self.epoch_end = 2 * self.history.end - self.lasting.start

    def remove(self, ids: list[int]) -> None:
        stay = self.lasting.points.dismiss(ids)
        self.lasting.gram.keep(stay)
        self.recent.points.dismiss(ids)
        if self.lasting.successors is not None:
            self.lasting.successors = np.setdiff1d(self.lasting.successors, ids).tolist()
        for point in (self.average, self.running):
            for j in np.intersect1d(list(point), ids).astype(int).tolist():
                del point[j]
