"""The SQL gives what `predict_many` gives, on three databases that load a CSV file themselves."""

import contextlib
import csv
import datetime as dt
import random
import sqlite3
import unicodedata

import databases
import numpy as np
import pandas as pd
import pytest
import spelt
from formulas import category, formula_of, softmax_of, support

from river_sparse import Derived, Formula, SABOALinear, Term
from river_sparse._linear.formula.formula import freeze
from river_sparse._rows.cells import read_code
from river_sparse._rows.names import derive
from river_sparse._rows.spellings import read_feature


@pytest.fixture(scope="module", params=["SQLite", "DuckDB", "PostgreSQL"])
def database(request):
    if request.param == "PostgreSQL" and not databases.PostgreSQL.programs():
        pytest.skip("PostgreSQL is not installed, so its SQL is not tested: apt install postgresql")
    database = getattr(databases, request.param)()
    yield database
    database.close()


@pytest.fixture
def run(database, tmp_path):
    """Write columns to a CSV file, load it, and give a function from SQL to its values."""

    def load(columns, types=None):
        rows = enumerate(zip(*columns.values(), strict=True))
        with (tmp_path / "t.csv").open("w", newline="", encoding="utf-8") as file:
            lines = [["line", *columns], *([t, *row] for t, row in rows)]
            csv.writer(file, lineterminator="\n").writerows(lines)
        database.load(tmp_path / "t.csv", types and {"line": "INTEGER"} | types)
        query = "SELECT {} FROM t ORDER BY CAST(line AS INTEGER)"
        return lambda sql, ask=database.ask: ask(query.format(sql))

    return load


both_dialects = pytest.mark.parametrize("plain", [True, False], ids=["plain", "own"])

TEXTS = ["Nice", "nice", " Pau ", "Nice\xa0", "l'Isle", 'a "b", c', "a\\", "é€", "x_", "-- ;", "?"]
TEXTS += ["a :b", "\\:", unicodedata.normalize("NFD", "\tLiège\xa0")]
FAR_DATE = "9999-12-31"


def moments(rng, form):
    start = dt.datetime(1965, 1, 1)
    found = [start + dt.timedelta(rng.randrange(25_000), rng.randrange(86_400)) for _ in range(6)]
    return [moment.strftime(form) for moment in [*found, dt.datetime(2024, 2, 29)]]


def typed_columns(rng):
    """By name: its type in a database, the cells that it may hold, and whether they are codes."""
    yes_no = rng.choice([["yes", "no"], ["Yes", "No"], ["t", "f"], ["YES", "NO"]])
    return {
        "real": ("FLOAT8", [*(repr(rng.gauss(0, 3)) for _ in range(9)), "-999", "1e30"], False),
        "k": ("INTEGER", ["0", "1", "2", "-3", "40", "-999"], False),
        "w": ("DECIMAL(9, 2)", ["0.00", "7.00", "7.50", "70.00", "100.00", "-1.00"], True),
        "flag": ("BOOLEAN", rng.choice([["true", "false"], ["TRUE", "FALSE"]]), rng.random() < 0.3),
        "score": ("BOOLEAN", yes_no, False),
        'the "city"': ("TEXT", TEXTS, False),
        "zip": ("TEXT", ["007", "7.0", "2A", "0", "00", "70", "0.50", "+8", "2.A0", "NA"], True),
        "big": ("BIGINT", [str(2**53 + j) for j in range(-2, 4)], True),
        "label": ("TEXT", [f"{rng.choice(TEXTS)}{j}x" for j in range(150)], False),
        "place": ("INTEGER", [str(rng.randrange(-50, 10**6)) for _ in range(150)], True),
        "shift": ("TIME", ["09:30", "18:15:00", "00:00", "23:59:30"], True),
        "batch": ("DATE", moments(rng, "%Y-%m-%d"), True),
    }


