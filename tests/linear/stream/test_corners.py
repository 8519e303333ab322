"""The lazy corners against Algorithm 1 written out over all 2d corners."""

import numpy as np
import pytest

from river_sparse import SABOALinear

RATES = np.array([[0.3], [0.04]])


class PlainCorners:
    def __init__(self, d):
        self.points = np.vstack([np.eye(d), -np.eye(d)])
        self.regret, self.variance = np.zeros(2 * d), np.zeros(2 * d)

    def theta(self):
        logs = RATES * self.regret - RATES**2 * self.variance
        weights = (RATES * np.exp(logs - logs.max())).sum(axis=0)
        return weights @ self.points / weights.sum()

    def step(self, gradient):
        r = (self.theta() - self.points) @ gradient
        self.regret += r
        self.variance += r**2


@pytest.mark.parametrize(
    "rows, d, density, every", [(500, 30, 0.2, 1), (500, 5, 1.0, 1), (30_200, 8, 0.4, 5000)]
)
def test_lazy_corners_are_algorithm_1(rows, d, density, every):
    rng = np.random.default_rng(d)
    Z = rng.standard_normal((rows, d)) if density == 1 else 1.0 * (rng.random((rows, d)) < density)
    Z[0] = 1  # every corner takes part from the first row
    labels = 0.6 * Z[:, 0] - 0.3 * Z[:, 1] + 0.3 * rng.standard_normal(rows)
    labels[rows // 2 :] *= -1  # the leading corners fall, which costs the running totals digits
    model, plain, summed = SABOALinear(), PlainCorners(d), np.zeros(d)
    for t, (z, y) in enumerate(zip(Z, labels, strict=True)):
        model.learn_one({j: value for j, value in enumerate(z.tolist()) if value}, y)
        lazy = model._model.head.learners.corners
        gradient, summed = lazy.sums.array[:d, 0] - summed, lazy.sums.array[:d, 0].copy()
        plain.step(gradient)
        if t % every == 0 or t > rows - 200:
            weights = [lazy.weight_of(j) for j in range(d)]
            np.testing.assert_allclose(weights, plain.theta(), atol=1e-6)  # sums lose digits
    assert np.abs(plain.theta()).max() > 0.001  # far above the tolerance
