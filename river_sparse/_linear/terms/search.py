"""The search for terms, on a table of rows with a target and weights.

The dictionary of hinges and products is never built. A round screens it against the residual, and
offers the best few to a stepwise fit that always holds the plain features.
"""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from river_sparse._linear.terms.bins import Bins
from river_sparse._linear.terms.stepwise import SWAP, Target, TermFit
from river_sparse._linear.terms.term import Factor, Term

MOST_TERMS = 128  # more fit a table closer, and cost their square
# More of each of these six finds terms sooner, and takes more time.
ROUNDS = 8
OFFERED = 40  # candidates a round
PARENTS = 16  # factors of chosen terms a round, and as many plain ones
MOVED = 4  # terms a round whose knot may move
KNOTS = 16
SCREENED = 64  # features whose hinges are screened
DENSE = 0.25  # a dense feature is above its least value on this part of the rows
# A round that lowers the RSS by a smaller part is the last. A stream gains less from more rounds.
TABLE_PROGRESS, STREAM_PROGRESS = 0.0075, 0.04
FEWEST_ROWS = 8  # on which a term is not 0
LEAST_BAR = 3.0  # on n·ln(RSS)
FIRST_MARGIN = 8.0  # over chance, for a first term; less now and then bends a true line
LATER_MARGIN = 2.0
HEAD_START = 3.0  # for a lone hinge in the screen, where those in the fit hide most of its gain
KNOT = SWAP  # so a plain product replaces one with a hinge as soon as it fits as well
MARGIN = 0.5  # in a product, a feature goes at most this many ranges beyond the range seen
OFFSET = 3.0  # a feature whose mean is more spreads than this from 0 is shifted in a product
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread the knots of successive searches evenly
OPPOSITE = {"above": "below", "below": "above"}

Product = tuple[Any, ...]  # a term as sorted factors, whose features are rows of the table


