"""`explain_one` and `debug_one`, for the three models and their formulas."""

import datetime as dt
import json
import math

import numpy as np
import pytest
from river.optim.losses import Poisson
from scipy import special

from river_sparse import Derived, Formula, SABOAClassifier, SABOALinear, SABOAMulticlass

START = dt.date(2024, 1, 1)
# Each kind of model, with the label that it gets from a noisy score.
KINDS = {
    "number": (SABOALinear, lambda score: 40 + score),
    "count": (
        lambda **k: SABOALinear(Poisson(), **k),
        lambda score: round(math.exp(2 + score / 4)),
    ),
    "two": (SABOAClassifier, lambda score: score > 0),
    "many": (SABOAMulticlass, lambda score: "abc"[np.digitize(score, [-1, 1])]),
}


@pytest.fixture(scope="module", params=[(k, d) for k in KINDS for d in (True, False)], ids=str)
def learnt(request):
    """A model of a date, a far pressure, a load and a shop, with some of its rows."""
    (kind, label), rng, rows = KINDS[request.param[0]], np.random.default_rng(0), []
    model = kind(drift=request.param[1])
    for day, pressure, load, shop, noise in rng.uniform(-1, 1, (700, 5)).tolist():
        x = {"day": START + dt.timedelta(round(100 + 100 * day)), "pressure": 1000 + 5 * pressure}
        rows.append(x | {"load": 1 + load, "shop": "north" if shop > 0 else "south"})
        model.learn_one(rows[-1], label(day + pressure + load + (shop > 0) - 0.5 + 2 * noise))
    return model, rows[-10:]


def by_score(explained):
    return list(explained.values()) if isinstance(explained, dict) else [explained]


def named(lines):
    return {line["name"]: line for line in lines}


def test_ordinary_rows_add_up_with_nothing_held_back(learnt):
    model, rows = learnt
    for one in model, model.formula():
        for x in [*rows, {}, rows[0] | {"load": None, "shop": "new", "stranger": 3}]:
            explained = one.explain_one(x)
            assert all("Held back" not in named(lines) for lines in by_score(explained))
            scores = [sum(k["value"] * k["weight"] for k in lines) for lines in by_score(explained)]
            if isinstance(model, SABOAMulticlass):
                chances = dict(zip(explained, special.softmax(scores), strict=True))
                assert chances == pytest.approx(one.predict_proba_one(x))
                assert next(iter(explained)) == one.predict_one(x)
            elif isinstance(model, SABOAClassifier):
                assert special.expit(scores[0]) == pytest.approx(one.predict_proba_one(x)[True])
            else:
                mean = math.exp(scores[0]) if model.loss else scores[0]
                assert mean == pytest.approx(one.predict_one(x))


def test_dates_and_far_features_are_counted_from_the_rows_learnt(learnt):
    model, (x, *_) = learnt
    formula = model.formula(keep=[Derived("day", "trend"), "pressure", "load"])
    assert Formula.from_json(formula.to_json()).explain_one(x) == formula.explain_one(x)
    for lines in by_score(model.explain_one(x)) + by_score(formula.explain_one(x)):
        assert max(abs(line["contribution"]) for line in lines if line["name"] != "Intercept") < 5
        trend, pressure, load = map(named(lines).get, ["day: trend", "pressure", "load"])
        if trend and pressure and load:  # a formula's base class has no weights
            origin = dt.date.fromisoformat(trend["origin"])
            assert abs((origin - START).days - 100) < 12
            assert trend["value"] == (x["day"] - origin).days
            assert (pressure["origin"], pressure["value"]) == (1000, x["pressure"] - 1000)
            assert (load["origin"], load["value"]) == (0, x["load"])
    for table in model.debug_one(x), formula.debug_one(x):
        assert "day: trend since 2024-0" in table and "pressure − 1000" in table


def test_debug_one_prints_the_data(learnt):
    model, (x, *_) = learnt
    x = x | {"load": None}
    for one in model, model.formula(keep=["load"]):
        explained = by_score(one.explain_one(x))
        assert json.loads(json.dumps(explained)) == explained
        for lines, table in zip(explained, one.debug_one(x, 6).split("\n\n"), strict=True):
            sizes = [abs(line["contribution"]) for line in lines]
            assert sizes == sorted(sizes, reverse=True)
            printed = table.split("Contribution")[1].strip().splitlines()
            for line, text in zip(lines, printed, strict=True):
                title, *numbers = text.strip().rsplit(maxsplit=3)
                assert title.startswith(line["name"])
                assert title.endswith("(not given)") == (line["name"] == "load") != line["given"]
                expected = [line[key] for key in ("value", "weight", "contribution")]
                assert list(map(float, numbers)) == pytest.approx(expected, abs=1e-6)
        with pytest.raises(ValueError, match="decimals"):
            one.debug_one(x, -1)


@pytest.mark.parametrize("drift", [True, False])
def test_what_is_held_back_is_the_line_beyond_the_labels(drift):
    model, labels = SABOALinear(drift=drift), [10, 11, 12, 13, 14, 15.5]
    for t, y in enumerate(labels):
        model.learn_one({"x": t / 100}, y)
    plain = model.intercept + 500 * model.weights["x"]
    held = named(model.explain_one({"x": 500}))["Held back"]["contribution"]
    assert plain > 1000 and min(labels) < plain + held < 5 * max(labels)
    assert plain + held == pytest.approx(model.predict_one({"x": 500}))
