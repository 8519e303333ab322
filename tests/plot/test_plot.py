import datetime as dt
import functools
import gzip
import pickle
import pickletools
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure
from river import (
    compose,
    datasets,
    dummy,
    evaluate,
    linear_model,
    metrics,
    optim,
    preprocessing,
    stats,
)

from river_sparse import (
    BOAAggregator,
    BOAClassifier,
    BOAEnsemble,
    BOAQuantiles,
    SABOAClassifier,
    SABOALinear,
    SABOAMulticlass,
    oracles,
    plot,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def panel(n=300, k=4, seed=0):
    rng = np.random.default_rng(seed)
    y = 50 + 10 * np.sin(np.arange(n) / 20)
    forecasts = y[:, None] + rng.standard_normal((n, k)) * np.linspace(1, 3, k)
    table = [{f"e{j}": f for j, f in enumerate(row)} for row in forecasts.tolist()]
    return list(zip(table, y.tolist(), strict=True))


def regression(n=400, d=30, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d))
    y = 2 * X[:, 0] - X[:, 1] + 0.1 * rng.standard_normal(n)
    return [({f"x{j}": v for j, v in enumerate(x)}, t) for x, t in zip(X, y, strict=True)]


def record(model, rows, **options):
    recorder = plot.Recorder(model, **options)
    recorder.run(rows)
    return recorder


