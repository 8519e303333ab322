"""A linear model read out by feature name, in the user's own units, for each of its scores."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from river import utils

from river_sparse._base.saving import public
from river_sparse._linear.model import Model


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


def explain(model: Model, x: Mapping[Any, Any], decimals: int) -> list[str]:
    """Tables whose contributions sum to the scores, with a line for each mean that stands in."""
    model.predict(x)  # refuses what a prediction would refuse
    memory, scores, names = model.memory, model.scores(), model.memory.features.names
    given = memory.seen(x)
    rows = [(str(name), value, names.find(name)) for name, value in given.items()]
    for j in np.flatnonzero(centres := model.head.centres(memory)).tolist():
        if names.names[j] not in given:
            rows.append((f"{names.names[j]} (not given)", centres[j], j))
    known, tables = [j for *_, j in rows if j >= 0], []
    weights = model.weights(np.array(known, int)).tolist()
    for intercept, score, line in zip(model.intercepts(), scores, weights, strict=True):
        weight = dict(zip(known, line, strict=True))
        lines = [(name, value, weight.get(j, 0.0)) for name, value, j in rows]
        tables.append(contributions([*lines, ("Intercept", 1.0, intercept)], score, decimals))
    return tables


def contributions(lines: list[tuple[str, float, float]], score: float, decimals: int) -> str:
    """A table of names, values and weights. One more line shows what is held back, if anything."""
    parts = [value * weight for _, value, weight in lines]
    held = score - math.fsum(parts)
    if abs(held) > 1e-9 * math.fsum(map(abs, parts)):
        lines.append(("Held back", 1.0, held))
    lines.sort(key=lambda line: -line[1] * line[2])
    cells = [[name, *(f"{n: ,.{decimals}f}" for n in (v, w, v * w))] for name, v, w in lines]
    return utils.pretty.print_table(
        headers=["Name", "Value", "Weight", "Contribution"],
        columns=[list(column) for column in zip(*cells, strict=True)],
    )
