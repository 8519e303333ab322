"""A sample weight reaches each model that can take one, however it is wrapped."""

import pytest
from river import (
    base,
    compose,
    conf,
    ensemble,
    forest,
    imblearn,
    linear_model,
    metrics,
    model_selection,
    multiclass,
    naive_bayes,
    preprocessing,
    tree,
)

from river_sparse import BOAClassifier, BOAEnsemble


class Weighted(base.Regressor):
    weights_seen = []

    def learn_one(self, x, y, w=1.0):
        self.weights_seen.append(w)

    def predict_one(self, x):
        return 1.0


class Forwarding(base.Regressor):
    def __init__(self, inner):
        self.inner = inner

    def learn_one(self, x, y, **kwargs):
        self.inner.learn_one(x, y, **kwargs)

    def predict_one(self, x):
        return self.inner.predict_one(x)


def clipped(model):
    return preprocessing.PredClipper(model, 0, 9)


FORWARDING = {
    "clipped": clipped,
    "bagged": lambda m: ensemble.BaggingRegressor(m, seed=0),
    "a user's": Forwarding,
    "pipeline": lambda m: preprocessing.StandardScaler() | m,
    "nested": lambda m: preprocessing.StandardScaler() | clipped(compose.Select("a") | clipped(m)),
}
OTHERS = {
    "target scaler": preprocessing.TargetStandardScaler,
    "jackknife": conf.RegressionJackknife,
    "sampler": lambda m: imblearn.ChebyshevOverSampler(m),
    "hard sampler": lambda m: imblearn.HardSamplingRegressor(m, size=3, p=0.5, seed=0),
    "greedy": lambda m: model_selection.GreedyRegressor([m, m.clone()], metrics.MAE()),
    "ewa": lambda m: ensemble.EWARegressor([m, m.clone()]),
    "patches": lambda m: ensemble.SRPRegressor(m, n_models=2, seed=0),
    "forest": lambda m: forest.ARFRegressor(n_models=2, seed=0),
}
CLASSIFIERS = {
    "bagged": lambda m: ensemble.BaggingClassifier(m, seed=0),
    "leveraging": lambda m: ensemble.LeveragingBaggingClassifier(m, seed=0),
    "boosted": lambda m: ensemble.AdaBoostClassifier(m, seed=0),
    "patches": lambda m: ensemble.SRPClassifier(m, n_models=2, seed=0),
    "voting": lambda m: ensemble.VotingClassifier([m, m.clone()]),
    "one against the rest": multiclass.OneVsRestClassifier,
    "one against one": multiclass.OneVsOneClassifier,
    "sampler": lambda m: imblearn.RandomOverSampler(m, {False: 0.5, True: 0.5}, seed=0),
    "forest": lambda m: forest.ARFClassifier(n_models=2, seed=0),
}


def train(model, label=float):
    for t in range(20):
        model.learn_one({"a": t % 3, "b": t % 5, "c": 1.0}, label(t % 2), w=2.0)
    return model.explain_one({"a": 1, "b": 1, "c": 1.0})[0]


@pytest.mark.parametrize("name", FORWARDING)
def test_the_weight_goes_through_wrappers(name):
    Weighted.weights_seen.clear()
    train(BOAEnsemble([FORWARDING[name](Weighted())]))
    assert set(Weighted.weights_seen) == {2.0}


@pytest.mark.parametrize("inner", [linear_model.PARegressor, linear_model.LinearRegression])
@pytest.mark.parametrize("name", FORWARDING | OTHERS)
def test_any_wrapped_regressor_is_trained(name, inner):
    assert train(BOAEnsemble([(FORWARDING | OTHERS)[name](inner())])).forecast != 0


@pytest.mark.parametrize("inner", [naive_bayes.GaussianNB, tree.HoeffdingTreeClassifier])
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_any_wrapped_classifier_is_trained(name, inner):
    assert train(BOAClassifier([CLASSIFIERS[name](inner())]), bool).mean_loss > 0
