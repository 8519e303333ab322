"""The row loop of every linear model. A row travels one way:

cells → memory → head → forecast                label → head.adapt, memory.keep → head.refit
"""

import copy
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._linear.head import Head
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._linear.memory.repeats import AGAIN, FRESH, KNOWN
from cython.cimports.river_sparse._rows.features import feature
from cython.cimports.river_sparse._rows.row import Row, push

from river_sparse._base.kernel import is_current
from river_sparse._linear import record
from river_sparse._linear.memory.history import History
from river_sparse._linear.memory.review import review


class Model(Kernel):
    """While `served`, the head still holds its forecast for the row `asked`."""

    saved_as = "Model"

    def __init__(self, memory: Memory, head: Head) -> None:
        self.memory, self.head = memory, head
        self.sorted_start: Any = None
        self.prepare()

    def prepare(self) -> None:
        self.row, self.asked = self.memory.blank_row(), self.memory.blank_row()

    def state(self) -> dict[str, Any]:
        return Kernel.state(self) | {"layout": record.LAYOUT, "learnt": record.LEARNT}

    def restore(self, state: dict[str, Any]) -> None:
        fields = {name: value for name, value in state.items() if name not in ("layout", "learnt")}
        parts = state["memory"], state["head"]
        if state["layout"] != record.LAYOUT or not all(map(is_current, parts)):
            record.rebuild(self, record.read(state))
            self.head.grow(self.memory)  # a `frozen` copy has names, but no rows to learn from
            del fields["memory"], fields["head"]
        Kernel.restore(self, fields)

    def predict(self, x: dict[Any, Any]) -> Any:
        """A number in the label's unit, or a list with each class's probability."""
        self.memory.read(x, self.ask(), False)
        return self.answer()

    def receipt(self, number: int) -> list[Any]:
        """For `take`: what the head served for the latest row, and last the prediction itself."""
        receipt = self.head.receipt(number)
        receipt.append(self.head.prediction())
        return receipt

    def ask(self) -> Row:
        """The row to fill in, for `answer`."""
        self.served = False
        return self.asked

    def answer(self) -> Any:
        self.memory.complete(self.asked, False)
        self.head.forecast(self.memory, self.asked)
        self.served = True
        return self.head.prediction()

    def set_lag(self, lag: float) -> None:
        """A forecast depends on how late the labels come, so the one at hand is void."""
        self.head.lag, self.served = lag, False

    def read(self, x: dict[Any, Any]) -> list[Any] | None:
        """Check x and put it in `row`. Return its names that have no coordinate yet."""
        unknown = self.memory.read(x, self.row, True)
        if self.memory.basis is not None:
            self.check_terms()
        return unknown

    def check_terms(self) -> None:
        """Refuse a `row` that gives a grown term, before anything has changed."""
        self.row.size = self.memory.append_terms(self.row)

    def take(
        self, unknown: list[Any] | None, label: Any, weight: float, receipt: list[Any] | None
    ) -> None:
        """Learn the row that has been `read`, with a checked label."""
        memory, head, row = self.memory, self.head, self.row
        y, w = head.encode(memory, label), memory.weigh(weight)
        memory.complete(row, True)
        if not (self.served and row.equals(self.asked)):
            head.preview(memory, row)
        self.served = False
        if unknown is not None:
            head.admit(memory, unknown, row, [])
        verdict = memory.judge(row, y, head.squared_error(y))
        if verdict == AGAIN:
            if memory.history.repeat(w):
                head.repeat(memory, w)
        elif verdict != KNOWN:
            usual = memory.trimming.pull_in(y, head.expected(memory), memory.fences.run == 1)
            head.adapt(memory, row, usual, w, verdict == FRESH, receipt)
            memory.keep(row, y, w, usual != y)
            head.recentre(memory)
            if memory.history.end >= memory.review_due:
                self.review()
            head.refit(memory, row)

    # Copies that are given the rows which this model has read

    def values(self, unknown: list[Any] | None) -> dict[Hashable, float]:
        """The row that has been `read`, by name."""
        names, row = self.memory.features.names.names, self.row
        values = {names[row.ids[i]]: row.raw[i] for i in range(row.size)}
        values.update(unknown or ())
        return values

    def is_in_group(self) -> bool:
        """Whether the `row` has a category that came late, and has been on every row since."""
        features = self.memory.features
        for i in range(self.row.size):
            f = feature(features, self.row.ids[i])
            if f.born > 0 and f.low == f.high and 1 < f.count == features.rows - f.born:
                return True
        return False

    def place(self, values: dict[Hashable, float], row: Row) -> list[Any] | None:
        """Put `values` in `row`, and return those whose names have no coordinate."""
        unknown = []
        row.clear(len(values))
        for name, value in values.items():
            j = self.memory.features.names.find(name)
            if j >= 0:
                push(row, j, value)
            else:
                unknown.append((name, value))
        return unknown or None

    def answer_to(self, values: dict[Hashable, float]) -> Any:
        self.place(values, self.ask())
        return self.answer()

    def serve(self, values: dict[Hashable, float], number: int) -> list[Any]:
        self.answer_to(values)
        return self.receipt(number)

    def learn(self, values: dict[Hashable, float], label: Any, w: float, receipt: Any) -> None:
        self.take(self.place(values, self.row), label, w, receipt)

    def frozen(self) -> "Model":
        """A copy that only serves, and so needs no window of rows."""
        memory, history, sorted_start = self.memory, self.memory.history, self.sorted_start
        self.sorted_start = None
        if history.slides:
            memory.history = History(history.counts, True, 0)
        try:
            return copy.copy(self)
        finally:
            memory.history, self.sorted_start = history, sorted_start

    def serving(self) -> "Model":
        """The model that predicts and is read. It is a table if the labels came sorted."""
        if self.sorted_start is None or not self.sorted_start.serves:
            return self
        self.sorted_start.table.memory.reader = self.memory.reader
        return self.sorted_start.table

    def findings(self) -> dict[Any, Any]:
        """A place for what has been worked out from the rows so far. A new row empties it."""
        history = self.memory.history
        version = history.end, history.column("weights")[-1:].tolist()  # a repeat adds weight
        if self.cache is None or self.cache[0] != version:
            self.cache: Any = version, {}
        return self.cache[1]

    def review(self) -> None:
        memory, head, indicators = self.memory, self.head, self.memory.indicators.table.rows
        revision = review(memory)
        if revision is None:
            return
        if memory.indicators.table.rows != indicators:
            head.grow(memory)
            self.prepare()
        head.recentre(memory)
        head.revise(memory, revision)

    # Reading, with a row for each score

    def scores(self) -> list[float]:
        return self.head.scores()

    def weights(self, ids: Any) -> Any:
        return self.head.weights(self.memory, ids)

    def grid(self) -> list[tuple[str, float, dict[int, float]]]:
        return self.head.grid(self.memory)

    def intercepts(self) -> list[float]:
        """The scores of a row of zeros: those at the centres, less the centres' part."""
        self.served, centres = False, self.head.centres(self.memory)
        ids = np.flatnonzero(centres)
        parts = self.head.weights(self.memory, ids) * centres[ids]
        scores = self.head.centre_scores(self.memory)
        return [math.fsum([score, *-own]) for score, own in zip(scores, parts, strict=True)]
