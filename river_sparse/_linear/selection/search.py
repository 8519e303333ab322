"""The search for a formula's terms.

A round takes the loss as a parabola around the present fit, and finds the best subset of a pool of
weights on that. The subset is fitted on the true loss, and pruned by likelihood ratio tests,
scaled by each weight's sandwich variance, as Rao and Scott's are. It stays if it is better.
"""

import math
from typing import Any

import numpy as np

from river_sparse._linear.selection.constraints import reads
from river_sparse._linear.selection.estimate import (
    CONVERGED,
    RIDGE,
    Estimate,
    Shrinkage,
    weak_prior,
)
from river_sparse._linear.selection.evidence import Evidence
from river_sparse._linear.selection.families import Floats
from river_sparse._linear.selection.request import Request
from river_sparse._linear.selection.subsets import Noise, Price, Stepper, Subset
from river_sparse._linear.selection.whole import ridge_of_model
from river_sparse._linear.terms.term import Term

MARGIN = 12.0  # on the χ² of a feature's first weight: noise passes about once in 1,000 fits
FURTHER = 8.0  # the χ² that its weight in any other class needs
AKAIKE = 2.0  # the χ² from which a weight improves predictions
# More of these find a larger formula, and take more time.
ROUNDS, POOL, HINTS, MOST_WEIGHTS = 12, 384, 64, 1200
CURVED = 2.0  # under a link, a parabola is a poor guide to a weight that moves a score so far


