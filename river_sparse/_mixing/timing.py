"""When the labels come: on time, a fixed number of rows late, or as the calls show.

Serving a row gives a receipt of what was served. The model is judged by that receipt, and not by
what it would serve now, when its short memories have seen the rows just before. Every estimator
makes the same calls:

    if timing.needs_receipt(x):           # at each prediction
        timing.keep(receipt)

    receipt = timing.recall(x)            # before anything changes. None means "as it is now".
    if timing.stand_in() is not None:     # an earlier copy of the model, to ask in its place
        ...
    timing.learnt(lesson)                 # once the row has been accepted
    if timing.is_watching() and timing.watch(y, residual):
        timing.freeze(copy, rest)         # a model that is never asked tests itself
"""

import contextlib
import contextvars
import copy
import sys
from collections.abc import Callable
from numbers import Integral
from typing import Any

import cython
from cython.cimports.cpython.contextvars import get_value
from cython.cimports.libc.math import exp, isfinite, sqrt
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._mixing.notes import Notes, uniform

# The receipt of a row that was served at an unknown time. It is learnt, and judges nothing.
UNSERVED: list[Any] = []
REHEARSING = cython.declare(object, contextvars.ContextVar("rehearsing", default=False))
PENDING = 10_000  # the most notes. More take more memory.

# The late labels over which their mean age is taken. Fewer weigh a block's rows unevenly.
AGE_ROWS = cython.declare(cython.const[cython.int], 256)
# Labels count as late once the late ones lead by MAJORITY. A lower lead takes a few stragglers for
# a delay. A late label counts 1, or GUESS if its row was only guessed. Against them, one on time
# counts ON_TIME, and one that follows a prediction but finds no note counts UNKNOWN.
MAJORITY = cython.declare(cython.const[cython.double], 4.0)
ON_TIME = cython.declare(cython.const[cython.double], 0.25)
GUESS = cython.declare(cython.const[cython.double], 0.25)
UNKNOWN = cython.declare(cython.const[cython.double], 0.03)
# All rows are judged as thinly as the slowest labels were sampled, bar a part STRAGGLERS of those.
STRAGGLERS = cython.declare(cython.const[cython.double], 0.05)
# After STEADY like rounds with a label on time, only one round in AUDIT leaves notes.
STEADY = cython.declare(cython.const[cython.int], 32)
AUDIT = cython.declare(cython.const[cython.int], 64)
# After UNASKED labels in a row with no note, the model is taken not to be asked at all.
UNASKED = cython.declare(cython.const[cython.int], 32)

# Labels are sorted when the odds against their order pass this. Lower odds come by chance.
SORTED_ODDS = cython.declare(cython.const[cython.double], 1e9)
RAREST = cython.declare(cython.const[cython.double], 32.0)  # the most odds that one tie adds
MEMORY = cython.declare(cython.const[cython.int], 512)  # the rows behind the self-test's moments
# Residuals with less autocorrelation than this, plus chance, give a short memory nothing to chase.
FAINT = cython.declare(cython.const[cython.double], 0.1)
# A frozen copy stands in for SHORTEST to SHORTEST + SPAN rows. A fixed number could equal a batch's
# length, and always freeze the model at the same point of it.
SHORTEST = cython.declare(cython.const[cython.int], 32)
SPAN = cython.declare(cython.const[cython.int], 192)
# A copy's loss over a rival's counts for at most MOST_GAIN, less ALLOWANCE, and it takes a sum of
# PROOF to fail the test. So one change, which throws one copy, proves nothing.
MOST_GAIN, ALLOWANCE, PROOF = 0.15, 0.02, 0.25
LONGEST_REST = 2048  # rows between the tests of a model that passes them. Fewer cost time.
HASTE = 32  # sorted batches do more harm, so the rest after them is this many times shorter
RESTS = 8  # the rest after a copy is at most one in RESTS of the rows so far
SAMPLE = 512  # the rows kept of a sorted table. More judge better, and take memory.


