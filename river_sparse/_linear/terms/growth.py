"""Runs the search on a model's history, and gives the winners a coordinate.

A new term is written into the history as if it had always been there, so the next refit weighs it
like any other feature.
"""

from typing import Any

import numpy as np

from river_sparse._linear.fits.lasting import CAPACITY, LIGHT_RIDGE, MEDIUM, STRICT
from river_sparse._linear.terms import backfill
from river_sparse._linear.terms.leverage import Leverage
from river_sparse._linear.terms.search import MOST_TERMS, SCREENED, Search
from river_sparse._linear.terms.stepwise import Target
from river_sparse._linear.terms.term import Term
from river_sparse._linear.terms.threads import one_thread

ROWS = 8192  # that a search sees; more find weaker terms, and cost memory
FEWEST_ROWS = 32
STREAM_TERMS = 40  # more take time, and do not forecast a stream's next row better
GROWTH = 0.3  # a search is due when this part of its rows is new; less takes more time
ROWS_A_FEATURE = 3  # with fewer, the plain features would leave no residual to search
SHARE = 4  # in a full feature map, terms may take one place in this many
# Separable classes keep this part of a coin's noise. With less, their border would grow terms.
SEPARABLE = 0.1


def revise(model: Any) -> None:
    """Do the search that is due, and bring the history and the fits in line with its terms."""
    basis, features, grid, history = model.basis, model.features, model.grid, model.grid.history
    scores = grid.lasting.replay(LIGHT_RIDGE, history.first, history, features).array
    terms = basis.terms
    with one_thread():
        if features.rows >= basis.due:
            terms = search_all(model, scores)
        elif not basis.stale:
            terms = search_since_alarm(model, scores)
    if set(terms) == set(basis.terms) and not basis.stale:
        # The history keeps its values, so the fills stay. Only the bounds follow the rows.
        fills = {f.feature: f.fill for term in basis.terms for f in term.factors}
        found = {term: term._filled(fills) for term in terms}
        basis.hold([found[term] for term in basis.terms], features.names)
        return
    replace_terms(model, terms)
    grid.refit_all(scores)


def replace_terms(model: Any, terms: list[Term]) -> None:
    """Write these terms into the history, and take their statistics from it."""
    basis, features, history = model.basis, model.features, model.grid.history
    settled = set() if basis.stale else set(basis.terms)
    enrol(model, terms)
    values = backfill.rewrite(history, features, basis)
    for term, j, column in zip(basis.terms, basis.ids.array.tolist(), values, strict=True):
        if term not in settled:
            features.column("born")[j], features.column("count")[j] = 0, features.rows
            features.restate(j, column)
            model.grid.recentre(features)
    basis.stale, basis.leverage = False, None
    if basis.terms:
        ids, weights = basis.sources.array, history.column("weights")
        sources = backfill.dense(history, features, ids, np.arange(len(weights)))
        counts = weights if history.counts else np.sign(weights)
        with one_thread():
            basis.leverage = Leverage(sources, features.column("centre")[ids], values, counts)


def search_all(model: Any, scores: Any) -> list[Term]:
    """Search a stream's latest rows, or a sample of a table's, and set the next such search."""
    basis, history, now = model.basis, model.grid.history, model.features.rows
    rows = np.flatnonzero(history.column("weights"))
    if not history.counts:
        sample = np.random.default_rng(basis.turn).permutation(rows)[:ROWS]
        rows = rows[-ROWS:] if model.drift else np.sort(sample)
    first = history.numbers.array[rows[0]] if model.drift and len(rows) else 0
    # More terms make a search slower. Meanwhile a stream's level makes up for those that it lacks.
    pause = GROWTH * (1 + model.drift * len(basis.terms) / STREAM_TERMS)
    basis.due = float(now + pause * max(FEWEST_ROWS, now - first))
    terms, lasting = search(model, scores, rows), model.grid.lasting
    if lasting.start > history.first:
        # The rows before a change say nothing against a term that has been needed since.
        pairs = zip(basis.terms, basis.ids.array.tolist(), strict=True)
        needed = [term for term, j in pairs if lasting.points.weight_in(STRICT, j)]
        terms += [term for term in needed if term not in terms]
    return terms[: own_room(model)]


