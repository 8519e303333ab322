"""The leader on every row since the last lasting change, and the sparse points made from it."""

import copy
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.scalar.fits.lasting import (
    CAPACITY,
    HEAVY,
    HEAVY_RIDGE,
    LASTING_POINTS,
    LIGHT_RIDGE,
    LOOSE,
    MEAN,
    MEDIUM,
    STRICT,
)
from cython.cimports.river_sparse._linear.scalar.fits.leader import Leader, chance
from cython.cimports.river_sparse._linear.scalar.fits.points import Points
from cython.cimports.river_sparse._linear.scalar.fits.sample import Sample
from cython.cimports.river_sparse._linear.scalar.fits.screen import Screen
from cython.cimports.river_sparse._linear.scalar.fits.solvers import Stepwise
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features, feature

# What a feature must gain in n·ln(RSS). Noise passes the strict penalty once in 1,000 fits or less.
STRICT_MARGIN = cython.declare(cython.double, 12.0)
MEDIUM_MARGIN = cython.declare(cython.double, 2.0)
LOOSE_PENALTY = cython.declare(cython.double, 4.0)
LOOSE_EXTRA = cython.declare(cython.const[cython.int], 32)  # features; ridge serves for more
# The light ridge's penalty, in rows' worth of doubt in each weight.
LIGHT = cython.declare(cython.const[cython.double], 0.3)
# The working set is chosen again when an outsider beats chance by this χ², or the rows have grown
# by this factor. Sooner finds weak features earlier, and sums the history more often.
ADMIT = cython.declare(cython.const[cython.double], 8.0)
REDO = cython.declare(cython.const[cython.double], 1.5)
# Past this many rows, a screen waits until a third of the history is new. Sooner costs time.
EAGER = cython.declare(cython.const[cython.int], 1024)
STEPS = 6  # the most of Newton's method in one refit; more gain little
PLENTY = cython.declare(cython.const[cython.int], 16)  # rows a member, before ridge is trusted


def penalty(k: int, features: Features) -> float:
    """What a feature must gain in n·ln(RSS) to join point k."""
    margin = STRICT_MARGIN if k == STRICT else MEDIUM_MARGIN
    return LOOSE_PENALTY if k == LOOSE else max(chance(features) + margin, LOOSE_PENALTY)


