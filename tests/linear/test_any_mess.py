"""Seeded tables with every kind of odd cell, under every option: nothing breaks, all agrees."""

import pickle

import numpy as np
import pandas as pd
import pytest
from river.optim import losses

from river_sparse import Formula, SABOAClassifier, SABOALinear, SABOAMulticlass

ROWS = 260
OPTIONS = {
    "default": {},
    "table": {"drift": False},
    "terms": {"expand": True},
    "table, terms": {"drift": False, "expand": True},
    "counts": {"counts": True},
    "few names": {"max_features": 9},
    "table, few names": {"drift": False, "max_features": 9},
    "late": {"delay": 5},
    "radius": {"radius": 3},
}


def mess(rng):
    X = rng.normal(rng.choice([0, 50], 5), 1, (ROWS, 5))
    score = X[:, 0] - X[:, 0].mean() + np.abs(X[:, 1] - X[:, 1].mean()) + rng.normal(size=ROWS)
    for column in X.T:
        for odd in rng.choice([np.nan, -999, 1e9, 0, 1e300], 2):
            start, share = rng.integers(ROWS) * rng.integers(2), rng.choice([0.005, 0.05, 0.5, 1])
            hit = (rng.random(ROWS) < share) & (np.arange(ROWS) >= start)
            column[hit] = odd * (1 + rng.integers(2) * rng.random(hit.sum()))
    frame = pd.DataFrame(X, columns=list("abcde"))
    frame["id"] = [f"k{k}" for k in rng.integers(12, size=ROWS)]
    days = (np.datetime64("2024-01-01") + rng.integers(400, size=ROWS)).astype(str)
    frame["day"] = np.where(rng.random(ROWS) < 0.2, rng.choice(["9999-12-31", ""], ROWS), days)
    score[rng.integers(ROWS)] *= rng.choice([1, 1e5])
    return frame, score


def said(model, rows):
    if isinstance(model, SABOALinear) or getattr(model, "link", None) in ("identity", "log"):
        return [model.predict_one(x) for x in rows]
    return [p for x in rows for p in model.predict_proba_one(x).values()]


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("kind", ["number", "count", "binary", "classes"])
def test_rows_frames_copies_and_formulas_agree(kind, option, seed=0):
    rng = np.random.default_rng([seed, list(OPTIONS).index(option), len(kind)])
    X, score = mess(rng)
    y, model = {
        "number": (score, SABOALinear()),
        "count": (np.round(np.abs(score)), SABOALinear(losses.Poisson())),
        "binary": (score > 1, SABOAClassifier()),
        "classes": (np.digitize(score, [0, 2]), SABOAMulticlass()),
    }[kind]
    model, batched = model.clone(OPTIONS[option]), model.clone(OPTIONS[option])
    rows, w = X.to_dict("records"), rng.integers(1, 4, ROWS) if option == "counts" else [1] * ROWS
    for t, (x, label) in enumerate(zip(rows, y.tolist(), strict=True)):
        if t % 7 == 0:
            assert np.isfinite(said(model, [x])).all()
        if t % 100 == 50:
            model = pickle.loads(pickle.dumps(model))
        model.learn_one(x, label, float(w[t]))
    batched.learn_many(X, pd.Series(y), pd.Series(w))
    assert said(batched, rows[:20]) == pytest.approx(said(model, rows[:20]), rel=1e-6)
    assert "Intercept" in model.debug_one(rows[-1])
    for formula in model.formula(), model.formula(terms="all"):
        assert np.isfinite(said(formula, rows[:20])).all()
        assert said(Formula.from_json(formula.to_json()), rows[:20]) == said(formula, rows[:20])
