"""Tells a row that is shown again from one that is equal to another by chance.

Several passes over a table repeat all its rows, and bagging or oversampling repeats each at once.
Discrete rows are often equal by chance, and each of those is fresh evidence. So are rows that a
stream has unlearnt since, as when a price goes back to what it was.
"""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.string import memcpy
from cython.cimports.river_sparse._base.arrays import Ints
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.simd import clip, prefetch
from cython.cimports.river_sparse._linear.memory.history import History
from cython.cimports.river_sparse._linear.memory.outliers import YOUNG
from cython.cimports.river_sparse._linear.memory.repeats import AGAIN, ECHO, FRESH, KNOWN
from cython.cimports.river_sparse._rows.row import Row

ODD = cython.declare(cython.const[cython.ulonglong], 0x61C8864680B583EB)  # as in Fibonacci hashing
RARELY = cython.declare(cython.const[cython.double], 0.1)  # more matches than this are by chance
BAGGED = cython.declare(cython.const[cython.double], 24.0)  # bagging repeats a row less often
# Rows are unlearnt once a CUSUM of their squared errors, less WORSE times those that they had when
# they were new, has reached UNLEARNT times the usual one. A row counts for at most STEP.
WORSE = cython.declare(cython.const[cython.double], 1.5)
UNLEARNT = cython.declare(cython.const[cython.double], 30.0)
STEP = cython.declare(cython.const[cython.double], 4.0)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
@cython.returns(cython.ulonglong)
@cython.locals(j=cython.int, value=cython.double, bits=cython.ulonglong)
def scramble(j: int, value: float) -> int:
    bits = 0
    memcpy(cython.address(bits), cython.address(value), cython.sizeof(bits))
    bits = (bits + 2048) >> 12  # a frame and a dict may round the same row differently
    bits = ((bits ^ (bits >> 32)) + j + 1) * ODD
    return (bits ^ (bits >> 29)) * ODD


def shortened(number: float) -> int:
    """A number's upper 32 bits, which hold its first six digits."""
    bits = cython.declare(cython.ulonglong, 0)
    memcpy(cython.address(bits), cython.address(number), cython.sizeof(bits))
    return bits >> 32


def lengthened(upper: int) -> float:
    bits, number = cython.declare(cython.ulonglong, upper), 0.0
    bits <<= 32
    memcpy(cython.address(number), cython.address(bits), cython.sizeof(bits))
    return number


def fingerprint(row: Row) -> int:
    key = cython.declare(cython.ulonglong, 0)
    for i in range(row.size):
        key += scramble(row.ids[i], row.raw[i])
    return key


