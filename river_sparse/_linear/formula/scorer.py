"""A formula's arithmetic: the scores of an empty row, plus what each given feature changes."""

from collections.abc import Hashable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from river_sparse._linear.formula.explanation import (
    Explanation,
    Part,
    explanation,
    is_trend,
    origin_of,
)
from river_sparse._linear.formula.fit import LINKS, OPEN, Fit
from river_sparse._linear.formula.inputs import Inputs
from river_sparse._rows.columns import FormulaColumns
from river_sparse._rows.frames import Floats


class Scorer:
    """`slopes` has a line for each feature and then each term, and a column for each score.

    As in the model, values that make a sum overflow tell nothing: the row counts as empty.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, self.inputs, self.terms = fit, Inputs(fit), fit.terms
        self.columns = FormulaColumns(fit.fills)
        self.places = {name: j for j, name in enumerate([*fit.fills, *self.terms])}
        self.slopes = np.zeros((len(self.places), len(fit.scores)))
        for k, score in enumerate(fit.scores):
            lines = [self.places[name] for name in score.weights]
            self.slopes[lines, k] = list(score.weights.values())
        self.fills = np.array([*fit.fills.values(), *self.term_values({}).values()], float)
        self.empty = np.array([s.intercept for s in fit.scores]) + self.fills @ self.slopes

    def explain(self, x: Any) -> list[Explanation]:
        """One for each score. It leaves out the categories that the row does not have."""
        fit, given = self.fit, self.inputs.of_row(self.columns.row(x))
        given = given if np.isfinite(self._scores(given)).all() else {}
        scores = np.clip(self._scores(given), *fit.bounds).tolist()
        given |= self.term_values(given)

        def part(name: Hashable, weight: float) -> Part:
            fill = fit.fills.get(name, 0.0)
            origin = origin_of(name, fill) if is_trend(name) else fit.origins.get(name, 0.0)
            return Part(name, given.get(name, fill), weight, name in given, origin)

        explanations = []
        for score, total in zip(fit.scores, scores, strict=True):
            parts = [part(k, w) for k, w in score.weights.items() if k in given or fit.fills[k]]
            parts = [p for p in parts if p.value or p.name in fit.fills]
            explanations.append(explanation(parts, score.intercept, total))
        return explanations

    def term_values(self, given: dict[Hashable, Any]) -> dict[Hashable, Any]:
        with np.errstate(over="ignore", invalid="ignore"):
            return {term: term.value(given) for term in self.terms}

    def means_one(self, x: Any) -> Floats:
        """The prediction, or each class's probability."""
        scores = self._scores(self.inputs.of_row(self.columns.row(x)))
        return self._means(scores if np.isfinite(scores).all() else self.empty)

    def means_many(self, frame: nw.DataFrame[Any]) -> Floats:
        """A line for each score, and a column for each row."""
        scores = np.tile(self.empty, (len(frame), 1))
        held = {self.places[name]: np.full(len(frame), np.nan) for name in self.inputs.in_terms}
        with np.errstate(over="ignore", invalid="ignore"):
            for places, rows, values in self.inputs.of_frame(self.columns.frame(frame)):
                steps = np.where(np.isnan(values), 0.0, values - self.fills[places])
                changes = steps[:, None] * self.slopes[places]
                if isinstance(places, int):
                    scores[rows] += changes
                    if places in held:
                        held[places][rows] = values
                    continue
                np.add.at(scores, rows, changes)
                for j in held.keys() & set(places.tolist()) if held else ():
                    held[j][rows[places == j]] = values[places == j]
            given = {self.inputs.names[j]: values for j, values in held.items()}
            for term in self.terms:
                j = self.places[term]
                scores += np.outer(term.value(given) - self.fills[j], self.slopes[j])
        scores[~np.isfinite(scores).all(axis=1)] = self.empty
        return self._means(scores.T)

    def _scores(self, given: dict[Hashable, float]) -> Floats:
        values = given | self.term_values(given) if self.terms else given
        names = sorted(values, key=self.places.__getitem__)  # so that any order rounds alike
        lines = np.array([self.places[name] for name in names], int)
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.array([values[name] for name in names]) - self.fills[lines]
            return self.empty + steps @ self.slopes[lines]

    def _means(self, scores: Floats) -> Floats:
        if not self.fit.scores:  # no class has been seen
            return scores
        if self.fit.bounds != OPEN:
            scores = scores.clip(*self.fit.bounds)
        with np.errstate(over="ignore"):
            return LINKS[self.fit.link].mean(scores)
