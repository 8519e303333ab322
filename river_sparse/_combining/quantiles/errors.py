"""What a row's features tell of its error: the bias, the size, and whether there is any.

`Terms` reads a row as terms and groups. `Regression` forecasts from the terms. `GroupStretch` and
`Certainty` keep a record for each group.
"""

from collections.abc import Hashable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import exp, fabs, floor, log, log2, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, Ints, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip
from cython.cimports.river_sparse._combining.quantiles.errors import Correction, Runs, Source, Test
from cython.cimports.river_sparse._rows.features import Features
from cython.cimports.river_sparse._rows.names import Names
from cython.cimports.river_sparse._rows.reader import Reader
from cython.cimports.river_sparse._rows.row import Row, push

MEMORY = cython.declare(cython.const[cython.int], 1024)  # of a number's mean and deviation, in rows
# In mean absolute deviations: the largest score, and the furthest that one value pulls the mean.
REACH = cython.declare(cython.const[cython.double], 4.0)
PULL = cython.declare(cython.const[cython.double], 20.0)
BIN = cython.declare(cython.const[cython.double], 0.5)  # in scores. Narrower bins fill more slowly.
ROOT = cython.declare(cython.const[cython.double], 0.92)  # the mean of √|score| under a normal law
LARGEST = cython.declare(cython.const[cython.double], 1e300)  # a larger number is passed over
# The parts of a source. Whole numbers below CODES may be codes, such as an hour or a horizon.
CODES = cython.declare(cython.const[cython.int], 32)
SCORE = cython.declare(cython.const[cython.int], 32)
DISTANCE = cython.declare(cython.const[cython.int], 33)
LOGARITHM = cython.declare(cython.const[cython.int], 34)
MIDDLE_BIN = cython.declare(cython.const[cython.int], 43)
EVERY_ROW = cython.declare(cython.const[cython.int], 52)  # a group of the first source
PARTS = cython.declare(cython.const[cython.int], 53)
OWN = cython.declare(cython.const[cython.int], 3)  # the first sources are the caller's own numbers
CAPACITY = 4096  # names. Past it, the half that matter least are forgotten.


class QuietReader(Reader):
    saved_as = "QuietReader"

    def count_category(self, column: Hashable, new: bool) -> None:
        """A column of ids gets no weights here, so it calls for no warning."""


