"""From a model's evidence and a user's request to the numbers of a formula."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.threads import one_thread
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.inference import Estimate
from river_sparse._linear.selection.evidence import Evidence
from river_sparse._linear.selection.monotone import reads
from river_sparse._linear.selection.request import Request
from river_sparse._linear.selection.search import Selection
from river_sparse._linear.selection.whole import whole_model

MOST_SEARCHED = 500  # terms; a larger formula is cut from the whole model, which takes less time


class SupportFit(NamedTuple):
    """One score in the user's units, largest effect first. `fills` stand in for missing values.

    `origins` and `bounds` are as in a formula's `Fit`, and are set only for one.
    """

    intercept: float
    intercept_error: float
    weights: dict[Hashable, float]
    errors: dict[Hashable, float]
    fills: dict[Hashable, float]
    origins: dict[Hashable, float] = {}
    bounds: tuple[float, float] = -np.inf, np.inf


def is_whole(request: Request, features: int) -> bool:
    """Whether the formula is cut from the whole model, and not searched for."""
    if request.terms is None and len(request.keep) > MOST_SEARCHED:
        raise ValueError(
            f"keep stands for {len(request.keep):,} terms, which is too many to fit without "
            "shrinking them: add terms='all', or a number of terms"
        )
    large = isinstance(request.terms, int) and min(request.terms, features) > MOST_SEARCHED
    return large or request.terms == "all"


def frozen_fits(evidence: Evidence, request: Request, whole: bool) -> list[SupportFit]:
    """One for each class, or just one."""
    with one_thread():
        if whole:
            ids, weights = whole_model(evidence, request)
            errors = np.full(len(ids), np.nan)
        else:
            ids, weights, errors = with_former(evidence, request, *searched(evidence, request))
    names, centres = evidence.candidates.names, evidence.candidates.centres
    classes, columns = np.divmod(ids, evidence.width)
    effects, scales = np.abs(weights) * evidence.spreads[columns], evidence.scales[columns]
    fits = []
    for k, intercept in enumerate(intercept_maps(evidence, ids) @ weights):
        own = np.flatnonzero(classes == k)
        first, own = own[0], own[1:][np.argsort(-effects[own[1:]], kind="stable")]
        keys = [names[j - 1] for j in columns[own].tolist()]
        parts = weights[own] / scales[own], errors[own] / scales[own], centres[columns[own] - 1]
        slopes, sizes, fills = (dict(zip(keys, part.tolist(), strict=True)) for part in parts)
        fits.append(SupportFit(float(intercept), float(errors[first]), slopes, sizes, fills))
    return fits


def searched(evidence: Evidence, request: Request) -> tuple[Any, Floats, Floats]:
    """The ids, weights and errors of the best fit. An intercept's error is that of the user's."""
    selection = Selection(evidence, request)
    fit, aliased = selection.run(), selection.aliased
    # A base category is at 0 by definition, while nothing is known of a constant.
    unknown = np.where(evidence.spreads[aliased % evidence.width] > 0, 0, np.nan)
    ids = np.r_[fit.ids, aliased]
    weights = np.r_[fit.weights, np.zeros(len(aliased))]
    errors = np.r_[standard_errors(evidence, fit), unknown]
    # The radius may have brought a weight to 0.
    shown = (weights != 0) | np.isin(ids, np.r_[selection.fixed, aliased])
    order = np.flatnonzero(shown)[np.argsort(ids[shown])]
    return ids[order], weights[order], errors[order]


def with_former(
    evidence: Evidence, request: Request, ids: Any, weights: Floats, errors: Floats
) -> tuple[Any, Floats, Floats]:
    """A feature that has not varied since the last change keeps its weight, with no error."""
    names = evidence.candidates.names
    former = np.r_[0, evidence.candidates.former] * evidence.scales * (evidence.spreads == 0)
    signs = dict(request.signs)
    for j in np.flatnonzero(former).tolist():
        name, new = names[j - 1], j not in ids
        full = new and isinstance(request.terms, int) and len(ids) > request.terms
        signed = any(reads(name, feature) for feature in signs)
        if full or name in request.drop or (signed and signs.get(name) != np.sign(former[j])):
            continue
        if new:
            ids, weights, errors = (
                np.append(ids, j),
                np.append(weights, 0),
                np.append(errors, np.nan),
            )
        weights[ids == j] = former[j]
        weights[0] -= former[j] * evidence.means[j]
    return ids, weights, errors


def standard_errors(evidence: Evidence, fit: Estimate) -> Floats:
    if fit.family.count <= len(fit.ids) / evidence.classes:  # no residual is left
        return np.full(len(fit.ids), np.nan)
    factors = np.ones(len(fit.ids))
    if evidence.autocorrelation:
        factors = evidence.autocorrelation.factors(fit, evidence.spreads, 0)[0]
    variances = fit.bread.diagonal() * fit.inflation * factors
    maps = intercept_maps(evidence, fit.ids) * np.sqrt(factors)
    influence = maps @ fit.bread
    pooled = np.sum(influence * maps, axis=1)
    variances[fit.likelihood.columns == 0] = pooled * fit.sandwich_ratios(influence)
    return np.sqrt(np.maximum(variances, 0) * fit.dispersion())


def intercept_maps(evidence: Evidence, ids: Any) -> Floats:
    """From the weights to the intercepts at features of 0. Those of classes sum to 0."""
    count = evidence.classes
    classes, columns = np.divmod(ids, evidence.width)
    origin = (np.r_[1, -evidence.candidates.centres] / evidence.scales)[columns]
    return (np.eye(count) - (count > 1) / count)[:, classes] * origin
