"""The linear model read out by feature name, in the user's own units."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from river import utils

from river_sparse._base.saving import public
from river_sparse._linear.experts import roster
from river_sparse._linear.fits.grid import RECENT
from river_sparse._linear.fits.lasting import LIGHT_RIDGE
from river_sparse._linear.fits.recent import CORRECTION, FRESH


@public()
class GridPoint(NamedTuple):
    """A sparse point of the grid, with its share of the mixture."""

    name: str
    share: float
    weights: dict[Hashable, float]


def weights(model: Any) -> dict[Hashable, float]:
    names, ids = model.features.names.names, np.flatnonzero(model.features.column("count")).tolist()
    return {names[j]: weight for j, weight in zip(ids, model.weights(ids), strict=True)}


def intercept(model: Any) -> float:
    """An empty row stands at the centres, so its score is the intercept plus their part."""
    ids = model.features.centred.array[: model.features.n_centred]
    parts = np.array(model.weights(ids.tolist())) * model.features.column("centre")[ids]
    return math.fsum([model.centre_score(), *-parts])


def usual(model: Any) -> dict[Hashable, tuple[float, float]]:
    """For each feature with glitches, the bounds half way to the nearest on either side."""
    bounds = {}
    for j, struck in model.glitches.struck.items():
        centre = model.features.column("centre")[j]
        halves = (np.array([*struck.values()]) + centre) / 2
        low = halves[halves < centre].max(initial=-np.inf)
        high = halves[halves > centre].min(initial=np.inf)
        if struck:
            bounds[model.features.names.names[j]] = float(low), float(high)
    return bounds


def grid(model: Any) -> list[GridPoint]:
    """An expert that learns on every row counts towards the point that it corrects."""
    names, grid = model.features.names.names, model.grid
    points: list[dict[Hashable, float]] = []
    for leader in filter(None, (grid.lasting, grid.recent, grid.archive)):
        members = [names[j] for j in leader.points.members.array]
        for column in leader.points.weights.array[:, : leader.points.levels.rows].T.tolist():
            points.append({name: w for name, w in zip(members, column, strict=True) if w})
    points += [points[LIGHT_RIDGE]] * (grid.archive is None)
    recipes = roster.recipes(model.radius)
    found: dict[tuple[int, ...], GridPoint] = {}
    shares = model.experts.mixture.weighting() if model.drift else [0.0] * len(recipes)
    for (name, point, correction), share in reversed(list(zip(recipes, shares, strict=True))):
        parts = tuple(k for k in (point, correction) if k < len(points))
        if correction == RECENT + CORRECTION and grid.recent.replaces():
            parts = (RECENT + FRESH,)
        if not model.drift and correction == roster.NOTHING and point < grid.shares.rows:
            share = float(grid.shares.array[point])
        weights: Counter[Hashable] = Counter()
        for k in parts:
            weights.update(points[k])
        so_far = found.get(parts, GridPoint(name, 0.0, dict(weights)))
        found[parts] = so_far._replace(share=so_far.share + share)
    return sorted(found.values(), key=lambda point: -point.share)


def explain(model: Any, x: Mapping[Any, Any], decimals: int) -> str:
    """A table whose contributions sum to the score, with a line for each mean that stands in."""
    score = model.predict(x)  # refuses what a prediction would refuse
    features = model.features
    given = model.reader.values(features, x)
    lines, terms = [], model.basis.terms if model.basis else []
    for name, value in given.items():
        j = features.names.find(name)
        lines.append((str(name), value, model.weights([j])[0] if j >= 0 else 0.0))
    for j in features.centred.array[: features.n_centred].tolist():
        name = features.names.names[j]
        if name not in given and name not in terms:
            mean = features.column("centre")[j]
            lines.append((f"{name} (not given)", mean, model.weights([j])[0]))
    for term in terms:
        lines.append((str(term), term.value(given), model.weights([features.names.find(term)])[0]))
    return contributions([*lines, ("Intercept", 1.0, intercept(model))], score, decimals)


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
