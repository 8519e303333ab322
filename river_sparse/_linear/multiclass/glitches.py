"""Decides at each refit which features' extremes are glitches: those that the labels ignore.

The history keeps them as they came, so a verdict can be revised.
"""

from typing import Any

import numpy as np

from river_sparse._linear.extremes import two_clusters
from river_sparse._linear.glitches import CLEAR, extremes
from river_sparse._linear.multiclass.slopes import RIDGE
from river_sparse._linear.multiclass.softmax import Design, Floats, Point


def audit(model: Any, fits: Any) -> None:
    """Write the `suspects` and the `usual` values of `fits`."""
    features, history, scales = model.features, model.history, model.scales
    suspects = sorted(fits.suspects.keys() | two_clusters(features))
    fits.suspects, fits.usual = {}, {}
    entries = history.entries(suspects, features.column("born")) if suspects else {}
    scores = None
    for j, (rows, places) in entries.items():
        values = history.values.array[places]
        out = extremes(values)
        if not out.any():
            continue
        fits.suspect(j)
        if scores is None:
            ids, X = scales.standardise(history, features)
            B = np.c_[model.slopes.intercepts.array[RIDGE], model.slopes.view()[ids, RIDGE].T]
            scores = B @ X
        rest = scores[:, rows]
        if len(line := 1 + np.flatnonzero(ids == j)):
            rest = rest - (B[:, line] @ X[line])[:, rows]
        middle = np.median(values) if features.column("centred")[j] else 0.0
        if not is_signal(values - middle, out, history.classes()[rows], rest):
            inner, outer = np.abs(values[~out] - middle).max(), values[out] - middle
            edge = np.sqrt(inner) * np.sqrt(np.abs(outer).min())
            ends = np.where([outer.min() < 0, outer.max() > 0], edge, np.inf)
            fits.usual[j] = [float(middle - ends[0]), float(middle + ends[1])]


def is_signal(distances: Floats, out: Any, y: Any, rest: Floats) -> bool:
    """Whether the labels follow a feature's extremes. `rest` is the fit without that feature.

    Where the other values show a slope, it must serve the extremes better than no slope does.
    Elsewhere the labels at the extremes must stand out.
    """

    def point(rows: Any, scores: Floats) -> Point:
        design = Design(None, y[rows], np.ones(rows.sum()))
        return Point(design, scores, np.ascontiguousarray(scores))

    others, there = point(~out, rest[:, ~out]), point(out, rest[:, out])
    unit = np.abs(distances[~out]).max() + 1e-300
    x = (distances[~out] - distances[~out].mean()) / unit
    pulls, variances = others.residuals @ x, others.spreads @ (x * x) + 1e-9
    if (pulls**2 / variances).max() > CLEAR**2:
        moves = np.outer(pulls / variances, np.clip(distances[out] / unit, -1e6, 1e6))
        return point(out, there.scores + moves).loss < there.loss
    residuals = there.residuals - others.residuals.mean(axis=1, keepdims=True)
    pulls = residuals @ np.sign(distances[out])
    return bool((pulls**2 > CLEAR**2 * (there.spreads.sum(axis=1) + 0.25)).any())
