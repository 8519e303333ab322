"""`SABOALinear` and `SABOAClassifier`: thin twins over one compiled model."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
from river import base, optim

from river_sparse._base.saving import Saved, public
from river_sparse._linear import batches, readout
from river_sparse._linear.arguments import keep_arguments
from river_sparse._linear.formula.fit import link_of
from river_sparse._linear.formula.formula import Formula, freeze
from river_sparse._linear.model import Model
from river_sparse._linear.support import support_fit
from river_sparse._linear.timing import timing_for
from river_sparse._mixing import losses
from river_sparse._mixing.late import read_delay
from river_sparse._mixing.river_losses import compile_loss


class _Linear(Saved):
    categories: Collection[Hashable] | None

    def __init__(
        self,
        loss: losses.Loss,
        radius: float | None,
        max_features: int,
        delay: int | str,
        drift: bool,
        counts: bool,
        categories: Collection[Hashable] | None,
        expand: bool,
    ) -> None:
        settings = keep_arguments(
            self, radius, max_features, delay, drift, counts, categories, expand
        )
        self._model: Any = Model(loss, *settings)
        if expand:
            self._model.expand()
        self._timing: Any = timing_for(read_delay(delay), self._model)

    @property
    def weights(self) -> dict[Hashable, float]:
        """The weight of every feature in the model, in the user's units. It is a copy."""
        return readout.weights(self._model)

    @property
    def intercept(self) -> float:
        """The score of a row whose features are all 0."""
        return readout.intercept(self._model)

    @property
    def support(self) -> dict[Hashable, float]:
        """The features that stand clear of chance, with the weights of the fit on them alone."""
        return support_fit(self._model).weights

    @property
    def grid(self) -> list[readout.GridPoint]:
        """The sparse points as `(name, share, weights)`, largest share of the mixture first."""
        return readout.grid(self._model)

    @property
    def n_evicted(self) -> int:
        """How many names have left, or been turned away, because of `max_features`."""
        return self._model.evicted

    def formula(self) -> Formula:
        """The fit on the support, frozen, to print, to save as JSON, or to run as SQL."""
        link = "logistic" if isinstance(self, base.Classifier) else link_of(self._model.loss)
        model = self._model
        return freeze(support_fit(model), link, model.reader.codes, readout.usual(model))

    def debug_one(self, x: Mapping[Any, Any], decimals: int = 5) -> str:
        """A table of each feature's value, weight and contribution to the score."""
        return readout.explain(self._model, x, decimals)

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn from one row. Unless `counts`, only the ratios between the weights `w` matter."""
        self._timing.learn(self._model, x, y, w)

    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn from a pandas or polars frame, as `learn_one` would from each row in turn."""
        batches.learn_many(self._model, self._timing, X, y, w)


@public()
class SABOALinear(_Linear, base.MiniBatchRegressor):
    """Sparse online linear regression, with no step size, scaler or penalty to tune.

    It mixes the corners of an ℓ1 ball with a grid of sparse points, by Bernstein Online
    Aggregation. Every expert is linear, so the model is too. Give it raw features: it centres and
    scales them itself, and reads numeric text, categories and dates as a file holds them. An
    absent key, `None`, NaN, ±inf, `""` and `"NA"` all mean "not given".

    Parameters
    ----------
    loss
        A convex regression loss from `river.optim.losses`, or your own subclass of
        `RegressionLoss`. The default is the squared loss.
    radius
        If given, Σ|weights| stays at or below it, in your own units. The intercept is free.
    max_features
        The most names that the model keeps. Past it the rarest leave, never those in `support`.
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
        The weight of each feature. With nothing missing, the prediction is
        `intercept + Σ weights[k]·x[k]`, passed through the loss's `mean_func`, unless that goes
        further than the evidence does. `debug_one` then shows what is held back.
    intercept : float
    support : dict
        The selected features, largest effect first, with the weights of the fit on them alone.
    grid : list
        The current sparse points, each with its share of the mixture.
    n_evicted : int
        How many names `max_features` has pushed out.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> from river_sparse import SABOALinear

    >>> model = SABOALinear()
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE())
    MAE: 0.1...

    >>> model = SABOALinear()
    >>> for i in range(100):
    ...     model.learn_one({"a": i % 7, "b": i % 5}, 2 * (i % 7) + 10)
    >>> {name: round(weight, 3) for name, weight in model.support.items()}
    {'a': 2.0}
    >>> round(model.predict_one({"a": 100, "b": 1}), 1)
    210.0

    """

    def __init__(
        self,
        loss: optim.losses.RegressionLoss | None = None,
        radius: float | None = None,
        max_features: int = 1_000_000,
        delay: int | str = 0,
        drift: bool = True,
        counts: bool = False,
        categories: Collection[Hashable] | None = None,
        expand: bool = False,
    ) -> None:
        self.loss = loss
        kernel = compile_loss(loss)
        kernel = losses.Extended(loss) if isinstance(kernel, losses.Custom) else kernel
        super().__init__(kernel, radius, max_features, delay, drift, counts, categories, expand)

    def predict_one(self, x: Mapping[Any, Any]) -> float:
        """The prediction for one row. It is 0 until a row has been learnt, or 1 with `Poisson`."""
        return self._timing.expect(self._model, x)

    def predict_many(self, X: Any) -> Any:
        """A series of predictions, of the frame's kind and with its index."""
        batch, predictions = batches.predict_many(self._model, self._timing, X)
        return batch.series(predictions)


@public()
class SABOAClassifier(_Linear, base.MiniBatchClassifier):
    """Sparse online logistic regression: `SABOALinear`'s twin on the log loss.

    Labels are booleans, 0 and 1, or those as text. For other labels, use `SABOAMulticlass`.

    Parameters
    ----------
    radius
        If given, Σ|weights| stays at or below it, in your own units. The intercept is free.
    max_features
        The most names that the model keeps. Past it the rarest leave, never those in `support`.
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
    weights, intercept, support, grid, n_evicted
        As in `SABOALinear`. The score `intercept + Σ weights[k]·x[k]` is the log-odds of `True`.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> from river_sparse import SABOAClassifier

    >>> model = SABOAClassifier()
    >>> evaluate.progressive_val_score(datasets.Phishing(), model, metrics.LogLoss())
    LogLoss: 0.2...
    >>> {"empty_server_form_handler", "popup_window", "https"} <= set(model.support)
    True

    """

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
        super().__init__(
            losses.Logistic(), radius, max_features, delay, drift, counts, categories, expand
        )

    def predict_proba_one(self, x: Mapping[Any, Any], **kwargs: Any) -> dict[Any, float]:
        """The probabilities of `False` and `True`."""
        p = self._timing.expect(self._model, x)
        return {False: 1 - p, True: p}

    def predict_proba_many(self, X: Any) -> Any:
        """A frame with the columns `False` and `True`, of the same kind and index as X."""
        batch, p = batches.predict_many(self._model, self._timing, X)
        return batch.table({False: 1 - p, True: p})

    def predict_many(self, X: Any) -> Any:
        """A series of booleans, of the frame's kind and with its index."""
        batch, p = batches.predict_many(self._model, self._timing, X)
        return batch.series(np.greater(p, 0.5))
