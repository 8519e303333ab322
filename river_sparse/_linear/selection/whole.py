"""The whole model as a formula: its own shrunken weights, changed only as far as was asked."""

import math
from typing import Any

import numpy as np

from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.inference import CONVERGED, Estimate
from river_sparse._linear.glm.solver import Penalty
from river_sparse._linear.selection.evidence import Evidence
from river_sparse._linear.selection.request import Request
from river_sparse._linear.selection.summed import settled

NOTHING = 1e-3  # a weight moves nothing if it moves no row by this part of the noise
# When others must make up for a weight, each is held to the model's by ANCHOR rows. Fewer let a
# rare id swing, and more leave the fit short.
ANCHOR = 10.0
WILD = 1.25  # weights are wild if their deviance is this many times that of no weights
HEAVIEST = 32.0  # rows; a sparse model shrinks most weights to nothing, but not its best


def whole_model(evidence: Evidence, request: Request) -> tuple[Any, Floats]:
    """The ids and weights that predict most like the model, among those that the request allows."""
    kept, dropped = evidence.marks(request.keep), evidence.marks(request.drop)
    kept[evidence.intercepts] = True
    model = model_fit(evidence, kept)
    ids, columns, curvature = model.ids, model.likelihood.columns, row_curvature(model)

    noise = 1.0 if model.family.linked else math.sqrt(model.dispersion() / curvature)
    reach = np.r_[1, evidence.candidates.reach][columns] / evidence.scales[columns]
    moving = kept[ids] | (np.abs(model.weights) * reach > NOTHING * noise)
    stay = moving & ~dropped[ids]
    if isinstance(request.terms, int):
        effects = np.where(kept[ids], np.inf, (model.weights * evidence.spreads[columns]) ** 2)
        order = np.argsort(-np.bincount(columns[stay], effects[stay]), kind="stable")
        stay &= np.isin(columns, order[: request.terms + 1])

    limits, weights = evidence.limits(ids[stay], request), model.weights[stay]
    if (moving & ~stay).any() or not limits.allow(weights):
        # With this tilt the model is the best fit, so the result is its Bregman projection.
        ridge = model.penalty.ridge + anchors(evidence, columns, curvature)
        prior = Penalty(ridge[stay], weights, -model.point.gradient[stay])
        level = weights * (columns[stay] == 0)
        weights = Estimate(model.likelihood.only(ids[stay]), prior, [level], limits).weights
        stay[stay], weights = (left := kept[ids[stay]] | (weights != 0)), weights[left]
    return ids[stay], added_up(levelled(evidence, ids[stay], weights))


def ridge_of_model(evidence: Evidence, marks: Any) -> float:
    """How hard the model shrinks most of these weights: a ridge's slope cancels the loss's."""
    model = model_fit(evidence, False)
    own = marks[model.ids] & (model.weights != 0)
    if not own.any():
        return 0.0
    units = evidence.units[model.likelihood.columns[own]]
    ridges = -model.point.gradient[own] / model.weights[own] / units**2
    return float(np.clip(np.median(ridges), 0, HEAVIEST * row_curvature(model)))


def model_fit(evidence: Evidence, kept: Any) -> Estimate:
    """The model's weights under the best intercepts, with zeros only where they are `kept`.

    A stream's model may hold back weights that are wild on their own. A ridge fit then stands in.
    """
    family, weights = evidence.likelihood.family, evidence.model_weights()
    weights[evidence.intercepts] = family.start
    ids = np.union1d(evidence.intercepts, np.flatnonzero(kept | (weights != 0)))
    model, plain = levelled(evidence, ids, weights[ids]), family.expand_start()
    if model.point.deviance <= WILD * family.deviance(plain) + family.least_dispersion:
        return model
    prior, curvature = evidence.weak_prior(ids), plain.diagonal().mean(axis=0).sum() / family.count
    ridge = prior.ridge + anchors(evidence, model.likelihood.columns, curvature)
    return settled(Estimate(evidence.likelihood.only(ids), prior._replace(ridge=ridge)))


def row_curvature(fit: Estimate) -> float:
    """That of a usual observation, in one score."""
    return float(fit.at.diagonal().mean(axis=0).sum() / fit.family.count)


def anchors(evidence: Evidence, columns: Any, curvature: float) -> Floats:
    return ANCHOR * curvature * evidence.units[columns] ** 2 * (columns > 0)


def levelled(evidence: Evidence, ids: Any, weights: Floats) -> Estimate:
    """The fit of the intercepts alone."""
    part, prior = evidence.likelihood.only(ids), evidence.weak_prior(ids)._replace(centre=weights)
    return settled(Estimate(part, prior, tolerance=CONVERGED, free=part.columns == 0))


def added_up(fit: Estimate) -> Floats:
    """Under the gamma and Tweedie losses, the best intercept misses the labels' sum a little."""
    family, weights = fit.family, fit.weights.copy()
    if family.linked and not family.classifies and not fit.likelihood.summary:
        scores = fit.at.scores[0]
        total, top = family.weights @ family.labels, scores.max()
        if total > 0:
            weights[0] += math.log(total / (family.weights @ np.exp(scores - top))) - top
    return weights
