import os
import pickle
import subprocess
import sys
from pathlib import Path

import dask
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
from river import anomaly, base, compose, dummy, linear_model, optim, preprocessing, stats, tree

from river_sparse import BOAEnsemble, SABOAClassifier, SABOALinear, fleet

COLUMNS = {"key": "shop", "time": "day", "target": "y"}


def sales(shops=12, days=40, seed=0):
    """Shuffled, with ties in time, missing cells and missing labels."""
    rng = np.random.default_rng(seed)
    n = shops * days
    shop = rng.integers(shops, size=n)
    frame = pd.DataFrame(rng.standard_normal((n, 3)), columns=["a", "b", "c"])
    frame["y"] = shop * frame.a - frame.b + rng.standard_normal(n)
    frame.loc[rng.random(n) < 0.1, "c"] = np.nan
    frame.loc[rng.random(n) < 0.05, "y"] = np.nan
    return frame.assign(shop=[f"s{i}" for i in shop], day=rng.integers(days, size=n))


def serial(frame, model, method="predict_one"):
    models, predictions = {}, {}
    rows = zip(frame.index, frame.to_dict("records"), strict=True)
    for i, row in sorted(rows, key=lambda item: item[1]["day"]):
        shop, _, y = row.pop("shop"), row.pop("day"), row.pop("y")
        x = {name: value for name, value in row.items() if not pd.isna(value)}
        if shop not in models:
            models[shop] = model.clone()
        predictions[i] = getattr(models[shop], method)(x)
        if not pd.isna(y):
            models[shop].learn_one(x, y)
    return predictions, models


def spread(frame, npartitions=5):
    return dd.from_pandas(frame, npartitions=npartitions, sort=False)


def predicted(result, client=None):
    [table] = dask.compute(result.predictions, scheduler=client)
    assert table.index.is_unique
    return table.prediction.to_dict()


def probe(models):
    return {shop: model.predict_one({"a": 1.0, "b": 2.0}) for shop, model in models.items()}