class Selection:
    """The `fixed` weights are in every fit. The `aliased` ones are kept too, but at 0.

    `costs` holds the latest factor on each weight's price. A formula of a given size takes the best
    of thousands of ids or words, which are too large by chance, so their `ridges` shrink them.
    """

    def __init__(self, evidence: Evidence, request: Request) -> None:
        self.evidence, self.request = evidence, request
        self.likelihood = likelihood = evidence.likelihood
        kept = evidence.marks(request.keep)
        self.fixed, self.aliased = self.identify(np.flatnonzero(kept))
        self.allowed = np.tile(likelihood.attested, likelihood.classes)
        self.allowed &= ~(kept | evidence.marks(request.drop))
        self.allowed[likelihood.intercepts] = False
        self.costs = np.repeat(likelihood.family.effects, likelihood.width)
        self.ridges = np.zeros(len(kept))
        if request.terms is not None and evidence.features > POOL:
            rare = self.allowed & np.tile(likelihood.rare, likelihood.classes)
            self.ridges[rare] = ridge_of_model(evidence, rare)
        self.price = price_of(evidence, request, bool(self.ridges.any()))

    def identify(self, kept: Any) -> tuple[Any, Any]:
        """Of a whole factor, the commonest category is the base. So is the commonest class."""
        likelihood = self.likelihood
        ids = np.union1d(likelihood.intercepts, kept)
        if not len(kept):
            return ids, kept
        block = likelihood.block(ids)
        hessian = block.hessian(likelihood.family.expand_start())
        order = np.lexsort((hessian.diagonal(), block.lines > 0))
        aliased = ids[~Subset(np.pad(hessian, (0, 1)), order).inside & (block.lines > 0)]
        return np.setdiff1d(ids, aliased), aliased

    def run(self) -> Estimate:
        fit = self.search(self.fit(self.fixed))
        if (settled := fit.settled()) is not fit:
            fit = self.search(settled)
        if self.evidence.spells:
            fit = self.pruned(fit, in_spells=True)
        limits = self.evidence.limits(fit.ids, self.request)
        return Estimate(
            self.likelihood, fit.ids, [fit.weights], limits, fit.prior, CONVERGED
        ).settled()

    def search(self, fit: Estimate) -> Estimate:
        self.likelihood, seen = fit.likelihood, {fit.ids.tobytes()}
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
        signs = self.evidence.signs(ids, self.request)
        return Estimate(self.likelihood, ids, guesses, signs, self.prior(ids))

    def prior(self, ids: Any) -> Shrinkage:
        prior = weak_prior(self.likelihood, ids)
        return prior._replace(ridge=prior.ridge + self.ridges[ids])

    def is_better(self, trial: Estimate, fit: Estimate) -> bool:
        noise = noise_of(min(trial, fit, key=lambda one: one.deviance))
        totals = []
        for one in trial, fit:
            free = np.setdiff1d(one.ids, self.fixed)
            price = self.price.total(free % self.likelihood.width, self.costs[free])
            totals.append(noise.chi_square(one.deviance) + price)
        return bool(totals[0] < totals[1] - 1e-3)

    def pruned(self, fit: Estimate, in_spells: bool = False) -> Estimate:
        """Wald's test proposes the weights to drop, and a refit checks it."""
        needed, batch = self.fixed, MOST_WEIGHTS
        while len(fit.ids) > len(needed):
            costs = self.costs[fit.ids] = costs_of(fit)
            if in_spells and self.evidence.spells:
                costs = costs * self.evidence.spells.factors(fit, self.price.first)[1]
                batch = 1 if self.likelihood.classes == 1 else batch  # each changes the spells
            drops, allowance, guess = self.weakest(fit, costs, needed, batch)
            if not drops:
                break
            stay = np.delete(np.arange(len(fit.ids)), drops)
            trial = self.fit(fit.ids[stay], guess[stay], fit.weights[stay])
            chi_square = noise_of(fit).chi_square
            if chi_square(trial.deviance) - chi_square(fit.deviance) < allowance:
                self.bar_signed(fit.ids[drops])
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
        fixed = np.isin(fit.ids, self.fixed)
        subset = Subset(equations(fit, fit.hessian, fit.weights * ~fixed, 0), np.flatnonzero(fixed))
        subset.enter(np.flatnonzero(~fixed))
        lines, free = fit.ids % self.likelihood.width, ~np.isin(fit.ids, needed)
        bends = fit.block.bends(fit.weights, fit.at, fit.prior.ridge)
        stepper = Stepper(subset, lines, costs / bends, noise_of(fit), self.price)
        drops = np.flatnonzero(free & ~subset.inside).tolist()[:batch]
        lost, allowance = 0.0, self.price.further
        while len(drops) < batch and (held := free & subset.inside).any():
            i = stepper.weakest(held)
            if (profit := stepper.profits()[i]) >= 0:
                break
            lost += stepper.gains()[i] * bends[i]
            drops, allowance = [*drops, i], lost - profit * bends[i]
            subset.toggle(i)
        if drops or not fit.family.linked:
            return drops, allowance, subset.weights() + fit.weights * fixed
        # A weight that rests on a few events gains less than Wald's test says.
        gains, chi_square = stepper.gains(), stepper.noise.chi_square
        prices = gains - stepper.profits()
        far = np.abs(fit.weights) * self.likelihood.reach[lines] > CURVED
        guess = fit.weights
        for i in np.flatnonzero(free & far & (bends == 1) & (gains < 3 * prices)).tolist():
            step = -fit.bread[i] / fit.bread[i, i] * fit.weights[i]
            rise = chi_square(fit.evaluate(fit.weights + step)[1]) - chi_square(fit.deviance)
            if rise < prices[i] and len(drops) < batch:
                drops, guess = [*drops, i], guess + step
        return drops, prices[drops].sum(), guess

    def signed(self, ids: Any) -> Any:
        """Those of these weights that a sign bears on."""
        names = self.evidence.columns.names
        features = [feature for feature, _ in self.request.signs]
        return [i for i in ids if i and any(reads(names[i - 1], f) for f in features)]

    def bar_signed(self, dropped: Any) -> None:
        """The parabola knows no signs, and would offer these weights again."""
        self.allowed[self.signed(dropped)] = False


