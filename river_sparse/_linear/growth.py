"""When a model searches for terms, on which rows, and for what. Each score searches on its own."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.glm.design import Floats
from river_sparse._linear.glm.family import LONGEST_STEP, Rows, family_of
from river_sparse._linear.memory import tables
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.terms.search import MOST_TERMS, SCREENED, Search
from river_sparse._linear.terms.stepwise import Target
from river_sparse._linear.terms.term import Term
from river_sparse._rows.names import Derived

ROWS = 8192  # that a search sees; more find weaker terms, and cost memory
FEWEST_ROWS = 32
FIRST_SEARCH = 64  # rows
GROWTH = 0.3  # a search is due when this part of its rows is new; less takes more time
# A stream's most terms, for one score and for several. More take time on every row.
STREAM_TERMS, CLASS_TERMS = 40, 64
ROWS_A_FEATURE = 3  # with fewer, the plain features would leave no residual to search
MOST_FEATURES = 384  # in a search; its fit costs their square
RARE = 0.003  # of many features, those on a smaller part of the rows are not searched: it is slow
SEARCHED = 8  # classes in one search, those with most to explain; more take more time
# Separable classes keep this part of a coin's noise. With less, their border would grow terms.
SEPARABLE = 0.1
# A part of a date must have come round CYCLES times. With fewer, a term fits one day's accidents.
CYCLES, PERIODS = 4, {"hour": 1, "weekday": 7, "month": 365, "trend": np.inf}


class Baseline(NamedTuple):
    """The fit around which to search: its `scores` on the history, and the features `selected`.

    `loss` may be a number of classes. `weights` gives those of some features, for each score.
    """

    loss: Any
    scores: Floats
    weights: Callable[[Any], Floats]
    selected: list[int]


class Growth(Kernel):
    """Search number `turn` is `due` at that many rows. Each score has `found` its own terms."""

    __slots__ = ("due", "turn", "found")

    def __init__(self) -> None:
        self.due: float = FIRST_SEARCH
        self.turn = 0
        self.found: dict[int, list[Term]] = {}

    def search(
        self, memory: Memory, baseline: Baseline, keep: Sequence[Term] = (), since: int = 0
    ) -> list[Term]:
        """The terms to hold: those to `keep`, and those that earn a place.

        A search of the rows `since` some number is an extra one, which does not put off the next.
        """
        features, history, held = memory.features, memory.history, memory.basis.terms
        most = STREAM_TERMS if len(baseline.scores) == 1 else CLASS_TERMS
        room = min(memory.room_for_terms(), most if features.ordered else MOST_TERMS)
        self.turn += 1
        rows, weights = self.rows(memory, since)
        if not features.ordered:
            self.due = features.rows * (1 + GROWTH)
        elif not since:
            # More terms make a search slower. Meanwhile the level makes up for those it lacks.
            seen = features.rows - history.numbers.array[rows[:1]].sum()
            self.due = features.rows + GROWTH * (1 + len(held) / most) * max(FEWEST_ROWS, seen)
        labels = history.column("labels")[rows]
        if len(rows) < FEWEST_ROWS or np.ptp(labels) == 0 or (since and len(keep) >= room):
            return list(held)
        self.search_each_score(memory, baseline, Rows(labels, weights, weights), rows, room)
        if keep:
            self.found[0] = list(dict.fromkeys([*keep, *self.found.get(0, [])]))
        terms = dict.fromkeys(term for terms in self.found.values() for term in terms)
        # A feature has one fill in all terms.
        centres, find = features.column("centre"), features.names.find
        return [t._filled({f: float(centres[find(f)]) for f in t.features}) for t in terms][:room]

    def search_each_score(
        self, memory: Memory, baseline: Baseline, given: Rows, rows: Any, room: int
    ) -> None:
        """A search refits the plain features and one score's terms, and holds the rest as it is."""
        ids, columns = self.columns(memory, rows, baseline.selected)
        if not len(ids):
            return
        # Indicators are refitted too. They are no factors, since the search has its own for gaps.
        marks = np.array(memory.indicators.ids(), int)
        marked = np.nan_to_num(tables.dense(memory.history, memory.features, marks, rows))
        ids, columns = np.r_[ids, marks], np.vstack([columns, marked])
        indicators = memory.named(marks)
        names, find = memory.named(ids), memory.features.names.find
        by_name = dict(zip(names, columns, strict=True))
        values = {term: term.value(by_name) for term in memory.basis.terms}
        plain = [*indicators, *unrepeated(memory, names, rows)]
        search = Search(names, columns, memory.features.column("centre")[ids], self.turn, plain)

        ones = np.ones(len(rows))
        family = family_of(Rows(given.labels, ones, ones), baseline.loss)
        at = family.fisher(family.expand(baseline.scores[:, rows]))
        slopes, curvatures = at.slopes, at.uncoupled()
        if family.linked:
            least = np.abs(slopes) / LONGEST_STEP + 1e-9 * curvatures.mean() + 1e-300
            curvatures = np.maximum(curvatures, least)
        # Two classes have the same residuals.
        scores = np.argsort(-(slopes**2 @ given.weights), kind="stable")[:SEARCHED].tolist()
        scores = scores if len(slopes) > 2 else [0]
        ordered = memory.features.ordered and not memory.history.counts
        for k in scores:
            own = [term for term in self.found.pop(k, []) if term in values]
            weights = baseline.weights(np.r_[ids, [find(term) for term in own]].astype(int))[k]
            refitted = weights[: len(ids)] @ columns
            refitted += sum(w * values[t] for w, t in zip(weights[len(ids) :], own, strict=True))
            noise = SEPARABLE / curvatures[k].mean() * family.classifies
            working = refitted - slopes[k] / curvatures[k]
            target = Target(working, given.weights * curvatures[k], noise, ordered)
            left = room - len(set().union(*self.found.values()))
            found = search.run(target, own, max(0, min(left, 2 * room // len(scores))))
            self.found[k] = [term for term in found if term not in indicators]

    def rows(self, memory: Memory, since: int) -> tuple[Any, Floats]:
        """The rows to search, and their weights: a stream's latest, or a sample of a table's."""
        history, weights = memory.history, memory.history.column("weights")
        rows = np.flatnonzero(weights)
        rows = rows[rows >= since - history.first]
        if history.counts:
            rows = rows[as_counted(weights[rows])]
            return rows, np.ones(len(rows))
        if not memory.features.ordered:
            rows = np.random.default_rng(self.turn).permutation(rows)
        rows = np.sort(rows[-ROWS:])
        return rows, weights[rows]

    def columns(self, memory: Memory, rows: Any, selected: list[int]) -> tuple[Any, Any]:
        """The plain features to search, and their values on these rows. NaN means not given.

        Those in use come first, and then others, the frequent ones first. They take turns.
        """
        basis, counts = memory.basis, memory.features.column("count")
        ranks = counts * np.random.default_rng(self.turn).uniform(0.5, 1, len(counts))
        ranks[basis.ids.array] = ranks[memory.indicators.ids()] = 0
        order = np.argsort(-ranks, kind="stable")[: np.count_nonzero(ranks)]
        in_use = np.isin(order, [*basis.sources.array, *selected])
        # A quarter of the places in the screen always go to the others.
        used, cut = order[in_use], SCREENED * 3 // 4
        room = min(len(rows) // ROWS_A_FEATURE, MOST_FEATURES) - len(used)
        others = order[~in_use][: max(SCREENED - cut, room)]
        ids = np.r_[used[:cut], others[: SCREENED - cut], used[cut:], others[SCREENED - cut :]]
        columns = tables.dense(memory.history, memory.features, ids, rows)
        if len(ids) < MOST_FEATURES:
            return ids, columns
        shown = np.count_nonzero(~np.isnan(columns), axis=1) >= RARE * len(rows)
        shown |= np.isin(ids, basis.sources.array)
        return ids[shown], columns[shown]


def unrepeated(memory: Memory, names: list[Hashable], rows: Any) -> Iterator[Hashable]:
    """The parts of dates that these rows cannot vouch for on later dates.

    A term on the only Sunday at hand would fit that day's weather, and a trend never comes back.
    """
    for column in {name.column for name in names if is_periodic(name)}:
        trend = memory.features.names.find(Derived(column, "trend", None))
        if trend >= 0:  # a time of day has none
            days = tables.dense(memory.history, memory.features, np.array([trend]), rows)
            span = np.ptp(days[np.isfinite(days)]) if np.isfinite(days).any() else 0
            parts = (name for name in filter(is_periodic, names) if name.column == column)
            yield from (name for name in parts if span < CYCLES * PERIODS[name.kind])


def is_periodic(name: Hashable) -> TypeGuard[Derived]:
    return isinstance(name, Derived) and name.kind in PERIODS


def as_counted(weights: Floats) -> Any:
    """Rows that each come as often as they weigh, by systematic sampling."""
    size = int(min(ROWS, weights.sum()))
    found = np.cumsum(weights).searchsorted((np.arange(size) + 0.5) * weights.sum() / max(1, size))
    return np.minimum(found, len(weights) - 1)
