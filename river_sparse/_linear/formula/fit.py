"""What a formula consists of."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from scipy.special import expit, softmax

from river_sparse._linear.terms.term import Term
from river_sparse._rows.cells import read_text
from river_sparse._rows.names import Derived
from river_sparse._rows.reading import Spelling

Bounds = dict[Hashable, tuple[float, float]]
OPEN = (-math.inf, math.inf)
MAX_LOG = 700.0  # the exponential of this is still finite


class Link(NamedTuple):
    """How a score, or one for each class, turns into a prediction."""

    mean: Callable[[Any], Any]
    title: str


LINKS = {
    "identity": Link(lambda score: score, "prediction"),
    "log": Link(lambda score: np.exp(np.minimum(score, MAX_LOG)), "ln(prediction)"),
    "logistic": Link(expit, "log-odds of True"),
    "softmax": Link(lambda scores: softmax(scores, axis=0), "score of a class"),
}


class Score(NamedTuple):
    """intercept + Σ weight × feature, with the standard errors."""

    intercept: float
    intercept_error: float
    weights: dict[Hashable, float]
    errors: dict[Hashable, float]


class Fit(NamedTuple):
    """`fills` names every feature that is read. `codes` names the columns that hold codes.

    A value outside its feature's `usual` bounds counts as not given. A category may name a number
    or a date, such as −999, also in a column that is not of codes: it is 1 on that very value.
    There is one score, or under the softmax link one for each of the `classes`. Under the logistic
    link, any `classes` are the texts that stand for False and True. `spellings` says how the
    columns of text and dates are written. An explanation counts the features that lie far from 0
    from their `origins`. Under the log link, the score is kept within its `bounds`.
    """

    link: str
    scores: tuple[Score, ...]
    fills: dict[Hashable, float]
    codes: tuple[Hashable, ...]
    usual: Bounds
    classes: tuple[Hashable, ...] = ()
    spellings: dict[Hashable, Spelling] = {}
    origins: dict[Hashable, float] = {}
    bounds: tuple[float, float] = OPEN

    @property
    def by_class(self) -> bool:
        return self.link == "softmax"

    @property
    def labels(self) -> tuple[Hashable, ...]:
        return self.classes or ((False, True) if self.link == "logistic" else ())

    @property
    def terms(self) -> list[Term]:
        names = dict.fromkeys(name for score in self.scores for name in score.weights)
        return [name for name in names if isinstance(name, Term)]


def is_category(name: Hashable) -> TypeGuard[Derived]:
    return isinstance(name, Derived) and name.kind == "category"


def named_cell(category: Derived) -> Any:
    """The number, date or time that a category spells, or else its text."""
    cell = read_text(category.value, category.column, "a category of")
    return category.value if isinstance(cell, str) or cell != cell else cell


def link_of(loss: Any) -> str:
    """The link that a loss's kernel follows."""
    if loss.link() in LINKS:
        return loss.link()
    raise ValueError(
        "a formula cannot hold this loss's mean_func: it must be the identity or the exponential"
    )
