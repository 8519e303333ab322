"""scikit-learn twins of the linear models, for cross-validation, pipelines and searches.

They take raw frames, with text, dates and missing cells, and also arrays and sparse matrices, whose
columns are named `x0`, `x1` and so on. They need `pip install "river_sparse[sklearn]"`.
"""

from collections.abc import Collection, Hashable, Iterator
from numbers import Integral
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from river import optim
from scipy import sparse

from river_sparse._base.extras import needs_extra
from river_sparse._linear import estimators
from river_sparse._linear.formula.formula import Formula
from river_sparse._linear.terms.term import Term
from river_sparse._rows.frames import as_frame, check_pairing
from river_sparse._rows.names import Derived
from river_sparse._rows.reader import read_categories

with needs_extra("sklearn"):
    import pandas as pd
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import validation
    from sklearn.utils.multiclass import check_classification_targets

__all__ = ["SABOAClassifier", "SABOARegressor"]

# A matrix's unstored cell is 0, but the model may read an absent key as "not given". So zeros are
# written out for the columns with this share stored, and for this many others that are no words.
OFTEN_STORED, MOST_WRITTEN = 0.05, 256


class _Twin(BaseEstimator):
    """Hands checked rows to `model_`, the River estimator that the subclass builds."""

    model_: Any

    def __init__(
        self,
        radius: float | None = None,
        max_features: int = 1_000_000,
        drift: bool = False,
        counts: bool = False,
        categories: Collection[Hashable] | None = None,
        expand: bool = False,
    ) -> None:
        self.radius, self.max_features, self.drift = radius, max_features, drift
        self.counts, self.categories, self.expand = counts, categories, expand

    def formula(self, *args: Any, **kwargs: Any) -> Formula:
        """The model's frozen formula. It takes the same arguments as `SABOALinear.formula`."""
        validation.check_is_fitted(self)
        return self.model_.formula(*args, **kwargs)

    def _coefficients(self, weights: dict[Hashable, float]) -> list[float]:
        """Each column's weight. An indicator of its gaps or of a far value is left out."""
        for name in weights:
            is_text = isinstance(name, Derived) and name.column not in weights
            if is_text or (
                isinstance(name, Term) and {f.kind for f in name.factors} != {"missing"}
            ):
                raise AttributeError(
                    f"coef_ needs one weight for each column, but the model has the term {name}: "
                    "read model_.weights"
                )
        return [weights.get(name, 0.0) for name in self._names]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags

    def _build(self, **settings: Any) -> Any:
        raise NotImplementedError

    def _learn(self, X: Any, y: Any, sample_weight: Any, anew: bool) -> Self:
        if anew and hasattr(self, "model_"):
            del self.model_
        X = self._table(X, anew)
        validation.check_consistent_length(X, y)
        _check_index(X, sample_weight, "sample_weight")
        w = validation._check_sample_weight(sample_weight, y, ensure_non_negative=True)
        model = self._build(**self._settings()) if anew else self.model_
        if sparse.issparse(X):
            for x, label, weight in zip(self._rows(X), y.tolist(), w.tolist(), strict=True):
                model.learn_one(x, label, weight)
        else:
            model.learn_many(X, y, w)
        self.model_ = model
        return self

    def _settings(self) -> dict[str, Any]:
        """The parameters, with each of the `categories` as the name of a column."""
        codes = []
        columns = self.categories
        if isinstance(columns, Collection) and {type(c) for c in columns} in ({bool}, {np.bool_}):
            if len(columns) != len(self._names):
                raise ValueError(f"a mask in categories needs {len(self._names)} booleans")
            columns = [j for j, is_code in enumerate(columns) if is_code]
        for column in read_categories(columns) or ():
            if column in self._names:
                codes.append(column)
            elif isinstance(column, Integral) and 0 <= int(column) < len(self._names):
                codes.append(self._names[int(column)])
            else:
                raise ValueError(f"categories names {column!r:.60}, which is no column of X")
        return self.get_params(deep=False) | {"categories": codes}

    def _table(self, X: Any, anew: bool = False) -> Any:
        """A frame with the names of the first one, or a sparse matrix."""
        frame = nw.from_native(X, eager_only=True, pass_through=True)
        is_frame = isinstance(frame, nw.DataFrame)
        if not is_frame or 0 in frame.shape:
            X = validation.check_array(
                X, "csr", dtype=None, ensure_all_finite=False, estimator=self
            )
        validation.validate_data(self, X, reset=anew, skip_check_array=True)
        if anew:
            self._names: list[Any] = frame.columns if is_frame else _default_names(X.shape[1])
            self._dense = _written_out(X) if sparse.issparse(X) else np.arange(X.shape[1])
        if not sparse.issparse(X) and len(self._dense) < len(self._names):
            return sparse.csr_array(np.asarray(X, float))  # its zeros are read as those learnt were
        if sparse.issparse(X):
            return X
        if is_frame and frame.columns == self._names:
            return X
        if is_frame and set(frame.columns) == set(self._names):
            raise ValueError("X must have its columns in the same order as when it was fitted")
        table = pd.DataFrame(X.to_numpy() if is_frame else X)
        return table.set_axis(pd.Index(self._names, tupleize_cols=False), axis=1)

    def _rows(self, X: Any) -> Iterator[dict[Hashable, float]]:
        X = sparse.csr_array(X, dtype=float, copy=True)
        X.sum_duplicates()
        names, codes = self._names, self._settings()["categories"]
        zeros = dict.fromkeys([*(names[j] for j in self._dense), *codes], 0.0)
        for start, end in zip(X.indptr, X.indptr[1:], strict=False):
            cells = zip(X.indices[start:end].tolist(), X.data[start:end].tolist(), strict=True)
            yield zeros | {names[j]: value for j, value in cells if value}


