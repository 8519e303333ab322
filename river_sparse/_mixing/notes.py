"""The notes that wait for a label under `delay="auto"`.

A model leaves a note of what it served for a row, and finds it when the row's label comes. Rows
have no id, so a note is found by the row's content: an equal row if there is one, and otherwise the
nearest, since a scaler in front changes a row between the two calls.

A long backlog is sampled. Each note has a `priority` between 0 and 1, and stays for as long as that
is below `sampled(wait)`, which falls with the predictions that it has waited through.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, isfinite
from cython.cimports.libc.string import memcpy
from cython.cimports.river_sparse._base.kernel import Kernel

from river_sparse._base.arguments import as_float

WIDTH = cython.declare(cython.const[cython.int], 16)  # the length of a sketch
# The multipliers of SplitMix64 and of the FNV hash.
FIRST = cython.declare(cython.const[cython.ulonglong], 0xBF58476D1CE4E5B9)
SECOND = cython.declare(cython.const[cython.ulonglong], 0x94D049BB133111EB)
PRIME = cython.declare(cython.const[cython.ulonglong], 0x100000001B3)
EXACT = cython.declare(cython.const[cython.double], 2.0**53)  # floats hold every integer below it

# The wait, in predictions, up to which every note is kept. More make a serving model larger.
FIRST_REACH = cython.declare(cython.const[cython.double], 256.0)
# What each late label adds to that reach. Less takes more batches to cover a long backlog.
GROWTH = cython.declare(cython.const[cython.double], 8.0)
# However long the wait, one note in SPARSEST of the reach stays. More keeps fewer.
SPARSEST = cython.declare(cython.const[cython.double], 8.0)
# A scaler is suspected after PATIENCE labels with no equal note. Fewer let rows that were never
# predicted take the notes of others.
PATIENCE = cython.declare(cython.const[cython.int], 32)
# After ABANDONED labels with no note and no prediction, the notes are dropped. Fewer lose the
# labels that come behind many others; more keep looking for those of a test set.
ABANDONED = cython.declare(cython.const[cython.int], 4096)
# PROMPT different rows in a row, each predicted since the last label, mean labels on time.
PROMPT = cython.declare(cython.const[cython.int], 8)
# ROLLING rounds in a row with more predictions than labels mean rolling forecasts, which ask for
# each row again as it comes nearer. Fewer take a run of uneven delays for them.
ROLLING = cython.declare(cython.const[cython.int], 6)
# A changed row is within this part of the rows' variance of its note. Two rows are 2 apart.
NEAR = cython.declare(cython.const[cython.double], 0.25)
# A scaler that has seen n rows moves the next by at most about STEP/n of their spread.
STEP = cython.declare(cython.const[cython.double], 10.0)
# The note that a steady delay would bring wins within DRIFT times the nearest's squared distance. A
# scaler that follows a trend makes an old row look like a recent one.
DRIFT = cython.declare(cython.const[cython.double], 25.0)
# A note that is next in turn wins within this many times the usual squared distance of a match.
SLACK = cython.declare(cython.const[cython.double], 4.0)
# The notes compared for each label, on average. More find a label that is far out of turn sooner.
EFFORT = cython.declare(cython.const[cython.int], 256)
# The matches over which their usual distance is taken. Fewer follow a scaler that settles.
SHIFT_ROWS = cython.declare(cython.const[cython.int], 8)
RECENT = cython.declare(cython.const[cython.int], 8)  # the guessed notes that can be claimed again


# A row of any width in a few numbers, the same in every process and for any order of its keys


def scramble(code: int) -> int:
    code = (code ^ (code >> 30)) * FIRST
    code = (code ^ (code >> 27)) * SECOND
    return code ^ (code >> 31)


def encode(value: Any) -> int:
    """A hash of a name or of a cell that, unlike `hash`, is the same in every process."""
    code = cython.declare(cython.ulonglong, PRIME)
    letter = cython.declare(cython.Py_UCS4)
    if type(value) is str:
        for letter in cython.cast(str, value):
            code = (code ^ cython.cast(cython.uint, letter)) * PRIME
    elif isinstance(value, (tuple, list)):
        for item in value:
            code = scramble(code + encode(item))
    elif type(value) is int and -EXACT < value < EXACT:
        code += cython.cast(cython.longlong, value)
    elif hasattr(value, "__index__") and not hasattr(value, "__len__"):
        whole = int(value)
        return encode(whole if -EXACT < whole < EXACT else hex(whole))
    else:
        return encode(str.__str__(f"{value!s}"))  # as an exact str
    return scramble(code)


def summarise(x: Any, sketch: cython.p_double) -> int:
    """Fill in the sketch of `x`, and give its fingerprint, which is 0 for an empty row.

    The fingerprint tells whether two rows are equal. The sketch, which is the row under signed
    feature hashing, tells how far apart they are. Both leave out zeros and missing cells, since
    encoders and data frames add and drop those freely.
    """
    for k in range(WIDTH):
        sketch[k] = 0.0
    # A model that begins with a vectoriser takes a bare text as its row.
    row = x if type(x) is dict else dict(x.items()) if hasattr(x, "items") else {"": x}
    return add_cells(row, 0, sketch)


def add_cells(cells: dict[Any, Any], owner: int, sketch: cython.p_double) -> int:
    """A cell may be a dict, as of an expert's quantiles. Its name's code is then their `owner`."""
    fingerprint = cython.declare(cython.ulonglong, 0)
    bits = cython.declare(cython.ulonglong, 0)
    number = cython.declare(cython.double)
    for name, value in cells.items():
        code = owner + encode(name)
        if type(value) is dict and not owner:
            fingerprint += add_cells(value, scramble(code), sketch)
            continue
        cell = value if type(value) is float else None if type(value) is str else as_float(value)
        if cell is None or (cell is not value and fabs(cell) >= EXACT and isinstance(value, int)):
            code, number = scramble(code + 3 * encode(value)), 1.0
        else:
            number = cell
        if number != 0 and isfinite(number):
            memcpy(cython.address(bits), cython.address(number), cython.sizeof(cython.double))
            fingerprint += scramble(code ^ bits)
            sketch[code % WIDTH] += number if code >> 63 else -number
    return fingerprint


def distance(a: cython.p_double, b: cython.p_double) -> float:
    """The squared distance between two sketches."""
    even, odd = 0.0, 0.0
    for k in range(0, WIDTH, 2):
        even += (a[k] - b[k]) * (a[k] - b[k])
        odd += (a[k + 1] - b[k + 1]) * (a[k + 1] - b[k + 1])
    return even + odd


def uniform(code: int) -> float:
    """A number from 0 to 1 that looks random."""
    return (scramble(code + PRIME) >> 11) / EXACT


class Note(Kernel):
    """The `receipt` for a row that was `asked` that many times, when `made` rows had been learnt.

    Its wait is counted from `opened`, the first prediction of its round, so that a batch is sampled
    evenly.
    """

    saved_as = "Note"

    def prepare(self) -> None:
        self.place = -1  # in no queue


class Match:
    """The `note` found for a row, or None, and how the notes would change if the row took it.

    `age` counts the rows learnt since the note was left. An `exact` match is of an equal row.
    """

    note: Any
    leftovers: list[Note] | None
    exact: bool
    in_turn: bool
    fingerprint: int
    age: int
    prompt: int
    budget: int
    shift: float


class Notes(Kernel):
    """At most `capacity` notes. A round is some predictions and then some labels.

    `clock` counts the predictions and `learnt` the labels. `round` counts the predictions since the
    last label, of which a part `thinnest` is sampled. `longest` is the longest wait of a note that
    was found late. Until a label is `overtaken`, each row had been predicted since the last label.
    `misses` counts the labels since an equal note, and `idle` those since that or a prediction.

    `queue` holds the notes in the order they were left, with None where one has gone, and `cursor`
    is the place after the last one found. `centre` and `spread` are the running mean and variance
    of the sketches, and `shift` is the usual squared distance from a changed row to its note.
    `surplus` is this round's notes less its labels, and `rolling` counts the rounds in a row that
    ended with a surplus.
    """

    saved_as = "Notes"

    def __init__(self, capacity: int) -> None:
        self.capacity, self.reach = capacity, min(FIRST_REACH, capacity)
        self.clock = self.learnt = self.round = self.longest = self.misses = self.idle = 0
        self.prompt = self.budget = self.surplus = self.rolling = self.left = self.swept = 0
        self.last_learnt, self.shift, self.thinnest = 0, 0.0, 1.0
        self.overtaken = False
        self.queue: list[Any] = []
        self.recent: list[Any] = []
        self.guessed: list[int] = []
        self.prepare()

    def prepare(self) -> None:
        self.index: dict[int, list[Any]] = {}
        self.size, self.draft = 0, Note.__new__(Note)
        for place in range(len(self.queue)):
            note = cython.cast(Note, self.queue[place])
            if note is not None:
                note.place, self.size = place, self.size + 1
                self.index.setdefault(note.fingerprint, []).append(note)

    # Predicting

    def sampled(self, wait: int) -> float:
        """The part of the notes that stay through a wait of this many predictions."""
        if wait <= self.reach:
            return 1.0
        ratio = self.reach / wait
        return ratio * max(ratio, 1 / SPARSEST)

    def count(self, predictions: int) -> None:
        if not self.round:
            self.rolling = self.rolling + 1 if self.surplus > 0 else 0
            self.surplus = self.idle = 0
        self.clock, self.round = self.clock + predictions, self.round + predictions
        self.thinnest = self.sampled(self.round)

    def is_drawn(self, ahead: int) -> bool:
        """Whether to read the row of the prediction that comes `ahead` after the last one counted.

        Sampling by a row's content treats equal rows alike, which keeps their labels in turn. Until
        labels have come after so long a round, the clock draws the sample, which costs less.
        """
        length = self.round + ahead
        return self.is_awaited(length) or uniform(self.clock + ahead) < self.sampled(length)

    def is_awaited(self, length: int) -> bool:
        return length <= max(self.reach, 4 * self.longest)

    def wants(self, x: Any) -> bool:
        """Say whether the row just counted needs a note, which `leave` must then complete."""
        if not self.is_drawn(0):
            return False
        note, ceiling = self.draft, 1.0 if self.is_awaited(self.round) else self.thinnest
        self.last_left = note.fingerprint = summarise(x, note.sketch)
        note.priority = ceiling * uniform(note.fingerprint)
        twins = cython.cast(list, self.index.get(note.fingerprint))
        if twins is not None and cython.cast(Note, twins[-1]).made == self.learnt:
            cython.cast(Note, twins[-1]).asked += 1  # nothing was learnt, so the answer is the same
            return False
        return note.priority < self.thinnest

    def leave(self, receipt: Any) -> None:
        """Keep the receipt until the row is learnt. It must not be changed afterwards."""
        note, self.draft = self.draft, Note.__new__(Note)
        note.receipt, note.made, note.asked, note.place = receipt, self.learnt, 1, len(self.queue)
        note.opened = self.clock - self.round
        self.index.setdefault(note.fingerprint, []).append(note)
        self.queue.append(note)
        self.size, self.surplus = self.size + 1, self.surplus + 1

        gap = distance(note.sketch, self.centre)
        if isfinite(gap):
            self.left += 1
            rate = 1.0 / min(self.left, EFFORT)
            self.spread += rate * ((1 - rate) * gap - self.spread)
            for k in range(WIDTH):
                self.centre[k] += rate * (note.sketch[k] - self.centre[k])
        if self.left > self.swept + self.size // 4:
            self.sweep()
        while self.size > self.capacity:
            self.reach *= 0.75
            self.sweep()

    def sweep(self) -> None:
        """Drop the notes that have waited too long for their priority."""
        self.swept = self.left
        for item in list(self.queue):
            note = cython.cast(Note, item)
            if note is not None and note.priority >= self.sampled(self.clock - note.opened):
                self.remove(note)

    # Learning

    def find(self, x: Any) -> Match:
        """Nothing changes, since the caller may yet refuse the row."""
        sketch = cython.declare(cython.double[16])
        match = cython.cast(Match, Match.__new__(Match))
        match.fingerprint = summarise(x, sketch)
        match.budget, match.shift = self.budget, self.shift
        match.note = self.equal(match)
        # If this row's note went to another by a wrong guess, rows do come unchanged after all.
        match.exact = match.note is not None or (
            len(self.guessed) > 0 and match.fingerprint in self.guessed
        )
        if not match.exact and self.misses * self.thinnest >= PATIENCE:
            match.note = self.guess(sketch, match)
        if match.note is not None:
            match.age = self.learnt - match.note.made
            match.in_turn = self.cursor <= match.note.place <= self.cursor + 1
        return match

    def take(self, match: Match | None) -> None:
        """Count a label, with what `find` gave for its row if that was looked for."""
        # A wrapper may ask again just before it teaches, and that is no forecast of its own.
        again = self.round > 0 and match is not None and match.fingerprint == self.last_left
        self.learnt, self.round, self.surplus = self.learnt + 1, 0, self.surplus - 1 - again
        if match is None:
            return
        note, self.budget, self.shift = match.note, match.budget, match.shift
        self.prompt, self.last_learnt = match.prompt, match.fingerprint
        self.overtaken |= note is None or match.age > 0
        # A scaler makes its first rows all zeros, so an empty row proves nothing.
        self.misses = 0 if match.exact and match.fingerprint else self.misses + 1
        self.idle = 0 if match.exact else self.idle + 1
        for leftover in match.leftovers or ():
            self.remove(leftover)
        if match.exact and note is None:
            self.guessed.remove(match.fingerprint)
        if self.idle >= ABANDONED and note is None and self.idle * self.thinnest >= PATIENCE:
            self.queue, self.cursor = [], 0
            self.prepare()
        if note is None or note.place < 0:
            return
        if not match.exact:
            self.recent.append(note)
            del self.recent[:-RECENT]
            if len(self.guessed) < PATIENCE:
                self.guessed.append(note.fingerprint)
        self.cursor, note.claimed = note.place + 1, note.claimed + 1
        if note.claimed == note.asked or not match.exact or self.prompt >= PROMPT:
            self.remove(note)

    def widen(self, note: Note) -> float:
        """A late label has found this note, so more are worth keeping. Give the part that were."""
        wait = self.clock - note.opened
        part, self.longest = self.sampled(wait), max(self.longest, wait)
        if self.round == 0 and self.reach < 2 * wait:
            self.reach = min(self.reach + GROWTH, self.capacity)
        return part

    def equal(self, match: Match) -> Note | None:
        """Of the notes on equal rows, the oldest, unless the older ones look like leftovers."""
        twins = cython.cast(list, self.index.get(match.fingerprint))
        if twins is None:
            return None
        if cython.cast(Note, twins[-1]).made == self.learnt:
            match.prompt = self.prompt + (match.fingerprint != self.last_learnt)
            if not self.overtaken and len(self.index) > 1:
                return twins[-1]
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
        one_step = min((STEP / (self.learnt + 1)) ** 2, NEAR)
        note = cython.declare(Note, None)
        if self.round > 1:  # with other rows asked for too, an old note may be nearer by chance
            note = self.nearest_of_latest(sketch, min(self.round, EFFORT), one_step)
        if note is not None:  # its label is on time
            return note
        if self.rolling >= ROLLING:
            return self.nearest_of_latest(sketch, EFFORT, NEAR)
        note, due = self.nearest(sketch, match), self.due()
        if due is not None and (
            note is None or distance(sketch, due.sketch) <= DRIFT * distance(sketch, note.sketch)
        ):
            return due
        if note is None:
            return None
        least = distance(sketch, note.sketch) / SLACK
        for item in self.recent:
            gap = distance(sketch, cython.cast(Note, item).sketch)
            if gap < least:
                note, least = item, gap
        return note

    def due(self) -> Note | None:
        """The note that a steady delay would bring now, if predictions and labels take turns."""
        age = self.clock - self.learnt - 1
        for item in self.queue if self.round == 1 and 0 < age < self.reach else ():
            if item is not None and cython.cast(Note, item).made == max(self.learnt - age, 0):
                return item
        return None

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

    def nearest_of_latest(self, sketch: cython.p_double, count: int, near: float) -> Note | None:
        """A scaler changes a row less since its last forecast than since the earlier ones."""
        best, least = None, near * self.spread
        for item in self.queue[max(len(self.queue) - count, 0) :]:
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
        self.queue, self.cursor = queue, cursor
