import copy
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import (
    base,
    checks,
    compat,
    compose,
    conf,
    datasets,
    dummy,
    evaluate,
    linear_model,
    metrics,
    model_selection,
    optim,
    preprocessing,
    stats,
    time_series,
)
from seeds import over_seeds

from river_sparse import BOAAggregator, BOAEnsemble

TRUMP = list(datasets.TrumpApproval())
POLLSTERS = [name for name in TRUMP[0][0] if name != "ordinal_date"]


class Lookup(base.Regressor):
    def __init__(self, name):
        self.name = name
        self.seen = []

    def learn_one(self, x, y, w=1.0):
        self.seen.append((dict(x), y, w))

    def predict_one(self, x):
        return x.get(self.name)


class LastValue(base.Regressor):
    last = None

    def learn_one(self, x, y):
        self.last = y

    def predict_one(self, x):
        return self.last


class Broken(base.Regressor):
    def __init__(self, method, error):
        self.method, self.error = method, error

    def learn_one(self, x, y):
        self.call("learn_one", x)

    def predict_one(self, x):
        return self.call("predict_one", x)

    def call(self, method, x):
        if method == self.method and x.get("fail"):
            raise copy.copy(self.error)
        return 40.0


def linear_models():
    optimizers = [optim.SGD(0.01), optim.RMSProp(), optim.AdaGrad()]
    return [linear_model.LinearRegression(o, intercept_lr=0.1) for o in optimizers]


def pipelines():
    return [preprocessing.StandardScaler() | model for model in linear_models()]


def lookups(**params):
    return BOAEnsemble([Lookup(name) for name in POLLSTERS], **params)


def run(model, rows=TRUMP[:200]):
    predictions = []
    for x, y in rows:
        predictions.append(model.predict_one(x))
        model.learn_one(x, y)
    return predictions


def mae(model, rows=TRUMP, **params):
    return evaluate.progressive_val_score(rows, model, metrics.MAE(), **params).get()


@pytest.mark.parametrize("named", [False, True])
def test_river_checks(named):
    model = BOAEnsemble(dict(zip("abc", pipelines(), strict=True)) if named else pipelines())
    assert not model._unit_test_skips()
    checks.check_estimator(model)


def test_beats_ewa_and_its_best_model_on_its_own_example():
    best = min(map(mae, pipelines()))
    assert best == pytest.approx(0.4773, abs=1e-4)
    assert mae(preprocessing.StandardScaler() | BOAEnsemble(linear_models())) < best
    assert mae(BOAEnsemble(pipelines())) < best


@pytest.mark.parametrize("params", [{}, {"rule": "squint"}, {"loss": optim.losses.Quantile(0.9)}])
def test_it_is_the_aggregator_on_its_models_forecasts(params):
    model, aggregator = lookups(**params), BOAAggregator(**params)
    for x, y in TRUMP[:200]:
        forecasts = {k: x[name] for k, name in enumerate(POLLSTERS)}
        assert model.explain_one(x) == aggregator.explain_one(forecasts)
        assert model.learn_predict_one(x, y, w=y) == aggregator.predict_one(forecasts)
        aggregator.learn_one(forecasts, y, w=y)
    assert model.weights == list(aggregator.weights.values())
    assert model.debug_one(x) == aggregator.debug_one(forecasts)


def test_priors():
    listed = BOAEnsemble([Lookup("a"), Lookup("b")], prior=[3, 1])
    named = BOAEnsemble({"x": Lookup("a"), "y": Lookup("b")}, prior={"x": 3})
    for model in listed, named, listed.clone(), named.clone():
        assert model.predict_one({"a": 10, "b": 20}) == 12.5
    assert (listed.weights, named.weights) == ([0.75, 0.25], {"x": 0.75, "y": 0.25})


def test_sample_weights_reach_the_models_that_take_them():
    model = BOAEnsemble([Lookup("a"), compose.Select("a") | Lookup("a"), LastValue()])
    model.learn_one({"a": 1}, 2, w=3)
    model.learn_one({"a": 1}, 5, w=0)
    assert model[0].seen == model[1][-1].seen == [({"a": 1}, 2, 3)]
    assert model[2].last == 2


