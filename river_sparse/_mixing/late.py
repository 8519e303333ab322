"""The notes that wait for a label under `delay="auto"`.

A model leaves a note of what it served for a row, and claims it when the row's label comes. Rows
have no id, so a note is found by the row's content: an equal row if there is one, and otherwise the
nearest, since a scaler in front changes a row between the two calls.
"""

from numbers import Integral
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, isfinite
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._mixing.sketch import distance, summarise

# After an exact match, so many labels without one are taken for rows that were never predicted.
# Only then is a scaler suspected. Fewer let such rows take others' notes.
PATIENCE = cython.declare(cython.const[cython.int], 32)
# So many different rows in a row, each learnt just after it was predicted, mean labels on time.
PROMPT = cython.declare(cython.const[cython.int], 8)
# So many rounds in a row with more predictions than labels mean rolling forecasts, which ask for
# each row again as it comes nearer. Fewer take a run of uneven delays for them.
ROLLING = cython.declare(cython.const[cython.int], 6)
# A changed row is within this part of the rows' variance of its note. Two rows are 2 apart.
NEAR = cython.declare(cython.const[cython.double], 0.25)
# A note that is next in turn wins within this many times the usual squared distance of a match.
SLACK = cython.declare(cython.const[cython.double], 4.0)
# The notes compared for each label, on average. More find a label that is far out of turn sooner.
EFFORT = cython.declare(cython.const[cython.int], 256)
# The matches over which their usual distance is taken. Fewer follow a scaler that settles.
SHIFT_ROWS = cython.declare(cython.const[cython.int], 8)
RECENT = cython.declare(cython.const[cython.int], 8)  # the guessed notes that can be claimed again


def read_delay(delay: Any) -> int | str:
    """A `delay=` argument: a whole number of rows, where 0 and 1 mean on time, or "auto"."""
    whole = isinstance(delay, Integral) and not isinstance(delay, bool)
    if whole and delay >= 0:
        return int(delay)
    if isinstance(delay, str) and delay == "auto":
        return "auto"
    error = ValueError if whole or isinstance(delay, str) else TypeError
    raise error(f"delay must be an integer number of rows, at least 0, or 'auto', not {delay!r}")


class Note(Kernel):
    """What was served for a row, `asked` times over, when `made` rows had been learnt."""

    def prepare(self) -> None:
        self.place = -1  # in no queue


class Match:
    """The `note` found for a row, or None, and how the notes would change if the row took it.

    `age` counts the rows learnt since the note was left, and `number` is the row's own among them.
    """

    note: Any
    leftovers: list[Note] | None
    unchanged: bool
    fingerprint: int
    age: int
    number: int
    prompt: int
    budget: int
    shift: float


