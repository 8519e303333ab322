"""One fit of the history: from the memory to the solver, and from the solver to what is served."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from river_sparse._linear.batch.departed import Departed
from river_sparse._linear.batch.posterior import Posterior, source
from river_sparse._linear.glm.covariance import head_size, strongest
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.family import family_of
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.mixed import STEPS, TOLERANCE, MixedModel
from river_sparse._linear.glm.prior import SIZE, Prior
from river_sparse._linear.glm.solver import Newton
from river_sparse._linear.glm.stages import Stages, completed
from river_sparse._linear.glm.summary import Summary
from river_sparse._linear.holdback import has_long_tail, proof
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.memory.tables import Columns

# Names share a prior if they have one source, and their counts are within this factor: rare words
# say more than common ones. A smaller factor leaves fewer weights to learn each prior from.
BAND = 8
LOPSIDED = 0.2  # a mean slope of this part of a typical one; less takes more tables for sorted
SELECTED, PROVEN = 2.0, 12.0  # what a weight's χ² must beat chance by
# The columns with an exact covariance, for one score. More tell correlated features apart, and cost
# their square: in each fit, and for a stream on every row.
TABLE_HEAD, STREAM_HEAD = 384, 96


class Fit:
    """The history's first `rows`, with those that have left. `loss` may be a number of classes.

    It starts from the `former` fit, if one is given. There is no `solver` if the labels are equal.
    """

    def __init__(
        self,
        memory: Memory,
        columns: Columns,
        rows: int,
        loss: Any,
        departed: Departed,
        former: Posterior | None = None,
    ) -> None:
        history, self.columns = memory.history, columns
        self.end, self.names = history.first + rows, memory.named(columns.ids.tolist())
        self.terms = set() if memory.basis is None else set(memory.basis.terms)
        places = np.arange(rows)  # unlike a slice, it copies, so the history may go on
        given = history.rows()._replace(weights=departed.weights(history)).some(places)
        self.family, summary = family_of(given, loss), departed.on(columns)
        most = STREAM_HEAD if memory.features.ordered else TABLE_HEAD
        self.room, self.laws = (
            head_size(len(self.family.start), most),
            former.laws if former else {},
        )
        self.groups, self.kinds = self.prior_groups()
        self.solver: Any = None
        if summary or np.ptp(given.labels[given.weights > 0]) > 0:
            guess = summary.point if summary else former.restated(columns) if former else None
            likelihood = Likelihood(columns.design(history, places), self.family, summary)
            self.solver = self.model(likelihood, guess)

    def prior_groups(self) -> tuple[Any, list[Hashable]]:
        """Number the columns by the prior that they share. Give each number's source and band."""
        bands = np.log(np.maximum(self.columns.field("count"), 1) + 0.5) // np.log(BAND)
        bands = np.where(self.columns.field("centred") > 0, -1, bands).tolist()
        sources = ("terms" if name in self.terms else source(name) for name in self.names)
        numbers: dict[Hashable, int] = {}
        groups = [
            numbers.setdefault(kind, len(numbers)) for kind in zip(sources, bands, strict=True)
        ]
        return np.array(groups, int), list(numbers)

    def model(self, likelihood: Likelihood, guess: Floats | None) -> MixedModel:
        """The mixed model of these rows, before its first step."""
        loads = self.columns.field("count") / self.columns.rows
        prior = Prior(self.groups, loads, self.family.spread or 1.0)
        for group, kind in enumerate(self.kinds):
            if kind in self.laws:
                prior.set_law(group, self.laws[kind])
        return MixedModel(likelihood, prior, self.room, guess)

    def posterior(self, radius: float, steps: int = STEPS) -> Stages[Posterior]:
        solver, columns, ids = self.solver, self.columns, self.columns.ids
        loss = None if isinstance(self.family.loss, int) else self.family.loss
        found = Posterior(loss, self.family.start, columns.table.rows, self.end)
        found.take_scales(columns)
        if solver is None:
            return found
        yield from solver.run(steps)
        if loss is not None and loss.link() == "log" and loss.variance_power() >= 2:
            self.fit_for_new_names()
        solver.confine(np.r_[0, columns.field("inverse_scale")], radius)
        found.laws = {kind: solver.prior.law(group) for group, kind in enumerate(self.kinds)}
        B = solver.B
        found.levels.array[:], found.weights.array[ids] = B[:, 0], B[:, 1:].T
        self.set_bounds(found, (B**2 / solver.covariance.variances)[:, 1:].max(axis=0))
        if radius == np.inf:  # a further row could take the weights out of the ball
            self.set_variances(found)
        found.prepare()
        return found

    def fit_for_new_names(self) -> None:
        """Fit without the names that only one row has, and then fit those alone.

        Such a name takes in its row's large label, which would leave the other weights to forecast
        a new name's median. That may lie far below the mean, which the gamma loss punishes hard.
        """
        solver, field = self.solver, self.columns.field
        # The other rows leave the name out, or give it as 0, so its sum is its highest value.
        is_once = np.isclose(field("count") * field("mean"), field("high"), 1e-9, 0)
        lone = np.r_[False, is_once & (field("low") >= 0)]
        if not lone.any() or solver.likelihood.summary:
            return
        weights = solver.weights * ~lone
        for free in ~lone, lone:
            fit = Newton(solver.likelihood, solver.penalty, [weights], free=free)
            fit.minimise(lambda: TOLERANCE * solver.dispersion, STEPS)
            weights = fit.weights
        solver.point = fit.point

    def set_bounds(self, found: Posterior, evidence: Floats) -> None:
        """Tell the posterior how far each weight extrapolates, given its χ²."""
        family, ids, scores = self.family, self.columns.ids, self.solver.at.scores
        chance = 2 * np.log(max(len(scores) * len(ids), 1))
        found.selected = ids[evidence > chance + SELECTED].tolist()
        found.proven = ids[proven := evidence > chance + PROVEN].tolist()
        proofs = evidence * proven * proof(1, self.columns.rows, 0)
        found.proved = proofs.max(initial=0)
        # A straight line is not extended beyond its hinges, which may cancel it.
        if bent := self.terms.union(*(term.features for term in self.terms)):
            proofs[[name in bent for name in self.names]] = 0
        found.scales.array[ids, 2:] = np.c_[np.maximum(found.scales.array[ids, 2], proofs), proven]

        seen, least = found.holdback.scores, self.solver.prior.spread**0.5
        seen.low = min(scores.min(), scores.mean() - least)
        seen.high = max(scores.max(), scores.mean() + least)
        if found.loss and found.loss.link() == "log":
            highest, power = family.labels[family.weights > 0].max(), found.loss.variance_power()
            found.holdback.bound_mean(np.exp(family.start[0]), highest, self.columns.rows, power)
            if has_long_tail(found.in_units(ids)[0], self.columns.field):
                found.proved = 0

    def set_variances(self, found: Posterior) -> None:
        """Give the posterior what its Kalman steps need."""
        solver, ids, covariance = self.solver, self.columns.ids, self.solver.covariance
        found.dispersion = solver.dispersion
        if not self.family.linked:
            found.curvature = solver.at.curvatures.sum() / self.family.weights.sum()
        found.variances.array[ids] = covariance.variances[:, 1:].T
        found.head.adopt(np.r_[0, ids][covariance.head])
        found.slots.array[found.head.array[1:]] = np.arange(1, len(covariance.head))
        found.covariance.adopt(covariance.matrices.reshape(-1, len(covariance.head)))
        # A new name is taken to be like the commonest kind of its source.
        found.unseen, priors = {None: SIZE * solver.prior.spread}, solver.prior.variances()
        _, firsts, sizes = np.unique(self.groups, return_index=True, return_counts=True)
        for i in firsts[np.argsort(sizes, kind="stable")].tolist():
            found.unseen[source(self.names[i])] = float(priors[i])

    def expected_loss(self) -> float:
        """That of the fit on as many new rows, by Akaike's estimate."""
        solver = self.solver
        if solver is None:
            return 0.0
        return solver.point.deviance / 2 + solver.dispersion * solver.covariance.freedom()

    def summed(self, leaving: Any) -> Summary | None:
        """The summary with these rows added, unless it could mislead.

        It is exact for least squares on few features. Otherwise it holds only near the present fit,
        and in a table that is sorted by its labels the fit has far to go.
        """
        solver, family = self.solver, self.family
        if solver is None:
            return None
        design, begun = solver.likelihood.design, solver.likelihood.summary is not None
        summary = solver.likelihood.summary or Summary(*solver.likelihood.shape)
        narrow, block = design.width <= self.room, np.arange(design.width)
        completed(solver.run(1 if narrow and begun else STEPS))
        slopes = solver.at.slopes / np.where(family.weights > 0, family.weights, 1)
        if not (narrow and family.quadratic) and is_sorted(family.labels, slopes):
            return None
        if not narrow:
            order = strongest(solver.covariance.precisions * solver.priors, self.room)
            others = order[~np.isin(order, summary.block)][: max(self.room - len(summary.block), 0)]
            block = np.union1d(summary.block, others)
        part = family_of(family.rows.some(leaving), family.loss)
        summary.add(design.some(leaving), part, solver.at.some(leaving), solver.B, block)
        return summary


def is_sorted(labels: Floats, slopes: Floats) -> bool:
    """Whether the labels only rise or only fall, or the latest rows all pull the fit one way."""
    steps, latest = np.sign(np.diff(labels)), slopes[:, -len(labels) // 4 :]
    if abs(steps.sum()) > (1 - LOPSIDED) * np.count_nonzero(steps):
        return True
    return bool(np.sum(latest.mean(axis=1) ** 2) > LOPSIDED**2 * np.mean(latest**2, axis=1).sum())
