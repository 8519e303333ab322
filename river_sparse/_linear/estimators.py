"""The three linear estimators: thin twins over one base, each a memory under a head."""

import math
import warnings
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
from river import base, optim

from river_sparse._base.arguments import read_count, read_flag, read_positive
from river_sparse._base.callers import caller_level
from river_sparse._base.lock import exclusive
from river_sparse._base.saving import Saved, public
from river_sparse._linear import batches, growth, readout
from river_sparse._linear.batch.head import new_history
from river_sparse._linear.calls import learn_one, predict_one, serve, timing_of
from river_sparse._linear.formula import explanation
from river_sparse._linear.formula.fit import link_of
from river_sparse._linear.formula.formula import Formula, freeze, freeze_classes
from river_sparse._linear.guarantee.model import GuaranteedModel, read_rule
from river_sparse._linear.memory.history import FEWEST_ROWS, History
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.model import Model
from river_sparse._linear.record import new_head
from river_sparse._linear.selection.frozen import SupportFit
from river_sparse._linear.support import support_fits
from river_sparse._linear.terms.term import Term
from river_sparse._mixing import losses
from river_sparse._mixing.river_losses import compile_loss
from river_sparse._mixing.timing import read_delay
from river_sparse._rows.cells import read_mapping
from river_sparse._rows.classes import among, by_class, likeliest, read_class, truths_with
from river_sparse._rows.columns import check_support
from river_sparse._rows.frames import Batch, Floats, each_row
from river_sparse._rows.reader import Reader, read_categories
from river_sparse._rows.tables import Table, matched_frame, read_table

MANY_CLASSES = 200  # with fewer than two rows for each, these are hardly classes


class _Linear(Saved):
    def __init__(
        self,
        radius: float | None,
        max_features: int,
        delay: int | str,
        drift: bool,
        counts: bool,
        categories: Collection[Hashable] | None,
        expand: bool,
        rule: str = "adaptive",
    ) -> None:
        bound = math.inf if radius is None else read_positive("radius", radius, or_inf=True)
        capacity = min(read_count("max_features", max_features), 2**29)  # coordinates are C ints
        ordered, grows = read_flag("drift", drift), read_flag("expand", expand)
        if grows and bound < math.inf:
            raise ValueError(
                "expand=True cannot work with a radius: terms have units of their own, so no one "
                "bound suits their weights"
            )
        counted = read_flag("counts", counts)
        self.radius, self.max_features, self.delay = radius, max_features, delay
        self.drift, self.counts, self.expand = drift, counts, expand
        self.categories = read_categories(categories)
        classes, loss = isinstance(self, base.Classifier), self._loss()
        if ordered and loss:
            history = History(counted, True, growth.ROWS if grows else FEWEST_ROWS)
        else:
            history = new_history(counted, ordered)
        linked = classes or loss.has_link()
        memory = Memory(Reader(categories), history, capacity, ordered, grows, classes, linked)
        head = new_head(memory, loss, bound)
        guaranteed = read_rule(rule, bound, ordered, read_delay(delay)) == "squint"
        self._model = GuaranteedModel(memory, head, bound) if guaranteed else Model(memory, head)
        self._timing = timing_of(self._model, 1 if guaranteed else read_delay(delay))

    @property
    def _serving(self) -> Model:
        """The model to read: the one whose predictions are served."""
        return self._model.serving()

    def _loss(self) -> Any:
        """The loss's kernel, or None for a softmax."""
        return None

    def _labels(self, table: Table, y: Any) -> list[Any]:
        """Each row's label, checked."""
        raise NotImplementedError

    def _freeze(self, fits: list[SupportFit]) -> Formula:
        raise NotImplementedError

    @exclusive
    def formula(
        self,
        terms: int | str | None = None,
        keep: Collection[Hashable] = (),
        drop: Collection[Hashable] = (),
        signs: Mapping[Any, int] | None = None,
    ) -> Formula:
        """A fit on some of the terms, frozen, to print, to save as JSON, or to run as SQL.

        Parameters
        ----------
        terms
            By default the formula holds the support. A number gives the best formula of at most
            that many terms. `"all"` gives the whole model, less the weights that move nothing.
        keep
            Names that must be in the formula. A column's name stands for all its categories.
        drop
            Names that must not be in it, nor any hinge or product that reads them.
        signs
            With `{"debt": 1}` the prediction never falls as debt rises, whatever the other
            features are. With -1 it never rises. `SABOAMulticlass` takes no signs.

        """
        fits = support_fits(self._serving, terms, keep, drop, signs)
        return self._freeze(readout.for_formula(self._serving, fits))

    @property
    @exclusive
    def n_evicted(self) -> int:
        """How many names have left, or been turned away, because of `max_features`."""
        return self._model.memory.evicted

    @property
    @exclusive
    def rows_since_change(self) -> int:
        """How many rows `support` and `formula()` rest on. It drops at a lasting change."""
        model = self._serving
        return model.head.rows_since_change(model.memory)

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn from one row. Unless `counts`, only the ratios between the weights `w` matter."""
        if not isinstance(y, str):
            return learn_one(self._lock, self._timing, self._model, x, y, w)
        spellings = self._model.memory.reader.spellings  # the label has one, as a column has
        draft: dict[Hashable, Any] = {}
        learn_one(self._lock, self._timing, self._model, x, spellings.read_label(y, draft), w)
        if draft:
            spellings.learn(draft)

    @exclusive
    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn from a pandas or polars frame, as `learn_one` would from each row in turn."""
        table = self._read(X, learning=True)
        labels = self._labels(table, y)
        batches.learn_many(self._lock, self._timing, self._model, table, labels, w)

    def _read(self, X: Any, learning: bool = False) -> Table:
        reader, features = self._model.memory.reader, self._model.memory.features
        frame = matched_frame(X, reader, features)
        check_support(frame, reader, features, self._relied, learning)
        return read_table(frame, reader, features)

    @exclusive
    def _check_frame(self, X: Any, learning: bool) -> None:
        self._read(X, learning)

    def _relied(self) -> list[Hashable]:
        """The features in the support, and those that its terms are made of."""
        names = [name for fit in support_fits(self._serving) for name in fit.weights]
        return [k for name in names for k in (name.features if isinstance(name, Term) else [name])]

    def _predictions(self, X: Any) -> tuple[Batch, Floats]:
        table = self._read(X)
        return table.batch, batches.predict_many(self._timing, self._model, table)


