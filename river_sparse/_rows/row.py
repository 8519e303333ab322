"""The one form in which every kernel sees a row, dense or sparse."""

import cython
from cython.cimports.libc.string import memcmp, memcpy, memset
from cython.cimports.river_sparse._base.arrays import Doubles, Ints

SHORT = cython.declare(cython.const[cython.int], 64)  # up to here, counting beats a radix sort


class Row:
    """The given features: their coordinates, and their values as given, centred, and scaled too."""

    def __init__(self) -> None:
        self.id_store, self.store = Ints(0), Doubles(0)
        self.size = self.extra = 0

    def enlarge(self, capacity: int) -> int:
        self.id_store.reserve(4 * capacity)
        room = self.room = self.id_store.rows // 4
        self.store.reserve(3 * room)
        self.ids, self.raw, self.n_met = self.id_store.data, self.store.data, 0
        self.met, self.order = self.ids + room, self.ids + 2 * room
        self.spare = self.ids + 3 * room
        self.centred, self.scaled = self.raw + room, self.raw + 2 * room
        return 0

    def equals(self, other: "Row") -> bool:
        return self.size == other.size and not (
            memcmp(self.ids, other.ids, self.size * cython.sizeof(cython.int))
            or memcmp(self.raw, other.raw, self.size * cython.sizeof(cython.double))
        )

    def sort(self) -> None:
        """Order by coordinate, so that sums round alike under any order of keys.

        `order` sorts the coordinates last `met`, and serves again while rows repeat them.
        """
        n = self.size
        if n != self.n_met or memcmp(self.ids, self.met, n * cython.sizeof(cython.int)):
            memcpy(self.met, self.ids, n * cython.sizeof(cython.int))
            self.n_met = n
            bits = cython.declare(cython.int, 0)
            for i in range(n):
                self.order[i] = i
                bits |= self.met[i]
            if n <= SHORT:
                self.sort_by_rank()
            for shift in range(0, 32, 8):
                if n > SHORT and bits >> shift:
                    self.sort_by_byte(shift)
            self.is_sorted = True
            for i in range(n):
                self.is_sorted &= self.order[i] == i
        if self.is_sorted:
            return
        ids, met, order, raw, values = self.ids, self.met, self.order, self.raw, self.centred
        for i in range(n):
            ids[i], values[i] = met[order[i]], raw[order[i]]
        self.raw, self.centred = values, raw

    def sort_by_rank(self) -> None:
        """Count the smaller coordinates of each. With no branch, it is fast on short rows."""
        met, n = self.met, self.size
        for i in range(n):
            place = cython.declare(cython.int, 0)
            for other in range(n):
                place += met[other] < met[i]
            self.order[place] = i

    def sort_by_byte(self, shift: int) -> None:
        places = cython.declare(cython.int[257])
        memset(places, 0, cython.sizeof(places))
        for i in range(self.size):
            places[(self.met[i] >> shift & 255) + 1] += 1
        for i in range(256):
            places[i + 1] += places[i]
        for i in range(self.size):
            place = places + (self.met[self.order[i]] >> shift & 255)
            self.spare[place[0]] = self.order[i]
            place[0] += 1
        self.order, self.spare = self.spare, self.order
