"""The compiled mixture, through the aggregator, against a NumPy version in the label's own unit."""

import numpy as np
import pytest
from river.optim import losses
from scipy.special import softmax, xlogy

from river_sparse import BOAAggregator

KEEP = np.tile([1, 1 - 1 / 256, 1 - 1 / 32, 1 - 1 / 4], 2)
LOSSES = {
    "squared": (None, lambda y, p: (p - y) ** 2, lambda y, p: 2 * (p - y)),
    "quantile": (
        losses.Quantile(0.8),
        lambda y, p: np.maximum(0.8 * (y - p), 0.2 * (p - y)),
        lambda y, p: (p > y) - 0.8,
    ),
    "poisson": (losses.Poisson(), lambda y, p: p - y + xlogy(y, y / p), lambda y, p: 1 - y / p),
}


def scores(regrets, variances):
    return 2 * regrets / np.sqrt(variances) - np.log(variances) / 2


def slow_weights(forecasts, labels, sample_weights, prior, value, slope):
    """Each row's weights, before its label is learnt."""
    n_experts = forecasts.shape[1]
    R, V, handicap = np.zeros((3, n_experts, 8))
    top_R, top_V = np.zeros(8), np.full(8, 1e-200)
    known = np.zeros(n_experts, bool)
    level = peak = recent = 0.0
    for t, (row, y, w) in enumerate(zip(forecasts, labels, sample_weights, strict=True), 1):
        awake = np.isfinite(row)
        f, old, new = row[awake], awake & known, awake & ~known
        log_prior = np.log(prior)[:, None]
        V[new] = level**2 / np.maximum(1 / 16, 1 - KEEP**2) + 1e-200
        if old.any() and new.any():
            standing = scores(R[old], V[old]) + handicap[old]
            par = np.sum(softmax(standing + log_prior[old], axis=0) * standing, axis=0)
            handicap[new] = np.minimum(par + np.log(V[new]) / 2, 0)
        known |= awake
        lanes = softmax(scores(R[awake], V[awake]) + (handicap + log_prior)[awake], axis=0)
        top = softmax(scores(top_R, top_V) + np.log([4, 1, 1, 1, 1, 1, 1, 1]))
        weights = np.zeros(n_experts)
        weights[awake] = lanes @ top
        yield weights

        p = f @ lanes
        q = p @ top
        error = abs(q - y)
        if error > 4 * peak > 0:
            error, w = 4 * peak, w * (4 * peak / error) ** 2
        sloped, plain = slope(y, p) * (p - f[:, None]), value(y, p) - value(y, f)[:, None]
        r = w * np.hstack([sloped[:, :4], plain[:, 4:]])
        shared = np.sum(lanes * r**2, axis=0) / 2 + (1e-4 * w * value(y, p)) ** 2
        R[awake], V[awake] = KEEP * R[awake] + r, KEEP**2 * V[awake] + r**2 + shared
        handicap[awake] *= KEEP
        r = w * slope(y, q) * (q - p)
        top_R, top_V = top_R + r, top_V + r**2 + (1e-4 * w * value(y, q)) ** 2
        level += (w * value(y, q) - level) / min(t, 32)
        peak, recent = max(peak, error), max(recent, error)
        if t >= 8 and t.bit_count() == 1:
            if 10 * recent < peak:
                c, peak = (recent / peak) ** 2, recent
                R, V, top_R, top_V = c * R, c * c * V, c * top_R, c * c * top_V
            recent = 0.0


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("case", ["awake", "sleeping", "newcomer", "outlier", "cold start"])
def test_weights_match_numpy_row_by_row(case, loss):
    rng = np.random.default_rng(0)
    n, prior = 300, np.array([1, 2, 0.5, 1, 3])
    signal = 50 + 10 * np.sin(np.arange(n) / 10)
    y = signal + 0.3 * rng.standard_normal(n)
    forecasts = signal[:, None] + rng.standard_normal((n, 5)) * [1, 2, 0.5, 1.5, 0.2]
    if case == "sleeping":
        forecasts[:, 2:][rng.random((n, 3)) < 0.4] = np.nan
    elif case == "newcomer":
        forecasts[:200, 4] = np.nan
    elif case == "outlier":
        y[100] = 500
    elif case == "cold start":
        forecasts[:3] -= 40
    w = rng.uniform(0.5, 2, n)
    river_loss, value, slope = LOSSES[loss]
    model = BOAAggregator(river_loss, prior=dict(enumerate(prior)))

    expected = slow_weights(forecasts, y, w, prior, value, slope)
    for row, label, weight, weights in zip(forecasts, y, w, expected, strict=True):
        x = dict(enumerate(row))
        votes = model.explain_one(x)
        assert [votes[k].weight for k in x] == pytest.approx(weights, abs=1e-7)
        assert model.predict_one(x) == pytest.approx(np.nansum(weights * row))
        model.learn_one(x, label, weight)
    assert max(model.weights, key=model.weights.get) == 4
