"""`BOAClassifier` over models that only vote, and on labels that are text."""

import math

import numpy as np
import pytest
from river import base, evaluate, linear_model, metrics, naive_bayes

from river_sparse import BOAClassifier, SABOAClassifier


class Voter(base.Classifier):
    _multiclass = True

    def __init__(self, name):
        self.name = name

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x[self.name]


class Certain(Voter):
    def predict_proba_one(self, x):
        return {label: float(label == x[self.name]) for label in range(3)}


@pytest.mark.parametrize("kind", [Voter, Certain])
@pytest.mark.parametrize("delay", [0, 10, "auto"])
def test_votes_lose_little_more_than_the_best_voters_entropy(kind, delay):
    rng, rows = np.random.default_rng(0), []
    for y in rng.integers(3, size=1000).tolist():
        slips = (rng.random(2) > [0.75, 0.6]) * rng.integers(1, 3, 2)
        rows.append((dict(zip("ab", ((y + slips) % 3).tolist(), strict=True)), y))
    model, losses = BOAClassifier([kind("a"), kind("b")], delay=delay), []
    for t, (x, y) in enumerate(rows):
        losses.append(-math.log(model.predict_proba_one(x).get(y, 1e-15) or 1e-15))
        if (due := t - (9 if delay else 0)) >= 0:
            model.learn_one(*rows[due])
    oracle = [-math.log(0.75 if x["a"] == y else 0.125) for x, y in rows]
    assert np.mean(losses[200:]) < np.mean(oracle[200:]) + 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("no, yes, delay", [("0", "1", 0), ("false", "1", 5), ("0", "1", "auto")])
def test_labels_as_text_give_what_booleans_give(no, yes, delay):
    rng = np.random.default_rng(0)
    rows = [({"a": a}, bool(3 * a + rng.normal() > 0)) for a in rng.normal(size=300).tolist()]
    scores = []
    for labels in (False, True), (no, yes):
        members = [SABOAClassifier(delay=1), linear_model.LogisticRegression()]
        model = BOAClassifier([*members, naive_bayes.GaussianNB()], delay=delay)
        spelt = [(x, labels[y]) for x, y in rows]
        scores.append(evaluate.progressive_val_score(spelt, model, metrics.Accuracy()).get())
        assert set(model.predict_proba_one({"a": 1})) == set(labels)
    assert scores[1] == pytest.approx(scores[0], abs=0.03) and scores[1] > 0.8
