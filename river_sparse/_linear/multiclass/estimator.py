"""`SABOAMulticlass`, the public face of the multiclass model."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
from river import base

from river_sparse._base.saving import Saved, public
from river_sparse._linear.arguments import keep_arguments
from river_sparse._linear.formula.formula import Formula, freeze_classes
from river_sparse._linear.multiclass import readout
from river_sparse._linear.multiclass.model import Multinomial
from river_sparse._linear.multiclass.support import support_fits
from river_sparse._linear.multiclass.timing import timing_for
from river_sparse._mixing.late import read_delay
from river_sparse._rows.cells import read_weight
from river_sparse._rows.classes import by_class, likeliest, read_class
from river_sparse._rows.frames import Batch, Floats
from river_sparse._rows.records import read_records
from river_sparse._rows.tables import read_table


@public()
class SABOAMulticlass(Saved, base.MiniBatchClassifier):
    """Sparse online softmax regression, for any number of classes, with nothing to tune.

    A label is any hashable value, taken as it is: `"1"` and `1` are two classes. A new class may
    come at any time. Rows are raw, as for `SABOALinear`. All classes share one feature map and one
    history, and are fitted together.

    Parameters
    ----------
    radius
        If given, each class's Σ|weights| stays at or below it, in your own units.
    max_features
        The most names that the model keeps. Past it the rarest leave, but none with a clear effect.
    delay
        How late the labels come: a number of rows, or `"auto"` to work it out from the calls.
    drift
        `False` says that the rows are one table, whose order means nothing.
    counts
        `True` says that `w` is a number of identical observations.
    categories
        The names whose values are codes, even if they look like numbers, such as a postcode.
    expand
        `True` lets the model grow the hinges and products that it needs. Each is a feature of its
        own, named by a `Term`. It cannot be used with `radius`.

    Attributes
    ----------
    weights : dict
        For each class, the weight of each feature. The probabilities are the softmax of the scores
        `intercept[c] + Σ weights[c][k]·x[k]`, unless a value is missing or is held back.
    intercept : dict
    support : dict
        For each class, its selected features, largest effect first, with the weights of the joint
        fit on them alone.
    n_evicted : int
        How many names `max_features` has pushed out.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> from river_sparse import SABOAMulticlass

    >>> model = SABOAMulticlass()
    >>> evaluate.progressive_val_score(datasets.ImageSegments(), model, metrics.Accuracy())
    Accuracy: 9...%
    >>> x, y = next(iter(datasets.ImageSegments()))
    >>> model.predict_one(x), y
    ('path', 'path')

    """

    categories: Collection[Hashable] | None

    def __init__(
        self,
        radius: float | None = None,
        max_features: int = 1_000_000,
        delay: int | str = 0,
        drift: bool = True,
        counts: bool = False,
        categories: Collection[Hashable] | None = None,
        expand: bool = False,
    ) -> None:
        settings = keep_arguments(
            self, radius, max_features, delay, drift, counts, categories, expand
        )
        self._model: Any = Multinomial(*settings)
        if expand:
            self._model.expand()
        self._timing = timing_for(read_delay(delay), self._model)

    @property
    def _multiclass(self) -> bool:
        return True

    @property
    def weights(self) -> dict[Any, dict[Hashable, float]]:
        """For each class, the weight of every feature, in the user's units. It is a copy."""
        return readout.weights(self._model)

    @property
    def intercept(self) -> dict[Any, float]:
        """Each class's score on a row whose features are all 0."""
        return readout.intercepts(self._model)

    @property
    def support(self) -> dict[Any, dict[Hashable, float]]:
        """For each class, the features that stand clear of chance. Each call selects them anew."""
        return {label: fit.weights for label, fit in support_fits(self._model).items()}

    @property
    def n_evicted(self) -> int:
        """How many names have left, or been turned away, because of `max_features`."""
        return self._model.evicted

    def formula(self) -> Formula:
        """The fit on the support, frozen, to print, to save as JSON, or to run as SQL."""
        model = self._model
        return freeze_classes(support_fits(model), model.reader.codes, readout.usual(model))

    def debug_one(self, x: Mapping[Any, Any], decimals: int = 5) -> str:
        """For each class, a table of each feature's value, weight and contribution to its score."""
        return readout.explain(self._model, x, decimals)

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn from one row. Unless `counts`, only the ratios between the weights `w` matter."""
        self._timing.learn(self._model, x, read_class(y), read_weight(w))

    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn from a pandas or polars frame, as `learn_one` would from each row in turn."""
        model = self._model
        table = read_table(X, model.reader, model.features)
        labels, weights = table.batch.classes(y, read_class), table.batch.weights(w).tolist()
        if any(weights):
            table.teach(model.reader)
            for x, label, weight in zip(read_records(X)[1], labels, weights, strict=True):
                self._timing.in_batches().learn(model, x, label, weight)

    def predict_proba_one(self, x: Mapping[Any, Any], **kwargs: Any) -> dict[Any, float]:
        """The probability of each class seen so far, in the order in which they first came."""
        return dict(zip(self._model.classes, self._timing.predict(self._model, x), strict=True))

    def predict_proba_many(self, X: Any) -> Any:
        """A frame with a column for each class, of the same kind and index as X."""
        return by_class(*self._predict_many(X))

    def predict_many(self, X: Any) -> Any:
        """A series with each row's likeliest class, of the frame's kind and with its index."""
        return likeliest(*self._predict_many(X))

    def _predict_many(self, X: Any) -> tuple[Batch, list[Hashable], Floats]:
        model, timing = self._model, self._timing.in_batches()
        batch = read_table(X, model.reader, model.features).batch
        chances = np.array([timing.predict(model, x) for x in read_records(X)[1]])
        return batch, list(model.classes), chances.reshape(len(batch), len(model.classes)).T
