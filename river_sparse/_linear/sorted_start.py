"""Labels that have all come sorted, with no prediction between them, make a table.

A stream would take their order for a drift, and keep only the last rows. So a table learns the same
rows beside it, and serves in its place. If other rows follow, it serves until the stream has caught
up on what was served for them.
"""

from typing import Any

from river_sparse._base.kernel import Kernel
from river_sparse._linear.batch.head import BatchHead, new_history
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.model import Model
from river_sparse._rows.reader import Reader

# The rows that wait until their order is beyond chance. More spare a table to a stream of rare
# events, and make the row that ends the wait slower.
MOST_WAITING = 256
# The two are compared over windows of rows that double from the first to the second. Shorter ones
# let the stream win by luck.
FIRST_WINDOW, LONGEST_WINDOW = 4, 256
# The stream must lead by MARGIN times the labels' variance, over the rows compared so far.
MARGIN = 32.0
PATIENCE = 4  # times the sorted rows: by then a stream that errs twice as much takes over


def error_of(prediction: Any, y: float) -> float:
    """That of a number, or of the probability that a list gives to class y."""
    if type(prediction) is float:
        return y - prediction
    return 1 - prediction[int(y)] if y < len(prediction) else 1.0


def table_like(stream: Any) -> Model:
    """A blank table with the stream's parameters."""
    memory, head = stream.memory, stream.head
    history, grows = new_history(memory.history.counts, False), memory.basis is not None
    classes, linked = memory.trimming.classes, memory.fences.linked
    blank = Memory(Reader(None), history, memory.capacity, False, grows, classes, linked)
    return Model(blank, BatchHead(blank, head.loss, head.radius))


class SortedStart(Kernel):
    """The first `sorted` rows came in order, and `later` ones followed.

    Of those, `compared` were judged. The last `window` of them, which span `spanned` rows, gave the
    stream and the table the squared errors in `losses`.
    """

    saved_as = "SortedStart"

    def __init__(self) -> None:
        self.waiting: list[Any] = []
        self.table: Any = None
        self.serves, self.losses = False, [0.0, 0.0]
        self.sorted = self.later = self.compared = self.window = self.spanned = 0

    def learn(self, stream: Any, timing: Any, lesson: list[Any], y: float, served: Any) -> bool:
        """Take a row that the stream has learnt, and say whether the table is still of use.

        `served` is the stream's prediction for it, or an empty list if nobody knows that.
        """
        if timing.is_one_run():
            self.sorted += 1
            self.serves = timing.is_table()
        elif not self.serves or self.is_caught_up(timing, lesson[0], y, served, stream.head.lag):
            return False
        self.waiting.append(lesson)
        if self.table is None and (self.serves or len(self.waiting) >= MOST_WAITING):
            self.table = table_like(stream)
        while self.table is not None and self.waiting:
            self.table.learn(*self.waiting.pop(0), None)
        return True

    def is_caught_up(self, timing: Any, values: Any, y: float, served: Any, lag: float) -> bool:
        self.later, self.spanned = self.later + 1, self.spanned + 1
        if served == []:
            return False
        errors = error_of(served, y), error_of(self.table.answer_to(values), y)
        self.losses = [total + e * e for total, e in zip(self.losses, errors, strict=True)]
        self.compared, self.window = self.compared + 1, self.window + 1
        # Within a sorted batch, whichever leans towards its first labels leads for a while.
        rows = min(max(self.compared / 2, FIRST_WINDOW), LONGEST_WINDOW)
        if self.window < rows or self.spanned < 2 * lag:
            return False
        (stream, table), self.losses, self.window, self.spanned = self.losses, [0.0, 0.0], 0, 0
        variance = timing.test.variance if type(served) is float else 0.25
        tolerance = 1 + (self.later / (PATIENCE * self.sorted + LONGEST_WINDOW)) ** 2
        return not stream + MARGIN * variance / self.compared > tolerance * table