def test_a_diverging_model_is_left_out():
    diverging = linear_model.LinearRegression(optim.SGD(1.0))
    with_it = run(BOAEnsemble([*pipelines(), diverging]), TRUMP)
    assert abs(diverging.predict_one(TRUMP[0][0])) > 1e9
    assert with_it[300:] == pytest.approx(run(BOAEnsemble(pipelines()), TRUMP)[300:], abs=0.5)


# Errors


@pytest.mark.parametrize("method", ["predict_one", "learn_one"])
@pytest.mark.parametrize("error", [RuntimeError("boom"), KeyError("key"), OSError(2, "gone")])
def test_an_error_names_the_model_and_leaves_the_weights(method, error):
    model = BOAEnsemble({"good": Lookup("gallup"), "flaky": Broken(method, error)})
    run(model)
    before = model.weights, model.explain_one(TRUMP[0][0])
    with pytest.raises(type(error), match=f"'flaky'.*{method}"):
        model.learn_one({"gallup": 30, "fail": True}, 30)
    with pytest.raises(type(error), match="'flaky'"):
        model.learn_many(pd.DataFrame({"gallup": [30, 30], "fail": [False, True]}), [30, 30])
    assert (model.weights, model.explain_one(TRUMP[0][0])) == before


def test_on_error_warn_lets_the_model_sleep():
    models = [Broken(method, ValueError("boom")) for method in ("predict_one", "learn_one")]
    model, x = BOAEnsemble([*models, Lookup("a")], on_error="warn"), {"a": 30, "fail": True}
    with pytest.warns(UserWarning, match="expert 0.*boom"):
        assert model.predict_one(x) == 35
    with pytest.warns(UserWarning) as caught:
        model.learn_one(x, 30)
    assert ["expert 1" in str(warning.message) for warning in caught] == [False, True]
    assert len(model[2].seen) == 1
    assert model.explain_one({})[0].mean_loss is None


@pytest.mark.parametrize(
    ("x", "y", "w", "match"),
    [({"gallup": "2,5"}, 1, 1, "expert 0"), ({}, math.inf, 1, "label"), ({}, 1, -1, "weight")],
)
def test_a_refusal_changes_nothing(x, y, w, match):
    model = BOAEnsemble([Lookup("gallup"), LastValue()])
    run(model)
    before = pickle.dumps(model)
    with pytest.raises((TypeError, ValueError), match=match):
        model.learn_one(x, y, w)
    with pytest.raises((TypeError, ValueError), match=match):
        model.learn_many(pd.DataFrame([TRUMP[0][0], x]), [1, y], [1, w])
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("params", "error", "match"),
    [
        ({"models": []}, ValueError, "models"),
        ({"models": LastValue()}, TypeError, "models"),
        ({"models": preprocessing.StandardScaler() | LastValue()}, TypeError, "models"),
        ({"models": [LastValue]}, TypeError, r"models\[0\]"),
        ({"models": {"a": linear_model.LogisticRegression()}}, TypeError, r"models\['a'\]"),
        ({"models": [compose.Select("a") | compose.Select("a")]}, TypeError, r"models\[0\]"),
        ({"models": [LastValue()] * 2}, ValueError, "twice"),
        ({"prior": [1, 2]}, ValueError, "prior"),
        ({"prior": [-1]}, ValueError, "prior"),
        ({"prior": {"a": 1}}, TypeError, "prior"),
        ({"models": {"a": LastValue()}, "prior": {"b": 1}}, ValueError, "'b'"),
        ({"on_error": "ignore"}, ValueError, "on_error"),
        ({"row_id": ["id"]}, TypeError, "row_id"),
        ({"max_pending": 0}, ValueError, "max_pending"),
    ],
)
def test_bad_arguments(params, error, match):
    with pytest.raises(error, match=match):
        BOAEnsemble(**{"models": [LastValue()]} | params)


# Late labels


