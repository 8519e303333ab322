"""`Formula`, the public face of a frozen fit."""

import copy
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, Self

import numpy as np

from river_sparse._base.saving import Saved, public
from river_sparse._linear.formula import as_json, as_sql, explanation, report
from river_sparse._linear.formula.fit import Bounds, Fit, Score
from river_sparse._linear.formula.scorer import Scorer
from river_sparse._linear.terms.term import Term
from river_sparse._rows.classes import by_class, likeliest
from river_sparse._rows.frames import Batch, Floats, as_frame
from river_sparse._rows.names import column_of
from river_sparse._rows.reading import Spelling

SpellingOf = Callable[[Hashable], Spelling]  # of a column


@public()
class Formula(Saved):
    """A linear model's fit on its support, frozen: to read, to ship, and to run elsewhere.

    Get one from `model.formula()` or `Formula.from_json(text)`. It prints as a table, takes the
    same raw rows as the model, and holds none of the rows that were learnt. It does name the
    categories and ids that it has weights for.

    Attributes
    ----------
    intercept : float
    weights : dict
        The weight of each feature, largest effect first. The score is
        `intercept + Σ weights[k]·x[k]`.
    intercept_error : float
    standard_errors : dict
        They ignore that the features were selected on the same rows, so they are too small for a
        feature that only just made it. One that cannot be estimated is NaN.
    fills : dict
        The value that stands in for each feature where it is missing.
    usual : dict
        The bounds `(low, high)` of each feature that has held far values, such as −999. A value
        outside them counts as missing. One that recurs may have a weight of its own, as `x=-999`.
    bounds : tuple
        The score is kept between these two. They are finite only under the log link.
    link : str
        `"identity"` if the score is the prediction, `"log"` if it is its logarithm, and
        `"logistic"` if it is the log-odds of `True`. With `"softmax"` each class has a score, and
        the first four attributes are dicts by class.

    Examples
    --------
    >>> from river_sparse import Formula, SABOALinear

    >>> model = SABOALinear()
    >>> for i in range(300):
    ...     city = ["Lille", "Nice", "Pau"][i % 3]
    ...     model.learn_one({"city": city, "area": i % 7}, 2 * (i % 7) + 5 * (city == "Nice"))
    >>> formula = Formula.from_json(model.formula().to_json())
    >>> round(formula.predict_one({"city": "Nice", "area": "3"}))
    11

    """

    __slots__ = ("_built",)  # not among the attributes, which are saved
    _built: Scorer

    def __init__(self, fit: Fit) -> None:
        if not isinstance(fit, Fit):
            raise TypeError("a Formula comes from model.formula() or Formula.from_json(text)")
        # Plain data, so that a pickle names no private class.
        self._parts: dict[str, Any] = fit._asdict() | {"scores": list(map(tuple, fit.scores))}

    @property
    def _fit(self) -> Fit:
        return Fit(**self._parts)._replace(scores=tuple(Score(*s) for s in self._parts["scores"]))

    @property
    def _scorer(self) -> Scorer:
        if not hasattr(self, "_built"):
            self._built = Scorer(self._fit)
        return self._built

    def _field(self, name: str) -> Any:
        """A copy of the score's field, or of each class's."""
        fit = self._fit
        values = [copy.copy(getattr(score, name)) for score in fit.scores]
        return dict(zip(fit.classes, values, strict=True)) if fit.by_class else values[0]

    @property
    def intercept(self) -> Any:
        return self._field("intercept")

    @property
    def weights(self) -> dict[Hashable, Any]:
        return self._field("weights")

    @property
    def intercept_error(self) -> Any:
        return self._field("intercept_error")

    @property
    def standard_errors(self) -> dict[Hashable, Any]:
        return self._field("errors")

    @property
    def fills(self) -> dict[Hashable, float]:
        return dict(self._fit.fills)

    @property
    def usual(self) -> Bounds:
        return dict(self._fit.usual)

    @property
    def bounds(self) -> tuple[float, float]:
        return self._fit.bounds

    @property
    def link(self) -> str:
        return self._fit.link

    def predict_one(self, x: Mapping[Any, Any]) -> Any:
        """The prediction for one raw row: a number, or a classifier's likeliest label."""
        fit, means = self._scorer.fit, self._scorer.means_one(x)
        if fit.by_class:
            return fit.classes[means.argmax()] if fit.classes else None
        return fit.labels[float(means[0]) > 0.5] if fit.link == "logistic" else float(means[0])

    def predict_many(self, X: Any) -> Any:
        """A series of predictions, of the frame's kind and with its index."""
        batch, means = self._means_many(X)
        if self._fit.by_class:
            return likeliest(batch, self._fit.classes, means)
        if self.link == "logistic":
            return batch.series(np.array(self._fit.labels)[(means[0] > 0.5).astype(int)])
        return batch.series(means[0])

    def predict_proba_one(self, x: Mapping[Any, Any]) -> dict[Any, float]:
        """A classifier's probability of each label."""
        classes, chances = _probabilities(self._scorer.fit, self._scorer.means_one(x))
        return dict(zip(classes, chances.tolist(), strict=True))

    def predict_proba_many(self, X: Any) -> Any:
        """A frame with a column for each label, of the same kind and index as X."""
        batch, means = self._means_many(X)
        return by_class(batch, *_probabilities(self._fit, means))

    def explain_one(self, x: Mapping[Any, Any]) -> Any:
        """Each term's contribution to the score, as the model's `explain_one` gives it."""
        explanations = self._scorer.explain(x)
        if not self._scorer.fit.by_class:
            return explanations[0]
        return explanation.likeliest_first(explanations, self.predict_proba_one(x))

    def debug_one(self, x: Mapping[Any, Any], decimals: int = 5) -> str:
        """`explain_one` as a table, or as one for each class."""
        if not self._scorer.fit.by_class:
            return explanation.table(self.explain_one(x), decimals)
        return explanation.tables(self.explain_one(x), self.predict_proba_one(x), decimals)

    def to_json(self) -> str:
        """The formula as JSON text, under a format number. `from_json` reads it back exactly."""
        return as_json.dumps(self._fit)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The formula that `to_json` wrote. Bad or newer text raises a `ValueError`."""
        return cls(as_json.loads(text))

    def to_sql(self, dialect: str | None = None, label: Hashable = None) -> str:
        """One SQL expression over the table's columns, in which NULL means "not given".

        It gives the prediction. That is the probability of `True` for `SABOAClassifier`, and the
        likeliest class for `SABOAMulticlass`.

        Parameters
        ----------
        dialect
            By default the SQL is plain, and expects numbers in columns of a numeric type. With
            `"sqlite"`, `"duckdb"` or `"postgresql"` it also reads dates, and text such as `NA`,
            as the model learnt them. A column that it cannot read raises a `ValueError`.
        label
            If given, the expression is the probability of this class.

        """
        return as_sql.expression(self._fit, dialect, label)

    def __repr__(self) -> str:
        return report.as_text(self._fit)

    def _repr_html_(self) -> str:
        return report.as_html(self._fit)

    def __eq__(self, other: object) -> bool:
        """Whether they predict alike. Standard errors may be NaN, and are not compared."""
        if not isinstance(other, Formula):
            return NotImplemented
        fields = ("link", "intercept", "weights", "fills", "usual", "bounds")
        same = all(getattr(self, field) == getattr(other, field) for field in fields)
        factors = [{term.factors for term in f._fit.terms} for f in (self, other)]
        same = same and factors[0] == factors[1]
        return same and _readings(self._fit) == _readings(other._fit)

    def _means_many(self, X: Any) -> tuple[Batch, Floats]:
        frame = as_frame(X)
        return Batch.unread(frame), self._scorer.means_many(frame)


def freeze(
    support: Any, link: str, spelling: SpellingOf, usual: Bounds, truths: Any = (False, True)
) -> Formula:
    """The formula of a `SupportFit`. `truths` are a binary classifier's labels."""
    fit = _frozen([support], link, spelling, usual)._replace(bounds=support.bounds)
    return Formula(fit if truths[1] is True else fit._replace(classes=tuple(truths)))


