"""A cell that is not an ordinary number is a category, for every head."""

import datetime as dt
import sqlite3

import numpy as np
import pandas as pd
import pytest
from river.optim.losses import Absolute, Poisson
from scipy import special
from seeds import over_seeds
from streams import as_rows, mse, run

from river_sparse import Formula, SABOAClassifier, SABOALinear, SABOAMulticlass, Term

both = pytest.mark.parametrize("drift", [True, False])


def learnt(model, X, y):
    model.learn_many(pd.DataFrame(X), pd.Series(y))
    return model


@both
@pytest.mark.parametrize("share", [0.05, 0.6, 0.95])
@pytest.mark.parametrize("mean, spread", [(650, 50), (0, 1), (0.6, 0.1)])
def test_a_missing_cell_is_learnt_for_what_it_says(mean, spread, share, drift):
    def measure():
        rng = np.random.default_rng(0)
        z, gone = rng.normal(size=3000), rng.random(3000) < share
        y = np.where(gone, 4, 2 * z) + rng.normal(size=3000) / 2
        model = learnt(
            SABOALinear(drift=drift), {"a": np.where(gone, np.nan, mean + spread * z)}, y
        )
        cells = mean - spread, None, mean + spread
        found = [[one.predict_one({"a": a}) for a in cells] for one in (model, model.formula())]
        return np.abs(np.subtract(found, [-2, 4, 2])).max()

    runs, bound = (14, 0.5) if drift and share == 0.95 else (3, 0.25)
    assert over_seeds(measure, runs).mean() < bound


@pytest.mark.parametrize("zeros", [0.3, 0.7])
def test_the_zeros_that_a_sparse_file_leaves_out_are_learnt(zeros):
    rng = np.random.default_rng(0)
    a, b = rng.uniform(5, 10, 1000) * (rng.random(1000) > zeros), rng.normal(size=1000)
    rows = [{name: value for name, value in x.items() if value} for x in as_rows(np.c_[a, b])]
    y = 3 * a + b + rng.normal(size=1000) / 10
    assert mse(run(SABOALinear(), rows, y)[200:], y[200:]) < 0.1


@both
def test_a_code_and_a_missing_cell_each_have_their_own_effect(drift):
    rng = np.random.default_rng(0)
    a, kind = rng.normal(20, 5, 2000), rng.choice(3, 2000, p=[0.6, 0.2, 0.2])
    y = np.choose(kind, [a, 30, 12]) + rng.normal(size=2000)
    model = learnt(SABOALinear(drift=drift), {"a": np.choose(kind, [a, -999, np.nan])}, y)
    formula, cells, truth = (
        Formula.from_json(model.formula().to_json()),
        [25, -999, None],
        [25, 30, 12],
    )
    with sqlite3.connect(":memory:") as db:
        db.execute("CREATE TABLE t (a REAL)")
        db.executemany("INSERT INTO t VALUES (?)", [[cell] for cell in cells])
        in_sql = [value for (value,) in db.execute(f"SELECT {formula.to_sql('sqlite')} FROM t")]
    assert in_sql == pytest.approx(truth, abs=0.5)
    for cell, value in zip(cells, in_sql, strict=True):
        assert formula.predict_one({"a": cell}) == pytest.approx(value)
        assert model.predict_one({"a": cell}) == pytest.approx(value, abs=0.7)
        table = model.debug_one({"a": cell}, 8)
        total = sum(float(line.split()[-1]) for line in table.splitlines()[1:])
        assert total == pytest.approx(model.predict_one({"a": cell}), abs=1e-5)
        assert "Held back" not in table


@pytest.mark.parametrize(
    "placeholder, share", [("9999-12-31", 0.5), ("9999-12-31", 0.9), ("1970-01-01", 0.02)]
)
@both
def test_a_placeholder_date_keeps_the_trend(placeholder, share, drift):
    rng = np.random.default_rng(0)
    days, unknown = rng.integers(0, 1500, 2500), rng.random(2500) < share
    ends = [str(dt.date(2020, 1, 1) + dt.timedelta(int(day))) for day in days]
    X = pd.DataFrame({"end": np.where(unknown, placeholder, ends)})
    mean = np.where(unknown, 3, days / 100)
    model = learnt(SABOALinear(drift=drift), X[:2000], (mean + rng.normal(size=2500))[:2000])
    for scorer in model, model.formula():
        assert mse(scorer.predict_many(X[2000:]), mean[2000:]) < 0.2


