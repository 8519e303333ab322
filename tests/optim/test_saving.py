"""Pickles of the optimizers name only public paths, and those of format 1 go on as they did.

`format1.pickle.gz` was written by running this file with the release that had that format.
"""

import gzip
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from quadratic import play

from river_sparse import optim

FILE = Path(__file__).with_name("format1.pickle.gz")
MODELS = {
    "corners": optim.Squint(radius=2),
    "grid": optim.Squint([{0: 1.0}, {0: 0.5, 1: -0.25}, {2: -1.0}], [1, 2, 3], bound=9.0),
    "SABOA": optim.SABOA(),
    "sampled": optim.SABOA(n_coordinates=2),
    "BOAPlus": optim.BOAPlus(horizon=100),
    "Mixture": optim.Mixture(),
}


@pytest.mark.parametrize("name", MODELS)
def test_pickles_name_only_public_paths(name):
    model = MODELS[name].clone()
    play(model, np.eye(3))
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(model)) if type(word) is str}
    assert {word for word in words if "river_sparse" in word} == {"river_sparse.optim"}


@pytest.mark.parametrize("name", MODELS)
def test_format_1_goes_on_as_it_did(name):
    saved, centres, points = pickle.loads(gzip.decompress(FILE.read_bytes()))[name]
    assert b"river_sparse.optim." in saved
    model = pickle.loads(saved)
    assert repr(model) == repr(MODELS[name])
    assert vars(model).keys() <= vars(MODELS[name]).keys() | {"_grid", "_log_prior"}
    assert play(model, np.array(centres)) == pytest.approx(np.array(points), abs=1e-9)


if __name__ == "__main__":
    first, later = np.random.default_rng(0).normal([0.5, -0.3, 0], 0.3, (2, 20, 3))
    entries = {}
    for name, model in MODELS.items():
        play(model, first)
        entries[name] = pickle.dumps(model), later.tolist(), play(model, later).tolist()
    with FILE.open("xb") as file:
        file.write(gzip.compress(pickle.dumps(entries), mtime=0))