def date_columns(rng):
    return {
        "day": ("DATE", [*moments(rng, "%Y-%m-%d"), FAR_DATE], False),
        "at": ("TIMESTAMP", [*moments(rng, "%Y-%m-%dT%H:%M:%S"), f"{FAR_DATE}T23:59:59"], False),
        "time": ("TIME", moments(rng, "%H:%M"), False),
        "run": ("TIMESTAMP", moments(rng, "%Y-%m-%d %H:%M:%S.250"), True),
    }


def text_columns(rng):
    """Columns that no type fits."""
    numbers = ["1", " 2.5", "-.5e1", "+4", "NA", "null", "inf", "NaN", "true", "high", "-999.0"]
    days = ["%Y/%m/%d", "%Y.%-m.%-d", "%-d %b %Y", "%d-%B-%Y", "%B %-d, %Y", "%Y-%m-%d"]
    clocks = ["%-H:%M", "%H:%M:%S", "%-I:%M %p", "%I:%M:%S%p", "%H:%M:%S.25"]
    forms = [*days, *(f"{day} {rng.choice(clocks)}" for day in days)]
    forms += ["%m/%Y", "%Y/%-m", "%b %Y", "%B-%Y"]
    return {
        "mixed": ("TEXT", [*numbers, "1_000", "3e-200", "−2.5", "−"], False),
        "written": ("TEXT", [cell for form in forms for cell in moments(rng, form)[5:]], False),
        "clock": ("TEXT", [cell for form in clocks for cell in moments(rng, form)[4:]], False),
        "month": ("TEXT", [*moments(rng, "%Y-%m"), "n/a", "soon", "12"], False),
        "zoned": ("TEXT", [*moments(rng, "%Y-%m-%dT%H:%M-05:00"), "NA", "2025-03-02"], False),
    }


USUAL = {"real": (-500, 1e6), "k": (-500, np.inf), "mixed": (-500, np.inf)}
USUAL |= {Derived(column, "trend"): (-np.inf, 1e5) for column in ("day", "at")}


def features_of(column, cells, is_code):
    """Each feature that a model could make of the cells, and an indicator of each far value."""
    for cell in cells:
        for name, value in derive(column, (read_code if is_code else read_feature)(cell, column)):
            if np.isfinite(value):
                yield name
                low, high = USUAL.get(name, (-np.inf, np.inf))
                if not low <= value <= high:
                    yield category(column, read_code(cell, column))


def random_formula(rng, columns, link):
    names = [n for c, (_, cells, code) in columns.items() for n in features_of(c, cells, code)]
    names = list(dict.fromkeys(names))
    numbers = [n for n in names if not isinstance(n, Derived) or n.kind == "trend"]
    fills = {name: rng.random() for name in numbers}

    def factor():
        name, kind = (
            rng.choice([*numbers, rng.choice(names)]),
            rng.choice(["line", "above", "below"]),
        )
        return name, kind, rng.choice([0, rng.gauss(0, 1)]), fills.get(name, 0), -2, 3

    def weights():
        terms = [Term(factor()), Term(factor(), factor()), Term((rng.choice(numbers), "missing"))]
        chosen = [name for name in names if rng.random() < 0.8] + terms
        is_trend = lambda name: isinstance(name, Derived) and name.kind == "trend"  # noqa: E731
        return {name: rng.gauss(0, 1e-4 if is_trend(name) else 0.3) for name in chosen}

    codes = [column for column, (*_, is_code) in columns.items() if is_code]
    if link == "softmax":
        return softmax_of({label: weights() for label in TEXTS[4:7]}, fills, codes, USUAL)
    return formula_of(weights(), link, fills, codes, USUAL, intercept=0.5)