@both
@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier, SABOAMulticlass])
def test_a_sensor_that_is_stuck_at_a_code_erases_nothing(kind, drift):
    def measure():
        rng = np.random.default_rng(0)
        a, b = rng.normal(20, 5, 430), rng.normal(size=430)
        score = (a - 20) / 2 + b + rng.logistic(size=430) / 2
        y = {SABOALinear: score, SABOAClassifier: score > 0}.get(kind, np.digitize(score, [-1, 1]))
        before = learnt(kind(drift=drift), {"a": a[:400], "b": b[:400]}, y[:400]).formula()
        after = learnt(kind(drift=drift), {"a": np.r_[a[:400], [-999] * 30], "b": b}, y).formula()
        X = pd.DataFrame({"a": a, "b": b})
        gaps = after.predict_many(X).astype(float) - before.predict_many(X).astype(float)
        assert after.usual["a"][0] > -999
        return np.mean(np.abs(gaps))

    assert over_seeds(measure, 4).mean() < 0.1


@pytest.mark.parametrize("kind", [SABOAClassifier, SABOAMulticlass])
@both
def test_classes_learn_what_a_missing_cell_says(kind, drift):
    def measure():
        rng = np.random.default_rng(0)
        z, gone = rng.normal(size=3000), rng.random(3000) < 0.6
        y = rng.random(3000) < special.expit(np.where(gone, 1.5, 2 * z))
        model = learnt(kind(drift=drift), {"a": np.where(gone, np.nan, 650 + 50 * z)}, y)
        found = [model.predict_proba_one({"a": a})[True] for a in (600, None, 650)]
        return np.abs(found - special.expit([-2, 1.5, 0])).max()

    assert over_seeds(measure, 4).mean() < 0.075


@both
@pytest.mark.parametrize("place", [0, 150, 300])
def test_a_totals_row_erases_nothing(place, drift):
    rng = np.random.default_rng(0)
    X = rng.exponential(11, (300, 2))
    y = X[:, 0] - 5 + rng.normal(0, 8, 300)
    model = SABOALinear(drift=drift)
    run(model, as_rows(np.insert(X, place, X.sum(axis=0), 0)), np.insert(y, place, y.sum()))
    assert model.support == pytest.approx({"x0": 1}, abs=0.2)


@both
@pytest.mark.parametrize("loss", [None, Absolute()], ids=["squared", "absolute"])
@pytest.mark.parametrize("groups", [1, 8])
def test_totals_near_the_line_leave_the_forecasts_alone(groups, loss, drift):
    errors = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.normal([20, 3], [5, 1], (400, 2))
        truth = X @ [0.6, 1.5] - 6.5
        y, model = truth + rng.normal(size=400), SABOALinear(loss, drift=drift)
        for part, labels in zip(np.split(X, groups), np.split(y, groups), strict=True):
            run(model, as_rows(np.vstack([part, part.sum(axis=0)])), np.r_[labels, labels.sum()])
        errors.append(mse(np.array([model.predict_one(x) for x in as_rows(X)]), truth))
    assert sorted(errors)[-2] < 0.25  # with no totals, the worst of 200 seeds has 0.17


@both
@pytest.mark.parametrize("loss", [None, Poisson()], ids=["squared", "poisson"])
@pytest.mark.parametrize("groups", [2, 6])
def test_rows_of_subtotals_erase_nothing(groups, loss, drift):
    def measure():
        rng = np.random.default_rng(0)
        X = rng.uniform(0, 20, (600, 2))
        y = rng.poisson(np.exp(1 + X[:, 0] / 10))
        ends = np.arange(1, groups + 1) * 600 // groups
        sums = [[part.sum(axis=0) for part in np.split(table, groups)] for table in (X, y)]
        clean, model = SABOALinear(loss, drift=drift), SABOALinear(loss, drift=drift)
        run(clean, as_rows(X), y)
        run(model, as_rows(np.insert(X, ends, sums[0], 0)), np.insert(y, ends, sums[1]))
        x = {"x0": 10, "x1": 10}
        slopes = model.formula().weights["x0"] / clean.formula().weights["x0"]
        return abs(slopes - 1), abs(model.predict_one(x) / clean.predict_one(x) - 1)

    slope_change, prediction_change = over_seeds(measure, 20 if drift else 2).mean(axis=0)
    assert slope_change < 0.05 and prediction_change < 0.03