class _Scalar(_Linear):
    """One score for each row."""

    _truths: tuple[Any, Any] = False, True  # as a classifier's latest labels were spelt

    def _labels(self, table: Table, y: Any) -> list[Any]:
        labels = table.batch.labels(y, self._model.memory.reader.spellings, table.draft)
        return each_row(table.batch.frame, self._model.head.check, labels.tolist())

    @property
    @exclusive
    def weights(self) -> dict[Hashable, float]:
        """The weight of every feature in the model, in the user's units. It is a copy."""
        return readout.weights(self._serving)[0]

    @property
    @exclusive
    def intercept(self) -> float:
        """The score of a row whose features are all 0."""
        return self._serving.intercepts()[0]

    @property
    @exclusive
    def support(self) -> dict[Hashable, float]:
        """The features that stand clear of chance, with the weights of the fit on them alone."""
        return dict(support_fits(self._serving)[0].weights)

    @property
    @exclusive
    def grid(self) -> list[readout.GridPoint]:
        """The sparse points as `(name, share, weights)`, largest share of the mixture first."""
        return readout.grid(self._serving)

    def _freeze(self, fits: list[SupportFit]) -> Formula:
        memory, head = self._serving.memory, self._serving.head
        link = link_of(head.loss)
        return freeze(fits[0], link, memory.reader.spelling, memory.bounds(), self._truths)

    @exclusive
    def explain_one(self, x: Mapping[Any, Any]) -> explanation.Explanation:
        """A dict for each term of the score, the largest contribution in size first.

        Its keys are `name`, `value`, `weight`, `contribution`, `origin` and `given`. The value is
        counted from the origin, which is 0 unless the feature is a date's trend or lies far from 0.
        The contributions add up to the score, with "Intercept" and any amount "Held back".
        """
        return readout.explain(self._serving, x)[0]

    def debug_one(self, x: Mapping[Any, Any], decimals: int = 5) -> str:
        """`explain_one` as a table."""
        return explanation.table(self.explain_one(x), decimals)