@pytest.mark.parametrize("link", ["identity", "log", "logistic", "softmax"])
@pytest.mark.parametrize("reading", ["plain", "typed", "untyped"])
def test_random_tables(database, run, reading, link):
    rng = random.Random(f"{random.Random(0).random()} {reading} {link}")
    columns = typed_columns(rng)
    columns |= {} if reading == "plain" else date_columns(rng)
    columns |= text_columns(rng) if reading == "untyped" else {}
    if link != "identity":  # which has them all, for less time
        columns = dict([*columns.items()][:2] + rng.sample([*columns.items()][2:], 4))
    cells = {name: rng.choices([*pool, ""], k=120) for name, (_, pool, _) in columns.items()}
    formula = Formula.from_json(random_formula(rng, columns, link).to_json())
    types = {name: kind for name, (kind, *_) in columns.items()}
    values = run(cells, None if reading == "untyped" else types)
    dialect, frame = None if reading == "plain" else database.dialect, pd.DataFrame(cells)
    if link == "softmax":
        assert values(formula.to_sql(dialect)) == formula.predict_many(frame).tolist()
    label = {"softmax": TEXTS[6], "logistic": rng.random() < 0.5}.get(link)
    if label is None:
        expected = formula.predict_many(frame).tolist()
        assert [formula.predict_one(x) for x in frame.to_dict("records")] == pytest.approx(expected)
    else:
        expected = formula.predict_proba_many(frame)[label].tolist()
    assert len(set(expected)) > 30
    assert values(formula.to_sql(dialect, label)) == pytest.approx(expected, rel=1e-8, abs=1e-10)


@both_dialects
def test_a_learnt_yes_no_column_keeps_its_effect_as_a_boolean(database, run, plain):
    model = SABOALinear(drift=False)
    for t in range(200):
        model.learn_one({"c": "Yes" if t % 3 else "No"}, 20 * (t % 3 > 0) + t % 2)
    values = run({"c": ["Yes", "No"]}, {"c": "BOOLEAN"})
    sql = model.formula().to_sql(None if plain else database.dialect)
    assert values(sql) == pytest.approx([20.5, 0.5], abs=0.2)


def test_two_spellings_of_yes_do_not_add_up_and_text_is_no_boolean(database, run):
    sql = formula_of({category("c", "yes"): 3.0, category("c", "Yes"): 2.0}).to_sql(
        database.dialect
    )
    assert run({"c": ["yes", "no"]}, {"c": "BOOLEAN"})(sql) == [3, 0]
    assert run({"c": ["Yes", "true"]}, {"c": "TEXT"})(sql) == [2, 0]


@both_dialects
@pytest.mark.parametrize(
    "kind, cells", [("TIME", ["9:30", "18:15"]), ("DATE", ["2013/01/02", "2013/01/13"])]
)
def test_a_code_that_the_database_takes_for_a_date_or_a_time(database, run, plain, kind, cells):
    formula = formula_of({category("c", cells[0]): 3.0}, codes=["c"])
    values = run({"c": cells}, None if database.dialect == "duckdb" else {"c": kind})
    assert values(formula.to_sql(None if plain else database.dialect)) == [3, 0]


@both_dialects
def test_far_scores(database, run, plain):
    values, dialect = run({"x": [-1e6, 1e6]}, {"x": "FLOAT8"}), None if plain else database.dialect
    assert values(formula_of({"x": 1}, "logistic").to_sql(dialect)) == pytest.approx([0, 1])
    assert values(formula_of({"x": 1}, "log").to_sql(dialect)) == pytest.approx([0, np.exp(700)])
    classes = softmax_of({"a": {"x": 1}, "b": {}, "c": {"x": -1}})
    assert values(classes.to_sql(dialect, "a")) == pytest.approx([0, 1])


@both_dialects
def test_the_likeliest_of_many_classes_and_a_tie(database, run, plain):
    n = 1000 if database.dialect == "sqlite" else 130
    weights = {f"k{k}": {"score": float(k)} for k in range(n)}
    formula = softmax_of(weights, intercepts={f"k{k}": -k * k / 2 for k in range(n)})
    values = run({"score": [0, 70, 70.5, 1e4]}, {"score": "FLOAT8"})
    found = values(formula.to_sql(None if plain else database.dialect))
    assert found == ["k0", "k70", "k70", f"k{n - 1}"]


