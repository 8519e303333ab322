"""Train several classifiers, and mix their probabilities under the log loss.

That loss reads only the probability of the true class. So the panel is given each model's
probability of that class as its forecast, and the same weights then mix all the classes.

Rows on which the models disagree have one set of weights, which goes to the model that is most
often right. Rows on which they all favour one class have a set for that class, which goes to the
model that is as sure of it as the labels bear out.
"""

import contextlib
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from river import base, linear_model, naive_bayes, preprocessing

from river_sparse._base.lock import exclusive
from river_sparse._base.saving import public
from river_sparse._combining.combiner import Vote, read_rule
from river_sparse._combining.ensemble import Ensemble
from river_sparse._combining.forecasts import NoFence
from river_sparse._combining.members import Forecasts, Members
from river_sparse._combining.panel import Panel, Surprisal
from river_sparse._combining.probabilities import (
    Probabilities,
    agreed,
    column,
    known,
    likeliest,
    mixed,
    normalised,
    predict_proba_one,
    smoothed,
)
from river_sparse._combining.rules import Cautious, Rule
from river_sparse._combining.served import Lesson, Served
from river_sparse._combining.votes import Confusions
from river_sparse._rows.classes import among, read_class, spelt_truth
from river_sparse._rows.frames import Batch

# After n rows, SMOOTHING / (n + 1) of each model's probability is spread evenly over the classes.
# More softens a model that is sure and wrong; less costs one that is sure and right less.
SMOOTHING = 0.25
# The sets of weights for rows of agreement. Further classes share them, which bounds the memory.
SETS = 8
DISPUTED = 0


