"""Grown terms are features like any other: to read, to ship and to save."""

import copy
import datetime
import gzip
import pickle
import sqlite3

import numpy as np
import pandas as pd
import pytest
from river import checks
from saved.migration import FILE
from seeds import over_seeds
from streams import as_rows, mse, run

from river_sparse import Formula, SABOAClassifier, SABOALinear, Term


def shop(n, seed=0):
    """Raw rows with a category, a date and a column with holes, and their noiseless labels."""
    rng, rows, signal = np.random.default_rng(seed), [], []
    for _ in range(n):
        date = datetime.date(2020, 1, 1) + datetime.timedelta(int(rng.integers(1500)))
        age, carat = int(rng.integers(18, 80)), round(rng.uniform(0, 2), 2)
        cut = ["Fair", "Good", "Ideal"][rng.integers(3)]
        income = None if rng.random() < 0.2 else round(rng.normal(30, 5), 1)
        rows.append({"date": str(date), "age": age, "carat": carat, "cut": cut, "income": income})
        slope = 4 * (cut == "Ideal") + 5 * (date.weekday() == 6)
        signal.append(0.3 * max(0, age - 42) + slope * carat + 2 * (income is None))
    return rows, np.array(signal)


ROWS, SIGNAL = shop(3300)
LABELS = SIGNAL + 0.3 * np.random.default_rng(1).normal(size=len(ROWS))
NEW = ROWS[3000:]


@pytest.fixture(scope="module")
def model():
    model = SABOALinear(expand=True)
    run(model, ROWS[:3000], LABELS[:3000])
    return model


def test_terms_have_readable_names_in_the_users_units(model):
    found = {str(name): weight for name, weight in model.weights.items()}
    expected = {
        "max(0, age − 42)": 0.3,
        "carat × cut=Ideal": 4,
        "carat × date: Sunday": 5,
        "(income not given)": 2,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.03)
    assert set(map(str, model.support)) == set(expected)
    assert all(name in model.debug_one(NEW[0] | {"income": None}) for name in expected)
    assert all(name in str(model.formula()) for name in expected)
    assert {"age", "carat", "income"} <= model.weights.keys()


def test_debug_one_adds_up_with_nothing_held_back(model):
    for x in NEW[:20]:
        table = model.debug_one(x, decimals=8)
        total = sum(float(line.split()[-1].replace(",", "")) for line in table.splitlines()[1:])
        assert total == pytest.approx(model.predict_one(x), abs=1e-6) and "Held back" not in table


def test_the_intercept_and_the_weights_give_the_prediction():
    X, model = np.random.default_rng(0).normal(1, 1, (500, 3)), SABOALinear(expand=True)
    run(model, as_rows(X), X[:, 0] * X[:, 1] + abs(X[:, 2]))
    x = {"x0": 0.5, "x1": 2, "x2": -0.5}
    parts = [w * (k.value(x) if isinstance(k, Term) else x[k]) for k, w in model.weights.items()]
    assert model.intercept + sum(parts) == pytest.approx(model.predict_one(x))
    assert model.predict_one(x) == pytest.approx(1.5, abs=0.05)


def test_the_formula_ships(model):
    formula = Formula.from_json(model.formula().to_json())
    found = [formula.predict_one(x) for x in NEW]
    assert mse(found, SIGNAL[3000:]) < 0.01
    database = sqlite3.connect(":memory:")
    pd.DataFrame(NEW).to_sql("sales", database)
    answers = database.execute(f"SELECT {formula.to_sql('sqlite')} FROM sales").fetchall()
    database.close()
    assert np.ravel(answers) == pytest.approx(found)


def test_a_column_named_like_a_term_is_another_feature(model):
    assert model.predict_one(NEW[0] | {"max(0, age − 42)": 1e3}) == model.predict_one(NEW[0])


def test_a_row_cannot_give_a_grown_term(model):
    twin = copy.deepcopy(model)
    term = next(name for name in model.support if " × " in str(name))
    with pytest.raises(ValueError, match="computes itself"):
        twin.learn_one(NEW[0] | {term: 5.0}, 1.0)
    with pytest.raises(ValueError, match="computes itself"):
        twin.learn_many(pd.DataFrame([NEW[0] | {term: 5.0}]), [1.0])
    assert run(twin, NEW, LABELS[3000:]).tolist() == (
        run(copy.deepcopy(model), NEW, LABELS[3000:]).tolist()
    )


