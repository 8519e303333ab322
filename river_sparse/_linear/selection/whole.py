"""The whole model as a formula: its own shrunken weights, changed only as far as was asked."""

import math
from typing import Any

import numpy as np

from river_sparse._linear.selection.constraints import broken
from river_sparse._linear.selection.estimate import CONVERGED, Estimate, Shrinkage, weak_prior
from river_sparse._linear.selection.evidence import Evidence
from river_sparse._linear.selection.families import Floats
from river_sparse._linear.selection.request import Request
from river_sparse._linear.selection.summed import Summed

NOTHING = 1e-3  # a weight moves nothing if it moves no row by this part of the noise
# When others must make up for a weight, each is held to the model's by so many rows. Fewer let a
# rare id swing, and more leave the fit short.
ANCHOR = 10.0
WILD = 1.25  # weights are wild if their deviance is so many times that of no weights
HEAVIEST = 32.0  # rows; a sparse model shrinks most weights to nothing, but not its best


def whole_model(evidence: Evidence, request: Request) -> tuple[Any, Floats]:
    """The ids and weights that predict most like the model, among those that the request allows."""
    likelihood = evidence.likelihood
    kept, dropped = evidence.marks(request.keep), evidence.marks(request.drop)
    kept[likelihood.intercepts] = True
    model = model_fit(evidence, kept)
    ids = model.ids

    curvature = row_curvature(model)
    noise = 1.0 if model.family.linked else math.sqrt(model.dispersion() / curvature)
    lines = ids % likelihood.width
    reach = np.r_[1, evidence.columns.reach][lines] / likelihood.scales[lines]
    moving = kept[ids] | (np.abs(model.weights) * reach > NOTHING * noise)
    stay = moving & ~dropped[ids]
    if isinstance(request.terms, int):
        effects = np.where(kept[ids], np.inf, model.weights**2 * likelihood.spreads[lines] ** 2)
        order = np.argsort(-np.bincount(lines[stay], effects[stay]), kind="stable")
        stay &= np.isin(lines, order[: request.terms + 1])

    limits, weights = evidence.limits(ids[stay], request), model.weights[stay]
    if (moving & ~stay).any() or broken(limits, weights):
        # With this tilt the model is the best fit, so the result is its Bregman projection.
        ridge = ANCHOR * curvature * (lines > 0)
        tilt = -model.block.gradient(model.weights, model.at)
        prior = Shrinkage((ridge + model.prior.ridge)[stay], weights, tilt[stay])
        level = weights * (lines[stay] == 0)
        weights = Estimate(model.likelihood, ids[stay], [level], limits, prior).weights
        stay[stay], weights = (left := kept[ids[stay]] | (weights != 0)), weights[left]
    return ids[stay], added_up(levelled(evidence, ids[stay], weights))


def ridge_of_model(evidence: Evidence, marks: Any) -> float:
    """How hard the model shrinks most of these weights: a ridge's slope cancels the loss's."""
    model = model_fit(evidence, False)
    own = marks[model.ids] & (model.weights != 0)
    if not own.any():
        return 0.0
    ridges = -model.block.gradient(model.weights, model.at)[own] / model.weights[own]
    return float(np.clip(np.median(ridges), 0, HEAVIEST * row_curvature(model)))


def model_fit(evidence: Evidence, kept: Any) -> Estimate:
    """The model's weights under the best intercepts, with zeros only where they are `kept`.

    A stream's model may hold back weights that are wild on their own. A ridge fit then stands in.
    """
    likelihood, weights = evidence.likelihood, evidence.model_weights()
    weights[likelihood.intercepts] = likelihood.family.start
    ids = np.union1d(likelihood.intercepts, np.flatnonzero(kept | (weights != 0)))
    model, plain = levelled(evidence, ids, weights[ids]), likelihood.family.expand_start()
    if model.at.deviance <= WILD * plain.deviance + model.family.least_dispersion:
        return model
    prior, curvature = weak_prior(likelihood, ids), plain.diagonal().sum() / likelihood.classes
    ridge = prior.ridge + ANCHOR * curvature / model.family.count * (ids % likelihood.width > 0)
    return Estimate(likelihood, ids, prior=prior._replace(ridge=ridge)).settled()


def row_curvature(fit: Estimate) -> float:
    """That of a usual observation, in one score."""
    return float(fit.at.diagonal().sum() / fit.family.count / fit.likelihood.classes)


def levelled(evidence: Evidence, ids: Any, weights: Floats) -> Estimate:
    """The fit of the intercepts alone."""
    prior = weak_prior(evidence.likelihood, ids)._replace(centre=weights)
    free = ids % evidence.likelihood.width == 0
    return Estimate(evidence.likelihood, ids, prior=prior, tolerance=CONVERGED, free=free).settled()


def added_up(fit: Estimate) -> Floats:
    """Under the gamma and Tweedie losses, the best intercept misses the labels' sum a little."""
    family, weights = fit.family, fit.weights.copy()
    if family.linked and not family.classifies and not isinstance(fit.likelihood, Summed):
        scores = fit.block.scores(weights)[0]
        total, top = family.weights @ family.labels, scores.max()
        if total > 0:
            weights[0] += math.log(total / (family.weights @ np.exp(scores - top))) - top
    return weights
