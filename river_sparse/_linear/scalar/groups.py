"""Tells the first rows of a group, such as a shop in a table that is sorted by shop."""

import cython
from cython.cimports.river_sparse._linear.memory.memory import Memory
from cython.cimports.river_sparse._rows.features import Features, feature, is_binary
from cython.cimports.river_sparse._rows.row import Row


def has_new_name(features: Features, row: Row, arrival: float) -> bool:
    """Whether a name, or a one-hot column's 1, is new, or was new on row `arrival` if not −1."""
    for i in range(row.size):
        f = feature(features, row.ids[i])
        if f.born == (features.rows if arrival < 0 else arrival):
            return True
        if row.raw[i] == 1 and arrival < 0 and f.low == f.high == 0:
            return True
        if row.raw[i] == 1 and arrival >= 0 and is_binary(f) and f.count * f.mean < 1.5:
            return True
    return False


def has_doubled_group(memory: Memory, row: Row) -> bool:
    """Whether this is the 2nd, 4th, 8th... row of a category whose rows have come in one run."""
    history, features = memory.history, memory.features
    held = history.end - history.first
    for i in range(row.size):
        f, value = feature(features, row.ids[i]), row.raw[i]
        # A category's mark may be in any unit, and its other rows hold 0 or nothing.
        if value == 0 or f.low not in (0, value) or f.high not in (0, value):
            continue
        marked = f.count * f.mean / value
        if not 1.5 < marked < held - 0.5:
            continue
        ones = cython.cast(cython.longlong, marked + 0.5)
        if not ones & (ones - 1):
            for t in held - ones, held - ones // 2 - 1, held - 2:  # a sample is enough
                if history.row(t, features).get(row.ids[i]) != value:
                    break
            else:
                return True
    return False