@both
@pytest.mark.parametrize("kind", [SABOALinear, SABOAMulticlass])
@pytest.mark.parametrize(
    "top, codes",
    [(60, [997, 998, 999]), (5, [97, 98, 99]), (60, [-999, -9999]), (60, [-9999, 9999])],
)
def test_a_column_may_have_several_codes(top, codes, kind, drift):
    rng = np.random.default_rng(0)
    a, coded = rng.integers(1, top + 1, 900), rng.random(900) < 0.4
    score = np.where(coded, 3, 6 * a / top - 3) + rng.normal(size=900) / 2
    y = score if kind is SABOALinear else np.digitize(score, [-1, 1])
    cells = [np.where(coded, odd, a) for odd in (rng.choice(codes, 900), np.nan)]
    found, wanted = (learnt(kind(drift=drift), {"a": c}, y).formula() for c in cells)
    asked = [pd.DataFrame({"a": c}) for c in cells]
    gaps = found.predict_many(asked[0]).astype(float) - wanted.predict_many(asked[1]).astype(float)
    assert np.mean(np.abs(gaps)) < 0.1


@pytest.mark.parametrize("kind", [SABOALinear, SABOAMulticlass])
@pytest.mark.parametrize("start, codes", [(0, [-999]), (300, [-999]), (300, [997, 998, 999])])
def test_a_sensor_that_was_stuck_for_long_is_used_again(start, codes, kind):
    rng = np.random.default_rng(0)
    a, t = rng.normal(20, 5, 3000), np.arange(3000)
    score = (a - 20) / 2 + rng.logistic(size=3000) / 2
    y = score if kind is SABOALinear else np.digitize(score, [-1, 1])
    stuck = (start <= t) & (t < 2300)
    model = learnt(kind(), {"a": np.where(stuck, rng.choice(codes, 3000), a)}, y)
    found = model.predict_many(pd.DataFrame({"a": [14, 26]})).tolist()
    assert found == pytest.approx([-3, 3] if kind is SABOALinear else [0, 2], abs=0.7)


@both
def test_spikes_of_many_sizes_that_the_label_follows_are_numbers(drift):
    def measure():
        rng = np.random.default_rng(0)
        a = rng.normal(size=3000) / 100
        a[250::500] = rng.uniform(5, 20, 6)
        model = learnt(SABOALinear(drift=drift), {"a": a}, 3 * a + rng.normal(size=3000))
        return abs(model.predict_one({"a": 10}) / 30 - 1)

    assert over_seeds(measure, 16 if drift else 2).mean() < 0.15


@both
def test_explicit_zeros_and_few_doses_stay_numbers(drift):
    rng = np.random.default_rng(0)
    a, b = rng.normal(650, 20, 1000) * (rng.random(1000) < 0.4), rng.choice([0, 1, 2, 50], 1000)
    y = a / 200 + b / 20 + rng.normal(size=1000)
    model = learnt(SABOALinear(drift=drift), {"a": a, "b": b}, y)
    assert set(model.weights) == set(model.support) == {"a", "b"}


@both
@pytest.mark.parametrize("broken", [slice(None, None, 3), slice(30), slice(300, 330)], ids=str)
@pytest.mark.parametrize("kind", [SABOALinear, SABOAClassifier, SABOAMulticlass])
def test_a_zero_that_is_far_and_off_the_line_is_a_code(kind, broken, drift):
    def measure():
        rng = np.random.default_rng(0)
        z = rng.normal(size=800)
        pressure, y = 1013 + 8 * z, 3 * z + rng.normal(size=800)
        pressure[broken] = 0
        labels = {SABOALinear: y, SABOAClassifier: y > 0, SABOAMulticlass: np.digitize(y, [-1, 1])}
        model = learnt(kind(drift=drift), {"a": pressure}, labels[kind])
        found = [model.predict_one({"a": a}) for a in (1005, 1021)]
        truth = {SABOALinear: [-3, 3], SABOAClassifier: [0, 1], SABOAMulticlass: [0, 2]}
        return np.abs(np.array(found, float) - truth[kind]).max()

    assert over_seeds(measure, 5).mean() < 0.5


