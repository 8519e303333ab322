"""BOA on rounds of many rows. A round is all the labels of one time.

Those rows err together, so a round's regrets r are summed before they are squared: R = Σ r and
V = Σ (Σ r)². The score R/√V is then a t statistic, whatever the number of keys. An expert's log
weight on a row is its score over all rows. That gives way to its scores on the row's horizon and
key, as far as those stand out from chance, by the shrinkage of James and Stein.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from river_sparse._base.kernel import Kernel
from river_sparse._rows.frames import Floats
from river_sparse.fleet._combine import blends

# The memories of the recent record, in origins, and of the others, in their own rounds. Shorter
# ones follow a change of leader sooner, and are noisier.
RECENT, LASTING = 8, 256
POOL = 0.5  # of the experts' mean V joins each one's. Less lets a newcomer's first rounds decide.
# The mean squared score of a key or a horizon that is taken for chance. Less lets it leave the
# shared weights on less evidence.
CHANCE = 1.7
BORROWED = 1.0  # off the log weight of a point in the quantiles. Less trusts a borrowed band more.
TOP_RATE = 0.5  # for the choice between the blends. More commits to one sooner.
# This part of a regret is the difference of the losses, which finds the best expert. The rest is
# its linearisation, which finds the best mix.
PLAIN = 0.3
# The most that a row adds to a regret, in its own scale. Less keeps a surprise from deciding a
# round, and moves the squared loss towards the absolute one.
POINT_CLIP, QUANTILE_CLIP, TOP_CLIP = 3.0, 0.15, 1.0
TINY = 1e-150


class Regrets(Kernel):
    """R and V in `sums`, with a row for each group of rows and a column for each expert."""

    saved_as = "Regrets"

    def __init__(self) -> None:
        self.sums = np.zeros((2, 0, 0))

    def reserve(self, groups: int, experts: int) -> None:
        """The sums become a new array, so a shallow copy no longer shares them."""
        _, rows, columns = self.sums.shape
        self.sums = np.pad(self.sums, [(0, 0), (0, groups - rows), (0, experts - columns)])

    def scores(self, groups: Any) -> Floats:
        regrets, variances = self.sums[:, groups]
        count = np.maximum((variances > 0).sum(axis=-1, keepdims=True), 1)
        pooled = POOL * variances.sum(axis=-1, keepdims=True) / count
        return regrets / np.sqrt(variances + pooled + TINY)

    def fade(self, groups: Any, memory: float) -> None:
        self.sums[0, groups] *= 1 - 1 / memory
        self.sums[1, groups] *= (1 - 1 / memory) ** 2

    def add(self, groups: Any, experts: Any, regrets: Floats, memory: float = LASTING) -> None:
        """Add a round, in which each row of `regrets` belongs to one of the `groups`."""
        distinct, places = np.unique(groups, return_inverse=True)
        totals = np.column_stack([np.bincount(places, column) for column in regrets.T])
        self.fade(distinct, memory)
        self.sums[:, distinct[:, None], experts] += [totals, totals**2]


class Rows:
    """Some rows' `forecasts` by the `experts`, with the codes of their `keys` and `horizons`.

    The crowd's median stands in for an expert that is not `awake`. `spread` is how far the
    forecasts lie from each other, and from their own medians. A `borrowed` band was only a point.
    """

    def __init__(
        self,
        forecasts: Floats,
        levels: Floats,
        experts: Any,
        borrowed: Any,
        keys: Any,
        horizons: Any,
    ) -> None:
        self.experts, self.borrowed, self.keys, self.horizons = experts, borrowed, keys, horizons
        self.awake, crowd = np.isfinite(forecasts[..., 0]), blends.median(forecasts)[:, None]
        self.forecasts = np.where(self.awake[..., None], forecasts, crowd)
        even = np.full(forecasts.shape[2], 1 / forecasts.shape[2])
        gaps = np.where(self.awake, np.abs(self.forecasts - crowd) @ even, np.nan)
        self.spread = blends.mean(gaps)[:, 0]
        if len(levels) > 1:
            deviation = (crowd[:, 0, -1] - crowd[:, 0, 0]) / np.ptp(ndtri(levels))
            self.spread = deviation + blends.median(gaps)


class Mixture(Kernel):
    """Weighs forecasts of the `levels` by the pinball loss, or with no level points by the squared.

    A second BOA, `top`, chooses between three blends: the trimmed mean under the recent shared
    record, the same under the lasting one, and the linear pool under the recent one.
    """

    saved_as = "Mixture"

    def __init__(self, levels: Floats) -> None:
        self.levels = levels
        self.recent, self.lasting, self.top = Regrets(), Regrets(), Regrets()
        self.by_key, self.by_horizon = Regrets(), Regrets()

    def reserve(self, keys: int, horizons: int, experts: int) -> None:
        self.recent.reserve(1, experts)
        self.lasting.reserve(1, experts)
        self.by_key.reserve(keys, experts)
        self.by_horizon.reserve(horizons, experts)
        self.top.reserve(1, 3)

    def shared_weights(self, experts: Any, borrowed: Any) -> Floats:
        """The weights of these experts for a key and a horizon with no record."""
        recent, lasting = (
            softmax(record.scores(0)[experts] - BORROWED * borrowed)
            for record in (self.recent, self.lasting)
        )
        return recent + self._choices()[1] * (lasting - recent)

    def blend(self, rows: Rows) -> tuple[Floats, Floats]:
        """The rows' combined forecasts, and the three blends that those are made of."""
        weights = self._weights(rows)
        found = blends.trimmed_mean(rows.forecasts, weights)
        if len(self.levels) > 1:
            found.append(blends.linear_pool(rows.forecasts, weights[0], self.levels))
        choices = np.stack([*found, found[0]][:3], axis=1)
        mixed = np.einsum("c,rcl->rl", self._choices(), choices)
        return np.sort(mixed.clip(choices.min(axis=1), choices.max(axis=1))), choices

    def learn(self, rows: Rows, y: Floats, scale: Floats, served: Floats, choices: Floats) -> Any:
        """Learn a round. Give its weights, and the losses of the model and of each expert.

        The experts' regrets are taken at the present weights, and not at those that served the row:
        late labels would otherwise go on pushing a weight that has already moved.
        """
        scale = np.where(scale > 0, scale, np.inf)[:, None, None]
        errors, served, choices = (
            (forecasts - y[:, None, None]) / scale
            for forecasts in (rows.forecasts, served[:, None], choices)
        )
        losses, limit = self.loss(errors), QUANTILE_CLIP if len(self.levels) else POINT_CLIP
        weights, regrets = self._weights(rows), []
        for shares in weights:
            mixed = np.einsum("rk,rkl->rl", shares, errors)[:, None]
            plain = (shares * losses).sum(axis=1, keepdims=True) - losses
            regret = (PLAIN * plain + (1 - PLAIN) * self._lead(mixed, errors)).clip(-limit, limit)
            regrets.append(rows.awake * (regret - (shares * regret).sum(axis=1, keepdims=True)))
        everyone = np.zeros(len(y), int)
        self.recent.add(everyone, rows.experts, regrets[0], np.inf)
        self.lasting.add(everyone, rows.experts, regrets[1])
        self.by_key.add(rows.keys, rows.experts, regrets[0])
        self.by_horizon.add(rows.horizons, rows.experts, regrets[0])
        self.top.add(everyone, np.arange(3), self._lead(served, choices).clip(-TOP_CLIP, TOP_CLIP))
        uniform = blends.mean(np.where(rows.awake[..., None], errors, np.nan))
        shares = weights[0] + self._choices()[1] * (weights[1] - weights[0])
        return shares, self.loss(served), self.loss(uniform), losses

    def loss(self, errors: Floats) -> Floats:
        return np.einsum("rkl,rkl->rk", self._slope(errors), errors) / (len(self.levels) or 2)

    def _slope(self, errors: Floats) -> Floats:
        return (errors > 0) - self.levels * (errors != 0) if len(self.levels) else errors

    def _lead(self, own: Floats, others: Floats) -> Floats:
        """By how much each of the `others` beats `own`, on the tangent of the loss at `own`."""
        return np.einsum("rl,rkl->rk", self._slope(own)[:, 0], own - others) / own.shape[2]

    def _choices(self) -> Floats:
        return softmax(TOP_RATE * self.top.scores(0))

    def _weights(self, rows: Rows) -> list[Floats]:
        """Each row's weights under the recent shared record, and under the lasting one."""
        shared = [record.scores(0) for record in (self.recent, self.lasting)]
        for record, groups in (self.by_horizon, rows.horizons), (self.by_key, rows.keys):
            own = record.scores(groups)
            count = np.maximum(np.count_nonzero(own, axis=1, keepdims=True), 1)
            trust = 1 - CHANCE / np.maximum((own**2).sum(axis=1, keepdims=True) / count, CHANCE)
            shared = [(1 - trust**2) * scores + trust * own for scores in shared]
        prior = np.where(rows.awake, -BORROWED * rows.borrowed, -np.inf)
        return [softmax(scores[:, rows.experts] + prior, axis=1) for scores in shared]
