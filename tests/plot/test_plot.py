import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from river import datasets, dummy, evaluate, linear_model, metrics, optim, preprocessing, stats

from river_sparse import BOAAggregator, BOAEnsemble, SABOAClassifier, SABOALinear, oracles, plot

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
        (datasets.TrumpApproval(), SABOALinear(), metrics.MAE()),
        (datasets.TrumpApproval(), preprocessing.StandardScaler() | ensemble(), metrics.MSE()),
        (datasets.Phishing(), SABOAClassifier(), metrics.LogLoss()),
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
    rows, model, served = panel(64), BOAAggregator(), []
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
    found = curves(draw(plot.cumulative_loss, recorder, switches=3))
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
        found = curves(draw(plot.cumulative_loss, recorder, relative=relative))
        t = found["e0"][:, 0].astype(int)
        for label, costs in ("e0", sleeper), ("BOAAggregator", own):
            expected = np.cumsum(costs) - relative * np.cumsum(own)
            assert found[label][:, 1] == pytest.approx(expected[t])
        assert "e1 (best expert)" in found


def test_oracles_on_a_sample_are_marked_and_close():
    rows = panel(5000)
    recorder = record(BOAAggregator(), rows, max_values=40_000)
    found = curves(draw(plot.cumulative_loss, recorder))
    exact = oracles.best_convex(*zip(*rows, strict=True)).loss * len(rows)
    assert found["≈ best convex"][-1, 1] == pytest.approx(exact, rel=0.05)
    with pytest.raises(ValueError, match="max_values"):
        draw(plot.cumulative_loss, recorder, switches=1)


def test_paths_are_the_weights_and_are_bold_in_the_support():
    rows, model, expected = regression(100), SABOALinear(), []
    for x, y in rows:
        model.learn_one(x, y)
        expected.append((model.weights["x1"], model.support.get("x1", np.nan)))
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
        draw(plot.cumulative_loss, combined),
        draw(plot.coefficient_paths, linear),
    ):
        assert ax.get_xlim() == (0, len(rows)) and np.isfinite(ax.get_ylim()).all()
        assert ax.get_position().width > 0.5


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
