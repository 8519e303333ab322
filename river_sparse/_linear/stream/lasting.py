"""The lasting leader, which is fitted on every row since the last lasting change.

A leader is the fit that would have done best on some rows, as in "follow the leader".
"""

import copy
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, log, sqrt
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import add_rows
from cython.cimports.river_sparse._linear.glm.sweep import Criterion, Stepwise, normalise, ridge
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.memory.sampling import Sample
from cython.cimports.river_sparse._linear.stream.irls import Irls
from cython.cimports.river_sparse._linear.stream.lasting import (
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
from cython.cimports.river_sparse._linear.stream.working_set import Gram, Points, Screen
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._rows.features import Features, feature, is_replicated

from river_sparse._linear.glm.ball import least_squares_in_ball

EXACT = cython.declare(cython.const[cython.double], 1e-11)  # less unexplained variance is rounding
MOST_ACTIVE = cython.declare(cython.const[cython.int], 128)  # features; a step costs as many


def chance(features: Features) -> float:
    """2 ln d: about the best χ² that one of d useless features reaches."""
    return 2 * log(max(1, features.names.count()))


class Leader(Kernel):
    """`rows` is how many independent rows of equal weight would tell as much as the Gram matrix."""

    def __init__(self, n_points: int, loss: Loss, radius: float) -> None:
        self.points, self.gram, self.irls = Points(n_points), Gram(), Irls(loss, INFINITY)
        self.radius, self.rows = radius, 0.0

    def replay(self, k: int, start: int, history: History, features: Features) -> Doubles:
        """Point k's forecasts on the rows from `start` on."""
        out = Doubles(history.end - start)
        self.points.replay(k, history, start, features, out.data)
        return out

    def linearise(self, history: History, fitted: Doubles, afresh: bool) -> Doubles:
        """The working target, residual and weight of the latest rows, around `fitted`."""
        skipped = history.end - history.first - fitted.rows
        labels, weights = history.labels.data + skipped, history.weights.data + skipped
        count = history.weight_since(history.end - fitted.rows) if history.counts else fitted.rows
        return self.irls.linearise(labels, weights, fitted, count * afresh)

    def count_evidence(self, k: int, history: History, features: Features) -> None:
        """Set `rows`. Uneven weights go by the sandwich estimate of variance, around point k.

        That is right whether a weight means importance or precision.
        """
        gram = self.gram
        self.rows, start = gram.count, max(gram.start, history.first)
        if history.counts:
            self.rows = gram.weight_sum
        elif not history.is_even(start):
            fitted, total = self.replay(k, start, history, features), history.weight_since(start)
            plain = weighted = 0.0
            freedom = self.points.count(k) + 1
            for t in range(fitted.rows):
                share = history.weights.data[start - history.first + t] / total
                y = history.labels.data[start - history.first + t]
                # A heavy row pulls the fit to itself, which hides its error (the HC2 correction).
                hidden = 1 + freedom * share / max(1 - share, 0.01)
                slope = self.irls.loss.slope(y, fitted.data[t]) * sqrt(hidden)
                plain += share * slope * slope
                weighted += share * share * slope * slope
            if plain < weighted * fitted.rows < INFINITY:
                self.rows *= plain / (weighted * fitted.rows)

    def unit(self) -> float:
        """The factor that brings the Gram matrix to `rows` rows of weight 1."""
        return self.rows / self.gram.weight_sum if self.gram.weight_sum > 0 else 0.0

    def open(self) -> None:
        """Set up the normal equations. Each solver then leaves its answer in `solution`."""
        size = self.points.size
        self.matrix = self.gram.covariance(self.unit())
        self.norms, self.solution = Doubles(size + 2), Doubles(size)
        normalise(self.matrix, size, self.norms.data)

    def close(self) -> None:
        self.matrix = self.norms = self.solution = None

    def stepwise(self, target: int, features: Features) -> Stepwise:
        size, rows = self.points.size, max(self.rows, 1.0)
        rounding = EXACT * at(self.matrix, size)[size] / rows + (EXACT * self.gram.mean(size)) ** 2
        noise = max(self.irls.least_noise(), rounding, 1e-300)
        room, criterion = min(size, MOST_ACTIVE), Criterion(rows, rows, noise)
        path = Stepwise(self.matrix.array, size, size + target, room, criterion)
        for i in range(size):
            if not is_replicated(feature(features, self.points.members.data[i])):
                path.floors[i] = INFINITY
        return path

    def search(self, path: Stepwise, price: float) -> float:
        """Go on from the path's present features, at this price for each. Return its criterion."""
        path.criterion.first = path.criterion.further = price
        value = path.improve(False)
        path.write(self.solution.data)
        return value

    def solve_ridge(self, target: int, penalty: float, features: Features) -> None:
        """The penalty counts as that many rows on which each weight had no effect."""
        size = self.points.size
        penalties = Doubles(size)
        for i in range(size):
            inverse_scale = feature(features, self.points.members.data[i]).inverse_scale
            penalties.data[i] = (
                penalty * (self.norms.data[i] / inverse_scale) ** 2 if inverse_scale > 0 else 1.0
            )
        ridge(self.matrix, size, size + target, penalties, self.solution.data)

    def rss(self) -> float:
        """The first target's residual sum of squares at `solution`."""
        beta, size = self.solution.data, self.points.size
        total, products = at(self.matrix, size)[size], Doubles(size)
        for i in range(size):
            if beta[i]:
                add_rows(products.data, at(self.matrix, i), 0, beta + i, 1, size)
        for i in range(size):
            total += beta[i] * (products.data[i] - 2 * at(self.matrix, size)[i])
        return max(total, 0.0)

    def write(self, k: int, target: int, features: Features) -> None:
        """Make `solution` point k. One outside the ball is fitted again, on its own features.

        A member that has not varied on these rows keeps its weight, which they cannot contradict.
        """
        if self.radius < INFINITY:
            solution, units = self.solution.array, self.norms.array[: self.points.size]
            if abs(solution) @ units > self.radius:
                units = units * (solution != 0)
                solution[:] = least_squares_in_ball(self.matrix.array, units, self.radius)
        for i in range(self.points.size):
            if self.norms.data[i] > 0:
                at(self.points.weights, i)[k] = self.solution.data[i] * self.norms.data[i]
        self.place(k, target, features)

    def place(self, k: int, target: int, features: Features) -> None:
        """Shrink point k into the ball, and give it the level that leaves a mean residual of 0."""
        points, norm = self.points, 0.0
        for i in range(points.size):
            norm += fabs(at(points.weights, i)[k])
        shrink, level = (self.radius / norm if norm > self.radius else 1.0), 0.0
        for i in range(points.size):
            weight = at(points.weights, i) + k
            if weight[0] != 0:
                weight[0] *= shrink
                level += weight[0] * (
                    feature(features, points.members.data[i]).centre - self.gram.mean(i)
                )
        points.levels.data[k] = self.gram.mean(points.size + target) + level

    def remove(self, ids: list[int], features: Features) -> Any:
        self.gram.rearrange(self.points.dismiss(ids), self.points, features)


# What a feature must gain in n·ln(RSS). Noise passes the strict penalty once in 1,000 fits or less.
STRICT_MARGIN = cython.declare(cython.double, 12.0)
MEDIUM_MARGIN = cython.declare(cython.double, 2.0)
LOOSE_PENALTY = cython.declare(cython.double, 4.0)
LOOSE_EXTRA = cython.declare(cython.const[cython.int], 32)  # features; ridge serves for more
# The light ridge's penalty, as a number of rows on which a weight had no effect.
LIGHT = cython.declare(cython.const[cython.double], 0.3)
# The working set is chosen again when an outsider beats chance by this χ², or the rows have grown
# by this factor. Sooner finds weak features earlier, and sums the history more often.
ADMIT = cython.declare(cython.const[cython.double], 8.0)
REDO = cython.declare(cython.const[cython.double], 1.5)
# Past this many rows, a screen waits until a third of the history is new, and two thirds once
# rows are leaving it. Sooner costs time.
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
    some of the rows that the matrix has summed. Until the next refit, the last `group_rows` rows
    are the first of a new group.
    """

    def __init__(self, loss: Loss, radius: float) -> None:
        Leader.__init__(self, LASTING_POINTS, loss, radius)
        self.start = self.chosen = self.screened = self.group_rows = 0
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
        wait = (now - start - EAGER) // 3 if start == self.start else (now - start) * 2 // 3
        # Terms take no plain feature's place.
        if features.names.count() <= CAPACITY + history.grown:
            self.broken = self.broken or aged
            if points.size < features.names.count():
                self.successors = np.flatnonzero(features.column("count")).tolist()
        elif self.broken or now - self.screened >= max(2, wait):
            rows = self.linearise(history, self.fitted(start, history, features), True)
            missed = screen.score(points, history, features, rows) > chance(features) + ADMIT
            if self.broken or missed or aged:
                for k in range(LOOSE + 1):
                    screen.favour(points, k)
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
        one_step = self.irls.exact or self.irls.binary or self.group_rows > 0
        before = None if one_step or self.broken else copy.copy(self.gram)
        self.guide: Any = None
        self.group_rows = 0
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
        noise = max(self.noise, self.irls.least_noise())
        return decrement * self.unit() > (self.points.size + STRICT_MARGIN) * noise

    def solve(self, history: History, features: Features) -> None:
        self.count_evidence(LOOSE, history, features)
        self.open()
        self.solve_ridge(0, max(LIGHT, self.irls.least_noise()), features)
        self.write(LIGHT_RIDGE, 0, features)
        self.ridge_rss = self.rss()
        if self.irls.binary:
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
        points, gram, exact = self.points, self.gram, self.irls.exact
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
        self.sample = self.sample or Sample(history)
        if self.broken:
            self.sample.clear()
            self.chosen, self.broken = history.end, False
        self.sample.offer(history, rows, fitted, self.irls.exact)

    def up_to_date(self, history: History, features: Features) -> "Lasting":
        """A copy whose sums and sample cover the latest rows too."""
        twin = cython.declare(Lasting, copy.copy(self))
        twin.sum_up(history, features)
        return twin

    def sum_up(self, history: History, features: Features) -> None:
        """Bring the sums and the sample up to date, and leave the points as they are."""
        fitted = self.rewind(history, features)
        self.settle(history, self.absorb(history, features, fitted), fitted)

    def fitted(self, start: int, history: History, features: Features) -> Doubles:
        """The present fit on the rows from `start` on."""
        if self.guide is not None:
            return self.guide
        # Where rows abound, ridge is often the better start for Newton's method.
        plenty = history.end - start >= PLENTY * self.points.size and not self.irls.exact
        scores = self.replay(LIGHT_RIDGE if plenty else MEDIUM, start, history, features)
        if plenty and not self.irls.binary:  # it may have shrunk a large weight by many steps
            sparse = self.replay(MEDIUM, start, history, features)
            if self.total_loss(sparse, history) < self.total_loss(scores, history):
                scores = sparse
        # Newton's steps are too short to reach a new group, so its rows start at their labels.
        for t in range(max(0, scores.rows - self.group_rows), scores.rows):
            scores.data[t] = self.irls.first_level(history.labels.data[start - history.first + t])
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
            path.criterion.most = path.count + LOOSE_EXTRA if k == LOOSE else INFINITY
            criterion = self.search(path, penalty(k, features))
            if criterion < best[k] - 1e-3:
                best[k] = criterion
                self.keep(k, path, features)
            if k == LOOSE:
                self.consult_full_fit(path, features)
        self.noise = path.rss / path.criterion.rows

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
            loss = self.irls.loss.value(history.labels.data[skipped + t], scores.data[t])
            total += history.weights.data[skipped + t] * loss
        return total

    def consult_full_fit(self, path: Stepwise, features: Features) -> None:
        """If all members together fit far better than `path`, add their largest weights to it."""
        size, criterion = self.points.size, path.criterion
        if criterion.rows < 2 * size or path.count >= size - 1:
            return
        bar = criterion.value(path.rss, 2 * path.count, path.count, 0) - STRICT_MARGIN
        # A full working set is slow to solve, so the ridge must first show that it is worth it.
        if (
            size < features.names.count()
            and criterion.value(self.ridge_rss, 2 * size, size, 0) >= bar
        ):
            return
        self.solve_ridge(0, 0.0, features)
        if criterion.value(self.rss(), 2 * size, size, 0) < bar:
            for j in np.argsort(-abs(self.solution.array), kind="stable")[:LOOSE_EXTRA].tolist():
                if path.can_enter(j) and path.count < criterion.rows / 2:
                    path.toggle(j)

    def keep(self, k: int, path: Stepwise, features: Features) -> None:
        """Make the path's present fit point k."""
        self.write(k, 0, features)
        if k == STRICT:
            rows = path.criterion.rows
            freedom = max(rows - path.count - 1, 1)
            noise = max(path.rss / freedom, path.criterion.least)
            if self.irls.logged and self.irls.power == 1 and self.irls.curvature > 0:
                # Counts that repeat by group can be fitted exactly, and are no surer for that.
                noise = max(noise, 1 / self.irls.curvature)
            self.evidence = {}
            # The working targets of a few rows follow the fit itself, and so prove nothing.
            for i in range(path.size if self.irls.exact or rows >= 2 * PLENTY else 0):
                if path.diagonal[i] < 0:
                    # With few degrees of freedom, chance alone gives a huge t now and then.
                    squared = max(-path.fall(i) / noise, 0.0) ** min(freedom / 3, 1.0)
                    self.evidence[self.points.members.data[i]] = squared

    def adopt(self, k: int, point: dict[int, float], features: Features) -> None:
        """Make point k from weights on the scaled features."""
        for i in range(self.points.size):
            j = self.points.members.data[i]
            at(self.points.weights, i)[k] = point.get(j, 0.0) * feature(features, j).inverse_scale
        self.place(k, 0, features)

    def remove(self, ids: list[int], features: Features) -> None:
        Leader.remove(self, ids, features)
        if self.successors is not None:
            self.successors = np.setdiff1d(self.successors, ids).tolist()
