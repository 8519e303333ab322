"""The classifiers' probabilities for one row: a dict by class from each, or None if it sleeps."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY

Probabilities = dict[Any, float]


def predict_proba_one(model: Any, x: Any) -> Probabilities | None:
    """A model's probabilities, summing to 1, or None if it has none to give."""
    if hasattr(getattr(model, "_last_step", model), "predict_proba_one"):
        try:
            return normalised(model.predict_proba_one(x) or {})
        except NotImplementedError:
            pass
    label = model.predict_one(x)
    return None if label is None else {label: 1.0}


def normalised(scores: Mapping[Any, float]) -> Probabilities | None:
    probabilities, total = {}, 0.0
    for score in scores.values():
        if score < 0.0:
            return None
        total += cython.cast(cython.double, score)
    if not 0 < total < INFINITY:
        return None
    for label, score in scores.items():
        probabilities[label] = cython.cast(cython.double, score) / total
    return probabilities


def known(classes: dict, rows: Iterable[Probabilities | None]) -> list[Hashable]:
    """The `classes` seen, then any others that these probabilities name."""
    found = dict(classes)
    for probabilities in rows:
        if probabilities:
            found.update(probabilities)
    return list(found)


def column(forecasts: dict, label: Hashable) -> dict[int, float | None]:
    """Each model's probability of one class, or None if it sleeps."""
    found = {}
    for key, probabilities in forecasts.items():
        found[key] = None if probabilities is None else probabilities.get(label, 0.0)
    return found


def mixed(forecasts: dict, weights: dict, classes: Iterable[Hashable]) -> Probabilities:
    """The weighted mean of the probabilities of the models in `weights`."""
    means = dict.fromkeys(classes, 0.0)
    for key, weight in weights.items():
        probabilities = forecasts[key]
        for label, p in probabilities.items():
            means[label] += weight * p
    return means


def agreed(forecasts: dict, classes: dict) -> int:
    """The place of the first class that is the likeliest for every model, or −1."""
    for place, label in enumerate(classes):
        for probabilities in forecasts.values():
            if probabilities is not None and not is_likeliest(label, probabilities):
                break
        else:
            return place
    return -1


def is_likeliest(label: Hashable, probabilities: Probabilities) -> bool:
    """A tie counts."""
    return probabilities.get(label) == probabilities[likeliest(probabilities)]


def likeliest(probabilities: Probabilities) -> Any:
    """The first of the most probable classes, or None if there is none."""
    best, highest = None, -INFINITY
    for label, p in probabilities.items():
        if cython.cast(cython.double, p) > highest:
            best, highest = label, cython.cast(cython.double, p)
    return best


def is_vote(probabilities: Probabilities) -> bool:
    """Whether one class has all of the probability."""
    count = 0
    for p in probabilities.values():
        count += p > 0.0
    return count == 1


def smoothed(probabilities: dict, share: float, n_classes: int) -> dict:
    """With the `share` of each probability spread evenly over the classes. None stays None."""
    found, even = {}, 1.0 / n_classes
    for key, p in probabilities.items():
        found[key] = p if p is None else min(p + share * (even - p), 1.0)
    return found