class Terms(Kernel):
    """Any row, as the terms on which its error may depend, and as the groups that it belongs to.

    A number gives its standard score, the root of that score's size and its logarithm, so that a
    band can widen at one end of its range, at both, or in proportion. Its group is the bin of its
    score. A category, a flag, a part of a date or a small whole number is both a term and a group.

    A source is a feature or one of the caller's own numbers, and each of its parts has a slot.

    `keys` has source × PARTS + part for each of the `size` slots, and `slots` is its inverse, plus
    1. `read` leaves a row's terms in `row`. It leaves in `groups` the slot of each group, with that
    of the term it comes from, or −1. The three terms of a number have consecutive slots.
    """

    saved_as = "Terms"

    def __init__(self) -> None:
        self.names, self.reader = Names(), QuietReader(None)
        self.sources = Doubles(OWN, cython.sizeof(Source) // cython.sizeof(cython.double))
        self.keys, self.size = Ints(0), 0
        self.prepare()

    def prepare(self) -> None:
        # A feature's mean over all time cannot follow drift or forget a glitch: `sources` does.
        self.features = Features(True)
        self.features.names = self.names
        self.features.table.reserve(self.names.size)
        self.cells, self.previous, self.row, self.groups = Row(), Row(), Row(), Row()
        self.slots = Ints(self.sources.rows * PARTS)
        for slot in range(self.size):
            self.slots.data[self.keys.data[slot]] = slot + 1

    def read(self, x: Any, own: tuple, learning: bool) -> None:
        """Read a row and the caller's `own` numbers. Nothing is kept unless `learning`."""
        self.read_cells(x, learning)
        self.expand(own)

    def expand(self, own: tuple) -> None:
        """Make the terms and groups of the `cells`, and of `own`, whose first may be a code."""
        self.row.clear(4 * (self.cells.size + OWN))
        self.groups.clear(2 * (self.cells.size + OWN) + 1)
        self.join(self.find(0, EVERY_ROW), -1)
        if own:
            self.cell(0, own[0])
        for source in range(1, len(own)):
            self.number(source, own[source])
        for i in range(self.cells.size):
            self.cell(OWN + self.cells.ids[i], self.cells.raw[i])

    def read_cells(self, x: Any, learning: bool) -> None:
        """Put the row's features in `cells`. Those of the row before go to `previous`."""
        self.learning, self.cells, self.previous = learning, self.previous, self.cells
        self.clock += learning
        features, cells = self.features, self.cells
        row = x if type(x) is dict else dict(x.items()) if hasattr(x, "items") else {}
        try:
            unknown = self.reader.read(features, row, cells, self.learning)
        except (TypeError, ValueError):  # the wrapped model may well read such a cell
            row = {name: cell for name, cell in row.items() if self.can_read(name, cell)}
            unknown = self.reader.read(features, row, cells, self.learning)
        if unknown is not None:
            features.admit(unknown, len(unknown), cells)
            self.sources.reserve(OWN + self.names.size)
            self.slots.reserve(self.sources.rows * PARTS)
        cells.sort()

    def can_read(self, name: Hashable, cell: Any) -> bool:
        try:
            self.reader.read(self.features, {name: cell}, self.cells, False)
        except (TypeError, ValueError):
            return False
        return True

    def cell(self, source: int, value: float) -> None:
        stats = cython.cast("Source*", at(self.sources, source))
        if self.learning:
            stats.seen, stats.rows = self.clock, stats.rows + 1
        if 0 <= value < CODES and value == floor(value):
            slot = self.find(source, cython.cast(cython.int, value))
            self.add(slot, 1.0)
            self.join(slot, slot)
        if stats.count > 0 or (value != 0 and value != 1):
            self.number(source, value)

    def number(self, source: int, value: float) -> None:
        if not fabs(value) < LARGEST:
            return
        stats = cython.cast("Source*", at(self.sources, source))
        gap = value - stats.mean
        if stats.deviation > 0:
            score, slot = clip(gap / stats.deviation, REACH), self.find(source, SCORE)
            self.add(slot, score)
            self.add(self.find(source, DISTANCE), sqrt(fabs(score)) - ROOT)
            third = self.find(source, LOGARITHM)
            if value > 0 and stats.mean > 0 and source >= OWN:
                self.add(third, clip(log(value / stats.mean), REACH))
            part = MIDDLE_BIN + cython.cast(cython.int, floor(score / BIN))
            self.join(self.find(source, part), slot)
            gap = clip(gap, PULL * stats.deviation)
        if self.learning:
            stats.count += 1
            rate = 1 / min(stats.count, MEMORY)
            stats.mean += rate * gap
            if rate < 1:
                stats.deviation += rate * (fabs(gap) - stats.deviation)

    def add(self, slot: int, value: float) -> None:
        if slot >= 0:
            push(self.row, slot, value)

    def join(self, slot: int, term: int) -> None:
        if slot >= 0:
            push(self.groups, slot, term)

    def find(self, source: int, part: int) -> int:
        """The part's slot, or −1. While learning, it is made if it is new."""
        key = source * PARTS + part
        if self.learning and not self.slots.data[key]:
            self.keys.reserve(self.size + 1)
            self.keys.data[self.size] = key
            self.size += 1
            self.slots.data[key] = self.size
        return self.slots.data[key] - 1

    def crowded(self) -> bool:
        return self.names.count() > max(CAPACITY, 4 * self.cells.size)

    def evict(self, useful: Any) -> Any:
        """Keep half of the names: those with a `useful` slot, those that came back, the latest.

        The slots that are left move down. Give their old numbers.
        """
        owners, sources = self.keys.array[: self.size] // PARTS, self.sources.array
        live = OWN + np.flatnonzero(sources[OWN:, 1])
        order = np.lexsort((sources[live, 0], sources[live, 1] > 1, np.isin(live, owners[useful])))
        gone = live[order[: len(live) // 2]]
        self.names.remove((gone - OWN).tolist())
        sources[gone] = 0
        kept = np.flatnonzero(~np.isin(owners, gone))
        self.keys.adopt(self.keys.array[kept])
        self.size = len(kept)
        self.prepare()
        return kept


MEMORIES = (16, 1)  # of the residuals' running means, in rows
PLAIN = (128, 8)  # of the targets' own, on which a mixture can fall back if the terms mislead
PLACES = cython.declare(cython.const[cython.int], 48)  # the intercept's, then those of the terms
# In rows. The intercept and the weights are random walks, at the pace that gives these memories.
INTERCEPT_MEMORY = cython.declare(cython.const[cython.double], 128.0)
WEIGHT_MEMORY = cython.declare(cython.const[cython.double], 1024.0)
# A test remembers TEST_ROWS + TEST_LAGS × lag rows. More find a weaker effect, and a stale one.
TEST_ROWS = cython.declare(cython.const[cython.double], 2048.0)
TEST_LAGS = cython.declare(cython.const[cython.double], 64.0)
# Squared t statistics. Lower ones find weak effects sooner, and keep more false ones.
ENTER = cython.declare(cython.const[cython.double], 14.0)
LEAVE = cython.declare(cython.const[cython.double], 2.0)
ROUND = cython.declare(cython.const[cython.int], 256)  # rows between eliminations


class RunningMeans(Kernel):
    """A weighted mean for each memory, in rows."""

    saved_as = "RunningMeans"

    def __init__(self, memories: tuple[int, ...]) -> None:
        self.memories = memories
        self.means, self.masses = Doubles(len(memories)), Doubles(len(memories))

    def add(self, value: float, w: float) -> None:
        for k in range(self.means.rows):
            memory = cython.cast(cython.double, self.memories[k])
            self.masses.data[k] = (1 - 1 / memory) * self.masses.data[k] + w
            self.means.data[k] += w / self.masses.data[k] * (value - self.means.data[k])


class Regression(Kernel):
    """A small sparse regression that follows drift: a Kalman filter on the few terms that matter.

    A term joins once a score test shows that it explains the residuals, and leaves by backward
    elimination. There are several forecasts, for a mixture to choose from: the filter's, the
    filter's plus a running mean of its residuals, and plain running means of the targets.

    `places` has each slot's place in `weights`, or 0 for a term that has a `Test` in `tests`.
    A weight starts at 0, with `prior` times the variance of the noise.
    """

    saved_as = "Regression"

    def __init__(self, prior: float) -> None:
        self.n, self.prior = 1, prior
        self.places = Ints(0)
        self.tests = Doubles(0, cython.sizeof(Test) // cython.sizeof(cython.double))
        self.weights, self.covariance = Doubles(PLACES), Doubles(PLACES, PLACES)
        self.residuals, self.targets = RunningMeans(MEMORIES), RunningMeans(PLAIN)
        self.prepare()

    def prepare(self) -> None:
        self.row, self.gains = Doubles(PLACES), Doubles(PLACES)

    def predict(self, terms: Terms) -> float:
        """The filter's forecast for the row that `terms` has just read, which it puts in `row`."""
        row, total = self.row.data, 0.0
        for j in range(self.n):
            row[j] = 0.0
        for i in range(terms.row.size):
            if terms.row.ids[i] < self.places.rows:
                row[self.places.data[terms.row.ids[i]]] = terms.row.raw[i]
        row[0] = 1.0
        for j in range(self.n):
            total += self.weights.data[j] * row[j]
        return total

    def forecasts(self, terms: Terms, out: cython.p_double) -> None:
        """Write five: the filter's, the same plus each mean of residuals, and the plain means."""
        out[0] = self.predict(terms)
        for k in range(2):
            out[1 + k] = out[0] + self.residuals.means.data[k]
            out[3 + k] = self.targets.means.data[k]

    def latest(self, terms: Terms) -> float:
        """The forecast that has taken in the last few rows."""
        return self.predict(terms) + self.residuals.means.data[0]

    def learn(self, terms: Terms, target: float, noise: float, w: float, lag: float) -> None:
        """`noise` is the variance of the target around its forecast. Labels are `lag` rows late."""
        self.reserve(terms.size)
        self.targets.add(target, w / noise)
        self.count += 1
        if self.count == 1:
            self.weights.data[0], self.covariance.data[0] = target, noise
            return
        residual = target - self.predict(terms)
        drift = noise / (1 + lag)  # what lasts less than the lag is over before it can be served
        self.covariance.data[0] += drift / (INTERCEPT_MEMORY * INTERCEPT_MEMORY)
        for j in range(1, self.n):
            if self.row.data[j] != 0:
                at(self.covariance, j)[j] += drift / (WEIGHT_MEMORY * WEIGHT_MEMORY)
        self.observe(residual, noise / w)
        self.screen(terms, w / noise * residual, noise, lag)
        self.residuals.add(residual, w / noise)
        if self.count % ROUND == 0:
            self.eliminate()

    def observe(self, residual: float, noise: float) -> None:
        """Kalman's update, for an observation of weights · `row`."""
        row, gains, variance = self.row.data, self.gains.data, 0.0
        for j in range(self.n):
            gains[j] = 0.0
        for i in range(self.n):
            if row[i] != 0:
                for j in range(self.n):
                    gains[j] += at(self.covariance, i)[j] * row[i]
        for j in range(self.n):
            variance += gains[j] * row[j]
        if not variance > 0:
            return
        precision = 1 / (variance + noise)
        for i in range(self.n):
            self.weights.data[i] += gains[i] * precision * residual
            for j in range(self.n):
                at(self.covariance, i)[j] -= gains[i] * gains[j] * precision

    def screen(self, terms: Terms, score: float, noise: float, lag: float) -> None:
        """Test the row's other terms, and admit the best if it passes.

        Rows that wait together err together, so the variance is Newey and West's, over the lag.
        """
        best, highest, fading = -1, ENTER, lag / (1 + lag)
        keep = 1 - 1 / (TEST_ROWS + TEST_LAGS * lag)
        for i in range(terms.row.size):
            slot, part = terms.row.ids[i], score * terms.row.raw[i]
            if self.places.data[slot] == 0:
                test = cython.cast("Test*", at(self.tests, slot))
                test.count, test.score = keep * test.count + 1, keep * test.score + part
                if test.trace and test.seen < self.count - 1:  # it fades on the other rows too
                    test.trace *= fading ** (self.count - 1 - test.seen)
                test.seen = self.count
                gap = part - test.score / test.count
                test.variance = keep * keep * test.variance + part * part + 2 * gap * test.trace
                test.trace = fading * (test.trace + gap)
                if test.score * test.score > highest * test.variance > 0:
                    best, highest = slot, test.score * test.score / test.variance
        if best >= 0 and self.n < PLACES:
            self.places.data[best], self.tests.array[best] = self.n, 0.0
            at(self.covariance, self.n)[self.n] = noise * self.prior
            self.covariance.data[0] += noise * self.prior  # the intercept had stood in for the term
            self.n += 1

    def eliminate(self) -> None:
        """Drop the weakest terms in turn. The others take over what each of them explained."""
        while self.n > 1:
            spreads = np.maximum(self.covariance.array.diagonal()[1 : self.n], 1e-300)
            strengths = np.abs(self.weights.array[1 : self.n]) / np.sqrt(spreads)
            if strengths.min() >= LEAVE**0.5:
                return
            self.drop(1 + int(strengths.argmin()))

    def drop(self, place: int) -> None:
        """Observe that this weight is exactly 0, and free its place."""
        self.row.array[:] = np.arange(PLACES) == place
        self.observe(-self.weights.data[place], 0.0)
        self.weights.adopt(np.pad(np.delete(self.weights.array, place), (0, 1)))
        rest = np.delete(np.delete(self.covariance.array, place, 0), place, 1)
        self.covariance.adopt(np.pad(rest, (0, 1)))
        places = self.places.array
        places[places == place] = 0
        places[places > place] -= 1
        self.n -= 1

    def reserve(self, n: int) -> None:
        self.places.reserve(n)
        self.tests.reserve(n)

    def uses(self, slot: int) -> bool:
        return 0 <= slot < self.places.rows and self.places.data[slot] != 0

    def in_use(self, n: int) -> Any:
        """Whether each of the `n` terms has a weight."""
        self.reserve(n)
        return self.places.array[:n] != 0

    def keep(self, slots: Any) -> None:
        """Follow `Terms.evict`, which has kept all the terms in use."""
        self.places.adopt(self.places.array[slots])
        self.tests.adopt(self.tests.array[slots])


# With this step, an error of coverage fades in about 150 of the group's rows. More is noisier.
STEP = cython.declare(cython.const[cython.double], 0.02)
LIMIT = cython.declare(cython.const[cython.double], 1.0)  # of a factor's logarithm


def kind(terms: Terms, sizes: Regression, i: int) -> int:
    """Of the row's i-th group: 2 if the size depends on it, 1 for another category, or else 0."""
    term = cython.cast(cython.int, terms.groups.raw[i])
    if term == terms.groups.ids[i]:
        return 2 if sizes.uses(term) else 1
    return 2 * (term >= 0 and (sizes.uses(term) or sizes.uses(term + 1) or sizes.uses(term + 2)))


class GroupStretch(Kernel):
    """Widens the bands of a group that is missed too often, and narrows those of one that is not.

    This is group-conditional adaptive conformal inference: online gradient descent on the pinball
    loss of what was served. It is for the categories, and for the bins of numbers that the size
    depends on. `table` has a `Correction` for each slot.
    """

    saved_as = "GroupStretch"

    def __init__(self) -> None:
        self.table = Doubles(0, cython.sizeof(Correction) // cython.sizeof(cython.double))

    def factor(self, terms: Terms, sizes: Regression) -> float:
        """For the row that `terms` has just read."""
        total = 0.0
        for i in range(terms.groups.size):
            if terms.groups.ids[i] < self.table.rows and kind(terms, sizes, i):
                total += cython.cast("Correction*", at(self.table, terms.groups.ids[i])).log
        return exp(clip(total, LIMIT))

    def learn(self, terms: Terms, sizes: Regression, push: float, lateness: float) -> None:
        """Each kind of group shares one step, so that idle categories cannot slow the others."""
        self.table.reserve(terms.size)
        counts = cython.declare(cython.int[3], [0, 0, 0])
        for i in range(terms.groups.size):
            counts[kind(terms, sizes, i)] += 1
        for i in range(terms.groups.size):
            if kind(terms, sizes, i):
                group = cython.cast("Correction*", at(self.table, terms.groups.ids[i]))
                group.run = group.run + 1 if group.seen == terms.clock - 1 else 1
                group.seen = terms.clock
                # Rows of one group that wait together tend to be missed together.
                step = STEP / counts[kind(terms, sizes, i)] / min(group.run, lateness)
                group.log = clip(group.log + step * push, LIMIT)


RUNGS = cython.declare(cython.const[cython.int], 8)  # each holds runs twice as long as the last
LONGEST = cython.declare(cython.const[cython.double], 128.0)  # a longer run is no more certain
# An exception divides a run by this. More gives way sooner to a change, and to one odd day too.
SETBACK = cython.declare(cython.const[cython.double], 4.0)
KEEP = cython.declare(cython.const[cython.double], 1 - 1 / 1024.0)  # by a rung, at each guess


def rung(run: float) -> int:
    return cython.cast(cython.int, log2(run))


def extend(run: float, repeated: bool) -> float:
    return min(run + 1, LONGEST) if repeated else floor(run / SETBACK)


class Certainty(Kernel):
    """Which rows have a label that is certain, as solar power is 0 at night.

    Each group counts its run of equal labels, and its run of exact forecasts. The longest run among
    a row's groups gives a guess at its label. Runs also come by chance, so the risk of a guess is
    the rate at which the guesses from runs of about that length have missed.

    `table` has the `Runs` of each slot. `claims` and `misses` count the guesses of each rung.
    """

    saved_as = "Certainty"

    def __init__(self) -> None:
        self.table = Doubles(0, cython.sizeof(Runs) // cython.sizeof(cython.double))
        self.claims, self.misses = Doubles(RUNGS), Doubles(RUNGS)

    def look(self, terms: Terms, forecast: float) -> None:
        """Set the `guess` for the row that `terms` has just read, and the `run` behind it."""
        self.guess, self.run = forecast, 0.0
        for i in range(terms.groups.size):
            if terms.groups.ids[i] < self.table.rows:
                runs = cython.cast("Runs*", at(self.table, terms.groups.ids[i]))
                if runs.exact > self.run:
                    self.guess, self.run = forecast, runs.exact
                if runs.same > self.run:
                    self.guess, self.run = runs.label, runs.same

    def risk(self) -> float:
        """The chance that `guess` is wrong, by Jeffreys' prior. The run itself is evidence too."""
        if self.run == 0:
            return 1.0
        k = rung(self.run)
        return (self.misses.data[k] + 0.5) / (self.claims.data[k] + self.run + 1)

    def judge(self, run: float, missed: bool) -> None:
        """Count a guess that was served."""
        if run > 0:
            k = rung(run)
            self.claims.data[k] = KEEP * self.claims.data[k] + 1
            self.misses.data[k] = KEEP * self.misses.data[k] + missed

    def learn(self, terms: Terms, forecast: float, y: float) -> None:
        self.table.reserve(terms.size)
        for i in range(terms.groups.size):
            runs = cython.cast("Runs*", at(self.table, terms.groups.ids[i]))
            runs.exact, runs.same = (
                extend(runs.exact, y == forecast),
                extend(runs.same, y == runs.label),
            )
            if runs.same == 0:
                runs.label = y
