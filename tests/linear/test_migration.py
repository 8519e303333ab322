"""A linear model from format 1 answers as it did, and goes on learning as well as it would have."""

import gzip
import pickle

import numpy as np
import pytest
from river import compose, ensemble
from saved import migration, radius1
from saved.migration import NEXT, answers, error
from streams import run

from river_sparse import SABOALinear

SAVED, CASES = {}, {}
for source in migration, radius1:
    SAVED |= pickle.loads(gzip.decompress(source.FILE.read_bytes()))
    CASES |= {name: stream for name, _, *stream in source.cases()}


@pytest.mark.parametrize("name", SAVED)
def test_it_migrates_with_all_that_it_has_learnt(name):
    entry, (rows, y) = SAVED[name], [column[-NEXT:] for column in CASES[name]]
    model, before = pickle.loads(entry["model"]), np.array(entry["answers"])
    moved = answers(model, rows[: len(before)]) - before
    assert np.sqrt(np.mean(moved**2)) <= 0.2 * np.sqrt(np.mean((before - y[: len(before)]) ** 2))
    assert sum(map(abs, model.weights.values())) <= 1.001 * (model.radius or np.inf)
    assert error(model, run(model, rows, y), y) <= 1.05 * entry["error"]


def test_it_opens_inside_pipelines_and_wrappers():
    """Pickle nests a model's own bytes unchanged, so they are spliced into the wrappers' here."""

    class Released:
        def __reduce__(self):
            return pickle.loads, (SAVED["dense at 300"]["model"],)

    pipeline, bag = (
        compose.Discard("id") | SABOALinear(),
        ensemble.BaggingRegressor(SABOALinear(), 2),
    )
    pipeline.steps["SABOALinear"] = bag.data[0] = bag.data[1] = Released()
    rows = CASES["dense at 300"][0][-NEXT:][:50]
    for wrapper in pickle.loads(pickle.dumps([pipeline, bag])):
        np.testing.assert_allclose(
            answers(wrapper, rows), SAVED["dense at 300"]["answers"], atol=0.2
        )
