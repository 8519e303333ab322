"""The screen and the stepwise fit, beside plain least squares, and the search that joins them."""

import numpy as np
import pytest

from river_sparse import Term
from river_sparse._linear.terms.bins import Bins
from river_sparse._linear.terms.search import Search
from river_sparse._linear.terms.stepwise import Target, TermFit


def score_test(column, others, r, w):
    others = np.column_stack(others)
    roots = np.sqrt(w)
    part = column - others @ np.linalg.lstsq(others * roots[:, None], column * roots)[0]
    return (w * part @ r) ** 2 / max(w @ part**2, np.sum((w * part * r) ** 2))


def test_the_screen_equals_least_squares():
    rng = np.random.default_rng(0)
    columns = np.array([rng.normal(size=300), rng.poisson(2, 300), 1e6 + rng.random(300)])
    knots = np.quantile(columns, [0.2, 0.3, 0.5, 0.7, 0.9], axis=1).T
    lows, highs = columns.min(axis=1), columns.max(axis=1)
    bins = Bins(columns, np.arange(3), lows, highs, knots, columns.size)
    p, w = np.maximum(0, rng.normal(size=300)), rng.uniform(0.5, 1.5, 300)
    r = rng.normal(size=300) + p * np.abs(columns[0])
    r /= np.sqrt(np.mean(w * r * r))
    gains, choices = bins.screen(p, r, w)
    for j, x in enumerate(columns):
        line = p * (x - x.mean())
        hinges = [score_test(p * np.maximum(0, x - k), [p, line], r, w) for k in knots[j]]
        assert gains[j] == pytest.approx(score_test(line, [p], r, w) + max(hinges))
        assert knots[j, choices[j]] == knots[j, np.argmax(hinges)]


def test_the_stepwise_fit_equals_a_ridge_on_what_it_kept():
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=(12, 500)), rng.uniform(0.5, 1.5, 500)
    w /= w.mean()
    y = x[0] + x[4] - x[9] + rng.normal(size=500)
    fit = TermFit(Target(y, w), x[:2], {2: x[2], 3: x[3]}, room=10)
    fit.offer({j: x[j] for j in range(4, 8)}, np.zeros(6), 15, 5)
    fit.offer({j: x[j] for j in range(8, 12)}, np.zeros(5), 15, 5)
    assert fit.names == [4, 9]
    kept = np.vstack([y, x[[0, 1, 4, 9]]])
    gram = np.cov(kept, aweights=w, ddof=0)
    gram *= 500 / np.sqrt(np.outer(gram.diagonal(), gram.diagonal()))
    weights = np.linalg.solve(gram[1:, 1:] + fit.ridge * np.eye(4), gram[0, 1:])
    assert fit.coefficients == pytest.approx(weights)


def test_a_full_fit_exchanges_a_column_for_a_better_one():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, 500))
    fit = TermFit(Target(x[1] + x[2], np.ones(500)), x[:1], {"blurred": x[1] + x[3] / 2}, room=2)
    fit.offer({"sharp": x[1]}, np.zeros(2), 15, 1)
    assert fit.names == ["sharp"]


def test_one_column_takes_the_place_of_two():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 2000)
    hinges = {knot: np.maximum(0, x - knot) for knot in (4.5, 5, 5.5)}
    target = Target(hinges[5] + 0.2 * rng.normal(size=2000), np.ones(2000))
    fit = TermFit(target, x[None], {knot: hinges[knot] for knot in (4.5, 5.5)}, room=3)
    fit.offer({5: hinges[5]}, np.zeros(3), 25, 3)
    assert fit.names == [5]


def searched(x, y):
    terms, names = [], [f"x{j}" for j in range(len(x))]
    for turn, n in enumerate([300, 500, 800, 1200, 1600, 2000]):
        search = Search(names, x[:, :n].copy(), np.nanmean(x, axis=1), turn)
        terms = search.run(Target(y[:n], np.ones(n)), terms)
    return terms


@pytest.mark.parametrize("seed", range(3))
def test_a_kink_and_a_product_are_found(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(30, 2000))
    y = 3 * np.maximum(0, x[0] - 0.5) + 2 * x[5] * x[23] + 0.5 * rng.normal(size=2000)
    terms = searched(x, y)
    assert Term(("x5", "line"), ("x23", "line")) in terms
    [(name, kind, knot, *_)] = [term.factors[0] for term in terms if len(term.factors) == 1]
    assert (name, kind, knot) == ("x0", "above", pytest.approx(0.5, abs=0.11))
    assert len(terms) <= 4


@pytest.mark.parametrize("noise", [0, 1e-3, 1, 1e3])
def test_a_line_gets_no_term_under_heavy_tails(noise):
    rng = np.random.default_rng(1)
    x = rng.lognormal(size=(20, 2000))
    assert searched(x, x[0] - x[1] + noise * rng.standard_t(2, 2000)) == []


def test_a_gap_that_matters_is_a_term():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(5, 2000))
    x[2, rng.random(2000) < 0.2] = np.nan
    assert searched(x, np.isnan(x[2]) + rng.normal(size=2000)) == [Term(("x2", "missing"))]


def test_a_column_whose_pivot_is_lost_to_rounding_stays_in_the_fit(rng):
    x = rng.normal(size=200)
    fit = TermFit(Target(2 * x, np.ones(200)), [x, x], {}, room=0)
    fit.gram[1:, 1:] = 200  # as if the ridge had been rounded away
    fit.take(fit.swept(fit.gram))
    assert fit.coefficients.sum() == pytest.approx(1)