@pytest.mark.parametrize("classes", [False, True])
def test_a_true_zero_stays_a_number_though_a_link_bends_its_line(classes):
    rng = np.random.default_rng(0)
    dose = rng.normal(100, 5, 3000) * (rng.random(3000) < 0.7)
    if classes:
        scores = np.outer(0.03 * dose - 1.5, [-1, 0, 1]) + rng.gumbel(size=(3000, 3))
        model = learnt(SABOAMulticlass(drift=False), {"dose": dose}, scores.argmax(axis=1))
    else:
        counts = rng.poisson(np.exp(1 + 0.015 * dose))
        model = learnt(SABOALinear(Poisson(), drift=False), {"dose": dose}, counts)
    assert "dose" in str(model.support)
    assert "not given" not in str(model.support)


def test_codes_on_both_sides_are_found_though_they_fill_the_first_rows():
    rng = np.random.default_rng(0)
    a, broken = rng.normal(20, 5, 800), rng.random(800) < 0.6
    cells = np.where(broken, rng.choice([-999, 999], 800), a)
    cells[:8] = [999, 999, -999, 999, -999, -999, -999, 22]
    model = learnt(SABOALinear(), {"a": cells}, a + rng.normal(size=800))
    assert model.formula().weights["a"] == pytest.approx(1, abs=0.1)


def test_a_placeholder_that_is_found_late_leaves_the_trend():
    """Until 1900 is fenced too, the column does not look like a measurement."""
    rng = np.random.default_rng(0)
    days, kinds = rng.integers(0, 1500, 800), rng.choice(3, 800, p=[0.35, 0.4, 0.25])
    kinds[:50] = [1, 0, 1, 1, 0, 1, 0, 1, 2, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0] + [2, 1, 0] * 10
    dates = np.datetime64("2020-01-01") + days
    cells = np.choose(kinds, [dates.astype(str), "9999-12-31", "1900-01-01"])
    model = learnt(SABOAMulticlass(), {"end": cells}, days // 500)
    assert [model.predict_one({"end": f"{year}-01-15"}) for year in (2020, 2022, 2024)] == [0, 1, 2]


def test_forecasts_that_were_served_before_a_code_was_known_judge_no_expert():
    def measure():
        rng, model = np.random.default_rng(0), SABOALinear(delay=20)
        a = rng.normal(20, 5, 800)
        y = 0.6 * a + rng.normal(size=800)
        a[-30:] = -999
        run(model, as_rows(a[:, None]), y)
        return max(abs(model.predict_one({"x0": a}) - 0.6 * a) for a in (10, 30))

    assert over_seeds(measure, 5).mean() < 0.5


@pytest.mark.parametrize("tf_idf", [False, True])
def test_words_get_no_indicators(tf_idf):
    rng, model = np.random.default_rng(0), SABOALinear()
    for _ in range(600):
        words, counts = np.unique(rng.zipf(1.2, 60) % 5000, return_counts=True)
        values = counts / np.linalg.norm(counts) if tf_idf else counts
        model.learn_one(dict(zip(words.tolist(), values.tolist(), strict=True)), rng.normal())
    assert model._model.memory.indicators.ids() == []


def test_a_first_gap_late_in_a_stream_costs_no_precision():
    def measure():
        rng = np.random.default_rng(0)
        a = rng.normal(size=20_400)
        y = 2 * a + rng.normal(size=20_400)
        a[20_000::10], y[20_000::10] = np.nan, y[20_000::10] - 2 * a[20_000::10] + 3
        formula = learnt(SABOALinear(), {"a": a}, y).formula()
        return formula.standard_errors["a"], abs(formula.weights[Term(("a", "missing"))] - 3)

    standard_error, effect_error = over_seeds(measure, 5).mean(axis=0)
    assert standard_error < 0.01 and effect_error < 0.4