class Pool:
    """The parabola around a fit, in its own weights and the most promising others."""

    def __init__(self, selection: Selection, fit: Estimate) -> None:
        self.selection, self.fit, likelihood = selection, fit, fit.likelihood
        others = np.setdiff1d(np.flatnonzero(selection.allowed), fit.ids)
        if len(others) > (room := max(0, min(POOL, MOST_WEIGHTS - len(fit.ids)))):
            ridge = RIDGE * fit.dispersion() * fit.family.linked + selection.ridges.max()
            gains = likelihood.gains(fit.ids, fit.weights, fit.at, ridge) / selection.costs
            # Features that help only together show in the whole model, and not one at a time.
            spreads = np.tile(likelihood.spreads, likelihood.classes)
            effects = np.abs(selection.evidence.model_weights()) * spreads
            hints, best = (others[np.argsort(-a[others], kind="stable")] for a in (effects, gains))
            others = np.union1d(
                hints[: min(HINTS, room // 2)], best[: max(room - HINTS, room // 2)]
            )
        self.ids = ids = np.union1d(fit.ids, others)
        self.weights, self.fixed = moved(fit, ids), np.isin(ids, selection.fixed)
        block, prior = likelihood.block(ids), selection.prior(ids)
        gradient = block.gradient(self.weights, fit.at) + prior.gradient(self.weights)
        hessian = block.hessian(fit.at) + np.diag(prior.ridge)
        self.matrix = equations(fit, hessian, self.weights * ~self.fixed, gradient)

    def best(self) -> tuple[Any, Floats]:
        return self.search(self.fixed, self.selection.price)

    def wider(self) -> tuple[Any, Floats]:
        price, held = self.selection.price, np.isin(self.ids, self.fit.ids)
        used = len(np.unique(self.ids[held & ~self.fixed] % self.fit.likelihood.width))
        if price.most < math.inf:
            return self.search(held, price._replace(most=price.most - used))
        return self.search(held, price._replace(first=price.first / 2))

    def search(self, held: Any, price: Price) -> tuple[Any, Floats]:
        """The best subset that has the `held` weights, and a guess at its fit."""
        selection, lines = self.selection, self.ids % self.fit.likelihood.width
        subset = Subset(self.matrix, np.flatnonzero(held))
        costs = selection.costs[self.ids]
        Stepper(subset, lines, costs, noise_of(self.fit), price).search()
        chosen = subset.inside | held
        # A term may obey its feature's sign only beside that feature's own line.
        names = selection.evidence.columns.names
        terms = [names[i - 1] for i in selection.signed(self.ids[chosen])]
        for feature in (f for term in terms if isinstance(term, Term) for f in term.features):
            if feature in dict(selection.request.signs) and np.sum(chosen & ~held) < price.most:
                chosen |= self.ids == names.index(feature) + 1
        return self.ids[chosen], (subset.weights() + self.weights * self.fixed)[chosen]


def price_of(evidence: Evidence, request: Request, shrunk: bool) -> Price:
    """The best of d useless weights gains about 2·ln d, and the n-th best 2·ln(d/n)."""
    classes, features = evidence.likelihood.classes, max(1, evidence.features)
    rows = evidence.likelihood.family.count * max(1, classes - 1) - len(request.keep)
    if isinstance(request.terms, int):
        price = AKAIKE if shrunk else max(AKAIKE, 2 * math.log(features / max(1, request.terms)))
        most = request.terms - len(request.keep)
        return Price(price, AKAIKE if classes > 1 else price, most, rows)
    price = 2 * math.log(features * classes) + MARGIN
    return Price(price, FURTHER if classes > 1 else price, math.inf, rows)


def noise_of(fit: Estimate) -> Noise:
    family = fit.family
    if family.classifies:
        return Noise(math.inf, fit.dispersion())
    own = family.dispersion(fit.at)
    exact = fit.at.deviance <= family.least_dispersion or own <= 0
    return Noise(family.count if exact else fit.at.deviance / own, family.least_dispersion)


def costs_of(fit: Estimate) -> Floats:
    """The factor on each weight's price: its variance's inflation, less what chance would give."""
    effects = fit.family.effects[fit.block.classes]
    return np.maximum(effects, fit.inflation / (1 + np.sqrt(2 / fit.support_size)))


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