@public()
class SABOALinear(_Scalar, base.MiniBatchRegressor):
    """Sparse online linear regression, with no step size, scaler or penalty to tune.

    Sparse and ridge fits do the work, weighed by a mixture in the manner of Bernstein Online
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
        How late the labels come. `"auto"` works it out from the calls. 0 and 1 say that they are
        on time, and a larger number how many rows late.
    drift
        `False` says that the rows are one table, whose order means nothing.
    counts
        `True` says that `w` is a number of identical observations.
    categories
        The names whose values are codes, even if they look like numbers, such as a postcode.
    expand
        `True` lets the model grow the hinges and products that it needs. Each is a feature of its
        own, named by a `Term`. It cannot be used with `radius`.
    rule
        `"squint"` mixes the model with the paper's SABOA, which proves a bound on its risk at the
        price of slower rows. It needs a `radius`, and labels on time.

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
        delay: int | str = "auto",
        drift: bool = True,
        counts: bool = False,
        categories: Collection[Hashable] | None = None,
        expand: bool = False,
        rule: str = "adaptive",
    ) -> None:
        self.loss = loss
        self.rule = rule
        super().__init__(radius, max_features, delay, drift, counts, categories, expand, rule)

    def _loss(self) -> losses.Loss:
        kernel = compile_loss(self.loss)
        return losses.Extended(self.loss) if isinstance(kernel, losses.Custom) else kernel

    def predict_one(self, x: Mapping[Any, Any]) -> float:
        """The prediction for one row. It is 0 until a row has been learnt, or 1 with `Poisson`."""
        return predict_one(self._lock, self._timing, self._model, x)

    @exclusive
    def predict_many(self, X: Any) -> Any:
        """A series of predictions, of the frame's kind and with its index."""
        batch, predictions = self._predictions(X)
        return batch.series(predictions)


@public()
class SABOAClassifier(_Scalar, base.MiniBatchClassifier):
    """Sparse online logistic regression: `SABOALinear`'s twin on the log loss.

    Labels are booleans, 0 and 1, or those as text, and then the answers are that text too. For
    other labels, use `SABOAMulticlass`.

    Parameters
    ----------
    radius
        If given, Σ|weights| stays at or below it, in your own units. The intercept is free.
    max_features
        The most names that the model keeps. Past it the rarest leave, never those in `support`.
    delay
        How late the labels come. `"auto"` works it out from the calls. 0 and 1 say that they are
        on time, and a larger number how many rows late.
    drift
        `False` says that the rows are one table, whose order means nothing.
    counts
        `True` says that `w` is a number of identical observations.
    categories
        The names whose values are codes, even if they look like numbers, such as a postcode.
    expand
        `True` lets the model grow the hinges and products that it needs. Each is a feature of its
        own, named by a `Term`. It cannot be used with `radius`.
    rule
        `"squint"` mixes the model with the paper's SABOA, which proves a bound on its risk at the
        price of slower rows. It needs a `radius`, and labels on time.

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
        delay: int | str = "auto",
        drift: bool = True,
        counts: bool = False,
        categories: Collection[Hashable] | None = None,
        expand: bool = False,
        rule: str = "adaptive",
    ) -> None:
        self.rule = rule
        super().__init__(radius, max_features, delay, drift, counts, categories, expand, rule)

    def _loss(self) -> losses.Loss:
        return losses.Logistic()

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn from one row. Unless `counts`, only the ratios between the weights `w` matter."""
        learn_one(self._lock, self._timing, self._model, x, y, w)
        if y not in self._truths:
            self._truths = truths_with(self._truths, y)

    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn from a pandas or polars frame, as `learn_one` would from each row in turn."""
        super().learn_many(X, y, w)
        labels = np.asarray(y)
        for label in dict.fromkeys((labels if labels.dtype.kind in "OU" else labels[:1]).tolist()):
            if label not in self._truths:
                self._truths = truths_with(self._truths, label)

    def predict_proba_one(self, x: Mapping[Any, Any], **kwargs: Any) -> dict[Any, float]:
        """The probabilities of `False` and `True`, keyed as the labels spell them."""
        p = predict_one(self._lock, self._timing, self._model, x)
        no, yes = self._truths
        return {no: 1 - p, yes: p}

    @exclusive
    def predict_proba_many(self, X: Any) -> Any:
        """A frame with the columns `False` and `True`, of the same kind and index as X."""
        batch, p = self._predictions(X)
        return batch.table(dict(zip(self._truths, (1 - p, p), strict=True)))

    @exclusive
    def predict_many(self, X: Any) -> Any:
        """A series of labels, of the frame's kind and with its index."""
        batch, p = self._predictions(X)
        return batch.series(np.array(self._truths)[np.greater(p, 0.5).astype(int)])


