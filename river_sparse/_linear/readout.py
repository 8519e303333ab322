"""A linear model read out by feature name, in the user's own units, for each of its scores."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.saving import public
from river_sparse._linear.formula.explanation import Explanation, Part, explanation, origin_of
from river_sparse._linear.holdback import HoldBack, has_long_tail, proof
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.model import Model
from river_sparse._linear.selection.frozen import SupportFit
from river_sparse._linear.support import support_fits
from river_sparse._linear.terms.term import Term
from river_sparse._rows.cells import read_mapping


@public()
class GridPoint(NamedTuple):
    """A sparse point of the grid, with its share of the mixture."""

    name: str
    share: float
    weights: dict[Hashable, float]


def weights(model: Model) -> list[dict[Hashable, float]]:
    """An indicator is left out until it has shown an effect, since no row names it."""
    idle = set(model.memory.indicators.ids()).difference(model.head.proven(model.memory))
    ids = np.setdiff1d(model.memory.live(), list(idle))
    names, lines = model.memory.named(ids), model.weights(ids)
    return [dict(zip(names, line, strict=True)) for line in lines.tolist()]


def grid(model: Model) -> list[GridPoint]:
    points = [
        GridPoint(name, share, dict(zip(model.memory.named(point), point.values(), strict=True)))
        for name, share, point in model.grid()
    ]
    return sorted(points, key=lambda point: -point.share)


def explain(model: Model, x: Mapping[Any, Any]) -> list[Explanation]:
    """One for each score, with a line for each mean that stands in."""
    model.predict(read_mapping(x))  # refuses what a prediction would refuse
    memory, scores, names = model.memory, model.scores(), model.memory.features.names
    given, centres = memory.seen(x), model.head.centres(memory)
    values = {names.names[j]: centres[j] for j in np.flatnonzero(centres).tolist()} | given
    known = {name: j for name in values if (j := names.find(name)) >= 0}
    weights, starts = model.weights(np.array([*known.values()], int)), origins(memory, known)
    explanations = []
    for intercept, score, line in zip(model.intercepts(), scores, weights.tolist(), strict=True):
        weight = dict(zip(known, line, strict=True))
        parts = [
            Part(name, value, weight.get(name, 0.0), name in given, starts.get(name, 0.0))
            for name, value in values.items()
        ]
        explanations.append(explanation(parts, intercept, score))
    return explanations


def origins(memory: Memory, names: Iterable[Hashable]) -> dict[Hashable, float]:
    """Where these features are counted from in an explanation, if not from 0."""
    counts, means, squares = map(memory.features.column, ("count", "mean", "squares"))
    found = {}
    for name in names:
        j = memory.features.names.find(name)
        deviation = math.sqrt(max(squares[j], 0) / max(counts[j], 1))
        if origin := origin_of(name, float(means[j]), deviation):
            found[name] = origin
    return found


def for_formula(model: Model, fits: list[SupportFit]) -> list[SupportFit]:
    """The fits with what a formula takes from the model beside its weights."""
    memory, loss = model.memory, model.head.loss
    plain = ([name for name in fit.weights if not isinstance(name, Term)] for fit in fits)
    fits = [fit._replace(origins=origins(memory, k)) for fit, k in zip(fits, plain, strict=True)]
    if loss is None or loss.link() != "log" or not fits[0].weights:
        return fits
    return [fits[0]._replace(bounds=log_bounds(model, fits[0]))]


def log_bounds(model: Model, fit: SupportFit) -> tuple[float, float]:
    """The model's floor and ceiling under a log link, with the proof that this fit gives."""
    memory, labels, holdback = model.memory, model.memory.trimming.labels, HoldBack()
    at_hand = memory.history.column("labels")[memory.history.column("weights") > 0]
    highest, rows = max(labels.high, at_hand.max()), memory.features.rows
    holdback.bound_mean(labels.mean, highest, rows, model.head.loss.variance_power())
    ids = np.array([memory.features.names.find(name) for name in fit.weights])
    weights, proved = np.array([*fit.weights.values()]), 0.0
    if not has_long_tail(weights, lambda field: memory.features.column(field)[ids]):
        # The whole model as a formula has no standard errors, but its support has.
        tested = fit if math.isfinite(fit.intercept_error) else support_fits(model)[0]
        evidence = [(w / e) ** 2 for k, w in tested.weights.items() if (e := tested.errors[k]) > 0]
        proved = proof(max(evidence, default=0.0), rows, 0)
    return holdback.widest(at_hand.min(), proved)
