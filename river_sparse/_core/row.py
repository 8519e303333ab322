"""The one form in which every kernel sees a row, dense or sparse."""

from cython.cimports.river_sparse._core.arrays import Doubles, Ints


class Row:
    """The given features: their coordinates, and their values as given, centred, and scaled too."""

    def __init__(self) -> None:
        self.id_store, self.store = Ints(0), Doubles(0)

    def clear(self, capacity: int) -> None:
        self.size = 0
        if capacity > self.id_store.rows:
            self.id_store.reserve(capacity)
            room = self.id_store.rows
            self.store.reserve(3 * room)
            self.ids, self.raw = self.id_store.data, self.store.data
            self.centred, self.scaled = self.raw + room, self.raw + 2 * room