def random_walk(n):
    rng = np.random.default_rng(0)
    walk = 100 + np.cumsum(rng.standard_normal(n))
    sensor = walk + 2 * rng.standard_normal(n)
    return [({"id": t, "sensor": float(sensor[t])}, float(walk[t])) for t in range(n)]


def test_row_id_unmasks_an_expert_that_is_good_only_when_asked_late():
    def measure():
        pair = [
            BOAEnsemble([LastValue(), Lookup("sensor")], row_id=i, delay=1) for i in (None, "id")
        ]
        return [(mae(model, random_walk(2000), delay=50), model.weights[0]) for model in pair]

    (asked_error, asked_weight), (error, weight) = over_seeds(measure, 5).mean(axis=0)
    assert asked_weight > 0.6 and weight < 0.2
    assert error < asked_error / 2


def test_labels_in_any_order_score_what_was_first_served():
    rows = random_walk(50)
    model = BOAEnsemble([LastValue(), Lookup("sensor")], row_id="id")
    aggregator = BOAAggregator(delay=50)  # so every row was served before any label
    model[0].last = 90.0
    for x, _ in rows:
        model.predict_one(x)
    model = pickle.loads(pickle.dumps(model))
    for t in np.random.default_rng(0).permutation(50):
        x, y = rows[t]
        model.predict_one(x)
        model.learn_one(x, y)
        aggregator.learn_one({0: 90.0, 1: x["sensor"]}, y)
    assert model.weights == list(aggregator.weights.values())
    assert list(model[1].seen[0][0]) == ["sensor"] and "id" in x


@pytest.mark.parametrize("delay", [1, 2, 30])
def test_row_id_stores_what_an_aggregator_works_out_from_the_delay(delay):
    rng, rows = np.random.default_rng(0), []
    for t, noise in enumerate(rng.standard_normal((300, 4))):
        rows.append(({k: noise[k] for k in range(3) if t < 1 or rng.random() < 0.7}, noise[3]))
    model = BOAEnsemble([Lookup(k) for k in range(3)], row_id="id")
    aggregator = BOAAggregator(delay=delay)
    with_ids = [(x | {"id": t}, y) for t, (x, y) in enumerate(rows)]
    assert mae(model, with_ids, delay=delay) == mae(aggregator, rows, delay=delay)
    assert model.weights == list(aggregator.weights.values())


def test_the_store_is_bounded_and_says_when_that_mattered():
    model, sizes = BOAEnsemble([LastValue(), Lookup("a")], row_id="id", max_pending=10), set()
    for t in range(1000, 1200):
        model.predict_one({"id": t, "a": 1.0})
        sizes.add(len(pickle.dumps(model)))
    assert len(sizes) <= 11
    model.learn_one({"id": 1190, "a": 5.0}, 1)
    assert model.explain_one({"id": 0})[1].mean_loss == 0
    with pytest.warns(UserWarning, match="max_pending"):
        model.learn_one({"id": 1189, "a": 5.0}, 1)
    assert model.explain_one({"id": 0})[1].mean_loss == 8


def test_a_model_may_leave_while_a_label_is_awaited():
    model = BOAEnsemble([Lookup("a"), Lookup("b")], row_id="id")
    x = {"id": "first", "a": 1, "b": 2, "c": 3}
    model.predict_one(x)
    model[0] = Lookup("c")
    model.learn_one(x, 0)
    assert [vote.mean_loss for vote in model.explain_one(x).values()] == [None, 4]


# As a collection


