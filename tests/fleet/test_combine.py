"""`fleet.combine`: what it may know at an origin, whom it trusts, and the frames that it takes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats
from seeds import over_seeds

from river_sparse import BOAAggregator, fleet, plot
from river_sparse.fleet._combine import blends

COLUMNS = {"key": "id", "time": "ds", "origin": "cutoff", "target": "y"}
IDS = ["id", "cutoff", "ds"]
Z = stats.norm.ppf(0.9)
NOISES = {"good": 0.3, "fair": 2.0, "poor": 4.0}


def backtest(keys=6, origins=30, horizon=3, noises=lambda key, step: NOISES):
    """Each expert knows the labels' mean up to its own noise. `fair` gives only a point."""
    rng, rows = np.random.default_rng(0), []
    for key in range(keys):
        means = 50 + rng.normal(0, 3, origins + horizon)
        labels = means + rng.normal(size=len(means))
        for origin, step in np.ndindex(origins, horizon):
            t = origin + step + 1
            row = {"id": f"k{key}", "cutoff": origin, "ds": t, "y": labels[t]}
            for name, noise in noises(key, step).items():
                row[name], width = means[t] + noise * rng.normal(), Z * np.hypot(1, noise)
                if name != "fair":
                    row |= {f"{name}-lo-80": row[name] - width, f"{name}-hi-80": row[name] + width}
            rows.append(row)
    return pd.DataFrame(rows)


def lengthwise(frame):
    parts = []
    for name in NOISES:
        titles = {
            name: "forecast",
            f"{name}-lo-80": "quantile_0.1",
            f"{name}-hi-80": "quantile_0.9",
        }
        own = frame.filter([*IDS, "y", *titles]).rename(columns=titles)
        parts.append(own.assign(model=name, step=own.ds - own.cutoff))
    return pd.concat(parts)


def combined(frame, **options):
    return fleet.combine(frame, **COLUMNS | options)[0]


def same(a, b):
    a, b = (table.sort_values(IDS, ignore_index=True) for table in (a, b))
    pd.testing.assert_frame_equal(a, b, rtol=1e-7, check_dtype=False)


def pinball(low, high, y):
    return np.mean(np.maximum(0.1 * (y - low), 0.9 * (low - y))) + np.mean(
        np.maximum(0.9 * (y - high), 0.1 * (high - y))
    )


def over_best(frame, table, best):
    """The squared error of the points over that of `best`, after the first 15 origins."""
    late = frame.cutoff >= 15
    return ((table.forecast - frame.y)[late] ** 2).mean() / ((best - frame.y)[late] ** 2).mean()


FRAME = backtest()
TABLE, MODEL = fleet.combine(FRAME, **COLUMNS)


def test_it_comes_close_to_the_best_expert():
    def measure():
        frame = backtest()
        table, model = fleet.combine(frame, **COLUMNS)
        ours, late = table[frame.cutoff >= 15], frame[frame.cutoff >= 15]
        low, high, y = ours["quantile_0.1"], ours["quantile_0.9"], late.y
        return (
            over_best(frame, table, frame.good),
            pinball(low, high, y) / pinball(late["good-lo-80"], late["good-hi-80"], y),
            ((low <= y) & (y <= high)).mean(),
            model.weights["good"],
        )

    squared, band, coverage, weight = over_seeds(measure).mean(axis=0)
    assert squared < 1.06 and band < 1.05 and 0.75 < coverage < 0.87 and weight > 0.5
    assert list(TABLE) == [*IDS, "y", "forecast", "quantile_0.1", "quantile_0.9"]
    assert sum(MODEL.weights.values()) == pytest.approx(1)


@pytest.mark.parametrize("odd", [lambda key, step: key == 0, lambda key, step: step == 0])
def test_a_key_or_a_horizon_departs_on_its_own_record(odd):
    def noises(key, step):
        return {"a": 4.0, "b": 0.3} if odd(key, step) else {"a": 0.3, "b": 4.0}

    def measure():
        frame = backtest(origins=60, noises=noises)
        rows = odd(frame.id.str[1:].astype(int), frame.ds - frame.cutoff - 1) & (frame.cutoff > 30)
        return over_best(frame[rows], combined(frame)[rows], frame.b[rows])

    assert over_seeds(measure, 3).mean() < 1.5  # with the others' expert it would be 15


