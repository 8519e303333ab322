from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._rows.features cimport Feature, Features
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.scalar.fits.points cimport Points

cdef struct Entry:
    double score, exposure
    Feature feature

cdef class Screen:
    cdef Ints slots, met
    cdef Doubles entries
    cdef int size
    cdef double score(self, Points points, History history, Features features, Doubles rows)
    cdef int meet(self, int j, Features features) noexcept
    cdef void favour(self, Points points, int k, Features features) noexcept
    cdef object choose(self, int most)
    cdef void clear(self)

cdef inline Entry* entry(Screen screen, int slot) noexcept:
    return <Entry*> screen.entries.data + slot - 1