def test_clone_is_untrained():
    model = BOAEnsemble(pipelines(), prior=[1, 2, 3], loss=optim.losses.Huber(2))
    first = run(model)
    assert run(model.clone()) == first
    assert model.clone({"rule": "squint"}).rule == "squint"
    assert model.clone(include_attributes=True).weights == model.weights


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.pop(1),
        lambda m: m.remove(m[0]),
        lambda m: m.__delitem__(slice(0, 2)),
        lambda m: m.reverse(),
        lambda m: m.sort(key=lambda model: len(model.name)),
        lambda m: m.insert(0, Lookup("new")),
        lambda m: m.append(Lookup("new")),
        lambda m: m.__iadd__([Lookup("new")]),
        lambda m: m.__setitem__(2, Lookup("new")),
        lambda m: m.models.pop(0),
    ],
)
def test_list_operations_keep_each_models_record(change):
    priors = dict(zip(POLLSTERS, [2, 3, 4, 5, 6], strict=True))
    model, aggregator = lookups(prior=priors.values()), BOAAggregator(prior=priors)
    for step, (x, y) in enumerate(TRUMP[:200]):
        if step == 100:
            change(model)
        x = x | {"new": y + 1}
        run(model, [(x, y)])
        run(aggregator, [({m.name: x[m.name] for m in model}, y)])
    assert model.weights == pytest.approx([aggregator.weights[m.name] for m in model])
    assert model.prior == [priors.get(m.name, 1) for m in model]


def test_dict_operations():
    model = BOAEnsemble({name: Lookup(name) for name in POLLSTERS}, prior={"gallup": 2})
    run(model)
    del model["gallup"]
    model["last"] = LastValue()
    run(model, TRUMP[200:300])
    assert list(model.weights) == list(model.clone().models) == [*POLLSTERS[1:], "last"]
    assert max(model.weights, key=model.weights.get) == "last"
    assert "last" in model and model["last"] is model[-1] is list(model)[-1]
    with pytest.raises(KeyError):
        model["gallup"]
    for refused in model.pop, model.reverse, lambda: model.append(LastValue()):
        with pytest.raises(TypeError, match="have names"):
            refused()


def test_other_operations_refuse_or_stand_apart():
    model = lookups()
    for refused in lambda: model + model, lambda: model * 2, lambda: model.append("model"):
        with pytest.raises(TypeError):
            refused()
    with pytest.raises(ValueError, match="twice"):
        model.extend([LastValue(), model[0]])
    assert model[:2] == model.models[:2]
    run(model.copy())
    run(copy.copy(model))
    assert model.weights == [0.2] * 5 and not model[0].seen


# Batches and saving


@pytest.mark.parametrize("library", [pd, pl])
def test_batches_equal_the_row_loop(library):
    rows = [
        {"day": "ab"[t % 2], "id": t, "gallup": x["gallup"]} | ({"ipsos": 1.0} if t % 3 else {})
        for t, (x, _) in enumerate(TRUMP[:90])
    ]
    y = [label for _, label in TRUMP[:90]]
    numbers = compose.Discard("day") | preprocessing.StandardScaler()
    days = compose.Select("day") | preprocessing.OneHotEncoder()
    one = BOAEnsemble([numbers + days | linear_models()[0], LastValue()], row_id="id")
    many = one.clone()
    for part in slice(0, 2), slice(2, 40), slice(40, 90):
        X = library.DataFrame(rows[part])
        expected = [one.predict_one(x) for x in rows[part]]
        assert many.predict_many(X).to_list() == pytest.approx(expected, rel=1e-12)
        many.learn_many(X, library.Series(y[part]))
        for x, label in zip(rows[part], y[part], strict=True):
            one.learn_one(x, label)
    assert many.weights == pytest.approx(one.weights, rel=1e-9)


def test_sparse_and_missing_cells_are_left_out():
    X = pd.DataFrame({"a": [0, 2], "b": pd.array([1, None], "Int64"), 3: ["x", None]}, index=[7, 5])
    X, model = X.astype({"a": pd.SparseDtype("uint8", 0)}), BOAEnsemble([Lookup("a")])
    model.learn_many(X, [1, 1])
    assert [x for x, _, _ in model[0].seen] == [{"b": 1, 3: "x"}, {"a": 2}]
    assert model.predict_many(X).to_dict() == {7: 1, 5: 2}


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_resuming_changes_no_bit(duplicate):
    model = BOAEnsemble(dict(zip("abc", pipelines(), strict=True)))
    run(model)
    del model["a"]
    assert run(duplicate(model), TRUMP[200:400]) == run(model, TRUMP[200:400])


# River at large