@pytest.fixture(scope="module")
def client():
    """Not the default client, so that nothing reaches it unless `client=` is honoured."""
    with (
        # By default the cluster gives a worker up if it is away 15 s after any of its deaths.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["local", "cluster"])
def where(request):
    return request.getfixturevalue("client") if request.param == "cluster" else None


kinds = pytest.mark.parametrize("kind", [pd.DataFrame, spread], ids=["pandas", "dask"])


@kinds
def test_equals_the_serial_loop(kind, where):
    frame = sales()
    predictions, models = serial(frame, SABOALinear())
    result = fleet.run(kind(frame), SABOALinear(), **COLUMNS, client=where)
    assert predicted(result, where) == predictions
    assert probe(result.models) == probe(models)
    assert len(set(predictions.values())) > len(frame) / 2


@pytest.mark.parametrize(
    "options",
    [
        {"max_features": 2},
        {"radius": 1.0},
        {"drift": False},
        {"expand": True},
        {"loss": optim.losses.Poisson()},
        {"delay": 3},
        {"delay": "auto"},
        {"categories": ["count"]},
    ],
    ids=str,
)
def test_a_frame_of_numbers_gives_exactly_what_its_dicts_would(options):
    frame = sales(2, 300).eval("y = abs(y + 3 * a * c)")
    frame = frame.assign(flag=frame.a > 0, count=pd.array((frame.c * 2).round(), "Int64"))
    frame.loc[::50, "b"] = np.inf
    predictions, models = serial(frame, SABOALinear(**options))
    result = fleet.run(frame, SABOALinear(**options), **COLUMNS, npartitions=1)
    assert predicted(result) == predictions
    assert probe(result.models) == probe(models)


@kinds
def test_resumes_with_new_keys_and_idle_ones(kind, where):
    frame = sales()
    late = frame.day >= 20
    frame = frame[~((frame.shop == "s0") & late) & ~((frame.shop == "s1") & ~late)]
    predictions, models = serial(frame, SABOALinear())
    options = {**COLUMNS, "client": where}
    first = fleet.run(kind(frame[frame.day < 20]), SABOALinear(), **options, npartitions=3)
    before = probe(first.models)
    assert "s1" not in first.models
    for start in first.models, pickle.loads(pickle.dumps(first.models)):
        rest = kind(frame[frame.day >= 20])
        second = fleet.run(rest, SABOALinear(), **options, models=start, npartitions=4)
        assert predicted(first, where) | predicted(second, where) == predictions
        assert probe(second.models) == probe(models)
        assert probe(start) == before


@pytest.mark.parametrize(
    ("kind", "shuffle"), [(pd.DataFrame, None), (spread, None), (spread, "p2p")]
)
def test_survives_a_worker_that_dies_mid_run(client, tmp_path, kind, shuffle):
    class Fatal(base.Regressor):  # local, so that it travels by value
        def __init__(self, fuse):
            self.fuse, self.inner, self.rows = fuse, SABOALinear(), 0

        def predict_one(self, x):
            return self.inner.predict_one(x)

        def learn_one(self, x, y):
            self.inner.learn_one(x, y)
            self.rows += 1
            if self.rows == 30:
                try:
                    os.remove(self.fuse)
                except FileNotFoundError:
                    return
                os._exit(1)

    frame, fuse = sales(), tmp_path / "fuse"
    model, options = Fatal(str(fuse)), {**COLUMNS, "client": client, "npartitions": 4}
    client.wait_for_workers(2, timeout=300)
    workers = set(client.run(os.getpid).values())
    with dask.config.set({"dataframe.shuffle.method": shuffle}):
        first = fleet.run(kind(frame[frame.day < 15]), model, **options)
        fuse.touch()  # the worker takes some of the first run's results with it
        second = fleet.run(kind(frame[frame.day >= 15]), model, **options, models=first.models)
    client.wait_for_workers(2, timeout=300)
    assert not fuse.exists()
    assert len(workers - set(client.run(os.getpid).values())) == 1
    predictions, models = serial(frame, SABOALinear())
    assert predicted(first, client) | predicted(second, client) == predictions
    assert probe(second.models) == probe(models)


def test_no_row_and_no_model_reaches_the_client(client):
    home = os.getpid()

    def arrive():
        assert os.getpid() != home, "gathered"
        return Homesick()

    class Homesick:
        def __reduce__(self):
            return arrive, ()

    class Hoarder(base.Regressor):
        def learn_one(self, x, y):
            self.x = x

        def predict_one(self, x):
            return float(os.getpid())

    def load(day):
        return pd.DataFrame({"shop": range(8), "day": day, "y": 1.0, "cell": arrive()})

    meta = pd.DataFrame({"shop": [0], "day": 0, "y": 1.0, "cell": None})[:0]
    result = None
    for days in range(3), range(3, 6):
        with dask.config.set({"dataframe.convert-string": False}):
            frame = dd.from_map(load, days, meta=meta)
        models = result and result.models
        result = fleet.run(frame, Hoarder(), **COLUMNS, models=models, client=client)
    pids = result.predictions.prediction.compute(scheduler=client)
    assert len(pids) == 24 and home not in set(pids)
    assert sorted(result.models) == list(range(8))


def test_uses_the_default_client(client):
    frame, model = sales(3, 10), dummy.StatisticRegressor(stats.Mean())
    with distributed.Client(client.scheduler.address) as default:
        result = fleet.run(spread(frame), model, **COLUMNS)
        assert default.futures
        assert predicted(result) == serial(frame, model)[0]


@kinds
def test_a_bad_row_names_its_key_and_changes_no_model(kind, where):
    frame, options = sales(4, 10), {**COLUMNS, "client": where, "npartitions": 2}
    models = fleet.run(kind(frame), SABOALinear(), **options).models
    before = probe(models)
    frame.loc[7, ["shop", "day", "y"]] = "s2", 99, np.inf
    with pytest.raises(ValueError, match="shop='s2', day=99: ValueError: .*inf"):
        fleet.run(kind(frame), SABOALinear(), **options, models=models)
    assert probe(models) == before


@kinds
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (SABOAClassifier(), "predict_one"),
        (SABOAClassifier(), "predict_proba_one"),
        (tree.HoeffdingTreeClassifier(), "predict_one"),
        (preprocessing.StandardScaler() | linear_model.LinearRegression(), "predict_one"),
        (BOAEnsemble([SABOALinear(), linear_model.PARegressor()]), "predict_one"),
    ],
    ids=str,
)
def test_any_model(kind, model, method):
    frame = sales(3, 20).eval("y = y > 0")
    result = fleet.run(kind(frame), model, **COLUMNS, method=method, npartitions=4)
    assert predicted(result) == serial(frame, model, method)[0]
    assert {type(trained) for trained in result.models.values()} == {type(model)}
    numeric = isinstance(model, base.Regressor)
    labels = "boolean" if kind is spread and method == "predict_one" else object
    assert result.predictions.prediction.dtype == (float if numeric else labels)


