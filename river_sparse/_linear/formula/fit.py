"""What a formula consists of, and its arithmetic, which serves floats and arrays alike."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, softmax

from river_sparse._linear.terms.term import Term
from river_sparse._rows.derived import Derived

Bounds = dict[Hashable, tuple[float, float]]
MAX_LOG = 700.0  # the exponential of this is still finite


class Link(NamedTuple):
    """How a score, or one for each class, turns into a prediction. `sql` has a place for it."""

    mean: Callable[[Any], Any]
    title: str
    sql: str


LINKS = {
    "identity": Link(lambda score: score, "prediction", "{}"),
    "log": Link(lambda score: np.exp(np.minimum(score, MAX_LOG)), "ln(prediction)", "EXP({})"),
    "logistic": Link(expit, "log-odds of True", "(1 / (1 + EXP(-{})))"),
    "softmax": Link(lambda scores: softmax(scores, axis=0), "score of a class", "(1e0 / {})"),
}


class Score(NamedTuple):
    """intercept + Σ weight × feature, with the standard errors."""

    intercept: float
    intercept_error: float
    weights: dict[Hashable, float]
    errors: dict[Hashable, float]

    def value(self, features: Mapping[Hashable, Any]) -> Any:
        return self.intercept + sum(w * features[name] for name, w in self.weights.items())


class Fit(NamedTuple):
    """`fills` names every feature that is read. `codes` names the columns that hold codes.

    A value outside its feature's `usual` bounds is a glitch, and counts as not given. There is one
    score, or under the softmax link one for each of the `classes`.
    """

    link: str
    scores: tuple[Score, ...]
    fills: dict[Hashable, float]
    codes: tuple[Hashable, ...]
    usual: Bounds
    classes: tuple[Hashable, ...] = ()

    @property
    def by_class(self) -> bool:
        return self.link == "softmax"

    @property
    def terms(self) -> list[Term]:
        names = dict.fromkeys(name for score in self.scores for name in score.weights)
        return [name for name in names if isinstance(name, Term)]


def column_of(name: Hashable) -> Hashable:
    return name.column if isinstance(name, Derived) else name


def link_of(loss: Any) -> str:
    """The link that a regression loss's kernel follows."""
    for name in ("identity", "log"):
        if all(math.isclose(loss.mean(p), LINKS[name].mean(p)) for p in (-5.0, -0.5, 2.0, 9.0)):
            return name
    raise ValueError(
        "a formula cannot hold this loss's mean_func: it must be the identity or the exponential"
    )
