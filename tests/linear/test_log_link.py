"""Under a log link, a table and any formula stay near the labels, unless a line is proved."""

import contextlib
import json
import math
import pickle
import sqlite3

import numpy as np
import pandas as pd
import pytest
from river.optim.losses import Poisson
from seeds import over_seeds

from river_sparse import Formula, SABOALinear
from river_sparse.losses import Gamma, Tweedie

LOSSES = pytest.mark.parametrize("loss", [Poisson(), Tweedie(1.5), Gamma()], ids=str)


def claims(loss, drift=False, power=0.4):
    """The claim is a power of the sum insured. Its age is a well-proved line beside it."""
    rng, model = np.random.default_rng(0), SABOALinear(loss, drift=drift)
    X = pd.DataFrame({"insured": rng.lognormal(12, 1, 3000), "age": rng.normal(size=3000)})
    y = rng.gamma(5, (X["insured"] / 160_000) ** power * np.exp(X["age"] / 2))
    model.learn_many(X, pd.Series(y))
    return (
        model,
        y,
        pd.DataFrame({"insured": X["insured"].max() * 2.0 ** np.arange(-8, 8), "age": 0}),
    )


@LOSSES
@pytest.mark.parametrize("power", [0.4, -0.4])
def test_a_skewed_feature_throws_neither_a_table_nor_its_formulas(loss, power):
    model, y, far = claims(loss, power=power)
    for one in model, model.formula(), model.formula(terms="all"):
        forecasts = one.predict_many(far)
        assert y.min() / len(y) < forecasts.min() < forecasts.max() < 1.501 * y.max()


@pytest.mark.parametrize("drift", [True, False])
def test_a_formula_keeps_its_bounds_in_every_form(drift):
    model, y, far = claims(Gamma(), drift)
    formula, far = model.formula(), pd.concat([far, -far], ignore_index=True)
    line = formula.intercept + far @ pd.Series(formula.weights)
    expected = np.exp(line.clip(*formula.bounds)).tolist()
    assert line.min() < formula.bounds[0] and line.max() > np.log(1.501 * y.max())
    assert max(expected) < 1.501 * y.max()
    for one in formula, Formula.from_json(formula.to_json()), pickle.loads(pickle.dumps(formula)):
        assert one.predict_many(far).tolist() == pytest.approx(expected)
        assert list(map(one.predict_one, far.to_dict("records"))) == pytest.approx(expected)
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        far.to_sql("t", database)
        for dialect in None, "sqlite":
            found = database.execute(f"SELECT {formula.to_sql(dialect)} FROM t").fetchall()
            assert np.ravel(found) == pytest.approx(expected)
    held, *_ = (k for k in formula.explain_one(dict(far.iloc[15])) if k["name"] == "Held back")
    assert held["contribution"] == pytest.approx(math.log(expected[15]) - line[15])
    assert "The prediction is kept between" in repr(formula)


@pytest.mark.parametrize(
    "change", [{"bounds": {"low": 2, "high": 1}}, {"bounds": {"high": "1"}}, {"link": "identity"}]
)
def test_bad_bounds_are_refused(change):
    document = json.loads(SABOALinear(Poisson()).formula().to_json()) | {"bounds": {"high": 1}}
    assert Formula.from_json(json.dumps(document)).bounds == (-math.inf, 1)
    with pytest.raises(ValueError, match="'bounds'|'high'"):
        Formula.from_json(json.dumps(document | change))


@LOSSES
def test_proved_growth_goes_on(loss):
    rng, model = np.random.default_rng(0), SABOALinear(loss, drift=False)
    X = pd.DataFrame({"t": rng.random(1000)})
    model.learn_many(X, pd.Series(rng.gamma(100, np.exp(2 * X["t"]))))
    for one in model, model.formula(), model.formula(terms="all"):
        assert one.predict_one({"t": 3}) == pytest.approx(100 * math.exp(6), rel=0.2)


@LOSSES
def test_labels_that_lie_close_together_are_not_overfitted(loss):
    def excess():
        rng, model = np.random.default_rng(0), SABOALinear(loss, drift=False)
        X, y = pd.DataFrame(rng.lognormal(0, 2, (400, 20))), pd.Series(rng.normal(2000, 10, 400))
        model.learn_many(X[:60], y[:60])
        return np.mean((model.predict_many(X[60:]) - y[60:]) ** 2) / 100

    assert over_seeds(excess).mean() < 1.5


def test_a_new_name_gets_the_mean_amount_and_a_known_one_its_own():
    def ratios():
        rng, model = np.random.default_rng(0), SABOALinear(Gamma(), drift=False)
        y = np.r_[rng.lognormal(8, 1.5, 300), rng.gamma(10, 100, 100)]
        X = pd.DataFrame({"firm": [f"f{t}" for t in range(300)] + ["known"] * 100})
        model.learn_many(X, pd.Series(y))
        new, known = (model.predict_one({"firm": firm}) for firm in ("new", "known"))
        return new / y[:300].mean(), known / y[300:].mean()

    assert over_seeds(ratios).mean(axis=0) == pytest.approx([1, 1], abs=0.15)