@both_dialects
@pytest.mark.parametrize("column", ["k", "user"])
@pytest.mark.parametrize("spell", ["id {}".format, str], ids=["text", "number"])
def test_many_ids(database, run, plain, spell, column):
    formula = formula_of({category(column, spell(j)): j / 4 for j in range(400)}, codes=[column])
    ids = [0, 1, 15, 16, 255, 256, 300, 399]
    values = run({column: [*map(spell, [*ids, 400, -1]), "", "other"]})
    assert values(formula.to_sql(None if plain else database.dialect)) == [
        j / 4 for j in [*ids, 0, 0, 0, 0]
    ]


@both_dialects
@pytest.mark.parametrize("column", ["User", "current_date", "label"])
def test_a_column_may_have_the_name_of_a_function(database, run, plain, column):
    weights = {k: {category(column, f"v{k}"): 1.0} for k in range(10)}
    sql = softmax_of(weights).to_sql(None if plain else database.dialect)
    assert run({column: ["v3", "v9"]})(sql) == [3, 9]


def test_cells_that_python_refuses_are_not_given(database, run):
    cells = [
        "2025-13-01",
        "0000-00-00",
        "31/01/2025",
        "3,5",
        "1e999",
        "25:30",
        "1 marathon",
        "2025/02/32",
        "2025-02-29",
        "31 April 2025",
        "01/02/2025",
    ]
    weights = {"c": 1.0, Derived("c", "trend"): 1.0, Derived("c", "hour", 1): 1.0}
    assert run({"c": cells})(formula_of(weights).to_sql(database.dialect)) == [0] * len(cells)


def test_an_interval_is_its_seconds_and_an_endless_date_is_not_given(database, run):
    if database.dialect == "sqlite":
        pytest.skip("SQLite has neither")
    cells = {"wait": ["2 years 1 day 00:00:02", ""], "end": ["infinity", "1970-01-11"]}
    values = run(cells, {"wait": "INTERVAL", "end": "DATE"})
    sql = formula_of({"wait": 1.0, Derived("end", "trend"): 1.0}).to_sql(database.dialect)
    assert values(sql) == [721 * 86_400 + 2, 10]


def test_sqlite_takes_a_formula_with_dates_as_a_generated_column():
    sql = formula_of({Derived("day", "trend"): 1.0}).to_sql("sqlite")
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE t (day TEXT, days AS ({sql}))")
        database.execute("INSERT INTO t VALUES ('1970-01-03'), ('1 Feb 1970')")
        assert database.execute("SELECT days FROM t").fetchall() == [(2,), (31,)]


def test_a_model_learns_far_values_and_gaps_and_its_sql_agrees(database, run):
    rng, n = np.random.default_rng(0), 900
    age, days, kind = rng.normal(40, 10, n).round(1), rng.integers(2000, size=n), rng.random(n)
    is_far, is_blank, is_open = kind < 0.1, (kind > 0.1) & (kind < 0.3), rng.random(n) < 0.15
    cells = {
        "age": np.select([is_far, is_blank], ["-999", ""], age.astype(str)),
        "end": np.where(is_open, FAR_DATE, (np.datetime64("2020-01-01") + days).astype(str)),
    }
    signal = np.select([is_far, is_blank], [70, 10], age) + np.where(is_open, -30, days / 100)
    model = SABOALinear(drift=False)
    model.learn_many(pd.DataFrame(cells), signal + rng.normal(size=n))
    formula = model.formula()
    found = run(cells)(formula.to_sql(database.dialect))
    assert found == pytest.approx(formula.predict_many(pd.DataFrame(cells)).tolist())
    assert found == pytest.approx(signal, abs=1.5)


