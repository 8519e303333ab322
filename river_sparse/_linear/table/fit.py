"""One fit of a table: from the memory to the solver, and from the solver to what is served."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.table.columns import Columns
from river_sparse._linear.table.curvature import head_size, ranked
from river_sparse._linear.table.departed import Departed
from river_sparse._linear.table.design import Floats
from river_sparse._linear.table.likelihoods import LinkedLabels, Local, likelihood_of
from river_sparse._linear.table.posterior import Posterior, source
from river_sparse._linear.table.prior import SIZE, Prior
from river_sparse._linear.table.solver import STEPS, Solver
from river_sparse._linear.table.summary import Summary
from river_sparse._linear.terms.term import Term

# Names share a prior if they have one source, and their counts are within this factor: rare words
# say more than common ones. A smaller factor leaves fewer weights to learn each prior from.
BAND = 8
LOPSIDED = 0.2  # a mean slope of this part of a typical one; less takes more tables for sorted
SELECTED, PROVEN = 2.0, 12.0  # what a weight's χ² must beat chance by
LEVERAGE = 4.0  # the most squared distance from the centre, over that of all the values so far
PROOF = 256.0  # a proven weight with statistic t on n rows extrapolates to t²·n ÷ this, in scales
MARGIN = 0.5  # by which any score may leave the range of the fitted ones, in its widths
COUNTED = 16  # rows are added to the count of a rare word, whose values differ widely


class TableFit:
    """The history's first `rows`, with those that have left. `loss` may be a number of classes."""

    def __init__(
        self, memory: Memory, columns: Columns, rows: int, loss: Any, departed: Departed
    ) -> None:
        history, self.columns, self.loss = memory.history, columns, loss
        self.end, self.names = history.first + rows, memory.named(columns.ids.tolist())
        self.terms = set() if memory.basis is None else set(memory.basis.terms)
        labels, counts = (history.column(field)[:rows] for field in ("labels", "observations"))
        likelihood = likelihood_of(loss)(loss, labels, departed.weights(history, rows), counts)
        self.likelihood, self.level = likelihood, likelihood.level()
        self.summary = departed.on(columns, len(self.level))
        self.solver: Any = None
        given = labels[likelihood.w > 0]
        if given.min() < given.max() or departed.summary is not None:
            self.design, spread = columns.design(history, rows), likelihood.spread() or 1.0
            prior = Prior(self.groups(), columns.field("count") / columns.rows, spread)
            self.solver = Solver(self.design, likelihood, self.summary, prior, spread)
            if departed.summary is not None:
                self.solver.start_from(self.summary.point)

    def groups(self) -> Any:
        """Number the columns by the prior that they share."""
        centred, numbers = self.columns.field("centred") > 0, dict[Hashable, int]()
        bands = np.log(np.maximum(self.columns.field("count"), 1) + 0.5) // np.log(BAND)
        kinds = (Term if name in self.terms else source(name) for name in self.names)
        sources = np.array([numbers.setdefault(kind, len(numbers)) for kind in kinds], int)
        keys = sources + len(numbers) * np.where(centred, 0, bands + 1)
        return np.unique(keys, return_inverse=True)[1]

    def posterior(self, radius: float) -> Posterior:
        solver, ids, gains = self.solver, self.columns.ids, self.columns.field("gain")
        loss = None if isinstance(self.loss, int) else self.loss
        found = Posterior(loss, self.level, self.columns.table.rows, self.end)
        found.scales.array[ids, :3] = np.c_[self.columns.field("centre"), gains, self.limits()]
        if solver is None:
            return found
        solver.run()
        solver.confine(np.r_[0, gains], radius)
        found.levels.array[:], found.weights.array[ids] = solver.B[:, 0], solver.B[:, 1:].T
        self.set_bounds(found)
        if radius == np.inf:  # a further row could take the weights out of the ball
            self.set_doubts(found)
        found.prepare()
        return found

    def limits(self) -> Floats:
        """How many scales from its centre a value may lie before its leverage is too high."""
        counts, centred = self.columns.field("count"), self.columns.field("centred")
        return np.sqrt(LEVERAGE * (counts + COUNTED * (centred == 0)))

    def set_bounds(self, found: Posterior) -> None:
        """Only a proven weight extrapolates, and the further the better it is established."""
        solver, ids = self.solver, self.columns.ids
        evidence = (solver.B**2 / solver.curvature.variances)[:, 1:].max(axis=0)
        chance = 2 * np.log(max(solver.B[:, 1:].size, 1))
        found.selected = ids[evidence > chance + SELECTED].tolist()
        found.proven = ids[proven := evidence > chance + PROVEN].tolist()
        reach = evidence * proven * self.columns.rows / PROOF
        # A line is not extended beyond its hinges, which may cancel it.
        if bent := self.terms.union(*(term.features for term in self.terms)):
            reach[[name in bent for name in self.names]] = 0
        found.scales.array[ids, 2:] = np.c_[np.maximum(self.limits(), reach), proven]
        low, high = solver.scores.min(), solver.scores.max()
        width = max(high - low, 2 * solver.spread**0.5)
        room = width * (
            MARGIN + (evidence * proven).max(initial=0) * self.design.rows / PROOF / LEVERAGE
        )
        found.low, found.high = low - room, high + room

    def set_doubts(self, found: Posterior) -> None:
        solver, ids, curvature = self.solver, self.columns.ids, self.solver.curvature
        found.dispersion = solver.dispersion
        if not isinstance(self.likelihood, LinkedLabels):
            found.curvature = solver.local.curvatures[0, 0]
        found.variances.array[ids] = curvature.variances[:, 1:].T
        found.head.adopt(np.r_[0, ids][curvature.head])
        found.slots.array[found.head.array[1:]] = np.arange(1, len(curvature.head))
        found.covariance.adopt(curvature.covariance.reshape(-1, len(curvature.head)))
        # A new name is taken to be like the commonest kind of its source.
        groups, priors = solver.prior.groups, solver.prior.variances()
        found.unseen = {None: SIZE * solver.spread}
        _, firsts, sizes = np.unique(groups, return_index=True, return_counts=True)
        for i in firsts[np.argsort(sizes, kind="stable")].tolist():
            found.unseen[source(self.names[i])] = float(priors[i])

    def summed(self, leaving: Any) -> Summary | None:
        """The summary with these rows added, unless it could mislead.

        It is exact for least squares on few features. Otherwise it holds only near the present fit,
        and in a table that is sorted by its labels the fit has far to go.
        """
        solver, summary, whole = self.solver, self.summary, self.likelihood
        if solver is None:
            return None
        room = head_size(len(self.level))
        narrow, block = self.design.width <= room, np.arange(self.design.width)
        exact, begun = narrow and whole.quadratic, summary.totals.any()
        if not (exact and begun):
            solver.run(1 if narrow and begun else STEPS)
        local = whole.at(solver.scores)
        if not exact and is_sorted(whole.y, local.slopes):
            return None
        if not narrow:
            order = ranked(solver.curvature.precisions * solver.priors)
            others = order[~np.isin(order, summary.block)][: max(room - len(summary.block), 0)]
            block = np.union1d(summary.block, others)
        part = type(whole)(self.loss, *(a[leaving] for a in (whole.y, whole.w, whole.observations)))
        local = Local(local.slopes[:, leaving], local.curvatures[:, leaving])
        summary.add(self.design.some(leaving), part, local, solver.B, block)
        return summary


def is_sorted(labels: Floats, slopes: Floats) -> bool:
    """Whether the labels only rise or only fall, or the latest rows all pull the fit one way."""
    steps, latest = np.sign(np.diff(labels)), slopes[:, -len(labels) // 4 :]
    if abs(steps.sum()) > (1 - LOPSIDED) * np.count_nonzero(steps):
        return True
    return bool(np.sum(latest.mean(axis=1) ** 2) > LOPSIDED**2 * np.mean(latest**2, axis=1).sum())