class Lasting(Leader):
    """Its Gram matrix outlives the history, unless it is `broken` or an old feature joins.

    `evidence` holds the squared t statistic of each feature of the strict point. `sample` holds
    some of the rows that the matrix has summed. Until the next refit, the last `seated` rows are
    the first of a new group.
    """

    def __init__(self, loss: Loss, radius: float) -> None:
        Leader.__init__(self, LASTING_POINTS, loss, radius)
        self.start = self.chosen = self.screened = self.seated = 0
        self.broken, self.noise = True, 0.0
        self.sample: Any = None
        self.successors: list[int] | None = None
        self.evidence: dict[int, float] = {}

    def review(self, history: History, features: Features, screen: Screen) -> None:
        """Put a better working set, if there is one, in `successors`."""
        points, now, start = self.points, history.end, max(self.start, history.first)
        self.broken = self.broken or not self.gram.suits(points, features)
        aged = now - self.start >= REDO * (self.chosen - self.start)
        aged = aged and self.gram.start >= history.first
        # Terms take no plain feature's place.
        if features.names.count() <= CAPACITY + history.grown:
            self.broken = self.broken or aged
            if points.size < features.names.count():
                self.successors = np.flatnonzero(features.column("count")).tolist()
        elif self.broken or now - self.screened >= max(2, (now - start - EAGER) // 3):
            rows = self.linearise(history, self.fitted(start, history, features), True)
            missed = screen.score(points, history, features, rows) > chance(features) + ADMIT
            if self.broken or missed or aged:
                for k in range(LOOSE + 1):
                    screen.favour(points, k, features)
                self.successors, self.broken = (
                    screen.choose(CAPACITY // 2 + history.grown).tolist(),
                    True,
                )
            screen.clear()
            self.screened = now

    def refit(self, history: History, features: Features, screen: Screen) -> None:
        """Newton's method on the new rows, which stay in the sums as they were last weighed."""
        if self.successors is None:
            self.review(history, features, screen)
        fitted = self.rewind(history, features)
        # Log-odds are never many steps away, so the later refits reach them at no cost.
        one_step = self.newton.exact or self.newton.binary or self.seated > 0
        before = None if one_step or self.broken else copy.copy(self.gram)
        self.guide: Any = None
        self.seated = 0
        for step in range(1, STEPS + 1):
            rows = self.absorb(history, features, fitted)
            self.solve(history, features)
            if one_step or step == STEPS:
                break
            latest = self.fitted(history.end - fitted.rows, history, features)
            if not self.has_moved(rows, fitted, latest):
                break
            fitted = latest
            if before is not None:
                self.gram: Any = copy.copy(before)
        self.settle(history, rows, fitted)

    def has_moved(self, rows: Doubles, before: Doubles, after: Doubles) -> bool:
        """Whether a step took the scores of these rows further than their noise could."""
        decrement = 0.0
        for t in range(rows.rows):
            decrement += at(rows, t)[2] * (after.data[t] - before.data[t]) ** 2
        noise = max(self.noise, self.newton.least_noise())
        return decrement * self.unit() > (self.points.size + STRICT_MARGIN) * noise

    def solve(self, history: History, features: Features) -> None:
        self.count_evidence(LOOSE, history, features)
        self.open()
        self.solve_ridge(0, max(LIGHT, self.newton.least_noise()), features)
        self.write(LIGHT_RIDGE, 0, features)
        self.ridge_rss = self.rss()
        if self.newton.binary:
            self.select_by_likelihood(history, features)
        else:
            self.select(features)
        if self.evidence and not history.has_runs(len(self.evidence) + 2):
            self.evidence = {}  # so few labels, each repeated, fit exactly whatever they are
        self.solve_ridge(0, HEAVY, features)
        self.write(HEAVY_RIDGE, 0, features)
        self.place(MEAN, 0, features)
        self.close()

    def rewind(self, history: History, features: Features) -> Doubles:
        """Bring the working set up to date, and return the scores of the rows to be summed.

        The matrix is left `broken` if those are all the rows.
        """
        points, gram, exact = self.points, self.gram, self.newton.exact
        start = max(self.start, history.first)
        # Other losses weigh the rows again around the latest fit, for as long as all are at hand.
        self.broken = self.broken or (gram.start >= history.first and not exact)
        if self.successors and not self.broken:
            members = points.slots.array[self.successors] > 0
            known = members | history.newcomers(gram.end, features)[self.successors]
            self.broken = not known.all()
        gram.end = start if self.broken else max(gram.end, start)
        fitted = self.fitted(gram.end, history, features)
        if self.successors is not None:
            former, self.successors = points.enrol(self.successors), None
            if not self.broken:
                gram.rearrange(former, points, features)
        if not self.broken:
            gram.recentre(points, features)
        return fitted

    def absorb(self, history: History, features: Features, fitted: Doubles) -> Doubles:
        """Sum the latest rows around these scores, and return their working targets and weights."""
        rows = self.linearise(history, fitted, self.broken)
        if self.broken:
            self.gram.reset(self.points, features, history.end - fitted.rows, rows)
        self.gram.absorb(self.points, features, history, rows)
        return rows

    def settle(self, history: History, rows: Doubles, fitted: Doubles) -> None:
        """The sums stand, so the sample takes their rows too."""
        if self.broken or self.sample is None:
            self.sample = Sample(history)
        if self.broken:
            self.chosen, self.broken = history.end, False
        self.sample.offer(history, rows, fitted)

    def up_to_date(self, history: History, features: Features) -> "Lasting":
        """A copy whose sums and sample cover the latest rows too."""
        twin = cython.declare(Lasting, copy.copy(self))
        fitted = twin.rewind(history, features)
        twin.settle(history, twin.absorb(history, features, fitted), fitted)
        # An older release kept no sample. The history stands in, until a new one covers more.
        held = history.column("weights").sum()
        if twin.sample.weights < 0.99 * min(held, twin.gram.weight_sum):
            fitted, twin.sample = (
                twin.fitted(history.first, history, features),
                Sample(history),
            )
            twin.sample.offer(history, twin.linearise(history, fitted, False), fitted)
        return twin

    def fitted(self, start: int, history: History, features: Features) -> Doubles:
        """The present fit on the rows from `start` on."""
        if self.guide is not None:
            return self.guide
        # Where rows abound, ridge is often the better start for Newton's method.
        plenty = history.end - start >= PLENTY * self.points.size and not self.newton.exact
        scores = self.replay(LIGHT_RIDGE if plenty else MEDIUM, start, history, features)
        if plenty and not self.newton.binary:  # it may have shrunk a large weight by many steps
            sparse = self.replay(MEDIUM, start, history, features)
            if self.total_loss(sparse, history) < self.total_loss(scores, history):
                scores = sparse
        # Newton's steps are too short to reach a new group, so its rows start at their labels.
        for t in range(max(0, scores.rows - self.seated), scores.rows):
            scores.data[t] = self.newton.first_level(history.labels.data[start - history.first + t])
        return scores

    def restart(self, start: int, scores: Any) -> None:
        """Forget the rows before `start`. The next refit begins from these scores on the others."""
        self.start, self.guide, self.broken, self.successors = start, Doubles(0), True, None
        self.guide.adopt(scores)

    def revise(self, since: int) -> None:
        """The history has changed from row `since` on."""
        self.broken = self.broken or since < self.gram.end

    def reweigh_last(self, history: History) -> None:
        """The last row weighs more. That is not worth losing the rows that have left."""
        if self.gram.start >= history.first:
            self.revise(history.end - 1)

    def select(self, features: Features) -> None:
        """Loosen the penalty, then tighten it: some features help only together."""
        path = self.stepwise(0, features)
        best = cython.declare(cython.double[3], [INFINITY, INFINITY, INFINITY])
        for step in range(2 * LOOSE + 1):
            k = cython.declare(cython.int, min(step, 2 * LOOSE - step))
            path.most = path.count + LOOSE_EXTRA if k == LOOSE else path.active.rows
            criterion = path.fit(penalty(k, features), self.solution.data)
            if criterion < best[k] - 1e-3:
                best[k] = criterion
                self.keep(k, path, features)
            if k == LOOSE:
                self.consult_full_fit(path, features)
        self.noise = path.rss / path.rows

    def select_by_likelihood(self, history: History, features: Features) -> None:
        """`select`, but a point loses features only if its true deviance agrees.

        Where classes are nearly separable, the quadratic takes a strong weight for a weak one
        (the Hauck–Donner effect).
        """
        points, before = self.points, Points(0)
        before.members, before.slots, before.size = points.members, points.slots, points.size
        before.weights.adopt(points.weights.array)
        before.levels.adopt(points.levels.array)
        self.select(features)
        for k in range(LOOSE + 1):
            lost = before.count(k) - points.count(k)
            if lost <= 0:
                continue
            rise = self.deviance(points, k, history, features)
            rise -= self.deviance(before, k, history, features)
            if rise > lost * penalty(k, features):
                points.weights.array[:, k] = before.weights.array[:, k]
                points.levels.data[k] = before.levels.data[k]

    def deviance(self, points: Points, k: int, history: History, features: Features) -> float:
        """Twice point k's loss, on the rows of the fit that are still at hand."""
        start = max(self.start, history.first)
        scores = Doubles(history.end - start)
        points.replay(k, history, start, features, scores.data)
        return 2 * self.total_loss(scores, history) * self.unit()

    def total_loss(self, scores: Doubles, history: History) -> float:
        """The loss of these scores on the latest rows."""
        skipped, total = history.end - history.first - scores.rows, 0.0
        for t in range(scores.rows):
            loss = self.newton.loss.value(history.labels.data[skipped + t], scores.data[t])
            total += history.weights.data[skipped + t] * loss
        return total

    def consult_full_fit(self, path: Stepwise, features: Features) -> None:
        """If all members together fit far better than `path`, add their largest weights to it."""
        size = self.points.size
        if path.rows < 2 * size or path.count >= size - 1:
            return
        bar = path.criterion(path.rss, path.count, 2.0) - STRICT_MARGIN
        # A full working set is slow to solve, so the ridge must first show that it is worth it.
        if size < features.names.count() and path.criterion(self.ridge_rss, size, 2.0) >= bar:
            return
        self.solve_ridge(0, 0.0, features)
        if path.criterion(self.rss(), size, 2.0) < bar:
            for j in np.argsort(-abs(self.solution.array), kind="stable")[:LOOSE_EXTRA].tolist():
                path.force(j)

    def keep(self, k: int, path: Stepwise, features: Features) -> None:
        """Make the path's present fit point k."""
        self.write(k, 0, features)
        if k == STRICT:
            noise = max(path.rss / max(path.rows - path.count - 1, 1), path.noise)
            if self.newton.logged and self.newton.power == 1 and self.newton.bend > 0:
                # Counts that repeat by group can be fitted exactly, and are no surer for that.
                noise = max(noise, 1 / self.newton.bend)
            self.evidence = {}
            # The working targets of a few rows follow the fit itself, and so prove nothing.
            for i in range(path.size if self.newton.exact or path.rows >= 2 * PLENTY else 0):
                if path.diagonal[i] < 0:
                    gain = -path.cross[i] * path.cross[i] / path.diagonal[i]
                    self.evidence[self.points.members.data[i]] = gain / noise

    def adopt(self, k: int, point: dict[int, float], features: Features) -> None:
        """Make point k from weights on the scaled features."""
        for i in range(self.points.size):
            j = self.points.members.data[i]
            at(self.points.weights, i)[k] = point.get(j, 0.0) * feature(features, j).gain
        self.place(k, 0, features)

    def remove(self, ids: list[int], features: Features) -> None:
        Leader.remove(self, ids, features)
        if self.successors is not None:
            self.successors = np.setdiff1d(self.successors, ids).tolist()