def search_since_alarm(model: Any, scores: Any) -> list[Term]:
    """Add what the rows since the errors grew call for. Among all rows they would be too few."""
    basis, history = model.basis, model.grid.history
    basis.onset, rows = model.grid.onset, np.flatnonzero(history.column("weights"))
    if len(basis.terms) >= own_room(model):
        return basis.terms
    found = search(model, scores, rows[rows >= basis.onset - history.first][-ROWS:])
    return [*basis.terms, *(term for term in found if term not in basis.terms)][: own_room(model)]


def search(model: Any, scores: Any, rows: Any) -> list[Term]:
    """The terms that earn a place on these rows of the history, around the fit `scores`."""
    basis, features, history = model.basis, model.features, model.grid.history
    basis.turn, basis.refits = basis.turn + 1, 0
    weights, newton, noise = history.column("weights")[rows], model.grid.lasting.newton, 0.0
    if history.counts:  # a row comes as often as it was counted, by systematic sampling
        size = int(min(ROWS, weights.sum()))
        places = (np.arange(size) + 0.5) * weights.sum() / max(1, size)
        rows, weights = rows[np.cumsum(weights).searchsorted(places)], np.ones(size)
    labels, ids = history.column("labels")[rows], choose_features(model, len(rows))
    if len(rows) < FEWEST_ROWS or not len(ids) or labels.min() == labels.max():
        return list(basis.terms)
    if not newton.exact:
        residuals, curvatures = newton.working(labels, scores[rows])
        labels, weights = scores[rows] + residuals, weights * (curvatures + 1e-9)
        noise = SEPARABLE * newton.least_noise() / np.mean(curvatures + 1e-9)
    names = [features.names.names[j] for j in ids]
    columns = backfill.dense(history, features, ids, rows)
    target = Target(labels, weights, noise, ordered=model.drift and not history.counts)
    table = Search(names, columns, features.column("centre")[ids], basis.turn)
    return table.run(target, basis.terms, own_room(model))


def room(model: Any) -> int:
    """How many terms the model may hold."""
    plain = np.count_nonzero(model.features.column("count")) - len(model.basis.terms)
    return int(min(MOST_TERMS, max(model.capacity - plain, model.capacity // SHARE)))


def own_room(model: Any) -> int:
    """The same for a model with one score."""
    return min(room(model), STREAM_TERMS if model.drift else MOST_TERMS)


def choose_features(model: Any, rows: int) -> Any:
    """The plain features in use, and then others, the frequent ones first. They take turns."""
    basis, points, counts = model.basis, model.grid.lasting.points, model.features.column("count")
    ranks = counts * np.random.default_rng(basis.turn).uniform(0.5, 1, len(counts))
    ranks[basis.ids.array] = 0
    order = np.argsort(-ranks, kind="stable")[: np.count_nonzero(ranks)]
    selected = points.members.array[points.weights.array[: points.size, MEDIUM] != 0]
    in_use = np.isin(order, [*basis.sources.array, *selected])
    # A quarter of the places in the screen always go to the others.
    used, cut = order[in_use], SCREENED * 3 // 4
    others = order[~in_use][
        : max(SCREENED - cut, min(rows // ROWS_A_FEATURE, CAPACITY) - len(used))
    ]
    return np.r_[used[:cut], others[: SCREENED - cut], used[cut:], others[SCREENED - cut :]]


def enrol(model: Any, terms: list[Term]) -> None:
    """Free the coordinates of the terms that leave, and find some for those that enter."""
    basis, names = model.basis, model.features.names
    own = set(basis.terms)
    terms = [term for term in terms if term in own or names.find(term) < 0]  # not a user's name
    gone = sorted(map(names.find, own.difference(terms)))
    basis.hold([], names)
    if gone:
        model.remove(gone)
    needed = {names.find(name) for term in terms for name in (term, *term.features)}
    model.enrol([(term, 0.0) for term in terms if names.find(term) < 0], sorted(needed - {-1}))
    basis.hold([term for term in terms if names.find(term) >= 0], names)