def freeze_classes(supports: Mapping[Any, Any], spelling: SpellingOf, usual: Bounds) -> Formula:
    """The same for a `SupportFit` of each class."""
    fit = _frozen(supports.values(), "softmax", spelling, usual)
    return Formula(fit._replace(classes=tuple(supports)))


def _frozen(supports: Collection[Any], link: str, spelling: SpellingOf, usual: Bounds) -> Fit:
    given = {n: float(s.fills.get(n, 0.0)) for s in supports for n in s.weights}
    terms = {name: name.factors for name in given if isinstance(name, Term)}
    factors = [factor for factors in terms.values() for factor in factors]
    fills = {factor.feature: factor.fill for factor in factors}
    fills |= {factor.feature: factor.fill for factor in factors if factor.kind != "missing"}
    fills |= {name: fill for name, fill in given.items() if name not in terms}
    scores = []
    for s in supports:
        # A feature has one fill, alone and in terms.
        weights = {n._filled(fills) if n in terms else n: float(w) for n, w in s.weights.items()}
        errors = {name: float(s.errors[name]) for name in weights}
        scores.append(Score(float(s.intercept), float(s.intercept_error), weights, errors))
    spellings = {column: spelling(column) for column in dict.fromkeys(map(column_of, fills))}
    codes = tuple(column for column, known in spellings.items() if "codes" in known)
    spellings = {k: dict(known) for k, known in spellings.items() if known and "codes" not in known}
    usual = {name: usual[name] for name in fills if name in usual}
    origins = {name: origin for s in supports for name, origin in s.origins.items()}
    return Fit(link, tuple(scores), fills, codes, usual, spellings=spellings, origins=origins)


def _readings(fit: Fit) -> Any:
    """What could make two formulas of the same weights answer one row in two ways."""
    facts = {
        (column, key, spelling[key])
        for column, spelling in fit.spellings.items()
        for key in ("decimal", "order", "zone")
        if spelling.get(key, "") not in ("", ".")
    }
    return set(fit.codes), set(fit.labels), facts


def _probabilities(fit: Fit, means: Floats) -> tuple[tuple[Hashable, ...], Floats]:
    if fit.by_class:
        return fit.classes, means
    if fit.link != "logistic":
        raise TypeError("this formula is a regressor's, and has no probabilities")
    return fit.labels, np.concatenate([1 - means, means])
