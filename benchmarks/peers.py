"""The CPU time of each feature beyond a linear model's plain row, over its nearest peer's.

    python benchmarks/peers.py [part ...]

The parts are combining, classifying, bands, cells, saving, forecasting and fleets.
A row is one prediction and one update. Ours and the peer take turns, and each one's best counts,
which keeps other work on the machine out of the ratios.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import copy
import datetime
import pickle
import sys
import zoneinfo
from functools import partial

import numpy as np
import pandas as pd
from clock import seconds
from river import base, compose, conf, ensemble, linear_model, optim, preprocessing, time_series

import river_sparse as ours
from river_sparse import fleet

TURNS = 3
rng = np.random.default_rng(0)


def race(name, count, own, peer):
    """Each task does `count` units of work."""
    times = np.min([[seconds(own), seconds(peer)] for _ in range(TURNS)], axis=0) / count * 1e6
    print(f"{name:50}{times[0]:10.1f}{times[1]:10.1f}{times[0] / times[1]:8.2f}", flush=True)


def trained(model, rows, method="predict_one", **options):
    predict = partial(getattr(model, method), **options)
    for x, y in rows:
        predict(x)
        model.learn_one(x, y)
    return model


def race_rows(name, rows, own, peer, **call):
    tasks = (lambda m=model: trained(m.clone(), rows, **call) for model in (own, peer))
    race(name, len(rows), *tasks)


def as_rows(table, y):
    names = [f"x{j}" for j in range(table.shape[1])]
    xs = (dict(zip(names, row, strict=True)) for row in table.tolist())
    return list(zip(xs, y.tolist(), strict=True))


def dense(n, d):
    X = rng.normal(size=(n, d))
    return as_rows(X, X[:, :3].sum(axis=1) + rng.normal(size=n))


def bare():
    return linear_model.LinearRegression(optim.SGD(1e-4))  # the default rate diverges on wide rows


def scaled():
    return preprocessing.StandardScaler() | bare()


class Lookup(base.Regressor):
    """An expert that costs next to nothing, so that only the combining is timed."""

    def __init__(self, name):
        self.name = name

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x[self.name]


class Chance(base.Classifier):
    __init__, learn_one = Lookup.__init__, Lookup.learn_one

    def predict_proba_one(self, x):
        return {False: 1 - x[self.name], True: x[self.name]}


def combining():
    """The peer is EWARegressor."""
    for k in 10, 100, 1000:
        n = 50_000 // k + 200
        y = 50 + 10 * np.sin(np.arange(n) / 40)
        rows = as_rows(y[:, None] + rng.uniform(0.5, 4, k) * rng.normal(size=(n, k)), y)
        experts = [*map(Lookup, rows[0][0])]
        peer = ensemble.EWARegressor(experts, learning_rate=0.005)
        race_rows(f"BOAAggregator, {k} experts", rows, ours.BOAAggregator(), peer)
        race_rows('  rule="squint"', rows, ours.BOAAggregator(rule="squint"), peer)
        race_rows("  BOAEnsemble", rows, ours.BOAEnsemble(experts), peer)
    models = [scaled() for _ in range(3)]
    peer = ensemble.EWARegressor(models, learning_rate=0.005)
    race_rows("BOAEnsemble, 3 linear models", dense(3000, 10), ours.BOAEnsemble(models), peer)


def classifying():
    """The peer is VotingClassifier, which learns no weights and asks each model only once."""
    for k in 10, 100:
        n = 20_000 // k + 200
        score = rng.normal(size=n)
        chances = 1 / (1 + np.exp(-score[:, None] - rng.normal(size=(n, k))))
        rows = as_rows(chances, score > rng.logistic(size=n))
        models = [*map(Chance, rows[0][0])]
        peer = ensemble.VotingClassifier(models)
        race_rows(f"BOAClassifier, {k} experts", rows, ours.BOAClassifier(models), peer)
    models = [preprocessing.StandardScaler() | linear_model.LogisticRegression() for _ in range(3)]
    rows, peer = [(x, y > 0) for x, y in dense(3000, 10)], ensemble.VotingClassifier(models)
    race_rows("BOAClassifier, 3 linear models", rows, ours.BOAClassifier(models), peer)


def bands():
    """The peer is RegressionJackknife, around the same model."""
    for d in 10, 100, 1000:
        pair = ours.BOAQuantiles(bare()), conf.RegressionJackknife(bare())
        rows = dense(30_000 // d + 500, d)
        race_rows(f"BOAQuantiles, {d} features", rows, *pair, with_interval=True)


def cells(n=5000):
    """The peer parses each cell by hand, as a user of River must, and then has a OneHotEncoder."""
    numbers = rng.normal(1000, 300, size=(n, 5))
    start = datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)
    paris = zoneinfo.ZoneInfo("Europe/Paris")
    moments = [(start + datetime.timedelta(minutes=97 * t)).astimezone(paris) for t in range(n)]

    def calendar(moment):
        parts = {"weekday": moment.weekday(), "month": moment.month, "hour": moment.hour}
        return {part: str(value) for part, value in parts.items()}

    def each(convert):
        return lambda x: {name: convert(cell) for name, cell in x.items()}

    def dated(write, parse):
        return [[write(m)] for m in moments], lambda x: calendar(parse(x["x0"]))

    local, iso, stamp = "%d/%m/%Y %H:%M", datetime.datetime.fromisoformat, datetime.datetime
    cases = {
        "5 categories of 20 values": (rng.integers(20, size=(n, 5)), None),
        "5 categories of 5,000 values": (rng.integers(5000, size=(n, 5)), None),
        "5 numbers as 1234.56": (np.char.mod("%.2f", numbers), each(lambda c: float(c) / 1e3)),
        "5 amounts as $1,234.56": (
            [[f"${number:,.2f}" for number in row] for row in numbers],
            each(lambda cell: float(cell[1:].replace(",", "")) / 1e3),
        ),
        "a datetime": dated(lambda m: m.replace(tzinfo=None), lambda m: m),
        "a date as 2024-01-31 09:30:00": dated(lambda m: str(m.replace(tzinfo=None)), iso),
        "a date as 2024-01-31 09:30:00+01:00": dated(str, iso),
        "a date as 31/01/2024 09:30": dated(
            lambda m: (m + datetime.timedelta(14)).strftime(local),
            lambda text: stamp.strptime(text, local),
        ),
    }
    for name, (table, parse) in cases.items():
        steps = [] if parse is None else [compose.FuncTransformer(parse)]
        if parse is None:
            table = np.char.mod("town %d", table)
        if "numbers" not in name and "amounts" not in name:
            steps.append(preprocessing.OneHotEncoder(drop_zeros=True))
        rows = as_rows(np.array(table, object), rng.normal(size=n))
        own = ours.SABOALinear(categories=[*rows[0][0]] if "5,000" in name else None)
        race_rows(name, rows, own, compose.Pipeline(*steps, bare()))


def saving():
    """The peer is River's model for the same job, after the same rows. It holds much less."""
    tokens = [
        ({f"w{t}": 1.0 for t in rng.integers(10**5, size=25)}, 1.0 * (i % 3)) for i in range(4000)
    ]
    experts = [scaled() for _ in range(3)]
    pairs = {
        "10 features": (dense(3000, 10), ours.SABOALinear(), scaled()),
        "1,000 features": (dense(600, 1000), ours.SABOALinear(), scaled()),
        "63,000 tokens": (tokens, ours.SABOALinear(), scaled()),
        "BOAEnsemble": (dense(600, 10), ours.BOAEnsemble(experts), ensemble.EWARegressor(experts)),
        "BOAQuantiles": (
            dense(3000, 10),
            ours.BOAQuantiles(bare()),
            conf.RegressionJackknife(bare()),
        ),
    }
    ways = {
        "pickle and load": lambda model: pickle.loads(pickle.dumps(model)),
        "deepcopy": copy.deepcopy,
        "clone": lambda model: model.clone(),
    }
    for name, (rows, *pair) in pairs.items():
        pair = [trained(model.clone(), rows) for model in pair]
        print(f"{name}: {' and '.join(f'{len(pickle.dumps(m)) / 1e3:,.0f}' for m in pair)} kB")
        for way, function in ways.items():
            race(f"  {way}", 1, *(partial(function, model) for model in pair))