class SABOARegressor(RegressorMixin, _Twin):
    """`river_sparse.SABOALinear` as a scikit-learn regressor.

    It has the same parameters but for `delay`, and `drift` is `False` unless you set it. The
    `categories` are names or positions of columns, or a mask. `sample_weight` is the model's `w`.

    Attributes
    ----------
    coef_ : array
        The weight of each column. There is none with categories, dates or grown terms.
    intercept_ : float
    model_ : SABOALinear
        The River model, with its `weights`, `support` and `debug_one`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.model_selection import cross_val_score
    >>> from river_sparse.sklearn import SABOARegressor

    >>> X = pd.DataFrame({"city": ["Lille", "Nice", None] * 100, "area": range(300)})
    >>> y = 2 * X["area"] + 50 * (X["city"] == "Nice")
    >>> cross_val_score(SABOARegressor(), X, y).round(2)
    array([1., 1., 1., 1., 1.])

    """

    def __init__(
        self,
        loss: optim.losses.RegressionLoss | None = None,
        radius: float | None = None,
        max_features: int = 1_000_000,
        drift: bool = False,
        counts: bool = False,
        categories: Collection[Hashable] | None = None,
        expand: bool = False,
    ) -> None:
        self.loss = loss
        super().__init__(radius, max_features, drift, counts, categories, expand)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Forget all, and learn these rows."""
        return self._learn(X, _labels(self, X, y, float), sample_weight, anew=True)

    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn these rows too."""
        return self._learn(
            X, _labels(self, X, y, float), sample_weight, not hasattr(self, "model_")
        )

    def predict(self, X: Any) -> np.ndarray:
        validation.check_is_fitted(self)
        X = self._table(X)
        if sparse.issparse(X):
            return np.array([self.model_.predict_one(x) for x in self._rows(X)])
        return np.array(self.model_.predict_many(X), float)

    @property
    def coef_(self) -> np.ndarray:
        validation.check_is_fitted(self)
        return np.array(self._coefficients(self.model_.weights))

    @property
    def intercept_(self) -> float:
        validation.check_is_fitted(self)
        return self.model_.intercept

    def _build(self, **settings: Any) -> Any:
        return estimators.SABOALinear(**settings)


