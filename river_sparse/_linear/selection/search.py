"""The search for a formula's terms.

A round takes the loss as a parabola around the present fit, and finds the best subset of a pool of
weights on that. The subset is fitted on the true loss, and pruned by likelihood ratio tests,
scaled by each weight's sandwich variance, as Rao and Scott's are. It stays if it is better.
"""

import math
from typing import Any

import numpy as np

from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.inference import CONVERGED, Estimate
from river_sparse._linear.glm.limits import Limits
from river_sparse._linear.glm.solver import Penalty
from river_sparse._linear.glm.sweep import Criterion, Sweep
from river_sparse._linear.selection.evidence import RIDGE, Evidence
from river_sparse._linear.selection.monotone import reads
from river_sparse._linear.selection.request import Request
from river_sparse._linear.selection.subsets import best_subset, stepwise
from river_sparse._linear.selection.summed import settled
from river_sparse._linear.selection.whole import ridge_of_model
from river_sparse._linear.terms.term import Term

MARGIN = 12.0  # on the χ² of a feature's first weight: noise passes about once in 1,000 fits
FURTHER = 8.0  # the χ² that its weight in any other class needs
AKAIKE = 2.0  # the χ² from which a weight improves predictions
# More of these find a larger formula, and take more time.
ROUNDS, POOL, HINTS, MOST_WEIGHTS = 12, 384, 64, 1200
CURVED = 2.0  # under a link, a parabola is a poor guide to a weight that moves a score this far