def whole_formula(cells):
    """It has a weight for each feature of each column."""
    X, model = pd.DataFrame(cells), SABOALinear(drift=False)
    model.learn_many(X, np.zeros(len(X)))
    rng = random.Random(0)
    weights = {name: rng.uniform(1, 2) for name in model.weights}
    return freeze(support(weights), "identity", model._model.memory.reader.spelling, {})


def assert_agrees(database, run, cells, types=None):
    formula = Formula.from_json(whole_formula(cells).to_json())
    values, sql = run(cells, types), formula.to_sql(database.dialect)
    expected = formula.predict_many(pd.DataFrame(cells)).tolist()
    assert len(set(expected)) > 2
    assert values(sql) == pytest.approx(expected, rel=1e-9)
    if database.dialect != "duckdb":  # which SQLAlchemy does not know
        assert values(sql, database.ask_through_sqlalchemy) == values(sql)


@pytest.mark.parametrize("style", spelt.AMOUNTS)
def test_every_learnt_amount(database, run, style):
    values = [-123456.78, 1234.0, 0.0, -7.5, 0.25, 999.99, 7654321.0]
    cells = [*map(spelt.AMOUNTS[style], values), "", "NA"]
    assert_agrees(database, run, {"c": cells}, {"c": "TEXT"})
    sql = whole_formula({"c": cells}).to_sql(database.dialect)
    typed = run({"c": [1, 2.5]}, {"c": "FLOAT8"})(sql)
    assert typed[1] == pytest.approx(2.5 * typed[0]) != 0


@pytest.mark.parametrize("cells", [["2,5", "2.5"], ["2.5 kg", "2 g"], ["2%", "2"], ["$2.5", "2,5"]])
def test_a_cell_that_clashes_with_its_column_is_not_given(database, run, cells):
    sql = whole_formula({"c": cells[:1]}).to_sql(database.dialect)
    learnt, clashing = run({"c": cells}, {"c": "TEXT"})(sql)
    assert learnt > clashing == 0


DATES = spelt.DAYS | spelt.MOMENTS | spelt.MONTHS | spelt.QUARTERS


@pytest.mark.parametrize("style", DATES)
def test_every_learnt_date(database, run, style):
    times = ["2025-01-31 00:05", "2024-02-29 12:30", "1999-09-01 23:59", "2025-04-05 06:07"]
    cells = [*map(DATES[style], pd.to_datetime(times)), "", "soon"]
    assert_agrees(database, run, {"c": cells}, {"c": "TEXT"})


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "America/New_York"])
@pytest.mark.parametrize("kind", ["TEXT", "TIMESTAMPTZ"])
def test_a_moment_is_read_in_the_zone_that_was_learnt(database, run, zone, kind):
    times = pd.date_range("2025-02-20", periods=40, freq="31h", tz=zone)
    cells = [*map(str, times), *map(str, times.tz_convert("America/St_Johns"))]
    cells += times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ").tolist()
    if database.dialect == "sqlite" and zone == "America/New_York":
        with pytest.raises(ValueError, match="no time zones, and `c`"):
            whole_formula({"c": cells}).to_sql("sqlite")
    else:
        assert_agrees(database, run, {"c": cells}, {"c": kind})


def test_text_that_a_driver_would_take_for_a_parameter(database, run):
    texts = ["50%+", "%s", "a :b", ":c", "\\:d", "%%", "?", "$1x"]
    name = "up %s :d\\" if database.dialect == "postgresql" else "up %s"
    assert_agrees(database, run, {name: texts, "id": [f"{text} :x%" for text in texts]})
    assert_agrees(database, run, {name: [f"{text} {j}" for text in texts[:6] for j in range(20)]})


@pytest.mark.parametrize(
    "cell, dialect", [("6 pm", "duckdb"), ("2025-03-02T18", "sqlite"), ("$5", None), ("3,5", None)]
)
def test_a_spelling_that_sql_cannot_read_is_refused(cell, dialect):
    with pytest.raises(ValueError, match="""['"]when['"]"""):
        whole_formula({"when": [cell]}).to_sql(dialect)
