"""What the heads share in growing terms: the schedule of searches, and the table to search."""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.memory import backfill
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.terms.search import SCREENED
from river_sparse._linear.terms.term import Term

ROWS = 8192  # that a search sees; more find weaker terms, and cost memory
FEWEST_ROWS = 32
FIRST_SEARCH = 64  # rows
GROWTH = 0.3  # a search is due when this part of its rows is new; less takes more time
ROWS_A_FEATURE = 3  # with fewer, the plain features would leave no residual to search
MOST_FEATURES = 384  # in a search; its fit costs their square
# Separable classes keep this part of a coin's noise. With less, their border would grow terms.
SEPARABLE = 0.1


class Growth(Kernel):
    """Search number `turn` is `due` at that many rows."""

    def __init__(self) -> None:
        self.due: float = FIRST_SEARCH
        self.turn = 0

    def columns(self, memory: Memory, rows: Any, selected: list[int]) -> tuple[Any, Any]:
        """The plain features to search, and a line of values for each. NaN means not given.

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
        return ids, backfill.dense(memory.history, memory.features, ids, rows)

    def own(self, memory: Memory, terms: list[Term]) -> list[Term]:
        """These terms, less those that the memory already has as indicators."""
        indicators = set(memory.named(memory.indicators.ids()))
        return [term for term in terms if term not in indicators]


def as_counted(weights: Any, offsets: np.random.Generator | None = None) -> Any:
    """Rows that each come as often as they weigh, by systematic sampling."""
    size = int(min(ROWS, weights.sum()))
    places = np.arange(size) + (0.5 if offsets is None else offsets.random(size))
    found = np.cumsum(weights).searchsorted(places * weights.sum() / max(1, size))
    return np.minimum(found, len(weights) - 1)
