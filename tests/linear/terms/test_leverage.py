"""The compiled leverage of the terms, beside least squares on a table."""

import numpy as np
import pytest

from river_sparse._linear.memory.basis import RIDGE, Leverage


def test_it_regresses_the_terms_on_their_sources():
    rng = np.random.default_rng(0)
    sources, counts = rng.normal(5, 2, (3, 200)), rng.integers(4, size=200)
    terms = np.array([sources[0] * sources[1], np.maximum(0, sources[2] - 5)])
    found = Leverage(np.where(sources < 2, np.nan, sources), np.full(3, 5.0), terms, counts * 1.0)

    table = np.repeat(np.r_[np.where(sources < 2, 5, sources), terms].T, counts, axis=0)
    table = np.r_[(table - table.mean(axis=0)) / table.std(axis=0), RIDGE**0.5 * np.eye(5)]
    slopes = np.linalg.lstsq(table[:, :3], table[:, 3:])[0]
    rests = table[:, 3:] - table[:, :3] @ slopes
    assert found.slopes.array == pytest.approx(slopes)
    assert found.inverse.array == pytest.approx(np.linalg.inv(rests.T @ rests))
