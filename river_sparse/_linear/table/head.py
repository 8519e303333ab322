"""The head for rows whose order means nothing (`drift=False`), for all three estimators.

Learning only keeps the row, and now and then marks a fit as due. The work is done when the model is
asked: a fit on the rows up to the last mark, and a Kalman step for each row since. That depends on
the rows alone, so asking changes no later answer.
"""

import copy
from typing import Any

import cython
import numpy as np
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._linear.head import Head
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.table.posterior import Posterior
from cython.cimports.river_sparse._linear.table.schedule import TableSchedule
from cython.cimports.river_sparse._mixing.losses import Logistic
from cython.cimports.river_sparse._rows.cells import read_label
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._base.threads import one_thread
from river_sparse._linear.memory.review import Revision
from river_sparse._linear.memory.thinning import sample
from river_sparse._linear.table.columns import Columns
from river_sparse._linear.table.departed import Departed
from river_sparse._linear.table.fit import TableFit
from river_sparse._linear.table.growth import TableGrowth
from river_sparse._linear.table.likelihoods import likelihood_of
from river_sparse._rows.classes import read_class

# A fit is due when the rows have grown by this part. Less costs time, if each row is predicted.
STALE = 0.05
STALE_IN_BALL = 0.01  # with a radius there are no Kalman steps in between
# The history's size. More fits rare names more exactly, and costs memory. Very wide rows may take
# so many times the values, since a fit on fewer rows would tell nothing from chance.
MOST_ROWS, MOST_VALUES = 131_072, 2_000_000
FEWEST_ROWS = cython.declare(cython.const[cython.int], 512)
STRETCH = cython.declare(cython.const[cython.int], 4)
KEPT = 0.5  # the part of a full history that stays; more thins more often


def new_history(counts: bool) -> History:
    return History(counts, False, MOST_ROWS, MOST_VALUES)