def read_delay(delay: Any) -> int | str:
    """A `delay=` argument: a whole number of rows, where 0 and 1 mean on time, or "auto"."""
    whole = isinstance(delay, Integral) and not isinstance(delay, bool)
    if whole and delay >= 0:
        return int(delay)
    if isinstance(delay, str) and delay == "auto":
        return "auto"
    error = ValueError if whole or isinstance(delay, str) else TypeError
    raise error(f"delay must be an integer number of rows, at least 0, or 'auto', not {delay!r}")


def timing_for(delay: Any, make_twin: Callable[[], Any], pending: int = PENDING) -> "Timing":
    """The timing for a `delay` that has been read. Only a number above 1 needs the twin."""
    if delay == "auto":
        return AutoDelay(pending)
    return FixedDelay(delay, make_twin()) if delay > 1 else Timing()


def rehearse(ask: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call a wrapped model for the wrapper's own use. No model takes that for serving a row."""
    token = REHEARSING.set(True)
    try:
        return ask(*arguments)
    finally:
        REHEARSING.reset(token)


class Timing(Kernel):
    """Labels on time. `lag` is about how many rows are learnt while a label is awaited."""

    saved_as = "Timing"

    def is_late(self) -> bool:
        """Whether predicting and then learning a row could differ from doing so on time."""
        return False

    def needs_receipt(self, x: Any) -> bool:
        """Count a prediction, and say whether to `keep` its receipt."""
        return False

    def keep(self, receipt: Any) -> None:
        """The receipt must not change afterwards."""

    def drawn(self, n: int) -> list[int]:
        """The places of those of the next n predictions that may need a receipt."""
        return []

    def skip(self, n: int) -> None:
        """Count n predictions that were not `drawn`."""

    def reads_rows(self) -> bool:
        """Whether `recall` looks at x."""
        return False

    def recall(self, x: Any) -> Any:
        """The receipt for a row that is about to be learnt, or may yet be refused."""
        return None

    def stand_in(self) -> Any:
        """The copy to ask about the row last recalled, if any. Its answer is the receipt."""
        return None

    def is_trial(self) -> bool:
        """Whether that answer is only for `compare`, and the row is judged as it is now."""
        return False

    def trails(self) -> bool:
        """Whether `learnt` needs a lesson."""
        return False

    def learnt(self, lesson: list[Any] | None) -> None:
        """The row last recalled is accepted. A lesson holds the arguments of a twin's `learn`."""

    def is_unasked(self) -> bool:
        """Whether the model is judged as its copies would be, since it has failed its own test."""
        return False

    def is_table(self) -> bool:
        """Whether all labels have come sorted, beyond chance, with no prediction between them."""
        return False

    def is_watching(self) -> bool:
        """Whether that row is one to `watch`."""
        return False

    def watch(self, y: float, residual: float) -> bool:
        """Take that row's label as a number, and say whether to `freeze` a copy of the model.

        The `residual` is what a fit with a long memory leaves over, or else the label again.
        """
        return False


class FixedDelay(Timing):
    """A `twin` learns each row `delay` − 1 rows after the model, and so serves what it would have.

    `waiting` holds the lessons in between, which must not change afterwards.
    """

    saved_as = "FixedDelay"

    def __init__(self, delay: int, twin: Any) -> None:
        self.twin = twin
        self.waiting: list[Any] = []
        self.postpone(delay)

    def postpone(self, delay: int) -> None:
        self.delay = min(delay, sys.maxsize)
        self.prepare()

    def prepare(self) -> None:
        self.lag = self.delay - 1

    def stand_in(self) -> Any:
        return self.twin

    def is_late(self) -> bool:
        return True

    def trails(self) -> bool:
        return True

    def learnt(self, lesson: list[Any] | None) -> None:
        self.waiting.append(lesson)
        while len(self.waiting) >= self.delay:
            self.twin.learn(*self.waiting.pop(0))


class AutoDelay(Timing):
    """Predictions leave their receipts in `notes`. Labels that find none go to the self-`test`.

    Labels are `late` while the `votes` say so, and `age` is then the mean age of the `claims` late
    ones. If the backlog is sampled, only a part `share` of all rows is judged, since the labels
    that come soonest would otherwise count most.

    `streak` counts the rounds in a row that had `usual` predictions and one label on time. `silent`
    says that this round left no notes, and `unasked` counts the labels since one found its note.
    """

    saved_as = "AutoDelay"

    def __init__(self, pending: int) -> None:
        self.notes, self.test = Notes(min(pending, sys.maxsize)), SelfTest()
        self.late = self.silent = self.alternating = False
        self.streak = self.usual = self.unasked = self.claims = 0
        self.votes, self.age, self.share = 0.0, 0.0, 1.0

    def prepare(self) -> None:
        self.set_lag()

    def set_lag(self) -> None:
        self.lag = self.age if self.late else self.test.lag if self.test.failed else 0.0

    def limit(self, pending: int) -> None:
        self.notes.capacity = min(pending, sys.maxsize)

    def is_late(self) -> bool:
        return self.lag > 0 or self.notes.size > 0

    def needs_receipt(self, x: Any) -> bool:
        if get_value(REHEARSING):
            return False
        self.notes.count(1)
        if self.streak >= STEADY and self.streak % AUDIT and self.notes.round <= self.usual:
            self.silent = True
            return False
        return self.notes.wants(x)

    def keep(self, receipt: Any) -> None:
        self.notes.leave(receipt)

    def drawn(self, n: int) -> list[int]:
        return [t for t in range(n) if self.notes.is_drawn(t + 1)]

    def skip(self, n: int) -> None:
        if n and not get_value(REHEARSING):
            self.notes.count(n)

    def reads_rows(self) -> bool:
        return self.notes.size > 0

    def recall(self, x: Any) -> Any:
        self.match: Any = None
        self.found = False
        if self.notes.size and not self.silent:
            match = self.match = self.notes.find(x)
            # A guess may be wrong, so it is only trusted once many have shown labels to be late.
            self.found = match.note is not None and (match.exact or self.late)
        if self.found:
            self.on_time = self.match.age == 0
            if self.match.note.priority >= self.share:
                return UNSERVED
            return None if self.on_time else self.match.note.receipt
        # A model that was never asked may now score a test set, so one prediction proves nothing.
        asked = self.notes.round > 0 and (self.alternating or not self.test.failed)
        self.on_time = asked and not self.late
        return UNSERVED if self.lag > 0 and not self.on_time else None

    def stand_in(self) -> Any:
        return None if self.found or self.on_time else self.test.frozen

    def is_trial(self) -> bool:
        return not self.test.failed

    def learnt(self, lesson: list[Any] | None) -> None:
        match, predictions = self.match, self.notes.round
        self.notes.take(match)
        self.interrupted |= predictions > 0 and self.notes.learnt > 1
        self.share = min(self.share * (1 + self.recovery()), 1.0)
        is_known = self.silent or (match is not None and match.note is not None)
        steady = is_known and self.on_time and predictions == self.usual
        self.streak, self.usual = self.streak + 1 if steady else 0, predictions
        if self.found and not self.on_time:
            self.count_late(1.0)
        elif match is not None and match.note is not None and match.age > 0:
            self.streak = 0
            if match.in_turn or predictions:
                self.count_late(GUESS)
        elif predictions:
            self.votes = max(self.votes - (ON_TIME if is_known else UNKNOWN) * self.share, 0.0)
        self.silent, self.alternating = False, predictions > 0
        if self.found or self.on_time:
            self.unasked = 0
            self.test.stop(self.on_time and not self.late)
        elif not predictions:
            self.unasked += 1

        if self.late and self.unasked * self.share > UNASKED:  # its copies may now be serving
            self.votes, self.test.failed, self.test.lag = 0.0, True, self.age
        if self.late and (self.votes == 0 or self.streak >= STEADY):
            self.late, self.votes, self.claims, self.share = False, 0.0, 0, 1.0
        self.set_lag()

    def count_late(self, trust: float) -> None:
        part = self.notes.widen(self.match.note)
        self.claims += 1
        self.age += (self.match.age - self.age) / min(self.claims, AGE_ROWS)
        self.votes = min(self.votes + trust / part, 2 * (MAJORITY + self.age))
        if not self.late and self.votes >= MAJORITY:
            self.late, self.share = True, part
            self.test.stop(False)
        elif self.late and part < self.share:  # this label stands for 1/part of its kind
            self.share = max(part, self.share * exp(-self.recovery() / part / STRAGGLERS))

    def recovery(self) -> float:
        """How fast `share` rises at each label. A whole backlog must not undo it."""
        return 1.0 / max(self.notes.longest, AGE_ROWS)

    def is_unasked(self) -> bool:
        return self.test.failed

    def is_table(self) -> bool:
        return self.is_one_run() and self.test.is_sorted()

    def is_watching(self) -> bool:
        return not (self.on_time and self.interrupted)

    def watch(self, y: float, residual: float) -> bool:
        self.test.observe(y, residual)
        if self.late or self.found:
            return False
        due = self.test.advance(self.unasked > UNASKED)
        self.set_lag()
        return due

    def freeze(self, frozen: Any, cost: int) -> None:
        """Take a copy of the model, or None if it has none. Making it took `cost` rows' time."""
        self.test.start(frozen, min(cost, self.test.rows // RESTS))

    def freeze_models(self, make_copy: Callable[[], Any]) -> None:
        """`freeze` for a wrapper, whose models may be large, or impossible to copy."""
        frozen = None
        with contextlib.suppress(TypeError, copy.Error, RecursionError):
            frozen = make_copy()
        self.freeze(frozen, LONGEST_REST)

    def thaw(self) -> None:
        """Have a new copy made at the next row."""
        self.test.frozen, self.test.due = None, 0

    def draw(self, x: Any, y: Any, w: float) -> list[Any] | None:
        """While the labels make a sorted table, give one of its rows so far, to judge models on.

        No copy can stand in there, since all its later rows lie beyond those that it has seen.
        """
        sample, rows = self.test.sample, self.test.rows
        if not self.is_one_run():
            sample.clear()
            return None
        if (place := int(rows * uniform(rows))) < SAMPLE:  # reservoir sampling
            place = place if len(sample) == SAMPLE else len(sample)
            sample[place : place + 1] = [[copy.copy(x), y, w]]
        return sample[int(len(sample) * uniform(~rows))] if self.is_table() else None

    def compare(self, error: float, rivals: dict[Any, float]) -> None:
        """Take the error of the stand-in that is on trial, and those of steadier forecasts."""
        self.test.compare(error, rivals)

    def is_one_run(self) -> bool:
        """Whether all labels so far have come in order, with no prediction between them."""
        return not self.interrupted and self.test.reversals == 0


class SelfTest(Kernel):
    """Tells whether a model that is never asked may be judged as if each next row were asked for.

    Such a model serves through its copies, some rows later. So now and then a copy is `frozen`, and
    is asked about the next rows. The test has `failed` if moving that copy's forecasts half way to
    a steadier one's would have cut its error, or if the labels come sorted. From then on the copies
    give the receipts, at a mean age of `lag`.

    The labels have moved one way, `direction`, for `run` rows, of which the last `ties` were equal.
    `odds` are those against such a run. A copy stays for `life` rows, and until the labels have
    turned twice, so that it spans a sorted batch.
    """

    saved_as = "SelfTest"

    def __init__(self) -> None:
        self.frozen: Any = None
        self.sample: list[Any] = []
        self.evidence: dict[Any, float] = {}
        self.gains: dict[Any, float] = {}
        self.rows = self.due = self.run = self.ties = self.direction = self.reversals = 0
        self.odds, self.label, self.residual, self.failed = 1.0, 0.0, 0.0, False
        self.saw_sorted = False

    def observe(self, y: float, residual: float) -> None:
        step = cython.declare(cython.int, (y > self.label) - (y < self.label) if self.rows else 0)
        if step * self.direction < 0:
            self.run, self.odds, self.direction = 0, 1.0, 0
            self.reversals += 1
        elif step:
            self.direction = step
        self.rows, self.run, self.ties = self.rows + 1, self.run + 1, 1 if step else self.ties + 1
        # The multinomial coefficient counts the orders of the run. A tie is also unlikely if the
        # label is rare: for two classes, 1 + z² is one over its frequency.
        factor, gap = self.run / cython.cast(cython.double, self.ties), y - self.mean
        if self.ties > 1 and self.reversals and self.variance > 0:
            factor = max(factor, min(1 + gap * gap / self.variance, RAREST))
        self.odds = min(self.odds * factor, SORTED_ODDS)

        rate = 1.0 / min(self.rows, MEMORY)
        change, spread = residual - self.residual, residual - self.residual_mean
        if isfinite(gap * gap + change * change + spread * spread):
            self.mean += rate * gap
            self.variance += rate * ((1 - rate) * gap * gap - self.variance)
            self.residual_mean += rate * spread
            self.residual_variance += rate * ((1 - rate) * spread * spread - self.residual_variance)
            self.changes += rate * ((self.rows > 1) * change * change - self.changes)
        self.label, self.residual = y, residual

    def is_sorted(self) -> bool:
        return self.odds >= SORTED_ODDS

    def is_autocorrelated(self) -> bool:
        """By von Neumann's ratio."""
        least = FAINT + 3 / sqrt(min(self.rows, 2 * MEMORY))
        return self.changes < 2 * (1 - least) * self.residual_variance

    def advance(self, unasked: bool) -> bool:
        """Count a row that was not asked about, and say whether a new copy is due."""
        if self.is_sorted():
            self.saw_sorted = True
            if not self.failed:
                self.fail()
        if self.frozen is not None:
            self.age += 1
            if self.failed:
                self.lag += (self.age - self.lag) / AGE_ROWS
            if self.age < self.life or self.reversals < self.turned + 2:
                return False
            self.finish()
        if self.rows < self.due:
            return False
        return self.failed or (unasked and self.is_autocorrelated())

    def start(self, frozen: Any, rest: int) -> None:
        self.frozen, self.rest, self.age, self.turned = frozen, rest, 0, self.reversals
        self.life = SHORTEST + int(SPAN * uniform(self.rows))
        self.gains, self.loss = {}, 0.0
        if frozen is None:
            self.failed, self.due = False, self.rows + LONGEST_REST

    def compare(self, error: float, rivals: dict[Any, float]) -> None:
        self.loss += error * error
        for name, rival in rivals.items():
            halfway = (error + cython.cast(cython.double, rival)) / 2
            self.gains[name] = self.gains.get(name, 0.0) + error * error - halfway * halfway

    def finish(self) -> None:
        """Weigh the copy that has just stood in, in a cumulative sum (CUSUM) for each rival."""
        rest = self.rest // HASTE if self.saw_sorted else self.rest
        self.frozen, self.due, self.saw_sorted = None, self.rows + rest, False
        if self.failed:
            self.failed = self.is_autocorrelated()
            return
        before, self.evidence = self.evidence, {}
        for name, gain in self.gains.items():
            if self.loss > 0 and isfinite(gain / self.loss):
                part = max(-MOST_GAIN, min(gain / self.loss, MOST_GAIN))
                self.evidence[name] = max(before.get(name, 0.0) + part - ALLOWANCE, 0.0)
        strongest = max(self.evidence.values(), default=0.0)
        if strongest >= PROOF:
            self.fail()
        elif not strongest:
            self.due += min(self.rows // 4, LONGEST_REST)

    def fail(self) -> None:
        self.failed, self.evidence, self.lag = True, {}, (SHORTEST + SPAN) / 3.0
        self.due = min(self.due, self.rows + self.rest)

    def stop(self, on_time: bool) -> None:
        """A row was asked about, so no copy is needed. One on time also ends the labels' run."""
        self.frozen, self.failed = None, False
        if on_time:
            self.run, self.odds = 0, 1.0