class Repeats(Kernel):
    """`newer` and `older` are hash sets of the latest distinct rows, `filled` of them in `newer`.

    Beside a row's code is the squared error that it had when it was new. Known rows have a `usual`
    one, and give `evidence` that they have been unlearnt. All were last forgotten at row `since`.

    Of the `distinct` rows, `by_chance` came right after a known one, which a pass never does.
    Of the `runs` of equal features, `returns` went back to the row before the last.
    """

    def __init__(self) -> None:
        self.forget(0)
        self.last = self.before_last = self.last_features = 0
        self.distinct = self.by_chance = self.runs = self.returns = self.reviewed = 0.0
        self.specific = False

    def forget(self, now: int) -> None:
        self.newer, self.older, self.filled = Ints(16, 2), Ints(1, 2), 0
        self.since, self.usual, self.evidence, self.was_known = now, 0.0, 0.0, False

    def judge(self, features: int, y: float, error: float, history: History) -> int:
        """The verdict on a row, given the `fingerprint` of its features and its squared `error`."""
        key = cython.declare(cython.ulonglong, features + scramble(-2, y))
        if key == self.last:
            # Until the rows show if they are discrete, a fraction suggests that they are not.
            opening = self.runs < YOUNG and self.returns == 0 and is_measured(history)
            if opening or self.is_specific(history):
                return AGAIN
            varied = self.runs >= YOUNG and self.returns < RARELY * self.runs
            return ECHO if varied else FRESH
        self.runs += features != self.last_features
        self.returns += key == self.before_last
        self.before_last, self.last, self.last_features = self.last, key, features
        code = cython.declare(cython.int, cython.cast(cython.int, key >> 33) | 1)
        prefetch(self.older.data + 2 * ((code >> 1) & (self.older.rows - 1)))
        place = self.find(self.newer, code)
        former = place if place[0] else self.find(self.older, code)
        known = cython.declare(cython.bint, former[0] != 0)
        then = lengthened(former[1]) if known else error
        self.by_chance += self.was_known and not known
        self.distinct += not known
        self.was_known = known
        if not place[0]:
            place[0], place[1] = code, shortened(then)
            self.filled += 1
            if 4 * self.filled >= 3 * self.newer.rows:
                self.make_room(history.most)
        # A pass repeats row after row. Repeats that mostly come alone are equal by chance.
        scattered = self.by_chance > 1 and self.runs - self.distinct < 2 * self.by_chance
        if not (known and not scattered and self.is_specific(history)):
            return FRESH
        if not self.is_unlearnt(error, then):
            return KNOWN
        self.forget(history.end)
        return FRESH

    def is_unlearnt(self, now: float, then: float) -> bool:
        """Whether known rows keep being forecast worse than when they were new. A pass is not."""
        self.usual += ((now + then) / 2 - self.usual) / YOUNG
        excess = clip((now - WORSE * then) / (self.usual + 1e-300), STEP)
        self.evidence = max(0.0, self.evidence + excess)
        return self.evidence > UNLEARNT

    def find(self, table: Ints, code: int) -> cython.p_int:
        """Where the code is, or the empty place where it belongs."""
        mask = table.rows - 1
        i = (code >> 1) & mask
        while table.data[2 * i] and table.data[2 * i] != code:
            i = (i + 1) & mask
        return table.data + 2 * i

    def make_room(self, most: int) -> None:
        full = self.newer
        if self.filled >= most:
            self.newer, self.older, self.filled = Ints(full.rows, 2), full, 0
            return
        self.newer = Ints(2 * full.rows, 2)
        for i in range(full.rows):
            place = self.find(self.newer, full.data[2 * i])
            place[0], place[1] = full.data[2 * i], full.data[2 * i + 1]

    def is_specific(self, history: History) -> bool:
        """Whether two rows would hardly ever be equal by chance."""
        if min(self.distinct, self.runs) < YOUNG or self.by_chance > RARELY * self.distinct:
            return False
        if self.distinct >= 2 * self.reviewed:
            self.specific, self.reviewed = chance_matches(history) < 0.5, self.distinct
        return self.specific


def is_measured(history: History) -> bool:
    """Whether the last row holds a fraction, and has not come more often than bagging brings it."""
    n = history.end - history.first
    if n == 0 or history.weights.array[n - 1] >= BAGGED:
        return False
    values = history.values.array[slice(*history.starts.array[n - 1 : n + 1])]
    return bool((values % 1).any())


def chance_matches(history: History) -> float:
    """How many pairs of the latest distinct rows would be equal, with independent columns."""
    starts, labels = history.starts.array.tolist(), history.column("labels").tolist()
    ids, values, rows = history.ids.array, history.values.array, {}
    for t in reversed(range(len(labels))):
        cells = slice(starts[t], starts[t + 1] - history.grown)
        x = np.array([ids[cells], values[cells]]) + 0.0  # so that −0 has the bytes of 0
        rows[x.tobytes(), labels[t]] = x
        if len(rows) == YOUNG * YOUNG:
            break
    n = len(rows)
    table = [np.array([[-1] * n, [y for _, y in rows]])]
    # Features that come back with another label are discrete, however many columns they fill.
    if len({key for key, _ in rows}) > (1 - RARELY) * n:
        table += rows.values()
    pairs = max(n * (n - 1) / 2, 0.25)
    shares = np.maximum(equal_pairs(np.hstack(table), n), 0.25) / pairs
    return pairs * math.prod(shares.tolist())


def equal_pairs(cells: Any, n: int) -> Any:
    """For each column, the pairs of n rows that agree. `cells` has the columns, then the values."""
    columns, values = [np.unique(line, return_inverse=True)[1] for line in cells]
    kinds, counts = np.unique(columns * len(values) + values, return_counts=True)
    absent = n - np.bincount(columns)
    return (np.bincount(kinds // len(values), counts * (counts - 1)) + absent * (absent - 1)) / 2
