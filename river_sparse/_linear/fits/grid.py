"""The grid of sparse points on a stream: what they are fitted on, and when."""

from typing import Any

import cython
from cython.cimports.river_sparse._base.arrays import Doubles
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.fits.archive import Archive
from cython.cimports.river_sparse._linear.fits.grid import (
    ARCHIVE,
    IDLE,
    RECENT,
    REFITTED,
    RESTARTED,
)
from cython.cimports.river_sparse._linear.fits.history import History
from cython.cimports.river_sparse._linear.fits.lasting import LIGHT_RIDGE, MEDIUM, Lasting
from cython.cimports.river_sparse._linear.fits.recent import CORRECTION, FRESH, Recent
from cython.cimports.river_sparse._linear.fits.screen import Screen
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._linear.fits.average import Average

# The lasting leader is refitted each time its rows have grown by this part. More often costs time.
SPACING = cython.declare(cython.const[cython.int], 10)
MEMBERS_A_ROW = cython.declare(cython.const[cython.int], 32)  # a large fit waits for more rows
# The recent leader's rows, and the rows between its fits. Fewer follow a change sooner.
WINDOW = cython.declare(cython.const[cython.int], 256)
EVERY = cython.declare(cython.const[cython.int], 64)
# While the recent leader gains less than this in n·ln(RSS), the pause between its fits doubles.
CALM = cython.declare(cython.const[cython.double], 8.0)
HURRIED = cython.declare(cython.const[cython.int], 4)  # the pause after a few large errors
# The lasting leader starts again when the recent one gains this much in n·ln(RSS), once and for
# each row. Less throws away a good fit for a passing mood.
RESTART_GAIN = cython.declare(cython.const[cython.double], 30.0)
RESTART_RATE = cython.declare(cython.const[cython.double], 0.5)
# Grown terms are chosen on the recent rows too, and hide part of the gain. So many halve the rate.
HIDING = cython.declare(cython.const[cython.double], 96.0)
QUIET = cython.declare(cython.const[cython.double], 0.1)  # of the lasting noise: less is no gain


