"""Saved models resume bit for bit, and those of every release still open."""

import copy
import gzip
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from river.optim import losses
from saved.make import asker, read_weights
from streams import mixed, mse, run

from river_sparse import BOAAggregator, BOAEnsemble, SABOAClassifier, SABOALinear
from river_sparse._base.saving import FORMAT

HERE = Path(__file__).parent
MODELS = {
    "default": SABOALinear(),
    "capped": SABOALinear(max_features=40),
    "radius": SABOALinear(radius=2),
    "quantile": SABOALinear(losses.Quantile(0.8)),
    "classifier": SABOAClassifier(),
}
RESUME = """
import pickle, sys
from streams import run
jobs = pickle.load(sys.stdin.buffer)
pickle.dump([run(pickle.loads(model), *rest).tolist() for model, *rest in jobs], sys.stdout.buffer)
"""
SAVED = {
    f"{path.name.split('.')[0]}, {name}": entry
    for path in sorted((HERE / "saved").glob("format*.pickle.gz"))
    for name, entry in pickle.loads(gzip.decompress(path.read_bytes())).items()
}


def eventful_stream(model):
    """A glitch in the opening rows, another later, and a jump."""
    rows, y = mixed(700)
    rows[2]["a"] = rows[200]["a"] = 1e6
    y[400:] += 1000
    return rows, (y % 1000 > 42 if isinstance(model, SABOAClassifier) else y)


@pytest.mark.parametrize("name", MODELS)
def test_a_copy_at_every_row_changes_nothing(name):
    model, predictions = MODELS[name].clone(), []
    rows, y = eventful_stream(model)
    copiers = [copy.deepcopy, copy.copy, lambda m: pickle.loads(pickle.dumps(m))]
    copiers.append(lambda m: m.clone(include_attributes=True))
    for t, x in enumerate(rows):
        original, model = model, copiers[t % 4](model)
        original.learn_one({("stray", t): 1.0}, y[t])
        predictions += run(model, [x], y[t : t + 1]).tolist()
    assert predictions == run(model.clone(), rows, y).tolist()


@pytest.mark.parametrize("hash_seed", ["1", "2"])
def test_another_process_goes_on_bit_for_bit(hash_seed):
    jobs, expected = [], []
    for template in MODELS.values():
        rows, y = eventful_stream(template)
        whole = run(template.clone(), rows, y).tolist()
        for cut in (0, 9, 402):
            model = template.clone()
            run(model, rows[:cut], y[:cut])
            jobs.append((pickle.dumps(model), rows[cut:], y[cut:]))
            expected.append(whole[cut:])
    output = subprocess.check_output(
        [sys.executable, "-c", RESUME],
        input=pickle.dumps(jobs),
        cwd=HERE,
        env=os.environ | {"PYTHONHASHSEED": hash_seed},
    )
    assert pickle.loads(output) == expected


@pytest.mark.parametrize(
    "model", [SABOALinear(), SABOAClassifier(), BOAAggregator(), BOAEnsemble([SABOALinear()])]
)
def test_a_newer_format_is_refused(model):
    state = model.__getstate__() | {"format": FORMAT + 1}
    with pytest.raises(ValueError, match="newer river_sparse"):
        object.__new__(type(model)).__setstate__(state)


@pytest.mark.parametrize("name", SAVED)
def test_released_models_open_whole(name):
    entry = SAVED[name]
    model = pickle.loads(entry["model"])
    answers, labels = [asker(model)(x) for x in entry["rows"]], np.array(entry["labels"], float)
    if name.startswith("format1") and isinstance(model, SABOALinear | SABOAClassifier):
        # Its experts were regrouped, which may move its answers by a fifth of its error.
        now, then = (np.array([as_number(a) for a in said]) for said in (answers, entry["answers"]))
        assert mse(now, then) <= 0.2**2 * mse(then, labels) + 1e-12
        assert model.weights.keys() == entry["weights"].keys()
        assert model.weights == pytest.approx(entry["weights"], abs=1e-4)
    else:
        assert read_weights(model) == pytest.approx(entry["weights"])
        assert answers == [pytest.approx(answer) for answer in entry["answers"]]
    # A later release may learn differently, but not worse. A cold start is mostly luck.
    error = mse(run(model, entry["rows"], entry["labels"]), labels)
    assert error < (1.2 if "first rows" in name else 1.1) * mse(entry["predictions"], labels) + 1e-9


def as_number(answer):
    return answer[True] if isinstance(answer, dict) else answer


def test_this_format_has_its_saved_models():
    assert any(name.startswith(f"format{FORMAT},") for name in SAVED)