def test_a_new_key_starts_with_the_shared_weights():
    row = {"id": "new", "cutoff": 30, "ds": 31, "y": None, "good": 1000.0, "poor": 1100.0}
    assert combined(pd.DataFrame([row]), model=MODEL).forecast[0] < 1010


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_no_key_counts_for_more_by_its_unit(factor):
    def scaled(frame):
        numbers = frame.columns[3:]
        return frame.assign(**frame[numbers].mul(np.where(frame.id == "k0", factor, 1), axis=0))

    found, expected = combined(scaled(FRAME)), scaled(TABLE)
    np.testing.assert_allclose(found.iloc[:, 3:], expected.iloc[:, 3:], rtol=1e-7)


@pytest.mark.parametrize("step", [1, 0])
def test_later_labels_change_no_earlier_row(step):
    """With a step of 0, a row's own label has its origin's time, and still may not be used."""
    frame = FRAME.assign(ds=FRAME.ds - 1 + step)
    later = frame.ds > 12 if step else frame.cutoff >= 12
    before, after = (combined(frame.assign(y=frame.y + 9 * later * k)) for k in (0, 1))
    changed = (before != after).drop(columns="y").any(axis=1)
    assert frame.cutoff[changed].min() == 13


@pytest.mark.parametrize("window", [3, 8, 99])
def test_weekly_calls_equal_one_long_call(window):
    frame = FRAME[(FRAME.id != "k5") | (FRAME.cutoff > 9)].copy()
    frame.loc[frame.cutoff < 5, frame.columns.str.startswith("good")] = np.nan
    whole, model = combined(frame), None
    for today in range(30):
        rows = frame[frame.cutoff.between(today - window, today)]
        rows = rows.assign(y=rows.y.where(rows.ds <= today)).dropna(axis=1, how="all")
        rows, saved = rows.assign(y=rows.get("y")), pickle.dumps(model)
        table, after = fleet.combine(rows, **COLUMNS, model=model)
        assert pickle.dumps(model) == saved
        model = pickle.loads(pickle.dumps(after))
        same(table.drop(columns="y"), whole.merge(rows[IDS]).drop(columns="y"))
    same(combined(rows, model=model), table)


def test_a_label_may_come_in_a_row_of_its_own_or_in_advance():
    early, late = FRAME[FRAME.cutoff < 20], FRAME[FRAME.cutoff >= 20]
    _, model = fleet.combine(early, **COLUMNS)
    same(combined(late, model=model), TABLE[TABLE.cutoff >= 20])
    _, model = fleet.combine(early.assign(y=early.y.where(early.ds < 20)), **COLUMNS)
    labels = FRAME[FRAME.ds.between(20, 22)].drop_duplicates(["id", "ds"])[[*IDS, "y"]]
    table = combined(pd.concat([late, labels]), model=model)
    same(table[table.cutoff >= 20], TABLE[TABLE.cutoff >= 20])


def test_the_last_origin_may_be_revised_and_a_forgotten_one_is_refused():
    last = FRAME[FRAME.cutoff == 29].assign(fair=51.0)
    table, model = fleet.combine(last, **COLUMNS, model=MODEL)
    revised = FRAME.assign(fair=FRAME.fair.where(FRAME.cutoff < 29, 51.0))
    same(table, combined(revised).query("cutoff == 29"))
    with pytest.raises(ValueError, match="id='k0', cutoff=0, ds=1: .* past this origin"):
        combined(FRAME, model=model)


@pytest.mark.parametrize("wild", [1e12, -1e300, 500.0, np.inf])
@pytest.mark.parametrize("experts", [["good", "poor"], ["good", "fair", "poor"]])
def test_one_wild_submission_is_as_if_it_were_not_sent(wild, experts):
    frame = FRAME.filter(regex="|".join([*IDS, "^y", *experts]))
    cells = frame.cutoff == 20, frame.columns.str.startswith("good")
    sent, unsent = frame.copy(), frame.copy()
    sent.loc[cells], unsent.loc[cells] = wild, np.nan
    same(combined(sent), combined(unsent))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("long", [False, True])
