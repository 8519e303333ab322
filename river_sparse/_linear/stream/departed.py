"""The likelihood of all of a stream's rows since its last change, for a formula."""

from typing import Any

import numpy as np

from river_sparse._linear.glm.family import Rows, family_of
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.glm.summary import Summary
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.memory.tables import Columns
from river_sparse._linear.selection.summed import Parabolas, Summed


def all_rows(leader: Any, memory: Memory, needed: list[int]) -> tuple[Columns, Likelihood] | None:
    """From a leader's sample if that holds every row, and else from its sums too."""
    gram, sample, ids = leader.gram, leader.sample, leader.points.members.array
    rows, loss = sample.rows.rows(), leader.irls.loss
    if len(rows.labels) == gram.count:
        columns = Columns(memory.features, memory.live())
        return columns, Likelihood(columns.design(sample.rows), family_of(rows, loss))
    if not np.isin(needed, ids).all():
        return None
    multiples = sample.multiples()
    multiples *= gram.count / multiples.sum()
    family = family_of(Rows(rows.labels, *(field * multiples for field in rows[1:])), loss)
    targets, weights, scores = map(sample.column, ("target", "weight", "score"))

    # The Gram matrix holds the loss's parabolas only up to a factor, which the slopes show.
    weights = weights * multiples
    drawn = np.abs(weights * (scores - targets)).sum()
    if family.quadratic or not drawn:
        factor = 2 * family.weights.sum() / weights.sum()
    else:
        factor = np.abs(family.expand(scores[None]).slopes).sum() / drawn
    columns, (moments, level) = Columns(memory.features, ids), gram.moments()
    order = np.r_[0, 1 + np.searchsorted(ids, columns.ids), -1]
    units = np.r_[1, columns.field("inverse_scale"), 1]
    moments = factor * moments[np.ix_(order, order)] * units * units[:, None]
    point = np.r_[level, np.zeros(len(ids))][None]
    summary = Summary.of(point, moments[-1, -1] / 2, -moments[-1:, :-1], moments[:-1, :-1])
    parabolas = None if family.quadratic else Parabolas(targets, factor * weights)
    return columns, Summed(columns.design(sample.rows), family, summary, parabolas)