class Notes(Kernel):
    """At most `capacity` notes. Past that, the oldest is dropped.

    `queue` holds them in the order they were left, with None where one has gone, and `cursor` is
    the place after the last one claimed. `centre` and `spread` are the running mean and variance
    of the sketches, and `shift` is the usual squared distance from a changed row to its note.
    A round is some predictions and then some labels. `surplus` is this round's notes less its
    labels, and `rolling` counts the rounds in a row that ended with one.
    """

    def __init__(self, capacity: int = 10_000) -> None:
        self.capacity, self.misses = capacity, PATIENCE
        self.learnt, self.last_learnt, self.budget = 0, 0, 0
        self.prompt, self.shift = 0, 0.0
        self.surplus, self.rolling, self.asking = 0, 0, False
        self.queue: list[Any] = []
        self.recent: list[Any] = []
        self.guessed: list[int] = []
        self.prepare()

    def prepare(self) -> None:
        self.index: dict[int, list[Any]] = {}
        self.size, self.oldest = 0, 0
        for place in range(len(self.queue)):
            note = cython.cast(Note, self.queue[place])
            if note is not None:
                note.place, self.size = place, self.size + 1
                self.index.setdefault(note.fingerprint, []).append(note)

    def __len__(self) -> int:
        return self.size

    def leave(self, x: Any, payload: Any) -> None:
        """Keep `payload` until `x` is learnt. It must not be changed afterwards."""
        note = cython.cast(Note, Note.__new__(Note))
        self.last_left = note.fingerprint = summarise(x, note.sketch)
        if not self.asking:
            self.rolling = self.rolling + 1 if self.surplus > 0 else 0
            self.surplus, self.asking = 0, True
        twins = self.index.setdefault(note.fingerprint, [])
        if twins and cython.cast(Note, twins[-1]).made == self.learnt:
            cython.cast(Note, twins[-1]).asked += 1  # nothing was learnt, so the answer is the same
            return
        note.payload, note.made, note.asked, note.place = payload, self.learnt, 1, len(self.queue)
        twins.append(note)
        self.queue.append(note)
        self.size, self.surplus = self.size + 1, self.surplus + 1

        gap = distance(note.sketch, self.centre)
        if isfinite(gap):
            self.left += 1
            rate = 1.0 / min(self.left, EFFORT)
            self.spread += rate * ((1 - rate) * gap - self.spread)
            for k in range(16):
                self.centre[k] += rate * (note.sketch[k] - self.centre[k])
        while self.size > self.capacity:
            while self.queue[self.oldest] is None:
                self.oldest += 1
            self.remove(self.queue[self.oldest])

    def limit(self, capacity: int) -> None:
        self.capacity = capacity

    def peek(self, x: Any) -> Any:
        """The payload that `claim` would give."""
        note = self.find(x).note
        return None if note is None else note.payload

    def claim(self, x: Any) -> Any:
        """Count `x` as learnt, and give the payload left for it, or None."""
        match = self.find(x)
        self.take(match)
        return None if match.note is None else match.note.payload

    def find(self, x: Any) -> Match:
        """Nothing changes, since the caller may yet refuse the row."""
        sketch = cython.declare(cython.double[16])
        match = cython.cast(Match, Match.__new__(Match))
        match.fingerprint = summarise(x, sketch)
        match.budget, match.shift, match.number = self.budget, self.shift, self.learnt + 1
        match.note = self.equal(match)
        # If this row's note went to another by a wrong guess, rows do come unchanged after all.
        match.unchanged = match.note is not None or (
            len(self.guessed) > 0 and match.fingerprint in self.guessed
        )
        if not match.unchanged and self.misses >= PATIENCE and self.size:
            match.note = self.guess(sketch, match)
        match.age = 0 if match.note is None else self.learnt - match.note.made
        return match

    def take(self, match: Match) -> None:
        """Count as learnt the row that was last given to `find`."""
        note = match.note
        self.prompt, self.last_learnt, self.age = match.prompt, match.fingerprint, match.age
        self.budget, self.shift, self.learnt = match.budget, match.shift, match.number
        # A scaler makes its first rows all zeros, so an empty row proves nothing.
        self.misses = 0 if match.unchanged and match.fingerprint else self.misses + 1
        # A wrapper may ask again just before it teaches, and that is no forecast of its own.
        self.surplus -= 2 if self.asking and match.fingerprint == self.last_left else 1
        self.asking = False
        for leftover in match.leftovers or ():
            self.remove(leftover)
        if match.unchanged and note is None:
            self.guessed.remove(match.fingerprint)
        if note is None or note.place < 0:
            return
        if not match.unchanged:
            self.recent.append(note)
            del self.recent[:-RECENT]
            if len(self.guessed) < PATIENCE:
                self.guessed.append(note.fingerprint)
        self.cursor, note.claimed = note.place + 1, note.claimed + 1
        if note.claimed == note.asked or not match.unchanged or self.prompt >= PROMPT:
            self.remove(note)

    def equal(self, match: Match) -> Note | None:
        """Of the notes on equal rows, the oldest, unless the older ones look like leftovers."""
        if match.fingerprint == self.last_left:
            match.prompt = self.prompt + (match.fingerprint != self.last_learnt)
        twins = cython.cast(list, self.index.get(match.fingerprint))
        if twins is None:
            return None
        if self.rolling >= ROLLING:
            match.leftovers = twins[:-1]
            return twins[-1]
        if match.prompt >= PROMPT or len(twins) == 1:
            return twins[-1]
        first, second = cython.cast(Note, twins[0]), cython.cast(Note, twins[1])
        if second.asked == 1 or first.claimed * second.asked < first.asked:
            return first
        match.leftovers = [first]  # a row that is asked twice each time, and learnt once, is one
        return second

    def guess(self, sketch: cython.p_double, match: Match) -> Note | None:
        """The note of a changed row. A neighbour may have taken it, so the last few stay in reach.

        Otherwise one wrong guess on a smooth series would shift all the later ones by a row.
        """
        if self.rolling >= ROLLING:
            return self.nearest_of_latest(sketch)
        note = cython.declare(Note, self.nearest(sketch, match))
        if note is None:
            return None
        least = distance(sketch, note.sketch) / SLACK
        for item in self.recent:
            gap = distance(sketch, cython.cast(Note, item).sketch)
            if gap < least:
                note, least = item, gap
        return note

    def nearest(self, sketch: cython.p_double, match: Match) -> Note | None:
        """The first note in turn that is as near as matches usually are, or else the nearest."""
        n, turn = len(self.queue), self.cursor
        match.budget = min(match.budget + EFFORT, n + EFFORT)
        # Only a search of all the notes can tell how near matches are.
        thorough, usual = match.budget >= n, min(SLACK * self.shift, NEAR * self.spread)
        best, least, first = -1, INFINITY, -1
        for step in range(n if thorough else min(n, EFFORT // 2)):
            place = turn + step if turn + step < n else n - 1 - step
            if self.queue[place] is None:
                continue
            gap = distance(sketch, cython.cast(Note, self.queue[place]).sketch)
            if gap < least:
                best, least = place, gap
            if first < 0 and gap <= usual:
                first = place
                if not thorough:
                    break
        match.budget -= n if thorough else EFFORT // 2
        if least > NEAR * self.spread or not (thorough or first >= 0):
            return None
        if thorough:
            gap = min(least, 2 * usual) - self.shift
            match.shift += gap / SHIFT_ROWS if self.shift > 0 else least
        return self.queue[first if first >= 0 else best]

    def nearest_of_latest(self, sketch: cython.p_double) -> Note | None:
        """A scaler changes a row less since its last forecast than since the earlier ones."""
        best, least = None, NEAR * self.spread
        for item in self.queue[-EFFORT:]:
            if item is not None:
                gap = distance(sketch, cython.cast(Note, item).sketch)
                if gap <= least:
                    best, least = item, gap
        return best

    def remove(self, note: Note) -> None:
        twins = cython.cast(list, self.index[note.fingerprint])
        twins.remove(note)
        if not twins:
            del self.index[note.fingerprint]
        self.queue[note.place] = None
        note.place, self.size = -1, self.size - 1
        if len(self.queue) > 2 * self.size + PATIENCE:
            self.compact()

    def compact(self) -> None:
        queue: list[Any] = []
        cursor = 0
        for item in self.queue:
            note = cython.cast(Note, item)
            if note is not None:
                cursor += note.place < self.cursor
                note.place = len(queue)
                queue.append(note)
        self.queue, self.cursor, self.oldest = queue, cursor, 0