def test_unsupervised_model_on_chosen_features():
    frame, model = sales(1, 30).sort_values("day", kind="stable"), anomaly.OneClassSVM()
    columns = COLUMNS | {"target": None, "features": ["a", "day"]}
    result, scores = fleet.run(frame, model, **columns, method="score_one"), []
    for x in frame[["a", "day"]].to_dict("records"):
        scores.append(model.score_one(x))
        model.learn_one(x)
    assert result.predictions.prediction.tolist() == scores


@kinds
@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.astype({"shop": "category"}),
        lambda f: f.assign(shop=f.shop.str[1:].astype("int32")),
        lambda f: f.assign(day=pd.to_datetime(f.day, unit="D", utc=True)),
        lambda f: f.convert_dtypes(),
        lambda f: f.rename(columns={"a": 0}),
        lambda f: f.rename_axis("day"),
        lambda f: f.assign(c=np.where(f.c > 0, "wet", "dry")),
        lambda f: f[["shop", "day", "y"]],
        lambda f: f[:0],
    ],
)
def test_any_frame(kind, change):
    frame = change(sales(3, 15))
    words = compose.SelectType(str) | preprocessing.OneHotEncoder()
    model = (words + compose.SelectType(float)) | SABOALinear()
    result = fleet.run(kind(frame), model, **COLUMNS, npartitions=4)
    assert predicted(result) == serial(frame, model)[0]


def test_a_model_gets_plain_values_and_no_missing_ones():
    class Echo(base.Estimator):
        def learn_one(self, x, y):
            pass

        def predict_one(self, x):
            return x

    x = {"big": 2**60 + 1, "real": 0.5, "flag": True, "text": "a", "when": pd.Timestamp(2020, 1, 1)}
    frame = pd.DataFrame({name: pd.array([value, None]) for name, value in x.items()})
    result = fleet.run(frame.assign(shop=1, day=1, y=1), Echo(), **COLUMNS)
    assert repr(result.predictions.prediction.tolist()) == repr([x, {}])


def test_a_pandas_frame_keeps_its_order_and_index():
    frame = sales(3, 20)
    expected = frame[["shop", "day", "y"]].assign(prediction=serial(frame, SABOALinear())[0])
    frame.index = expected.index = pd.MultiIndex.from_frame(frame[["shop", "day"]])
    result = fleet.run(frame, SABOALinear(), **COLUMNS)
    pd.testing.assert_frame_equal(result.predictions, expected, check_exact=True)
    assert type(result.models) is dict


@kinds
def test_a_key_is_known_again_under_another_dtype(kind):
    frame = pd.DataFrame({"shop": range(20), "day": 0, "y": np.arange(20.0)})
    model, models = dummy.StatisticRegressor(stats.Sum()), None
    for day, dtype in enumerate(["int8", "float64", "category"]):
        rows = kind(frame.assign(day=day).astype({"shop": dtype}))
        models = fleet.run(rows, model, **COLUMNS, models=models, npartitions=3).models
    assert probe(models) == {shop: 3 * shop for shop in range(20)}


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"frame": [{"shop": 1}]}, TypeError, "pandas or Dask"),
        ({"frame": sales(2, 2).assign(shop=None)}, ValueError, "'shop' has a missing cell"),
        ({"frame": sales(1, 2).assign(day=[1, None])}, ValueError, "shop='s0' .* no 'day'"),
        ({"frame": sales(2, 2).rename(columns={"a": "b"})}, ValueError, "more than one column 'b'"),
        ({"model": SABOALinear}, TypeError, "an instance"),
        ({"method": "predict"}, TypeError, "no method 'predict'"),
        ({"key": "store"}, ValueError, "no column 'store'"),
        ({"time": "shop"}, ValueError, "must differ"),
        ({"features": "a"}, TypeError, "list of columns"),
        ({"features": ["a", "y"]}, ValueError, "holds the target"),
        ({"models": [SABOALinear()]}, TypeError, "map each key"),
        ({"npartitions": 0}, ValueError, "at least 1"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        fleet.run(**{"frame": sales(2, 2), "model": SABOALinear(), **COLUMNS} | arguments)


def test_dask_is_imported_on_first_use_and_its_absence_names_the_extra():
    script = """
import sys, pytest
sys.modules["pandas"] = None
import river_sparse
from river_sparse import *
assert "dask" not in sys.modules
with pytest.raises(ImportError, match=r"river_sparse\\[fleet\\]"):
    from river_sparse import fleet
del sys.modules["pandas"]
assert river_sparse.fleet.run and not hasattr(river_sparse, "flee")
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(fleet.__file__).parents[2])