def test_nested_and_after_a_union():
    features = compose.Select("gallup") + compose.Select("ipsos", "you_gov")
    inner = features | preprocessing.StandardScaler() | BOAEnsemble(linear_models())
    polls = compose.Select(*POLLSTERS) | BOAAggregator()
    model = BOAEnsemble([inner, polls, BOAEnsemble([dummy.StatisticRegressor(stats.Mean())])])
    assert mae(model) < min(mae(expert.clone()) for expert in model) * 1.1
    assert "Mean loss" in polls.debug_one(TRUMP[0][0])
    assert run(model.clone())[0] < 20


def test_a_vote_is_pickled_by_its_public_name():
    assert b"_combining" not in pickle.dumps(lookups().explain_one(TRUMP[0][0]))


@pytest.mark.parametrize("library", [pd, pl])
def test_a_one_hot_batch_keeps_its_zeros(library):
    rows, y = [{"c": c} for c in "abc" * 200], [0.0, 10.0, 20.0] * 200
    line = preprocessing.StandardScaler() | linear_model.LinearRegression()
    model = preprocessing.OneHotEncoder() | BOAEnsemble([line])
    model.learn_many(library.DataFrame(rows), library.Series(y))
    assert [model.predict_one(x) for x in rows[:3]] == pytest.approx(y[:3], abs=0.5)
    assert list(model.predict_many(library.DataFrame(rows[:3]))) == pytest.approx(y[:3], abs=0.5)


def test_pipeline_batches():
    X, y = pd.DataFrame([x for x, _ in TRUMP]), pd.Series([y for _, y in TRUMP])
    for last in BOAAggregator(), lookups():
        model = compose.Select(*POLLSTERS) | last
        twin = model.clone()
        model.learn_many(X, y)
        for x, label in TRUMP:
            twin.learn_one(x, label)
        assert model.predict_many(X).iloc[0] == twin.predict_one(TRUMP[0][0])


@pytest.mark.parametrize("regressor", [BOAAggregator(), BOAEnsemble(pipelines())])
def test_snarimax(regressor):
    model = time_series.SNARIMAX(p=3, d=0, q=0, regressor=regressor.clone())
    for _, y in TRUMP:
        model.learn_one(y)
    assert model.forecast(3) == pytest.approx([y] * 3, abs=1)


@pytest.mark.parametrize("regressor", [BOAAggregator(), lookups()])
def test_jackknife(regressor):
    model, covered = conf.RegressionJackknife(regressor.clone(), confidence_level=0.9), []
    for x, y in TRUMP:
        x = {name: x[name] for name in POLLSTERS}
        interval = model.predict_one(x, with_interval=True)
        covered.append(interval.lower <= y <= interval.upper)
        model.learn_one(x, y)
    assert np.mean(covered[100:]) == pytest.approx(0.9, abs=0.07)


def test_model_selection():
    rules = ["squint", "adaptive"]
    for models in [lookups(rule=r) for r in rules], [BOAAggregator(rule=r) for r in rules]:
        selector = model_selection.GreedyRegressor(models, metrics.MAE())
        run(selector, TRUMP)
        assert selector.best_model.rule == "adaptive"
    models = [lookups(rule=rule) for rule in rules]
    halving = model_selection.SuccessiveHalvingRegressor(models, metrics.MAE(), budget=1000)
    run(halving, TRUMP)
    assert halving.best_model.rule == "adaptive"


@pytest.mark.parametrize("model", [BOAAggregator(), BOAEnsemble([Lookup(k) for k in range(5)])])
def test_scikit_learn(model):
    X = np.array([[x[name] for name in POLLSTERS] for x, _ in TRUMP])
    y = np.array([y for _, y in TRUMP])
    twin = model.clone()
    for row, label in zip(X, y, strict=True):
        twin.learn_one(dict(enumerate(row)), label)
    predictions = compat.convert_river_to_sklearn(model).fit(X, y).predict(X[:5])
    assert predictions.tolist() == [twin.predict_one(dict(enumerate(row))) for row in X[:5]]
