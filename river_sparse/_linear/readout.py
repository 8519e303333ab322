"""The linear model read out by feature name, in the user's own units."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from river import utils

from river_sparse._base.saving import public
from river_sparse._linear.experts import roster
from river_sparse._linear.fits.lasting import STRICT

STATISTICS = ("count", "squares", "mean", "centre")


@public()
class GridPoint(NamedTuple):
    """A sparse point of the grid, with its share of the mixture."""

    name: str
    share: float
    weights: dict[Hashable, float]


def weights(model: Any, ids: Any = None) -> dict[Hashable, float]:
    if ids is None:
        ids = np.flatnonzero(model.features.column("count"))
    names, ids = model.features.names.names, ids.tolist()
    return {names[j]: weight for j, weight in zip(ids, model.weights(ids), strict=True)}


def intercept(model: Any) -> float:
    """An empty row stands at the centres, so its score is the intercept plus their part."""
    ids = model.features.centred.array[: model.features.n_centred]
    parts = np.array(model.weights(ids.tolist())) * model.features.column("centre")[ids]
    return math.fsum([model.predict({}), *-parts])


def support(model: Any) -> dict[Hashable, float]:
    features, points = model.features, model.grid.lasting.points
    ids = points.members.array[points.weights.array[: points.size, STRICT] != 0]
    count, squares, mean, centre = (features.column(name)[ids] for name in STATISTICS)
    # The standard deviation over all rows, where an absent value stands at the centre.
    given = count / features.rows
    variance = squares / features.rows + given * (1 - given) * (mean - centre) ** 2
    effects = np.abs(model.weights(ids.tolist())) * np.sqrt(variance)
    return weights(model, ids[np.argsort(-effects, kind="stable")])


class SupportFit(NamedTuple):
    """The fit on the support alone, in the user's units."""

    intercept: float
    intercept_error: float
    weights: dict[Hashable, float]
    errors: dict[Hashable, float]
    fills: dict[Hashable, float]


def support_fit(model: Any) -> SupportFit:
    """The strict leader. It keeps no standard errors, so they are NaN."""
    features, points = model.features, model.grid.lasting.points
    strict = dict(zip(points.members.array, points.weights.array[:, STRICT], strict=False))
    ids = {name: features.names.find(name) for name in support(model)}
    weights = {name: strict[j] for name, j in ids.items()}
    fills = {name: features.column("centre")[j] for name, j in ids.items()}
    level = points.levels.array[STRICT] - sum(weights[name] * fills[name] for name in ids)
    return SupportFit(level, math.nan, weights, dict.fromkeys(ids, math.nan), fills)


def grid(model: Any) -> list[GridPoint]:
    """An expert counts towards the point that it is built on."""
    names, shares = model.features.names.names, model.shares()
    parts: list[dict[Hashable, float]] = []
    for points in (model.grid.lasting.points, model.grid.recent.points):
        members = [names[j] for j in points.members.array]
        for column in points.weights.array[: points.size, : points.levels.rows].T.tolist():
            parts.append({name: w for name, w in zip(members, column, strict=True) if w})
    found: dict[int, GridPoint] = {}
    for (name, first, second, _), share in zip(roster.RECIPES, shares, strict=True):
        if first < len(parts):
            point = dict(parts[first])
            for feature, weight in (parts[second] if second < len(parts) else {}).items():
                point[feature] = point.get(feature, 0.0) + weight
            so_far = found.get(first, GridPoint(name, 0.0, point))
            found[first] = so_far._replace(share=so_far.share + share)
    return sorted(found.values(), key=lambda point: -point.share)


def explain(model: Any, x: Mapping[Any, Any], decimals: int) -> str:
    """A table whose contributions sum to the score, with a line for each mean that stands in."""
    model.predict(x)  # refuses what a prediction would refuse
    features = model.features
    given = model.reader.values(features, x)
    lines = []
    for name, value in given.items():
        j = features.names.find(name)
        lines.append((str(name), value, model.weights([j])[0] if j >= 0 else 0.0))
    for j in features.centred.array[: features.n_centred].tolist():
        name = features.names.names[j]
        if name not in given:
            mean = features.column("centre")[j]
            lines.append((f"{name} (not given)", mean, model.weights([j])[0]))
    lines.append(("Intercept", 1.0, intercept(model)))
    lines.sort(key=lambda line: -line[1] * line[2])
    cells = [[name, *(f"{n: ,.{decimals}f}" for n in (v, w, v * w))] for name, v, w in lines]
    return utils.pretty.print_table(
        headers=["Name", "Value", "Weight", "Contribution"],
        columns=[list(column) for column in zip(*cells, strict=True)],
    )