class TableHead(Head):
    """Without a `loss`, it is a softmax, and `classes` gives each label its place.

    Either a fit is due on the rows before number `mark` and on the `columns` of that time, when so
    many features were `centred`. Or one has been made and is `settled`. `served` is never saved.
    """

    def __init__(self, memory: Memory, loss: Any, radius: float) -> None:
        self.loss, self.radius, self.departed = loss, radius, Departed()
        self.classes: Any = {} if loss is None else None
        self.schedule = TableSchedule(STALE if radius == np.inf else STALE_IN_BALL)
        self.settled = Posterior(loss, [] if loss is None else [0.0], 0, 0)
        self.columns: Any = None
        self.served: Any = None
        self.growth: Any = None if memory.basis is None else TableGrowth()

    def current(self, memory: Memory) -> Posterior:
        """The fit on all the rows."""
        if self.served is None and self.settled is not None:
            self.served = copy.copy(self.settled)
        elif self.served is None:
            with one_thread():
                self.served = self.fit(memory).posterior(self.radius)
        self.served.absorb(memory)
        return self.served

    def fit(self, memory: Memory) -> TableFit:
        rows = self.mark - memory.history.first
        return TableFit(memory, self.columns, rows, self.loss or len(self.classes), self.departed)

    # Predicting

    def forecast(self, memory: Memory, row: Row) -> None:
        posterior, plain = self.current(memory), row.size
        posterior.standardise(row, 0)
        if memory.basis is not None:
            memory.append_terms(row)
            memory.basis.limit(row)
            posterior.standardise(row, plain)
        posterior.forecast(row)
        row.size = plain

    def prediction(self) -> Any:
        if self.loss is None:
            return self.served.chances.array.tolist()
        return self.loss.mean(self.served.scores.data[0])

    def receipt(self) -> list[Any]:
        return []

    # Learning

    def check(self, y: Any) -> Any:
        if self.loss is None:
            return read_class(y)
        label = read_label(y)
        self.loss.check(label, 0.0 if self.loss.has_link() else self.schedule.mean)
        return label

    def encode(self, memory: Memory, label: Any) -> float:
        if self.loss is not None:
            return clip(label, LARGEST)
        if label not in self.classes:
            self.classes[label] = len(self.classes)
            self.schedule.add_class()
            self.departed = Departed()  # its sums say nothing of this class
        return self.classes[label]

    def adapt(
        self, memory: Memory, row: Row, y: float, w: float, fresh: bool, receipt: list[Any] | None
    ) -> None:
        if memory.basis is not None:  # the terms' leverage counts the row that it saw last
            plain = memory.append_terms(row)
            memory.basis.limit(row)
            row.size = plain
        self.schedule.observe(y, w)

    def repeat(self, memory: Memory, w: float) -> None:
        history = memory.history
        self.schedule.observe(history.labels.data[history.end - history.first - 1], w)
        if self.served is not None and self.served.end == history.end:
            self.served = None
        if self.schedule.is_due():
            self.set_mark(memory)

    def revise(self, memory: Memory, revision: Revision) -> None:
        if revision.since < memory.history.thinned:
            self.departed = Departed()  # the rows that were summed had the former meaning
        if revision.since < memory.history.end or revision.restated:
            self.schedule.weight_due = 0

    def refit(self, memory: Memory, row: Row) -> None:
        full = self.is_full(memory.history)
        if not (full or self.schedule.is_due() or self.centred != memory.features.n_centred):
            return
        self.set_mark(memory)
        with one_thread():
            basis = memory.basis
            if basis is not None and (self.growth.count_fit(memory.features.rows) or basis.stale):
                self.revise_terms(memory)
            if full:
                self.thin(memory)

    def is_full(self, history: History) -> bool:
        rows = history.end - history.first
        if rows < FEWEST_ROWS and history.starts.data[rows] < STRETCH * history.most_values:
            return False
        return history.is_full(self.schedule.totals.rows)

    def set_mark(self, memory: Memory) -> None:
        self.mark, self.centred = memory.history.end, memory.features.n_centred
        self.columns, self.settled, self.served = Columns(memory.features), None, None
        self.schedule.reset()
        if memory.basis is not None:
            memory.basis.update_leverage()

    def settle(self, memory: Memory) -> None:
        """Make the fit that is due now, while the names that it rests on are all here."""
        if self.settled is None or self.served is not None:
            self.settled = self.current(memory)
        self.settled.absorb(memory)
        self.columns = self.served = None

    def thin(self, memory: Memory) -> None:
        history, labels = memory.history, memory.history.column("labels")
        classes = self.loss is None or isinstance(self.loss, Logistic)
        stay, factors = sample(history, history.classes() if classes else labels == 0, KEPT)
        self.set_mark(memory)
        summary = self.fit(memory).summed(~stay)
        if summary is not None:
            self.departed.summary, self.departed.columns = summary, self.columns
        self.departed.keep(stay, 1.0 if summary is None else factors)
        history.keep(stay, factors)
        self.set_mark(memory)

    def revise_terms(self, memory: Memory) -> None:
        """A new term enters the history as if it had always been there."""
        basis, names, history = memory.basis, memory.features.names, memory.history
        loss, held = self.loss or len(self.classes), set(basis.terms)
        if loss == 1:
            return
        self.settle(memory)
        rows = [history.column(field) for field in ("labels", "weights", "observations")]
        likelihood = likelihood_of(loss)(loss, *rows)
        terms = self.growth.terms(memory, likelihood, self.history_scores(memory), self.settled)
        if set(terms) == held and not basis.stale:
            basis.widen(terms, names)
            return
        self.departed.drop_terms([names.find(term) for term in held.difference(terms)])
        memory.measure_leverage(self.hold_terms(memory, terms, set()))
        new = [names.find(term) for term in basis.terms if term not in held]
        self.departed.add_terms(new, history, Columns(memory.features))
        self.set_mark(memory)

    # Following the feature map

    def admit(self, memory: Memory, entries: list[Any], row: Row, kept: list[int]) -> None:
        if memory.excess(len(entries)) > 0:
            self.settle(memory)
        Head.admit(self, memory, entries, row, kept)

    def proven(self, memory: Memory) -> list[int]:
        return self.current(memory).proven

    def selected(self, memory: Memory) -> list[int]:
        return self.current(memory).selected

    def grow(self, memory: Memory) -> None:
        pass

    def remove(self, memory: Memory, ids: list[int]) -> None:
        self.settled.remove(ids)
        self.departed.remove(ids)
        self.served = None

    # Reading

    def scores(self) -> list[float]:
        return self.served.scores.array.tolist()

    def weights(self, memory: Memory, ids: Any) -> Any:
        return self.current(memory).in_units(ids)

    def centres(self, memory: Memory) -> Any:
        return self.current(memory).scales.array[: len(memory.features.names.names), 0]

    def centre_scores(self, memory: Memory) -> Any:
        return self.current(memory).levels.array

    def history_scores(self, memory: Memory) -> Any:
        """The scores of each row of the history."""
        ids, posterior = memory.live(), self.current(memory)
        weights = posterior.in_units(ids)
        shifts = memory.features.column("centre")[ids] - posterior.scales.array[ids, 0]
        return (memory.design(ids) @ weights.T + posterior.levels.array + weights @ shifts).T

    def moments(self, memory: Memory) -> Any:
        """See `Departed.moments`. None unless the loss is the squared one."""
        if self.loss is None or not likelihood_of(self.loss).quadratic:
            return None
        columns = Columns(memory.features)
        columns.recentre(self.centres(memory))
        return self.departed.moments(memory.history, columns)

    def grid(self, memory: Memory) -> list[tuple[str, float, dict[int, float]]]:
        """A table has one point."""
        ids = memory.live()
        weights = zip(ids.tolist(), self.weights(memory, ids)[0].tolist(), strict=True)
        return [("mixed model", 1.0, {j: weight for j, weight in weights if weight})]
