"""The head for a table (`drift=False`) under any loss, and for a stream of many classes.

Both keep a weighted history, fit a mixed model on it when the `Schedule` says so, and add the rows
since by Kalman steps. A table only marks a fit as due, and makes it when it is asked. That depends
on the rows alone, so asking changes no later answer. A stream is asked on every row, so it fits
less often, right away, and from its last fit. Its `Tracker` follows what changes in between.
"""

import copy
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, log
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import LARGEST, clip
from cython.cimports.river_sparse._linear.batch.posterior import Posterior, softmax
from cython.cimports.river_sparse._linear.batch.tracking import FIT, Tracker
from cython.cimports.river_sparse._linear.head import Head
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._rows.cells import read_label
from cython.cimports.river_sparse._rows.row import Row

from river_sparse._base.threads import one_thread
from river_sparse._linear.batch import change
from river_sparse._linear.batch.departed import Departed
from river_sparse._linear.batch.fit import TABLE_HEAD, Fit
from river_sparse._linear.batch.refit import STAGES, Refit
from river_sparse._linear.glm.stages import completed
from river_sparse._linear.growth import Baseline
from river_sparse._linear.memory.review import Revision
from river_sparse._linear.memory.sampling import thinned
from river_sparse._linear.memory.tables import Columns
from river_sparse._mixing.losses import Squared
from river_sparse._rows.classes import read_class

# A fit is due when the rows have grown by this part. Less keeps it fresher, and takes more time.
# With a radius, a table has no Kalman steps in between.
TABLE_STALE, STALE_IN_BALL, STREAM_STALE = 0.05, 0.01, 0.33
# A stream's fit also waits for FEWEST_NEW new rows, and for one in PATIENCE of those at hand.
# It is spread over no more than that part of them.
FEWEST_NEW, PATIENCE = 8, 128
# The history's size. More fits rare names more exactly, and costs memory. A table of very wide rows
# may take STRETCH times the values, since a fit on fewer rows would tell nothing from chance.
TABLE_ROWS, STREAM_ROWS, MOST_VALUES = 131_072, 16_384, 2_000_000
FEWEST_ROWS = cython.declare(cython.const[cython.int], 512)
STRETCH = cython.declare(cython.const[cython.int], 4)
TABLE_KEPT, STREAM_KEPT = 0.5, 0.75  # the part of a full history that stays; more thins more often
REMNANT = 0.02  # the weight of the rows before a change, as a part of those since
PROBATION = 4  # a change is tried until it has this many times the fewest rows
FITS_A_SEARCH = 10  # this many fits bring a search for terms forward, as when a table is sorted


def new_history(counts: bool, drift: bool) -> History:
    return History(counts, False, STREAM_ROWS if drift else TABLE_ROWS, MOST_VALUES)


class Schedule(Kernel):
    """A fit is due when the `weight` has grown by a `part`, or the `loss` by twice that.

    A table has no forecasts, so its loss is that of the labels' running `mean`, or of the classes'
    `totals`. That grows quickly where it is sorted by its labels.
    """

    def __init__(self, part: float) -> None:
        self.part, self.totals = part, Doubles(0)
        self.weight = self.mean = self.loss = self.weight_due = self.loss_due = 0.0

    def add_class(self) -> None:
        self.totals.adopt(np.append(self.totals.array, 0))

    def observe(self, y: float, w: float, chances: cython.p_double) -> None:
        """`chances` are those that a stream forecast, or else NULL."""
        self.weight += w
        if self.totals.rows:
            k = cython.cast(cython.int, y)
            self.totals.data[k] += w
            self.loss -= w * log(chances[k] if chances else self.totals.data[k] / self.weight)
        else:
            step = y - self.mean
            self.mean += step * (w / self.weight)
            self.loss += w * step * (y - self.mean)

    def is_due(self) -> bool:
        return self.weight > self.weight_due or self.loss > self.loss_due

    def reset(self) -> None:
        self.weight_due = (1 + self.part) * self.weight
        self.loss_due = (1 + 2 * self.part) * self.loss


