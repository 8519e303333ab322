"""Saved models resume bit for bit, and those of every release still open."""

import copy
import gzip
import itertools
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

from river_sparse import BOAAggregator, BOAEnsemble, Formula, SABOAClassifier, SABOALinear
from river_sparse._base.saving import FORMAT
from river_sparse._linear import record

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


def read(name):
    return pickle.loads(gzip.decompress((HERE / "saved" / name).read_bytes()))


FORMULAS = {
    f"{path.name.split('.')[0]}, {name}": entry
    for path in sorted((HERE / "saved").glob("formulas[0-9]*.pickle.gz"))
    for name, entry in read(path.name).items()
}
SAVED = {
    f"{path.name.split('.')[0]}, {name}": entry
    for path in sorted((HERE / "saved").glob("format[0-9]*.pickle.gz"))
    for name, entry in read(path.name).items()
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


def test_another_process_goes_on_bit_for_bit():
    jobs, expected, cuts = [], [], (0, 9, 402, None)
    for template in MODELS.values():
        (rows, y), model, answers = eventful_stream(template), template.clone(), []
        for start, stop in itertools.pairwise(cuts):
            jobs.append((pickle.dumps(model), rows[start:], y[start:]))
            answers += run(model, rows[start:stop], y[start:stop]).tolist()
        expected += [answers[start:] for start in cuts[:-1]]
    for hash_seed in "1", "2":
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
    model, rows, labels = pickle.loads(entry["model"]), entry["rows"], np.array(entry["labels"])
    answers = [asker(model)(x) for x in rows]
    regrouped = b"SABOALinear", b"SABOAClassifier", b"SABOAMulticlass"
    if name.startswith(f"format{FORMAT},") or not any(k in entry["model"] for k in regrouped):
        assert read_weights(model) == pytest.approx(entry["weights"])
        assert answers == [pytest.approx(answer) for answer in entry["answers"]]
    else:
        # The manual lets an older linear model's answers move by a fifth of its error.
        now, then, truth = (as_table(said, labels) for said in (answers, entry["answers"], None))
        assert mse(now, then) <= 0.2**2 * mse(then, truth) + 1e-12
        now, then = (by_name(weights) for weights in (read_weights(model), entry["weights"]))
        moved = [now[feature] - weight for feature, weight in then.items()]
        assert np.linalg.norm(moved) <= 0.1 * np.linalg.norm(list(then.values()))
    # A later release may learn differently, but not worse. A cold start is mostly luck, and so
    # is the one search for terms that falls within these rows.
    slack = 1.1 if "forecaster" in name else 1.05
    if "first rows" in name or name.endswith(("multiclass, terms", "multiclass, table, terms")):
        slack = 1.25
    truth = labels == 1 if isinstance(answers[0], dict) else labels
    error = mse(run(model, rows, labels), truth)
    assert error < slack * mse(entry["predictions"], truth) + 1e-6


LINEAR = [
    name
    for name, entry in SAVED.items()
    if name.startswith(f"format{FORMAT},") and b"\x06Memory" in entry["model"]
]


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_model_outlives_the_names_of_its_parts(name):
    """As if a later release had renamed the class of its memory."""
    entry = SAVED[name]
    model = pickle.loads(entry["model"].replace(b"\x06Memory", b"\x06Former"))
    answers, labels = [asker(model)(x) for x in entry["rows"]], np.array(entry["labels"])
    now, then, truth = (as_table(said, labels) for said in (answers, entry["answers"], None))
    assert mse(now, then) <= 0.2**2 * mse(then, truth) + 1e-12
    truth = labels == 1 if isinstance(answers[0], dict) else labels
    error = mse(run(model, entry["rows"], labels), truth)
    assert error < 1.05 * mse(entry["predictions"], truth) + 1e-6


def test_the_last_release_s_models_need_no_rebuilding(monkeypatch):
    monkeypatch.delattr(record, "rebuild")
    for name, entry in SAVED.items():
        if name.startswith("format3"):
            assert pickle.loads(entry["model"]) is not None


def by_name(weights):
    return weights if isinstance(weights, dict) else dict(enumerate(weights))


def as_table(answers, labels):
    """Numbers, or a column of probabilities for each class. None gives the labels themselves."""
    if labels.dtype == float:
        return labels if answers is None else np.array(answers)
    answers = answers or [{label: 1} for label in labels.tolist()]
    return np.array([[said.get(k, 0) for k in np.unique(labels).tolist()] for said in answers])


@pytest.mark.parametrize("name", [name for name in SAVED if "quantiles" in SAVED[name]])
def test_released_bands_keep_their_quantiles(name):
    entry = SAVED[name]
    model = pickle.loads(entry["model"])
    now = np.array([list(model.predict_quantiles_one(x).values()) for x in entry["rows"]])
    then = np.array([list(band.values()) for band in entry["quantiles"]])
    assert mse(now, then) <= 0.2**2 * mse(entry["answers"], entry["labels"])


@pytest.mark.parametrize("name", FORMULAS)
def test_released_formulas_answer_as_they_did(name):
    entry = FORMULAS[name]
    for formula in pickle.loads(entry["pickle"]), Formula.from_json(entry["json"]):
        by_class = isinstance(entry["answers"][0], dict)
        ask = formula.predict_proba_one if by_class else formula.predict_one
        assert [ask(x) for x in entry["rows"]] == [pytest.approx(a) for a in entry["answers"]]


def test_each_released_format_has_its_saved_models():
    for number in range(1, FORMAT + 1):
        assert any(name.startswith(f"format{number},") for name in SAVED)
