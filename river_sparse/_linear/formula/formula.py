"""`Formula`, the public face of a frozen fit."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any, Self

import numpy as np

from river_sparse._base.saving import Saved, public
from river_sparse._linear.formula import as_json, as_sql, inputs, report
from river_sparse._linear.formula.fit import LINKS, Fit, Score, column_of
from river_sparse._linear.terms.term import Term
from river_sparse._rows.frames import Batch, Floats, as_frame


@public()
class Formula(Saved):
    """A linear model's fit on its support, frozen: to read, to ship, and to run elsewhere.

    Get one from `model.formula()` or `Formula.from_json(text)`. It prints as a table, takes the
    same raw rows as the model, and holds none of the rows that were learnt.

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
    link : str
        `"identity"` if the score is the prediction, `"log"` if it is its logarithm, and
        `"logistic"` if it is the log-odds of `True`.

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

    def __init__(self, fit: Fit) -> None:
        if not isinstance(fit, Fit):
            raise TypeError("a Formula comes from model.formula() or Formula.from_json(text)")
        # Plain data, so that a pickle names no private class.
        self._parts: dict[str, Any] = fit._asdict() | {"score": fit.score._asdict()}

    @property
    def _fit(self) -> Fit:
        return Fit(**self._parts | {"score": Score(**self._parts["score"])})

    @property
    def intercept(self) -> float:
        return self._fit.score.intercept

    @property
    def weights(self) -> dict[Hashable, float]:
        return dict(self._fit.score.weights)

    @property
    def intercept_error(self) -> float:
        return self._fit.score.intercept_error

    @property
    def standard_errors(self) -> dict[Hashable, float]:
        return dict(self._fit.score.errors)

    @property
    def fills(self) -> dict[Hashable, float]:
        return dict(self._fit.fills)

    @property
    def link(self) -> str:
        return self._fit.link

    def predict_one(self, x: Mapping[Any, Any]) -> Any:
        """The prediction for one raw row: a number, or a classifier's likelier label."""
        return self._decide(self._mean_one(x))

    def predict_many(self, X: Any) -> Any:
        """A series of predictions, of the frame's kind and with its index."""
        batch, means = self._mean_many(X)
        return batch.series(self._decide(means))

    def predict_proba_one(self, x: Mapping[Any, Any]) -> dict[Any, float]:
        """A classifier's probability of each label."""
        return self._probabilities(self._mean_one(x))

    def predict_proba_many(self, X: Any) -> Any:
        """A frame with a column for each label, of the same kind and index as X."""
        batch, means = self._mean_many(X)
        return batch.table(self._probabilities(means))

    def to_json(self) -> str:
        """The formula as JSON text, under a format number. `from_json` reads it back exactly."""
        return as_json.dumps(self._fit)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The formula that `to_json` wrote. Bad or newer text raises a `ValueError`."""
        return cls(as_json.loads(text))

    def to_sql(self, dialect: str | None = None) -> str:
        """One SQL expression over the table's columns, in which NULL means "not given".

        It gives the prediction, or a classifier's probability of `True`.

        Parameters
        ----------
        dialect
            By default the SQL is plain, and expects numbers in columns of a numeric type. With
            `"sqlite"` or `"duckdb"` it also reads dates, and text cells such as `NA` and `true`.

        """
        return as_sql.expression(self._fit, dialect)

    def __repr__(self) -> str:
        return report.as_text(self._fit)

    def _repr_html_(self) -> str:
        return report.as_html(self._fit)

    def __eq__(self, other: object) -> bool:
        """Whether they predict alike. Standard errors may be NaN, and are not compared."""
        if not isinstance(other, Formula):
            return NotImplemented
        fields = ("link", "intercept", "weights", "fills")
        same = all(getattr(self, field) == getattr(other, field) for field in fields)
        factors = [{n.factors for n in f.weights if isinstance(n, Term)} for f in (self, other)]
        same = same and factors[0] == factors[1]
        return same and set(self._fit.codes) == set(other._fit.codes)

    def _mean_one(self, x: Any) -> float:
        fit = self._fit
        return float(_mean(fit, inputs.from_row(fit, x)))

    def _mean_many(self, X: Any) -> tuple[Batch, Floats]:
        fit, frame = self._fit, as_frame(X)
        return Batch.unread(frame), np.full(len(frame), _mean(fit, inputs.from_frame(fit, frame)))

    def _decide(self, mean: Any) -> Any:
        return mean > 0.5 if self.link == "logistic" else mean

    def _probabilities(self, mean: Any) -> dict[Any, Any]:
        if self.link != "logistic":
            raise TypeError("this formula is a regressor's, and has no probabilities")
        return {False: 1 - mean, True: mean}


def freeze(support: Any, link: str, codes: Collection[Hashable]) -> Formula:
    """The formula of a `SupportFit`, for a model that reads `codes` as categories."""
    terms = [name for name in support.weights if isinstance(name, Term)]
    fills = {factor.feature: factor.fill for term in terms for factor in term.factors}
    fills |= {n: float(support.fills.get(n, 0.0)) for n in support.weights if n not in terms}
    # A feature has one fill, alone and in terms.
    weights = {n._filled(fills) if n in terms else n: float(w) for n, w in support.weights.items()}
    errors = {name: float(support.errors[name]) for name in weights}
    score = Score(float(support.intercept), float(support.intercept_error), weights, errors)
    coded = [column for column in dict.fromkeys(map(column_of, fills)) if column in codes]
    return Formula(Fit(link, score, fills, tuple(coded)))


def _mean(fit: Fit, features: Mapping[Hashable, Any]) -> Any:
    """As in the model, values so far out that the sum overflows tell nothing."""
    with np.errstate(over="ignore", invalid="ignore"):
        score = fit.score.value(features)
    if not np.isfinite(score).all():
        score = np.where(np.isfinite(score), score, fit.score.value(inputs.from_row(fit, {})))
    return LINKS[fit.link].mean(score)
