"""Decides at each refit what each feature's extremes are, by how the labels respond to them.

The history keeps them as they came, so a verdict can be revised.
"""

import enum
from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.memory.extremes import YOUNG, two_clusters
from river_sparse._linear.scalar.glitches import CLEAR, extremes
from river_sparse._linear.softmax.slopes import RIDGE
from river_sparse._linear.softmax.solver import Design, Floats, Point


class Verdict(enum.Enum):
    GLITCH = "the labels ignore them, so they are not given"
    FAR = "they continue the slope of the other values, and must not set the scale"
    SIGNAL = "they alone tell something, and count as they are"


class Audit(Kernel):
    """`suspects` are the features that have had extremes.

    `usual` bounds the values that set a feature's scale. Outside, those of `far` still count.
    """

    def __init__(self) -> None:
        self.suspects: list[int] = []
        self.usual: dict[int, list[float]] = {}
        self.far: list[int] = []

    def suspect(self, j: int) -> None:
        if j not in self.suspects:
            self.suspects.append(j)

    def remove(self, ids: list[int]) -> None:
        self.suspects, self.far = (
            sorted(set(a).difference(ids)) for a in (self.suspects, self.far)
        )
        self.usual = {j: ends for j, ends in self.usual.items() if j in self.suspects}

    def review(self, memory: Any, scales: Any, slopes: Any) -> None:
        features, history = memory.features, memory.history
        suspects = sorted({*self.suspects, *two_clusters(features), *dominated(features)})
        self.suspects, self.usual, self.far = [], {}, []
        entries = memory.entries(suspects) if suspects else {}
        scores = None
        for j, (rows, places) in entries.items():
            values = history.values.array[places]
            if not (out := extremes(values)).any():
                continue
            self.suspects.append(j)
            if scores is None:
                ids, X = scales.standardise(history, features)
                B = slopes.held(RIDGE, ids)
                scores = B @ X
            line = 1 + np.flatnonzero(ids == j)
            rest = (scores - B[:, line] @ X[line])[:, rows]
            middle = np.median(values)
            zero = middle if features.column("centred")[j] else 0.0
            verdict = judge(values - zero, out, history.classes()[rows], rest)
            if verdict is not Verdict.SIGNAL:
                inner, outer = np.abs(values[~out] - middle).max(), values[out] - middle
                edge = np.sqrt(inner) * np.sqrt(np.abs(outer).min())
                ends = np.where([outer.min() < 0, outer.max() > 0], edge, np.inf)
                self.usual[j] = [float(middle - ends[0]), float(middle + ends[1])]
                self.far += [j] * (verdict is Verdict.FAR)


def dominated(features: Any) -> list[int]:
    """The features of which one value holds most of the variance."""
    count, mean, low, high = map(features.column, ("count", "mean", "low", "high"))
    lone = 2 * np.maximum(high - mean, mean - low) ** 2 > features.column("squares")
    return np.flatnonzero(lone & (count >= YOUNG) & (low < high)).tolist()


def judge(distances: Floats, out: Any, y: Any, rest: Floats) -> Verdict:
    """The verdict on the values that are `out`. `rest` is the fit without their feature.

    Where the other values show a slope, it must serve the extremes better than no slope does.
    Elsewhere the labels at the extremes must stand out.
    """

    def point(rows: Any, scores: Floats) -> Point:
        design = Design(None, y[rows], np.ones(rows.sum()))
        return Point(design, scores, np.ascontiguousarray(scores))

    others, there = point(~out, rest[:, ~out]), point(out, rest[:, out])
    x = np.clip(distances / (np.abs(distances[~out]).max() + 1e-150), -1e6, 1e6)
    inner = x[~out] - x[~out].mean()
    pulls, variances = others.residuals @ inner, others.spreads @ inner**2 + 1e-9
    if (pulls**2 / variances).max() > CLEAR**2:
        followed = point(out, there.scores + np.outer(pulls / variances, x[out])).loss < there.loss
        return Verdict.FAR if followed else Verdict.GLITCH
    pulls = (there.residuals - others.residuals.mean(axis=1, keepdims=True)) @ np.sign(x[out])
    stand_out = (pulls**2 > CLEAR**2 * (there.spreads.sum(axis=1) + 0.25)).any()
    return Verdict.SIGNAL if stand_out else Verdict.GLITCH