class BatchHead(Head):
    """Without a `loss` it is a softmax, and `classes` gives each label its place.

    Either a fit is due on the rows before number `mark` and on the `columns` of that time, when
    that many features were `centred`. Or one has been made, and is `settled`. `served` has the rows
    since too, and is never saved. There have been `fits` marks since the last search for terms.
    A stream's rows before number `onset` count for next to nothing. The next change may have begun
    at row `suspect`, if that is not 0. Its next fit is `pending` while it is being made.
    """

    def __init__(self, memory: Memory, loss: Any, radius: float) -> None:
        Head.__init__(self, memory, loss, radius)
        self.classes: Any = {} if loss is None else None
        ordered, bounded = memory.features.ordered, radius < INFINITY
        self.tracker: Any = Tracker(bounded, 0) if ordered else None
        stale = STREAM_STALE if ordered else STALE_IN_BALL if bounded else TABLE_STALE
        self.schedule, self.departed = Schedule(stale), Departed()
        self.settled = Posterior(loss, [] if loss is None else [0.0], 0, 0)
        self.columns: Any = None
        self.served: Any = None
        self.pending: Any = None
        self.fits = self.onset = self.suspect = 0
        self.prepare()

    def prepare(self) -> None:
        self.latest, self.chances = Doubles(self.count()), Doubles(self.count())

    def count(self) -> int:
        """The number of scores."""
        return len(self.classes) if self.loss is None else 1

    def family_loss(self) -> Any:
        return self.loss or len(self.classes)

    def current(self, memory: Memory) -> Posterior:
        """The fit on all the rows."""
        if self.served is None and self.settled is None:
            with one_thread():
                self.served = completed(self.fit(memory).posterior(self.radius))
        elif self.served is None:  # what a table saves must not depend on when it was asked
            self.served = copy.copy(self.settled) if self.tracker is None else self.settled
        self.served.absorb(memory)
        return self.served

    def fit(self, memory: Memory, former: Posterior | None = None) -> Fit:
        rows = self.mark - memory.history.first
        return Fit(memory, self.columns, rows, self.family_loss(), self.departed, former)

    # Predicting

    def forecast(self, memory: Memory, row: Row) -> None:
        posterior = self.current(memory)
        held = posterior.hold_back(row, memory)
        posterior.forecast(held, self.latest.data)
        if self.tracker is not None:
            self.tracker.forecast(held, self.latest.data)
        if self.loss is None:
            softmax(self.latest.data, self.chances.data, self.latest.rows)

    def prediction(self) -> Any:
        return self.loss.mean(self.latest.data[0]) if self.loss else self.chances.array.tolist()

    def steady(self) -> Any:
        if self.tracker is None:
            return self.prediction()
        chances = Doubles(self.count())
        softmax(at(self.tracker.slopes.scores, FIT), chances.data, chances.rows)
        return chances.array.tolist()

    def receipt(self, number: int) -> list[Any]:
        return [] if self.tracker is None else self.tracker.receipt()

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
            self.finish(memory)
            self.add_class(label)
        return self.classes[label]

    def add_class(self, label: Any) -> None:
        self.classes[label] = len(self.classes)
        self.schedule.add_class()
        self.prepare()
        if self.tracker is None:
            self.schedule.weight_due = 0
            self.departed = Departed()  # its sums say nothing of this class
        else:
            self.tracker.add_class()
            self.settled.add_class()

    def preview(self, memory: Memory, row: Row) -> None:
        if self.tracker is not None:
            self.forecast(memory, row)

    def squared_error(self, y: float) -> float:
        if self.tracker is None:
            return 0.0
        return (1 - self.chances.data[cython.cast(cython.int, y)]) ** 2

    def adapt(
        self, memory: Memory, row: Row, y: float, w: float, fresh: bool, receipt: list[Any] | None
    ) -> None:
        if self.tracker is None:
            self.schedule.observe(y, w, cython.NULL)
        else:
            self.track(memory, row, cython.cast(cython.int, y), w, fresh, receipt)
        if memory.basis is not None:  # the terms' leverage counts the row that it saw last
            plain = memory.append_terms(row)
            memory.basis.limit(row)
            row.size = plain

    def track(
        self, memory: Memory, row: Row, y: int, w: float, fresh: bool, receipt: list[Any] | None
    ) -> None:
        schedule, relative = self.schedule, memory.relative(w)
        if schedule.totals.data[y] == 0:
            posterior = self.current(memory)
            posterior.give_share(posterior.hold_back(row, memory), w / (schedule.weight or w))
            self.forecast(memory, row)
        elif fresh and len(self.classes) > 1:
            self.tracker.judge(y, relative, receipt, self.lag)
        schedule.observe(y, w, self.chances.data)
        self.tracker.count(y, schedule.totals.data[y])

    def repeat(self, memory: Memory, w: float) -> None:
        if self.tracker is not None:
            return
        history = memory.history
        self.schedule.observe(history.labels.data[history.end - history.first - 1], w, cython.NULL)
        if self.served is not None and self.served.end == history.end:
            self.served = None
        if self.schedule.is_due():
            self.set_mark(memory)

    def revise(self, memory: Memory, revision: Revision) -> None:
        if revision.since < memory.history.thinned:
            self.departed = Departed()  # the rows that were summed had the former meaning
        if revision.restated or (self.tracker is None and revision.since < memory.history.end):
            self.finish(memory)
            self.schedule.weight_due = 0

    def refit(self, memory: Memory, row: Row) -> None:
        history = memory.history
        due = cython.declare(cython.bint, self.schedule.is_due())
        if self.tracker is None:
            due = due or self.centred != memory.features.n_centred
        else:
            self.tracker.descend(self.current(memory).row)
            due = due and history.end - self.mark >= self.pause(history)
        full = self.is_full(history)
        if self.pending is None:
            if not (due or full):
                return
            self.renew(memory, True)
        while self.pending is not None:
            if not self.pending.advance(1 + STAGES * PATIENCE // (history.end - history.first)):
                return
            self.adopt(memory)
        with one_thread():
            if memory.basis is not None and self.is_search_due(memory):
                self.revise_terms(memory)
            if full:
                self.thin(memory)

    def pause(self, history: History) -> int:
        return max(FEWEST_NEW, (history.end - history.first) // PATIENCE)

    def is_full(self, history: History) -> bool:
        rows = history.end - history.first
        if rows < FEWEST_ROWS and history.starts.data[rows] < STRETCH * history.most_values:
            return False
        return history.is_full(self.schedule.totals.rows)

    def renew(self, memory: Memory, may_forget: bool = False, afresh: bool = False) -> None:
        """Call for a fit on all the rows so far. A stream sets it up at once."""
        former = None if self.tracker is None else self.current(memory)
        self.set_mark(memory)
        if self.tracker is None:
            return
        with one_thread():
            fit = self.fit(memory, None if afresh else former)
            self.settled, self.columns = former, None
            returned = memory.repeats.since > self.onset
            place = self.place_of_trial(memory, fit, returned) if may_forget else 0
        self.pending = Refit(fit, self.radius, place, returned and place > 0, afresh)

    def finish(self, memory: Memory) -> None:
        """A pending fit must not outlive its classes or its names."""
        while self.pending is not None:
            if self.pending.advance(STAGES):
                self.adopt(memory)

    def adopt(self, memory: Memory) -> None:
        """Serve the fit that was pending, or after a change call for another."""
        history, refit, self.pending = memory.history, self.pending, None
        if refit.changed:
            history.discount(self.suspect - history.first, REMNANT)
            self.onset, self.suspect = self.suspect, 0
            self.renew(memory, afresh=True)
            return
        if refit.afresh:
            self.tracker.start_again()
        # There is none if the user interrupted it while the model was being saved.
        self.settled, self.served = refit.posterior or self.settled, None
        self.tracker.slopes.fade()
        self.recount(history, refit.loss)
        self.suspect *= self.mark - self.suspect < PROBATION * self.fewest()
        if self.suspect:  # its next trial is due when it has twice the rows
            rows = history.end - self.suspect
            due = self.schedule.weight + max(self.fewest() - rows, rows) * memory.mean_weight
            self.schedule.weight_due = min(self.schedule.weight_due, due)

    def fewest(self) -> float:
        """A change must outlast the labels' delay, or it may be the end of a sorted batch."""
        return max(change.FEWEST, 2 * self.lag + 1)

    def place_of_trial(self, memory: Memory, fit: Fit, returned: bool) -> int:
        """That of the `suspect`, or 0. It is remembered, since later fits hide its rise."""
        history = memory.history
        if returned:  # rows that came back after they were unlearnt must not count twice
            self.suspect = memory.repeats.since
        elif not self.suspect and (place := change.rise(fit)):
            self.suspect = history.first + place
        if self.suspect <= history.first or fit.solver is None:
            self.suspect = 0
        is_due = self.suspect and history.end - self.suspect >= self.fewest()
        return self.suspect - history.first if is_due else 0

    def recount(self, history: History, loss: float) -> None:
        """A stream's rows fade, so its schedule starts from those at hand, and from this loss."""
        schedule, weights = self.schedule, history.column("weights")
        schedule.totals.adopt(np.bincount(history.classes(), weights, self.count()) + 1e-100)
        schedule.weight, schedule.loss = weights.sum(), loss
        schedule.reset()
        for k in range(self.count()):
            self.tracker.count(k, schedule.totals.data[k] + 1e-9 * schedule.weight)

    def set_mark(self, memory: Memory) -> None:
        self.mark, self.centred = memory.history.end, memory.features.n_centred
        self.columns, self.settled, self.served = Columns(memory.features), None, None
        self.schedule.reset()
        if memory.basis is not None:
            memory.basis.update_leverage()

    def settle(self, memory: Memory) -> None:
        """Make the fit that is due now, while the names that it rests on are all here."""
        self.finish(memory)
        if self.settled is None or self.served is not None:
            self.settled = self.current(memory)
        self.settled.absorb(memory)
        self.columns = self.served = None

    def thin(self, memory: Memory) -> None:
        history, labels = memory.history, memory.history.column("labels")
        strata = labels if self.loss is None or self.loss.link() == "logistic" else labels == 0
        if self.tracker is not None:
            # The rows that stay do not make up for the others, so old rows fade.
            stay, factors = thinned(history, strata, STREAM_KEPT)
            history.keep(stay, STREAM_KEPT * factors)
            self.recount(history, STREAM_KEPT * self.schedule.loss)
            return
        stay, factors = thinned(history, strata, TABLE_KEPT)
        self.set_mark(memory)
        leaving = np.flatnonzero(~stay)
        is_exact = isinstance(self.loss, Squared) and len(self.columns.ids) < TABLE_HEAD
        if is_exact and self.departed.summary is not None:  # then it needs no new fit
            summary = self.departed.exactly(history, self.columns, self.loss, leaving)
        else:
            summary = self.fit(memory).summed(leaving)
        if summary is not None:
            self.departed.summary, self.departed.columns = summary, self.columns
        self.departed.keep(stay, 1.0 if summary is None else factors)
        history.keep(stay, factors)
        self.set_mark(memory)

    def is_search_due(self, memory: Memory) -> bool:
        self.fits += self.tracker is None and self.growth.turn > 0
        is_due = memory.features.rows >= self.growth.due or self.fits >= FITS_A_SEARCH
        return (is_due or memory.basis.stale) and self.family_loss() != 1

    def revise_terms(self, memory: Memory) -> None:
        self.settle(memory)
        posterior, names, held = self.settled, memory.features.names, set(memory.basis.terms)
        columns = Columns(memory.features)
        scores = columns.design(memory.history).scores(posterior.restated(columns))
        baseline = Baseline(self.family_loss(), scores, posterior.in_units, posterior.selected)
        terms, self.fits = self.growth.search(memory, baseline), 0
        self.departed.drop_terms([names.find(term) for term in held.difference(terms)])
        if self.hold_terms(memory, terms, set()):
            new = [names.find(term) for term in memory.basis.terms if term not in held]
            self.departed.add_terms(new, memory.history, Columns(memory.features))
            self.renew(memory)
            self.finish(memory)

    def catch_up(self, memory: Memory) -> None:
        """The fit is a function of the rows. A stream's learners start from no correction."""
        self.grow(memory)
        labels, weights, _ = memory.history.rows()
        for y, w in zip(labels[weights > 0].tolist(), weights[weights > 0].tolist(), strict=True):
            self.schedule.observe(y, w, cython.NULL)
        self.set_mark(memory)
        if self.tracker is not None:
            self.renew(memory)
            self.finish(memory)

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
        if self.tracker is not None:
            self.tracker.slopes.table.reserve(len(memory.features.names.names))

    def remove(self, memory: Memory, ids: list[int]) -> None:
        self.settled.remove(ids)
        self.departed.remove(ids)
        self.served = None
        if self.tracker is not None:
            self.tracker.slopes.table.array[ids] = 0

    # Reading

    def scores(self) -> list[float]:
        return self.latest.array.tolist()

    def weights(self, memory: Memory, ids: Any) -> Any:
        posterior = self.current(memory)
        scaled = posterior.weights.array[ids]
        if self.tracker is not None:
            scaled = self.tracker.weights(scaled, ids)
        return scaled.T * posterior.scales.array[ids, 1]

    def centres(self, memory: Memory) -> Any:
        return self.current(memory).scales.array[: len(memory.features.names.names), 0]

    def centre_scores(self, memory: Memory) -> Any:
        levels = self.current(memory).levels.array
        return levels if self.tracker is None else self.tracker.intercepts(levels)

    def rows_since_change(self, memory: Memory) -> int:
        return memory.history.end - self.onset

    def all_rows(self, memory: Memory, needed: list[int], first: int) -> Any:
        if self.departed.summary is None:
            return None
        columns = Columns(memory.features, None, self.centres(memory))
        summed = self.departed.summed(memory.history, columns, self.family_loss())
        return (columns, summed) if summed and np.isin(needed, columns.ids).all() else None

    def grid(self, memory: Memory) -> list[tuple[str, float, dict[int, float]]]:
        """A table has one point."""
        ids = memory.live()
        weights = zip(ids.tolist(), self.weights(memory, ids)[0].tolist(), strict=True)
        return [("mixed model", 1.0, {j: weight for j, weight in weights if weight})]