def draw(picture, recorder, **options):
    """Render it too: that is when matplotlib meets a bad label or number."""
    ax = Figure(figsize=(9, 4), layout="constrained").subplots()
    assert picture(recorder, ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def thickness(area, x):
    heights = np.linspace(0, 1, 2001)
    return area.get_paths()[0].contains_points(np.column_stack([heights * 0 + x, heights])).mean()


def ensemble(**options):
    means = {rate: dummy.StatisticRegressor(stats.EWMean(rate)) for rate in (0.1, 0.9)}
    return BOAEnsemble(means, **options)


@pytest.mark.parametrize("delay", [None, 7, lambda x, y: int(y * 1000) % 20])
@pytest.mark.parametrize(
    ("dataset", "model", "metric"),
    [
        (datasets.TrumpApproval(), SABOALinear(delay="auto"), metrics.MAE()),
        (datasets.TrumpApproval(), preprocessing.StandardScaler() | ensemble(), metrics.MSE()),
        (datasets.Phishing(), SABOAClassifier(delay=1), metrics.LogLoss()),
        (datasets.Phishing(), linear_model.LogisticRegression(), metrics.F1()),
    ],
    ids=["linear", "ensemble", "probabilities", "labels"],
)
def test_scores_as_river_does(dataset, model, metric, delay):
    def rows():
        return ((x, y, {"w": 1 + i % 3}) for i, (x, y) in enumerate(dataset.take(200)))

    expected = evaluate.progressive_val_score(rows(), model.clone(), metric.clone(), delay=delay)
    found = plot.Recorder(model.clone()).run(rows(), metric.clone(), delay=delay)
    assert found.get() == expected.get() > 0


def test_late_labels_score_the_forecasts_that_were_served():
    rows = [({"id": t}, float(t)) for t in range(100)]
    last = dummy.StatisticRegressor(stats.EWMean(1.0))
    recorder = plot.Recorder(BOAEnsemble({"last": last}, row_id="id"))
    recorder.run(rows, delay=10)
    found = curves(draw(plot.cumulative_loss, recorder))["last (best expert)"]
    assert found[-1, 1] == sum(min(t, 10) ** 2 for t in range(100))


def test_weights_are_the_means_of_those_served():
    rows, model, served = panel(64), BOAAggregator(delay=1), []  # which is never asked
    for x, y in rows:
        served.append({name: vote.weight for name, vote in model.explain_one(x).items()})
        model.learn_one(x, y)
    ax = draw(plot.expert_weights, record(BOAAggregator(), rows, max_points=4), top=2)
    ranked = sorted(served[0], key=lambda name: -sum(weights[name] for weights in served))
    assert legend(ax) == ["2 more", ranked[1], ranked[0]]
    for name, area in zip(ranked, ax.collections, strict=False):
        for start in range(0, 64, 16):
            mean = np.mean([weights[name] for weights in served[start : start + 16]])
            assert thickness(area, start + 8) == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize("loss", [optim.losses.Squared(), optim.losses.Quantile(0.9)], ids=str)
def test_losses_end_at_the_oracles(loss):
    table, y = zip(*panel(), strict=True)
    w = 1 + np.arange(len(y)) % 3
    rows = [(x, label, {"w": weight}) for x, label, weight in zip(table, y, w, strict=True)]
    recorder = record(BOAAggregator(loss), rows)
    found = curves(draw(plot.cumulative_loss, recorder, switches=3, skip=0))
    options = {"loss": loss, "w": w}
    for label, oracle in {
        "uniform": oracles.uniform(table, y, **options),
        "e0 (best expert)": oracles.best_expert(table, y, **options),
        "best convex": oracles.best_convex(table, y, **options),
        "best linear": oracles.best_linear(table, y, **options),
        "best with 3 switches": oracles.best_switching(table, y, 3, **options),
    }.items():
        assert found[label][-1] == pytest.approx([len(y), oracle.loss * w.sum()])


def test_a_sleeping_expert_is_charged_the_models_loss():
    rows, model, own, sleeper = panel(), BOAAggregator(), [0], [0]
    for x, _ in rows[100:200]:
        del x["e0"]
    for x, y in rows:
        own.append((model.predict_one(x) - y) ** 2)
        sleeper.append((x["e0"] - y) ** 2 if "e0" in x else own[-1])
        model.learn_one(x, y)
    recorder = record(BOAAggregator(), rows)
    for relative in False, True:
        found = curves(draw(plot.cumulative_loss, recorder, relative=relative, skip=0))
        t = found["e0 (best expert)"][:, 0].astype(int)
        for label, costs in ("e0 (best expert)", sleeper), ("BOAAggregator", own):
            expected = np.cumsum(costs) - relative * np.cumsum(own)
            assert found[label][:, 1] == pytest.approx(expected[t])
    assert "e0 (best expert), awake 66%" in legend(draw(plot.cumulative_loss, recorder, skip=0))


@pytest.mark.parametrize("first", [1e3, 1e30])
def test_a_cold_start_is_left_out_and_costs_no_digits(first):
    rows = panel(200)
    rows[0] = dict.fromkeys(rows[0][0], first), rows[0][1]
    recorder = record(BOAAggregator(), rows)
    ax = draw(plot.cumulative_loss, recorder)
    assert ax.get_xlim() == (20, 200) and "after row 20" in ax.get_ylabel()
    table, y = zip(*rows[20:], strict=True)
    for label, oracle in ("uniform", oracles.uniform), ("best convex", oracles.best_convex):
        assert curves(ax)[label][-1, 1] == pytest.approx(180 * oracle(table, y).loss)
    assert ax.get_ylim()[1] < 1000
    assert draw(plot.cumulative_loss, recorder, skip=0).get_ylim()[1] > 1e5
    assert draw(plot.cumulative_loss, recorder, skip=50).get_xlim() == (50, 200)
    with pytest.raises(ValueError, match="skip must be below"):
        draw(plot.cumulative_loss, recorder, skip=200)


def test_an_expert_that_starts_cold_is_judged_once_it_has_settled():
    rows = panel()
    for x, _ in rows[:10]:
        x["e0"] = 0.0
    assert "e0 (best expert)" in legend(draw(plot.cumulative_loss, record(BOAAggregator(), rows)))


def test_sums_stay_exact_when_points_are_thinned_on_the_way():
    rows = panel(333)
    recorder = record(BOAAggregator(), iter(rows), max_points=5)
    found = curves(draw(plot.cumulative_loss, recorder, skip=0))["e1"]
    assert found[:, 0].tolist() == [0, 128, 256, 333]
    expected = np.cumsum([0, *((x["e1"] - y) ** 2 for x, y in rows)])
    assert found[:, 1] == pytest.approx(expected[[0, 128, 256, 333]])


def test_the_oracles_use_experts_that_sleep():
    rows = [
        ({k: f for k, f in x.items() if k != f"e{t % 5}"}, y) for t, (x, y) in enumerate(panel())
    ]
    rows[100] = rows[100][0] | {"lucky": rows[100][1]}, rows[100][1]
    found = curves(draw(plot.cumulative_loss, record(BOAAggregator(), rows), skip=0))
    assert "e0 (best expert)" in found
    for label, oracle in ("best convex", oracles.best_convex), ("best linear", oracles.best_linear):
        assert found[label][-1, 1] == pytest.approx(300 * oracle(*zip(*rows, strict=True)).loss)


def test_classifiers_are_compared_on_the_log_loss():
    members = {"prior": dummy.PriorClassifier(), "linear": SABOAClassifier()}
    recorder = plot.Recorder(BOAClassifier(members))
    rows = list(datasets.Phishing().take(200))
    recorder.run(rows[:20])
    mean = recorder.run(rows[20:], metrics.LogLoss()).get()
    found = curves(draw(plot.cumulative_loss, recorder, skip=20))
    assert found["BOAClassifier"][-1, 1] == pytest.approx(180 * mean)
    assert found["linear (best expert)"][-1, 1] < found["prior"][-1, 1]
    assert legend(draw(plot.expert_weights, recorder)) == ["prior", "linear"]


def test_oracles_on_a_sample_are_marked_and_close():
    rows = panel(5000)
    recorder = record(BOAAggregator(), rows, max_values=40_000)
    found = curves(draw(plot.cumulative_loss, recorder, skip=0))
    exact = oracles.best_convex(*zip(*rows, strict=True)).loss * len(rows)
    assert found["≈ best convex"][-1, 1] == pytest.approx(exact, rel=0.05)
    with pytest.raises(ValueError, match="max_values"):
        draw(plot.cumulative_loss, recorder, switches=1)


def test_paths_are_the_weights_and_are_bold_in_the_support():
    rows, model, expected = regression(100), SABOALinear(), []
    for x, y in rows:
        model.learn_one(x, y)
        weight = model.weights["x1"]
        expected.append((weight, weight if "x1" in model.support else np.nan))
    ax = draw(plot.coefficient_paths, record(SABOALinear(), rows))
    bold = [line.get_label() for line in ax.lines].index("x1")
    found = np.column_stack([line.get_ydata() for line in ax.lines[bold - 1 : bold + 1]])
    np.testing.assert_array_equal(found, expected)
    assert np.isnan(found[0, 1]) and found[-1, 1] == pytest.approx(-1, abs=0.1)


def test_a_river_model_has_its_largest_weights_named():
    model = preprocessing.StandardScaler() | linear_model.LinearRegression()
    ax = draw(plot.coefficient_paths, record(model, regression()), top=2)
    assert legend(ax) == ["x0", "x1", "others, of 30 features"]


def test_weights_in_far_apart_units_get_a_log_axis():
    rows = regression()
    assert draw(plot.coefficient_paths, record(SABOALinear(), rows)).get_yscale() == "linear"
    rows = [(x | {"x0": x["x0"] * 1e4}, y) for x, y in rows]
    assert draw(plot.coefficient_paths, record(SABOALinear(), rows)).get_yscale() == "symlog"


@pytest.mark.parametrize(
    "model",
    [SABOALinear(), preprocessing.StandardScaler() | linear_model.LinearRegression()],
    ids=str,
)
def test_effects_do_not_depend_on_units(model):
    rows = [(x | {"x0": x["x0"] * 1e4 + 1e5}, y) for x, y in regression(1000, 5)]
    ax = draw(plot.coefficient_paths, record(model.clone(), rows), effects=True, top=2)
    assert legend(ax)[:2] == ["x0", "x1"] and ax.get_yscale() == "linear"
    assert [curves(ax)[name][-1, 1] for name in ("x0", "x1")] == pytest.approx([2, -1], abs=0.15)


def test_effects_of_categories_and_of_features_with_gaps():
    rows = []
    for t, (x, _) in enumerate(regression(1000, 2)):
        gap, city = t % 7 == 0, "Nice" if t % 10 == 0 else f"town{t % 9}"
        row = {"size": None if gap else 1000 + x["x0"], "city": city}
        rows.append((row, (not gap) * x["x0"] + 10 * (city == "Nice")))
    found = curves(draw(plot.coefficient_paths, record(SABOALinear(), rows), effects=True))
    assert [found[name][-1, 1] for name in ("size", "city=Nice")] == pytest.approx([1, 3], rel=0.1)


def test_a_grown_term_has_an_effect():
    rows = [(x, 3 * x["x0"] * x["x1"] + 0.1 * y) for x, y in regression(1000, 3)]
    ax = draw(plot.coefficient_paths, record(SABOALinear(expand=True), rows), effects=True)
    term = legend(ax)[0]
    assert "x0" in term and "×" in term and "x1" in term
    assert curves(ax)[term][-1, 1] == pytest.approx(3, rel=0.15)


def test_weights_by_class_are_named_by_class():
    rows = [({"a": float(t % 3 == 0), "b": float(t % 3 == 1)}, "uvw"[t % 3]) for t in range(90)]
    recorder = record(linear_model.SoftmaxRegression(), rows)
    names = legend(draw(plot.coefficient_paths, recorder, top=2, effects=True))
    assert set(names[:2]) == {"a → u", "b → v"}


def test_effects_of_a_category_on_a_class():
    rows = [({"city": ["Nice", "Metz", "Pau"][t % 3], "t": t % 7}, "uvw"[t % 3]) for t in range(90)]
    ax = draw(plot.coefficient_paths, record(SABOAMulticlass(), rows, max_points=8), effects=True)
    name = legend(ax)[0]
    assert re.fullmatch(r"city=\w+ → [uvw]", name) and abs(curves(ax)[name][-1, 1]) > 0.5


START = dt.datetime(2024, 3, 1)


@pytest.mark.parametrize(
    ("stamp", "delay", "limits"),
    [
        (lambda t: START + dt.timedelta(t), dt.timedelta(3), ["2024-03-01", "2024-06-08"]),
        (lambda t: START.date() + dt.timedelta(t), None, ["2024-03-01", "2024-06-08"]),
        (lambda t: str(START + dt.timedelta(t)), None, ["2024-03-01", "2024-06-08"]),
        (lambda t: 1900 + t, lambda x, y: int(y * 1000) % 20, [1900, 1999]),
    ],
)
def test_the_axis_shows_time(stamp, delay, limits):
    rows = [(x | {"when": stamp(t)}, y) for t, (x, y) in enumerate(panel(100))]
    limits = dates.datestr2num(limits) if isinstance(limits[0], str) else limits
    for model, pictures in [
        (BOAQuantiles(BOAAggregator()), [plot.expert_weights, plot.fan_chart]),
        (BOAAggregator(), [functools.partial(plot.cumulative_loss, skip=0)]),
        (SABOALinear(), [plot.coefficient_paths]),
    ]:
        recorder = plot.Recorder(compose.Discard("when") | model)
        with warnings.catch_warnings(action="ignore"):  # the models are not told of the delay
            recorder.run(rows, moment="when", delay=delay)
        for ax in (draw(picture, recorder) for picture in pictures):
            assert ax.get_xlabel() == "when" and ax.get_xlim() == pytest.approx(limits, abs=1e-6)


@pytest.mark.parametrize("later", [None, "e0", lambda x: -1, lambda x: START, lambda x: "spring"])
def test_the_axis_shows_rows_if_the_moments_are_no_timeline(later):
    recorder = plot.Recorder(BOAAggregator())
    recorder.run(panel(20), moment=lambda x: 0)
    recorder.run(panel(80), moment=later)
    ax = draw(plot.expert_weights, recorder)
    assert (ax.get_xlabel(), ax.get_xlim()) == ("Rows learnt", (0, 100))


@pytest.mark.parametrize("levels", [(0.1, 0.9), (0.05, 0.25, 0.5, 0.75, 0.95)])
def test_the_fan_is_the_quantiles_that_were_served(levels):
    rows, served = regression(200, 3), []
    model = BOAQuantiles(SABOALinear(), levels)
    recorder = record(model.clone(), rows)
    for x, y in rows:
        served.append(list(model.predict_quantiles_one(x).values()))
        model.learn_one(x, y)
    q, y = np.transpose(served), np.array([y for _, y in rows])
    ax = draw(plot.fan_chart, recorder, last=50)
    assert len(ax.collections) == len(levels) // 2
    for i, band in enumerate(ax.collections):
        assert set(band.get_paths()[0].vertices[:, 1]) == {*q[i, -50:], *q[-1 - i, -50:]}
        assert f"held {np.mean((q[i] <= y) & (y <= q[-1 - i])):.0%}" in legend(ax)[i]
    missed = [[t + 1, y[t]] for t in range(150, 200) if not q[0, t] <= y[t] <= q[-1, t]]
    assert curves(ax)["label outside"].tolist() == missed != []
    assert len(curves(ax)["label"]) == 50 - len(missed)
    assert "x0" in legend(draw(plot.coefficient_paths, recorder))


def test_a_fan_of_one_level_and_one_row():
    ax = draw(plot.fan_chart, record(BOAQuantiles(SABOALinear(), [0.9]), panel(1)))
    assert legend(ax) == ["90% quantile", "forecast", "label"]


@pytest.mark.parametrize(
    ("model", "picture"),
    [
        (BOAAggregator(), plot.cumulative_loss),
        (SABOALinear(), plot.coefficient_paths),
        (BOAQuantiles(ensemble()), plot.fan_chart),
    ],
    ids=["experts", "weights", "bands"],
)
def test_a_pickle_names_only_public_paths_and_resumes(model, picture):
    rows = panel(100)
    recorder = record(model.clone(), rows[:45], max_points=8)
    saved = pickle.dumps(recorder)
    words = [word for _, word, _ in pickletools.genops(saved) if type(word) is str]
    assert [word for word in words if re.match(r"river_sparse.*\._", word)] == []
    found = []
    for twin in recorder, pickle.loads(saved):
        twin.run(rows[45:])
        found.append(list(curves(draw(picture, twin)).values()))
    np.testing.assert_equal(*found)


def test_recorders_of_format_1_open_and_carry_on():
    saved = pickle.loads(
        gzip.decompress(Path(__file__).with_name("format1.pickle.gz").read_bytes())
    )
    for picture, recorder, expected in saved:
        assert type(recorder) is plot.Recorder
        options = {"skip": 0} if picture == "cumulative_loss" else {"effects": False}
        found = curves(draw(getattr(plot, picture), recorder, **options))
        for label, curve in expected.items():
            np.testing.assert_allclose(found[label][:-1], curve[:-1], rtol=1e-6, atol=1e-9)
        recorder.run(panel(50))
        again = pickle.loads(pickle.dumps(recorder))
        ax = draw(getattr(plot, picture), again, **options)
        assert ax.get_xlim() == (0, 125)


def test_200_experts_with_one_diverged_stay_readable():
    rows = [(x | {"wild": 10.0**t}, y) for t, (x, y) in enumerate(panel(300, 199))]
    recorder = record(BOAAggregator(), rows)
    assert len(legend(draw(plot.expert_weights, recorder))) == 9
    ax = draw(plot.cumulative_loss, recorder)
    assert len(legend(ax)) <= 14
    assert 300 < ax.get_ylim()[1] < 1000  # the best experts lose about 1 a row


def test_100_000_features_stay_readable():
    rows = [
        (dict.fromkeys(range(250 * t, 250 * t + 250), 1.0) | {"signal": x["x0"]}, 2 * x["x0"] + 1)
        for t, (x, _) in enumerate(regression(400, 2))
    ]
    ax = draw(plot.coefficient_paths, record(SABOALinear(), rows, max_points=8))
    assert legend(ax)[0] == "signal" and "others, of 100,001 features" in legend(ax)
    assert len(ax.lines) < 20 and sum(len(c.get_segments()) for c in ax.collections) <= 1000


@pytest.mark.parametrize(
    "model", [BOAAggregator(max_experts=10), linear_model.LinearRegression()], ids=str
)
def test_memory_stops_growing_while_new_names_keep_coming(model):
    recorder = plot.Recorder(model, max_points=16, max_values=5000)
    sizes = []
    for start, end in (0, 512), (512, 4096):
        recorder.run(({"steady": 1.0, t + 1000: 2.0}, 1.5) for t in range(start, end))
        sizes.append(len(pickle.dumps(recorder)) - len(pickle.dumps(model)))
    assert recorder.n_rows == 4096
    assert sizes[1] < 1.5 * sizes[0]


@pytest.mark.parametrize(
    "rows",
    [
        [({}, 1.0)],
        [({"a": 1.0}, 1.0)] * 3,
        [({"a": None, "b": 1.0}, 2.0), ({"a": 1.0, "b": np.nan}, 2.0)],
        [({"a": 1.0}, 2.0, {"w": 0})],
        [({"$a^$": t, "_b": 1, ("c", 1): 2, 3: 3, "d" * 300: 4}, t) for t in range(50)],
    ],
    ids=["empty", "perfect", "all sleep", "no weight", "odd names"],
)
def test_odd_streams_draw(rows):
    combined, linear = record(BOAAggregator(), rows), record(SABOALinear(), rows)
    for ax in (
        draw(plot.expert_weights, combined),
        draw(plot.cumulative_loss, combined, skip=0),
        draw(plot.coefficient_paths, linear),
    ):
        assert ax.get_xlim() == (0, len(rows)) and np.isfinite(ax.get_ylim()).all()
        assert ax.get_position().width > 0.5
    for ax in (
        draw(plot.cumulative_loss, combined),
        draw(plot.coefficient_paths, linear, effects=True),
    ):
        assert np.isfinite(ax.get_ylim()).all()


def test_makes_a_figure_when_given_none():
    ax = plot.expert_weights(record(ensemble(), panel(10)))
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_the_progress_bar_is_optional(capsys):
    recorder = record(BOAAggregator(), panel(10))
    assert capsys.readouterr().err == ""
    recorder.run(panel(10), metrics.MAE(), progress=True)
    shown = capsys.readouterr().err
    assert "10/10" in shown and "MAE" in shown


def test_bad_arguments():
    recorder = plot.Recorder(BOAAggregator())
    with pytest.raises(TypeError, match="dict of weights"):
        plot.Recorder(dummy.StatisticRegressor(stats.Mean()))
    with pytest.raises(ValueError, match="max_points"):
        plot.Recorder(BOAAggregator(), max_points=1)
    with pytest.raises(ValueError, match="not compatible"):
        recorder.run(panel(), metrics.Accuracy())
    with pytest.raises(ValueError, match="no row"):
        plot.expert_weights(recorder)
    with pytest.raises(TypeError, match="plot.Recorder"):
        plot.expert_weights(recorder.model)
    with pytest.raises(TypeError, match="no coefficients: use expert_weights"):
        plot.coefficient_paths(recorder)
    with pytest.raises(TypeError, match="'a'"):
        recorder.run([*panel(3), ({"a": "text"}, 1.0)])
    assert recorder.n_rows == 3
    with pytest.raises(ValueError, match="top"):
        plot.expert_weights(recorder, top=0)


def test_matplotlib_is_imported_on_first_use_and_its_absence_names_the_extra():
    script = """
import sys, pytest, river_sparse
assert not {"matplotlib", "tqdm", "pandas", "dask"} & set(sys.modules)
for module in "tqdm", "matplotlib":
    sys.modules[module] = None
    with pytest.raises(ImportError, match=r"river_sparse\\[plot\\]"):
        river_sparse.plot
    del sys.modules[module]
assert river_sparse.plot.Recorder
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(plot.__file__).parents[2])
