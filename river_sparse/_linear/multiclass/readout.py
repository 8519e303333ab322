"""The multiclass model read out by class and feature name, in the user's own units."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from river_sparse._linear.multiclass.softmax import Floats
from river_sparse._linear.readout import contributions


def slopes(model: Any, ids: Any) -> Floats:
    """The weights of these features, with a line for each class."""
    blended = np.einsum("jek,e->kj", model.slopes.view()[ids], model.slopes.parts())
    return blended * model.scales.column("gain")[ids]


def weights(model: Any) -> dict[Any, dict[Hashable, float]]:
    ids = np.flatnonzero(model.features.column("count"))
    names = [model.features.names.names[j] for j in ids]
    lines = zip(model.classes, slopes(model, ids).tolist(), strict=True)
    return {label: dict(zip(names, line, strict=True)) for label, line in lines}


def intercepts(model: Any) -> dict[Any, float]:
    """The scores at the centres, less the centres' part."""
    ids, levels = np.flatnonzero(model.scales.column("centre")), model.levels
    scores = model.slopes.parts() @ model.slopes.intercepts.array
    scores += levels.mixture.weighting() @ levels.offsets.array
    scores -= slopes(model, ids) @ model.scales.column("centre")[ids]
    return dict(zip(model.classes, scores.tolist(), strict=True))


def usual(model: Any) -> dict[Hashable, tuple[float, float]]:
    """For each feature with glitches, the bounds that leave them out."""
    names, audit = model.features.names.names, model.audit
    return {names[j]: (low, high) for j, (low, high) in audit.usual.items() if j not in audit.far}


def explain(model: Any, x: Mapping[Any, Any], decimals: int) -> str:
    """For each class, likeliest first, a table whose contributions sum to its score."""
    chances, scores, names = model.predict(x), model.score(x), model.features.names
    given = model.reader.values(model.features, x)
    given |= {term: term.value(given) for term in (model.basis.terms if model.basis else ())}
    rows = [(str(name), value, names.find(name)) for name, value in given.items()]
    for j in np.flatnonzero(centres := model.scales.column("centre")).tolist():
        if names.names[j] not in given:
            rows.append((f"{names.names[j]} (not given)", centres[j], j))
    known = [j for *_, j in rows if j >= 0]
    tables = []
    for (label, intercept), chance, score, line in zip(
        intercepts(model).items(), chances, scores, slopes(model, known), strict=True
    ):
        weight = dict(zip(known, line.tolist(), strict=True))
        lines = [(name, value, weight.get(j, 0.0)) for name, value, j in rows]
        table = contributions([*lines, ("Intercept", 1.0, intercept)], score, decimals)
        tables.append((chance, f"Class {label}: probability {chance:.{decimals}f}\n{table}"))
    tables.sort(key=lambda pair: -pair[0])
    return "\n\n".join(table for _, table in tables) or "No class has been seen yet."
