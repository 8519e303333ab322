"""Seeded streams with a few true features. A row is (x, label, the label without its noise)."""

import numpy as np


def dense(rows, d, active=5, rho=0.0, messy=False, seed=0):
    """Gaussian features whose neighbours correlate by rho. `messy` gives each a unit and offset."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, d))
    for j in range(1, d):
        X[:, j] = rho * X[:, j - 1] + (1 - rho**2) ** 0.5 * X[:, j]
    signal = X[:, rng.permutation(d)[:active]] @ _weights(rng, active)
    if messy:
        X = (X + rng.normal(0, 10, d)) * np.exp(rng.uniform(-9, 9, d))
    names = [f"x{j}" for j in range(d)]
    return labelled([dict(zip(names, x, strict=True)) for x in X.tolist()], signal, rng)


def tokens(rows, vocabulary, per_row=30, active=40, seed=0):
    """Words whose frequency falls as 1/rank. The true ones are among the first thousand."""
    rng = np.random.default_rng(seed)
    frequency = 1 / (10 + np.arange(vocabulary))
    drawn = rng.choice(vocabulary, (rows, per_row), p=frequency / frequency.sum()).tolist()
    xs = [{f"w{j}": 1.0 for j in words} for words in drawn]
    true = dict(zip(rng.permutation(1000)[:active], 1.5 * _weights(rng, active), strict=True))
    signal = np.array([sum(true.get(j, 0.0) for j in set(words)) for words in drawn])
    return labelled(xs, signal, rng)


def _weights(rng, count):
    return rng.uniform(0.5, 2, count) * rng.choice([-1, 1], count)


def labelled(xs, signal, rng):
    labels = signal + rng.standard_normal(len(signal))
    return list(zip(xs, labels.tolist(), signal.tolist(), strict=True))
