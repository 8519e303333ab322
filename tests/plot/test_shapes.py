import datetime as dt
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure
from river import base, dummy, stats

from river_sparse import BOAEnsemble, SABOAClassifier, SABOALinear, plot

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Known(base.Regressor):
    def learn_one(self, x, y):
        raise AssertionError("a picture must not train the model")

    def predict_one(self, x):
        return max(0, float(x["age"]) - 42) + 2.0 * x["sign"] * (x["city"] == "Nice")


def people(n=100):
    return [
        {"age": t, "sign": (-1) ** t, "city": ["Nice", "Metz"][t % 4 // 2], "idle": t % 3}
        for t in range(n)
    ]


def shapes(model, X, n=4, **options):
    figure = Figure(layout="constrained")
    axes = plot.feature_shapes(model, X, figure.subplots(1, n), **options)
    figure.draw_without_rendering()
    return {ax.get_xlabel(): ax for ax in axes}


@pytest.mark.parametrize("kind", [list, pd.DataFrame, pl.DataFrame])
def test_a_known_shape_is_drawn_and_an_interaction_counts(kind):
    found = shapes(Known(), kind(people()), top=3)
    assert list(found) == ["age", "sign", "city"]  # the mean does not depend on the city
    age, mean = found["age"].lines[0].get_data()
    assert (age[0], age[-1]) == (1, 98) and mean == pytest.approx(np.maximum(0, age - 42))
    steps = {round(line[1, 1] - line[0, 1]) for line in found["city"].collections[0].get_segments()}
    assert steps == {-2, 2}


def test_text_dates_codes_and_gaps_are_read_as_the_model_reads_them():
    days = [dt.date(2024, 1, 1) + dt.timedelta(t) for t in range(200)]
    rows = [
        {"day": str(day), "size": "NA" if t % 9 == 0 else str(t % 5), "zip": [75, 13, 59][t % 3]}
        for t, day in enumerate(days)
    ]
    model = SABOALinear(categories=["zip"])
    for t, x in enumerate(rows):
        model.learn_one(x, (2 if t % 9 == 0 else t % 5) + 10 * (t % 3))
    found = shapes(model, rows, features=["zip", "size", "day"])
    assert [text.get_text() for text in found["zip"].get_xticklabels()] == ["75", "13", "59"]
    assert np.diff(found["zip"].lines[0].get_ydata()) == pytest.approx([10, 10], rel=0.05)
    assert found["size"].lines[0].get_xdata().tolist() == [0, 1, 2, 3, 4]
    assert found["day"].lines[0].get_xdata()[0] == dates.date2num(days[2])


@pytest.mark.parametrize("frozen", [False, True])
def test_a_grown_curve_is_drawn(frozen):
    rng, model = np.random.default_rng(0), SABOALinear(expand=True)
    rows = [{"age": age} for age in rng.uniform(0, 100, 1000).tolist()]
    for x in rows:
        model.learn_one(x, max(0, x["age"] - 42) + rng.normal())
    age, mean = shapes(model.formula() if frozen else model, rows, n=1)["age"].lines[0].get_data()
    assert mean == pytest.approx(np.maximum(0, age - 42), abs=2)


def test_a_classifier_shows_a_probability():
    model = SABOAClassifier()
    for x in people() * 3:
        model.learn_one({"sign": x["sign"]}, x["sign"] > 0)
    [ax] = plot.feature_shapes(model, [{"sign": -1}, {"sign": 1}])
    pyplot.close(ax.figure)
    expected = [model.predict_proba_one({"sign": sign})[True] for sign in (-1, 1)]
    assert ax.lines[0].get_ydata() == pytest.approx(expected) and expected[1] > 0.9
    assert ax.get_ylabel() == "Probability of True"


def test_a_model_that_keeps_notes_is_not_changed():
    model = BOAEnsemble([dummy.StatisticRegressor(stats.Mean())], delay="auto")
    before = pickle.dumps(model)
    shapes(model, people(5))
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"model": plot.Recorder(SABOALinear())}, TypeError, "trained model"),
        ({"model": dummy.PriorClassifier()}, TypeError, "a number or one of two classes"),
        ({"X": []}, ValueError, "no row"),
        ({"X": [[1.0]]}, TypeError, "frame"),
        ({"X": [{"a": math.nan}]}, ValueError, "no feature"),
        ({"features": "age"}, TypeError, "list of columns"),
        ({"features": ["height"]}, ValueError, "no value of 'height'"),
        ({"axes": Figure().subplots()}, ValueError, "4 features need as many axes"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        plot.feature_shapes(**{"model": SABOALinear(), "X": people(5)} | arguments)