class SABOAClassifier(ClassifierMixin, _Twin):
    """`river_sparse.SABOAClassifier`, or `SABOAMulticlass` for more classes, in scikit-learn.

    The parameters are those of `SABOARegressor`, without `loss`.

    Attributes
    ----------
    classes_ : array
        The labels in order. Of two, `model_` and `formula()` call the second `True`.
    coef_, intercept_ : array
        As in `LogisticRegression`: one row for two classes, and else a row for each.
    model_ : SABOAClassifier or SABOAMulticlass
        The River model.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.model_selection import cross_val_score
    >>> from river_sparse.sklearn import SABOAClassifier

    >>> X, y = load_wine(return_X_y=True)
    >>> print(cross_val_score(SABOAClassifier(), X, y, cv=2).mean())
    0.9...

    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Forget all, and learn these rows."""
        y = _labels(self, X, y)
        self.classes_ = np.unique(y)
        return self._learn(X, self._as_learnt(y), sample_weight, anew=True)

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None) -> Self:
        """Learn these rows too. The first call must list all the `classes`."""
        y, anew = _labels(self, X, y), not hasattr(self, "model_")
        if anew and classes is None:
            raise ValueError("classes must be passed on the first call to partial_fit")
        if anew:
            self.classes_ = np.unique(classes)
        elif classes is not None and not np.array_equal(np.unique(classes), self.classes_):
            raise ValueError(f"classes must stay {self.classes_!r:.200}, as on the first call")
        if unknown := set(y.tolist()) - set(self.classes_.tolist()):
            raise ValueError(f"y holds {unknown.pop()!r:.40}, which is not among the classes")
        return self._learn(X, self._as_learnt(y), sample_weight, anew)

    def predict_proba(self, X: Any) -> np.ndarray:
        """A column for each of `classes_`. A class that has had no row has the probability 0."""
        validation.check_is_fitted(self)
        X, labels = self._table(X), self._as_learnt(self.classes_).tolist()
        if sparse.issparse(X):
            rows = map(self.model_.predict_proba_one, self._rows(X))
            return np.array([[row.get(label, 0.0) for label in labels] for row in rows])
        seen = self.model_.predict_proba_one({})  # in the order of the frame's columns
        chances = np.zeros((X.shape[0], len(labels)))
        chances[:, list(map(labels.index, seen))] = np.asarray(self.model_.predict_proba_many(X))
        return chances

    def predict(self, X: Any) -> np.ndarray:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    @property
    def coef_(self) -> np.ndarray:
        validation.check_is_fitted(self)
        return np.array(list(map(self._coefficients, self._by_score(self.model_.weights, {}))))

    @property
    def intercept_(self) -> np.ndarray:
        validation.check_is_fitted(self)
        return np.array(self._by_score(self.model_.intercept, -np.inf))

    def _by_score(self, found: Any, unseen: Any) -> list[Any]:
        """An attribute of the model in the order of `classes_`, some of which may be `unseen`."""
        if len(self.classes_) == 2:
            return [found]
        return [found.get(label, unseen) for label in self.classes_.tolist()]

    def _as_learnt(self, y: np.ndarray) -> np.ndarray:
        return y == self.classes_[1] if len(self.classes_) == 2 else y

    def _build(self, **settings: Any) -> Any:
        if len(self.classes_) == 2:
            return estimators.SABOAClassifier(**settings)
        return estimators.SABOAMulticlass(**settings)


def _written_out(X: Any) -> np.ndarray:
    """The columns of a sparse matrix whose zeros the model is given."""
    if X.shape[1] <= MOST_WRITTEN:
        return np.arange(X.shape[1])
    X = sparse.csc_array(X, dtype=float)
    stored = np.ravel((X != 0).sum(axis=0))
    is_amount = np.ravel((abs(X) > 1).sum(axis=0)) > stored / 2  # a word's count or TF-IDF is not
    amounts = np.flatnonzero(is_amount)[np.argsort(-stored[is_amount], kind="stable")]
    return np.union1d(np.flatnonzero(stored >= OFTEN_STORED * X.shape[0]), amounts[:MOST_WRITTEN])


def _default_names(n: int) -> list[Hashable]:
    return [f"x{j}" for j in range(n)]


def _check_index(X: Any, column: Any, name: str) -> None:
    if isinstance(X, pd.DataFrame) and hasattr(column, "iloc") and len(column) == len(X):
        check_pairing(as_frame(X), column, name, (len(X),))


def _labels(twin: _Twin, X: Any, y: Any, kind: type | None = None) -> np.ndarray:
    if y is None:
        name = type(twin).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None")
    _check_index(X, y, "y")
    y = validation.column_or_1d(y, warn=True)
    y = validation.check_array(y, ensure_2d=False, dtype=kind, input_name="y")
    if kind is None:
        check_classification_targets(y)
    return y