class Grid(Kernel):
    """`onset` is where the errors last grew. `lag` is how many rows late the labels come."""

    def __init__(self, loss: Loss, radius: float, counts: bool) -> None:
        self.history, self.average = History(counts), Average()
        self.lasting, self.recent = Lasting(loss, radius), Recent(loss, radius)
        self.archive: Archive | None = None
        self.onset = self.pause = self.lasting_due = self.recent_due = self.lag = 0
        self.prepare()

    def prepare(self) -> None:
        self.screen = Screen()

    def grow(self, features: Features) -> None:
        size = len(features.names.names)
        self.history.size_for(features.names.count())
        self.lasting.points.slots.reserve(size)
        self.recent.points.slots.reserve(size)
        if self.archive is not None:
            self.archive.points.slots.reserve(size)

    def remove(self, ids: list[int], features: Features) -> None:
        self.recent.points.dismiss(ids)
        self.lasting.remove(ids, features)
        self.average.remove(ids)
        if self.archive is not None:
            self.archive.remove(ids, features)

    def forecast(self, row: Row, out: cython.p_double) -> None:
        self.lasting.points.forecast(row.ids, row.centred, row.size, out)
        self.recent.points.forecast(row.ids, row.centred, row.size, out + RECENT)
        if self.recent.replaces():
            out[RECENT + CORRECTION] = out[RECENT + FRESH] - out[MEDIUM]
        out[ARCHIVE] = out[LIGHT_RIDGE]  # the same fit, until a restart
        if self.archive is not None:
            self.archive.points.forecast(row.ids, row.centred, row.size, out + ARCHIVE)

    def weight(self, j: int, shares: cython.p_double) -> float:
        """Feature j's weight in a mix of the points."""
        weight = self.lasting.points.weight(j, shares)
        weight += self.recent.points.weight(j, shares + RECENT)
        if self.recent.replaces():
            change = self.recent.points.weight_in(FRESH, j) - self.lasting.points.weight_in(
                MEDIUM, j
            )
            weight += shares[RECENT + CORRECTION] * (
                change - self.recent.points.weight_in(CORRECTION, j)
            )
        if self.archive is None:
            return weight + shares[ARCHIVE] * self.lasting.points.weight_in(LIGHT_RIDGE, j)
        return weight + self.archive.points.weight(j, shares + ARCHIVE)

    def recentre(self, features: Features) -> None:
        self.lasting.points.recentre(features)
        self.recent.points.recentre(features)
        if self.archive is not None:
            self.archive.points.recentre(features)

    def append(self, row: Row, y: float, w: float, number: float, slope: float) -> None:
        """Keep a row. `slope` is the loss's, at the forecast for it."""
        if self.history.is_full():
            self.history.drop_oldest()
        self.history.append(row, y, w, number)

    def repeat(self, w: float) -> None:
        """The last row came again. It weighs more, and is still one row."""
        history, gram = self.history, self.lasting.gram
        if history.weights.data[history.end - history.first - 1] > 0:
            history.weights.data[history.end - history.first - 1] += w
        if gram.end == history.end and gram.start >= history.first:
            self.lasting.broken = True

    def revise(self, since: int) -> None:
        """The history has changed from row `since` on. Refit now."""
        self.lasting.broken = self.lasting.broken or since < self.lasting.gram.end
        self.lasting_due = -1

    def refit_all(self, scores: Any) -> None:
        """The history has other columns. The next refit begins from these forecasts on its rows."""
        guide, start = Doubles(0), self.lasting.start
        guide.adopt(scores[max(0, start - self.history.first) :])
        self.lasting.restart(start, guide)
        self.lasting_due = -1

    def alarm(self, onset: int) -> None:
        """The errors have grown since row `onset`: fit on the rows after it, and soon compare."""
        now = self.history.end
        self.onset, self.recent_due = onset, now
        soonest = max(self.lasting_due, self.lasting.gram.end + 3 * EVERY)
        self.lasting_due = min(now + EVERY, soonest)

    def hurry(self) -> None:
        """A few errors were large: a new feature may be at work, which a refit would find."""
        self.recent_due = min(self.recent_due, self.recent.gram.end + HURRIED)

    def is_due(self) -> bool:
        """Whether the lasting leader is to be refitted now."""
        return self.history.end >= self.lasting_due

    def refit(self, features: Features, may_restart: bool) -> int:
        """Do the fits that are due, and say what became of the lasting leader."""
        history, lasting, screen = self.history, self.lasting, self.screen
        now = history.end
        if now + 1 == self.lasting_due:  # half of the refit, so that no row waits for all of it
            lasting.review(history, features, screen)
        if not self.is_due():
            if now >= self.recent_due:
                self.refit_recent(features)
            return IDLE

        done = REFITTED
        self.refit_lasting(features)
        gain = self.refit_recent(features)
        start = self.recent.gram.start
        # A change that has not outlasted the labels' delay could not have been served.
        lasted = now - max(self.onset, lasting.start) >= EVERY // 2 + self.lag
        rate = RESTART_RATE / (1 + history.grown / HIDING)
        clear = start > lasting.start and gain > RESTART_GAIN + rate * (now - start)
        if may_restart and lasted and clear:
            self.restart(start, features)
            done = RESTARTED
        # Rows must reach the Gram matrix before they leave the history.
        longest = max(WINDOW, (now - history.first) * 3 // 4)
        shortest = lasting.points.size // MEMBERS_A_ROW
        self.lasting_due = now + 1 + max(shortest, min((now - lasting.start) // SPACING, longest))
        return done

    def refit_lasting(self, features: Features) -> None:
        self.lasting.refit(self.history, features, self.screen, self.average)
        self.recent.corrects = False  # its correction was to the old fit
        if self.archive is not None:
            self.archive.refit(self.history, features)

    def refit_recent(self, features: Features) -> float:
        """Return its gain over the lasting leader."""
        history, lasting = self.history, self.lasting
        now = history.end
        # A fit that is served late must rest on more rows than it is late by.
        span = int(2 * self.lag)
        start = min(max(now - WINDOW - span, min(self.onset, now - span), history.first), now - 1)
        # Without an alarm, a quiet spell must not pass for a better fit: the spikes will be back.
        # Under a link they are capped, and so count for less of the noise than they should.
        quiet = 1.0 if lasting.newton.linked else QUIET
        noise = 0 if start == self.onset else quiet * lasting.noise
        gain = self.recent.refit(start, noise, lasting, history, features, self.screen)
        self.pause = max(EVERY, min(2 * self.pause, 2 * WINDOW)) if gain < CALM else EVERY
        self.recent_due = now + min(self.pause, 1 + (now - self.onset) // 4)
        return gain

    def restart(self, start: int, features: Features) -> None:
        """Fit the lasting leader on the rows from `start` on. The archive keeps the others."""
        history, lasting = self.history, self.lasting
        if self.archive is None:
            self.archive = Archive(lasting)
        old = lasting.replay(MEDIUM, start, history, features)
        lasting.restart(start, self.recent.fitted(old, history, features))
        self.average = Average()
        self.refit_lasting(features)
        self.refit_recent(features)