def forecasting():
    """The peer is SNARIMAX with one seasonal lag. Ours refits 336 smoothers for each forecast."""

    def learn(model, labels):
        for y in labels:
            model.learn_one(y)
        return model

    for n, period, horizon in (120, 12, 12), (1000, 7, 14), (3000, 24, 24):
        labels = (50 + 10 * np.sin(2 * np.pi * np.arange(n) / period) + rng.normal(size=n)).tolist()
        pair = ours.BOAForecaster(horizon, period), time_series.SNARIMAX(2, 0, 1, period, sp=1)
        name = f"BOAForecaster, {n:,} rows, period {period}"
        race(f"{name}: learn", n, *(lambda m=m, ys=labels: learn(m.clone(), ys) for m in pair))
        pair = [learn(model, labels) for model in pair]
        race(f"  forecast {horizon}", 1, *(partial(model.forecast, horizon) for model in pair))


def fleets(keys=300):
    """A resumed call with one row a key. The peer is a loop that also copies each model."""
    columns = {"key": "key", "time": "time", "target": "y"}

    def frame(times):
        table = pd.DataFrame(rng.normal(size=(keys * len(times), 6)), columns=[*"abcdey"])
        return table.assign(key=np.arange(len(table)) % keys, time=np.repeat(times, keys))

    def loop(models, rows):
        for x in rows.to_dict("records"):
            key, _, y = map(x.pop, columns.values())
            trained(pickle.loads(pickle.dumps(models[key])), [(x, y)])

    for name, model in ("SABOALinear", ours.SABOALinear()), ("River's pipeline", scaled()):
        models, today = fleet.run(frame(range(30)), model, **columns).models, frame([30])
        call = partial(fleet.run, today, model, **columns, models=models)
        race(f"fleet.run, {name}", keys, call, partial(loop, models, today))


if __name__ == "__main__":
    parts = (combining, classifying, bands, cells, saving, forecasting, fleets)
    print(f"{'':50}{'ours, µs':>10}{'peer':>10}{'ratio':>8}")
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n{part.__doc__}")
            part()