@pytest.mark.parametrize("options", [{}, {"drift": False}, {"delay": 5}, {"max_features": 20}])
@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier])
def test_exact_resume(kind, options):
    labels = LABELS if kind is SABOALinear else LABELS > 5
    whole, resumed, found = kind(expand=True, **options), kind(expand=True, **options), []
    for start in range(0, 900, 75):
        resumed = pickle.loads(pickle.dumps(resumed))
        found += run(resumed, ROWS[start : start + 75], labels[start : start + 75]).tolist()
    assert found == run(whole, ROWS[:900], labels[:900]).tolist()
    assert any(isinstance(name, Term) for name in resumed.weights)


def test_asking_changes_nothing():
    asked, quiet = SABOALinear(expand=True), SABOALinear(expand=True)
    for x, y in zip(ROWS[:600], LABELS, strict=False):
        asked.predict_one(x)
        asked.predict_one({"age": 1e3, "carat": -50, "cut": "Ideal"})
        asked.learn_one(x, y)
        quiet.learn_one(dict(reversed(x.items())), y)
    assert asked.weights == quiet.weights


def test_frames_give_what_rows_give():
    frame, one, many = pd.DataFrame(ROWS[:600]), SABOALinear(expand=True), SABOALinear(expand=True)
    run(one, ROWS[:600], LABELS[:600])
    many.learn_many(frame, pd.Series(LABELS[:600]))
    assert many.predict_many(pd.DataFrame(NEW)).tolist() == [one.predict_one(x) for x in NEW]


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_units_do_not_matter(unit):
    def measure():
        rng = np.random.default_rng(0)
        X = rng.normal(size=(800, 4))
        y = X[:, 0] * X[:, 1] + abs(X[:, 2]) + 0.3 * rng.normal(size=800)
        found = run(SABOALinear(expand=True), as_rows(X * [unit, 1, unit, 1]), y / unit) * unit
        return mse(found[600:], y[600:])

    assert over_seeds(measure, 5).mean() < 1.3 * 0.09


def test_memory_is_bounded():
    rng, model, sizes = np.random.default_rng(0), SABOALinear(expand=True), []
    for _ in range(3):
        X = rng.normal(size=(12_000, 3))
        run(model, as_rows(X), np.sin(2 * X[:, 0]) * X[:, 1] + 0.1 * rng.normal(size=len(X)))
        sizes.append(len(pickle.dumps(model)))
    assert len(model.weights) <= 3 + 40 and max(sizes) < 10e6


def test_format_1_models_open_without_terms():
    for entry in pickle.loads(gzip.decompress(FILE.read_bytes())).values():
        model = pickle.loads(entry["model"])
        assert model.expand is False and model.clone().expand is False


@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier])
def test_rivers_checks(kind):
    checks.check_estimator(kind(expand=True))


def test_no_term_is_grown_on_a_date_s_trend(rng):
    """The load bends with the temperature, which follows the season, as the date does."""
    model = SABOALinear(expand=True)
    for t in range(1500):
        warmth = 12 - 12 * np.cos(t / 4 / 58) + rng.normal(0, 2)
        x = {"day": datetime.date(2024, 1, 1) + datetime.timedelta(t // 4), "warmth": warmth}
        model.learn_one(x, 3 * abs(warmth - 15) + rng.normal())
    read = {str(name) for term in model.support for name in getattr(term, "features", ())}
    assert "warmth" in read
    assert not any("trend" in name or name == "day" for name in read)


@pytest.mark.parametrize(("days", "is_found"), [(10, False), (70, True)])
def test_a_weekday_is_a_factor_once_it_has_come_round_several_times(rng, days, is_found):
    model = SABOALinear(expand=True, drift=False)
    for t in range(1400):
        day, a = datetime.date(2024, 1, 1) + datetime.timedelta(t * days // 1400), rng.normal()
        model.learn_one({"day": day, "a": a}, 3 * a * (day.weekday() == 6) + rng.normal())
    assert any("×" in str(name) and "Sunday" in str(name) for name in model.weights) == is_found