@public()
class BOAClassifier(Ensemble, base.MiniBatchClassifier):
    """Trains classifiers side by side, and predicts a weighted mean of their probabilities.

    It is `BOAEnsemble` under the log loss, for two classes or many. A model that gives no
    probabilities casts a vote, which counts for as much as its record bears out. One that predicts
    nothing sits the row out. No class that has been seen ever gets a probability of 0.

    Parameters
    ----------
    models
        Classifiers or pipelines: a list, or a dict by name. They are trained in place.
    prior
        A positive number for each model, in proportion to its first weight: a list for a list of
        models, and a dict for a dict.
    rule
        `"adaptive"`, or `"squint"` for a proved regret bound. See `BOAAggregator`.
    bound
        For `"squint"`, the bound E on a row's regret. See `BOAAggregator`.
    on_error
        With `"warn"`, a model's error becomes a warning, and the model sleeps on that row.
    row_id
        The field of `x` that identifies a row whose label comes late. See `BOAEnsemble`.
    max_pending
        How many rows' forecasts are kept for late labels. See `BOAEnsemble`.
    delay
        How late the labels come: a number of rows, or `"auto"`. See `BOAEnsemble`.

    Attributes
    ----------
    weights
        Each model's weight, as a list or a dict like `models`. They sum to 1. They are the weights
        for a row on which the models predict different classes. Rows on which they agree have
        weights of their own for each class, which `explain_one` shows.

    Examples
    --------
    >>> from river import datasets, evaluate, linear_model, metrics, naive_bayes, tree
    >>> from river_sparse import BOAClassifier

    >>> model = BOAClassifier([
    ...     linear_model.LogisticRegression(),
    ...     tree.HoeffdingTreeClassifier(),
    ...     naive_bayes.GaussianNB(),
    ... ])
    >>> evaluate.progressive_val_score(datasets.Phishing(), model, metrics.Accuracy())
    Accuracy: 8...%

    """

    _role = "classifier"
    _fence = NoFence

    def __init__(
        self,
        models: Iterable[Any] | Mapping[Any, Any],
        prior: Iterable[float] | Mapping[Any, float] | None = None,
        rule: str = "adaptive",
        bound: float | None = None,
        on_error: str = "raise",
        row_id: Hashable | None = None,
        max_pending: int = 10_000,
        delay: int | str = "auto",
    ) -> None:
        mixing = {"loss": Surprisal(), "rule": rule, "bound": bound, "delay": delay}
        super().__init__(models, prior, on_error, row_id, max_pending, **mixing)
        self._classes: dict[Hashable, float] = {}  # the total weight of each label seen
        self._unit = 0.0  # the first row's weight: only the ratios to it matter
        self._confusions = Confusions()

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        for kind in linear_model.LogisticRegression, linear_model.SoftmaxRegression:
            yield {"models": [preprocessing.StandardScaler() | kind(), naive_bayes.GaussianNB()]}

    @property
    def _multiclass(self) -> bool:
        return all(getattr(model, "_multiclass", True) for model in self)

    @exclusive
    def predict_proba_one(self, x: Any) -> Probabilities:  # type: ignore[override]
        """The weighted mean of the models' probabilities, or the classes' shares if all sleep."""
        return self._mix(self._serve(x))

    def predict_one(self, x: Any) -> Any:  # type: ignore[override]
        """The most probable class, or None if no class is known yet."""
        return likeliest(self.predict_proba_one(x))

    @exclusive
    def predict_proba_many(self, X: Any) -> Any:
        """A frame with a row for each row of `X`, and a column for each class."""
        batch, asked = self._serve_many(X)
        rows = [self._mix(forecasts) for forecasts in asked]
        classes: list[Any] = known(self._classes, rows)
        with contextlib.suppress(TypeError):  # classes of mixed types have no order
            classes = sorted(classes)
        return batch.table({c: np.array([row.get(c, 0.0) for row in rows]) for c in classes})

    @exclusive
    def predict_many(self, X: Any) -> Any:
        """A series with the most probable class for each row of a frame."""
        batch, asked = self._serve_many(X)
        return batch.series([likeliest(self._mix(forecasts)) for forecasts in asked])

    def _respelt(self, forecasts: Forecasts) -> Forecasts:
        """A binary model says True, where the labels may say "1"."""
        if str not in map(type, self._classes):
            return forecasts
        return {key: f and _respelt(f, self._classes) for key, f in forecasts.items()}

    def _read(self, forecasts: Forecasts) -> Forecasts:
        """The forecasts as they are mixed."""
        return self._confusions.calibrate(self._respelt(forecasts), self._classes)

    def _mix(self, given: Forecasts) -> Probabilities:
        forecasts = self._read(given)
        weights = self._panel.weigh(column(forecasts, None), self._kind(forecasts))
        if weights:
            means = mixed(forecasts, weights, known(self._classes, forecasts.values()))
        else:
            means = normalised(self._classes) or {}
        return self._smooth(means, len(means))

    def _kind(self, forecasts: Forecasts) -> int:
        place = agreed(forecasts, self._classes)
        return DISPUTED if place < 0 else 1 + place % SETS

    def _smooth(self, probabilities: dict, n_classes: int) -> dict:
        return smoothed(probabilities, SMOOTHING / (self._panel.fence.rows + 1), n_classes)

    def _new_rules(self, rule: str, bound: float | None) -> list[Rule]:
        return [read_rule(rule, bound, Cautious) for _ in range(1 + SETS)]

    def _weights(self, names: list[Hashable], kind: int = DISPUTED) -> dict[Any, float]:
        used = [k for k, rule in enumerate(self._panel.rules) if rule.records.rows]
        return super()._weights(names, min(used, default=kind))

    def _votes(self, forecasts: Any, kind: int = DISPUTED) -> dict[Any, Vote]:
        forecasts = self._read(forecasts)
        votes = super()._votes(column(forecasts, None), self._kind(forecasts))
        return {key: vote._replace(forecast=forecasts[key]) for key, vote in votes.items()}

    def _ask(self, members: Members, x: Any) -> Forecasts:
        return members.ask(x, predict_proba_one, self._report)

    def _read_label(self, y: Any, draft: dict) -> Any:
        label = read_class(y)
        return label if label in self._classes else among(self._classes, [label])[0]

    def _read_labels(self, batch: Batch, y: Any, draft: dict) -> list[Any]:
        return among(self._classes, batch.classes(y, read_class))

    def _receipt(self, panel: Panel, forecasts: Forecasts) -> Any:
        forecasts = self._read(forecasts)
        kind, classes = self._kind(forecasts), known(self._classes, forecasts.values())
        return {c: panel.serve(column(forecasts, c), kind) for c in classes}

    def _errors(self, served: Served, y: Any) -> dict[int | None, float]:
        if not (lanes := served["receipt"].get(y, {}).get("lanes")):
            return {}
        chances = column(self._read(served["forecasts"]), y)
        return {None: 1 - lanes[-1]} | {key: 1 - p for key, p in chances.items() if p is not None}

    def _number(self, y: Any) -> float:
        return list(self._classes).index(y)

    def _count(self, y: Any, w: float) -> None:
        self._classes[y] = self._classes.get(y, 0.0) + w
        self._unit = self._unit or w

    def _lesson(self, forecasts: Forecasts, y: Any, w: float, receipt: Any) -> Lesson:
        foreseeable = y in self._classes
        self._count(y, w)
        given = self._respelt(forecasts)
        forecasts = self._confusions.calibrate(given, self._classes)
        if foreseeable:
            self._confusions.learn(given, y, w / self._unit)
        n = len(known(self._classes, forecasts.values()))
        receipt = receipt and receipt.get(y)
        if receipt and receipt["lanes"]:
            lanes = self._smooth(dict(enumerate(receipt["lanes"])), n)
            receipt = receipt | {"lanes": list(lanes.values())}
        return {
            "kind": self._kind(forecasts),
            "x": self._smooth(column(forecasts, y), n),
            "y": 1.0,
            "w": w / self._unit,
            "receipt": receipt or None,
        }


def _respelt(probabilities: Probabilities, classes: Mapping[Any, float]) -> Probabilities:
    if True not in probabilities and False not in probabilities:
        return probabilities
    spellings = {truth: c for c in classes if (truth := spelt_truth(c)) is not None}
    merged: Probabilities = {}
    for label, p in probabilities.items():
        name = label if label in classes else spellings.get(label, label)
        merged[name] = merged.get(name, 0.0) + p
    return merged