@public()
class SABOAMulticlass(_Linear, base.MiniBatchClassifier):
    """Sparse online softmax regression, for any number of classes, with nothing to tune.

    A label is any hashable value but a blank: `"1"` and `1` are two classes. A new class may come
    at any time, up to 1,200. Rows are raw, as for `SABOALinear`. All classes share one feature map
    and one history, and are fitted together.

    Parameters
    ----------
    radius
        If given, each class's Σ|weights| stays at or below it, in your own units.
    max_features
        The most names that the model keeps. Past it the rarest leave, but none with a clear effect.
    delay
        How late the labels come. `"auto"` works it out from the calls. 0 and 1 say that they are
        on time, and a larger number how many rows late.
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

    def __init__(
        self,
        radius: float | None = None,
        max_features: int = 1_000_000,
        delay: int | str = "auto",
        drift: bool = True,
        counts: bool = False,
        categories: Collection[Hashable] | None = None,
        expand: bool = False,
    ) -> None:
        super().__init__(radius, max_features, delay, drift, counts, categories, expand)

    def _labels(self, table: Table, y: Any) -> list[Any]:
        return among(self._model.head.classes, table.batch.classes(y, read_class))

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn from one row. Unless `counts`, only the ratios between the weights `w` matter."""
        label, classes = read_class(y), self._model.head.classes
        before = len(classes)
        label = label if label in classes else among(classes, [label])[0]
        learn_one(self._lock, self._timing, self._model, x, label, w)
        if len(classes) > before:
            self._warn_of_many(before)

    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn from a pandas or polars frame, as `learn_one` would from each row in turn."""
        before = len(self._model.head.classes)
        super().learn_many(X, y, w)
        self._warn_of_many(before)

    def _warn_of_many(self, before: int) -> None:
        """Only once the rows are whole, since the user may have made warnings errors."""
        classes = len(self._model.head.classes)
        if before < MANY_CLASSES <= classes and self._model.memory.history.end < 2 * classes:
            warnings.warn(
                "most labels are new, and each becomes a class that every row must score: to "
                "predict a number, use SABOALinear",
                stacklevel=caller_level(),
            )

    def _by_class(self, values: list[Any]) -> dict[Any, Any]:
        return dict(zip(self._model.head.classes, values, strict=True))

    @property
    def _multiclass(self) -> bool:
        return True

    @property
    @exclusive
    def weights(self) -> dict[Any, dict[Hashable, float]]:
        """For each class, the weight of every feature, in the user's units. It is a copy."""
        return self._by_class(readout.weights(self._serving))

    @property
    @exclusive
    def intercept(self) -> dict[Any, float]:
        """Each class's score on a row whose features are all 0."""
        return self._by_class(self._serving.intercepts())

    @property
    @exclusive
    def support(self) -> dict[Any, dict[Hashable, float]]:
        """For each class, the features that stand clear of chance."""
        return self._by_class([dict(fit.weights) for fit in support_fits(self._serving)])

    def _freeze(self, fits: list[SupportFit]) -> Formula:
        memory = self._serving.memory
        return freeze_classes(self._by_class(fits), memory.reader.spelling, memory.bounds())

    @exclusive
    def explain_one(self, x: Mapping[Any, Any]) -> dict[Any, explanation.Explanation]:
        """For each class, likeliest first, its score's terms as in `SABOALinear.explain_one`."""
        return self._explained(x)[0]

    @exclusive
    def debug_one(self, x: Mapping[Any, Any], decimals: int = 5) -> str:
        """`explain_one` as a table for each class."""
        return explanation.tables(*self._explained(x), decimals)

    def _explained(self, x: Mapping[Any, Any]) -> tuple[dict[Any, Any], dict[Any, float]]:
        chances = self._by_class(self._serving.predict(read_mapping(x)))
        return explanation.likeliest_first(readout.explain(self._serving, x), chances), chances

    @exclusive
    def predict_proba_one(self, x: Mapping[Any, Any], **kwargs: Any) -> dict[Any, float]:
        """The probability of each class seen so far, in the order in which they first came."""
        return self._by_class(serve(self._timing, self._model, x))

    @exclusive
    def predict_proba_many(self, X: Any) -> Any:
        """A frame with a column for each class, of the same kind and index as X."""
        return by_class(*self._predict_many(X))

    @exclusive
    def predict_many(self, X: Any) -> Any:
        """A series with each row's likeliest class, of the frame's kind and with its index."""
        return likeliest(*self._predict_many(X))

    def _predict_many(self, X: Any) -> tuple[Batch, list[Hashable], Floats]:
        batch, chances = self._predictions(X)
        classes = list(self._model.head.classes)
        return batch, classes, chances.reshape(len(batch), len(classes)).T