class Search:
    """`columns` has a row for each of `names`, the most promising first. NaN means not given.

    The fills are written over the NaNs. `turn` counts the searches so far, so that each tries
    other knots and other parents. No term is grown on the `plain` names.
    """

    def __init__(
        self,
        names: list[Hashable],
        columns: Any,
        fills: Any,
        turn: int,
        plain: Sequence[Hashable] = (),
    ) -> None:
        self.names, self.columns, self.fills = names, columns, fills.tolist()
        self.missing = np.isnan(columns)
        np.copyto(columns, fills[:, None], where=self.missing)
        lows, highs = columns.min(axis=1), columns.max(axis=1)
        self.lows, self.highs, self.ranges = lows.tolist(), highs.tolist(), (highs - lows).tolist()
        self.random = np.random.default_rng(turn)
        self.cache: dict[Factor, Any] = {}

        raised = np.count_nonzero(columns > lows[:, None], axis=1)
        raised[[name in plain for name in names]] = 0
        usable = np.flatnonzero(raised >= FEWEST_ROWS)
        some = columns[usable[:, None], self.random.permutation(columns.shape[1])[: 32 * KNOTS]]
        knots = round_knots(np.sort(some, axis=1), (0.5 + turn * GOLDEN) % 1)
        self.knots = dict(zip(usable.tolist(), knots.tolist(), strict=True))
        self.screened = screened = usable[:SCREENED]
        self.bins = Bins(columns, screened, lows, highs, knots[:SCREENED], raised[screened].sum())
        self.dense = np.flatnonzero(raised >= max(FEWEST_ROWS, DENSE * columns.shape[1]))
        inner = (lows[usable, None] < knots) & (knots < highs[usable, None])
        self.dictionary = max(1, len(usable) * (len(screened) + int(inner[:SCREENED].sum())))
        far = (np.abs(some.mean(axis=1)) > OFFSET * some.std(axis=1)) & (lows[usable] != 0)
        origins = zip(self.knots, np.where(far, knots[:, KNOTS // 2], 0.0), strict=True)
        self.lines = {j: Factor(j, "line", tidy(origin)) for j, origin in origins}
        # The line of an indicator already says where it is absent.
        gapped = np.count_nonzero(self.missing, axis=1) > 0
        self.gaps = [
            Factor(j, "missing")
            for j in screened[gapped[screened]].tolist()
            if np.ptp(columns[j][~self.missing[j]]) > 0
        ]

    def run(self, target: Target, terms: list[Term], most: int = MOST_TERMS) -> list[Term]:
        """The terms that earn a place, starting from these. There are at `most` that many."""
        index = {name: j for j, name in enumerate(self.names)}
        held = [product(*(Factor(index[f.feature], *f[1:3]) for f in t.factors)) for t in terms]
        columns = {factors: self.column(factors) for factors in held}
        fit = TermFit(target, self.columns, columns, room=max(most, len(held)) + OFFERED)
        progress = STREAM_PROGRESS if target.ordered else TABLE_PROGRESS
        for _ in range(ROUNDS):
            before, rss = set(fit.names), fit.rss
            self.offer(
                fit,
                itertools.chain(self.neighbours(fit.names), self.pairs(fit), self.ranked(fit)),
                most,
            )
            if before.issuperset(fit.names) or fit.rss > (1 - progress) * rss:
                break
        if hinges := [f for p in fit.names for f in p if len(p) > 1 and f.kind in OPPOSITE]:
            self.offer(fit, ((f,) for hinge in hinges for f in (hinge, *self.shifted(hinge))), most)
        return [self.term(factors) for factors in self.turned(fit.names, fit.slopes())]

    def turned(self, held: list[Product], slopes: Any) -> Iterator[Product]:
        """Beside its line, a hinge may face either way. Turn it if that flattens the line."""
        for factors, slope in zip(held, list(slopes[len(self.names) :]), strict=True):
            j, kind, knot, *_ = factors[0]
            if len(factors) == 1 and kind in OPPOSITE and self.ranges[j] > 0:
                other = (Factor(j, OPPOSITE[kind], knot),)
                line = slopes[j] + (slope if kind == "above" else -slope) / self.ranges[j]
                if abs(line) < abs(slopes[j]) / 4 and other not in held:
                    factors, slopes[j] = other, line
            yield factors

    def bar(self, terms: int) -> float:
        """Chance lifts the best of m candidates to about 2·ln m. Each find lowers the bar."""
        margin = LATER_MARGIN if terms else FIRST_MARGIN
        return max(LEAST_BAR, 2 * math.log(self.dictionary / (1 + terms**2)) + margin)

    def offer(self, fit: TermFit, candidates: Iterable[Product], most: int) -> None:
        """Offer the first of these terms that are new, and not 0 on nearly all rows."""
        offered: dict[Product, Any] = {}
        for factors in candidates:
            if factors not in offered and factors not in fit.names:
                if np.count_nonzero((column := self.column(factors)) != 0) >= FEWEST_ROWS:
                    offered[factors] = column
                if len(offered) == OFFERED:
                    break
        products = np.array([intricacy(factors) for factors in [*fit.names, *offered]])
        fit.offer(offered, products, self.bar(len(fit.names)), most)

    def neighbours(self, held: list[Product]) -> Iterator[Product]:
        """Terms that the screen cannot see: a gap alone, or a held term slightly changed."""
        yield from ((gap,) for gap in self.some(self.gaps, MOVED))
        hinges = sorted(f for f, *others in held if f.kind in OPPOSITE and not others)
        for low, high in self.some(list(itertools.pairwise(hinges)), MOVED):
            if low.feature == high.feature and low.knot != high.knot:
                ends = min(low.knot, high.knot), max(low.knot, high.knot)
                yield (low._replace(knot=round_between(*ends, self.random.uniform(0.25, 0.75))),)
        for factors in self.some(held, MOVED):
            factor, *others = sorted(self.some(factors, 2), key=lambda f: f.kind not in OPPOSITE)
            if factor.kind in OPPOSITE and factor.feature in self.knots:
                yield from (
                    [(factor,), product(self.lines[factor.feature], *others)] if others else []
                )
                yield from (product(moved, *others) for moved in self.shifted(factor))

    def shifted(self, hinge: Any) -> list[Factor]:
        """The same hinge at the knots on either side."""
        knots = [tidy(knot) for knot in self.knots.get(hinge.feature, ())]
        lower = [k for k in knots if self.lows[hinge.feature] < k < hinge.knot]
        higher = [k for k in knots if hinge.knot < k < self.highs[hinge.feature]]
        return [hinge._replace(knot=knot) for knot in lower[-1:] + higher[:1]]

    def pairs(self, fit: TermFit) -> Iterator[Product]:
        """The best products of two dense features, if they are too many to all be parents."""
        if len(self.dense) > PARENTS:
            columns = fit.columns[1 + self.dense]
            scores = np.abs(np.triu(columns * (fit.winsorised() / fit.roots) @ columns.T, 1))
            for place in np.argsort(-scores, axis=None, kind="stable")[:MOVED].tolist():
                yield product(*(self.lines[self.dense[k]] for k in divmod(place, len(scores))))

    def ranked(self, fit: TermFit) -> Iterator[Product]:
        """Terms in the order of the screen. Each pair of features comes at most twice."""
        used = dict.fromkeys(itertools.chain(*fit.names))
        plain = [factor for factor in (*self.lines.values(), *self.gaps) if factor not in used]
        parents = [(), *((f,) for f in self.some(list(used), PARENTS) + self.some(plain, PARENTS))]
        residuals = fit.winsorised() / fit.roots
        screens = [self.bins.screen(self.column(p), residuals, fit.weights) for p in parents]
        gains = np.array([gain for gain, _ in screens])
        gains[0] *= HEAD_START
        offers: Counter[Any] = Counter()
        for place in np.argsort(-gains, axis=None, kind="stable")[: np.count_nonzero(gains)]:
            p, k = divmod(int(place), len(self.screened))
            parent, j = parents[p], int(self.screened[k])
            pair = (parent and parent[0].feature, j)
            offers[pair] += 1
            if offers[pair] > 2:
                continue
            if parent:
                yield product(*parent, self.lines[j])
            knot = tidy(self.knots[j][screens[p][1][k]])
            if self.lows[j] < knot < self.highs[j]:
                yield product(*parent, Factor(j, "above", knot))
                yield product(*parent, Factor(j, "below", knot))

    def some(self, items: Sequence[Any], count: int) -> list[Any]:
        return [items[i] for i in self.random.permutation(len(items))[:count].tolist()]

    def column(self, factors: Product) -> Any:
        columns = [self.factor(factor) for factor in factors] or [np.ones(self.columns.shape[1])]
        return columns[0] * columns[1] if len(columns) > 1 else columns[0]

    def factor(self, factor: Any) -> Any:
        """A factor's column, in ranges of its feature so that no product overflows."""
        if (column := self.cache.get(factor)) is None:
            if factor.kind == "missing":
                column = self.missing[factor.feature] * 1.0
            else:
                column = factor.shape(self.columns[factor.feature])
                column /= self.ranges[factor.feature] or math.inf
            self.cache[factor] = column
        return column

    def term(self, factors: Product) -> Term:
        """The term with today's fills. A product also gets bounds, or it would grow as a square."""
        named = []
        for j, kind, knot, *_ in factors:
            margin = MARGIN * self.ranges[j] if len(factors) > 1 else math.inf
            low, high = self.lows[j] - margin, self.highs[j] + margin
            named.append(Factor(self.names[j], kind, knot, self.fills[j], low, high))
        return Term(*named)


def product(*factors: Any) -> Product:
    return tuple(sorted(factors))


def intricacy(factors: Product) -> float:
    """0 for a lone factor, 1 for a product of lines, and more for a product with a knot to fit."""
    return 0 if len(factors) == 1 else 1 + KNOT * any(f.kind in OPPOSITE for f in factors)


def round_knots(ordered: Any, offset: float) -> Any:
    """Quantiles of each sorted row, with no more digits than it takes to tell them apart."""
    rows = ordered.shape[1]
    places = ((np.arange(KNOTS) + offset) * rows / KNOTS).astype(int)
    knots = ordered[:, np.r_[0, np.clip(places, FEWEST_ROWS - 1, rows - FEWEST_ROWS), rows - 1]]
    gaps = np.diff(knots, axis=1)
    gaps, knots = np.minimum(gaps[:, :-1], gaps[:, 1:]), knots[:, 1:-1]
    units = 10 ** np.floor(np.log10(gaps, out=np.zeros_like(gaps), where=gaps > 0))
    return np.sort(np.where(gaps > 0, np.round(knots / units) * units, knots), axis=1)


def round_between(low: float, high: float, part: float) -> float:
    """A round number about that part of the way from `low` to `high`."""
    unit = 10 ** math.floor(math.log10((high - low) / 2))
    return tidy(round((low + part * (high - low)) / unit) * unit)


def tidy(number: float) -> float:
    """The number as it prints, so that a term is what its name says."""
    return float(f"{number:.12g}") + 0.0