class Selection:
    """The `fixed` weights are in every fit. The `aliased` ones are kept too, but at 0.

    `costs` holds the latest factor on each weight's price. A formula of a given size takes the best
    of thousands of ids or words, which are too large by chance, so their `ridges` shrink them.
    """

    def __init__(self, evidence: Evidence, request: Request) -> None:
        self.evidence, self.request = evidence, request
        self.likelihood, self.width = evidence.likelihood, evidence.width
        kept = evidence.marks(request.keep)
        self.fixed, self.aliased = self.identify(np.flatnonzero(kept))
        self.allowed = np.tile(evidence.attested, evidence.classes)
        self.allowed &= ~(kept | evidence.marks(request.drop))
        self.allowed[evidence.intercepts] = False
        self.costs = np.repeat(self.likelihood.family.effects, self.width)
        self.ridges = np.zeros(len(kept))
        if request.terms is not None and evidence.features > POOL:
            rare = self.allowed & np.tile(evidence.rare, evidence.classes)
            units = np.tile(evidence.units, evidence.classes)
            self.ridges[rare] = ridge_of_model(evidence, rare) * units[rare] ** 2
        self.set_prices()

    def identify(self, kept: Any) -> tuple[Any, Any]:
        """Of a whole factor, the commonest category is the base. So is the commonest class."""
        ids = np.union1d(self.evidence.intercepts, kept)
        if not len(kept):
            return ids, kept
        part = self.likelihood.only(ids)
        hessian = part.hessian(part.family.expand_start())
        sizes = hessian.diagonal() / self.evidence.units[part.columns] ** 2
        sweep = Sweep(np.pad(hessian, (0, 1)), len(ids), len(ids), len(ids))
        sweep.enter(np.lexsort((sizes, part.columns > 0)))
        aliased = ids[~sweep.inside() & (part.columns > 0)]
        return np.setdiff1d(ids, aliased), aliased

    def set_prices(self) -> None:
        """The best of d useless weights gains about 2·ln d, and the n-th best 2·ln(d/n)."""
        terms, kept = self.request.terms, len(self.request.keep)
        classes, features = self.evidence.classes, max(1, self.evidence.features)
        self.rows = self.likelihood.family.count * max(1, classes - 1) - kept
        if isinstance(terms, int):
            chance = 0 if self.ridges.any() else 2 * math.log(features / max(1, terms))
            self.first, further, self.most = max(AKAIKE, chance), AKAIKE, float(terms - kept)
        else:
            chance = 2 * math.log(features * classes)
            self.first, further, self.most = chance + MARGIN, FURTHER, math.inf
        self.further = further if classes > 1 else self.first

    def criterion(self, fit: Estimate) -> Criterion:
        """With the dispersion that this fit shows."""
        family, deviance = fit.family, fit.point.deviance
        if family.classifies:
            criterion = Criterion(self.rows, math.inf, fit.dispersion())
        else:
            own, least = family.dispersion(fit.at), family.least_dispersion
            exact = deviance <= least or own <= 0
            criterion = Criterion(self.rows, family.count if exact else deviance / own, least)
        criterion.first, criterion.further, criterion.most = self.first, self.further, self.most
        return criterion

    def run(self) -> Estimate:
        fit = self.search(self.fit(self.fixed))
        if (corrected := settled(fit)) is not fit:
            fit = self.search(corrected)
        if self.evidence.autocorrelation:
            fit = self.pruned(fit, in_order=True)
        limits = self.evidence.limits(fit.ids, self.request)
        return settled(Estimate(fit.likelihood, fit.penalty, [fit.weights], limits, CONVERGED))

    def search(self, fit: Estimate) -> Estimate:
        self.likelihood = fit.likelihood.only(self.evidence.likelihood.ids)
        seen = {fit.ids.tobytes()}
        for _ in range(ROUNDS):
            tried, pool = len(seen), Pool(self, fit)
            # Where classes are nearly separable, a parabola takes a strong weight for a weak one.
            # So the second offer keeps all that is held, and it is more lenient.
            for offer in pool.best, pool.wider:
                ids, guess = offer()
                if ids.tobytes() not in seen:
                    seen.add(ids.tobytes())
                    trial = self.pruned(self.fit(ids, guess, moved(fit, ids)))
                    if self.is_better(trial, fit):
                        seen.add(trial.ids.tobytes())
                        fit = trial
                        break
            if len(seen) == tried:
                break
        return fit

    def fit(self, ids: Any, *guesses: Floats) -> Estimate:
        limits = Limits(self.evidence.signs(ids, self.request))
        return Estimate(self.likelihood.only(ids), self.prior(ids), guesses, limits)

    def prior(self, ids: Any) -> Penalty:
        prior = self.evidence.weak_prior(ids)
        return prior._replace(ridge=prior.ridge + self.ridges[ids])

    def is_better(self, trial: Estimate, fit: Estimate) -> bool:
        """Both have been pruned, so every weight has passed its own sandwich test.

        The factors on the prices are left out here. They change with each fit, so with them the
        search could go round in a circle.
        """
        criterion = self.criterion(min(trial, fit, key=lambda one: one.deviance))

        def value(one: Estimate) -> float:
            ids = np.setdiff1d(one.ids, self.fixed)
            _, owners, counts = np.unique(ids % self.width, return_inverse=True, return_counts=True)
            effects = one.family.effects[ids // self.width]
            price = effects @ np.array([criterion.share(n) for n in counts[owners]])
            return criterion.value(one.deviance, price, len(ids), len(counts))

        return value(trial) < value(fit) - 1e-3

    def pruned(self, fit: Estimate, in_order: bool = False) -> Estimate:
        """Wald's test proposes the weights to drop, and a refit checks it."""
        needed, batch, autocorrelation = self.fixed, MOST_WEIGHTS, self.evidence.autocorrelation
        while len(fit.ids) > len(needed):
            costs = self.costs[fit.ids] = costs_of(fit)
            if in_order and autocorrelation:
                costs = costs * autocorrelation.factors(fit, self.evidence.spreads, self.first)[1]
                # Each weight that leaves changes the residuals' autocorrelation.
                batch = 1 if self.evidence.classes == 1 else batch
            drops, allowance, guess = self.weakest(fit, costs, needed, batch)
            if not drops:
                break
            stay = np.delete(np.arange(len(fit.ids)), drops)
            trial = self.fit(fit.ids[stay], guess[stay], fit.weights[stay])
            chi_square = self.criterion(fit).chi_square
            if chi_square(trial.deviance) - chi_square(fit.deviance) < allowance:
                # The parabola knows no signs, and would offer these weights again.
                self.allowed[self.signed(fit.ids[drops])] = False
                fit, batch = trial, 2 * batch
            elif len(drops) == 1:
                needed = np.append(needed, fit.ids[drops])
            else:
                batch = len(drops) // 2
        return fit

    def weakest(
        self, fit: Estimate, costs: Floats, needed: Any, batch: int
    ) -> tuple[list[int], float, Floats]:
        """The places of the weights to drop, the χ² that this may cost, and the fit to expect."""
        fixed, spared = np.isin(fit.ids, self.fixed), np.isin(fit.ids, needed)
        columns, criterion = fit.likelihood.columns, self.criterion(fit)
        ratios = curvature_ratios(fit, self.evidence.rare[columns])
        matrix = equations(fit, fit.hessian, fit.weights * ~fixed, 0)
        path = stepwise(matrix, fixed, columns, costs / ratios, criterion)
        path.enter(np.flatnonzero(~fixed))

        def price(i: int) -> float:
            return path.price(i) * (self.rows / max(self.rows - path.priced - 1, 0.5)) ** 2

        drops = np.flatnonzero(~spared & ~path.inside()).tolist()[:batch]
        lost, allowance = 0.0, self.further
        while len(drops) < batch and (i := path.weakest(spared)) >= 0 and path.gain(i) < price(i):
            drops, allowance = [*drops, i], lost + price(i) * ratios[i]
            lost += path.gain(i) * ratios[i]
            path.toggle(i)
        if drops or not fit.family.linked:
            return drops, allowance, path.weights() + fit.weights * fixed

        # A weight that rests on a few events gains less than Wald's test says.
        far = np.abs(fit.weights) * self.evidence.reach[columns] > CURVED
        guess, now = fit.weights, criterion.chi_square(fit.deviance)
        for i in np.flatnonzero(~spared & far & (ratios == 1)).tolist():
            if path.gain(i) < 3 * price(i) and len(drops) < batch:
                step = -fit.bread[i] / fit.bread[i, i] * fit.weights[i]
                deviance = fit.objective(fit.evaluate(fit.weights + step))
                if criterion.chi_square(deviance) - now < price(i):
                    drops, guess = [*drops, i], guess + step
        return drops, sum(map(price, drops)), guess

    def signed(self, ids: Any) -> Any:
        """Those of these weights that a sign bears on."""
        names = self.evidence.candidates.names
        features = [feature for feature, _ in self.request.signs]
        return [i for i in ids if i and any(reads(names[i - 1], f) for f in features)]


class Pool:
    """The parabola around a fit, in its own weights and the most promising others."""

    def __init__(self, selection: Selection, fit: Estimate) -> None:
        self.selection, self.fit = selection, fit
        others = np.setdiff1d(np.flatnonzero(selection.allowed), fit.ids)
        if len(others) > (room := max(0, min(POOL, MOST_WEIGHTS - len(fit.ids)))):
            others = self.screen(others, room)
        self.ids = ids = np.union1d(fit.ids, others)
        self.weights, self.fixed = moved(fit, ids), np.isin(ids, selection.fixed)
        part, prior = selection.likelihood.only(ids), selection.prior(ids)
        gradient = part.gradient(self.weights, fit.at) + prior.gradient(self.weights)
        hessian = part.hessian(fit.at) + np.diag(prior.ridge)
        self.matrix = equations(fit, hessian, self.weights * ~self.fixed, gradient)

    def screen(self, others: Any, room: int) -> Any:
        """Those with the best score tests, and those with the largest effects in the whole model.

        Features that help only together show in the model, and not one at a time.
        """
        selection, fit = self.selection, self.fit
        evidence, whole = selection.evidence, selection.likelihood
        ridges = RIDGE * fit.dispersion() * fit.family.linked * evidence.units**2
        curvatures = whole.partial_curvatures(fit.at) + np.tile(ridges, evidence.classes)
        gains = whole.gradient(moved(fit, whole.ids), fit.at) ** 2 / selection.costs
        gains /= curvatures + selection.ridges + 1e-300
        effects = np.abs(evidence.model_weights()) * np.tile(evidence.spreads, evidence.classes)
        hints, best = (others[np.argsort(-a[others], kind="stable")] for a in (effects, gains))
        return np.union1d(hints[: min(HINTS, room // 2)], best[: max(room - HINTS, room // 2)])

    def best(self) -> tuple[Any, Floats]:
        return self.search(self.fixed, self.selection.criterion(self.fit))

    def wider(self) -> tuple[Any, Floats]:
        criterion, held = self.selection.criterion(self.fit), np.isin(self.ids, self.fit.ids)
        if criterion.most < math.inf:
            criterion.most -= len(np.unique(self.ids[held & ~self.fixed] % self.selection.width))
        else:
            criterion.first /= 2
        return self.search(held, criterion)

    def search(self, held: Any, criterion: Criterion) -> tuple[Any, Floats]:
        """The best subset that has the `held` weights, and a guess at its fit."""
        selection, columns = self.selection, self.ids % self.selection.width
        path = stepwise(self.matrix, held, columns, selection.costs[self.ids], criterion)
        best_subset(path, self.matrix)
        chosen = path.inside() | held
        # A term may obey its feature's sign only beside that feature's own straight line.
        names = selection.evidence.candidates.names
        terms = [names[i - 1] for i in selection.signed(self.ids[chosen])]
        for feature in (f for term in terms if isinstance(term, Term) for f in term.features):
            if feature in dict(selection.request.signs) and np.sum(chosen & ~held) < criterion.most:
                chosen |= self.ids == names.index(feature) + 1
        return self.ids[chosen], (path.weights() + self.weights * self.fixed)[chosen]


def costs_of(fit: Estimate) -> Floats:
    """The factor on each weight's price: its variance's inflation, less what chance would give."""
    effects = fit.family.effects[fit.likelihood.classes]
    return np.maximum(effects, fit.inflation / (1 + np.sqrt(2 / fit.support_size)))


def curvature_ratios(fit: Estimate, rare: Any) -> Floats:
    """What dropping each `rare` weight would cost, over what the Hessian says. Others have 1."""
    likelihood, weights, at = fit.likelihood, fit.weights, fit.at
    ratios, rare = np.ones(len(weights)), np.flatnonzero(rare & (weights != 0))
    if likelihood.summary or not (fit.family.linked and len(rare)):
        return ratios
    columns, owners = np.unique(likelihood.columns[rare], return_inverse=True)
    cells = likelihood.whole.only(columns).tosparse()[owners].tocoo()
    places = likelihood.classes[rare][cells.row], cells.col
    moves = -weights[rare][cells.row] * cells.data
    rises = fit.family.rises(at, places, moves) - at.slopes[places] * moves
    true, drawn = (
        np.bincount(cells.row, part, len(rare)) + (fit.penalty.ridge * weights**2)[rare] + 1e-300
        for part in (2 * rises, at.diagonal()[places] * moves**2)
    )
    ratios[rare] = np.clip(true / drawn, 1e-3, 1e3)
    return ratios


def equations(fit: Estimate, hessian: Floats, weights: Floats, gradient: Any) -> Floats:
    """The normal equations of the parabola that has this gradient and Hessian at these weights."""
    cross = hessian @ weights - gradient
    deviance = fit.deviance + weights @ (cross - gradient)
    return np.block([[hessian, cross[:, None]], [cross, deviance]])


def moved(fit: Estimate, ids: Any) -> Floats:
    """The fit's weights at other ids."""
    weights = np.zeros(len(ids))
    weights[np.isin(ids, fit.ids)] = fit.weights[np.isin(fit.ids, ids)]
    return weights