def test_each_layout_library_and_order_gives_one_result(convert, long):
    def dated(frame):
        days = {name: pd.to_datetime(frame[name], unit="D") for name in ("cutoff", "ds")}
        return frame.assign(**days)

    rows = dated(lengthwise(FRAME) if long else FRAME)
    rows = pd.concat([rows, rows[:9]]).sample(frac=1, random_state=0).reset_index(drop=True)
    table = combined(frame := convert(rows), expert="model" if long else None)
    assert type(table) is type(frame)
    same(table if convert is pd.DataFrame else table.to_pandas(), dated(TABLE))


def test_with_no_points_the_forecast_is_the_median():
    rows = lengthwise(FRAME).rename(columns={"forecast": "quantile_0.5"})
    table = combined(rows, expert="model")
    assert table.forecast.tolist() == table["quantile_0.5"].tolist()


def test_crossed_quantiles_are_sorted():
    swapped = FRAME.rename(columns={"good-lo-80": "good-hi-80", "good-hi-80": "good-lo-80"})
    same(combined(swapped), TABLE)


def test_missing_levels_are_filled_as_the_aggregator_fills_them():
    levels, nan = np.array([0.05, 0.25, 0.5, 0.75, 0.95]), np.nan
    given = np.array([[1, 4, 5, 7, 12], [nan, 5, 6, 7, nan], [2, nan, nan, nan, 8]])
    _, filled = blends.complete(np.full((1, 3), nan), given[None], levels)
    x = {k: dict(zip(levels, row, strict=True)) for k, row in enumerate(given)}
    expected = BOAAggregator().predict_quantiles_one(x)
    assert filled[0].mean(axis=0) == pytest.approx(list(expected.values()))


def test_the_pool_has_the_quantiles_of_the_mixture():
    levels, laws = np.linspace(0.01, 0.99, 99), stats.norm([0, 3, 1], [1, 2, 0.1])
    weights = np.array([0.5, 0.3, 0.2])
    [found] = blends.linear_pool(laws.ppf(levels[:, None]).T[None], weights[None], levels)
    assert laws.cdf(found[:, None]) @ weights == pytest.approx(levels, abs=0.003)


def test_constant_series_and_rows_with_no_forecast():
    frame = FRAME.assign(**dict.fromkeys(FRAME.columns[3:], 0.0))
    frame.loc[frame.cutoff == 5, frame.columns[4:]] = np.nan
    table = combined(frame).iloc[:, 4:]
    assert table[frame.cutoff == 5].isna().all(axis=None)
    assert (table[frame.cutoff != 5] == 0).all(axis=None)
    assert combined(FRAME[:0]).empty and combined(FRAME[:0], model=MODEL).empty


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (pd.concat([FRAME, FRAME[:1].assign(fair=0)]), {}, "id='k0', cutoff=0, ds=1: dup.*'fair'"),
        (pd.concat([FRAME, FRAME[:1].assign(y=0)]), {}, "duplicate rows differ in 'y'"),
        (lengthwise(FRAME), {}, "needs expert="),
        (FRAME.assign(region="north"), {}, "'region' is a str"),
        (FRAME.assign(**{"good-lo-95": 0}), {"model": MODEL}, "level 0.025 is new"),
        (FRAME.assign(**{"good-lo-100": 0}), {}, "'good-lo-100' has the level 0"),
        (FRAME.assign(ds=pd.Timestamp("2024")), {}, "both hold dates, or both numbers"),
        (FRAME.assign(cutoff=None), {}, "'cutoff' has a row with no time"),
        (FRAME[[*IDS, "y"]], {}, "no column of forecasts"),
        (FRAME, {"origin": "ds"}, "different columns"),
        (FRAME, {"model": BOAAggregator()}, "earlier fleet.combine"),
    ],
)
def test_refusals_name_their_cause(frame, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        combined(frame, **options)


def test_the_pictures_take_the_model():
    names = [text.get_text() for text in plot.expert_weights(MODEL).get_legend().get_texts()]
    assert names == ["poor", "fair", "good"]
    ends = {line.get_label(): line.get_ydata()[-1] for line in plot.cumulative_loss(MODEL).lines}
    assert ends["good (best expert)"] < ends["uniform"] > ends["Combination"]
